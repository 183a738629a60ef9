"""The binned sums and their prediction, each against the plain sum over pairs of pixels."""

from dataclasses import replace
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest

from chirpfield.analytic import moments
from chirpfield.model import Scenario
from chirpfield.validation import UserTheory
from chirpfield.validation.moment_test.binning import Binning, harmonic_rows
from chirpfield.validation.moment_test.contrasts import along_tracks
from chirpfield.validation.moment_test.prediction import Nodes, predict_covariance

SMALL = Path(__file__).parents[2] / "examples" / "small.toml"


@pytest.fixture(scope="module")
def binning():
    grid = Scenario.load(SMALL, {"grid.f_min": "0.1 mHz", "grid.f_max": "0.26 mHz"}).grid
    scale = np.linspace(2.0, 1.0, grid.n_f)
    bands, slices = np.array([0, 30, grid.n_f]), np.array([0, 10, 30, 35, grid.n_f])
    filters = {"any": np.random.default_rng(1).normal(size=(2, 5, 2 * grid.n_tau - 1))}
    return Binning(grid, scale, bands, np.array([0, 1, 2, 4, 8, 16]), ((3, 2),), slices, filters)


def pair_by_pair(binning, product):
    n_f, n_tau = binning.grid.shape
    cells, mapped = np.zeros(binning.shape), np.zeros((4, 2 * n_tau - 1))
    for l, k, m1, m2 in np.ndindex(n_f, binning.lags[-1], n_tau, n_tau):
        cell, value = (int(l >= 30), k.bit_length(), m2 - m1 + n_tau - 1), 0.0
        if l + binning.lags[cell[1] + 1] - 1 < n_f:
            value = product(l, m1, l + k, m2)
        cells[cell] += value
        mapped[(l >= 10) + (l >= 30) + (l >= 35), m1 + m2] += binning.filters["any"][cell] * value
    rows = zip(*harmonic_rows(binning.grid, (3, 2)), strict=True)
    harmonics = sum(product(l, m, far, m) for l, far in rows for m in range(n_tau))
    return np.concatenate([cells.ravel(), [harmonics], mapped.ravel()])


def test_products_are_the_sums_over_pairs(binning):
    a, b = np.random.default_rng(0).normal(size=(2, *binning.grid.shape, 2)) @ [1, 1j]
    slow = pair_by_pair(binning, lambda l1, m1, l2, m2: (a[l1, m1].conjugate() * b[l2, m2]).real)
    np.testing.assert_allclose(binning.products(a, b), slow, rtol=0, atol=1e-11)


def test_harmonic_rows_are_the_nearest(binning):
    f, (lower, upper) = binning.grid.frequencies, harmonic_rows(binning.grid, (3, 2))
    assert len(lower) > 10
    assert abs(f[upper] - 1.5 * f[lower]).max() <= 0.5 * binning.grid.df


@pytest.mark.parametrize("form", ["matrix", "band", "function"])
def test_each_form_of_a_theory_predicts_the_sums_over_pairs(binning, form):
    grid = binning.grid

    def function(f1, tau1, f2, tau2):
        return np.cos(3e4 * f1 + tau2 / 7e5) * (f2 / grid.f_min + tau1 / 1e6) * 1e-90

    f, tau = np.repeat(grid.frequencies, grid.n_tau), np.tile(grid.times, grid.n_f)
    matrix = function(f[:, None], tau[:, None], f, tau)
    blocks = np.pad(matrix.reshape(*grid.shape, *grid.shape), [(0, 0), (0, 0), (0, 30), (0, 0)])
    band = np.array([blocks[l, :, l : l + 30].swapaxes(0, 1) for l in range(grid.n_f)])
    theory = UserTheory(None, {"matrix": matrix, "band": band, "function": function}[form])
    slow = pair_by_pair(
        binning,
        lambda l1, m1, l2, m2: blocks[l1, m1, l2, m2] / binning.scale[l1] / binning.scale[l2],
    )
    fast = predict_covariance(binning, theory.covariance_on(grid), Nodes())
    np.testing.assert_allclose(fast, slow, rtol=0, atol=1e-12 * abs(slow).max())


@pytest.mark.parametrize(
    "settings",
    [
        {"populations.emri.mass_std": "0 Msun", "populations.emri.mass_mean": "3000 Msun"},
        {"populations.emri.nu_min": "1.5 mHz"},
        {"populations.emri.frequency_distribution": ([1, 1.5, 1.5, 3] * u.mHz, [4, 4, 1, 1])},
    ],
    ids=["the sharpest tracks", "an edge inside the band", "a step inside the band"],
)
def test_a_sample_of_rows_and_lags_gives_the_whole_sum(settings):
    scenario = Scenario.load(SMALL, settings)
    binning, covariance = Binning.of(scenario), moments(scenario).covariance
    binning = replace(binning, filters={"apart": np.broadcast_to(binning.apart, binning.shape)})
    sampled = predict_covariance(binning, covariance, Nodes.for_scenarios(scenario))
    whole = predict_covariance(binning, covariance, Nodes())
    tracks = abs(whole[: np.prod(binning.shape)].reshape(binning.shape)[..., -1]).max()
    np.testing.assert_allclose(sampled, whole, rtol=1e-3, atol=1e-3 * tracks)


@pytest.mark.parametrize("slopes", [[0.0], [2.0], [-2.0], [2.0, -1.5]])
def test_tracks_are_followed_whichever_way_they_chirp(binning, slopes):
    """Tracks that move `slopes` rows in a step of time, and are half a row wide."""
    lags = np.arange(binning.lags[-1])[:, None]
    by_lag = sum(np.exp(-2 * (lags - slope * binning.time_lags) ** 2) for slope in slopes)
    height = np.add.reduceat(by_lag, binning.lags[:-1]) / np.diff(binning.lags)[:, None]
    template = height * binning.pairs
    kept = along_tracks(binning, template)
    at_different_times = template * (binning.time_lags != 0)
    assert (kept * template).sum() > 0.85 * at_different_times.sum()
    assert kept[:, :, binning.time_lags < 0].any() == (min(slopes) < 0)
