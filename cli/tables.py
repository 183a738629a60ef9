"""The tables of results, shared by the terminal and the HTML reports."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..analytic.resolved import Removed
from ..inference import Forecast, Posterior
from ..inference.fisher import marginal_errors
from ..inference.sandwich import SandwichForecast
from ..model import Scenario
from ..model.units import DISTANCE, FREQUENCY, MASS
from .parameters import percent, show

_BUILD_UP_ROWS = 6


class Table(NamedTuple):
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]


def errors_table(
    forecasts: Mapping[str, Forecast], sandwiches: Mapping[str, SandwichForecast]
) -> Table:
    """One column a parameter, and one row a scenario, followed by its sandwich errors if any."""
    names = list(dict.fromkeys(name for each in forecasts.values() for name in each.names))

    def row(label: str, forecast: Forecast | SandwichForecast) -> list[str]:
        errors = dict(zip(forecast.names, map(percent, forecast.fractional_errors), strict=True))
        return [label, *(errors.get(name, "fixed") for name in names)]

    rows = []
    for label, forecast in forecasts.items():
        rows.append(row(label, forecast))
        if label in sandwiches:
            rows.append(row(f"{label} (sandwich)", sandwiches[label]))
    return Table("Forecast errors (1 sigma, marginal)", ["scenario", *names], rows)


def information_table(label: str, forecast: Forecast) -> Table:
    """The errors that the mean spectrum alone would give, and its covariance alone."""
    parts = {
        "the mean alone": forecast.mean_matrix,
        "the covariance (tracks) alone": forecast.track_matrix,
        "everything": forecast.matrix,
    }
    rows = [[part, *map(percent, marginal_errors(matrix))] for part, matrix in parts.items()]
    return Table(f"{label}: where the information is", ["errors from", *forecast.names], rows)


def build_up_table(label: str, forecast: Forecast) -> Table:
    """The errors from the band up to each of a few frequencies."""
    count = len(forecast.frequencies)
    picks = np.unique(np.ceil(np.linspace(0, count, _BUILD_UP_ROWS + 1)[1:]).astype(int) - 1)
    rows = [
        [
            FREQUENCY.show(forecast.frequencies[pick]),
            *map(percent, marginal_errors(forecast.cumulative[pick])),
        ]
        for pick in picks
    ]
    return Table(f"{label}: build-up with frequency", ["errors up to", *forecast.names], rows)


def posterior_table(
    posterior: Posterior, scenario: Scenario | None = None, forecast: Forecast | None = None
) -> Table:
    """Each parameter's estimate, beside its true value in `scenario` and its forecast error."""
    names = posterior.names
    intervals = zip(names, *posterior.interval(0.9), strict=True)
    columns = {
        "parameter": list(names),
        "truth": scenario and list(map(show, names, scenario.fiducial)),
        "median": list(map(show, names, posterior.median)),
        "90% interval": [f"{show(n, low)} to {show(n, high)}" for n, low, high in intervals],
        "error": list(map(percent, posterior.fractional_errors)),
        "Fisher": forecast and list(map(percent, forecast.fractional_errors)),
        "autocorrelation": [f"{steps:.0f} steps" for steps in posterior.autocorrelation_time],
        "effective draws": [f"{size:,.0f}" for size in posterior.effective_size],
    }
    kept = {heading: cells for heading, cells in columns.items() if cells}
    return Table("Posterior", list(kept), list(zip(*kept.values(), strict=True)))


def populations_table(scenario: Scenario) -> Table:
    """The populations, one a row."""
    rows = [
        [
            name,
            f"{population.count:,.0f}",
            FREQUENCY.show(population.nu_min),
            f"{MASS.show(population.mass_mean)} ± {MASS.show(population.mass_std)}",
            " to ".join(dict.fromkeys(map(DISTANCE.show, (population.d_min, population.d_max)))),
        ]
        for name, population in scenario.populations.items()
    ]
    return Table("Populations", ["population", "sources", "above", "chirp mass", "distance"], rows)


def removed_table(cuts: Mapping[str, Removed]) -> Table:
    """What the resolved-source cut takes from each population, on average."""
    rows = [
        [name, f"{cut.count:,.1f}", percent(cut.power_share), percent(cut.track_share)]
        for name, cut in cuts.items()
    ]
    columns = ["population", "sources", "of its power", "of its tracks"]
    return Table("Resolved sources removed from the band, on average", columns, rows)


def chain_sentence(posterior: Posterior) -> str:
    """How the chain ended, and how well its likelihood was emulated."""
    steps, walkers, _ = posterior.chain.shape
    ended = "converged" if posterior.converged else "has NOT converged"
    sentence = f"The chain {ended}: {walkers} walkers, {steps:,} steps kept."
    if posterior.emulator_error is not None:
        sentence += (
            f" The emulator's error in ln L at fresh draws is {posterior.emulator_error:.2g} rms,"
            f" after {posterior.evaluations:,} exact evaluations."
        )
    return sentence


def likelihood_sentence(posterior: Posterior) -> str:
    """Which likelihood was sampled, and why."""
    return f"Likelihood: {posterior.likelihood}. {posterior.reason}"


def sandwich_sentence(label: str, sandwich: SandwichForecast) -> str:
    """How far the plain forecast is from the truth, at worst."""
    return (
        f"{label}: the true scatter is up to {sandwich.largest_scatter:.2f} times the Fisher error "
        f"along the worst direction ({sandwich.simulations} simulations, seed {sandwich.seed})."
    )


def forecast_warnings(
    forecasts: Mapping[str, Forecast], sandwiches: Mapping[str, SandwichForecast]
) -> list[str]:
    """Why not to take the forecasts at face value."""
    results = [*forecasts.items(), *sandwiches.items()]
    return [f"{label}: {warning}" for label, result in results for warning in result.warnings]
