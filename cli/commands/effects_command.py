"""`chirpfield effects`: what the physics that the paper leaves out would cost."""

from pathlib import Path
from typing import Annotated

import typer

from ...common.progress import progress_bar
from ..options import (
    DEFAULT_SCENARIO,
    CheckpointOption,
    Force,
    Json,
    ScenarioArgument,
    Scheduler,
    Seed,
    Settings,
    load_scenario,
)
from ..terminal import Terminal
from ..unused_options import NO_PRIORS, note_contaminants, note_force, note_unread


def effects(
    source: ScenarioArgument = DEFAULT_SCENARIO,
    which: Annotated[
        list[str] | None,
        typer.Option(
            "--effect",
            metavar="NAME",
            help="none, newtonian, doppler, doppler-disc, eccentricity, inclination, tdi or "
            "tdi-disc. May be repeated. By default, all.",
        ),
    ] = None,
    realisations: Annotated[
        int, typer.Option(metavar="N", help="Realisations to simulate for each effect.")
    ] = 100,
    figure: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the tracks, as a .png, .pdf or .svg.")
    ] = None,
    settings: Settings = None,
    seed: Seed = None,
    scheduler: Scheduler = None,
    checkpoint: CheckpointOption = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Measure what the physics that the paper leaves out would cost.

    For the true inspiral, Doppler shifts, eccentricity, inclination and the TDI response in turn:
    how the tracks and the forecast change, and the bias from analysing with the paper's model.
    """
    from ... import plot, validation
    from ...plot import style
    from ...storage.atomic import check_outputs

    scenario = load_scenario(source, settings)
    if figure is not None:
        style.require_image_name(figure)
    check_outputs([figure], force, [source, checkpoint])
    terminal = Terminal(as_json)
    note_contaminants(terminal, settings)
    note_force(terminal, force, figure)
    note_unread(terminal, settings, ["inference.priors"], NO_PRIORS)
    with progress_bar() as progress:
        result = validation.effects(
            scenario,
            which or None,
            realisations=realisations,
            seed=seed,
            scheduler=scheduler,
            checkpoint=checkpoint,
            progress=progress,
        )
    for table in result.tables():
        terminal.table(*table)
    terminal.say(f"{realisations} realisations for each effect, seed {result.seed}.")
    terminal.warn(*result.warnings)
    if figure is not None:
        style.save(plot.effects(result), figure, force)
    terminal.wrote(figure)
    terminal.finish(result.summary())
