"""`chirpfield sample`: the posterior of the free parameters, given data."""

from pathlib import Path
from typing import Annotated

import typer

from ...common.progress import progress_bar
from ..input_data import Channel, DataArgument, DataLayout, Start, Step, load_data, scenario_for
from ..options import (
    CheckpointOption,
    Force,
    Json,
    Likelihood,
    MaskOption,
    Output,
    Paper,
    Report,
    ScenarioOption,
    Scheduler,
    Seed,
    Settings,
    Simulations,
)
from ..terminal import Terminal
from ..unused_options import note_contaminants, note_own_gaps, note_without

Exact = Annotated[
    bool, typer.Option("--exact", help="Run emcee on the exact likelihood, with no emulator. Slow.")
]
MaxSteps = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Stop an unconverged chain after N steps.")
]
Trained = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The likelihood that `train` wrote. Nothing is simulated."),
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
    trained: Trained = None,
    exact: Exact = False,
    simulations: Simulations = None,
    max_steps: MaxSteps = None,
    mask: MaskOption = None,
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

    The data are screened, the chain runs until it has converged, and the model's fit is tested. The
    posterior is written whatever the verdict. The exit status is 1 for a misfit, and 3 for a doubt,
    such as outliers in the data or a chain that is pinned against its prior.
    """
    from ... import formats
    from ...common.errors import InputError
    from ...storage.atomic import check_outputs
    from ..reports.posterior_view import print_posterior

    terminal, ready = Terminal(as_json), trained and formats.read_trained(trained)
    note_contaminants(terminal, settings)
    if ready and likelihood not in ("auto", ready.likelihood):
        raise InputError(
            f"{trained} holds the {ready.likelihood} likelihood, not {likelihood!r}. Leave out "
            "--likelihood or --trained."
        )
    scenario = scenario_for(
        data, source, settings, paper, ready.scenario if ready else None, channel
    )
    check_outputs([output, csv, arviz, report], force, inputs=[data, source, checkpoint, trained])
    given = load_data(data, scenario, DataLayout(dt, t0, channel), terminal)
    note_own_gaps(terminal, settings, given)
    with progress_bar() as progress:
        from ... import inference  # slow to import, so after the checks

        posterior = inference.sample(
            scenario,
            given,
            likelihood=ready or likelihood,
            exact=exact,
            simulations=simulations,
            max_steps=max_steps,
            mask=mask,
            seed=seed,
            scheduler=scheduler,
            checkpoint=checkpoint,
            progress=progress,
        )
    note_without(terminal, posterior.simulations, "Nothing was simulated.", scheduler=scheduler)
    formats.write_posterior(output, posterior, scenario=scenario, force=force)
    if csv is not None:
        formats.export_csv(csv, posterior, force=force)
    if arviz is not None:
        formats.export_arviz(arviz, posterior, force=force)
    if report is not None:
        from ..reports.result_pages import write_posterior_report

        write_posterior_report(report, data.name, scenario, posterior, force)
    print_posterior(terminal, posterior, posterior.table())
    terminal.say(f"Seed: {posterior.seed}")
    terminal.wrote(output, csv, arviz, report)
    terminal.finish(posterior.summary() | {"output": output})
