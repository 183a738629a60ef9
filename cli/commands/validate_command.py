"""`chirpfield validate`: simulated moments against a theory's."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...common.progress import progress_bar
from ..options import (
    DEFAULT_SCENARIO,
    CheckpointOption,
    Force,
    Json,
    Paper,
    Report,
    ScenarioArgument,
    Scheduler,
    Seed,
    Settings,
    load_scenario,
    parse_settings,
)
from ..terminal import Terminal
from ..unused_options import NO_PRIORS, note_force, note_unread, note_without, refuse_without

if TYPE_CHECKING:
    from ...model import Scenario


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


Against = Annotated[
    str | None,
    _option("OTHER", "Test this theory: a scenario, or an HDF5 file with `mean` and `covariance`."),
]
AgainstSettings = Annotated[
    list[str] | None,
    _option(
        "KEY=VALUE",
        "Change the theory but not the simulations, as in `theory.scale.four_point=0`.",
        "--against-set",
    ),
]
Mean = Annotated[Path | None, _option("FILE", "Your theory's mean, as .npy or HDF5.")]
Covariance = Annotated[Path | None, _option("FILE", "Your theory's covariance, as .npy or HDF5.")]
Spectra = Annotated[
    list[Path] | None,
    _option("PATH", "Your own spectra in place of simulations: a file or folder. May be repeated."),
]
Realisations = Annotated[
    int | None,
    _option("N", "The size of each ensemble. By default they grow until the verdict is decisive."),
]
Precision = Annotated[
    float | None,
    _option("FRACTION", "Run on until the mean, variance and tracks have this relative error."),
]
Tolerance = Annotated[
    float, _option("FRACTION", "A pass means that an error of this size would have shown.")
]
FalseAlarm = Annotated[float, _option("RATE", "How often a right theory may fail.")]
Approximations = Annotated[
    bool,
    typer.Option("--approximations", help="Also map the errors of the paper's approximations."),
]
Gaussianity = Annotated[
    int | None, _option("N", "Also test the Gaussian likelihood, on N realisations (try 200).")
]
ValidationFile = Annotated[
    Path | None, _option("FILE", "Write the result as HDF5, for read_validation.", "--output", "-o")
]


def validate(
    source: ScenarioArgument = DEFAULT_SCENARIO,
    against: Against = None,
    against_settings: AgainstSettings = None,
    mean: Mean = None,
    covariance: Covariance = None,
    ensemble: Spectra = None,
    realisations: Realisations = None,
    precision: Precision = None,
    tolerance: Tolerance = 0.1,
    false_alarm: FalseAlarm = 1e-3,
    approximations: Approximations = False,
    gaussianity: Gaussianity = None,
    output: ValidationFile = None,
    report: Report = None,
    settings: Settings = None,
    paper: Paper = False,
    seed: Seed = None,
    scheduler: Scheduler = None,
    checkpoint: CheckpointOption = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Test the analytic mean and covariance against simulations.

    Simulates SCENARIO and compares the mean, variance, neighbour correlations and chirp tracks with
    its theory, term by term. The verdict is pass, fail, or inconclusive if an error of the
    tolerated size could have been missed. --set changes SCENARIO alone; --paper changes OTHER too.
    """
    from ... import formats, validation
    from ...formats.external.moment_files import read_ensemble
    from ...storage.atomic import check_outputs, write_text
    from ...validation.systematics.gaussianity_test import require_realisations
    from ..reports import validation_view

    scenario = load_scenario(source, settings, paper)
    refuse_without("--covariance", covariance, mean=mean)
    refuse_without("--mean", mean, covariance=covariance)
    if gaussianity is not None:
        require_realisations(gaussianity)
    inputs = [source, against, mean, covariance, checkpoint, *(ensemble or ())]
    check_outputs([output, report], force, inputs)
    files = (mean, covariance) if mean and covariance else None
    terminal = Terminal(as_json)
    note_force(terminal, force, output, report)
    note_unread(terminal, settings, ["inference.priors"], NO_PRIORS)
    no_likelihood = ["inference", "theory.solver"]
    reason = "Comparing moments takes no likelihood."
    note_unread(terminal, against_settings, no_likelihood, reason, "--against-set")
    if gaussianity is None:
        note_unread(terminal, settings, no_likelihood, reason)
    if (against or files) and gaussianity is None and not approximations:
        reason = "The theory under test is the other one."
        note_unread(terminal, settings, ["theory"], reason)
        # Without a scenario to test, --paper still sets the convention of any simulated noise.
        simulates_noise = not (ensemble or scenario.noise.silent)
        note_without(terminal, simulates_noise or not _in_file(against, files), reason, paper=paper)
    with (
        _theory(scenario, against, against_settings, files, paper) as theory,
        progress_bar() as bar,
    ):
        shared: dict[str, Any] = {
            "scheduler": scheduler,
            "checkpoint": checkpoint,
            "progress": bar,
        }
        errors = validation.approximation_map(scenario, bar) if approximations else None
        result = validation.validate(
            scenario,
            theory,
            ensemble=read_ensemble(ensemble) if ensemble else None,
            realisations=realisations,
            precision=precision,
            tolerance=tolerance,
            false_alarm=false_alarm,
            seed=seed,
            **shared,
        )
        if output is not None:
            formats.write_validation(output, result, scenario=scenario, force=force)
        gaussian = None
        if gaussianity is not None:
            gaussian = validation.gaussianity(scenario, gaussianity, seed=result.seed, **shared)
    validation_view.show(terminal, result, errors, gaussian)
    terminal.verdict(result.verdict, result.reason)
    if report is not None:
        write_text(report, validation_view.page(source, result, errors, gaussian), force)
    terminal.wrote(output, report)
    extras = {"approximations": errors, "gaussianity": gaussian}
    terminal.finish(result.summary() | {k: v.summary() for k, v in extras.items() if v is not None})


def _in_file(against: str | None, files: tuple[Path, Path] | None) -> bool:
    """Whether the theory under test is given as arrays, and not as a scenario."""
    from ...formats.external.moment_files import SUFFIXES

    return bool(files or (against and Path(against).suffix.lower() in SUFFIXES))


@contextmanager
def _theory(
    scenario: "Scenario",
    against: str | None,
    settings: list[str] | None,
    files: tuple[Path, Path] | None,
    paper: bool,
) -> Iterator[Any]:
    """Yield what the options say to test, or None for the scenario's own theory."""
    from ...common.errors import InputError
    from ...formats.external.moment_files import open_theory

    if files and against:
        raise InputError("--against and --mean with --covariance each give a theory. Keep one.")
    if _in_file(against, files):
        if settings:
            raise InputError("--against-set changes a scenario, not arrays in a file. Drop it.")
        with open_theory(*(files or (Path(str(against)),))) as theory:
            yield theory
    elif against:
        yield load_scenario(against, settings, paper)
    else:
        yield scenario.override(parse_settings(settings)) if settings else None
