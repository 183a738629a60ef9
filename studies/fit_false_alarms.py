"""How often do sound data fail the goodness-of-fit test, or get called pinned?

The data are `calibrate`'s injections, drawn from the whole prior, and each is tested at its own
posterior's draws, as `sample` would. With `--checkpoint`, a finished calibration is used again.

    python studies/fit_false_alarms.py [SCENARIO] [--likelihood auto] [--set KEY=VALUE] [--seed 1]
"""

import argparse
import sys

import numpy as np
from scipy import stats

from chirpfield import Scenario, calibrate
from chirpfield.common.parallel import parallel_map
from chirpfield.inference.goodness_of_fit import AXES, DRAWS, FALSE_ALARM, fit_test
from chirpfield.inference.mcmc.diagnostics import pinned_doubts
from chirpfield.inference.parametrisation.coordinates import Coordinates
from chirpfield.inference.parametrisation.total_power import PowerModel
from chirpfield.validation.calibration.derived_parameters import DerivedParameters
from chirpfield.validation.calibration.injections import Injections

CONFIDENCE = 0.99


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario", nargs="?", default="demo")
    parser.add_argument("--likelihood", default="auto")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--injections", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--checkpoint")
    options = parser.parse_args()
    scenario = Scenario.load(options.scenario, dict(each.split("=", 1) for each in options.set))
    shared = {name: getattr(options, name) for name in ("likelihood", "seed", "checkpoint")}
    calibration = calibrate(scenario, options.injections, **shared)
    print(calibration, flush=True)
    power = PowerModel.of(scenario)
    injected = Injections(Coordinates(power), DerivedParameters.of(power), options.seed)
    origin = scenario.to_coordinates(scenario.fiducial)

    def judge(index: int) -> tuple[bool, list[float]]:
        draws = scenario.from_coordinates(origin + calibration.draws[index, :, : len(origin)])
        test = fit_test(scenario, injected.power(index), draws[:DRAWS])
        if test.failed:
            print(f"Injection {index}: {test.headline()}", flush=True)
        return bool(pinned_doubts(scenario, draws)), [check.p_value for check in test.checks]

    pinned, p_values = map(
        np.array, zip(*parallel_map(judge, range(options.injections)), strict=True)
    )
    failed = int((p_values < FALSE_ALARM / len(AXES)).any(axis=1).sum())
    allowed = int(stats.binom.ppf(CONFIDENCE, options.injections, FALSE_ALARM))
    small = ", ".join(f"{a} {n}" for a, n in zip(AXES, (p_values < 0.05).sum(axis=0), strict=True))
    print(
        f"Of {options.injections}, {failed} fail, and a rate of {FALSE_ALARM} allows {allowed}. "
        f"{pinned.sum()} are pinned. With p < 0.05: {small}."
    )
    return 0 if failed <= allowed else 1


if __name__ == "__main__":
    sys.exit(main())
