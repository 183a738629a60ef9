"""Where a model's estimates land, on data that it may not describe."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.types import Array
from ...inference import Forecast, fisher
from ...inference.forecast.score import Score
from ...model import Scenario

_MOST_STEPS = 12  # of the longest kind, they would cover a factor of 100
_LONGEST_STEP = 0.4  # in ln(parameter): a factor of 1.5, over which ln L is still nearly quadratic

_SETTLED = 0.25
"""In sigma. Fisher scoring converges so fast that a step this short leaves a few percent of it."""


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
    scatter of the spectra's own steps, so it does not assume that pixels are Gaussian.
    """
    sigma, inverse = forecast.fractional_errors, forecast.covariance
    shift, here = np.zeros(len(sigma)), model
    for _ in range(_MOST_STEPS):
        steps = Score(here)(spectra) @ inverse
        step = steps.mean(axis=0)
        shift += step * min(1, _LONGEST_STEP / np.abs(step).max())
        if converged := bool(np.all(np.abs(step) < _SETTLED * sigma)):
            break
        here = model.at(model.from_coordinates(model.to_coordinates(model.fiducial) + shift))
        inverse = fisher(here).covariance
        if not np.isfinite(inverse).all():
            break
    errors = steps.std(axis=0, ddof=1) / math.sqrt(len(steps))
    return Bias(shift, shift / sigma, errors / sigma, converged)
