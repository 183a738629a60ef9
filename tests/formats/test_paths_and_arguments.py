"""What people pass to the readers and writers, and files that are in use."""

import subprocess
import sys

import h5py
import numpy as np
import pytest
from astropy import units

from chirpfield import formats
from chirpfield.model import InputError, Scenario, Strain
from chirpfield.model.loading.noise_curve_file import read_noise_curve
from chirpfield.sim import Sources
from chirpfield.storage.atomic import atomic_directory, check_writable, write_text
from chirpfield.storage.hdf5 import header_of

STRAIN = Strain(np.array([1e-22, 2e-22]), 0.0, 60.0)
SOURCES = Sources(frequency=[1e-3, 2e-3], chirp_rate=0, amplitude=1e-22, phase=[1, 2])


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    return tmp_path / "home"


def test_a_tilde_is_the_home_folder(home, tmp_path):
    formats.write_strain("~/s.h5", STRAIN)
    assert formats.read_strain("~/s.h5").dt == 60 and header_of("~/s.h5").kind == "strain"
    with pytest.raises(InputError, match="also an input"):
        check_writable(home / "s.h5", force=True, inputs=["~/s.h5"])
    for name in ("~/c.csv", "~/c.h5"):
        formats.write_sources(name, [("emri", SOURCES)], "demo")
        assert [len(part) for part in formats.read_catalogue(name)] == [2]
    with atomic_directory("~/folder") as partial:
        np.save(partial / "power.npy", np.ones((2, 3)))
    assert len(list(formats.read_ensemble("~/folder"))) == 1
    with formats.open_theory("~/folder/power.npy", "~/folder/power.npy") as theory:
        assert theory.mean.shape == (2, 3)
    write_text("~/n.txt", "1e-3 1e-38\n2e-3 1e-39")
    assert len(read_noise_curve("~/n.txt", "psd")[0]) == 2
    assert not list((tmp_path / "work").iterdir())


def test_a_tilde_that_names_nobody_is_a_letter(tmp_path):
    write_text("~draft.txt", "kept")
    assert (tmp_path / "work" / "~draft.txt").read_text() == "kept"


@pytest.mark.parametrize(
    "call",
    [
        lambda: formats.read_strain(None),
        lambda: formats.read_spectrum(3),
        lambda: formats.read_catalogue(SOURCES),
        lambda: formats.read_catalogue("c.csv", units="mHz"),
        lambda: list(formats.read_ensemble(np.ones((2, 3)))),
        lambda: formats.write_strain(STRAIN, "s.h5"),
        lambda: formats.write_spectrum("s.h5", STRAIN),
        lambda: formats.write_sources("s.csv", SOURCES, Scenario.load("demo")),
        lambda: formats.export_csv("s.csv", np.ones(3)),
        lambda: formats.score_challenge(None, []),
    ],
)
def test_a_wrong_type_is_refused_and_nothing_is_written(call, tmp_path):
    with pytest.raises(InputError, match=r"cannot be of type|holds a Sources"):
        call()
    assert not list((tmp_path / "work").iterdir())


def test_times_and_units_may_be_astropys():
    write_text("s.txt", "1e-22\n2e-22")
    strain = formats.read_strain("s.txt", dt=2 * units.min, t0="-1 d")
    assert (strain.dt, strain.t0) == (120, -86400)
    with pytest.raises(InputError, match="dt is in Hz"):
        formats.read_strain("s.txt", dt=2 * units.Hz)
    write_text("c.csv", "frequency,chirp_rate,amplitude\n2,0,1e-22")
    (sources,) = formats.read_catalogue("c.csv", units={"frequency": units.mHz})
    assert sources.frequency.tolist() == [2e-3]


@pytest.mark.parametrize(
    ("text", "call", "python", "shell"),
    [
        ("1e-22\n2e-22", formats.read_strain, "`dt`", "--dt"),
        ("t a b\n0 1 2\n1 1 2", formats.read_strain, "`channel`", "--channel"),
        ("f mc d\n1 1 1", formats.read_catalogue, "`units={'d': 'kpc'}`", "--unit d=kpc"),
        ("f fdot amp\n1 0 1", formats.read_catalogue, "`convention=", "--amplitude-convention ldc"),
    ],
)
def test_python_is_told_of_arguments_and_the_shell_of_flags(text, call, python, shell):
    write_text("t.txt", text)
    with pytest.raises(InputError) as refusal:
        call("t.txt")
    assert python in str(refusal.value) and "--" not in str(refusal.value)
    quoting = InputError(f"Entry 1: {refusal.value}")
    quoting.__context__ = refusal.value
    assert shell in quoting.for_shell() and "`" not in quoting.for_shell()


def test_a_file_that_another_process_is_writing_is_not_called_damaged(monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    formats.write_strain("s.h5", STRAIN)
    holder = [sys.executable, "-c", "import h5py; f = h5py.File('s.h5', 'a'); input('open\\n')"]
    with subprocess.Popen(holder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        try:
            for read in (formats.read_strain, formats.read_catalogue, header_of):
                with pytest.raises(InputError, match="is open elsewhere"):
                    read("s.h5")
        finally:
            process.communicate(b"\n")
    assert formats.read_strain("s.h5").dt == 60


def test_a_file_that_this_process_holds_is_read_or_called_open():
    formats.write_strain("s.h5", STRAIN)
    for mode in ("r", "a"):
        with h5py.File("s.h5", mode) as held:
            assert formats.read_strain("s.h5").dt == 60
            assert held["strain"].size == 2
    with h5py.File("s.h5", locking=False), pytest.raises(InputError, match="is open elsewhere"):
        formats.read_strain("s.h5")
