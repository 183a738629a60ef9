"""The warnings that go with a posterior, and the doubts that keep it from passing."""

import math

import numpy as np

from ...common.types import Array
from ...model import Prior, Scenario
from ...model.priors import DEFAULT_SIGMAS, NormalPrior
from ..posterior import EMULATOR_TOLERANCE
from .chain import LENGTH, Chain

_EDGE = 0.02
_PRESSING = 2.0
"""A posterior presses on its prior if the prior's outer 2 % holds over twice its own share."""

_TAIL = 0.005
"""Data that a normal prior describes leave the posterior's median this far out in one of its tails
less than once in a hundred times."""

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
    return tuple(
        f"The posterior of {name} is pinned against its prior's {edge}, where the likelihood "
        f"still climbs: the data ask for a value beyond it. Widen inference.priors.{name}."
        for index, (name, prior) in enumerate(zip(scenario.free, scenario.priors, strict=True))
        for edge, gaps in _gaps(prior, parameters[..., index]).items()
        if _pinned(gaps)
    )


def _gaps(prior: Prior, values: Array) -> dict[str, list[Array]]:
    """How far the draws lie from each bound, as shares of the prior's probability.

    A normal prior's tail holds little probability even far from the bound, so its draws are also
    measured along its default range. They are at a bound only if both measures say so.
    """
    places = prior.cdf(values)
    gaps = {"min": [places], "max": [1 - places]}
    if isinstance(prior, NormalPrior):
        for edge, bound in (("min", prior.low), ("max", prior.high)):
            step = np.log(values / bound) if prior.law == "log-normal" else values - bound
            gaps[edge].append(np.abs(step) / (2 * DEFAULT_SIGMAS * prior.width))
    return gaps


def _pinned(gaps: list[Array]) -> bool:
    return all(g.mean() < _PINNED_WITHIN and g.std() >= _PINNED_SHAPE * g.mean() for g in gaps)


def prior_warnings(scenario: Scenario, parameters: Array) -> tuple[str, ...]:
    """Say which parameters press on a bound, lie in a normal prior's tail, or return the prior.

    One that is pinned gets no warning here, as `pinned_doubts` has said more.
    """
    warnings, unmeasured = [], []
    for index, (name, prior) in enumerate(zip(scenario.free, scenario.priors, strict=True)):
        places, gaps = prior.cdf(parameters[..., index]), _gaps(prior, parameters[..., index])
        if any(map(_pinned, gaps.values())):
            continue
        pressed = [
            edge
            for edge, each in gaps.items()
            if all(np.mean(gap < _EDGE) > _PRESSING * _EDGE for gap in each)
        ]
        if pressed:
            warnings.append(
                f"The posterior of {name} presses on its prior's {' and '.join(pressed)}, so its "
                f"interval depends on where the prior ends. Widen inference.priors.{name}."
            )
        elif isinstance(prior, NormalPrior) and not _TAIL < np.median(places) < 1 - _TAIL:
            warnings.append(
                f"The posterior of {name} lies outside the central {100 - 200 * _TAIL:.0f} % of "
                f"its prior: the data and the prior disagree. Check inference.priors.{name}."
            )
        if places.std() > _UNMEASURED / math.sqrt(12):
            unmeasured.append(name)
    if unmeasured:
        warnings.append(
            f"The data say little of {', '.join(unmeasured)}: the posterior is over "
            f"{100 * _UNMEASURED:.0f} % as wide as the prior."
        )
    return tuple(warnings)
