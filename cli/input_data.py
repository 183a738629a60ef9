"""The data that `spectrum`, `sample` and `detect` start from, and their scenario."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from .options import adjust, load_scenario
from .terminal import Terminal

if TYPE_CHECKING:
    from ..model import Grid, Scenario, Spectrum

DataArgument = Annotated[
    Path, typer.Argument(metavar="DATA", help="A spectrum file, or strain in any known layout.")
]
Step = Annotated[
    str | None,
    typer.Option("--dt", metavar="TIME", help="The step between samples, if the file has none."),
]
Start = Annotated[
    str | None,
    typer.Option(
        "--t0", metavar="TIME", help="The first sample's time on the grid's clock, as in '-1.2 yr'."
    ),
]
Channel = Annotated[
    str | None, typer.Option(metavar="NAME", help="The dataset, column or TDI channel to read.")
]


class DataLayout(NamedTuple):
    """What --dt, --t0 and --channel say about a strain file."""

    dt: str | None
    t0: str | None
    channel: str | None


def scenario_for(
    data: Path,
    source: str | None,
    settings: list[str] | None,
    paper: bool = False,
    fallback: "Scenario | None" = None,
) -> "Scenario":
    """The scenario that --scenario names, or else the one recorded in the data, or `fallback`."""
    from ..common.errors import InputError
    from ..common.paths import user_path
    from ..storage.hdf5 import header_of

    if not user_path(data).exists():
        raise InputError(f"{data} does not exist. Check the name.")
    if source is not None:
        return load_scenario(source, settings, paper)
    header = header_of(data)
    recorded = (header.scenario if header else None) or fallback
    if recorded is None:
        raise InputError(f"{data} records no scenario. Name a file or a preset with --scenario.")
    return adjust(recorded, settings, paper)


def load_spectrum(data: Path, grid: "Grid", layout: DataLayout, terminal: Terminal) -> "Spectrum":
    """A spectrum file as it is, or the spectrum of a strain file on `grid`."""
    from ..common.errors import InputError
    from ..formats.native.spectrum_file import read_spectrum
    from ..storage.hdf5 import header_of

    header = header_of(data)
    if header is None or header.kind != "spectrum":
        return transform(data, grid, layout, terminal)
    if any(option is not None for option in layout):
        raise InputError(f"{data} is a spectrum already. Leave out --dt, --t0 and --channel.")
    return read_spectrum(data)


def transform(data: Path, grid: "Grid", layout: DataLayout, terminal: Terminal) -> "Spectrum":
    """The spectrum of a strain file. Says what was read, and what was missing."""
    import numpy as np

    from ..formats.external.strain_reader import read_strain
    from ..model.config.quantities import TIME
    from ..sim import morlet_spectrum

    dt, t0 = _seconds(layout.dt, "--dt"), _seconds(layout.t0, "--t0")
    strain = read_strain(data, dt=dt, t0=t0, channel=layout.channel)
    terminal.say(
        f"Read {len(strain.values):,} samples, {strain.dt:.6g} s apart, "
        f"from t = {TIME.show(strain.t0)}."
    )
    spectrum = morlet_spectrum(strain, grid)
    if missing := np.isnan(strain.values).mean():
        terminal.say(
            f"{100 * missing:.3g}% of the samples are missing. The {len(spectrum.gaps):,} gaps in "
            "reach of the windows were tapered, and the power corrected for them."
        )
    return spectrum


def _seconds(text: str | None, option: str) -> float | None:
    """A time with its unit, or a bare number of seconds."""
    from ..common.errors import InputError
    from ..model.config.quantities import TIME

    if text is None:
        return None
    try:
        return TIME.parse(text if text.strip()[-1:].isalpha() else f"{text} s")
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
