"""Normal and log-normal priors: the distributions, their settings, and what reads them."""

from dataclasses import asdict
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from scipy import stats

from chirpfield.formats import create_challenge, read_forecast, write_forecast
from chirpfield.formats.challenge.folder import read_answers
from chirpfield.inference import fisher
from chirpfield.inference.likelihoods.sandwich import _peak
from chirpfield.inference.mcmc.diagnostics import pinned_doubts, prior_warnings
from chirpfield.inference.mcmc.walkers import advance, log_posterior
from chirpfield.inference.parametrisation.coordinates import Coordinates
from chirpfield.inference.parametrisation.total_power import PowerModel
from chirpfield.model import InputError, Prior, Scenario
from chirpfield.model.constants import SOLAR_MASS

MASS = {"law": "normal", "mean": "550 Msun", "std": "30 Msun"}
COUNT = {"law": "log-normal", "sigma": 0.2}


SMALL = Path(__file__).parents[2] / "examples" / "small.toml"


def small(**priors):
    named = {f"emri.{key}": setting for key, setting in priors.items()}
    return Scenario.load(SMALL, {"inference": {"free": [*named], "priors": named}})


@pytest.mark.parametrize(("low", "high"), [(-4, 4), (-1, 2.5), (9, 12), (-12, -9), (-15, 60)])
@pytest.mark.parametrize("log", [False, True])
def test_the_distributions_are_scipys_even_far_in_a_tail(low, high, log):
    def mass(z):
        return 550 * np.exp(0.1 * z) if log else 550 + 30 * z

    shape = {"law": "log-normal", "median": 550 * u.Msun, "sigma": 0.1} if log else MASS
    (prior,) = small(
        mass_mean=shape | {"min": mass(low) * u.Msun, "max": mass(high) * u.Msun}
    ).priors
    reference, probabilities = stats.truncnorm(low, high), np.array([0, 1e-3, 0.3, 0.9, 1])
    z = reference.ppf(probabilities)
    np.testing.assert_allclose(prior.quantile(probabilities), mass(z) * SOLAR_MASS, rtol=1e-9)
    np.testing.assert_allclose(prior.cdf(mass(z) * u.Msun), probabilities, atol=1e-9)
    per_z = (0.1 * mass(z) if log else 30) * SOLAR_MASS
    expected = (reference.logpdf(z) - np.log(per_z))[1:-1]
    np.testing.assert_allclose(prior.log_density(mass(z[1:-1]) * u.Msun), expected, rtol=1e-9)
    assert (prior.log_density([0.99 * prior.low, 1.01 * prior.high]) == -np.inf).all()


def test_default_bounds_keep_to_the_physical_range():
    scenario = small(
        count={"law": "normal", "std": 2000}, mass_mean=MASS, slope={"law": "normal", "std": 1}
    )
    count, mass, slope = scenario.priors
    assert (count.low, count.centre, count.high) == (20, 3000, 11000)
    assert (slope.low, slope.high) == pytest.approx((-11 / 3 - 4, -1.01))
    assert "430 Msun to 670 Msun" in repr(scenario)
    assert "normal (mean 550 Msun, std 30 Msun)" in repr(scenario)
    assert Scenario.from_toml(scenario.to_toml()).priors == scenario.priors
    assert mass != small(mass_mean=MASS | {"std": "31 Msun", "min": "430 Msun"}).priors[0]


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"count": {"std": 10}}, 'Set law = "normal"'),
        ({"count": {"law": "log-normal", "std": 10}}, "mean and std describe a normal"),
        ({"count": {"law": "normal"}}, "Set std"),
        ({"count": {"law": "normal", "std": 0}}, "not positive"),
        ({"count": COUNT | {"sigma": 20}}, "0.2 is 20 %"),
        ({"count": COUNT | {"median": -1}}, "median above zero"),
        ({"slope": COUNT}, "no logarithm"),
        ({"mass_mean": MASS | {"std": 30}}, "has no unit"),
        ({"mass_mean": MASS | {"min": "1e4 Msun", "max": "2e4 Msun"}}, "30 widths"),
    ],
)
def test_bad_settings_are_refused(priors, message):
    with pytest.raises(InputError, match=rf"inference\.priors\.emri.*{message}"):
        small(**priors)


def test_bounds_alone_make_no_normal_prior():
    with pytest.raises(InputError, match=r"inference\.priors"):
        Prior(1, 2, "normal")


def test_walkers_with_no_likelihood_return_the_priors():
    scenario = small(count={"law": "normal", "std": 2000}, mass_mean=MASS, d_max=COUNT)
    coordinates, rng = Coordinates(PowerModel.of(scenario)), np.random.default_rng(1)
    start = coordinates.to_points(coordinates.quantiles(rng.uniform(0.3, 0.7, (1000, 3))))
    density = log_posterior(coordinates, lambda points: np.zeros(len(points)))
    end = coordinates.to_parameters(advance(density, start, 150, rng).get_last_sample().coords)
    count, mass, distance = end.T
    z = (
        (count - 3000) / 2000,
        (mass / SOLAR_MASS - 550) / 30,
        np.log(distance / scenario.fiducial[2]) / 0.2,
    )
    for each, low in zip(z, (-1.49, -4, -4), strict=True):
        assert stats.kstest(each, stats.truncnorm(low, 4).cdf).pvalue > 1e-3
    assert not pinned_doubts(scenario, end)


@pytest.mark.parametrize(
    ("peak", "said"), [(2, None), (3, "disagree"), (3.9, "presses on"), (5.5, "pinned")]
)
def test_a_tail_is_told_from_a_bound_and_gets_one_warning(peak, said):
    scenario = small(mass_mean=MASS)
    z = stats.truncnorm(-np.inf, (4 - peak) / 0.35, peak, 0.35).rvs((5000, 1), 1)
    draws = (550 + 30 * z) * SOLAR_MASS
    found = pinned_doubts(scenario, draws) + prior_warnings(scenario, draws)
    assert [said in each for each in found] == ([True] if said else [])


def test_a_forecast_adds_the_priors_information(tmp_path):
    write_forecast(tmp_path / "f.h5", fisher(small(count=COUNT, mass_mean=MASS, mass_std={})))
    forecast = read_forecast(tmp_path / "f.h5")
    expected = np.linalg.inv(forecast.matrix + np.diag([1 / 0.2**2, (600 / 30) ** 2, 0]))
    np.testing.assert_allclose(forecast.errors_with_priors**2, expected.diagonal(), rtol=1e-6)
    assert "with normal priors" in repr(forecast)


def test_a_challenge_commits_to_centres_and_widths(tmp_path):
    create_challenge(small(count=COUNT, mass_mean=MASS, mass_std={}), tmp_path)
    answers, commitment = read_answers(tmp_path)
    assert answers.commitment == commitment
    assert [len(asdict(prior)) for prior in answers.priors] == [5, 5, 3]
    edited = Scenario.load(tmp_path / "public/scenario.toml", {"populations.emri.count": 4000})
    assert list(map(asdict, edited.priors)) == list(map(asdict, answers.priors))
    assert "log-normal (median 3000, sigma 0.2)" in (tmp_path / "public/README.md").read_text()


def test_the_sandwich_stretches_about_the_likelihoods_peak_and_not_the_priors():
    coordinates = Coordinates(PowerModel.of(small(count=COUNT)))

    def likelihood(points):
        return -(((points[:, 0] - 0.4) / 0.2) ** 2) / 2

    each = (coordinates, coordinates.flattened)
    peaks = [_peak(one, likelihood, np.random.default_rng(1))[0] for one in each]
    assert peaks == pytest.approx([0.2, 0.4], abs=0.02)
