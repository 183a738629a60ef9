"""Show the progress callback: a bar in a terminal or a notebook, and lines in a log."""

import html
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from rich import progress as bars
from rich.console import Console

from .notebook import notebook_shell
from .notices import show_notices
from .text.printable import plain

Callback = Callable[[str, int, int], None]

_LOG_INTERVAL = 10.0  # seconds between lines, when standard error is not a terminal
_NOTEBOOK_INTERVAL = 0.2  # seconds between redraws: Jupyter drops output that comes too fast


@contextmanager
def progress_bar() -> Iterator[Callback]:
    """Yield a callback (stage, done, total) to pass as `progress=`. A total of 0 is unknown."""
    bar: AbstractContextManager[Callback]
    if notebook_shell() is not None:
        bar = _notebook_bar()
    else:
        bar = _terminal_bar() if sys.stderr.isatty() else nullcontext(_log_lines())
    with bar as report, show_notices():
        yield report


def labelled(progress: Callback, label: str) -> Callback:
    """`progress`, with `label` before the name of each stage."""
    return lambda stage, done, total: progress(f"{label}: {stage}", done, total)


@contextmanager
def _notebook_bar() -> Iterator[Callback]:
    """HTML's own progress element, redrawn in place and emptied at the end. It needs no widgets."""
    from IPython.display import display

    handle = display({"text/plain": ""}, raw=True, display_id=True)
    start, last, current = time.monotonic(), 0.0, ""

    def report(stage: str, done: int, total: int) -> None:
        nonlocal last, current
        now = time.monotonic()
        if stage == current and now - last < _NOTEBOOK_INTERVAL:
            return
        last, current = now, stage
        text = _line(now - start, stage, done, total)
        filled = f' value="{done}" max="{total}"' if total else ""
        bar = f"<progress{filled}></progress> <code>{html.escape(text)}</code>"
        handle.update({"text/html": bar, "text/plain": text}, raw=True)

    try:
        yield report
    finally:
        handle.update({"text/html": "", "text/plain": ""}, raw=True)


@contextmanager
def _terminal_bar() -> Iterator[Callback]:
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
    task = display.add_task("Working", total=None)
    current = ""

    def report(stage: str, done: int, total: int) -> None:
        nonlocal task, current
        if stage != current:
            display.remove_task(task)
            task, current = display.add_task(plain(stage).plain, total=None), stage
        display.update(task, completed=done, total=total or None)

    with display:
        yield report


def _log_lines() -> Callback:
    start = last = time.monotonic()

    def report(stage: str, done: int, total: int) -> None:
        nonlocal last
        now = time.monotonic()
        if now - last >= _LOG_INTERVAL:
            last = now
            print(_line(now - start, stage, done, total), file=sys.stderr, flush=True)

    return report


def _line(seconds: float, stage: str, done: int, total: int) -> str:
    count = f": {done} of {total}" if total else f": {done}" if done else ""
    return f"[{seconds:.0f} s] {plain(stage)}{count}"
