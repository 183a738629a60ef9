"""Tracks from the real FastEMRIWaveforms go through a file to a validation: `make interop`."""

import runpy
from pathlib import Path

import chirpfield as cf


def test_its_trajectories_make_a_population_that_validates(tmp_path):
    runpy.run_path(str(Path(__file__).with_name("few_tracks.py")))["write"](tmp_path / "few.h5")
    emri = {"from_tracks": tmp_path / "few.h5", "plunge_rate": 10}
    changes = {"populations": {"emri": emri}, "noise.curve": "none", "inference": None}
    scenario = cf.Scenario.load("emri-demo", changes | {"grid.t_max": "0.17 yr"})
    assert cf.validate(scenario, tolerance=0.3, seed=1).verdict == "pass"
    faster = scenario.override(
        {"populations.emri.chirp_scale": 2, "populations.emri.plunge_rate": 20}
    )
    assert cf.validate(scenario, faster, tolerance=0.3, seed=1).verdict == "fail"
