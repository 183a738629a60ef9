import numpy as np
import pytest
from scipy import stats

from chirpfield.analytic import moments
from chirpfield.inference.mcmc.walkers import advance, log_posterior
from chirpfield.inference.parametrisation.amplitude_moments import log_strength
from chirpfield.inference.parametrisation.coordinates import Coordinates
from chirpfield.inference.parametrisation.mean_shapes import MeanShapes
from chirpfield.inference.parametrisation.total_power import PowerModel
from chirpfield.model import InputError, Scenario

NARROW = {"grid.f_min": "0.7 mHz", "grid.f_max": "0.72 mHz"}
CHOICES = [
    ["emri.count", "emri.mass_mean", "emri.mass_std", "gwdb.count"],
    ["emri.d_min", "gwdb.count", "emri.mass_mean"],
    ["emri.mass_mean", "emri.d_max"],
    ["emri.count", "emri.slope", "noise.acc_scale"],
    ["noise.oms_scale", "noise.acc_scale", "gwdb.slope"],
    ["noise.scale", "noise.acc_scale", "gwdb.count"],
    ["noise.scale"],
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


@pytest.mark.parametrize("free", [CHOICES[1], ["gwdb.count", "emri.slope", "noise.acc_scale"]])
def test_walkers_with_no_likelihood_return_each_prior(free):
    """With the EMRI count fixed the Jacobian is far from constant, and leaving it out shows."""
    uniform = {"inference.priors": {"gwdb.count": {"law": "uniform"}}}
    coordinates = coordinates_for(free, **uniform)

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


def test_the_fitted_total_power_is_unbiased_and_shrugs_off_a_loud_pixel():
    power = coordinates_for(CHOICES[0]).power
    rng = np.random.default_rng(4)
    spectra = power.mean(0.7) * rng.exponential(size=(200, *power.scalable.shape))
    error = 1 / np.linalg.norm(np.exp(0.7) * power.scalable / power.mean(0.7))
    scores = (np.array([power.fit(s) for s in spectra]) - 0.7) / error
    assert abs(scores.mean()) < 4 / np.sqrt(200)
    assert abs(scores.std() - 1) < 4 / np.sqrt(400)
    before = power.fit(spectra[0])
    spectra[0, 5, 3] *= 1e9
    assert abs(power.fit(spectra[0]) - before) < 0.2 * error


@pytest.mark.parametrize("factor", [0.0, 1e40])
def test_data_that_no_sources_explain_are_refused(factor):
    power = coordinates_for(CHOICES[0]).power
    with pytest.raises(InputError, match="no likelihood is finite"):
        power.fit(factor * power.scalable)


@pytest.mark.parametrize("free", CHOICES[3:])
def test_the_closed_form_follows_a_free_slope_and_free_noise(free):
    coordinates = coordinates_for(free, **{"theory.drift": False})
    power, (parameters,) = coordinates.power, coordinates.draw(np.random.default_rng(5), 1)
    mean = moments(power.scenario.at(parameters)).mean
    np.testing.assert_allclose(power.predicted(parameters), mean.ravel(), rtol=1e-5)
    assert np.abs(mean / power.fiducial - 1).min() > 1e-3
    found = coordinates.closest(mean)
    # The pull toward the start is that of one prior's width, so it costs under one sigma.
    assert np.linalg.norm(np.log(power.predicted(found) / mean.ravel())) < 1


def test_shapes_are_fitted_only_where_the_prior_changes_the_shape():
    assert len(MeanShapes.of(Coordinates(PowerModel.of(Scenario.load("demo")))).shapes) == 0
    wide = {"grid.f_min": "0.4 mHz", "grid.f_max": "1.5 mHz", "grid.t_max": "1 yr"}
    coordinates = coordinates_for(CHOICES[3], **wide)
    fitter, power, rng = MeanShapes.of(coordinates), coordinates.power, np.random.default_rng(6)
    truths = coordinates.draw(rng, 60)
    means = power.predicted(truths).reshape(-1, *power.fixed.shape)
    found = np.array([fitter.fit(mean * rng.exponential(size=mean.shape))[0] for mean in means])
    errors = found - fitter.predicted(truths)
    assert found.shape[1] >= 2 and found[:, 1].std() > 5
    assert stats.chi2.sf(np.sum(errors**2), errors.size) > 1e-4
    assert stats.chi2.sf(np.sum((found - fitter.predicted(truths[::-1])) ** 2), errors.size) < 1e-4
