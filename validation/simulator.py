"""The real simulator, in the form in which inference asks for it."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..common.types import Array
from ..inference.simulations import Compress, Simulator
from ..model import Scenario, Spectrum
from ..model.seeds import stream
from ..sim import morlet_spectrum, simulate
from ..sim.ensemble.runner import Runner


def simulator(runner: Runner) -> Simulator:
    """Simulations on `runner`: seeded by it, resumable, and on its cluster if it has one."""

    def run(stage: str, scenarios: Sequence[Scenario], compress: Compress) -> Array:
        task = _Compressed(scenarios, compress, stream(runner.seed, stage))
        return runner.collect(stage, task, len(scenarios), key=scenario_key(scenarios[0]))

    return run


def observe(scenario: Scenario, seed: np.random.SeedSequence) -> Spectrum:
    """The spectrum of one universe, through real strain, on one thread."""
    return morlet_spectrum(simulate(scenario, seed, threads=1), scenario.grid)


def scenario_key(scenario: Scenario) -> str:
    """A hash of the whole scenario, its theory and priors included."""
    return hashlib.sha256(scenario.to_toml().encode()).hexdigest()


@dataclass(frozen=True)
class _Compressed:
    scenarios: Sequence[Scenario]
    compress: Compress
    seed: np.random.SeedSequence

    def __call__(self, index: int) -> Array:
        return self.compress(observe(self.scenarios[index], stream(self.seed, index)).power)
