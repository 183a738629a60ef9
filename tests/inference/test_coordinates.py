import numpy as np
import pytest
from scipy import stats

from chirpfield.analytic import moments
from chirpfield.inference.mcmc.walkers import advance, log_posterior
from chirpfield.inference.parametrisation.amplitude_moments import log_strength
from chirpfield.inference.parametrisation.coordinates import Coordinates
from chirpfield.inference.parametrisation.total_power import PowerModel
from chirpfield.model import InputError, Scenario

NARROW = {"grid.f_min": "0.7 mHz", "grid.f_max": "0.72 mHz"}
CHOICES = [
    ["emri.count", "emri.mass_mean", "emri.mass_std", "gwdb.count"],
    ["emri.d_min", "gwdb.count", "emri.mass_mean"],
    ["emri.mass_mean", "emri.d_max"],
]


def coordinates_for(free, **overrides):
    scenario = Scenario.load("demo", NARROW | {"inference.free": free} | overrides)
    return Coordinates(PowerModel.of(scenario))


@pytest.mark.parametrize("free", CHOICES)
def test_points_map_back_to_their_parameters(free):
    coordinates = coordinates_for(free)
    corners = coordinates.quantiles(np.array([[0.0] * len(free), [1.0] * len(free)]))
    parameters = np.vstack([coordinates.draw(np.random.default_rng(1), 50), corners])
    back, log_prior = coordinates.with_prior(coordinates.to_points(parameters))
    np.testing.assert_allclose(back, parameters, rtol=1e-11)
    assert np.isfinite(log_prior).all()


def test_walkers_with_no_likelihood_return_each_prior():
    """With the EMRI count fixed the Jacobian is far from constant, and leaving it out shows."""
    uniform = {"inference.priors": {"gwdb.count": {"law": "uniform"}}}
    coordinates = coordinates_for(CHOICES[1], **uniform)

    def least_p_value(density):
        rng = np.random.default_rng(2)
        start = coordinates.to_points(coordinates.draw(rng, 1000))
        end = coordinates.to_parameters(advance(density, start, 40, rng).get_last_sample().coords)
        places = [
            prior.cdf(column) for prior, column in zip(coordinates.priors, end.T, strict=True)
        ]
        return min(stats.kstest(column, "uniform").pvalue for column in places)

    def without_jacobian(points):
        parameters, log_prior = coordinates.with_prior(points)
        inside = np.isfinite(log_prior)
        log_prior[inside] = coordinates.log_prior(parameters[inside])
        return log_prior

    assert least_p_value(log_posterior(coordinates, lambda points: np.zeros(len(points)))) > 1e-4
    assert least_p_value(without_jacobian) < 1e-4


def test_closed_forms_follow_the_theory():
    coordinates = coordinates_for([*CHOICES[0], "emri.d_min"], **{"theory.drift": False})
    scenario, power = coordinates.power.scenario, coordinates.power

    def track_power(at):
        """The four-point term at no lag, which for slow chirps goes as the sum of A^4."""
        slow = at.override({"grid.window": "0.002 yr", "grid.t_max": "0.01 yr"})
        return moments(slow, terms=["four_point"], populations=["emri"]).covariance.entry(0, 0)

    for parameters in coordinates.draw(np.random.default_rng(3), 3):
        moved = scenario.at(parameters)
        np.testing.assert_allclose(
            power.mean(power.log_total(parameters)), moments(moved).mean, rtol=1e-4
        )
        expected = np.exp(log_strength(scenario, "emri", parameters, 2))
        assert track_power(moved) / track_power(scenario) == pytest.approx(expected, rel=1e-2)


def test_the_fitted_level_is_unbiased_and_shrugs_off_a_loud_pixel():
    power = coordinates_for(CHOICES[0]).power
    rng = np.random.default_rng(4)
    spectra = power.mean(0.7) * rng.exponential(size=(200, *power.scalable.shape))
    scores = (np.array([power.fit(s) for s in spectra]) - 0.7) / power.error(0.7)
    assert abs(scores.mean()) < 4 / np.sqrt(200)
    assert abs(scores.std() - 1) < 4 / np.sqrt(400)
    before = power.fit(spectra[0])
    spectra[0, 5, 3] *= 1e9
    assert abs(power.fit(spectra[0]) - before) < 0.2 * power.error(0.7)


@pytest.mark.parametrize("factor", [0.0, 1e40])
def test_data_that_no_sources_explain_are_refused(factor):
    power = coordinates_for(CHOICES[0]).power
    with pytest.raises(InputError, match="no likelihood is finite"):
        power.fit(factor * power.scalable)
