"""How often does `screen` flag sound data?

Every second data set has its truth drawn from the priors, and all are screened with the scenario's
own values: once as strain, and once as a spectrum.

    python studies/screening_false_alarms.py [SCENARIO] [--set KEY=VALUE] [--count 200] [--seed 1]
"""

import argparse
import sys

import numpy as np
from scipy import stats

from chirpfield import Scenario, morlet_spectrum, screen, simulate
from chirpfield.inference.screening.findings import FALSE_ALARM
from chirpfield.model.seeds import stream

CONFIDENCE = 0.99


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario", nargs="?", default="demo")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    scenario = Scenario.load(options.scenario, dict(each.split("=", 1) for each in options.set))
    rng = np.random.default_rng(stream(options.seed, "truths"))
    flagged, tracks = {"strain": 0, "spectrum": 0}, {"strain": 0, "spectrum": 0}
    for index in range(options.count):
        drawn = [prior.quantile(rng.random()) for prior in scenario.priors]
        truth = scenario.at(drawn) if index % 2 else scenario
        strain = simulate(truth, stream(options.seed, index), threads=1)
        for form, data in ("strain", strain), ("spectrum", morlet_spectrum(strain, scenario.grid)):
            found = screen(scenario, data)
            flagged[form] += bool(found.outliers)
            tracks[form] += len(found.tracks)
            for outlier in found.outliers:
                print(f"Data set {index}, as {form}: {outlier}", flush=True)
    allowed = int(stats.binom.ppf(CONFIDENCE, options.count, FALSE_ALARM))
    for form, count in flagged.items():
        print(
            f"As {form}, {count} of {options.count} are flagged, and the stated rate allows "
            f"{allowed}. Each lists {tracks[form] / options.count:.1f} loud sources of the model."
        )
    return 0 if max(flagged.values()) <= allowed else 1


if __name__ == "__main__":
    sys.exit(main())
