"""Sums of A^p over a population at given initial frequencies, whole or below a limit.

By Ji & Dai, Eq. (5), ln A is a sum of independent terms: the frequency's, the group's, the mass's,
the distance's and the inclination's. So its distribution is a convolution.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.polynomial.legendre import leggauss

from ...common.types import Array, Indices
from ..waveform import amplitude, inclination_power
from .mixture import Mixture

STEP = 0.004
"""Of the tables in ln A. Sharing a value between two neighbours widens it by 0.4 of this."""

CUT_WIDTH = 0.02
"""A limit is blurred by this much in ln A, so that sums vary smoothly with frequency and mass."""

_NEGLIGIBLE = 1e-9  # of the sources at one frequency

Nodes = tuple[Array, Array]


def inclination_nodes(isotropic: bool) -> Nodes:
    """ln of the inclination's factor on A, and its probability. The factor is even in cos i."""
    if not isotropic:
        return np.zeros(1), np.ones(1)
    cosines, weights = leggauss(48)
    return np.log(inclination_power((cosines + 1) / 2)) / 2, weights / 2


@dataclass(frozen=True, eq=False)
class PartialMoment:
    """The mean of a^p over a < limit, at ln(limit) = `first` + k STEP."""

    first: float
    values: Array

    @classmethod
    def of(cls, factors: Iterable[Nodes], power: float) -> Self:
        """For a product a of independent `factors`, each given by its logarithms' nodes."""
        # Two Gaussian blurs, combined after Richardson so that their variances cancel.
        offsets = np.arange(-60, 61) * STEP
        fine, coarse = (np.exp(-((offsets / (k * CUT_WIDTH)) ** 2) / 2) for k in (1, 2))
        first, total = offsets[0], (4 * fine / fine.sum() - coarse / coarse.sum()) / 3
        for logs, probabilities in factors:
            weights = probabilities * np.exp(power * logs)
            below, part = np.divmod((logs - logs.min()) / STEP, 1)
            index, size = below.astype(int), int(below.max()) + 2
            shared = np.bincount(index, weights * (1 - part), size)
            shared += np.bincount(index + 1, weights * part, size)
            first, total = first + logs.min(), np.convolve(total, shared)
        return cls(first - STEP / 2, np.append(0, np.cumsum(total)))

    def below(self, log_limit: Any) -> Any:
        """At any limit, including an infinite one. The blur may leave it a little below zero."""
        return np.interp((log_limit - self.first) / STEP, np.arange(len(self.values)), self.values)


@dataclass(frozen=True, eq=False)
class AmplitudeSums:
    """The mean of A^`power` per source and per Hz, at each initial frequency `nu`.

    It leaves out drift and the harmonics of eccentric orbits. `isotropic` spreads inclinations.
    """

    mixture: Mixture
    isotropic: bool
    nu: Array
    power: float

    def total(self, limit: Any = np.inf) -> Array:
        """Over all sources with A below `limit`, which may differ between frequencies."""
        return np.bincount(self._pairs[0], self._terms(limit), len(self.nu)).astype(float)

    def by_group(self, limit: Any = np.inf) -> Array:
        """The same, as (nu, groups)."""
        sums = np.zeros((len(self.nu), len(self.mixture.groups)))
        sums[self._pairs[:2]] = self._terms(limit)
        return sums

    def _terms(self, limit: Any) -> Array:
        rows, _, weights, log_amplitude = self._pairs
        log_limit = np.log(np.broadcast_to(limit, self.nu.shape))[rows]
        return weights * np.maximum(self._scatter.below(log_limit - log_amplitude), 0)

    @cached_property
    def _pairs(self) -> tuple[Indices, Indices, Array, Array]:
        """The frequencies and groups that have sources, their density times A^power, and ln A."""
        mixture, groups = self.mixture, self.mixture.groups
        inside = (self.nu >= mixture.frequency.low) & (self.nu <= mixture.frequency.high)
        density = mixture.by_group(self.nu) * inside[:, None]
        rows, members = np.nonzero(density > _NEGLIGIBLE * density.max(axis=1, keepdims=True))
        mass, distance = mixture.mass.moment(1), mixture.distance.moment(1)
        log_amplitude = np.log(amplitude(self.nu, mass, distance))[rows]
        log_amplitude += (5 / 3 * groups.log_mass - groups.log_distance)[members]
        weights = density[rows, members] * np.exp(self.power * log_amplitude)
        return rows, members, weights, log_amplitude

    @cached_property
    def _scatter(self) -> PartialMoment:
        """Of A over its value at the mean mass and distance."""
        factors = [inclination_nodes(self.isotropic)]
        for distribution, exponent in ((self.mixture.mass, 5 / 3), (self.mixture.distance, -1)):
            logs, probabilities = distribution.nodes
            factors.append((exponent * (logs - np.log(distribution.moment(1))), probabilities))
        return PartialMoment.of(factors, self.power)
