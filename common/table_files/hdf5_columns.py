"""Read columns from wherever an HDF5 file keeps them: datasets, fields of records, or matrices."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..errors import InputError
from ..text.column_units import Column
from ..text.reader import TableRows
from .hdf5_access import as_text, decodable, open_any_hdf5
from .stored_table import StoredTable, is_column, row_ranges, side_by_side

_FILL_ATTRIBUTES = ("_FillValue", "missing_value")  # netCDF's names for a value that marks a gap


@dataclass(frozen=True)
class ColumnAddress:
    """Where a column's numbers are.

    Attributes:
        dataset: The dataset's full name.
        field: The field, if the dataset holds records.
        position: The index on the second axis, if the dataset or the field is a matrix.
    """

    dataset: str
    field: str | None = None
    position: int | None = None


def hdf5_table(
    item: h5py.HLObject, columns: Sequence[tuple[Column, ColumnAddress]], size: int
) -> StoredTable:
    """The table of `size` rows that the group or dataset `item` holds in these `columns`."""
    path, where = Path(item.file.filename).absolute(), f"{item.file.filename}:{item.name}"
    described, addresses = zip(*columns, strict=True)
    read_rows = partial(_read_rows, path, where, described, addresses)
    return StoredTable(where, described, size, read_rows, _attributes(item))


def _attributes(item: h5py.HLObject) -> dict[str, Any]:
    """The single values among the attributes of `item`, and then of each group above it."""
    found: dict[str, Any] = {}
    for name in item.attrs:
        with suppress(OSError, TypeError):  # a type that h5py cannot read is no number or text
            value = np.asarray(item.attrs[name])
            if value.size == 1:
                found[name] = value.item() if value.dtype.kind in "fiu" else as_text(value)
    above = {} if item.name == "/" else _attributes(item.parent)
    return found | {name: value for name, value in above.items() if name not in found}


def _read_rows(
    path: Path,
    where: str,
    columns: Sequence[Column],
    addresses: Sequence[ColumnAddress],
    wanted: Sequence[int],
    gaps: bool,
) -> Iterator[TableRows]:
    with open_any_hdf5(path) as file:
        chosen = {index: addresses[index] for index in wanted}
        datasets = {a.dataset: decodable(file[a.dataset]) for a in chosen.values()}
        sizes = {columns[i].name: _length(where, datasets[a.dataset], a) for i, a in chosen.items()}
        lengths = set(sizes.values()) - {None} or {1}
        if len(lengths) > 1:
            raise InputError(f"{where}: its columns differ in length, {sizes}. Write it again.")
        size = lengths.pop() or 0
        for rows in row_ranges(size, sum(dataset.nbytes for dataset in datasets.values())):
            stored = {name: _rows(dataset, chosen, rows) for name, dataset in datasets.items()}
            series = {index: _pick(stored[a.dataset], a) for index, a in chosen.items()}
            yield side_by_side(where, columns, series, rows)


def _length(where: str, dataset: h5py.Dataset, address: ColumnAddress) -> int | None:
    """The number of rows, or None for a scalar, which holds for every row."""
    if _is_matrix(address):
        return len(dataset)
    if not is_column(dataset.shape):
        raise InputError(f"{where} has shape {dataset.shape}. Store one record a row.")
    return dataset.size if dataset.ndim else None


def _is_matrix(address: ColumnAddress) -> bool:
    return address.field is None and address.position is not None


def _rows(dataset: h5py.Dataset, chosen: dict[int, ColumnAddress], rows: slice) -> Any:
    """Read the `rows` of a dataset once, for all the `chosen` columns that are in it."""
    own = [address for address in chosen.values() if address.dataset == dataset.name]
    if _is_matrix(own[0]):
        return dataset[rows]
    # Whole records are the quickest to read, unless they hold strings of varying length.
    fields = list(dict.fromkeys(address.field for address in own if address.field))
    view = dataset.fields(fields) if fields and dataset.dtype.hasobject else dataset
    values = np.ravel(view[tuple(rows if length > 1 else slice(None) for length in dataset.shape)])
    for name in _FILL_ATTRIBUTES:
        if name in dataset.attrs and values.dtype.kind in "fiu":
            fill = np.asarray(dataset.attrs[name]).astype(values.dtype)
            values = np.where(np.isin(values, fill), np.nan, values)
    return values


def _pick(stored: Any, address: ColumnAddress) -> Any:
    values = stored if address.field is None else stored[address.field]
    return values if address.position is None else values[:, address.position]
