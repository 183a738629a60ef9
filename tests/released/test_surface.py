"""A program or a script written for a released version still finds all that it uses.

Version 0.1 is commit 07c60f0, and version 0.2 is commit da26667.
"""

import json
import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent
RELEASED = {name: json.loads((HERE / name / "surface.json").read_text()) for name in ("0.1", "0.2")}
COMMANDS = [(name, command) for name, each in RELEASED.items() for command in each["commands"]]
SURFACE = runpy.run_path(str(HERE / "surface.py"))


def breaks(old, new):
    """Whether a call that fits the `old` parameters could fail with the `new` ones."""
    if old is None or new is None:
        return old != new

    def in_order(text):
        return [word.rstrip("=") for word in text.split() if not word.startswith("*")]

    def named(text):
        return {word.strip("*=") for word in text.split()}

    def required(text):
        return {word.lstrip("*") for word in text.split() if not word.endswith("=")}

    kept = in_order(new)[: len(in_order(old))] == in_order(old) and named(old) <= named(new)
    return not (kept and required(new) <= required(old))


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        ("a b= *c=", False),
        ("a= b= c= *d=", False),
        ("b= a= *c=", True),
        ("a b *c=", True),
        ("a *b= *c=", True),
        ("a b= *d=", True),
        ("a b= *c= *d", True),
        (None, True),
    ],
)
def test_a_break_is_told_from_an_extension(new, broken):
    assert breaks("a b= *c=", new) == broken


@pytest.mark.parametrize("version", RELEASED)
def test_every_name_is_there_and_takes_its_arguments(version):
    now = SURFACE["names"]()
    changed = {
        name: (old, now.get(name, "missing"))
        for name, old in RELEASED[version]["names"].items()
        if name not in now or breaks(old, now[name])
    }
    assert changed == {}


@pytest.mark.parametrize(("version", "command"), COMMANDS)
def test_every_command_takes_its_flags_and_needs_no_more(version, command):
    old, new = RELEASED[version]["commands"][command], SURFACE["commands"]()[command]
    for flag, form in old.items():
        allowed = [form, form.removeprefix("required ")]
        if flag == f"argument {sum(key.startswith('argument') for key in new)}":
            allowed.append(f"{form}s")  # the last argument may come to take several values
        assert new.get(flag) in allowed, flag
    assert not [flag for flag in new.keys() - old.keys() if new[flag].startswith("required")]
