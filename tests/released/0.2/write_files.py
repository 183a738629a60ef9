"""Write one small file of every kind, and the values that they hold.

`python write_files.py`, run with version 0.2.0 (commit da26667), wrote files.zip and values.json.
They stand for what users have stored, so never write them again with a later version.
"""

import json
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np

import chirpfield as cf

SCALAR = """
[grid]
window = "0.005 yr"
f_min = "2 mHz"
f_max = "2.2 mHz"
t_min = "0 yr"
t_max = "0.04 yr"

[populations.emri]
count = 3000
nu_min = "1.5 mHz"
mass_mean = "600 Msun"
mass_std = "90 Msun"
d_min = "17 Mpc"
d_max = "26 Mpc"

[populations.dwarfs]
count = 3000
nu_min = "1.5 mHz"
mass_mean = "0.5 Msun"
mass_std = "0.05 Msun"
d_min = "1 kpc"
d_max = "2 kpc"

[inference]
free = ["emri.count", "emri.mass_mean"]
"""

TDI = """
[grid]
window = "0.002 yr"
f_min = "1 mHz"
f_max = "1.3 mHz"
t_min = "0 yr"
t_max = "0.016 yr"
taper_width = 0.25

[detector]
response = "tdi-2"
initial_position = "0.5 rad"

[gaps]
intervals = [["2 d", "2.1 d"]]

[populations.galaxy]
count = 2000
nu_min = "0.9 mHz"
mass_mean = "0.7 Msun"
mass_std = "0.05 Msun"
sky = "galaxy"
d_min = "5 kpc"
"""

KINDS = {
    "catalogue": 'from_catalogue = "binaries.csv"',
    "plunges": 'from_plunges = "plunges.txt"\nplunge_rate = 100',
    "table": 'count = 1e3\nnu_min = "1 mHz"\nmass_distribution = "masses.csv"\n'
    "z_min = 0.1\nz_max = 1",
    "eccentric": 'count = 1e3\nnu_min = "1 mHz"\nmass_mean = "600 Msun"\nmass_std = "90 Msun"\n'
    'd_min = "17 Mpc"\nd_max = "26 Mpc"\neccentricity_max = 0.3',
}


def scenarios():
    """Scenarios that hold the numbers of a user's files, and one that no command should take."""
    rng = np.random.default_rng(1)
    rows = np.column_stack([rng.uniform(1, 3, 200), rng.uniform(0.2, 0.6, 200), np.full(200, 8)])
    heading = "frequency[mHz],chirp_mass[Msun],distance[kpc]"
    np.savetxt("binaries.csv", rows, delimiter=",", header=heading, comments="")
    Path("plunges.txt").write_text("logmu logM nuPlunge Zeta\n-9.9 -0.7 0.0015 5e-22\n")
    Path("masses.csv").write_text("chirp_mass[Msun],density\n100,0\n130,3\n340,1\n")
    Path("curve.txt").write_text("frequency[Hz] psd\n1e-4 1e-33\n1e-3 1e-38\n1e-1 1e-39\n")
    grid, found = SCALAR.partition("[populations")[0], {}
    for name, keys in KINDS.items():
        Path("typed.toml").write_text(f"{grid}[populations.{name}]\n{keys}\n")
        found[name] = cf.Scenario.load("typed.toml")
    found["noise"] = cf.Scenario.load(
        "scalar.toml", {"noise.curve": "curve.txt", "noise.kind": "psd"}
    )
    values = {}
    for name, scenario in found.items():
        cf.write_forecast(f"{name}.h5", cf.fisher(scenario), scenario=scenario)
        values[name] = [scenario.fingerprint, cf.moments(scenario).mean[::20, 0].tolist()]
    for name in ("typed.toml", "binaries.csv", "plunges.txt", "masses.csv", "curve.txt"):
        Path(name).unlink()
    eccentric = cf.Scenario.load("tdi.toml", {"populations.galaxy.eccentricity_max": 0.3})
    cf.write_strain("eccentric-tdi.h5", cf.simulate(eccentric, 1), scenario=eccentric)
    presets = {name: cf.Scenario.load(name).fingerprint for name in cf.model.PRESETS}
    return {"scenarios": values, "presets": presets}


def data(name):
    scenario = cf.Scenario.load(f"{name}.toml")
    strain = cf.simulate(scenario, 1)
    spectrum = cf.morlet_spectrum(strain, scenario.grid)
    cf.write_strain(f"{name}-strain.h5", strain, scenario=scenario, seed=1)
    cf.write_spectrum(f"{name}-spectrum.h5", spectrum, scenario=scenario, seed=1)
    few = [(key, each[:20]) for key, each in cf.sim.draw_sources(scenario, 1)][:1]
    for suffix in ("h5", "csv"):
        cf.formats.write_sources(f"{name}-sources.{suffix}", few, scenario, seed=1)
    return {
        "strain": [strain.t0, strain.dt, np.nan_to_num(strain.values[..., ::500]).tolist()],
        "detector": spectrum.detector,
        "power": spectrum.power[::10].tolist(),
        "gaps": spectrum.gaps.tolist(),
        "sources": {key: column.tolist() for key, column in few[0][1].columns().items()},
    }


def trained(name, scenario, spectrum, likelihood, simulations):
    options = {"likelihood": likelihood, "simulations": simulations, "seed": 2}
    result = cf.train(scenario, checkpoint=f"train-{name}.ck", **options)
    cf.write_trained(f"trained-{name}.h5", result)
    posterior = cf.sample(
        scenario, spectrum, likelihood=result, max_steps=50, seed=3, checkpoint=f"sample-{name}.ck"
    )
    points = posterior.chain[-1, :8]
    return posterior, {
        "summary": result.summary(),
        "points": points.tolist(),
        "log_l": result.given(spectrum)(points).tolist(),
    }


def results():
    scenario, spectrum = cf.Scenario.load("scalar.toml"), cf.read_spectrum("scalar-spectrum.h5")
    # A free slope gives the mean several shapes, which a learned likelihood stores too.
    sloped = scenario.override({"inference.free": ["emri.count", "emri.slope", "noise.scale"]})
    tdi = cf.Scenario.load("tdi.toml"), cf.read_spectrum("tdi-spectrum.h5")
    values = {"shapes": trained("shapes", sloped, spectrum, "learned", 64)[1]}
    values["tdi"] = trained("tdi", *tdi, "learned", 64)[1]
    values["sandwich"] = trained("sandwich", scenario, spectrum, "sandwich", 16)[1]
    posterior, values["learned"] = trained("learned", scenario, spectrum, "learned", 64)
    cf.write_posterior("posterior.h5", posterior, scenario=scenario)
    cf.formats.export_csv("posterior.csv", posterior)
    cf.formats.export_arviz("posterior.nc", posterior)
    check = cf.validate(scenario, realisations=16, seed=4, checkpoint="validate.ck")
    cf.write_validation("validation.h5", check, scenario=scenario)
    found = cf.detect(scenario, spectrum, nulls=19, seed=5, checkpoint="detect.ck")
    options = {"likelihood": "sandwich", "simulations": 16, "seed": 6}
    calibration = cf.calibrate(scenario, 2, checkpoint="calibrate.ck", **options)
    made = cf.formats.create_challenge(scenario, "challenge", training=0, seed=2**100 + 7)
    board = cf.formats.score_challenge("challenge", {"entry": "posterior.h5"})
    return {
        "trained": values,
        "samples": posterior.samples[::64].tolist(),
        "posterior": posterior.summary(),
        "validate": check.summary(),
        "detect": found.summary(),
        "calibrate": calibration.summary(),
        "challenge": made.summary(),
        "leaderboard": board.summary(),
    }


if __name__ == "__main__":
    here = Path(__file__).resolve().parent
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("scalar.toml").write_text(SCALAR)
        Path("tdi.toml").write_text(TDI)
        values = scenarios() | {"data": {name: data(name) for name in ("scalar", "tdi")}}
        values |= results()
        shutil.make_archive(str(here / "files"), "zip", folder)
    (here / "values.json").write_text(json.dumps(values) + "\n")
