"""The banded and the fast solver against the dense one, and all three against NumPy."""

import astropy.units as u
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chirpfield.analytic import SharedBases, derivatives, moments, track_profile
from chirpfield.analytic.expansion import Expansion
from chirpfield.analytic.interpolation.chebyshev_panels import ORDER, Panel, expand, octaves, refine
from chirpfield.analytic.solvers.basis_finder import BasisFinder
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


@pytest.fixture(scope="module")
def shared():
    """A scenario, and bases for masses within 10 % of its own."""
    scenario = band("model-1", 1.0, 200, {"grid.t_max": "2.5 yr"})
    spanning = [[1, 1, 1, 1], [1, 0.9, 1, 1], [1, 1.1, 1, 1], [1, 1, 0.9, 1], [1, 1, 1.1, 1]]
    points = (scenario.at(scenario.fiducial * factors) for factors in spanning)
    return scenario, SharedBases(moments(point).covariance for point in points)


@pytest.mark.parametrize(
    ("factors", "covered"), [([1.2, 1.04, 0.95, 0.9], True), ([3, 2, 0.1, 1], False)]
)
def test_shared_bases_serve_what_they_cover_and_only_that(shared, factors, covered, monkeypatch):
    scenario, bases = shared
    theory = moments(scenario.at(scenario.fiducial * factors))
    x, dense = residuals(theory), theory.covariance.factor("dense")
    searches, find = [], BasisFinder.find
    monkeypatch.setattr(BasisFinder, "find", lambda *args: searches.append(args) or find(*args))

    def error():
        fast = theory.covariance.factor("fast", bases=bases)
        squares = (fast.whiten(x) ** 2 - dense.whiten(x) ** 2).sum(axis=0)
        return abs(squares + fast.log_det - dense.log_det).max() / 2

    first = error()
    assert first < 1e-3 and bool(searches) != covered
    assert error() == first  # use leaves no trace in the bases
    if not covered:  # the control: it is the test of each zone that saves the result
        monkeypatch.setattr(BasisFinder, "_miss", lambda *_: 0.0)
        monkeypatch.setattr(BasisFinder, "_tolerance", lambda *_: np.inf)
        monkeypatch.setattr(BasisFinder, "_extent", lambda *_: 0)
        assert error() > 1e-2


def test_bases_for_another_grid_are_refused(shared):
    scenario, bases = shared
    other = moments(scenario.override({"grid.t_max": "1 yr"})).covariance
    with pytest.raises(InputError, match="another grid"):
        other.factor(bases=bases)
    with pytest.raises(InputError, match="need covariances"):
        SharedBases([scenario])


def test_the_fast_expansion_matches_dense_on_overlapping_pixels():
    overlapping = {"grid.f_step": 2.5, "grid.t_step": 2.5, "grid.t_max": "2 yr"}
    scenario = band("model-1", 1.2, 121, overlapping | {"theory.accuracy": 1e-7})
    found = {}
    for solver in ("fast", "dense"):
        chosen = scenario.override({"theory.solver": solver})
        theory, slopes = moments(chosen), [slope.covariance for slope in derivatives(chosen)]
        expansion = Expansion.of(theory.covariance, slopes)
        forms = expansion.quadratic_forms(expansion.solver.solve(residuals(theory)))
        found[solver] = expansion.first_traces(), expansion.second_traces(), forms
    (first, second, forms), (first_dense, dense, forms_dense) = found.values()
    np.testing.assert_allclose(first, first_dense, rtol=1e-5, atol=0)
    sizes = np.sqrt(dense.cumulative[-1].diagonal())
    assert abs((second.cumulative - dense.cumulative) / np.outer(sizes, sizes)).max() < 1e-5
    np.testing.assert_allclose(forms, forms_dense, rtol=1e-5, atol=0)
    assert second.error < 1e-3


def test_tracks_that_fall_mirror_those_that_rise():
    grid = band("model-1", 1.0, 10).grid
    rates = np.geomspace(1e-16, 1e-13, 30)
    weights = np.random.default_rng(0).random((2, 1, 1, 30)) * np.ones((7, 7, 1))
    offsets = grid.df * np.arange(0.0, 200, 7)
    rising = track_profile.sum_tracks(grid, rates, weights, offsets)
    falling = track_profile.sum_tracks(grid, -rates, weights, offsets)
    np.testing.assert_allclose(falling, rising.swapaxes(2, 3), rtol=1e-12, atol=0)
    assert rising[0, -1, 0, -1] > 0
    assert track_profile.extent(grid, -rates) == track_profile.extent(grid, rates)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: np.ma.masked_greater(x, np.median(x)), "masked"),
        (lambda x: x * u.m, "pure numbers"),
        (lambda x: x * 1j, "real numbers"),
        (lambda x: "spectrum.h5", "pure numbers"),
        (lambda x: x[1:], "shape"),
    ],
)
def test_what_is_not_a_vector_of_pixels_is_refused(spoil, message):
    theory = moments(band("demo", 0.6, 5))
    x = residuals(theory)[:, 0]
    for method in (theory.covariance.dot, theory.covariance.factor().solve):
        with pytest.raises(InputError, match=message):
            method(spoil(x))
        np.testing.assert_array_equal(method(x * u.one), method(np.ma.array(x)))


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
