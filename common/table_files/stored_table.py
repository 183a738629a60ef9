"""One view of a table of numbers, whatever holds it. Masks are applied here, for every format."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..memory import require_memory
from ..text.column_units import MASK_SUFFIX, Column, listed
from ..text.reader import TableRows

VERSION_COLUMN = "chirpfield_format"
"""The last column of our own CSV files. A comment would hide their header from plain readers."""
CSV_VERSION = 2
"""Version 1 had its number in a comment above the header, which is skipped as any comment is."""

INDEX_KEYS = ("", "index", "sample", "unnamed0")
"""The names, as keys, of a column that only counts the rows."""

_BLOCK_BYTES = 2**22  # of stored rows, read at a time: few enough to stay in the cache
_MOST_NAMED = 200  # unused columns; population-synthesis codes write up to about a hundred
_MAX_TEXT_ROWS = 10**8  # for tables that are held whole: 1.6 GB for one column and its lines


@dataclass(frozen=True)
class StoredTable:
    """Named columns, whose rows are read on demand. It holds no open file, so it can be pickled.

    Attributes:
        where: The file and the place inside it, for messages.
        stored_columns: Every column in the file, masks included.
        size: The number of rows, or None where only reading tells.
        read_rows: `read_rows(positions, gaps=...)` yields blocks of the stored columns.
        attributes: The single numbers and texts that the file keeps with the table, by name.
        row_name: What messages call a row: a "line" in text.
    """

    where: str
    stored_columns: tuple[Column, ...]
    size: int | None
    read_rows: Callable[..., Iterator[TableRows]]
    attributes: Mapping[str, Any] = field(default_factory=dict)
    row_name: str = "row"

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        """The columns of data. `blocks` and `read` take positions among these."""
        return tuple(self.stored_columns[index] for index in self._positions)

    def blocks(self, wanted: Sequence[int], *, gaps: bool = False) -> Iterator[TableRows]:
        """Yield some columns in the file's own units, a few megabytes at a time.

        Args:
            wanted: Positions in `columns`.
            gaps: Whether masked values, NaN and empty cells are kept as NaN, or else refused.
        """
        data = [self._positions[index] for index in wanted]
        masked = [place for place, index in enumerate(data) if index in self._masks]
        masks = [self._masks[data[place]] for place in masked]
        for block in self.read_rows(data + masks, gaps=gaps or bool(masks)):
            values, hidden = block.values[:, : len(data)], block.values[:, len(data) :] != 0
            values[:, masked] = np.where(hidden, np.nan, values[:, masked])
            if (bad := np.isinf(values) if gaps else ~np.isfinite(values)).any():
                row, place = map(int, np.argwhere(bad)[0])
                name = self.columns[wanted[place]].name
                problem = f"{values[row, place]} is not a finite number"
                if place in masked and hidden[row, masked.index(place)]:
                    problem = "the value is masked"
                raise InputError(
                    f"{self.locate(block, row)}, column {repr(name) if name else data[place] + 1}: "
                    f"{problem}. Correct or remove the row."
                )
            yield TableRows(values, block.lines)

    def read(
        self, wanted: Sequence[int], *, gaps: bool = False, max_rows: int | None = None
    ) -> TableRows:
        """Return all of `blocks` as one, or refuse a table of more than `max_rows`."""
        if self.size is not None:
            needed = 16 * self.size * (len(wanted) + 1)  # the blocks, and their concatenation
            require_memory(needed, f"reading {self.where}", "Use a smaller file.")
        limit = max_rows or self.size or _MAX_TEXT_ROWS
        return TableRows.join(self.blocks(wanted, gaps=gaps), self.where, limit)

    def unused(self, used: Collection[int | None]) -> list[int]:
        """The positions of the other columns, apart from a first one that only counts the rows."""
        first = 1 if self.columns[0].key in INDEX_KEYS else 0
        return [index for index in range(first, len(self.columns)) if index not in used]

    def unused_warnings(self, used: Collection[int | None]) -> list[str]:
        """A sentence that names each of those columns, if there are any."""
        names = [self.columns[i].name or f"column {i + 1}" for i in self.unused(used)]
        return [f"Not used: {listed(names, _MOST_NAMED)}."] if names else []

    def locate(self, block: TableRows, row: int) -> str:
        """Name a row of a block for a message."""
        return f"{self.where}, {self.row_name} {block.lines[row]}"

    @cached_property
    def _masks(self) -> dict[int, int]:
        """The stored position of each masked column's mask."""
        labels = [column.label for column in self.stored_columns]
        position = {label: index for index, label in enumerate(labels)}
        masks = (position.get(label + MASK_SUFFIX) for label in labels)
        return {index: mask for index, mask in enumerate(masks) if mask is not None}

    @cached_property
    def _positions(self) -> list[int]:
        return [
            index
            for index, column in enumerate(self.stored_columns)
            if index not in self._masks.values() and column.name != VERSION_COLUMN
        ]


def row_ranges(size: int, stored_bytes: int) -> Iterator[slice]:
    """Split `size` rows, which take `stored_bytes` in all, into blocks that are quick to read."""
    step = max(1, _BLOCK_BYTES * size // max(1, stored_bytes))
    return (slice(start, min(start + step, size)) for start in range(0, size, step))


def is_column(shape: tuple[int, ...]) -> bool:
    """Tell whether an array has one long axis at most, as (), (N,), (N, 1) and (1, N) have."""
    return sum(length > 1 for length in shape) <= 1


def side_by_side(
    where: str, columns: Sequence[Column], series: Mapping[int, Any], rows: slice
) -> TableRows:
    """Make a block of the arrays `series`, which hold the `rows` of the columns that key them."""
    values = np.empty((rows.stop - rows.start, len(series)), order="F")
    for position, (index, stored) in enumerate(series.items()):
        name = columns[index].name
        if stored.dtype.kind not in ("fiub" if name.endswith(MASK_SUFFIX) else "fiu") or (
            stored.ndim != 1
        ):
            raise InputError(
                f"{where}, column {repr(name) if name else index + 1} holds {stored.dtype}. "
                "Store one real number a row."
            )
        values[:, position] = stored
    return TableRows(values, np.arange(rows.start, rows.stop))
