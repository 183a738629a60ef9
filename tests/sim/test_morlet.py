"""The Morlet transform against its definition and the closed form for a chirp, and with gaps."""

import numpy as np
import pytest

from chirpfield.model import Grid, InputError, Strain
from chirpfield.sim import Sources, direct_transform, morlet_spectrum, morlet_transform, synthesize

GRID = Grid(window=50.0, f_min=0.1, f_max=0.3, t_min=0.0, t_max=1000.0)


def white(t0=-400.0, dt=1.0, size=1800):
    return Strain(1e-22 * np.random.default_rng(0).standard_normal(size), t0, dt)


@pytest.mark.parametrize(
    ("grid", "strain"),
    [
        (GRID, white()),
        (GRID, white(-300.0, 1.0, 1601)),  # not a sample to spare
        (GRID.model_copy(update={"f_step": 0.73, "t_step": 1.9}), white(-333.3, 0.77, 2500)),
        (GRID.model_copy(update={"t_max": 0.0, "f_max": 0.1}), white()),  # one pixel
        (GRID.model_copy(update={"t_max": 9000.0, "t_step": 11.0}), white(size=10_000)),
        (GRID.model_copy(update={"t_max": 9000.0, "t_step": 50.0}), white(size=10_000)),
        (GRID.model_copy(update={"f_min": 0.0192, "f_max": 0.4808}), white()),  # the whole band
        (
            Grid(window=0.05, f_min=100.0, f_max=400.0, t_min=1.2e9 + 0.4, t_max=1.2e9 + 1.5),
            white(1.2e9, 1 / 1000, 2000),
        ),
    ],
)
def test_the_fast_transform_matches_the_direct_one(grid, strain):
    fast, slow = morlet_transform(strain, grid), direct_transform(strain, grid)
    assert fast.shape == grid.shape
    assert np.abs(fast - slow).max() < 1e-6 * np.abs(slow).max()


@pytest.mark.parametrize("rate", [0.0, 1e-6, -4e-5, 1.5e-4])
def test_a_chirps_spectrum_matches_the_closed_form(rate):
    grid = GRID.model_copy(update={"f_step": 0.5})
    nu, amplitude = 0.1713, 3e-22
    strain = synthesize(Sources(nu, rate, amplitude, 1.1), -400.0, 1.0, 1800)
    spectrum = morlet_spectrum(strain, grid)
    q = 1 + (2 * np.pi * rate * grid.window**2) ** 2
    detuning = spectrum.frequencies[:, None] - nu - rate * spectrum.times
    power = (
        amplitude**2 / (4 * np.sqrt(q)) * np.exp(-((2 * np.pi * grid.window * detuning) ** 2) / q)
    )
    assert np.abs(spectrum.power - power).max() < 1e-5 * power.max()


def test_gaps_are_found_tapered_and_reported():
    grid = GRID.model_copy(update={"taper_width": 0.2})
    strain = white()
    strain.values[[*range(600, 610), 1000]] = np.nan
    before = strain.values.copy()
    spectrum = morlet_spectrum(strain, grid)
    assert spectrum.gaps.tolist() == [[199.5, 209.5], [599.5, 600.5]]
    np.testing.assert_allclose(spectrum.power, abs(direct_transform(strain, grid)) ** 2, rtol=1e-4)
    assert np.array_equal(strain.values, before, equal_nan=True)


def test_the_mean_power_of_white_noise_survives_gaps():
    """Nearly independent exponential pixels: their mean has a relative error of 1 / sqrt(count)."""
    grid = Grid(window=2000.0, f_min=0.05, f_max=0.45, t_min=0.0, t_max=40_000.0)
    strain = white(-12_000.0, 1.0, 64_001)
    strain.values[np.arange(64_001) % 500 < 100] = np.nan
    power = morlet_spectrum(strain, grid).power
    expected, limit = 1e-44 / (2 * np.sqrt(np.pi) * grid.window), 5 / np.sqrt(power.size / 2)
    assert abs(power.mean() / expected - 1) < limit
    zero_filled = Strain(np.nan_to_num(strain.values), strain.t0, strain.dt)
    assert abs(morlet_spectrum(zero_filled, grid).power.mean() / expected - 1) > limit


def test_samples_outside_the_windows_do_not_matter():
    strain = white()
    clean = morlet_spectrum(strain, GRID)
    strain.values[:50], strain.values[-50:] = np.nan, np.inf
    assert np.array_equal(morlet_spectrum(strain, GRID).power, clean.power)


def test_a_tdi_channel_stays_marked():
    assert morlet_spectrum(Strain(white().values, -400.0, 1.0, "X"), GRID).tdi_channel == "X"


def spoiled(index, value):
    strain = white()
    strain.values[index] = value
    return strain


@pytest.mark.parametrize(
    ("strain", "message"),
    [
        (white(dt=2.0), "Nyquist"),
        (white(t0=0.0), "too short.*between 300 s and 1499 s"),
        (white(size=500), "too short.*longer record"),
        (spoiled(700, np.inf), "infinite at t = 300 s"),
        (spoiled(700, 1e200), "too large to square"),
        (spoiled(slice(None), np.nan), "gaps leave only"),
        (np.zeros(100), "strain cannot be of type ndarray"),
    ],
)
def test_unusable_strain_is_refused(strain, message):
    with pytest.raises(InputError, match=message):
        morlet_spectrum(strain, GRID)
