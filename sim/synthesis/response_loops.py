"""The inner loops of a TDI response, whose rows hold a block of X, then one of Y and one of Z.

Only the phase needs double precision. The response is a smooth factor of order one, so for most
sources it is evaluated in single precision, twice as many points at a time, and with short series.
"""

import math

import numpy as np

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
    Orientation,
    Vector,
    constellation,
    filter_phase,
    lead,
    michelson,
    observe_channels,
    orient,
)
from .tiling import BLOCK, GROUP

ROW = 6 * BLOCK
"""The real and imaginary parts of three channels."""

# As in `inner_loops`, fields lie at fixed offsets. A block's row of `single` holds its two arms,
# then one source's phase, its two values of h and its growth in amplitude, and then its channels.
_TURNS, _H, _H_THERE, _GROWTH, _CHANNELS = range(6 * BLOCK, 11 * BLOCK, BLOCK)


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
    single = np.empty((len(offsets), _CHANNELS + ROW), np.float32)
    _follow_orbit(middle, record, offsets, single)
    for i in range(len(firsts)):
        if work[METHOD + i] == SKIP:
            continue
        at = 5 * GROUP + i
        wave = orient(group[at], group[at + GROUP], group[at + 2 * GROUP], group[at + 3 * GROUP])
        highest = abs(work[FREQUENCY + i]) + abs(work[RATE + i] * offsets[0, 0])
        if work[METHOD + i] == SERIES and 2 * math.pi * record.arm * highest < SHORT:
            _expand_chirp(work, i, wave, offsets, record, single)
            _respond(wave, record, single)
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
            for part, value in enumerate((*place.first, *place.second)):
                single[block, part * BLOCK + j] = value


@step
def _expand_chirp(
    work: Array, i: int, wave: Orientation, offsets: Array, record: Recording, single: Array
) -> None:
    """The series of `add_curved`, with the phase taken at w = u - k.R."""
    f0, f1, bend = work[FREQUENCY + i], work[RATE + i], work[BEND + i]
    f2, f3 = 11 / 16 * f1 * bend, 209 / 384 * f1 * bend**2
    phase, carrier = work[PHASE + i], work[CARRIER + i]
    for block in range(len(offsets)):
        for j in range(BLOCK):
            u = offsets[block, j]
            w = u + lead(wave, offsets[block, BLOCK + j], offsets[block, 2 * BLOCK + j])
            f = f0 + u * (f1 + u * (f2 + u * f3))
            turns = phase + w * (f0 + w * (f1 / 2 + w * (f2 * (1 / 3) + w * (f3 / 4))))
            single[block, _TURNS + j] = fraction(turns - carrier * u + filter_phase(f, record))
            single[block, _H + j] = math.pi * record.arm * f
            single[block, _H_THERE + j] = math.pi * record.arm * (f + f1 * (w - u))
            single[block, _GROWTH + j] = 1 + u * (bend / 4 + u * (5 / 32 * bend**2))


@step
def _respond(double: Orientation, record: Recording, single: Array) -> None:
    k, p, q = _rounded(double.k), _rounded(double.p), _rounded(double.q)
    wave = Orientation(k, p, q, np.float32(double.plus), np.float32(double.cross))
    for block in range(len(single)):
        for j in range(BLOCK):
            first, second = _arm(single, block, j), _arm(single, block, 3 * BLOCK + j)
            sin, cos = single_sincos(single[block, _TURNS + j])
            h, there = single[block, _H + j], single[block, _H_THERE + j]
            signal = single[block, _GROWTH + j] * cos, single[block, _GROWTH + j] * sin
            x, y, z = michelson(
                wave, first, second, h, there, signal, record, short_sinc, short_cos
            )
            for part, value in enumerate((*x, *y, *z)):
                single[block, _CHANNELS + part * BLOCK + j] = value


@step
def _accumulate(single: Array, amplitude: float, first: int, rows: Array) -> None:
    for block in range(len(single)):
        for j in range(ROW):
            rows[first + block, j] += amplitude * single[block, _CHANNELS + j]


@inline
def _arm(single: Array, block: int, at: int) -> Vector:
    return single[block, at], single[block, at + BLOCK], single[block, at + 2 * BLOCK]


@inline
def _rounded(a: Vector) -> Vector:
    return np.float32(a[0]), np.float32(a[1]), np.float32(a[2])
