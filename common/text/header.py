"""Find the column names and units among the lines above a table's data."""

import re
from collections.abc import Collection, Iterator
from pathlib import Path

from ..errors import InputError
from ..units import DIMENSIONLESS, names_a_unit
from .cell_values import COMMENT, WHITESPACE, is_row, number, split, trimmed
from .column_units import Column, astropy_units

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
# A word and the bracket after it, if any: "frequency (mHz)" or "asd [1/sqrt(Hz)]".
_LABEL = re.compile(r"[^\s(\[]+(?:\s*(?:\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\)))*|\[[^\]]*\]|\S+")
_LABEL_ENDING_IN_BRACKET = re.compile(r"[^)\]]+[)\]]*")
_LONGEST_LABEL = 200  # characters; anything longer is prose
# An IPAC table has a row of these between its names and its units.
_TYPE_NAMES = frozenset({"double", "float", "real", "int", "long", "char"})


def find_header(
    path: Path, above: list[str], rows: list[list[str]], separator: str, known: Collection[str]
) -> tuple[Column, ...]:
    """Return the columns of `rows`, as the lines `above` them name them, or else without names.

    Any line with one label a column may be the header, commented or not, and a row of units may
    follow it. A title or a remark can fit by chance, so the line with the most units and `known`
    names is taken. A plain line with any of these overrules the lines before it.
    """
    widths = range(max(len(trimmed(row)) for row in rows), len(rows[0]) + 1)
    declared, indexed = _ecsv_units(path, above), _indexed(rows)
    candidates: list[tuple[list[str], list[str], bool]] = []  # labels, units, not commented
    for line in above:
        comment = COMMENT.match(line)
        text = line[comment.end() :] if comment else line
        labels = _labels(text, separator, widths, indexed) if is_row(text) else None
        if labels and _TYPE_NAMES.issuperset(labels):
            continue
        if labels and candidates and is_units_row(labels) and not declared:
            candidates[-1][1][: len(labels)] = map(_without_brackets, labels)
        elif labels:
            candidates.append((labels, [declared.get(label, "") for label in labels], not comment))
    best, best_rank = (Column(""),) * widths.start, (0, False)
    for labels, stated, plain in candidates:
        columns = tuple(map(Column.from_label, labels, stated))
        rank = (sum(c.key in known or names_a_unit(c.unit) for c in columns), plain)
        if rank >= best_rank or all(rank):
            best, best_rank = columns, rank
    if not best_rank[0]:
        _refuse_stray_units(path, above, widths)
    return best


def is_units_row(cells: list[str]) -> bool:
    """Tell whether a row holds units, with blanks or dashes for columns that have none."""
    words = [_without_brackets(cell) for cell in cells]
    stated = [word for word in words if word.lower() not in DIMENSIONLESS]
    if not stated:
        return "-" in words
    if any(number(word) is not None for word in stated):
        return False
    units = [word for word in stated if names_a_unit(word)]
    if any(len(unit) > 1 for unit in units):
        return 2 * len(units) >= len(stated)
    return len(units) == len(stated) and len(cells) > 1  # "t h" and "h" are names, not hours


def _labels(line: str, separator: str, widths: range, indexed: bool) -> list[str] | None:
    """Split a line into one label for each column, or return None if there is no way to."""
    if len(line) > _LONGEST_LABEL * widths.stop:
        return None
    for cells in _splittings(line, separator):
        labels = trimmed(cells)
        if not labels or max(map(len, labels)) > _LONGEST_LABEL:
            continue
        if len(cells) >= widths.start > len(labels):  # the last columns have no labels
            labels = cells[: widths.start]
        if any(number(label) is not None for label in labels) and not is_units_row(labels):
            continue
        if len(labels) in widths:
            return labels
        if indexed and labels[0] and len(labels) + 1 in widths:
            return ["", *labels]
    return None


def _splittings(line: str, separator: str) -> Iterator[list[str]]:
    """Yield the ways to split a header, which often is not separated as its data are."""
    if separator != WHITESPACE and separator in line:
        yield split(line, separator)
        return
    if "|" in line:
        yield split(line.strip().removeprefix("|").removesuffix("|"), "|")
    for other in "\t;,":
        if other in line:
            yield split(line.strip(), other)
    yield split(line, WHITESPACE) if '"' in line else _LABEL.findall(line)
    yield re.split(r"\s{2,}", line.strip())
    if _BRACKETS.search(line):
        yield [label.strip() for label in _LABEL_ENDING_IN_BRACKET.findall(line.strip())]


def _indexed(rows: list[list[str]]) -> bool:
    """Tell whether the first column counts or names the rows, and so may have no label."""
    if len(rows[0]) < 3:  # an index and one column look just like time and strain
        return False
    return all(row[0].isdigit() for row in rows) or all(number(row[0]) is None for row in rows)


def _without_brackets(cell: str) -> str:
    return cell[1:-1].strip() if cell[:1] + cell[-1:] in ("()", "[]") else cell


def _refuse_stray_units(path: Path, above: list[str], widths: range) -> None:
    """Stop if the line over the data gives units that cannot be matched with columns."""
    written = [(index, line) for index, line in enumerate(above, start=1) if line.strip()]
    if written and any(map(names_a_unit, _BRACKETS.findall(written[-1][1]))):
        raise InputError(
            f"{path}, line {written[-1][0]}: this header states units, but does not split into "
            f"one name for each of the {widths.start} columns below it. Write one name a column, "
            "such as frequency[mHz], separated as the data are."
        )


def _ecsv_units(path: Path, above: list[str]) -> dict[str, str]:
    """Return the units that the YAML header of an ECSV file declares, by column name."""
    lines = [line[2:] for line in above if line.startswith("# ")]
    start = next((index for index, line in enumerate(lines) if line.startswith("%ECSV")), None)
    return {} if start is None else astropy_units(lines[start + 1 :], path)
