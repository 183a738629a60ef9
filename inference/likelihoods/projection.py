"""Many numbers in a few: their best prediction of the parameters (Fearnhead & Prangle 2012).

It is a ridge regression on the numbers, and on the products of their leading principal components,
which let it follow the prior from crowded rows to empty ones.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...common.types import Array

_LEADING = 4  # principal components. On Model I, seven predict no better
_RIDGE = 1.0  # in simulations: it only tames the numbers that are nearly copies of one another


@dataclass(frozen=True, eq=False)
class Projection:
    """Call it on one set of numbers, or on a row for each of several.

    Attributes:
        leading: Takes 1 and the numbers to their leading principal components.
        matrix: Takes 1, the numbers and those components' products to the predictions.
    """

    leading: Array
    matrix: Array

    @classmethod
    def fit(cls, numbers: Array, targets: Array) -> tuple[Self, Array]:
        """The projection, and its prediction for each simulation: a row of both arguments.

        Each prediction comes from the fit to all the other simulations, so that it knows no more of
        its own target than one for fresh data does.
        """
        standard, to_standard = _standardised(numbers)
        leading = to_standard @ np.linalg.svd(standard, full_matrices=False)[2][:_LEADING].T
        x, to_x = _standardised(_expanded(numbers, leading)[:, 1:])
        y = targets - targets.mean(axis=0)
        inverse = np.linalg.solve(x.T @ x + _RIDGE * np.eye(x.shape[1]), x.T)
        slopes, leverage = inverse @ y, (x * inverse.T).sum(axis=1, keepdims=True)
        return cls(leading, to_x @ slopes), (x @ slopes - leverage * y) / (1 - leverage)

    def __call__(self, numbers: Array) -> Array:
        return _expanded(numbers, self.leading) @ self.matrix


def _standardised(numbers: Array) -> tuple[Array, Array]:
    """Columns of zero mean and unit variance, and the matrix that gives them from (1, row)."""
    centre, spread = numbers.mean(axis=0), numbers.std(axis=0)
    gain = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)
    return (numbers - centre) * gain, np.vstack([-centre * gain, np.diag(gain)])


def _expanded(numbers: Array, leading: Array) -> Array:
    affine = np.insert(numbers, 0, 1.0, axis=-1)
    components, (first, second) = affine @ leading, np.triu_indices(leading.shape[1])
    return np.concatenate([affine, components[..., first] * components[..., second]], axis=-1)
