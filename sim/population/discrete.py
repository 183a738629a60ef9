"""Drawing from one of many discrete distributions, a different one for each source."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...common.types import Array, Indices
from ..kernels.decorators import loop


@dataclass(frozen=True, eq=False)
class Discrete:
    """Distribution k has the outcomes from `starts[k]` up to `starts[k + 1]`.

    `cumulative` is the running sum of their weights, which starts afresh in each.
    """

    starts: Indices
    cumulative: Array

    @classmethod
    def of(cls, weights: Array, rows: Indices) -> Self:
        """From each outcome's weight, and the distribution that it belongs to, in rising order."""
        starts = np.searchsorted(rows, np.arange(rows[-1] + 2))
        return cls(starts, np.concatenate([np.cumsum(w) for w in np.split(weights, starts[1:-1])]))

    @classmethod
    def of_rows(cls, weights: Array) -> Self:
        """From a row of weights for each distribution. Outcomes are indices of the flat array."""
        return cls(weights.shape[1] * np.arange(len(weights) + 1), weights.cumsum(axis=1).ravel())

    def draw(self, rows: Indices, uniforms: Array) -> Indices:
        """An outcome of each of the distributions `rows`, from a uniform variate for each."""
        return _invert(self.starts, self.cumulative, rows, uniforms)


@loop
def _invert(starts: Indices, cumulative: Array, rows: Indices, uniforms: Array) -> Indices:
    outcomes = np.empty(len(rows), np.int64)
    for i in range(len(rows)):
        first, last = starts[rows[i]], starts[rows[i] + 1] - 1
        wanted = uniforms[i] * cumulative[last]
        outcomes[i] = first + np.searchsorted(cumulative[first:last], wanted)
    return outcomes
