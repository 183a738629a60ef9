"""How many realisations to simulate.

Ensembles grow in rounds until the error bars are small enough. The rule looks only at the size of
the errors, never at how far the theory is off, and the verdict is taken once, at the end. So
running on does not raise the false-alarm rate.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...common.errors import InputError
from ...sim.ensemble.runner import Runner, Stage
from ...storage.checkpoint import Checkpoint, State
from .batch_means import accumulate
from .comparisons import ACCURACY, COMPONENTS, FULL, Experiment, measure_simulations, tracks_of
from .estimators import Components, Tracks, Unweighted
from .shapes import measure_shapes
from .significance import judge

FIRST_PAIRS = 16
"""Fewer would leave the error bars themselves so uncertain that the tests lose their power."""

BUDGET = 64
"""Unless a precision is asked for, no ensemble grows beyond this many times its first size."""

MOST_REALISATIONS = 10**6
FINEST_PRECISION = 2 * ACCURACY["covariance"]
"""Error bars include the theory's accuracy, so no number of realisations takes them down to it."""

_SOURCES_PER_PIXEL = 20  # at which a full realisation costs about twice a weighted one
_MOST_EXTRA = 8  # times as many pairs for the tracks, in the first round
_GROWTH = 1.25, 8.0  # the least and the most in one round
_SAFETY = 1.1  # the verdict divides errors by the predicted value, and this rule by the measured

_KEY, _KEY_WITHOUT_MAPS = "stacks 2", "stacks 1"
"""The layout of a checkpoint's sums. Up to version 0.2, they had no slices and no maps."""


@dataclass(frozen=True)
class Goal:
    """When to stop, and how to judge. See `validate`."""

    realisations: int | None
    precision: float | None
    tolerance: float
    false_alarm: float


def keeps_maps(checkpoint: Checkpoint | None) -> bool:
    """False if the checkpoint holds sums without maps, which can only be carried on without."""
    try:
        if checkpoint is not None:
            checkpoint.load(_stage(FULL).key, _KEY)
    except InputError:
        return False
    return True


def run_ensembles(runner: Runner, experiment: Experiment, goal: Goal) -> Experiment:
    """`experiment` with every ensemble simulated as far as `goal` asks."""
    tasks = _tasks(experiment, runner.seed)
    first = plan = _first_plan(experiment, goal)
    key = _KEY if experiment.binning.filters else _KEY_WITHOUT_MAPS
    saved = runner.checkpoint.load("plan", key) if runner.checkpoint else None
    if saved is not None and goal.realisations is None:  # finish the round that was interrupted
        plan = {name: max(plan[name], int(n)) for name, n in zip(plan, saved["pairs"], strict=True)}
    while True:
        states = {
            name: runner.fold(
                _stage(name), task, plan[name], accumulate, key, experiment.states.get(name)
            )
            for name, task in tasks.items()
        }
        experiment = replace(experiment, states=states)
        done = {name: int(state["done"]) for name, state in states.items()}
        plan = done if goal.realisations else _next_plan(experiment, goal, done, first)
        if plan == done:
            return experiment
        if runner.checkpoint is not None:
            runner.checkpoint.save("plan", {"pairs": np.array(list(plan.values()))}, key)


def _stage(name: str) -> Stage:
    return Stage(f"Simulating {name}", f"Simulating {'realisations' if name == FULL else name}")


def _tasks(experiment: Experiment, seed: int) -> dict[str, Callable[[int], State]]:
    common, names = (experiment.scenario, experiment.binning, seed), tuple(experiment.populations)
    tasks: dict[str, Callable[[int], State]] = {
        FULL: Unweighted(*common),
        COMPONENTS: Components(*common, names),
    }
    return tasks | {tracks_of(name): Tracks(*common, name) for name in names}


def _first_plan(experiment: Experiment, goal: Goal) -> dict[str, int]:
    """Pairs for each ensemble. Where full realisations are dear, the cheap tracks start larger."""
    names = [FULL, COMPONENTS, *map(tracks_of, experiment.populations)]
    if goal.realisations is not None:
        return dict.fromkeys(names, math.ceil(goal.realisations / 2))
    crowding = (
        sum(each.members for each in experiment.populations.values()) / experiment.binning.grid.size
    )
    extra = min(1 + int(crowding / _SOURCES_PER_PIXEL), _MOST_EXTRA)
    return {name: FIRST_PAIRS * (1 if name in (FULL, COMPONENTS) else extra) for name in names}


def _next_plan(
    experiment: Experiment, goal: Goal, done: dict[str, int], first: dict[str, int]
) -> dict[str, int]:
    """Grow the ensemble that limits each required check, as if the theory matched it exactly."""
    measurements = [replace(r, predicted=r.estimate.value) for r in measure_simulations(experiment)]
    mean = experiment.states[FULL]["mean"].sum(axis=0) / done[FULL]
    matched = replace(experiment, expected=experiment.expected | {("mean", None): mean})
    measurements += measure_shapes(matched, "universes")
    plan = dict(done)
    for measurement, check in zip(
        measurements, judge(measurements, goal.false_alarm, goal.tolerance), strict=True
    ):
        if not check.required:
            continue
        name, wanted, most = measurement.limit, 0.0, BUDGET * first[measurement.limit]
        if not _SAFETY * check.detectable <= goal.tolerance:
            wanted = min(max(_SAFETY**2 * check.needed / 2, _GROWTH[0] * done[name]), most)
        if goal.precision is not None and check.ratio_error > goal.precision:
            precise = done[name] * (check.ratio_error / goal.precision) ** 2
            _require_within_reach(precise, str(check.subject))
            wanted = max(wanted, precise, _GROWTH[0] * done[name])
        plan[name] = max(plan[name], math.ceil(min(wanted, _GROWTH[1] * done[name])))
    return plan


def _require_within_reach(pairs: float, subject: str) -> None:
    if not 2 * pairs <= MOST_REALISATIONS:
        raise InputError(
            f"That precision in the {subject} would take about {2 * pairs:.1g} realisations, and "
            f"the limit is {MOST_REALISATIONS:,}. Ask for less, or widen the band."
        )
