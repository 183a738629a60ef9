"""`chirpfield simulate` with a TDI response: Sangria's layout, catalogues, and no grid."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from chirpfield.model import Detector
from chirpfield.sim import Sources, direct_sum

CATALOGUE = """\
Frequency,FrequencyDerivative,Amplitude,InitialPhase,EclipticLatitude,EclipticLongitude,cosi,psi[deg]
2e-3,1e-17,1e-22,0.5,0.3,4,0.5,90
"""
NO_GRID = '[detector]\nresponse = "tdi-2"\n[noise]\ncurve = "none"\n'


def channels(path):
    with h5py.File(path) as file:
        return np.array([file["obs/tdi"][name][:, 0] for name in "tXYZ"])


def test_a_catalogue_runs_with_only_a_duration_and_a_step(chirpfield):
    Path("c.csv").write_text(CATALOGUE)
    Path("s.toml").write_text(NO_GRID)
    sampling = "--duration", "1 d", "--dt", 15
    run = chirpfield(
        "simulate", "s.toml", "--catalogue", "c.csv", *sampling, "-o", "o.h5", "--json"
    )
    assert (run.status, run.json["samples"], run.json["catalogue"]["in_band"]) == (0, 5760, 1)
    source = Sources(
        2e-3, 1e-17, 2e-22, -0.5, 0.3, 4, inclination=np.pi / 3, polarisation=np.pi / 2
    )
    expected = direct_sum(source, 0, 15, 5760, detector=Detector(response="tdi-2"))
    t, *xyz = channels("o.h5")
    assert np.array_equal(t, expected.times)
    assert np.abs(xyz - expected.values).max() < 1e-4 * expected.values.std()


@pytest.mark.parametrize("name", ["sources.h5", "sources.csv"])
def test_exported_sources_give_the_same_channels_again(chirpfield, name):
    settings = ["detector.response=tdi-1.5", "grid.window=0.01 yr", "grid.t_max=0.1 yr"]
    settings += ["noise.curve=none", "populations.emri.count=1e3", "populations.gwdb.count=1e3"]
    command = ["simulate", "demo", *(word for each in settings for word in ("--set", each))]
    assert chirpfield(*command, "-o", "drawn.h5", "--seed", 1, "--export-sources", name).status == 0
    assert chirpfield(*command, "-o", "again.h5", "--catalogue", name).status == 0
    drawn, again = channels("drawn.h5")[1:], channels("again.h5")[1:]
    assert np.abs(again - drawn).max() < 1e-4 * drawn.std()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--duration 1d --dt 5", "without --catalogue"),
        ("--catalogue c.csv --duration 1d", "without --dt"),
        ("--catalogue c.csv --duration 1d --dt 0", "positive step"),
        ("--catalogue c.csv --duration 1d --dt 5 --keep-populations", "for a catalogue alone"),
        ("--catalogue bare.csv --duration 1d --dt 50", "inclination and polarisation"),
    ],
)
def test_what_cannot_be_run_is_refused(chirpfield, options, message):
    Path("c.csv").write_text(CATALOGUE)
    Path("bare.csv").write_text(CATALOGUE.replace("psi", "other"))
    run = chirpfield("simulate", "sangria", "-o", "o.h5", *options.split())
    assert run.status == 2 and message in " ".join(run.err.split())
    assert not Path("o.h5").exists()
