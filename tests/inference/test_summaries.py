import numpy as np
import pytest

from chirpfield.inference.parametrisation.coordinates import Coordinates
from chirpfield.inference.parametrisation.total_power import PowerModel
from chirpfield.inference.statistics.filter_whitening import whitened
from chirpfield.inference.statistics.low_frequency_cut import first_row, from_row
from chirpfield.inference.statistics.template_bank import Bank
from chirpfield.inference.statistics.track_correlator import TrackCorrelator
from chirpfield.model import Scenario
from chirpfield.model.constants import SOLAR_MASS
from chirpfield.model.waveform import chirp_rate

MASSES = np.array([0.6, 150.0, 300.0]) * SOLAR_MASS


@pytest.mark.parametrize("step", [2.0, 4.0])
def test_stacks_match_a_sum_over_every_pair(step):
    band = {"grid.f_min": "0.9 mHz", "grid.f_max": "0.908 mHz", "grid.f_step": step}
    grid = Scenario.load("demo", band).grid
    stacks = TrackCorrelator.build(grid, np.ones(grid.shape), MASSES)
    residual = np.random.default_rng(1).normal(size=grid.shape)

    f, tau = (axis.ravel() for axis in np.meshgrid(grid.frequencies, grid.times, indexing="ij"))
    df, dtau = f - f[:, None], tau - tau[:, None]
    overlap = np.exp(-0.5 * (df / grid.resolution) ** 2 - 0.5 * (dtau / grid.window) ** 2)
    pairs = ((dtau > 0) | ((dtau == 0) & (df > 0))) & (overlap < 0.01)
    kernels = []
    for rate in chirp_rate(f.mean(), MASSES):
        q = 1 + (2 * np.pi * rate * grid.window**2) ** 2
        track = np.exp(-2 * np.pi**2 * grid.window**2 * (df - rate * dtau) ** 2 / q) / np.sqrt(q)
        kernels.append((pairs * track * np.mean(grid.f_min / f)).ravel())
    kernels = np.array(kernels)

    # The fast kernels stop at 3.5 sigma, which leaves out a part in 1000 of a stack's scatter.
    gram = kernels @ kernels.T
    slow = kernels @ np.outer(residual, residual).ravel()
    assert np.abs((stacks(residual) - slow) / np.sqrt(np.diag(gram))).max() < 5e-3
    np.testing.assert_allclose(stacks.gram, gram, rtol=1e-2, atol=1e-4 * gram.max())


def test_blocks_lose_no_pairs_between_them():
    grid = Scenario.load("demo").grid
    residual = np.random.default_rng(2).normal(size=grid.shape)
    blocks = TrackCorrelator.build(grid, np.ones(grid.shape), MASSES).blocks
    total = sum(block.products(residual)[2, block.lags.index(1)] for block in blocks)
    assert len(blocks) > 10
    assert total == pytest.approx(np.sum(residual[:-1, :-2] * residual[1:, 2:]))


def test_whitened_filters_win_back_what_strong_tracks_cost():
    """Signal-to-noise ratios for a change of mass law, from dense matrices."""
    grid = Scenario.load("demo", {"grid.f_min": "0.7 mHz", "grid.f_max": "0.718 mHz"}).grid
    stacks = TrackCorrelator.build(
        grid, np.ones(grid.shape), np.array([150, 200, 260]) * SOLAR_MASS
    )
    (block,) = stacks.blocks
    row, time = (axis.ravel() for axis in np.indices(grid.shape))
    lag, step = row - row[:, None], time - time[:, None]
    held = (step >= 0) & (lag >= block.lags.start) & (lag < block.lags.stop)

    def dense(weights):
        half = np.zeros(lag.shape)
        half[held] = weights.reshape(grid.n_tau, -1)[step[held], lag[held] - block.lags.start]
        return half + half.T

    strengths, change = np.full(3, 0.2), np.array([[1.0, -2.0, 1.0]])
    tracks = strengths @ stacks.kernels
    covariance = (1 + tracks.max()) * np.eye(grid.size) + dense(tracks)
    signal = dense(change[0] @ stacks.kernels)

    def ratio(matrix):
        return np.vdot(matrix, signal) / np.sqrt(np.vdot(matrix @ covariance, covariance @ matrix))

    inverse = np.linalg.inv(covariance)
    plain, best = ratio(signal), ratio(inverse @ signal @ inverse)
    found = ratio(dense(whitened(stacks, change, strengths)[0]))
    assert plain + 0.5 * (best - plain) < found <= best
    unchanged = whitened(stacks, change, 0 * strengths)
    np.testing.assert_allclose(unchanged, change @ stacks.kernels, rtol=1e-9, atol=1e-12)


def test_only_a_crowded_band_is_narrowed_and_its_pixels_stay():
    assert first_row(Scenario.load("demo")) == 0
    scenario = Scenario.load("model-1")
    row = first_row(scenario)
    assert scenario.grid.frequencies[row] == pytest.approx(0.4e-3, rel=0.02)
    kept = from_row(scenario, row).grid.frequencies
    np.testing.assert_allclose(kept, scenario.grid.frequencies[row:], rtol=1e-12)


def test_the_response_does_not_move_the_filters_weight_along_the_band():
    """TDI's power rises as f^4, but for the tracks and the mean alike."""
    tdi = Scenario.load("tdi-demo", {"inference.free": ["emri.count"]})

    def upper_share(scenario, **options):
        bank = Bank.build(Coordinates(PowerModel.of(scenario)), **options)
        squares = (bank.filters["emri"][0] @ bank.correlator.kernels) ** 2
        sizes = [scenario.grid.n_tau * len(block.lags) for block in bank.correlator.blocks]
        return squares[sum(sizes[: len(sizes) // 2]) :].sum() / squares.sum()

    scalar = upper_share(tdi.override({"detector": None}))
    assert abs(upper_share(tdi) - scalar) < abs(upper_share(tdi, as_in_0_2=True) - scalar) / 4
