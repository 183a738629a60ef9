"""Streamed estimates with their errors, in memory that does not grow with the ensemble.

Result i is added to batch i mod BATCHES. The batches are independent, so their scatter gives the
error and the skewness of any weighted sum of the bins, whatever the correlations between them.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...common.types import Array
from ...storage.checkpoint import State

BATCHES = 64
"""With this many, an error bar is itself good to 9 %, and Student's t is close to a Gaussian."""

_SKEW_NOISE = 2.0  # standard errors of a measured skewness that are put down to chance


@dataclass(frozen=True)
class Estimate:
    """A value, its variance with that variance's degrees of freedom, and its third cumulant."""

    value: float
    variance: float
    freedom: float = math.inf
    third: float = 0.0


def accumulate(state: State, index: int, result: State) -> State:
    """Add one result to its batch."""
    for name, values in result.items():
        if name not in state:
            state[name] = np.zeros((BATCHES, len(values)))
        state[name][index % BATCHES] += values
    return state


def estimate(state: State, names: Iterable[str], weights: Array) -> Estimate:
    """The ensemble mean of `weights` times the sum of the named vectors of binned sums."""
    done = int(state["done"])
    used = min(done, BATCHES)
    sizes = (done - np.arange(used) + BATCHES - 1) // BATCHES
    sums = np.sum([(state[name][:used] * weights).sum(axis=1) for name in names], axis=0)
    mean = sums.sum() / done
    residuals = (sums - sizes * mean) / np.sqrt(sizes)
    spread = residuals @ residuals / (used - 1)
    if spread == 0:
        return Estimate(float(mean), 0.0)
    skewness = np.mean((residuals / math.sqrt(spread)) ** 3)
    real = max(abs(skewness) - _SKEW_NOISE * math.sqrt(6 / used), 0.0)
    third = math.copysign(real, skewness) / math.sqrt(used) * (spread / done) ** 1.5
    return Estimate(float(mean), float(spread / done), used - 1, float(third))


def add(estimates: Sequence[Estimate]) -> Estimate:
    """The sum of independent estimates.

    Its degrees of freedom are the harmonic mean of theirs, weighted by the variances that were
    measured. Welch's rule would give more, and too many whenever a variance is small by chance.
    """
    measured = [part for part in estimates if math.isfinite(part.freedom)]
    doubt = sum(part.variance / part.freedom for part in measured)
    return Estimate(
        value=sum(part.value for part in estimates),
        variance=sum(part.variance for part in estimates),
        freedom=sum(part.variance for part in measured) / doubt if doubt > 0 else math.inf,
        third=sum(part.third for part in estimates),
    )
