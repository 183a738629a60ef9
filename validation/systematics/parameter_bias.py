"""Where a model's estimates land, on data that it may not describe."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.types import Array
from ...inference import Forecast, fisher
from ...inference.forecast.score import Score
from ...inference.parametrisation.coordinates import Coordinates
from ...inference.parametrisation.total_power import PowerModel
from ...model import Scenario

_MOST_STEPS = 12  # of the longest kind, they would cover a factor of 100
_LONGEST_STEP = 0.4  # in ln(parameter): a factor of 1.5, over which ln L is still nearly quadratic

_SETTLED = 0.25
"""In sigma. For a right model, a step of Fisher scoring this short leaves a few percent of it."""

_PROBE = 0.05  # in sigma: the step of the differences that measure the curvature


@dataclass(frozen=True, eq=False)
class Bias:
    """`shift` is ln(estimate / truth). `sigmas` and its Monte Carlo `errors` are in units of the
    model's forecast error for one realisation."""

    shift: Array
    sigmas: Array
    errors: Array
    converged: bool

    def cells(self) -> list[str]:
        """The bias of each parameter in sigma, with its error, as text."""
        return [f"{b:+.2f} ± {e:.2f}" for b, e in zip(self.sigmas, self.errors, strict=True)]

    def summary(self) -> dict[str, Any]:
        return {
            "shift": self.shift.tolist(),
            "sigmas": self.sigmas.tolist(),
            "errors": self.errors.tolist(),
            "converged": self.converged,
        }


def pooled_bias(model: Scenario, forecast: Forecast, spectra: Array) -> Bias:
    """Maximise the likelihood of all `spectra` together (Ji & Dai, Eq. 21), by Fisher scoring.

    The truth is the model's fiducial point, where its forecast is `forecast`. The error is the
    scatter of the spectra's own steps, so it does not assume that pixels are Gaussian. A wrong
    model's ln L does not curve as its Fisher matrix says, so the last step for a large bias is
    Newton's, with the curvature that is found there.
    """
    sigma, inverse = forecast.fractional_errors, forecast.covariance
    origin, shift, here = model.to_coordinates(model.fiducial), np.zeros(len(sigma)), model
    for _ in range(_MOST_STEPS):
        steps = Score(here)(spectra) @ inverse
        step = steps.mean(axis=0)
        shift += step * min(1, _LONGEST_STEP / np.abs(step).max())
        if converged := bool(np.all(np.abs(step) < _SETTLED * sigma)):
            break
        here = model.at(model.from_coordinates(origin + shift))
        inverse = fisher(here).covariance
        if not np.isfinite(inverse).all():
            break
    if converged and np.any(np.abs(shift) > sigma):
        peak, steps = _newton(model, model.from_coordinates(origin + shift), inverse, spectra)
        converged = bool(np.all(np.abs(steps.mean(axis=0)) < sigma))
        shift = model.to_coordinates(peak) - origin if converged else shift
    errors = steps.std(axis=0, ddof=1) / math.sqrt(len(steps))
    return Bias(shift, shift / sigma, errors / sigma, converged)


def _newton(
    model: Scenario, parameters: Array, covariance: Array, spectra: Array
) -> tuple[Array, Array]:
    """The parameters after Newton's step, and each spectrum's own step, in ln(parameters).

    It is taken in the sampler's coordinates, where the valley of constant power is straight.
    """
    coordinates = Coordinates(PowerModel.of(model))

    def scores(point: Array) -> Array:
        score = Score(model.at(coordinates.to_parameters(point)))
        return score(spectra) @ coordinates.jacobian(point).T

    start = coordinates.to_points(parameters)
    jacobian = coordinates.jacobian(start)
    probes = _PROBE * np.linalg.cholesky(covariance).T @ np.linalg.inv(jacobian)
    falls = np.array([(scores(start - d) - scores(start + d)).mean(axis=0) / 2 for d in probes])
    steps = scores(start) @ np.linalg.solve(falls, probes)
    return coordinates.to_parameters(start + steps.mean(axis=0)), steps @ jacobian
