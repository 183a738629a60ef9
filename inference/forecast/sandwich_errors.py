"""The sandwich (Godambe) errors, for pixels that are not Gaussian.

The Gaussian likelihood has the curvature H, the Fisher matrix of Eq. (22), and would have a score
of variance H too if pixels were Gaussian. The score's true variance J is measured on simulations,
and the estimate's covariance is then H^-1 J H^-1.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from ...common.tables import Displayed, Table, warnings_table
from ...common.types import Array, Progress
from ...model import Scenario
from ...model.arguments import public
from ...sim.ensemble.dask_backend import Scheduler
from ...sim.ensemble.runner import Stage, open_runner
from ..simulations import require_simulations, simulator_on
from .fisher_matrix import Forecast, errors_table, fisher, inverse_root
from .score import Score

SIMULATIONS = 200
"""The default number behind J. The errors are then good to 1 / sqrt(2 x 200), or 5 %."""

_FALSE_ALARM = 1e-3  # of Hotelling's test that the score is off centre
_LEAST_BIAS = 0.5  # in sigma: a smaller one leaves a 90 % interval holding the truth 86 % or more
_HEAVY_KURTOSIS = 10.0  # a normal distribution has 3. Above this, J rests on a few realisations


@dataclass(frozen=True, eq=False)
class Scatter:
    """The Fisher matrix `curvature`, and simulated `scores` as (simulations, parameters)."""

    curvature: Array
    scores: Array

    @property
    def variance(self) -> Array:
        """J."""
        return np.atleast_2d(np.cov(self.scores, rowvar=False))

    @property
    def doubts(self) -> tuple[str, ...]:
        """A sentence if the score is off centre: the estimates are then biased."""
        count, size = self.scores.shape
        bias = float(np.linalg.norm(self._whitened.mean(axis=0)))
        hotelling = count * bias**2 * (count - size) / (count - 1) / size
        if bias < _LEAST_BIAS or stats.f.sf(hotelling, size, count - size) >= _FALSE_ALARM:
            return ()
        return (
            f"The score is off centre over {count} simulations, so the theory biases the estimates "
            f"by {bias:.2g} sigma. Validate the theory, or use the learned likelihood.",
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """A sentence if the score has heavy tails, which no covariance describes."""
        if np.all(stats.kurtosis(self._whitened, fisher=False) < _HEAVY_KURTOSIS):
            return ()
        return (
            f"The score has heavy tails over {len(self.scores)} simulations, so sandwich errors "
            "may not describe a typical realisation. Compare with the learned likelihood.",
        )

    @property
    def _whitened(self) -> Array:
        return self.scores @ inverse_root(self.variance)[0]


@dataclass(frozen=True, eq=False)
class SandwichForecast(Displayed):
    """Forecast errors that allow for the pixels' true distribution.

    Attributes:
        names: The free parameters.
        covariance: H^-1 J H^-1 in ln(parameters); infinite for degenerate ones.
        largest_scatter: The sandwich error over the Fisher error, along the direction where that
            is largest.
        simulations: The number of realisations behind J.
        seed: Their seed.
        warnings: Reasons not to take the errors at face value.
    """

    names: tuple[str, ...]
    covariance: Array
    largest_scatter: float
    simulations: int
    seed: int
    warnings: tuple[str, ...]

    @property
    def fractional_errors(self) -> Array:
        """Marginal one-sigma errors on ln(parameter)."""
        return np.sqrt(np.diag(self.covariance))

    def headline(self) -> str:
        """How far the plain forecast is from the truth, at worst."""
        return (
            f"The true scatter is up to {self.largest_scatter:.2f} times the Fisher error along "
            f"the worst direction ({self.simulations} simulations, seed {self.seed})."
        )

    def tables(self) -> list[Table]:
        """Each parameter's error, and any warnings."""
        return [errors_table(self.names, self.fractional_errors), *warnings_table(self.warnings)]

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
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


@public
def sandwich_forecast(
    scenario: Scenario,
    forecast: Forecast | None = None,
    *,
    simulations: int | None = None,
    seed: int | None = None,
    scheduler: Scheduler = None,
    progress: Progress | None = None,
) -> SandwichForecast:
    """The Fisher forecast, corrected by the score's scatter over simulated realisations.

    Args:
        scenario: A scenario, a preset's name or a file.
        forecast: Its Fisher forecast, if that is already at hand.
        simulations: How many realisations to simulate; 200 unless given.
        seed: Fixes them. Without it one is drawn, and recorded in the result.
        scheduler: A Dask client or address on which to simulate.
        progress: True for a bar, or a function of (stage, done, total).
    """
    count = checked_count(scenario, simulations)
    with open_runner("sandwich", scenario, seed, scheduler=scheduler, progress=progress) as runner:
        forecast = forecast or fisher(scenario, progress)
        stage = Stage("Measuring the score's scatter", "Simulating to measure the true errors")
        scores = simulator_on(runner)(stage, [scenario] * count, Score(scenario))
    return sandwich_errors(forecast, Scatter(forecast.matrix, scores), runner.seed)


def checked_count(scenario: Scenario, simulations: int | None) -> int:
    """The number of simulations, which is refused if it cannot measure J."""
    count = SIMULATIONS if simulations is None else simulations
    require_simulations(count, 5 * len(scenario.free) + 5, "measure the score's scatter")
    return count


def sandwich_errors(forecast: Forecast, scatter: Scatter, seed: int) -> SandwichForecast:
    """The forecast with H^-1 J H^-1 in place of H^-1."""
    root, _ = inverse_root(scatter.curvature)
    excess = root.T @ scatter.variance @ root
    covariance = np.where(
        np.isfinite(forecast.covariance), root @ excess @ root.T, forecast.covariance
    )
    largest = float(np.sqrt(np.linalg.eigvalsh(excess).max(initial=0)))
    count, warnings = len(scatter.scores), scatter.doubts + scatter.warnings
    return SandwichForecast(forecast.names, covariance, largest, count, seed, warnings)
