"""The banded and the fast solver against the dense one, and all three against NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chirpfield.analytic import moments
from chirpfield.analytic.interpolation.chebyshev_panels import ORDER, Panel, expand, octaves, refine
from chirpfield.model import InputError, Scenario


def band(preset, low, rows, overrides=()):
    high = low + (rows - 0.5) * 1.0087e-4
    limits = {"grid.f_min": f"{low} mHz", "grid.f_max": f"{high} mHz"}
    return Scenario.load(preset, limits | dict(overrides))


def residuals(theory, count=3):
    noise = np.random.default_rng(0).exponential(size=(theory.mean.size, count)) - 1
    return theory.mean.reshape(-1, 1) * noise


def assert_close(found, expected, tolerance):
    assert np.linalg.norm(found - expected) <= tolerance * np.linalg.norm(expected)


@pytest.mark.parametrize("solver", ["dense", "banded"])
@pytest.mark.parametrize("count", [3e7, 3000])  # few sources make the rank-one terms matter
def test_reference_solvers_match_numpy(solver, count):
    theory = moments(band("model-1", 0.1, 90, {"populations.emri.count": count}))
    scale, x = theory.mean.reshape(-1, 1), residuals(theory)
    matrix = theory.covariance.dense() / scale / scale.T
    factor, cholesky = theory.covariance.factor(solver), np.linalg.cholesky(matrix)
    assert theory.covariance.reach < 10
    assert_close(factor.solve(x) * scale, np.linalg.solve(matrix, x / scale), 1e-11)
    assert_close(factor.whiten(x), np.linalg.solve(cholesky, x / scale), 1e-11)
    log_det = factor.log_det - 2 * np.log(scale).sum()
    assert log_det == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-8)


@pytest.mark.parametrize(
    "scenario",
    [
        band("model-1", 0.1, 250),
        band("model-3", 1.0, 250),
        band("model-3", 1.97, 250),
        band("model-1", 1.5, 250).as_published(),
        band("model-1", 0.9, 250, {"populations.emri.nu_min": "0.91 mHz"}),
        band("model-1", 0.9, 250, {"populations.emri.mass_std": "1 Msun"}),
        band("model-1", 1.2, 70, {"grid.f_step": 2, "grid.t_step": 2}),
        band("model-1", 1.2, 900, {"grid.t_max": "0 yr"}),
        band("model-1", 1.2, 1),
        band("demo", 0.6, 130, {"orbit.doppler": True, "grid.t_max": "2 yr"}),
        band("demo", 0.6, 250, {"gaps.period": "14 d", "gaps.duration": "7 h"}),
        band("demo", 0.6, 130, {"populations.emri.eccentricity_max": 0.2}),
        band("demo", 0.6, 130, {"populations": None, "inference.free": None}),
    ],
    ids=[
        "bottom",
        "middle",
        "top",
        "published",
        "edge",
        "narrow",
        "fine",
        "one-time",
        "one-row",
        "doppler",
        "gaps",
        "eccentric",
        "noise",
    ],
)
def test_fast_solver_matches_dense(scenario):
    theory = moments(scenario.override({"theory.accuracy": 1e-7}))
    covariance, x, scale = theory.covariance, residuals(theory), theory.mean.reshape(-1, 1)
    fast, dense = covariance.factor("fast"), covariance.factor("dense")
    assert fast.log_det == pytest.approx(dense.log_det, abs=1e-5)
    assert_close(fast.whiten(x), dense.whiten(x), 1e-6)
    assert_close(fast.solve(x) * scale, dense.solve(x) * scale, 1e-6)
    assert_close(covariance.dot(dense.solve(x)) / scale, x / scale, 1e-6)
    assert_close(fast.solve(x[:, 1]), fast.solve(x)[:, 1], 1e-12)


def test_entries_lags_and_the_dense_matrix_agree():
    scenario = band("model-3", 1.5, 100, {"theory.accuracy": 1e-8})
    covariance, grid = moments(scenario).covariance, scenario.grid
    dense = covariance.dense()
    i, j = np.random.default_rng(0).integers(grid.size, size=(2, 50))
    np.testing.assert_allclose(covariance.entry(i, j), dense[i, j], rtol=1e-6, atol=0)
    blocks = covariance.lags([20], np.arange(100))[0]
    expected = dense.reshape(*grid.shape, *grid.shape)[20, :, 20:].swapaxes(0, 1)
    np.testing.assert_allclose(blocks[:80], expected, rtol=0, atol=1e-8 * dense[0, 0])
    assert not blocks[80:].any()


@pytest.mark.parametrize("solver", ["dense", "banded", "fast"])
def test_a_matrix_that_is_not_positive_definite_names_the_place(solver):
    overrides = {"theory.scale.confusion": -50, "populations.gwdb.nu_min": "0.505 mHz"}
    scenario = band("demo", 0.5, 100, overrides | {"populations.emri.count": 1})
    with pytest.raises(InputError, match=r"not positive definite at pixel \(50, 0\): 0.505 mHz"):
        moments(scenario).covariance.factor(solver)


def test_rows_without_power_are_an_error():
    with pytest.raises(InputError, match=r"at pixel \(0, 0\).*no power"):
        moments(band("demo", 0.09, 200, {"noise.curve": "none"})).covariance.factor()


def test_the_reference_solvers_refuse_the_full_problem():
    covariance = moments(Scenario.load("model-3", {"grid.f_step": 1})).covariance
    for solver in ("dense", "banded"):
        with pytest.raises(InputError, match="memory"):
            covariance.factor(solver)


@given(st.integers(1, 3000))
def test_panels_reproduce_polynomials(length):
    panel = Panel(5, 5 + length)
    polynomial = np.polynomial.Chebyshev(np.ones(ORDER - 2), domain=[5, 5 + max(length, ORDER)])
    values = polynomial(panel.nodes)
    assert len(set(panel.nodes)) == ORDER
    np.testing.assert_allclose(panel.basis @ values, polynomial(5 + np.arange(length)), atol=1e-9)
    assert panel.error(values) < 1e-9


@given(st.integers(1, 4999))
def test_refinement_finds_a_step(edge):
    def function(x):
        return np.log1p(x) + (x >= edge)

    pieces = refine(octaves(5000), lambda panel: function(panel.nodes), lambda *_: 1e-8)
    np.testing.assert_allclose(expand(pieces), function(np.arange(5000)), rtol=0, atol=1e-8)
    assert len(pieces) < 30
