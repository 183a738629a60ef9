"""Whole posteriors on toy universes: independent exponential pixels about the theory's mean."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from chirpfield.analytic import moments
from chirpfield.inference import Forecast, Likelihood, fisher, sample
from chirpfield.inference.analysis import Analysis
from chirpfield.inference.emulation.many_data_sets import DataSets, JointEmulator, first_nodes
from chirpfield.inference.likelihoods.sandwich import Scatter, sandwich_errors, stretch
from chirpfield.inference.likelihoods.selection import choose
from chirpfield.inference.mcmc.chain import Schedule
from chirpfield.inference.parametrisation.amplitude_moments import effective_sources
from chirpfield.inference.parametrisation.coordinates import Coordinates
from chirpfield.inference.parametrisation.total_power import PowerModel
from chirpfield.inference.statistics.template_bank import Bank
from chirpfield.model import InputError, Scenario, Spectrum
from chirpfield.model.seeds import stream

# So many sources that their tracks vanish, and the pixels are exponential and independent.
CROWD = Scenario.load(
    "demo",
    {
        "grid.f_min": "0.7 mHz",
        "grid.f_max": "0.73 mHz",
        "noise.curve": "none",
        "populations.emri": None,
        "populations.gwdb.count": 1e11,
        "inference.free": ["gwdb.count"],
    },
)
MEAN = moments(CROWD).mean
PIXELS = MEAN.size


def universe(count, seed):
    pixels = np.random.default_rng(seed).exponential(size=MEAN.shape)
    return Spectrum(MEAN * count / CROWD.fiducial[0] * pixels, CROWD.grid)


def toy_simulator(stage, scenarios, compress):
    spectra = (universe(s.fiducial[0], stream(0, stage, i)) for i, s in enumerate(scenarios))
    return np.array([compress(spectrum.power) for spectrum in spectra])


@pytest.fixture(scope="module")
def data():
    return universe(2e11, seed=1)


@pytest.fixture(scope="module")
def learned():
    return Analysis.prepare(CROWD, "auto", toy_simulator)


def test_the_emulated_posterior_matches_a_quadrature_of_the_likelihood(data):
    posterior = sample(CROWD, data, likelihood="gaussian", seed=2)
    logs = np.log(posterior.median[0]) + np.linspace(-0.07, 0.07, 15)
    likelihood = Likelihood(CROWD, data)
    values = np.array([likelihood([count]) for count in np.exp(logs)])
    weights = np.exp(values - values.max())
    mean = np.average(logs, weights=weights)
    width = np.sqrt(np.average((logs - mean) ** 2, weights=weights))
    size = posterior.effective_size[0]
    assert abs(np.log(posterior.samples).mean() - mean) < 4 * width / np.sqrt(size)
    assert abs(posterior.fractional_errors[0] / width - 1) < 4 / np.sqrt(size)
    assert posterior.emulator_error < 0.1 and posterior.verdict == "pass"


def test_an_exact_chain_holds_the_exact_likelihood(data):
    posterior = sample(CROWD, data, exact=True, max_steps=10, seed=2)
    likelihood = Likelihood(CROWD, data)
    offsets = posterior.log_prob[-1, :4] - [likelihood(draw) for draw in posterior.chain[-1, :4]]
    assert np.ptp(offsets) < 1e-6
    assert posterior.emulator_error is None and posterior.verdict == "inconclusive"


def test_the_joint_emulator_matches_each_data_set_at_its_own_power():
    coordinates = Coordinates(PowerModel.of(CROWD))
    counts = [0.4e11, 1.1e11, 2.7e11]
    spectra = [universe(count, seed) for seed, count in enumerate(counts)]
    sets = DataSets.of(coordinates, np.array([spectrum.power for spectrum in spectra]))
    nodes = first_nodes(coordinates, 6)
    emulator = JointEmulator.fit(sets, nodes, np.array([sets.evaluate(n) for n in nodes]), None)
    for index, (count, spectrum) in enumerate(zip(counts, spectra, strict=True)):
        near = count * np.array([[0.97], [1.0], [1.03]])
        exact = np.array([Likelihood(CROWD, spectrum)(parameters) for parameters in near])
        assert np.ptp(emulator.given(index)(coordinates.to_points(near)) - exact) < 0.1
        assert np.ptp(exact) > 3


def test_the_sandwich_widens_total_power_by_the_known_factor(data):
    """For exponential pixels H = 3 n and J = 13 n, so the width grows by sqrt(13 / 3)."""
    posterior = sample(
        CROWD, data, likelihood="sandwich", simulator=toy_simulator, simulations=400, seed=3
    )
    ratio = posterior.fractional_errors[0] / fisher(CROWD).fractional_errors[0]
    assert ratio == pytest.approx(np.sqrt(13 / 3), rel=4 / np.sqrt(2 * 400))
    assert posterior.warnings == ()


def test_the_stretch_gives_the_sandwich_covariance():
    rng = np.random.default_rng(4)
    root, scores = rng.normal(size=(3, 3)), rng.normal(size=(50, 3)) @ rng.normal(size=(3, 3))
    scatter = Scatter(root @ root.T, scores)
    matrix, curvature = stretch(scatter, np.full(3, 1e9)), scatter.curvature
    expected = curvature @ np.linalg.solve(scatter.variance, curvature)
    np.testing.assert_allclose(matrix.T @ curvature @ matrix, expected, rtol=1e-8)


def test_the_sandwich_keeps_the_huge_error_of_a_barely_measured_parameter():
    scale = np.array([1e-5, 1e3])
    curvature = np.array([[1, 0.5], [0.5, 1]]) * np.outer(scale, scale)
    scores = np.random.default_rng(9).normal(size=(50, 2)) * scale
    forecast = Forecast(("a", "b"), curvature, 0 * curvature, np.ones(1), curvature[None], 0.0)
    inverse = np.linalg.inv(curvature)
    found = sandwich_errors(forecast, Scatter(curvature, scores), 1).covariance
    np.testing.assert_allclose(found, inverse @ np.cov(scores.T) @ inverse, rtol=1e-8)


def test_an_off_centre_or_heavy_tailed_score_is_a_warning():
    rng = np.random.default_rng(5)
    scores = rng.normal(size=(200, 2))
    assert Scatter(np.eye(2), scores).warnings == ()
    assert Scatter(np.eye(2), scores + 1).warnings
    assert Scatter(np.eye(2), rng.standard_cauchy((200, 2))).warnings


def test_the_learned_posterior_is_as_narrow_as_exponential_pixels_allow(learned, data):
    posterior = learned.sample(data, 6, Schedule())
    estimate = CROWD.fiducial[0] * np.mean(data.power / MEAN)
    assert posterior.likelihood == "learned" and posterior.warnings == ()
    assert posterior.fractional_errors[0] == pytest.approx(PIXELS**-0.5, rel=4 / np.sqrt(2 * 512))
    assert abs(np.log(posterior.median[0] / estimate)) < 0.5 * PIXELS**-0.5


def test_the_learned_likelihood_applies_its_weight(learned, data):
    points = np.linspace(-1, 1, 5)[:, None]
    none, half, whole = (
        replace(learned.trained, weight=weight).given(data.power)(points) for weight in (0, 0.5, 1)
    )
    np.testing.assert_allclose(half - none, (whole - none) / 2, rtol=1e-6)
    assert np.abs(whole - none).min() > 1


@pytest.mark.parametrize("correlation", [0.0, 0.5])
def test_the_bank_measures_a_known_correlation_along_rows(correlation):
    bank, rng = Bank.build(Coordinates(PowerModel.of(CROWD))), np.random.default_rng(10)
    shared, own = rng.normal(size=(len(MEAN), 1)), rng.normal(size=MEAN.shape)
    residual = np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own
    fitted = bank.amounts(residual) @ bank.shapes @ bank.correlator.kernels
    # Each row is one draw of the shared part, whose variance they fix to sqrt(2 / rows).
    assert np.abs(fitted).max() == pytest.approx(correlation, abs=4 * 0.5 * np.sqrt(2 / len(MEAN)))


def test_data_unlike_the_training_are_a_warning(learned, data):
    def warning(power):
        return " ".join(learned.sample(Spectrum(power, CROWD.grid), 7, Schedule()).warnings)

    assert "in their total power" in warning(2 * data.power)
    assert "presses on its prior's max" in warning(2 * data.power)
    assert "trend in time" in warning(data.power * np.linspace(0.7, 1.3, 7))


@pytest.mark.parametrize(
    ("overrides", "options", "message"),
    [
        ({"inference.priors": {"gwdb.count": {"min": 1.5e11}}}, {}, "excludes the start"),
        ({"inference.free": []}, {}, "No parameter is free"),
        ({}, {"likelihood": "sandwhich"}, "Did you mean 'sandwich'"),
        ({}, {"likelihood": "learned"}, "needs simulations"),
        ({}, {"likelihood": "learned", "exact": True}, "no exact form"),
        ({}, {"likelihood": "gaussian", "simulations": 10}, "uses no simulations"),
        ({}, {"simulator": toy_simulator, "simulations": 10}, "Ask for 64"),
        ({}, {"max_steps": 1}, "says nothing"),
    ],
)
def test_bad_requests_name_their_cause(data, overrides, options, message):
    with pytest.raises(InputError, match=message):
        sample(CROWD.override(overrides), data, **options)


def test_the_choice_follows_the_tails_and_the_number_of_parameters():
    demo, heavy = Scenario.load("demo"), Scenario.load("model-1")
    keys = ("count", "mass_mean", "mass_std", "d_max")
    many = {"inference.free": [f"{name}.{key}" for name in demo.populations for key in keys]}
    assert choose(demo, "auto", True, False)[0] == "learned"
    assert choose(demo, "auto", False, False)[0] == "gaussian"
    assert choose(demo.override(many), "auto", True, False)[0] == "sandwich"
    name, reason = choose(heavy.override(many), "auto", True, False)
    assert name == "learned" and "tracks of emri" in reason


def test_effective_sources_match_a_draw_of_them():
    scenario = Scenario.load("demo", {"populations.emri.mass_std": "25 Msun"})
    emri, rng = scenario.populations["emri"], np.random.default_rng(8)
    nu = emri.nu_min * (1 + stats.lomax(8 / 3).rvs(10**6, random_state=rng))
    count = np.sum((nu > 0.6e-3) & (nu < 0.8e-3))
    distance = np.cbrt(rng.uniform(1, 8, 10**6))
    fourth = np.exp(20 / 3 * emri.log_mass_std * rng.normal(size=10**6)) / distance**4
    expected = count * fourth.mean() ** 2 / np.mean(fourth**2)
    assert effective_sources(scenario, emri) == pytest.approx(expected, rel=0.07)
