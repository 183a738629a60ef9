"""Summaries of a spectrum that the user supplies, as a function."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ...analytic import moments
from ...common.errors import InputError
from ...common.types import Array
from ...model import Scenario

UserSummaries = Callable[[Array], ArrayLike]
"""Turns a spectrum's power, (n_f, n_tau) with NaN where it is masked, into a few numbers."""

MOST_SUMMARIES = 12
"""Each is regressed on all those before it, so many more would outrun the simulations."""

_SAME = 1e-4  # relatively: above the rounding of the mean spectrum on another processor


@dataclass(frozen=True, eq=False)
class OwnSummaries:
    """The user's `function`, and its values on a `probe` spectrum.

    A function cannot be stored. Those values can, and they tell it from any other.
    """

    function: UserSummaries
    probe: Array

    @classmethod
    def of(cls, function: UserSummaries, scenario: Scenario) -> Self:
        """Try the function on exponential pixels about the scenario's mean spectrum."""
        if not callable(function):
            raise InputError(
                f"`summaries` is a {type(function).__name__}. Give a function of a spectrum's "
                "power, which returns a few numbers."
            )
        mean = moments(scenario).mean
        # The legacy generator's stream is the one that NumPy promises never to change.
        probe = _numbers(function, mean * np.random.RandomState(0).exponential(size=mean.shape))
        if not 1 <= len(probe) <= MOST_SUMMARIES:
            raise InputError(
                f"Your summaries gave {len(probe):,} numbers. Return 1 to {MOST_SUMMARIES}."
            )
        return cls(function, probe)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"own summary {index + 1}" for index in range(len(self.probe)))

    @property
    def digest(self) -> str:
        """A few characters that tell this function from another, for a checkpoint's keys."""
        return " ".join(f"{value:.2e}" for value in self.probe)

    def __call__(self, power: Array) -> Array:
        values = _numbers(self.function, power)
        if len(values) != len(self.probe):
            raise InputError(
                f"Your summaries gave {len(self.probe)} numbers for one spectrum and {len(values)} "
                "for another. Return the same number for all."
            )
        return values

    def matches(self, probe: Array) -> bool:
        """Whether this is the function that once gave `probe`."""
        same_size = self.probe.shape == probe.shape
        return same_size and bool(np.allclose(self.probe, probe, rtol=_SAME, atol=0))


def _numbers(function: UserSummaries, power: Array) -> Array:
    values = np.ravel(function(power.copy()))  # a copy, since the data are used again
    if values.dtype.kind not in "biuf" or not np.isfinite(values).all():
        masked = (
            " Masked pixels are NaN, so use np.nanmean and the like." * np.isnan(power).any().item()
        )
        raise InputError(f"Your summaries gave {values[:4]}. Return finite real numbers.{masked}")
    return values.astype(float)
