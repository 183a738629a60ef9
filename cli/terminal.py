"""Everything that a command prints. Text is never read as markup, so users' names stay text."""

import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

import typer
from rich import box
from rich.console import Console
from rich.table import Table

from ..common.text.printable import plain
from . import status

JSON_VERSION = 1

_VERDICT_STYLES = {"pass": "bold green", "fail": "bold red", "inconclusive": "bold yellow"}
_LOG_WIDTH = 200  # columns for tables sent to a file or a pipe, where nothing should be folded


@dataclass(frozen=True)
class Terminal:
    """Where a command speaks. With `as_json`, standard output holds the final object alone."""

    as_json: bool = False
    unused_options: dict[str, str] = field(default_factory=dict)
    warned: set[str] = field(default_factory=set)

    def say(self, text: str = "", style: str = "") -> None:
        """Print a line of the results."""
        _console(self.as_json).print(plain(text, style), soft_wrap=True)

    def warn(self, *texts: str) -> None:
        """Print warnings on standard error, each once: a result repeats those of its data."""
        for text in texts:
            if text not in self.warned:
                self.warned.add(text)
                _console(True).print(plain("Warning:", "bold yellow"), plain(text), soft_wrap=True)

    def note_unused(self, option: str, reason: str) -> None:
        """Say once that `option` has no effect, on standard error now and in the JSON later."""
        if option not in self.unused_options:
            self.unused_options[option] = reason
            note = plain(f"{option} has no effect here. {reason}")
            _console(True).print(plain("Note:", "bold yellow"), note, soft_wrap=True)

    def error(self, text: str) -> None:
        """Print an error on standard error."""
        _console(True).print(plain("Error:", "bold red"), plain(text), soft_wrap=True)

    def verdict(self, verdict: str, reason: str = "") -> None:
        """Print "pass", "fail" or "inconclusive" in its colour, and why."""
        word = plain(verdict.upper(), _VERDICT_STYLES[verdict])
        _console(self.as_json).print(word, plain(reason), soft_wrap=True)

    def table(self, title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Print a table whose first column names the rows."""
        table = Table(box=box.SIMPLE_HEAD, show_edge=False)
        for index, column in enumerate(columns):
            table.add_column(plain(column), justify="right" if index else "left", overflow="fold")
        for row in rows:
            table.add_row(*(plain(str(cell)) for cell in row))
        self.say(f"\n{title}", "bold")
        _console(self.as_json).print(table)
        self.say()

    def wrote(self, *paths: Path | None) -> None:
        """Name the files that were written, passing over those that were not asked for."""
        if names := [str(path) for path in paths if path is not None]:
            self.say(f"Wrote {', '.join(names)}.")

    def finish(self, summary: Mapping[str, Any]) -> NoReturn:
        """End the command: print `summary` if JSON was asked for, and exit by its "verdict"."""
        if self.as_json:
            print_json({**summary, "unused_options": self.unused_options})
        raise typer.Exit(status.OF_VERDICT[summary.get("verdict", "pass")])


def to_json(summary: Mapping[str, Any]) -> str:
    """One strictly valid JSON object: NaN and infinities become null, and seeds become text."""
    return json.dumps(_strict({"format_version": JSON_VERSION, **summary}), indent=2) + "\n"


def print_json(summary: Mapping[str, Any]) -> None:
    """Print `to_json(summary)` on standard output."""
    sys.stdout.write(to_json(summary))


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):  # NumPy's arrays and scalars
        value = value.tolist()
    if isinstance(value, Mapping):
        # Most JSON readers would round a 128-bit seed to a float.
        return {
            str(key): str(item) if key == "seed" and item is not None else _strict(item)
            for key, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int | str | None) else str(value)


def _console(stderr: bool) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    return Console(stderr=stderr, width=None if stream.isatty() else _LOG_WIDTH)
