"""`chirpfield screen`: what do the data hold that the model does not allow?"""

from pathlib import Path
from typing import Annotated

import typer

from ..input_data import Channel, DataArgument, DataLayout, Start, Step, load_data, scenario_for
from ..options import Force, Json, Report, ScenarioOption, Settings
from ..terminal import Terminal
from ..unused_options import COVARIANCE_KEYS, note_force, note_own_gaps, note_unread


def screen(
    data: DataArgument,
    source: ScenarioOption = None,
    settings: Settings = None,
    report: Report = None,
    figure: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the data, as a .png, .pdf or .svg.")
    ] = None,
    dt: Step = None,
    t0: Start = None,
    channel: Channel = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """List the lines, tracks, bursts and faults that the model does not allow.

    The exit status is 1 if there is any, which for sound data happens once in 100 times at most.
    Give strain or TDI if you have it: more can be found in it than in a spectrum.
    """
    from ... import inference, plot
    from ...storage.atomic import check_outputs

    terminal, scenario = Terminal(as_json), scenario_for(data, source, settings, channel=channel)
    if figure is not None:
        from ...plot import style

        style.require_image_name(figure)
    check_outputs([report, figure], force, inputs=[data, source])
    note_force(terminal, force, report, figure)
    given = load_data(data, scenario, DataLayout(dt, t0, channel), terminal)
    note_own_gaps(terminal, settings, given)
    note_unread(terminal, settings, COVARIANCE_KEYS, "Screening does not use the covariance.")
    found = inference.screen(scenario, given)
    if figure is not None:
        style.save(plot.screening(found), figure, force)
    if report is not None:
        from ..reports.result_pages import write_screening_report

        write_screening_report(report, data.name, scenario, found, force)
    for table in found.tables():
        terminal.table(*table.shortened())
    for advice in found.advice():
        terminal.say(advice)
    terminal.verdict(found.verdict, found.headline())
    terminal.wrote(report, figure)
    terminal.finish(found.summary())
