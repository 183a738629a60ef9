"""Errors that average out over the grid, on spectra whose pixels are independent exponentials."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import chirpfield as cf
from chirpfield.cli.reports import validation_view
from chirpfield.validation import UserTheory

SMALL = cf.Scenario.load(Path(__file__).parents[2] / "examples" / "small.toml")
SHAPES = {
    "tilt": lambda x: x,
    "curve": lambda x: 2 * x**2 - 1,
    "ripple": lambda x: np.sin(np.pi * x + 1),
}


def noise(rows, t_max="0.08 yr"):
    f_max = SMALL.grid.f_min + (rows - 0.5) * SMALL.grid.df
    changes = {"grid.f_max": f"{f_max:.17g} Hz", "grid.t_max": t_max}
    return SMALL.override(changes).model_copy(update={"populations": {}})


def validated(scenario, pixels, seed=0, mean=1.0, variance=1.0):
    """About this many `pixels` in all, against their theory times the two factors."""
    true, shape = cf.moments(scenario).mean, scenario.grid.shape
    spectra = np.random.default_rng(seed).exponential(true, (pixels // true.size, *shape))
    band = (true**2 * variance)[:, None, :, None] * np.eye(shape[1])
    return cf.validate(scenario, UserTheory(true * mean, band), ensemble=spectra)


@pytest.mark.parametrize("quantity", ["mean", "variance"])
@pytest.mark.parametrize("axis", ["frequency", "time"])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_wrong_shape_fails_and_is_named(quantity, axis, shape):
    """With 1e5 pixels a shape in the variance is known to 2 %, so 20 % is 10 sigma."""
    scenario = noise(240)
    x = np.linspace(-1, 1, 240)[:, None] if axis == "frequency" else np.linspace(-1, 1, 5)
    result = validated(scenario, 100_000, **{quantity: 1 + 0.2 * SHAPES[shape](x)})
    assert {check.subject.quantity for check in result.failures} == {quantity}
    assert {c.place.axis for c in result.failures if c.place.shape == shape} == {axis}


def test_the_size_of_a_tilt_is_measured_and_an_overall_factor_is_no_shape():
    x = np.linspace(-1, 1, 240)[:, None]
    tilted = validated(noise(240), 100_000, mean=1 + 0.2 * x)
    tilt = next(check for check in tilted.checks if check.place.shape == "tilt")
    assert abs(tilt.ratio - 0.8) < 4 * tilt.ratio_error < 0.03
    scaled = validated(noise(240), 100_000, mean=1.2)
    assert scaled.verdict == "fail" and not any(check.place.shape for check in scaled.failures)


def test_the_errors_of_the_shapes_cover():
    """The tilts in frequency and time of the mean and the variance are nearly independent."""
    results = (validated(noise(240), 30_000, seed) for seed in range(12))
    p_values = [c.own_p_value for r in results for c in r.checks if c.place.shape == "tilt"]
    assert len(p_values) == 48 and stats.kstest(p_values, "uniform").pvalue > 1e-3


def test_a_grid_of_one_time_claims_nothing_in_time():
    result = validated(noise(240, "0 yr"), 50_000)
    assert result.verdict == "pass"
    assert [(each.frequency < 0.2, each.time) for each in result.sensitivity] == [(True, None)] * 2
    assert "no power to test the change of the mean with time" in result.reason
    assert result.summary()["sensitivity"][0]["time"] is None


def test_too_few_pixels_judge_no_shape():
    result = validated(noise(2), 200)
    assert result.verdict == "inconclusive"
    assert {check.p_value for check in result.checks if check.place.shape} == {None}
    assert {(each.frequency, each.time) for each in result.sensitivity} == {(None, None)}


def test_the_report_of_ones_own_spectra_draws_each_slice_and_describes_no_simulation():
    result = validated(noise(240), 30_000)
    (points,) = cf.plot.validation(result).axes[0].containers
    assert len(points[0].get_xdata()) == 12
    page = validation_view.page("mine", result, None, None)
    assert "Nothing was simulated" in page and "eighted" not in page
