"""Placing an emulator's nodes: first over the prior, and then where the posteriors are.

Each round draws from the emulated posteriors, compares with the exact likelihood there, and makes
those draws nodes. So the emulator that is returned has more nodes than the one whose error was last
measured.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...common.types import Array, Indices
from ...sim.ensemble.runner import Stage
from ..data_source import STAGE, Collect
from ..mcmc.walkers import advance, anneal, log_posterior
from ..parametrisation.coordinates import sobol
from ..posterior import EMULATOR_TOLERANCE
from .data_sets import DataSets
from .emulator import Emulator

_WALKERS = 96
_SHEET_WIDTH = 4.0  # of one data set's first nodes, in errors of its mean spectrum
_PATIENCE = 8  # rounds without a smaller error, after which more will not help
_MOST_NODES = 30  # times the number of free parameters squared, at most


def emulate(data: DataSets, collect: Collect, rng: np.random.Generator) -> tuple[Emulator, float]:
    """An emulator of `data`, and the rms error of its ln L at the last fresh posterior draws.

    The first nodes cover the whole prior, so the truth may lie far from the scenario's values.
    """

    def evaluate(stage: Stage, points: Array, owners: Indices) -> tuple[Array, Indices, Array]:
        """A checkpoint may hold other nodes than these, so the ones evaluated are returned too."""
        rows = collect(stage, _Evaluation(data, points, owners), len(points))
        size = points.shape[1]
        return rows[:, 0, :size], rows[:, 0, size].astype(int), rows[..., size + 1 :]

    points = _first_nodes(data, rng)
    points, _, values = evaluate(STAGE, points, np.zeros(len(points), int))
    emulator = Emulator.fit(data, points, values[..., :-1])
    errors: list[float] = []
    while True:
        owners, draws = _fresh_draws(emulator, rng)
        stage = Stage(*(f"{name}, round {len(errors) + 1}" for name in (STAGE.key, STAGE.label)))
        points, each, values = evaluate(stage, np.concatenate(draws), owners.repeat(draws.shape[1]))
        found = [emulator(point[None], owner)[0] for point, owner in zip(points, each, strict=True)]
        misses = (found - values[np.arange(len(points)), each, -1]).reshape(len(owners), -1)
        # A constant offset leaves a posterior as it is.
        errors.append(float(np.sqrt(misses.var(axis=1, ddof=1).mean())))
        emulator = emulator.extended(points, values[..., :-1])
        stalled = len(errors) - 1 - int(np.argmin(errors)) >= _PATIENCE
        full = len(emulator.points) >= _MOST_NODES * max(points.shape[1] ** 2, 4)
        if errors[-1] <= EMULATOR_TOLERANCE or stalled or full:
            return emulator, errors[-1]


def _first_nodes(data: DataSets, rng: np.random.Generator) -> Array:
    coordinates = data.coordinates
    size = len(coordinates.priors)
    if len(data.powers) == 1:  # only the part of the prior that gives about its mean spectrum

        def nearness(at: Array) -> Array:
            amplitudes = data.amplitudes(0, coordinates.to_parameters(at))
            return -0.5 * ((amplitudes / _SHEET_WIDTH) ** 2).sum(axis=1)

        return anneal(coordinates, nearness, _WALKERS, rng)[: 4 * size + 2]
    # All of it, closer together toward its edges, as interpolation needs.
    cube = sobol(6 * max(size**2, 2), size)
    return coordinates.to_points(coordinates.quantiles(np.sin(np.pi / 2 * cube) ** 2))


def _fresh_draws(emulator: Emulator, rng: np.random.Generator) -> tuple[Indices, Array]:
    """Some of the data sets, and draws from each one's posterior, as (data sets, draws, points)."""
    coordinates, count = emulator.data.coordinates, len(emulator.data.powers)
    size = len(coordinates.priors)
    if count == 1:  # the least known of some 300, so that typical ones are well within the error
        walkers = anneal(coordinates, emulator, _WALKERS, rng)
        draws = advance(log_posterior(coordinates, emulator), walkers, 12, rng)
        picked = emulator.least_known(draws.get_chain(thin=4, flat=True), size + 4)
        return np.zeros(1, int), picked[None]
    owners = rng.permutation(count)[: 6 * size]
    posteriors = (partial(emulator, index=owner) for owner in owners)
    return owners, np.array([anneal(coordinates, each, _WALKERS, rng)[:2] for each in posteriors])


@dataclass(frozen=True)
class _Evaluation:
    """`data.evaluate` at one of the `points`, with that point and its owner before each row."""

    data: DataSets
    points: Array
    owners: Indices

    def __call__(self, index: int) -> Array:
        point, owner = self.points[index], int(self.owners[index])
        values = self.data.evaluate(self.data.coordinates.to_parameters(point), owner)
        return np.column_stack([np.tile([*point, owner], (len(values), 1)), values])
