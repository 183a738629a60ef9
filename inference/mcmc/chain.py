"""Run emcee until its autocorrelation time says that the chain is long enough."""

from dataclasses import dataclass

import emcee
import numpy as np

from ...common.errors import InputError
from ...common.notices import log
from ...common.types import Array, Progress
from ...model.seeds import Seed, stream
from ...storage.checkpoint import Checkpoint, State, peek
from ..parametrisation.coordinates import Coordinates
from .mixture_proposal import MixtureProposal
from .walkers import ONE_AT_A_TIME, LogDensity, advance, log_posterior, scout

STAGE = "chain"
MAX_STEPS = 10_000

LENGTH = 50
"""A converged chain is this many autocorrelation times long, as emcee's authors advise."""

_EARLIER = ("chain 3", "chain 2", "chain 1")  # version 0.1 ran one for each emulator
_BURN_IN = 0.2  # the part dropped: over ten autocorrelation times, once converged
_SAME_DENSITY = 0.2  # rms in ln: two emulators that are each within their tolerance
_SAME_TRAINING = 1e-3  # above another processor's rounding; another seed differs by several %
_GROWTH = 0.15  # between checks, which keeps their cost in proportion


@dataclass(frozen=True, eq=False)
class Chain:
    """`points` (steps, walkers, parameters) after the burn-in, and their `log_density`."""

    points: Array
    log_density: Array
    autocorrelation_time: Array
    acceptance: float

    @property
    def converged(self) -> bool:
        return bool(np.all(len(self.points) >= LENGTH * self.autocorrelation_time))


@dataclass(frozen=True)
class Schedule:
    """How a chain is run. After each `block` of steps it is reported, and saved under `key`.

    The likelihood's `training` numbers are saved with it, so that no other training resumes it.
    """

    max_steps: int = MAX_STEPS
    walkers: int = 64
    block: int = 50
    checkpoint: Checkpoint | None = None
    key: str = ""
    training: tuple[float, ...] = ()
    progress: Progress | None = None


def run_chain(
    coordinates: Coordinates,
    log_likelihood: LogDensity,
    draws: Array,
    seed: Seed,
    schedule: Schedule,
) -> Chain:
    """Sample the posterior, until it converges or runs out of steps.

    The rough `draws` of `scout` give the walkers their start, and the proposal its shape.

    Each block draws from its own random stream, and the checks fall at fixed steps. So a chain
    that resumes from its checkpoint is the same as one that was never stopped.
    """
    density, checkpoint = log_posterior(coordinates, log_likelihood), schedule.checkpoint
    walkers, leap = (
        draws[-schedule.walkers :],
        emcee.moves.MHMove(MixtureProposal.fit(draws).propose),
    )
    state = _saved(schedule, density, walkers.shape) or {
        "points": np.empty((0, *walkers.shape)),
        "log_density": np.empty((0, len(walkers))),
    }
    steps = min(2 * LENGTH, schedule.max_steps)
    while True:
        while len(state["points"]) < steps:
            state = _extend(state, density, leap, walkers, seed, schedule.block)
            if checkpoint is not None:
                saved = state | {"training": np.array(schedule.training)}
                checkpoint.save(STAGE, saved, schedule.key)
            if schedule.progress is not None:
                schedule.progress("Sampling", len(state["points"]), 0)
        chain = _assess(state["points"][:steps], state["log_density"][:steps], coordinates)
        if chain.converged or steps == schedule.max_steps:
            return chain
        steps = min(steps + LENGTH * max(1, int(_GROWTH * steps / LENGTH)), schedule.max_steps)


def scouted_chain(
    coordinates: Coordinates,
    log_likelihood: LogDensity,
    rng: np.random.Generator,
    max_steps: int = MAX_STEPS,
) -> Chain:
    """`scout` and then `run_chain`, for one of many data sets: with no checkpoint or progress."""
    with ONE_AT_A_TIME:
        rough, seed = scout(coordinates, log_likelihood, rng), int(rng.integers(2**63))
        return run_chain(coordinates, log_likelihood, rough, seed, Schedule(max_steps))


def _saved(schedule: Schedule, density: LogDensity, shape: tuple[int, ...]) -> State | None:
    """The checkpoint's chain, unless it was drawn from another density than this one."""
    state = schedule.checkpoint.load(STAGE, schedule.key) if schedule.checkpoint else None
    earlier = (saved.state for name in _EARLIER if (saved := peek(schedule.checkpoint, name)))
    if (state := state or next(earlier, None)) is None:
        return None
    ours = np.array(schedule.training)
    theirs = state.get("training", ours)  # versions 0.1 and 0.2 did not save it
    if theirs.shape != ours.shape or not np.allclose(theirs, ours, rtol=_SAME_TRAINING, atol=0):
        raise InputError(
            "The checkpoint's chain sampled a likelihood that was trained on other simulations. "
            "Give the trained likelihood that it was started with, or name another checkpoint file."
        )
    if state["points"].shape[1:] == shape:
        change = density(state["points"][-1]) - state["log_density"][-1]
        if np.isfinite(change).all() and change.std() < _SAME_DENSITY:
            return state | {"log_density": state["log_density"] + change.mean()}
    log.warning("The checkpoint's chain sampled a different likelihood, so it starts again.")
    return None


def _extend(
    state: State, density: LogDensity, leap: emcee.moves.Move, start: Array, seed: Seed, steps: int
) -> State:
    done = len(state["points"])
    rng = np.random.default_rng(stream(seed, "chain", done))
    walkers, values = (state["points"][-1], state["log_density"][-1]) if done else (start, None)
    sampler = advance(density, walkers, steps, rng, values, leap)
    return {
        "points": np.concatenate([state["points"], sampler.get_chain()]),
        "log_density": np.concatenate([state["log_density"], sampler.get_log_prob()]),
    }


def _assess(points: Array, log_density: Array, coordinates: Coordinates) -> Chain:
    burn_in = int(_BURN_IN * len(points))
    kept = points[burn_in:]
    logs = coordinates.power.scenario.to_coordinates(coordinates.to_parameters(kept))
    with np.errstate(invalid="ignore"):  # a walker that never moved has no autocorrelation
        times = emcee.autocorr.integrated_time(logs, tol=0)
    # On a chain of a few steps the estimate collapses; no chain of ours beats independent draws.
    times = np.maximum(np.nan_to_num(times, nan=np.inf), 1.0)
    moved = (np.diff(points, axis=0) != 0).any(axis=2)
    return Chain(kept, log_density[burn_in:], times, float(moved.mean()))
