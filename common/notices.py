"""What a user should hear of while work goes on, such as a resumed run or a wait for the compiler.

The library never prints. It logs to the logger "chirpfield", whose warnings Python shows unless
told otherwise. The shell and `progress=True` show its other notices too.
"""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("chirpfield")


class _StandardError(logging.Handler):
    """Looks `sys.stderr` up for each notice, since a progress bar replaces it while it shows."""

    def emit(self, record: logging.LogRecord) -> None:
        from .text.printable import plain

        print(plain(record.getMessage()).plain, file=sys.stderr, flush=True)


_HANDLER = _StandardError()


@contextmanager
def show_notices() -> Iterator[None]:
    """Write every notice to standard error, once, however deeply this is nested."""
    if _HANDLER in log.handlers:
        yield
        return
    level = log.level
    log.addHandler(_HANDLER)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(_HANDLER)
        log.setLevel(level)
