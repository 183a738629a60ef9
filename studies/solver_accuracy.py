"""How far differences in ln L across a posterior move when the fast solver's accuracy is tightened.

    python studies/solver_accuracy.py [PRESET ...]

The data are one simulated realisation. The points are draws from the Fisher forecast, which is how
far a posterior reaches. Exits with status 1 if any difference moves by 0.01 or more.
"""

import sys

import numpy as np

from chirpfield.inference import Likelihood, fisher
from chirpfield.model import Scenario
from chirpfield.sim import morlet_spectrum, simulate

DRAWS = 3
TIGHTER = 100
BOUND = 0.01


def largest_change(preset: str) -> float:
    scenario = Scenario.load(preset)
    spectrum = morlet_spectrum(simulate(scenario, seed=1), scenario.grid)
    rng = np.random.default_rng(1)
    steps = rng.multivariate_normal(0 * scenario.fiducial, fisher(scenario).covariance, DRAWS)
    points = [scenario.fiducial, *(scenario.fiducial * np.exp(steps))]
    tight = scenario.override({"theory.accuracy": scenario.theory.accuracy / TIGHTER})
    usual, exact = ([*map(Likelihood(s, spectrum), points)] for s in (scenario, tight))
    return float(np.ptp(np.subtract(usual, exact)))


if __name__ == "__main__":
    changes = {preset: largest_change(preset) for preset in sys.argv[1:] or ("model-1", "model-3")}
    for preset, change in changes.items():
        print(f"{preset}: differences in ln L move by at most {change:.1e}")
    sys.exit(max(changes.values()) >= BOUND)
