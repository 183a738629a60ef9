"""`chirpfield calibrate`: do the posteriors hold the truth as often as they claim?"""

import math
from typing import Annotated

import typer

from ...common.progress import progress_bar
from ..options import (
    DEFAULT_SCENARIO,
    CheckpointOption,
    Force,
    Json,
    Likelihood,
    MaskOption,
    Paper,
    Report,
    ScenarioArgument,
    Scheduler,
    Seed,
    Settings,
    Simulations,
    load_scenario,
)
from ..terminal import Terminal
from ..unused_options import note_force


def calibrate(
    source: ScenarioArgument = DEFAULT_SCENARIO,
    injections: Annotated[
        int, typer.Option(metavar="N", help="How many truths to draw from the prior.")
    ] = 200,
    likelihood: Likelihood = "auto",
    simulations: Simulations = None,
    shift: Annotated[
        float, typer.Option(metavar="SIGMA", help="A control: move every posterior by this much.")
    ] = 0.0,
    widen: Annotated[
        float, typer.Option(metavar="FACTOR", help="A control: widen every posterior this much.")
    ] = 1.0,
    report: Report = None,
    settings: Settings = None,
    paper: Paper = False,
    mask: MaskOption = None,
    seed: Seed = None,
    scheduler: Scheduler = None,
    checkpoint: CheckpointOption = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Test whether posteriors hold the truth as often as they claim.

    Draws truths from the prior, simulates strain for each, samples as `sample` would, and tests
    that the truths rank uniformly: in each parameter, and in the best-measured combinations.
    """
    from ... import validation
    from ...common.errors import InputError
    from ...storage.atomic import check_outputs

    if not (math.isfinite(shift) and 0 < widen < math.inf):
        raise InputError("Give --shift a finite number, and --widen a finite one above zero.")
    scenario = load_scenario(source, settings, paper)
    check_outputs([report], force, [source, checkpoint])
    terminal = Terminal(as_json)
    note_force(terminal, force, report)
    with progress_bar() as progress:
        result = validation.calibrate(
            scenario,
            injections,
            likelihood=likelihood,
            simulations=simulations,
            mask=mask,
            seed=seed,
            scheduler=scheduler,
            checkpoint=checkpoint,
            progress=progress,
        )
    remarks = result.remarks
    if (shift, widen) != (0, 1):
        result = result.distorted(shift, widen)
        remarks.append(
            f"A control: posteriors moved by {shift:g} sigma, and {widen:g} times as wide."
        )
    terminal.say(f"Likelihood: {result.likelihood}. {result.choice}")
    terminal.table(*result.table())
    terminal.warn(*remarks)
    terminal.verdict(result.verdict, result.reason)
    if report is not None:
        from ..reports.result_pages import write_calibration_report

        write_calibration_report(report, source, result, remarks, force)
    terminal.wrote(report)
    terminal.finish(result.summary() | {"shift": shift, "widen": widen})
