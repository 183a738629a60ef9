"""Importance sampling of a population, for moments that belong to its rare, loud members.

Sources are independent, so the cumulant of order p of their summed strain is N <A^p ...>. Draw a
Poisson number of sources from any density q, give each the weight w = N P / q, and scale its
amplitude by w^(1/p): the cumulant of order p of that strain is exactly the population's. Here q is
flat in frequency and follows P A^p in mass and distance, so the scaled amplitudes are nearly equal.
"""

import numpy as np
from scipy.special import boxcox, inv_boxcox

from ...common.types import Array
from ...model import Population, Scenario
from ...model.seeds import Seed
from ...model.waveform import amplitude, inclination_power
from ..sources import Sources
from .intrinsic import SLOPE
from .observables import birth_range, generator, population_sources


def folded_sources(
    scenario: Scenario, name: str, order: int, density: float, seed: Seed
) -> Sources:
    """Sources whose strain has the cumulant of this `order` that population `name` has.

    `density` is the mean number drawn per hertz of birth frequency.
    """
    members, weights = _draw(scenario, name, order, density, seed)
    return _emit(scenario, name, members, weights ** (1 / order), seed)


def weighted_sources(
    scenario: Scenario, name: str, order: int, density: float, seed: Seed
) -> tuple[Sources, Array]:
    """The same sources at their true amplitudes, and how many of the population each stands for."""
    members, weights = _draw(scenario, name, order, density, seed)
    # A member may emit several harmonics or none. Emitting again, louder by the weights, tells
    # which weight belongs to which.
    true, louder = (_emit(scenario, name, members, gain, seed) for gain in (1.0, weights))
    heard = true.amplitude > 0
    return true[heard], louder.amplitude[heard] / true.amplitude[heard]


def _emit(
    scenario: Scenario, name: str, members: Array, gain: Array | float, seed: Seed
) -> Sources:
    """What `members` emit, times `gain`. Their inclinations and the cut are already allowed for."""
    plain = scenario.populations[name].model_copy(update={"inclination": "fixed", "snr_max": None})
    nu, mass, distance = members
    return population_sources(
        scenario, plain, nu, mass, distance / gain, generator(seed, "emission")
    )


def _draw(
    scenario: Scenario, name: str, order: int, density: float, seed: Seed
) -> tuple[Array, Array]:
    """Rows of birth frequency, mass and effective distance, and the weight of each column."""
    population = scenario.populations[name]
    rng = generator(seed, "proposal")
    low, high = birth_range(scenario, population)
    nu = rng.uniform(low, high, rng.poisson(density * (high - low)))
    weights = population.count * SLOPE / nu * (nu / population.nu_min) ** -SLOPE / density

    tilt = 5 / 3 * order * population.log_mass_std  # A goes as M^(5/3)
    deviate = rng.normal(tilt, 1, len(nu))
    mass = np.exp(population.log_mass_mean + population.log_mass_std * deviate)
    weights *= np.exp(tilt**2 / 2 - tilt * deviate)

    gain = np.ones(len(nu))
    if population.inclination == "isotropic":
        gain = np.sqrt(inclination_power(rng.random(len(nu))))
    resolved_within = gain * amplitude(nu, mass, 1.0) / scenario.resolved_amplitude(population, nu)
    distance, shares = _draw_distances(population, resolved_within, order, rng)
    weights *= shares

    kept = weights > 0
    return np.array([nu[kept], mass[kept], (distance / gain)[kept]]), weights[kept]


def _draw_distances(
    population: Population, nearest: Array, order: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Distances beyond `nearest` from q ~ D^(2 - order), and P(D) / q(D) for each."""
    if population.d_min == population.d_max:
        return np.full(len(nearest), population.d_max), (nearest <= population.d_max).astype(float)
    inner = population.d_min / population.d_max
    exponent = 3 - order
    # boxcox(x, s) = (x^s - 1) / s is the integral of x^(s - 1) from 1 to x, also at s = 0.
    span = -boxcox(np.clip(nearest / population.d_max, inner, 1), exponent)
    x = inv_boxcox(-span * rng.random(len(nearest)), exponent)
    return x * population.d_max, 3 * x**order * span / (1 - inner**3)
