"""An array as a table: a .npy file, or named columns in memory."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..text.column_units import Column
from ..text.reader import TableRows
from .stored_table import StoredTable, is_column, row_ranges, side_by_side


def npy_table(path: Path) -> StoredTable:
    """Open the file as a memory map. The longer axis of a plain array counts the rows."""
    columns, series = _mapped(path)
    return StoredTable(str(path), columns, len(series[0]), partial(_read_rows, path.absolute()))


def held_table(held: Any, where: str) -> StoredTable | None:
    """A structured array, an astropy table or a DataFrame, or None for anything else."""
    fields = getattr(getattr(held, "dtype", None), "names", None)
    if not (names := list(held.columns) if hasattr(held, "itertuples") else fields):
        return None
    series = [held[name] for name in names]
    units = (str(getattr(each, "unit", None) or "") for each in series)
    columns = tuple(map(Column.from_label, map(str, names), units))
    size = np.size(series[0])

    def read_rows(wanted: Sequence[int], gaps: bool) -> Iterator[TableRows]:
        filled = {index: _filled(series[index]) for index in wanted}
        for rows in row_ranges(size, 8 * size * len(wanted)):
            yield side_by_side(where, columns, {i: v[rows] for i, v in filled.items()}, rows)

    return StoredTable(where, columns, size, read_rows)


def _filled(column: Any) -> Any:
    """A column's numbers, with NaN where it is masked."""
    values = np.asarray(column).ravel()
    masked = hasattr(column, "filled") and values.dtype.kind in "fiu"
    return np.where(np.ravel(column.mask), np.nan, values) if masked else values


def _read_rows(path: Path, wanted: Sequence[int], gaps: bool) -> Iterator[TableRows]:
    columns, series = _mapped(path)
    for rows in row_ranges(len(series[0]), sum(column.nbytes for column in series)):
        yield side_by_side(str(path), columns, {i: series[i][rows] for i in wanted}, rows)


def _mapped(path: Path) -> tuple[tuple[Column, ...], list[Any]]:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # NumPy's header parser lets many kinds of error through
        raise InputError(
            f"{path} is damaged, or holds Python objects, which are never loaded ({error}). "
            "Save it again as an array of numbers and fixed-width strings."
        ) from None
    names = array.dtype.names
    if array.size == 0 or array.ndim > 2 or (names and not is_column(array.shape)):
        raise InputError(f"{path} holds an array of shape {array.shape}. Give rows of a table.")
    if names:
        series = [array[name].reshape(-1, *array.dtype[name].shape) for name in names]
        return tuple(map(Column.from_label, names)), series
    series = list(np.atleast_2d(array if array.shape[:1] < array.shape[1:] else array.T))
    return (Column(""),) * len(series), series
