"""Sampling the Gaussian likelihood: plain or sandwich-adjusted, emulated or exact."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...common.types import Array, Progress
from ...model import Spectrum
from ...model.seeds import stream
from ..likelihoods.gaussian import Likelihood
from ..likelihoods.sandwich import Scatter, adjustment
from ..mcmc.chain import Chain, Schedule, run_chain
from ..mcmc.walkers import scout
from ..parametrisation.coordinates import Coordinates
from ..posterior import EMULATOR_TOLERANCE
from .one_data_set import FRESH_DRAWS, emulate, refine

_ATTEMPTS = 3  # at an emulator that passes its check on the final chain
_EXACT_WALKERS = 4  # for each parameter: few, because every step of each is an exact evaluation


@dataclass(frozen=True, eq=False)
class GaussianRun:
    """The chain, the exact `evaluations` spent, and the emulator's error at fresh draws."""

    chain: Chain
    evaluations: int
    emulator_error: float | None
    scatter: Scatter | None


class _Exact:
    """The exact ln L at points, counting and reporting its evaluations."""

    def __init__(self, coordinates: Coordinates, spectrum: Spectrum, progress: Progress | None):
        self._likelihood = Likelihood(coordinates.power.scenario, spectrum)
        self._coordinates = coordinates
        self._progress = progress
        self.count = 0

    def __call__(self, points: Array) -> Array:
        values = np.empty(len(points))
        for index, parameters in enumerate(self._coordinates.to_parameters(points)):
            values[index] = self._likelihood(parameters)
            self.count += 1
            if self._progress is not None:
                self._progress("Evaluating the exact likelihood", self.count, 0)
        return values


def sample_gaussian(
    coordinates: Coordinates,
    spectrum: Spectrum,
    scatter_at: Callable[[int], Scatter] | None,
    exact: bool,
    seed: int,
    schedule: Schedule,
) -> GaussianRun:
    """Sample the Gaussian likelihood, adjusted by `scatter_at(anchor)` unless that is None.

    The emulator is trained even if the chain is `exact`, to start and guide the walkers.
    """
    rng = np.random.default_rng(stream(seed, "emulator"))
    likelihood = _Exact(coordinates, spectrum, schedule.progress)
    emulator = emulate(coordinates, likelihood, coordinates.power.fit(spectrum.power), rng)
    adjust = adjustment(coordinates, emulator, scatter_at, rng)
    if exact:
        rough = scout(coordinates, adjust.of(emulator), rng)
        walkers = _EXACT_WALKERS * max(len(coordinates.priors), 2)
        stepwise = replace(schedule, walkers=walkers, block=1)
        chain = run_chain(coordinates, adjust.of(likelihood), rough, seed, stepwise)
        return GaussianRun(chain, likelihood.count, None, adjust.scatter)
    for attempt in range(1, _ATTEMPTS + 1):
        rough = scout(coordinates, adjust.of(emulator), rng)
        named = replace(schedule, stage=f"chain {attempt}")
        chain = run_chain(coordinates, adjust.of(emulator), rough, seed, named)
        fresh = adjust(rng.choice(np.concatenate(chain.points), FRESH_DRAWS, replace=False))
        values = likelihood(fresh)
        error = emulator.error(fresh, values)
        if error <= EMULATOR_TOLERANCE or attempt == _ATTEMPTS:
            break
        emulator = refine(emulator.extended(fresh, values), coordinates, likelihood, rng)
    return GaussianRun(chain, likelihood.count, error, adjust.scatter)
