"""From a population's births to the sources that it emits into a scenario's band."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...common.types import Array
from ...model import Population, Scenario
from ...model.eccentricity import chirp_enhancement
from ...model.seeds import Seed, stream
from ...model.waveform import amplitude, chirp_rate, inclination_power
from ..kernels.decorators import loop
from ..kernels.simd_math import exp
from ..kernels.splitmix import NORMAL_LIMIT, Slot, uniforms
from ..sources import Sources, concatenate
from ..time_sampling import emitted_band
from .harmonics import harmonics, highest_harmonic
from .intrinsic import Births
from .sky_positions import draw_positions


def generator(seed: Seed, *labels: int | str) -> np.random.Generator:
    """The random numbers of the stream that `labels` name."""
    return np.random.Generator(np.random.SFC64(stream(seed, *labels)))


def population_sources(
    scenario: Scenario,
    population: Population,
    nu: Array,
    mass: Array,
    distance: Array,
    rng: np.random.Generator,
) -> Sources:
    """`emitted_sources` for birth frequencies, masses and distances that were drawn elsewhere."""
    tags = rng.integers(2**64, size=len(nu), dtype=np.uint64)
    logs = (np.log(np.broadcast_to(values, len(nu))) for values in (nu, mass, distance))
    return emitted_sources(scenario, population, Births(tags, *logs))


def emitted_sources(scenario: Scenario, population: Population, births: Births) -> Sources:
    """What these members of `population` emit.

    This draws their phases and, where the scenario asks, inclinations, positions and
    eccentricities. It removes resolved sources, splits eccentric ones into circular harmonics, and
    drops whatever is born above the grid's `birth_limit` or never enters the emitted band.
    """
    tags = births.tags
    units = math.log(chirp_rate(1.0, 1.0)), math.log(amplitude(1.0, 1.0, 1.0))
    nu, rate, strength = _observables(*births[1:], *units)
    phase = uniforms(tags, Slot.PHASE, 0, 4 * math.pi)  # two cycles make one orbit
    latitude = longitude = eccentricity = None
    if population.inclination == "isotropic":
        strength *= np.sqrt(inclination_power(uniforms(tags, Slot.INCLINATION, -1, 1)))
    if scenario.orbit.doppler:
        latitude, longitude = draw_positions(population.sky, tags)
    if population.eccentric:
        limits = population.eccentricity_min, population.eccentricity_max
        eccentricity = uniforms(tags, Slot.ECCENTRICITY, *limits)
    sources = Sources(nu, rate, strength, phase, latitude, longitude, eccentricity)
    if population.snr_max is not None:
        sources = sources[strength <= scenario.resolved_amplitude(population, nu)]
    if population.eccentric:
        sources = _split(scenario, population, sources)
    return _within_band(scenario, population, sources)


def birth_range(scenario: Scenario, population: Population) -> tuple[float, float]:
    """The birth frequencies outside which no member of `population` can reach the grid."""
    low, high = emitted_band(scenario)[0], scenario.grid.birth_limit
    heaviest = math.exp(population.log_mass_mean + NORMAL_LIMIT * population.log_mass_std)
    time = max(scenario.grid.record[1], 0.0)
    if population.eccentric:
        low, high = 2 * low / highest_harmonic(population.eccentricity_max), 2 * high
        time *= chirp_enhancement(population.eccentricity_max)
    if low > population.nu_min:
        # A Newtonian inspiral outruns the linear chirp, so this bound holds for both.
        low *= (1 + 8 / 3 * chirp_rate(low, heaviest) * time / low) ** (-3 / 8)
    low = max(low, population.nu_min)
    return low, max(high, low)


@loop
def _observables(
    log_nu: Array, log_mass: Array, log_distance: Array, r_unit: float, a_unit: float
) -> tuple[Array, Array, Array]:
    """Frequency, chirp rate and amplitude: the power laws of `model.waveform`, in logarithms."""
    count = len(log_nu)
    nu, rate, strength = np.empty(count), np.empty(count), np.empty(count)
    for i in range(count):
        nu[i] = exp(log_nu[i])
    for i in range(count):
        rate[i] = exp(r_unit + 5 / 3 * log_mass[i] + 11 / 3 * log_nu[i])
    for i in range(count):
        strength[i] = exp(a_unit + 5 / 3 * log_mass[i] + 2 / 3 * log_nu[i] - log_distance[i])
    return nu, rate, strength


def _split(scenario: Scenario, population: Population, sources: Sources) -> Sources:
    """The harmonics that are born low enough, and not so low that they cannot climb to the band."""
    grid = scenario.grid
    fastest = np.max(sources.chirp_rate / sources.frequency, initial=0)
    climb = fastest * chirp_enhancement(population.eccentricity_max) * max(grid.record[1], 0.0)
    low = emitted_band(scenario)[0] / (1 + climb)
    none = replace(sources[:0], eccentricity=None)
    return concatenate([none, *harmonics(sources, low, grid.birth_limit)])


def _within_band(scenario: Scenario, population: Population, sources: Sources) -> Sources:
    """The sources that are born below the limit, and are inside the band at some time."""
    low, high = emitted_band(scenario)
    begin, end = scenario.grid.record
    nu, rate = sources.frequency, sources.chirp_rate
    if len(nu) == 0 or (begin <= 0 <= end and low <= nu.min() and nu.max() <= high):
        return sources

    def above(f: float, t: float) -> NDArray[np.bool_]:
        if population.waveform == "newtonian":
            return (1 - 8 / 3 * rate / nu * t) * f ** (8 / 3) <= nu ** (8 / 3)
        return nu + rate * t >= f

    born = nu <= scenario.grid.birth_limit
    return sources[np.flatnonzero(born & above(low, end) & ~above(high, begin))]
