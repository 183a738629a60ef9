"""How often do sound data fail the goodness-of-fit test?

The data are `calibrate`'s injections, drawn from the whole prior. The test fits its own parameters,
wherever a posterior starts it, so no posterior is sampled here: it starts from the truth.

    python studies/fit_false_alarms.py [SCENARIO] [--set KEY=VALUE] [--injections 200] [--seed 1]
"""

import argparse
import sys

import numpy as np
from scipy import stats

from chirpfield import Scenario
from chirpfield.common.parallel import parallel_map
from chirpfield.inference.goodness_of_fit import AXES, FALSE_ALARM, fit_test
from chirpfield.inference.parametrisation.coordinates import Coordinates
from chirpfield.inference.parametrisation.total_power import PowerModel
from chirpfield.validation.calibration.derived_parameters import DerivedParameters
from chirpfield.validation.calibration.injections import Injections

CONFIDENCE = 0.99


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario", nargs="?", default="demo")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--injections", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    scenario = Scenario.load(options.scenario, dict(each.split("=", 1) for each in options.set))
    power = PowerModel.of(scenario)
    injected = Injections(scenario, Coordinates(power), DerivedParameters.of(power), options.seed)

    def judge(index: int) -> list[float]:
        test = fit_test(injected.coordinates, injected.power(index), injected.truth(index))
        if test.failed:
            print(f"Injection {index}: {test.headline()}", flush=True)
        return [check.p_value for check in test.checks]

    p_values = np.array(parallel_map(judge, range(options.injections)))
    failed = int((p_values < FALSE_ALARM / len(AXES)).any(axis=1).sum())
    allowed = int(stats.binom.ppf(CONFIDENCE, options.injections, FALSE_ALARM))
    small = ", ".join(f"{a} {n}" for a, n in zip(AXES, (p_values < 0.05).sum(axis=0), strict=True))
    print(
        f"Of {options.injections}, {failed} fail, and a rate of {FALSE_ALARM} allows {allowed}. "
        f"With p < 0.05: {small}."
    )
    return 0 if failed <= allowed else 1


if __name__ == "__main__":
    sys.exit(main())
