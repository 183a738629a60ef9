"""Work out from a table's first lines how it is separated and where its data begin."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from .cell_values import MAYBE_THOUSANDS, WHITESPACE, is_missing, is_row, number, split, trimmed
from .column_units import Column
from .header import find_header, is_units_row

# In order of preference: a comma may also be a decimal mark, and a blank may be part of a name.
_SEPARATORS = ("\t", ";", "|", ",", WHITESPACE)
_SAMPLE_ROWS = 50  # rows from which the separator and the shape of a row are judged
# A preferred separator is taken if it finds this share of the digits that the best one finds.
_GOOD_ENOUGH = 0.6
_ARCHIVE_HEADERS = ("Byte-by-byte Description", "<HEADER>")
_FUSED_NUMBERS = re.compile(r"[-+\u2212.,\deEdD]+(?:[ \t;]+[-+\u2212.,\deEdD]+)+")
_COMMA_BETWEEN_DIGITS = re.compile(r"\s*[-+\u2212]?\d+,\d+(?:[eEdD][-+\u2212]?\d+)?\s*")


@dataclass(frozen=True)
class TextLayout:
    """How a text table is written.

    Attributes:
        columns: The columns, with empty names if there is no header.
        separator: What stands between the cells of a row.
        first_line: Where the data begin, counting from 1.
        doubtful_marks: Those of "." and "," that may separate thousands in this file.
    """

    columns: tuple[Column, ...]
    separator: str
    first_line: int
    doubtful_marks: str


def find_layout(path: Path, head: list[str], known: Collection[str]) -> TextLayout:
    """Work out the layout of the table whose first lines are `head`. See `TextTable.open`."""
    if not head:
        raise InputError(f"{path} is empty. Check that it is the file you meant.")
    if any(line.startswith(_ARCHIVE_HEADERS) for line in head):
        raise InputError(
            f"{path} is in an archive's format (CDS, MRT or TDAT), whose units would be lost. "
            "Read it with astropy.table.Table.read, and write it as ECSV."
        )
    sample = [line for line in head if is_row(line)][-_SAMPLE_ROWS:]
    separator = _separator(sample)
    if all(map(_COMMA_BETWEEN_DIGITS.fullmatch, _with_numbers(sample, separator))):
        separator = _one_column_or_two(path, head, separator)
    rows = [split(line, separator) for line in _with_numbers(sample, separator)]
    if not rows:
        raise InputError(
            f"{path} has no rows of numbers in its first {len(head)} lines. "
            "Check that it is the file you meant, and that it is complete."
        )
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    rows = [row for row in rows if len(row) == width]
    start = _data_start(head, separator, rows)
    columns = find_header(path, head[:start], rows, separator, known)
    data = [split(line, separator) for line in head[start:] if is_row(line)]
    return TextLayout(columns, separator, start + 1, _doubtful_marks(data))


def _with_numbers(lines: list[str], separator: str) -> list[str]:
    return [line for line in lines if any(_numeric(split(line, separator)))]


def _numeric(cells: list[str]) -> tuple[bool, ...]:
    return tuple(number(cell) is not None for cell in cells)


def _separator(sample: list[str]) -> str:
    """Choose the separator that makes whole numbers of the sample's digits."""
    found = {separator: _digits_and_width(sample, separator) for separator in _SEPARATORS}
    alone = sum(_digits([line.strip()]) for line in sample)
    enough = _GOOD_ENOUGH * max(*(digits for digits, _ in found.values()), alone, 1)
    best = next((mark for mark in _SEPARATORS if found[mark][0] >= enough), WHITESPACE)
    # Tabs in some rows and blanks in others.
    mixed = best == "\t" and found[WHITESPACE][1] == found[best][1]
    return WHITESPACE if mixed and found[WHITESPACE][0] > found[best][0] else best


def _digits_and_width(sample: list[str], separator: str) -> tuple[int, int]:
    """The most digits that a separator finds as numbers in rows of one width, and that width."""
    digits: Counter[int] = Counter({0: 0})
    for row in (split(line, separator) for line in sample):
        if len(row) > 1 and not any(map(_FUSED_NUMBERS.fullmatch, row)):
            digits[len(row)] += _digits(row)
    width, count = digits.most_common(1)[0]
    return count, width


def _digits(cells: list[str]) -> int:
    return sum(sum(map(str.isdigit, cell)) for cell in cells if number(cell) is not None)


def _one_column_or_two(path: Path, head: list[str], separator: str) -> str:
    """Let the header decide whether rows like "1,5e-22" hold one number or two."""
    first = next((i for i, line in enumerate(head) if _COMMA_BETWEEN_DIGITS.fullmatch(line)), None)
    if first is None:
        return separator
    above = [line for line in head[:first] if line.strip()]
    if not above:
        raise InputError(
            f"{path}, line {first + 1}: {head[first].strip()!r} may be two numbers, or one with a "
            "decimal comma. Add a header that names the columns, or use decimal points."
        )
    return "," if "," in above[-1] else WHITESPACE


def _data_start(head: list[str], separator: str, rows: list[list[str]]) -> int:
    """Return the index of the first line of data.

    That is the first line with numbers where most rows have them. Lines just above it that look
    like damaged data are counted in, so that they are reported and not taken for a title.
    """
    usual = Counter(map(_numeric, reversed(rows))).most_common(1)[0][0]
    lines = [(index, line) for index, line in enumerate(head) if is_row(line) or line == '""']
    start = next(index for index, line in lines if _numeric(split(line, separator)) == usual)
    for index, line in reversed([item for item in lines if item[0] < start]):
        cells = split(line, separator)
        written = trimmed(cells)
        numbers = sum(_numeric(written))
        like_data = numbers and (2 * numbers >= len(written) or len(written) == len(usual))
        if is_units_row(cells) or not (like_data or all(map(is_missing, cells))):
            break
        start = index
    return start


def _doubtful_marks(rows: list[list[str]]) -> str:
    """Return the marks that the file's unambiguous numbers do not show to be decimal marks."""
    shown: set[str] = set()
    for row in rows:
        for cell in row:
            marks = {mark for mark in ".," if mark in cell} - shown
            if marks and not MAYBE_THOUSANDS.fullmatch(cell) and number(cell) is not None:
                shown |= marks
    if shown == {","}:
        return "."
    return ".," if "," in shown else ","
