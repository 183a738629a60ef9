"""Whole posteriors on toy realisations: independent exponential pixels about the theory's mean."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from chirpfield.analytic import moments
from chirpfield.inference import Forecast, Likelihood, fisher, sample
from chirpfield.inference.forecast.sandwich_errors import Scatter, sandwich_errors
from chirpfield.inference.likelihoods.sandwich import Stretched, shifts, stretch
from chirpfield.inference.likelihoods.selection import Tails, select
from chirpfield.inference.mcmc.diagnostics import pinned_doubts
from chirpfield.inference.parametrisation.amplitude_moments import effective_sources
from chirpfield.inference.parametrisation.coordinates import Coordinates
from chirpfield.inference.parametrisation.total_power import PowerModel
from chirpfield.inference.statistics.template_bank import Bank
from chirpfield.inference.training import Request, Trainer
from chirpfield.model import InputError, Scenario, Spectrum
from chirpfield.model.seeds import stream
from chirpfield.sim.ensemble.runner import Runner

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


def realisation(count, seed):
    pixels = np.random.default_rng(seed).exponential(size=MEAN.shape)
    return Spectrum(MEAN * count / CROWD.fiducial[0] * pixels, CROWD.grid)


def toy_simulator(stage, scenarios, compress):
    spectra = (realisation(s.fiducial[0], stream(0, stage, i)) for i, s in enumerate(scenarios))
    return np.array([compress(spectrum.power) for spectrum in spectra])


@pytest.fixture(scope="module")
def data():
    return realisation(2e11, seed=1)


@pytest.fixture(scope="module")
def learned():
    return Trainer.of(CROWD, Request("learned", simulator=toy_simulator), Runner(0)).train()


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
    assert posterior.emulator_error < 0.1 and posterior.converged and not posterior.fit.failed


def test_an_exact_chain_holds_the_exact_likelihood(data):
    posterior = sample(CROWD, data, likelihood="gaussian", exact=True, max_steps=10, seed=2)
    likelihood = Likelihood(CROWD, data)
    offsets = posterior.log_prob[-1, :4] - [likelihood(draw) for draw in posterior.chain[-1, :4]]
    assert np.ptp(offsets) < 1e-3  # the fast solver's accuracy, on bases made once
    assert posterior.emulator_error is None and posterior.verdict == "inconclusive"


def test_an_exact_sandwich_chain_holds_the_exact_likelihood_stretched(data):
    """With one parameter, the stretch divides the fall of ln L by J / H."""
    options = {"simulator": toy_simulator, "simulations": 400, "max_steps": 10, "seed": 2}
    posterior = sample(CROWD, data, exact=True, **options)
    assert (posterior.likelihood, posterior.emulator_error) == ("sandwich", None)
    likelihood = Likelihood(CROWD, data)
    logs, kept = np.unique(np.log(posterior.samples[:, 0] / 2e11), return_index=True)
    plain = [likelihood([2e11 * np.exp(each)]) for each in logs]
    curvatures = [
        np.polyfit(logs, each, 3)[1] for each in (plain, posterior.log_prob.ravel()[kept])
    ]
    # J of 400 exponential spectra is good to sqrt(2 / 400).
    assert curvatures[0] / curvatures[1] == pytest.approx(13 / 3, rel=4 * np.sqrt(2 / 400))


def test_the_sandwich_widens_total_power_by_the_known_factor(data):
    """For exponential pixels H = 3 n and J = 13 n, so the width grows by sqrt(13 / 3)."""
    posterior = sample(CROWD, data, simulator=toy_simulator, simulations=400, seed=3)
    ratio = posterior.fractional_errors[0] / fisher(CROWD).fractional_errors[0]
    assert ratio == pytest.approx(np.sqrt(13 / 3), rel=4 / np.sqrt(2 * 400))
    assert (posterior.likelihood, posterior.warnings) == ("sandwich", ())


def test_the_stretch_gives_the_sandwich_covariance():
    rng = np.random.default_rng(4)
    root, scores = rng.normal(size=(3, 3)), rng.normal(size=(50, 3)) @ rng.normal(size=(3, 3))
    scatter = Scatter(root @ root.T, scores)
    matrix, curvature = stretch(scatter, np.full(3, 1e9)), scatter.curvature
    expected = curvature @ np.linalg.solve(scatter.variance, curvature)
    np.testing.assert_allclose(matrix.T @ curvature @ matrix, expected, rtol=1e-8)


def test_the_stretch_follows_a_curved_valley():
    """ln L = -(c^2 + y_1^2) / 2 with c = 100 (y_0 + y_1^2), and J is 4 H along c alone."""
    spread, slopes, plain = np.full(2, 10.0), np.array([[100.0, 0.0]]), np.diag([0.5, 1.0])
    valley = SimpleNamespace(
        amplitudes=lambda y, _: 100 * (y[:, :1] + y[:, 1:] ** 2),
        at=lambda y, c, _: -(c[:, 0] ** 2 + y[:, 1] ** 2) / 2,
        data=SimpleNamespace(coordinates=SimpleNamespace(spread=spread)),
    )
    adjusted = Stretched(valley, 0, np.zeros(3), shifts(plain, slopes, spread), None)
    c, along = np.random.default_rng(0).normal(size=(2, 50)) * [[2], [1]]
    points = np.column_stack([c / 100 - along**2, along])
    np.testing.assert_allclose(adjusted(points), -(c**2 / 4 + along**2) / 2, atol=1e-3)
    linear = valley.at(points @ plain, valley.amplitudes(points @ plain, 0), 0)
    assert np.median(linear) < -100


def test_the_sandwich_keeps_the_huge_error_of_a_barely_measured_parameter():
    scale = np.array([1e-5, 1e3])
    curvature = np.array([[1, 0.5], [0.5, 1]]) * np.outer(scale, scale)
    scores = np.random.default_rng(9).normal(size=(50, 2)) * scale
    forecast = Forecast(("a", "b"), curvature, 0 * curvature, np.ones(1), curvature[None], 0.0)
    inverse = np.linalg.inv(curvature)
    found = sandwich_errors(forecast, Scatter(curvature, scores), 1).covariance
    np.testing.assert_allclose(found, inverse @ np.cov(scores.T) @ inverse, rtol=1e-8)


def test_an_off_centre_score_is_a_doubt_and_a_heavy_tailed_one_a_warning():
    rng = np.random.default_rng(5)
    scores = rng.normal(size=(200, 2))
    assert Scatter(np.eye(2), scores).warnings == Scatter(np.eye(2), scores).doubts == ()
    assert Scatter(np.eye(2), scores + 1).doubts
    assert Scatter(np.eye(2), rng.standard_cauchy((200, 2))).warnings


def test_the_learned_posterior_is_as_narrow_as_exponential_pixels_allow(learned, data):
    posterior = sample(CROWD, data, likelihood=learned, seed=6)
    estimate = CROWD.fiducial[0] * np.mean(data.power / MEAN)
    assert posterior.likelihood == "learned" and posterior.warnings == ()
    assert posterior.fractional_errors[0] == pytest.approx(PIXELS**-0.5, rel=4 / np.sqrt(2 * 512))
    assert abs(np.log(posterior.median[0] / estimate)) < 0.5 * PIXELS**-0.5


def test_the_learned_likelihood_applies_its_weight(learned, data):
    def weighted(weight):
        fit = replace(learned.training.synthetic_fit, weight=weight)
        trained = replace(learned, training=replace(learned.training, synthetic_fit=fit))
        return trained.given(data)(CROWD.fiducial * np.exp(np.linspace(-1, 1, 5))[:, None])

    none, half, whole = map(weighted, (0, 0.5, 1))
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


ACROSS, ALONG = (np.linspace(-1, 1, size) for size in MEAN.shape)
MISFITS = {
    "a thousand times the sources": (1000, "fail", "times the model's over the whole band"),
    "a tilt": (1 + 0.25 * ACROSS[:, None], "fail", "in frequency: the power is"),
    "a fade": (1 - 0.25 * ALONG, "fail", "too low at the end of the record"),
    # The data's count is 1.97e11 to 2.6 %, so this is 3.5 sigma past. Pinning starts at 1.9.
    "a count just past the prior": (1.67, None, "pinned against its prior's max"),
}


@pytest.mark.parametrize("misfit", MISFITS)
@pytest.mark.parametrize("likelihood", ["gaussian", "sandwich", "learned"])
def test_a_misfit_never_passes_and_says_where(learned, data, likelihood, misfit):
    factor, verdict, words = MISFITS[misfit]
    options = {
        "gaussian": {"likelihood": "gaussian"},
        "sandwich": {"likelihood": "sandwich", "simulator": toy_simulator, "simulations": 40},
        "learned": {"likelihood": learned},
    }[likelihood]
    posterior = sample(CROWD, Spectrum(factor * data.power, CROWD.grid), seed=7, **options)
    assert posterior.verdict == verdict or (verdict is None and posterior.verdict != "pass")
    assert words in " ".join([posterior.grounds, *posterior.warnings])


@pytest.mark.parametrize(
    ("peak", "width", "pinned"),
    [(1.2, 0.05, True), (1.7, 0.2, True), (1.0, 0.05, False), (0.5, 0.1, False), (4, 2, False)],
    ids=["4 sigma past", "3.5 sigma past", "at the edge", "inside", "merely wide"],
)
def test_only_a_likelihood_that_still_climbs_is_pinned(peak, width, pinned):
    places = stats.truncnorm(-peak / width, (1 - peak) / width, peak, width).rvs(5000, 1)
    assert bool(pinned_doubts(CROWD, CROWD.priors[0].quantile(places)[:, None])) == pinned


@pytest.mark.parametrize(
    ("overrides", "options", "message"),
    [
        ({"inference.priors": {"gwdb.count": {"min": 1.5e11}}}, {}, "excludes the start"),
        ({"inference.free": []}, {}, "No parameter is free"),
        ({}, {"likelihood": "sandwhich"}, "Did you mean 'sandwich'"),
        ({}, {"likelihood": "learned", "exact": True}, "no exact form"),
        ({}, {"likelihood": "gaussian", "simulations": 10}, "uses no simulations"),
        ({}, {"likelihood": "learned", "simulations": 10}, "Ask for 64"),
        ({}, {"simulations": 5}, "Ask for 10"),
        ({}, {"likelihood": 3}, "likelihood cannot be"),
        ({}, {"max_steps": 1}, "says nothing"),
    ],
)
def test_bad_requests_name_their_cause(data, overrides, options, message):
    with pytest.raises(InputError, match=message):
        sample(CROWD.override(overrides), data, **options)


def test_the_default_follows_the_tails():
    demo, heavy = Scenario.load("demo"), Scenario.load("model-1")
    assert select(demo, "auto")[0] == select(demo, "auto", exact=True)[0] == "sandwich"
    assert select(demo.override({"populations.emri.d_min": "5 Mpc"}), "auto")[0] == "learned"
    name, reason = select(heavy, "auto")
    assert name == "learned" and "four-point term of emri" in reason
    assert Tails.of(heavy).doubts and not Tails.of(demo).doubts
    assert Tails.of(demo.override({"populations.emri.d_min": "25 Mpc"})).doubts  # calibrate fails


def test_effective_sources_match_a_draw_of_them():
    scenario = Scenario.load("demo", {"populations.emri.mass_std": "25 Msun"})
    emri, rng = scenario.populations["emri"], np.random.default_rng(8)
    nu = emri.nu_min * (1 + stats.lomax(8 / 3).rvs(10**6, random_state=rng))
    count = np.sum((nu > 0.6e-3) & (nu < 0.8e-3))
    distance = np.cbrt(rng.uniform(1, 8, 10**6))
    fourth = np.exp(20 / 3 * emri.log_mass_std * rng.normal(size=10**6)) / distance**4
    expected = count * fourth.mean() ** 2 / np.mean(fourth**2)
    assert effective_sources(scenario, emri) == pytest.approx(expected, rel=0.07)
