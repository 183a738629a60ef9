"""Tracks seen by a detector that circles the Sun, and may turn as it goes. This is ours.

The `envelope` turns a source into sidebands 1/yr apart, and a window of 0.2 yr neither resolves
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
from numpy.typing import NDArray

from ...common.jit import greater, kernel, lesser
from ...common.memory import require_memory
from ...common.types import Array, Complex, Indices
from ...model import Detector, Grid, Scenario, sky
from ...model.gaps import Gaps
from .. import track_profile
from ..blocks import last_row
from ..interpolation.chebyshev_panels import ORDER, interpolation_matrix, to_series
from ..population.sky_distribution import SkyDistribution, directions
from . import envelope, gap_leakage

_ANGLES = 32
_OFFSET_STEP = 1 / 6  # in track widths
_STENCIL = 6

_LONGEST_DELAY = 8.0
"""In units of T / sqrt(q). Fading out longer delays smooths the cusps that a track has where the
orbit turns its frequency round, by up to 4e-3 of its peak at a single mass."""

_LAST_DELAY = 1.35  # times that, where the fade has reached 2e-9

_SHARED_DELAY = 6.0
"""In units of T. The windows of a delay this long share exp(-18) of their product."""


@dataclass(frozen=True)
class TrackModulation:
    """What the response does to `track_profile.sum_tracks`, at some mean frequencies.

    Attributes:
        area: The factor on the plain tracks, as (centres, n_tau, n_tau).
        reach: How much further than those the tracks extend (Hz).
        arguments: Those of the compiled sum.
    """

    area: Array
    reach: float
    arguments: tuple[NDArray[np.floating], ...]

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
        rates, weights = _fewer_slow(grid, rates, weights)
        angles = np.arctan(np.abs(rates) * grid.window / grid.resolution)
        widths = grid.track_width(rates)
        heights = (weights * (grid.resolution / widths)).transpose(3, 1, 2, 0).copy()
        reach = _spread(grid, detector, centres.max()) * grid.resolution
        by_rate = rates * grid.dtau, widths, track_profile.REACH + reach / widths
        arguments = table, by_frequency.T.copy(), angles, heights, *by_rate
        return cls(np.tensordot(by_frequency, area, 1), reach, arguments)

    def add_to(self, tracks: Array, offsets: Array) -> None:
        """Change the shape of `tracks`, which are at f2 - f1 = `offsets`."""
        _add_change(tracks, *self.arguments, offsets)


def track_area(setting: Scenario, distribution: SkyDistribution, centres: Array) -> Array:
    """`TrackModulation.area`, which is the mean product of the patterns in two windows."""
    area, _ = _tables(setting.grid, setting.gaps, setting.detector, distribution, 1.0)
    low, high = _band(setting.grid)
    return np.tensordot(chebvander(2 * (centres - low) / (high - low) - 1, len(area) - 1), area, 1)


def _fewer_slow(grid: Grid, rates: Array, weights: Array) -> tuple[Array, Array]:
    """The same sum with a few nodes in place of all rates whose tracks are nearly alike.

    Those sweep under a quarter of a track's width in the record, so a quintic follows them to 1e-6.
    """
    slow = np.abs(rates) * np.ptp(grid.record) < grid.resolution / 4
    if slow.sum() <= _STENCIL:
        return rates, weights
    nodes, fastest = chebpts1(_STENCIL), rates[slow][-1]
    shared = weights[..., slow] @ interpolation_matrix(nodes, 2 * rates[slow] / fastest - 1)
    few = fastest * (nodes + 1) / 2
    return np.append(few, rates[~slow]), np.concatenate([shared, weights[..., ~slow]], axis=-1)


def _band(grid: Grid) -> tuple[float, float]:
    """The band and its continuation."""
    return grid.f_min, grid.f_min + (last_row(grid) + ORDER) * grid.df


def _spread(grid: Grid, detector: Detector, f: float) -> float:
    """How far apart the sidebands of a source at `f` can lie, in 1 / (2 pi T)."""
    return 2 * envelope.SPEED * f / grid.resolution + envelope.sideband_reach(grid, detector)


def _frequency_count(grid: Grid, distribution: SkyDistribution) -> int:
    """Enough to follow z, of which a short window sees only part, and any change of the sky."""
    low, high = _band(grid)
    seen = min(sky.ORBIT_RATE * grid.window, 1.0)
    doppler = 3 * math.pi * (high - low) * sky.ORBIT_DELAY * seen
    return 6 + math.ceil(max(doppler, 8 * math.log(high / low) if distribution.cut else 0))


@lru_cache(maxsize=8)
def _tables(
    grid: Grid, gaps: Gaps, detector: Detector, distribution: SkyDistribution, sign: float
) -> tuple[Array, NDArray[np.float32]]:
    """Chebyshev series in f of the area, (frequency, m1, m2), and of the change of shape.

    The second is (m1, m2, angle, offset, frequency), on angles fine enough for a local stencil.
    """
    low, high = _band(grid)
    half_count = math.ceil((track_profile.REACH + _spread(grid, detector, high)) / _OFFSET_STEP)
    offsets = _OFFSET_STEP * np.arange(-half_count, half_count + 1)
    delay_step = math.pi / offsets[-1]
    delays = np.arange(0, _LAST_DELAY * _LONGEST_DELAY, delay_step)
    back = delay_step * math.sqrt(2 / math.pi) * np.exp(-1j * np.outer(delays, offsets))
    back *= np.exp(-((delays[:, None] / _LONGEST_DELAY) ** 10))

    frequency_nodes = chebpts1(_frequency_count(grid, distribution))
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
    to_angle = interpolation_matrix(angle_nodes, chebpts1(2 * _ANGLES))
    to_frequency = to_series(frequency_nodes)
    # Single precision is ample for a table that is the same at all parameters, and is quicker.
    table = np.empty((*area.shape[1:], len(to_angle), len(offsets), len(area)), np.float32)
    for m1, m2 in np.ndindex(area.shape[1:]):
        series = np.tensordot(to_frequency, (change[..., m1, m2] @ back).real, 1)
        table[m1, m2] = np.moveaxis(to_angle @ series, 0, -1)
    return np.tensordot(to_frequency, area, 1), table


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

    A delay v, in T / sqrt(q), has u / T = v cos(theta) and 2 pi r u T = v sin(theta).
    """
    turn = envelope.orbital_rate(detector) * grid.window
    n, series = _by_delay(detector, distribution, f, turn, _spread(grid, detector, f))
    # Gaps weigh the seasons within a window anew. This follows that exactly for slow sources.
    by_gaps = gap_leakage.change_by_delay(grid, gaps, tuple((n * turn / grid.window).tolist()))
    phases = np.exp(1j * np.outer(envelope.longitude(detector, grid.times), n))
    products = []
    for angle in angles.tolist():
        u, sweep = delays * math.cos(angle), delays[:, None, None] * math.sin(angle)
        by_delay = chebvander(2 * np.minimum(u / _SHARED_DELAY, 1) - 1, len(series) - 1)
        by_delay *= np.exp(-(u[:, None] ** 2) / 2)
        at_delays = (by_delay @ series.view(float)).view(complex).reshape(len(u), len(n), len(n))
        windows = np.exp(-((sweep + n * turn) ** 2) / 4) + by_gaps(u) * np.exp(-(sweep**2) / 4)
        windows = phases * windows
        products.append(windows.conj() @ at_delays @ windows.swapaxes(1, 2))
    return np.array(products)


@lru_cache(maxsize=64)
def _by_delay(
    detector: Detector, distribution: SkyDistribution, f: float, turn: float, spread: float
) -> tuple[Indices, Complex]:
    """The harmonics n, and <c_n* c_n'> as a Chebyshev series in u. `turn` is Omega T."""
    nodes = chebpts1(10 + math.ceil(spread * _SHARED_DELAY / 3))
    passed = math.ceil((_LAST_DELAY * _LONGEST_DELAY + track_profile.REACH) / turn)
    turns = turn * _SHARED_DELAY * (nodes + 1) / 2
    n, means = _sideband_products(detector, distribution, f, turns, passed)
    return n, to_series(nodes) @ means.reshape(len(nodes), -1)


def _sideband_products(
    detector: Detector, distribution: SkyDistribution, f: float, turns: Array, passed: int
) -> tuple[Indices, Complex]:
    """Average c_n(u)* c_n'(u) over the sky and the sources' orientations, at the frequency `f`.

    `turns` is Omega u at each delay u, and a window passes no harmonic above `passed`. Return the
    harmonics n that matter, and the averages as (delay, n, n').

    c_n is the convolution of the patterns' harmonics j with those of the Doppler phase. With P_kj
    from `_pattern_pairs`, for a source at the longitude lambda::

        c_n = exp(-i n lambda) sum_j J_(n-j)(-z) exp(i j Omega u / 2) sum_k P_kj exp(i k Omega u)
    """
    (latitude, longitude), weights = directions(distribution.name), distribution.weights(f)
    order = envelope.order(detector)
    z = 4 * math.pi * f * sky.ORBIT_DELAY * np.sin(turns / 2)  # in the ecliptic, as (delay,)
    doppler_order = math.ceil(np.abs(z).max() + 4 * np.abs(z).max() ** (1 / 3) + 2)
    k, j = envelope.harmonics(order), envelope.harmonics(2 * order)
    n = envelope.harmonics(min(doppler_order + order, passed))
    pairs = _pattern_pairs(detector, distribution, f)
    rows = pairs.shape[2]

    # J_n(-z) is the nth Fourier coefficient of exp(-i z sin(psi)), and FFTs beat scipy's jv here.
    psi = np.linspace(0, 2 * math.pi, doppler_order + n[-1] + 2 * order + 2, endpoint=False)
    means = np.zeros((len(turns), len(n), len(n)), complex)
    # Directions with the same cos(latitude) form a ring, and share their Bessel functions.
    cosines, ring_of = np.unique(np.cos(latitude), return_inverse=True)
    for index, cosine in enumerate(cosines.tolist()):
        ring = ring_of == index
        bessel = np.fft.fft(np.exp(-1j * cosine * np.outer(z, np.sin(psi))), norm="forward").real
        # `doppler` is all in the sum over j but the sum over k, as (delay, j, n).
        doppler = bessel.astype(np.float32)[:, n - j[:, None]] * _phasors(turns / 2, j)[..., None]
        over_k = _phasors(turns, k) @ pairs[:, ring].reshape(len(k), -1)
        # `c` is (delay, term, n). The average has a term for each row at each direction.
        c = over_k.reshape(len(turns), -1, len(j)) @ doppler
        c *= np.repeat(_phasors(-longitude[ring], n), rows, axis=0)
        weight = np.repeat(weights[ring], rows).astype(np.float32)
        means += (c.conj() * weight[:, None]).swapaxes(1, 2) @ c
    return n, means


def _pattern_pairs(
    detector: Detector, distribution: SkyDistribution, f: float
) -> NDArray[np.complex64]:
    """Multiply the antenna patterns' harmonics in pairs, as (k, direction, row, j).

    P_kj is exp(i j lambda) e_(k+j) e_k*. It is summed over the channels c, and over the two
    polarisations p and q with the weights in one row of `envelope.orientation_average`.
    """
    latitude, longitude = directions(distribution.name)
    e = envelope.patterns(detector, f, latitude, longitude)  # (direction, p, c, k)
    average = envelope.orientation_average(detector, distribution.polarisation)  # (row, p, q)
    count, j = e.shape[-1], envelope.harmonics(2 * envelope.order(detector))
    conjugates = np.einsum("wpq,dqck->dwkpc", average, e.conj())
    # Summing over p and c leaves e_k' e_k*, as (direction, row, k, k').
    products = conjugates.reshape(*conjugates.shape[:3], -1) @ e.reshape(len(e), 1, -1, count)
    pairs = np.zeros((count, *products.shape[:2], len(j)), np.complex64)
    for k in range(count):  # the entry for k' belongs at j = k' - k
        pairs[k, ..., count - 1 - k : 2 * count - 1 - k] = products[:, :, k]
    pairs *= _phasors(longitude, j)[:, None]
    return pairs


def _phasors(angles: Array, n: Indices) -> NDArray[np.complex64]:
    """exp(i n angle), as (angle, n), in the table's single precision."""
    return np.exp(1j * np.outer(angles, n)).astype(np.complex64)


@kernel(fastmath=True)
def _add_change(
    total: Array,
    table: Array,
    by_frequency: Array,
    angles: Array,
    heights: Array,
    slopes: Array,
    widths: Array,
    reaches: Array,
    offsets: Array,
) -> None:
    """Interpolate in the angle, then the offset, then the frequency, for each rate in reach."""
    n, _, angle_count, count, terms = table.shape
    table_rows = table.reshape(n, n, angle_count, count * terms)
    angle_nodes, steps = _angle_nodes(angle_count), np.arange(_STENCIL, dtype=np.float64)
    by_angle, by_offset = np.empty(_STENCIL, np.float32), np.empty(_STENCIL, np.float32)
    patch, change = np.empty(_STENCIL * terms, np.float32), np.empty(len(total))
    for k in range(len(slopes)):
        low = lesser(
            greater(np.searchsorted(angle_nodes, angles[k]) - _STENCIL // 2, 0),
            angle_count - _STENCIL,
        )
        _lagrange(angle_nodes[low:], angles[k], by_angle)
        for step, j in np.ndindex(2 * n - 1, len(offsets)):
            x = (offsets[j] - slopes[k] * (step - n + 1)) / widths[k]
            place = x / _OFFSET_STEP + (count - 1) / 2
            if abs(x) > reaches[k] or not _STENCIL <= place <= count - _STENCIL:
                continue
            first = int(place) - (_STENCIL // 2 - 1)
            _lagrange(steps, place - first, by_offset)
            for m1 in range(greater(0, n - 1 - step), lesser(n, 2 * n - 1 - step)):
                m2 = m1 + step - n + 1
                rows, start = table_rows[m1, m2, low : low + _STENCIL], np.uint64(first * terms)
                for i in range(np.uint64(len(patch))):
                    value = np.float32(0)
                    for a in range(_STENCIL):
                        value += by_angle[a] * rows[a, start + i]
                    patch[i] = value
                change[:] = 0
                for i in range(terms):
                    value = np.float32(0)
                    for a in range(_STENCIL):
                        value += by_offset[a] * patch[a * terms + i]
                    for c in range(len(change)):
                        change[c] += value * by_frequency[i, c]
                for c in range(len(change)):
                    total[c, j, m1, m2] += heights[k, m1, m2, c] * change[c]


@kernel
def _angle_nodes(count: int) -> Array:
    """Chebyshev's, from 0 to pi / 2. They crowd at the ends, where most sources lie."""
    return math.pi / 4 * (1 - np.cos(math.pi * (np.arange(count) + 0.5) / count))


@kernel(inline="always")
def _lagrange(nodes: Array, x: float, weights: Array) -> None:
    """The weights that interpolate to `x` from the first few `nodes`."""
    for a in range(_STENCIL):
        above = below = 1.0
        for b in range(_STENCIL):
            if b != a:
                above *= x - nodes[b]
                below *= nodes[a] - nodes[b]
        weights[a] = above / below
