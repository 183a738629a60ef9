"""Does `validate` fail a right theory as often as it says, and do its error bars cover?

Each seed validates examples/small.toml against its own theory, growing until it is decisive. The
p-value of a run says at which false-alarm rates it would have failed, so one set of runs tests
several rates. Bonferroni's rule is a bound: the true rate may be lower, but must not be higher.

    python studies/false_alarms.py [--seeds 200] [--precision FRACTION | --realisations N]
        [--set KEY=VALUE ...]
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

import numpy as np
from scipy import stats

from chirpfield.cli.options import parse_settings
from chirpfield.model import Scenario
from chirpfield.validation import validate

SCENARIO = Path(__file__).parents[1] / "examples" / "small.toml"
TOLERANCE = 0.25  # looser than the default, to save time; the ensembles still have to grow
RATES = (0.001, 0.01, 0.05, 0.2)
SIGNIFICANCE = 0.001  # of each of this study's own tests


def rates_hold(p_values: np.ndarray) -> bool:
    """Whether no stated rate is exceeded."""
    held = True
    for rate in RATES:
        alarms = int(np.sum(p_values < rate))
        test = stats.binomtest(alarms, len(p_values), rate, alternative="greater")
        low, high = stats.binomtest(alarms, len(p_values)).proportion_ci(0.95)
        print(
            f"stated {rate:g}: {alarms} of {len(p_values)} fail, a rate of {low:.3f} to {high:.3f}"
        )
        held &= test.pvalue > SIGNIFICANCE
    return held


def errors_cover(deviations: dict[str, list[float]]) -> bool:
    """Whether each required check is unbiased and within one error bar as often as it should be."""
    # Error bars have from 15 degrees of freedom upwards.
    least, most = (2 * stats.t.cdf(1, freedom) - 1 for freedom in (15, np.inf))
    covered = True
    for name, values in deviations.items():
        z = np.array(values)
        inside = int(np.sum(abs(z) < 1))
        print(
            f"{name}: {inside / len(z):.1%} within 1 sigma, {np.mean(abs(z) < 2):.1%} within 2; "
            f"deviations {z.mean():+.2f} ± {stats.sem(z):.2f} on average, {z.std():.2f} wide"
        )
        low, high = stats.binomtest(inside, len(z)).proportion_ci(1 - SIGNIFICANCE)
        covered &= low < most and high > least and stats.ttest_1samp(z, 0).pvalue > SIGNIFICANCE
    return covered


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--precision", type=float, help="Run each seed on to this precision.")
    parser.add_argument("--realisations", type=int, help="Stop each seed at this many.")
    parser.add_argument("--set", action="append", help="Change the scenario, such as its grid.")
    options = parser.parse_args()
    scenario = Scenario.load(SCENARIO, parse_settings(options.set))
    stop = {"precision": options.precision, "realisations": options.realisations}
    p_values, verdicts, every = [], Counter[str](), []
    deviations: dict[str, list[float]] = {}
    for seed in range(options.seeds):
        result = validate(scenario, tolerance=TOLERANCE, seed=seed, **stop)
        p_values.append(result.p_value)
        verdicts[result.verdict] += 1
        every += [check.deviation for check in result.checks if check.p_value is not None]
        for check in (check for check in result.checks if check.required):
            name = f"{check.subject} {check.place}"
            deviations.setdefault(name, []).append(check.deviation)
        print(f"seed {seed}: {result.verdict}, p = {result.p_value:.3g}", file=sys.stderr)
    print(f"verdicts: {dict(verdicts)}")
    inside = [np.mean(np.abs(every) < sigmas) for sigmas in (1, 2)]
    print(f"all {len(every)} checks: {inside[0]:.1%} within 1 sigma, {inside[1]:.1%} within 2")
    sound = rates_hold(np.array(p_values)) & errors_cover(deviations)
    print("pass" if sound else "fail")
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(main())
