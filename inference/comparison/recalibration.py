"""Evidences that are corrected, and then tested, on simulations that their fits have not seen.

Each family's density has errors of its own, which do not cancel between families. So a family's
ln Z is multiplied by a *weight* of at most one, and shifted by an offset. These are the values that
give held-out simulations of every model the best logarithmic score, which is proper. The ratios
within a family stay as they are.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import optimize, special

from ...common.types import Array, Indices

# Where all held-out simulations are told apart, the score leaves the correction open. These widths
# of normal priors, about no correction, then settle it. Fits err by about 1 in ln Z.
_WEIGHT_SPREAD, _OFFSET_SPREAD = 0.5, 1.0
_RELABELLINGS = 4000  # four of them then lie beyond a p-value of 0.001


@dataclass(frozen=True, eq=False)
class Recalibration:
    """`families` holds the family of each model, and `offsets` one number for each family."""

    families: Indices
    weight: float
    offsets: Array

    @classmethod
    def fit(cls, families: Indices, logs: Array) -> Self:
        """From the `Integral.logs` of simulations, as (true model, simulations, models, 2)."""
        levels, shares = _split(families, logs)

        def loss(numbers: Array) -> float:
            weight, offsets = numbers[0], numbers[1:]
            chances = special.log_softmax(weight * levels + offsets[families] + shares, axis=-1)
            pull = ((weight - 1) / _WEIGHT_SPREAD) ** 2 + offsets @ offsets / _OFFSET_SPREAD**2
            return pull / 2 - chances.trace(axis1=0, axis2=2).sum()

        start = np.append(1.0, np.zeros(families.max() + 1))
        best = optimize.minimize(loss, start, bounds=[(0, 1), *[(None, None)] * len(start[1:])]).x
        return cls(families, float(best[0]), best[1:])

    def __call__(self, logs: Array) -> Array:
        """ln of each model's probability at even odds, from `Integral.logs` as (..., models, 2)."""
        levels, shares = _split(self.families, logs)
        return special.log_softmax(self.weight * levels + self.offsets[self.families] + shares, -1)


def overconfidence(log_probabilities: Array, truths: Indices, rng: np.random.Generator) -> float:
    """The chance of so poor a logarithmic score, were the truths drawn from these probabilities.

    `log_probabilities` is (data sets, models), and `truths` holds the true model of each data set.
    """
    sets = np.arange(len(truths))
    edges = np.exp(log_probabilities).cumsum(axis=1)[:, :-1]
    drawn = (rng.random((_RELABELLINGS, len(sets), 1)) > edges).sum(axis=2)
    worse = log_probabilities[sets, drawn].sum(axis=1) <= log_probabilities[sets, truths].sum()
    return (1 + int(worse.sum())) / (1 + _RELABELLINGS)


def _split(families: Indices, logs: Array) -> tuple[Array, Array]:
    """For each model, ln of its family's mean evidence, and ln of its own over that mean."""
    kin = families[:, None] == families
    plain, tempered = (
        special.logsumexp(logs[..., None, :, which], axis=-1, b=kin / kin.sum(axis=1))
        for which in (0, 1)
    )
    return plain - plain.max(axis=-1, keepdims=True), logs[..., 1] - tempered
