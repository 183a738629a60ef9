"""The posterior of quantities that a user computes from the free parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from ..common.errors import InputError, suggestion
from ..common.tables import Displayed, Table, warnings_table
from ..common.types import Array
from ..model import Scenario

Derivation = Callable[[Mapping[str, Array]], Any]
"""Takes every draw of each free parameter by name, in SI units, and returns a value a draw."""


@dataclass(frozen=True, eq=False)
class DerivedPosterior(Displayed):
    """What `Posterior.derive` returns: draws of your own quantities, with the posterior's verdict.

    Attributes:
        functions: The function of each quantity, by its name.
        units: The unit of each function that returned an astropy quantity, or else "".
        samples: Every draw, as (draws, quantities), in those units.
        likelihood: The name of the likelihood that was sampled.
        verdict: The posterior's.
        grounds: Why the verdict is what it is.
        warnings: The posterior's.
    """

    functions: Mapping[str, Derivation]
    units: tuple[str, ...]
    samples: Array
    likelihood: str
    verdict: str
    grounds: str
    warnings: tuple[str, ...]

    @property
    def names(self) -> tuple[str, ...]:
        """The quantities, in the order of every array."""
        return tuple(self.functions)

    @property
    def median(self) -> Array:
        """Of each quantity."""
        return np.median(self.samples, axis=0)

    def interval(self, level: float = 0.9) -> Array:
        """The central intervals of credibility `level`, as (2, quantities)."""
        return central_interval(self.samples, level)

    def at(self, scenario: Scenario) -> Array:
        """The quantities at a scenario's own values, such as the truth of a simulation."""
        return evaluate(self.functions, scenario.free, scenario.fiducial[None])[0][0]

    def headline(self) -> str:
        """The posterior's verdict and its grounds."""
        title = f"Derived from a posterior ({self.likelihood} likelihood)"
        return f"{title}: {self.verdict.upper()}. {self.grounds}"

    def tables(self) -> list[Table]:
        """The estimates, and any warnings."""
        others = [warning for warning in self.warnings if warning not in self.grounds]
        return [self.table(), *warnings_table(others)]

    def table(self, truth: Scenario | None = None) -> Table:
        """Each quantity's estimate, beside its value in the scenario `truth` if that is given."""
        units = zip(self.names, self.units, strict=True)
        columns = {
            "quantity": [f"{name} [{unit}]" if unit else name for name, unit in units],
            "truth": [f"{value:.4g}" for value in self.at(truth)] if truth else [],
            "median": [f"{value:.4g}" for value in self.median],
            "90% interval": [f"{low:.4g} to {high:.4g}" for low, high in self.interval().T],
            "standard deviation": [f"{value:.2g}" for value in self._deviations],
        }
        kept = {title: column for title, column in columns.items() if column}
        return Table("Derived quantities", list(kept), list(zip(*kept.values(), strict=True)))

    def summary(self) -> dict[str, Any]:
        """Everything but the draws, as plain JSON values."""
        keys = "unit", "median", "interval_90", "standard_deviation"
        arrays = (each.tolist() for each in (self.median, self.interval().T, self._deviations))
        rows = zip(self.names, self.units, *arrays, strict=True)
        return {
            "verdict": self.verdict,
            "grounds": self.grounds,
            "likelihood": self.likelihood,
            "parameters": {name: dict(zip(keys, row, strict=True)) for name, *row in rows},
            "warnings": list(self.warnings),
        }

    @property
    def _deviations(self) -> Array:
        """Products of SI masses and distances can be so large that their squares overflow."""
        size = np.abs(self.samples).max(axis=0).clip(min=np.finfo(float).tiny)
        return size * (self.samples / size).std(axis=0)


def central_interval(samples: Array, level: float) -> Array:
    """The ends of each column's central interval, as (2, columns)."""
    if not 0 <= level <= 1:
        raise InputError(f"The level {level} is not a probability. Give 0.9 for 90 %.")
    return np.quantile(samples, [(1 - level) / 2, (1 + level) / 2], axis=0)


def evaluate(
    functions: Mapping[str, Derivation], names: Sequence[str], samples: Array
) -> tuple[Array, tuple[str, ...]]:
    """The quantities at `samples`, from (draws, parameters) to (draws, quantities), and units."""
    example = f'lambda p: 2 * p["{names[0]}"]'
    if not functions:
        raise InputError(f"There is nothing to derive. Name a function, as in twice={example}.")
    columns, units = [], []
    for name, function in functions.items():
        if not callable(function):
            raise InputError(f"{name} is not a function. Give one such as {example}.")
        with np.errstate(all="ignore"):  # what is not finite is reported below
            result = function(_Draws(zip(names, samples.T.copy(), strict=True)))
        try:
            values: Any = np.ma.asarray(getattr(result, "value", result))
        except ValueError:  # a ragged list
            values = np.ma.asarray(result, dtype=object)
        if values.dtype.kind not in "biuf" or values.shape != samples.shape[:1]:
            raise InputError(
                f"{name} returned values of type {values.dtype} and shape {values.shape}. Return "
                f"one real number for each draw: an array of shape {samples.shape[:1]}."
            )
        columns.append(np.asarray(values.astype(float).filled(np.nan)))
        if bad := np.count_nonzero(~np.isfinite(columns[-1])):
            raise InputError(
                f"{name} is not finite at {bad:,} of {len(samples):,} draws. Check its function "
                "for a division by zero or a negative root, and that it expects SI units."
            )
        units.append(str(getattr(result, "unit", None) or "").replace("solMass", "Msun"))
    return np.column_stack(columns), tuple(units)


class _Draws(dict[str, Array]):
    def __missing__(self, name: str) -> NoReturn:
        raise InputError(f"{name!r} is not a free parameter. {suggestion(str(name), self)}")
