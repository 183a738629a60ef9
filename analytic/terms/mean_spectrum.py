"""The two-point functions <H^(ab)> and <N^(ab)>, without their common factor chi^(ab).

Both depend on the pair's mean frequency and mean time alone. So each is one array on a grid of
half steps, indexed by [l1 + l2, m1 + m2], whose even entries are the mean spectrum.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...common.types import Array
from ...model import Population, Scenario
from ..effects import doppler, gap_leakage
from ..interpolation.chebyshev_panels import Panel, expand, geometric, refine
from ..population.chirp_rate_density import rate_density
from ..population.weighted_distribution import SourceLaw
from . import gauss_hermite

_MARGIN = 1e-3
"""The mean is interpolated this much better than the covariance: it weighs far more in ln L."""


def noise_power(setting: Scenario) -> Array:
    """N(f) / (2 sqrt(pi) T)."""
    grid = setting.grid
    first, count = _half_steps(setting)
    density = setting.noise.two_sided(first + grid.df / 2 * np.arange(count))
    column = density[:, None] / (2 * math.sqrt(math.pi) * grid.window)
    return gap_leakage.spread(setting, np.broadcast_to(column, (count, 2 * grid.n_tau - 1)))


@lru_cache(maxsize=8)
def source_power(setting: Scenario, population: Population) -> Array:
    """The mean over one source of A^2 P(f) / (8 sqrt(pi) T)."""
    grid, law = setting.grid, SourceLaw(population, 2)
    first, count = _half_steps(setting)
    accuracy = _MARGIN * setting.theory.accuracy
    at_top = _power(setting, law, np.array([grid.f_max])).max()

    def fitted(part: SourceLaw) -> Array:
        def sample(panel: Panel) -> Array:
            return _power(setting, part, first + grid.df / 2 * panel.nodes)

        panels = geometric(first, grid.df / 2, count, ratio=1.4)
        return expand(refine(panels, sample, lambda _, v: accuracy * max(v.max(), at_top)))

    # One harmonic at a time, since each has its own edge to resolve.
    harmonics = np.unique(2 * law.harmonics[:, 0]).astype(int).tolist()
    total = sum(fitted(replace(law, harmonic=n)) for n in harmonics)
    return gap_leakage.spread(setting, np.maximum(total, 0))


def _half_steps(setting: Scenario) -> tuple[float, int]:
    """The first frequency and the number of half steps, with room for power that gaps leak in."""
    grid, margin = setting.grid, gap_leakage.margin(setting)
    return grid.f_min - margin * grid.df / 2, 2 * grid.n_f - 1 + 2 * margin


def _power(setting: Scenario, law: SourceLaw, frequencies: Array) -> Array:
    grid, time = setting.grid, setting.grid.half_times
    stretch, spread = np.ones_like(time), np.zeros_like(time)
    if setting.orbit.doppler:
        stretch, spread = doppler.shift_moments(grid, law.population.sky, time)
    emitted = frequencies[:, None] / stretch
    if setting.theory.quadrature == "gauss-hermite":
        _, weights = gauss_hermite.mass_nodes(setting, law, emitted, time)
    else:
        blur = spread * emitted**2
        weights = rate_density(setting, law, emitted, time, np.zeros_like(time), blur).weights
    return weights.sum(axis=-1) / stretch / (8 * math.sqrt(math.pi) * grid.window)
