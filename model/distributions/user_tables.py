"""A user's own distribution, from a file, arrays or scipy.stats, as a table of numbers."""

import math
from functools import lru_cache
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from ...common.errors import InputError
from ...common.paths import PathLike
from ...common.text.column_units import Column
from ...common.types import Array
from ..config.number_rows import NumberRows, as_rows
from ..config.quantities import DISTANCE, FREQUENCY, MASS
from ..config.section import require_plausible
from ..config.si_values import si_array, si_float
from .density_headings import (
    DENSITY_KEYS,
    Variable,
    assumptions,
    require_density,
    value_and_density,
    value_factor,
)
from .univariate import CELL, Tabulated

MOST_ROWS = 20_000

_KEYS = (*DENSITY_KEYS, "frequency", "chirpmass", "mass", "distance")
_FINEST = 0.005  # in ln nu: the step at which the theory samples a table of frequencies
_TAIL = 1e-9  # an unbounded distribution ends where its weight per unit ln x is this of its peak
_DECADES = 8  # and is followed this far from its median in search of that point
_BELOW_ZERO = 1e-3  # the most probability that may be dropped there, as from a normal's tail

VARIABLES = {
    "frequency_distribution": Variable(
        FREQUENCY,
        0.0,
        "gravitational-wave frequency",
        "frequency[mHz]",
        called=r"\b(f|nu)",
        others=r"period|angular|omega|\b(p|porb|peak|plunge)\b",
    ),
    "mass_distribution": Variable(
        MASS,
        20 / 3,
        "chirp mass",
        "chirp_mass[Msun]",
        called=r"chirp|\bm",
        others=r"\b(m|mass) ?[12]\b|tot|primary|secondary|component|reduced|bh\b|wd\b|\bmu\b",
    ),
    "distance_distribution": Variable(
        DISTANCE,
        -4.0,
        "luminosity distance",
        "distance[Mpc]",
        called=r"\b[dr]",
        others=r"comov|angular|galactocentric|separation|height|\b(d ?[ac]|r ?(gc|gal)|z)\b",
    ),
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
    def pieces(self) -> list["DensityTable"]:
        """Its parts between steps, whose densities add up to its own."""
        count = len(self.distribution.pieces)
        return [self] if count == 1 else [_Piece(**dict(self), index=k) for k in range(count)]

    @property
    def reaches_zero(self) -> bool:
        """Whether there are values arbitrarily near zero."""
        return bool(self.array[0, 0] == 0 and self.array[:2, 1].any())


class _Piece(DensityTable):
    """One of `DensityTable.pieces`. Only the theory makes these, and they are never stored."""

    index: int

    @property
    def distribution(self) -> Tabulated:
        return _distribution(self).pieces[self.index]


def read_density(path: PathLike, name: str, variable: Variable) -> DensityTable:
    """From a table with a column of values, which states its unit, and one of densities."""
    from ...common.table_files.any_format import open_table  # h5py is slow to import

    table = open_table(path, _KEYS)
    order = value_and_density(table, variable)
    value, density = (table.columns[index] for index in order)
    factor = value_factor(value, variable, table.where)
    require_density(density, value, variable, table.where)
    rows = table.read(order, max_rows=MOST_ROWS).values
    read = _table(name, rows[:, 0] * factor, rows[:, 1], variable)
    assumed = assumptions(value, density, rows, variable, table.where)
    return read._with({"warnings": (*assumed, *read.warnings, *table.unused_warnings(order))})


def density_from_python(given: Any, variable: Variable) -> DensityTable:
    """From (a scipy.stats distribution, its unit), or (values with units, densities)."""
    dimension = variable.dimension
    first, second = given if isinstance(given, tuple | list) and len(given) == 2 else (None, None)
    if hasattr(first, "pdf"):
        size = second if hasattr(second, "unit") else f"1 {second}"
        unit = si_float(size, dimension.si_unit, "the distribution's unit")
        name = getattr(getattr(first, "dist", None), "name", None) or type(first).__name__
        smoothed = hasattr(first, "integrate_box_1d")
        values, densities = _from_kernels(first) if smoothed else _sampled(first, name, variable)
        return _table(f"scipy.stats {name}", values * unit, densities, variable)
    if getattr(first, "unit", None) is None:
        raise InputError(
            "this needs a unit. Give a file, a continuous scipy.stats distribution with its unit, "
            f"as (distribution, {dimension.example.split()[1]!r}), or (values, densities) with the "
            "values an astropy quantity."
        )
    values = si_array(first, dimension.si_unit, "the values")
    stated = str(getattr(second, "unit", None) or "")
    require_density(Column("density", stated, stated), Column("x"), variable, "the densities' unit")
    densities = si_array(second, stated, "the densities")
    if values.ndim != 1 or values.shape != densities.shape or len(values) > MOST_ROWS:
        raise InputError(f"Give one density for each value, and at most {MOST_ROWS:,} of them.")
    return _table("table", values, densities, variable)


def _table(name: str, values: Array, densities: Array, variable: Variable) -> DensityTable:
    if len(values) > 1 and values[0] > values[-1]:
        values, densities = values[::-1], densities[::-1]
    _require_density(name, values, densities)
    require_plausible(float(values[-1]), variable.dimension)
    first = max(np.count_nonzero(values == 0) - 1, 0)  # of a step at zero, only the top matters
    rows = np.column_stack([values, densities / densities.max()])[first:]
    table = DensityTable(name=name, rows=as_rows(rows, "%.12g %.9g"))
    return (
        table._with({"warnings": _too_sharp(table)}) if variable.dimension is FREQUENCY else table
    )


def _too_sharp(table: DensityTable) -> tuple[str, ...]:
    """A warning of the first ramp in a table of frequencies that the theory cannot follow."""
    from scipy.ndimage import maximum_filter1d  # slow to import

    for piece in table.distribution.pieces:
        nu = np.exp(np.arange(math.log(piece.low), math.log(piece.high), _FINEST))
        density = piece.density(nu)
        nearby = np.maximum(maximum_filter1d(density, 41), 1e-3 * piece.densities.max())
        # A third of the highest density within 10 % is far more than a kink or a peak changes by.
        if (sharp := np.abs(np.diff(density)) > nearby[1:] / 3).any():
            return (
                f"Its density jumps within {_FINEST:.1%} of {FREQUENCY.show(nu[sharp.argmax()])}, "
                "so the theory is wrong within a few per cent of that frequency. Spread the change "
                "over 2% or more, or make it a step by giving one value twice.",
            )
    return ()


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
    above = getattr(distribution, "sf", getattr(distribution, "ccdf", None))
    if above is None or not all(hasattr(distribution, n) for n in ("cdf", "median", "support")):
        raise InputError(
            f"{name} is not one of scipy.stats' distributions of one variable. Evaluate its pdf, "
            "and give (values, densities) with the values an astropy quantity."
        )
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


def _from_kernels(estimate: Any) -> tuple[Array, Array]:
    """A `gaussian_kde`, at ten points a bandwidth, out to where its kernels have died away."""
    if estimate.d != 1 or estimate.integrate_box_1d(-np.inf, 0) >= _BELOW_ZERO:
        raise InputError(
            "gaussian_kde has several variables, or gives negative values. Make it of one "
            "variable, with a bandwidth well below the smallest values."
        )
    width = math.sqrt(estimate.covariance[0, 0])
    reach = width * math.sqrt(-2 * math.log(_TAIL))
    low, high = max(estimate.dataset.min() - reach, 0), estimate.dataset.max() + reach
    if (rows := math.ceil(10 * (high - low) / width)) > MOST_ROWS:
        raise InputError(f"gaussian_kde is too narrow for {MOST_ROWS:,} rows. Widen its bandwidth.")
    values = np.linspace(low, high, rows)
    return values, estimate.pdf(values)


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
