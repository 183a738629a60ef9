"""One view of a table of numbers, whether it is stored as text, as .npy or in HDF5."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...common.errors import InputError
from ...common.memory import require_memory
from ...common.text.column_units import Column
from ...common.text.encoding import first_bytes
from ...common.text.reader import Block, Table
from ...storage.atomic import PathLike
from ...storage.hdf5 import open_hdf5

MAX_HDF5_ITEMS = 100_000  # groups and datasets in one file
_BLOCK_BYTES = 2**25  # of stored rows, read at a time
_MAX_TEXT_ROWS = 10**8  # for tables that are held whole: 1.6 GB for one column and its lines
_UNIT_ATTRIBUTES = ("unit", "units", "Units", "Unit")


@dataclass(frozen=True)
class StoredTable:
    """Named columns, whose rows are read on demand."""

    where: str  # the file, and the place inside it
    columns: tuple[Column, ...]
    size: int | None  # rows, if that is known without reading them
    # blocks(wanted, gaps=False) is as `Table.blocks`; in binary files `lines` are row indices.
    blocks: Callable[..., Iterator[Block]]

    def locate(self, block: Block, row: int) -> str:
        """Name a row of a block for a message."""
        return f"{self.where}, {'line' if self.size is None else 'row'} {block.lines[row]}"

    def read(self, wanted: Sequence[int], *, gaps: bool = False) -> Block:
        """Return all rows of some columns."""
        if self.size is not None:
            needed = 16 * self.size * (len(wanted) + 1)  # the blocks, and their concatenation
            require_memory(needed, f"reading {self.where}", "Use a smaller file.")
        return Block.join(self.blocks(wanted, gaps=gaps), self.where, self.size or _MAX_TEXT_ROWS)


def is_hdf5(path: PathLike) -> bool:
    """Tell whether a file is HDF5, or say why it cannot be read at all."""
    return first_bytes(path).startswith(b"\x89HDF") or h5py.is_hdf5(path)


def plain_table(path: PathLike, known: Collection[str]) -> StoredTable:
    """Open a text table or a .npy file, whichever it is. `known` is as in `Table.open`."""
    if first_bytes(path).startswith(np.lib.format.MAGIC_PREFIX):
        return _npy_table(Path(path))
    table = Table.open(path, known)
    return StoredTable(str(path), table.columns, None, table.blocks)


def hdf5_datasets(file: h5py.File) -> dict[str, h5py.Dataset]:
    """Return every dataset by its full name. Links to other files are not followed."""
    names: list[str] = []

    def note(name: str) -> bool | None:
        names.append(name)
        return True if len(names) > MAX_HDF5_ITEMS else None  # anything but None ends the visit

    if file.visit(note):
        raise InputError(
            f"{file.filename} has more than {MAX_HDF5_ITEMS:,} groups and datasets. "
            "Store each column as one array."
        )
    items = ((name, file[name]) for name in names)
    return {name: item for name, item in items if isinstance(item, h5py.Dataset) and item.size}


def hdf5_tables(file: h5py.File) -> dict[str, StoredTable]:
    """Return every compound dataset, and every group of numeric datasets, by its full name."""
    tables = {}
    groups: dict[str, list[h5py.Dataset]] = defaultdict(list)
    for name, dataset in hdf5_datasets(file).items():
        if dataset.dtype.names:
            tables[name] = _compound_table(dataset)
        elif dataset.dtype.kind in "fiu" and _is_column(dataset.shape):
            groups[name.rpartition("/")[0]].append(dataset)
    return tables | {name: _group_table(datasets) for name, datasets in groups.items()}


def text_attribute(item: h5py.HLObject, *names: str) -> str:
    """Return the first of the named attributes that exists, as text."""
    value: Any = next((item.attrs[name] for name in names if name in item.attrs), "")
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, h5py.Empty):
        return ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def dataset_column(dataset: h5py.Dataset) -> Column:
    """Return the name and unit of a dataset that is one column."""
    name = dataset.name.rpartition("/")[2]
    return Column.from_label(name, text_attribute(dataset, *_UNIT_ATTRIBUTES))


def _npy_table(path: Path) -> StoredTable:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # NumPy's header parser lets many kinds of error through
        raise InputError(
            f"{path} is damaged, or holds Python objects, which are never loaded ({error}). "
            "Save it again as an array of numbers and fixed-width strings."
        ) from None
    if array.size == 0 or array.ndim > 2 or (array.dtype.names and not _is_column(array.shape)):
        raise InputError(f"{path} holds an array of shape {array.shape}. Give rows of a table.")
    if array.dtype.names:
        columns = tuple(map(Column.from_label, array.dtype.names))
        series = [array[name].reshape(-1, *array.dtype[name].shape) for name in array.dtype.names]
    else:
        series = list(np.atleast_2d(array if array.shape[:1] < array.shape[1:] else array.T))
        columns = (Column(""),) * len(series)

    def blocks(wanted: Sequence[int], gaps: bool = False) -> Iterator[Block]:
        for rows in _row_ranges(len(series[0]), array.nbytes):
            yield _block(str(path), columns, {i: series[i][rows] for i in wanted}, rows, gaps)

    return StoredTable(str(path), columns, len(series[0]), blocks)


def _compound_table(dataset: h5py.Dataset) -> StoredTable:
    """The LDC's layout: a row a record, and units as attributes keyed by column."""
    path, name, fields = dataset.file.filename, dataset.name, dataset.dtype.names
    columns = tuple(Column.from_label(field, text_attribute(dataset, field)) for field in fields)
    where = f"{path}:{name}"

    def blocks(wanted: Sequence[int], gaps: bool = False) -> Iterator[Block]:
        with open_hdf5(path) as file:
            stored = file[name]
            if not _is_column(stored.shape):
                raise InputError(f"{where} has shape {stored.shape}. Store one record a row.")
            # Whole records are the quickest to read, unless they hold strings of varying length.
            view = stored.fields([fields[i] for i in wanted]) if stored.dtype.hasobject else stored
            for rows in _row_ranges(stored.size, stored.nbytes):
                records = _rows(view, stored.shape, rows)
                yield _block(where, columns, {i: records[fields[i]] for i in wanted}, rows, gaps)

    return StoredTable(where, columns, dataset.size, blocks)


def _group_table(datasets: list[h5py.Dataset]) -> StoredTable:
    """A dataset a column. A scalar is a column of one row."""
    path, names = datasets[0].file.filename, [dataset.name for dataset in datasets]
    where = f"{path}:{datasets[0].parent.name}"
    columns = tuple(map(dataset_column, datasets))
    blocks = partial(_group_blocks, path, names, where, columns)
    return StoredTable(where, columns, max(dataset.size for dataset in datasets), blocks)


def _group_blocks(
    path: str,
    names: list[str],
    where: str,
    columns: tuple[Column, ...],
    wanted: Sequence[int],
    gaps: bool = False,
) -> Iterator[Block]:
    with open_hdf5(path) as file:
        stored = {index: file[names[index]] for index in wanted}
        sizes = {columns[index].name: dataset.size for index, dataset in stored.items()}
        size = max(sizes.values())
        if min(sizes.values()) != size:
            raise InputError(f"{where}: its columns differ in length, {sizes}. Write it again.")
        for rows in _row_ranges(size, 8 * size * len(wanted)):
            series = {i: _rows(dataset, dataset.shape, rows) for i, dataset in stored.items()}
            yield _block(where, columns, series, rows, gaps)


def _is_column(shape: tuple[int, ...]) -> bool:
    return sum(length > 1 for length in shape) <= 1


def _row_ranges(size: int, stored_bytes: int) -> Iterator[slice]:
    step = max(1, _BLOCK_BYTES * size // max(1, stored_bytes))
    return (slice(start, min(start + step, size)) for start in range(0, size, step))


def _rows(stored: Any, shape: tuple[int, ...], rows: slice) -> Any:
    """Read rows from a dataset of shape (), (N,), (N, 1) or (1, N)."""
    return np.ravel(stored[tuple(rows if length > 1 else slice(None) for length in shape)])


def _block(
    where: str, columns: Sequence[Column], series: dict[int, Any], rows: slice, gaps: bool
) -> Block:
    """Check some rows of the wanted columns, and put them side by side."""
    values = np.empty((rows.stop - rows.start, len(series)), order="F")
    for position, (index, stored) in enumerate(series.items()):
        name = repr(columns[index].name) if columns[index].name else index + 1
        if stored.dtype.kind not in "fiu" or stored.ndim != 1:
            raise InputError(
                f"{where}, column {name} holds {stored.dtype}. Store one real number a row."
            )
        values[:, position] = stored
        bad = np.isinf(values[:, position]) if gaps else ~np.isfinite(values[:, position])
        if bad.any():
            raise InputError(
                f"{where}, row {rows.start + bad.argmax()}, column {name}: "
                f"{stored[bad.argmax()]} is not a finite number. Correct or remove the row."
            )
    return Block(values, np.arange(rows.start, rows.stop))
