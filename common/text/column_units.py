"""Names and units of the columns in other people's files."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from ..errors import InputError
from ..units import DIMENSIONLESS, names_a_unit, unit_size

MASK_SUFFIX = ".mask"
"""astropy keeps the mask of a column `x` in a column `x.mask`, which is true where x is missing."""

_UNIT_IN_BRACKETS = re.compile(r"(?P<name>.+?)(?P<unit>\[[^\[\]]*\]|\((?:[^()]|\([^()]*\))*\))")
_UNIT_AS_SUFFIX = re.compile(r"(?P<name>.+?)(?: in |[ _/,]+)(?P<unit>[^ _,]+)")
_FUNCTION_OF = re.compile(r"(?P<name>[^()]+?) ?\((?:f|t|nu)\)", re.IGNORECASE)  # "h(t)" or "S_n(f)"
_SQUARE_ROOT = re.compile(r"[^\[(]*sqrt\((?:[^()]|\([^()]*\))*\)", re.IGNORECASE)

# The unit of an astropy Time that is stored as numbers, by its format.
_TIME_UNITS = {"jd": "d", "mjd": "d", "jyear": "yr", "byear": "yr", "decimalyear": "yr"}


@dataclass(frozen=True)
class Column:
    """A column as its file describes it.

    Attributes:
        name: Its name, or "" if it has none.
        unit: Its unit as written, or "" if none is stated.
        label: The whole heading, from which the name and the unit were taken.
    """

    name: str
    unit: str = ""
    label: str = field(default="", compare=False)

    @classmethod
    def from_label(cls, label: str, unit: str = "") -> "Column":
        """Read a column's heading.

        Args:
            label: A heading such as `Frequency[Hz]`, `frequency (mHz)` or `time_s`.
            unit: What the file states elsewhere: in a row of units, or as an attribute.
        """
        label = unicodedata.normalize("NFKC", label).strip()
        if match := _FUNCTION_OF.fullmatch(label):
            return cls(match["name"], unit, label)
        match = _UNIT_IN_BRACKETS.fullmatch(label)
        if match and not _SQUARE_ROOT.fullmatch(label):
            return cls(match["name"].strip(), match["unit"][1:-1].strip(), label)
        match = _UNIT_AS_SUFFIX.fullmatch(label)
        if match and names_a_unit(match["unit"]) and unit in ("", "-", match["unit"]):
            return cls(match["name"], match["unit"], label)
        only_a_unit = len(label) > 1 and label.isalpha() and names_a_unit(label)  # such as "days"
        return cls(label, unit or (label if only_a_unit else ""), label)

    @property
    def key(self) -> str:
        """The name without letter case, blanks and punctuation."""
        return name_key(self.name)

    def factor(self, target: str, where: object) -> float:
        """Return what takes this column's values to a unit: 1 if it states none.

        Args:
            target: The unit that is wanted, as astropy spells it; "" for a pure number.
            where: The file, for the message if the column's unit is of another kind.
        """
        if self.unit.strip().lower() in DIMENSIONLESS:
            return 1.0
        size = unit_size(self.unit.strip(), target)
        if size is None:
            raise InputError(
                f"{where}: the unit {self.unit!r} of {self.name!r} is unknown, or cannot be "
                f"converted to {target or 'a pure number'}. Correct the unit in the file."
            )
        return size


def name_key(name: str) -> str:
    """Reduce a name to its letters and digits, in lower case."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def find_column(columns: Sequence[Column], keys: Collection[str], where: object) -> int | None:
    """Return the position of the one column whose key is among `keys`, or None."""
    found = [index for index, column in enumerate(columns) if column.key in keys]
    if len(found) > 1:
        names = " and ".join(repr(columns[index].name) for index in found[:2])
        raise InputError(f"{where}: the columns {names} mean the same. Rename or remove one.")
    return found[0] if found else None


def astropy_units(yaml: Sequence[str], where: object) -> dict[str, str]:
    """Return the units, by column name, in the lines of YAML with which astropy describes a table.

    It writes the same lines above an ECSV table and beside an HDF5 one. Its loader is PyYAML's
    safe one, and runs no code from the file.
    """
    from astropy.table.meta import YamlParseError, get_header_from_yaml  # slow to import

    try:
        header = get_header_from_yaml(yaml)
        described = dict(header.get("meta") or {}).get("__serialized_columns__", {})
        formats = {name: column.get("format") for name, column in described.items()}
        units = {name: _TIME_UNITS[form] for name, form in formats.items() if form in _TIME_UNITS}
        return units | {
            column["name"]: column["unit"]
            for column in header["datatype"]
            if isinstance(column.get("unit"), str)
        }
    except (YamlParseError, KeyError, TypeError, ValueError, AttributeError):
        raise InputError(
            f"{where}: astropy's description of its columns is damaged. Write the file again."
        ) from None


def listed(names: Sequence[str], most: int = 20) -> str:
    """Quote names for a message, cutting the list short after `most`."""
    shown = ", ".join(repr(name[:60]) for name in names[:most])
    return (shown + ", ..." if len(names) > most else shown) or "none"
