"""The taper beside a gap: its default suits the band, and a refusal gives one that works."""

import re

import numpy as np
import pytest

from chirpfield import InputError, Scenario, Spectrum, moments, morlet_spectrum, simulate
from chirpfield.formats import read_spectrum, write_spectrum

GATES = {"gaps.intervals": [["100 d", "100.002 d"], ["150 d", "150.1 d"], ["200 d", "201 d"]]}
TOPS = {"sangria": "0.46 mHz", "tdi-demo": "1.02 mHz", "demo": "0.405 mHz"}


def gated_noise(preset, settings=None):
    """The bottom of the preset's band, where the noise is steepest."""
    quiet = {"populations": None, "inference": None, "grid.f_max": TOPS[preset]}
    return Scenario.load(preset, GATES | quiet | (settings or {}))


@pytest.mark.parametrize("preset", TOPS)
def test_short_gates_work_with_the_default_taper(preset):
    scenario = gated_noise(preset)
    spectra = [morlet_spectrum(simulate(scenario, seed), scenario.grid) for seed in range(20)]
    ratio = np.array([each.power for each in spectra]) / moments(scenario.matching(spectra[0])).mean
    # Pixels are nearly independent, and the deviation of each is at most its mean.
    by_time = ratio.mean(axis=(0, 1))
    assert np.abs(by_time - 1).max() < 5 / np.sqrt(ratio[..., 0].size) < 0.2


def test_the_default_follows_the_band_and_an_explicit_taper_does_not():
    sangria, higher = Scenario.load("sangria"), {"grid.f_min": "1.5 mHz"}
    assert sangria.grid.taper == pytest.approx(10 / (0.4e-3 - sangria.grid.df), rel=1e-12)
    assert sangria.override(higher).grid.taper_width == 0.01
    for width in (0.01, 0.2):
        chosen = sangria.override({"grid.taper_width": width})
        assert Scenario.from_toml(chosen.to_toml()) == chosen != sangria
        assert chosen.override(higher).grid.taper_width == width


def test_the_wider_default_changes_neither_the_fingerprint_nor_the_strain():
    default, usual = gated_noise("sangria"), gated_noise("sangria", {"grid.taper_width": 0.01})
    assert default.fingerprint == usual.fingerprint
    np.testing.assert_array_equal(*(simulate(s, 1)["X"].values for s in (default, usual)))


def test_a_spectrum_brings_its_taper_only_with_its_gaps(tmp_path):
    sangria = Scenario.load("sangria")
    grid = sangria.override({"grid.taper_width": 0.01}).grid
    for gaps, wanted in (([], sangria.grid), ([[1e7, 1.01e7]], grid)):
        spectrum = Spectrum(np.ones(grid.shape), grid, np.reshape(gaps, (-1, 2)))
        assert sangria.matching(spectrum).grid == wanted
        write_spectrum(tmp_path / "spectrum.h5", spectrum, force=True)
        assert read_spectrum(tmp_path / "spectrum.h5").grid == wanted


@pytest.mark.parametrize("window", ["8 h", "5 d", "20 d"])
def test_a_refusal_gives_a_taper_that_works(window):
    settings = {"grid.window": window, "gaps.intervals": [["100 d", "100.002 d"]]}
    settings |= {"grid.t_min": "99 d", "grid.t_max": "101 d", "grid.f_max": "0.41 mHz"}
    with pytest.raises(InputError, match="zero frequency") as refusal:
        moments(gated_noise("sangria", settings | {"grid.taper_width": 0.002}))
    width = float(re.search(r"taper_width = ([\d.]+),", str(refusal.value))[1])
    assert moments(gated_noise("sangria", settings | {"grid.taper_width": width})).mean.min() > 0


def test_a_band_too_low_for_any_taper_is_told_so():
    with pytest.raises(InputError, match="No taper is wide enough"):
        moments(
            gated_noise("sangria", {"grid.window": "3 h", "gaps.intervals": [["31 d", "31.001 d"]]})
        )
