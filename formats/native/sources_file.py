"""Stream drawn sources to a file, which `read_catalogue` takes back.

The columns are those of `Sources`, in SI units and with the paper's amplitude, and `population`.
"""

import csv
from collections.abc import Iterable, Iterator
from pathlib import Path

import h5py
import numpy as np

from ...common.types import Progress
from ...model import Scenario
from ...sim import Sources
from ...storage.atomic import PathLike, atomic_path
from ...storage.hdf5 import FORMAT_VERSION, create_hdf5
from ..spreadsheet import as_text

Batch = tuple[str, Sources]

_UNITS = {"frequency": "Hz", "chirp_rate": "Hz^2", "amplitude": "1", "phase": "rad"}
_SKY_UNITS = {"latitude": "rad", "longitude": "rad"}
_CHUNK_ROWS = 2**15


def write_sources(
    path: PathLike,
    batches: Iterable[Batch],
    scenario: Scenario,
    *,
    seed: int | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> int:
    """Write the batches of `draw_sources`, as CSV if `path` ends in .csv and otherwise as HDF5.

    Returns the number of sources. In HDF5, `population` indexes the attribute `populations`.
    """
    units = _UNITS | _SKY_UNITS if scenario.orbit.doppler else _UNITS
    if progress is not None:
        batches = _reported(batches, progress)
    if Path(path).suffix.lower() == ".csv":
        with atomic_path(path, force) as partial:
            return _write_csv(partial, batches, list(units))
    with create_hdf5(
        path, "sources", scenario=scenario, seed=seed, force=force, streamed=True
    ) as file:
        return _write_hdf5(file, batches, units, list(scenario.populations))


def _reported(batches: Iterable[Batch], progress: Progress) -> Iterator[Batch]:
    count = 0
    for population, sources in batches:
        yield population, sources
        count += len(sources)
        progress("Writing sources", count, 0)


def _write_csv(path: Path, batches: Iterable[Batch], columns: list[str]) -> int:
    count = 0
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(f"# chirpfield sources format {FORMAT_VERSION}\n")
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*columns, "population"])
        for population, sources in batches:
            values = [getattr(sources, column).tolist() for column in columns]
            writer.writerows(zip(*values, [as_text(population)] * len(sources), strict=True))
            count += len(sources)
    return count


def _write_hdf5(
    file: h5py.File,
    batches: Iterable[Batch],
    units: dict[str, str],
    populations: list[str],
) -> int:
    group = file.create_group("sources")
    group.attrs["populations"] = populations
    for column, unit in (units | {"population": "1"}).items():
        kind = np.int32 if column == "population" else float
        dataset = group.create_dataset(column, (0,), kind, maxshape=(None,), chunks=(_CHUNK_ROWS,))
        dataset.attrs["unit"] = unit
    count = 0
    for population, sources in batches:
        values = {column: getattr(sources, column) for column in units}
        values["population"] = np.full(len(sources), populations.index(population))
        for column, dataset in group.items():
            dataset.resize((count + len(sources),))
            dataset[count:] = values[column]
        count += len(sources)
    return count
