"""`init`, `simulate` and `spectrum`."""

import numpy as np
import pytest

from chirpfield import formats
from chirpfield.model import Scenario
from chirpfield.sim import morlet_spectrum, simulate
from chirpfield.storage.hdf5 import header_of

NARROW = {"grid.f_max": "0.42 mHz"}
SET_NARROW = ("--set", "grid.f_max=0.42 mHz")


def test_init_writes_the_preset(chirpfield):
    assert chirpfield("init", "model-2").status == 0
    assert Scenario.load("scenario.toml") == Scenario.load("model-2")


def test_a_drawn_seed_is_recorded_and_repeats_the_run(chirpfield):
    seed = int(chirpfield("simulate", "-o", "a.h5", *SET_NARROW, "--json").json["seed"])
    header = header_of("a.h5")
    assert (header.seed, header.scenario) == (seed, Scenario.load("demo", NARROW))
    again = simulate(header.scenario, seed)
    np.testing.assert_array_equal(formats.read_strain("a.h5").values, again.values)


@pytest.mark.parametrize("name", ["sources.h5", "sources.csv"])
def test_exported_sources_give_the_same_strain_as_a_catalogue(chirpfield, name):
    common = (*SET_NARROW, "--set", "noise.curve=none", "--set", "orbit.doppler=true")
    chirpfield("simulate", "-o", "drawn.h5", "--export-sources", name, "--seed", 1, *common)
    chirpfield("simulate", "-o", "listed.h5", "--catalogue", name, "--seed", 2, *common)
    drawn, listed = (formats.read_strain(path).values for path in ("drawn.h5", "listed.h5"))
    assert np.abs(listed - drawn).max() < 1e-4 * drawn.std()


def test_simulate_says_what_a_cut_removed(chirpfield):
    cut = ("--set", "populations.emri.snr_max=1")
    outcome = chirpfield("simulate", "-o", "a.h5", *SET_NARROW, *cut, "--json")
    assert 0 < outcome.json["removed"]["emri"]["power_share"] < 1
    assert "Resolved sources removed" in outcome.err


def test_spectrum_takes_our_strain_or_bare_samples(chirpfield):
    gaps = ("--set", "gaps.period=14 d", "--set", "gaps.duration=7 h")
    chirpfield("simulate", "-o", "a.h5", "--seed", 1, *SET_NARROW, *gaps)
    strain = formats.read_strain("a.h5")
    expected = morlet_spectrum(strain, Scenario.load("demo", NARROW).grid)
    np.save("a.npy", strain.values)
    layout = ("--dt", strain.dt, "--t0", f"{strain.t0} s", "--scenario", "demo", *SET_NARROW)
    assert "samples are missing" in chirpfield("spectrum", "a.h5", "-o", "ours.h5").out
    assert chirpfield("spectrum", "a.npy", "-o", "bare.h5", *layout).status == 0
    for path in ("ours.h5", "bare.h5"):
        spectrum = formats.read_spectrum(path)
        np.testing.assert_allclose(spectrum.power, expected.power, rtol=1e-5, atol=0)
        np.testing.assert_allclose(spectrum.gaps, expected.gaps, rtol=1e-9, atol=0)
    assert (header_of("ours.h5").seed, header_of("bare.h5").seed) == (1, None)


def test_a_catalogue_in_the_wrong_unit_is_noticed(chirpfield, tmp_path):
    (tmp_path / "c.csv").write_text("frequency,chirp_rate,amplitude\n0.41,0,1e-21\n0.9,0,1e-21\n")
    command = ("simulate", "--catalogue", "c.csv", "-o", "a.h5", "--force", "--json", *SET_NARROW)
    assert "No source is in the band" in chirpfield(*command).err
    outcome = chirpfield(*command, "--unit", "frequency=mHz")
    assert "Warning" not in outcome.err
    assert (outcome.json["catalogue"]["sources"], outcome.json["catalogue"]["in_band"]) == (2, 1)


def test_a_spectrum_drops_a_seed_that_would_not_repeat_it(chirpfield):
    chirpfield("simulate", "-o", "a.h5", "--seed", 1, *SET_NARROW)
    chirpfield("spectrum", "a.h5", "-o", "b.h5", "--set", "populations.emri.count=5")
    assert header_of("b.h5").seed is None
