"""What the channels A, E and T record of Gaussian waves that come equally from every direction.

Such waves look the same however the constellation stands, so the channels are stationary. The
triangle's symmetry makes A, E and T independent, and A and E alike. Their spectra are the sky's
average of the links' response, which `reference` states, for the two polarisations.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.interpolate import CubicSpline

from ..common.types import Array, Complex
from ..model import Detector
from ..model.detector import COMBINATIONS

POLARISATION_SHARE = 2 / 5
"""The mean square of h+ or of hx, which is A^2 / 5, over that of the paper's strain."""

HIGHEST_PHASE = 128.0
"""Waves are left out above this x = 2 pi f L / c, which LISA has at 2.4 Hz, beyond its band."""

_STEP = 0.05  # in x: a cubic spline then follows the average to 1e-5


def isotropic_gains(detector: Detector, f: Array) -> Array:
    """The factors on a PSD in the paper's strain: one row, or a row for each of A, E and T."""
    if not detector.tdi:
        return np.ones((1, len(f)))
    x = 2 * math.pi * detector.light_time * f
    held = np.minimum(x, HIGHEST_PHASE)
    averages = _sky_averages(math.ceil(held.max(initial=1.0)))(held).clip(min=0) * (x == held)
    delays = 4 * np.sin(x) ** 2 * (4 * np.sin(2 * x) ** 2 if detector.response == "tdi-2" else 1)
    return (POLARISATION_SHARE * (x / 2) ** 2 * delays * averages)[[0, 0, 1]]


@lru_cache(maxsize=4)
def _sky_averages(highest: int) -> CubicSpline:
    """|A|^2 and |T|^2 against x, summed over h+ and hx, without the factor (x / 2) (1 - D^2).

    The triangle lies in the plane z = 0, and its symmetries leave a twelfth of the sky to sum. The
    integrand holds spherical harmonics up to the degree x + 10 or so.
    """
    sines, weights = (each[highest // 4 + 5 :] for each in leggauss(2 * (highest // 4 + 5)))
    count = highest // 6 + 4
    longitudes = math.pi / 3 * (np.arange(count) + 0.5) / count
    b, l = (each.ravel() for each in np.meshgrid(np.arcsin(sines), longitudes))
    k = -np.cos(b) * np.array([np.cos(l), np.sin(l)])
    u, v = np.array([np.sin(l), -np.cos(l)]), -np.sin(b) * np.array([np.cos(l), np.sin(l)])
    angles = 2 * math.pi / 3 * np.arange(3)
    places = np.column_stack([np.cos(angles), np.sin(angles)]) / math.sqrt(3)
    rotation = np.array([COMBINATIONS[name] for name in "AET"])

    def link(r: int, s: int, x: float) -> Complex:
        m = places[r] - places[s]
        pattern = np.array([(m @ u) ** 2 - (m @ v) ** 2, 2 * (m @ u) * (m @ v)])
        phase = np.exp(-0.5j * x * ((places[r] + places[s]) @ k))
        return pattern * np.sinc(x * (1 - m @ k) / (2 * math.pi)) * phase

    def trip(r: int, s: int, x: float) -> Complex:
        return link(r, s, x) + np.exp(-1j * x) * link(s, r, x)

    def average(x: float) -> tuple[float, float]:
        michelson = [trip(j, (j + 2) % 3, x) - trip(j, (j + 1) % 3, x) for j in range(3)]
        powers = (np.abs(np.tensordot(rotation, michelson, 1)) ** 2).sum(axis=1)
        a, e, t = powers @ np.tile(weights, count) / count
        return (a + e) / 2, t

    nodes = np.arange(0, highest + _STEP, _STEP)
    return CubicSpline(nodes, np.transpose([average(x) for x in nodes.tolist()]), axis=1)
