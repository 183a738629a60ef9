"""How wide are the default posteriors, beside the prior and the Fisher and sandwich forecasts?

The universes all have the scenario's own values, which is where the forecasts hold. The scatter of
the posterior means is given too: a width that is honest is no smaller than that.

    python studies/posterior_widths.py [SCENARIO] [--universes 40] [--seed 1]
"""

import argparse

import numpy as np

from chirpfield.inference import fisher
from chirpfield.inference.analysis import Analysis
from chirpfield.inference.mcmc.chain import Schedule
from chirpfield.inference.simulations import observe, simulator_on
from chirpfield.model import Scenario
from chirpfield.model.seeds import stream
from chirpfield.sim.ensemble.runner import open_runner
from chirpfield.validation import sandwich_forecast
from chirpfield.validation.calibration.derived_parameters import Quantities

SANDWICH_SIMULATIONS = 400
COLUMNS = ("width %", "scatter %", "Fisher %", "sandwich %", "/ prior", "/ Fisher", "/ sandwich")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario", nargs="?", default="demo")
    parser.add_argument("--universes", type=int, default=40)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    scenario, seed = Scenario.load(options.scenario), options.seed

    with open_runner("widths", scenario, seed) as runner:
        analysis = Analysis.prepare(scenario, "auto", simulator_on(runner)).shared()
        quantities = Quantities.of(analysis.coordinates.power)

        def mean_and_width(index: int) -> np.ndarray:
            spectrum = observe(scenario, stream(seed, "universe", index))
            draws = quantities(analysis.sample(spectrum, seed + index, Schedule()).samples)
            return np.array([draws.mean(axis=0), draws.std(axis=0)])

        results = runner.collect("Universes", mean_and_width, options.universes)

    forecast = fisher(scenario)
    adjusted = sandwich_forecast(scenario, forecast, simulations=SANDWICH_SIMULATIONS, seed=seed)
    width, scatter = np.median(results[:, 1], axis=0), results[:, 0].std(axis=0, ddof=1)
    prior = quantities(analysis.coordinates.draw(np.random.default_rng(seed), 20_000)).std(axis=0)
    plain, sandwich = quantities.errors(forecast.covariance), quantities.errors(adjusted.covariance)
    table = np.column_stack(
        [100 * np.array([width, scatter, plain, sandwich]).T, (width / [prior, plain, sandwich]).T]
    )
    print(f"{analysis.likelihood} likelihood, {options.universes} universes")
    print(" " * 16 + "".join(f"{column:>12}" for column in COLUMNS))
    for name, row in zip(quantities.names, table, strict=True):
        print(f"{name:16}" + "".join(f"{value:12.3g}" for value in row))
    print(*adjusted.warnings, sep="\n")


if __name__ == "__main__":
    main()
