"""`chirpfield simulate`: the strain of one realisation."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...common.progress import progress_bar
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
    from ...model import Scenario, Strain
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
Export = Annotated[
    Path | None,
    typer.Option(
        "--export-sources", metavar="FILE", help="Also write the sources drawn, as HDF5 or .csv."
    ),
]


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
    export: Export = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Simulate strain: every source, plus instrument noise.

    gwpy opens the file with TimeSeries.read(FILE, "strain").
    """
    from ... import sim
    from ...formats.external.catalogue import read_catalogue
    from ...formats.native.strain_file import write_strain
    from ...model.seeds import resolve_seed
    from ...storage.atomic import check_outputs

    draws = catalogue_file is None or keep_populations
    refuse_without("--catalogue", catalogue_file, keep_populations=keep_populations, unit=units)
    refuse_without("--catalogue", catalogue_file, amplitude_convention=convention, group=group)
    refuse_without("--keep-populations", draws, export_sources=export)
    terminal, scenario, seed = (
        Terminal(as_json),
        load_scenario(source, settings),
        resolve_seed(seed),
    )
    check_outputs([output, export], force, inputs=[source, catalogue_file])
    reason = f"The strain does not depend on it. {ONLY_RECORDED}"
    note_unread(terminal, settings, ["theory", "inference"] + ["populations"] * (not draws), reason)

    catalogue, summary = None, dict[str, Any](output=output, seed=seed)
    if catalogue_file is not None:
        opened = read_catalogue(
            catalogue_file,
            seed=seed,
            sky=scenario.orbit.doppler,
            convention=convention,
            units=split_pairs(units, "--unit", "frequency=mHz"),
            group=group,
        )
        terminal.say("\n".join(opened.notes))
        catalogue = _counted(opened, scenario, summary, terminal)
    with progress_bar() as progress:
        strain = sim.simulate(
            scenario,
            seed,
            catalogue=catalogue,
            keep_populations=keep_populations,
            progress=progress,
        )
    write_strain(output, strain, scenario=scenario, seed=seed, force=force)
    summary |= _describe(strain, output, terminal)
    if draws:
        summary |= _describe_cut(scenario, terminal)
    if export is not None:
        summary |= _export(export, scenario, seed, force, terminal)
    terminal.say(f"Seed: {seed}")
    terminal.finish(summary)


def _counted(
    catalogue: "Catalogue", scenario: "Scenario", summary: dict[str, Any], terminal: Terminal
) -> "Iterator[Sources]":
    """The catalogue's sources, with a count at the end: a wrong unit puts none in the band."""
    grid, total, in_band = scenario.grid, 0, 0
    for sources in catalogue:
        total += len(sources)
        in_band += ((grid.f_min <= sources.frequency) & (sources.frequency <= grid.f_max)).sum()
        yield sources
    summary["catalogue"] = catalogue.summary() | {"sources": total, "in_band": in_band}
    terminal.say(f"Read {total:,} sources, of which {in_band:,} start in the band.")
    if not in_band:
        terminal.warn("No source is in the band. Check the frequencies' unit, and the grid.")


def _describe(strain: "Strain", output: Path, terminal: Terminal) -> dict[str, Any]:
    from ...model.config.quantities import TIME

    size, start = len(strain.values), TIME.show(strain.t0)
    terminal.say(f"Wrote {output}: {size:,} samples, {strain.dt:.6g} s apart, from t = {start}.")
    return {"samples": size, "t0": strain.t0, "dt": strain.dt}


def _describe_cut(scenario: "Scenario", terminal: Terminal) -> dict[str, Any]:
    if all(population.snr_max is None for population in scenario.populations.values()):
        return {}
    from ...analytic import removed
    from ..reports.forecast_tables import removed_table

    cuts = removed(scenario)
    terminal.table(*removed_table(cuts))
    return {"removed": {name: cut.summary() for name, cut in cuts.items()}}


def _export(
    path: Path, scenario: "Scenario", seed: int, force: bool, terminal: Terminal
) -> dict[str, Any]:
    from ...formats.native.sources_file import write_sources
    from ...sim import draw_sources

    with progress_bar() as progress:
        batches = draw_sources(scenario, seed)
        count = write_sources(path, batches, scenario, seed=seed, force=force, progress=progress)
    terminal.say(f"Wrote {path}: the {count:,} sources that reach the band.")
    if any(population.waveform != "linear" for population in scenario.populations.values()):
        terminal.warn("As a catalogue, these sources will be injected as linear chirps.")
    return {"sources": {"output": path, "count": count}}
