"""Can a steady tone move a posterior by over 2 sigma, and the posterior still pass?

One realisation is sampled as it is, and then with a tone on the middle row, from far below the
foreground to far above it. With a TDI response the tone is a binary, with its Doppler shift. Each
shift is in widths of the first posterior. `--sound N` also samples N other realisations with no
tone, and counts those that are doubted for their outliers or their loudest pixels.

    python studies/tones.py [SCENARIO] [--likelihood sandwich] [--set KEY=VALUE] [--seed 1]
"""

import argparse
import sys
from dataclasses import replace

import numpy as np

import chirpfield as cf

LOUDNESS = (0.1, 2, 3, 4, 6, 10, 100, 1e4)
"""The tone's power in its brightest row, over the mean of everything else there."""

DOUBTS = {"The data hold": "outlier", "No mask": "outlier", "A few pixels": "few pixels"}


def why(posterior: cf.inference.Posterior) -> str:
    """The checks that keep it from passing."""
    found = [DOUBTS.get(next(filter(d.startswith, DOUBTS), ""), "other") for d in posterior.doubts]
    return ", ".join(found + ["fit"] * posterior.fit.failed)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario", nargs="?", default="demo")
    parser.add_argument("--likelihood", default="sandwich")
    parser.add_argument("--simulations", type=int)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--loudness", type=float, nargs="*", default=LOUDNESS)
    parser.add_argument("--sound", type=int, default=0)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    scenario = cf.Scenario.load(options.scenario, dict(each.split("=", 1) for each in options.set))
    grid, seed = scenario.grid, options.seed
    trained = cf.train(
        scenario, likelihood=options.likelihood, simulations=options.simulations, seed=seed
    )

    def sample(data):
        return cf.sample(scenario, data, likelihood=trained, seed=seed)

    binary = {"frequency": f"{float(grid.frequencies[grid.n_f // 2])!r} Hz", "snr": 100}
    clean = cf.simulate(scenario, seed)
    tone = cf.simulate(scenario.override({"contaminants.binaries.tone": binary}), seed).values
    tone = tone - clean.values
    alone = cf.morlet_spectrum(replace(clean, values=tone), grid).power
    unit = (alone / cf.moments(scenario).mean).mean(axis=1).max()
    first, wrong = sample(clean), 0
    print(f"No tone: {first.verdict} {why(first)}", flush=True)
    for loudness in options.loudness:
        found = sample(replace(clean, values=clean.values + np.sqrt(loudness / unit) * tone))
        moved = scenario.to_coordinates(found.median) - scenario.to_coordinates(first.median)
        shift = np.abs(moved / first.fractional_errors).max()
        wrong += shift > 2 and found.verdict == "pass"
        print(f"{loudness:g}: moved {shift:.2f} sigma, {found.verdict} {why(found)}", flush=True)
    if options.sound:
        reasons = [why(sample(cf.simulate(scenario, seed + 1 + n))) for n in range(options.sound)]
        counts = {
            each: sum(each in r for r in reasons) for each in ("outlier", "few pixels", "fit")
        }
        print(f"Of {options.sound} sound realisations, these checks stop: {counts}")
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
