"""Thinned realisations, which train the learned likelihood, against whole ones and the theory."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from chirpfield import Scenario, moments
from chirpfield.inference.simulations import observe
from chirpfield.sim import simulation
from chirpfield.sim.population.intrinsic import _interpolate, count_shells, draw_parameters
from chirpfield.sim.population.observables import initial_range, observed_sources
from chirpfield.sim.population.thinning import thinnings

# A thousand sources a row, whose frequencies drift by up to 1 %.
CROWD = Scenario.load(
    "demo",
    {
        "grid.window": "0.01 yr",
        "grid.t_max": "0.5 yr",
        "grid.f_min": "0.6 mHz",
        "noise.curve": "none",
        "populations.gwdb": None,
        "populations.emri.count": 3e7,
        "populations.emri.mass_mean": "2000 Msun",
        "populations.emri.mass_std": "300 Msun",
        "populations.emri.d_min": "20 Mpc",
        "inference.free": None,
    },
)
KINDS = {
    "plain": {},
    "inspiral": {"populations.emri.waveform": "newtonian"},
    "redshifts": {"populations.emri.z_min": 0.2, "populations.emri.z_max": 0.5},
    "cut": {
        "populations.emri.inclination": "isotropic",
        "populations.emri.snr_max": 200,
        "noise.curve": "lisa",
    },
    "tdi": {"detector.response": "tdi-2"},
}
SIGMAS = 4.0  # a sound check then fails once in 16,000 seeds


@pytest.mark.parametrize("kind", KINDS)
def test_the_loud_sources_and_the_sum_of_fourth_powers_are_kept(kind):
    scenario = CROWD.override(KINDS[kind])
    emri, thinning = scenario.populations["emri"], thinnings(scenario)["emri"]
    shells = count_shells("emri", emri, *initial_range(scenario, emri), seed=1)
    drawn = draw_parameters(emri.mixture, shells)
    kept, gain = thinning(drawn)
    whole, thin, plain = (
        observed_sources(scenario, emri, *each) for each in ([drawn], [kept, gain], [kept])
    )
    assert len(thin) < len(whole) / 3
    limit = np.exp(np.interp(np.log(whole.frequency), thinning.log_nu, thinning.log_limit))
    assert np.isin(whole.amplitude[whole.amplitude > 1.6 * limit], thin.amplitude).all()

    # Only the stand-ins are left to chance, and they are a Poisson sample.
    unit = whole.amplitude.mean()
    sums = [np.sum((each.amplitude / unit) ** 4) for each in (whole, thin, plain)]
    error = np.sqrt(np.sum((thin.amplitude[thin.amplitude > plain.amplitude] / unit) ** 8))
    assert abs(sums[1] - sums[0]) < SIGMAS * error < sums[0] - sums[2]


@pytest.mark.parametrize("kind", KINDS)
def test_the_noise_makes_up_the_mean(kind, monkeypatch):
    scenario = CROWD.override(KINDS[kind] | {"populations.emri.count": 1e7})
    theory, count = moments(scenario), 8
    weights = 1 / theory.mean.ravel() / theory.mean.size
    error = np.sqrt(weights @ theory.covariance.dot(weights) / count)

    def excess():
        spectra = (observe(scenario, seed, True) for seed in np.random.SeedSequence(2).spawn(count))
        return np.mean([spectrum.power.ravel() @ weights for spectrum in spectra]) - 1

    assert abs(excess()) < SIGMAS * error
    thinning = thinnings(scenario)["emri"]
    short = {"emri": replace(thinning, lost=0.8 * thinning.lost)}
    monkeypatch.setattr(simulation, "thinnings", lambda _: short)
    assert excess() < -SIGMAS * error


@pytest.mark.parametrize("channel", ["A+E", "E", "X", "Y"])
def test_the_galaxys_lost_power_follows_the_year(channel, monkeypatch):
    """X and Y mix A and E, and so need the correlation between them too."""
    settings = {"noise": {"curve": "none"}, "inference.free": ["galaxy.count"]}
    settings |= {"populations.galaxy": {"count": 3e6, "nu_min": "0.4 mHz", "sky": "galaxy"}}
    settings |= {"populations.galaxy.mass_mean": "0.35 Msun", "populations.galaxy.d_min": "1 kpc"}
    settings |= {"populations.galaxy.mass_std": "0.05 Msun", "grid.f_min": "0.5 mHz"}
    settings |= {"detector.initial_position": "1 rad", "detector.initial_rotation": "0.4 rad"}
    scenario = Scenario.load("sangria", settings | {"detector.channel": channel})
    theory, count = moments(scenario), 12
    by_time = np.eye(scenario.grid.n_tau)[:, None] / theory.mean / scenario.grid.n_f
    weights = by_time.reshape(len(by_time), -1)
    covariance = np.array([weights @ theory.covariance.dot(row) for row in weights]) / count

    def p_value():
        spectra = (observe(scenario, seed, True) for seed in np.random.SeedSequence(3).spawn(count))
        excess = weights @ np.mean([spectrum.power.ravel() for spectrum in spectra], axis=0) - 1
        return stats.chi2.sf(excess @ np.linalg.solve(covariance, excess), len(excess))

    assert p_value() > 2 * stats.norm.sf(SIGMAS)
    isotropic = {"galaxy": replace(thinnings(scenario)["galaxy"], sky=None)}
    monkeypatch.setattr(simulation, "thinnings", lambda _: isotropic)
    assert p_value() < 2 * stats.norm.sf(SIGMAS)


def test_the_guide_table_interpolates_as_numpy_does():
    rng = np.random.default_rng(1)
    probabilities = rng.exponential(size=300) ** 6 * (rng.random(300) < 0.8)
    cumulative = np.append(0, np.cumsum(probabilities)) / probabilities.sum() * (1 - 1e-9)
    shares, values = np.r_[0, 1, cumulative, rng.random(10_000)], np.cumsum(rng.random(301))
    expected = np.interp(shares, cumulative, values)
    np.testing.assert_allclose(_interpolate(shares, cumulative, values), expected, 1e-14, atol=0)


@pytest.mark.parametrize("kind", ["plain", "inspiral"])
def test_the_lost_power_follows_the_drift(kind):
    """Without sampling noise: with every source under the limit, all the power is lost."""
    scenario = CROWD.override(KINDS[kind] | {"noise.curve": "lisa", "noise.scale": 1e14})
    grid = scenario.grid
    lost = thinnings(scenario)["emri"].psd(grid.frequencies) / (4 * np.sqrt(np.pi) * grid.window)
    mean = moments(scenario.override({"noise": {"curve": "none"}})).mean
    np.testing.assert_allclose(lost, mean.mean(axis=1), rtol=1e-3, atol=0)
    assert kind == "inspiral" or lost[-1] < 0.996 * mean[-1, 0]


@pytest.mark.parametrize(
    "settings",
    [
        {"populations.emri.count": 1e5},
        {"populations.emri.eccentricity_max": 0.1},
        {"detector.response": "tdi-1.5", "populations.emri.sky": "disc"},
    ],
)
def test_what_is_small_or_unsteady_is_left_whole(settings):
    assert thinnings(CROWD.override(settings)) == {}
