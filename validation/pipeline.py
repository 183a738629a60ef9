"""The whole job on one scenario: simulate, transform, sample, forecast, validate."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ..common.types import Progress
from ..inference import Forecast, Posterior, fisher
from ..model import Scenario, Spectrum, Strain
from ..model.arguments import public
from ..model.seeds import resolve_seed
from ..sim import morlet_spectrum, simulate
from ..sim.ensemble.dask_backend import Scheduler, connect
from ..storage.checkpoint import Checkpoint, State
from .moment_test.validator import validate
from .moment_test.verdict import Validation
from .posterior import sample

_WORST_FIRST = ("fail", "inconclusive", "pass")


@dataclass(frozen=True, eq=False)
class Run:
    """One simulated universe and all that was learnt from it. `seconds` times each stage."""

    scenario: Scenario
    seed: int
    strain: Strain
    spectrum: Spectrum
    forecast: Forecast
    validation: Validation
    posterior: Posterior
    seconds: dict[str, float]

    @property
    def verdict(self) -> str:
        """The worse of the validation's verdict and the chain's."""
        return min(self.validation.verdict, self.posterior.verdict, key=_WORST_FIRST.index)

    def summary(self) -> dict[str, Any]:
        """The results without their arrays, as plain JSON values."""
        return {
            "verdict": self.verdict,
            "seed": self.seed,
            "truth": dict(zip(self.scenario.free, self.scenario.fiducial.tolist(), strict=True)),
            "validation": self.validation.summary(),
            "forecast": self.forecast.summary(),
            "posterior": self.posterior.summary(),
            "seconds": self.seconds,
        }


@public
def run(
    scenario: Scenario,
    *,
    likelihood: str = "auto",
    realisations: int | None = None,
    simulations: int | None = None,
    seed: int | None = None,
    scheduler: Scheduler = None,
    checkpoint: Checkpoint | None = None,
    progress: Progress | None = None,
) -> Run:
    """Do every stage, each as it would be done alone with the same seed.

    `realisations` goes to `validate`, and `likelihood` and `simulations` to `sample`. With a
    `checkpoint`, the same call resumes those two.
    """
    seed = resolve_seed(seed) if checkpoint is None else checkpoint.bind("run", scenario, seed)
    seconds: dict[str, float] = {}
    with connect(scheduler) as client:
        shared: dict[str, Any] = {"seed": seed, "scheduler": client, "progress": progress}
        with _timed(seconds, "simulate"):
            strain = simulate(scenario, seed, progress=progress)
        with _timed(seconds, "spectrum"):
            spectrum = morlet_spectrum(strain, scenario.grid)
        # Sampling comes first because it has the most settings to refuse.
        with _timed(seconds, "sample"):
            posterior = sample(
                scenario,
                spectrum,
                likelihood=likelihood,
                simulations=simulations,
                checkpoint=checkpoint and _Part(checkpoint, "sample", seed),
                **shared,
            )
        with _timed(seconds, "fisher"):
            forecast = fisher(scenario, progress)
        with _timed(seconds, "validate"):
            part = checkpoint and _Part(checkpoint, "validate", seed)
            validation = validate(scenario, realisations=realisations, checkpoint=part, **shared)
    return Run(scenario, seed, strain, spectrum, forecast, validation, posterior, seconds)


@dataclass(frozen=True)
class _Part:
    """One job's share of a checkpoint that the whole run has already claimed."""

    whole: Checkpoint
    name: str
    seed: int

    def bind(self, job: str, scenario: Scenario, seed: int | None) -> int:
        return self.seed

    def load(self, stage: str, key: str = "") -> State | None:
        return self.whole.load(f"{self.name}: {stage}", key)

    def save(self, stage: str, state: State, key: str = "") -> None:
        self.whole.save(f"{self.name}: {stage}", state, key)


@contextmanager
def _timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    seconds[stage] = time.perf_counter() - start
