"""Tracks seen from a detector that circles the Sun.

The orbit turns a source into sidebands 1/yr apart, and a window of 0.2 yr neither resolves them
nor sees a constant shift. But the Fourier transform of H(f, tau) over f, at the delay u, is closed:

    exp(-u^2 / 4T^2) sum_n J_n(z) exp(i n (lambda - Omega tau)) exp(-T^2 (2 pi r u - n Omega)^2 / 4)

with z = 4 pi f (R / c) cos(beta) sin(Omega u / 2). A track is the product of two of these,
averaged over the sky and transformed back. Its difference from the plain track is smooth in f
and in theta = arctan(2 pi r T^2), and depends on no free parameter, so it is tabulated once.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from numpy.polynomial.hermite_e import hermegauss
from numpy.polynomial.legendre import leggauss

from ...common.errors import InputError
from ...common.jit import kernel
from ...common.types import Array
from ...model import Grid, sky
from ..interpolation.chebyshev_panels import ORDER
from ..solvers.blocks import last_row
from ..terms import track_profile

SPEED = sky.ORBIT_DELAY * sky.ORBIT_RATE
"""The detector's speed over that of light."""

MAX_SHIFT = 12.0
"""The largest Doppler shift that the table resolves, in units of 1 / (2 pi T)."""

_ANGLES = 32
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


@lru_cache(maxsize=2)
def directions(law: str) -> tuple[Array, Array, Array]:
    """Quadrature over the sky: cos(ecliptic latitude), ecliptic longitude and weight."""
    if law == "isotropic":
        sines, weights = leggauss(16)
        longitudes = np.linspace(0, 2 * math.pi, 48, endpoint=False)
        cosines, longitude = np.meshgrid(np.sqrt(1 - sines[8:] ** 2), longitudes)
        return cosines.ravel(), longitude.ravel(), np.tile(weights[8:], 48) / 48
    along = np.linspace(-5.5, 5.5, 75)
    across, across_weights = hermegauss(5)
    l, b = np.meshgrid(sky.DISC_LONGITUDE_STD * along, sky.DISC_LATITUDE_STD * across)
    galactic = np.stack([np.cos(b) * np.cos(l), np.cos(b) * np.sin(l), np.sin(b)])
    x, y, _ = sky.GALACTIC_TO_ECLIPTIC @ galactic.reshape(3, -1)
    weights = np.outer(across_weights, np.exp(-(along**2) / 2)).ravel()
    return np.hypot(x, y), np.arctan2(y, x), weights / weights.sum()


def shift_moments(grid: Grid, law: str, times: Array) -> tuple[Array, Array]:
    """The mean and the variance of observed over emitted frequency, in windows at `times`."""
    cosine, longitude, weight = directions(law)
    phase = sky.ORBIT_RATE * times[:, None] - longitude
    smoothing = math.exp(-((sky.ORBIT_RATE * grid.window) ** 2) / 4)
    mean = -SPEED * smoothing * (cosine * np.sin(phase)) @ weight
    square = SPEED**2 / 2 * (cosine**2 * (1 - smoothing**4 * np.cos(2 * phase))) @ weight
    return 1 + mean, np.maximum(square - mean**2, 0)


def track_sum(
    grid: Grid, law: str, centres: Array, rates: Array, weights: Array
) -> Callable[[Array], Array]:
    """Like `track.sum_tracks`, as a function of the offsets, at the mean frequencies `centres`."""
    table = _correction(grid, law)
    low, high = _band(grid)
    by_frequency = chebvander(2 * (centres - low) / (high - low) - 1, table.shape[-1] - 1)
    angles = np.arctan(rates * grid.window / grid.resolution)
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


@lru_cache(maxsize=2)
def _correction(grid: Grid, law: str) -> Array:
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
    change = (
        np.array(
            [
                [_sky_average(grid, law, f, angle, delays) for f in frequencies]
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


def _sky_average(grid: Grid, law: str, f: float, angle: float, delays: Array) -> Array:
    """The product of two pixels' transforms at `delays`, averaged over the sky: (v, m1, m2)."""
    cosine, longitude, weight = directions(law)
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
