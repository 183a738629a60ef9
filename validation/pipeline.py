"""The whole job on one scenario: simulate, transform, sample, forecast, validate."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ..common.background import in_background
from ..common.parallel import thread_count, threads_that_fit
from ..common.tables import Displayed, Table
from ..common.types import Progress
from ..inference import Forecast, Posterior, fisher, sample
from ..inference.factorisations import likelihood_bytes
from ..inference.likelihoods.selection import Tails
from ..inference.mask_choice import MaskLike
from ..model import TDI, Scenario, Spectrum, Strain
from ..model.arguments import public
from ..model.seeds import resolve_seed
from ..sim import morlet_spectrum, simulate
from ..sim.ensemble.dask_backend import Scheduler, connect
from ..sim.ensemble.runner import realisation_bytes
from ..storage.checkpoint import CheckpointLike, CheckpointPart
from ..storage.checkpoint_file import open_checkpoint
from .moment_test.validator import validate
from .moment_test.verdict import Validation

_WORST_FIRST = ("fail", "inconclusive", "pass")


@dataclass(frozen=True, eq=False)
class Run(Displayed):
    """One simulated realisation, and all that was learnt from it.

    Attributes:
        scenario: What was assumed, and simulated.
        seed: The seed of every stage.
        strain: The simulated data.
        spectrum: Their Morlet spectrum.
        forecast: The Fisher forecast.
        validation: The analytic mean and covariance against simulations.
        posterior: The posterior of the free parameters.
        seconds: The time that each stage took. The forecast and the validation may have run
            during the sampling.
        gaussian_posterior: Where heavy tails call for the learned likelihood, the posterior of
            the paper's likelihood on the same data, to compare. It has no part in the verdict.
    """

    scenario: Scenario
    seed: int
    strain: Strain | TDI
    spectrum: Spectrum
    forecast: Forecast
    validation: Validation
    posterior: Posterior
    seconds: dict[str, float]
    gaussian_posterior: Posterior | None = None

    @property
    def verdict(self) -> str:
        """The worse of the validation's verdict and the posterior's."""
        return min(self.validation.verdict, self.posterior.verdict, key=_WORST_FIRST.index)

    def headline(self) -> str:
        """The verdict, and those that it comes from."""
        return (
            f"Run (seed {self.seed}): {self.verdict.upper()}. "
            f"Validation: {self.validation.verdict}. {self.posterior.headline()}"
        )

    def tables(self) -> list[Table]:
        """The estimates, beside the truth and the forecast."""
        return [self.posterior.table(self.scenario, self.forecast)]

    def summary(self) -> dict[str, Any]:
        """The results without their arrays, as plain JSON values."""
        return {
            "verdict": self.verdict,
            "seed": self.seed,
            "truth": dict(zip(self.scenario.free, self.scenario.fiducial.tolist(), strict=True)),
            "validation": self.validation.summary(),
            "forecast": self.forecast.summary(),
            "posterior": self.posterior.summary(),
            "gaussian_posterior": self.gaussian_posterior and self.gaussian_posterior.summary(),
            "seconds": self.seconds,
        }


@public
def run(
    scenario: Scenario,
    *,
    likelihood: str = "auto",
    realisations: int | None = None,
    simulations: int | None = None,
    mask: MaskLike = None,
    seed: int | None = None,
    scheduler: Scheduler = None,
    checkpoint: CheckpointLike = None,
    progress: Progress | None = None,
) -> Run:
    """Do every stage, each as it would be done alone with the same seed.

    Args:
        scenario: A scenario, a preset's name or a file.
        likelihood: Passed to `sample`.
        realisations: Passed to `validate`.
        simulations: Passed to `sample`.
        mask: Passed to `sample`, for a scenario with contaminants.
        seed: Fixes every stage. Without it one is drawn, and recorded in the result.
        scheduler: A Dask client or address on which to simulate.
        checkpoint: A file in which to save progress. The same call then resumes.
        progress: True for a bar, or a function of (stage, done, total).
    """
    checkpoint = open_checkpoint(checkpoint)
    seed = resolve_seed(seed) if checkpoint is None else checkpoint.bind("run", scenario, seed)
    seconds: dict[str, float] = {}
    checking: dict[str, float] = {}
    with connect(scheduler) as client:
        shared: dict[str, Any] = {"seed": seed, "scheduler": client}

        def check(progress: Progress) -> tuple[Forecast, Validation]:
            part = checkpoint and CheckpointPart(checkpoint, "validate", seed)
            settings: dict[str, Any] = shared | {"checkpoint": part, "progress": progress}
            with _timed(checking, "fisher"):
                forecast = fisher(scenario, progress)
            with _timed(checking, "validate"):
                return forecast, validate(scenario, realisations=realisations, **settings)

        with _timed(seconds, "simulate"):
            strain = simulate(scenario, seed, progress=progress)
        with _timed(seconds, "spectrum"):
            spectrum = morlet_spectrum(strain, scenario.grid)
        # Sampling is in front because it has the most settings to refuse.
        early = checkpoint is None and client is None and _room_for_two(scenario)
        with in_background(check, progress, early) as checks:
            with _timed(seconds, "sample"):
                posterior = sample(
                    scenario,
                    strain,
                    likelihood=likelihood,
                    mask=mask,
                    simulations=simulations,
                    checkpoint=checkpoint and CheckpointPart(checkpoint, "sample", seed),
                    progress=checks.report_in_front,
                    **shared,
                )
            gaussian = None
            if posterior.likelihood == "learned" and Tails.of(scenario).heavy:
                with _timed(seconds, "gaussian"):
                    gaussian = sample(
                        scenario,
                        strain,
                        likelihood="gaussian",
                        mask=mask,
                        seed=seed,
                        progress=progress,
                    )
            forecast, validation = checks.result()
    seconds |= checking
    return Run(scenario, seed, strain, spectrum, forecast, validation, posterior, seconds, gaussian)


def _room_for_two(scenario: Scenario) -> bool:
    """Whether there is a second core, and memory for two stages that each use every core."""
    largest = max(realisation_bytes(scenario), likelihood_bytes(scenario.grid))
    return 1 < thread_count() == threads_that_fit(2 * largest)


@contextmanager
def _timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    seconds[stage] = time.perf_counter() - start
