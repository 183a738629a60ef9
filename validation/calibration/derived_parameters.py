"""The quantities whose posteriors are tested: marginals alone can hide a wrong width."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...common.types import Array
from ...inference.parametrisation.amplitude_moments import log_strength, present
from ...inference.parametrisation.total_power import PowerModel

_STEP = 1e-5  # of the finite differences that carry Fisher errors over to the combinations


@dataclass(frozen=True)
class DerivedParameters:
    """The free parameters, and the combinations that the data measure best.

    Those are the total power, and the power and track strength of each population that has more
    than one free parameter. `combinations` holds (population, order), as `log_strength` takes them.
    """

    power: PowerModel
    combinations: tuple[tuple[str, int], ...]
    total: bool

    @classmethod
    def of(cls, power: PowerModel) -> Self:
        owners = [parameter.owner for parameter in power.scenario.parameters]
        several = [name for name in present(power.scenario) if owners.count(name) > 1]
        combinations = tuple((name, order) for name in several for order in (1, 2))
        return cls(power, combinations, total=len(set(owners)) > 1)

    @property
    def names(self) -> tuple[str, ...]:
        kinds = {1: "power", 2: "tracks"}
        combined = [f"{name} {kinds[order]}" for name, order in self.combinations]
        return (*self.power.scenario.free, *combined, *(["total power"] if self.total else []))

    def __call__(self, parameters: Array) -> Array:
        """Their logarithms, or a slope itself, less the scenario's, for (n, parameters)."""
        scenario = self.power.scenario
        columns = [scenario.to_coordinates(parameters) - scenario.to_coordinates(scenario.fiducial)]
        columns += [log_strength(scenario, n, parameters, order) for n, order in self.combinations]
        if self.total:
            columns.append(self.power.log_amount(parameters))
        return np.column_stack(columns)

    def errors(self, covariance: Array) -> Array:
        """Their errors, given a `covariance` of ln(parameters) at the scenario's values."""
        scenario = self.power.scenario
        centre, steps = scenario.to_coordinates(scenario.fiducial), _STEP * np.eye(len(covariance))
        above, below = (self(scenario.from_coordinates(centre + each)) for each in (steps, -steps))
        gradients = (above - below).T / (2 * _STEP)
        with np.errstate(invalid="ignore"):  # a degenerate parameter's error is infinite
            terms = gradients[:, :, None] * covariance * gradients[:, None, :]
            used = gradients[:, :, None] * gradients[:, None, :] != 0
            return np.sqrt(np.where(used, terms, 0).sum(axis=(1, 2)))
