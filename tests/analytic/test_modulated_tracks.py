"""Doppler shifts and gaps, against windowed transforms of one source taken sample by sample."""

import math

import numpy as np
import pytest
from scipy.stats import norm, qmc

from chirpfield.analytic import moments
from chirpfield.analytic.effects import modulated_tracks
from chirpfield.analytic.population.sky_distribution import SkyDistribution, directions
from chirpfield.model import Scenario, sky
from chirpfield.model.gaps import gate
from chirpfield.model.waveform import chirp_rate

GAPS = {"gaps.period": "14 d", "gaps.duration": "7 h", "gaps.intervals": [["300 d", "310 d"]]}
LAGS = np.arange(40)
TIME_PAIRS = [(0, 0), (0, 1), (1, 0), (1, 2), (0, 2)]


def one_mass(mass, overrides):
    return Scenario.load(
        "demo",
        {
            "grid.f_min": "1 mHz",
            "grid.f_max": "1.01 mHz",
            "grid.t_max": "1.6 yr",
            "populations.gwdb": None,
            "inference.free": None,
            "populations.emri.mass_mean": f"{mass} Msun",
            "populations.emri.mass_std": "0 Msun",
        }
        | overrides,
    )


def tracks(scenario):
    """The four-point term from the first row, in units of the plain one's peak."""
    plain = scenario.override({"gaps": None, "orbit": None, "populations.emri.sky": None})
    unit = moments(plain, terms=["four_point"]).covariance.entry(0, 0)
    return moments(scenario, terms=["four_point"]).covariance.lags([0], LAGS)[0] / unit


def direct_tracks(scenario, modulation, samples):
    """The same, from H = |FFT(W modulation chirp)|^2 and its correlation over initial frequency."""
    grid = scenario.grid
    rate = chirp_rate(grid.f_min, scenario.populations["emri"].mass_mean)
    fine = 16  # FFT bins a row
    offsets = (np.arange(samples) - samples // 2) * fine / (grid.df * samples)
    window = np.exp(-((offsets / grid.window) ** 2) / 2)

    def profiles(modulation):
        found = []
        for tau in grid.times:
            t = tau + offsets
            modulated = window * modulation(t)
            kept = (abs(modulated) ** 2).sum(axis=-1, keepdims=True) / (window**2).sum()
            found.append(
                abs(np.fft.fft(modulated * np.exp(1j * math.pi * rate * t**2))) ** 2 / kept
            )
        return found

    h, unit = profiles(modulation), (profiles(np.ones_like)[0] ** 2).sum()
    return {
        (a, b): np.array([(h[a] * np.roll(h[b], -fine * lag, -1)).sum(-1).mean() for lag in LAGS])
        / unit
        for a, b in TIME_PAIRS
    }


@pytest.mark.parametrize("place", ["isotropic", "disc"])
@pytest.mark.parametrize("mass", [0.6, 80])
def test_doppler_tracks(place, mass):
    scenario = one_mass(mass, {"orbit.doppler": True, "populations.emri.sky": place})
    u, v = qmc.Sobol(2, seed=1).random(1024).T
    latitude, longitude = np.arcsin(2 * u - 1), 2 * math.pi * v
    if place == "disc":
        l, b = sky.DISC_LONGITUDE_STD * norm.ppf(u), sky.DISC_LATITUDE_STD * norm.ppf(v)
        x, y, z = sky.GALACTIC_TO_ECLIPTIC @ [
            np.cos(b) * np.cos(l),
            np.cos(b) * np.sin(l),
            np.sin(b),
        ]
        latitude, longitude = np.arcsin(z), np.arctan2(y, x)

    def modulation(t):
        delay = sky.ORBIT_DELAY * np.cos(latitude)[:, None]
        orbit = np.cos(sky.ORBIT_RATE * t - longitude[:, None])
        return np.exp(2j * math.pi * scenario.grid.f_min * delay * orbit)

    theory, plain = tracks(scenario), tracks(one_mass(mass, {}))
    for (a, b), expected in direct_tracks(scenario, modulation, 1024).items():
        np.testing.assert_allclose(theory[:, a, b], expected, rtol=0, atol=5e-3)
    assert abs(theory - plain).max() > 0.1


def test_the_fade_of_long_delays_is_what_limits_doppler_tracks(monkeypatch):
    """Against a sum over initial frequencies, each with its own chirp rate and the whole delay."""
    scenario = one_mass(80, {"orbit.doppler": True})
    grid, mass = scenario.grid, scenario.populations["emri"].mass_mean
    samples, fine = 256, 8
    offsets = (np.arange(samples) - samples // 2) * fine / (grid.df * samples)
    latitude, longitude = directions("isotropic")
    cosine, weight = np.cos(latitude), SkyDistribution("isotropic").weights(grid.f_min)

    def pixels(nu, tau, cosine):
        t = tau + offsets
        delay = sky.ORBIT_DELAY * cosine[:, None] * np.cos(sky.ORBIT_RATE * t - longitude[:, None])
        turns = nu * (t + delay) + chirp_rate(nu, mass) * (t + delay) ** 2 / 2 - grid.f_min * t
        windowed = np.exp(2j * math.pi * turns - (offsets / grid.window) ** 2 / 2)
        return abs(np.fft.fft(windowed)[:, fine * LAGS[:12]]) ** 2

    total = unit = 0
    for nu in grid.f_min + grid.df * np.arange(-7, 5, 0.2):  # N A^4 goes as 1 / nu
        h = np.array([pixels(nu, tau, cosine) for tau in grid.times[:2]])
        total += np.einsum("s,as,bsl->lab", weight, h[..., 0], h) / nu
        unit += pixels(nu, 0, np.zeros(1))[0, 0] ** 2 / nu

    def error():
        return abs(tracks(scenario)[:12, :2, :2] - total / unit).max()

    faded = error()
    monkeypatch.setattr(modulated_tracks, "_LONGEST_DELAY", 14.0)
    monkeypatch.setattr(modulated_tracks, "_tables", modulated_tracks._tables.__wrapped__)
    assert error() < 2e-4 < faded < 2e-3


def test_gapped_tracks_have_their_side_lobes():
    scenario = one_mass(0.6, GAPS)

    def modulation(t):
        return gate(scenario.gap_intervals, scenario.grid.taper, t)

    theory = tracks(scenario)
    for (a, b), expected in direct_tracks(scenario, modulation, 32768).items():
        np.testing.assert_allclose(theory[:, a, b], expected, rtol=2e-3, atol=1e-5)
        assert expected[8] > 2e-3


def test_gapped_noise_has_its_side_lobes():
    scenario = one_mass(0.6, GAPS)
    grid, theory = scenario.grid, moments(scenario, populations=[])
    t = np.linspace(*grid.record, 200_001)
    weight = gate(scenario.gap_intervals, grid.taper, t) ** 2
    weight *= np.exp(-(((t - grid.times[1]) / grid.window) ** 2))
    for lag in (0, 1, 8, 25):
        expected = abs(np.average(np.exp(2j * math.pi * lag * grid.df * t), weights=weight)) ** 2
        entry = theory.covariance.entry(1, 3 * lag + 1) / theory.mean[0, 1] / theory.mean[lag, 1]
        assert entry == pytest.approx(expected, rel=2e-3)


def test_the_solvers_smooth_gapped_tracks_at_the_same_area():
    scenario = one_mass(250, GAPS | {"grid.f_max": "1.04 mHz"})
    covariance, grid = moments(scenario, terms=["four_point"]).covariance, scenario.grid
    smooth = covariance.dense().reshape(*grid.shape, *grid.shape)[200, 0, :, 1]
    whole = covariance.entry(3 * 200, 3 * np.arange(grid.n_f) + 1)
    assert smooth.sum() == pytest.approx(whole.sum(), rel=5e-3, abs=0)
    np.testing.assert_allclose(smooth, whole, rtol=0, atol=0.05 * whole.max())
