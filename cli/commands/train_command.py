"""`chirpfield train`: the simulations behind a likelihood, made once for many data sets."""

from pathlib import Path
from typing import Annotated

import typer

from ...common.progress import progress_bar
from ..input_data import Channel, DataLayout, Start, Step, load_spectrum
from ..options import (
    DEFAULT_SCENARIO,
    CheckpointOption,
    Force,
    Json,
    Output,
    Paper,
    ScenarioArgument,
    Scheduler,
    Seed,
    Settings,
    Simulations,
    load_scenario,
)
from ..terminal import Terminal
from ..unused_options import GAPS_FROM_DATA, note_contaminants, note_unread, refuse_without

Calibrated = Annotated[
    str, typer.Option(metavar="NAME", help="sandwich, learned, or auto to choose.")
]
GapsFrom = Annotated[
    Path | None,
    typer.Option(metavar="DATA", help="Train for the gaps of this strain or spectrum."),
]


def train(
    output: Output,
    source: ScenarioArgument = DEFAULT_SCENARIO,
    settings: Settings = None,
    paper: Paper = False,
    likelihood: Calibrated = "auto",
    simulations: Simulations = None,
    seed: Seed = None,
    checkpoint: CheckpointOption = None,
    scheduler: Scheduler = None,
    gaps_from: GapsFrom = None,
    dt: Step = None,
    t0: Start = None,
    channel: Channel = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Train a likelihood once, for any number of data sets.

    `chirpfield sample DATA --trained FILE` then runs no simulation.
    """
    from ... import formats
    from ...storage.atomic import check_outputs

    refuse_without("--gaps-from", gaps_from, dt=dt, t0=t0, channel=channel)
    terminal, scenario = Terminal(as_json), load_scenario(source, settings, paper)
    note_contaminants(terminal, settings)
    check_outputs([output], force, inputs=[source, checkpoint, gaps_from])
    if gaps_from is not None:
        spectrum = load_spectrum(gaps_from, scenario, DataLayout(dt, t0, channel), terminal)
        scenario = scenario.matching(spectrum)
        note_unread(terminal, settings, ["gaps"], GAPS_FROM_DATA)
    with progress_bar() as progress:
        from ... import inference  # slow to import, so after the checks

        trained = inference.train(
            scenario,
            likelihood=likelihood,
            simulations=simulations,
            seed=seed,
            scheduler=scheduler,
            checkpoint=checkpoint,
            progress=progress,
        )
    formats.write_trained(output, trained, force=force)
    terminal.say(f"{trained.headline()}. {trained.training.reason}")
    for table in trained.tables():
        terminal.table(*table)
    terminal.warn(*trained.warnings)
    terminal.wrote(output)
    terminal.finish(trained.summary() | {"output": output})
