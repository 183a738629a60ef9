import numpy as np
import pytest
from scipy import stats

from chirpfield.inference.mcmc.chain import LENGTH, Schedule, run_chain
from chirpfield.inference.mcmc.diagnostics import chain_doubts, prior_warnings
from chirpfield.inference.mcmc.walkers import advance, scout
from chirpfield.inference.parametrisation.coordinates import Coordinates
from chirpfield.inference.parametrisation.total_power import PowerModel
from chirpfield.model import InputError, Scenario

CENTRE = np.array([0.5, 0.1, -0.1, 0.2])
WIDTH = np.array([0.002, 0.02, 0.03, 0.05])


@pytest.fixture(scope="module")
def coordinates():
    return Coordinates(PowerModel.of(Scenario.load("demo")))


def normal(points):
    return -0.5 * (((points - CENTRE) / WIDTH) ** 2).sum(axis=1)


def chain_of(coordinates, log_likelihood, seed=1, **schedule):
    rough = scout(coordinates, log_likelihood, np.random.default_rng(seed))
    return run_chain(coordinates, log_likelihood, rough, seed, Schedule(**schedule))


def test_a_chain_stops_once_converged_with_the_right_distribution(coordinates):
    chain = chain_of(coordinates, normal)
    longest = chain.autocorrelation_time.max()
    assert chain.converged and not chain_doubts(chain)
    assert LENGTH * longest <= len(chain.points) < 2 * LENGTH * longest
    independent = np.concatenate(chain.points[:: int(3 * longest)])
    squares = -2 * normal(independent)
    assert stats.kstest(squares, stats.chi2(4).cdf).pvalue > 1e-4
    assert stats.kstest(1.1**2 * squares, stats.chi2(4).cdf).pvalue < 1e-4


def test_a_short_chain_says_that_it_has_not_converged(coordinates):
    chain = chain_of(coordinates, normal, max_steps=60)
    assert not chain.converged
    assert "has not converged" in chain_doubts(chain)[0]


def test_the_seed_alone_decides_the_chain(coordinates):
    def after(global_seed, seed):
        np.random.seed(global_seed)  # noqa: NPY002 - this is what emcee would copy
        return chain_of(coordinates, normal, seed, max_steps=20).points

    np.testing.assert_array_equal(after(1, seed=5), after(2, seed=5))
    assert not np.array_equal(after(1, seed=5), after(1, seed=6))


@pytest.mark.parametrize("value", [-np.inf, np.nan])
def test_no_finite_likelihood_is_a_clear_error(coordinates, value):
    with pytest.raises(InputError, match="no finite likelihood"):
        chain_of(coordinates, lambda points: np.full(len(points), value))


def test_an_interrupt_passes_through_emcee_in_silence(capsys):
    def interrupted(points):
        raise KeyboardInterrupt

    rng = np.random.default_rng(1)
    with pytest.raises(KeyboardInterrupt):
        advance(interrupted, rng.normal(size=(16, 4)), 1, rng)
    assert capsys.readouterr() == ("", "")


def test_warnings_tell_a_pressed_prior_from_a_returned_one(coordinates):
    scenario, rng = coordinates.power.scenario, np.random.default_rng(2)
    places = rng.beta(20, 20, (5000, 4))
    assert prior_warnings(scenario, coordinates.quantiles(places)) == ()
    places[:, 0], places[:, 2] = rng.beta(8, 1, 5000), rng.random(5000)
    pressed, returned = prior_warnings(scenario, coordinates.quantiles(places))
    assert "emri.count presses on its prior's max" in pressed
    assert "say little of emri.mass_std:" in returned
