"""Total power, which the data fix tens of times better than any one parameter."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import brentq

from ...analytic import moments
from ...common.errors import InputError
from ...common.types import Array
from ...model import Scenario
from .amplitude_moments import log_strength, present

CLIP = 6.0
"""Pixels are clipped at this many times their mean, which one exponential pixel in 400 passes."""

_CLIPPED_MEAN = 1 - np.exp(-CLIP)  # of a unit exponential
_SEARCH = 30.0  # the data's power is sought within this many e-folds of the scenario's


@dataclass(frozen=True, eq=False)
class PowerModel:
    """The mean spectrum of Eq. (14), as `fixed` + a `scalable`. The scenario has the amount a = 1.

    The *total power* is a + `floor`. Its logarithm is ln a for loud sources, and stays finite and
    nearly normal for sources that are lost in the noise.

    Attributes:
        scenario: The scenario.
        fixed: The mean spectrum of the noise.
        scalable: That of the sources.
        shares: Each population's part of a, weighted as the data measure it.
        floor: Half of the smallest ratio of `fixed` to `scalable`.
    """

    scenario: Scenario
    fixed: Array
    scalable: Array
    shares: dict[str, float]
    floor: float

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        fixed = moments(scenario, populations=[]).mean
        parts = {
            name: moments(scenario, populations=[name]).mean - fixed for name in present(scenario)
        }
        scalable = sum(parts.values(), np.zeros_like(fixed))
        if not (scalable > 0).any():
            raise InputError(
                "No population has any power in the band, so there is nothing to infer. "
                "Raise a population's count, or lower its nu_min."
            )
        if not (fixed + scalable > 0).all():
            raise InputError(
                "Some pixels hold neither sources nor noise, so no likelihood is finite there. "
                "Raise grid.f_min to the populations' nu_min, or choose a noise.curve."
            )
        weight = scalable / (fixed + scalable) ** 2
        whole = np.vdot(weight, scalable)
        shares = {name: float(np.vdot(weight, part) / whole) for name, part in parts.items()}
        floor = 0.5 / float(np.max(scalable / fixed)) if fixed.all() else 0.0
        return cls(scenario, fixed, scalable, shares, floor)

    def log_amount(self, parameters: Array) -> Array:
        """ln a, for free parameters of shape (..., parameters)."""
        total = np.zeros(parameters.shape[:-1])
        for name, share in self.shares.items():
            total += share * np.exp(log_strength(self.scenario, name, parameters, 1))
        return np.log(total)

    def log_total(self, parameters: Array) -> Array:
        """The ln(total power) that these parameters predict."""
        return np.log(np.exp(self.log_amount(parameters)) + self.floor)

    def mean(self, log_total: float) -> Array:
        """The mean spectrum at this ln(total power)."""
        return self.fixed + (np.exp(log_total) - self.floor) * self.scalable

    def residual(self, power: Array, log_total: float) -> Array:
        """Pixels over that mean, clipped so that no one source dominates, and centred."""
        clipped = np.minimum(power / self.mean(log_total), CLIP)
        return clipped - clipped.mean()

    def error(self, log_total: float) -> float:
        """The error of `fit` if pixels were independent and exponential: a scale, no more."""
        return float(1 / np.linalg.norm(np.exp(log_total) * self.scalable / self.mean(log_total)))

    def fit(self, power: Array) -> float:
        """ln(total power) of data, which are refused if none explains them."""
        log_total = self.nearest(power)
        if abs(log_total) == _SEARCH:
            raise InputError(
                "No amount of the scenario's sources explains the data's power, so no likelihood "
                "is finite. Check that the data are strain, and that the noise curve is theirs."
            )
        return log_total

    def nearest(self, power: Array) -> float:
        """The exponential likelihood's estimate of ln(total power), with pixels clipped.

        A spectrum that nothing fits, such as that of an empty realisation, gets the search's end.
        """

        def excess(log_total: float) -> float:
            mean = self.mean(log_total)
            residual = np.minimum(power / mean, CLIP) - _CLIPPED_MEAN
            return float(np.average(residual, weights=self.scalable / mean))

        if not excess(-_SEARCH) > 0:
            return -_SEARCH
        if not excess(_SEARCH) < 0:
            return _SEARCH
        return brentq(excess, -_SEARCH, _SEARCH, xtol=1e-7)
