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
from ...sim.ensemble.runner import Runner
from ...storage.checkpoint import State
from ..moment_test.comparisons import (
    ACCURACY,
    COMPONENTS,
    UNIVERSES,
    Evidence,
    read_simulations,
    tracks_of,
)
from ..moment_test.significance import judge
from .batch_means import accumulate
from .estimators import Components, Tracks, Universes

FIRST_PAIRS = 16
"""Fewer would leave the error bars themselves so uncertain that the tests lose their power."""

BUDGET = 64
"""Unless a precision is asked for, no ensemble grows beyond this many times its first size."""

MOST_REALISATIONS = 10**6
FINEST_PRECISION = 2 * ACCURACY["covariance"]

_SOURCES_PER_PIXEL = 20  # at which a whole universe costs about twice a weighted realisation
_MOST_EXTRA = 8
_GROWTH = 1.25, 8.0  # the least and the most in one round
_SAFETY = 1.1  # the verdict divides errors by the predicted value, and this rule by the measured
_KEY = "stacks 1"  # changes whenever the stacks in older checkpoints would mean something else


@dataclass(frozen=True)
class Goal:
    """When to stop, and how to judge. See `validate`."""

    realisations: int | None
    precision: float | None
    tolerance: float
    false_alarm: float


def run_ensembles(runner: Runner, evidence: Evidence, goal: Goal) -> Evidence:
    """`evidence` with every ensemble simulated as far as `goal` asks."""
    tasks = _tasks(evidence, runner.seed)
    first = plan = _first_plan(evidence, goal)
    saved = runner.checkpoint.load("plan", _KEY) if runner.checkpoint else None
    if saved is not None and goal.realisations is None:  # finish the round that was interrupted
        plan = {name: max(plan[name], int(n)) for name, n in zip(plan, saved["pairs"], strict=True)}
    while True:
        states = {
            name: runner.fold(
                f"Simulating {name}", task, plan[name], accumulate, _KEY, evidence.states.get(name)
            )
            for name, task in tasks.items()
        }
        evidence = replace(evidence, states=states)
        done = {name: int(state["done"]) for name, state in states.items()}
        plan = done if goal.realisations else _next_plan(evidence, goal, done, first)
        if plan == done:
            return evidence
        if runner.checkpoint is not None:
            runner.checkpoint.save("plan", {"pairs": np.array(list(plan.values()))}, _KEY)


def _tasks(evidence: Evidence, seed: int) -> dict[str, Callable[[int], State]]:
    common, names = (evidence.scenario, evidence.stacks, seed), tuple(evidence.census)
    tasks: dict[str, Callable[[int], State]] = {
        UNIVERSES: Universes(*common),
        COMPONENTS: Components(*common, names),
    }
    return tasks | {tracks_of(name): Tracks(*common, name) for name in names}


def _first_plan(evidence: Evidence, goal: Goal) -> dict[str, int]:
    """Pairs for each ensemble. Where universes are dear, the cheap tracks start larger."""
    names = [UNIVERSES, COMPONENTS, *map(tracks_of, evidence.census)]
    if goal.realisations is not None:
        return dict.fromkeys(names, math.ceil(goal.realisations / 2))
    crowding = sum(each.members for each in evidence.census.values()) / evidence.stacks.grid.size
    extra = min(1 + int(crowding / _SOURCES_PER_PIXEL), _MOST_EXTRA)
    return {name: FIRST_PAIRS * (1 if name in (UNIVERSES, COMPONENTS) else extra) for name in names}


def _next_plan(
    evidence: Evidence, goal: Goal, done: dict[str, int], first: dict[str, int]
) -> dict[str, int]:
    """Grow the ensemble that limits each required check, as if the theory matched it exactly."""
    readings = [replace(r, predicted=r.estimate.value) for r in read_simulations(evidence)]
    plan = dict(done)
    for reading, check in zip(
        readings, judge(readings, goal.false_alarm, goal.tolerance), strict=True
    ):
        if not check.required:
            continue
        name, wanted, most = reading.limit, 0.0, BUDGET * first[reading.limit]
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
