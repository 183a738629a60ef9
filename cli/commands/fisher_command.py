"""`chirpfield fisher`: forecast errors, for one scenario or several side by side."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...common.progress import labelled, progress_bar
from ..options import (
    DEFAULT_SCENARIO,
    Force,
    Json,
    Paper,
    Report,
    Scheduler,
    Seed,
    Settings,
    Simulations,
    load_scenario,
)
from ..terminal import Terminal
from ..unused_options import NO_PRIORS, note_contaminants, note_force, note_unread, refuse_without

if TYPE_CHECKING:
    from ...inference import Forecast
    from ...inference.forecast.sandwich_errors import SandwichForecast

Sources = Annotated[
    list[str] | None,
    typer.Argument(metavar="SCENARIO...", help="Scenario files or presets. By default, demo."),
]
Sandwich = Annotated[
    bool,
    typer.Option("--sandwich", help="Also give errors from the score's scatter in simulations."),
]
Breakdown = Annotated[
    bool,
    typer.Option("--breakdown", help="Split the information by frequency, and mean from tracks."),
]
ForecastFile = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write one scenario's matrices as HDF5."),
]


def fisher(
    sources: Sources = None,
    settings: Settings = None,
    paper: Paper = False,
    breakdown: Breakdown = False,
    sandwich: Sandwich = False,
    simulations: Simulations = None,
    seed: Seed = None,
    scheduler: Scheduler = None,
    output: ForecastFile = None,
    report: Report = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Forecast the errors on the free parameters.

    The Fisher matrix holds both the mean and the covariance terms. --set and --paper apply to
    every scenario.
    """
    from ... import formats
    from ...common.errors import InputError
    from ...model.seeds import resolve_seed
    from ...storage.atomic import check_outputs

    refuse_without("--sandwich", sandwich, simulations=simulations, seed=seed, scheduler=scheduler)
    scenarios = {s: load_scenario(s, settings, paper) for s in sources or [DEFAULT_SCENARIO]}
    if output is not None and len(scenarios) > 1:
        raise InputError("A forecast file holds one scenario. Name one, or use --json for several.")
    check_outputs([output, report], force, inputs=scenarios)
    terminal = Terminal(as_json)
    note_contaminants(terminal, settings)
    note_force(terminal, force, output, report)
    if not any("normal" in prior.law for each in scenarios.values() for prior in each.priors):
        note_unread(terminal, settings, ["inference.priors"], NO_PRIORS)

    forecasts, sandwiches, seed = {}, {}, resolve_seed(seed)
    with progress_bar() as bar:
        from ... import inference, validation  # slow to import, so after the checks

        for label, scenario in scenarios.items():
            progress = labelled(bar, label)
            forecasts[label] = forecast = inference.fisher(scenario, progress)
            if output is not None:
                formats.write_forecast(output, forecast, scenario=scenario, force=force)
            if sandwich:
                sandwiches[label] = validation.sandwich_forecast(
                    scenario,
                    forecast,
                    simulations=simulations,
                    seed=seed,
                    scheduler=scheduler,
                    progress=progress,
                )
    _print(forecasts, sandwiches, breakdown, terminal)
    if report is not None:
        from ..reports.result_pages import write_forecast_report

        write_forecast_report(report, scenarios, forecasts, sandwiches, force)
    terminal.wrote(output, report)
    summaries = [
        {"scenario": label, **forecast.summary()}
        | ({"sandwich": sandwiches[label].summary()} if sandwich else {})
        for label, forecast in forecasts.items()
    ]
    terminal.finish({"paper": paper, "forecasts": summaries})


def _print(
    forecasts: "dict[str, Forecast]",
    sandwiches: "dict[str, SandwichForecast]",
    breakdown: bool,
    terminal: Terminal,
) -> None:
    from ..reports import forecast_tables

    terminal.table(*forecast_tables.errors_table(forecasts, sandwiches))
    for label, forecast in forecasts.items() if breakdown else ():
        terminal.table(*forecast_tables.information_table(label, forecast))
        terminal.table(*forecast_tables.build_up_table(label, forecast))
    for label, sandwich in sandwiches.items():
        terminal.say(f"{label}: {sandwich.headline()}")
    terminal.warn(*forecast_tables.forecast_warnings(forecasts, sandwiches))
