"""`chirpfield simulate`: the strain of one realisation."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...common.progress import progress_bar
from ..input_data import seconds
from ..options import (
    DEFAULT_SCENARIO,
    Force,
    Json,
    Output,
    ScenarioArgument,
    Seed,
    Settings,
    load_scenario,
    split_pairs,
)
from ..terminal import Terminal
from ..unused_options import ONLY_RECORDED, note_unread, refuse_without

if TYPE_CHECKING:
    from ...formats import Catalogue
    from ...model import TDI, Scenario, Strain
    from ...sim import Sources

CatalogueFile = Annotated[
    Path | None,
    typer.Option(
        "--catalogue", metavar="FILE", help="Inject these sources in place of the populations."
    ),
]
KeepPopulations = Annotated[
    bool, typer.Option("--keep-populations", help="Simulate the populations beside the catalogue.")
]
Convention = Annotated[
    str | None,
    typer.Option(
        "--amplitude-convention",
        metavar="paper|ldc",
        help="What the amplitudes mean, if the file does not show. The paper's are twice LDC's.",
    ),
]
Units = Annotated[
    list[str] | None,
    typer.Option(
        "--unit", metavar="COLUMN=UNIT", help="A catalogue column's unit. May be repeated."
    ),
]
Group = Annotated[
    str | None, typer.Option(metavar="PATH", help="Read only this part of an HDF5 catalogue.")
]
Duration = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="Simulate the catalogue for so long from t = 0, on no grid."),
]
Step = Annotated[
    str | None, typer.Option("--dt", metavar="TIME", help="The step between those samples.")
]
Export = Annotated[
    Path | None,
    typer.Option(
        "--export-sources", metavar="FILE", help="Also write the sources drawn, as HDF5 or .csv."
    ),
]

_UNUSED_GRID = ["window=10 d", "f_min=1 mHz", "f_max=1.001 mHz", "t_min=0 d", "t_max=0 d"]
"""A `Scenario` must have a grid. One that is only to be run with --duration is given this one."""


def simulate(
    output: Output,
    source: ScenarioArgument = DEFAULT_SCENARIO,
    settings: Settings = None,
    seed: Seed = None,
    catalogue_file: CatalogueFile = None,
    keep_populations: KeepPopulations = False,
    convention: Convention = None,
    units: Units = None,
    group: Group = None,
    duration: Duration = None,
    dt: Step = None,
    export: Export = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Simulate strain, or the TDI channels: every source, plus instrument noise.

    gwpy opens strain with TimeSeries.read(FILE, "strain"). TDI has the layout of the LDC's Sangria.
    """
    from ... import sim
    from ...formats.external.ldc_catalogue import read_catalogue
    from ...formats.native.strain_file import write_strain
    from ...model.seeds import resolve_seed
    from ...storage.atomic import check_outputs

    draws = catalogue_file is None or keep_populations
    refuse_without("--catalogue", catalogue_file, keep_populations=keep_populations, unit=units)
    refuse_without("--catalogue", catalogue_file, amplitude_convention=convention, group=group)
    refuse_without("--keep-populations", draws, export_sources=export)
    refuse_without("--catalogue", catalogue_file, duration=duration, dt=dt)
    refuse_without("--duration", duration, dt=dt)
    refuse_without("--dt", dt, duration=duration)
    gridless = duration is not None and not _has_grid(source)
    filler = [f"grid.{setting}" for setting in _UNUSED_GRID if gridless]
    scenario = load_scenario(source, [*filler, *(settings or ())])
    terminal, seed = Terminal(as_json), resolve_seed(seed)
    length, step = seconds(duration, "--duration"), seconds(dt, "--dt")
    if export is not None:
        sim.draw_sources(scenario, 0)  # it refuses at once the sources that no file can hold
    check_outputs([output, export], force, inputs=[source, catalogue_file])
    reason = f"The strain does not depend on it. {ONLY_RECORDED}"
    unread = ["theory", "inference"] + ["populations"] * (not draws) + ["grid"] * bool(duration)
    note_unread(terminal, settings, unread, reason)

    catalogue, summary = None, dict[str, Any](output=output, seed=seed)
    if catalogue_file is not None:
        opened = read_catalogue(
            catalogue_file,
            seed=seed,
            sky=scenario.moving,
            orientation=scenario.detector.tdi,
            convention=convention,
            units=split_pairs(units, "--unit", "frequency=mHz"),
            group=group,
        )
        terminal.say("\n".join(opened.notes))
        band = (0.0, 0.5 / step) if step else (scenario.grid.f_min, scenario.grid.f_max)
        catalogue = _counted(opened, band, summary, terminal)
    with progress_bar() as progress:
        strain = sim.simulate(
            scenario,
            seed,
            catalogue=catalogue,
            keep_populations=keep_populations,
            duration=length,
            dt=step,
            progress=progress,
        )
    if catalogue_file is not None:
        strain = replace(strain, warnings=opened.warnings)
    summary["warnings"] = strain.warnings + (scenario.warnings if draws else ())
    write_strain(output, strain, scenario=None if gridless else scenario, seed=seed, force=force)
    summary |= _describe(strain, output, terminal)
    if draws:
        summary |= _describe_cut(scenario, terminal) | _describe_lines(scenario, terminal)
    if export is not None:
        summary |= _export(export, scenario, seed, force, terminal)
    terminal.say(f"Seed: {seed}")
    terminal.finish(summary)


def _has_grid(source: str) -> bool:
    from ...model.loading.toml_file import parse, read_source

    return "grid" in map(str.lower, parse(read_source(source)[0]))


def _counted(
    catalogue: "Catalogue", band: tuple[float, float], summary: dict[str, Any], terminal: Terminal
) -> "Iterator[Sources]":
    """The catalogue's sources, with a count at the end: a wrong unit puts none in the band."""
    total, in_band = 0, 0
    for sources in catalogue:
        total += len(sources)
        in_band += ((band[0] <= sources.frequency) & (sources.frequency <= band[1])).sum()
        yield sources
    summary["catalogue"] = catalogue.summary() | {"sources": total, "in_band": in_band}
    terminal.say(f"Read {total:,} sources, of which {in_band:,} start in the band.")
    if not in_band:
        terminal.warn(
            "No source is in the band. Check the frequencies' unit, and the grid or --dt."
        )


def _describe(strain: "Strain | TDI", output: Path, terminal: Terminal) -> dict[str, Any]:
    from ...model.config.quantities import TIME

    size, start = strain.values.shape[-1], TIME.show(strain.t0)
    samples = f"{size:,} samples" + (" of X, Y and Z" if strain.values.ndim > 1 else "")
    terminal.say(f"Wrote {output}: {samples}, {strain.dt:.6g} s apart, from t = {start}.")
    return {"samples": size, "t0": strain.t0, "dt": strain.dt}


def _describe_cut(scenario: "Scenario", terminal: Terminal) -> dict[str, Any]:
    if all(population.snr_max is None for population in scenario.populations.values()):
        return {}
    from ...analytic import removed
    from ..reports.forecast_tables import removed_table

    cuts = removed(scenario)
    terminal.table(*removed_table(cuts))
    return {"removed": {name: cut.summary() for name, cut in cuts.items()}}


def _describe_lines(scenario: "Scenario", terminal: Terminal) -> dict[str, Any]:
    from ...model.parameters import percent
    from ...sim.lines.drawing import gaussian_shares

    found = {
        name: gaussian_shares(scenario, p) for name, p in scenario.populations.items() if p.flows
    }
    for name, shares in found.items():
        power, tracks, whitened = map(percent, shares.values())
        terminal.say(
            f"The faint lines of {name} were added as Gaussian noise. In the band they hold "
            f"{power} of the sum of A^2, {tracks} of that of A^4, and {whitened} of that whitened."
        )
    return {"gaussian_shares": found} if found else {}


def _export(
    path: Path, scenario: "Scenario", seed: int, force: bool, terminal: Terminal
) -> dict[str, Any]:
    from ...formats.native.sources_file import write_sources
    from ...sim import draw_sources

    with progress_bar() as progress:
        batches = draw_sources(scenario, seed)
        count = write_sources(path, batches, scenario, seed=seed, force=force, progress=progress)
    terminal.say(f"Wrote {path}: the {count:,} sources that reach the band.")
    return {"sources": {"output": path, "count": count}}
