"""Adding sources to the cells of their tiling.

A cell holds, at `points` times u across one segment's period, the sum over its sources of

    A(t) exp(2 pi i (phase(t) - carrier u)),    t = middle + u,

where the carrier is the cell's central Fourier bin. It is stored as rows of BLOCK real parts
followed by BLOCK imaginary parts, so that every loop has a fixed length and unit stride. With
a TDI response, A(t) is complex, and a row holds these two for X, then for Y and for Z.
"""

from typing import NamedTuple

import numpy as np

from ...common.jit import lesser
from ...common.types import Array, Indices
from ..kernels.decorators import loop, step
from ..kernels.simd_math import sincos
from .inner_loops import (
    CARRIER,
    GROUP_SIZE,
    METHOD,
    SKIP,
    WORK_SIZE,
    Rows,
    add_curved,
    add_exact,
    centre,
    gather,
    point_offsets,
)
from .phase_evolution import end_frequencies, observe, read_state
from .record import Recording
from .response import observe_channels, read_orientation
from .response_loops import ROW, add_channels
from .tiling import BLOCK, GROUP, Tiling, segment_middle

STRIDE = 512
"""A direct sum skips stretches of this many samples in which a source is above Nyquist."""


class Cells(NamedTuple):
    """Cell c belongs to `segment[c]`, has the bin `carrier[c]`, and owns consecutive `rows`."""

    rows: Array
    segment: Indices
    carrier: Indices


@loop
def fill_cells(
    table: Array,
    members: Indices,
    faded: bool,
    record: Recording,
    tiling: Tiling,
    lowest: int,
    highest: int,
    tdi: bool | None,
) -> Cells:
    """The cells that the sources `members` of a state table touch, in the order first touched.

    Their carriers must lie between `lowest` and `highest` times the tiling's width. For scalar
    strain `tdi` is None and not False, so that numba compiles none of the response.
    """
    duration = tiling.period * record.dt
    offsets = point_offsets(tiling.points, duration)
    places = np.zeros((tiling.segments, highest - lowest + 1), np.uint32)
    most = tiling.segments * lesser(len(members), highest - lowest + 1)
    rows = np.empty((most * len(offsets), 2 * BLOCK if tdi is None else ROW))
    cells = Cells(rows, np.empty(most, np.int64), np.empty(most, np.int64))
    group, work, spots = np.zeros(GROUP_SIZE), np.empty(WORK_SIZE), np.empty(GROUP, np.uint32)
    used = 0
    for start in range(0, len(members), GROUP):
        firsts = spots[: gather(table, members[start : start + GROUP], group)]
        for segment in range(tiling.segments):
            middle = segment_middle(record, tiling.kept, segment)
            centre(group, len(firsts), middle, duration, faded, record, work)
            _snap(work, firsts, tiling.width / duration, lowest, highest)
            used = _place(work, firsts, tiling, segment, lowest, places, cells, used)
            if tdi is not None:
                add_channels(group, work, firsts, offsets, middle, faded, record, rows)
            else:
                add_curved(work, firsts, offsets, rows)
            if tdi is None and (faded or record.newtonian):
                add_exact(group, work, firsts, offsets, middle, faded, record, rows)
    return Cells(rows[: used * len(offsets)], cells.segment[:used], cells.carrier[:used])


def sum_directly(table: Array, members: Indices, faded: bool, record: Recording) -> Array:
    """The record's series from sources that no tiling suits, evaluated at every sample."""
    if not record.generation:
        return _sum_directly(table, members, faded, record, None)
    return np.einsum(
        "sc,cn->sn", record.weights, _sum_directly(table, members, faded, record, True)
    )


@loop
def _sum_directly(
    table: Array, members: Indices, faded: bool, record: Recording, tdi: bool | None
) -> Array:
    series = np.zeros((1 if tdi is None else 3, record.size))
    for index in members:
        source = read_state(table, index)
        for first in range(0, record.size, STRIDE):
            samples = series[0, first : first + STRIDE]
            begin = record.t0 + first * record.dt
            low, high = end_frequencies(source, begin, begin + len(samples) * record.dt, record)
            if faded and (low > 1 or high < -1):
                continue
            if tdi is None:
                for k in range(len(samples)):
                    t = record.t0 + (first + k) * record.dt
                    amplitude, turns = observe(source, t, record, faded)
                    samples[k] += amplitude * sincos(turns)[1]
                continue
            wave, ys, zs = read_orientation(table, index), series[1, first:], series[2, first:]
            for k in range(len(samples)):
                t = record.t0 + (first + k) * record.dt
                x, y, z = observe_channels(source, wave, t, 0.0, record, faded)
                samples[k], ys[k], zs[k] = samples[k] + x[0], ys[k] + y[0], zs[k] + z[0]
    return series


@step
def _snap(work: Array, spots: Rows, spacing: float, lowest: int, highest: int) -> None:
    """Move each carrier to the nearest cell's, and note which cell that is, from the lowest."""
    per_hertz, bottom, top = 1 / spacing, float(lowest), float(highest)
    for i in range(len(spots)):
        cell = np.rint(work[CARRIER + i] * per_hertz)
        cell = lesser(cell, top) if cell > bottom else bottom
        work[CARRIER + i], spots[i] = cell * spacing, np.int32(cell - bottom)


@step
def _place(
    work: Array,
    spots: Rows,
    tiling: Tiling,
    segment: int,
    lowest: int,
    places: Rows,
    cells: Cells,
    used: int,
) -> int:
    """Replace each spot by its cell's first row, opening cells as needed. Return their number.

    `places` holds one more than that row for each cell that is open, and zero for the others.
    """
    rows, segments, carriers = cells
    blocks = tiling.points // BLOCK
    for i in range(len(spots)):
        spot = spots[i]
        if places[segment, spot] == 0 and work[METHOD + i] != SKIP:
            for row in range(used * blocks, (used + 1) * blocks):
                for j in range(rows.shape[1]):
                    rows[row, j] = 0.0
            segments[used], carriers[used] = segment, (lowest + spot) * tiling.width
            places[segment, spot] = used * blocks + 1
            used += 1
        spots[i] = places[segment, spot] - 1
    return used
