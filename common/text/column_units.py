"""Names and units of the columns in other people's files."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ..errors import InputError

# Units as people type them, in lower case, and astropy's names for them. Letter case is not
# trusted: nobody means megahertz by "MHZ", or milliparsecs by "mpc".
_SPELLINGS = {
    "Hz": "hz hertz",
    "mHz": "mhz millihertz",
    "uHz": "uhz \u03bchz microhertz",
    "nHz": "nhz",
    "kHz": "khz",
    "s": "s sec secs second seconds",
    "ms": "ms",
    "min": "min minute minutes",
    "h": "h hr hour hours",
    "d": "d day days",
    "yr": "yr yrs year years",
    "rad": "rad radian radians",
    "deg": "deg degree degrees \u00b0",
    "m": "m",
    "km": "km",
    "pc": "pc parsec",
    "kpc": "kpc",
    "Mpc": "mpc",
    "Gpc": "gpc",
    "kg": "kg",
    "solMass": "msun m_sun msol solmass solarmass m\u2609 m\u2299",
}
_UNIT_WORDS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
DIMENSIONLESS = frozenset({"", "1", "-", "--", "none", "strain", "dimensionless", "unitless"})
_WORD = re.compile(r"[^\s\d()\[\]*/^.+-]+")
_LONGEST_UNIT = 40  # characters; anything longer is prose

_UNIT_IN_BRACKETS = re.compile(r"(?P<name>.+?)(?P<unit>\[[^\[\]]*\]|\((?:[^()]|\([^()]*\))*\))")
_UNIT_AS_SUFFIX = re.compile(r"(?P<name>.+?)(?: in |[ _/,]+)(?P<unit>[^ _,]+)")


@dataclass(frozen=True)
class Column:
    """A column's name and unit as its file gives them. Either may be empty."""

    name: str
    unit: str = ""

    @classmethod
    def from_label(cls, label: str, unit: str = "") -> "Column":
        """Read a heading such as `Frequency[Hz]`, `frequency (mHz)` or `time_s`.

        `unit` is what the file states elsewhere: in a row of units, or as an attribute.
        """
        label = unicodedata.normalize("NFKC", label).strip()
        if match := _UNIT_IN_BRACKETS.fullmatch(label):
            return cls(match["name"].strip(), match["unit"][1:-1].strip())
        match = _UNIT_AS_SUFFIX.fullmatch(label)
        if match and names_a_unit(match["unit"]) and unit in ("", "-", match["unit"]):
            return cls(match["name"], match["unit"])
        only_a_unit = len(label) > 1 and label.lower() in _UNIT_WORDS  # such as "days"
        return cls(label, unit or (label if only_a_unit else ""))

    @property
    def key(self) -> str:
        """The name without letter case, blanks and punctuation."""
        return name_key(self.name)

    def factor(self, target: str, where: object) -> float:
        """Return what takes this column's values to the unit `target`: 1 if it states none."""
        unit = unicodedata.normalize("NFKC", self.unit).replace("\u2212", "-").strip()
        if unit.lower() in DIMENSIONLESS or unit == target:
            return 1.0
        from astropy.units import Unit  # slow to import, and seldom needed

        spelled = _WORD.sub(lambda word: _astropy_name(word[0]), unit[:_LONGEST_UNIT])
        try:
            return float(Unit(spelled).to(target))
        except (ValueError, TypeError, ArithmeticError):
            raise InputError(
                f"{where}: the unit {self.unit!r} of {self.name!r} is unknown, or cannot be "
                f"converted to {target or 'a pure number'}. Correct the unit in the file."
            ) from None


def name_key(name: str) -> str:
    """Reduce a name to its letters and digits, in lower case."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def names_a_unit(text: str) -> bool:
    """Tell whether a text is made of familiar units only, as `Hz/s` is."""
    words = _WORD.findall(unicodedata.normalize("NFKC", text).lower())
    return bool(words) and all(word in _UNIT_WORDS or word == "sqrt" for word in words)


def find_column(columns: Sequence[Column], keys: Collection[str], where: object) -> int | None:
    """Return the position of the one column whose key is among `keys`, or None."""
    found = [index for index, column in enumerate(columns) if column.key in keys]
    if len(found) > 1:
        names = " and ".join(repr(columns[index].name) for index in found[:2])
        raise InputError(f"{where}: the columns {names} mean the same. Rename or remove one.")
    return found[0] if found else None


def listed(names: Sequence[str], most: int = 20) -> str:
    """Quote names for a message, cutting a long list short."""
    shown = ", ".join(repr(name[:60]) for name in names[:most])
    return (shown + ", ..." if len(names) > most else shown) or "none"


def _astropy_name(word: str) -> str:
    return word if word == "MHz" else _UNIT_WORDS.get(word.lower(), word)
