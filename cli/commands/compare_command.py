"""`chirpfield compare`: which of several scenarios do the data favour?"""

from pathlib import Path
from typing import Annotated

import typer

from ...common.progress import progress_bar
from ..input_data import Channel, DataArgument, DataLayout, Start, Step, load_data, scenario_for
from ..options import (
    CheckpointOption,
    Force,
    Json,
    MaskOption,
    Report,
    Scheduler,
    Seed,
    Settings,
    named_sources,
    split_pairs,
)
from ..terminal import Terminal
from ..unused_options import note_contaminants, note_force, note_own_gaps

Models = Annotated[
    list[str],
    typer.Argument(
        metavar="SCENARIO...",
        help="Two or more scenario files or presets on one grid. NAME=SCENARIO names a model.",
    ),
]
Odds = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=WEIGHT", help="A model's prior odds, if not 1. May be repeated."),
]
EachModel = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Realisations of each model to simulate.")
]
ComparisonFile = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the result as HDF5.")
]


def compare(
    data: DataArgument,
    models: Models,
    settings: Settings = None,
    odds: Odds = None,
    simulations: EachModel = None,
    mask: MaskOption = None,
    seed: Seed = None,
    checkpoint: CheckpointOption = None,
    scheduler: Scheduler = None,
    output: ComparisonFile = None,
    report: Report = None,
    dt: Step = None,
    t0: Start = None,
    channel: Channel = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Compare scenarios by their Bayes factors.

    The data are screened, and each model's fit is tested. --set applies to every scenario. The exit
    status is 1 if no model fits, and 3 for a doubt, such as outliers in the data.
    """
    from ...storage.atomic import check_outputs

    terminal, sources, weights = Terminal(as_json), named_sources(models), _weights(odds)
    scenarios = {
        name: scenario_for(data, source, settings, channel=channel)
        for name, source in sources.items()
    }
    check_outputs([output, report], force, inputs=[data, checkpoint, *sources.values()])
    note_contaminants(terminal, settings)
    note_force(terminal, force, output, report)
    first = next(iter(scenarios.values()))
    given = load_data(data, first, DataLayout(dt, t0, channel), terminal)
    note_own_gaps(terminal, settings, given)
    with progress_bar() as progress:
        from ... import formats, inference  # slow to import, so after the checks

        found = inference.compare(
            scenarios,
            given,
            prior_odds=weights,
            mask=mask,
            simulations=simulations,
            seed=seed,
            scheduler=scheduler,
            checkpoint=checkpoint,
            progress=progress,
        )
    if output is not None:
        formats.write_comparison(output, found, force=force)
    if report is not None:
        from ..reports.result_pages import write_comparison_report

        write_comparison_report(report, data.name, found, force)
    terminal.table(*found.table())
    for warning in found.other_warnings:
        terminal.warn(warning)
    terminal.verdict(found.verdict, found.grounds)
    terminal.say(f"Seed: {found.seed}")
    terminal.wrote(output, report)
    terminal.finish(found.summary() | {"output": output})


def _weights(odds: list[str] | None) -> dict[str, float]:
    from ...common.errors import InputError

    try:
        pairs = split_pairs(odds, "--odds", "both=0.1")
        return {name: float(weight) for name, weight in pairs.items()}
    except InputError:
        raise
    except ValueError:
        raise InputError("--odds needs a number. Write it like --odds both=0.1.") from None
