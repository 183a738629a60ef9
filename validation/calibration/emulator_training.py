"""Training one emulator of the Gaussian likelihood for all injections together."""

from dataclasses import dataclass

import numpy as np

from ...common.types import Array, Indices
from ...inference.emulation.many_data_sets import DataSets, JointEmulator, first_nodes
from ...inference.mcmc.walkers import anneal
from ...inference.posterior import EMULATOR_TOLERANCE
from ...model.seeds import stream
from ...sim.ensemble.runner import Runner

_FIRST_NODES = 6  # times the number of free parameters squared
_CHECKED = 6  # data sets in a round, for each free parameter
_MAX_ROUNDS = 6
_WALKERS = 64


def train_jointly(data: DataSets, runner: Runner, key: str) -> tuple[JointEmulator, float]:
    """The emulator, and the rms error of its ln L at the last fresh posterior draws.

    Each round takes two posterior draws from each of some data sets. The exact difference in ln L
    between the two tests the emulator, and both then become nodes. So the emulator that is returned
    has more nodes than the one whose error was measured.
    """
    coordinates = data.coordinates
    size, rng = len(coordinates.priors), np.random.default_rng(stream(runner.seed, "nodes"))
    nodes = first_nodes(coordinates, _FIRST_NODES * max(size**2, 2))
    values = runner.collect("Factorising", _Evaluation(data, nodes, None), len(nodes), key)
    emulator = JointEmulator.fit(data, nodes, values, None)
    for number in range(1, _MAX_ROUNDS + 1):
        chosen = rng.permutation(len(data.powers))[: _CHECKED * size]
        pairs = np.array(
            [anneal(coordinates, emulator.given(i), _WALKERS, rng)[:2] for i in chosen]
        )
        fresh, owners = coordinates.to_parameters(np.concatenate(pairs)), chosen.repeat(2)
        task = _Evaluation(data, fresh, owners)
        added = runner.collect(f"Refining, round {number}", task, len(fresh), key)
        exact = added[np.arange(len(fresh)), owners, -1].reshape(-1, 2)
        errors = [emulator.given(i)(pair) for i, pair in zip(chosen, pairs, strict=True)] - exact
        error = float(np.sqrt(np.mean(np.diff(errors) ** 2) / 2))
        nodes, values = np.vstack([nodes, fresh]), np.concatenate([values, added])
        emulator = JointEmulator.fit(data, nodes, values, emulator.kernel)
        if error <= EMULATOR_TOLERANCE:
            break
    return emulator, error


@dataclass(frozen=True)
class _Evaluation:
    data: DataSets
    nodes: Array
    owners: Indices | None

    def __call__(self, index: int) -> Array:
        owner = None if self.owners is None else int(self.owners[index])
        return self.data.evaluate(self.nodes[index], owner)
