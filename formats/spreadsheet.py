"""Write CSV that `pandas.read_csv` takes as it is, and in which a spreadsheet finds no formula."""

import csv
from collections.abc import Iterable, Sequence
from typing import Any

from ..common.paths import PathLike
from ..common.table_files.stored_table import CSV_VERSION, VERSION_COLUMN
from ..storage.atomic import atomic_path

_FORMULA_STARTS = ("=", "+", "-", "@")


def as_text(cell: str) -> str:
    """Put an apostrophe before a cell that a spreadsheet would otherwise evaluate."""
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_STARTS) else cell


def write_csv(
    path: PathLike, headings: Iterable[str], rows: Iterable[Sequence[Any]], force: bool = False
) -> int:
    """Write a table atomically, with the format version as a last column, and count its rows.

    Args:
        path: The file to write.
        headings: The columns' names, for line 1.
        rows: The cells of each row. Users' text among them must have been through `as_text`.
        force: Whether an existing file may be replaced.
    """
    count = 0
    with (
        atomic_path(path, force) as partial,
        partial.open("w", encoding="utf-8", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*map(as_text, headings), VERSION_COLUMN])
        for row in rows:
            writer.writerow((*row, CSV_VERSION))
            count += 1
    return count
