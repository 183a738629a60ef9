"""The two-point functions <H^(ab)> and <N^(ab)>, without their common factor chi^(ab).

These are Eq. (17) of Ji & Dai and its counterpart for noise.
Both depend on the pair's mean frequency and mean time alone. So each is one array on a grid of
half steps, indexed by [l1 + l2, m1 + m2], whose even entries are the mean spectrum. A TDI response
multiplies them by its `yearly_modulation`.
"""

import math
from functools import lru_cache

import numpy as np

from ...common.types import Array
from ...model import Population, Scenario
from ...model.distributions.univariate import PowerLaw
from ..effects import envelope, gap_leakage, yearly_modulation
from ..interpolation.chebyshev_panels import Panel, expand, geometric, refine
from ..population.chirp_rate_density import rate_density
from ..population.sky_distribution import SkyDistribution
from ..population.weighted_distribution import WeightedDistribution, weighted_distributions
from . import gauss_hermite

_MARGIN = 1e-3
"""The mean is interpolated this much better than the covariance: it weighs far more in ln L."""

_TABLE_MARGIN = 0.1
"""And this much if it comes from a table, whose splines are no smoother."""

_FAINTEST = 1e-4
"""Power under this share of that at the band's bottom needs no accuracy relative to itself."""


def gaussian_density(setting: Scenario, f: Array) -> Array:
    """N(f) of Eq. (13) in one channel: the instrument's noise and any background together.

    Both are stationary, Gaussian, and alike and independent in A and E, so no term of the
    covariance tells one from the other.
    """
    density = setting.channel_noise(f)
    if setting.background.omega:
        gain = envelope.isotropic_gain(setting.detector, f)
        density = density + gain * setting.background.psd(f) / 2
    return density


def noise_power(setting: Scenario) -> Array:
    """N(f) / (2 sqrt(pi) T), in one channel."""
    grid = setting.grid
    first, count = _half_steps(setting)
    density = gaussian_density(setting, first + grid.df / 2 * np.arange(count))
    column = density[:, None] / (2 * math.sqrt(math.pi) * grid.window)
    return gap_leakage.spread(setting, np.broadcast_to(column, (count, 2 * grid.n_tau - 1)))


@lru_cache(maxsize=8)
def source_power(setting: Scenario, population: Population) -> Array:
    """The mean over one source of A^2 P(f) / (8 sqrt(pi) T): Eq. (15)."""
    grid, (first, count) = setting.grid, _half_steps(setting)
    f = first + grid.df / 2 * np.arange(count)
    if population.flows:
        density = setting.unresolved(population).density(2, grid.half_times)(np.log(f))
        power = density / (8 * math.sqrt(math.pi) * grid.window * f[:, None])
    else:
        power = _circular_power(setting, population)
    transfer = envelope.transfer(setting.detector, f[:, None])
    return gap_leakage.spread(setting, transfer * np.maximum(power, 0))


def _circular_power(setting: Scenario, population: Population) -> Array:
    grid, distributions = setting.grid, weighted_distributions(setting, population, 2)
    first, count = _half_steps(setting)
    accuracy = (_TABLE_MARGIN if distributions[0].tabulated else _MARGIN) * setting.theory.accuracy
    bottom, top = (
        sum(_power(each, each.harmonics, np.array([f])).max() for each in distributions)
        for f in (min(max(grid.f_min, population.nu_min), grid.f_max), grid.f_max)
    )
    floor = max(top, _FAINTEST * bottom)

    def fitted(distribution: WeightedDistribution, harmonics: Array) -> Array:
        def sample(panel: Panel) -> Array:
            return _power(distribution, harmonics, first + grid.df / 2 * panel.nodes)

        # A table of frequencies has features that wide panels could step over.
        ratio = 1.4 if isinstance(population.mixture.frequency, PowerLaw) else 1.1
        panels = geometric(first, grid.df / 2, count, ratio)
        return expand(refine(panels, sample, lambda _, v: accuracy * max(v.max(), floor)))

    # One harmonic at a time, since each has its own edge to resolve.
    parts = (
        fitted(each, each.harmonics[each.harmonics[:, 0] == factor])
        for each in distributions
        for factor in np.unique(each.harmonics[:, 0])
    )
    return np.asarray(sum(parts))


def _half_steps(setting: Scenario) -> tuple[float, int]:
    """The first frequency and the number of half steps, with room for power that gaps leak in."""
    grid, margin = setting.grid, gap_leakage.margin(setting)
    return grid.f_min - margin * grid.df / 2, 2 * grid.n_f - 1 + 2 * margin


def _power(distribution: WeightedDistribution, harmonics: Array, frequencies: Array) -> Array:
    setting = distribution.setting
    grid, detector, time = setting.grid, setting.detector, setting.grid.half_times
    stretch, blur = np.ones_like(time), np.zeros((len(frequencies), len(time)))
    if setting.moving:
        sky = SkyDistribution.of(setting, distribution.population, 2)
        stretch, blur = yearly_modulation.doppler_shift(grid, detector, sky, frequencies)
    emitted = frequencies[:, None] / stretch
    if setting.theory.quadrature == "gauss-hermite":
        _, weights = gauss_hermite.mass_nodes(distribution, emitted, time)
    else:
        density = rate_density(distribution, harmonics, emitted, time, np.zeros_like(time), blur)
        weights = density.weights if density else np.zeros((*emitted.shape, 1))
    # The rigid adiabatic response takes its transfer function at the emitted frequency.
    gain = envelope.transfer(detector, emitted) / envelope.transfer(detector, frequencies[:, None])
    return gain * weights.sum(axis=-1) / stretch / (8 * math.sqrt(math.pi) * grid.window)
