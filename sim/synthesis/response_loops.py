"""The inner loops of a TDI response, whose rows hold a block of X, then one of Y and one of Z.

At most the phase needs double precision. The response is a smooth factor of order one, so for most
sources it is evaluated in single precision, twice as many points at a time, and with short series.
Nearly all of a Galaxy's sources are *steady*: their waves are long, and their frequencies barely
move. Their phases stay within a few turns of the carrier's, so they need no double precision.
"""

import math
from typing import Any

import numpy as np

from ...common.jit import greater
from ...common.types import Array
from ..kernels.decorators import inline, step
from ..kernels.simd_math import SHORT, fraction, short_cos, short_sinc, single_sincos
from .inner_loops import (
    AMPLITUDE,
    BEND,
    CARRIER,
    FREQUENCY,
    METHOD,
    PHASE,
    RATE,
    SERIES,
    SKIP,
    Rows,
    member,
)
from .record import Recording
from .response import (
    LONG_WAVE,
    HalfAngle,
    Orientation,
    Vector,
    common_factor,
    constellation,
    lead,
    long_wave_trips,
    michelson,
    observe_channels,
    orient,
    short_trips,
)
from .tiling import BLOCK, GROUP

ROW = 6 * BLOCK
"""The real and imaginary parts of three channels."""

# As in `inner_loops`, fields lie at fixed offsets. A block's row of `single` holds its two arms
# and its times u, then for one source its phase, -k.R, `HalfAngle` with the signal, and channels.
# Last come the orbit's cosine and sine, and the sum in X and Y of the steady sources of one cell.
_U, _TURNS, _LEAD, _HALF, _CHANNELS = (BLOCK * field for field in (6, 7, 8, 9, 15))
_ORBIT, _HELD, _END = (BLOCK * field for field in (21, 23, 27))

_TINY = 1e-300  # the unit of a group whose amplitudes are all zero

STEADY_CHANGE = 3e-4
"""The most that a steady source's ln f moves from a segment's middle. The response's gain is then
linear in time to 3e-7, and its patterns may take h as fixed, to 5e-6."""

STEADY_TURNS = 8.0
"""The most that its phase strays from the carrier's, which single precision holds to 3e-6 rad."""


@step
def add_channels(
    group: Array,
    work: Array,
    firsts: Rows,
    offsets: Array,
    middle: float,
    faded: bool,
    record: Recording,
    rows: Array,
) -> None:
    """Add a group's sources to their cells in one segment. `offsets` takes the orbit's phase."""
    single = np.empty((len(offsets), _END), np.float32)
    _follow_orbit(middle, record, offsets, single)
    _add_steady(group, work, firsts, abs(offsets[0, 0]), record, single, rows)
    for i in range(len(firsts)):
        if work[METHOD + i] == SKIP:
            continue
        wave = _orientation(group, i)
        highest = abs(work[FREQUENCY + i]) + abs(work[RATE + i] * offsets[0, 0])
        largest_x = 2 * math.pi * record.arm * highest
        if work[METHOD + i] == SERIES and largest_x < SHORT:
            _expand_phase(work, i, wave, offsets, single)
            _filter(work, i, record, single)
            _respond(wave, single)
            _accumulate(single, work[AMPLITUDE + i], firsts[i], rows)
            continue
        source, first, carrier = member(group, i), firsts[i], work[CARRIER + i]
        for block in range(len(offsets)):
            for j in range(BLOCK):
                u = offsets[block, j]
                x, y, z = observe_channels(source, wave, middle + u, -carrier * u, record, faded)
                for part, value in enumerate((*x, *y, *z)):
                    rows[first + block, part * BLOCK + j] += value


@step
def _follow_orbit(middle: float, record: Recording, offsets: Array, single: Array) -> None:
    for block in range(len(offsets)):
        for j in range(BLOCK):
            place = constellation(middle + offsets[block, j], record)
            offsets[block, BLOCK + j], offsets[block, 2 * BLOCK + j] = place.cos, place.sin
            for part, value in enumerate((*place.first, *place.second, offsets[block, j])):
                single[block, part * BLOCK + j] = value
            single[block, _ORBIT + j], single[block, _ORBIT + BLOCK + j] = place.cos, place.sin
            for part in range(4):
                single[block, _HELD + part * BLOCK + j] = 0


@step
def _add_steady(
    group: Array,
    work: Array,
    firsts: Rows,
    reach: float,
    record: Recording,
    single: Array,
    rows: Array,
) -> None:
    """Add the group's steady sources, up to `reach` (s) from the middle, and mark them to skip.

    Neighbours mostly share a cell, so they are summed in single precision, in units of the group's
    largest amplitude, until the cell changes.
    """
    unit, cell = _TINY, -1
    for i in range(len(firsts)):
        unit = greater(unit, abs(work[AMPLITUDE + i]))
    for i in range(len(firsts)):
        f, change = work[FREQUENCY + i], abs(work[RATE + i]) * reach
        steady = work[METHOD + i] == SERIES and change < STEADY_CHANGE * f
        steady &= 2 * math.pi * record.arm * f < LONG_WAVE
        if not (steady and (abs(f - work[CARRIER + i]) + change / 2) * reach < STEADY_TURNS):
            continue
        if firsts[i] != cell and cell >= 0:
            _release(single, unit, cell, rows)
        cell, work[METHOD + i] = int(firsts[i]), SKIP
        _hold(work, i, _orientation(group, i), unit, record, single)
    if cell >= 0:
        _release(single, unit, cell, rows)


@inline
def _hold(
    work: Array,
    i: int,
    double: Orientation,
    unit: float,
    record: Recording,
    single: Array,
) -> None:
    """Add steady source `i` to the sum that `single` holds."""
    f, rate, bend = work[FREQUENCY + i], work[RATE + i], work[BEND + i]
    h, f0, one = _rounded((math.pi * record.arm * f, f, 1.0))
    half = HalfAngle(h, short_cos(h), h * short_sinc(h), h)
    gain, turned = common_factor(half, record)
    # For long waves the gain goes as f^2, or f^3 in generation 2, and its phase as a delay's.
    second = record.generation == 2
    growth, delay = (2 + second) * rate / f + bend / 4, (2 + 2 * second) * record.arm
    g0, g1, b = _rounded((gain * work[AMPLITUDE + i] / unit, growth, 11 / 24 * bend))
    offset = f - work[CARRIER + i] - delay * rate
    c0, c1, c2 = _rounded((work[PHASE + i] + turned, offset, rate / 2))
    x, y, _ = _rounded((lead(double, 1.0, 0.0), lead(double, 0.0, 1.0), 0.0))
    wave = _in_single(double)
    for block in range(len(single)):
        for j in range(BLOCK):
            u = single[block, _U + j]
            sooner = x * single[block, _ORBIT + j] + y * single[block, _ORBIT + BLOCK + j]
            turns = c0 + sooner * (f0 + c2 * (u + u + sooner)) + u * (c1 + c2 * u * (one + b * u))
            sin, cos = single_sincos(fraction(turns))
            size = g0 + g0 * g1 * u
            arms = _three(single, block, j), _three(single, block, 3 * BLOCK + j)
            signal = size * cos, size * sin
            first, other, _ = michelson(wave, arms[0], arms[1], half, signal, long_wave_trips)
            for part, value in enumerate((*first, *other)):
                single[block, _HELD + part * BLOCK + j] += value


@inline
def _release(single: Array, unit: float, first: int, rows: Array) -> None:
    """Move the held sum to its cell. For long waves, Z is -X - Y."""
    for block in range(len(single)):
        row, held = rows[first + block], single[block, _HELD:]
        for j in range(2 * BLOCK):
            x, y = unit * held[j], unit * held[2 * BLOCK + j]
            row[j] += x
            row[2 * BLOCK + j] += y
            row[4 * BLOCK + j] -= x + y
            held[j] = held[2 * BLOCK + j] = 0


@step
def _expand_phase(work: Array, i: int, wave: Orientation, offsets: Array, single: Array) -> None:
    """The series of `add_curved` for the phase, taken at w = u - k.R."""
    f0, f1, bend = work[FREQUENCY + i], work[RATE + i], work[BEND + i]
    c2, c3, c4 = f1 / 2, 11 / 48 * f1 * bend, 209 / 1536 * f1 * bend**2
    phase, carrier = work[PHASE + i], work[CARRIER + i]
    for block in range(len(offsets)):
        for j in range(BLOCK):
            u = offsets[block, j]
            sooner = lead(wave, offsets[block, BLOCK + j], offsets[block, 2 * BLOCK + j])
            w = u + sooner
            turns = phase - carrier * u + w * (f0 + w * (c2 + w * (c3 + w * c4)))
            single[block, _TURNS + j], single[block, _LEAD + j] = fraction(turns), sooner


@step
def _filter(work: Array, i: int, record: Recording, single: Array) -> None:
    """h and the signal over its amplitude in mid-segment, by the series of `add_curved`."""
    bend, per_hertz = work[BEND + i], math.pi * record.arm
    h0, h1 = np.float32(per_hertz * work[FREQUENCY + i]), np.float32(per_hertz * work[RATE + i])
    # Each is a term's coefficient over that of the term before.
    one, a1, a2 = _rounded((1.0, bend / 4, 5 / 8 * bend))
    b1, b2 = np.float32(11 / 16 * bend), np.float32(19 / 24 * bend)
    for block in range(len(single)):
        for j in range(BLOCK):
            u = single[block, _U + j]
            h = h0 + h1 * u * (one + b1 * u * (one + b2 * u))
            half = HalfAngle(h, short_cos(h), h * short_sinc(h), h + h1 * single[block, _LEAD + j])
            gain, turned = common_factor(half, record)
            gain *= one + a1 * u * (one + a2 * u)
            sin, cos = single_sincos(fraction(single[block, _TURNS + j] + turned))
            _put(single, block, _HALF + j, (h, half.cos, half.sin))
            _put(single, block, _HALF + 3 * BLOCK + j, (half.there, gain * cos, gain * sin))


@step
def _respond(double: Orientation, single: Array) -> None:
    wave = _in_single(double)
    for block in range(len(single)):
        for j in range(BLOCK):
            first, second = _three(single, block, j), _three(single, block, 3 * BLOCK + j)
            h, cos, sin = _three(single, block, _HALF + j)
            there, real, imag = _three(single, block, _HALF + 3 * BLOCK + j)
            half = HalfAngle(h, cos, sin, there)
            x, y, z = michelson(wave, first, second, half, (real, imag), short_trips)
            for part, value in enumerate((*x, *y, *z)):
                single[block, _CHANNELS + part * BLOCK + j] = value


@step
def _accumulate(single: Array, amplitude: float, first: int, rows: Array) -> None:
    for block in range(len(single)):
        for j in range(ROW):
            rows[first + block, j] += amplitude * single[block, _CHANNELS + j]


@inline
def _orientation(group: Array, i: int) -> Orientation:
    at = 5 * GROUP + i
    return orient(group[at], group[at + GROUP], group[at + 2 * GROUP], group[at + 3 * GROUP])


@inline
def _in_single(double: Orientation) -> Orientation:
    plus, cross, _ = _rounded((double.plus, double.cross, 0.0))
    return Orientation(_rounded(double.k), _rounded(double.p), _rounded(double.q), plus, cross)


@inline
def _three(single: Array, block: int, at: int) -> Vector:
    return single[block, at], single[block, at + BLOCK], single[block, at + 2 * BLOCK]


@inline
def _put(single: Array, block: int, at: int, three: Vector) -> None:
    single[block, at], single[block, at + BLOCK], single[block, at + 2 * BLOCK] = three


@inline
def _rounded(a: Vector) -> tuple[Any, Any, Any]:
    return np.float32(a[0]), np.float32(a[1]), np.float32(a[2])
