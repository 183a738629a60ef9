"""Coordinates in which the posterior is flat.

In the parameters' logarithms the posterior is a thin curved sheet of constant total power, with a
second, thicker one at constant power of each population. So each free count, or scale of the noise,
gives way to the power of its part: the loudest part's, the *pivot*, to ln(total power), and every
other to ln(its power / the pivot's). The other parameters are ln(value / the scenario's value), or
for a slope the difference.
"""

import copy
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import qmc

from ...common.types import Array
from ...model import Prior
from ...model.parameters import from_coordinates, logarithmic, to_coordinates
from ...model.priors import Distribution
from .total_power import PowerModel

_STEP = 1e-5  # of the finite differences between coordinates and ln(parameters)
_ROUNDING = 1e-12  # keeps a point on the prior's edge inside it after a round trip
_FLAT_LAWS: dict[str, Distribution] = {"normal": "uniform", "log-normal": "log-uniform"}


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
    def flattened(self) -> "Coordinates":
        """The same map, with each normal or log-normal prior made flat between its bounds.

        Under it the posterior peaks where the likelihood does, which an informative prior would
        hide from the sandwich's stretch.
        """
        flat = copy.copy(self)
        vars(flat).pop("spread", None)
        vars(flat)["priors"] = tuple(
            Prior(each.low, each.high, _FLAT_LAWS.get(each.law, each.law)) for each in self.priors
        )
        return flat

    @cached_property
    def pivot(self) -> int | None:
        """The coordinate that is ln(total power), or None if no count or scale is free."""
        shares = {index: self.power.shares[name] for name, index in self._counts.items()}
        return max(shares, key=shares.__getitem__, default=None)

    @cached_property
    def spread(self) -> Array:
        """The prior's standard deviation along each coordinate."""
        return self.to_points(self.draw(np.random.default_rng(0), 4096)).std(axis=0)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """Parameters drawn from the prior."""
        return self.quantiles(rng.random((size, len(self.priors))))

    def design(self, size: int) -> Array:
        """Parameters that cover the prior evenly, by Sobol's sequence."""
        return self.quantiles(sobol(size, len(self.priors)))

    def closest(self, mean: Array, start: Array | None = None) -> Array:
        """The parameters in the prior whose mean spectrum is most like `mean`.

        Along what the mean cannot tell, they stay at `start`, by default the scenario's values.
        """
        pixels, counts = self.power.cells
        origin = self.places(self._fiducial if start is None else start)

        def misfit(places: Array) -> Array:
            ratio = self.power.predicted(self.quantiles(places), pixels) / mean.ravel()[pixels]
            return np.append(np.sqrt(counts) * np.log(ratio), places - origin)

        return self.quantiles(least_squares(misfit, origin, bounds=(0, 1), max_nfev=50).x)

    def quantiles(self, probabilities: Array) -> Array:
        """The parameters at these points of the unit cube, each under its own prior."""
        columns = [prior.quantile(probabilities[..., i]) for i, prior in enumerate(self.priors)]
        return np.stack(columns, axis=-1)

    def places(self, parameters: Array) -> Array:
        """The inverse of `quantiles`. Parameters outside the prior are moved to its edge."""
        columns = [prior.cdf(parameters[..., i]) for i, prior in enumerate(self.priors)]
        return np.stack(columns, axis=-1).clip(0, 1)

    def to_points(self, parameters: Array) -> Array:
        points = to_coordinates(self._names, parameters) - self._origin
        if self.pivot is None:
            return points
        for name, index in self._counts.items():
            points[..., index] = np.log(self.power.strength(name, parameters))
        points[..., list(self._counts.values())] -= points[..., [self.pivot]]
        points[..., self.pivot] = self.power.log_amount(parameters)
        return points

    def to_parameters(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._invert(points)[0]

    def jacobian(self, point: Array) -> Array:
        """d ln(parameters) / d `point`, as (coordinates, parameters)."""
        steps = _STEP * np.eye(len(point))
        moved = self.to_parameters(point + np.array([steps, -steps]))
        above, below = self.power.scenario.to_coordinates(moved)
        return (above - below) / (2 * _STEP)

    def with_prior(self, points: Array) -> tuple[Array, Array]:
        """The parameters at `points`, and ln of the prior's density in points; -inf outside it."""
        with np.errstate(all="ignore"):  # a wild proposal overflows, and is outside the prior
            parameters, log_jacobian = self._invert(points)
            log_prior = self.log_prior(parameters) + log_jacobian
        return parameters, np.where(np.isfinite(log_prior), log_prior, -np.inf)

    def log_prior(self, parameters: Array) -> Array:
        """ln of the prior's density in the parameters' logarithms, and in any slope itself."""
        inside = parameters.clip(*self._bounds)
        near = np.abs(inside - parameters) <= _ROUNDING * np.maximum(np.abs(inside), ~self._logs)
        rounded = np.where(near, inside, parameters)
        densities = (prior.log_density(rounded[..., i]) for i, prior in enumerate(self.priors))
        return np.log(rounded[..., self._logs]).sum(axis=-1) + sum(densities)

    def _invert(self, points: Array) -> tuple[Array, Array]:
        """The parameters, and ln |d ln(parameters) / d points|."""
        parameters = from_coordinates(self._names, self._origin + points)
        if self.pivot is None:
            return parameters, np.zeros(points.shape[:-1])
        counts = list(self._counts.values())
        parameters[..., counts] = self._fiducial[counts]
        ratios = np.exp(points)
        total = ratios[..., self.pivot].copy()
        ratios[..., self.pivot] = 1.0
        adjustable, per_pivot = total, np.zeros_like(total)
        for name, share in self.power.shares.items():
            at_own_count = self.power.strength(name, parameters)
            if name in self._counts:
                index = self._counts[name]
                per_pivot = per_pivot + share * ratios[..., index]
                ratios[..., index] /= at_own_count
            else:
                adjustable = adjustable - share * at_own_count
        parameters[..., counts] *= ratios[..., counts] * (adjustable / per_pivot)[..., None]
        return parameters, np.log(total / adjustable)

    @cached_property
    def _bounds(self) -> Array:
        return np.array([(prior.low, prior.high) for prior in self.priors]).T

    @cached_property
    def _fiducial(self) -> Array:
        return self.power.scenario.fiducial

    @cached_property
    def _names(self) -> tuple[str, ...]:
        return self.power.scenario.free

    @cached_property
    def _logs(self) -> Any:
        return logarithmic(self._names)

    @cached_property
    def _origin(self) -> Array:
        return to_coordinates(self._names, self._fiducial)

    @cached_property
    def _counts(self) -> dict[str, int]:
        """Where each part's count or scale stands among the free parameters, if it is free."""
        factors, shares = self.power.factors.items(), self.power.shares
        return {name: self._names.index(factor) for name, factor in factors if shares[name] > 0}


def sobol(count: int, size: int) -> Array:
    """The first `count` points of one scrambled Sobol sequence in `size` dimensions."""
    return qmc.Sobol(size, seed=0).random_base2(math.ceil(math.log2(count)))[:count]
