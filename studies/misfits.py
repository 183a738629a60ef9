"""Do wrong data fail under every likelihood?

Each data set below is given to `chirpfield sample` with the preset as its scenario. The sound one
must end with exit status 0, and every other with 1, 2 or 3.

    python studies/misfits.py [PRESET] [--seed 1] [--simulations N]
"""

import argparse
import contextlib
import io
import json
import sys
import tempfile
from pathlib import Path

import numpy as np

import chirpfield as cf
from chirpfield.cli import main as command


def spectra(scenario: cf.Scenario, seed: int) -> dict[str, np.ndarray]:
    def power(model: cf.Scenario) -> np.ndarray:
        return cf.morlet_spectrum(cf.simulate(model, seed), model.grid).power

    def times(factor: float) -> dict[str, float]:
        return {f"populations.{n}.count": factor * p.count for n, p in scenario.populations.items()}

    sound = power(scenario)
    across, along = (np.linspace(-0.25, 0.25, size) for size in sound.shape)
    noise = power(scenario.override(times(0) | {"inference.free": []}))
    return {
        "sound": sound,
        "1,000 times the sources": power(scenario.override(times(1000))),
        "noise alone, as loud as the sources": noise * sound.mean() / noise.mean(),
        "tilted by 50 % in frequency": sound * (1 + across[:, None]),
        "fading by 50 % in time": sound * (1 - along),
    }


def run(*arguments: object) -> tuple[int, str]:
    """A command's exit status, and the grounds for it."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = command([*map(str, arguments), "--force", "--json"])
    return status, err.getvalue() if status == 2 else json.loads(out.getvalue()).get("grounds", "")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("preset", nargs="?", choices=("demo", "demo-fine"), default="demo")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--simulations", type=int, help="for the sandwich, in place of 200")
    options = parser.parse_args()
    scenario, right = cf.Scenario.load(options.preset), True
    with tempfile.TemporaryDirectory() as folder:
        data, trained, output = (Path(folder) / f"{name}.h5" for name in ("data", "trained", "out"))
        run(
            "train",
            options.preset,
            "--likelihood",
            "learned",
            "--seed",
            options.seed,
            "-o",
            trained,
        )
        fewer = ("--simulations", options.simulations) if options.simulations else ()
        likelihoods = {"gaussian": (), "sandwich": fewer, "learned": ("--trained", trained)}
        for name, power in spectra(scenario, options.seed).items():
            cf.write_spectrum(data, cf.Spectrum(power, scenario.grid), force=True)
            for likelihood, more in likelihoods.items():
                settings = ("--scenario", options.preset, "--likelihood", likelihood, *more)
                status, grounds = run(
                    "sample", data, *settings, "--seed", options.seed, "-o", output
                )
                print(f"{name}, {likelihood}: exit status {status}. {grounds}", flush=True)
                right &= status == 0 if name == "sound" else status in (1, 2, 3)
    return 0 if right else 1


if __name__ == "__main__":
    sys.exit(main())
