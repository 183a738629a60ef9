"""The sandwich (Godambe) correction for pixels that are not Gaussian.

The Gaussian likelihood has the curvature H, the Fisher matrix, and would have a score of variance
H too if pixels were Gaussian. The score's true variance J is measured on simulations, and the
estimate's covariance is then H^-1 J H^-1. Chandler & Bate's (2007) adjustment stretches the
likelihood about its peak until it has that covariance.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, optimize, stats

from ...common.types import Array
from ...model import Scenario
from ..forecast.fisher_matrix import Forecast, fisher, inverse_root
from ..forecast.score import Score
from ..mcmc.walkers import LogDensity, anneal, log_posterior
from ..parametrisation.coordinates import Coordinates
from ..simulations import Simulator, require_simulations

SIMULATIONS = 200
"""The default number behind J. The errors are then good to 1 / sqrt(2 x 200), or 5 %."""

ANCHORS = 9
"""J changes across the prior, so a posterior uses the nearest of this many fixed places."""

_FALSE_ALARM = 1e-3  # of the warning that the score is off centre
_PEAK_DRAWS = 64
_HEAVY_KURTOSIS = 10.0  # a normal law has 3. Above this the variance rests on a few universes
_STEP = 1e-5  # of the finite differences between coordinates and ln(parameters)


@dataclass(frozen=True, eq=False)
class Scatter:
    """The Fisher matrix `curvature` and simulated `scores`, (simulations, parameters), in ln."""

    curvature: Array
    scores: Array

    @property
    def variance(self) -> Array:
        return np.atleast_2d(np.cov(self.scores, rowvar=False))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Signs that the score has heavy tails, which no covariance describes."""
        count, size = self.scores.shape
        whitened = self.scores @ inverse_root(self.variance)[0]
        hotelling = count * np.sum(whitened.mean(axis=0) ** 2) * (count - size) / (count - 1) / size
        off_centre = stats.f.sf(hotelling, size, count - size) < _FALSE_ALARM
        if not off_centre and np.all(stats.kurtosis(whitened, fisher=False) < _HEAVY_KURTOSIS):
            return ()
        return (
            f"The score is off centre or has heavy tails over {count} simulations, so sandwich "
            "errors do not describe a typical universe. Use the learned likelihood.",
        )


@dataclass(frozen=True, eq=False)
class SandwichForecast:
    """Forecast errors that allow for the pixels' true law.

    `covariance` is H^-1 J H^-1 in ln(parameters), infinite for degenerate ones. `largest_scatter`
    is the sandwich error over the Fisher error, along the direction where that is largest.
    """

    names: tuple[str, ...]
    covariance: Array
    largest_scatter: float
    simulations: int
    seed: int
    warnings: tuple[str, ...]

    @property
    def fractional_errors(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    def summary(self) -> dict[str, Any]:
        return {
            "fractional_errors": dict(
                zip(self.names, self.fractional_errors.tolist(), strict=True)
            ),
            "covariance": self.covariance.tolist(),
            "largest_scatter": self.largest_scatter,
            "simulations": self.simulations,
            "seed": self.seed,
            "warnings": list(self.warnings),
        }


def check_count(scenario: Scenario, count: int) -> None:
    """Refuse a number of simulations that cannot measure J."""
    require_simulations(count, 5 * len(scenario.free) + 5, "measure the score's scatter")


def measure_scatter(
    scenario: Scenario, curvature: Array, simulator: Simulator, count: int, stage: str
) -> Scatter:
    """The scores of `count` universes at the scenario's own values."""
    return Scatter(curvature, simulator(stage, [scenario] * count, Score(scenario)))


def sandwich_errors(forecast: Forecast, scatter: Scatter, seed: int) -> SandwichForecast:
    """The forecast with H^-1 J H^-1 in place of H^-1."""
    root, _ = inverse_root(scatter.curvature)
    excess = root.T @ scatter.variance @ root
    covariance = np.where(
        np.isfinite(forecast.covariance), root @ excess @ root.T, forecast.covariance
    )
    largest = float(np.sqrt(np.linalg.eigvalsh(excess).max(initial=0)))
    count = len(scatter.scores)
    return SandwichForecast(forecast.names, covariance, largest, count, seed, scatter.warnings)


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
    ratio = coordinates.to_parameters(point + steps) / coordinates.to_parameters(point - steps)
    jacobian = np.log(ratio) / (2 * _STEP)
    return Scatter(jacobian @ scatter.curvature @ jacobian.T, scatter.scores @ jacobian.T)


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The map y -> `peak` + `matrix` (y - `peak`), and the `scatter` that it came from."""

    peak: Array
    matrix: Array
    scatter: Scatter | None

    def __call__(self, points: Array) -> Array:
        return self.peak + (points - self.peak) @ self.matrix.T

    def of(self, log_likelihood: LogDensity) -> LogDensity:
        return lambda points: log_likelihood(self(points))


def adjustment(
    coordinates: Coordinates,
    gaussian: LogDensity,
    scatter_at: Callable[[int], Scatter] | None,
    rng: np.random.Generator,
) -> Adjustment:
    """The adjustment of ln L about its peak, from the nearest anchor. None gives the identity."""
    size = len(coordinates.priors)
    if scatter_at is None:
        return Adjustment(np.zeros(size), np.eye(size), None)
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
    return Adjustment(peak, stretch(scatter, coordinates.spread), scatter)


def stretch(scatter: Scatter, spread: Array) -> Array:
    """The matrix A with A^T H A = H J^-1 H. The adjusted ln L(y) is ln L(peak + A (y - peak)).

    The prior's precision, 1 / `spread`^2, is added to both H and J, so that A leaves alone any
    direction of which the data say nothing.
    """
    prior = np.diag(spread**-2)
    ratios, vectors = linalg.eigh(scatter.variance + prior, scatter.curvature + prior)
    return vectors / np.sqrt(ratios) @ np.linalg.inv(vectors)
