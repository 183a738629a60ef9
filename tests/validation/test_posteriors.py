"""Inference on real strain, in a scenario small enough to be quick."""

import numpy as np
import pytest

from chirpfield.formats import CheckpointFile
from chirpfield.inference.detection import Detector
from chirpfield.model import InputError, Scenario, Spectrum
from chirpfield.sim import morlet_spectrum, simulate
from chirpfield.validation import calibrate, detect, sample, sandwich_forecast

# The top of the demo's band, moved down in frequency so that its strain has few samples. The masses
# keep the chirp rates, and the distances keep the two populations' shares of the power.
SMALL = Scenario.load(
    "demo",
    {
        "grid.f_min": "0.1 mHz",
        "grid.f_max": "0.14 mHz",
        "noise.curve": "none",
        "populations.emri.nu_min": "0.09 mHz",
        "populations.emri.count": 1000,
        "populations.emri.mass_mean": "15000 Msun",
        "populations.emri.mass_std": "2000 Msun",
        "populations.gwdb.nu_min": "0.09 mHz",
        "populations.gwdb.count": 3000,
        "populations.gwdb.d_min": "9 pc",
        "populations.gwdb.d_max": "9 pc",
        "inference.free": ["emri.count", "gwdb.count"],
    },
)


def spectrum_of(scenario, seed):
    return morlet_spectrum(simulate(scenario, seed), scenario.grid)


@pytest.fixture(scope="module")
def data():
    return spectrum_of(SMALL, 1)


class Killed(Exception):
    pass


def test_a_chain_resumes_to_the_same_samples_and_only_on_its_own_data(data, tmp_path):
    def run(spectrum=data, **options):
        return sample(SMALL, spectrum, simulations=64, **options)

    def kill(stage, done, total):
        if stage == "Sampling":
            raise Killed

    path, seen = tmp_path / "progress.h5", []
    with pytest.raises(Killed):
        run(seed=2, checkpoint=CheckpointFile(path), progress=kill)
    resumed = run(checkpoint=CheckpointFile(path), progress=lambda *report: seen.append(report))
    np.testing.assert_array_equal(resumed.chain, run(seed=2).chain)
    assert seen[0] == ("Sampling", 100, 0)
    with pytest.raises(InputError, match="other data"):
        run(Spectrum(1.01 * data.power, data.grid), checkpoint=CheckpointFile(path))


def test_the_learned_likelihood_ranks_truths_evenly_and_beats_the_prior():
    learned = calibrate(SMALL, 12, simulations=256, seed=3)
    assert learned.names == ("emri.count", "gwdb.count", "total power")
    assert learned.verdict != "fail"
    assert learned.distorted(shift=2.5).verdict == "fail"
    assert (learned.widths < learned.prior_widths * [0.8, 0.8, 0.1]).all()


def test_the_gaussian_likelihood_fails_calibration():
    crowd = {"inference.free": ["gwdb.count"], "populations.gwdb.count": 1e5}
    one_count = SMALL.override(crowd | {"grid.f_max": "0.11 mHz"})
    gaussian = calibrate(one_count, 25, likelihood="gaussian", seed=3)
    assert gaussian.verdict == "fail" and gaussian.emulator_error < 0.1


def test_the_sandwich_forecast_finds_the_exponential_pixels():
    """Along total power the ratio is sqrt(13 / 3) = 2.08 or more, measured here to 10 % or so."""
    forecast = sandwich_forecast(SMALL, simulations=50, seed=4)
    assert 2.08 * 0.6 < forecast.largest_scatter < 2.08 * 2
    assert forecast.summary()["fractional_errors"].keys() == set(SMALL.free)


def test_tracks_are_detected_but_equal_power_in_white_dwarfs_is_not(data):
    found = detect(SMALL, data, nulls=99, seed=5)
    assert found.population == "emri" and found.detected and found.p_value == 0.01
    without = SMALL.at([1e-3, 9000])
    assert not detect(SMALL, spectrum_of(without, 6), nulls=99, seed=5).detected
    few = detect(SMALL, data, nulls=9, seed=5)
    assert few.p_value == 0.1 and not few.detected and "undecided" in few.statement


def test_detection_refuses_data_far_louder_than_the_null_model(data):
    with pytest.raises(InputError, match="the limit is 100"):
        detect(SMALL, Spectrum(1e3 * data.power, data.grid))


def test_an_empty_null_universe_shows_no_tracks():
    assert Detector.build(SMALL)(np.zeros(SMALL.grid.shape)) == 0


def test_a_prior_may_reach_empty_universes(data):
    wide = SMALL.override({f"inference.priors.{name}.min": 1 for name in SMALL.free})
    posterior = sample(wide, data, simulations=128, max_steps=100, seed=8)
    low, high = posterior.interval(0.999)
    assert (low < SMALL.fiducial).all() and (SMALL.fiducial < high).all()


def test_detection_needs_a_known_population_and_another_beside_it(data):
    with pytest.raises(InputError, match="Did you mean 'emri'"):
        detect(SMALL, data, population="emris")
    alone = SMALL.override({"populations.gwdb": None, "inference.free": ["emri.count"]})
    with pytest.raises(InputError, match="at least two"):
        detect(alone, data)


def test_the_command_reports_and_its_control_fails(chirpfield, tmp_path):
    (tmp_path / "small.toml").write_text(SMALL.to_toml().replace("emri", "_x"))
    common = ("calibrate", "small.toml", "--injections", 4, "--simulations", 64, "--seed", 7)
    common += ("--checkpoint", "progress.h5", "--json")
    short = chirpfield(*common, "--report", "page.html")
    assert (short.status, short.json["verdict"]) == (3, "inconclusive")
    assert (tmp_path / "page.html").read_text().count("data:image/png") == 2
    shifted = chirpfield(*common, "--shift", 6)
    assert (shifted.status, shifted.json["verdict"]) == (1, "fail")
    assert chirpfield(*common, "--widen", 0).status == 2
    assert chirpfield("calibrate", "--injections", 0).status == 2
