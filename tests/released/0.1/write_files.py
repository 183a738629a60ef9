"""Write one small file of every kind, and the values that they hold.

`python write_files.py`, run with version 0.1.0 (commit 07c60f0), wrote files.zip and values.json.
They stand for what users have stored, so never write them again with a later version.
"""

import json
import shutil
import tempfile
from contextlib import chdir, suppress
from pathlib import Path

from chirpfield import formats, inference, sim, validation
from chirpfield.cli import main
from chirpfield.model import Scenario

SCENARIO = """
[grid]
window = "0.005 yr"
f_min = "2 mHz"
f_max = "2.2 mHz"
t_min = "0 yr"
t_max = "0.04 yr"

[noise]
curve = "lisa"

[populations.emri]
count = 3000
nu_min = "1.5 mHz"
mass_mean = "600 Msun"
mass_std = "90 Msun"
d_min = "17 Mpc"
d_max = "26 Mpc"

[inference]
free = ["emri.count", "emri.mass_mean"]
"""

# Detection needs a second population.
DWARFS = """
[populations.dwarfs]
count = 3000
nu_min = "1.5 mHz"
mass_mean = "0.5 Msun"
mass_std = "0.05 Msun"
d_min = "1 kpc"
d_max = "2 kpc"
"""


class Stopping(formats.CheckpointFile):
    """Interrupts its job once it has saved a stage whose name holds `word`."""

    def __init__(self, path, word):
        super().__init__(path)
        self.word = word

    def save(self, stage, state, key=""):
        super().save(stage, state, key)
        if self.word in stage:
            raise KeyboardInterrupt


def results(scenario):
    strain = sim.simulate(scenario, 1)
    spectrum = sim.morlet_spectrum(strain, scenario.grid)
    forecast = inference.fisher(scenario)
    posterior = validation.sample(scenario, spectrum, simulations=64, max_steps=10, seed=2)
    formats.write_strain("strain.h5", strain, scenario=scenario, seed=1)
    formats.write_spectrum("spectrum.h5", spectrum, scenario=scenario, seed=1)
    formats.write_forecast("forecast.h5", forecast, scenario=scenario)
    formats.write_posterior("posterior.h5", posterior, scenario=scenario)
    formats.export_csv("posterior.csv", posterior)
    formats.export_arviz("posterior.nc", posterior)
    few = [(name, sources[:20]) for name, sources in sim.draw_sources(scenario, 1)]
    for path in ("sources.h5", "sources.csv"):
        formats.write_sources(path, few, scenario, seed=1)
    return {
        "strain": {"t0": strain.t0, "dt": strain.dt, "values": strain.values[::500].tolist()},
        "power": spectrum.power[::20].tolist(),
        "matrix": forecast.matrix.tolist(),
        "forecast": forecast.summary(),
        "samples": posterior.samples[::64].tolist(),
        "posterior": posterior.summary(),
        "sources": {name: column.tolist() for name, column in few[0][1].columns().items()},
    }


def checkpoints(scenario):
    spectrum = formats.read_spectrum("spectrum.h5")
    values = {}
    with suppress(KeyboardInterrupt):
        validation.validate(scenario, realisations=8, seed=3, checkpoint=Stopping("begun.ck", ""))
    finished = formats.CheckpointFile("validate.ck")
    check = validation.validate(scenario, realisations=16, seed=3, checkpoint=finished)
    values["validate"] = check.summary()
    for likelihood, simulations in {"auto": 64, "sandwich": 16}.items():
        options = {"likelihood": likelihood, "simulations": simulations, "seed": 4}
        saved = formats.CheckpointFile(f"sample-{likelihood}.ck")
        chain = validation.sample(scenario, spectrum, max_steps=50, checkpoint=saved, **options)
        values[f"sample-{likelihood}"] = chain.chain[-1, :4].tolist()
    saved = formats.CheckpointFile("detect.ck")
    Path("two.toml").write_text(SCENARIO + DWARFS)
    found = validation.detect(
        Scenario.load("two.toml"), spectrum, nulls=19, seed=5, checkpoint=saved
    )
    values["detect"] = found.summary()
    saved = formats.CheckpointFile("calibrate.ck")
    calibration = validation.calibrate(scenario, 2, simulations=64, seed=6, checkpoint=saved)
    values |= {"calibrate": calibration.summary(), "truths": calibration.truths.tolist()}
    options = {"realisations": 8, "simulations": 64, "seed": 7}
    with suppress(KeyboardInterrupt):
        validation.run(scenario, checkpoint=Stopping("run.ck", "chain"), **options)
    whole = validation.run(scenario, **options)
    assert len(whole.posterior.chain) > 40  # so that its burn-in is not simply the saved steps
    return values | {"run": whole.summary()}


def challenge(scenario):
    made = formats.create_challenge(scenario, "challenge", training=1, seed=2**100 + 8)
    public = Scenario.load("challenge/public/scenario.toml")
    spectrum = sim.morlet_spectrum(formats.read_strain("challenge/public/data.h5"), public.grid)
    entry = validation.sample(public, spectrum, simulations=64, max_steps=10, seed=9)
    formats.write_posterior("entry.h5", entry, scenario=public)
    board = formats.score_challenge("challenge", {"entry": "entry.h5"})
    return {"challenge": made.summary(), "leaderboard": board.summary()}


def scenarios(scenario):
    main(["init", "demo", "-o", "init.toml"])
    changes = {"orbit.doppler": True, "populations.emri.snr_max": 50, "theory.drift": False}
    Path("effects.toml").write_text(scenario.override(changes).to_toml())
    loaded = {name: Scenario.load(name) for name in ("init.toml", "effects.toml", "scenario.toml")}
    return {name: [each.fingerprint, each.to_toml()] for name, each in loaded.items()}


if __name__ == "__main__":
    here = Path(__file__).resolve().parent
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("scenario.toml").write_text(SCENARIO)
        scenario = Scenario.load("scenario.toml")
        values = {"scenarios": scenarios(scenario)} | results(scenario) | challenge(scenario)
        values |= checkpoints(scenario)
        shutil.make_archive(str(here / "files"), "zip", folder)
    (here / "values.json").write_text(json.dumps(values) + "\n")
