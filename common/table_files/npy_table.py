"""A .npy file as a table: a structured array, or columns without names."""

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
