"""`chirpfield figures`: the two figures of Ji & Dai (2025)."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ...common.progress import labelled, progress_bar
from ..options import Force, Json, Paper, Settings, load_scenario
from ..terminal import Terminal
from ..unused_options import NO_PRIORS, note_contaminants, note_unread

PAPER_MODELS = ("model-1", "model-2", "model-3")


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
    from ... import plot
    from ...inference import fisher
    from ...plot import style
    from ...plot.forecast_figures import shared_names
    from ...storage.atomic import check_outputs
    from ..reports import forecast_tables

    scenarios = {s: load_scenario(s, settings, paper) for s in sources or PAPER_MODELS}
    shared_names([scenario.free for scenario in scenarios.values()])
    paths = [output / f"figure-{number}.{image_format}" for number in (1, 2)]
    check_outputs(paths, force)
    terminal = Terminal(as_json)
    note_contaminants(terminal, settings)
    note_unread(terminal, settings, ["inference.priors"], NO_PRIORS)
    with progress_bar() as progress:
        progress("Mapping the covariance", 0, 0)
        covariance = plot.covariance(next(iter(scenarios.values())))
        forecasts = {name: fisher(s, labelled(progress, name)) for name, s in scenarios.items()}
    style.save(covariance, paths[0], force)
    style.save(plot.forecast(forecasts, scenarios), paths[1], force)

    terminal.table(*forecast_tables.errors_table(forecasts, {}))
    terminal.warn(*forecast_tables.forecast_warnings(forecasts, {}))
    terminal.wrote(*paths)
    summaries = [{"scenario": name, **forecast.summary()} for name, forecast in forecasts.items()]
    terminal.finish({"figures": paths, "paper": paper, "forecasts": summaries})
