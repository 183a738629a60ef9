"""Open a table by what its file holds, and not by the file's name."""

from collections.abc import Collection

import numpy as np

from ..errors import InputError
from ..paths import PathLike, user_path
from ..text.column_units import listed
from ..text.encoding import first_bytes
from ..text.reader import TextTable
from .hdf5_access import is_hdf5, open_any_hdf5
from .hdf5_layouts import hdf5_tables
from .npy_table import npy_table
from .stored_table import CSV_VERSION, VERSION_COLUMN, StoredTable


def open_table(path: PathLike, known: Collection[str]) -> StoredTable:
    """Open the one table in a text, .npy or HDF5 file.

    Args:
        path: The file.
        known: The keys (`Column.key`) of the columns that are expected. They tell a header from a
            title, and the table that is meant from the others in an HDF5 file.
    """
    path = user_path(path)
    if is_hdf5(path):
        return _only_hdf5_table(path, known)
    if first_bytes(path).startswith(np.lib.format.MAGIC_PREFIX):
        return npy_table(path)
    table = TextTable.open(path, known)
    _require_known_version(table)
    return StoredTable(str(path), table.columns, None, table.blocks, row_name="line")


def _only_hdf5_table(path: PathLike, known: Collection[str]) -> StoredTable:
    with open_any_hdf5(path) as file:
        tables = hdf5_tables(file)
    fitting = [n for n, table in tables.items() if any(c.key in known for c in table.columns)]
    names = fitting or list(tables)
    if len(names) != 1:
        raise InputError(
            f"{path} holds {len(names)} tables with named columns, where one is needed: "
            f"{listed([f'/{name}' for name in names])}. Save the one that is meant by itself."
        )
    return tables[names[0]]


def _require_known_version(table: TextTable) -> None:
    if table.columns[-1].name == VERSION_COLUMN:
        version = next(table.blocks([len(table.columns) - 1])).values.max()
        if version > CSV_VERSION:
            raise InputError(
                f"{table.path} has format version {version:g}, and this chirpfield reads up to "
                f"{CSV_VERSION}. Upgrade chirpfield."
            )
