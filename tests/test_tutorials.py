"""The README, the tutorials and the notebook, run as written but at a small size."""

import re
import shlex
from pathlib import Path

import pytest

from chirpfield import __version__
from chirpfield.model import preset_text

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/tutorial-*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
LINK = re.compile(r'\]\((?!https?:)([^)#]*)[^)]*\)|src="([^"]*)"')

# Every page starts by writing my.toml, which is then cut down. Each job also simulates less.
SMALLER = {
    '"0.4 mHz"\nf_max = "2 mHz"': '"1.1 mHz"\nf_max = "2 mHz"',
    'f_min = "0.4 mHz"': 'f_min = "0.6 mHz"',
    "count = 1e6": "count = 2e6",  # so that the tails stay light in the narrower band
    "count = 3e6": "count = 6e6",
    'window = "0.2 yr"': 'window = "0.04 yr"',
    't_max = "5 yr"': 't_max = "0.34 yr"',
    't_max = "0.33 yr"': 't_max = "0.13 yr"',
    '"emri.mass_mean", "emri.mass_std", ': "",
}
NARROWER = {"grid.f_max": "1.1 mHz", "inference.free": ["dry.count", "wet.count"]}
QUICKER = {
    "200_000": "5_000",
    "run my.toml": "run my.toml --simulations 20 --realisations 4 # exit status 3",
    "chirpfield train": "chirpfield train --simulations 20",
    "chirpfield sample spectrum.h5": "chirpfield sample spectrum.h5 --simulations 20",
    "chirpfield sample contest": "chirpfield sample --simulations 20 contest",
    "chirpfield sample tdi.h5": "chirpfield sample tdi.h5 --simulations 20",
    """'"0.4 mHz"', '"1 mHz"')""": """'"331 d"', '"171 d"')""",
    "--mask auto --seed 2": "--mask auto --seed 2 --simulations 64",
    'time = "200 d"': 'time = "50 d"',
    'time = "290 d"': 'time = "110 d"',
    "chirpfield detect": "chirpfield detect --nulls 19",
    "chirpfield compare": "chirpfield compare --simulations 64",
    '"examples/wet-and-dry.toml"': f"{str(ROOT / 'examples/wet-and-dry.toml')!r}, {NARROWER}",
    "nulls=99": "nulls=9",
    "chirpfield validate": "chirpfield validate --tolerance 0.3",
    "sample(scenario, spectrum, seed": "sample(scenario, spectrum, simulations=20, seed",
    "train(scenario,": "train(scenario, simulations=20,",
    "validate(scenario, seed": "validate(scenario, tolerance=0.3, seed",
    "covariance), seed": "covariance), tolerance=0.3, seed",
    'load("demo")': 'load("my.toml")',
    "run_mcmc(start, 2000)": "run_mcmc(start, 20)",
}


def replace_all(text, changes):
    for old, new in changes.items():
        text = text.replace(old, new)
    return text


def run_line(chirpfield, line):
    arguments = shlex.split(line, comments=True)[1:]
    outcome = chirpfield(*arguments)
    expected = re.search(r"# exit status (\d)", line)
    assert outcome.status == (int(expected[1]) if expected else 0), outcome.out + outcome.err
    if arguments[0] == "init":
        Path("my.toml").write_text(replace_all(Path("my.toml").read_text(), SMALLER))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs(chirpfield, monkeypatch, page):
    monkeypatch.setattr("secrets.randbits", lambda bits: 1)  # where a page gives no seed
    blocks = BLOCK.findall(replace_all(page.read_text(encoding="utf-8"), QUICKER))
    assert {language for language, _ in blocks} == {"sh", "python"}
    for language, text in blocks:
        if language == "python":
            exec(text, {})
        for line in text.splitlines():
            if line.startswith("chirpfield "):
                run_line(chirpfield, line)


def test_the_notebook_runs(tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(ROOT / "docs/tutorial-notebook.ipynb", 4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]

    def pictures():
        return [sum("image/png" in each.get("data", {}) for each in c.outputs) for c in cells]

    stored = pictures()
    for cell in cells:
        cell.source, cell.outputs = replace_all(cell.source, QUICKER), []
    (tmp_path / "my.toml").write_text(replace_all(preset_text("demo"), SMALLER))
    nbclient.NotebookClient(notebook).execute(cwd=tmp_path)
    assert pictures() == stored and sum(stored) >= 3


def test_the_citation_names_this_version():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *ROOT.glob("docs/*.md")], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    targets = ["".join(match) for match in LINK.findall(page.read_text(encoding="utf-8"))]
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/*.md")), ids=lambda page: page.name)
def test_the_source_files_named_exist(page):
    paths = re.findall(r"[` ](\w+/[\w/]+\.py)`", page.read_text(encoding="utf-8"))
    assert [path for path in paths if not (ROOT / path).exists()] == []
