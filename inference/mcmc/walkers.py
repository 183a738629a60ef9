"""emcee's ensemble of walkers: how they move, and how they find the posterior to begin with."""

from collections.abc import Callable
from threading import Lock

import emcee
import numpy as np
from scipy.optimize import brentq

from ...common.errors import InputError
from ...common.types import Array
from ..parametrisation.coordinates import Coordinates

LogDensity = Callable[[Array], Array]
"""Takes (n, parameters) and returns n logarithms, so that one call serves half of the walkers."""

ONE_AT_A_TIME = Lock()
"""Held while walkers move on a likelihood that is quick to evaluate. Their thousands of small array
operations each hand over the GIL, so two threads of them are slower together than in turn."""

_TAIL = 5  # degrees of freedom of the jump: heavier tails than any posterior of ours
_PRIOR_DRAWS = 8192
_STEPS_PER_STAGE = 6
_SCOUTS, _SCOUT_STEPS = 256, 16


class JumpMove(emcee.moves.RedBlueMove):
    """Propose afresh from a Student distribution fitted to the other half of the walkers.

    A posterior that is nearly normal in flat coordinates is crossed in one jump, which makes the
    autocorrelation time several times shorter than the stretch move's.
    """

    def get_proposal(
        self, moving: Array, others: list[Array], random: np.random.RandomState
    ) -> tuple[Array, Array]:
        fixed = np.concatenate(others)
        size, dimension = moving.shape
        centre = fixed.mean(axis=0)
        root = np.linalg.qr((fixed - centre) / np.sqrt(len(fixed) - 1), mode="r")
        new = random.randn(size, dimension) / np.sqrt(random.chisquare(_TAIL, (size, 1)) / _TAIL)
        old = (moving - centre) @ np.linalg.pinv(root)
        ratio = (_TAIL + (new**2).sum(axis=1)) / (_TAIL + (old**2).sum(axis=1))
        return centre + new @ root, (_TAIL + dimension) / 2 * np.log(ratio)


def log_posterior(
    coordinates: Coordinates, log_likelihood: LogDensity, weight: float = 1.0
) -> LogDensity:
    """ln(prior x L^weight) at points. The likelihood is asked only inside the prior."""

    def density(points: Array) -> Array:
        values = coordinates.with_prior(points)[1]
        inside = np.isfinite(values)
        if inside.any():
            values[inside] += weight * log_likelihood(points[inside])
        if np.isnan(values).any():
            where = coordinates.to_parameters(points[np.isnan(values)][0])
            raise InputError(f"The likelihood is NaN at {where}. Narrow the priors to avoid it.")
        return values

    return density


def advance(
    density: LogDensity,
    walkers: Array,
    steps: int,
    rng: np.random.Generator,
    values: Array | None = None,
    leap: emcee.moves.Move | None = None,
) -> emcee.EnsembleSampler:
    """Take `steps` steps from `walkers`, whose densities are `values` if these are known.

    Most steps are the `leap`, by default a JumpMove. The others explore nearby.
    """
    moves = [(leap or JumpMove(), 0.85), (emcee.moves.DEMove(), 0.15)]
    sampler = emcee.EnsembleSampler(*walkers.shape, density, moves=moves, vectorize=True)
    sampler.log_prob_fn = density  # emcee's wrapper prints every exception, Ctrl-C included
    # Left alone, emcee would start from NumPy's global random state.
    random = np.random.RandomState(np.random.MT19937(rng.integers(2**63)))
    state = emcee.State(walkers, log_prob=values, random_state=random.get_state())
    sampler.run_mcmc(state, steps, skip_initial_state_check=True)
    return sampler


def anneal(
    coordinates: Coordinates, log_likelihood: LogDensity, size: int, rng: np.random.Generator
) -> Array:
    """`size` points near the posterior, brought from the prior by turning the likelihood on slowly.

    Each stage raises the likelihood's weight, resamples and moves. No starting guess is needed, and
    no walker is left behind far from the others.
    """
    points = coordinates.to_points(coordinates.draw(rng, _PRIOR_DRAWS))
    weight = 0.0
    while weight < 1:
        values = log_likelihood(points)
        if not np.isfinite(values).any():
            raise InputError(
                "The data have no finite likelihood anywhere in the prior. Check that the "
                "scenario describes them, or widen the priors."
            )
        values = np.where(np.isfinite(values), values - np.nanmax(values), -np.inf)
        step = _next_step(values[np.isfinite(values)], 1 - weight, min(size, len(points) / 3))
        weight = 1.0 if step == 1 - weight else weight + step
        chances = np.exp(step * values)
        points = points[rng.choice(len(points), size, p=chances / chances.sum())]
        density = log_posterior(coordinates, log_likelihood, weight)
        points = advance(density, points, _STEPS_PER_STAGE, rng).get_last_sample().coords
    return points


def scout(coordinates: Coordinates, log_likelihood: LogDensity, rng: np.random.Generator) -> Array:
    """Some thousands of rough posterior draws. The last hundred are from different walkers."""
    walkers = anneal(coordinates, log_likelihood, _SCOUTS, rng)
    sampler = advance(log_posterior(coordinates, log_likelihood), walkers, _SCOUT_STEPS, rng)
    return sampler.get_chain(thin=2, flat=True)


def _next_step(values: Array, most: float, survivors: float) -> float:
    """The largest step, up to `most`, that leaves an effective number of `survivors`."""

    def surplus(log_step: float) -> float:
        chances = np.exp(np.exp(log_step) * values)
        return chances.sum() ** 2 / (chances**2).sum() - min(survivors, len(values) / 2)

    if surplus(np.log(most)) >= 0:
        return most
    return float(np.exp(brentq(surplus, np.log(1e-3 / -values.min()), np.log(most), xtol=0.01)))
