"""What all tests share: repeatable property-based tests, and the command line run in-process."""

import json
from dataclasses import dataclass

import pytest
from hypothesis import settings

from chirpfield.cli import main

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


@dataclass(frozen=True)
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        """Standard output as one strictly valid JSON object."""
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.fixture
def chirpfield(capsys, monkeypatch, tmp_path):
    """`chirpfield("fisher", "demo", "--json")` runs that command in tmp_path."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run
