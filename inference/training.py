"""Training: all of a likelihood that does not depend on the data, and so serves any data set."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..common.errors import InputError
from ..common.notices import log
from ..common.tables import Displayed, Table
from ..common.types import Mask, Progress
from ..model import TDI, Scenario, Spectrum, Strain
from ..model.arguments import public
from ..model.gaps import Gaps
from ..model.parameters import show
from ..model.seeds import stream
from ..sim.ensemble.dask_backend import Scheduler
from ..sim.ensemble.runner import Runner, open_runner
from ..storage.checkpoint import CheckpointLike, peek
from .data_likelihood import DataLikelihood, LogLikelihood
from .data_source import DataSource, held, here
from .forecast.sandwich_errors import Scatter
from .likelihoods import synthetic
from .likelihoods.sandwich import OnDemand
from .likelihoods.selection import select
from .mcmc.diagnostics import emulator_doubts
from .methods import METHODS, Likelihoods, Training, under_mask
from .parametrisation.coordinates import Coordinates
from .parametrisation.total_power import PowerModel
from .prepared_data import data_warnings
from .simulations import (
    Simulator,
    UserSimulator,
    as_spectrum,
    chosen_simulator,
    masked_simulator,
)
from .statistics.own_summaries import OwnSummaries, UserSummaries
from .training_limits import WITHOUT_SPARSE, require_small_mask, same_gaps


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

        For the sandwich likelihood this takes some 50 exact evaluations, after which ln L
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
        """A sentence if it was learned from fewer simulations than are advised, or gave up any."""
        count, advised = self.training.simulations, synthetic.default_simulations(self.scenario)
        if self.likelihood != "learned" or count >= advised:
            return self.training.notes
        return (
            *self.training.notes,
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
        trained, training, fit = self, self.training, self.training.synthetic_fit
        if not (same := same_gaps(self.scenario, scenario)):
            trained = replace(self, scenario=scenario.without_contaminants())
        # Each gap leaks power into the faint rows, however short it is.
        if (
            fit
            and fit.sparse
            and not (same and len(self.scenario.gap_intervals) == len(scenario.gap_intervals))
        ):
            notes = (WITHOUT_SPARSE.format("gaps"),)
            training = replace(training, synthetic_fit=fit.without_sparse_rows(), notes=notes)
            trained = replace(trained, training=training)
        if training.mask is None or not np.array_equal(mask, training.mask):
            if training.own and mask.any():
                raise InputError(
                    "The likelihood was trained without the data's mask, which may change your own "
                    "summaries. Sample without the trained likelihood, to simulate with the mask."
                )
            require_small_mask(
                mask, under_mask(trained.coordinates, training, mask)[1] if fit else 1.0
            )
        return trained

    def likelihoods(self, data: DataSource, rng: np.random.Generator) -> Likelihoods:
        """The likelihood of each of the `data`, with all the work that they can share done."""
        return METHODS[self.likelihood].given(self.coordinates, self.training, data, rng)

    def for_data(
        self,
        spectrum: Spectrum,
        rng: np.random.Generator,
        scatter_at: Callable[[int], Scatter] | None = None,
        progress: Progress | None = None,
    ) -> DataLikelihood:
        """The likelihood of one `spectrum`. `scatter_at(anchor)` measures what training has not."""
        trained = self
        if scatter_at and not self.training.scatters:
            trained = replace(self, training=replace(self.training, scatters=OnDemand(scatter_at)))
        return trained.likelihoods(held([spectrum], here(spectrum.grid, progress)), rng)(0, rng)


@public
def train(
    scenario: Scenario,
    *,
    likelihood: str = "auto",
    simulations: int | None = None,
    simulator: UserSimulator | None = None,
    summaries: UserSummaries | None = None,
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
        simulator: Your own, as in `sample`.
        summaries: Your own, as in `sample`.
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
        return Trainer.of(
            scenario, Request(likelihood, simulations, simulator, summaries), runner
        ).train()


@dataclass(frozen=True)
class Request:
    """The arguments of `train`, `sample` and `calibrate` that say how to train."""

    likelihood: str = "auto"
    simulations: int | None = None
    simulator: UserSimulator | None = None
    summaries: UserSummaries | None = None
    exact: bool = False


@dataclass(frozen=True, eq=False)
class Trainer:
    """A checked request for training, of which nothing has been simulated yet."""

    untrained: TrainedLikelihood
    simulator: Simulator

    @classmethod
    def of(
        cls, scenario: Scenario, request: Request, runner: Runner, mask: Mask | None = None
    ) -> "Trainer":
        scenario = scenario.without_contaminants()
        _check_priors(scenario)
        name, reason = _chosen(scenario, request, runner)
        method = METHODS[name]
        count = method.simulations(scenario, request.simulations)
        if request.simulator is not None and not count:
            raise InputError(
                "The Gaussian likelihood uses no simulations. Leave out your simulator, or choose "
                "the sandwich or the learned likelihood."
            )
        own = None if request.summaries is None else OwnSummaries.of(request.summaries, scenario)
        # Thinning is known to keep what our summaries see, but not what a user's do.
        simulate = chosen_simulator(runner, request.simulator, method.thinned and not own)
        mask = mask if mask is not None and mask.any() else None
        if mask is not None:
            simulate = masked_simulator(simulate, mask)
        training = Training(name, reason, count, runner.seed, mask=mask, own=own)
        if peek(runner.checkpoint, synthetic.PILOT_STAGE.key):
            training = replace(training, as_in_0_2=True)
        if count:
            saved = "" if runner.checkpoint else " A checkpoint (--checkpoint) would save progress."
            log.info(f"The likelihood is the {name} one, which needs simulations.{saved}")
        return cls(TrainedLikelihood(scenario, training), simulate)

    def train(self, lazily: bool = False) -> TrainedLikelihood:
        """If `lazily`, what one data set may not need is simulated only when it is asked for."""
        untrained = self.untrained
        method = METHODS[untrained.likelihood]
        training = method.train(untrained.coordinates, self.simulator, untrained.training, lazily)
        return replace(untrained, training=training)


def _chosen(scenario: Scenario, request: Request, runner: Runner) -> tuple[str, str]:
    """The likelihood's name, and why it was taken."""
    name, reason = select(scenario, request.likelihood, request.exact)
    free_choice = request.likelihood == "auto" and not request.exact
    if request.summaries is not None:
        if free_choice:
            return "learned", "It is the one that takes your own summaries."
        if name != "learned":
            raise InputError(
                f"The {name} likelihood takes every pixel, and no summaries. Leave yours out, or "
                "choose the learned likelihood."
            )
    pilots = synthetic.PILOT_STAGE, synthetic.LATER_PILOT_STAGE
    if (
        free_choice
        and name == "sandwich"
        and any(peek(runner.checkpoint, each.key) for each in pilots)
    ):
        return "learned", "The checkpoint was started with it."
    return name, reason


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
