"""What every command shares: JSON, exit statuses, and users' text staying text."""

import json
import math

import numpy as np
import pytest

from chirpfield.cli.options import parse_settings
from chirpfield.cli.terminal import Terminal, to_json
from chirpfield.common.progress import progress_bar


def test_json_is_strict_and_keeps_long_seeds():
    summary = {"a": math.nan, "b": np.array([1.5, np.inf]), "c": {"seed": 2**127 + 1}, "d": True}
    assert json.loads(to_json(summary)) == {
        "format_version": 1,
        "a": None,
        "b": [1.5, None],
        "c": {"seed": str(2**127 + 1)},
        "d": True,
    }


@pytest.mark.parametrize("mistake", [["simulte"], ["init", "--nope"], ["simulate"]])
def test_a_usage_error_is_bad_input_and_still_json(chirpfield, mistake):
    outcome = chirpfield(*mistake, "--json")
    assert outcome.status == outcome.json["status"] == 2
    assert "--help" in outcome.json["error"]


def test_a_crash_is_not_mistaken_for_a_failed_check(chirpfield, monkeypatch):
    monkeypatch.setattr("chirpfield.model.preset_text", lambda name: 1 / 0)
    outcome = chirpfield("init", "--json")
    assert outcome.status == outcome.json["status"] == 70
    assert "ZeroDivisionError" in outcome.err


def test_settings_are_toml_where_they_can_be():
    settings = ["a=1e7", "b = 1 mHz", "c=true", 'd=["x.y"]', "e=a=b.txt"]
    assert parse_settings(settings) == {
        "a": 1e7,
        "b": "1 mHz",
        "c": True,
        "d": ["x.y"],
        "e": "a=b.txt",
    }


def test_the_terminal_acts_on_no_markup_or_escape(capsys):
    Terminal().table("[red]t", ["[b]c[/b]"], [[":smile:\x1b[2J"]])
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("[red]t", "[b]c[/b]", ":smile:"))
    assert "\x1b" not in printed


def test_progress_goes_to_a_log_as_plain_lines(capsys, monkeypatch):
    monkeypatch.setattr("chirpfield.common.progress._LOG_INTERVAL", 0)
    with progress_bar() as progress:
        progress("Working", 3, 10)
    printed = capsys.readouterr()
    assert (printed.out, printed.err) == ("", "[0 s] Working: 3 of 10\n")
