"""From a population's drawn parameters to the sources that a scenario's band sees."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...common.types import Array
from ...model import Population, Scenario
from ...model.distributions.mixture import PLUNGE_SCATTER
from ...model.distributions.univariate import LogNormal
from ...model.eccentricity import chirp_enhancement
from ...model.seeds import Seed, stream
from ...model.waveform import amplitude, chirp_rate, inclination_power
from ..kernels.decorators import loop
from ..kernels.simd_math import exp
from ..kernels.splitmix import NORMAL_LIMIT, Slot, uniforms
from ..sources import Sources, concatenate
from ..time_sampling import injected_band
from .harmonics import harmonics, highest_harmonic
from .intrinsic import DrawnParameters, draw_normal
from .sky_positions import draw_positions


def generator(seed: Seed, *labels: int | str) -> np.random.Generator:
    """The random numbers of the stream that `labels` name."""
    return np.random.Generator(np.random.SFC64(stream(seed, *labels)))


def observed_sources(
    scenario: Scenario,
    population: Population,
    drawn: DrawnParameters,
    gain: Array | None = None,
    cos_inclination: Array | None = None,
) -> Sources:
    """What the detector sees of these members of `population`, with amplitudes times any `gain`.

    This draws their phases and, where the scenario asks, inclinations, positions and
    eccentricities. It removes resolved sources, splits eccentric ones into circular harmonics, and
    drops whatever starts above the grid's `max_initial_frequency` or never enters the band.
    With a TDI response the amplitude stays the face-on one, and `cos_inclination` may be given.
    """
    tags, groups = drawn.tags, population.mixture.groups
    units = math.log(chirp_rate(1.0, 1.0)), math.log(amplitude(1.0, 1.0, 1.0))
    nu, rate, strength = _observables(drawn.log_nu, drawn.log_mass, drawn.log_distance, *units)
    if groups.sign.min() < 0:
        rate *= groups.sign[drawn.group]
    phase = uniforms(tags, Slot.PHASE, 0, 4 * math.pi)  # two cycles make one orbit
    latitude = longitude = eccentricity = final = inclination = psi = None
    if gain is not None:
        strength *= gain
    if population.inclination == "isotropic":
        strength *= np.sqrt(inclination_power(uniforms(tags, Slot.INCLINATION, -1, 1)))
    if scenario.detector.tdi:
        if cos_inclination is None:
            cos_inclination = uniforms(tags, Slot.INCLINATION, -1, 1)
        inclination, psi = np.arccos(cos_inclination), uniforms(tags, Slot.POLARISATION, 0, math.pi)
    if scenario.moving:
        true_distance = drawn.log_distance - math.log(population.chirp_scale)
        latitude, longitude = draw_positions(population.sky, tags, true_distance)
    if population.eccentric:
        limits = population.eccentricity_min, population.eccentricity_max
        eccentricity = uniforms(tags, Slot.ECCENTRICITY, *limits)
    if groups.final_frequency is not None:
        scatter = draw_normal(tags, int(Slot.PLUNGE), 0.0, PLUNGE_SCATTER)
        final = groups.final_frequency[drawn.group] * np.exp(scatter)
    newtonian = np.ones(len(nu)) if population.waveform == "newtonian" else None
    optional = latitude, longitude, eccentricity, final, inclination, psi, newtonian
    sources = Sources._drawn(nu, rate, strength, phase, *optional)
    if population.snr_max is not None:
        sources = sources[strength <= scenario.resolved_amplitude(population, nu)]
    if population.eccentric:
        sources = _split(scenario, population, sources)
    return _within_band(scenario, population, sources)


def initial_range(scenario: Scenario, population: Population) -> tuple[float, float]:
    """The initial frequencies outside which no member of `population` can reach the grid."""
    mixture, groups, mass = population.mixture, population.mixture.groups, population.mixture.mass
    low, high = injected_band(scenario)[0], scenario.grid.max_initial_frequency
    begin, end = scenario.grid.record
    time = max(end, -begin if groups.sign.min() < 0 else 0.0, 0.0)  # falling ones were higher
    if population.eccentric:
        low, high = 2 * low / highest_harmonic(population.eccentricity_max), 2 * high
        time *= chirp_enhancement(population.eccentricity_max)
    if low > mixture.frequency.low:
        if isinstance(mass, LogNormal):
            log_mass = mass.mean + NORMAL_LIMIT * mass.std
        else:
            log_mass = math.log(mass.high)
        heaviest = math.exp(log_mass + groups.log_mass.max())
        # A Newtonian inspiral outruns the linear chirp, so this bound holds for both.
        low *= (1 + 8 / 3 * chirp_rate(low, heaviest) * time / low) ** (-3 / 8)
    low = max(low, mixture.frequency.low)
    return low, max(min(high, mixture.frequency.high), low)


@loop
def _observables(
    log_nu: Array, log_mass: Array, log_distance: Array, r_unit: float, a_unit: float
) -> tuple[Array, Array, Array]:
    """Frequency, chirp rate and amplitude: Eqs. (6) and (5) of Ji & Dai, in logarithms."""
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
    """The harmonics that start low enough, and not so low that they cannot climb to the band."""
    grid = scenario.grid
    fastest = np.max(sources.chirp_rate / sources.frequency, initial=0)
    climb = fastest * chirp_enhancement(population.eccentricity_max) * max(grid.record[1], 0.0)
    low = injected_band(scenario)[0] / (1 + climb)
    none = replace(sources[:0], eccentricity=None)
    return concatenate([none, *harmonics(sources, low, grid.max_initial_frequency)])


def _within_band(scenario: Scenario, population: Population, sources: Sources) -> Sources:
    """The sources that start below the limit, and are inside the band at some time."""
    low, high = injected_band(scenario)
    begin, end = scenario.grid.record
    if (final := sources.final_frequency) is not None:  # some have plunged before they are seen
        x = 1 - 8 / 3 * sources.chirp_rate / sources.frequency * begin
        sources = sources[(final > low) & (x * final ** (8 / 3) > sources.frequency ** (8 / 3))]
    nu, rate = sources.frequency, sources.chirp_rate
    if len(nu) == 0 or (begin <= 0 <= end and low <= nu.min() and nu.max() <= high):
        return sources

    def above(f: float, t: float) -> NDArray[np.bool_]:
        if population.waveform == "newtonian":
            return (1 - 8 / 3 * rate / nu * t) * f ** (8 / 3) <= nu ** (8 / 3)
        return nu + rate * t >= f

    heard = (above(low, begin) | above(low, end)) & ~(above(high, begin) & above(high, end))
    return sources[np.flatnonzero(heard & (nu <= scenario.grid.max_initial_frequency))]
