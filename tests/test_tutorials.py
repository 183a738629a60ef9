"""The commands and code of the README and the tutorials, run as written but at a small size."""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/tutorial-*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
LINK = re.compile(r'\]\((?!https?:)([^)#]*)[^)]*\)|src="([^"]*)"')

# Every page starts by writing my.toml. Its band is narrowed, and inference simulates less.
BAND = ('f_min = "0.4 mHz"', 'f_min = "0.75 mHz"')
FEWER = {"run": "--simulations 128", "sample": "--simulations 128", "detect": "--nulls 19"}
FEWER_IN_PYTHON = ("sample(scenario, spectrum,", "sample(scenario, spectrum, simulations=128,")


def run_line(chirpfield, line):
    _, command, *arguments = shlex.split(line, comments=True)
    outcome = chirpfield(command, *arguments, *FEWER.get(command, "").split())
    expected = re.search(r"# exit status (\d)", line)
    assert outcome.status == (int(expected[1]) if expected else 0), (line, outcome)
    if command == "init":
        text = Path("my.toml").read_text()
        assert BAND[0] in text
        Path("my.toml").write_text(text.replace(*BAND))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs(chirpfield, monkeypatch, page):
    monkeypatch.setattr("secrets.randbits", lambda bits: 1)  # where a page gives no seed
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    assert {language for language, _ in blocks} == {"sh", "python"}
    for language, text in blocks:
        if language == "python":
            exec(text.replace(*FEWER_IN_PYTHON), {})
        for line in text.splitlines():
            if line.startswith("chirpfield "):
                run_line(chirpfield, line)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *ROOT.glob("docs/*.md")], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    targets = ["".join(match) for match in LINK.findall(page.read_text(encoding="utf-8"))]
    assert [target for target in targets if not (page.parent / target).exists()] == []
