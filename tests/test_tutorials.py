"""The commands and code of the README and the tutorials, run as written but at a small size."""

import re
import shlex
from functools import partial
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/tutorial-*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
LINK = re.compile(r'\]\((?!https?:)([^)#]*)[^)]*\)|src="([^"]*)"')

# Every page starts by writing my.toml, which is then cut down. Each job also simulates less.
SMALLER = {
    'f_min = "0.4 mHz"': 'f_min = "0.6 mHz"',
    't_max = "5 yr"': 't_max = "1.7 yr"',
    '"emri.mass_mean", "emri.mass_std", ': "",
}
QUICKER = {
    "200_000": "5_000",
    "chirpfield run": "chirpfield run --simulations 128",
    "chirpfield sample": "chirpfield sample --simulations 128",
    "chirpfield detect": "chirpfield detect --nulls 19",
    "chirpfield validate": "chirpfield validate --tolerance 0.3",
    "= sample(": "= partial(sample, simulations=128)(",
    "= validate(": "= partial(validate, tolerance=0.3)(",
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
            exec(text, {"partial": partial})
        for line in text.splitlines():
            if line.startswith("chirpfield "):
                run_line(chirpfield, line)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *ROOT.glob("docs/*.md")], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    targets = ["".join(match) for match in LINK.findall(page.read_text(encoding="utf-8"))]
    assert [target for target in targets if not (page.parent / target).exists()] == []
