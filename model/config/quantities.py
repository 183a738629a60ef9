"""Quantities as people type them ("0.2 yr"), to SI floats and back."""

import math
import re
import unicodedata
from dataclasses import dataclass
from typing import Any

from ...common.errors import InputError
from ...common.units import standard_name, unit_size
from ..constants import DAY, PARSEC, SOLAR_MASS, YEAR

_QUANTITY = re.compile(r"([-+]?(?:\d[\d_.,]*|[.,]\d+)(?:[eEdD][-+]?\d+)?)\s*\*?\s*(.*)")
_THOUSANDS_OR_DECIMAL = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_LONGEST_QUANTITY = 100


@dataclass(frozen=True, eq=False)
class Dimension:
    """A physical dimension, and the units in which it is read and shown.

    Attributes:
        name: What it is called in messages.
        si_unit: Its SI unit, as astropy spells it.
        example: A quantity to show in messages.
        units: The SI size of each everyday unit, smallest first. Any other unit needs astropy,
            which is slow to import.
    """

    name: str
    si_unit: str
    example: str
    units: dict[str, float]

    def parse(self, value: Any) -> float:
        """The SI value of text such as the example, or of an astropy Quantity."""
        text = _as_text(value)
        number, unit = _split(text)
        if not unit:
            raise InputError(
                f"{text} has no unit. Write a {self.name} with its unit, such as {self.example!r}."
            )
        return _finite(number * self._size(unit), text)

    def format(self, value: float) -> str:
        """The shortest text that `parse` turns back into exactly `value`."""
        texts = [f"{value / size:.12g} {unit}" for unit, size in reversed(self.units.items())]
        exact = [text for text in texts if self.parse(text) == value]
        return min(exact, key=len, default=f"{value!r} {self.si_unit}")

    def show(self, value: float) -> str:
        """`value` to four figures in a fitting unit, for messages and labels."""
        unit = self.fitting_unit(value)
        return f"{value / self.units[unit]:.4g} {unit}"

    def fitting_unit(self, value: float) -> str:
        """The largest everyday unit in which `value` is at least a tenth."""
        fitting = [unit for unit, size in self.units.items() if abs(value) >= 0.0999 * size]
        return fitting[-1] if fitting else next(iter(self.units))

    def _size(self, unit: str) -> float:
        size = self.units.get(standard_name(unit)) or unit_size(unit, self.si_unit)
        if size is None:
            raise InputError(
                f"{unit!r} is not a unit of {self.name}. Use one such as {', '.join(self.units)}."
            )
        return size


TIME = Dimension("time", "s", "0.2 yr", {"s": 1.0, "h": 3600.0, "d": DAY, "yr": YEAR})
FREQUENCY = Dimension("frequency", "Hz", "2 mHz", {"uHz": 1e-6, "mHz": 1e-3, "Hz": 1.0, "kHz": 1e3})
MASS = Dimension("mass", "kg", "250 Msun", {"Msun": SOLAR_MASS})
DISTANCE = Dimension(
    "distance", "m", "100 Mpc", {"pc": PARSEC, "kpc": 1e3 * PARSEC, "Mpc": 1e6 * PARSEC}
)
LENGTH = Dimension("length", "m", "2.5e9 m", {"m": 1.0, "km": 1e3})
ANGLE = Dimension("phase angle", "rad", "20 deg", {"deg": math.pi / 180, "rad": 1.0})
_RATE = Dimension("rate", "1/yr", "100 / yr", {"/ yr": 1.0})


def parse_number(value: Any) -> float:
    """A finite number without a unit, from a number or from text."""
    number, unit = _split(_as_text(value))
    if unit:
        raise InputError(f"{str(value)!r} is not a plain number. This setting takes no unit.")
    return _finite(number, str(value))


def parse_rate(value: Any) -> float:
    """A number a year, from a plain number, from text such as "100 / yr", or from a quantity."""
    text = _as_text(value)
    return _RATE.parse(text) if _split(text)[1] else parse_number(value)


def _as_text(value: Any) -> str:
    """astropy writes 100 / u.yr as "100.0 1 / yr", which looks like two numbers."""
    return str(value).replace(" 1 / ", " / ") if hasattr(value, "unit") else str(value)


def _split(text: str) -> tuple[float, str]:
    plain = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").strip()
    match = _QUANTITY.fullmatch(plain) if len(plain) <= _LONGEST_QUANTITY else None
    if match is None:
        raise InputError(f"{text[:_LONGEST_QUANTITY]!r} is not a finite number. Give one.")
    digits, unit = match.groups()
    if _THOUSANDS_OR_DECIMAL.fullmatch(digits) or unit[:1].isdigit():
        raise InputError(
            f"{text!r} is ambiguous. Write the number with a decimal point and without "
            "thousands separators."
        )
    try:
        return float(digits.lower().replace("d", "e").replace(",", ".")), unit
    except ValueError:
        raise InputError(
            f"{text!r} is not a number. Write it with one decimal point and no separators."
        ) from None


def _finite(number: float, text: str) -> float:
    if not math.isfinite(number):
        raise InputError(f"{text!r} is too large. Give a finite number.")
    return number
