"""The tables that go with forecasts, shared by the terminal and the HTML reports."""

from collections.abc import Mapping

import numpy as np

from ...analytic.population.resolved_sources import Removed
from ...common.tables import Table
from ...common.types import Array
from ...inference import Forecast
from ...inference.forecast.fisher_matrix import marginal_errors
from ...inference.forecast.sandwich_errors import SandwichForecast
from ...model.config.quantities import FREQUENCY
from ...model.parameters import percent, show_errors

_BUILD_UP_ROWS = 6


def errors_table(
    forecasts: Mapping[str, Forecast], sandwiches: Mapping[str, SandwichForecast]
) -> Table:
    """One column a parameter, and one row a scenario, followed by any sandwich or prior errors."""
    names = list(dict.fromkeys(name for each in forecasts.values() for name in each.names))

    def row(label: str, free: tuple[str, ...], errors: Array) -> list[str]:
        shown = dict(zip(free, show_errors(free, errors), strict=True))
        return [label, *(shown.get(name, "fixed") for name in names)]

    rows = []
    for label, forecast in forecasts.items():
        free = forecast.names
        rows.append(row(label, free, forecast.fractional_errors))
        if label in sandwiches:
            rows.append(row(f"{label} (sandwich)", free, sandwiches[label].fractional_errors))
        if any(forecast.prior_information):
            rows.append(row(f"{label} (with normal priors)", free, forecast.errors_with_priors))
    return Table("Forecast errors (1 sigma, marginal)", ["scenario", *names], rows)


def information_table(label: str, forecast: Forecast) -> Table:
    """The errors from each term of the Fisher matrix, and the mean's share of its diagonal.

    The mean fixes little but total power, so it can hold most of a diagonal and yet, alone, leave
    every parameter unconstrained.
    """
    parts = {
        "error from the mean": forecast.mean_matrix,
        "error from the covariance (tracks)": forecast.track_matrix,
        "error from both": forecast.matrix,
    }
    rows = [
        [part, *show_errors(forecast.names, marginal_errors(matrix))]
        for part, matrix in parts.items()
    ]
    with np.errstate(invalid="ignore"):  # a parameter may have no information at all
        shares = np.nan_to_num(forecast.mean_matrix.diagonal() / forecast.matrix.diagonal())
    rows.append(["the mean's share, others known", *map(percent, shares)])
    return Table(f"{label}: where the information is", ["", *forecast.names], rows)


def build_up_table(label: str, forecast: Forecast) -> Table:
    """The errors from the band up to each of a few frequencies."""
    count = len(forecast.frequencies)
    picks = np.unique(np.ceil(np.linspace(0, count, _BUILD_UP_ROWS + 1)[1:]).astype(int) - 1)
    rows = [
        [
            FREQUENCY.show(float(forecast.frequencies[pick])),
            *show_errors(forecast.names, marginal_errors(forecast.cumulative[pick])),
        ]
        for pick in picks
    ]
    return Table(f"{label}: build-up with frequency", ["errors up to", *forecast.names], rows)


def removed_table(cuts: Mapping[str, Removed]) -> Table:
    """What the resolved-source cut takes from each population, on average."""
    rows = [
        [name, f"{cut.count:,.1f}", percent(cut.power_share), percent(cut.track_share)]
        for name, cut in cuts.items()
    ]
    columns = ["population", "sources", "of its power", "of its tracks"]
    return Table("Resolved sources removed from the band, on average", columns, rows)


def forecast_warnings(
    forecasts: Mapping[str, Forecast], sandwiches: Mapping[str, SandwichForecast]
) -> list[str]:
    """Why not to take the forecasts at face value."""
    results: list[tuple[str, Forecast | SandwichForecast]] = [
        *forecasts.items(),
        *sandwiches.items(),
    ]
    return [f"{label}: {warning}" for label, result in results for warning in result.warnings]
