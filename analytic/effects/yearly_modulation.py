"""How a population's power waxes and wanes over the orbit, and what that does to chi^(12).

This is ours. Averaged over sources, the product of the patterns of channels c and c' is a Fourier
series in the detector's longitude, sum_n G_n,cc' exp(i n alpha(t)). It stands under the integral
of Ji & Dai, Eq. (18), so their chi^(12) becomes a matrix over the channels::

    chi_cc' = sum_n G_n,cc' exp(i n alpha(mean tau)) exp(-T^2 (2 pi (f2 - f1) + n Omega)^2 / 4)

times their Gaussian in tau1 - tau2. Its trace at f1 = f2 is the factor on the mean. The Doppler
phase cancels in G, and only moves the frequency: see `doppler_shift`.

A `sky` of None stands for noise or scalar strain, whose G is constant, and 1 on its diagonal.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from ...common.types import Array, Complex, Indices
from ...model import Detector, Grid, Scenario
from ...model.gaps import Gaps
from ..interpolation.chebyshev_panels import to_series
from ..population.ladder import stencil
from ..population.sky_distribution import SkyDistribution, directions
from . import envelope, gap_leakage

_LOG_STEP = 0.025
"""Between the frequencies at which G is found. Cubics then follow it to 1e-4, even where a cut
takes the Galaxy's bulge away, which it does over 0.2 or more."""

_PATTERN_NODES = 6
"""The patterns are polynomials in x of this many terms, to 1e-6."""


def mean_factor(setting: Scenario, sky: SkyDistribution | None) -> Array:
    """The factor on the mean of every pixel: (n_f, n_tau), or (1, n_tau) without a `sky`."""
    grid, detector = setting.grid, setting.detector
    if sky is None:
        return np.full((1, grid.n_tau), float(len(detector.channels)))
    chi = _chi(grid, setting.gaps, detector, sky, 1)[:, :, ::2]
    trace = np.einsum("...cc", chi).real / gap_leakage.shares(grid, setting.gaps)
    return interpolate(grid, trace, 2 * np.arange(grid.n_f), np.zeros(1, np.int64))


@lru_cache(maxsize=32)
def overlap(
    grid: Grid, gaps: Gaps, detector: Detector, skies: frozenset[SkyDistribution | None], lags: int
) -> Array:
    """Re sum_cc' chi_cc' chi'_cc'* for two `skies`, or one twice: (node, lag, m1 + m2).

    It stands for the paper's |chi^(12)|^2 at row lags below `lags`, without the Gaussian in time.
    """
    chi = [_chi(grid, gaps, detector, sky, lags) for sky in skies]
    return (chi[0] * chi[-1].conj()).real.sum(axis=(-2, -1))


def interpolate(grid: Grid, table: Array, sums: Indices, lags: Indices) -> Array:
    """From a `table` over (node, lag, ...) to these `sums` of rows and `lags`, which broadcast."""
    if len(table) == 1:
        return table[0, lags]
    places = np.log1p(sums * grid.df / (2 * grid.f_min)) / _LOG_STEP + 1
    first, weights = stencil(places.ravel(), 4)
    first, weights = first.reshape(sums.shape), weights.T.reshape(4, *sums.shape, 1)
    return np.asarray(sum(weight * table[first + a, lags] for a, weight in enumerate(weights)))


def doppler_shift(
    grid: Grid, detector: Detector, sky: SkyDistribution, frequencies: Array
) -> tuple[Array, Array]:
    """The mean of observed over emitted frequency in the windows at `grid.half_times`.

    Sources count by their power there. Also returned is the variance of the observed frequency
    (Hz^2), as (frequencies, times), to which the sidebands of the patterns add.
    """
    by_direction = _shifts(grid, detector, sky.name)
    power, shift, square, sidebands = sky.weights(float(frequencies.mean())) @ by_direction
    variance = np.maximum(square / power - (shift / power) ** 2, 0)
    return 1 + shift / power, variance * frequencies[:, None] ** 2 + sidebands / power


def _window_harmonics(grid: Grid, gaps: Gaps, detector: Detector, n: Indices, lags: int) -> Complex:
    """The mean of exp(i n alpha + 2 pi i lag df t) under W^2 g^2, up to a phase that n leaves be.

    It is (lag, m1 + m2, n), over the integral of W^2.
    """
    phases = np.exp(1j * np.outer(envelope.longitude(detector, grid.half_times), n))
    rates = tuple((envelope.orbital_rate(detector) * n).tolist())
    return phases * gap_leakage.window_transform(grid, gaps, rates, lags)


def _chi(
    grid: Grid, gaps: Gaps, detector: Detector, sky: SkyDistribution | None, lags: int
) -> Complex:
    """chi_cc' at each node of frequency, as (node, lag, m1 + m2, c, c')."""
    channels = len(detector.channels)
    n = envelope.harmonics(2 * envelope.order(detector))
    series = np.eye(channels) * (n == 0)[None, :, None, None]
    if sky is not None:
        series = _sky_average(grid, detector, sky)
    windows = _window_harmonics(grid, gaps, detector, n, lags)
    chi = windows.reshape(-1, len(n)) @ series.reshape(len(series), len(n), -1)
    return chi.reshape(len(series), lags, -1, channels, channels)


def _nodes(grid: Grid) -> Array:
    """Frequencies from one step below the band to two above, as a cubic needs."""
    steps = np.arange(-1, math.log(grid.f_max / grid.f_min) / _LOG_STEP + 3)
    return grid.f_min * np.exp(_LOG_STEP * steps)


@lru_cache(maxsize=16)
def _sky_average(grid: Grid, detector: Detector, sky: SkyDistribution) -> Complex:
    """G, as (node, n, c, c')."""
    nodes = _nodes(grid)
    coefficients = _by_direction(detector, sky.name, nodes[-1])
    weights = np.array([sky.weights(f) for f in nodes.tolist()])
    by_frequency = chebvander(2 * nodes / nodes[-1] - 1, _PATTERN_NODES - 1)
    return np.einsum("fF,fF...->f...", by_frequency, np.tensordot(weights, coefficients, (1, 1)))


@lru_cache(maxsize=4)
def _by_direction(detector: Detector, name: str, highest: float) -> Complex:
    """G for each direction, as a Chebyshev series in f: (term, direction, n, c, c')."""
    nodes, order = chebpts1(_PATTERN_NODES), envelope.order(detector)
    n = envelope.harmonics(2 * order)
    alpha = 2 * math.pi * n / len(n)
    series = []
    for f in (highest * (nodes + 1) / 2).tolist():
        patterns = envelope.patterns(detector, f, *directions(name))
        e = patterns @ np.exp(1j * np.outer(envelope.harmonics(order), alpha))
        products = np.einsum("dpct,dpet->dcet", e, e.conj())
        series.append(np.moveaxis(products @ np.exp(-1j * np.outer(alpha, n)) / len(n), -1, 1))
    return np.tensordot(to_series(nodes), series, 1)


@lru_cache(maxsize=4)
def _shifts(grid: Grid, detector: Detector, name: str) -> Array:
    """Each window's mean of four things: (4, direction, m1 + m2).

    They are the power, it times the Doppler shift and times its square, and |de/dt / 2 pi|^2.
    """
    latitude, longitude = directions(name)
    order = envelope.order(detector)
    own, n = envelope.harmonics(order), envelope.harmonics(2 * order + 2)
    alpha, rate = 2 * math.pi * n / len(n), envelope.orbital_rate(detector)
    patterns = envelope.patterns(detector, grid.f_min, latitude, longitude)
    power, sidebands = (
        (np.abs((patterns * factor) @ np.exp(1j * np.outer(own, alpha))) ** 2).sum(axis=(1, 2))
        for factor in (1, own * rate / (2 * math.pi))
    )
    shift = -envelope.SPEED * np.cos(latitude)[:, None] * np.sin(alpha - longitude[:, None])
    windows = _window_harmonics(grid, Gaps(), detector, n, 1)[0]
    average = (np.exp(-1j * np.outer(alpha, n)) @ windows.T).real / len(n)
    return np.array([power, power * shift, power * shift**2, sidebands]) @ average
