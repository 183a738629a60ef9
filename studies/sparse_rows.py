"""How much do the sparse rows narrow Model I's posterior, in each of several settings?

Each case trains once, above 1 mHz, and samples the same injections with and without those rows.

    python studies/sparse_rows.py [CASE ...] [--simulations 384] [--injections 30]
"""

import argparse
from dataclasses import replace

import numpy as np

import chirpfield as cf
from chirpfield.inference.mcmc.walkers import scout
from chirpfield.inference.simulations import observe
from chirpfield.validation.calibration.derived_parameters import DerivedParameters

FREE = ["emri.count", "emri.mass_mean", "emri.mass_std", "gwdb.count"]
CASES = {
    "plain": {},
    "fine": {"grid.f_step": 2.5, "grid.t_step": 2.5},
    "noise": {"inference.free": [*FREE, "noise.scale"]},
    "doppler": {"orbit.doppler": True},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=CASES, metavar="CASE")
    parser.add_argument("--simulations", type=int, default=384)
    parser.add_argument("--injections", type=int, default=30)
    options = parser.parse_args()
    for case in options.cases:
        scenario = cf.Scenario.load("model-1", {"grid.f_min": "1 mHz"} | CASES[case])
        trained = cf.train(scenario, likelihood="learned", simulations=options.simulations, seed=1)
        fit = trained.training.synthetic_fit.without_sparse_rows()
        plain = replace(trained, training=replace(trained.training, synthetic_fit=fit))
        coordinates, rng = trained.coordinates, np.random.default_rng(2)
        derived, widths = DerivedParameters.of(coordinates.power), []
        for seed, truth in enumerate(coordinates.draw(rng, options.injections)):
            spectrum = observe(scenario.at(truth), np.random.SeedSequence(seed))
            for each in (plain, trained):
                points = scout(coordinates, each.for_data(spectrum, rng).emulated, rng)
                widths.append(derived(coordinates.to_parameters(points)).std(axis=0))
        print(f"\n{case}: median widths without and with the sparse rows")
        if trained.training.synthetic_fit.sparse is None:
            print("  Training found no gain in those rows and left them out, so the two are alike.")
        medians = np.median(np.reshape(widths, (options.injections, 2, -1)), axis=0)
        for name, (without, with_rows) in zip(derived.names, medians.T, strict=True):
            print(f"  {name:<16}{without:8.1%}{with_rows:8.1%}", flush=True)


if __name__ == "__main__":
    main()
