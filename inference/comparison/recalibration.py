"""Evidences that are corrected, and then tested, on simulations that their fits have not seen.

Each family's density has errors of its own, which do not cancel between families. So a family's
ln Z is split into that of the mean's amplitudes, which is nearly exact, and what the other
summaries add. Each part is multiplied by a *weight* of at most one, and an offset is added. These
are the values that give held-out simulations of every model the best logarithmic score, which is
proper. The ratios within a family stay as they are.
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
    weights: Array
    offsets: Array

    @classmethod
    def fit(cls, families: Indices, logs: Array) -> Self:
        """From the `Integral.logs` of simulations, as (true model, simulations, models, 3)."""
        parts, count = _split(families, logs), families.max() + 1
        start = np.repeat([1.0, 0.0], [2, count])
        spreads = np.repeat([_WEIGHT_SPREAD, _OFFSET_SPREAD], [2, count])

        def loss(numbers: Array) -> float:
            chances = cls(families, numbers[:2], numbers[2:])._joined(*parts)
            pull = np.sum(((numbers - start) / spreads) ** 2) / 2
            return pull - chances.trace(axis1=0, axis2=2).sum()

        best = optimize.minimize(loss, start, bounds=[(0, 1)] * 2 + [(None, None)] * count).x
        return cls(families, best[:2], best[2:])

    def __call__(self, logs: Array) -> Array:
        """ln of each model's probability at even odds, from `Integral.logs` as (..., models, 3)."""
        return self._joined(*_split(self.families, logs))

    def _joined(self, levels: Array, shares: Array) -> Array:
        logs = levels @ self.weights + self.offsets[self.families] + shares
        return special.log_softmax(logs, axis=-1)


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
    """For each model, both parts of ln(its family's mean evidence), and ln(its own over that)."""
    kin = families[:, None] == families
    of_mean, plain, tempered = (
        special.logsumexp(logs[..., None, :, which], axis=-1, b=kin / kin.sum(axis=1))
        for which in range(3)
    )
    return np.stack([of_mean, plain - of_mean], axis=-1), logs[..., 2] - tempered
