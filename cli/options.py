"""The arguments and options that commands share, and the scenario that they describe."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ..model import Scenario

DEFAULT_SCENARIO = "demo"

PRESET_NAMES = (
    "demo, demo-fine, emri-demo, model-1, model-1-fine, model-2, model-3, tdi-demo or sangria"
)
_SCENARIO_HELP = f"A scenario file, or a preset: {PRESET_NAMES}."

ScenarioArgument = Annotated[str, typer.Argument(metavar="SCENARIO", help=_SCENARIO_HELP)]
ScenarioOption = Annotated[
    str | None,
    typer.Option(
        "--scenario", metavar="S", help=f"{_SCENARIO_HELP} By default, the one the data record."
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the scenario, as in `populations.emri.count=1e7`. May be repeated.",
    ),
]
Seed = Annotated[
    int | None,
    typer.Option(min=0, metavar="N", help="The random seed. Without it one is drawn and recorded."),
]
Paper = Annotated[
    bool, typer.Option("--paper", help="Use the paper's own approximations, not the corrected.")
]
Json = Annotated[
    bool,
    typer.Option("--json", help="Print one JSON object; all else goes to standard error."),
]
Output = Annotated[
    Path, typer.Option("--output", "-o", metavar="FILE", help="The HDF5 file to write.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace outputs that exist.")]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run the simulations on this Dask scheduler."),
]
Likelihood = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="gaussian (the paper's), sandwich, learned, or auto for a calibrated one.",
    ),
]
Simulations = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Realisations to simulate for a calibrated likelihood."),
]
MaskOption = Annotated[
    list[str] | None,
    typer.Option(
        "--mask",
        metavar="WHAT",
        help="Leave out what `screen` finds (auto), a range ('1.2 to 1.3 mHz', '10 to 12 d'), or "
        "the pixels of a .npy file. May be repeated.",
    ),
]
CheckpointOption = Annotated[
    Path | None,
    typer.Option(
        "--checkpoint",
        metavar="FILE",
        help="Save progress in this file. The same command then resumes where it stopped.",
    ),
]
Report = Annotated[Path | None, typer.Option(metavar="FILE", help="Write an HTML report.")]


def load_scenario(source: str, settings: Sequence[str] | None, paper: bool = False) -> "Scenario":
    """The scenario that SCENARIO, --set and --paper describe. --set has the last word."""
    from ..model import Scenario

    scenario = Scenario.load(source, overrides=parse_settings(settings))
    return adjust(scenario, settings, paper) if paper else scenario


def named_sources(arguments: Sequence[str]) -> dict[str, str]:
    """Each SCENARIO under its file's name, or the NAME of NAME=SCENARIO if that is no file."""
    from ..common.errors import InputError
    from ..common.paths import user_path

    sources = {}
    for text in arguments:
        name, _, source = text.partition("=")
        if not (name and source) or os.path.lexists(user_path(text)):
            name, source = Path(text).name.removesuffix(".toml"), text
        if name in sources:
            raise InputError(f"Two models are named {name!r}. Rename one, with NAME=SCENARIO.")
        sources[name] = source
    return sources


def adjust(scenario: "Scenario", settings: Sequence[str] | None, paper: bool = False) -> "Scenario":
    """Apply --paper and then --set to a scenario."""
    if paper:
        scenario = scenario.as_published()
    return scenario.override(parse_settings(settings)) if settings else scenario


def parse_settings(settings: Sequence[str] | None) -> dict[str, object]:
    """The overrides of --set. A value is read as TOML if it can be, and otherwise is text."""
    import tomllib

    overrides: dict[str, object] = {}
    for key, text in split_pairs(settings, "--set", "grid.f_max=1 mHz").items():
        try:
            overrides[key] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            overrides[key] = text
    return overrides


def split_pairs(pairs: Sequence[str] | None, option: str, example: str) -> dict[str, str]:
    """The names and values of a repeated NAME=VALUE option."""
    from ..common.errors import InputError

    values = {}
    for pair in pairs or ():
        name, _, value = (part.strip() for part in pair.partition("="))
        if not (name and value):
            raise InputError(
                f"{option} {pair!r} needs a name and a value. Write it like {option} {example!r}."
            )
        values[name] = value
    return values
