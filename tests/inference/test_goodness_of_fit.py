"""The fit test on real strain."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from chirpfield.analytic import moments
from chirpfield.inference import goodness_of_fit
from chirpfield.inference.goodness_of_fit import fit_test
from chirpfield.inference.parametrisation.coordinates import Coordinates
from chirpfield.inference.parametrisation.total_power import PowerModel
from chirpfield.inference.simulations import observe
from chirpfield.inference.statistics.local_model import LocalModel
from chirpfield.inference.statistics.mean_patterns import MeanPatterns
from chirpfield.inference.statistics.rate_bins import RateBins, overlap
from chirpfield.model import Scenario
from chirpfield.model.seeds import stream

SMALL = Scenario.load(Path(__file__).parents[2] / "examples" / "small.toml")
FREE = Scenario.load("demo", {"grid.f_min": "0.6 mHz"})
DEMO = FREE.override({"inference.free": ["gwdb.count"]})  # so that no other EMRIs can be fitted


def fit(scenario, power, start=1.0):
    return fit_test(Coordinates(PowerModel.of(scenario)), power, scenario.fiducial * start)


def spoilers(grid):
    """A mask of an eighth of the band and more, a column, and a track."""
    row, column = np.indices(grid.shape)
    return (row < 0.2 * grid.n_f) | (column == 1) | (row == grid.n_f // 2 + 3 * column)


@pytest.mark.parametrize("masked", [False, True])
def test_expected_pair_sums_match_the_dense_covariance(masked):
    scenario = SMALL.override({"grid.f_min": "2.4 mHz"})
    grid, theory = scenario.grid, moments(scenario)
    bins = RateBins(grid, np.linspace(0, grid.n_f, 13).astype(int), masked & spoilers(grid))
    mean = theory.mean.ravel()
    root = np.linalg.cholesky(theory.covariance.dense() / np.outer(mean, mean))
    # The columns of a root add up to the covariance, so their products add up to the expectation.
    slow = sum(bins.measure(column.reshape(grid.shape)) for column in root.T).sum(axis=1)
    fast = bins.expect(theory, theory.mean).sum(axis=1)
    assert np.sort(slow)[-4] > 0.02 * slow[0]  # there are tracks to compare
    np.testing.assert_allclose(fast, slow, rtol=0.05, atol=2e-3 * slow[0])


@pytest.mark.parametrize("step", [4, 2])
def test_sound_data_give_no_more_small_p_values_than_chance(step):
    count, level, scenario = 20, 0.1, SMALL.override({"grid.f_step": step, "grid.t_step": step})
    tests = [fit(scenario, observe(scenario, stream(1, index)).power) for index in range(count)]
    small = sum(check.p_value < level for test in tests for check in test.checks)
    assert small <= stats.binom.isf(1e-3, 3 * count, level)
    assert not any(test.failed for test in tests)


@pytest.fixture(scope="module")
def power():
    return observe(DEMO, stream(2)).power


def test_the_verdict_does_not_depend_on_where_the_search_starts(power):
    """Each start has the scenario's total power, and is about a posterior's width from it."""
    coordinates = Coordinates(PowerModel.of(FREE))
    starts = coordinates.to_parameters(np.array([[0, -0.1, 0.2, 0.2], [0, 0.1, -0.2, -0.2]]))
    one, other = (fit_test(coordinates, power, start).checks for start in starts)
    # At 4 sigma, 0.1 changes a p-value by a factor 1.5.
    assert [c.deviation for c in one] == pytest.approx([c.deviation for c in other], abs=0.1)


def test_a_posterior_that_misses_the_total_power_fails_though_the_model_fits(power):
    assert "too low over the whole band" in fit(DEMO, power, start=2.5).headline()


def test_the_local_model_follows_the_covariance_to_first_order():
    coordinates, bins = Coordinates(PowerModel.of(FREE)), RateBins(DEMO.grid, np.array([0, 900]))
    there = FREE.fiducial * [1.1, 1.02, 0.97, 0.9]
    theory, local = moments(FREE.at(there)), LocalModel.about(coordinates, bins, FREE.fiducial)
    exact = bins.expect(theory, theory.mean)
    change = np.abs(exact - local.products(FREE.fiducial)).max()
    assert np.abs(exact - local.products(there)).max() < 0.1 * change
    np.testing.assert_allclose(local.mean(there), theory.mean, rtol=1e-3)


def test_data_without_tracks_misfit_in_the_tracks_alone(power):
    plain = moments(DEMO).mean * np.random.default_rng(3).exponential(size=power.shape)
    assert [check.failed for check in fit(DEMO, plain).checks] == [False, False, True]
    assert not fit(DEMO, power).failed


def test_the_tracks_check_allows_for_overlap_and_keeps_its_power(monkeypatch):
    fine = DEMO.override({"grid.f_step": 2, "grid.t_step": 2})
    noise = fine.override({"populations": {}, "inference.free": []})
    trackless = observe(noise, stream(4)).power * moments(fine).mean / moments(noise).mean
    allowing = fit(fine, trackless).checks[2]
    assert allowing.failed
    monkeypatch.setattr(goodness_of_fit, "overlap", lambda grid: 1.0)
    assert abs(fit(fine, trackless).checks[2].deviation) > abs(allowing.deviation)


def test_overlap_is_the_sum_of_a_pixels_two_point_correlations():
    scenario = SMALL.override({"grid.f_step": 2, "grid.t_step": 2.5})
    grid = scenario.grid
    middle = grid.n_tau * (grid.n_f // 2) + grid.n_tau // 2
    theory, pixels = moments(scenario, without=["four_point", "mean_self"]), np.arange(grid.size)
    ratios = theory.covariance.entry(middle, pixels) / theory.mean.ravel()
    assert ratios.sum() / ratios[middle] == pytest.approx(overlap(grid), rel=0.01)


def test_tracks_of_the_wrong_mass_misfit(power):
    lighter = DEMO.override(
        {
            "populations.emri.mass_mean": "125 Msun",
            "populations.emri.mass_std": "25 Msun",
            "populations.emri.d_min": f"{50 / 2 ** (5 / 3)} Mpc",  # at the same amplitudes
            "populations.emri.d_max": f"{100 / 2 ** (5 / 3)} Mpc",
        }
    )
    assert "misfits the data in the tracks" in fit(lighter, power).headline()


def test_a_bump_is_placed_in_its_band(power):
    bumped = power * np.where(np.abs(DEMO.grid.frequencies - 0.6875e-3) < 12.5e-6, 1.5, 1)[:, None]
    assert "too high from 0.675" in fit(DEMO, bumped).headline()


def test_masked_pixels_are_no_misfit_and_hide_none_elsewhere(power):
    mask = spoilers(DEMO.grid)
    assert not fit(DEMO, np.where(mask, np.nan, power)).failed
    bumped = power * np.where(np.abs(DEMO.grid.frequencies - 0.6875e-3) < 12.5e-6, 1.5, 1)[:, None]
    assert "too high from 0.675" in fit(DEMO, np.where(mask, np.nan, bumped)).headline()


def test_masked_sums_scatter_as_their_variance_says():
    grid, theory, mask = SMALL.grid, moments(SMALL), spoilers(SMALL.grid)
    patterns = MeanPatterns(grid, np.array([0, grid.n_f]), mask)
    noise = np.random.default_rng(5).standard_normal((grid.size, count := 200))
    root = np.linalg.cholesky(theory.covariance.dense() * 1e90) / 1e45
    ratios = 1 + (root @ noise).T.reshape(count, *grid.shape) / theory.mean
    sums = np.array([patterns.sums(np.where(mask, np.nan, ratio)) for ratio in ratios])
    squares = (sums**2).sum(axis=0) / patterns.modelled_variance(theory)
    low, high = stats.chi2.interval(1 - 1e-3 / len(squares), count)
    assert len(squares) == 15 and np.all((low < squares) & (squares < high))


def test_one_very_loud_source_is_no_misfit_in_the_tracks(power):
    loud = power.copy()
    loud[700] += 30 * moments(DEMO).mean[700]
    assert not fit(DEMO, loud).failed


@pytest.mark.parametrize("grid", [{"grid.f_max": "1 mHz"}, {"grid.t_max": "0 yr"}])
def test_a_grid_of_one_row_or_column_is_tested_as_far_as_it_can_be(grid):
    scenario = SMALL.override(grid)
    test = fit(scenario, observe(scenario, stream(4)).power)
    assert not test.failed and np.isfinite([check.deviation for check in test.checks]).all()
