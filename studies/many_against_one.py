"""Does each posterior of `sample DATA... -o DIR` agree with that of its data set alone?

It gives the largest shift of a median, and the largest change of a width, in widths.

    python studies/many_against_one.py TRAINED DIR DATA...
"""

import argparse
import sys
from pathlib import Path

import numpy as np

import chirpfield as cf
from chirpfield.inference.mcmc.chain import scouted_chain

AGREEMENT = 0.2  # widths


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("trained", type=Path, metavar="TRAINED")
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("data", type=Path, nargs="+", metavar="DATA")
    options, worst = parser.parse_args(), 0.0
    trained = cf.read_trained(options.trained)
    scenario, coordinates = trained.scenario, trained.coordinates
    for path in options.data:
        # This is `sample`, without the screening and the fit test, which change no draw.
        rng = np.random.default_rng(2)
        chain = scouted_chain(
            coordinates, trained.for_data(cf.read_spectrum(path), rng).emulated, rng
        )
        alone = scenario.to_coordinates(coordinates.to_parameters(np.concatenate(chain.points)))
        many = scenario.to_coordinates(cf.read_posterior(options.folder / path.name).samples)
        shift = np.abs(np.median(many, axis=0) - np.median(alone, axis=0)) / alone.std(axis=0)
        change = np.abs(many.std(axis=0) / alone.std(axis=0) - 1)
        print(f"{path.name}: shift {shift.max():.3f}, width {change.max():.3f}", flush=True)
        worst = max(worst, shift.max(), change.max())
    print(f"The largest of all is {worst:.3f}.")
    return int(worst > AGREEMENT)


if __name__ == "__main__":
    sys.exit(main())
