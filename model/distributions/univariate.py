"""Distributions of one positive quantity: a frequency, a chirp mass or a distance, in SI units.

Those of mass and distance have `nodes`, a quadrature rule: values of ln x, and their probabilities.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import boxcox

from ...common.types import Array

STEADY_SLOPE = -11 / 3
"""The slope of P(nu) for a steady flow that radiation alone drives: Ji & Dai, Eq. (9)."""

CELL = 1e-3
"""The widest cell of a quadrature, in ln x. The midpoint rule then gets <x^7> right to 1e-5."""

_NEAR_ZERO = 1e-4
"""A table that starts at zero starts instead at this share of its next value, which has a log."""


@dataclass(frozen=True)
class PowerLaw:
    """A density proportional to x^`slope` from `low` to `high`, which may be infinite."""

    low: float
    high: float
    slope: float

    def density(self, x: Any) -> Any:
        """The density per unit x, continued past both ends."""
        return (x / self.low) ** self.slope / (self.low * self._integral(self.low))

    def share_above(self, x: Any) -> Any:
        """The probability of a value above x."""
        return self._integral(np.clip(x, self.low, self.high)) / self._integral(self.low)

    def _integral(self, x: Any) -> Any:
        """Of u^slope from x to `high`, with u in units of `low`."""
        rise = self.slope + 1  # boxcox(y, rise) = (y^rise - 1) / rise, also at rise = 0
        return (x / self.low) ** rise * boxcox(self.high / x, rise)


@dataclass(frozen=True)
class LogNormal:
    """ln x is normal, with this `mean` and `std`: Ji & Dai, Eq. (10)."""

    mean: float
    std: float

    def moment(self, power: float) -> float:
        """<x^power>."""
        return math.exp(power * self.mean + (power * self.std) ** 2 / 2)

    @cached_property
    def nodes(self) -> tuple[Array, Array]:
        """To seven deviations, also from the peak of A^8, which goes as M^(40/3)."""
        last = 7 + 40 / 3 * self.std
        scores = np.linspace(-7, last, max(1025, int((7 + last) * self.std / (4 * CELL))))
        weights = np.exp(-(scores**2) / 2)
        return self.mean + self.std * scores, weights / weights.sum()


@dataclass(frozen=True)
class Shell:
    """Distances uniform in volume from `low` to `high`, which may be equal: Ji & Dai, Eq. (11)."""

    low: float
    high: float

    def moment(self, power: float) -> float:
        """<x^power>."""
        if self.low == self.high:
            return self.low**power
        inner = self.low / self.high
        return float(self.high**power * boxcox(inner, 3 + power) / boxcox(inner, 3))

    @cached_property
    def nodes(self) -> tuple[Array, Array]:
        depth = math.log(self.high / self.low)
        count = 1 + int(depth / CELL)
        inward = depth * (np.arange(count) + 0.5 - count) / count
        weights = np.exp(3 * inward)
        return math.log(self.high) + inward, weights / weights.sum()


@dataclass(frozen=True, eq=False)
class Tabulated:
    """A density per unit x that is linear between rising `values`, and zero outside. Use `of`.

    A value that is given twice makes a step.
    """

    values: Array
    densities: Array

    @classmethod
    def of(cls, values: Array, densities: Array) -> "Tabulated":
        """The distribution with this shape, normalised, and without empty ends."""
        filled = np.flatnonzero(np.diff(values) * (densities[1:] + densities[:-1]))
        kept = slice(filled[0], filled[-1] + 2)
        values, densities = values[kept].copy(), densities[kept] / densities[kept].max()
        start = max(values[0], _NEAR_ZERO * values[1])
        values[0], densities[0] = start, np.interp(start, values[:2], densities[:2])
        return cls(values, densities / np.trapezoid(densities, values))

    @property
    def low(self) -> float:
        return float(self.values[0])

    @property
    def high(self) -> float:
        return float(self.values[-1])

    @cached_property
    def pieces(self) -> list["Tabulated"]:
        """Its continuous parts. Each holds only its own share of the probability."""
        steps = 1 + np.flatnonzero((np.diff(self.values) == 0) & (np.diff(self.densities) != 0))
        parts = zip(np.split(self.values, steps), np.split(self.densities, steps), strict=True)
        return [Tabulated(x, density) for x, density in parts if np.trapezoid(density, x) > 0]

    def density(self, x: Any) -> Any:
        """The density per unit x, held level past both ends."""
        return np.interp(x, self.values, self.densities)

    def share_above(self, x: Any) -> Any:
        """The probability of a value above x."""
        edges, probabilities = self.cells
        return np.interp(np.log(x), edges, np.append(np.cumsum(probabilities[::-1])[::-1], 0))

    def moment(self, power: float) -> float:
        """<x^power>."""
        logs, probabilities = self.nodes
        return float(probabilities @ np.exp(power * logs))

    @cached_property
    def cells(self) -> tuple[Array, Array]:
        """The edges in ln x of cells no wider than CELL, and the probability of each."""
        logs = np.log(self.values)
        edges = np.union1d(logs, np.arange(logs[0], logs[-1], CELL))
        x = np.exp(edges)
        return edges, np.diff(x) * self.density((x[1:] + x[:-1]) / 2)

    @cached_property
    def nodes(self) -> tuple[Array, Array]:
        edges, probabilities = self.cells
        return (edges[1:] + edges[:-1]) / 2, probabilities
