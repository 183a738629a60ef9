"""Does `validate` fail a mean, a variance or tracks of the wrong shape, as often as it claims?

Each seed simulates a scenario once, as `validate` does for a `UserTheory`. The right theory and
every wrong one are judged on those simulations. A wrong one is off by 20 % times a shape, and then
by the size that the right one's verdict claims would show nine times in ten.

    python studies/shape_controls.py [SCENARIO ...] [--seeds 10] [--set KEY=VALUE ...]
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import stats

from chirpfield.analytic import Moments, moments
from chirpfield.cli.options import parse_settings
from chirpfield.common.tables import Table
from chirpfield.model import Scenario
from chirpfield.sim.ensemble.runner import Runner
from chirpfield.validation.moment_test.binning import Binning
from chirpfield.validation.moment_test.comparisons import Experiment, measure_simulations
from chirpfield.validation.moment_test.prediction import Nodes, predict_covariance, predict_mean
from chirpfield.validation.moment_test.shapes import measure_shapes
from chirpfield.validation.moment_test.significance import POWER, judge
from chirpfield.validation.moment_test.stopping_rule import Goal, run_ensembles
from chirpfield.validation.moment_test.validator import prepare
from chirpfield.validation.moment_test.verdict import Validation

SCENARIOS = [str(Path(__file__).parents[1] / "examples" / "small.toml"), "tdi-demo", "demo"]
GOAL = Goal(realisations=None, precision=None, tolerance=0.1, false_alarm=1e-3)
ERROR = 0.2
SIGNIFICANCE = 0.001  # of this study's own tests
SHAPES = {
    "tilt": lambda x: x,
    "curve": lambda x: 2 * x**2 - 1,
    "sine": lambda x: np.sin(np.pi * x),
    "cosine": lambda x: np.cos(np.pi * x),
    "between": lambda x: np.sin(np.pi * (x + 0.25)),
}
QUANTITIES, AXES = ("mean", "variance", "tracks"), ("frequency", "time")


class Shaped:
    """The variance or the tracks of a covariance, times a shape, and nothing else of it."""

    def __init__(self, read, binning: Binning, quantity: str, axis: str, shape) -> None:
        self.read, (n_f, n_tau) = read, binning.grid.shape
        t, m = np.linspace(-1, 1, n_tau), np.arange(n_tau)
        x = np.linspace(-1, 1, n_f)[:, None, None] if axis == "frequency" else (t[:, None] + t) / 2
        self.variance = quantity == "variance"
        kept = np.eye(n_tau) if self.variance else binning.apart[m - m[:, None] + n_tau - 1]
        self.factor = np.broadcast_to(shape(x) * kept, (n_f, n_tau, n_tau))

    def lags(self, rows, lags):
        kept = (lags == 0) | (not self.variance)
        return self.read(rows, lags) * self.factor[rows, None] * kept[:, None, None]


def changes(experiment: Experiment, theory: Moments) -> Iterator[tuple[str, str, dict]]:
    """What each shape of unit amplitude adds to the predicted sums."""
    binning, nodes, held = experiment.binning, Nodes.for_scenarios(experiment.scenario), {}

    def read(rows, lags):
        key = rows.tobytes(), lags.tobytes()
        if key not in held:
            held[key] = theory.covariance.lags(rows, lags)
        return held[key]

    pixels = np.meshgrid(*(np.linspace(-1, 1, n) for n in binning.grid.shape), indexing="ij")
    for axis, x in zip(AXES, pixels, strict=True):
        for shape in SHAPES.values():
            yield "mean", axis, {"mean": predict_mean(binning, theory.mean * shape(x))}
            for quantity in QUANTITIES[1:]:
                shaped = Shaped(read, binning, quantity, axis, shape)
                yield quantity, axis, {"total": predict_covariance(binning, shaped, nodes)}


def verdict(experiment: Experiment, change: dict, size: float) -> Validation:
    expected = {key: x + size * change.get(key[0], 0) for key, x in experiment.expected.items()}
    changed = replace(experiment, expected=expected)
    measurements = measure_simulations(changed) + measure_shapes(changed, "universes")
    checks = tuple(judge(measurements, GOAL.false_alarm, GOAL.tolerance))
    return Validation(checks, (), (), (), GOAL.false_alarm, GOAL.tolerance, None)


def study(name: str, scenario: Scenario, seeds: int) -> bool:
    theory = moments(scenario)
    prepared = prepare(scenario, theory, None)
    wrong = list(changes(prepared, theory))
    right, claims, at_error, at_claim = [], *(defaultdict(list) for _ in range(3))
    for seed in range(seeds):
        experiment = run_ensembles(Runner(seed), prepared, GOAL)
        result = verdict(experiment, {}, 0)
        right.append(result.verdict)
        print(f"seed {seed}: {result.headline()}", file=sys.stderr)
        for quantity, axis, change in wrong:
            at_error[quantity, axis].append(bool(verdict(experiment, change, ERROR).failures))
            # Every population's tracks are changed together, so the best claim is the one to meet.
            own = [s for s in result.sensitivity if s.quantity.startswith(quantity)]
            if sizes := [size for each in own if (size := getattr(each, axis))]:
                claims[quantity, axis].append(min(sizes))
                failed = verdict(experiment, change, min(sizes)).failures
                at_claim[quantity, axis].append(bool(failed))
    rows = [
        (
            " in ".join(key),
            f"{sum(failed)} of {len(failed)}",
            f"{np.median(claims[key]):.0%}" if claims[key] else "none",
            f"{sum(at_claim[key])} of {len(at_claim[key])}",
        )
        for key, failed in at_error.items()
    ]
    title = f"{name}: the right theory passes {right.count('pass')} of {seeds} times"
    print(Table(title, ("", "fail at 20 %", "median claim", "fail at the claim"), rows), flush=True)
    # The shapes of one seed are correlated, so this test of the power errs on the strict side.
    chances = [stats.binom.cdf(sum(each), len(each), POWER) for each in at_claim.values()]
    chances.append(stats.binom.sf(right.count("fail") - 1, seeds, GOAL.false_alarm))
    return min(chances) > SIGNIFICANCE and all(at_error["mean", "frequency"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenarios", nargs="*", default=SCENARIOS, metavar="SCENARIO")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--set", action="append", help="Change the scenarios, such as their grid.")
    options = parser.parse_args()
    settings = parse_settings(options.set)
    sound = [
        study(Path(name).name, Scenario.load(name, settings), options.seeds)
        for name in options.scenarios
    ]
    print("pass" if all(sound) else "fail")
    return 0 if all(sound) else 1


if __name__ == "__main__":
    sys.exit(main())
