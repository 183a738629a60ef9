"""Masked pixels are marginalised: every path against NumPy, on the pixels that remain."""

import numpy as np
import pytest
from scipy import stats

from chirpfield.analytic import SharedBases, derivatives, moments
from chirpfield.analytic.solvers.fast import FastSolver
from chirpfield.analytic.solvers.low_rank_mask import LowRankMask, with_mask
from chirpfield.inference import Likelihood
from chirpfield.inference.forecast.score import Score
from chirpfield.model import Scenario, Spectrum

# Few sources make the rank-one terms matter, and 61 rows leave the last block part empty.
SCENARIO = Scenario.load(
    "model-1",
    {
        "grid.f_min": "1.2 mHz",
        "grid.f_max": "1.2061 mHz",
        "populations.emri.count": 3e5,
        "theory.solver": "fast",
        "theory.accuracy": 1e-7,
        "inference.free": ["emri.count", "emri.mass_mean"],
    },
)
ROW, COLUMN = np.indices(SCENARIO.grid.shape)
MASKS = {
    "rows": (ROW == 0) | ((ROW >= 14) & (ROW < 35)) | (ROW == 60),  # whole blocks among them
    "columns": (COLUMN == 0) | (COLUMN == 3),
    "scattered": np.random.default_rng(0).random(ROW.shape) < 0.3,
    "track": np.abs(ROW - 7 * COLUMN - 5) <= 1,
}


@pytest.fixture(scope="module")
def case():
    theory = moments(SCENARIO.at(SCENARIO.fiducial))
    power = np.random.default_rng(1).exponential(theory.mean)
    return theory, theory.covariance.dense(), power


def dense_log_l(case, mask):
    theory, matrix, power = case
    kept = ~mask.ravel()
    mean = theory.mean.ravel()[kept]
    normal = stats.multivariate_normal(cov=matrix[np.ix_(kept, kept)] / np.outer(mean, mean))
    return normal.logpdf(power.ravel()[kept] / mean - 1) - np.log(mean).sum()


@pytest.mark.parametrize(
    ("solver", "tolerance"), [("dense", 1e-10), ("banded", 1e-10), ("fast", 1e-6)]
)
def test_each_solver_is_that_of_the_remaining_pixels(case, solver, tolerance):
    theory, matrix, power = case
    masks = MASKS.values() if solver == "fast" else [np.any([*MASKS.values()], axis=0)]
    for mask in masks:
        kept, scale = ~mask.ravel(), theory.mean.mean()
        x = np.where(mask, np.nan, power - theory.mean).ravel()
        factor = theory.covariance.factor(solver, mask=mask)
        part = matrix[np.ix_(kept, kept)] / scale**2
        for found, expected in (
            (factor.whiten(x), np.linalg.solve(np.linalg.cholesky(part), x[kept] / scale)),
            (factor.solve(x) * scale, np.linalg.solve(part, x[kept] / scale)),
        ):
            assert np.linalg.norm(found[kept] - expected) < tolerance * np.linalg.norm(expected)
            assert not found[~kept].any()
        log_det = np.linalg.slogdet(part)[1] + 2 * kept.sum() * np.log(scale)
        assert factor.log_det == pytest.approx(log_det, abs=100 * tolerance, rel=0)


@pytest.mark.parametrize("path", ["own bases", "shared bases", "fixed tracks"])
def test_the_likelihood_of_each_mask_is_the_dense_one(case, path):
    theory, _, power = case
    scenario = SCENARIO
    if path == "fixed tracks":
        scenario = SCENARIO.override({"inference.free": ["emri.count"]})
    bases = SharedBases([theory.covariance]) if path == "shared bases" else None
    # They share one masked row, and differ by none, few and many pixels. Two are equal.
    masks = [(ROW == 55) | more for more in (False, *MASKS.values(), MASKS["track"])]
    spectra = [Spectrum(np.ma.array(power, mask=mask), scenario.grid) for mask in masks]
    expected = [dense_log_l(case, mask) for mask in masks]
    found = Likelihood(scenario, spectra, bases=bases)(scenario.fiducial)
    np.testing.assert_allclose(found, expected, atol=1e-4, rtol=0)
    alone = Likelihood(scenario, spectra[1], bases=bases)(scenario.fiducial)
    assert alone == pytest.approx(expected[1], abs=1e-4, rel=0)


def test_only_few_pixels_are_a_low_rank_correction(case):
    solver = case[0].covariance.factor()
    assert isinstance(with_mask(solver, MASKS["track"].ravel()), LowRankMask)
    assert isinstance(with_mask(solver, MASKS["rows"].ravel()), FastSolver)


@pytest.mark.parametrize("solver", ["fast", "dense"])
def test_the_score_and_its_curvature_are_those_of_the_remaining_pixels(case, solver):
    theory, matrix, power = case
    mask, scale = MASKS["scattered"], theory.mean.mean()
    kept = ~mask.ravel()
    inverse = np.linalg.inv(matrix[np.ix_(kept, kept)] / scale**2)
    slopes = derivatives(SCENARIO)
    means = np.array([slope.mean.ravel()[kept] / scale for slope in slopes])
    ratios = [inverse @ slope.covariance.dense()[np.ix_(kept, kept)] / scale**2 for slope in slopes]
    residual = (power - theory.mean).ravel()[kept] / scale
    quadratic = [residual @ ratio @ inverse @ residual - ratio.trace() for ratio in ratios]
    fisher = means @ inverse @ means.T + np.einsum("aij,bji->ab", ratios, ratios) / 2
    score = Score(SCENARIO.override({"theory.solver": solver}), mask)
    expected = means @ inverse @ residual + np.array(quadratic) / 2
    np.testing.assert_allclose(score(np.where(mask, np.nan, power)), expected, rtol=1e-3)
    np.testing.assert_allclose(score.curvature(), fisher, rtol=1e-3)
