"""A source as the detector records it: its chirp times an envelope that repeats every orbit.

The paper's detector is at rest, and its envelope is 1. This is ours. With alpha the detector's
ecliptic longitude, a source at latitude beta and longitude lambda leaves in channel c::

    Re A exp(i Phi(t)) sqrt(transfer(f)) exp(2 pi i f R cos(beta) cos(alpha - lambda))
        sum over p = +, - of a_p exp(2 i p psi) e_pc(alpha)

The exponential is the Doppler phase, with R = 1 AU / c. The e_pc are the antenna patterns for the
two circular polarisations, whose amplitudes at the inclination i are a_+- = (1 +- cos i)^2 / 4.
They follow from the rigid adiabatic response of each link (Rubbo, Cornish & Poujade 2004), and
depend on frequency only through x = 2 pi f L / c. Scalar strain has one p, one c, and e = 1.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.legendre import leggauss

from ...common.errors import InputError
from ...common.types import Array, Complex, Indices
from ...model import Detector, Grid, sky
from ...model.detector import COMBINATIONS, ORBITAL_RATE

SPEED = sky.ORBIT_DELAY * sky.ORBIT_RATE
"""The detector's speed over that of light."""

MAX_SHIFT = 12.0
"""The largest Doppler shift that the quadrature over the sky resolves, in 1 / (2 pi T)."""

MAX_ARM_PHASE = 0.525
"""The largest x, which LISA has at 10 mHz. Beyond it the patterns need more than `order`."""

_A2 = 1 / 5  # <a_+^2>

_FOURTH_MOMENTS = {
    "binary": (1 / 9, 1 / 630),
    "circular": (2 / 25, 0.0),
    "linear": (1 / 25, 1 / 25),
}
"""<a_+^4> and <a_+^2 a_-^2>: of circular binaries with uniform cos i, and of pure polarisations."""


def require_supported(grid: Grid, detector: Detector) -> None:
    """Refuse a band that reaches beyond either limit above."""
    highest = MAX_ARM_PHASE / (2 * math.pi * detector.light_time)
    if detector.tdi and grid.f_max > highest:
        raise InputError(
            f"With detector.response, the theory reaches {highest * 1e3:.3g} mHz, where a wave is "
            "twelve arms long. Lower grid.f_max."
        )
    highest = MAX_SHIFT * grid.resolution / SPEED
    if grid.f_max > highest:
        option = "detector.response" if detector.tdi else "orbit.doppler"
        raise InputError(
            f"With {option} and this window, the theory reaches {highest * 1e3:.3g} mHz. "
            "Lower grid.f_max or shorten grid.window."
        )


def orbital_rate(detector: Detector) -> float:
    """d alpha / dt, in rad / s."""
    return ORBITAL_RATE if detector.tdi else sky.ORBIT_RATE


def longitude(detector: Detector, t: Array) -> Array:
    """alpha (rad) at the times `t` (s)."""
    return orbital_rate(detector) * t + detector.position


def order(detector: Detector) -> int:
    """The highest harmonic of the orbit in a pattern: 4 for long waves, and 2 more at order x."""
    return 6 if detector.tdi else 0


def harmonics(highest: int) -> Indices:
    """The whole numbers from -`highest` to `highest`."""
    return np.arange(-highest, highest + 1)


def sideband_reach(grid: Grid, detector: Detector) -> float:
    """How far apart the patterns can put the power of one source, in 1 / (2 pi T).

    Harmonics beyond the fourth hold under 1e-5 of it.
    """
    return 2 * min(order(detector), 4) * orbital_rate(detector) * grid.window


def transfer(detector: Detector, f: Any) -> Any:
    """The factor on the power at `f` (Hz) that all sources share.

    It is x^2 from a link, times |1 - D^2|^2 / 4 with D = exp(-i x), and in generation 2 times
    |1 - D^4|^2 as well. It is a fixed filter, so it acts at a pixel's own frequency.
    """
    if not detector.tdi:
        return 1.0
    x = 2 * math.pi * f * detector.light_time
    return (x * np.sin(x)) ** 2 * (4 * np.sin(2 * x) ** 2 if detector.response == "tdi-2" else 1)


def mean_gain(detector: Detector, f: Any) -> Any:
    """Roughly, a pixel's power over that of scalar strain, averaged over the sky and the year.

    For long waves <|e_p|^2> is 24/5 in X, Y or Z, and 3/2 of that in A or E. The error is 0.4 % at
    2 mHz, and 10 % at 10 mHz. It is for weights and figures: the moments do not use it.
    """
    if not detector.tdi:
        return 1.0
    weights = np.array([COMBINATIONS[name] for name in detector.channels])
    michelsons = 1.5 * (weights**2).sum() - 0.5 * (weights.sum(axis=1) ** 2).sum()
    return 2 * _A2 * 24 / 5 * michelsons * transfer(detector, f)


def isotropic_gain(detector: Detector, f: Array) -> Any:
    """One channel's power from an isotropic sky at `f` (Hz), over that of scalar strain.

    It does not change over the orbit. Gaps leak power in from up to twice the band's top.
    """
    if not detector.tdi:
        return 1.0
    return transfer(detector, f) * _isotropic_pattern(detector)(f)


@lru_cache(maxsize=4)
def _isotropic_pattern(detector: Detector) -> Chebyshev:
    """The sky's average of sum_p |e_pc|^2 against frequency, good to 1e-8."""
    sines, weights = leggauss(8)
    latitudes, longitudes = np.meshgrid(np.arcsin(sines), np.arange(16) * math.pi / 8)

    def average(f: float) -> float:
        e = patterns(detector, f, latitudes.ravel(), longitudes.ravel())[:, :, 0]
        return np.average((np.abs(e) ** 2).sum(axis=(1, 2)), weights=np.tile(weights, 16))

    highest = 2 * MAX_ARM_PHASE / (2 * math.pi * detector.light_time)
    return Chebyshev.interpolate(np.vectorize(average), 10, (0, highest))


def orientation_average(detector: Detector, polarisation: str = "binary") -> Array:
    """Rows w_pq whose squares average a product of two powers over inclination and psi.

    Let K_pq be e_p e_q* at two times, summed over channels, and K' the same at two others. The
    power is K = sum a_p a_q exp(2 i (p - q) psi) K_pq, and psi is uniform, so::

        <K* K'> = <a_+^4> (K_++* K'_++ + K_--* K'_--)
            + <a_+^2 a_-^2> (K_++* K'_-- + K_--* K'_++ + K_+-* K'_+- + K_-+* K'_-+)

    That is the sum over rows of (w.K)* (w.K'). The result is (row, p, q), for `patterns`.
    """
    if not detector.tdi:
        return np.ones((1, 1, 1))
    rows = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 0, 0], [0, 0, 1, 0]]).reshape(4, 2, 2)
    own, crossed = _FOURTH_MOMENTS[polarisation]
    weights = np.array([(own + crossed) / 2, (own - crossed) / 2, crossed, crossed])
    return (rows * np.sqrt(weights)[:, None, None] / _A2)[weights > 0]


def patterns(detector: Detector, f: float, latitudes: Array, longitudes: Array) -> Complex:
    """The Fourier coefficients in alpha of sqrt(<a_p^2>) e_pc, as (direction, p, c, harmonic).

    The link from spacecraft s to r, along the unit vector m and with its middle at d from the
    centre in arms, records a wave that travels along k with the polarisation vector u -+ i v as::

        y_rs = (m.(u -+ i v))^2 sinc(x (1 - k.m) / 2) exp(-i x k.d)

    X is y_13 + D y_31 - y_12 - D y_21, and Y and Z follow by 1 -> 2 -> 3 -> 1.
    """
    if not detector.tdi:
        return np.ones((len(latitudes), 1, 1, 1), complex)
    n = harmonics(order(detector))
    alpha = 2 * math.pi * n / len(n)
    x = 2 * math.pi * f * detector.light_time
    cos_b, sin_b = np.cos(latitudes), np.sin(latitudes)
    cos_l, sin_l = np.cos(longitudes), np.sin(longitudes)
    k = -np.column_stack([cos_b * cos_l, cos_b * sin_l, sin_b])
    u = np.column_stack([sin_l, -cos_l, 0 * cos_l])
    v = np.column_stack([-sin_b * cos_l, -sin_b * sin_l, cos_b])
    circular = np.stack([u - 1j * v, u + 1j * v], axis=1)
    corners = _corners(alpha, detector.rotation)

    def round_trip(r: int, s: int) -> Complex:
        arm, middle = corners[r] - corners[s], (corners[r] + corners[s]) / 2
        back, out = (np.sinc(x * (1 - way * k @ arm) / (2 * math.pi)) for way in (1, -1))
        delays = (back + np.exp(-1j * x) * out) * np.exp(-1j * x * k @ middle)
        return (circular @ arm) ** 2 * delays[:, None]

    michelson = [round_trip(j, (j + 2) % 3) - round_trip(j, (j + 1) % 3) for j in range(3)]
    weights = math.sqrt(_A2) * np.array([COMBINATIONS[name] for name in detector.channels])
    channels = np.einsum("cj,jdpt->dpct", weights, michelson)
    return channels @ np.exp(-1j * np.outer(alpha, n)) / len(n)


def _corners(alpha: Array, rotation: float) -> Array:
    """Each spacecraft's place from the centre, in arms: (spacecraft, axis, alpha).

    These are Kepler orbits to first order in the arm over 1 AU, which keep the arms equal.
    """
    beta = 2 * math.pi / 3 * np.arange(3)[:, None] + rotation
    cos, sin = np.cos(alpha), np.sin(alpha)
    axes = [
        sin * cos * np.sin(beta) - (1 + sin**2) * np.cos(beta),
        sin * cos * np.cos(beta) - (1 + cos**2) * np.sin(beta),
        -math.sqrt(3) * np.cos(alpha - beta),
    ]
    return np.stack(axes, axis=1) / (2 * math.sqrt(3))
