"""The Gaussian likelihood, its score and the Fisher matrix, against dense linear algebra."""

import threading

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from chirpfield.analytic import Covariance, derivatives, moments
from chirpfield.analytic.solvers.quasiseparable import compress
from chirpfield.common.parallel import ordered_map
from chirpfield.inference import Likelihood, fisher
from chirpfield.inference.forecast.score import Score
from chirpfield.model import InputError, Scenario, Spectrum


def band(preset, low, high, solver="auto"):
    limits = {"grid.f_min": f"{low} mHz", "grid.f_max": f"{high} mHz", "theory.solver": solver}
    return Scenario.load(preset, limits)


def exponential_pixels(scenario, seed=0):
    mean = moments(scenario).mean
    return Spectrum(mean * np.random.default_rng(seed).exponential(size=mean.shape), scenario.grid)


def scaled(theory, scale):
    return theory.mean.ravel() / scale, theory.covariance.dense() / np.outer(scale, scale)


def relative_distance(a, b):
    """Between Fisher matrices, with each entry measured against its own diagonals."""
    unit = np.sqrt(np.outer(b.diagonal(), b.diagonal()))
    return np.abs((a - b) / unit).max()


def test_likelihood_is_the_multivariate_normal():
    scenario = band("model-1", 1.0, 1.004)
    spectra = [exponential_pixels(scenario, seed) for seed in (0, 1)]
    parameters = scenario.fiducial * [1.3, 0.9, 1.2, 1.05]
    scale = moments(scenario).mean.ravel()
    normal = multivariate_normal(*scaled(moments(scenario.at(parameters)), scale))
    expected = [normal.logpdf(s.power.ravel() / scale) - np.log(scale).sum() for s in spectra]
    assert Likelihood(scenario, spectra)(parameters) == pytest.approx(expected, rel=0, abs=1e-8)
    assert Likelihood(scenario, spectra[0])(parameters) == pytest.approx(expected[0], abs=1e-8)


@pytest.mark.parametrize("preset", ["model-1", "model-3"])
@pytest.mark.parametrize("low", [0.1, 1.0, 1.98])
def test_fast_likelihood_differences_match_dense(preset, low):
    scenarios = [band(preset, low, low + 0.02, solver) for solver in ("fast", "dense")]
    spectrum = exponential_pixels(scenarios[0])
    points = scenarios[0].fiducial * np.array([[1, 1, 1, 1], [1.4, 0.9, 1.15, 1.02]])
    fast, dense = (np.diff([Likelihood(s, spectrum)(p) for p in points]) for s in scenarios)
    assert fast == pytest.approx(dense, rel=0, abs=1e-3)
    assert abs(dense) > 0.1


def test_fast_likelihood_is_smooth():
    scenario = band("model-1", 1.5, 1.56)
    likelihood = Likelihood(scenario, exponential_pixels(scenario))
    steps = np.linspace(-0.02, 0.02, 9)
    values = np.array([likelihood(scenario.fiducial * np.exp([0, x, -x, 0])) for x in steps])
    assert np.abs(np.polynomial.Polynomial.fit(steps, values, 4)(steps) - values).max() < 1e-3
    assert np.ptp(values) > 0.1


@pytest.mark.parametrize("solver", ["dense", "fast"])
def test_score_is_the_gradient(solver):
    scenario = band("model-1", 1.0, 1.008, solver)
    spectrum = exponential_pixels(scenario)
    likelihood = Likelihood(scenario.override({"theory.solver": "dense"}), spectrum)
    steps = 1e-4 * np.eye(4)
    up, down = ([likelihood(scenario.fiducial * np.exp(h)) for h in s] for s in (steps, -steps))
    assert Score(scenario)(spectrum.power) == pytest.approx(np.subtract(up, down) / 2e-4, abs=2e-3)


@pytest.mark.parametrize(
    ("solver", "tolerance"), [("dense", 1e-10), ("banded", 1e-10), ("fast", 1e-5)]
)
def test_fisher_matches_the_formula(solver, tolerance):
    scenario = band("model-1", 0.4, 0.412, solver)
    scale = moments(scenario).mean.ravel()
    inverse = np.linalg.inv(scaled(moments(scenario), scale)[1])
    means, matrices = zip(*(scaled(slope, scale) for slope in derivatives(scenario)), strict=True)
    products = [inverse @ matrix for matrix in matrices]
    from_mean = np.array(means) @ inverse @ np.array(means).T
    from_tracks = np.array([[(a * b.T).sum() / 2 for a in products] for b in products])
    forecast = fisher(scenario)
    assert relative_distance(forecast.mean_matrix, from_mean) < tolerance
    assert relative_distance(forecast.track_matrix, from_tracks) < tolerance
    assert forecast.derivative_error < 1e-3
    assert not forecast.warnings


def test_the_papers_k_matrix_recipe_agrees_to_its_finite_difference_error():
    scenario = band("model-1", 0.75, 0.756, "banded").as_published()
    scale, exact = moments(scenario).mean.ravel(), fisher(scenario).matrix
    inverse = np.linalg.inv(scaled(moments(scenario), scale)[1])

    def recipe(step):
        changes = []
        for axis in step * np.eye(4):
            (m1, c1), (m0, c0) = (
                scaled(moments(scenario.at(scenario.fiducial * (1 + h))), scale)
                for h in (axis, -axis)
            )
            changes.append((m1 - m0, c1 - c0, np.linalg.inv(c1) - np.linalg.inv(c0)))
        traces = [
            [2 * m @ inverse @ n - (i * c).sum() for n, c, _ in changes] for m, _, i in changes
        ]
        return np.array(traces) / (8 * step**2)

    coarse, fine = (relative_distance(recipe(step), exact) for step in (1e-2, 1e-3))
    assert fine < 1e-4
    assert coarse / fine == pytest.approx(100, rel=0.1)  # the error of a central difference


def test_information_builds_up_as_on_sub_bands():
    scenario = band("model-1", 1.0, 1.02)
    forecast = fisher(scenario)
    part = fisher(scenario.override({"grid.f_max": f"{float(forecast.frequencies[20])!r} Hz"}))
    assert relative_distance(forecast.cumulative[20], part.matrix) < 1e-5
    assert relative_distance(forecast.cumulative[-1], forecast.matrix) < 1e-12


@pytest.mark.parametrize("solver", ["dense", "fast"])
def test_degenerate_parameters_are_named(solver):
    plain = band("model-1", 1.0, 1.008, solver).override(
        {"inference.free": "emri.count,gwdb.d_max"}
    )
    forecast = fisher(plain.override({"inference.free": "emri.count,gwdb.d_min,gwdb.d_max"}))
    assert forecast.degenerate == ("gwdb.d_min", "gwdb.d_max")
    assert forecast.fractional_errors[0] == pytest.approx(fisher(plain).fractional_errors[0], 1e-4)
    assert forecast.summary()["fractional_errors"]["gwdb.d_min"] is None
    assert "gwdb.d_min" in forecast.warnings[0]


def test_bad_data_and_parameters():
    scenario = band("demo", 0.5, 0.502)
    spectrum = exponential_pixels(scenario)
    with pytest.raises(InputError, match="another grid"):
        Likelihood(band("demo", 0.6, 0.602), spectrum)
    with pytest.raises(InputError, match="positive, finite"):
        Likelihood(scenario, spectrum)(-scenario.fiducial)
    with pytest.raises(InputError, match="no finite likelihood"):
        Likelihood(scenario, Spectrum(spectrum.power * 1e200, scenario.grid))(scenario.fiducial)


COUNTS = {"inference.free": ["emri.count", "gwdb.count", "noise.scale"]}


@pytest.mark.parametrize(
    ("factors", "served"),
    [([1.02, 0.99, 1.0], True), ([2.5, 0.9, 1.3], True), ([0.02, 0.02, 0.02], False)],
)
@pytest.mark.parametrize("cut", [{}, {"populations.emri.snr_max": 30}])
def test_tracks_that_are_compressed_once_serve_other_counts(factors, served, cut, monkeypatch):
    fast, dense = (band("demo", 0.7, 0.715, s).override(COUNTS | cut) for s in ("fast", "dense"))
    parameters = fast.fiducial * factors
    spectrum = exponential_pixels(fast.at(parameters))
    likelihood = Likelihood(fast, spectrum)
    likelihood(fast.fiducial)
    afresh, factor = [], Covariance.factor
    monkeypatch.setattr(Covariance, "factor", lambda c, **k: afresh.append(c) or factor(c, **k))
    found = likelihood(parameters)
    assert bool(afresh) != served
    assert found == pytest.approx(Likelihood(dense, spectrum)(parameters), rel=0, abs=1e-3)


def test_two_covariances_are_compressed_at_once(monkeypatch):
    scenario, meeting = band("demo", 0.7, 0.705, "fast"), threading.Barrier(2, timeout=30)

    def compress_together(covariances):
        meeting.wait()  # breaks if a lock keeps the other thread out
        return compress(covariances)

    monkeypatch.setattr("chirpfield.analytic.covariance.compress", compress_together)
    pair = [moments(scenario).covariance for _ in range(2)]
    first, second = ordered_map(lambda covariance: covariance.factor().log_det, pair, threads=2)
    assert first == second


def test_the_published_forecast_on_a_wide_band_is_relaxed_by_under_a_percent():
    scenario = band("model-2", 1.0, 1.21).as_published()
    scenario = scenario.override({"inference.free": ["emri.count", "emri.mass_mean"]})
    assert scenario.grid.n_f > 2000

    def errors(accuracy):
        return fisher(scenario.override({"theory.accuracy": accuracy})).fractional_errors

    converged = pytest.approx(errors(1e-7), rel=0.01, abs=0)
    assert errors(scenario.theory.accuracy) == converged
    assert errors(1e-2) != converged


def test_the_scores_curvature_is_the_fisher_matrix():
    fast, dense = (band("demo", 0.7, 0.712, solver) for solver in ("fast", "dense"))
    assert relative_distance(Score(fast).curvature(), fisher(dense).matrix) < 1e-3
