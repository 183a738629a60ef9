"""The three kinds of simulation behind a validation, each reduced to binned sums.

Each works on two independent realisations a and b, so that no mean has to be assumed. With complex
pixels x, powers S = |x|^2, d = (S_a - S_b) / sqrt(2) and y = x_a conj(x_b),

    <d_1 d_2> = the covariance of S,        <conj(y_1) y_2> = |<conj(x_1) x_2>|^2,

which is its two-point part. Their difference is the fourth cumulant of x. Where a pixel sums
the channels A and E, so do S and y. The two-point part is then the sum over both channels of the
first pixel and both of the second, which holds the A-E cross spectrum.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...common.types import Array
from ...model import Scenario, Strain
from ...model.seeds import Seed, stream
from ...sim import morlet_transform
from ...sim.simulation import analysed_channels, folded_channels
from ...storage.checkpoint import State
from .binning import NEAR_BINS, Binning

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
        a, b = (_whole(self.scenario, self.binning, seed) for seed in seeds)
        y = _cross(a, b)
        # Where windows do not overlap, this estimate of the two-point part is nothing but noise.
        two_point = self.binning.products(y, y) * self.binning.overlapping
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
        d, y = (_power(a) - _power(b)) / math.sqrt(2), _cross(a, b)
        return {"four_point": self.binning.products(d, d) - self.binning.products(y, y)}


@dataclass(frozen=True)
class Components:
    """The noise with any background, and each population alone, with its true two-point function.

    They give every term but the four-point one by its definition, however faint it is in the sum.
    """

    scenario: Scenario
    binning: Binning
    seed: Seed
    populations: tuple[str, ...]

    def __call__(self, index: int) -> State:
        seeds = [stream(self.seed, "components", index, side) for side in range(2)]
        results: State = {}
        channels = len(self.scenario.detector.channels)
        sources = np.zeros((2, channels, *self.binning.grid.shape), complex)
        for number, name in enumerate(self.populations):
            a, b = (_weighted(self.scenario, self.binning, name, 2, stream(s, name)) for s in seeds)
            sources += a, b
            population, y = self.scenario.populations[name], _cross(a, b)
            count = math.inf if population.flows else population.count  # a flow's is not fixed
            results |= {
                f"mean {number}": self.binning.means(_power(a) + _power(b)) / 2,
                f"mean_self {number}": -self.binning.products(_power(a), _power(b)) / count,
                f"confusion_self {number}": -self._near(y) / count,
            }
        results["confusion"] = self._near(_cross(*sources))
        if self.scenario.background.omega or not self.scenario.noise.silent:
            results |= self._noise_terms(seeds, sources)
        return results

    def _noise_terms(self, seeds: list[np.random.SeedSequence], sources: Pixels) -> State:
        empty = self.scenario.model_copy(update={"populations": {}})
        a, b = (_whole(empty, self.binning, seed) for seed in seeds)
        return {
            "noise_source": self._near(_cross(a, sources[0])),
            "source_noise": self._near(_cross(sources[1], b)),
            "noise_fourth": (self._near(_power(a)) + self._near(_power(b))) / 2,
            "noise_mean": -self.binning.products(_power(a), _power(b), NEAR_BINS),
        }

    def _near(self, field: Pixels) -> Array:
        return self.binning.products(field, field, NEAR_BINS)


def plain_moments(binning: Binning, a: Array, b: Array) -> State:
    """Unbiased estimates of the mean and the whole covariance, from two scaled spectra."""
    d = (a - b) / math.sqrt(2)
    return {"mean": binning.means(a + b) / 2, "covariance": binning.products(d, d)}


def _whole(scenario: Scenario, binning: Binning, seed: Seed) -> Pixels:
    return _pixels(analysed_channels(scenario, seed, threads=1), binning)


def _weighted(scenario: Scenario, binning: Binning, name: str, order: int, seed: Seed) -> Pixels:
    density = OCCUPANCY[order] / scenario.grid.resolution
    return _pixels(folded_channels(scenario, name, order, density, seed), binning)


def _pixels(channels: list[Strain], binning: Binning) -> Pixels:
    """As (channel, n_f, n_tau)."""
    pixels = np.array([morlet_transform(strain, binning.grid) for strain in channels])
    return pixels / np.sqrt(binning.scale)[:, None]


def _power(pixels: Pixels) -> Array:
    return (pixels.real**2 + pixels.imag**2).sum(axis=0)


def _cross(a: Pixels, b: Pixels) -> Pixels:
    return (a * b.conj()).sum(axis=0)
