"""Show the library's progress callback on standard error: a bar on a terminal, lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from .notices import show_notices
from .text.printable import plain

Callback = Callable[[str, int, int], None]

_LOG_INTERVAL = 10.0  # seconds between lines, when standard error is not a terminal


@contextmanager
def progress_bar() -> Iterator[Callback]:
    """Yield a callback (stage, done, total) to pass as `progress=`. A total of 0 is unknown."""
    if not sys.stderr.isatty():
        with show_notices():
            yield _log_lines()
        return
    display = bars.Progress(
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    )
    with display, show_notices():
        yield _one_bar(display)


def labelled(progress: Callback, label: str) -> Callback:
    """`progress`, with `label` before the name of each stage."""
    return lambda stage, done, total: progress(f"{label}: {stage}", done, total)


def _one_bar(display: bars.Progress) -> Callback:
    task = display.add_task("Working", total=None)
    current = ""

    def report(stage: str, done: int, total: int) -> None:
        nonlocal task, current
        if stage != current:
            display.remove_task(task)
            task, current = display.add_task(plain(stage).plain, total=None), stage
        display.update(task, completed=done, total=total or None)

    return report


def _log_lines() -> Callback:
    start = last = time.monotonic()

    def report(stage: str, done: int, total: int) -> None:
        nonlocal last
        now = time.monotonic()
        if now - last >= _LOG_INTERVAL:
            last = now
            count = f"{done} of {total}" if total else f"{done}"
            print(f"[{now - start:.0f} s] {plain(stage)}: {count}", file=sys.stderr, flush=True)

    return report
