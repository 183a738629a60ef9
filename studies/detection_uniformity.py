"""Are the detection p-values uniform when there are no EMRIs?

Each trial simulates a realisation of white dwarfs alone, with their count drawn from the prior, and
tests it as `detect` would: against nulls of its own, at its own fitted power. The control is the
same run with a twentieth of the EMRIs left in, whose p-values must not be uniform.

    python studies/detection_uniformity.py [PRESET] [--trials 200] [--nulls 9] [--seed 1]
"""

import argparse
import sys

import numpy as np
from scipy import stats

from chirpfield.model import Scenario
from chirpfield.model.seeds import stream
from chirpfield.sim import morlet_spectrum, simulate
from chirpfield.validation import detect

FALSE_ALARM = 0.01
CONTROL_SHARE = 0.05


def p_values(scenario: Scenario, share: float, trials: int, nulls: int, seed: int) -> np.ndarray:
    """The p-values of realisations that hold this `share` of the scenario's EMRIs."""
    prior = scenario.priors[scenario.free.index("gwdb.count")]
    emris = share * scenario.populations["emri"].count
    values = []
    for trial in range(trials):
        rng = np.random.default_rng(stream(seed, f"share {share}", trial))
        counts = {"emri.count": emris, "gwdb.count": float(prior.quantile(rng.random()))}
        overrides = {f"populations.{name}": count for name, count in counts.items()}
        truth = scenario.override(overrides | {"inference.free": ["gwdb.count"]})
        spectrum = morlet_spectrum(simulate(truth, int(rng.integers(2**63))), truth.grid)
        values.append(
            detect(scenario, spectrum, nulls=nulls, seed=int(rng.integers(2**63))).p_value
        )
    return np.array(values)


def uniformity(values: np.ndarray, nulls: int) -> float:
    """The chi-square test that each of the nulls + 1 possible p-values is equally common."""
    counts = np.bincount(np.rint(values * (nulls + 1)).astype(int) - 1, minlength=nulls + 1)
    return float(stats.chisquare(counts).pvalue)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("preset", nargs="?", choices=("demo", "demo-fine"), default="demo")
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--nulls", type=int, default=9)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    scenario, uniform = Scenario.load(options.preset), []
    for share, trials in ((0.0, options.trials), (CONTROL_SHARE, options.trials // 4)):
        values = p_values(scenario, share, trials, options.nulls, options.seed)
        chance = uniformity(values, options.nulls)
        uniform.append(chance >= FALSE_ALARM)
        below = ", ".join(f"{np.mean(values <= p):.1%} at or below {p}" for p in (0.1, 0.3, 0.5))
        print(f"{share:.0%} of the EMRIs, {trials} trials: {below}; uniform with p = {chance:.2g}")
    return 0 if uniform == [True, False] else 1


if __name__ == "__main__":
    sys.exit(main())
