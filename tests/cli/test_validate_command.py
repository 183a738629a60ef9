"""`chirpfield validate`: exit statuses, the report, and other people's files."""

import runpy
from pathlib import Path

import h5py
import numpy as np
import pytest

from chirpfield.analytic import moments
from chirpfield.formats import read_validation, write_spectrum
from chirpfield.model import Scenario
from chirpfield.sim import morlet_spectrum, simulate

EXAMPLES = Path(__file__).parents[2] / "examples"
PATH = EXAMPLES / "small.toml"
SMALL = Scenario.load(PATH)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Our own theory and spectra, saved as someone else would save theirs."""
    folder, grid, theory = tmp_path_factory.mktemp("theirs"), SMALL.grid, moments(SMALL)
    band = theory.covariance.lags(np.arange(grid.n_f), np.arange(256))
    np.save(folder / "mean.npy", theory.mean)
    np.save(folder / "band.npy", band)
    np.save(folder / "single.npy", theory.mean.astype(np.float32))
    np.save(folder / "pickled.npy", np.array([{}], object))
    spectra = [morlet_spectrum(simulate(SMALL, seed), grid) for seed in range(40)]
    power = np.array([spectrum.power for spectrum in spectra])
    np.save(folder / "spectra.npy", power)
    np.save(folder / "transposed.npy", power.swapaxes(1, 2))
    np.save(folder / "copies.npy", power[[0, 0, 1, 1]])
    with h5py.File(folder / "wrong.h5", "w") as file:
        file["mean"], file["covariance"] = theory.mean, 2 * band[:, :2]
    with h5py.File(folder / "spectra.h5", "w") as file:
        file["run/anything"], file["frequencies"] = power, grid.frequencies
    for number, spectrum in enumerate(spectra):
        write_spectrum(folder / "each" / f"{number:02}.h5", spectrum)
    return folder


def test_each_verdict_has_its_exit_status(chirpfield):
    common = ("validate", PATH, "--tolerance", 0.3, "--checkpoint", "c.h5", "--json")
    short = chirpfield(*common, "--realisations", 4, "--seed", 1)
    extended = chirpfield(*common)
    wrong = chirpfield(
        *common, "--against", PATH, "--against-set", "theory.scale.four_point=0", "-o", "v.h5"
    )
    assert read_validation("v.h5").reason == wrong.json["reason"]
    verdicts = [(each.status, each.json["verdict"]) for each in (short, extended, wrong)]
    assert verdicts == [(3, "inconclusive"), (0, "pass"), (1, "fail")]
    assert wrong.json["seed"] == "1"
    other = chirpfield(*common, "--set", "populations.emri.count=10")
    assert other.status == 2
    assert "another scenario" in other.err


def test_the_report_holds_every_figure_and_keeps_names_as_text(chirpfield, tmp_path):
    name = "<b>$a_{b$</b>"
    text = PATH.read_text().replace("populations.emri", f'populations."{name}"')
    (tmp_path / "odd.toml").write_text(text.replace('"3 mHz"', '"1.3 mHz"'))
    extras = ("--approximations", "--gaussianity", 16, "--report", "r.html")
    outcome = chirpfield("validate", "odd.toml", "--realisations", 8, "--seed", 1, *extras)
    page = (tmp_path / "r.html").read_text()
    assert outcome.status == 3
    assert f"tracks of {name}" in outcome.out
    assert page.count("<img") == 4
    assert name not in page


def test_a_theory_in_files(chirpfield, files):
    common = ("validate", PATH, "--tolerance", 0.3, "--seed", 1, "--checkpoint", "c.h5")
    right = chirpfield(*common, "--mean", files / "mean.npy", "--covariance", files / "band.npy")
    assert (right.status, chirpfield(*common, "--against", files / "wrong.h5").status) == (0, 1)


def test_an_ensemble_reads_alike_from_each_kind_of_file(chirpfield, files):
    common = ("validate", PATH, "--tolerance", 0.9, "--json", "--ensemble")
    first, *others = (chirpfield(*common, files / n) for n in ("spectra.npy", "spectra.h5", "each"))
    assert first.json["verdict"] == "pass"
    assert all(other.json == first.json for other in others)
    assert chirpfield(*common, files / "each", "--set", "populations.emri.count=5000").status == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--mean mean.npy", "without --covariance"),
        ("--against mean.npy", "only one array"),
        ("--against spectra.h5", "called 'mean'"),
        ("--against wrong.h5 --against-set theory.drift=false", "not arrays"),
        ("--mean mean.npy --covariance mean.npy", "give a matrix"),
        ("--mean band.npy --covariance band.npy", "mean has shape"),
        ("--mean single.npy --covariance band.npy", "float64"),
        ("--mean pickled.npy --covariance band.npy", "numpy.save"),
        ("--ensemble missing.npy", "does not exist"),
        ("--ensemble transposed.npy", "frequencies, times"),
        ("--ensemble copies.npy", "independent"),
        ("--ensemble spectra.npy --ensemble spectra.npy", "twice"),
        ("--ensemble spectra.npy --realisations 8", "nothing is simulated"),
        ("--gaussianity 3", "from 16"),
    ],
)
def test_bad_input_gets_a_message(chirpfield, files, monkeypatch, options, cause):
    monkeypatch.chdir(files)
    outcome = chirpfield("validate", PATH, *options.split())
    assert outcome.status == 2
    assert cause in outcome.err


@pytest.mark.parametrize(("name", "verdict"), [("own_theory", "fail"), ("own_ensemble", "pass")])
def test_the_examples(name, verdict, capsys):
    runpy.run_path(str(EXAMPLES / f"{name}.py"))
    assert capsys.readouterr().out.startswith(verdict)
