"""The warnings that go with a posterior, and the doubts that keep it from passing."""

import math

import numpy as np

from ...common.types import Array
from ...model import Scenario
from ..posterior import EMULATOR_TOLERANCE
from .chain import LENGTH, Chain

_EDGE = 0.02
_PRESSING = 2.0
"""A posterior presses on its prior if the prior's outer 2 % holds over twice its own share."""

_UNMEASURED = 0.8  # of the prior's width

_PINNED_WITHIN, _PINNED_SHAPE = 0.1, 0.9
"""Where a prior cuts a normal likelihood, the draws' distance from the cut has a standard deviation
of 0.76 times its mean if the peak is at the cut, 0.9 if it is 1.9 sigma beyond, and 1 if it is far
beyond. So a posterior is pinned if that ratio is over 0.9, and the mean distance is under a tenth
of the prior: a likelihood that climbs more gently than that says next to nothing."""


def chain_doubts(chain: Chain) -> tuple[str, ...]:
    if chain.converged:
        return ()
    steps, longest = len(chain.points), float(chain.autocorrelation_time.max())
    found = f"{steps / longest:.0f}" if math.isfinite(longest) else "an unknown number of"
    return (
        f"The chain has not converged: the {steps} steps kept are at most {found} autocorrelation "
        f"times, and {LENGTH} are needed. Allow more steps, and fix any parameter whose "
        "prior is very narrow.",
    )


def emulator_doubts(error: float | None) -> tuple[str, ...]:
    if error is None or error <= EMULATOR_TOLERANCE:
        return ()
    return (
        f"The emulated ln L is off by {error:.2g} rms at fresh posterior draws, and should be "
        f"within {EMULATOR_TOLERANCE}. Narrow the priors, or sample the exact likelihood.",
    )


def pinned_doubts(scenario: Scenario, parameters: Array) -> tuple[str, ...]:
    """Say which parameters are pinned against their prior, while the likelihood still climbs."""
    doubts = []
    for index, (name, prior) in enumerate(zip(scenario.free, scenario.priors, strict=True)):
        places = prior.cdf(parameters[..., index])
        doubts += [
            f"The posterior of {name} is pinned against its prior's {edge}, where the likelihood "
            f"still climbs: the data ask for a value beyond it. Widen inference.priors.{name}."
            for edge, gap in (("min", places), ("max", 1 - places))
            if gap.mean() < _PINNED_WITHIN and gap.std() >= _PINNED_SHAPE * gap.mean()
        ]
    return tuple(doubts)


def prior_warnings(scenario: Scenario, parameters: Array) -> tuple[str, ...]:
    """Say which parameters press on an edge of their prior, and which merely return it."""
    warnings, unmeasured = [], []
    for index, (name, prior) in enumerate(zip(scenario.free, scenario.priors, strict=True)):
        places = prior.cdf(parameters[..., index])
        shares = {"min": np.mean(places < _EDGE), "max": np.mean(places > 1 - _EDGE)}
        warnings += [
            f"The posterior of {name} presses on its prior's {edge}, so its interval depends on "
            f"that bound. Widen inference.priors.{name}."
            for edge, share in shares.items()
            if share > _PRESSING * _EDGE
        ]
        if places.std() > _UNMEASURED / math.sqrt(12):
            unmeasured.append(name)
    if unmeasured:
        warnings.append(
            f"The data say little of {', '.join(unmeasured)}: the posterior is over "
            f"{100 * _UNMEASURED:.0f} % as wide as the prior."
        )
    return tuple(warnings)
