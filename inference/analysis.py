"""Choosing a likelihood, training it, and sampling a spectrum's posterior with it."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from ..common.errors import InputError
from ..common.types import Array, Progress
from ..model import Scenario, Spectrum
from ..model.arguments import public
from ..model.seeds import resolve_seed, stream
from ..storage.checkpoint import Checkpoint
from .likelihoods import sandwich, synthetic
from .likelihoods.selection import choose
from .mcmc.chain import MAX_STEPS, Chain, Schedule, run_chain
from .mcmc.diagnostics import chain_warnings, emulator_warnings, prior_warnings
from .mcmc.walkers import scout
from .parametrisation.coordinates import Coordinates
from .parametrisation.total_power import PowerModel
from .posterior import Posterior
from .simulations import Simulator

MIN_STEPS = 10


@public
def sample(
    scenario: Scenario,
    spectrum: Spectrum,
    *,
    likelihood: str = "auto",
    exact: bool = False,
    simulator: Simulator | None = None,
    simulations: int | None = None,
    max_steps: int | None = None,
    seed: int | None = None,
    checkpoint: Checkpoint | None = None,
    progress: Progress | None = None,
) -> Posterior:
    """The posterior of the scenario's free parameters, given `spectrum`.

    The sandwich and learned likelihoods ask `simulator` for `simulations` universes.
    `chirpfield.validation.sample` is this function with the real simulator filled in, and explains
    the other arguments. A `checkpoint` must already be bound to the job.
    """
    scenario, seed = scenario.matching(spectrum), resolve_seed(seed)
    max_steps = MAX_STEPS if max_steps is None else max_steps
    if max_steps < MIN_STEPS:
        raise InputError(f"A chain of {max_steps} steps says nothing. Allow {MIN_STEPS} or more.")
    analysis = Analysis.prepare(scenario, likelihood, simulator, simulations, exact, spectrum)
    settings = f"{scenario.to_toml()} {analysis.likelihood} {analysis.simulations} {exact}"
    key = hashlib.sha256(settings.encode() + spectrum.power.tobytes()).hexdigest()
    schedule = Schedule(max_steps, checkpoint=checkpoint, key=key, progress=progress)
    return analysis.sample(spectrum, seed, schedule)


@dataclass(frozen=True, eq=False)
class Analysis:
    """All of inference that does not depend on the data, and so can serve many data sets."""

    coordinates: Coordinates
    likelihood: str
    reason: str
    exact: bool = False
    simulations: int = 0
    trained: synthetic.LearnedLikelihood | None = None
    scatter_at: Callable[[int], sandwich.Scatter] | None = None

    @classmethod
    def prepare(
        cls,
        scenario: Scenario,
        likelihood: str,
        simulator: Simulator | None,
        simulations: int | None = None,
        exact: bool = False,
        spectrum: Spectrum | None = None,
    ) -> Self:
        """Choose the likelihood and train it. An unusable `spectrum` is refused before that."""
        _check_priors(scenario)
        name, reason = choose(scenario, likelihood, simulator is not None, exact)
        coordinates = Coordinates(PowerModel.of(scenario))
        if spectrum is not None:
            coordinates.power.fit(spectrum.power)
        if name == "gaussian" or simulator is None:
            if simulations is not None:
                raise InputError(
                    "The Gaussian likelihood uses no simulations. Leave their number out, or "
                    "choose the sandwich or the learned likelihood."
                )
            return cls(coordinates, name, reason, exact)
        if name == "sandwich":
            count = sandwich.SIMULATIONS if simulations is None else simulations
            sandwich.check_count(scenario, count)
            scatter_at = partial(sandwich.scatter_at, coordinates, simulator, count)
            return cls(coordinates, name, reason, exact, count, scatter_at=scatter_at)
        count = synthetic.default_simulations(scenario) if simulations is None else simulations
        trained = synthetic.train(coordinates, simulator, count)
        reason += (
            f" Held-out simulations give the evidence beyond total power a weight of "
            f"{trained.weight:.2f}."
        )
        return cls(coordinates, name, reason, exact, count, trained)

    def shared(self) -> Self:
        """A copy that needs no more simulations, whatever the data, and can be pickled."""
        if self.scatter_at is None:
            return self
        scatters = tuple(self.scatter_at(anchor) for anchor in range(sandwich.ANCHORS))
        return replace(self, scatter_at=scatters.__getitem__)

    def outside_warnings(self, spectrum: Spectrum, parameters: Array) -> tuple[str, ...]:
        """A warning if data with these posterior draws are unlike the training simulations."""
        return self.trained.outside_warnings(spectrum.power, parameters) if self.trained else ()

    def sample(self, spectrum: Spectrum, seed: int, schedule: Schedule) -> Posterior:
        if self.trained is not None:
            log_likelihood = self.trained.given(spectrum.power)
            rng = np.random.default_rng(stream(seed, "walkers"))
            rough = scout(self.coordinates, log_likelihood, rng)
            chain = run_chain(self.coordinates, log_likelihood, rough, seed, schedule)
            draws = self.coordinates.to_parameters(np.concatenate(chain.points))
            doubts = self.outside_warnings(spectrum, draws) + self.trained.warnings
            return self._posterior(chain, seed, doubts)
        from .emulation.emulated_chain import sample_gaussian

        run = sample_gaussian(
            self.coordinates, spectrum, self.scatter_at, self.exact, seed, schedule
        )
        doubts = emulator_warnings(run.emulator_error) + (
            run.scatter.warnings if run.scatter else ()
        )
        posterior = self._posterior(run.chain, seed, doubts)
        return replace(posterior, emulator_error=run.emulator_error, evaluations=run.evaluations)

    def _posterior(self, chain: Chain, seed: int, doubts: tuple[str, ...]) -> Posterior:
        scenario = self.coordinates.power.scenario
        parameters, prior_in_points = self.coordinates.with_prior(chain.points)
        return Posterior(
            names=scenario.free,
            chain=parameters,
            log_prob=chain.log_density - prior_in_points + self.coordinates.log_prior(parameters),
            autocorrelation_time=chain.autocorrelation_time,
            acceptance=chain.acceptance,
            converged=chain.converged,
            likelihood=self.likelihood,
            reason=self.reason,
            emulator_error=None,
            evaluations=0,
            simulations=self.simulations,
            seed=seed,
            warnings=chain_warnings(chain) + doubts + prior_warnings(scenario, parameters),
        )


def _check_priors(scenario: Scenario) -> None:
    if not scenario.free:
        raise InputError("No parameter is free. List at least one in inference.free.")
    for name, value, prior in zip(scenario.free, scenario.fiducial, scenario.priors, strict=True):
        if not prior.low <= value <= prior.high:
            side = "below its min" if value < prior.low else "above its max"
            raise InputError(
                f"The prior on {name} excludes the start: the scenario's own value is {side}. "
                f"Widen inference.priors.{name}, or move populations.{name} inside it."
            )
