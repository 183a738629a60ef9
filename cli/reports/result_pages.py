"""The HTML reports of `run`, `fisher` and `sample`."""

from collections.abc import Mapping
from pathlib import Path

from ...analytic import removed
from ...analytic.views import power_budget
from ...inference import Forecast, Posterior
from ...inference.likelihoods.sandwich import SandwichForecast
from ...model import Scenario
from ...model.config.quantities import FREQUENCY, TIME
from ...storage.atomic import write_text
from ...validation.pipeline import Run
from ..corner_figure import corner_figure
from ..forecast_figures import build_up_figure, contours_figure
from ..spectrum_figures import spectrum_figure
from . import tables, validation_view
from .page import render


def write_run_report(path: Path, name: str, run: Run, force: bool) -> None:
    """The verdict, and then the evidence for it in the order in which it was gathered."""
    scenario, posterior, forecast = run.scenario, run.posterior, run.forecast
    grid = scenario.grid
    page = render(
        "run.html",
        name=name,
        run=run,
        band=f"{FREQUENCY.show(grid.f_min)} to {FREQUENCY.show(grid.f_max)}",
        window=TIME.show(grid.window),
        tables=tables,
        removed=tables.removed_table(removed(scenario)),
        cards=_cards(run),
        spectrum=spectrum_figure(run.spectrum, power_budget(scenario)),
        validation=validation_view.view(run.validation),
        corner=corner_figure(posterior, scenario.fiducial, forecast),
        build_up=build_up_figure(forecast),
    )
    write_text(path, page, force)


def write_forecast_report(
    path: Path,
    scenarios: Mapping[str, Scenario],
    forecasts: Mapping[str, Forecast],
    sandwiches: Mapping[str, SandwichForecast],
    force: bool,
) -> None:
    """The errors and contours of all scenarios, and then where each one's information lies."""
    budgets = {label: power_budget(scenario) for label, scenario in scenarios.items()}
    page = render(
        "forecast.html",
        scenarios=scenarios,
        forecasts=forecasts,
        sandwiches=sandwiches,
        tables=tables,
        contours=contours_figure(forecasts, budgets),
        build_ups={label: build_up_figure(forecast) for label, forecast in forecasts.items()},
    )
    write_text(path, page, force)


def write_posterior_report(
    path: Path, name: str, scenario: Scenario, posterior: Posterior, force: bool
) -> None:
    """A posterior on data whose truth is not known."""
    page = render(
        "posterior.html",
        name=name,
        scenario=scenario,
        posterior=posterior,
        tables=tables,
        corner=corner_figure(posterior),
    )
    write_text(path, page, force)


def _cards(run: Run) -> list[tuple[str, str, str]]:
    """The few figures that a reader wants first."""
    low, high = run.posterior.interval(0.9)
    held = (low <= run.scenario.fiducial) & (run.scenario.fiducial <= high)
    tracks = [
        (
            f"Tracks of {name}",
            f"{check.ratio:.3f} ± {check.ratio_error:.3f}",
            f"measured / predicted, seen at {check.significance:.0f} sigma",
        )
        for name, check in run.validation.tracks.items()
    ]
    return [
        *tracks,
        (
            "Chain",
            "converged" if run.posterior.converged else "not converged",
            f"{run.posterior.effective_size.min():,.0f} effective draws",
        ),
        (
            "90% intervals",
            f"{held.sum()} of {len(held)}",
            "hold the truth; one in ten should miss",
        ),
    ]
