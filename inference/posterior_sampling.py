"""`sample`: from data to a posterior, with the test of its fit."""

from dataclasses import replace

import numpy as np

from ..common.errors import InputError
from ..common.types import Progress
from ..model import TDI, Scenario, Spectrum, Strain
from ..model.arguments import public
from ..model.seeds import stream
from ..sim.ensemble.dask_backend import Scheduler
from ..sim.ensemble.runner import open_runner
from ..storage.checkpoint import CheckpointLike
from .checkpoint_keys import data_numbers, tolerant_key
from .data_likelihood import DataLikelihood, ExactLikelihood
from .goodness_of_fit import fit_test
from .influence import influence_doubts
from .likelihoods.selection import select
from .mask_choice import MaskLike
from .mcmc import diagnostics
from .mcmc.chain import MAX_STEPS, STAGE, Chain, Schedule, run_chain
from .mcmc.walkers import scout
from .posterior import Posterior
from .prepared_data import PreparedData, prepare
from .simulations import UserSimulator
from .statistics.own_summaries import UserSummaries
from .training import Request, TrainedLikelihood, Trainer

MIN_STEPS = 10

_EXACT_WALKERS = 4  # for each parameter: few, because every step of each is an exact evaluation


@public
def sample(
    scenario: Scenario,
    spectrum: Spectrum | Strain | TDI,
    *,
    likelihood: str | TrainedLikelihood = "auto",
    mask: MaskLike = None,
    exact: bool = False,
    simulator: UserSimulator | None = None,
    summaries: UserSummaries | None = None,
    simulations: int | None = None,
    max_steps: int | None = None,
    seed: int | None = None,
    scheduler: Scheduler = None,
    checkpoint: CheckpointLike = None,
    progress: Progress | None = None,
) -> Posterior:
    """The posterior of the scenario's free parameters, sampled with emcee, and a test of its fit.

    The data are screened first. A posterior on data with outliers does not pass, nor does one that
    a few pixels decide. Nothing is left out of the data unless `mask` asks for it.

    Args:
        scenario: A scenario, a preset's name or a file.
        spectrum: The data, on the scenario's grid. Strain or TDI is transformed first.
        likelihood: "gaussian" is the paper's, Eq. (21). "sandwich" is that one with its width
            corrected, and "learned" is fitted to simulations. "auto" takes the sandwich where the
            tails are light, and the learned one where they are heavy. What `train` returned needs
            no more simulations.
        mask: What to leave out: "auto" for all that `screen` finds; a range such as "1.2 to
            1.3 mHz" or "10 to 12 d"; booleans of the grid's shape; or a list of these.
        exact: Run emcee on the exact Gaussian or sandwich likelihood, with no emulator.
        simulator: Your own `simulator(stage, scenarios, compress)`, in place of ours. It returns
            one row `compress(power)` for each scenario.
        summaries: Your own function of a spectrum's power, (n_f, n_tau), which returns a few
            numbers. The learned likelihood takes them beside ours. Its simulations then hold
            every source and every row, which on a wide band takes several times as long.
        simulations: How many realisations the sandwich or the learned likelihood simulates.
        max_steps: Where a chain that has not converged stops; 10,000 unless given.
        seed: Fixes the simulations and the chain. Without it one is drawn, and recorded.
        scheduler: A Dask client or address on which to simulate.
        checkpoint: A file in which to save progress. The same call then resumes, to the same
            samples.
        progress: True for a bar, or a function of (stage, done, total).

    Returns:
        The draws. Look at its `verdict` before you use them.
    """
    max_steps = checked_steps(max_steps)
    data = prepare(scenario, spectrum, mask)
    scenario, spectrum = data.scenario, data.spectrum
    if isinstance(likelihood, TrainedLikelihood):
        likelihood = likelihood.adapted(scenario, spectrum.mask)
        select(scenario, likelihood.likelihood, exact)
        if (simulator, summaries, simulations, scheduler) != (None, None, None, None):
            raise InputError(
                "A trained likelihood makes no more simulations. Leave out their number, and the "
                "scheduler, simulator or summaries."
            )
    with open_runner(
        "sample", scenario, seed, scheduler=scheduler, checkpoint=checkpoint, progress=progress
    ) as runner:
        if isinstance(likelihood, TrainedLikelihood):
            trained, trainer = likelihood, None
        else:
            request = Request(likelihood, simulations, simulator, summaries, exact)
            trainer = Trainer.of(scenario, request, runner, spectrum.mask)
            trained = trainer.untrained
        trained.coordinates.power.fit(spectrum.power)  # refuses hopeless data before any work
        training = trained.training
        text = scenario.to_toml(warnings=False)
        settings = f"{text} {training.likelihood} {training.simulations} {exact}"
        numbers = data_numbers(spectrum.power)
        key = tolerant_key(runner.checkpoint, STAGE, settings, numbers, earlier=None)
        if runner.checkpoint is not None:
            runner.checkpoint.load(STAGE, key)  # and likewise a checkpoint of other data
        if trainer:
            trained = trainer.train(lazily=True)
        rng = np.random.default_rng(stream(runner.seed, "emulator"))
        found = trained.for_data(spectrum, rng, progress=progress)

    coordinates, target, evaluated = trained.coordinates, found.emulated, None
    schedule = Schedule(
        max_steps, checkpoint=runner.checkpoint, key=key, training=found.training, progress=progress
    )
    rough = scout(
        coordinates, found.emulated, np.random.default_rng(stream(runner.seed, "walkers"))
    )
    if exact:  # the emulator still starts and guides the walkers
        evaluated = ExactLikelihood(coordinates, spectrum, rough, progress)
        walkers = _EXACT_WALKERS * max(len(scenario.free), 2)
        target, schedule = found.with_exact(evaluated), replace(schedule, walkers=walkers, block=1)
    chain = run_chain(coordinates, target, rough, runner.seed, schedule)
    if evaluated:
        evaluations = found.evaluations + evaluated.count
        found = replace(found, emulator_error=None, evaluations=evaluations)
    if progress is not None:
        progress("Testing the fit", 0, 0)
    return judged(trained, found, data, chain, runner.seed)


def checked_steps(max_steps: int | None) -> int:
    """The most steps that a chain may take."""
    if max_steps is not None and max_steps < MIN_STEPS:
        raise InputError(f"A chain of {max_steps} steps says nothing. Allow {MIN_STEPS} or more.")
    return MAX_STEPS if max_steps is None else max_steps


def judged(
    trained: TrainedLikelihood,
    found: DataLikelihood,
    data: PreparedData,
    chain: Chain,
    seed: int,
    one_of_many: bool = False,
) -> Posterior:
    """The posterior that a `chain` sampled, with the test of its fit and every doubt of it."""
    coordinates, scenario, training = trained.coordinates, trained.scenario, trained.training
    parameters, prior_in_points = coordinates.with_prior(chain.points)
    draws, points = np.concatenate(parameters), np.concatenate(chain.points)
    spectrum = data.spectrum
    fit = fit_test(coordinates, spectrum.power, draws[chain.log_density.argmax()], one_of_many)
    doubts = (
        data.doubts
        + diagnostics.pinned_doubts(scenario, draws)
        + found.doubts
        + found.doubts_at(points)
        + diagnostics.chain_doubts(chain)
        + diagnostics.emulator_doubts(found.emulator_error)
    )
    if found.change and chain.converged and not data.doubts:
        tracks = data.screening.tracks
        doubts += influence_doubts(
            coordinates, spectrum, tracks, points, found.change, found.rough_change
        )
    warnings = data.warnings + trained.warnings + found.warnings
    warnings += diagnostics.prior_warnings(scenario, draws)
    return Posterior(
        names=scenario.free,
        chain=parameters,
        log_prob=chain.log_density - prior_in_points + coordinates.log_prior(parameters),
        autocorrelation_time=chain.autocorrelation_time,
        acceptance=chain.acceptance,
        converged=chain.converged,
        likelihood=training.likelihood,
        reason=training.reason,
        emulator_error=found.emulator_error,
        evaluations=found.evaluations,
        simulations=training.simulations,
        seed=seed,
        warnings=doubts + warnings,
        fit=fit,
        doubts=doubts,
        screening=data.screening,
        cleaned=data.cleaned,
        bounds=np.array([(prior.low, prior.high) for prior in scenario.priors]).T,
    )
