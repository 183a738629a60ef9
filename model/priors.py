"""Which parameters are free, and what is assumed of them before the data."""

import json
import math
from collections.abc import Mapping
from dataclasses import InitVar, dataclass
from typing import Any, Literal, get_args

import numpy as np
from pydantic import Field, field_validator

from ..common.errors import InputError, suggestion
from ..common.tables import Record
from .config.quantities import DISTANCE, MASS, parse_number
from .config.section import Section
from .config.si_values import si_array, si_float
from .parameters import Parameter

Distribution = Literal["log-uniform", "uniform"]

DEFAULT_COUNT_RANGE = 3.0
DEFAULT_RANGE = 1.5
"""Default priors span this factor either side of the scenario's value."""

DEFAULT_SLOPE_RANGE = 0.5
"""A slope's default prior is uniform within this much of it: a factor 3 in power over a decade."""

_DIMENSIONS = {each.si_unit: each for each in (MASS, DISTANCE)}


@dataclass(frozen=True)
class Prior(Record):
    """The prior distribution of one parameter. Bounds and values may be astropy quantities.

    Attributes:
        low: The lower bound, in SI units.
        high: The upper bound, in SI units.
        law: The distribution between them: "log-uniform" or "uniform".
        unit: "kg", "m", "" for a count, or None if neither a scenario nor a quantity has said.
    """

    low: float
    high: float
    law: Distribution = "log-uniform"
    unit: InitVar[str | None] = None  # not a field: those are what a challenge commits to

    def __post_init__(self, unit: str | None) -> None:
        stated = {_si_unit(self.low), _si_unit(self.high)}
        if unit is None and len(stated) > 1:
            raise InputError(
                "The prior's bounds differ in dimension. Give both a unit, or neither."
            )
        unit = stated.pop() if unit is None else unit
        low, high = si_float(self.low, unit or "", "low"), si_float(self.high, unit or "", "high")
        law = str(self.law).strip().lower()
        if law not in (choices := get_args(Distribution)):
            raise InputError(f"A prior cannot be {self.law!r}. {suggestion(law, choices)}")
        if not (0 if law == "log-uniform" else -math.inf) < low < high < math.inf:
            raise InputError(
                f"There is no {law} prior from {low:.4g} to {high:.4g}. Give finite bounds with "
                "low below high, and above zero if it is log-uniform."
            )
        vars(self).update(low=low, high=high, law=law, unit=unit)

    def entries(self) -> dict[str, str]:
        """The bounds in everyday units, and the distribution."""
        dimension = _DIMENSIONS.get(vars(self)["unit"])
        show = dimension.show if dimension else "{:.4g}".format
        return {"low": show(self.low), "high": show(self.high), "law": self.law}

    def log_density(self, value: Any) -> Any:
        """ln p at `value`, which is in SI units, per SI unit; -inf outside the range."""
        value = self._in_si(value)
        inside = value.clip(self.low, self.high)
        per_unit = inside if self.law == "log-uniform" else np.ones_like(inside)
        width = self._flat(self.high) - self._flat(self.low)
        return np.where(value == inside, -np.log(per_unit * width), -np.inf)

    def cdf(self, value: Any) -> Any:
        """The probability below `value` (SI, or a quantity)."""
        value = self._in_si(value)
        low, high = self._flat(self.low), self._flat(self.high)
        return (self._flat(np.clip(value, self.low, self.high)) - low) / (high - low)

    def quantile(self, probability: Any) -> Any:
        """The SI value below which `probability` lies: the inverse of `cdf`."""
        probability = si_array(probability, "", "probability")
        if ((probability < 0) | (probability > 1)).any():
            raise InputError("A probability is out of range. Give values from 0 to 1.")
        if self.law == "log-uniform":
            return self.low * (self.high / self.low) ** probability
        return self.low + (self.high - self.low) * probability

    def _in_si(self, value: Any) -> Any:
        unit = vars(self)["unit"]
        return si_array(value, (_si_unit(value) or "") if unit is None else unit, "value")

    def _flat(self, value: Any) -> Any:
        return np.log(value) if self.law == "log-uniform" else value


def _si_unit(value: Any) -> str | None:
    """The SI unit of a mass, a distance or a pure number, or None if `value` states no unit."""
    if isinstance(value, list | tuple):
        return next(filter(None, map(_si_unit, value)), None)
    if getattr(value, "unit", None) is None:
        return None
    return next((unit for unit in _DIMENSIONS if value.unit.is_equivalent(unit)), "")


class PriorSetting(Section):
    """A prior as a scenario file gives it. A bound that is left out takes its default."""

    min: Any = None
    max: Any = None
    law: Distribution = "log-uniform"

    @field_validator("min", "max")
    @classmethod
    def _as_in_a_file(cls, bound: Any) -> Any:
        """Quantities and NumPy's numbers, in the forms that TOML can hold."""
        if hasattr(bound, "unit") or isinstance(bound, np.ndarray):
            return str(bound)
        return bound.item() if isinstance(bound, np.generic) else bound

    def resolve(self, parameter: Parameter, fiducial: float) -> Prior:
        """The prior on `parameter`, whose value in the scenario is `fiducial`."""
        dimension, law = parameter.dimension, self.law
        factor = DEFAULT_COUNT_RANGE if parameter.amount else DEFAULT_RANGE
        low, high, floor = fiducial / factor, fiducial * factor, 0.0
        if parameter.key == "eccentricity_max":  # it must stay below 1
            high = min(high, (1 + fiducial) / 2)
        try:
            if not parameter.logarithmic:
                if law != "uniform" and "law" in self.model_fields_set:
                    raise InputError('a slope has no logarithm. Set law = "uniform", or remove it.')
                low, high = fiducial - DEFAULT_SLOPE_RANGE, fiducial + DEFAULT_SLOPE_RANGE
                law, floor = "uniform", -math.inf
            read = dimension.parse if dimension else parse_number
            low = low if self.min is None else read(self.min)
            high = high if self.max is None else read(self.max)
            if not parameter.logarithmic and low >= high:
                raise InputError("the range is empty. Give a max above min.")
            if not floor < low < high:
                raise InputError(
                    "the range is empty or reaches zero. Give a min above zero and a max above min."
                )
        except InputError as error:
            raise InputError(f"inference.priors.{parameter.name}: {error}") from None
        return Prior(low, high, law, dimension.si_unit if dimension else "")


class Inference(Section):
    """`free` lists names such as "emri.slope" or "noise.scale"; if left out, every count.

    A background's omega is then free too.
    """

    free: tuple[str, ...] | None = None
    priors: dict[str, PriorSetting] = Field(default_factory=dict)

    @field_validator("free", mode="before")
    @classmethod
    def _from_text(cls, free: Any) -> Any:
        """Lets `--set inference.free=a.count,b.count` work, with or without TOML's brackets."""
        if not isinstance(free, str):
            return free
        try:
            return json.loads(free)
        except ValueError:
            names = (name.strip(" '\"") for name in free.strip("[] ").split(","))
            return [name for name in names if name]

    @field_validator("priors", mode="before")
    @classmethod
    def _flatten(cls, priors: Any) -> Any:
        """TOML reads an unquoted `emri.count` as a table within a table."""
        if not isinstance(priors, Mapping):
            return priors
        flat: dict[str, Any] = {}
        for name, value in priors.items():
            if isinstance(value, Mapping) and any(isinstance(v, Mapping) for v in value.values()):
                flat |= {f"{name}.{parameter}": prior for parameter, prior in value.items()}
            else:
                flat[name] = value
        return flat
