"""Choosing for each source the cheapest tiling that is wide enough for it.

Costs are counted in evaluations of one source at one time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...common.jit import greater, lesser
from ...common.types import Array, Indices, Mask
from ...model.constants import YEAR
from ..kernels.decorators import inline, loop, step
from ..kernels.simd_math import TURN
from ..time_sampling import CARTWHEEL_HARMONICS, sidebands
from .phase_evolution import SourceState, advance, end_frequencies
from .record import FADE_START, Recording
from .tiling import (
    BLOCK,
    CELLS,
    GROUP,
    SWEEP_MARGIN,
    TDI_ONLY,
    WINDOW_BINS,
    Level,
    Tiling,
    levels,
    segment_middle,
)

SEGMENT_COST = 16
"""Setting a source up in one segment."""

LEVEL_COST = 24
"""Transforming a level back, for each sample of the record."""

FEW = 2**15
"""So few sources are probably most of the job, and must pay for the levels that they use."""

FADE_CYCLES = 16
"""The fade has no content above this many cycles over its length, to 1e-7."""

# A source's label is twice its method's number, plus one if it fades. The methods after these two
# are the tilings: level by level, and within a level in the order of CELLS.
_SILENT, _DIRECT, _TILED = range(3)

_POINTS = np.array([points for points, _ in CELLS], float)
_TDI_BINS = np.array([points - width for points, width in CELLS], float)
_SCALAR_BINS = np.where(np.isin(_POINTS, TDI_ONLY), -1.0, _TDI_BINS)  # the most that each holds

_STEPS = 2**30  # the band is found in whole steps of Nyquist / _STEPS: integer minima vectorise

Labels = NDArray[np.uint16]


@dataclass(frozen=True)
class Share:
    """The sources that use one tiling, or, if it is None, are evaluated at every sample."""

    tiling: Tiling | None
    faded: bool
    members: Indices


def choose_tilings(table: Array, record: Recording) -> tuple[list[Share], tuple[float, float]]:
    """The shares of a state table, by level, and the band that they cover, in Hz.

    Sources that are never below the Nyquist frequency are left out.
    """
    allowed = list(levels(record.size))
    shares, cost, band = _sort(table, record, allowed)
    if table.shape[1] < FEW or record.generation:
        # Many sources may be one task of several, each of which pays a share of a level.
        price = record.size * (LEVEL_COST if table.shape[1] < FEW else 1)
        allowed = list(dict.fromkeys(s.tiling.level for s in shares if s.tiling is not None))
        for level in sorted(allowed, key=lambda level: _users(shares, level))[:-1]:
            others = [other for other in allowed if other != level]
            without, dearer, _ = _sort(table, record, others)
            if dearer - cost < price:
                allowed, shares, cost = others, without, dearer
    return shares, band


def _users(shares: list[Share], level: Level) -> int:
    return sum(len(s.members) for s in shares if s.tiling is not None and s.tiling.level == level)


def _sort(
    table: Array, record: Recording, allowed: Sequence[Level]
) -> tuple[list[Share], int, tuple[float, float]]:
    options = np.array(allowed, np.int64).reshape(-1, 3)
    alike = False
    if not (record.newtonian or record.doppler):
        labels, used, low, high = _label(_corners(table), record, options)
        alike = labels.min() == labels.max() >= 2 * _DIRECT and labels[0] % 2 == 0
    if not alike:
        labels, used, low, high = _label(table, record, options)
    shares, cost = [], 0
    for label in np.flatnonzero(used).tolist():
        if label >= 2 * _DIRECT:
            members = np.arange(table.shape[1]) if alike else np.flatnonzero(labels == label)
            method, faded = divmod(label, 2)
            level, kind = divmod(method - _TILED, len(CELLS))
            tiling = None if method == _DIRECT else Tiling(*allowed[level], *CELLS[kind])
            each = tiling.segments * (tiling.points + SEGMENT_COST) if tiling else record.size
            shares.append(Share(tiling, bool(faded), members))
            cost += each * len(members)
    unit = 0.5 / record.dt / _STEPS
    return shares, cost, ((low - 1) * unit, (high + 1) * unit)


def _corners(table: Array) -> Array:
    """The extremes of frequency and of chirp rate, with the rate nearest to zero.

    A linear chirp's tiling depends only on how fast it is, unless it fades. So if these have one
    tiling, every source has it.
    """
    (low, falling), (high, rising) = table[:2].min(axis=1), table[:2].max(axis=1)
    slowest = min(max(falling, 0.0), rising)
    return np.array([[low, low, high, high, low], [falling, rising, falling, rising, slowest]])


@loop
def _label(table: Array, record: Recording, allowed: Indices) -> tuple[Labels, Mask, int, int]:
    """Every source's label, which are used, and the band. Inner loops run across a group."""
    used = np.zeros(2 * (_TILED + len(allowed) * len(CELLS)), np.bool_)
    labels = np.empty(table.shape[1], np.uint16)
    label, least, ceiling = np.empty(GROUP, np.int64), np.empty(GROUP), np.empty(GROUP)
    low, high = _STEPS, -_STEPS
    for first in range(0, len(labels), GROUP):
        nu, rate = table[0, first : first + GROUP], table[1, first : first + GROUP]
        delay = table[4 if record.doppler else 0, first : first + GROUP]
        lowest, highest = _start_labels(nu, rate, record, label, least, ceiling)
        low, high = lesser(low, lowest), greater(high, highest)
        for level in range(len(allowed)):
            segments, kept, period = allowed[level, 0], allowed[level, 1], allowed[level, 2]
            duration = period * record.dt
            begin = segment_middle(record, kept, 0) - duration / 2
            end = segment_middle(record, kept, segments - 1) + duration / 2
            unsettled = 0
            for i in range(len(nu)):
                source, faded = SourceState(nu[i], rate[i], 0.0, 0.0, delay[i], 0.0), label[i] & 1
                early = advance(source, begin, record.newtonian)
                late = advance(source, end, record.newtonian)
                width = _bandwidth(early, late, duration, record, faded, ceiling[i])
                kind, points = _smallest_cell(WINDOW_BINS + width * duration, record.generation > 0)
                cost = segments * (points + SEGMENT_COST)
                better = 2 * (_TILED + level * len(CELLS) + kind) + faded
                label[i] = better if cost < least[i] else label[i]
                least[i] = lesser(cost, least[i])
                unsettled += least[i] > 4 * segments * (BLOCK + SEGMENT_COST)
            if not unsettled:  # no later level can be cheaper
                break
        results = labels[first : first + GROUP]
        for i in range(len(results)):
            results[i], used[label[i]] = label[i], True
    return labels, used, low, high


@step
def _start_labels(
    nu: Array, rate: Array, record: Recording, label: Indices, least: Array, ceiling: Array
) -> tuple[int, int]:
    """Label each source silent or direct, with that cost, and the fastest chirp that is heard."""
    last = record.t0 + (record.size - 1) * record.dt
    lowest, highest = np.int32(_STEPS), np.int32(-_STEPS)  # AVX2 cannot convert to 64 bits
    for i in range(len(nu)):
        source = SourceState(nu[i], rate[i], 0.0, 0.0, 0.0, 0.0)
        low, high = end_frequencies(source, record.t0, last, record)
        heard, faded = (low <= 1) & (high >= -1), (high > 1) | (low < -1)
        label[i] = 2 * _DIRECT + faded if heard else 2 * _SILENT
        least[i], ceiling[i] = record.size if heard else 0, math.inf
        lowest = lesser(lowest, np.int32(_STEPS * (greater(low, -1.0) if heard else 1.0)))
        highest = greater(highest, np.int32(_STEPS * (lesser(high, 1.0) if heard else -1.0)))
    if record.newtonian:
        for i in range(len(nu)):
            if label[i] & 1:
                ceiling[i] = abs(rate[i]) * (2 * record.dt * nu[i]) ** (-11 / 3)
    return int(lowest), int(highest)


@inline
def _bandwidth(
    early: SourceState,
    late: SourceState,
    duration: float,
    record: Recording,
    faded: int,
    ceiling: float,
) -> float:
    """A bound, in Hz, on the band that a source fills in any `duration` between two states."""
    nyquist = 0.5 / record.dt
    rate = lesser(greater(abs(early.rate), abs(late.rate)), ceiling)
    width = SWEEP_MARGIN * rate * duration
    width += faded * rate * (2 * FADE_CYCLES / ((1 - FADE_START) * nyquist))
    if record.doppler:
        top = greater(abs(early.frequency), abs(late.frequency))
        # A spacecraft swings about the centre by under an arm, and TDI delays by up to 8 of them.
        depth = TURN * (early.delay + record.arm) * (lesser(top, nyquist) if faded else top)
        harmonics = sidebands(depth) + (CARTWHEEL_HARMONICS if record.generation else 0)
        width += 2 * (harmonics * (1 / YEAR) + rate * (early.delay + 8 * record.arm))
    return width


@inline
def _smallest_cell(bins: float, tdi: bool) -> tuple[int, float]:
    """The index in CELLS of the first cell to hold `bins`, and its points: infinite if none."""
    kind, points = 0, math.inf
    for k in range(len(CELLS) - 1, -1, -1):
        if bins <= (_TDI_BINS[k] if tdi else _SCALAR_BINS[k]):
            kind, points = k, _POINTS[k]
    return kind, points
