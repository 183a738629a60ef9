"""The tilings of the time-frequency plane, and which one is cheapest for each source.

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
from numpy.typing import NDArray
from scipy.special import i0

from ..model.constants import YEAR
from ..model.types import Array
from .compiled import inline, loop
from .fft import fast_length
from .record import FADE_START, Record
from .track import TURN, Columns, Track, advance, end_frequencies, read_track

WINDOW_SHAPE = 20.0
"""The Kaiser-Bessel parameter. The window is 2e-8 at a period's ends and 7e-3 at a segment's."""

WINDOW_BINS = 13
"""The full width of the window's transform, 2 WINDOW_SHAPE / pi bins, rounded up."""

PERIOD_RATIO = 1.5
SHORTEST_SEGMENT = 64

BLOCK = 32
"""Points evaluated by one vectorised loop. A cell has a whole number of blocks."""

CELLS = ((32, 12), (64, 16), (96, 16), (128, 16), (160, 16), (256, 32), (512, 64), (1024, 128))
"""(points, width) of each kind of cell. Sources within `width` bins share a carrier and an FFT."""

SEGMENT_COST = 16
"""What it costs to set a source up in a segment, in evaluations at one point."""

FADE_CYCLES = 16
"""The fade has no content above this many cycles over its length, to 1e-7."""

SILENT, DIRECT = -2, -1
"""In place of a tiling: a source that is never below Nyquist, and one evaluated at every sample."""


class Tiling(NamedTuple):
    """`segments` of `kept` samples, each in the middle of a `period`, with one kind of cell."""

    segments: int
    kept: int
    period: int
    points: int
    width: int


def window(x: Array) -> Array:
    """The Kaiser-Bessel window, at fractions x in [-1/2, 1/2] of the period from its middle."""
    return i0(WINDOW_SHAPE * np.sqrt(1 - 4 * x**2)) / i0(WINDOW_SHAPE)


@lru_cache(maxsize=8)
def tilings(size: int) -> tuple[Tiling, ...]:
    """Every tiling of `size` samples, level by level, and within a level in the order of CELLS."""
    found = []
    for level in range(size.bit_length()):
        kept = math.ceil(size / 4**level)
        if kept >= SHORTEST_SEGMENT:
            period = fast_length(PERIOD_RATIO * kept)
            found += [Tiling(math.ceil(size / kept), kept, period, *cell) for cell in CELLS]
    return tuple(found)


def choose_tilings(columns: Columns, record: Record) -> tuple[NDArray[np.int16], NDArray[np.bool_]]:
    """For each source, its index in `tilings`, or SILENT or DIRECT, and whether it must fade."""
    levels = [tiling[:3] for tiling in tilings(record.size)[:: len(CELLS)]]
    return _choose(columns, record, np.array(levels, dtype=np.int64).reshape(-1, 3))


@inline
def segment_middle(record: Record, kept: int, segment: int) -> float:
    """The time on which a segment and its period are centred."""
    return record.t0 + (segment * kept + kept // 2) * record.dt


@loop
def _choose(
    columns: Columns, record: Record, levels: NDArray[np.int64]
) -> tuple[NDArray[np.int16], NDArray[np.bool_]]:
    count = len(columns[0])
    choice = np.full(count, DIRECT, np.int16)
    faded = np.zeros(count, np.bool_)
    last = record.t0 + (record.size - 1) * record.dt
    for index in range(count):
        track = read_track(columns, index, record)
        low, high = end_frequencies(track, record.t0, last, record)
        if not (low <= 1 and high >= -1):
            choice[index] = SILENT
            continue
        faded[index] = high > 1 or low < -1
        least = record.size
        for level in range(len(levels)):
            segments, kept, period = levels[level, 0], levels[level, 1], levels[level, 2]
            if segments * (BLOCK + SEGMENT_COST) >= least:
                break
            needed = _bins_filled(track, record, segments, kept, period, faded[index])
            for kind, (points, width) in enumerate(CELLS):
                cost = segments * (points + SEGMENT_COST)
                if cost >= least:
                    break
                if points >= needed + width:
                    least, choice[index] = cost, level * len(CELLS) + kind
    return choice, faded


@inline
def _bins_filled(
    track: Track, record: Record, segments: int, kept: int, period: int, faded: bool
) -> float:
    """A bound on the width, in bins, of a windowed source in any segment of a level."""
    duration = period * record.dt
    nyquist = 0.5 / record.dt
    first = segment_middle(record, kept, 0) - duration / 2
    last = segment_middle(record, kept, segments - 1) + duration / 2
    if record.newtonian:
        fastest = advance(track, last if track.rate > 0 else first, True)
        rate, top = abs(fastest.rate), fastest.frequency
        if faded and top > nyquist:  # nothing is left of it up there
            rate, top = abs(track.rate) * (nyquist / track.frequency) ** (11 / 3), nyquist
    else:
        rate = abs(track.rate)
        top = max(
            abs(track.frequency + track.rate * first), abs(track.frequency + track.rate * last)
        )
    spread = rate * duration
    if faded:
        spread += 2 * FADE_CYCLES * rate / ((1 - FADE_START) * nyquist)
    if record.doppler:
        spread += 2 * (sidebands(TURN * top * track.delay) / YEAR + rate * track.delay)
    return WINDOW_BINS + spread * duration


@inline
def sidebands(depth: float) -> float:
    """How many Bessel sidebands J_m(depth) of a phase modulation exceed 1e-6: a close fit."""
    root = math.sqrt(depth)
    return np.floor(0.9 + depth + 1.3 * root + 4 * math.sqrt(root))
