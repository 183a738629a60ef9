"""The density of the common summaries in one family of models, and each member's evidence.

`Density` includes the Jacobian of every transformation that it makes of a summary. The only factor
that it drops is 1 / sqrt(2 pi) for each summary, which is the same in every family.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import special, stats

from ...common.types import Array, Indices
from ..likelihoods.regression import Density, affordable_degree
from ..likelihoods.tempering import held_out_weight, tempered
from ..parametrisation.mean_shapes import MeanShapes
from .common_summaries import amplitude_model
from .families import ModelFamily
from .importance import adapted_draws

FOLDS = 6
"""Each costs a fit. Six give the error of ln B five degrees of freedom, which fix it to a third."""

_FALSE_ALARM = 1e-3  # of the test for data unlike the simulations, as in the learned likelihood


def folds_of(count: int) -> Indices:
    """The fold of each simulation. A fold is a run of Sobol's sequence, so it covers the prior."""
    return np.arange(count) * FOLDS // count


class Integral(NamedTuple):
    """A model's evidence.

    Attributes:
        logs: ln Z as (folds, 2), with the density as it was fitted, and then tempered.
        parameters: The importance sampler's draws of the model's free parameters.
        log_weights: Their weights in the posterior.
    """

    logs: Array
    parameters: Array
    log_weights: Array


@dataclass(frozen=True, eq=False)
class FamilyFit:
    """The likelihood that a family's members share.

    Attributes:
        family: The models.
        amplitudes: Predicts the mean's amplitudes from the host's parameters.
        densities: For each fold, the density that was fitted without it.
        weight: The power to which `sample` would raise that density. It decides between members.
    """

    family: ModelFamily
    amplitudes: Callable[[Array], Array]
    densities: tuple[Density, ...]
    weight: float

    @classmethod
    def of(cls, family: ModelFamily, mean: MeanShapes, rows: dict[str, Array]) -> Self:
        """Fit to the summaries `rows` of each member's simulations, at its `design`."""
        count, coordinates = len(next(iter(rows.values()))), family.coordinates
        designs = [family.embedded(name, own.design(count)) for name, own in family.members.items()]
        # The members take turns, so that any run of simulations holds all of them.
        parameters, summaries = (
            np.stack(each, axis=1).reshape(count * len(designs), -1)
            for each in (designs, [rows[name] for name in family.members])
        )
        amplitudes = amplitude_model(mean, coordinates.power)
        points, targets = (
            coordinates.to_points(parameters),
            _less(summaries, amplitudes(parameters)),
        )
        degree, folds = affordable_degree(*points.shape), folds_of(count).repeat(len(designs))
        others = (folds != fold for fold in range(FOLDS))
        densities = tuple(Density.fit(points[kept], targets[kept], degree) for kept in others)
        weight = 1.0
        if len(designs) > 1:
            weight = held_out_weight(points, targets, amplitudes(parameters)[:, 0], degree)
        return cls(family, amplitudes, densities, weight)

    def integral(
        self,
        name: str,
        observed: Array,
        folds: Sequence[int],
        sizes: tuple[int, int],
        rng: np.random.Generator,
    ) -> Integral:
        """The evidence of the member `name` for the summaries `observed`, by each of `folds`."""

        def log_likelihood(parameters: Array) -> Array:
            terms = self.densities[folds[0]].evaluate(*self._arguments(name, observed, parameters))
            return tempered(terms[1], self.weight)

        draws = adapted_draws(self.family.members[name], log_likelihood, sizes, rng)
        arguments = self._arguments(name, observed, draws.parameters)
        terms = np.array([self.densities[fold].evaluate(*arguments)[1] for fold in folds])
        both = (
            np.stack([terms.sum(axis=2), tempered(terms, self.weight)], axis=1) + draws.log_shares
        )
        return Integral(special.logsumexp(both, axis=2), draws.parameters, both[:, 1].mean(axis=0))

    def unexplained(self, name: str, observed: Array, parameters: Array) -> int | None:
        """The summary that is farthest off, if even the best of these parameters misfit."""
        squares = self.densities[0].evaluate(*self._arguments(name, observed, parameters))[0] ** 2
        best = squares[squares.sum(axis=1).argmin()]
        return int(best.argmax()) if stats.chi2.sf(best.sum(), len(best)) < _FALSE_ALARM else None

    def _arguments(self, name: str, observed: Array, parameters: Array) -> tuple[Array, Array]:
        parameters = self.family.embedded(name, parameters)
        rows = np.tile(observed, (len(parameters), 1))
        return self.family.coordinates.to_points(parameters), _less(
            rows, self.amplitudes(parameters)
        )


def _less(rows: Array, amplitudes: Array) -> Array:
    """The summaries, with the mean's amplitudes less their prediction. The Jacobian is one."""
    return rows - np.pad(amplitudes, [(0, 0), (0, rows.shape[1] - amplitudes.shape[1])])
