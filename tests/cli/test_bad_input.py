"""Each mistake gets one message that names its cause, exit status 2, and no new file."""

import shlex
import shutil

import h5py
import numpy as np
import pytest

from chirpfield import formats
from chirpfield.model import Scenario, Spectrum, Strain, preset_text


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    demo, text = Scenario.load("demo"), preset_text("demo")
    (folder / "missing.toml").write_text(text.replace('window = "0.2 yr"', ""))
    (folder / "unknown.toml").write_text(text.replace("f_step", "f_stpe"))
    (folder / "broken.toml").write_text(text.replace("[noise]", "[noise"))
    start = demo.grid.record[0]
    formats.write_strain(folder / "coarse.h5", Strain(np.ones(30_000), start, 1e4))
    formats.write_strain(folder / "short.h5", Strain(np.ones(30_000), start, 100.0))
    spectrum = Spectrum(np.full(demo.grid.shape, 1e-42), demo.grid)
    formats.write_spectrum(folder / "spectrum.h5", spectrum, scenario=demo)
    whole = (folder / "short.h5").read_bytes()
    (folder / "cut.h5").write_bytes(whole[:5000])
    (folder / "flipped.h5").write_bytes(whole[:100_000] + b"noise" + whole[100_005:])
    shutil.copy(folder / "spectrum.h5", folder / "future.h5")
    with h5py.File(folder / "future.h5", "r+") as file:
        file.attrs["format_version"] = 99
    return folder


MISTAKES = {
    "run missing.toml": "window",
    "run unknown.toml": "f_step",
    "run broken.toml": "line",
    "run dmeo": "demo",
    "init mine.toml": "use -o",
    "sample missing.toml -o new.h5": "not data",
    "run --set grid.window=0.2": "no unit",
    "run --set 'grid.window=2 kg'": "not a unit of time",
    "run --set populations.emri.count=-1": "count",
    "run --set populations.emri.count=nan": "finite",
    "run --set 'grid.f_min=1 Hz'": "above f_max",
    "run --set grid.f_max": "needs a name and a value",
    "run --likelihood gausian": "gaussian",
    "run -o .": "not empty",
    "run -o short.h5/folder": "Cannot write",
    "init model-4": "model-",
    "init -o short.h5": "--force",
    "simulate -o x.h5 --set 'grid.f_min=1 kHz' --set 'grid.f_max=1 kHz'": "memory",
    "simulate -o x.h5 --seed -1": "--seed",
    "simulate -o x.h5 --export-sources x.h5": "two purposes",
    "simulate -o x.h5 --keep-populations": "without --catalogue",
    "simulate -o x.h5 --catalogue none.csv": "none.csv",
    "spectrum none.h5 -o x.h5": "does not exist",
    "spectrum short.h5 -o x.h5": "--scenario",
    "spectrum coarse.h5 --scenario demo -o x.h5": "Nyquist",
    "spectrum short.h5 --scenario demo -o x.h5": "windows",
    "spectrum cut.h5 --scenario demo -o x.h5": "damaged",
    "spectrum flipped.h5 --scenario demo -o x.h5": "damaged",
    "spectrum short.h5 --scenario demo -o short.h5 --force": "two purposes",
    "spectrum short.h5 --scenario demo -o x.h5 --t0 soon": "--t0",
    "spectrum spectrum.h5 -o x.h5": "spectrum file",
    "sample spectrum.h5 --scenario model-1 -o x.h5": "another grid",
    "sample spectrum.h5 -o x.h5 --dt 10": "spectrum already",
    "sample future.h5 -o x.h5": "Upgrade",
    "detect spectrum.h5 --population emir": "emri",
    "fisher demo model-1 -o x.h5": "one scenario",
    "fisher --seed 1": "without --sandwich",
}


@pytest.mark.parametrize(("command", "cause"), MISTAKES.items(), ids=list(MISTAKES))
def test_a_mistake_is_named(chirpfield, inputs, monkeypatch, command, cause):
    monkeypatch.chdir(inputs)
    before = {path: path.stat().st_mtime_ns for path in inputs.iterdir()}
    outcome = chirpfield(*shlex.split(command), "--json")
    assert outcome.status == 2, outcome.err
    assert cause in outcome.json["error"]
    assert outcome.err.count("Error:") == 1
    assert "Traceback" not in outcome.err
    assert {path: path.stat().st_mtime_ns for path in inputs.iterdir()} == before
