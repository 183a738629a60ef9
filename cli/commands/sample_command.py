"""`chirpfield sample`: the posterior of the free parameters, given data."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...common.progress import progress_bar
from ..input_data import Channel, DataArgument, Layout, Start, Step, load_spectrum, scenario_for
from ..options import (
    CheckpointOption,
    Force,
    Json,
    Likelihood,
    Output,
    Paper,
    Report,
    ScenarioOption,
    Scheduler,
    Seed,
    Settings,
    Simulations,
    open_checkpoint,
)
from ..terminal import Terminal
from ..unused_options import COVARIANCE_KEYS, GAPS_FROM_DATA, note_unread, note_without

if TYPE_CHECKING:
    from ...inference import Posterior

Exact = Annotated[
    bool, typer.Option("--exact", help="Run emcee on the exact likelihood, with no emulator. Slow.")
]
MaxSteps = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Stop an unconverged chain after N steps.")
]
CsvFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the draws as CSV.")]
ArvizFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also write the chain for arviz.from_netcdf.")
]


def sample(
    data: DataArgument,
    output: Output,
    source: ScenarioOption = None,
    settings: Settings = None,
    paper: Paper = False,
    likelihood: Likelihood = "auto",
    exact: Exact = False,
    simulations: Simulations = None,
    max_steps: MaxSteps = None,
    seed: Seed = None,
    checkpoint: CheckpointOption = None,
    scheduler: Scheduler = None,
    csv: CsvFile = None,
    arviz: ArvizFile = None,
    report: Report = None,
    dt: Step = None,
    t0: Start = None,
    channel: Channel = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Sample the posterior of the free parameters with emcee.

    The chain runs until its autocorrelation time says that it has converged. One that has not is
    still written, and the exit status is then 3.
    """
    from ... import formats
    from ...storage.atomic import check_outputs

    terminal, scenario = Terminal(as_json), scenario_for(data, source, settings, paper)
    check_outputs([output, csv, arviz, report], force, inputs=[data, source, checkpoint])
    spectrum = load_spectrum(data, scenario.grid, Layout(dt, t0, channel), terminal)
    note_unread(terminal, settings, ["gaps"] if spectrum.gaps_stated else [], GAPS_FROM_DATA)
    with progress_bar() as progress:
        from ... import validation  # slow to import, so after the checks

        posterior = validation.sample(
            scenario,
            spectrum,
            likelihood=likelihood,
            exact=exact,
            simulations=simulations,
            max_steps=max_steps,
            seed=seed,
            scheduler=scheduler,
            checkpoint=open_checkpoint(checkpoint),
            progress=progress,
        )
    note_without(terminal, posterior.simulations, "Nothing was simulated.", scheduler=scheduler)
    if posterior.likelihood == "learned":
        reason = "The synthetic likelihood does not use the analytic covariance."
        note_unread(terminal, settings, COVARIANCE_KEYS, reason)
    formats.write_posterior(output, posterior, scenario=scenario, force=force)
    if csv is not None:
        formats.export_csv(csv, posterior, force=force)
    if arviz is not None:
        formats.export_arviz(arviz, posterior, force=force)
    if report is not None:
        from ..reports.result_pages import write_posterior_report

        write_posterior_report(report, data.name, scenario, posterior, force)
    _print(posterior, terminal)
    terminal.wrote(output, csv, arviz, report)
    terminal.finish(posterior.summary() | {"output": output})


def _print(posterior: "Posterior", terminal: Terminal) -> None:
    from ..reports import tables

    terminal.table(*tables.posterior_table(posterior))
    terminal.say(tables.likelihood_sentence(posterior))
    for warning in posterior.warnings:
        terminal.warn(warning)
    terminal.verdict(posterior.verdict, tables.chain_sentence(posterior))
    terminal.say(f"Seed: {posterior.seed}")
