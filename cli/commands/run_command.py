"""`chirpfield run`: the whole job, and its report."""

import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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
    ScenarioArgument,
    Scheduler,
    Seed,
    Settings,
    Simulations,
    load_scenario,
)
from ..terminal import Terminal, to_json
from ..unused_options import refuse_without

if TYPE_CHECKING:
    from ...validation.pipeline import Run

DEFAULT_FOLDER = "chirpfield-run"

Folder = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        metavar="DIR",
        help=f"The folder to fill. By default {DEFAULT_FOLDER}, or {DEFAULT_FOLDER}-2 and so on.",
    ),
]
Realisations = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="The size of the validation's ensembles.")
]


def run(
    source: ScenarioArgument = DEFAULT_SCENARIO,
    output: Folder = None,
    settings: Settings = None,
    paper: Paper = False,
    likelihood: Likelihood = "auto",
    realisations: Realisations = None,
    simulations: Simulations = None,
    mask: MaskOption = None,
    seed: Seed = None,
    checkpoint: CheckpointOption = None,
    scheduler: Scheduler = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Simulate, validate, forecast and sample, and write a report.

    DIR gets report.html, summary.json, the scenario, and the strain, spectrum, validation,
    forecast and posterior as HDF5. The exit status is the worse of the validation's and the
    posterior's.
    """
    from ...storage.atomic import check_directory

    refuse_without("--output", output, force=force)
    terminal, scenario = Terminal(as_json), load_scenario(source, settings, paper)
    check_directory(output or _unused_folder(), force)
    terminal.say(
        f"{source}: {sum(p.count for p in scenario.populations.values()):,.0f} sources, "
        f"{scenario.grid.size:,} pixels."
    )
    with progress_bar() as progress:
        from ... import validation  # slow to import, so after the checks

        result = validation.run(
            scenario,
            likelihood=likelihood,
            realisations=realisations,
            simulations=simulations,
            mask=mask,
            seed=seed,
            scheduler=scheduler,
            checkpoint=checkpoint,
            progress=progress,
        )
        progress("Writing the report", 0, 0)
        folder = output or _unused_folder()  # asked again: another run may have ended meanwhile
        _write(folder, Path(source).name, result, force)
    _print(result, terminal)
    report = folder / "report.html"
    terminal.say(f"Open {report}", "bold")
    terminal.finish(result.summary() | {"output": folder, "report": report})


def _unused_folder() -> Path:
    numbered = (f"{DEFAULT_FOLDER}-{number}" for number in itertools.count(2))
    paths = map(Path, itertools.chain([DEFAULT_FOLDER], numbered))
    return next(path for path in paths if not path.exists())


def _write(folder: Path, name: str, result: "Run", force: bool) -> None:
    from ... import formats
    from ...storage.atomic import atomic_directory, write_text
    from ..reports.result_pages import write_run_report

    scenario, seed = result.scenario, result.seed
    with atomic_directory(folder, force) as partial:
        write_text(partial / "scenario.used.toml", scenario.to_toml())
        write_text(partial / "summary.json", to_json(result.summary()))
        formats.write_strain(partial / "strain.h5", result.strain, scenario=scenario, seed=seed)
        formats.write_spectrum(
            partial / "spectrum.h5", result.spectrum, scenario=scenario, seed=seed
        )
        formats.write_forecast(partial / "forecast.h5", result.forecast, scenario=scenario)
        formats.write_posterior(partial / "posterior.h5", result.posterior, scenario=scenario)
        if result.gaussian_posterior is not None:
            path = partial / "posterior-gaussian.h5"
            formats.write_posterior(path, result.gaussian_posterior, scenario=scenario)
        formats.write_validation(partial / "validation.h5", result.validation, scenario=scenario)
    # Drawn last, so that a fault in a figure cannot lose the results.
    write_run_report(folder / "report.html", name, result, force)


def _print(result: "Run", terminal: Terminal) -> None:
    from ..reports.posterior_view import comparison_sentence, print_posterior

    terminal.warn(*result.forecast.warnings)
    print_posterior(terminal, result.posterior, *result.tables())
    if result.gaussian_posterior is not None:
        terminal.say(comparison_sentence(result))
    terminal.verdict(result.validation.verdict, result.validation.reason)
    terminal.say(f"Seed: {result.seed}")
