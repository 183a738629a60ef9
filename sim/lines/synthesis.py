"""The strain of lines that follow tabulated tracks, through the filter bank of `synthesis.tiling`.

A line's chirp rate changes by orders of magnitude along its track. So each line has its own tiling:
a segment is split in four until the line fits one small cell there, and does not end within it.
The last few samples before an end are summed directly.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...common.jit import greater, lesser, part
from ...common.types import Array, Indices
from ...model.constants import YEAR
from ...model.lines.line_table import (
    OFFSET,
    LineTable,
    amplitude_piece,
    frequency_piece,
    line_chirp,
    locate,
)
from ...model.sky import ORBIT_DELAY
from ..kernels.decorators import inline, loop
from ..kernels.fftw_plans import fast_length
from ..kernels.simd_math import SHORT, TURN, fine_sincos, log, sincos, times
from ..synthesis.cells import Cells
from ..synthesis.filterbank import Band, add_transforms
from ..synthesis.phase_evolution import fade
from ..synthesis.record import FADE_START, Recording
from ..synthesis.response import (
    HalfAngle,
    Orientation,
    Trips,
    any_trips,
    common_factor,
    constellation,
    michelson,
    orient,
    short_trips,
)
from ..synthesis.tiling import (
    BLOCK,
    PERIOD_RATIO,
    SHORTEST_SEGMENT,
    SWEEP_MARGIN,
    WINDOW_BINS,
    Level,
    Tiling,
    segment_middle,
)
from ..synthesis.tiling_selection import FADE_CYCLES
from ..time_sampling import CARTWHEEL_HARMONICS, sidebands

_MOST_BLOCKS = 3  # in a cell. Beyond, four cells of the next level have fewer points
_MOST_AGEING = (
    3.0  # the factor by which age + OFFSET may change in a period: amplitudes stay smooth
)
_BLOCKS_AT_ONCE = 2**10

# One block's working values lie in a flat array at these offsets, so that its loops vectorise.
_ARMS, _AGE, _PLACE, _HERTZ, _TURNS, _REAL, _IMAG, _OUT = (k * BLOCK for k in (0, *range(6, 13)))
_WORK = 18 * BLOCK


class Lines(NamedTuple):
    """Lines to synthesize, with one entry for each.

    Attributes:
        template: Its source's template in a `LineTable`.
        line: Its row there.
        begin: The time (s) before which it is silent.
        end: The time (s) at which its source ends.
        speed: At the time t, it is its template at the age `speed` (`end` - t).
        scale: The factor on its template's frequency.
        phase: Its phase at the `end` (turns).
        plus: The factor on its template's amplitude in h+ = Re A exp(i Psi), or in scalar strain.
        cross: The same in hx = Im A exp(i Psi).
        psi: The angle by which those axes are turned from the ecliptic's (turns).
        latitude: Its ecliptic latitude (turns).
        longitude: Its ecliptic longitude (turns).
    """

    template: Indices
    line: Indices
    begin: Array
    end: Array
    speed: Array
    scale: Array
    phase: Array
    plus: Array
    cross: Array
    psi: Array
    latitude: Array
    longitude: Array


def inject_lines(table: LineTable, lines: Lines, record: Recording) -> list[Band | Array]:
    """What these lines add to the record: bands, and the samples that were summed directly."""
    levels, tdi = _nested_levels(record.size), True if record.generation else None
    planned = _plan(table, lines, record, np.array(levels))
    which, level, blocks, segment, carrier = planned.T.copy()
    turns, weights = _turns_at_knots(table, lines), record.weights
    parts: list[Band | Array] = []

    def filled(chosen: Indices, start: Array, spacing: float, hertz: Array, size: int) -> Array:
        rows = np.empty((len(chosen) * size, 2 * BLOCK * weights.shape[1]))
        _fill(table, turns, lines, which[chosen], start, spacing, hertz, record, rows, tdi)
        return rows

    for depth in np.unique(level[level >= 0]).tolist():
        own, here = levels[depth], level == depth
        duration, reach = own.period * record.dt, _MOST_BLOCKS * BLOCK
        shape = len(weights), own.segments, np.ptp(carrier[here]) + 2 * reach
        band = Band(own, int(carrier[here].min()) - reach, np.zeros(shape, complex))
        for size in range(1, _MOST_BLOCKS + 1):
            cells, tiling = (
                np.flatnonzero(here & (blocks == size)),
                Tiling._make([*own, size * BLOCK, 2]),
            )
            # Cells of one segment add to the same part of the band, which then stays in the cache.
            cells = cells[np.argsort(segment[cells].astype(np.uint16), kind="stable")]
            for first in range(0, len(cells), _BLOCKS_AT_ONCE // size):
                some = cells[first : first + _BLOCKS_AT_ONCE // size]
                start = segment_middle(record, own.kept, segment[some]) - duration / 2
                rows = filled(some, start, duration / tiling.points, carrier[some] / duration, size)
                add_transforms(Cells(rows, segment[some], carrier[some]), tiling, weights, band)
        parts.append(band)

    direct, samples = np.flatnonzero(level < 0), np.zeros((len(weights), record.size + BLOCK))
    for some in np.array_split(direct, 1 + len(direct) // _BLOCKS_AT_ONCE):
        rows = filled(
            some, record.t0 + record.dt * segment[some], record.dt, np.zeros(len(some)), 1
        )
        index, offsets = segment[some, None] + np.arange(BLOCK), np.arange(BLOCK)
        real = rows.reshape(len(some), weights.shape[1], 2, BLOCK)[:, :, 0]
        values = weights @ (real * (offsets < carrier[some, None])[:, None])
        for series, added in zip(samples, values.swapaxes(0, 1), strict=True):
            np.add.at(series, index, added)
    return [*parts, samples[:, : record.size]]


@lru_cache(maxsize=8)
def _nested_levels(size: int) -> tuple[Level, ...]:
    """From one segment for the whole record down, each a quarter of the last."""
    depth = max(int(math.log(max(size / SHORTEST_SEGMENT, 1), 4)), 0)
    lengths = (max(math.ceil(size / 4**depth), SHORTEST_SEGMENT) * 4**k for k in range(depth + 1))
    return tuple(
        Level(math.ceil(size / kept), kept, fast_length(PERIOD_RATIO * kept)) for kept in lengths
    )[::-1]


@loop
def _plan(table: LineTable, lines: Lines, record: Recording, levels: Indices) -> Indices:
    """A row of (line, level, blocks, segment, carrier's bin) for each cell.

    A stretch to be summed directly has the level -1, and then its first sample and their number.
    """
    found, count = np.empty((2**12, 5), np.int64), 0
    pending = np.empty((4 * len(levels), 2), np.int64)
    for i in range(len(lines.line)):
        born = int(greater(np.ceil((lines.begin[i] - record.t0) / record.dt), 0.0))
        ended = int(lesser(np.ceil((lines.end[i] - record.t0) / record.dt), float(record.size)))
        pending[0, 0], pending[0, 1], waiting = 0, 0, 1
        while waiting:
            waiting -= 1
            level, segment = pending[waiting, 0], pending[waiting, 1]
            kept, duration = levels[level, 1], levels[level, 2] * record.dt
            first, stop = segment * kept, lesser((segment + 1) * kept, record.size)
            if lesser(stop, ended) <= greater(first, born):
                continue
            middle = segment_middle(record, kept, segment)
            blocks, hertz = _fit(table, lines, i, middle, duration, record)
            if blocks == 0:
                continue
            if count + 16 > len(found):  # the most that a segment of the last level adds
                found = np.concatenate((found, found))
            if blocks <= _MOST_BLOCKS and born <= first and stop <= ended:
                carrier = 2 * round(hertz * duration / 2)  # an odd one would change its sign
                count = _note(found, count, i, level, blocks, segment, carrier)
            elif level + 1 < len(levels):
                for quarter in range(4):
                    pending[waiting, 0], pending[waiting, 1] = level + 1, 4 * segment + quarter
                    waiting += 1
            else:
                for sample in range(greater(first, born), lesser(stop, ended), BLOCK):
                    count = _note(found, count, i, -1, 1, sample, lesser(stop, ended) - sample)
    return found[:count]


@part
def _note(found: Indices, row: int, i: int, level: int, blocks: int, at: int, bin_: int) -> int:
    found[row, 0], found[row, 1], found[row, 2] = i, level, blocks
    found[row, 3], found[row, 4] = at, bin_
    return row + 1


@inline
def _fit(
    table: LineTable, lines: Lines, i: int, middle: float, duration: float, record: Recording
) -> tuple[int, float]:
    """The blocks that line `i` needs for a period, or 0 if it is silent, and its frequency (Hz)."""
    speed, nyquist = lines.speed[i], 0.5 / record.dt
    young = speed * (lines.end[i] - middle - duration / 2 - ORBIT_DELAY * record.doppler)
    low, high, rate = math.inf, -math.inf, 0.0
    for k in range(3):
        age = young + speed * duration * k / 2
        f, chirp = line_chirp(table, lines.template[i], lines.line[i], age)
        low, high, rate = lesser(low, f), greater(high, f), greater(rate, abs(chirp))
    low, high, rate = lines.scale[i] * low, lines.scale[i] * high, lines.scale[i] * speed * rate
    if low > 1.01 * nyquist or high < -1.01 * nyquist:  # with room for a turn between the three
        return 0, 0.0
    width, top = SWEEP_MARGIN * rate * duration, greater(high, -low)
    if top > FADE_START * nyquist:
        width += rate * (2 * FADE_CYCLES / ((1 - FADE_START) * nyquist))
    if record.doppler:
        harmonics = sidebands(TURN * (ORBIT_DELAY + record.arm) * top)
        width += 2 * ((harmonics + CARTWHEEL_HARMONICS) / YEAR + rate * ORBIT_DELAY)
    if young < 0 or young + speed * duration + OFFSET > _MOST_AGEING * (young + OFFSET):
        return _MOST_BLOCKS + 1, 0.0
    bins = lesser(WINDOW_BINS + 2 + width * duration, 1e6)
    return int(np.ceil(bins / BLOCK)), (low + high) / 2


@inline
def _integral(
    f: tuple[float, float, float, float], pace: float
) -> tuple[float, float, float, float]:
    """The cubic Q for which (age + OFFSET) Q is an integral of the cubic `f` over the age.

    `pace` is the number of pieces in one unit of x. Since Q + dQ/dx = f, Q = f - f' + f'' - f'''.
    """
    q2 = f[2] - 3 * pace * f[3]
    q1 = f[1] - 2 * pace * q2
    return f[0] - pace * q1, q1, q2, f[3]


@loop
def _turns_at_knots(table: LineTable, lines: Lines) -> Array:
    """For each line and piece, what to add to that integral so that it counts from the age 0."""
    pieces = table.fundamentals.shape[2] - 3
    constants = np.empty((len(lines.line), pieces))
    for i in range(len(constants)):
        template, turns, knot = lines.template[i], 0.0, OFFSET
        pace = pieces / table.spans[template]
        growth = math.exp(1 / pace)
        for piece in range(pieces):
            q = _integral(frequency_piece(table, template, lines.line[i], piece), pace)
            constants[i, piece] = turns - knot * q[0]
            knot *= growth
            turns = constants[i, piece] + knot * (q[0] + q[1] + q[2] + q[3])
    return constants


@loop
def _fill(
    table: LineTable,
    constants: Array,
    lines: Lines,
    which: Indices,
    start: Array,
    spacing: float,
    hertz: Array,
    record: Recording,
    rows: Array,
    tdi: bool | None,
) -> None:
    """Set each cell's `rows` to its line at times from `start`, less the carrier `hertz`."""
    work, blocks = np.zeros(_WORK), len(rows) // greater(len(which), 1)
    for cell in range(len(which)):
        i, half = which[cell], spacing * blocks * BLOCK / 2
        axes = orient(lines.longitude[i], lines.latitude[i], 0.0, lines.psi[i])
        # The LDC's h+ has the other sign, and its tensor holds hx twice.
        wave = Orientation(axes.k, axes.p, axes.q, lines.plus[i], -2 * lines.cross[i])
        for block in range(blocks):
            since = spacing * block * BLOCK
            t, left = start[cell] + since, lines.end[i] - start[cell] - since
            _find_ages(work, t, spacing, left, lines.speed[i], wave, record, tdi)
            _follow(work, table, constants, lines, i)
            phase = lines.phase[i] - hertz[cell] * (since - half)
            if tdi is not None and math.pi * record.arm < SHORT * record.dt:  # x at Nyquist
                _observe(work, phase, -hertz[cell] * spacing, wave, record, short_trips, tdi)
            else:
                _observe(work, phase, -hertz[cell] * spacing, wave, record, any_trips, tdi)
            for j in range(rows.shape[1]):
                rows[cell * blocks + block, j] = work[_OUT + j]


@part
def _find_ages(
    work: Array,
    t: float,
    spacing: float,
    left: float,
    speed: float,
    wave: Orientation,
    record: Recording,
    tdi: bool | None,
) -> None:
    """The age that the detector sees at each point from `t`, when the Sun sees `left` seconds."""
    x, y = -ORBIT_DELAY * record.doppler * wave.k[0], -ORBIT_DELAY * record.doppler * wave.k[1]
    for j in range(BLOCK):
        if tdi is None:
            sin, cos = fine_sincos((t + j * spacing) * (1 / YEAR))
        else:
            cos, sin, first, second = constellation(t + j * spacing, record)
            for field, value in enumerate((*first, *second)):
                work[_ARMS + field * BLOCK + j] = value
        work[_AGE + j] = speed * (left - j * spacing - x * cos - y * sin)


@part
def _follow(work: Array, table: LineTable, constants: Array, lines: Lines, i: int) -> None:
    """From the ages, the frequency, the turns until the end, and the amplitude of line `i`."""
    template, line, scale = lines.template[i], lines.line[i], lines.scale[i]
    pace, cycles = constants.shape[1] / table.spans[template], scale / lines.speed[i]
    for j in range(BLOCK):
        work[_PLACE + j] = pace * log(greater(1 + work[_AGE + j] * (1 / OFFSET), 0.1))
    youngest = locate(table, template, work[_AGE + BLOCK - 1])[0]
    for piece in range(youngest, locate(table, template, work[_AGE])[0] + 1):
        f = frequency_piece(table, template, line, piece)
        q, a, constant = (
            _integral(f, pace),
            amplitude_piece(table, line, piece),
            constants[i, piece],
        )
        a_real, a_imag = _parts(a)
        least = -math.inf if piece == youngest else 0.0  # each piece overwrites the older points
        for j in range(BLOCK):
            u = work[_PLACE + j] - piece
            turns = cycles * (constant + (work[_AGE + j] + OFFSET) * _horner(q, u))
            own = u >= least
            work[_HERTZ + j] = scale * _horner(f, u) if own else work[_HERTZ + j]
            work[_TURNS + j] = turns if own else work[_TURNS + j]
            work[_REAL + j] = _horner(a_real, u) if own else work[_REAL + j]
            work[_IMAG + j] = _horner(a_imag, u) if own else work[_IMAG + j]


@part
def _observe(
    work: Array,
    phase: float,
    slope: float,
    wave: Orientation,
    record: Recording,
    trips: Trips,
    tdi: bool | None,
) -> None:
    """The block of each channel, with `phase` + `slope` j turns added at point j."""
    for j in range(BLOCK):
        f, turns = work[_HERTZ + j], phase + slope * j - work[_TURNS + j]
        gain, amplitude = fade(f, record.dt), (work[_REAL + j], work[_IMAG + j])
        if tdi is None:
            sin, cos = sincos(turns)
            gain *= wave.plus
            work[_OUT + j], work[_OUT + BLOCK + j] = times(amplitude, (gain * cos, gain * sin))
        else:
            sin, cos = sincos(record.arm * f / 2)
            half = HalfAngle(math.pi * record.arm * f, cos, sin, math.pi * record.arm * f)
            common, turned = common_factor(half, record)
            sin, cos = sincos(turns + turned)
            signal = times(amplitude, (gain * common * cos, gain * common * sin))
            first = work[j], work[BLOCK + j], work[2 * BLOCK + j]
            second = work[3 * BLOCK + j], work[4 * BLOCK + j], work[5 * BLOCK + j]
            x, y, z = michelson(wave, first, second, half, signal, trips)
            for field, value in enumerate((*x, *y, *z)):
                work[_OUT + field * BLOCK + j] = value


@inline
def _horner(c: tuple[float, float, float, float], u: float) -> float:
    return c[0] + u * (c[1] + u * (c[2] + u * c[3]))


@inline
def _parts(c: tuple[complex, ...]) -> tuple[tuple[float, ...], tuple[float, ...]]:
    real = c[0].real, c[1].real, c[2].real, c[3].real
    return real, (c[0].imag, c[1].imag, c[2].imag, c[3].imag)
