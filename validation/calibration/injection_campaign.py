"""Calibration: draw truths from the prior, simulate strain, infer, and rank the truths."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...common.errors import InputError
from ...common.memory import require_memory
from ...common.types import Progress
from ...inference import fisher
from ...inference.analysis import Analysis
from ...inference.likelihoods.sandwich import adjustment
from ...inference.mcmc.chain import Schedule, run_chain
from ...inference.mcmc.walkers import LogDensity, scout
from ...inference.simulations import scenario_key, simulator_on
from ...model import Scenario
from ...model.arguments import public
from ...sim.ensemble.dask_backend import Scheduler
from ...sim.ensemble.runner import Runner, open_runner
from ...storage.checkpoint import Checkpoint
from .coverage_verdict import Calibration
from .derived_parameters import Quantities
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
    seed: int | None = None,
    scheduler: Scheduler = None,
    checkpoint: Checkpoint | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Test whether the posteriors that `sample` gives with this `likelihood` are calibrated.

    Training, on `simulations` universes of its own, is done once and shared. So are the Gaussian
    likelihood's factorisations. The injections depend on the seed alone, so runs with one seed
    compare likelihoods on the same data.
    """
    if not 2 <= injections <= MAX_INJECTIONS:
        raise InputError(
            f"Cannot calibrate on {injections} injections. Ask for 2 to {MAX_INJECTIONS:,}."
        )
    with open_runner(
        "calibrate", scenario, seed, scheduler=scheduler, checkpoint=checkpoint, progress=progress
    ) as runner:
        analysis = Analysis.prepare(
            scenario, likelihood, simulator_on(runner), simulations
        ).shared()
        quantities = Quantities.of(analysis.coordinates.power)
        key = f"{scenario_key(scenario)} {analysis.likelihood} {analysis.simulations}"
        injected = Injections(analysis.coordinates, quantities, runner.seed)
        if analysis.trained is None:
            rows, error = _run_gaussian(analysis, injected, injections, runner, key)
        else:
            task = _Learned(analysis, injected)
            rows, error = runner.collect("Injections", task, injections, key), None
    prior = analysis.coordinates.draw(np.random.default_rng(0), _PRIOR_DRAWS)
    return Calibration(
        names=quantities.names,
        truths=rows["truth"],
        draws=rows["draws"],
        prior_widths=quantities(prior).std(axis=0),
        fisher_errors=quantities.errors(fisher(scenario, progress).covariance),
        likelihood=analysis.likelihood,
        choice=analysis.reason,
        simulations=analysis.simulations,
        emulator_error=error,
        unconverged=int((~rows["converged"]).sum()),
        outside=int(rows["outside"].sum()),
        seed=runner.seed,
    )


def _run_gaussian(
    analysis: Analysis, injected: Injections, count: int, runner: Runner, key: str
) -> tuple[Records, float]:
    """The records for the Gaussian or the sandwich likelihood, and the emulator's error."""
    # Their Gaussian process is slow to import.
    from ...inference.emulation.many_data_sets import DataSets
    from .emulator_training import train_jointly

    scenario = analysis.coordinates.power.scenario
    size = 8 * _COPIES * count * scenario.grid.size
    require_memory(size, f"holding {count} spectra", "Ask for fewer injections.")
    powers = runner.collect("Simulating injections", injected.power, count, scenario_key(scenario))
    key = f"{key} {count}"
    emulator, error = train_jointly(DataSets.of(analysis.coordinates, powers), runner, key)
    task = _Emulated(analysis, injected, emulator.given)
    return runner.collect("Injections", task, count, key), error


@dataclass(frozen=True)
class _Learned:
    """An injection's record, from its simulation to its chain."""

    analysis: Analysis
    injected: Injections

    def __call__(self, index: int) -> Records:
        spectrum = self.injected.spectrum(index)
        seed = int(self.injected.generator(index, "chain").integers(2**63))
        posterior = self.analysis.sample(spectrum, seed, Schedule())
        outside = bool(self.analysis.outside_warnings(spectrum, posterior.samples))
        return self.injected.record(index, posterior.samples, posterior.converged, outside)


@dataclass(frozen=True)
class _Emulated:
    """An injection's record, from its emulated Gaussian likelihood `given(index)`."""

    analysis: Analysis
    injected: Injections
    given: Callable[[int], LogDensity]

    def __call__(self, index: int) -> Records:
        coordinates = self.analysis.coordinates
        rng, gaussian = self.injected.generator(index, "chain"), self.given(index)
        adjusted = adjustment(coordinates, gaussian, self.analysis.scatter_at, rng).of(gaussian)
        rough = scout(coordinates, adjusted, rng)
        chain = run_chain(coordinates, adjusted, rough, int(rng.integers(2**63)), Schedule())
        draws = coordinates.to_parameters(np.concatenate(chain.points))
        return self.injected.record(index, draws, chain.converged)
