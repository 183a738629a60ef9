"""The warnings that go with a posterior."""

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


def chain_warnings(chain: Chain) -> tuple[str, ...]:
    if chain.converged:
        return ()
    steps, longest = len(chain.points), float(chain.autocorrelation_time.max())
    found = f"{steps / longest:.0f}" if math.isfinite(longest) else "an unknown number of"
    return (
        f"The chain has not converged: the {steps} steps kept are at most {found} autocorrelation "
        f"times, and {LENGTH} are needed. Allow more steps, and fix any parameter whose "
        "prior is very narrow.",
    )


def emulator_warnings(error: float | None) -> tuple[str, ...]:
    if error is None or error <= EMULATOR_TOLERANCE:
        return ()
    return (
        f"The emulated ln L is off by {error:.2g} rms at fresh posterior draws, and should be "
        f"within {EMULATOR_TOLERANCE}. Narrow the priors, or sample the exact likelihood.",
    )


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
