"""Inference with the real simulator filled in: posteriors, sandwich errors and detection."""

from .. import inference
from ..common.types import Progress
from ..inference.detection import NULLS, Detection, Detector
from ..inference.likelihoods import sandwich
from ..inference.simulations import simulator_on
from ..model import Scenario, Spectrum
from ..model.arguments import public
from ..sim.ensemble.dask_backend import Scheduler
from ..sim.ensemble.runner import open_runner
from ..storage.checkpoint import Checkpoint


@public
def sample(
    scenario: Scenario,
    spectrum: Spectrum,
    *,
    likelihood: str = "auto",
    exact: bool = False,
    simulations: int | None = None,
    max_steps: int | None = None,
    seed: int | None = None,
    scheduler: Scheduler = None,
    checkpoint: Checkpoint | None = None,
    progress: Progress | None = None,
) -> inference.Posterior:
    """The posterior of the scenario's free parameters, given `spectrum`, sampled with emcee.

    `likelihood` is "gaussian" (the paper's), "sandwich" (that one, with its width corrected),
    "learned" (from simulations), or "auto" for one that is calibrated. The first two are emulated
    unless `exact`, and the last two take `simulations` universes. The chain stops when it has
    converged, or at `max_steps`. With a `checkpoint`, the same call resumes to the same samples.
    """
    scenario = scenario.matching(spectrum)
    with open_runner(
        "sample", scenario, seed, scheduler=scheduler, checkpoint=checkpoint, progress=progress
    ) as runner:
        return inference.sample(
            scenario,
            spectrum,
            likelihood=likelihood,
            exact=exact,
            simulator=simulator_on(runner),
            simulations=simulations,
            max_steps=max_steps,
            seed=runner.seed,
            checkpoint=runner.checkpoint,
            progress=progress,
        )


@public
def sandwich_forecast(
    scenario: Scenario,
    forecast: inference.Forecast | None = None,
    *,
    simulations: int | None = None,
    seed: int | None = None,
    scheduler: Scheduler = None,
    progress: Progress | None = None,
) -> sandwich.SandwichForecast:
    """The Fisher `forecast`, corrected by the score's scatter over `simulations` universes."""
    count = sandwich.SIMULATIONS if simulations is None else simulations
    sandwich.check_count(scenario, count)
    with open_runner("sandwich", scenario, seed, scheduler=scheduler, progress=progress) as runner:
        forecast = forecast or inference.fisher(scenario, progress)
        stage = "Measuring the score's scatter"
        scatter = sandwich.measure_scatter(
            scenario, forecast.matrix, simulator_on(runner), count, stage
        )
    return sandwich.sandwich_errors(forecast, scatter, runner.seed)


@public
def detect(
    scenario: Scenario,
    spectrum: Spectrum,
    *,
    population: str | None = None,
    nulls: int = NULLS,
    seed: int | None = None,
    scheduler: Scheduler = None,
    checkpoint: Checkpoint | None = None,
    progress: Progress | None = None,
) -> Detection:
    """Test for the tracks of `population`, against `nulls` simulated universes without it.

    By default it is the population with the heaviest sources: in the presets, the EMRIs.
    """
    scenario = scenario.matching(spectrum)
    detector = Detector.build(scenario, population)
    with open_runner(
        "detect", scenario, seed, scheduler=scheduler, checkpoint=checkpoint, progress=progress
    ) as runner:
        return detector.test(spectrum, simulator_on(runner), nulls, runner.seed)
