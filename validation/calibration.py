"""Calibration: draw truths from the prior, simulate strain, infer, and rank the truths."""

from dataclasses import dataclass

import numpy as np

from ..inference import fisher
from ..inference.analysis import Analysis
from ..inference.chain import Schedule
from ..inference.power import PowerModel
from ..inference.strength import log_strength
from ..model import InputError, Progress, Scenario
from ..model.checkpoint import Checkpoint
from ..model.seeds import stream
from ..model.types import Array
from ..sim.cluster import Scheduler
from ..sim.ensemble import open_runner
from .calibration_result import Calibration
from .simulator import observe, scenario_key, simulator

INJECTIONS = 200
MAX_INJECTIONS = 20_000

_DRAWS = 499  # kept of each chain, whose effective size is several thousand
_PRIOR_DRAWS = 20_000
_STEP = 1e-5  # of the finite differences that carry Fisher errors over to the combinations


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

    Training, on `simulations` universes of its own, is done once and shared. The injections depend
    on the seed alone, so runs with one seed compare likelihoods on the same data.
    """
    if not 2 <= injections <= MAX_INJECTIONS:
        raise InputError(
            f"Cannot calibrate on {injections} injections. Ask for 2 to {MAX_INJECTIONS:,}."
        )
    with open_runner(
        "calibrate", scenario, seed, scheduler=scheduler, checkpoint=checkpoint, progress=progress
    ) as runner:
        analysis = Analysis.prepare(scenario, likelihood, simulator(runner), simulations).shared()
        quantities = Quantities.of(analysis.coordinates.power)
        key = f"{scenario_key(scenario)} {analysis.likelihood} {analysis.simulations}"
        task = _Injection(analysis, quantities, runner.seed)
        rows = runner.collect("Injections", task, injections, key)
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
        unreliable=int(rows["unreliable"].sum()),
        outside=int(rows["outside"].sum()),
        seed=runner.seed,
    )


@dataclass(frozen=True)
class Quantities:
    """The free parameters, and the combinations that the data measure best.

    Those are the total power, and the power and track strength of each population that has more
    than one free parameter. `combinations` holds (population, order), as `log_strength` takes them.
    """

    power: PowerModel
    combinations: tuple[tuple[str, int], ...]
    total: bool

    @classmethod
    def of(cls, power: PowerModel) -> "Quantities":
        owners = [name.rpartition(".")[0] for name in power.scenario.free]
        several = [name for name in power.shares if owners.count(name) > 1]
        combinations = tuple((name, order) for name in several for order in (1, 2))
        return cls(power, combinations, total=len(set(owners)) > 1)

    @property
    def names(self) -> tuple[str, ...]:
        kinds = {1: "power", 2: "tracks"}
        combined = [f"{name} {kinds[order]}" for name, order in self.combinations]
        return (*self.power.scenario.free, *combined, *(["total power"] if self.total else []))

    def __call__(self, parameters: Array) -> Array:
        """Their logarithms, relative to the scenario's values, for (n, parameters)."""
        scenario = self.power.scenario
        columns = [np.log(parameters / scenario.fiducial)]
        columns += [log_strength(scenario, n, parameters, order) for n, order in self.combinations]
        if self.total:
            columns.append(self.power.log_power(parameters))
        return np.column_stack(columns)

    def errors(self, covariance: Array) -> Array:
        """Their errors, given a `covariance` of ln(parameters) at the scenario's values."""
        fiducial = self.power.scenario.fiducial
        steps = np.exp(_STEP * np.eye(len(fiducial)))
        gradients = (self(fiducial * steps) - self(fiducial / steps)).T / (2 * _STEP)
        with np.errstate(invalid="ignore"):  # a degenerate parameter's error is infinite
            terms = gradients[:, :, None] * covariance * gradients[:, None, :]
            used = gradients[:, :, None] * gradients[:, None, :] != 0
            return np.sqrt(np.where(used, terms, 0).sum(axis=(1, 2)))


@dataclass(frozen=True)
class _Injection:
    """One universe from the prior and its posterior, as one record."""

    analysis: Analysis
    quantities: Quantities
    seed: int

    def __call__(self, index: int) -> Array:
        coordinates, seed = self.analysis.coordinates, stream(self.seed, "injection", index)
        rng = np.random.default_rng(stream(seed, "truth"))
        truth = coordinates.draw(rng, 1)
        spectrum = observe(coordinates.power.scenario.at(truth[0]), stream(seed, "strain"))
        posterior = self.analysis.sample(spectrum, int(rng.integers(2**63)), Schedule())
        size = len(self.quantities.names)
        layout = [("truth", float, size), ("draws", float, (_DRAWS, size))]
        record = np.zeros((), [*layout, ("unreliable", bool), ("outside", bool)])
        record["truth"] = self.quantities(truth)[0]
        record["draws"] = self.quantities(rng.choice(posterior.samples, _DRAWS, replace=False))
        record["unreliable"] = posterior.verdict != "pass"
        record["outside"] = bool(self.analysis.outside_warnings(spectrum, posterior.samples))
        return record
