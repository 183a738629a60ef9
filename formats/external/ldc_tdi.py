"""Read X, Y and Z: Sangria's, Spritz's, Mojito's, Radler's, ours, or any table's."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from ...common.errors import InputError
from ...common.memory import require_memory
from ...common.paths import PathLike
from ...common.table_files.any_format import open_table
from ...common.table_files.hdf5_access import is_hdf5
from ...common.table_files.hdf5_columns import ColumnAddress, hdf5_table
from ...common.table_files.hdf5_layouts import hdf5_tables
from ...common.table_files.stored_table import StoredTable
from ...common.text.cell_values import number
from ...common.text.column_units import MASK_SUFFIX, Column, listed, name_key
from ...common.types import Array, Progress
from ...model import TDI
from ...model.arguments import public
from ...model.config.si_values import Hertz, Seconds
from ...storage.hdf5 import open_hdf5, read_header, stored_warnings
from ..native.strain_file import LDC_TDI
from .decimation import decimated, decimation_factor
from .even_rows import even_rows
from .stated_detector import Stated, ldc_detector, mojito_detector, on_other_clock, with_generation
from .strain_table import (
    CHANNEL_FLAG,
    COLUMN_KEYS,
    refuse_unclear_mask,
    tdi_columns,
    time_column,
    told,
)
from .time_attributes import chosen_timing, start_and_step

RADLER_TDI = "H5LISA/PreProcess/TDIdata"
MOJITO_TDI = "tdis/X2"

_FRACTIONAL = ("fractionalfrequency", "relativefrequency", "doppler")  # as names of a unit


@public
def read_tdi(
    path: PathLike,
    *,
    f_max: Hertz | None = None,
    dt: Seconds | None = None,
    t0: Seconds | None = None,
    table: str | None = None,
    progress: Progress | None = None,
) -> TDI:
    """Read X, Y and Z in fractional frequency, with the generation and orbit that the file states.

    NaN, flagged samples and rows missing from a time column are gaps.

    Args:
        path: An HDF5, text or .npy file.
        f_max: The highest frequency that is needed (Hz). The record is then low-passed and thinned
            as it is read, so it need not fit in memory. Each gap grows by 3 / f_max or less on each
            side, and as much of each end of the record is distorted.
        dt: The step between samples (s), which is needed if the file does not give it.
        t0: The time of the first sample (s). It replaces the file's, and the orbit moves with it.
        table: Its place in an HDF5 file that has several, such as "clean/tdi".
        progress: True for a bar, or a function of (stage, done, total).
    """
    stored = find_tdi(path, table, t0)
    if stored is None:
        raise InputError(
            f"{path} has no table {f'{table!r} ' if table else ''}with the columns X, Y and Z. "
            "Use read_strain for a single series."
        )
    return stored.read(f_max, dt, progress)


@dataclass(frozen=True)
class StoredTdi:
    """X, Y and Z in a file, of which only the first block has been read.

    Attributes:
        table: The table that holds them.
        columns: Their positions in it.
        t0: The time of the first sample (s) on the user's clock, or NaN if it is unknown.
        dt: The step (s), if the file gives it.
        detector: What the file states of the detector, on that clock.
        warnings: What was assumed or left out.
    """

    table: StoredTable
    columns: list[int]
    t0: float
    dt: float | None
    detector: dict[str, Any]
    warnings: tuple[str, ...]

    def read(self, f_max: float | None, dt: float | None, progress: Progress | None) -> TDI:
        """The whole record, as `read_tdi` describes it."""
        table = self.table
        t0, step = chosen_timing(table.where, self.t0, self.dt, None, dt)
        if f_max is not None and not f_max > 0:
            raise InputError(f"f_max is {f_max:g} Hz. Give a positive frequency.")
        factor = 1 if f_max is None else decimation_factor(step, f_max)
        size = 2 * 3 * 8 * (table.size or 0) // factor  # the blocks, and their concatenation
        require_memory(size, f"reading {table.where}", "Give f_max, or a lower one, to thin it.")
        scales = np.array([[_to_fractional(table, table.columns[i])] for i in self.columns])

        def blocks() -> Iterator[Array]:
            nonlocal step
            done = 0
            for rows in even_rows(table, self.columns, time_column(table)):
                step, done = rows.dt or step, done + len(rows.values)
                if progress is not None:
                    progress("Reading TDI", min(done, table.size or done), table.size or 0)
                yield rows.values.T

        values = np.concatenate([part * scales for part in decimated(blocks(), factor)], axis=1)
        if (empty := np.isnan(values).all(axis=1)).any():
            raise InputError(
                f"{table.where} has nothing but gaps in {'XYZ'[empty.argmax()]}. Check that it is "
                "the file you meant."
            )
        return TDI(values, t0, step * factor, self.detector, self.warnings)


def find_tdi(path: PathLike, place: str | None = None, t0: float | None = None) -> StoredTdi | None:
    """The X, Y and Z of a file, or of its table at `place`, or None if there are none."""
    place = (place or "").strip("/")
    stated: dict[str, Any] = {}
    of_orbit = kept = tuple[str, ...]()
    if is_hdf5(path):
        with open_hdf5(path) as file:
            read_header(file)  # which refuses a later format
            kept = stored_warnings(file)
            if MOJITO_TDI in file and place in ("", "tdis"):
                table, (stated, of_orbit) = _mojito(file)
            elif (found := _hdf5_table(file, place)) is not None:
                table, (stated, of_orbit) = found, ldc_detector(file)
            else:
                return None
    else:
        table = open_table(path, COLUMN_KEYS)
        if place or not _michelson(table):
            return None
    channels, response = tdi_columns(table)
    columns, stated = [channels[n] for n in "XYZ"], with_generation(stated, response, table.where)
    for index in columns:
        refuse_unclear_mask(table, table.columns[index])
    if (time := time_column(table)) is None:
        start, step = start_and_step(table.attributes, table.where)
    else:
        _, start, step = next(even_rows(table, columns, time))
    if t0 is not None:
        start, stated = t0, on_other_clock(stated, t0 - start)
    warnings = told(path, [*of_orbit, *table.unused_warnings({time, *channels.values()})])
    return StoredTdi(table, columns, start, step, stated, kept + warnings)


def radler_table(dataset: h5py.Dataset) -> StoredTable:
    """Radler's TDI is a bare (N, 4) array of t, X, Y and Z."""
    if dataset.shape[1:] != (4,):
        raise InputError(
            f"{dataset.file.filename}:{dataset.name} is not four columns of numbers: t, X, Y, Z. "
            "Copy it again."
        )
    columns = [(Column(n), ColumnAddress(dataset.name, position=i)) for i, n in enumerate("tXYZ")]
    return hdf5_table(dataset, columns, len(dataset))


def _hdf5_table(file: h5py.File, place: str) -> StoredTable | None:
    if RADLER_TDI in file and not place:
        return radler_table(file[RADLER_TDI])
    tables = {name: table for name, table in hdf5_tables(file).items() if _michelson(table)}
    if place or LDC_TDI in tables:
        return tables.get(place or LDC_TDI)
    if len(tables) > 1:
        raise InputError(
            f"{file.filename} holds TDI in {listed(list(tables))}. Name one with `table`.",
            flags={"table": CHANNEL_FLAG["channel"]},
        )
    return next(iter(tables.values()), None)


def _mojito(file: h5py.File) -> tuple[StoredTable, Stated]:
    """Mojito's channels are in Hz, share one set of flags, and keep their times in a group."""
    sampling, size = file["tdis/sampling"], file[MOJITO_TDI].size
    t0, dt = start_and_step(dict(sampling.attrs), f"{file.filename}:{sampling.name}")
    if dt is None or sampling.attrs.get("size", size) != size:
        raise InputError(
            f"{file.filename}:{sampling.name} does not give the dt and the size, {size:,}, of the "
            "samples. Copy the file again."
        )
    columns = [(Column(n, "Hz", n), ColumnAddress(f"/tdis/{n}2")) for n in "XYZ"]
    if "tdis/tdi_flags" in file:
        masks = (n + MASK_SUFFIX for n in "XYZ")
        columns += [(Column(n, "", n), ColumnAddress("/tdis/tdi_flags")) for n in masks]
    return hdf5_table(sampling, columns, size), mojito_detector(file, t0, t0 + size * dt)


def _michelson(table: StoredTable) -> bool:
    return {"X", "Y", "Z"} <= tdi_columns(table)[0].keys()


def _to_fractional(table: StoredTable, column: Column) -> float:
    """What takes a channel to fractional frequency. One in Hz is divided by the laser's."""
    if name_key(column.unit) in _FRACTIONAL:
        return 1.0
    if not name_key(column.unit).endswith("hz"):
        return column.factor("", table.where)
    laser = number(str(table.attributes.get("laser_frequency", ""))) or 0.0
    if not 0 < laser < math.inf:
        raise InputError(
            f"{table.where}: {column.name} is in {column.unit}, and the file gives no "
            "laser_frequency to divide it by. Add that attribute, or give fractional frequency."
        )
    return column.factor("Hz", table.where) / laser
