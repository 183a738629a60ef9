"""Calibration: draw truths from the prior, simulate strain, infer, and rank the truths."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...common.errors import InputError
from ...common.memory import require_memory
from ...common.types import Array, Progress
from ...inference import fisher
from ...inference.data_source import DataSource
from ...inference.mask_choice import MaskChoice, MaskLike
from ...inference.mcmc.chain import scouted_chain
from ...inference.methods import METHODS, Likelihoods
from ...inference.prepared_data import prepare
from ...inference.simulations import UserSimulator, as_spectrum, scenario_key, simulator_from
from ...inference.statistics.own_summaries import UserSummaries
from ...inference.training import Request, Trainer
from ...model import Scenario
from ...model.arguments import public
from ...model.seeds import stream
from ...sim import simulate
from ...sim.ensemble.dask_backend import Scheduler
from ...sim.ensemble.runner import Runner, Stage, open_runner
from ...sim.simulation import require_contaminants
from ...storage.checkpoint import CheckpointLike
from .coverage_verdict import Calibration
from .derived_parameters import DerivedParameters
from .injections import Injections, Records

INJECTIONS = 200
MAX_INJECTIONS = 20_000

_PRIOR_DRAWS = 20_000
_COPIES = 5  # of the injections' spectra, while a checkpoint is being written


@public
def calibrate(
    scenario: Scenario,
    injections: int = INJECTIONS,
    *,
    likelihood: str = "auto",
    simulations: int | None = None,
    simulator: UserSimulator | None = None,
    summaries: UserSummaries | None = None,
    mask: MaskLike = None,
    seed: int | None = None,
    scheduler: Scheduler = None,
    checkpoint: CheckpointLike = None,
    progress: Progress | None = None,
) -> Calibration:
    """Test whether the posteriors that `sample` gives hold the truth as often as they claim.

    Training is done once and shared, and so are the Gaussian likelihood's factorisations. The
    injections depend on the seed alone, so runs with one seed compare likelihoods on the same data.

    Args:
        scenario: A scenario, a preset's name or a file.
        injections: How many truths to draw from the prior.
        likelihood: As in `sample`: "auto", "gaussian", "sandwich" or "learned".
        simulations: How many realisations the training simulates, as in `train`.
        simulator: Your own, as in `sample`. It makes the injections as well as the training.
        summaries: Your own, as in `sample`.
        mask: What to leave out of each injection, as in `sample`. With "auto" each is screened.
            The shared training takes the gaps and the mask of one realisation of the scenario.
        seed: Fixes everything. Without it one is drawn, and recorded in the result.
        scheduler: A Dask client or address on which to run.
        checkpoint: A file in which to save progress. The same call then resumes.
        progress: True for a bar, or a function of (stage, done, total).
    """
    if not 2 <= injections <= MAX_INJECTIONS:
        raise InputError(
            f"Cannot calibrate on {injections} injections. Ask for 2 to {MAX_INJECTIONS:,}."
        )
    require_contaminants(scenario)
    with open_runner(
        "calibrate", scenario, seed, scheduler=scheduler, checkpoint=checkpoint, progress=progress
    ) as runner:
        model, pixels, key = scenario, None, scenario_key(scenario)
        if mask is not None:
            one = simulate(scenario, stream(runner.seed, "masked"))
            # A user's simulator gives spectra, which cannot be gated.
            typical = prepare(
                scenario, one if simulator is None else as_spectrum(scenario, one), mask
            )
            model, pixels = typical.scenario, typical.spectrum.mask
            key += f" {MaskChoice.of(mask, scenario.grid, can_gate=True).digest}"
        request = Request(likelihood, simulations, simulator, summaries)
        trained = Trainer.of(model, request, runner, pixels).train()
        coordinates, training = trained.coordinates, trained.training
        derived = DerivedParameters.of(coordinates.power)
        injected = Injections(scenario, coordinates, derived, runner.seed, mask)
        if simulator is not None:
            injected = replace(injected, given=_from_user(injected, injections, simulator))
        data = DataSource(
            injected.spectrum,
            partial(_powers, injected, injections, runner, key),
            partial(runner.collect, key=f"{key} {injections}"),
        )
        likelihoods = trained.likelihoods(data, np.random.default_rng(stream(runner.seed, "nodes")))
        key += f" {training.likelihood} {training.simulations}"
        key += f" {injections}" * METHODS[training.likelihood].shares_work
        key += f" {training.own.digest}" if training.own else ""
        task = _Injection(injected, likelihoods)
        rows = runner.collect(Stage("Injections", "Sampling the injections"), task, injections, key)
    prior = coordinates.draw(np.random.default_rng(0), _PRIOR_DRAWS)
    return Calibration(
        names=derived.names,
        truths=rows["truth"],
        draws=rows["draws"],
        prior_widths=derived(prior).std(axis=0),
        fisher_errors=derived.errors(fisher(scenario, progress).covariance),
        likelihood=training.likelihood,
        choice=training.reason,
        simulations=training.simulations,
        emulator_error=likelihoods.emulator_error,
        unconverged=int((~rows["converged"]).sum()),
        outside=int(rows["outside"].sum()),
        seed=runner.seed,
    )


def _powers(injected: Injections, count: int, runner: Runner, key: str) -> Array:
    """Every injection's spectrum."""
    _require_room(injected, count)
    stage = Stage("Simulating injections", "Simulating the injections")
    return runner.collect(stage, injected.power, count, key)


def _from_user(injected: Injections, count: int, simulator: UserSimulator) -> Array:
    """The same from the user's simulator, which is asked to compress nothing."""
    _require_room(injected, count)
    scenarios = [injected.scenario.at(injected.truth(index)) for index in range(count)]
    rows = simulator_from(simulator)(Stage("Injections", ""), scenarios, np.ravel)
    return rows.reshape(count, *injected.scenario.grid.shape)


def _require_room(injected: Injections, count: int) -> None:
    size = 8 * _COPIES * count * injected.scenario.grid.size
    require_memory(size, f"holding {count} spectra", "Ask for fewer injections.")


@dataclass(frozen=True)
class _Injection:
    """An injection's record, from its likelihood to its chain."""

    injected: Injections
    likelihoods: Likelihoods

    def __call__(self, index: int) -> Records:
        coordinates, rng = self.injected.coordinates, self.injected.generator(index, "chain")
        found = self.likelihoods(index, rng)
        chain = scouted_chain(coordinates, found.emulated, rng)
        points = np.concatenate(chain.points)
        draws, outside = coordinates.to_parameters(points), bool(found.doubts_at(points))
        return self.injected.record(index, draws, chain.converged, outside)
