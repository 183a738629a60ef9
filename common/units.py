"""Units as people type them, in scenarios and in tables alike. astropy gives their sizes."""

import re
import unicodedata
from typing import Any

# astropy's name for each familiar unit, and its spellings in lower case. Letter case is not
# trusted: in this field nobody means megahertz by "MHZ", or milliparsecs by "mpc".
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
    "yr": "y yr yrs year years",
    "rad": "rad radian radians",
    "deg": "deg degree degrees \u00b0",
    "m": "m",
    "km": "km",
    "pc": "pc parsec",
    "kpc": "kpc",
    "Mpc": "mpc",
    "Gpc": "gpc",
    "kg": "kg",
    "Msun": "msun m_sun msol solmass solarmass m\u2609 m\u2299",
}
_NAMES = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_MEGA = ("MHz", "Ms", "Mm")  # written just so, these are what SI says they are
_LONGEST_UNIT = 40  # characters; anything longer is prose

DIMENSIONLESS = frozenset({"", "1", "-", "--", "none", "strain", "dimensionless", "unitless"})
"""What people write, in lower case, where there is no unit."""

_WORD = re.compile(r"[^\s\d()\[\]*/^.+-]+")
# The ways in which spectral densities are written that astropy does not parse, and its own.
_NOTATION = (
    (r"[${}\\]", ""),  # LaTeX
    (r"\bper\b", "/"),
    (r"\bstrain(\^?2|\*\*2)?", "1"),
    (r"(?:\u221a|rt|root|sqrt) ?([m\u03bcu]?hz)", r"sqrt(\1)"),
    (r"(?:\^|\*\*|(?<=z))(-?)(?:1/2|0?\.5)", r"^(\g<1>1/2)"),
    (r"^\s*/", "1/"),
)


def standard_name(word: str) -> str:
    """astropy's name for a familiar unit, and any other word as it is."""
    return word if word in _MEGA else _NAMES.get(word.lower(), word)


def names_a_unit(text: str) -> bool:
    """Tell whether a text is made of familiar units only, as `Hz/s` is."""
    words = _WORD.findall(_plain(text).lower())
    # "y" is a year after a number, but a TDI channel or a coordinate in a heading.
    return bool(words) and all(word == "sqrt" or (word in _NAMES and word != "y") for word in words)


def parse_unit(text: str) -> Any:
    """The astropy unit that `text` spells, or None. A logarithm, as in `dex(Hz)`, is no unit."""
    from astropy.units import Unit, UnitBase  # slow to import, and seldom needed

    if len(text) > _LONGEST_UNIT:
        return None
    try:
        unit = Unit(_WORD.sub(lambda word: standard_name(word[0]), _plain(text)))
    except (ValueError, TypeError, ArithmeticError):
        return None
    return unit if isinstance(unit, UnitBase) and str(unit) not in ("dex", "mag", "dB") else None


def unit_size(text: str, target: str) -> float | None:
    """How many of the unit `target` make one `text`, or None if that is no unit of its kind."""
    if text == target:
        return 1.0
    unit = parse_unit(text)
    return float(unit.to(target)) if unit is not None and unit.is_equivalent(target) else None


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").strip()
    for pattern, replacement in _NOTATION:
        text = re.sub(pattern, replacement, text, flags=re.IGNORECASE)
    return text
