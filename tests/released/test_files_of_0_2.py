"""What users stored with version 0.2.0 (commit da26667) opens whole, and its checkpoints resume.

0.2/write_files.py made files.zip and values.json with that version.
"""

import json
import runpy
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import chirpfield as cf
from chirpfield.storage.hdf5 import header_of

HERE = Path(__file__).parent / "0.2"
VALUES = json.loads((HERE / "values.json").read_text())
FIRST = runpy.run_path(str(HERE.with_name("test_files_of_0_1.py")))
RECOMPUTED, keys = FIRST["RECOMPUTED"], FIRST["keys"]


@pytest.fixture(autouse=True)
def scenario(tmp_path, monkeypatch):
    shutil.unpack_archive(HERE / "files.zip", tmp_path)
    monkeypatch.chdir(tmp_path)
    return cf.Scenario.load("scalar.toml")


def summary(result, name):
    """The result's summary, which must have every key that it had."""
    assert keys(VALUES[name]) - keys(result.summary()) == set()
    return result.summary()


def contents(path):
    """A trained file's fields, and each of its arrays by name."""
    with h5py.File(path) as file:
        names = []
        file.visit(names.append)
        arrays = {n: file[n][()].tolist() for n in names if isinstance(file[n], h5py.Dataset)}
        return json.loads(file.attrs["fields"]), arrays


def test_the_presets_keep_the_hash_that_keys_their_checkpoints():
    stored = VALUES["presets"]
    assert {name: cf.Scenario.load(name).fingerprint for name in stored} == stored


@pytest.mark.parametrize("name", VALUES["scenarios"])
def test_a_recorded_scenario_keeps_its_hash_and_its_meaning(name):
    recorded, (fingerprint, mean) = header_of(f"{name}.h5").scenario, VALUES["scenarios"][name]
    assert recorded.fingerprint == fingerprint
    assert cf.moments(recorded).mean[::20, 0] == pytest.approx(mean, **RECOMPUTED)
    assert cf.read_forecast(f"{name}.h5").names == recorded.free


def test_a_file_opens_though_its_scenario_is_now_refused():
    assert header_of("eccentric-tdi.h5").scenario.populations["galaxy"].eccentricity_max == 0.3
    assert cf.read_tdi("eccentric-tdi.h5").values.shape[0] == 3


@pytest.mark.parametrize(("name", "read"), [("scalar", cf.read_strain), ("tdi", cf.read_tdi)])
def test_data_open_and_their_seed_still_gives_them(name, read):
    stored, strain = VALUES["data"][name], read(f"{name}-strain.h5")
    values = np.nan_to_num(strain.values)
    assert [strain.t0, strain.dt, values[..., ::500].tolist()] == stored["strain"]
    again = np.nan_to_num(cf.simulate(f"{name}.toml", 1).values)
    assert np.abs(again - values).max() < 1e-5 * values.std()  # TDI is summed in single precision

    spectrum = cf.read_spectrum(f"{name}-spectrum.h5")
    assert spectrum.power[::10].tolist() == stored["power"]
    assert (spectrum.gaps.tolist(), spectrum.detector) == (stored["gaps"], stored["detector"])


@pytest.mark.parametrize("suffix", ["h5", "csv"])
@pytest.mark.parametrize("name", ["scalar", "tdi"])
def test_sources(name, suffix):
    (sources,) = cf.read_catalogue(f"{name}-sources.{suffix}")
    for key, column in VALUES["data"][name]["sources"].items():
        assert getattr(sources, key) == pytest.approx(column, rel=1e-15, abs=0)


@pytest.mark.parametrize("name", VALUES["trained"])
def test_a_trained_likelihood_gives_what_it_gave_and_is_written_in_the_same_layout(name):
    trained, stored = cf.read_trained(f"trained-{name}.h5"), VALUES["trained"][name]
    assert trained.summary().items() >= stored["summary"].items()
    spectrum = cf.read_spectrum(f"{'tdi' if name == 'tdi' else 'scalar'}-spectrum.h5")
    change = trained.given(spectrum)(np.array(stored["points"])) - stored["log_l"]
    # On another processor the sandwich's emulator may take other nodes. Each is good to 0.1 rms.
    assert change.std() < (0.2 if name == "sandwich" else 1e-3)
    cf.write_trained("again.h5", trained)
    assert contents("again.h5") == contents(f"trained-{name}.h5")


@pytest.mark.parametrize(("name", "simulations"), [("learned", 64), ("sandwich", 16)])
def test_training_and_sampling_resume_and_repeat_no_work(scenario, name, simulations):
    counted = []
    options = {"progress": lambda stage, done, total: counted.append((stage, total))}
    trained = cf.train(
        scenario, likelihood=name, simulations=simulations, checkpoint=f"train-{name}.ck", **options
    )
    options |= {"likelihood": trained, "max_steps": 50, "checkpoint": f"sample-{name}.ck"}
    posterior = cf.sample(scenario, cf.read_spectrum("scalar-spectrum.h5"), **options)
    assert not [stage for stage, total in counted if total or stage == "Sampling"]
    stored = np.array(VALUES["trained"][name]["points"])
    assert posterior.chain[-1, :8] == pytest.approx(stored, **RECOMPUTED)


def test_a_seed_still_gives_the_same_training(scenario):
    stored = cf.read_trained("trained-learned.h5").training.synthetic_fit.extremes
    again = cf.train(scenario, likelihood="learned", simulations=64, seed=2).training.synthetic_fit
    assert np.all(np.abs(again.extremes - stored) < 1e-2 * np.ptp(stored, axis=0))


def test_posterior():
    posterior = cf.read_posterior("posterior.h5")
    assert posterior.samples[::64].tolist() == VALUES["samples"]
    told, stored = summary(posterior, "posterior"), VALUES["posterior"]
    for key in ("verdict", "likelihood", "reason", "fit", "simulations", "seed", "warnings"):
        assert told[key] == stored[key]


def test_a_validation_keeps_its_verdict_and_its_checks():
    told, stored = summary(cf.read_validation("validation.h5"), "validate"), VALUES["validate"]
    assert told["verdict"] == stored["verdict"]
    assert [each["ratio"] for each in told["checks"]] == [
        each["ratio"] for each in stored["checks"]
    ]


def test_validate_resumes(scenario):
    result = cf.validate(scenario, realisations=16, checkpoint="validate.ck")
    told, stored = summary(result, "validate"), VALUES["validate"]
    ratios = [each["tracks"]["emri"]["ratio"] for each in (told, stored)]
    assert told["seed"] == 4 and ratios[0] == pytest.approx(ratios[1], **RECOMPUTED)


def test_detect_resumes(scenario):
    spectrum = cf.read_spectrum("scalar-spectrum.h5")
    told = summary(cf.detect(scenario, spectrum, nulls=19, checkpoint="detect.ck"), "detect")
    for key in ("statistic", "p_value", "largest_null", "seed"):
        assert told[key] == pytest.approx(VALUES["detect"][key], **RECOMPUTED)


def test_calibrate_resumes(scenario):
    options = {"likelihood": "sandwich", "simulations": 16, "checkpoint": "calibrate.ck"}
    told = summary(cf.calibrate(scenario, 2, **options), "calibrate")["quantities"]
    for name, stored in VALUES["calibrate"]["quantities"].items():
        assert told[name]["ranks"] == stored["ranks"]


def test_a_challenge_keeps_its_commitment_and_scores_every_export_as_it_did():
    entries = {suffix: f"posterior.{suffix}" for suffix in ("h5", "csv", "nc")}
    board = summary(cf.formats.score_challenge("challenge", entries), "leaderboard")
    assert board["commitment"] == VALUES["challenge"]["commitment"]
    expected = [VALUES["leaderboard"]["entries"][0]["score"]] * 3
    assert [entry["score"] for entry in board["entries"]] == pytest.approx(expected, **RECOMPUTED)
