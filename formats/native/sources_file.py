"""Stream drawn sources to a file, which `read_catalogue` takes back.

The columns are those of `Sources`, in SI units and with the paper's amplitude, and `population`.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import h5py
import numpy as np

from ...common.errors import InputError
from ...common.paths import PathLike, user_path
from ...common.types import Progress
from ...model import Scenario
from ...model.arguments import public
from ...sim import Sources
from ...storage.hdf5 import create_hdf5
from ..spreadsheet import as_text, write_csv

Batch = tuple[str, Sources]

_UNITS = {"frequency": "Hz", "chirp_rate": "Hz^2", "amplitude": "1", "phase": "rad"}
_SKY_UNITS = {"latitude": "rad", "longitude": "rad"}
_TDI_UNITS = {"inclination": "rad", "polarisation": "rad"}
_UNSTATED = {"newtonian": 0.0, "final_frequency": 1e6}
"""The values of a source without these columns: a linear chirp, or an inspiral that never ends."""
_CHUNK_ROWS = 2**15


@public
def write_sources(
    path: PathLike,
    batches: Iterable[Batch],
    scenario: Scenario,
    *,
    seed: int | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> int:
    """Write drawn sources, and return their number.

    Args:
        path: The file to write: CSV if it ends in .csv, and otherwise HDF5. There the column
            `population` indexes the attribute `populations`.
        batches: Pairs of a population's name and its sources, as `draw_sources` yields them.
        scenario: The scenario that they were drawn from.
        seed: The seed to record in an HDF5 file.
        force: Whether an existing file may be replaced.
        progress: True for a bar, or a function of (stage, done, total).
    """
    units = _UNITS | _SKY_UNITS if scenario.moving else _UNITS
    units = units | _TDI_UNITS if scenario.detector.tdi else units
    populations = scenario.populations.values()
    if inspirals := any(population.waveform == "newtonian" for population in populations):
        ending = any(population.from_plunges for population in populations)
        units = units | {"newtonian": "1"} | ({"final_frequency": "Hz"} if ending else {})
    batches = _checked(batches, progress)
    if user_path(path).suffix.lower() == ".csv":
        return write_csv(path, [*units, "population"], _rows(batches, list(units)), force)
    with create_hdf5(
        path,
        "sources",
        scenario=scenario,
        seed=seed,
        force=force,
        streamed=True,
        format_version=1 + inspirals,
    ) as file:
        return _write_hdf5(file, batches, units, list(scenario.populations))


def _checked(batches: Iterable[Batch], progress: Progress | None) -> Iterator[Batch]:
    count = 0
    for batch in batches if isinstance(batches, Iterable) else [batches]:
        if not (
            isinstance(batch, tuple | list) and len(batch) == 2 and isinstance(batch[1], Sources)
        ):
            raise InputError(
                f"batches holds a {type(batch).__name__}. Give pairs of a population's name and "
                "its Sources, as draw_sources yields them."
            )
        yield batch
        count += len(batch[1])
        if progress is not None:
            progress("Writing sources", count, 0)


def _column(sources: Sources, name: str) -> Any:
    values = getattr(sources, name)
    return np.full(len(sources), _UNSTATED[name]) if values is None else values


def _rows(batches: Iterable[Batch], columns: list[str]) -> Iterator[tuple[Any, ...]]:
    for population, sources in batches:
        values = [_column(sources, column).tolist() for column in columns]
        yield from zip(*values, [as_text(population)] * len(sources), strict=True)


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
        values = {column: _column(sources, column) for column in units}
        values["population"] = np.full(len(sources), populations.index(population))
        for column, dataset in group.items():
            dataset.resize((count + len(sources),))
            dataset[count:] = values[column]
        count += len(sources)
    return count
