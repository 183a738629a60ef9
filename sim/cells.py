"""The inner loops, which add each source to the cells of its tiling.

A cell holds, at `points` times u across one segment's period, the sum over its sources of

    A(t) exp(2 pi i (phase(t) - carrier u)),    t = middle + u,

where the carrier is the cell's central Fourier bin. It is stored as rows of BLOCK real parts
followed by BLOCK imaginary parts, so that every loop has a fixed length and unit stride.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.constants import YEAR
from ..model.types import Array, Indices
from .compiled import inline, loop
from .record import FADE_START, Record
from .tiling import BLOCK, Tiling, segment_middle
from .track import Columns, Track, advance, end_frequencies, observe, read_track
from .trig import fine_sincos, fraction, sincos

SERIES_TOLERANCE = 1e-7
"""The largest error, relative to a source's amplitude, for which a series replaces its formula."""


class Cells(NamedTuple):
    """Cell c belongs to `segment[c]`, has the bin `carrier[c]`, and owns consecutive `rows`."""

    rows: Array
    segment: Indices
    carrier: Indices


@loop
def fill_cells(
    columns: Columns, members: Indices, faded: NDArray[np.bool_], record: Record, tiling: Tiling
) -> Cells:
    """The cells that the sources `members` touch, in the order first touched."""
    duration = tiling.period * record.dt
    blocks = tiling.points // BLOCK
    offsets = _offsets(tiling, duration)
    cells_per_hertz = duration / tiling.width
    reach = (tiling.period // 2 + tiling.points) // tiling.width + 1  # cells each side of 0 Hz
    places = np.zeros((tiling.segments, 2 * reach + 1), np.int32)  # 1 + a cell's index, if touched
    most = tiling.segments * min(len(members), 2 * reach + 1)
    rows = np.empty((most * blocks, 2 * BLOCK))
    segments, carriers = np.empty(most, np.int64), np.empty(most, np.int64)
    used = 0
    for index in members:
        track = read_track(columns, index, record)
        for segment in range(tiling.segments):
            middle = segment_middle(record, tiling.kept, segment)
            now = advance(track, middle, record.newtonian)
            centre, fading = now.frequency, False
            if faded[index]:
                low, high = end_frequencies(
                    track, middle - duration / 2, middle + duration / 2, record
                )
                if low > 1 or high < -1:
                    continue
                fading = max(high, -low) > FADE_START
                centre = min(max(centre, -0.5 / record.dt), 0.5 / record.dt)
            cell = min(max(int(np.rint(centre * cells_per_hertz)), -reach), reach)
            if places[segment, reach + cell] == 0:
                for row in range(used * blocks, (used + 1) * blocks):
                    for j in range(2 * BLOCK):
                        rows[row, j] = 0.0
                segments[used], carriers[used] = segment, cell * tiling.width
                used += 1
                places[segment, reach + cell] = used
            first = (places[segment, reach + cell] - 1) * blocks
            carrier = cell * (1 / cells_per_hertz)
            bend = 8 / 3 * now.rate / now.frequency if record.newtonian else 0.0
            if fading or (record.newtonian and not _series_holds(now, bend, duration / 2)):
                _add_exact(rows, first, offsets, track, middle, carrier, record, fading)
            elif record.newtonian or record.doppler:
                _add_curved(rows, first, offsets, now, middle, carrier, bend)
            else:
                _add_linear(rows, first, offsets, now, carrier)
    return Cells(rows[: used * blocks], segments[:used], carriers[:used])


@loop
def sum_directly(
    columns: Columns, members: Indices, faded: NDArray[np.bool_], record: Record
) -> Array:
    """The strain of sources that no tiling suits, evaluated at every sample."""
    strain = np.zeros(record.size)
    for index in members:
        track, fading = read_track(columns, index, record), faded[index]
        for k in range(record.size):
            amplitude, turns = observe(track, record.t0 + k * record.dt, record, fading)
            strain[k] += amplitude * sincos(turns)[1]
    return strain


@inline
def _offsets(tiling: Tiling, duration: float) -> Array:
    """For each block, the times u of its points, then cos and sin of 2 pi u / yr."""
    offsets = np.empty((tiling.points // BLOCK, 3 * BLOCK))
    for point in range(tiling.points):
        block, j = divmod(point, BLOCK)
        u = (point / tiling.points - 0.5) * duration
        offsets[block, j] = u
        offsets[block, 2 * BLOCK + j], offsets[block, BLOCK + j] = fine_sincos(u / YEAR)
    return offsets


@inline
def _add(rows: Array, row: int, j: int, amplitude: float, turns: float) -> None:
    sin, cos = sincos(turns)
    rows[row, j] += amplitude * cos
    rows[row, BLOCK + j] += amplitude * sin


@inline
def _add_linear(rows: Array, first: int, offsets: Array, now: Track, carrier: float) -> None:
    phase, detuning = fraction(now.phase), now.frequency - carrier
    for block in range(len(offsets)):
        for j in range(BLOCK):
            u = offsets[block, j]
            _add(rows, first + block, j, now.amplitude, phase + u * (detuning + 0.5 * now.rate * u))


@inline
def _add_curved(
    rows: Array, first: int, offsets: Array, now: Track, middle: float, carrier: float, bend: float
) -> None:
    """The binomial series of the Newtonian inspiral in x = 1 - bend u, with the Doppler phase."""
    phase, detuning = fraction(now.phase), now.frequency - carrier
    f1, f2, f3 = now.rate, 11 / 16 * now.rate * bend, 209 / 384 * now.rate * bend**2
    a1, a2 = 1 / 4 * now.amplitude * bend, 5 / 32 * now.amplitude * bend**2
    sin, cos = fine_sincos(middle * (1 / YEAR) - now.longitude)
    delay_cos, delay_sin = now.delay * cos, now.delay * sin
    for block in range(len(offsets)):
        for j in range(BLOCK):
            u = offsets[block, j]
            turns = phase + u * (detuning + u * (f1 / 2 + u * (f2 * (1 / 3) + u * (f3 / 4))))
            frequency = now.frequency + u * (f1 + u * (f2 + u * f3))
            delay = (
                delay_cos * offsets[block, BLOCK + j] - delay_sin * offsets[block, 2 * BLOCK + j]
            )
            amplitude = now.amplitude + u * (a1 + u * a2)
            _add(rows, first + block, j, amplitude, turns + frequency * delay)


@inline
def _series_holds(now: Track, bend: float, u: float) -> bool:
    """Whether the first terms that `_add_curved` drops are small, up to `u` from the middle.

    They are (bend u)^3 times: 0.12 in amplitude, 0.6 r u^2 radians in phase, and 3 r u delay
    radians in Doppler phase.
    """
    dropped = 0.12 + abs(now.rate) * u * (0.6 * u + 3 * now.delay)
    return abs(bend * u) ** 3 * dropped < SERIES_TOLERANCE


@inline
def _add_exact(
    rows: Array,
    first: int,
    offsets: Array,
    track: Track,
    middle: float,
    carrier: float,
    record: Record,
    fading: bool,
) -> None:
    for block in range(len(offsets)):
        for j in range(BLOCK):
            u = offsets[block, j]
            amplitude, turns = observe(track, middle + u, record, fading)
            _add(rows, first + block, j, amplitude, turns - carrier * u)
