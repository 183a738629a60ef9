"""`chirpfield detect`: is a population there at all?"""

from typing import Annotated

import typer

from ...common.progress import progress_bar
from ..input_data import Channel, DataArgument, DataLayout, Start, Step, load_data, scenario_for
from ..options import (
    CheckpointOption,
    Json,
    MaskOption,
    ScenarioOption,
    Scheduler,
    Seed,
    Settings,
)
from ..terminal import Terminal
from ..unused_options import COVARIANCE_KEYS, note_contaminants, note_own_gaps, note_unread


def detect(
    data: DataArgument,
    source: ScenarioOption = None,
    settings: Settings = None,
    population: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The population to look for. By default, the heaviest."),
    ] = None,
    nulls: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Realisations to simulate without it. p is at least 1/(N + 1)."
        ),
    ] = None,
    mask: MaskOption = None,
    seed: Seed = None,
    checkpoint: CheckpointOption = None,
    scheduler: Scheduler = None,
    dt: Step = None,
    t0: Start = None,
    channel: Channel = None,
    as_json: Json = False,
) -> None:
    """Test whether the data hold a population's tracks.

    The significance comes from simulations of the other populations alone. Finding nothing is a
    result too, so the exit status is 0 either way. It is 3 if the data hold outliers.
    """
    from ... import validation
    from ...inference.detection import NULLS

    terminal, scenario = Terminal(as_json), scenario_for(data, source, settings, channel=channel)
    note_contaminants(terminal, settings)
    given = load_data(data, scenario, DataLayout(dt, t0, channel), terminal)
    note_own_gaps(terminal, settings, given)
    reason = "The significance comes from simulations, and not from the covariance."
    note_unread(terminal, settings, COVARIANCE_KEYS, reason)
    with progress_bar() as progress:
        detection = validation.detect(
            scenario,
            given,
            population=population,
            nulls=NULLS if nulls is None else nulls,
            mask=mask,
            seed=seed,
            scheduler=scheduler,
            checkpoint=checkpoint,
            progress=progress,
        )
    terminal.say(detection.headline(), "bold")
    terminal.warn(*detection.warnings)
    terminal.say(f"Seed: {detection.seed}")
    terminal.finish(detection.summary())
