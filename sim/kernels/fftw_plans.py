"""FFTW plans, made once and lent to one thread at a time.

Plans are estimated, not measured. A measured plan depends on how fast the machine ran while it was
planned, and the last bits of every result would follow it.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

import pyfftw
import scipy.fft

Kind = Literal["complex", "from_real", "to_real"]

CACHE_POINTS = 2**24
"""Idle plans are dropped, oldest first, once they hold more points than this: about 300 MB."""

_idle: list[tuple[tuple[Kind, int, int], pyfftw.FFTW]] = []
_lock = threading.Lock()


def fast_length(least: float) -> int:
    """The smallest multiple of 4 that is at least `least` and has no prime factor above 5."""
    return 4 * scipy.fft.next_fast_len(int(-(-least // 4)), real=True)


@contextmanager
def borrow_plan(kind: Kind, rows: int, length: int) -> Iterator[pyfftw.FFTW]:
    """An unnormalised transform of `rows` rows of `length` points.

    Fill `.input_array`, call `.execute()`, which may overwrite it, and read `.output_array`
    before the block ends. "to_real" is the backward transform; the others are forward.
    """
    key = (kind, rows, length)
    plan = _take(key) or _make(*key)
    try:
        yield plan
    finally:
        with _lock:
            _idle.append((key, plan))
            while sum(rows * length for (_, rows, length), _ in _idle) > CACHE_POINTS:
                del _idle[0]


def _take(key: tuple[Kind, int, int]) -> pyfftw.FFTW | None:
    with _lock:
        for index, (idle_key, _) in enumerate(_idle):
            if idle_key == key:
                return _idle.pop(index)[1]
    return None


def _make(kind: Kind, rows: int, length: int) -> pyfftw.FFTW:
    flags = ("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT")
    bins = length if kind == "complex" else length // 2 + 1
    spectrum = pyfftw.empty_aligned((rows, bins), complex, n=64)
    if kind == "from_real":  # estimated plans are faster in place for this kind, and only this one
        return pyfftw.FFTW(spectrum.view(float)[:, :length], spectrum, flags=flags)
    if kind == "to_real":
        signal = pyfftw.empty_aligned((rows, length), float, n=64)
        return pyfftw.FFTW(spectrum, signal, direction="FFTW_BACKWARD", flags=flags)
    return pyfftw.FFTW(pyfftw.empty_aligned((rows, length), complex, n=64), spectrum, flags=flags)
