"""The statistics behind a verdict, on numbers whose distribution is known."""

import numpy as np
import pytest
from scipy import stats

from chirpfield.validation.moment_test.batch_means import (
    BATCHES,
    Estimate,
    accumulate,
    add,
    estimate,
)
from chirpfield.validation.moment_test.significance import POWER, Measurement, Place, Subject, judge

TRIALS = 600
SIGNIFICANCE = 1e-4  # of each binomial test here


def state_of(values):
    state = {}
    for index, row in enumerate(values):
        state = accumulate(state, index, {"x": row})
    return state | {"done": np.array(len(values))}


def measurements(values, predicted):
    """One for each column: the first pooled, the others split."""
    state, size = state_of(values), values.shape[1]
    return [
        Measurement(
            Subject("mean", "universes"),
            Place("time" if column else "all"),
            estimate(state, ["x"], np.eye(size)[column]),
            predicted,
            "universes",
            2 * len(values),
            required=column == 0,
            judged=True,
        )
        for column in range(size)
    ]


def happens_at(rate, outcomes):
    return stats.binomtest(int(sum(outcomes)), len(outcomes), rate).pvalue > SIGNIFICANCE


def test_batches_give_the_plain_mean_and_error():
    values = np.random.default_rng(0).normal(size=(40, 1))
    found = estimate(state_of(values), ["x"], np.ones(1))
    assert (found.value, found.variance) == pytest.approx(
        (values.mean(), stats.sem(values)[0] ** 2)
    )
    assert found.freedom == 39


def test_unequal_batches_give_the_mean_and_an_unbiased_variance():
    samples = np.random.default_rng(1).normal(size=(200, 3 * BATCHES // 2, 1))
    found = [estimate(state_of(values), ["x"], np.ones(1)) for values in samples]
    assert [each.value for each in found] == pytest.approx(samples.mean(axis=(1, 2)))
    variance = np.mean([each.variance for each in found]) * samples.shape[1]
    assert abs(variance - 1) < 4 * np.sqrt(2 / (BATCHES - 1) / len(found))


def test_adding_errors_does_not_make_two_pairs_look_like_many():
    lucky, known = Estimate(1.0, 1e-10, freedom=1), Estimate(0.0, 1e-6)
    assert add([lucky, lucky, known]).freedom == 1


def test_a_family_of_checks_fails_at_the_stated_rate():
    samples = np.random.default_rng(2).normal(1, 1, (TRIALS, 6, 5))
    families = [judge(measurements(values, 1.0), 0.1, 0.1) for values in samples]
    assert happens_at(1 - 0.95 * (1 - 0.05 / 4) ** 4, [any(c.failed for c in f) for f in families])
    uncorrected = [any(abs(c.deviation) > stats.norm.isf(0.05) for c in f) for f in families]
    assert not happens_at(0.1, uncorrected)


def test_a_detectable_error_is_detected_as_often_as_promised():
    rng, size = np.random.default_rng(3), 32
    true = Measurement(
        Subject("mean", "universes"),
        Place(),
        Estimate(1, 1 / size, size - 1),
        1,
        "",
        64,
        True,
        True,
    )
    error = judge([true], 0.001, 0.1)[0].detectable
    samples = rng.normal(1 + error, 1, (TRIALS, size, 1))
    assert happens_at(
        POWER, [judge(measurements(values, 1.0), 0.001, 0.1)[0].failed for values in samples]
    )


def test_the_realisations_needed_reach_the_tolerance():
    def check(pairs):
        found = Estimate(1.0, 0.5**2 / pairs, min(pairs, BATCHES) - 1)
        measurement = Measurement(
            Subject("mean", "universes"), Place(), found, 1, "", 2 * pairs, True, True
        )
        return judge([measurement], 0.001, 0.1)[0]

    pairs = check(3).needed // 2
    assert check(pairs).detectable <= 0.1 < check(pairs - 1).detectable


def test_skewness_is_allowed_for():
    """The mean of skewed values falls short far more often than Student's t says."""
    samples = np.random.default_rng(4).gamma(0.1, 10, (TRIALS, BATCHES, 1))
    checks = [judge(measurements(values, 1.0), 0.01, 0.1)[0] for values in samples]
    naive = [abs(check.deviation) > stats.t.isf(0.005, BATCHES - 1) for check in checks]
    assert not happens_at(0.01, naive)
    assert sum(check.failed for check in checks) < 0.7 * sum(naive)


def test_a_deviation_is_shown_as_what_it_is_worth():
    """Two pairs that happen to agree give t = 17 on one degree of freedom, which is no rarity."""
    (check,) = judge(measurements(np.array([[1.16], [1.18]]), 1.0), 0.01, 0.2)
    assert check.deviation == pytest.approx(17) and not check.failed
    assert check.sigmas == pytest.approx(stats.norm.isf(stats.cauchy.sf(17)))
    assert f"1.170 ± 0.010 (17.0 sigma off, p = {2 * stats.cauchy.sf(17):.2g})" in str(check)
    assert "rough" in check.ratio_text()
