"""`chirpfield figures`: the two figures of Ji & Dai (2025)."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ...common.progress import labelled, progress_bar
from ..options import Force, Json, Paper, Settings, load_scenario
from ..terminal import Terminal

PAPER_MODELS = ("model-1", "model-2", "model-3")
PAPER_FREQUENCY = 0.5e-3  # Hz: where Fig. 1 shows the covariance


class ImageFormat(StrEnum):
    png = "png"
    pdf = "pdf"
    svg = "svg"


def figures(
    sources: Annotated[
        list[str] | None,
        typer.Argument(metavar="SCENARIO...", help="By default, the paper's three models."),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write into.")
    ] = Path("figures"),
    settings: Settings = None,
    paper: Paper = False,
    image_format: Annotated[
        ImageFormat, typer.Option("--format", help="The kind of image.")
    ] = ImageFormat.png,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Draw the paper's two figures.

    Fig. 1 is the first scenario's covariance at 0.5 mHz, or as near as its band comes. Fig. 2 has
    every scenario's 90% forecast contours and characteristic strains.
    """
    from ...analytic.views import covariance_map, power_budget
    from ...inference import fisher
    from ...storage.atomic import check_outputs
    from .. import style
    from ..covariance_figure import covariance_figure
    from ..forecast_figures import contours_figure, shared_names
    from ..reports import tables

    scenarios = {s: load_scenario(s, settings, paper) for s in sources or PAPER_MODELS}
    shared_names([scenario.free for scenario in scenarios.values()])
    paths = [output / f"figure-{number}.{image_format}" for number in (1, 2)]
    check_outputs(paths, force)
    first = next(iter(scenarios.values()))
    frequency = min(max(PAPER_FREQUENCY, first.grid.f_min), first.grid.f_max)
    with progress_bar() as progress:
        progress("Mapping the covariance", 0, 0)
        covariance = covariance_figure(covariance_map(first, frequency), first)
        forecasts = {name: fisher(s, labelled(progress, name)) for name, s in scenarios.items()}
        budgets = {name: power_budget(scenario) for name, scenario in scenarios.items()}
    style.save(covariance, paths[0], force)
    style.save(contours_figure(forecasts, budgets), paths[1], force)

    terminal = Terminal(as_json)
    terminal.table(*tables.errors_table(forecasts, {}))
    for warning in tables.forecast_warnings(forecasts, {}):
        terminal.warn(warning)
    terminal.wrote(*paths)
    summaries = [{"scenario": name, **forecast.summary()} for name, forecast in forecasts.items()]
    terminal.finish({"figures": paths, "paper": paper, "forecasts": summaries})
