"""Turn Ctrl-C and SIGTERM into an exception, so that half-written files are cleaned away."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_RETRY_DELAY = 0.01  # seconds: long enough to have left the finaliser that swallowed the signal


class Stopped(BaseException):
    """The user or the batch system asked us to stop."""

    def __init__(self, signal_number: int) -> None:
        super().__init__(signal_number)
        self.signal_number = signal_number


@contextmanager
def stop_on_signals() -> Iterator[None]:
    """Raise `Stopped` in the main thread on SIGINT or SIGTERM."""
    usual_hook = sys.unraisablehook
    received: list[int] = []

    def stop(number: int, _frame: FrameType | None) -> None:
        received.append(number)
        raise Stopped(number)

    def retry(lost: "sys.UnraisableHookArgs") -> None:
        # Python discards exceptions raised in finalisers and C callbacks, where h5py and numba
        # spend much of their time. Without this a Ctrl-C would now and then do nothing.
        if isinstance(lost.exc_value, Stopped):
            again = [lost.exc_value.signal_number]
            threading.Timer(_RETRY_DELAY, signal.raise_signal, again).start()
        else:
            usual_hook(lost)

    usual = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    sys.unraisablehook = retry
    try:
        yield
    except Exception:
        # Compiled code that calls back into Python can turn `Stopped` into an error of its own.
        if received:
            raise Stopped(received[0]) from None
        raise
    finally:
        sys.unraisablehook = usual_hook
        for number, handler in usual.items():
            signal.signal(number, handler)
