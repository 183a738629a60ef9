"""The sandwich likelihood: the Gaussian one, stretched to the true scatter of its estimates.

Chandler & Bate's (2007) curvature adjustment stretches ln L about its peak until its covariance is
the H^-1 J H^-1 of `forecast/sandwich_errors.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, stats

from ...common.types import Array
from ..forecast.fisher_matrix import fisher
from ..forecast.sandwich_errors import Scatter, measure_scatter
from ..mcmc.walkers import LogDensity, anneal, log_posterior
from ..parametrisation.coordinates import Coordinates
from ..simulations import Simulator

ANCHORS = 9
"""J changes across the prior, so a posterior uses the nearest of this many fixed places."""

_PEAK_DRAWS = 64
_STEP = 1e-5  # of the finite differences between coordinates and ln(parameters)


def anchors(coordinates: Coordinates) -> Array:
    """The scenario's values, and others spread over the middle two thirds of the prior."""
    cube = stats.qmc.Sobol(len(coordinates.priors), scramble=False).random(ANCHORS - 1)
    spread = coordinates.quantiles(0.5 + 0.75 * (cube + 0.5 / len(cube) - 0.5))
    return np.vstack([coordinates.power.scenario.fiducial, spread])


def scatter_at(coordinates: Coordinates, simulator: Simulator, count: int, anchor: int) -> Scatter:
    """The scatter at one anchor, with respect to the coordinates instead of ln(parameters)."""
    parameters = anchors(coordinates)[anchor]
    scenario = coordinates.power.scenario.at(parameters)
    stage = f"Measuring the score's scatter at anchor {anchor + 1}"
    scatter = measure_scatter(scenario, fisher(scenario).matrix, simulator, count, stage)
    point, steps = coordinates.to_points(parameters), _STEP * np.eye(len(parameters))
    above, below = scenario.to_coordinates(
        coordinates.to_parameters(point + np.array([steps, -steps]))
    )
    jacobian = (above - below) / (2 * _STEP)
    return Scatter(jacobian @ scatter.curvature @ jacobian.T, scatter.scores @ jacobian.T)


@dataclass(frozen=True, eq=False)
class Stretched:
    """ln L(y) = `gaussian`(`peak` + `matrix` (y - `peak`)), and the `scatter` behind the matrix."""

    gaussian: LogDensity
    peak: Array
    matrix: Array
    scatter: Scatter

    def __call__(self, points: Array) -> Array:
        return self.gaussian(self.peak + (points - self.peak) @ self.matrix.T)


def stretched(
    coordinates: Coordinates,
    gaussian: LogDensity,
    scatter_at: Callable[[int], Scatter],
    rng: np.random.Generator,
) -> Stretched:
    """The sandwich likelihood, with the scatter of the anchor that is nearest to its peak."""
    size = len(coordinates.priors)
    draws = anneal(coordinates, gaussian, _PEAK_DRAWS, rng)
    start = draws[gaussian(draws).argmax()]
    widths = draws.std(axis=0)
    density = log_posterior(coordinates, gaussian)
    simplex = np.vstack([np.zeros(size), 0.3 * np.eye(size)])
    best = optimize.minimize(
        lambda x: -density((start + widths * x)[None])[0],
        np.zeros(size),
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "xatol": 0.02, "fatol": 1e-3},
    )
    peak = start + widths * best.x
    offsets = (coordinates.to_points(anchors(coordinates)) - peak) / coordinates.spread
    scatter = scatter_at(int(np.linalg.norm(offsets, axis=1).argmin()))
    return Stretched(gaussian, peak, stretch(scatter, coordinates.spread), scatter)


def stretch(scatter: Scatter, spread: Array) -> Array:
    """The matrix A with A^T H A = H J^-1 H. The adjusted ln L(y) is ln L(peak + A (y - peak)).

    The prior's precision, 1 / `spread`^2, is added to both H and J, so that A leaves alone any
    direction of which the data say nothing.
    """
    prior = np.diag(spread**-2)
    ratios, vectors = linalg.eigh(scatter.variance + prior, scatter.curvature + prior)
    return vectors / np.sqrt(ratios) @ np.linalg.inv(vectors)
