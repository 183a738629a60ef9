"""What users stored with version 0.1.0 (commit 07c60f0) opens whole, and its checkpoints resume.

0.1/write_files.py made files.zip and values.json with that version.
"""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from chirpfield import formats, inference, sim, validation
from chirpfield.model import InputError, Scenario, Spectrum

HERE = Path(__file__).parent / "0.1"
VALUES = json.loads((HERE / "values.json").read_text())

# For what is computed again from stored numbers: far above another processor's rounding and the
# theory's numerical error, and far below the several per cent by which another seed would differ.
RECOMPUTED = {"rel": 1e-4, "abs": 0}


@pytest.fixture(autouse=True)
def scenario(tmp_path, monkeypatch):
    shutil.unpack_archive(HERE / "files.zip", tmp_path)
    monkeypatch.chdir(tmp_path)
    return Scenario.load("scenario.toml")


@pytest.fixture
def resumes(caplog):
    yield
    said = [record.getMessage() for record in caplog.get_records("call")]
    assert any("Resuming" in line and "an earlier version" in line for line in said)


def keys(value, path=""):
    """The paths to all the keys in a JSON value."""
    if isinstance(value, dict):
        inner = (keys(item, f"{path}/{key}") for key, item in value.items())
        return {f"{path}/{key}" for key in value}.union(*inner)
    items = value if isinstance(value, list | tuple) else ()
    return set().union(*(keys(item, path) for item in items))


def summary(result, name):
    """The result's summary, which must have every key that it had."""
    assert keys(VALUES[name]) - keys(result.summary()) == set()
    return result.summary()


@pytest.mark.parametrize("name", VALUES["scenarios"])
def test_a_scenario_keeps_the_text_and_the_hash_that_key_its_checkpoints(name):
    loaded = Scenario.load(name)
    assert [loaded.fingerprint, loaded.to_toml()] == VALUES["scenarios"][name]


def test_strain_opens_and_its_seed_still_gives_it(scenario):
    strain, stored = formats.read_strain("strain.h5"), VALUES["strain"]
    assert (strain.t0, strain.dt) == (stored["t0"], stored["dt"])
    assert strain.values[::500].tolist() == stored["values"]
    assert (
        np.abs(sim.simulate(scenario, 1).values - strain.values).max() < 1e-6 * strain.values.std()
    )


def test_spectrum(scenario):
    spectrum = formats.read_spectrum("spectrum.h5")
    assert spectrum.grid == scenario.grid
    assert spectrum.power[::20].tolist() == VALUES["power"]


def test_forecast(scenario):
    forecast = formats.read_forecast("forecast.h5")
    assert forecast.matrix.tolist() == VALUES["matrix"]
    errors = pytest.approx(VALUES["forecast"]["fractional_errors"], **RECOMPUTED)
    assert summary(forecast, "forecast")["fractional_errors"] == errors
    assert inference.fisher(scenario).matrix == pytest.approx(forecast.matrix, **RECOMPUTED)


def test_posterior():
    posterior = formats.read_posterior("posterior.h5")
    assert posterior.samples[::64].tolist() == VALUES["samples"]
    told = summary(posterior, "posterior")
    for key in ("verdict", "likelihood", "reason", "acceptance", "simulations", "seed"):
        assert told[key] == VALUES["posterior"][key]


@pytest.mark.parametrize("path", ["sources.h5", "sources.csv"])
def test_sources(path):
    (sources,) = formats.read_catalogue(path)
    for name, column in VALUES["sources"].items():
        assert getattr(sources, name) == pytest.approx(column, rel=1e-15, abs=0)


def test_a_challenge_keeps_its_commitment_and_its_scores():
    board = summary(formats.score_challenge("challenge", {"entry": "entry.h5"}), "leaderboard")
    assert (board["verdict"], board["commitment"]) == ("pass", VALUES["challenge"]["commitment"])
    for measure in ("score", "crps"):
        expected = VALUES["leaderboard"]["entries"][0][measure]
        assert board["entries"][0][measure] == pytest.approx(expected, **RECOMPUTED)


def test_a_challenges_data_can_be_analysed_with_its_scenario():
    public = Scenario.load("challenge/public/scenario.toml")
    for path in ("challenge/public/data.h5", "challenge/public/training/data.h5"):
        strain = formats.read_strain(path)
        with h5py.File(path) as file:
            assert np.array_equal(strain.values, file["strain"])
        assert sim.morlet_spectrum(strain, public.grid).power.shape == public.grid.shape


def test_exported_chains_score_as_the_posterior_does():
    entries = {suffix: f"posterior.{suffix}" for suffix in ("h5", "csv", "nc")}
    scores = [entry.score for entry in formats.score_challenge("challenge", entries).entries]
    assert scores == pytest.approx([scores[0]] * 3, rel=1e-9)


@pytest.mark.parametrize("path", ["begun.ck", "validate.ck"])
def test_validate_resumes(scenario, path, resumes):
    counts = []
    result = validation.validate(
        scenario,
        realisations=16,
        checkpoint=path,
        progress=lambda stage, done, total: counts.append(done) if total else None,
    )
    assert counts[0] > 0 if path == "begun.ck" else not counts
    told, stored = summary(result, "validate"), VALUES["validate"]
    assert (told["verdict"], told["seed"]) == (stored["verdict"], 3)
    # A ratio to a prediction of next to nothing holds the theory's rounding, and says nothing.
    measured = [index for index, check in enumerate(stored["checks"]) if check["ratio_error"] < 1e6]
    ratios = [[each["checks"][index]["ratio"] for index in measured] for each in (told, stored)]
    assert len(measured) > 80 and ratios[0] == pytest.approx(ratios[1], **RECOMPUTED)


@pytest.mark.parametrize(
    ("asked", "used", "simulations"), [("auto", "learned", 64), ("sandwich", "sandwich", 16)]
)
def test_sample_resumes_its_chain_on_the_same_likelihood(
    scenario, asked, used, simulations, resumes
):
    options = {"likelihood": asked, "simulations": simulations, "max_steps": 100}
    spectrum = formats.read_spectrum("spectrum.h5")
    posterior = validation.sample(scenario, spectrum, checkpoint=f"sample-{asked}.ck", **options)
    assert (posterior.likelihood, posterior.seed, len(posterior.chain)) == (used, 4, 80)
    # Fifty steps were stored, and twenty of them are the burn-in.
    stored = np.array(VALUES[f"sample-{asked}"])
    assert posterior.chain[29, :4] == pytest.approx(stored, **RECOMPUTED)
    # ln p of two parameters scatters by 1, and each side has some 400 independent draws or more.
    # So the means differ by 0.07, and by over five times that only if the density has changed.
    assert abs(posterior.log_prob[:30].mean() - posterior.log_prob[30:].mean()) < 0.35


def test_detect_resumes(resumes):
    spectrum = formats.read_spectrum("spectrum.h5")
    found = validation.detect(Scenario.load("two.toml"), spectrum, nulls=19, checkpoint="detect.ck")
    told = summary(found, "detect")
    for key in ("statistic", "p_value", "largest_null", "seed"):
        assert told[key] == pytest.approx(VALUES["detect"][key], **RECOMPUTED)


def test_detect_refuses_the_nulls_of_other_data():
    spectrum = formats.read_spectrum("spectrum.h5")
    louder = Spectrum(1.2 * spectrum.power, spectrum.grid)
    with pytest.raises(InputError, match="other data"):
        validation.detect(Scenario.load("two.toml"), louder, nulls=19, checkpoint="detect.ck")


def test_calibrate_resumes(scenario, resumes):
    result = validation.calibrate(scenario, 2, simulations=64, checkpoint="calibrate.ck")
    assert (result.likelihood, result.truths.tolist()) == ("learned", VALUES["truths"])
    told = summary(result, "calibrate")["quantities"]
    for name, stored in VALUES["calibrate"]["quantities"].items():
        assert told[name]["ranks"] == stored["ranks"]


def test_run_resumes(scenario, resumes):
    checkpoint = formats.CheckpointFile("run.ck")
    result = validation.run(scenario, realisations=8, simulations=64, checkpoint=checkpoint)
    told, stored = summary(result, "run"), VALUES["run"]
    assert (told["seed"], told["posterior"]["likelihood"]) == (7, "learned")
    ratios = [each["validation"]["tracks"]["emri"]["ratio"] for each in (told, stored)]
    assert ratios[0] == pytest.approx(ratios[1], **RECOMPUTED)
    for name, old in stored["posterior"]["parameters"].items():
        # On another processor the chains part. A median of n draws is good to 1.25 sigma / sqrt n.
        error = 1.25 * old["fractional_error"] * np.sqrt(2 / old["effective_size"])
        median = told["posterior"]["parameters"][name]["median"]
        assert median == pytest.approx(old["median"], rel=5 * error)
