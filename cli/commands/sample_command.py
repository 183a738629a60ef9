"""`chirpfield sample`: the posterior of the free parameters, given data."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from ...common.progress import progress_bar
from ..input_data import Channel, DataLayout, Start, Step, load_data, scenario_for
from ..many_data import Files, naming, result_names
from ..options import (
    CheckpointOption,
    Force,
    Json,
    Likelihood,
    MaskOption,
    Paper,
    Report,
    ScenarioOption,
    Scheduler,
    Seed,
    Settings,
    Simulations,
    adjust,
)
from ..terminal import Terminal
from ..unused_options import note_contaminants, note_own_gaps, note_without

if TYPE_CHECKING:
    from ...inference import Posterior
    from ...model import Scenario

Data = Annotated[
    list[Path],
    typer.Argument(metavar="DATA...", help="Spectra, or strain or TDI in any known layout."),
]
Output = Annotated[
    Path,
    typer.Option(
        "--output", "-o", metavar="FILE|DIR", help="The HDF5 file, or for several DATA a folder."
    ),
]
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
    data: Data,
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

    Several DATA share most of the work. Then -o, --csv, --arviz and --report name folders, and the
    exit status is that of the worst verdict.
    """
    from ... import formats
    from ...common.errors import InputError
    from ...storage.atomic import check_directory, check_outputs
    from ..reports.posterior_view import print_posterior, print_posteriors

    terminal, ready = Terminal(as_json), trained and formats.read_trained(trained)
    note_contaminants(terminal, settings)
    if ready and likelihood not in ("auto", ready.likelihood):
        raise InputError(
            f"{trained} holds the {ready.likelihood} likelihood, not {likelihood!r}. Leave out "
            "--likelihood or --trained."
        )
    outputs, inputs = _Outputs(output, csv, arviz, report), [*data, source, checkpoint, trained]
    many = len(data) > 1 or output.is_dir()
    if many and exact:
        raise InputError("--exact takes one data set, and a file for -o. Sample each in turn.")
    if many and ready and source is None:  # simulated data each record their own truth
        scenario = adjust(ready.scenario, settings, paper)
    else:
        fallback, recorded = ready.scenario if ready else None, data if source is None else data[:1]
        scenario, *others = (
            scenario_for(each, source, settings, paper, fallback, channel) for each in recorded
        )
        if any(other != scenario for other in others):
            raise InputError(
                "The DATA record different scenarios. Name the one to analyse them all with, by "
                "--scenario or --trained."
            )
    places = [outputs.inside(name) for name in result_names(data)] if many else [outputs]
    for folder in outputs if many else ():
        if folder is not None:
            check_directory(folder, force=True)
    check_outputs([path for place in places for path in place], force, inputs=inputs)

    def read(path: Path) -> Any:
        given = load_data(path, scenario, DataLayout(dt, t0, channel), terminal)
        note_own_gaps(terminal, settings, given)
        return given

    options: dict[str, Any] = {"likelihood": ready or likelihood, "simulations": simulations}
    options |= {"max_steps": max_steps, "mask": mask, "seed": seed}
    options |= {"scheduler": scheduler, "checkpoint": checkpoint}
    given: Any = Files(data, read) if many else read(data[0])
    with progress_bar() as progress, naming(data):
        from ... import inference  # slow to import, so after the checks

        if many:
            posteriors = inference.sample_many(scenario, given, progress=progress, **options)
        else:
            posteriors = [
                inference.sample(scenario, given, exact=exact, progress=progress, **options)
            ]
    for path, place, posterior in zip(data, places, posteriors, strict=True):
        place.write(path.name, scenario, posterior, force)
    if many:
        summary = print_posteriors(terminal, [str(path) for path in data], posteriors)
        for each, place in zip(summary["posteriors"], places, strict=True):
            each["output"] = place.posterior
    else:
        note_without(
            terminal, posteriors[0].simulations, "Nothing was simulated.", scheduler=scheduler
        )
        print_posterior(terminal, posteriors[0], posteriors[0].table())
        summary = posteriors[0].summary()
    terminal.say(f"Seed: {posteriors[0].seed}")
    terminal.wrote(*outputs)
    terminal.finish(summary | {"output": output})


class _Outputs(NamedTuple):
    """Where one posterior is written, in each form that was asked for."""

    posterior: Path
    csv: Path | None
    arviz: Path | None
    report: Path | None

    def inside(self, name: str) -> "_Outputs":
        """The files of this `name`, when these are folders."""
        each = zip(self[1:], (".csv", ".nc", ".html"), strict=True)
        others = (folder and folder / f"{name}{suffix}" for folder, suffix in each)
        return _Outputs(self.posterior / f"{name}.h5", *others)

    def write(self, title: str, scenario: "Scenario", posterior: "Posterior", force: bool) -> None:
        from ... import formats

        formats.write_posterior(self.posterior, posterior, scenario=scenario, force=force)
        if self.csv is not None:
            formats.export_csv(self.csv, posterior, force=force)
        if self.arviz is not None:
            formats.export_arviz(self.arviz, posterior, force=force)
        if self.report is not None:
            from ..reports.result_pages import write_posterior_report

            write_posterior_report(self.report, title, scenario, posterior, force)
