"""The tilings of the time-frequency plane, for a filter bank of our own design.

Level k cuts the record into 4^k segments. Each is treated as one period of a Fourier series that
is half as long again, under a window that all but vanishes at the period's ends. A windowed source
then fills only a few neighbouring Fourier bins, so a few `points` across the period describe it,
however many samples the segment has. A faster chirp fills more bins: it needs more points, or the
next level, which has four times the segments but a sixteenth of the excursion.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...common.types import Array
from ..kernels.decorators import inline, loop
from ..kernels.fftw_plans import fast_length
from .record import Recording

WINDOW_SHAPE = 21.0
"""The Kaiser-Bessel parameter. The window is 9e-9 at a period's ends and 6e-3 at a segment's."""

_TERMS = np.array([(WINDOW_SHAPE / 2) ** (2 * k) / math.factorial(k) ** 2 for k in range(36)])
_WINDOW_SERIES = _TERMS[::-1] / _TERMS.sum()  # highest power first. The next term is under 1e-17

WINDOW_BINS = 16
SWEEP_MARGIN = 1.15
"""A windowed chirp fills WINDOW_BINS bins, plus this many for each bin that it sweeps in a period.

The window's main lobe is 2 WINDOW_SHAPE / pi = 13.4 bins wide. The rest is the room that keeps
the fastest chirp of a cell, at the cell's edge, within 5e-6 of its rms.
"""

PERIOD_RATIO = 1.5
"""A period over its segment. Dividing the window out then magnifies errors by at most 1 / 6e-3."""

SHORTEST_SEGMENT = 64
"""Samples. Even the smallest cell costs as much as 48, so a shorter segment would save nothing."""

BLOCK = 32
"""Points evaluated by one vectorised loop. A cell has a whole number of blocks."""

CELLS = (
    *((32, 12), (64, 24), (96, 24), (128, 24), (160, 24), (192, 24)),
    *((256, 48), (384, 48), (512, 96), (1024, 192)),
    *((2**14, 3 * 2**10), (2**18, 3 * 2**14)),
)
"""(points, width) of each kind of cell. Sources within `width` bins share a carrier and an FFT.

The last two are never a source's cheapest. They spare a level that only a few fast chirps need.
"""

TDI_ONLY = (192, 384, 2**14, 2**18)
"""Scalar strain skips the cells of so many points: they would change the last bits of its seeds."""

GROUP = 256
"""Sources that go through each step together, so that the step vectorises across them."""


class Level(NamedTuple):
    """`segments` of `kept` samples, each in the middle of a `period` of samples."""

    segments: int
    kept: int
    period: int


class Tiling(NamedTuple):
    """A level, with cells of `points` points whose carriers are `width` bins apart."""

    segments: int
    kept: int
    period: int
    points: int
    width: int

    @property
    def level(self) -> Level:
        return Level(*self[:3])


@loop
def window(x: Array) -> Array:
    """The Kaiser-Bessel window, at fractions x in [-1/2, 1/2] of the period from its middle.

    It is I_0(WINDOW_SHAPE sqrt(1 - 4 x^2)) over its peak, summed as a power series, which is many
    times quicker than SciPy's function on the millions of samples of a long record.
    """
    values = np.empty(len(x))
    for i in range(len(x)):
        square, total = 1 - 4 * x[i] ** 2, 0.0
        for term in _WINDOW_SERIES:
            total = total * square + term
        values[i] = total
    return values


@lru_cache(maxsize=8)
def levels(size: int) -> tuple[Level, ...]:
    """Every level for a record of `size` samples, from the one with a single segment."""
    lengths = (math.ceil(size / 4**k) for k in range(size.bit_length()))
    return tuple(
        Level(math.ceil(size / kept), kept, fast_length(PERIOD_RATIO * kept))
        for kept in lengths
        if kept >= SHORTEST_SEGMENT
    )


@inline
def segment_middle(record: Recording, kept: int, segment: int) -> float:
    """The time on which a segment and its period are centred."""
    return record.t0 + (segment * kept + kept // 2) * record.dt
