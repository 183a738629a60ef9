"""The definitions, evaluated as written: slow references for the fast paths."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..common.types import Array
from ..model import TDI, Detector, Grid, Strain
from ..model.arguments import public
from ..model.config.si_values import Seconds
from ..model.constants import YEAR
from ..model.detector import ORBITAL_RATE
from ..model.eccentricity import chirp_enhancement, harmonic_amplitude, harmonic_count
from ..model.sky import ORBIT_DELAY
from ..model.waveform import Waveform
from .sources import Sources, in_chunks
from .synthesis.record import FADE_START, Recording
from .synthesis.summation import as_data
from .transform.gap_taper import taper_gaps

Extended = NDArray[np.longdouble]


@public
def direct_sum(
    sources: Sources | Iterable[Sources],
    t0: Seconds,
    dt: Seconds,
    size: int,
    waveform: Waveform = "linear",
    doppler: bool = False,
    *,
    detector: Detector | None = None,
) -> Strain | TDI:
    """What `synthesize` returns, from every source at every sample, in extended precision.

    For linear chirps it is the sum of Eq. 4 of Ji & Dai, as written.

    Args:
        sources: The binaries, whole or as a stream of pieces. Their parameters hold at t = 0.
        t0: The time of the first sample (s, or a quantity).
        dt: The step between samples (s, or a quantity).
        size: The number of samples.
        waveform: "linear" for the paper's chirps, or "newtonian" for whole inspirals.
        doppler: Whether to add the phase shift of the detector's yearly orbit.
        detector: With a TDI response, the result is its X, Y and Z.
    """
    record = Recording.checked(t0, dt, size, waveform, doppler, detector)
    t = record.t0 + record.dt * np.arange(size, dtype=np.longdouble)
    total = np.zeros((len(record.weights), size))
    singly = (each for one in in_chunks(sources, 1) for each in one.by_waveform(record.newtonian))
    for newtonian, source in singly:
        record._replace(newtonian=newtonian).require_fit(source)
        for nu, rate, amplitude, phase in _circular_parts(source):
            evolution = _inspiral if newtonian else _linear_chirp
            chirp = partial(evolution, np.longdouble(nu), np.longdouble(rate))
            turns, frequency, growth = chirp(t)
            if doppler and source.latitude is not None and source.longitude is not None:
                orbit = np.cos(2 * math.pi * (t / YEAR).astype(float) - source.longitude[0])
                turns += frequency * ORBIT_DELAY * math.cos(source.latitude[0]) * orbit
            envelope = amplitude * growth * _fade((2 * dt * frequency).astype(float))
            if (final := source.final_frequency) is not None and 2 * dt * final[0] < FADE_START:
                envelope = amplitude * growth * (frequency < final[0])
            if record.generation:
                total += envelope * _michelson(source, chirp, t, record)
            else:
                total += envelope * np.cos(_radians(turns) + phase)
    return as_data(total, record, detector)


@public
def direct_transform(strain: Strain, grid: Grid) -> NDArray[np.complex128]:
    """What `morlet_transform` returns: Eqs. 1 and 2 of Ji & Dai, summed over the samples::

        x(f, tau) = sum x(t) W(t - tau) exp(-2 pi i f t) dt

    Args:
        strain: The series. It must reach six window widths past the first and the last pixel.
        grid: The frequencies f_l, the times tau_m and the window's width T.
    """
    samples = taper_gaps(strain, grid)
    t = samples.t0 + strain.dt * np.arange(len(samples.values), dtype=np.longdouble)
    lags = (t[:, None] - grid.times).astype(float) / grid.window
    windows = np.exp(-(lags**2) / 2) / (math.sqrt(2 * math.pi) * grid.window)
    weighted = strain.dt * samples.values[:, None] * windows
    turns = (f * t for f in grid.frequencies)
    waves = (np.exp(-1j * _radians(x)) for x in turns)
    return np.array([wave @ weighted for wave in waves]) / np.sqrt(samples.retained)


def _michelson(
    source: Sources,
    chirp: Callable[[Extended], tuple[Extended, Extended, Array]],
    t: Extended,
    record: Recording,
) -> Array:
    """X, Y and Z for unit A: the rigid adiabatic response (Rubbo, Cornish & Poujade 2004).

    The conventions are those of the LISA Data Challenges. The wave is Re H exp(i Phi(t - k.r)).
    Link rs is received at r from s. With m = (r_r - r_s) / L, x = 2 pi f(t) L and D = exp(-i x)::

        y_rs = -(i x / 2) (m.H.m) sinc[x (1 - k.m) / 2] exp(i Phi(t - k.(r_r + r_s) / 2) - i x / 2)
        X = Re (1 - D^2) (y_13 + D y_31 - y_12 - D y_21),

    and generation 2 has a further 1 - D^4.
    """
    angles = {name: column[0] for name, column in source.columns().items()}
    b, l, psi = angles["latitude"], angles["longitude"], angles["polarisation"]
    k = -np.array([np.cos(b) * np.cos(l), np.cos(b) * np.sin(l), np.sin(b)])
    u = np.array([np.sin(l), -np.cos(l), 0])
    v = np.array([-np.sin(b) * np.cos(l), -np.sin(b) * np.sin(l), np.cos(b)])
    hp, hc = -(1 + np.cos(angles["inclination"]) ** 2) / 2, 1j * np.cos(angles["inclination"])
    tensor = (hp * np.cos(2 * psi) - hc * np.sin(2 * psi)) * (np.outer(u, u) - np.outer(v, v))
    tensor += (hp * np.sin(2 * psi) + hc * np.cos(2 * psi)) * (np.outer(u, v) + np.outer(v, u))
    places = [_spacecraft(j, t.astype(float), record) for j in range(3)]
    x = 2 * math.pi * record.arm * chirp(t)[1].astype(float)
    delay = np.exp(-1j * x)

    def link(r: int, s: int) -> NDArray[np.complex128]:
        m = (places[r] - places[s]) / record.arm
        phase = _radians(chirp(t - k @ (places[r] + places[s]) / 2)[0]) + angles["phase"]
        transfer = -0.5j * x * np.sinc(x * (1 - k @ m) / (2 * math.pi))
        return np.einsum("it,ij,jt->t", m, tensor, m) * transfer * np.exp(1j * (phase - x / 2))

    factor = (1 - delay**2) * (1 - delay**4 if record.generation == 2 else 1)
    trips = [
        link(one, three) + delay * link(three, one) - link(one, two) - delay * link(two, one)
        for one, two, three in ((0, 1, 2), (1, 2, 0), (2, 0, 1))
    ]
    return (factor * np.array(trips)).real


def _spacecraft(j: int, t: Array, record: Recording) -> Array:
    """Its ecliptic x, y and z (s): a Kepler orbit to first order in e = L / (2 sqrt3 AU)."""
    alpha, beta = ORBITAL_RATE * t + record.position, 2 * math.pi * j / 3 + record.rotation
    sin, cos, e = np.sin(alpha), np.cos(alpha), record.arm / (2 * math.sqrt(3) * ORBIT_DELAY)
    x = cos + e * (sin * cos * np.sin(beta) - (1 + sin**2) * np.cos(beta))
    y = sin + e * (sin * cos * np.cos(beta) - (1 + cos**2) * np.sin(beta))
    return ORBIT_DELAY * np.array([x, y, -math.sqrt(3) * e * np.cos(alpha - beta)])


def _radians(turns: Extended) -> Array:
    return 2 * math.pi * (turns - np.rint(turns)).astype(float)


def _circular_parts(source: Sources) -> Iterator[tuple[float, float, float, float]]:
    nu, rate = source.frequency[0], source.chirp_rate[0]
    amplitude, phase = source.amplitude[0], source.phase[0]
    if source.eccentricity is None:
        yield nu, rate, amplitude, phase
        return
    e = float(source.eccentricity[0])
    for n in range(1, harmonic_count(e) + 1):
        strength = amplitude * harmonic_amplitude(n, e)
        yield n / 2 * nu, n / 2 * chirp_enhancement(e) * rate, strength, n / 2 * phase


def _linear_chirp(
    nu: np.longdouble, rate: np.longdouble, t: Extended
) -> tuple[Extended, Extended, Array]:
    """Turns since t = 0, frequency, and amplitude over that at t = 0."""
    return nu * t + rate * t**2 / 2, nu + rate * t, np.ones(len(t))


def _inspiral(
    nu: np.longdouble, rate: np.longdouble, t: Extended
) -> tuple[Extended, Extended, Array]:
    """As `_linear_chirp`, for the solution of Eq. 6 that `phase_evolution` derives.

    After the merger ln x is held at -200. The frequency is then merely huge, and the source fades.
    """
    if rate == 0:
        return _linear_chirp(nu, rate, t)
    shrink = 8 * rate * t / (3 * nu)
    log_x = np.where(shrink < 1, np.log1p(-np.where(shrink < 1, shrink, 0)), -200)
    turns = -3 * nu**2 / (5 * rate) * np.expm1(5 * log_x / 8)
    return turns, nu * np.exp(-3 * log_x / 8), np.exp(-log_x / 4).astype(float)


def _fade(of_nyquist: Array) -> Array:
    if np.abs(of_nyquist).max() <= 1:
        return np.ones(len(of_nyquist))
    s = np.interp(np.abs(of_nyquist), [FADE_START, 1], [1, -1])
    for _ in range(3):
        s = (3 * s - s**3) / 2
    return (1 + s) / 2
