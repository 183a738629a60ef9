"""Tracks seen by a detector that circles the Sun, and may turn as it goes. This is ours.

The `response` turns a source into sidebands 1/yr apart, and a window of 0.2 yr neither resolves
them nor sees a constant envelope. But the Fourier transform of H(f, tau) over f, at the delay u,
is closed::

    exp(-u^2 / 4T^2) sum_n c_n(u) exp(i n alpha(tau)) exp(-T^2 (2 pi r u + n Omega)^2 / 4)

The c_n are the Fourier coefficients in alpha of the envelope at t + u/2 times its conjugate at
t - u/2, summed over channels. The Doppler phase alone gives J_n(-z) exp(-i n lambda), with
z = 4 pi f R cos(beta) sin(Omega u / 2), and the antenna patterns are convolved with that.

A track is the product of two of these, averaged over direction and orientation, and transformed
back. It is the plain track times an area, plus a change of shape. Both are smooth in f and in
theta = arctan(2 pi r T^2), and depend on the sky alone, so they are tabulated once.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from ...common.jit import kernel
from ...common.memory import require_memory
from ...common.types import Array, Complex, Indices
from ...model import Detector, Grid, Scenario, sky
from ...model.gaps import Gaps
from ..interpolation.chebyshev_panels import ORDER
from ..population.sky_distribution import SkyDistribution, directions
from ..solvers.blocks import last_row
from ..terms import track_profile
from . import gap_leakage, response
from .yearly_modulation import window_harmonics

_ANGLES = 32
_OFFSET_STEP = 1 / 6  # in track widths
_STENCIL = 6

_LONGEST_DELAY = 7.0
"""In units of T / sqrt(q). Fading out longer delays smooths the cusps that a track has where the
orbit turns its frequency round, by up to 5e-3 of its peak at a single mass."""

_SHARED_DELAY = 6.0
"""In units of T. The windows of a delay this long share exp(-18) of their product."""


@dataclass(frozen=True)
class TrackChange:
    """What the response does to `track_profile.sum_tracks`, at some mean frequencies.

    Attributes:
        area: The factor on the plain tracks, as (centres, n_tau, n_tau).
        reach: How much further than those the tracks extend (Hz).
        arguments: Those of the compiled sum.
    """

    area: Array
    reach: float
    arguments: tuple[Array, ...]

    @classmethod
    def of(
        cls,
        setting: Scenario,
        distribution: SkyDistribution,
        centres: Array,
        rates: Array,
        weights: Array,
    ) -> Self:
        """For `rates` of one sign with their `weights`, at the mean frequencies `centres`."""
        grid, detector = setting.grid, setting.detector
        sign = float(np.sign(rates[0]))
        area, table = _tables(grid, setting.gaps, detector, distribution, sign)
        low, high = _band(grid)
        by_frequency = chebvander(2 * (centres - low) / (high - low) - 1, len(area) - 1)
        angles = np.arctan(np.abs(rates) * grid.window / grid.resolution)
        by_angle = chebvander(4 / math.pi * angles - 1, _ANGLES - 1)
        widths = grid.track_width(rates)
        heights = weights * (grid.resolution / widths)
        return cls(
            np.tensordot(by_frequency, area, 1),
            _spread(grid, detector, centres.max()) * grid.resolution,
            (table, by_frequency, by_angle, heights, rates * grid.dtau, widths),
        )

    def add_to(self, tracks: Array, offsets: Array) -> None:
        """Change the shape of `tracks`, which are at f2 - f1 = `offsets`."""
        _add_correction(tracks, *self.arguments, offsets)


def _band(grid: Grid) -> tuple[float, float]:
    """The band and its continuation."""
    return grid.f_min, grid.f_min + (last_row(grid) + ORDER) * grid.df


def _spread(grid: Grid, detector: Detector, f: float) -> float:
    """How far apart the sidebands of a source at `f` can lie, in 1 / (2 pi T)."""
    return 2 * response.SPEED * f / grid.resolution + response.sideband_reach(grid, detector)


@lru_cache(maxsize=4)
def _tables(
    grid: Grid, gaps: Gaps, detector: Detector, distribution: SkyDistribution, sign: float
) -> tuple[Array, Array]:
    """Chebyshev series of the area, (frequency, m1, m2), and of the change of shape.

    The second is (m1, m2, offset, angle, frequency).
    """
    low, high = _band(grid)
    half_count = math.ceil((track_profile.REACH + _spread(grid, detector, high)) / _OFFSET_STEP)
    offsets = _OFFSET_STEP * np.arange(-half_count, half_count + 1)
    delay_step = math.pi / offsets[-1]
    delays = np.arange(0, 1.35 * _LONGEST_DELAY, delay_step)
    back = delay_step * math.sqrt(2 / math.pi) * np.exp(-1j * np.outer(delays, offsets))
    back *= np.exp(-((delays[:, None] / _LONGEST_DELAY) ** 10))

    frequency_nodes = chebpts1(6 + math.ceil(3 * math.pi * (high - low) * sky.ORBIT_DELAY))
    size = 16 * grid.n_tau**2 * len(offsets) * _ANGLES * len(frequency_nodes)
    require_memory(size, "the tracks of a moving detector", "Raise grid.t_step or grid.window.")
    angle_nodes = chebpts1(_ANGLES)
    angles = sign * math.pi / 4 * (angle_nodes + 1)
    products = np.array(
        [
            _pixel_products(grid, gaps, detector, distribution, f, angles, delays)
            for f in (low + (high - low) * (frequency_nodes + 1) / 2).tolist()
        ]
    )
    area = products[:, 0, 0].real
    change = products - area[:, None, None] * np.exp(-(delays**2) / 2)[:, None, None]
    to_angle, to_frequency = (
        np.linalg.inv(chebvander(nodes, len(nodes) - 1)) for nodes in (angle_nodes, frequency_nodes)
    )
    change = np.einsum("Aa,Ff,favmn->mnAFv", to_angle, to_frequency, change, optimize=True)
    table = change.real @ back.real - change.imag @ back.imag
    return np.tensordot(to_frequency, area, 1), np.ascontiguousarray(np.moveaxis(table, -1, 2))


def _pixel_products(
    grid: Grid,
    gaps: Gaps,
    detector: Detector,
    distribution: SkyDistribution,
    f: float,
    angles: Array,
    delays: Array,
) -> Complex:
    """The mean product of two pixels' transforms, as (angle, delay, m1, m2).

    A delay v, in T / sqrt(q), has u / T = v cos(theta) and 2 pi r u T = v sin(theta). The average
    over sources depends on u alone, so it is taken at a few u and interpolated.
    """
    turn, spread = response.orbital_rate(detector) * grid.window, _spread(grid, detector, f)
    nodes = chebpts1(24 + math.ceil(spread * _SHARED_DELAY / 3))
    sampled = _SHARED_DELAY * (nodes + 1) / 2
    passed = math.ceil((delays[-1] + track_profile.REACH) / turn)
    n, means = _sideband_products(detector, distribution, f, turn * sampled, passed)
    means *= np.exp(-(sampled**2) / 2)[:, None, None]
    series = np.linalg.solve(chebvander(nodes, len(nodes) - 1), means.reshape(len(nodes), -1))

    plain, gapped = (window_harmonics(grid, g, detector, n, 1)[0, ::2] for g in (Gaps(), gaps))
    # Gaps weigh the seasons within a window anew. That is taken at u = 0, where it sets the area.
    moved = gapped / gap_leakage.shares(grid, gaps)[:, None] - plain
    phases = np.exp(1j * np.outer(response.longitude(detector, grid.times), n))
    products = []
    for angle in angles.tolist():
        u, sweep = delays * math.cos(angle), delays[:, None, None] * math.sin(angle)
        by_delay = chebvander(2 * np.minimum(u / _SHARED_DELAY, 1) - 1, len(nodes) - 1)
        by_delay[u > _SHARED_DELAY] = 0
        at_delays = (by_delay @ series.view(float)).view(complex).reshape(len(u), len(n), len(n))
        windows = phases * np.exp(-((sweep + n * turn) ** 2) / 4) + moved * np.exp(-(sweep**2) / 4)
        products.append(windows.conj() @ at_delays @ windows.swapaxes(1, 2))
    return np.array(products)


def _sideband_products(
    detector: Detector, distribution: SkyDistribution, f: float, turns: Array, passed: int
) -> tuple[Indices, Complex]:
    """The harmonics n, at most `passed`, and <c_n* c_n'> at Omega u = `turns`, as (u, n, n')."""
    (latitude, longitude), weights = directions(distribution.name), distribution.weights(f)
    order = response.order(detector)
    z = 4 * math.pi * f * sky.ORBIT_DELAY * np.sin(turns / 2)
    doppler = math.ceil(np.abs(z).max() + 4 * np.abs(z).max() ** (1 / 3) + 2)
    k, j = response.harmonics(order), response.harmonics(2 * order)
    n = response.harmonics(min(doppler + order, passed))

    # Harmonic j of the patterns' product sums, over k, e_(k+j) e_k* exp(i (k + j/2) Omega u).
    e = response.patterns(detector, f, latitude, longitude)
    shifted = np.pad(e, [(0, 0)] * 3 + [(2 * order, 2 * order)])[..., j[:, None] + k + 3 * order]
    mixed = np.einsum("wpq,dqck->dwpck", response.orientation_average(detector), e.conj())
    pairs = np.einsum("dpcjk,dwpck->kdwj", shifted, mixed)
    pairs *= np.exp(1j * np.outer(longitude, j))[:, None]

    # J_n(-z) is the nth Fourier coefficient of exp(-i z sin(psi)), and FFTs beat scipy's jv here.
    psi = np.linspace(0, 2 * math.pi, doppler + n[-1] + 2 * order + 2, endpoint=False)
    means = np.zeros((len(turns), len(n), len(n)), complex)
    cosines, ring_of = np.unique(np.cos(latitude), return_inverse=True)
    for index, cosine in enumerate(cosines.tolist()):
        ring = ring_of == index
        bessel = np.fft.fft(np.exp(-1j * cosine * np.outer(z, np.sin(psi))), norm="forward").real
        bessel = bessel[:, n - j[:, None]] * np.exp(0.5j * np.outer(turns, j))[..., None]
        product = np.exp(1j * np.outer(turns, k)) @ pairs[:, ring].reshape(len(k), -1)
        c = product.reshape(len(turns), -1, len(j)) @ bessel
        c *= np.repeat(np.exp(-1j * np.outer(longitude[ring], n)), pairs.shape[2], axis=0)
        means += (c.conj() * np.repeat(weights[ring], pairs.shape[2])[:, None]).swapaxes(1, 2) @ c
    return n, means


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
