"""Lines, cells and numbers of text tables, as people and programs write them."""

import csv
import re
import unicodedata

from ..units import names_a_unit

WHITESPACE = " "  # as a separator, this stands for any run of blanks

# Comment marks of Python, MATLAB, C and Fortran, and a Markdown fence. A spreadsheet's error
# values also begin with "#", and must be reported rather than skipped.
COMMENT = re.compile(r"""\s*"?(#(?!DIV/0!|N/A|VALUE!|REF!|NUM!|NAME\?)#*|%+|//|!|```)""")
_EMPTY_ROW = re.compile(r'[\s,;|"\x1a]*|[\s|:+]*[-=]{3}[-=\s|:+,;]*')

_MISSING = frozenset({"", "na", "n/a", "#n/a", "null", "none", "--"})
_MINUS_SIGNS = str.maketrans(dict.fromkeys("\u2212\u2013\u2010\u2011", "-"))

# Fortran writes D for E, and drops the letter altogether from a three-digit exponent.
_NUMBER = re.compile(
    r"(?P<mantissa>[+-]?(?:\d+(?:\.\d*|,\d+)?|[.,]\d+))"
    r"(?:[ed](?P<exponent>[+-]?\d+)|(?<=[.,\d]{4})(?P<bare_exponent>[+-]\d{3}))?",
    re.ASCII,
)
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)")

# "1,234" and "1.234" are a thousand or about one, depending on who wrote them.
MAYBE_THOUSANDS = re.compile(r"[+\-\u2212]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED_DIGITS = re.compile(r"[+\-\u2212]?\d{1,3}([.,'\s]\d{3})+([.,]\d*)?")


def is_row(line: str) -> bool:
    """Tell a line with content from a comment, an empty row or a ruled line."""
    return not (COMMENT.match(line) or _EMPTY_ROW.fullmatch(line))


def split(line: str, separator: str) -> list[str]:
    """Split a line into cells, without their quotes and the blanks around them."""
    if '"' not in line:
        cells = line.split() if separator == WHITESPACE else line.split(separator)
    else:
        if separator == WHITESPACE:
            line = line.replace("\t", " ").strip()
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def trimmed(cells: list[str]) -> list[str]:
    """Drop the empty cells that a trailing separator leaves."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return cells[:count]


def number(cell: str) -> float | None:
    """Return the number in a cell, or None. A comma is taken as a decimal mark."""
    if not cell.isascii():
        if any(unicodedata.category(character) == "No" for character in cell):
            return None  # normalising would flatten a superscript into one more digit
        cell = unicodedata.normalize("NFKC", cell).translate(_MINUS_SIGNS)
    cell = cell.lower()
    match = _NUMBER.fullmatch(cell)
    if match is None:
        return float(cell) if _NOT_FINITE.fullmatch(cell) else None
    exponent = match["exponent"] or match["bare_exponent"] or "0"
    return float(f"{match['mantissa'].replace(',', '.')}e{exponent}")


def better_spelling(cell: str) -> str | None:
    """Say how to write a cell that is a number to people, though not to `number`."""
    if _GROUPED_DIGITS.fullmatch(cell):
        return "Write it without thousands separators"
    digits, _, unit = cell.partition(" ")
    if number(digits) is not None and names_a_unit(unit):
        return f"Put the unit in the header, as in name[{unit}], and the number alone in the cell"
    return None


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty, or holds a usual word for "no value"."""
    return cell.lower() in _MISSING
