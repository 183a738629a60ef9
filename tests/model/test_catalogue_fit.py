"""A population fitted to a catalogue, against direct sums over that catalogue's rows."""

import math
from dataclasses import replace

import numpy as np
import pytest

from chirpfield import Grid, Noise, Population, Scenario, moments, plot
from chirpfield.model.constants import PARSEC, SOLAR_MASS
from chirpfield.model.waveform import amplitude, chirp_rate
from chirpfield.sim import Sources, draw_sources

GRID = Grid(window="0.02 yr", f_min="0.25 mHz", f_max="5 mHz", t_min="0 yr", t_max="0 yr")
EDGES = np.geomspace(GRID.f_min, GRID.f_max, 28)  # a ninth of an e-fold, out of step with the fit
ENOUGH = 5000
"""Sources in a band, counted as (sum A^2)^2 / sum A^4. Their own shot noise, of which a smooth fit
follows only a part, is then under half of the 3 % that is allowed."""


def binaries(size):
    """A power law with a hump of heavier, nearer binaries, a fifth of which fall in frequency."""
    rng = np.random.default_rng(0)
    hump = rng.random(size) < 0.3
    nu = np.where(hump, 1.5e-3 * rng.lognormal(0, 0.35, size), 2e-4 * rng.random(size) ** -0.6)
    mass = 0.3 * SOLAR_MASS * rng.lognormal(0, 0.15, size) * np.where(hump, 1.6, 1)
    distance = 1e3 * PARSEC * rng.uniform(4, 12, size) * np.where(hump, 0.7, 1)
    slowing = np.where(hump & (rng.random(size) < 0.2), -0.3, 1)
    return Sources(nu, slowing * chirp_rate(nu, mass), amplitude(nu, mass, distance), 0.0)


def by_band(sources, weights):
    return np.histogram(sources.frequency, EDGES, weights=weights)[0]


def scenario_of(catalogue):
    populations = {"a": Population(from_catalogue=catalogue)}
    return Scenario(grid=GRID, noise=Noise(curve="none"), populations=populations)


def power_errors(scenario, catalogue):
    """The theory's sum of A^2 over the catalogue's, less one, in each band with enough sources."""
    density = 8 * math.sqrt(math.pi) * GRID.window * moments(scenario).mean[:, 0]  # Eq. (15)
    below = np.interp(EDGES, GRID.frequencies + GRID.df / 2, np.cumsum(density) * GRID.df)
    power, shot = (by_band(catalogue, catalogue.amplitude**n) for n in (2, 4))
    return (np.diff(below) / power - 1)[power**2 > ENOUGH * shot]


@pytest.fixture(scope="module")
def fitted():
    catalogue = binaries(10**6)
    return scenario_of(catalogue), catalogue


def test_a_fit_to_a_million_rows_has_their_power_in_every_band(fitted):
    errors = power_errors(*fitted)
    assert len(errors) > len(EDGES) / 2 and np.abs(errors).max() < 0.03


def test_a_fit_without_the_correlations_would_not(fitted):
    catalogue = fitted[1][:100_000]
    shuffled = replace(
        catalogue, amplitude=np.random.default_rng(0).permutation(catalogue.amplitude)
    )
    scenario = scenario_of(shuffled).override({"populations.a.count": 1e6})
    assert np.abs(power_errors(scenario, fitted[1])).max() > 0.3


@pytest.mark.parametrize("sign", [1, -1])
def test_sources_drawn_from_the_fit_have_the_tracks_of_the_rows(fitted, sign):
    """The sum of A^4 is the tracks' strength, and its mean rate is their slope."""
    scenario, catalogue = fitted

    def tracks(sources):
        inside = (sources.frequency > 1e-3) & (sources.frequency < 2e-3)
        own = sources[inside & (sign * sources.chirp_rate > 0)]
        return np.array([own.amplitude**4, own.amplitude**4 * own.chirp_rate])

    rows = tracks(catalogue)
    drawn = np.hstack([tracks(sources) for _, sources in draw_sources(scenario, 1)])
    shot_noise = np.sqrt((drawn**2).sum(axis=1)) / np.abs(drawn.sum(axis=1))
    # Besides that, the fit's cells blur A^4 by 2 %, and its bands are blurred past both ends.
    assert (np.abs(drawn.sum(axis=1) / rows.sum(axis=1) - 1) < 0.03 + 4 * shot_noise).all()
    assert shot_noise.max() < 0.05  # or the check would be blind


def test_the_fit_does_not_depend_on_how_the_rows_are_cut_into_pieces():
    catalogue = binaries(3000)
    pieces = (catalogue[:0], catalogue[:1000], catalogue[1000:])
    whole, joined = (Population(from_catalogue=each) for each in (catalogue, iter(pieces)))
    np.testing.assert_allclose(joined.from_catalogue.array, whole.from_catalogue.array, rtol=1e-5)
    assert whole.count == 3000


def test_the_plot_shows_the_rows_and_a_fit_that_follows_them():
    catalogue = binaries(20_000)
    figure = plot.catalogue_fit(iter([catalogue[:5000], catalogue[5000:]]))
    _, masses, amplitudes, ratios = figure.axes
    assert np.median(ratios.lines[0].get_ydata()) == pytest.approx(1, abs=0.05)
    for axes in (masses, amplitudes):
        fit, rows = (np.hstack([line.get_ydata() for line in axes.lines[k::2]]) for k in (0, 1))
        assert rows.sum() == 20_000
        np.testing.assert_allclose(fit[rows > 1000], rows[rows > 1000], rtol=0.1)
