"""Drawing a population's sources.

Birth frequencies are divided into cells, each a fixed ratio wider than the last, whatever the
grid. The population's count is shared among the cells multinomially, and each cell is drawn from
its own random stream. So cells that cannot reach the band are skipped without changing any other
source, cells can be drawn on any thread, and a seed names one universe for every grid.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from ..model import InputError, Population, Scenario
from ..model.eccentricity import chirp_enhancement
from ..model.seeds import Seed, stream
from ..model.types import Array
from ..model.waveform import amplitude, chirp_rate, inclination_power
from .harmonics import harmonics, highest_harmonic
from .positions import draw_positions
from .band import emitted_band
from .sources import Sources, concatenate

CELL_RATIO = 2 ** (1 / 8)
SLOPE = 8 / 3
"""The share of sources born above nu is (nu / nu_min)^-SLOPE."""

BATCH = 2**16
"""The most sources drawn from one stream. A fuller cell is drawn in several batches."""

MASS_REACH = 8.0
"""Cells are skipped as if no ln M were this many deviations high. One source in 1e15 is."""

MAX_COUNT = 1e18
MAX_DRAWN = 1e11
"""The most sources of a population that one simulation will draw: hours of work."""


@dataclass(frozen=True)
class Batch:
    """`count` sources born between `low` and CELL_RATIO times it. `key` names their stream."""

    key: tuple[str, int, int]
    low: float
    count: int


def generator(seed: Seed, *labels: int | str) -> np.random.Generator:
    """The random numbers of the stream that `labels` name."""
    return np.random.Generator(np.random.SFC64(stream(seed, *labels)))


def plan_batches(scenario: Scenario, name: str, seed: Seed) -> list[Batch]:
    """The batches of population `name` that can reach the grid, by rising frequency."""
    population = scenario.populations[name]
    lowest, highest = birth_range(scenario, population)
    expected = population.count * np.ptp(
        (np.array([lowest, highest]) / population.nu_min) ** -SLOPE
    )
    if population.count > MAX_COUNT or expected > MAX_DRAWN:
        raise InputError(
            f"populations.{name}.count is {population.count:.3g}, of which {expected:.3g} can "
            f"reach the band. The limits are {MAX_COUNT:.0e} and {MAX_DRAWN:.0e}. Lower the count, "
            "or raise grid.f_min."
        )
    rng = generator(seed, "counts", name)
    remaining = round(population.count)
    batches = []
    for cell in itertools.count():
        low = population.nu_min * CELL_RATIO**cell
        if remaining == 0 or low >= highest:
            break
        count = int(rng.binomial(remaining, 1 - CELL_RATIO**-SLOPE))
        remaining -= count
        if low * CELL_RATIO > lowest:
            for part, first in enumerate(range(0, count, BATCH)):
                batches.append(Batch((name, cell, part), low, min(BATCH, count - first)))
    return batches


def draw_batch(scenario: Scenario, batch: Batch, seed: Seed) -> Sources:
    """What one batch emits."""
    population = scenario.populations[batch.key[0]]
    rng = generator(seed, "sources", *batch.key)
    nu = batch.low * rng.uniform(CELL_RATIO**-SLOPE, 1, batch.count) ** (-1 / SLOPE)
    normal = rng.standard_normal(batch.count)
    mass = np.exp(population.log_mass_mean + population.log_mass_std * normal)
    inner = (population.d_min / population.d_max) ** 3
    distance = population.d_max * np.cbrt(rng.uniform(inner, 1, batch.count))
    return population_sources(scenario, population, nu, mass, distance, rng)


def population_sources(
    scenario: Scenario,
    population: Population,
    nu: Array,
    mass: Array,
    distance: Array,
    rng: np.random.Generator,
) -> Sources:
    """What members of `population` with these birth frequencies, masses and distances emit.

    This draws their phases and, where the scenario asks, inclinations, positions and
    eccentricities. It removes resolved sources, splits eccentric ones into circular harmonics, and
    drops whatever is born above the grid's `birth_limit` or never enters the emitted band.
    """
    count = len(nu)
    # Each effect has its own stream, so that turning one on leaves the rest of the universe alone.
    effects = int(rng.integers(2**63))
    columns = {
        "frequency": nu,
        "chirp_rate": chirp_rate(nu, mass),
        "amplitude": amplitude(nu, mass, distance),
        "phase": rng.uniform(0, 4 * math.pi, count),  # two cycles make one orbit
    }
    if population.inclination == "isotropic":
        cosine = generator(effects, "inclination").random(count)
        columns["amplitude"] *= np.sqrt(inclination_power(cosine))
    if scenario.orbit.doppler:
        positions = draw_positions(population.sky, count, generator(effects, "sky"))
        columns["latitude"], columns["longitude"] = positions
    if population.eccentric:
        limits = population.eccentricity_min, population.eccentricity_max
        columns["eccentricity"] = generator(effects, "eccentricity").uniform(*limits, count)
    sources = Sources(**columns)
    if population.snr_max is not None:
        sources = sources[sources.amplitude <= scenario.resolved_amplitude(population, nu)]
    if population.eccentric:
        sources = _split(scenario, population, sources)
    heard = _enters_band(scenario, population, sources)
    return sources if heard.all() else sources[np.flatnonzero(heard)]


def birth_range(scenario: Scenario, population: Population) -> tuple[float, float]:
    """The birth frequencies between which members of `population` can reach the grid."""
    low, high = emitted_band(scenario)[0], scenario.grid.birth_limit
    mass = math.exp(population.log_mass_mean + MASS_REACH * population.log_mass_std)
    time = max(scenario.grid.record[1], 0.0)
    if population.eccentric:
        low, high = 2 * low / highest_harmonic(population.eccentricity_max), 2 * high
        time *= chirp_enhancement(population.eccentricity_max)
    if low <= population.nu_min:
        lowest = population.nu_min
    elif population.waveform == "newtonian":
        lowest = low * (1 + 8 / 3 * chirp_rate(low, mass) * time / low) ** (-3 / 8)
    else:
        lowest = brentq(lambda nu: nu + chirp_rate(nu, mass) * time - low, 0, low, xtol=1e-12 * low)
    lowest = max(lowest, population.nu_min)
    return lowest, max(high, lowest)


def _split(scenario: Scenario, population: Population, sources: Sources) -> Sources:
    """The harmonics that are born low enough, and not so low that they cannot climb to the band."""
    grid = scenario.grid
    none = replace(sources[:0], eccentricity=None)
    if len(sources) == 0:
        return none
    fastest = np.max(sources.chirp_rate / sources.frequency)
    climb = fastest * chirp_enhancement(population.eccentricity_max) * max(grid.record[1], 0.0)
    low = emitted_band(scenario)[0] / (1 + climb)
    return concatenate([none, *harmonics(sources, low, grid.birth_limit)])


def _enters_band(scenario: Scenario, population: Population, sources: Sources) -> Array:
    """Whether each source is born below the limit, and is inside the band at some time."""
    low, high = emitted_band(scenario)
    begin, end = scenario.grid.record
    nu, rate = sources.frequency, sources.chirp_rate
    if population.waveform == "newtonian":
        bend = 8 / 3 * rate / nu  # the frequency is above f once 1 - bend t < (nu / f)^(8/3)
        power = (nu / high) ** (8 / 3)
        inside = (1 - bend * end <= power * (high / low) ** (8 / 3) if low else True) & (
            1 - bend * begin >= power
        )
    else:
        inside = (nu + rate * end >= low) & (nu + rate * begin <= high)
    return inside & (nu <= scenario.grid.birth_limit)
