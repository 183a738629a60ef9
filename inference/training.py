"""Training: all of a likelihood that does not depend on the data, and so serves any data set."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..common.errors import InputError
from ..common.notices import log
from ..common.tables import Displayed, Table
from ..common.types import Array, Mask, Progress
from ..model import TDI, Scenario, Spectrum, Strain
from ..model.arguments import public
from ..model.gaps import Gaps
from ..model.parameters import show
from ..model.seeds import stream
from ..sim.ensemble.dask_backend import Scheduler
from ..sim.ensemble.runner import Runner, open_runner
from ..storage.checkpoint import CheckpointLike, peek
from .data_likelihood import DataLikelihood, LogLikelihood, on_the_covariance
from .forecast.sandwich_errors import Scatter, checked_count
from .likelihoods import sandwich, synthetic
from .likelihoods.selection import Tails, select
from .mcmc.diagnostics import emulator_doubts
from .parametrisation.coordinates import Coordinates
from .parametrisation.mean_shapes import MeanShapes
from .parametrisation.total_power import PowerModel
from .prepared_data import data_warnings
from .simulations import (
    Simulator,
    UserSimulator,
    as_spectrum,
    masked_simulator,
    simulator_from,
    simulator_on,
)
from .statistics.summaries import Summaries
from .training_limits import require_small_mask, same_gaps


@dataclass(frozen=True, eq=False)
class Training:
    """What the simulations gave, as plain numbers.

    Attributes:
        likelihood: "gaussian", "sandwich" or "learned".
        reason: Why that one.
        simulations: How many were made, for the sandwich at each anchor.
        seed: Their seed.
        synthetic_fit: The learned likelihood.
        scatters: The sandwich's scatter at each anchor.
        mask: That of the simulations, if they were made inside `sample` for one masked spectrum.
    """

    likelihood: str
    reason: str
    simulations: int
    seed: int
    synthetic_fit: synthetic.SyntheticFit | None = None
    scatters: tuple[Scatter, ...] = ()
    mask: Mask | None = None


@dataclass(frozen=True, eq=False)
class TrainedLikelihood(Displayed):
    """A likelihood that needs no more simulations. `train` makes one.

    Pass it to `sample` as `likelihood`, or call `given` for your own sampler.

    Attributes:
        scenario: The scenario that it holds for, with its priors.
        training: What the simulations gave.
    """

    scenario: Scenario
    training: Training

    @property
    def likelihood(self) -> str:
        """Its name: "sandwich" or "learned"."""
        return self.training.likelihood

    @property
    def names(self) -> tuple[str, ...]:
        """The free parameters, in the order in which ln L takes them."""
        return self.scenario.free

    @public
    def given(
        self, spectrum: Spectrum | Strain | TDI, progress: Progress | None = None
    ) -> LogLikelihood:
        """ln L as a function of the free parameters, for these data.

        For the sandwich likelihood this takes about a hundred exact evaluations, after which ln L
        is emulated. No fit is tested here: `sample` does that.

        Args:
            spectrum: The data, on the scenario's grid. Strain or TDI is transformed first.
            progress: True for a bar, or a function of (stage, done, total).
        """
        spectrum = as_spectrum(self.scenario, spectrum)
        trained = self.adapted(self.scenario.matching(spectrum), spectrum.mask)
        rng = np.random.default_rng(stream(self.training.seed, "emulator"))
        found = trained.for_data(spectrum, rng, progress=progress)
        doubts = found.doubts + emulator_doubts(found.emulator_error)
        for warning in doubts + data_warnings(self.scenario, spectrum):
            log.warning(warning)
        return LogLikelihood(trained.coordinates, found.emulated, self.likelihood)

    def headline(self) -> str:
        """Which likelihood it is."""
        training = self.training
        count = training.simulations * max(len(training.scatters), 1)
        return (
            f"The {self.likelihood} likelihood, from {count:,} simulations (seed {training.seed})"
        )

    def tables(self) -> list[Table]:
        """The prior within which it holds."""
        rows = [
            [name, show(name, prior.low), show(name, prior.high), prior.entries()["law"]]
            for name, prior in zip(self.names, self.scenario.priors, strict=True)
        ]
        return [Table("It holds within these priors", ["parameter", "min", "max", ""], rows)]

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        training = self.training
        return {
            "likelihood": self.likelihood,
            "reason": training.reason,
            "names": list(self.names),
            "simulations": training.simulations,
            "seed": training.seed,
            "warnings": list(self.warnings),
        }

    @property
    def warnings(self) -> tuple[str, ...]:
        """A sentence if it was learned from fewer simulations than are advised."""
        count, advised = self.training.simulations, synthetic.default_simulations(self.scenario)
        if self.likelihood != "learned" or count >= advised:
            return ()
        return (
            f"The likelihood was learned from {count} simulations, and {advised} are advised. "
            "It is less precise, and less surely calibrated: test it with `calibrate`.",
        )

    def require_scenario(self, scenario: Scenario) -> None:
        """Refuse any other scenario than its own, but for contaminants and a few short gaps."""
        own, scenario = self.scenario, scenario.without_contaminants()
        gapless = [each.model_copy(update={"gaps": Gaps()}) for each in (own, scenario)]
        if other := [name for name, value in gapless[0] if value != getattr(gapless[1], name)]:
            raise InputError(
                f"The likelihood was trained on another scenario: the two differ in "
                f"[{'], ['.join(other)}]. Give the scenario that it was trained on as `scenario`, "
                "or train again.",
                flags={"scenario": "--scenario"},
            )
        same_gaps(own, scenario)

    # What follows is for `sample` and `calibrate`.

    @cached_property
    def coordinates(self) -> Coordinates:
        """The coordinates in which its posteriors are sampled."""
        return Coordinates(PowerModel.of(self.scenario))

    def adapted(self, scenario: Scenario, mask: Mask) -> "TrainedLikelihood":
        """This likelihood for data with the gaps of `scenario` and this `mask`, if it holds there.

        The theory takes the data's own gaps. Only what was simulated is without them.
        """
        self.require_scenario(scenario)
        trained = self
        if not same_gaps(self.scenario, scenario):
            trained = replace(self, scenario=scenario.without_contaminants())
        require_small_mask(mask, trained._retained(mask))
        return trained

    def for_data(
        self,
        spectrum: Spectrum,
        rng: np.random.Generator,
        scatter_at: Callable[[int], Scatter] | None = None,
        progress: Progress | None = None,
    ) -> DataLikelihood:
        """The likelihood of `spectrum`. `scatter_at(anchor)` measures what training has not."""
        if fit := self.training.synthetic_fit:
            observed = self._summaries(spectrum.power[fit.row :])
            learned = synthetic.SyntheticLikelihood(
                self.coordinates, self._summaries, fit, observed, self._retained(spectrum.mask)
            )
            ranges = tuple(np.ptp(fit.extremes, axis=0))
            return DataLikelihood(
                learned,
                warnings=self.warnings,
                doubts_at=learned.doubts,
                change=learned.change,
                training=ranges,
            )
        if self.training.scatters:
            scatter_at = self.training.scatters.__getitem__
        found = on_the_covariance(self.coordinates, spectrum, scatter_at, rng, progress)
        return replace(found, doubts=found.doubts + Tails.of(self.scenario).doubts)

    def _retained(self, mask: Mask) -> Array | float:
        """The share of each learned summary's information that `mask` leaves of the training's."""
        fit = self.training.synthetic_fit
        if fit is None or self.training.mask is not None or not mask.any():
            return 1.0
        return self._summaries.retained(mask[fit.row :])

    @cached_property
    def _summaries(self) -> Summaries:
        fit = self.training.synthetic_fit
        assert fit is not None
        power = synthetic.summarised_power(self.coordinates, fit.row)
        return Summaries(MeanShapes(power, fit.shapes), fit.filters)


@public
def train(
    scenario: Scenario,
    *,
    likelihood: str = "auto",
    simulations: int | None = None,
    seed: int | None = None,
    scheduler: Scheduler = None,
    checkpoint: CheckpointLike = None,
    progress: Progress | None = None,
) -> TrainedLikelihood:
    """Make every simulation that a calibrated likelihood needs, once for any number of data sets.

    With one seed, `sample` gives the same posterior whether it is given the result or trains anew.
    Masked data are the exception: `sample` then trains with their mask, and the result of `train`
    serves only if the mask is small.

    Args:
        scenario: A scenario, a preset's name or a file. For data with gaps of their own, give
            `scenario.matching(spectrum)`.
        likelihood: "sandwich", "learned", or "auto" for the one that suits the scenario.
        simulations: How many realisations to simulate; for the sandwich, at each of nine places in
            the prior.
        seed: Fixes them. Without it one is drawn, and recorded in the result.
        scheduler: A Dask client or address on which to simulate.
        checkpoint: A file in which to save progress. The same call then resumes.
        progress: True for a bar, or a function of (stage, done, total).
    """
    if likelihood == "gaussian":
        raise InputError(
            "The Gaussian likelihood uses no simulations, so there is nothing to train. Choose "
            "sandwich or learned."
        )
    with open_runner(
        "train", scenario, seed, scheduler=scheduler, checkpoint=checkpoint, progress=progress
    ) as runner:
        return Trainer.of(scenario, likelihood, simulations, runner).train()


@dataclass(frozen=True, eq=False)
class Trainer:
    """A checked request for training, of which nothing has been simulated yet."""

    untrained: TrainedLikelihood
    simulator: Simulator

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        likelihood: str,
        simulations: int | None,
        runner: Runner,
        simulator: UserSimulator | None = None,
        exact: bool = False,
        mask: Mask | None = None,
    ) -> "Trainer":
        scenario = scenario.without_contaminants()
        _check_priors(scenario)
        name, reason = select(scenario, likelihood, exact)
        resumes_learned = peek(runner.checkpoint, synthetic.PILOT_STAGE.key) is not None
        if likelihood == "auto" and name == "sandwich" and resumes_learned and not exact:
            name, reason = "learned", "The checkpoint was started with it."
        if name == "gaussian" and simulations is not None:
            raise InputError(
                "The Gaussian likelihood uses no simulations. Leave their number out, or "
                "choose the sandwich or the learned likelihood."
            )
        if name == "sandwich":
            simulations = checked_count(scenario, simulations)
        elif name == "learned" and simulations is None:
            simulations = synthetic.default_simulations(scenario)
        training = Training(name, reason, simulations or 0, runner.seed)
        # The score's variance holds sums of A^6 and A^8, so the sandwich keeps every source.
        ours = simulator_on(runner, thinned=name == "learned")
        simulate = simulator_from(simulator) if simulator else ours
        if mask is not None and mask.any():
            training, simulate = replace(training, mask=mask), masked_simulator(simulate, mask)
        return cls(TrainedLikelihood(scenario, training), simulate)

    @property
    def scatter_at(self) -> Callable[[int], Scatter] | None:
        """Measures the sandwich's scatter at one anchor, which is all that one data set needs."""
        if self.untrained.likelihood != "sandwich":
            return None
        coordinates, training = self.untrained.coordinates, self.untrained.training
        return partial(
            sandwich.scatter_at,
            coordinates,
            self.simulator,
            training.simulations,
            mask=training.mask,
        )

    def train(self) -> TrainedLikelihood:
        training = self.untrained.training
        if scatter_at := self.scatter_at:
            training = replace(training, scatters=tuple(map(scatter_at, range(sandwich.ANCHORS))))
        elif training.likelihood == "learned":
            coordinates = self.untrained.coordinates
            fit = synthetic.fit_synthetic(coordinates, self.simulator, training.simulations)
            reason = (
                f"{training.reason} Held-out simulations give the evidence beyond total power a "
                f"weight of {fit.weight:.2f}."
            )
            training = replace(training, reason=reason, synthetic_fit=fit)
        return replace(self.untrained, training=training)


def _check_priors(scenario: Scenario) -> None:
    if not scenario.free:
        raise InputError("No parameter is free. List at least one in inference.free.")
    for name, value, prior in zip(scenario.free, scenario.fiducial, scenario.priors, strict=True):
        if not prior.low <= value <= prior.high:
            side = "below its min" if value < prior.low else "above its max"
            raise InputError(
                f"The prior on {name} excludes the start: the scenario's own value is {side}. "
                f"Widen inference.priors.{name}, or move the value inside it."
            )
