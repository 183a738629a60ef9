"""Which steps and window measure the most, for what cost?

Every grid is given the same simulated strains. On `demo` the errors are the sandwich's, from the
scatter of the score. Model I's tails are too heavy for that, so its errors are the rms misses of
the learned posterior's median, on further strains from the prior. The cost is that of one exact
likelihood.

    python studies/grid_scan.py demo -o demo.json
    python studies/grid_scan.py model-1 -o model-1.json
    python studies/grid_scan.py --plot demo.json model-1.json -o docs/images/grids.png
"""

import argparse
import json
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import stats

import chirpfield as cf
from chirpfield.inference.forecast.sandwich_errors import Scatter, sandwich_errors
from chirpfield.inference.forecast.score import Score
from chirpfield.inference.mcmc.walkers import scout
from chirpfield.inference.statistics.low_frequency_cut import from_row
from chirpfield.inference.training import Request, Trainer
from chirpfield.model.constants import YEAR
from chirpfield.model.grid import MARGIN
from chirpfield.model.seeds import stream
from chirpfield.plot import style
from chirpfield.sim.ensemble.runner import Runner
from chirpfield.sim.simulation import analysed_channels
from chirpfield.storage.atomic import check_writable, write_text

# The window in years, f_step and t_step. The first is the paper's.
GRIDS = {
    "demo": [
        *((0.2, step, step) for step in (4, 3, 2.5, 2)),
        *((0.2, 2, 3), (0.2, 3, 2), (0.125, 2.5, 2.5), (0.4, 2.5, 2.5)),
    ],
    "model-1": [(0.2, 4, 4), (0.2, 3, 3), (0.2, 2.5, 2.5), (0.2, 2, 2), (0.4, 2.5, 2.5)],
}
SCORES, TRAINING, INJECTIONS = 200, 320, 80
LONGEST_WINDOW = 0.4 * YEAR


class SharedStrain:
    """A simulator that makes each strain once, long and wide enough for every grid."""

    def __init__(self, seed: int, thinned: bool) -> None:
        self.seed, self.thinned, self.strains = seed, thinned, {}

    def __call__(self, stage, scenarios, compress) -> np.ndarray:
        rows = []
        for index, scenario in enumerate(scenarios):
            key = stage.split()[0], index
            if key not in self.strains:
                self.strains[key] = self._simulate(scenario, stream(self.seed, *key))
            rows.append(compress(cf.morlet_spectrum(self.strains[key], scenario.grid).power))
        return np.array(rows)

    def _simulate(self, scenario: cf.Scenario, seed: np.random.SeedSequence) -> cf.Strain:
        grid = scenario.grid
        more = MARGIN * (LONGEST_WINDOW - grid.window)
        limits = {"t_min": grid.t_min - more, "t_max": grid.t_max + more + grid.dtau}
        limits |= {"f_min": 0.999 * grid.f_min, "f_max": 1.001 * grid.f_max}
        wider = scenario.model_copy(update={"grid": grid.model_copy(update=limits)})
        return analysed_channels(wider, seed, thinned=self.thinned)[0]


def sandwich(scenario: cf.Scenario, simulator: SharedStrain) -> np.ndarray:
    forecast = cf.fisher(scenario)
    scatter = Scatter(forecast.matrix, simulator("Scores", [scenario] * SCORES, Score(scenario)))
    return sandwich_errors(forecast, scatter, simulator.seed).fractional_errors


def learned(scenario: cf.Scenario, simulator: SharedStrain) -> np.ndarray:
    trained = Trainer.of(
        scenario, Request("learned", TRAINING, simulator), Runner(simulator.seed)
    ).train()
    plain = replace(
        trained.training, synthetic_fit=trained.training.synthetic_fit.without_sparse_rows()
    )
    trained = replace(trained, training=plain)  # not every window leaves sparse rows
    coordinates, row = trained.coordinates, trained.training.synthetic_fit.row
    rng = np.random.default_rng(simulator.seed)
    truths = coordinates.draw(rng, INJECTIONS)

    def median(power: np.ndarray) -> np.ndarray:
        spectrum = cf.Spectrum(np.pad(power, ((row, 0), (0, 0))), scenario.grid)
        points = scout(coordinates, trained.for_data(spectrum, rng).emulated, rng)
        return np.median(coordinates.to_parameters(points), axis=0)

    medians = simulator("Injections", [from_row(scenario.at(at), row) for at in truths], median)
    return np.sqrt(np.mean(np.log(medians / truths) ** 2, axis=0))


def cost(scenario: cf.Scenario) -> float:
    start = time.process_time()
    cf.moments(scenario.at(1.01 * scenario.fiducial)).covariance.factor()
    return time.process_time() - start


def scan(preset: str, seed: int) -> dict:
    simulator, rows = SharedStrain(seed, thinned=preset != "demo"), []
    for window, f_step, t_step in GRIDS[preset]:
        grid = {"grid.window": f"{window} yr", "grid.f_step": f_step, "grid.t_step": t_step}
        scenario = cf.Scenario.load(preset, grid)
        errors = (sandwich if preset == "demo" else learned)(scenario, simulator)
        rows.append({"grid": [window, f_step, t_step], "errors": errors.tolist()})
        if len(rows) == 1:
            cost(scenario)  # loads the kernels
        rows[-1]["seconds"] = cost(scenario)
        print(rows[-1]["grid"], (100 * errors).round(1), f"{rows[-1]['seconds']:.2f} s", flush=True)
    return {"preset": preset, "names": scenario.free, "rows": rows}


def plot(scans: list[dict], path: Path) -> None:
    with style.figure() as figure:
        for axes, found in zip(
            figure.subplots(1, len(scans), squeeze=False)[0], scans, strict=True
        ):
            paper, line, markers = found["rows"][0], [], iter("s^vD")
            for row in found["rows"]:
                window, f_step, t_step = row["grid"]
                errors = stats.gmean(np.divide(row["errors"], paper["errors"]))
                place = row["seconds"] / paper["seconds"], errors
                if window == paper["grid"][0] and f_step == t_step:
                    line.append(place)
                    axes.annotate(f"{f_step:g}", place, (-6, -14), textcoords="offset points")
                else:
                    label = f"T = {window:g} yr, steps {f_step:g} and {t_step:g}"
                    axes.plot(*place, next(markers), label=label)
            axes.plot(*np.transpose(line), "ko-", label="T = 0.2 yr, both steps as marked")
            axes.set(title=found["preset"], xscale="log", ylim=(0, 1.1), xlim=(0.8, 10))
            axes.set_xticks([1, 2, 5, 10], ["1", "2", "5", "10"])
            axes.set_xlabel("cost of a likelihood, over the paper's grid")
            axes.set_ylabel("true errors, over the paper's grid")
            axes.legend(loc="lower left")
    style.save(figure, path, force=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("preset", nargs="?", choices=GRIDS, default="demo")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--plot", nargs="+", type=Path, metavar="SCAN", help="draw these scans")
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--force", action="store_true", help="replace the output")
    options = parser.parse_args()
    check_writable(options.output, options.force)
    if options.plot:
        plot([json.loads(path.read_text()) for path in options.plot], options.output)
    else:
        write_text(options.output, json.dumps(scan(options.preset, options.seed)), options.force)


if __name__ == "__main__":
    main()
