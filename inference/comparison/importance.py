"""Draws on which to integrate a likelihood over a prior, by adaptive importance sampling.

The proposal is a Student distribution in the coordinates that flatten the posterior. It is fitted
to weighted draws, starting from the prior's. The largest weights are clipped to one value for that
fit, so that it rests on many draws even while the proposal is far too wide.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...common.types import Array
from ..parametrisation.coordinates import Coordinates

_TAIL = 6  # degrees of freedom: heavier tails than the posterior's keep the weights bounded
_CLIPPED = 0.1  # of the draws, so that a round shrinks the proposal's volume about tenfold
_ROUNDS = 10  # at most. Four amplitudes of the mean, each known to 1 % of its prior, take eight
_FLOOR = 1e-12  # of the prior's variance, which keeps the proposal's covariance positive


@dataclass(frozen=True, eq=False)
class Draws:
    """The integral of f over the prior is the sum of f(`parameters`) exp(`log_shares`).

    Draws outside the prior, which add nothing, are left out.
    """

    parameters: Array
    log_shares: Array


def adapted_draws(
    coordinates: Coordinates,
    log_likelihood: Callable[[Array], Array],
    sizes: tuple[int, int],
    rng: np.random.Generator,
) -> Draws:
    """Draws near the posterior. `sizes` are those of each round of adaptation, and of the last."""
    size, clipped = sizes[0], round(_CLIPPED * sizes[0])
    draws = Draws(coordinates.draw(rng, size), np.full(size, -np.log(size)))
    for rounds_left in reversed(range(_ROUNDS)):
        log_weights = draws.log_shares + log_likelihood(draws.parameters)
        last = effective_size(log_weights) >= clipped or not rounds_left
        ceiling = np.sort(log_weights)[-min(clipped, len(log_weights))]
        weights = special.softmax(np.minimum(log_weights, ceiling))
        points = coordinates.to_points(draws.parameters)
        draws = _proposed(coordinates, points, weights, sizes[1] if last else size, rng)
        if last:
            break
    return draws


def effective_size(log_weights: Array) -> float:
    """The number of equally weighted draws that these are worth."""
    return float(1 / np.sum(special.softmax(log_weights) ** 2))


def _proposed(
    coordinates: Coordinates, points: Array, weights: Array, size: int, rng: np.random.Generator
) -> Draws:
    centre, dimension = weights @ points, points.shape[1]
    covariance = (points - centre).T * weights @ (points - centre)
    root = np.linalg.cholesky(covariance + _FLOOR * np.diag(coordinates.spread**2))
    steps = rng.standard_normal((size, dimension)) / np.sqrt(
        rng.chisquare(_TAIL, (size, 1)) / _TAIL
    )
    log_proposal = (
        special.gammaln((_TAIL + dimension) / 2)
        - special.gammaln(_TAIL / 2)
        - dimension / 2 * np.log(_TAIL * np.pi)
        - np.log(root.diagonal()).sum()
        - (_TAIL + dimension) / 2 * np.log1p((steps**2).sum(axis=1) / _TAIL)
    )
    parameters, log_prior = coordinates.with_prior(centre + steps @ root.T)
    inside = np.isfinite(log_prior)
    return Draws(parameters[inside], (log_prior - log_proposal - np.log(size))[inside])
