"""Tracks seen from a detector that circles the Sun.

The orbit turns a source into sidebands 1/yr apart, and a window of 0.2 yr neither resolves them
nor sees a constant shift. But the Fourier transform of H(f, tau) over f, at the delay u, is closed:

    exp(-u^2 / 4T^2) sum_n J_n(z) exp(i n (lambda - Omega tau)) exp(-T^2 (2 pi r u - n Omega)^2 / 4)

with z = 4 pi f (R / c) cos(beta) sin(Omega u / 2). A track is the product of two of these,
averaged over the sky and transformed back. Its difference from the plain track is smooth in f
and in theta = arctan(2 pi r T^2), and depends on the sky alone, so it is tabulated once.
The paper leaves the orbit out: this is ours.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy.special import diric

from ...common.errors import InputError
from ...common.jit import kernel
from ...common.types import Array
from ...model import Grid, sky
from ..interpolation.chebyshev_panels import ORDER
from ..population.sky_distribution import SkyDistribution
from ..solvers.blocks import last_row
from ..terms import track_profile

SPEED = sky.ORBIT_DELAY * sky.ORBIT_RATE
"""The detector's speed over that of light."""

MAX_SHIFT = 12.0
"""The largest Doppler shift that the table resolves, in units of 1 / (2 pi T)."""

_ANGLES = 32
_COSINES, _LONGITUDES = 12, 41  # a window passes about ten sidebands either way
_OFFSET_STEP = 1 / 6  # in track widths
_STENCIL = 6

_LONGEST_DELAY = 7.0
"""In units of T / sqrt(q). Fading out longer delays smooths the cusps that a track has where the
orbit turns its frequency round, by up to 5e-3 of its peak at a single mass."""


def require_supported(grid: Grid) -> None:
    highest = MAX_SHIFT * grid.resolution / SPEED
    if grid.f_max > highest:
        raise InputError(
            f"With orbit.doppler and this window, the theory reaches {highest * 1e3:.3g} mHz. "
            "Lower grid.f_max or shorten grid.window."
        )


@lru_cache(maxsize=4)
def _directions(distribution: SkyDistribution, frequency: float) -> tuple[Array, Array, Array]:
    """Quadrature over the sky: cos(ecliptic latitude), ecliptic longitude and weight.

    The shift is smooth in the two, and even in latitude. So mirror images are joined, and a sky of
    many nodes is interpolated onto a few: polynomials in the cosine, and harmonics in longitude.
    """
    (latitude, longitude), weights = distribution.directions, distribution.weights(frequency)
    if distribution.name == "isotropic":
        return np.cos(latitude[latitude > 0]), longitude[latitude > 0], 2 * weights[latitude > 0]
    if len(weights) <= _COSINES * _LONGITUDES:
        return np.cos(latitude), longitude, weights
    cosines, longitudes, by_cosine, by_longitude = _interpolation(
        SkyDistribution(distribution.name)
    )
    nodes = np.meshgrid(cosines, longitudes, indexing="ij")
    return nodes[0].ravel(), nodes[1].ravel(), ((by_cosine.T * weights) @ by_longitude).ravel()


@lru_cache(maxsize=1)
def _interpolation(distribution: SkyDistribution) -> tuple[Array, Array, Array, Array]:
    """The few cosines and longitudes, and the share of each in every one of the many nodes."""
    latitude, longitude = distribution.directions
    nodes, longitudes = chebpts1(_COSINES), np.arange(_LONGITUDES) * 2 * math.pi / _LONGITUDES
    at_nodes, between = (chebvander(x, _COSINES - 1) for x in (nodes, 2 * np.cos(latitude) - 1))
    by_longitude = diric(longitude[:, None] - longitudes, _LONGITUDES)
    return (nodes + 1) / 2, longitudes, between @ np.linalg.inv(at_nodes), by_longitude


def shift_moments(
    grid: Grid, distribution: SkyDistribution, frequency: float, times: Array
) -> tuple[Array, Array]:
    """The mean and the variance of observed over emitted frequency, in windows at `times`."""
    cosine, longitude, weight = _directions(distribution, frequency)
    phase = sky.ORBIT_RATE * times[:, None] - longitude
    smoothing = math.exp(-((sky.ORBIT_RATE * grid.window) ** 2) / 4)
    mean = -SPEED * smoothing * (cosine * np.sin(phase)) @ weight
    square = SPEED**2 / 2 * (cosine**2 * (1 - smoothing**4 * np.cos(2 * phase))) @ weight
    return 1 + mean, np.maximum(square - mean**2, 0)


def track_sum(
    grid: Grid, distribution: SkyDistribution, centres: Array, rates: Array, weights: Array
) -> Callable[[Array], Array]:
    """Like `track_profile.sum_tracks`, as a function of the offsets, for `rates` of one sign.

    `centres` are the mean frequencies of the pairs of pixels.
    """
    table = _correction(grid, distribution, float(np.sign(rates[0])))
    low, high = _band(grid)
    by_frequency = chebvander(2 * (centres - low) / (high - low) - 1, table.shape[-1] - 1)
    angles = np.arctan(np.abs(rates) * grid.window / grid.resolution)
    by_angle = chebvander(4 / math.pi * angles - 1, _ANGLES - 1)
    widths = grid.track_width(rates)
    heights = weights * (grid.resolution / widths)

    def at(offsets: Array) -> Array:
        total = track_profile.sum_tracks(grid, rates, weights, offsets)
        slopes = rates * grid.dtau
        _add_correction(total, table, by_frequency, by_angle, heights, slopes, widths, offsets)
        return total

    return at


def _band(grid: Grid) -> tuple[float, float]:
    """The band and its continuation."""
    return grid.f_min, grid.f_min + (last_row(grid) + ORDER) * grid.df


@lru_cache(maxsize=4)
def _correction(grid: Grid, distribution: SkyDistribution, sign: float) -> Array:
    """Chebyshev coefficients of the change in a track: (m1, m2, offset, angle, frequency)."""
    low, high = _band(grid)
    half_count = math.ceil(
        (track_profile.REACH + 2 * SPEED * high / grid.resolution) / _OFFSET_STEP
    )
    offsets = _OFFSET_STEP * np.arange(-half_count, half_count + 1)
    delay_step = math.pi / offsets[-1]
    delays = np.arange(delay_step, 1.35 * _LONGEST_DELAY, delay_step)  # at 0 the change is zero
    back = delay_step * math.sqrt(2 / math.pi) * np.exp(-1j * np.outer(delays, offsets))
    back *= np.exp(-((delays[:, None] / _LONGEST_DELAY) ** 10))

    frequency_nodes = chebpts1(6 + math.ceil(3 * math.pi * (high - low) * sky.ORBIT_DELAY))
    frequencies = low + (high - low) * (frequency_nodes + 1) / 2
    angle_nodes = chebpts1(_ANGLES)
    skies = {f: _directions(distribution, f) for f in frequencies.tolist()}
    change = (
        np.array(
            [
                [_sky_average(grid, nodes, f, sign * angle, delays) for f, nodes in skies.items()]
                for angle in math.pi / 4 * (angle_nodes + 1)
            ]
        )
        - np.exp(-(delays**2) / 2)[:, None, None]
    )
    to_angle, to_frequency = (
        np.linalg.inv(chebvander(nodes, len(nodes) - 1)) for nodes in (angle_nodes, frequency_nodes)
    )
    change = np.einsum("Aa,Ff,afvmn->mnAFv", to_angle, to_frequency, change, optimize=True)
    table = change.real @ back.real - change.imag @ back.imag
    return np.ascontiguousarray(np.moveaxis(table, -1, 2))


def _sky_average(
    grid: Grid, directions: tuple[Array, Array, Array], f: float, angle: float, delays: Array
) -> Array:
    """The product of two pixels' transforms at `delays`, averaged over the sky: (v, m1, m2)."""
    cosine, longitude, weight = directions
    turn = sky.ORBIT_RATE * grid.window
    z = 4 * math.pi * f * sky.ORBIT_DELAY * np.sin(turn * delays * math.cos(angle) / 2)
    order = math.ceil(np.abs(z).max() + 4 * np.abs(z).max() ** (1 / 3) + 2)
    n = np.arange(-order, order + 1)
    # J_n(z) is the nth Fourier coefficient of exp(i z sin(psi)), and FFTs beat scipy's jv here.
    distinct, which = np.unique(cosine, return_inverse=True)
    psi = np.linspace(0, 2 * math.pi, 2 * order + 2, endpoint=False)
    series = np.exp(1j * z[:, None, None] * distinct[:, None] * np.sin(psi))
    bessel = np.fft.fft(series, norm="forward").real[..., n][:, which]
    window = np.exp(-((delays[:, None] * math.sin(angle) - n * turn) ** 2) / 4)
    window *= np.exp(-((delays[:, None] * math.cos(angle)) ** 2) / 4)
    sidebands = bessel * np.exp(1j * np.outer(longitude, n)) * window[:, None]
    pixels = sidebands @ np.exp(-1j * sky.ORBIT_RATE * np.outer(n, grid.times))
    return (pixels.conj() * weight[:, None]).swapaxes(1, 2) @ pixels


@kernel(fastmath=True)
def _add_correction(
    total: Array,
    table: Array,
    by_frequency: Array,
    by_angle: Array,
    heights: Array,
    slopes: Array,
    widths: Array,
    offsets: Array,
) -> None:
    count, angles, terms = table.shape[2:]
    flat = table.reshape(*table.shape[:3], angles * terms)
    at_offset, at_angle = np.empty(angles * terms), np.empty(terms)
    for m1, m2, k, j in np.ndindex(*table.shape[:2], len(slopes), len(offsets)):
        x = (offsets[j] - slopes[k] * (m2 - m1)) / widths[k] / _OFFSET_STEP + (count - 1) / 2
        if not _STENCIL <= x <= count - _STENCIL:
            continue
        first = int(x) - (_STENCIL // 2 - 1)
        at_offset[:] = 0
        for a in range(_STENCIL):
            weight = 1.0
            for b in range(_STENCIL):
                if b != a:
                    weight *= (x - first - b) / (a - b)
            row = flat[m1, m2, first + a]
            for i in range(len(row)):
                at_offset[i] += weight * row[i]
        at_angle[:] = 0
        for a in range(angles):
            for i in range(terms):
                at_angle[i] += by_angle[k, a] * at_offset[a * terms + i]
        for c in range(len(total)):
            change = 0.0
            for i in range(terms):
                change += by_frequency[c, i] * at_angle[i]
            total[c, j, m1, m2] += heights[c, m1, m2, k] * change
