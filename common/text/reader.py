"""The one reader of text tables: CSV, TSV, blank-separated columns and ECSV, streamed.

`TextTable.open` works out the layout from the first lines. Its `blocks` then yields the wanted
columns a few megabytes at a time. Tidy blocks go through NumPy's parser. Any other block is read
cell by cell, which knows more spellings of a number and can name the line of a bad one.
"""

import csv
import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..paths import PathLike, user_path
from ..types import Array
from .cell_values import (
    MAYBE_THOUSANDS,
    WHITESPACE,
    better_spelling,
    is_missing,
    is_row,
    number,
    split,
    trimmed,
)
from .column_units import MASK_SUFFIX, Column
from .encoding import open_text
from .layout import TextLayout, find_layout

MAX_LINE_LENGTH = 100_000  # characters: some 4,000 columns at full precision
HEAD_LINES = 2000  # the data must begin within this many lines
_BLOCK_LENGTH = 4_000_000  # characters read at a time

_SUMMARY_ROW = re.compile(r'[\s"]*(total|sum|mean|average)\b', re.IGNORECASE)
# Lines that NumPy could take for data, although they are comments or totals.
_SUSPECT_LINE = re.compile(r'\n[ \t"]*(?:[#%!/`]|(?i:total|sum|mean|average)\b)')


@dataclass(frozen=True)
class TableRows:
    """Consecutive rows of a table.

    Attributes:
        values: The numbers, of shape (rows, wanted columns), in the file's own units.
        lines: The line of a text file on which each row stands, or its index in a binary file.
    """

    values: Array
    lines: NDArray[np.int64]

    @classmethod
    def join(cls, blocks: Iterable["TableRows"], where: object, max_rows: int) -> "TableRows":
        """Put blocks together, and stop as soon as they hold more than `max_rows`."""
        values, lines = [], []
        for block in blocks:
            values.append(block.values)
            lines.append(block.lines)
            if sum(map(len, lines)) > max_rows:
                raise InputError(
                    f"{where} has more than {max_rows:,} rows, the limit for this kind of table. "
                    "Thin it, or check that it is the file you meant."
                )
        return cls(np.concatenate(values), np.concatenate(lines))


@dataclass(frozen=True)
class TextTable:
    """A text table whose layout is known and whose rows are read on demand."""

    path: Path
    layout: TextLayout

    @classmethod
    def open(cls, path: PathLike, known: Collection[str] = ()) -> "TextTable":
        """Read a file's first lines and work out its columns.

        Args:
            path: The file.
            known: The keys of the columns that are expected. They tell a header from a title.
        """
        path = user_path(path)
        head = next(_line_blocks(path), (1, []))[1][:HEAD_LINES]
        try:
            return cls(path, find_layout(path, head, known))
        except csv.Error as error:
            raise InputError(f"{path} is not a table ({error}). Check the file.") from None

    @property
    def columns(self) -> tuple[Column, ...]:
        """The columns' names and units. The names are empty if the file has no header."""
        return self.layout.columns

    def blocks(self, wanted: Sequence[int], *, gaps: bool = False) -> Iterator[TableRows]:
        """Yield the columns at the positions `wanted`, in the file's own units.

        Every value must be a finite number. With `gaps`, NaN and empty cells are kept as NaN.
        """
        for first, lines in _line_blocks(self.path):
            skipped = max(0, self.layout.first_line - first)
            first, lines = first + skipped, lines[skipped:]
            block = self._tidy_block(first, lines, wanted, gaps)
            yield block or self._untidy_block(first, lines, wanted, gaps)

    def _tidy_block(
        self, first: int, lines: list[str], wanted: Sequence[int], gaps: bool
    ) -> TableRows | None:
        """Parse lines with NumPy, or return None if anything about them is unusual."""
        text = "\n" + "\n".join(lines)
        if "." in self.layout.doubtful_marks or not text.strip() or _SUSPECT_LINE.search(text):
            return None
        fields = [(str(i), "f8" if i in wanted else "U1") for i in range(len(self.columns))]
        delimiter = None if self.layout.separator == WHITESPACE else self.layout.separator
        try:
            rows = np.loadtxt(lines, fields, None, delimiter, quotechar='"', ndmin=1)
        except ValueError:
            return None
        values = np.stack([rows[str(index)] for index in wanted], axis=1)
        allowed = ~np.isinf(values) if gaps else np.isfinite(values)
        if len(rows) != len(lines) or not allowed.all():
            return None
        return TableRows(values, first + np.arange(len(lines), dtype=np.int64))

    def _untidy_block(
        self, first: int, lines: list[str], wanted: Sequence[int], gaps: bool
    ) -> TableRows:
        rows, line_numbers = [], []
        for line_number, line in enumerate(lines, start=first):
            lone_empty_cell = line == '""' and len(self.columns) == 1  # how pandas writes NaN
            if is_row(line) or lone_empty_cell:
                cells = self._cells(line_number, line)
                rows.append([self._value(line_number, i, cells[i], gaps) for i in wanted])
                line_numbers.append(line_number)
        values = np.array(rows, dtype=float).reshape(len(rows), len(wanted))
        return TableRows(values, np.array(line_numbers, dtype=np.int64))

    def _cells(self, line_number: int, line: str) -> list[str]:
        where = f"{self.path}, line {line_number}"
        if _SUMMARY_ROW.match(line):
            raise InputError(f"{where}: this row sums up the others and is not data. Remove it.")
        cells = split(line, self.layout.separator)
        if not len(trimmed(cells)) <= len(self.columns) <= len(cells):
            raise InputError(
                f"{where}: {len(cells)} cells, where the table has {len(self.columns)} columns. "
                f"Complete the row or remove it: {line[:60]!r}"
            )
        return cells

    def _value(self, line_number: int, index: int, cell: str, gaps: bool) -> float:
        if cell.lower() in ("true", "false") and self.columns[index].name.endswith(MASK_SUFFIX):
            return float(cell.lower() == "true")
        value = math.nan if is_missing(cell) else number(cell)
        if value is None or math.isinf(value) or (math.isnan(value) and not gaps):
            problem = f"{cell[:40]!r} is not a finite number" if cell else "the cell is empty"
            remedy = "Correct it, or write NaN for a gap" if gaps else "Correct or remove the row"
            remedy = better_spelling(cell) or remedy
        elif MAYBE_THOUSANDS.fullmatch(cell) and cell[-4] in self.layout.doubtful_marks:
            problem = f"the {cell[-4]!r} in {cell!r} may mark decimals or thousands"
            remedy = "Use decimal points throughout, and no thousands separators"
        else:
            return value
        name = self.columns[index].name
        column = repr(name) if name else index + 1
        raise InputError(f"{self.path}, line {line_number}, column {column}: {problem}. {remedy}.")


def _line_blocks(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Yield whole lines, some megabytes at a time, with the number of the first."""
    first = 1
    with open_text(path) as stream:
        while text := stream.read(_BLOCK_LENGTH):
            text += stream.readline(MAX_LINE_LENGTH + 1)
            lines = text.removesuffix("\n").split("\n")
            longest = max(lines, key=len)
            if len(longest) > MAX_LINE_LENGTH:
                raise InputError(
                    f"{path}, line {first + lines.index(longest)}: longer than "
                    f"{MAX_LINE_LENGTH:,} characters. Write the table with one row a line."
                )
            yield first, lines
            first += len(lines)
