"""`sample` and `detect` on data with things in them that do not belong."""

from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest

import chirpfield as cf
from chirpfield.inference.influence import largest_shift
from chirpfield.inference.mask_choice import MaskChoice
from chirpfield.inference.mcmc.walkers import scout
from chirpfield.inference.methods import Training
from chirpfield.inference.parametrisation.coordinates import Coordinates
from chirpfield.inference.parametrisation.total_power import PowerModel
from chirpfield.inference.training import TrainedLikelihood

SCALAR = cf.Scenario.load(
    "demo",
    {
        "grid.window": "0.005 yr",
        "grid.f_min": "1 mHz",
        "grid.f_max": "2 mHz",
        "grid.t_max": "0.12 yr",
        "populations.gwdb": None,
        "populations.emri.count": 3e4,
        "populations.emri.nu_min": "0.9 mHz",
        "populations.emri.mass_std": "25 Msun",
        "inference.free": ["emri.count"],
    },
)
TDI = cf.Scenario.load(
    "tdi-demo",
    {
        "grid.window": "0.005 yr",
        "grid.f_max": "1.6 mHz",
        "grid.t_max": "0.12 yr",
        "populations.gwdb": None,
        "populations.emri.d_min": "20 Mpc",
        "populations.emri.d_max": "25 Mpc",
        "inference.free": ["emri.count"],
    },
)
GRID = SCALAR.grid
ROW = 100


@pytest.fixture(scope="module")
def strain():
    return cf.simulate(SCALAR, 1)


@pytest.fixture(scope="module")
def trained():
    return cf.train(SCALAR, likelihood="sandwich", simulations=20, seed=2)


def with_tone(strain, loudness):
    """A tone of amplitude A gives its own row A^2 / 4."""
    amplitude = 2 * np.sqrt(loudness * cf.moments(SCALAR).mean[ROW].mean())
    tone = amplitude * np.sin(2 * np.pi * GRID.frequencies[ROW] * strain.times)
    return replace(strain, values=strain.values + tone)


def holds_the_truth(posterior, scenario=SCALAR):
    """Within 3.3 widths, which a calibrated posterior misses once in a thousand."""
    return abs(np.log(posterior.median / scenario.fiducial)) < 3.3 * posterior.fractional_errors


def test_a_tone_never_passes_until_it_is_masked_and_the_file_keeps_why(strain, trained, tmp_path):
    spoilt, options = with_tone(strain, 100), {"likelihood": trained, "seed": 3}
    kept = cf.sample(SCALAR, spoilt, **options)
    assert kept.verdict != "pass" and not holds_the_truth(kept)
    assert "a line from 1.398 to 1.409 mHz" in kept.grounds and 'mask="auto"' in kept.grounds
    cf.write_posterior(tmp_path / "kept.h5", kept)
    assert cf.read_posterior(tmp_path / "kept.h5").summary() == kept.summary()
    for mask in ("auto", "1.39 to 1.42 mHz"):
        masked = cf.sample(SCALAR, spoilt, mask=mask, **options)
        assert masked.verdict == "pass" and holds_the_truth(masked)
        assert "As asked, the analysis leaves out" in masked.warnings[0]


def test_zeros_never_pass_until_they_are_gated(strain):
    zeroed = np.where(strain.times % (10 * 86400) < 43200, 0, strain.values)
    options = {"likelihood": "sandwich", "simulations": 20, "seed": 3}
    kept = cf.sample(SCALAR, replace(strain, values=zeroed), **options)
    assert kept.verdict != "pass" and "a run of zeros" in kept.grounds
    gated = cf.sample(SCALAR, replace(strain, values=zeroed), mask="auto", **options)
    assert gated.verdict == "pass" and holds_the_truth(gated)


@pytest.mark.parametrize("mask", [None, "auto"])
def test_a_broken_channel_fails_whatever_the_mask(mask):
    data = cf.simulate(TDI, 1)
    negated = replace(data, values=data.values * [[1], [1], [-1]])
    found = cf.sample(TDI, negated, likelihood="gaussian", mask=mask, max_steps=10, seed=1)
    assert found.verdict == "fail" and found.grounds.startswith("No mask can mend")


def test_the_shift_by_reweighting_is_that_of_a_new_chain(strain):
    coordinates, rng = Coordinates(PowerModel.of(SCALAR)), np.random.default_rng(4)

    def draws(spectrum):
        found = TrainedLikelihood(SCALAR, Training("gaussian", "", 0, 0)).for_data(spectrum, rng)
        nodes = scout(coordinates, found.emulated, rng).mean() + np.linspace(-0.2, 0.2, 4001)
        weights = np.exp((values := found.emulated(nodes[:, None])) - values.max())
        return found, rng.choice(nodes, (4000, 1), p=weights / weights.sum())

    spectrum = cf.morlet_spectrum(with_tone(strain, 4.5), GRID)
    found, points = draws(spectrum)
    shift, name, (words, limits) = largest_shift(coordinates, spectrum, (), points, found.change)
    assert (name, words) == ("emri.count", f"the line at {GRID.frequencies[ROW] * 1e3:.5f} mHz")
    pixels = MaskChoice.of(limits, GRID, can_gate=False).pixels
    assert np.flatnonzero(pixels.any(axis=1)).tolist() == [ROW]
    moved = abs(draws(spectrum.masked(pixels))[1].mean() - points.mean()) / points.std()
    # 4,000 draws fix each mean to 0.016 widths, and each emulator may move it by 0.1.
    assert moved > 0.5 and shift == pytest.approx(moved, abs=0.2)


def test_a_line_that_the_screen_misses_is_named_if_it_moves_the_posterior(
    strain, trained, monkeypatch
):
    blind = replace(cf.screen(SCALAR, strain), tracks=())
    monkeypatch.setattr("chirpfield.inference.prepared_data.screen_outside", lambda *_, **__: blind)
    sound, spoilt = (
        cf.sample(SCALAR, data, likelihood=trained, seed=3)
        for data in (strain, with_tone(strain, 20))
    )
    assert abs(np.log(spoilt.median / sound.median)) > 2 * sound.fractional_errors
    assert sound.verdict == "pass" and spoilt.verdict != "pass"
    assert "leaving out the line at 1.40" in " ".join(spoilt.doubts)


def test_no_population_is_detected_on_an_outliers_word():
    dwarfs = {"count": 3e4, "nu_min": "0.9 mHz", "mass_mean": "0.6 Msun", "mass_std": "0.05 Msun"}
    dwarfs |= {"d_min": "3 kpc", "d_max": "3 kpc"}
    heavy = {"populations.emri.mass_mean": "5000 Msun", "populations.emri.mass_std": "200 Msun"}
    far = {"populations.emri.d_min": "9 Gpc", "populations.emri.d_max": "10 Gpc"}
    both = SCALAR.override({"populations.gwdb": dwarfs} | heavy | far)
    chirps = {
        f"contaminants.binaries.at{f}": {"frequency": f"1.{f} mHz", "amplitude": 1e-20}
        | {"chirp_mass": "5000 Msun"}
        for f in (3, 5, 7)
    }
    data = cf.simulate(both.at([1e-3]).override(chirps), 1)
    kept = cf.detect(both, data, nulls=99, seed=2)
    assert kept.p_value == 0.01 and not kept.detected and "is undecided" in kept.statement
    assert kept.summary()["verdict"] == "inconclusive"
    masked = cf.detect(both, data, mask="auto", nulls=99, seed=2)
    assert "is not detected" in masked.statement and not masked.doubts


def test_the_command_masks_and_its_report_shows_the_data(chirpfield, strain, tmp_path):
    cf.write_strain("data.h5", with_tone(strain, 100), scenario=SCALAR)
    np.save("pixels.npy", np.arange(GRID.n_f)[:, None] == 7)
    common = ("sample", "data.h5", "--simulations", 20, "--seed", 1, "--json", "--force")
    common += ("-o", "out.h5", "--report", "page.html")
    assert chirpfield(*common).json["screening"]["outliers"][0]["kind"] == "line"
    assert (tmp_path / "page.html").read_text().count("data:image/png") == 2
    masked = chirpfield(*common, "--mask", "auto", "--mask", "pixels.npy", "--mask", "10 to 11 d")
    assert masked.status == 0 and "1 d of strain" in masked.json["warnings"][0]


BAND = (np.abs(GRID.frequencies - 1.25e-3) <= 0.05e-3)[:, None] & np.ones(GRID.shape, bool)


@pytest.mark.parametrize(
    "mask",
    [
        "1.2 mHz to 1.3 mHz",
        " 1.2 to 1.3 mHz",
        "1.2e-3 to 1.3e-3 Hz, -1 d to 1 yr",
        ("1.2 mHz", "1.3 mHz"),
        [1.2, 1.3] * u.mHz,
        [(1.2 * u.mHz, 1.26 * u.mHz), "1.25 to 1.3 mHz"],
        {"f_min": 1.2e-3, "f_max": "1.3 mHz"},
        BAND,
        BAND.tolist(),
        [BAND[:, :1]],
    ],
)
def test_every_way_to_give_a_range_masks_the_same_pixels(mask):
    choice = MaskChoice.of(mask, GRID, can_gate=True)
    assert np.array_equal(choice.pixels, BAND) and not choice.auto and not len(choice.gates)


def test_a_range_of_time_gates_strain_and_masks_a_spectrums_windows():
    assert MaskChoice.of("7 to 8 d", GRID, True).gates.tolist() == [[7 * 86400, 8 * 86400]]
    columns = MaskChoice.of("7 to 8 d", GRID, False).pixels.all(axis=0)
    assert np.flatnonzero(columns).tolist() == [1]


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        ("automatic", "not a range"),
        ("1.2 to 1.3", "not a range"),
        ("1 mHz to 2 d", "not a range"),
        ((1.2e-3, 1.3e-3), "mask"),
        ("1.1 to 1.2 mHz, 1.3 to 1.4 mHz", "two ranges of one kind"),
        ("5 to 6 mHz", "No pixel"),
        ("5 to 6 yr", "no part of the record"),
        ({"fmin": 1e-3}, "limits cannot be"),
        ("missing.npy", "Cannot read"),
        (True, "shape"),
    ],
)
def test_a_mask_that_cannot_be_understood_is_refused(mask, message):
    with pytest.raises(cf.InputError, match=message):
        MaskChoice.of(mask, GRID, can_gate=True)
