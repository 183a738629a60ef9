"""One source's phase, frequency and amplitude at any time, for use inside compiled loops."""

import math
from typing import NamedTuple

from ..model.constants import YEAR
from ..model.sky import ORBIT_DELAY
from ..model.types import Array
from .compiled import inline
from .record import FADE_START, Record
from .trig import fine_sincos

Columns = tuple[Array, Array, Array, Array, Array, Array]
"""Frequency, chirp rate, amplitude, phase, latitude and longitude. The last two may be empty."""

TURN = 2 * math.pi

_MERGED = 1e-100  # x stops here, where the frequency is far above any Nyquist frequency


class Track(NamedTuple):
    """A source at one instant. Angles are in turns.

    The orbit adds `frequency * delay * cos(2 pi (t / yr - longitude))` turns to the phase.
    """

    frequency: float
    rate: float
    amplitude: float
    phase: float
    delay: float
    longitude: float


@inline
def read_track(columns: Columns, index: int, record: Record) -> Track:
    """Source `index` at t = 0."""
    frequency, rate, amplitude, phase, latitude, longitude = columns
    delay = direction = 0.0
    if record.doppler:
        delay = ORBIT_DELAY * abs(fine_sincos(latitude[index] * (1 / TURN))[1])
        direction = longitude[index] * (1 / TURN)
    turns = phase[index] * (1 / TURN)
    return Track(frequency[index], rate[index], amplitude[index], turns, delay, direction)


@inline
def advance(track: Track, t: float, newtonian: bool) -> Track:
    """The same source `t` seconds later."""
    nu, rate, amplitude, phase, delay, longitude = track
    if not newtonian:
        turns = phase + t * (nu + 0.5 * rate * t)
        return Track(nu + rate * t, rate, amplitude, turns, delay, longitude)
    # With y = x^(1/8), the phase gained is (3 nu^2 / 5 r) (1 - y^5). Dividing out 1 - y^8, which
    # is 8 r t / (3 nu), leaves a form that loses no digits as r goes to zero.
    x = max(1 - 8 / 3 * rate / nu * t, _MERGED)
    y4 = math.sqrt(x)
    y2 = math.sqrt(y4)
    y = math.sqrt(y2)
    turns = phase + 8 / 5 * nu * t * ((1 + y) * (1 + y2) + y4) / ((1 + y) * (1 + y2) * (1 + y4))
    rise = 1 / (y * y2)  # x^(-3/8)
    return Track(nu * rise, rate * rise / x, amplitude * rise * y, turns, delay, longitude)


@inline
def end_frequencies(track: Track, first: float, last: float, record: Record) -> tuple[float, float]:
    """The lowest and highest frequency between two times, as fractions of the Nyquist frequency."""
    a = advance(track, first, record.newtonian).frequency * (2 * record.dt)
    b = advance(track, last, record.newtonian).frequency * (2 * record.dt)
    return min(a, b), max(a, b)


@inline
def fade(frequency: float, dt: float) -> float:
    """1 below FADE_START of the Nyquist frequency and 0 above it, with seven smooth derivatives."""
    s = (1 + FADE_START - 4 * dt * abs(frequency)) * (1 / (1 - FADE_START))
    s = min(max(s, -1.0), 1.0)
    for _ in range(3):  # each pass doubles the order of contact at -1 and 1
        s *= 1.5 - 0.5 * s * s
    return 0.5 + 0.5 * s


@inline
def observe(track: Track, t: float, record: Record, faded: bool) -> tuple[float, float]:
    """The amplitude and the phase, in turns, that the detector sees at time `t`."""
    now = advance(track, t, record.newtonian)
    turns = now.phase
    if record.doppler:
        turns += now.frequency * now.delay * fine_sincos(t * (1 / YEAR) - now.longitude)[1]
    gain = fade(now.frequency, record.dt) if faded else 1.0
    return (gain * now.amplitude, turns) if gain > 0 else (0.0, 0.0)
