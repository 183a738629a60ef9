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
_SEARCH = 30.0  # the fitted level is sought within this many e-folds of the scenario's


@dataclass(frozen=True, eq=False)
class PowerModel:
    """The mean spectrum as `noise` + a `signal`, where a is the sources' power over the scenario's.

    `shares` is each population's part of a at a = 1. The *level* is ln(a + `floor`), where the
    floor is half of the smallest noise-to-signal ratio. It is ln a for loud sources, and stays
    finite and nearly normal for sources that are lost in the noise.
    """

    scenario: Scenario
    noise: Array
    signal: Array
    shares: dict[str, float]
    floor: float

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        noise = moments(scenario, populations=[]).mean
        parts = {
            name: moments(scenario, populations=[name]).mean - noise for name in present(scenario)
        }
        signal = sum(parts.values(), np.zeros_like(noise))
        if not (signal > 0).any():
            raise InputError(
                "No population has any power in the band, so there is nothing to infer. "
                "Raise a population's count, or lower its nu_min."
            )
        if not (noise + signal > 0).all():
            raise InputError(
                "Some pixels hold neither sources nor noise, so no likelihood is finite there. "
                "Raise grid.f_min to the populations' nu_min, or choose a noise.curve."
            )
        weight = signal / (noise + signal) ** 2
        shares = {
            name: float(np.vdot(weight, p) / np.vdot(weight, signal)) for name, p in parts.items()
        }
        floor = 0.5 / float(np.max(signal / noise)) if noise.all() else 0.0
        return cls(scenario, noise, signal, shares, floor)

    def log_power(self, parameters: Array) -> Array:
        """ln a, for free parameters of shape (..., parameters)."""
        total = np.zeros(parameters.shape[:-1])
        for name, share in self.shares.items():
            total += share * np.exp(log_strength(self.scenario, name, parameters, 1))
        return np.log(total)

    def level(self, parameters: Array) -> Array:
        """The level that these parameters predict."""
        return np.log(np.exp(self.log_power(parameters)) + self.floor)

    def mean(self, level: float) -> Array:
        return self.noise + (np.exp(level) - self.floor) * self.signal

    def residual(self, power: Array, level: float) -> Array:
        """Pixels over their mean at `level`, clipped so that no one source dominates, centred."""
        clipped = np.minimum(power / self.mean(level), CLIP)
        return clipped - clipped.mean()

    def level_error(self, level: float) -> float:
        """The error of `fit` if pixels were independent and exponential: a scale, no more."""
        return float(1 / np.linalg.norm(np.exp(level) * self.signal / self.mean(level)))

    def fit(self, power: Array) -> float:
        """The level of data, which are refused if they have none."""
        level = self.nearest_level(power)
        if abs(level) == _SEARCH:
            raise InputError(
                "No amount of the scenario's sources explains the data's power, so no likelihood "
                "is finite. Check that the data are strain, and that the noise curve is theirs."
            )
        return level

    def nearest_level(self, power: Array) -> float:
        """The exponential likelihood's estimate of the level, with pixels clipped.

        A spectrum that no level fits, such as that of an empty universe, gets the search's end.
        """

        def excess(level: float) -> float:
            mean = self.mean(level)
            residual = np.minimum(power / mean, CLIP) - _CLIPPED_MEAN
            return float(np.average(residual, weights=self.signal / mean))

        if not excess(-_SEARCH) > 0:
            return -_SEARCH
        if not excess(_SEARCH) < 0:
            return _SEARCH
        return brentq(excess, -_SEARCH, _SEARCH, xtol=1e-7)
