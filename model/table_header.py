"""Find the column names and units among the lines above a table's data."""

import re
from collections.abc import Iterator
from pathlib import Path

from .columns import Column, names_a_unit
from .errors import InputError
from .table_cells import COMMENT, WHITESPACE, is_row, number, split, trimmed

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
# A word and the bracket after it, if any: "frequency (mHz)" or "asd [1/sqrt(Hz)]".
_LABEL = re.compile(r"[^\s(\[]+(?:\s*(?:\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\)))*|\[[^\]]*\]|\S+")
_LABEL_ENDING_IN_BRACKET = re.compile(r"[^)\]]+[)\]]*")
_LONGEST_LABEL = 200  # characters; anything longer is prose


def find_header(
    path: Path, above: list[str], separator: str, widths: range, indexed: bool
) -> tuple[Column, ...]:
    """Return the columns named in the lines `above` the data, or () if none names them.

    The header is the nearest line with as many labels as the data have cells (any count in
    `widths`), and a plain line goes before a commented one. If the data are `indexed` by a first
    column of row names, that column may have no label. A row of units may follow the header.
    """
    plain = [line for line in above if is_row(line)]
    commented = [line[match.end() :] for line in above if (match := COMMENT.match(line))]
    fitting = [
        labels
        for line in commented + plain
        if (labels := _labels(line, separator, widths, indexed)) is not None
    ]
    if not fitting:
        _refuse_stray_units(path, above, widths)
        return ()
    if len(fitting) > 1 and is_units_row(fitting[-1]):
        names, unit_row = fitting[-2], fitting[-1] + [""] * widths.stop
        stated = [_without_brackets(unit) for unit in unit_row]
    else:
        names = fitting[-1]
        declared = _ecsv_units(path, above)
        stated = [declared.get(name, "") for name in names]
    return tuple(map(Column.from_label, names, stated))


def is_units_row(cells: list[str]) -> bool:
    """Tell whether a row holds units, with blanks or dashes for columns that have none."""
    words = [_without_brackets(cell) for cell in cells]
    stated = [word for word in words if word not in ("", "-", "--", "1")]
    if not stated:
        return "-" in words
    return 2 * sum(map(names_a_unit, stated)) >= len(stated) and all(
        number(word) is None for word in stated
    )


def _labels(line: str, separator: str, widths: range, indexed: bool) -> list[str] | None:
    """Split a line into one label for each column, or return None if there is no way to."""
    if len(line) > _LONGEST_LABEL * widths.stop:
        return None
    for cells in _splittings(line, separator):
        labels = trimmed(cells)
        if not labels or max(map(len, labels)) > _LONGEST_LABEL:
            continue
        if is_units_row(labels) and len(cells) >= widths.start >= len(labels):
            return labels + [""] * (widths.start - len(labels))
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
    for other in "\t;,":
        if other in line:
            yield split(line.strip(), other)
    yield split(line, WHITESPACE) if '"' in line else _LABEL.findall(line)
    yield re.split(r"\s{2,}", line.strip())
    if _BRACKETS.search(line):
        yield [label.strip() for label in _LABEL_ENDING_IN_BRACKET.findall(line.strip())]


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
    if start is None:
        return {}
    from astropy.table.meta import YamlParseError, get_header_from_yaml  # slow to import

    try:
        header = get_header_from_yaml(lines[start + 1 :])
        return {
            column["name"]: column["unit"]
            for column in header["datatype"]
            if isinstance(column.get("unit"), str)
        }
    except (YamlParseError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: its ECSV header is damaged. Write the file again.") from None
