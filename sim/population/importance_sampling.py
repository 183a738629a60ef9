"""Importance sampling of a population, for moments that belong to its rare, loud members.

Sources are independent, so the cumulant of order p of their summed strain is N <A^p ...>. Draw a
Poisson number of sources from any density q, give each the weight w = N P / q, and scale its
amplitude by w^(1/p): the cumulant of order p of that strain is exactly the population's. Here q is
flat in frequency and follows P A^p in group, mass and distance, so the scaled amplitudes are nearly
equal. This method is ours.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import boxcox, inv_boxcox

from ...common.types import Array, Indices
from ...model import Scenario
from ...model.distributions.univariate import LogNormal, Shell, Tabulated
from ...model.seeds import Seed
from ...model.waveform import amplitude, inclination_power
from ..sources import Sources
from .discrete import Discrete
from .intrinsic import DrawnParameters
from .observables import generator, initial_range, observed_sources

Generator = np.random.Generator

_INTERVALS = 48  # of frequency, in each of which groups have a proposal of their own
_INCLINATION_STEPS = 64  # any number is exact; with this one the power is level to 5 % in each
_DEFENSIVE = 0.02  # the share of draws that ignore the amplitude, so that no group is left out


def folded_sources(
    scenario: Scenario, name: str, order: int, density: float, seed: Seed
) -> Sources:
    """Sources whose strain has the cumulant of this `order` that population `name` has.

    `density` is the mean number drawn per hertz of initial frequency.
    """
    observe, weights = _draw(scenario, name, order, density, seed)
    return observe(weights ** (1 / order))


def weighted_sources(
    scenario: Scenario, name: str, order: int, density: float, seed: Seed
) -> tuple[Sources, Array]:
    """The same sources at their true amplitudes, and how many of the population each stands for."""
    observe, weights = _draw(scenario, name, order, density, seed)
    # A source may give several harmonics or none. Observing it again, louder by the weights, tells
    # which weight belongs to which.
    true, louder = observe(1.0), observe(weights)
    heard = true.amplitude > 0
    return true[heard], louder.amplitude[heard] / true.amplitude[heard]


def _draw(
    scenario: Scenario, name: str, order: int, density: float, seed: Seed
) -> tuple[Callable[[Array | float], Sources], Array]:
    """The sources, as a function of a factor on their amplitudes, and their weights."""
    population = scenario.populations[name]
    mixture, groups = population.mixture, population.mixture.groups
    rng = generator(seed, "proposal")
    low, high = initial_range(scenario, population)
    nu = rng.uniform(low, high, rng.poisson(density * (high - low)))
    group, weights = _draw_groups(scenario, name, order, nu, rng)
    weights *= population.count * mixture.density(nu, groups.band[group]) / density

    log_mass, ratios = _draw_masses(mixture.mass, 5 / 3 * order, len(nu), rng)  # A ~ M^(5/3)
    log_mass += groups.log_mass[group]
    weights *= ratios

    gain = np.ones(len(nu))
    if population.inclination == "isotropic":
        gain = np.sqrt(inclination_power(rng.random(len(nu))))
    strength = gain * amplitude(nu, np.exp(log_mass), np.exp(groups.log_distance[group]))
    nearest = strength / scenario.resolved_amplitude(population, nu)
    log_distance, ratios = draw_distances(mixture.distance, nearest, order, rng)
    log_distance += groups.log_distance[group]
    weights *= ratios

    kept = weights > 0
    tags = generator(seed, "emission").integers(2**64, size=kept.sum(), dtype=np.uint64)
    drawn = DrawnParameters(tags, np.log(nu[kept]), log_mass[kept], log_distance[kept], group[kept])
    gain, weights, cosine = gain[kept], weights[kept], None
    if scenario.detector.tdi:
        cosine, ratios = _draw_inclinations(order, len(tags), rng)
        weights *= ratios
    # Any spread of scalar amplitudes is in `gain`, and the cut has been allowed for.
    plain = population._with({"inclination": "fixed", "snr_max": None})
    return lambda factor: observed_sources(scenario, plain, drawn, gain * factor, cosine), weights


def _draw_inclinations(order: int, size: int, rng: Generator) -> tuple[Array, Array]:
    """cos i from q ~ (the power at that inclination)^(order / 2), level in each step; and P / q."""
    edges = np.linspace(-1, 1, _INCLINATION_STEPS + 1)
    tilts = inclination_power((edges[1:] + edges[:-1]) / 2) ** (order / 2)
    cosine = np.interp(tilts.sum() * rng.random(size), np.append(0, np.cumsum(tilts)), edges)
    return cosine, tilts.mean() / tilts[np.searchsorted(edges[1:-1], cosine)]


def _draw_groups(
    scenario: Scenario, name: str, order: int, nu: Array, rng: Generator
) -> tuple[Indices, Array]:
    """A group for each frequency, and its share of its band over its chance of being drawn."""
    groups = scenario.populations[name].mixture.groups
    if len(groups) == 1 or len(nu) == 0:
        return np.zeros(len(nu), np.int64), np.ones(len(nu))
    edges, chances, proposal = _group_proposal(scenario, name, order)
    drawn = proposal.draw(np.searchsorted(edges[1:-1], nu), rng.random(len(nu)))
    group = drawn % len(groups)
    return group, groups.share[group] / chances.flat[drawn]


@lru_cache(maxsize=4)
def _group_proposal(scenario: Scenario, name: str, order: int) -> tuple[Array, Array, Discrete]:
    """Intervals of frequency, and the chance of each group in each: its share of A^order."""
    population = scenario.populations[name]
    mixture, groups = population.mixture, population.mixture.groups
    edges = np.geomspace(*initial_range(scenario, population), _INTERVALS + 1)
    limit = scenario.resolved_amplitude(population, edges)
    loud = population.amplitude_sums(edges, order).by_group(limit)
    plain = mixture.density(edges[:, None], groups.band) * groups.share
    tiny = np.finfo(float).tiny
    loud, plain = ((w + tiny) / (w + tiny).sum(axis=1, keepdims=True) for w in (loud, plain))
    at_edges = (1 - _DEFENSIVE) * loud + _DEFENSIVE * plain
    chances = (at_edges[1:] + at_edges[:-1]) / 2
    return edges, chances, Discrete.of_rows(chances)


def _draw_masses(
    mass: LogNormal | Tabulated, exponent: float, size: int, rng: Generator
) -> tuple[Array, Array]:
    """ln M from q ~ P(M) M^exponent, and P / q for each."""
    if isinstance(mass, Tabulated):
        return _draw_tilted(mass, exponent, np.full(size, -np.inf), rng)
    tilt = exponent * mass.std
    deviate = rng.normal(tilt, 1, size)
    return mass.mean + mass.std * deviate, np.exp(tilt**2 / 2 - tilt * deviate)


def draw_distances(
    distance: Shell | Tabulated, nearest: Array, order: int, rng: Generator
) -> tuple[Array, Array]:
    """ln D beyond `nearest` from q ~ P(D) D^-order, and P / q for each."""
    if isinstance(distance, Tabulated):
        return _draw_tilted(distance, -order, np.log(np.maximum(nearest, distance.low)), rng)
    if distance.low == distance.high:
        return np.full(len(nearest), np.log(distance.high)), (nearest <= distance.high).astype(
            float
        )
    inner = distance.low / distance.high
    exponent = 3 - order
    # boxcox(x, s) = (x^s - 1) / s is the integral of x^(s - 1) from 1 to x, also at s = 0.
    span = -boxcox(np.clip(nearest / distance.high, inner, 1), exponent)
    x = inv_boxcox(-span * rng.random(len(nearest)), exponent)
    return np.log(x * distance.high), 3 * x**order * span / (1 - inner**3)


def _draw_tilted(
    table: Tabulated, exponent: float, least: Array, rng: Generator
) -> tuple[Array, Array]:
    """ln x above `least` from q ~ P(x) x^exponent, with the power level in each cell; and P / q."""
    edges, probabilities = table.cells
    tilts = np.exp(exponent * (table.nodes[0] - edges[-1]))
    from_top = np.append(0, np.cumsum((probabilities * tilts)[::-1]))
    allowed = np.interp(least, edges, from_top[::-1])
    logs = np.interp(allowed * rng.random(len(least)), from_top, edges[::-1])
    return logs, allowed / tilts[np.searchsorted(edges[1:-1], logs)]
