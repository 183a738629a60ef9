"""Coordinates in which the posterior is flat.

In the parameters' logarithms the posterior is a thin curved sheet of constant total power, with a
second, thicker one at constant power of each population. So each free count gives way to its
population's power: the loudest population's, the *pivot*, to ln(total power), and every other to
ln(its power / the pivot's). The other parameters are ln(value / the scenario's value).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.types import Array
from ...model import Prior
from .amplitude_moments import log_strength
from .total_power import PowerModel

_ROUNDING = 1e-12  # keeps a point on the prior's edge inside it after a round trip


@dataclass(frozen=True, eq=False)
class Coordinates:
    """The map between free parameters and *points*, and the prior on points.

    All arrays have shape (..., parameters), and the scenario's own values are the origin.
    """

    power: PowerModel

    @cached_property
    def priors(self) -> tuple[Prior, ...]:
        return self.power.scenario.priors

    @cached_property
    def pivot(self) -> int | None:
        """The coordinate that is ln(total power), or None if no count is free."""
        shares = {index: self.power.shares[name] for name, index in self._counts.items()}
        return max(shares, key=shares.__getitem__, default=None)

    @cached_property
    def spread(self) -> Array:
        """The prior's standard deviation along each coordinate."""
        return self.to_points(self.draw(np.random.default_rng(0), 4096)).std(axis=0)

    @cached_property
    def power_range(self) -> tuple[float, float]:
        """The least and the greatest ln(total power) at some thousands of the prior's corners."""
        corners = np.random.default_rng(0).integers(2, size=(4096, len(self.priors))).astype(float)
        totals = self.power.log_total(self.quantiles(corners))
        return float(totals.min()), float(totals.max())

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """Parameters drawn from the prior."""
        return self.quantiles(rng.random((size, len(self.priors))))

    def quantiles(self, probabilities: Array) -> Array:
        """The parameters at these points of the unit cube, each under its own prior."""
        columns = [prior.quantile(probabilities[..., i]) for i, prior in enumerate(self.priors)]
        return np.stack(columns, axis=-1)

    def to_points(self, parameters: Array) -> Array:
        points = np.log(parameters / self._fiducial)
        if self.pivot is None:
            return points
        for name, index in self._counts.items():
            points[..., index] = log_strength(self.power.scenario, name, parameters, 1)
        points[..., list(self._counts.values())] -= points[..., [self.pivot]]
        points[..., self.pivot] = self.power.log_amount(parameters)
        return points

    def to_parameters(self, points: Array) -> Array:
        return self.with_prior(points)[0]

    def with_prior(self, points: Array) -> tuple[Array, Array]:
        """The parameters at `points`, and ln of the prior's density in points; -inf outside it."""
        with np.errstate(all="ignore"):  # a wild proposal overflows, and is outside the prior
            parameters, log_jacobian = self._invert(points)
            log_prior = self.log_prior(parameters) + log_jacobian
        return parameters, np.where(np.isfinite(log_prior), log_prior, -np.inf)

    def log_prior(self, parameters: Array) -> Array:
        """ln of the prior's density in the parameters' logarithms."""
        inside = parameters.clip([p.low for p in self.priors], [p.high for p in self.priors])
        rounded = np.where(np.abs(inside / parameters - 1) < _ROUNDING, inside, parameters)
        densities = (prior.log_density(rounded[..., i]) for i, prior in enumerate(self.priors))
        return np.log(rounded).sum(axis=-1) + sum(densities)

    def _invert(self, points: Array) -> tuple[Array, Array]:
        """The parameters, and ln |d ln(parameters) / d points|."""
        parameters = self._fiducial * np.exp(points)
        if self.pivot is None:
            return parameters, np.zeros(points.shape[:-1])
        counts = list(self._counts.values())
        parameters[..., counts] = self._fiducial[counts]
        ratios = np.exp(points)
        total = ratios[..., self.pivot].copy()
        ratios[..., self.pivot] = 1.0
        adjustable, per_pivot = total, np.zeros_like(total)
        for name, share in self.power.shares.items():
            at_own_count = np.exp(log_strength(self.power.scenario, name, parameters, 1))
            if name in self._counts:
                index = self._counts[name]
                per_pivot = per_pivot + share * ratios[..., index]
                ratios[..., index] /= at_own_count
            else:
                adjustable = adjustable - share * at_own_count
        parameters[..., counts] *= ratios[..., counts] * (adjustable / per_pivot)[..., None]
        return parameters, np.log(total / adjustable)

    @cached_property
    def _fiducial(self) -> Array:
        return self.power.scenario.fiducial

    @cached_property
    def _counts(self) -> dict[str, int]:
        """Where each population's count stands among the free parameters, if it is free."""
        free = self.power.scenario.free
        heard = (name for name, share in self.power.shares.items() if share > 0)
        return {name: free.index(f"{name}.count") for name in heard if f"{name}.count" in free}
