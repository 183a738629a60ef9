import json

import numpy as np
import pytest
from scipy import stats

from chirpfield.validation.calibration.coverage_verdict import FALSE_ALARM, Calibration


def calibration(rng, injections=200, unconverged=0, error=None):
    """Exact posteriors of three unit normals, each measured with an error of 0.5."""
    truths = rng.normal(size=(injections, 3))
    means = 0.8 * (truths + 0.5 * rng.normal(size=truths.shape))
    draws = means[:, None] + np.sqrt(0.2) * rng.normal(size=(injections, 499, 3))
    ones = np.ones(3)
    return Calibration(
        ("a", "b", "c"), truths, draws, ones, ones / 2, "toy", "", 0, error, unconverged, 0, 1
    )


def test_exact_posteriors_fail_no_more_often_than_stated():
    rng = np.random.default_rng(1)
    failures = sum(calibration(rng, 50).p_value < FALSE_ALARM for _ in range(300))
    assert failures <= stats.binom.isf(1e-4, 300, FALSE_ALARM)


def test_exact_posteriors_pass_with_the_known_coverage_and_width():
    result = calibration(np.random.default_rng(2), 1000)
    assert result.verdict == "pass"
    assert np.abs(result.coverage(0.9) - 0.9).max() < 4 * np.sqrt(0.09 / 1000)
    assert np.abs(result.bias).max() < 4 / np.sqrt(1000)
    np.testing.assert_allclose(result.widths, np.sqrt(0.2), rtol=0.01)
    assert json.loads(json.dumps(result.summary()))["verdict"] == "pass"


@pytest.mark.parametrize(
    ("distortion", "fault"),
    [
        ({"shift": 0.5}, "too high"),
        ({"shift": -0.5}, "too low"),
        ({"widen": 1.5}, "too wide"),
        ({"widen": 0.7}, "too narrow"),
    ],
)
def test_distorted_posteriors_fail_and_the_fault_is_named(distortion, fault):
    result = calibration(np.random.default_rng(3)).distorted(**distortion)
    assert result.verdict == "fail"
    assert fault in result.reason


def test_one_wild_posterior_moves_the_mean_bias_but_not_the_median():
    result = calibration(np.random.default_rng(5)).distorted(shift=1)
    result.truths[0] += 1000
    assert (result.bias < -5).all()
    assert np.abs(result.median_bias - 1).max() < 4 * np.sqrt(np.pi / 2 / 200)


def test_too_few_injections_or_too_many_bad_chains_are_inconclusive():
    rng = np.random.default_rng(4)
    assert calibration(rng, 10).verdict == "inconclusive"
    assert "did not converge" in calibration(rng, unconverged=11).reason
    assert calibration(rng, error=0.5).verdict == "inconclusive"
