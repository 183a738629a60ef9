"""A user's own distribution, from a file, arrays or scipy.stats, as a table of numbers."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from ...common.errors import InputError
from ...common.paths import PathLike
from ...common.text.column_units import DIMENSIONLESS, Column
from ...common.types import Array
from ..config.number_rows import NumberRows, as_rows
from ..config.quantities import DISTANCE, FREQUENCY, MASS, Dimension
from ..config.section import require_plausible
from ..config.si_values import si_array, si_float
from .univariate import CELL, Tabulated

MOST_ROWS = 20_000

_DENSITY_KEYS = ("density", "pdf", "probabilitydensity", "p")
_NOT_LINEAR = re.compile(r"log|dex|dln|\bln|cdf|cumul", re.IGNORECASE)
_TAIL = 1e-9  # an unbounded distribution ends where its weight per unit ln x is this of its peak
_DECADES = 8  # and is followed this far from its median in search of that point
_BELOW_ZERO = 1e-3  # the most probability that may be dropped there, as from a normal's tail


@dataclass(frozen=True)
class Variable:
    """What a distribution is of. A^4 goes as x^`exponent`, apart from the band's limits."""

    dimension: Dimension
    exponent: float
    heading: str


VARIABLES = {
    "frequency_distribution": Variable(FREQUENCY, 0.0, "frequency[mHz]"),
    "mass_distribution": Variable(MASS, 20 / 3, "chirp_mass[Msun]"),
    "distance_distribution": Variable(DISTANCE, -4.0, "distance[Mpc]"),
}


class DensityTable(NumberRows):
    """Rows of a value, in SI units, and the density per unit of it, linear between them."""

    COLUMNS = 2

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_density(self.name, *self.array.T)
        return self

    @property
    def distribution(self) -> Tabulated:
        return _distribution(self)

    @property
    def reaches_zero(self) -> bool:
        """Whether there are values arbitrarily near zero."""
        return bool(self.array[0, 0] == 0 and self.array[:2, 1].any())


def read_density(path: PathLike, name: str, variable: Variable) -> DensityTable:
    """From a table with a column of values, which states its unit, and one of densities."""
    from ...common.table_files.any_format import open_table  # h5py is slow to import

    table = open_table(path, (*_DENSITY_KEYS, "frequency", "chirpmass", "mass", "distance"))
    example = f"Head its two columns {variable.heading} and density."
    order = _value_and_density(table.columns)
    if len(order) != 2:
        raise InputError(f"{path} has {len(table.columns)} column(s). {example}")
    column, density = (table.columns[index] for index in order)
    if _NOT_LINEAR.search(f"{column.name} {density.name} {density.unit}"):
        raise InputError(
            f"{path} has the columns {column.name!r} and {density.name!r}, which look logarithmic "
            f"or cumulative. Give the {variable.dimension.name} itself, and the density per unit "
            "of it."
        )
    if column.unit.lower() in DIMENSIONLESS:
        raise InputError(f"{path} gives no unit for its {variable.dimension.name}. {example}")
    values, densities = table.read(order, max_rows=MOST_ROWS).values.T
    values = values * column.factor(variable.dimension.si_unit, path)
    return _table(name, values, densities, variable)


def _value_and_density(columns: Sequence[Column]) -> list[int]:
    """Their places. Among more than two, the density goes by its name and the value by its unit."""
    named = [index for index, column in enumerate(columns) if column.key in _DENSITY_KEYS]
    if len(columns) == 2:
        return [1, 0] if named == [0] else [0, 1]
    others = (index for index in range(len(columns)) if index not in named)
    values = [index for index in others if columns[index].unit.lower() not in DIMENSIONLESS]
    return values + named if len(values) == 1 else []


def density_from_python(given: Any, variable: Variable) -> DensityTable:
    """From (a scipy.stats distribution, its unit), or (values with units, densities)."""
    dimension = variable.dimension
    first, second = given if isinstance(given, tuple | list) and len(given) == 2 else (None, None)
    if hasattr(first, "pdf"):
        size = second if hasattr(second, "unit") else f"1 {second}"
        unit = si_float(size, dimension.si_unit, "the distribution's unit")
        name = getattr(getattr(first, "dist", None), "name", None) or type(first).__name__
        values, densities = _sampled(first, name, variable)
        return _table(f"scipy.stats {name}", values * unit, densities, variable)
    if getattr(first, "unit", None) is None:
        raise InputError(
            "this needs a unit. Give a file, a continuous scipy.stats distribution with its unit, "
            f"as (distribution, {dimension.example.split()[1]!r}), or (values, densities) with the "
            "values an astropy quantity."
        )
    values = si_array(first, dimension.si_unit, "the values")
    densities = si_array(getattr(second, "value", second), "", "the densities")
    if values.ndim != 1 or values.shape != densities.shape or len(values) > MOST_ROWS:
        raise InputError(f"Give one density for each value, and at most {MOST_ROWS:,} of them.")
    return _table("table", values, densities, variable)


def _table(name: str, values: Array, densities: Array, variable: Variable) -> DensityTable:
    if len(values) > 1 and values[0] > values[-1]:
        values, densities = values[::-1], densities[::-1]
    _require_density(name, values, densities)
    require_plausible(float(values[-1]), variable.dimension)
    rows = np.column_stack([values, densities / densities.max()])
    return DensityTable(name=name, rows=as_rows(rows, "%.12g %.9g"))


def _require_density(name: str, values: Array, densities: Array) -> None:
    if not (np.isfinite(values).all() and np.isfinite(densities).all()):
        raise InputError(f"{name} holds a number that is not finite. Correct or remove its row.")
    if (values < 0).any() or (densities < 0).any():
        row = int(((values < 0) | (densities < 0)).argmax()) + 1
        raise InputError(
            f"{name} is negative in row {row}, and neither a value nor a density can be. Correct "
            "it. If these are logarithms, give the numbers themselves."
        )
    if (np.diff(values) < 0).any():
        raise InputError(f"The values of {name} are out of order. Sort its rows.")
    if len(values) < 2 or not np.trapezoid(densities, values) > 0:
        raise InputError(
            f"{name} is empty: it holds no probability. Give two or more different values, with a "
            "density above zero."
        )


def _sampled(distribution: Any, name: str, variable: Variable) -> tuple[Array, Array]:
    """The mean density in narrow cells, which keeps the probability beside every hard edge."""
    above = getattr(distribution, "sf", None) or distribution.ccdf
    try:
        low, high = _range(distribution, name, variable)
    except TypeError:
        raise InputError(
            f"{name} has no parameters yet. Call it with them, as {name}(...)."
        ) from None
    edges = np.geomspace(low, high, int(np.clip(math.log(high / low) / CELL, 1000, 8000)))
    below = distribution.cdf(edges)
    probabilities = np.where(below[1:] < 0.5, np.diff(below), -np.diff(above(edges)))
    densities = np.pad(probabilities.clip(min=0) / np.diff(edges), 1, "edge")
    values = np.concatenate([[low], (edges[1:] + edges[:-1]) / 2, [high]])
    if low <= distribution.median() * 10.0 ** (1 - _DECADES):  # it never died away towards zero
        return np.append(0, values), np.append(0, densities)
    return values, densities


def _range(distribution: Any, name: str, variable: Variable) -> tuple[float, float]:
    """Where the distribution, and its weight in <A^4>, are not negligible."""
    median, negative = float(distribution.median()), float(distribution.cdf(0.0))
    if not (math.isfinite(median) and negative < _BELOW_ZERO):
        raise InputError(
            f"{name} has invalid parameters, or gives negative values. Truncate it above zero."
        )
    start, stop = distribution.support()
    reach = np.geomspace(1e-6, _DECADES * math.log(10), 4000)
    x = np.unique((median * np.exp(np.append(-reach, reach))).clip(max(start, 0), stop))
    weight = np.nan_to_num(x * distribution.pdf(x), posinf=0)
    tracks = weight * (x / median) ** variable.exponent
    kept = np.flatnonzero((weight > _TAIL * weight.max()) | (tracks > _TAIL * tracks.max()))
    if kept[-1] == len(x) - 1 and x[-1] < stop:
        what = "the fourth moment of the amplitude" if variable.exponent > 0 else "its probability"
        raise InputError(
            f"The tail of {name} is so heavy that {what} diverges, or all but does. Truncate it "
            f"at a greatest {variable.dimension.name}."
        )
    return float(x[max(kept[0] - 1, 0)]), float(x[min(kept[-1] + 1, len(x) - 1)])


@lru_cache(maxsize=8)
def _distribution(table: DensityTable) -> Tabulated:
    return Tabulated.of(*table.array.T)
