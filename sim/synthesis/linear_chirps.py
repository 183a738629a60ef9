"""Filling cells with linear chirps seen from rest, mostly by recurrences in place of sines.

This is ours. At the points u = +-k h about a segment's middle, Eq. 4 of Ji & Dai over a cell's
carrier is::

    E_k (c_k +- i s_k),    E_k = A exp(2 pi i (phase + r h^2 k^2 / 2)),    c_k + i s_k = T^k,

where T = exp(2 pi i d h) for the source's distance d from the carrier. So the sums of E c and E s
over a cell's sources give two points at once. c and s follow Chebyshev's recurrence, and
E_(k+1) = E_k W_k with W_(k+1) = W_k exp(2 pi i r h^2). That is 7 operations a point, where a sine
and a cosine take 20. The seeds are good to 1e-13, and their error grows as k^2, to 3e-8 at the end
of the largest cell, where the window is 9e-9.

Sources are sorted by cell, and the loops run across those of one cell. A cell with only a few
cannot fill a vector that way, so its loops run across time instead, and take the sines.
"""

import numpy as np

from ...common.jit import greater, kernel_part, lesser
from ...common.types import Array, Indices
from ..kernels.decorators import inline, loop, step
from ..kernels.simd_math import Pair, fine_sincos, times
from .cells import Cells
from .inner_loops import add_wave
from .record import Recording
from .tiling import BLOCK, GROUP, Tiling, segment_middle

# As in `inner_loops`, a group's fields lie at fixed offsets in one array. Each pair is a complex
# number: E_k, W_k, the factor on W, T^(k-1) and T^k. The last is 2 Re T.
_E, _W, _GROWTH, _BEFORE, _NOW, _TWICE = range(0, 12 * GROUP, 2 * GROUP)

_LANES = 4
"""Doubles in an AVX2 vector. Silent sources pad each cell to a multiple, so that loops stay aligned
and have no remainder."""

_FEW = 8
"""Sources in a cell. The best limit is 4 to 8 with AVX2, and 12 or more with AVX-512."""


@loop
def fill_linear_cells(
    table: Array,
    members: Indices,
    record: Recording,
    tiling: Tiling,
    lowest: int,
    highest: int,
    first: int,
    stop: int,
) -> Cells:
    """As `fill_cells`, for sources that do not fade, in the segments from `first` to `stop`."""
    duration, blocks = tiling.period * record.dt, tiling.points // BLOCK
    spacing, h = tiling.width / duration, duration / tiling.points
    count, places = len(members), highest - lowest + 1
    most = (stop - first) * lesser(count, places)
    rows = np.empty((most * blocks, 2 * BLOCK))
    segments, carriers = np.empty(most, np.int64), np.empty(most, np.int64)
    place, ends = np.empty(count, np.int64), np.empty(places + 1, np.int64)
    states = np.empty((count + _LANES * lesser(count, places), 4))
    work, used = np.empty(_TWICE + 2 * GROUP), 0
    for segment in range(first, stop):
        t = segment_middle(record, tiling.kept, segment)
        _sort(table, members, t, h, spacing, lowest, place, ends, states)
        done = 0
        for cell in range(places):
            end = (ends[cell] + _LANES - 1) & -_LANES
            if end == done:
                continue
            own = rows[used * blocks : (used + 1) * blocks]
            for block in range(blocks):
                for j in range(2 * BLOCK):
                    own[block, j] = 0.0
            if end - done <= _FEW:
                _add_few(states[done : ends[cell]], own)
                done = end
            while done < end:  # as far as the cell goes, or a group
                run = lesser(end - done, GROUP)
                _seed(states[done : done + run], work)
                _add_run(work, run, own)
                done += run
            segments[used], carriers[used] = segment, (lowest + cell) * tiling.width
            used += 1
    return Cells(rows[: used * blocks], segments[:used], carriers[:used])


@inline
def _sort(
    table: Array,
    members: Indices,
    t: float,
    h: float,
    spacing: float,
    lowest: int,
    place: Indices,
    ends: Indices,
    states: Array,
) -> None:
    """A counting sort. Each cell's rows of `states`, (A, phase, d h, r h^2 / 2), stop at `ends`."""
    top, per_hertz = len(ends) - 2, 1 / spacing
    for cell in range(len(ends)):
        ends[cell] = 0
    for i in range(len(members)):
        at = np.uint64(members[i])
        cell = int(np.rint((table[0, at] + table[1, at] * t) * per_hertz)) - lowest
        place[i] = lesser(greater(cell, 0), top)
        ends[np.uint64(place[i] + 1)] += 1
    for cell in range(top + 1):
        stop = ends[cell] + ends[cell + 1]
        ends[cell + 1] = (stop + _LANES - 1) & -_LANES
        for row in range(stop, ends[cell + 1]):
            states[row, 0] = states[row, 1] = states[row, 2] = states[row, 3] = 0.0
    for i in range(len(members)):
        at, own = np.uint64(members[i]), np.uint64(place[i])
        nu, rate, to = table[0, at], table[1, at], np.uint64(ends[own])
        ends[own] += 1
        states[to, 0], states[to, 1] = table[2, at], table[3, at] + t * (nu + 0.5 * rate * t)
        states[to, 2] = (nu + rate * t - (place[i] + lowest) * spacing) * h
        states[to, 3] = 0.5 * h * h * rate


@step
def _add_few(states: Array, rows: Array) -> None:
    """Add each source to a cell by its own sines."""
    for i in range(len(states)):
        amplitude, phase, detuning, chirp = states[i, 0], states[i, 1], states[i, 2], states[i, 3]
        for block in range(len(rows)):
            first = float(block * BLOCK - len(rows) * (BLOCK // 2))
            for j in range(BLOCK):
                k = first + np.int32(j)
                add_wave(rows, block, j, amplitude, phase + k * (detuning + k * chirp))


@step
def _seed(states: Array, work: Array) -> None:
    """The state at k = 0 of up to GROUP sources."""
    count = lesser(len(states), GROUP)
    for i in range(count):
        work[_GROWTH + i], work[_E + i] = states[i, 0], states[i, 1]
        work[_NOW + i], work[_W + i] = states[i, 2], states[i, 3]
    for field in range(_E, _TWICE, 2 * GROUP):
        if field != _GROWTH and field != _BEFORE:
            pair = work[field:]
            for i in range(count):
                pair[GROUP + i], pair[i] = fine_sincos(pair[i])
    for i in range(count):
        amplitude, w = work[_GROWTH + i], _get(work, _W + i)
        _put(work, _E + i, (amplitude * work[_E + i], amplitude * work[_E + GROUP + i]))
        _put(work, _GROWTH + i, times(w, w))
        _put(work, _BEFORE + i, (work[_NOW + i], -work[_NOW + GROUP + i]))
        work[_TWICE + i] = 2 * work[_NOW + i]
        _put(work, _NOW + i, (1.0, 0.0))


@kernel_part(fastmath={"contract", "reassoc"})  # so that sums vectorise
def _add_run(work: Array, count: int, rows: Array) -> None:
    """Add the first `count` sources to a cell, k and k + 1 at a time.

    The cell's first point has no mirror image, and is left at zero, as the window all but is.
    """
    count, half = lesser(count, GROUP) & -_LANES, len(rows) * (BLOCK // 2)
    for k in range(0, half, 2):
        p0 = p0i = q0 = q0i = p1 = p1i = q1 = q1i = 0.0  # E c and E s, at k and at k + 1
        for i in range(count):
            e, w, growth = _get(work, _E + i), _get(work, _W + i), _get(work, _GROWTH + i)
            before, now, twice = _get(work, _BEFORE + i), _get(work, _NOW + i), work[_TWICE + i]
            p0, p0i = p0 + now[0] * e[0], p0i + now[0] * e[1]
            q0, q0i = q0 + now[1] * e[0], q0i + now[1] * e[1]
            e, w, then = times(e, w), times(w, growth), _next(twice, now, before)
            p1, p1i = p1 + then[0] * e[0], p1i + then[0] * e[1]
            q1, q1i = q1 + then[1] * e[0], q1i + then[1] * e[1]
            _put(work, _E + i, times(e, w))
            _put(work, _W + i, times(w, growth))
            _put(work, _BEFORE + i, then)
            _put(work, _NOW + i, _next(twice, then, now))
        _add_point(rows, half + k, p0 - q0i, p0i + q0)
        _add_point(rows, half + k + 1, p1 - q1i, p1i + q1)
        _add_point(rows, half - k - 1, p1 + q1i, p1i - q1)
        if k:
            _add_point(rows, half - k, p0 + q0i, p0i - q0)


@inline
def _add_point(rows: Array, point: int, real: float, imag: float) -> None:
    block, j = np.uint64(point // BLOCK), np.uint64(point % BLOCK)
    rows[block, j] += real
    rows[block, j + np.uint64(BLOCK)] += imag


@inline
def _get(work: Array, at: int) -> Pair:
    return work[at], work[at + GROUP]


@inline
def _put(work: Array, at: int, value: Pair) -> None:
    work[at], work[at + GROUP] = value


@inline
def _next(twice: float, now: Pair, before: Pair) -> Pair:
    return twice * now[0] - before[0], twice * now[1] - before[1]
