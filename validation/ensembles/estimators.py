"""The three kinds of simulation behind a validation, each reduced to binned sums.

Each works on two independent realisations a and b, so that no mean has to be assumed. With complex
pixels x, powers S = |x|^2, d = (S_a - S_b) / sqrt(2) and y = x_a conj(x_b),

    <d_1 d_2> = the covariance of S,        <conj(y_1) y_2> = |<conj(x_1) x_2>|^2,

which is its two-point part. Their difference is the fourth cumulant of x.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...common.types import Array
from ...model import Scenario, Strain
from ...model.seeds import Seed, stream
from ...sim import morlet_transform, simulate
from ...sim.population.importance_sampling import folded_sources
from ...sim.simulation import record_strain
from ...sim.sources import Sources
from ...storage.checkpoint import State
from ..moment_test.binning import NEAR_BINS, Binning

Pixels = NDArray[Any]

OCCUPANCY = {2: 0.5, 4: 0.05}
"""Weighted sources per 1 / (2 pi T), by the order of the cumulant that they stand for.

Power is measured best when sources overlap. Tracks are measured best when they seldom do, since
chance alignments of two sources are then the only noise.
"""


@dataclass(frozen=True)
class Unweighted:
    """Whole realisations: every source and the noise, exactly as `simulate` makes them."""

    scenario: Scenario
    binning: Binning
    seed: Seed

    def __call__(self, index: int) -> State:
        seeds = (stream(self.seed, "universes", index, side) for side in range(2))
        a, b = (_pixels(simulate(self.scenario, seed, threads=1), self.binning) for seed in seeds)
        y = a * b.conj()
        # Where windows do not overlap, this estimate of the two-point part is nothing but noise.
        overlapping = self.binning.vector(
            np.broadcast_to(1 - self.binning.apart, self.binning.shape)
        )
        two_point = self.binning.products(y, y) * overlapping
        return plain_moments(self.binning, _power(a), _power(b)) | {"two_point": two_point}


@dataclass(frozen=True)
class Tracks:
    """One population without noise, weighted so that its fourth cumulant is the four-point term."""

    scenario: Scenario
    binning: Binning
    seed: Seed
    population: str

    def __call__(self, index: int) -> State:
        seeds = (stream(self.seed, "tracks", self.population, index, side) for side in range(2))
        a, b = (_weighted(self.scenario, self.binning, self.population, 4, seed) for seed in seeds)
        d, y = (_power(a) - _power(b)) / math.sqrt(2), a * b.conj()
        return {"four_point": self.binning.products(d, d) - self.binning.products(y, y)}


@dataclass(frozen=True)
class Components:
    """The noise alone, and each population alone, weighted to have its true two-point function.

    They give every term but the four-point one by its definition, however faint it is in the sum.
    """

    scenario: Scenario
    binning: Binning
    seed: Seed
    populations: tuple[str, ...]

    def __call__(self, index: int) -> State:
        seeds = [stream(self.seed, "components", index, side) for side in range(2)]
        results: State = {}
        sources = np.zeros((2, *self.binning.grid.shape), complex)
        for number, name in enumerate(self.populations):
            a, b = (_weighted(self.scenario, self.binning, name, 2, stream(s, name)) for s in seeds)
            sources += a, b
            count, y = self.scenario.populations[name].count, a * b.conj()
            results |= {
                f"mean {number}": self.binning.means(_power(a) + _power(b)) / 2,
                f"mean_self {number}": -self.binning.products(_power(a), _power(b)) / count,
                f"confusion_self {number}": -self._near(y) / count,
            }
        results["confusion"] = self._near(sources[0] * sources[1].conj())
        if not self.scenario.noise.silent:
            results |= self._noise_terms(seeds, sources)
        return results

    def _noise_terms(self, seeds: list[np.random.SeedSequence], sources: Pixels) -> State:
        empty = self.scenario.model_copy(update={"populations": {}})
        a, b = (_pixels(simulate(empty, seed, threads=1), self.binning) for seed in seeds)
        return {
            "noise_source": self._near(a * sources[0].conj()),
            "source_noise": self._near(sources[1] * b.conj()),
            "noise_fourth": (self._near(_power(a)) + self._near(_power(b))) / 2,
            "noise_mean": -self.binning.products(_power(a), _power(b), NEAR_BINS),
        }

    def _near(self, field: Pixels) -> Array:
        return self.binning.products(field, field, NEAR_BINS)


def plain_moments(binning: Binning, a: Array, b: Array) -> State:
    """Unbiased estimates of the mean and the whole covariance, from two scaled spectra."""
    d = (a - b) / math.sqrt(2)
    return {"mean": binning.means(a + b) / 2, "covariance": binning.products(d, d)}


def draw_weighted(scenario: Scenario, name: str, order: int, seed: Seed) -> Sources:
    """The sources of one weighted realisation."""
    return folded_sources(scenario, name, order, OCCUPANCY[order] / scenario.grid.resolution, seed)


def _weighted(scenario: Scenario, binning: Binning, name: str, order: int, seed: Seed) -> Pixels:
    sources = draw_weighted(scenario, name, order, seed)
    waveform = scenario.populations[name].waveform
    return _pixels(record_strain(scenario, sources, waveform, threads=1), binning)


def _pixels(strain: Strain, binning: Binning) -> Pixels:
    return morlet_transform(strain, binning.grid) / np.sqrt(binning.scale)[:, None]


def _power(pixels: Pixels) -> Array:
    return pixels.real**2 + pixels.imag**2
