"""The density of the common summaries in one family of models, and each member's evidence.

`Density` includes the Jacobian of every transformation that it makes of a summary. The only factor
that it drops is 1 / sqrt(2 pi) for each summary, which is the same in every family.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import stats

from ...common.types import Array, Indices
from ..likelihoods.regression import Density, affordable_degree
from ..likelihoods.tempering import held_out, tempered
from ..parametrisation.mean_shapes import MeanShapes
from .common_summaries import amplitude_model
from .families import ModelFamily
from .importance import Draws, adapted_draws

FOLDS = 6
"""Each costs a fit. Six give the error of ln B five degrees of freedom, which fix it to a third."""

_FALSE_ALARM = 1e-3  # of the test for data unlike the simulations, as in the learned likelihood


def folds_of(count: int) -> Indices:
    """The fold of each simulation. A fold is a run of Sobol's sequence, so it covers the prior."""
    return np.arange(count) * FOLDS // count


class Integral(NamedTuple):
    """A model's evidence.

    Attributes:
        logs: ln Z as (folds, 3): of the mean's amplitudes alone, of all summaries, and of all under
            the tempered density.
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
        shapes: The number of the mean's amplitudes, which are the first summaries.
        amplitudes: Predicts them from the host's parameters.
        densities: For each fold, the density that was fitted without it.
        weight: The power to which `sample` would raise that density. It decides between members.
    """

    family: ModelFamily
    shapes: int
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
            weight = held_out(points, targets, amplitudes(parameters)[:, 0], degree).weight
        return cls(family, len(mean.shapes), amplitudes, densities, weight)

    def integral(
        self,
        name: str,
        observed: Array,
        folds: Sequence[int],
        sizes: tuple[int, int],
        rng: np.random.Generator,
    ) -> Integral:
        """The evidence of the member `name` for the summaries `observed`, by each of `folds`."""

        def sampled(count: int, weight: float) -> tuple[Draws, Array]:
            """Draws for the first `count` summaries, and their terms of ln L in each fold."""
            whole = (self.densities[fold] for fold in folds)
            parts = [replace(each, summaries=each.summaries[:count]) for each in whole]

            def log_likelihood(parameters: Array) -> Array:
                terms = parts[0].evaluate(*self._arguments(name, observed, parameters))[1]
                return tempered(terms, weight)

            draws = adapted_draws(self.family.members[name], log_likelihood, sizes, rng)
            arguments = self._arguments(name, observed, draws.parameters)
            return draws, np.array([each.evaluate(*arguments)[1] for each in parts])

        wide, of_mean = sampled(self.shapes, 1.0)
        draws, terms = sampled(len(observed), self.weight)
        log_weights = (
            wide.log_shares + of_mean.sum(axis=2),
            draws.log_shares + terms.sum(axis=2),
            draws.log_shares + tempered(terms, self.weight),
        )
        logs = np.column_stack([np.logaddexp.reduce(each, axis=1) for each in log_weights])
        return Integral(logs, draws.parameters, log_weights[-1].mean(axis=0))

    def unexplained(self, name: str, observed: Array, parameters: Array) -> int | None:
        """The summary that is farthest off, if even the best of these parameters misfit."""
        squares = self.densities[0].evaluate(*self._arguments(name, observed, parameters))[0] ** 2
        best = squares[squares.sum(axis=1).argmin()]
        return int(best.argmax()) if stats.chi2.sf(best.sum(), len(best)) < _FALSE_ALARM else None

    def _arguments(self, name: str, observed: Array, parameters: Array) -> tuple[Array, Array]:
        parameters = self.family.embedded(name, parameters)
        targets = _less(np.tile(observed, (len(parameters), 1)), self.amplitudes(parameters))
        return self.family.coordinates.to_points(parameters), targets


def _less(rows: Array, amplitudes: Array) -> Array:
    """The summaries, with the mean's amplitudes less their prediction. The Jacobian is one."""
    count = amplitudes.shape[1]
    return np.hstack([rows[:, :count] - amplitudes, rows[:, count:]])
