"""Calibration: draw truths from the prior, simulate strain, infer, and rank the truths."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...common.errors import InputError
from ...common.memory import require_memory
from ...common.types import Progress
from ...inference import TrainedLikelihood, fisher
from ...inference.data_likelihood import DataLikelihood
from ...inference.likelihoods.sandwich import stretched
from ...inference.mask_choice import MaskChoice, MaskLike
from ...inference.mcmc.chain import Schedule, run_chain
from ...inference.mcmc.walkers import scout
from ...inference.prepared_data import prepare
from ...inference.simulations import scenario_key
from ...inference.training import Trainer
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

if TYPE_CHECKING:
    from ...inference.emulation.emulator import Emulator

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
            typical = prepare(scenario, simulate(scenario, stream(runner.seed, "masked")), mask)
            model, pixels = typical.scenario, typical.spectrum.mask
            key += f" {MaskChoice.of(mask, scenario.grid, can_gate=True).digest}"
        trained = Trainer.of(model, likelihood, simulations, runner, mask=pixels).train()
        coordinates, training = trained.coordinates, trained.training
        derived = DerivedParameters.of(coordinates.power)
        injected = Injections(scenario, coordinates, derived, runner.seed, mask)
        data_key, key, error = key, f"{key} {training.likelihood} {training.simulations}", None
        if training.likelihood == "learned":
            task = _Injection(injected, partial(_learned, trained, injected))
        else:
            emulator, error = _emulate_all(injected, injections, runner, data_key)
            task, key = (
                _Injection(injected, partial(_emulated, trained, emulator)),
                f"{key} {injections}",
            )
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
        emulator_error=error,
        unconverged=int((~rows["converged"]).sum()),
        outside=int(rows["outside"].sum()),
        seed=runner.seed,
    )


def _emulate_all(
    injected: Injections, count: int, runner: Runner, key: str
) -> tuple["Emulator", float]:
    """One emulator of the Gaussian likelihood for all injections, and its error."""
    from ...inference.emulation.data_sets import DataSets  # the Gaussian process is slow to import
    from ...inference.emulation.refinement import emulate

    size = 8 * _COPIES * count * injected.scenario.grid.size
    require_memory(size, f"holding {count} spectra", "Ask for fewer injections.")
    stage = Stage("Simulating injections", "Simulating the injections")
    powers = runner.collect(stage, injected.power, count, key)
    rng = np.random.default_rng(stream(runner.seed, "nodes"))
    collect = partial(runner.collect, key=f"{key} {count}")
    return emulate(DataSets.of(injected.coordinates, powers), collect, rng)


def _learned(
    trained: TrainedLikelihood, injected: Injections, index: int, rng: np.random.Generator
) -> DataLikelihood:
    fit = trained.training.synthetic_fit
    assert fit is not None
    return trained.for_data(injected.spectrum(index, fit.row), rng)


def _emulated(
    trained: TrainedLikelihood, emulator: "Emulator", index: int, rng: np.random.Generator
) -> DataLikelihood:
    if scatters := trained.training.scatters:
        return DataLikelihood(stretched(emulator, index, scatters.__getitem__, rng))
    return DataLikelihood(partial(emulator, index=index))


@dataclass(frozen=True)
class _Injection:
    """An injection's record, from its `likelihood(index, rng)` to its chain."""

    injected: Injections
    likelihood: Callable[[int, np.random.Generator], DataLikelihood]

    def __call__(self, index: int) -> Records:
        coordinates, rng = self.injected.coordinates, self.injected.generator(index, "chain")
        found = self.likelihood(index, rng)
        rough = scout(coordinates, found.emulated, rng)
        chain = run_chain(coordinates, found.emulated, rough, int(rng.integers(2**63)), Schedule())
        points = np.concatenate(chain.points)
        draws, outside = coordinates.to_parameters(points), bool(found.doubts_at(points))
        return self.injected.record(index, draws, chain.converged, outside)
