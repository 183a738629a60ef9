"""What the headings of a table of densities say that it holds.

A heading that names something else, such as a cumulative count, is refused. One that names nothing
known is believed, with a warning.
"""

import re
from dataclasses import dataclass

import numpy as np

from ...common.errors import InputError
from ...common.table_files.stored_table import StoredTable
from ...common.text.column_units import DIMENSIONLESS, Column, listed
from ...common.types import Array
from ...common.units import unit_size
from ..config.quantities import Dimension

# These are searched for in `_words` of a heading.
_LOGARITHM = (
    r"\b(d?[np]?d)?(log(?! ?(normal|uniform|istic))|ln|lg\b)|log ?10|\bdex\b|decade"
    r"|^\w\w? d[np] d"  # M dN/dM is dN/dlnM
)
_CUMULATIVE = r"[<>\u2264\u2265]|cdf|\b(cum|sf\b|survival|above|below|quantile|percentile)"
_BIN_EDGE = r"\b(edges?|left|right|lo|hi|low(er)?|high|upper|min|max)\b"
_COUNTS = r"\b(n?counts?|hist(ogram)?)\b(?! per)|\bper bin\b"
_MAYBE_COUNTS = r"^(n|num|number|weights?|prob|probability|pmf|frac|fraction|frequency)\b(?! per)"
_ORBITAL = r"orb"

DENSITY_KEYS = ("density", "pdf", "probabilitydensity", "p")
"""The plainest names of a density, which are preferred to any other."""

_DENSITY = re.compile(r".*(density|pdf)(function|per.*)?|p|d[np]d(?P<per>.+)")
_LOST_AT_ENDS = 0.01  # the share of a histogram that may lie beyond the centres of its outer bins


@dataclass(frozen=True)
class Variable:
    """What a distribution is of.

    Attributes:
        dimension: Its dimension.
        exponent: A^4 goes as this power of it, apart from the band's limits.
        name: What it is called in messages.
        heading: A heading to suggest.
        called: A pattern for the words that name it.
        others: One for the words that name another quantity of its kind.
    """

    dimension: Dimension
    exponent: float
    name: str
    heading: str
    called: str
    others: str

    @property
    def example(self) -> str:
        """The remedy for a table whose columns cannot be used."""
        return (
            f"Give the {self.name} and the density per unit of it, in two columns headed "
            f"{self.heading} and density."
        )


def value_and_density(table: StoredTable, variable: Variable) -> list[int]:
    """Their places. Among more than two, the density goes by its name and the value by its unit."""
    columns = table.columns
    places = range(len(columns)) if len(columns) == 2 else table.unused([])
    densities = [i for i in places if _DENSITY.fullmatch(columns[i].key)]
    densities = [i for i in densities if columns[i].key in DENSITY_KEYS] or densities
    unit = variable.dimension.si_unit
    values = [i for i in places if i not in densities and unit_size(columns[i].unit, unit)]
    if len(places) == 2:
        first, second = places
        return [second, first] if densities == [first] or values == [second] else [first, second]
    if len(values) != 1 or len(densities) != 1:
        names = listed([column.label for column in columns])
        raise InputError(f"{table.where} has the columns {names}. {variable.example}")
    return values + densities


def value_factor(column: Column, variable: Variable, where: str) -> float:
    """What takes the column of values to the variable in SI units."""
    words = _words(column.name)
    for pattern, text, meaning in (
        (_LOGARITHM, _words(f"{column.name} {column.unit}"), "looks logarithmic"),
        (_BIN_EDGE, words, "looks like the edges of bins"),
        (variable.others, words, f"is not the {variable.name}"),
    ):
        if re.search(pattern, text):
            raise InputError(f"{where}: {column.label!r} {meaning}. {variable.example}")
    if column.unit.lower() in DIMENSIONLESS:
        raise InputError(f"{where} gives no unit for its {variable.name}. {variable.example}")
    orbital = variable.dimension.si_unit == "Hz" and re.search(_ORBITAL, words)
    return column.factor(variable.dimension.si_unit, where) * (2 if orbital else 1)


def require_density(column: Column, value: Column, variable: Variable, where: str) -> None:
    """Refuse a column whose heading shows that it is no density per unit of the `value`."""
    words = _words(f"{column.name} {column.unit}")
    derivative = _DENSITY.fullmatch(column.key)
    per = derivative and derivative["per"]
    by_volume = unit_size(column.unit, "m-3") or re.search(r"volume|number density", words)
    for wrong, meaning in (
        (re.search(_LOGARITHM, words), "looks logarithmic"),
        (re.search(_CUMULATIVE, words), "looks cumulative"),
        (by_volume and variable.dimension.si_unit == "m", "is a density per unit volume"),
        (
            per and not re.match(rf"x|{re.escape(value.key[:1])}|{variable.called}", per),
            "is a density per unit of another quantity",
        ),
    ):
        if wrong:
            raise InputError(f"{where}: {column.label!r} {meaning}. {variable.example}")


def assumptions(
    value: Column, density: Column, rows: Array, variable: Variable, where: str
) -> list[str]:
    """What the headings leave to be assumed. Counts in bins pass only where they are a density."""
    assumed = []
    if not re.search(f"{variable.called}|{_ORBITAL}", _words(value.name)):
        assumed.append(f"{value.label!r} was taken to be the {variable.name}.")
    if _DENSITY.fullmatch(density.key) or unit_size(
        density.unit, f"1/{variable.dimension.si_unit}"
    ):
        return assumed
    words, steps = _words(density.name), np.diff(np.unique(rows[:, 0]))
    uneven = np.ptp(steps) > 0.01 * steps.mean()  # more than rounding would leave
    cut_off = rows[[0, -1], 1].sum() / 2 > _LOST_AT_ENDS * rows[:, 1].sum()
    if (re.search(_COUNTS, words) and (uneven or cut_off)) or (
        re.search(_MAYBE_COUNTS, words) and uneven
    ):
        raise InputError(
            f"{where}: {density.label!r} looks like counts in bins, which are no density. Divide "
            f"each by its bin's width, and give it at both edges of the bin. {variable.example}"
        )
    return [*assumed, f"{density.label!r} was taken to be a density per unit {variable.name}."]


def _words(heading: str) -> str:
    """The heading in lower case, with a blank between its words: "chirp mass" for ChirpMass."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading)
    return re.sub(r"[\s_/,.*()\[\]{}$\\-]+", " ", spaced).strip().lower()
