"""How far a learned density can be trusted, judged on simulations that it has not seen.

A fit to a thousand simulations follows some of their noise, and takes that for information. So the
density of every summary but the first is raised to a power, the *weight*, of at most one. The
weight is the one at which held-out simulations best pick out their own parameters from those of
others. That is a proper score: an exact density gets the weight one.

The first summary, total power, is left alone. Its prediction is a closed form, with little to fit.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ...common.types import Array
from .regression import Density

_FOLDS = 4
_RIVALS = 64


class HeldOut(NamedTuple):
    """The best `weight`, and its `score`: the mean ln of the chance given to the true parameters.

    Scores of other summaries of the same simulations can be compared. The higher holds more.
    """

    weight: float
    score: float


def held_out(points: Array, targets: Array, totals: Array, degree: int) -> HeldOut:
    """Judge `Density.fit(points, targets, degree)` by cross-validation.

    A simulation's rivals are those of about its own total power, since a posterior holds no
    others. The folds are runs of simulations, each of which covers the prior as a Sobol run does.
    """
    count = len(points)
    folds = np.arange(count) * _FOLDS // count
    others = (folds != fold for fold in range(_FOLDS))
    densities = [Density.fit(points[kept], targets[kept], degree) for kept in others]
    contests = []
    for rivals in np.array_split(np.argsort(totals), max(count // _RIVALS, 1)):
        terms = np.empty((len(rivals), len(rivals), targets.shape[1]))  # data, parameters, summary
        for place, index in enumerate(rivals):
            terms[place] = densities[folds[index]].evaluate(points[rivals], targets[index])[1]
        contests.append(terms)

    def loss(weight: float) -> float:
        chances = (special.log_softmax(tempered(terms, weight), axis=1) for terms in contests)
        return -sum(chance.trace() for chance in chances)

    best = optimize.minimize_scalar(loss, bounds=(0, 1))
    return HeldOut(float(best.x), float(-best.fun / count))


def tempered(terms: Array, weight: float) -> Array:
    """ln L, from the log densities of the summaries along the last axis of `terms`."""
    return terms[..., 0] + weight * terms[..., 1:].sum(axis=-1)
