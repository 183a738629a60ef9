"""The scores are proper, and the truths follow the priors."""

import numpy as np
import pytest
from scipy import stats

from chirpfield.model import InputError, Prior, Scenario
from chirpfield.validation.challenge.answers import (
    Answers,
    draw_answers,
    draw_truth,
    public_scenario,
)
from chirpfield.validation.challenge.scoring import Leaderboard, crps, dawid_sebastiani, score_entry

SETS, DRAWS = 300, 500
ROOT = np.linalg.cholesky(0.05**2 * np.array([[1, -0.95], [-0.95, 1]]))  # a thin posterior


@pytest.fixture(scope="module")
def experiment():
    """Answers, and a function that scores the exact posteriors after some distortion."""
    rng = np.random.default_rng(1)
    truths = rng.uniform(0, 3, (SETS, 2))
    means = truths + rng.standard_normal((SETS, 2)) @ ROOT.T
    scatter = rng.standard_normal((SETS, DRAWS, 2)) @ ROOT.T
    priors = (Prior(1, np.exp(3)),) * 2
    answers = Answers(("a.count", "b.count"), priors, tuple(map(tuple, np.exp(truths))), 1, "")
    return lambda distort: score_entry("x", answers, np.exp(means[:, None] + distort(scatter)))


def test_the_honest_entry_has_the_expected_score_bias_and_coverage(experiment):
    honest = experiment(lambda x: x)
    expected = np.log(np.linalg.det(ROOT)) - np.log(9 / 12)  # the prior's variance is 3^2 / 12
    assert abs(honest.score - expected) < 4 * honest.score_error < 0.1 * abs(expected)
    assert np.all(np.abs(honest.bias) < 4 / np.sqrt(SETS))
    limit = 4 * np.sqrt(0.9 * 0.1 / SETS)
    assert np.all(np.abs(honest.coverage(0.9) - 0.9) < limit)
    assert np.all(np.abs(experiment(lambda x: x / 2).coverage(0.9) - 0.9) > limit)
    np.testing.assert_allclose(experiment(lambda x: x + 0.1).bias - honest.bias, 2, rtol=0.02)


@pytest.mark.parametrize(
    "distort",
    [
        lambda x: x + 0.02,
        lambda x: x / 2,
        lambda x: 2 * x,
        lambda x: np.stack([x[:, :, 0], x[:, ::-1, 1]], 2),
    ],
    ids=["biased", "overconfident", "underconfident", "uncorrelated"],
)
def test_every_distortion_scores_worse(experiment, distort):
    loss = experiment(distort).scores - experiment(lambda x: x).scores
    assert loss.mean() > 4 * stats.sem(loss)


def test_the_scores_match_their_definitions():
    rng = np.random.default_rng(2)
    draws, truth = rng.standard_normal((40, 2)), np.array([0.3, -1])
    pairs = np.abs(draws[:, None] - draws).sum(axis=(0, 1)) / (40 * 39)
    np.testing.assert_allclose(crps(draws, truth), np.abs(draws - truth).mean(axis=0) - pairs / 2)
    density = stats.multivariate_normal(draws[0], ROOT @ ROOT.T).logpdf(truth)
    expected = -density - np.log(2 * np.pi)
    assert dawid_sebastiani(draws[0], ROOT @ ROOT.T, truth) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: x[:5], "too few"),
        (lambda x: -x, "not positive"),
        (lambda x: x * [1, 0] + 1, "b.count are equal"),
        (lambda x: x[:, [0, 0]], "in a plane"),
    ],
)
def test_samples_that_are_no_distribution_are_refused(spoil, message):
    answers = Answers(("a.count", "b.count"), (Prior(1, 2),) * 2, ((1.5, 1.5),), 1, "")
    with pytest.raises(InputError, match=message):
        score_entry("x", answers, [spoil(np.random.default_rng(3).uniform(1, 2, (100, 2)))])


def test_truths_follow_the_priors_and_differ_from_the_training_sets():
    scenario = Scenario.load("demo")
    truths = np.array(draw_answers(scenario, 500, seed=4).truths)
    for prior, column in zip(scenario.priors, truths.T, strict=True):
        assert stats.kstest(column, prior.cdf).pvalue > 1e-4
    count = scenario.priors[0]
    assert stats.kstest(truths[:, 0], Prior(count.low, count.high, "uniform").cdf).pvalue < 1e-4
    assert not np.isin(draw_truth(scenario, 4, "training", 0), truths).any()


def test_the_default_seed_is_long_and_the_commitment_is_salted():
    scenario = Scenario.load("demo")
    assert draw_answers(scenario, 1).seed > 2**90  # fails once in 2^38 runs
    first, second = draw_answers(scenario, 1, seed=5), draw_answers(scenario, 1, seed=5)
    assert first.truths == second.truths and first.commitment != second.commitment


def test_public_priors_stay_put_when_an_entrant_edits_a_value():
    scenario = Scenario.load("demo")
    public = Scenario.from_toml(public_scenario(scenario).to_toml())
    edited = public.override({"populations.emri.count": 2e6})
    bounds = [[(prior.low, prior.high) for prior in each.priors] for each in (edited, scenario)]
    np.testing.assert_allclose(*bounds, rtol=1e-14, atol=0)


def test_the_board_lists_truths_and_scores_only_once_an_entry_is_scored():
    answers = Answers(("a.count",), (Prior(1e3, 9e3),), ((2e3,), (5e3,)), 1, "")
    entry = score_entry("x", answers, [np.linspace(1e3, 3e3, 50)[:, None]] * 2)
    *_, truths, scores = Leaderboard(answers, answers.commitment, (entry,)).score_tables()
    assert (truths.columns[1], truths.rows) == ("a.count [1e3]", [["1", "2"], ["2", "5"]])
    assert [float(row[1]) for row in scores.rows] == pytest.approx(entry.scores, abs=0.005)
    empty = Leaderboard(answers, answers.commitment)
    assert not empty.tables() and empty.summary()["truths"] is None
