"""The data that commands such as `spectrum` and `sample` start from, and their scenario."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from .options import adjust, load_scenario
from .terminal import Terminal

if TYPE_CHECKING:
    from ..model import TDI, Scenario, Spectrum, Strain

DataArgument = Annotated[
    Path,
    typer.Argument(metavar="DATA", help="A spectrum, or strain or TDI in any known layout."),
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
    channel: str | None = None,
) -> "Scenario":
    """The scenario that --scenario names, or else the one recorded in the data, or `fallback`.

    With a TDI response, it analyses the channel that --channel names.
    """
    from ..common.errors import InputError
    from ..common.paths import user_path
    from ..storage.hdf5 import header_of

    if not user_path(data).exists():
        raise InputError(f"{data} does not exist. Check the name.")
    if user_path(data).suffix == ".toml":
        raise InputError(
            f"{data} is a scenario, not data. Give a spectrum, strain or TDI, and name the "
            "scenario with --scenario."
        )
    if source is not None:
        scenario = load_scenario(source, settings, paper)
    else:
        header = header_of(data)
        recorded = (header.scenario if header else None) or fallback
        if recorded is None:
            raise InputError(
                f"{data} records no scenario. Name a file or a preset with --scenario."
            )
        scenario = adjust(recorded, settings, paper)
    named = _table_and_channel(channel)[1] if scenario.detector.tdi else None
    if named is None:
        return scenario
    if scenario.detector.channel not in ("A+E", named.upper()):
        raise InputError(
            f"--channel {named} contradicts detector.channel = {scenario.detector.channel}. "
            f"Use --set detector.channel={named} instead."
        )
    return scenario.override({"detector.channel": named})


def load_spectrum(
    data: Path, scenario: "Scenario", layout: DataLayout, terminal: Terminal
) -> "Spectrum":
    """A spectrum file as it is, or the spectrum of strain or TDI on the scenario's grid."""
    return _stored_spectrum(data, layout) or transform(data, scenario, layout, terminal)


def load_data(
    data: Path, scenario: "Scenario", layout: DataLayout, terminal: Terminal
) -> "Spectrum | Strain | TDI":
    """What the file holds, for a command that can do more with a series than with its spectrum."""
    return _stored_spectrum(data, layout) or _read_series(data, scenario, layout, terminal)[0]


def _stored_spectrum(data: Path, layout: DataLayout) -> "Spectrum | None":
    from ..common.errors import InputError
    from ..formats.native.spectrum_file import read_spectrum
    from ..storage.hdf5 import header_of

    header = header_of(data)
    if header is None or header.kind != "spectrum":
        return None
    if any(option is not None for option in layout):
        raise InputError(f"{data} is a spectrum already. Leave out --dt, --t0 and --channel.")
    return read_spectrum(data)


def transform(
    data: Path, scenario: "Scenario", layout: DataLayout, terminal: Terminal
) -> "Spectrum":
    """The spectrum of a file of strain or TDI."""
    return _read_series(data, scenario, layout, terminal)[1]


def _read_series(
    data: Path, scenario: "Scenario", layout: DataLayout, terminal: Terminal
) -> "tuple[Strain | TDI, Spectrum]":
    """A file's strain or TDI, and its spectrum. Says what was read, and what was missing."""
    import numpy as np

    from ..formats.external.strain_reader import read_strain
    from ..model.config.quantities import TIME
    from ..sim import morlet_spectrum

    dt, t0 = seconds(layout.dt, "--dt"), seconds(layout.t0, "--t0")
    detector = scenario.detector
    tdi = _read_tdi(data, scenario, layout.channel, dt, t0) if detector.tdi else None
    series = tdi or read_strain(data, dt=dt, t0=t0, channel=layout.channel)
    terminal.say(
        f"Read {series.values.shape[-1]:,} samples{' of X, Y and Z' if tdi else ''}, "
        f"{series.dt:.6g} s apart, from t = {TIME.show(series.t0)}."
    )
    spectrum = morlet_spectrum(series, scenario.grid, channel=detector.channel if tdi else None)
    if missing := np.isnan(series.values).mean():
        terminal.say(
            f"{100 * missing:.3g}% of the samples are missing. The {len(spectrum.gaps):,} gaps in "
            "reach of the windows were tapered, and the power corrected for them."
        )
    if detector.tdi:
        _tell_detector(scenario, spectrum, terminal)
    return series, spectrum


def _read_tdi(
    data: Path, scenario: "Scenario", channel: str | None, dt: float | None, t0: float | None
) -> "TDI | None":
    """The file's X, Y and Z, if it has them, thinned to the band that can reach the grid."""
    from ..common.progress import progress_bar
    from ..formats.external.ldc_tdi import find_tdi
    from ..model.gaps import leakage
    from ..model.grid import MARGIN

    stored = find_tdi(data, _table_and_channel(channel)[0], t0)
    if stored is None:
        return None
    scenario.detector.matching(stored.detector, None)  # before a long record is read
    grid = scenario.grid
    with progress_bar() as progress:
        return stored.read(grid.f_max + MARGIN * grid.resolution + leakage(grid), dt, progress)


def _table_and_channel(option: str | None) -> tuple[str, str | None]:
    """Split a --channel such as "clean/tdi/X". Either part may be left out."""
    from ..model.detector import CHANNELS, COMBINATIONS

    table, _, last = (option or "").rpartition("/")
    return (table, last) if last.upper() in (*CHANNELS, *COMBINATIONS) else (option or "", None)


def _tell_detector(scenario: "Scenario", spectrum: "Spectrum", terminal: Terminal) -> None:
    """Refuse data that contradict the scenario, and say where each setting comes from."""
    used = scenario.detector.matching(spectrum.detector, spectrum.tdi_channel).settings()
    terminal.say(
        "Channel {channel} of {response}, with initial_position {initial_position:.6g} rad, "
        "initial_rotation {initial_rotation:.6g} rad and arms of {arm_length:.6g} m.".format(**used)
    )
    terminal.warn(*scenario.detector.unstated(spectrum.detector))


def seconds(text: str | None, option: str) -> float | None:
    """A time with its unit, or a bare number of seconds."""
    from ..common.errors import InputError
    from ..model.config.quantities import TIME

    if text is None:
        return None
    try:
        return TIME.parse(text if text.strip()[-1:].isalpha() else f"{text} s")
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
