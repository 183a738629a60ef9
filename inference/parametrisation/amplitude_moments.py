"""How a population's power and tracks scale with its parameters, in closed form.

A source has amplitude A ~ M^(5/3) / D, so the sum of A^(2 n) over a population goes as

    N <M^(10 n / 3)> <D^(-2 n)>,

which for n = 1 is its power, and for n = 2 the strength of its tracks. Drift, the edge and a
resolved-source cut change this slightly. It only chooses coordinates and summaries, never a
likelihood's value.
"""

import numpy as np

from ...common.types import Array
from ...model import Population, Scenario
from ...model.population import PARAMETERS
from ...model.waveform import amplitude


def log_strength(scenario: Scenario, name: str, parameters: Array, order: int) -> Array:
    """ln of the sum of A^(2 `order`) over population `name`, over its value in the scenario.

    `parameters` holds values of the free parameters, as (..., parameters). `order` is 1 or 2.
    """
    fixed = {key: getattr(scenario.populations[name], key) for key in PARAMETERS}
    change = _log_sum(order, **population_values(scenario, name, parameters))
    return np.broadcast_to(change - _log_sum(order, **fixed), parameters.shape[:-1])


def population_values(scenario: Scenario, name: str, parameters: Array) -> dict[str, Array]:
    """The five parameters of population `name`, the free ones being taken from `parameters`."""
    values = {key: getattr(scenario.populations[name], key) for key in PARAMETERS}
    for index, free in enumerate(scenario.free):
        population, _, key = free.rpartition(".")
        if population == name:
            values[key] = parameters[..., index]
    return values


def present(scenario: Scenario) -> list[str]:
    """The names of the populations that have any sources."""
    return [name for name, population in scenario.populations.items() if population.count > 0]


def effective_sources(scenario: Scenario, population: Population) -> float:
    """(sum A^4)^2 / sum A^8 over the sources in the band's upper half, where the tracks are.

    Its inverse is the relative variance of the tracks' strength between universes.
    """
    grid = scenario.grid
    edges = np.maximum([(grid.f_min + grid.f_max) / 2, grid.f_max + grid.df], population.nu_min)
    number = -population.count * np.diff((edges / population.nu_min) ** (-8 / 3)).item()
    near, far = population.d_min, population.d_max
    if population.snr_max is not None:  # the cut removes the nearest, and with them the tail
        loudest = scenario.resolved_amplitude(population, edges[0])
        near = float(np.clip(amplitude(edges[0], population.mass_mean, 1.0) / loudest, near, far))
    ratio = near / far
    # <D^-4>^2 / <D^-8> for sources uniform in volume, and the same for the log-normal M^(20/3).
    distances = 15 * ratio**3 / np.polyval(np.ones(3), ratio) / np.polyval(np.ones(5), ratio)
    masses = np.exp(-((20 / 3 * population.log_mass_std) ** 2))
    return float(number * distances * masses)


def _log_sum(
    order: int, count: Array, mass_mean: Array, mass_std: Array, d_min: Array, d_max: Array
) -> Array:
    exponent = 10 * order / 3
    log_mass_variance = np.log1p((mass_std / mass_mean) ** 2)
    masses = exponent * np.log(mass_mean) + exponent * (exponent - 1) / 2 * log_mass_variance
    distances = -np.log((d_min**2 + d_min * d_max + d_max**2) / 3)
    if order == 2:
        distances = distances - np.log(d_min * d_max)
    return np.log(count) + masses + distances
