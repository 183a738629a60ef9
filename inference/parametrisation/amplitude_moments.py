"""How a population's power and tracks scale with its parameters, in closed form.

By Eq. (5) of Ji & Dai a source has A ~ nu^(2/3) M^(5/3) / D. So the sum of A^(2 n) per unit
frequency goes as::

    N P(nu) nu^(4 n / 3) <M^(10 n / 3)> <D^(-2 n)>

which for n = 1 is the power, and for n = 2 the strength of the tracks. In every kind of population
each factor that has a free parameter stands alone. Drift, the edge and a resolved-source cut change
the scaling somewhat. It only chooses coordinates and summaries, never a likelihood's value.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import RectBivariateSpline
from scipy.special import boxcox

from ...common.types import Array
from ...model import Population, Scenario
from ...model.waveform import inclination_power

_NODES = 33  # of frequency, in a sum over the band


def log_strength(scenario: Scenario, name: str, parameters: Array, order: int) -> Array:
    """ln of the band's sum of A^(2 `order`) over population `name`, over the scenario's.

    `parameters` holds values of the free parameters, as (..., parameters). `order` is 1 or 2.
    """
    population, grid = scenario.populations[name], scenario.grid
    low = max(grid.f_min, population.nu_min)
    high = max(min(grid.f_max, population.nu_max or math.inf), low * (1 + grid.df / grid.f_max))
    change = log_density_change(scenario, name, parameters, order, np.array([low]))[..., 0]
    if population.flows:
        middle = np.array([(grid.f_min + grid.f_max) / 2])
        return log_density_change(scenario, name, parameters, order, middle)[..., 0]
    if f"{name}.slope" not in scenario.free:
        return change
    slopes = population_values(scenario, name, parameters)["slope"], population.slope
    new, old = (boxcox(high / low, slope + 1 + 4 * order / 3) for slope in slopes)
    return change + np.log(new / old)


def log_density_change(
    scenario: Scenario, name: str, parameters: Array, order: int, frequencies: Array
) -> Array:
    """The same ratio at each of `frequencies` (Hz), to broadcast as (..., frequencies)."""
    population, settings = scenario.populations[name], _settings(id(scenario), scenario, name)
    values, free = settings.at(parameters), settings.free
    change = np.asarray(_log_sum(order, values) - settings.log_sums[order])[..., None]
    if "slope" in free:
        span = (population.nu_max or math.inf) / population.nu_min
        slope, own = values["slope"][..., None], population.slope
        change = change + (slope - own) * np.log(frequencies / population.nu_min)
        change -= np.log(boxcox(span, slope + 1) / boxcox(span, own + 1))
    if "eccentricity_max" in free:
        table, logs = _by_eccentricity(scenario, name, order), np.log(frequencies)
        ends = values["eccentricity_max"][..., None], np.array([population.eccentricity_max])
        new, own = (table.ev(*np.broadcast_arrays(np.log(e), logs)) for e in ends)
        change = change + new - own
    return change if free else change + np.zeros((*parameters.shape[:-1], 1))


@lru_cache(maxsize=8)
def _by_eccentricity(scenario: Scenario, name: str, order: int) -> RectBivariateSpline:
    """ln of that sum against ln(eccentricity_max), across its prior, and against ln f."""
    population, grid = scenario.with_fixed_cuts().populations[name], scenario.grid
    prior = scenario.priors[scenario.free.index(f"{name}.eccentricity_max")]
    # A normal prior's range may be far wider than the default, and keeps about the same spacing.
    nodes = math.ceil(7 * math.log(prior.high / prior.low)) if "normal" in prior.law else 0
    ends, f = (
        np.geomspace(prior.low, prior.high, max(nodes, 7)),
        np.geomspace(grid.f_min, 1.01 * grid.f_max, 64),
    )
    flows = (scenario.unresolved(population._with({"eccentricity_max": e})) for e in ends.tolist())
    sums = np.array([each.per_hertz(2 * order, f) for each in flows])
    return RectBivariateSpline(np.log(ends), np.log(f), np.log(sums + 1e-9 * sums.max() + 1e-300))


def population_values(scenario: Scenario, name: str, parameters: Array) -> dict[str, Any]:
    """The adjustable settings of population `name`, the free ones being taken from `parameters`."""
    return _settings(id(scenario), scenario, name).at(parameters)


class _Settings(NamedTuple):
    """A population's adjustable settings, the place of each free one, and its own `_log_sum`s."""

    fixed: dict[str, Any]
    free: dict[str, int]
    log_sums: dict[int, Any]

    def at(self, parameters: Array) -> dict[str, Any]:
        return self.fixed | {key: parameters[..., index] for key, index in self.free.items()}


@lru_cache(maxsize=64)
def _settings(identity: int, scenario: Scenario, name: str) -> _Settings:
    """A chain asks at every step. The scenario's `identity` saves comparing it with its copies."""
    population = scenario.populations[name]
    fixed = {key: getattr(population, key) for key in population.adjustable}
    free = {p.key: index for index, p in enumerate(scenario.parameters) if p.owner == name}
    return _Settings(fixed, free, {order: _log_sum(order, fixed) for order in (1, 2)})


def present(scenario: Scenario) -> list[str]:
    """The names of the populations that have any sources."""
    return [name for name, population in scenario.populations.items() if population.count > 0]


def effective_sources(scenario: Scenario, population: Population) -> float:
    """(sum A^4)^2 / sum A^8 over the sources in the band's upper half, where the tracks are.

    Its inverse is the relative variance of the tracks' strength between realisations. For a
    population that ends within the band, it is over the upper half of the part that it fills.
    """
    population = scenario.outline(population)
    grid, ends = scenario.grid, population.mixture.frequency
    high = min(grid.f_max + grid.df, ends.high)
    low = max((grid.f_min + high) / 2, ends.low)
    if low >= high:
        return 0.0
    edges = np.linspace(low, high, _NODES)
    nu = (edges[1:] + edges[:-1]) / 2
    limit = scenario.resolved_amplitude(population, nu)
    fourth, eighth = (
        population.amplitude_sums(nu, p).total(limit) @ np.diff(edges) for p in (4, 8)
    )
    if scenario.detector.tdi:  # its amplitudes are face-on, and inclinations scatter them further
        cosines, weights = np.polynomial.legendre.leggauss(9)  # exact for these polynomials
        power = inclination_power(cosines)
        fourth, eighth = fourth * (weights @ power**2) / 2, eighth * (weights @ power**4) / 2
    return float(population.count * fourth * (fourth / eighth)) if eighth > 0 else 0.0


def _log_sum(order: int, values: dict[str, Any]) -> Any:
    """ln of those of N, <M^(10 n / 3)> by Eq. (10), and <D^(-2 n)> by Eq. (11), that can vary."""
    total = np.log(values["count"])
    if "mass_mean" in values:
        exponent, mean = 10 * order / 3, values["mass_mean"]
        variance = np.log1p((values["mass_std"] / mean) ** 2)
        total = total + (exponent * np.log(mean) + exponent * (exponent - 1) / 2 * variance)
    if "d_max" in values:
        near, far = values["d_min"], values["d_max"]
        distances = -np.log((near**2 + near * far + far**2) / 3)
        total = total + (distances - np.log(near * far) if order == 2 else distances)
    return total
