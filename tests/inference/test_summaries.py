import numpy as np
import pytest

from chirpfield.inference.band import first_row, from_row
from chirpfield.inference.stacks import Stacks
from chirpfield.model import Scenario
from chirpfield.model.constants import SOLAR_MASS
from chirpfield.model.waveform import chirp_rate

MASSES = np.array([0.6, 150.0, 300.0]) * SOLAR_MASS


@pytest.mark.parametrize("step", [2.0, 4.0])
def test_stacks_match_a_sum_over_every_pair(step):
    band = {"grid.f_min": "0.9 mHz", "grid.f_max": "0.908 mHz", "grid.f_step": step}
    grid = Scenario.load("demo", band).grid
    stacks = Stacks.build(grid, np.ones(grid.shape), MASSES)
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
    blocks = Stacks.build(grid, np.ones(grid.shape), MASSES).blocks
    total = sum(block.products(residual)[2, block.lags.index(1)] for block in blocks)
    assert len(blocks) > 10
    assert total == pytest.approx(np.sum(residual[:-1, :-2] * residual[1:, 2:]))


def test_only_a_crowded_band_is_narrowed_and_its_pixels_stay():
    assert first_row(Scenario.load("demo")) == 0
    scenario = Scenario.load("model-1")
    row = first_row(scenario)
    assert scenario.grid.frequencies[row] == pytest.approx(0.4e-3, rel=0.02)
    kept = from_row(scenario, row).grid.frequencies
    np.testing.assert_allclose(kept, scenario.grid.frequencies[row:], rtol=1e-12)
