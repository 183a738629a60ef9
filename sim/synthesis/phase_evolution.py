"""One source's phase, frequency and amplitude at any time, for use inside compiled loops.

The linear chirp is Eq. 4 of Ji & Dai. The Newtonian inspiral is ours: their Eq. 6 makes the rate r
grow as f^(11/3), so f^(-8/3) falls linearly in time. With x = 1 - 8 r t / (3 nu)::

    f = nu x^(-3/8),    rate = r x^(-11/8),    turns = (3 nu^2 / 5 r) (1 - x^(5/8)),

and by their Eq. 5 the amplitude grows as f^(2/3), which is x^(-1/4).
"""

import math
from typing import NamedTuple

import numpy as np

from ...common.jit import greater, lesser
from ...common.types import Array
from ...model.constants import YEAR
from ...model.detector import ORBITAL_RATE
from ...model.sky import ORBIT_DELAY
from ..kernels.decorators import inline, loop
from ..kernels.simd_math import TURN, fine_sincos
from ..sources import Sources
from .record import FADE_START, Recording

FAR = 4
"""The clock is restarted for a record that begins more than this many lengths from t = 0.

A nearer one loses under three bits of phase to its distance, which is not worth extended precision.
"""

TABLE_ROWS = 9
"""The most that a state table has: a `SourceState`, then latitude, inclination and polarisation."""

_MERGED = 1e-100  # x stops here, where the frequency is far above any Nyquist frequency


class SourceState(NamedTuple):
    """A source at one instant. Angles are in turns.

    The orbit adds `frequency * delay * cos(2 pi (t / yr - longitude))` turns to the phase.
    """

    frequency: float
    rate: float
    amplitude: float
    phase: float
    delay: float
    longitude: float


def state_table(sources: Sources, record: Recording) -> tuple[Array, Recording]:
    """Each source's `SourceState`, as a column, at t = 0 on the clock of the returned record.

    A GPS time can be 1e11 cycles from t = 0, too many for a double. Such a record gets a clock
    that is zero at its nearer end, and the sources are moved there in extended precision.
    """
    rows = TABLE_ROWS if record.generation else len(SourceState._fields) if record.doppler else 4
    table = np.empty((rows, len(sources)))
    table[0], table[1], table[2] = sources.frequency, sources.chirp_rate, sources.amplitude
    np.multiply(sources.phase, 1 / TURN, out=table[3])
    if record.doppler and sources.longitude is not None:
        _project_orbit(sources.latitude, table[4])
        np.multiply(sources.longitude, 1 / TURN, out=table[5])
    if record.generation:
        table[6:] = sources.latitude, sources.inclination, sources.polarisation
        table[6:] *= 1 / TURN
    if abs(record.t0) <= FAR * record.size * record.dt:
        return table, record
    t0 = 0.0 if record.t0 > 0 else -record.size * record.dt
    t = np.longdouble(record.t0) - t0
    nu, rate, amplitude, turns = table[:4].astype(np.longdouble)
    if record.newtonian:
        x = 1 - 8 * rate * t / (3 * nu)
        amplitude[x <= 0], rate[x <= 0], x[x <= 0] = 0, 0, 1  # it does not last until then
        y = np.sqrt(np.sqrt(np.sqrt(x)))
        turns += nu * t * _mean_rise(y, y**2, y**4)
        table[:3] = nu / y**3, rate / y**11, amplitude / y**2
    else:
        turns += t * (nu + rate * t / 2)
        table[0] = nu + rate * t
    table[3] = turns - np.rint(turns)
    if record.generation:
        return table, record._replace(t0=t0, position=record.position + ORBITAL_RATE * float(t))
    table[5:] -= float(t) / YEAR
    return table, record._replace(t0=t0)


@loop
def _project_orbit(latitude: Array, delay: Array) -> None:
    for i in range(len(latitude)):
        delay[i] = ORBIT_DELAY * abs(fine_sincos(latitude[i] * (1 / TURN))[1])


@inline
def read_state(table: Array, i: int) -> SourceState:
    """Source `i` of a table. Without the last two rows, it is seen from rest."""
    delay, longitude = (table[4, i], table[5, i]) if len(table) > 4 else (0.0, 0.0)
    return SourceState(table[0, i], table[1, i], table[2, i], table[3, i], delay, longitude)


@inline
def advance(source: SourceState, t: float, newtonian: bool) -> SourceState:
    """The same source `t` seconds later."""
    nu, rate, amplitude, phase, delay, longitude = source
    if not newtonian:
        turns = phase + t * (nu + 0.5 * rate * t)
        return SourceState(nu + rate * t, rate, amplitude, turns, delay, longitude)
    x = greater(1 - 8 / 3 * rate / nu * t, _MERGED)
    y4 = math.sqrt(x)
    y2 = math.sqrt(y4)
    y = math.sqrt(y2)
    turns = phase + nu * t * _mean_rise(y, y2, y4)
    rise = 1 / (y * y2)  # x^(-3/8)
    return SourceState(nu * rise, rate * rise / x, amplitude * rise * y, turns, delay, longitude)


@inline
def _mean_rise(y: float, y2: float, y4: float) -> float:
    """An inspiral's mean frequency since t = 0 over its first, from powers of y = x^(1/8).

    It is (8/5) (1 - y^5) / (1 - y^8), with 1 - y divided out so that slow chirps lose no digits.
    """
    return 8 * ((1 + y) * (1 + y2) + y4) / (5 * (1 + y) * (1 + y2) * (1 + y4))


@inline
def end_frequencies(
    source: SourceState, first: float, last: float, record: Recording
) -> tuple[float, float]:
    """The lowest and highest frequency between two times, as fractions of the Nyquist frequency."""
    a = advance(source, first, record.newtonian).frequency * (2 * record.dt)
    b = advance(source, last, record.newtonian).frequency * (2 * record.dt)
    return lesser(a, b), greater(a, b)


@inline
def fade(frequency: float, dt: float) -> float:
    """1 below FADE_START of the Nyquist frequency and 0 above it, with seven smooth derivatives."""
    s = (1 + FADE_START - 4 * dt * abs(frequency)) * (1 / (1 - FADE_START))
    s = lesser(greater(s, -1.0), 1.0)
    for _ in range(3):  # each pass doubles the order of contact at -1 and 1
        s *= 1.5 - 0.5 * s * s
    return 0.5 + 0.5 * s


@inline
def observe(source: SourceState, t: float, record: Recording, faded: bool) -> tuple[float, float]:
    """The amplitude and the phase, in turns, that the detector sees at time `t`."""
    now = advance(source, t, record.newtonian)
    turns = now.phase
    if record.doppler:
        turns += now.frequency * now.delay * fine_sincos(t * (1 / YEAR) - now.longitude)[1]
    gain = fade(now.frequency, record.dt) if faded else 1.0
    return (gain * now.amplitude, turns) if gain > 0 else (0.0, 0.0)
