"""Learning a density, on toy laws that are known exactly."""

import numpy as np
import pytest
from scipy import optimize, stats

from chirpfield.inference.likelihoods.regression import Density, affordable_degree
from chirpfield.inference.likelihoods.relevance_prior import term_sizes
from chirpfield.inference.likelihoods.tempering import held_out, tempered


def test_the_density_learns_a_curved_skewed_and_correlated_law():
    def draw(rng, size):
        x = rng.uniform(-1, 1, (size, 2))
        e = rng.normal(size=(size, 2))
        first = x[:, 0] ** 3 + x[:, 1] + 0.1 * np.exp(x[:, 0]) * e[:, 0]
        second = x[:, 0] * x[:, 1] + 0.1 * e[:, 0] + 0.1 * np.exp(0.5 * e[:, 1])
        return x, np.column_stack([first, second]), e

    rng = np.random.default_rng(3)
    density = Density.fit(*draw(rng, 4000)[:2], degree=4)
    x, targets, hidden = draw(rng, 500)
    scores, log_density = density.evaluate(x, targets)
    assert np.sqrt(np.mean((scores - hidden) ** 2)) < 0.25
    assert stats.kstest(scores.ravel(), "norm").pvalue > 1e-4
    exact = -0.5 * (hidden**2).sum(axis=1) - np.log(0.1 * 0.05) - x[:, 0] - 0.5 * hidden[:, 1]
    assert abs(np.mean(log_density.sum(axis=1) - exact)) < 0.1
    assert stats.kstest(density.evaluate(x + 0.05, targets)[0].ravel(), "norm").pvalue < 1e-4


def test_term_sizes_maximise_the_evidence_of_a_dense_model():
    rng = np.random.default_rng(4)
    x, powers = rng.normal(size=(60, 2)), np.array([[1, 0], [0, 1], [2, 0], [1, 1], [0, 2]])
    design, weights = (x[:, None] ** powers).prod(axis=2), np.linspace(0.5, 1.5, 60)
    target = 3 + x[:, 0] + 0.5 * x[:, 0] ** 2 + 0.3 * rng.normal(size=60) / np.sqrt(weights)

    def loss(logs):
        sized = design * np.exp(powers @ logs[:2] + logs[2])
        covariance = sized @ sized.T + np.diag(1 / weights) + 1e6  # the last is the constant term
        misfit = target @ np.linalg.solve(covariance, target)
        prior = np.sum((logs / [1, 1, 10]) ** 2)
        return 60 * np.log(misfit) + np.linalg.slogdet(covariance)[1] + prior

    best = optimize.minimize(loss, np.zeros(3), method="Nelder-Mead").x
    sizes = term_sizes(design, target, weights, powers)
    np.testing.assert_allclose(sizes, np.exp(powers @ best[:2]), rtol=0.05)
    assert sizes[1] < 0.2 * sizes[0]


def test_a_linear_summary_spends_few_of_its_terms_on_noise():
    """Fitting k terms to n simulations leaves the mean off by sqrt(k / n) scales. It has 70."""
    rng, count = np.random.default_rng(7), 400
    points, fresh = rng.uniform(-1, 1, (2, count, 4))
    density = Density.fit(points, points[:, :1] + 0.1 * rng.normal(size=(count, 1)), degree=4)
    scores, _ = density.evaluate(fresh, fresh[:, :1])
    assert count * np.mean(scores**2) < 70 / 4


def test_the_degree_rises_with_the_simulations_so_that_few_are_not_overfitted():
    """A quartic needs the higher degree, whose 70 terms 64 simulations could not even fix."""
    rng = np.random.default_rng(8)

    def fitted(count):
        x, fresh = rng.uniform(-1, 1, (2, count, 4))
        noisy = x[:, :1] ** 4 + 0.01 * rng.normal(size=(count, 1))
        density = Density.fit(x, noisy, affordable_degree(count, 4))
        return len(density.powers), density.evaluate(fresh, fresh[:, :1] ** 4)[1].mean()

    (few_terms, few), (_, many) = fitted(64), fitted(512)
    # A quadratic leaves 0.076 rms of x^4, so following it to the noise gains ln 7.6 = 2.
    assert few_terms < 64 / 4 and many - few > 1.5


@pytest.mark.parametrize(("copies", "expected"), [(1, 1.0), (2, 0.5)])
def test_the_weight_undoes_overconfidence_and_only_that(copies, expected, monkeypatch):
    """A density that counts its evidence twice must get half of the weight."""
    rng, count, noise = np.random.default_rng(5), 1024, 0.3
    points = rng.uniform(-1, 1, (count, 2))
    targets = [0, 1] * points + noise * rng.normal(size=(count, 2))
    evaluate = Density.evaluate

    def repeated(*arguments):
        scores, terms = evaluate(*arguments)
        return scores, terms * [1, copies]

    monkeypatch.setattr(Density, "evaluate", repeated)
    weight = held_out(points, targets, points[:, 0], degree=2).weight
    # The weight is a ratio of variances, which `count` normal draws fix to sqrt(2 / count).
    assert weight == pytest.approx(expected, rel=4 * np.sqrt(2 / count))


def test_a_constant_summary_says_nothing():
    rng = np.random.default_rng(6)
    points = rng.normal(size=(64, 2))
    targets = np.column_stack([rng.normal(size=64), np.ones(64)])
    terms = Density.fit(points, targets, degree=2).evaluate(points, targets[0])[1]
    assert np.ptp(terms[:, 1]) < 1e-3 < np.ptp(terms[:, 0])


def test_tempering_widens_a_posterior_but_not_along_total_power():
    """Each of two summaries measures one coordinate to 1. A weight of 1/4 doubles the second."""
    points = np.stack(np.meshgrid(*[np.linspace(-12, 12, 97)] * 2), axis=-1).reshape(-1, 2)
    weights = np.exp(tempered(-(points**2) / 2, 0.25))
    assert np.sqrt(weights @ points**2 / weights.sum()) == pytest.approx([1, 2], rel=1e-6)
