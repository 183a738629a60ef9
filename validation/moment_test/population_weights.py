"""What each population is like, roughly, from one weighted sample of its members.

It says in which bins a population's tracks lie and how heavy its tails are. It sets
weights and error bars, and so the power of a check, but no measured or predicted value.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from ...analytic.effects.envelope import mean_gain
from ...common.types import Array, Indices
from ...model import Scenario
from ...model.constants import YEAR
from ...model.sky import ORBIT_DELAY
from ...model.waveform import inclination_power
from ...sim.population.importance_sampling import weighted_sources
from ...sim.population.observables import initial_range
from ...sim.sources import Sources
from .binning import Binning

SAMPLE = 16_000  # members wanted inside the band
MOST_DRAWN = 400_000
REALISATIONS = 200  # drawn from the sample, to see what a typical one holds

_ORDER = 3  # uniform in ln D, which covers both the many far sources and the few near ones
_SEED = 0  # fixed, so that every run of a scenario sums with the same weights


@dataclass(frozen=True, eq=False)
class PopulationWeights:
    """One population, band by band. P is a source's scaled power, summed over a column's rows."""

    power: Array
    """The expected sum of P over sources, per row: the population's share of the scaled mean."""

    shot: Array
    """The expected sum of P^2, per row, which sets the size of the four-point term."""

    effective: Array
    """Kish's effective number of sources behind one realisation's sum: (sum P^2)^2 / sum P^4."""

    tracks: Array
    """The four-point term's sum in each cell of the binning."""

    typical: Array
    """The 5, 50 and 95 % points of one realisation's sum of P^2 over the ensemble's: (3, bands)."""

    members: float
    """The number of sources inside the band."""


def weigh_populations(scenario: Scenario, binning: Binning) -> dict[str, PopulationWeights]:
    """The weights of each population that reaches the band."""
    grid, found, scenario = scenario.grid, {}, scenario.outlined()
    for name, population in scenario.populations.items():
        low, high = initial_range(scenario, population)
        if high > low:
            density = min(SAMPLE / (grid.n_f * grid.df), MOST_DRAWN / (high - low))
            sources, weights = weighted_sources(scenario, name, _ORDER, density, _SEED)
            inside, band, power = locate(scenario, sources, binning)
            if inside.any():
                sample = sources[inside], weights[inside], band, power
                found[name] = _describe(binning, scenario.moving, *sample)
    return found


def locate(
    scenario: Scenario, sources: Sources, binning: Binning
) -> tuple[NDArray[np.bool_], Indices, Array]:
    """Which sources are inside the grid at its middle time, and the band and P of those."""
    grid = binning.grid
    frequency = sources.frequency + sources.chirp_rate * grid.times.mean()
    if sources.final_frequency is not None:  # those that have plunged are nowhere
        frequency[frequency > sources.final_frequency] = 0
    row = np.rint((frequency - grid.f_min) / grid.df)
    inside = (row >= 0) & (row < grid.n_f)
    row = row[inside].astype(int)
    column = 8 * math.sqrt(math.pi) * grid.window * grid.df * binning.scale[row]
    band = np.searchsorted(binning.bands, row, side="right") - 1
    power = sources.amplitude[inside] ** 2 * mean_gain(scenario.detector, frequency[inside])
    if sources.inclination is not None:
        power *= inclination_power(np.cos(sources.inclination[inside]))
    return inside, band, power / column


def effective_number(band: Indices, values: Array, weights: Array, bands: int) -> Array:
    """(sum w v)^2 / sum w v^2 in each band: how many equal sources would give as steady a sum."""
    first, second = (np.bincount(band, weights * values**n, bands) for n in (1, 2))
    return np.divide(first**2, second, out=np.zeros(bands), where=second > 0)


def _describe(
    binning: Binning, doppler: bool, sources: Sources, weights: Array, band: Indices, power: Array
) -> PopulationWeights:
    bands, rows = binning.shape[0], np.diff(binning.bands)
    return PopulationWeights(
        power=np.bincount(band, weights * power, bands) / rows,
        shot=np.bincount(band, weights * power**2, bands) / rows,
        effective=effective_number(band, power**2, weights, bands),
        tracks=_tracks(binning, doppler, sources, weights * power**2, band),
        typical=np.array([_typical(weights[band == b], power[band == b]) for b in range(bands)]).T,
        members=float(weights.sum()),
    )


def _tracks(binning: Binning, doppler: bool, sources: Sources, shot: Array, band: Indices) -> Array:
    """Each source adds its w P^2 around the lag r j dtau, as widely as it spreads in a window."""
    grid = binning.grid
    variance = grid.track_width(sources.chirp_rate) ** 2
    if doppler:
        variance += (2 * math.pi * sources.frequency * ORBIT_DELAY / YEAR) ** 2 / 2
    edges = (binning.lags - 0.5) * grid.df
    by_band = shot * (band == np.arange(binning.shape[0])[:, None])
    cells = np.empty(binning.shape)
    for index, lag in enumerate(binning.time_lags):
        centre = sources.chirp_rate * lag * grid.dtau
        below = ndtr((edges - centre[:, None]) / np.sqrt(variance)[:, None])
        cells[:, :, index] = by_band @ np.diff(below)
    return (
        cells * binning.pairs / np.outer(np.diff(binning.bands), np.diff(binning.lags))[..., None]
    )


def _typical(weights: Array, power: Array) -> Array:
    if len(weights) == 0:
        return np.full(3, np.nan)
    counts = np.random.default_rng(_SEED).poisson(weights, (REALISATIONS, len(weights)))
    return np.quantile(counts @ power**2 / (weights @ power**2), [0.05, 0.5, 0.95])
