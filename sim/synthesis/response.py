"""The rigid adiabatic response of X, Y and Z to one source, for use inside compiled loops.

`reference` has the formula link by link. This rearrangement of it is ours. Arm q lies opposite
spacecraft q, along m_q = (r_{q+1} - r_{q+2}) / L. With x = 2 pi f L, h = x / 2, D = exp(-i x) and
mu_q = k.m_q, the arm's middle is (mu_{q+1} - mu_{q+2}) L / 6 further along k than the centre R of
the constellation. A round trip that starts from one end or the other then records::

    trip_q(+-) = (m_q.H.m_q) exp(i h (mu_{q+2} - mu_{q+1}) / 3) ((a + b) cos h +- i (a - b) sin h),

with a = sinc h (1 - mu_q) and b = sinc h (1 + mu_q), and generation 1.5 is::

    X = Re x sin x D^2 (trip_2(-) - trip_3(+)) exp(i Phi(t - k.R)).

Y and Z follow by 1 -> 2 -> 3 -> 1. Generation 2 has a further 1 - D^4 = 2 i sin 2x D^2. The h in
the exponent comes from expanding Phi about t - k.R, and so has the frequency of that time.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...common.types import Array
from ...model.detector import ORBITAL_RATE
from ...model.sky import ORBIT_DELAY
from ..kernels.decorators import inline
from ..kernels.simd_math import (
    TURN,
    Pair,
    any_sinc,
    fine_sincos,
    short_cos,
    short_sinc,
    sincos,
    singles,
    times,
)
from .phase_evolution import SourceState, advance, fade
from .record import Recording

Vector = tuple[float, float, float]

LONG_WAVE = 0.05
"""Up to this x, which is 0.95 mHz for LISA, terms of third order in h are under 2e-5."""

# The last two are rounded, by 4e-8 at most.
_QUARTER, _ONE, _TWO, _FOUR, _THIRD, _TURNS_PER_H = singles(0.25, 1, 2, 4, 1 / 3, 2 / math.pi)


class Orientation(NamedTuple):
    """A wave along k, whose tensor over its amplitude is H = plus (pp - qq) + i cross pq."""

    k: Vector
    p: Vector
    q: Vector
    plus: float
    cross: float


class Constellation(NamedTuple):
    """The centre's direction from the Sun, and the arms m_1 and m_2. The three arms sum to zero."""

    cos: float
    sin: float
    first: Vector
    second: Vector


class HalfAngle(NamedTuple):
    """h = pi f L, its cosine and sine, and its value at t - k.R."""

    h: float
    cos: float
    sin: float
    there: float


Trips = Callable[[Pair, float, float, HalfAngle], tuple[Pair, Pair]]


@inline
def orient(longitude: float, latitude: float, inclination: float, psi: float) -> Orientation:
    """From angles in turns. p and q are the LDC's u and v, turned by the polarisation angle."""
    sin_l, cos_l = fine_sincos(longitude)
    sin_b, cos_b = fine_sincos(latitude)
    s, c = sincos(psi)
    cos_i = sincos(inclination)[1]
    vx, vy = -sin_b * cos_l, -sin_b * sin_l
    k = -cos_b * cos_l, -cos_b * sin_l, -sin_b
    p = c * sin_l + s * vx, s * vy - c * cos_l, s * cos_b
    q = c * vx - s * sin_l, c * vy + s * cos_l, c * cos_b
    return Orientation(k, p, q, -(1 + cos_i * cos_i) / 2, 2 * cos_i)


@inline
def read_orientation(table: Array, i: int) -> Orientation:
    """That of source `i` of a state table."""
    return orient(table[5, i], table[6, i], table[7, i], table[8, i])


@inline
def constellation(t: float, record: Recording) -> Constellation:
    """The equal-arm orbit at time `t`.

    A spacecraft's place about the centre is linear in the cosine and sine of its phase beta, so
    the difference of two is sqrt(3) times that of the third, a quarter of a turn further on.
    """
    sin, cos = fine_sincos((ORBITAL_RATE * t + record.position) * (1 / TURN))
    beta = record.rotation * (1 / TURN) + 1 / 4
    return Constellation(cos, sin, _arm(sin, cos, beta), _arm(sin, cos, beta + 1 / 3))


@inline
def _arm(sin: float, cos: float, beta: float) -> Vector:
    s, c = fine_sincos(beta)
    x, y = sin * cos * s - (1 + sin * sin) * c, sin * cos * c - (1 + cos * cos) * s
    return x / 2, y / 2, -math.sqrt(3) / 2 * (cos * c + sin * s)


@inline
def lead(wave: Orientation, cos: float, sin: float) -> float:
    """-k.R: how much sooner the wave reaches the constellation's centre than the Sun (s)."""
    return -ORBIT_DELAY * wave.k[0] * cos - ORBIT_DELAY * wave.k[1] * sin


@inline
def common_factor(half: HalfAngle, record: Recording) -> tuple[Any, Any]:
    """x sin x D^2, times 2 i sin 2x D^2 in generation 2, as a real gain and a phase in turns."""
    second = np.float32(record.generation == 2)  # a branch would keep loops from vectorising well
    sin_x, cos_x = _TWO * half.cos * half.sin, _ONE - _TWO * half.sin * half.sin
    gain = _TWO * half.h * sin_x * (_ONE - second + _FOUR * second * sin_x * cos_x)
    return gain, _QUARTER * second - (_ONE + second) * _TURNS_PER_H * half.h


@inline
def michelson(
    wave: Orientation, first: Vector, second: Vector, half: HalfAngle, signal: Pair, trips: Trips
) -> tuple[Pair, Pair, Pair]:
    """X, Y and Z before their real part is taken, in the precision of the arguments.

    `signal` is A exp(i Phi(t - k.R)), times `common_factor`. `trips` is one of the three below.
    """
    k1, p1, q1 = _dot(wave.k, first), _dot(wave.p, first), _dot(wave.q, first)
    k2, p2, q2 = _dot(wave.k, second), _dot(wave.p, second), _dot(wave.q, second)
    k3, third = -k1 - k2, _THIRD * half.there
    out1, back1 = trips(_pattern(wave, p1, q1), k1, third * (k3 - k2), half)
    out2, back2 = trips(_pattern(wave, p2, q2), k2, third * (k1 - k3), half)
    out3, back3 = trips(_pattern(wave, p1 + p2, q1 + q2), k3, third * (k2 - k1), half)
    return _beat(back2, out3, signal), _beat(back3, out1, signal), _beat(back1, out2, signal)


@inline
def any_trips(pattern: Pair, mu: float, angle: float, half: HalfAngle) -> tuple[Pair, Pair]:
    """trip(+) and trip(-) of an arm with this m.H.m, k.m and angle in the exponent."""
    a, b = any_sinc(half.h - half.h * mu), any_sinc(half.h + half.h * mu)
    sin, cos = sincos(angle * (1 / TURN))
    return _both_ways(times(pattern, (cos, sin)), a, b, half)


@inline
def short_trips(pattern: Pair, mu: float, angle: float, half: HalfAngle) -> tuple[Pair, Pair]:
    """The same to 1e-6, for x up to `simd_math.SHORT`, which is 13 mHz for LISA."""
    a, b = short_sinc(half.h - half.h * mu), short_sinc(half.h + half.h * mu)
    return _both_ways(times(pattern, (short_cos(angle), angle * short_sinc(angle))), a, b, half)


@inline
def long_wave_trips(pattern: Pair, mu: float, angle: float, half: HalfAngle) -> tuple[Pair, Pair]:
    """The same to second order in h, where the two are equal: for x up to LONG_WAVE."""
    real = _TWO - _THIRD * half.h * half.h * (_FOUR + mu * mu) - angle * angle
    trip = times(pattern, (real, angle + angle))
    return trip, trip


@inline
def observe_channels(
    source: SourceState, wave: Orientation, t: float, turns: float, record: Recording, faded: bool
) -> tuple[Pair, Pair, Pair]:
    """`michelson` at time `t`, for any frequency and chirp, with `turns` added to the phase."""
    place, now = constellation(t, record), advance(source, t, record.newtonian)
    there = advance(source, t + lead(wave, place.cos, place.sin), record.newtonian)
    sin, cos = sincos(record.arm * now.frequency / 2)
    per_hertz = math.pi * record.arm
    half = HalfAngle(per_hertz * now.frequency, cos, sin, per_hertz * there.frequency)
    gain, turned = common_factor(half, record)
    gain *= now.amplitude * (fade(now.frequency, record.dt) if faded else 1.0)
    sin, cos = sincos(turns + there.phase + turned)
    return michelson(wave, place.first, place.second, half, (gain * cos, gain * sin), any_trips)


@inline
def _pattern(wave: Orientation, p: float, q: float) -> Pair:
    """m.H.m, from the arm's components along the wave's axes."""
    return wave.plus * (p * p - q * q), wave.cross * p * q


@inline
def _both_ways(factor: Pair, a: float, b: float, half: HalfAngle) -> tuple[Pair, Pair]:
    even, odd = (a + b) * half.cos, (a - b) * half.sin
    return times(factor, (even, odd)), times(factor, (even, -odd))


@inline
def _beat(one: Pair, other: Pair, signal: Pair) -> Pair:
    return times((one[0] - other[0], one[1] - other[1]), signal)


@inline
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
