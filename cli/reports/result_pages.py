"""The HTML reports of every command but `validate`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ... import plot
from ...analytic import removed
from ...inference import Forecast, ModelComparison, Posterior, Screening
from ...inference.forecast.sandwich_errors import SandwichForecast
from ...model import Scenario
from ...model.config.quantities import FREQUENCY, TIME
from ...storage.atomic import write_text
from ...validation import Calibration, Run
from ...validation.challenge.scoring import Leaderboard
from ...validation.moment_test.significance import ORIGINS
from . import forecast_tables, posterior_view, validation_view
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
        tables=forecast_tables,
        removed=forecast_tables.removed_table(removed(scenario)),
        words=posterior_view,
        cards=_cards(run),
        spectrum=plot.spectrum(run.spectrum, scenario),
        screened=posterior.screening and plot.screening(posterior.screening),
        validation=validation_view.view(run.validation),
        corner=plot.posterior(posterior, scenario, forecast, other=run.gaussian_posterior),
        build_up=plot.build_up(forecast),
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
    page = render(
        "forecast.html",
        scenarios=scenarios,
        forecasts=forecasts,
        sandwiches=sandwiches,
        tables=forecast_tables,
        contours=plot.forecast(forecasts, scenarios),
        build_ups={label: plot.build_up(forecast) for label, forecast in forecasts.items()},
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
        words=posterior_view,
        corner=plot.posterior(posterior),
        screened=posterior.screening and plot.screening(posterior.screening),
    )
    write_text(path, page, force)


def write_comparison_report(path: Path, name: str, found: ModelComparison, force: bool) -> None:
    """The Bayes factors, what they are worth on simulations, and each model's fit."""
    figures = {"figure": plot.comparison(found), "screened": plot.screening(found.screening)}
    write_text(path, render("comparison.html", name=name, found=found, **figures), force)


def write_screening_report(
    path: Path, name: str, scenario: Scenario, found: Screening, force: bool
) -> None:
    """The data over the model, and what does not belong in them."""
    figure = plot.screening(found)
    page = render("screening.html", name=name, scenario=scenario, found=found, figure=figure)
    write_text(path, page, force)


def write_calibration_report(
    path: Path, source: str, result: Calibration, warnings: Sequence[str], force: bool
) -> None:
    """The ranks of the truths, and each interval against its truth."""
    page = render(
        "calibration.html",
        result=result,
        source=source,
        warnings=warnings,
        columns=result.table().columns,
        rows=result.table().rows,
        pp_plot=plot.calibration(result),
        recovery=plot.recovery(result),
    )
    write_text(path, page, force)


def write_leaderboard(path: Path, board: Leaderboard, force: bool) -> None:
    """The ranking, and each entry about the truth."""
    figure = plot.leaderboard(board) if board.answers.priors else None
    write_text(path, render("leaderboard.html", board=board, figure=figure), force)


def _cards(run: Run) -> list[tuple[str, str, str]]:
    """The few figures that a reader wants first."""
    low, high = run.posterior.interval(0.9)
    held = (low <= run.scenario.fiducial) & (run.scenario.fiducial <= high)
    tracks = [
        (
            f"Tracks of {name}",
            check.ratio_text(),
            f"measured / predicted, in the {ORIGINS[check.subject.origin]} ensemble",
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
