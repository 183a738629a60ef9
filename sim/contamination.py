"""The series that a scenario's contaminants add to its data. They use no random numbers."""

import math
from typing import Any

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from ..common.errors import InputError
from ..common.types import Array, Complex
from ..model import Scenario
from ..model.config.quantities import FREQUENCY, TIME
from ..model.constants import YEAR, C, G
from ..model.contaminants import Binary, Drift, Glitch, Merger
from ..model.detector import COMBINATIONS, ORBITAL_RATE
from ..model.waveform import amplitude, chirp_rate
from .sources import Sources
from .synthesis.cells import sum_directly
from .synthesis.phase_evolution import state_table
from .synthesis.record import FADE_START, Recording

Limits = tuple[float, float]

MOST_DRIFT = 100.0
"""The largest factor by which the PSD may drift over a record. More is a slip of units."""

_XYZ = 0b111  # as `Recording.channels`
_GLITCH_REACH = 5.0  # deviations of a glitch's spectrum, beyond which 1e-11 of its power is left


def contamination(scenario: Scenario, record: Recording, band: Limits) -> Array | None:
    """A row for each of the record's series: the sum of any binaries, mergers and glitches.

    Signal-to-noise ratios are those within `band` (Hz).
    """
    signals = [(key, s) for key, s in scenario.contaminants.each() if not isinstance(s, Drift)]
    if not signals:
        return None
    whole = record._replace(channels=_XYZ) if record.generation else record
    total = np.zeros((len(whole.weights), record.size))
    for name, signal in signals:
        try:
            if not isinstance(signal, Binary):
                _require_in_record(signal.time, record)
            if isinstance(signal, Glitch):
                series = _glitch(signal, whole, band)
            else:
                series = _inspiral(signal, whole, band)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        total += series * (signal.snr / _snr(series, scenario, record, band) if signal.snr else 1)
    return np.einsum("sc,cn->sn", record.weights, total)


def noise_gain(drift: Drift, record: Recording) -> Array:
    """The factor on the noise's amplitude at each sample, which is 1 in the record's middle."""
    t = record.dt * (np.arange(record.size) - (record.size - 1) / 2)
    log_power = math.log1p(drift.change) * t / drift.per
    if np.ptp(log_power) > math.log(MOST_DRIFT):
        raise InputError(
            f"contaminants.drift changes the noise by more than a factor {MOST_DRIFT:g} over the "
            "record. Lower change, or lengthen per."
        )
    return np.exp(log_power / 2)


def _snr(series: Array, scenario: Scenario, record: Recording, band: Limits) -> float:
    """The root of 4 int |h(f)|^2 / S(f) df over the band, in the strain or summed over A and E."""
    f = rfftfreq(record.size, record.dt)
    inside = (band[0] <= f) & (f <= band[1])
    if not inside.any():
        raise InputError("The band is too narrow for a contaminant's snr. Give its amplitude.")
    if record.generation:
        series = np.einsum("sc,cn->sn", [COMBINATIONS["A"], COMBINATIONS["E"]], series)
        psd = scenario.noise.tdi(f[inside], scenario.detector).aa
    else:
        psd = 2 * scenario.noise.two_sided(f[inside])
    power = np.abs(rfft(series)[:, inside]) ** 2
    return math.sqrt(4 * record.dt / record.size * np.sum(power / psd))


def _inspiral(source: Binary | Merger, record: Recording, band: Limits) -> Array:
    """A Newtonian inspiral up to its last stable orbit, on a clock that starts where it is given.

    That orbit is at 6 G M / c^2, for two equal masses whose sum is M = 2^(6/5) chirp masses.
    """
    mass = source.chirp_mass or 0.0
    last = C**3 / (6**1.5 * math.pi * G * 2**1.2 * mass) if mass else math.inf
    epoch, nu = (source.time, last) if isinstance(source, Merger) else (0.0, source.frequency)
    rate, start = float(chirp_rate(nu, mass)), record.t0 - epoch
    end = 3 * nu / (8 * rate) * (1 - (nu / last) ** (8 / 3)) if mass else math.inf
    size = math.ceil(min((end - start) / record.dt, record.size))
    if size <= 0:
        raise InputError("it has merged before the record begins. Lower frequency or chirp_mass.")
    ends = np.array([start, min(start + record.size * record.dt, end)])
    low, high = nu * (1 - 8 / 3 * rate / nu * ends) ** (-3 / 8)
    if high < band[0] or low > band[1]:
        raise InputError(
            f"it runs from {FREQUENCY.show(low)} to {FREQUENCY.show(high)}, and so misses the "
            f"band, {_shown(band)}. Change its frequency or chirp_mass, or remove it."
        )
    strength = amplitude(nu, mass, source.distance) if source.distance else source.amplitude or 1.0
    # The scalar Doppler shift has no setting for the orbit's phase, so the source turns instead.
    longitude = source.longitude - (0 if record.generation else 2 * math.pi * epoch / YEAR)
    angles = {k: getattr(source, k) for k in ("phase", "latitude", "inclination", "polarisation")}
    position = record.position + ORBITAL_RATE * epoch
    clock = record._replace(t0=start, size=size, newtonian=True, position=position)
    own: Any = {"frequency": nu, "chirp_rate": rate, "amplitude": strength, "longitude": longitude}
    table, clock = state_table(Sources(**angles | own), clock)
    series = sum_directly(table, np.array([0]), True, clock)
    return np.pad(series, [(0, 0), (0, record.size - size)])


def _glitch(glitch: Glitch, record: Recording, band: Limits) -> Array:
    """The pulse, made from its spectrum and rolled off below Nyquist, so that nothing aliases."""
    size = next_fast_len(2 * record.size, real=True)  # so that it does not wrap around
    f, sigma = rfftfreq(size, record.dt), 1 / (2 * math.pi * glitch.width)
    if not band[0] - _GLITCH_REACH * sigma < glitch.frequency < band[1] + _GLITCH_REACH * sigma:
        raise InputError(
            f"it has no power in the band, {_shown(band)}. Shorten its width, or give it a "
            "frequency in the band."
        )
    lobes = sum(np.exp(-(((f + sign * glitch.frequency) / sigma) ** 2) / 2) for sign in (1, -1))
    fade = np.sin(np.interp(2 * record.dt * f, [FADE_START, 1], [math.pi / 2, 0])) ** 2
    area = (glitch.amplitude or 1.0) * math.sqrt(2 * math.pi) * glitch.width
    pulse = area / 2 * lobes * fade * np.exp(-2j * math.pi * f * (glitch.time - record.t0))
    if glitch.test_mass:
        response = _test_mass_response(glitch.test_mass, f, record)
    else:  # the rotation to A, E and T is orthogonal, so a glitch in A is in neither E nor T
        response = np.array(COMBINATIONS[glitch.channel] if glitch.channel else [1.0])[:, None]
    return irfft(response * pulse, size)[:, : record.size] / record.dt


def _test_mass_response(test_mass: str, f: Array, record: Recording) -> Complex:
    """X, Y and Z for a unit acceleration of one test mass, with the links of `Detector.tdi_noise`.

    The mass "rs" puts its velocity over c into the link y_rs, and that a light time later into
    y_sr. With D that delay, the factor 1 - D^2 of each channel makes the velocity a short pulse.
    """
    r, s = (int(digit) - 1 for digit in test_mass)
    delay = np.exp(-2j * math.pi * f * record.arm)
    channels = np.zeros((3, len(f)), complex)
    channels[r], channels[s] = 1 + delay**2, -2 * delay
    sign = -1 if s == (r + 1) % 3 else 1  # X subtracts the arm to spacecraft 2, and so on in turn
    pulse = 2 * record.arm / C * delay * np.sinc(2 * f * record.arm)
    return sign * channels * pulse * (1 - delay**4 if record.generation == 2 else 1)


def _require_in_record(time: float, record: Recording) -> None:
    first, last = record.t0, record.t0 + (record.size - 1) * record.dt
    if not first < time <= last:
        raise InputError(
            f"its time, {TIME.show(time)}, is outside the record. Give one from "
            f"{TIME.show(first)} to {TIME.show(last)}."
        )


def _shown(band: Limits) -> str:
    return " to ".join(map(FREQUENCY.show, band))
