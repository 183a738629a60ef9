"""Numeric arguments as people pass them, to plain SI floats. No unit or mask is ever dropped.

Plain numbers are SI already. Whatever carries an astropy unit is converted: quantities, table
columns, gwpy series, and lists of them in any mix of units. So is text such as "2 mHz".
"""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from ...common.errors import InputError
from ...common.types import Array
from .quantities import DISTANCE, FREQUENCY, MASS, TIME

_DIMENSIONS = {each.si_unit: each for each in (TIME, FREQUENCY, MASS, DISTANCE)}
_PLAIN_NUMBERS = {float, int, np.float64}


@dataclass(frozen=True)
class InUnit:
    """Marks an annotation with the SI unit to which `@public` converts the argument."""

    unit: str


Seconds = Annotated[float, InUnit("s")]
Hertz = Annotated[float, InUnit("Hz")]


def si_array(value: Any, unit: str, name: str, *, masked_as_nan: bool = False) -> Array:
    """`value` as a plain array of floats in `unit`. An array of floats is returned as it is.

    Args:
        value: Numbers, which are taken to be in `unit`, or anything with an astropy unit.
        unit: The SI unit as astropy spells it, such as "Hz" or "1/Hz", or "" for a pure number.
        name: What to call the argument in a message.
        masked_as_nan: Whether masked entries become NaN, as gaps in strain do.

    Raises:
        InputError: If `value` is not real numbers, has another dimension, or has masked entries
            that are not to become NaN.
    """
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value
    if type(value) in _PLAIN_NUMBERS:
        return np.asarray(value, dtype=float)
    if isinstance(value, str):
        return np.asarray(_from_text(value, unit, name))
    if isinstance(value, list | tuple) and not set(map(type, value)) <= _PLAIN_NUMBERS:
        # NumPy would strip the units and masks of the items.
        items = [si_array(item, unit, name, masked_as_nan=masked_as_nan) for item in value]
        if len({item.shape for item in items}) > 1:
            raise InputError(f"{name} has rows of different lengths. Give a rectangular array.")
        return np.array(items)
    if type(value) is np.ndarray and value.dtype == object and value.ndim:
        return si_array(value.tolist(), unit, name, masked_as_nan=masked_as_nan)

    data, mask = _unmasked(value)
    numbers = _real(data, name)
    if np.any(mask):
        if not masked_as_nan:
            raise InputError(
                f"{name} has {np.count_nonzero(mask):,} masked of {numbers.size:,} values, and "
                "none can be left out here. Fill them in, or remove them."
            )
        numbers = np.where(mask, np.nan, numbers)
    given = getattr(value, "unit", getattr(data, "unit", None))
    if given is None and hasattr(value, "units"):  # as in pint and unyt
        raise InputError(f"{name} has units that are not astropy's. {_remedy(unit)}")
    return numbers if given is None else _converted(numbers, given, unit, name)


def si_float(value: Any, unit: str, name: str) -> float:
    """One number in `unit`. The arguments are those of `si_array`."""
    if type(value) is float:
        return value
    array = si_array(value, unit, name)
    if array.ndim:
        raise InputError(f"{name} has shape {array.shape}. Give one number.")
    return float(array)


def si_value(value: Any, unit: str, name: str) -> Any:
    """Like `si_array`, for a formula: plain numbers and arrays keep their type and precision."""
    plain = type(value) is np.ndarray and value.dtype != object
    return (
        value
        if plain or isinstance(value, int | float | np.number)
        else si_array(value, unit, name)
    )


def si_rows(table: Any, units: tuple[str, ...], name: str) -> Array:
    """Rows of numbers, or an astropy table, as an array whose columns are in `units`."""
    if hasattr(table, "colnames"):
        columns = list(table.columns.values())
    elif isinstance(table, np.ndarray) and table.ndim == 2:
        columns = list(table.T)
    else:
        try:
            columns = list(zip(*table, strict=True))
        except (TypeError, ValueError):
            columns = []
    if len(columns) != len(units):
        raise InputError(f"{name} needs rows of {len(units)} values, in {' and '.join(units)}.")
    return np.column_stack([si_array(*each, name) for each in zip(columns, units, strict=True)])


def _unmasked(value: Any) -> tuple[Any, Any]:
    """The data and the mask of one of astropy's or NumPy's masked arrays."""
    if hasattr(value, "unmasked"):
        return value.unmasked, value.mask
    if isinstance(value, np.ma.MaskedArray):
        return np.ma.getdata(value), np.ma.getmask(value)
    return value, False


def _real(data: Any, name: str) -> Array:
    array = np.asarray(data)
    if array.dtype == object and array.ndim == 0 and hasattr(data, "__float__"):
        return np.asarray(float(data))  # a Fraction, or a GPS time
    if array.dtype.kind not in "fiu":
        kind = array.dtype if array.ndim else type(data).__name__
        raise InputError(f"{name} holds values of type {kind}. Give real numbers.")
    return array.astype(float, copy=False)


def _converted(numbers: Array, given: Any, unit: str, name: str) -> Array:
    from astropy.units import Unit  # loaded already by whoever made the quantity

    try:
        # Only gwpy defines the unit "strain", but tables use the word too.
        return np.asarray(Unit("" if str(given) == "strain" else given).to(unit, numbers))
    except (ValueError, TypeError):
        has = f"is in {given}" if str(given) else "is a dimensionless quantity"
        raise InputError(f"{name} {has}. {_remedy(unit)}") from None


def _from_text(text: str, unit: str, name: str) -> float:
    if unit not in _DIMENSIONS:
        raise InputError(f"{name} is the text {text!r:.60}. {_remedy(unit)}")
    try:
        return _DIMENSIONS[unit].parse(text)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _remedy(unit: str) -> str:
    if not unit:
        return "Give pure numbers, without a unit."
    return f"Give plain numbers in {unit}, or an astropy quantity that converts to {unit}."
