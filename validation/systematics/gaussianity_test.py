"""A test of the Gaussian likelihood itself (Ji & Dai, Eq. 21), on full realisations.

If the spectrum were Gaussian, its whitened residuals z = L^-1 (S - mean) would be standard normal,
chi^2 = z . z would have the variance 2 size, and the score's covariance would be the Fisher matrix.
A right mean and covariance guarantee none of this.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from ...analytic import Solver, moments
from ...common.errors import InputError
from ...common.tables import Displayed, Table
from ...common.types import Array, Progress
from ...inference import fisher
from ...inference.forecast.score import Score
from ...inference.simulations import observe, scenario_key
from ...model import Scenario
from ...model.arguments import public
from ...model.seeds import stream
from ...sim.ensemble.dask_backend import Scheduler
from ...sim.ensemble.runner import Stage, open_runner
from ...storage.checkpoint import CheckpointLike

EDGES = np.linspace(-5.0, 10.0, 61)
"""The bins of the histogram of whitened residuals."""

FEWEST_REALISATIONS, MOST_REALISATIONS = 16, 10**5
"""With fewer, a scatter is known to worse than a fifth. More would only fill the checkpoint."""

FALSE_ALARM = 1e-3

_POWERS = 4  # of z, whose means are kept
_SINGULAR = 1e-10  # eigenvalues of the normalised Fisher matrix below this carry no information


@dataclass(frozen=True, eq=False)
class Gaussianity(Displayed):
    """What `gaussianity` found. The first three arrays have one row for each realisation.

    Attributes:
        powers: The means of z, z^2, z^3 and z^4 over the pixels.
        counts: The histogram of z, between `EDGES`.
        scores: The gradient of ln L at the true parameters.
        size: The number of pixels.
        names: The free parameters.
        fisher: Their Fisher matrix (Ji & Dai, Eq. 22).
        seed: The seed of the simulations.
    """

    size: int
    powers: Array
    counts: Array
    scores: Array
    names: tuple[str, ...]
    fisher: Array
    seed: int | None

    @property
    def density(self) -> Array:
        """The probability density of z between EDGES."""
        return self.counts.mean(axis=0) / self.size / np.diff(EDGES)

    @property
    def chi_square(self) -> Array:
        """(chi^2 - size) / sqrt(2 size) for each realisation: standard normal, were S Gaussian."""
        return (self.powers[:, 1] - 1) * math.sqrt(self.size / 2)

    @property
    def scatter(self) -> Array:
        """For each parameter, the scatter of its estimate F^-1 score over its Fisher error."""
        root = self._inverse_root
        return (self.scores @ root @ root.T).std(axis=0, ddof=1) / np.linalg.norm(root, axis=1)

    @property
    def largest_scatter(self) -> float:
        """The same for the combination of parameters in which it is largest."""
        white = self.scores @ self._inverse_root
        return float(np.linalg.norm(white - white.mean(axis=0), 2) / math.sqrt(len(white) - 1))

    @property
    def _inverse_root(self) -> Array:
        """R with R R^T = F^-1, leaving out combinations about which F knows nothing."""
        norm = np.sqrt(np.diag(self.fisher)).clip(min=np.finfo(float).eps)
        values, vectors = np.linalg.eigh(self.fisher / np.outer(norm, norm))
        kept = values > _SINGULAR
        return vectors[:, kept] / np.sqrt(values[kept]) / norm[:, None]

    @property
    def p_values(self) -> dict[str, float]:
        """The chance that Gaussian spectra would depart this far, in each of three ways."""
        freedom = len(self.powers) - 1

        def spread(ratios: Array) -> float:
            below = stats.chi2.cdf(freedom * ratios**2, freedom)
            return min(1.0, 2 * len(ratios) * float(np.minimum(below, 1 - below).min()))

        return {
            "residuals": float(stats.ttest_1samp(self.powers[:, 2], 0).pvalue),
            "chi_square": spread(self.chi_square.std(ddof=1, keepdims=True)),
            "score": spread((self.scores @ self._inverse_root).std(axis=0, ddof=1)),
        }

    @property
    def gaussian(self) -> bool:
        """False if Gaussian spectra are ruled out, at a false-alarm rate of FALSE_ALARM."""
        return min(self.p_values.values()) * len(self.p_values) >= FALSE_ALARM

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON. Each would be 0 or 1 for Gaussian spectra."""
        _, second, third, fourth = self.powers.mean(axis=0).tolist()
        return {
            "gaussian": self.gaussian,
            "universes": len(self.powers),
            "p_values": self.p_values,
            "residual_variance": second,
            "residual_skewness": third / second**1.5,
            "residual_excess_kurtosis": fourth / second**2 - 3,
            "chi_square_scatter": float(self.chi_square.std(ddof=1)),
            "score_scatter": dict(zip(self.names, self.scatter.tolist(), strict=True)),
            "largest_score_scatter": self.largest_scatter,
        }

    def headline(self) -> str:
        """The finding."""
        finding = "is not ruled out" if self.gaussian else "is ruled out"
        return f"A Gaussian distribution {finding} by {len(self.powers)} realisations"

    def tables(self) -> list[Table]:
        """Each statistic, beside its value for Gaussian spectra."""
        found = self.summary()
        scatters = found["score_scatter"].items()
        values = [
            ("variance of whitened residuals", found["residual_variance"], 1),
            ("their skewness", found["residual_skewness"], 0),
            ("their excess kurtosis", found["residual_excess_kurtosis"], 0),
            ("scatter of chi-square", found["chi_square_scatter"], 1),
            *((f"scatter of {name} over its Fisher error", x, 1) for name, x in scatters),
            ("the same for the worst combination", found["largest_score_scatter"], 1),
        ]
        rows = [(name, f"{x:.3f}", f"{ideal}") for name, x, ideal in values]
        return [Table("", ("", "measured", "if Gaussian"), rows)]


@dataclass(frozen=True, eq=False)
class Residuals:
    """Reduces one spectrum to its row of a Gaussianity."""

    mean: Array
    solver: Solver
    score: Score

    def __call__(self, power: Array) -> Array:
        z = self.solver.whiten((power - self.mean).ravel())
        powers = [np.mean(z**n) for n in range(1, _POWERS + 1)]
        return np.concatenate([powers, np.histogram(z, EDGES)[0], self.score(power)])


def residuals(scenario: Scenario) -> Residuals:
    """The reduction under the scenario's own theory."""
    theory = moments(scenario)
    return Residuals(theory.mean, theory.covariance.factor(), Score(scenario))


def from_rows(scenario: Scenario, rows: Array, seed: int | None) -> Gaussianity:
    """Gather what `Residuals` made of each realisation."""
    powers, counts, scores = np.split(rows, [_POWERS, _POWERS + len(EDGES) - 1], axis=1)
    matrix = fisher(scenario).matrix
    return Gaussianity(scenario.grid.size, powers, counts, scores, scenario.free, matrix, seed)


@public
def gaussianity(
    scenario: Scenario,
    universes: int = 200,
    *,
    seed: int | None = None,
    scheduler: Scheduler = None,
    checkpoint: CheckpointLike = None,
    progress: Progress | None = None,
) -> Gaussianity:
    """Compare full realisations with the Gaussian likelihood's assumptions.

    Args:
        scenario: What to simulate, and the theory by which to whiten it.
        universes: The number of realisations.
        seed: Seeds the simulations. By default one is drawn, and recorded in the result.
        scheduler: A Dask client or scheduler address, on which to simulate.
        checkpoint: A file in which to keep the work done, and from which to resume it. It can be
            shared with `validate`.
        progress: True for a bar, or a function of (stage, done, total).
    """
    require_realisations(universes)
    with open_runner(
        "validate", scenario, seed, scheduler=scheduler, checkpoint=checkpoint, progress=progress
    ) as runner:
        task = _WhitenedRealisation(
            scenario, residuals(scenario), stream(runner.seed, "gaussianity")
        )
        stage = Stage("Whitening universes", "Whitening realisations")
        rows = runner.collect(stage, task, universes, scenario_key(scenario))
    return from_rows(scenario, rows, runner.seed)


def require_realisations(count: int) -> None:
    """Refuse a number of realisations that is too small to tell anything, or too large to hold."""
    if not (isinstance(count, int) and FEWEST_REALISATIONS <= count <= MOST_REALISATIONS):
        raise InputError(
            f"Got {count} realisations for the test of the Gaussian likelihood. Give a whole "
            f"number from {FEWEST_REALISATIONS} to {MOST_REALISATIONS:,}."
        )


@dataclass(frozen=True, eq=False)
class _WhitenedRealisation:
    scenario: Scenario
    reduce: Residuals
    seed: np.random.SeedSequence

    def __call__(self, index: int) -> Array:
        return self.reduce(observe(self.scenario, stream(self.seed, index)).power)
