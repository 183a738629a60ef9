"""Are the detection p-values uniform, or larger, when the population is not there?

Each trial draws every free parameter from its prior, simulates a realisation without the
population, and gives it to `detect`. The control is the same run with a share of the population
left in, whose p-values must be too small.

    python studies/detection_uniformity.py [SCENARIO] [--population NAME] [--share 0.05]
"""

import argparse
import sys

import numpy as np
from scipy import stats

from chirpfield import Scenario, detect, morlet_spectrum, simulate
from chirpfield.model.seeds import stream

FALSE_ALARM = 0.01


def p_values(scenario: Scenario, share: float, trials: int, options: argparse.Namespace):
    """The p-values of realisations that hold this `share` of the scenario's count."""
    name, values = options.population, []
    left = {f"populations.{name}.count": share * scenario.populations[name].count}
    for trial in range(trials):
        rng = np.random.default_rng(stream(options.seed, f"share {share}", trial))
        truth = scenario.at([float(prior.quantile(rng.random())) for prior in scenario.priors])
        truth = truth.override(left | {"inference": None})
        spectrum = morlet_spectrum(simulate(truth, int(rng.integers(2**63))), truth.grid)
        seed = int(rng.integers(2**63))
        values.append(detect(scenario, spectrum, population=name, nulls=options.nulls, seed=seed))
    return np.array([each.p_value for each in values])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario", nargs="?", default="demo")
    parser.add_argument("--population", default="emri")
    parser.add_argument("--share", type=float, default=0.05)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--nulls", type=int, default=9)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    scenario, sound = Scenario.load(options.scenario), []
    levels = np.arange(1, options.nulls + 1) / (options.nulls + 1)
    for share, trials in ((0.0, options.trials), (options.share, options.trials // 4)):
        values = p_values(scenario, share, trials, options)
        # Smirnov's one-sided test, on the levels that so few nulls can give.
        excess = max(np.mean(values <= level + 1e-12) - level for level in levels)
        chance = float(stats.ksone.sf(excess, trials))
        sound.append(chance >= FALSE_ALARM)
        shown = dict.fromkeys((levels[0], 0.1, 0.3, 0.5))
        below = ", ".join(f"{np.mean(values <= p + 1e-12):.0%} at or below {p:g}" for p in shown)
        print(f"{share:.0%} of its count, {trials} trials: {below} (p = {chance:.2g})", flush=True)
    return 0 if sound == [True, False] else 1


if __name__ == "__main__":
    sys.exit(main())
