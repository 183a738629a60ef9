"""Which parameters are free, and what is assumed of them before the data."""

import json
import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, InitVar, dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, get_args

import numpy as np
from pydantic import Field, field_validator

from ..common.errors import InputError, suggestion
from ..common.tables import Record
from .config.quantities import DISTANCE, MASS, parse_number
from .config.section import Section
from .config.si_values import si_array, si_float
from .parameters import Parameter

Distribution = Literal["log-uniform", "uniform", "log-normal", "normal"]

SHAPE_KEYS = {"normal": ("mean", "std"), "log-normal": ("median", "sigma")}
"""What a scenario file calls the centre and the width of each law that has them."""

DEFAULT_COUNT_RANGE = 3.0
DEFAULT_RANGE = 1.5
"""Default priors span this factor either side of the scenario's value."""

DEFAULT_SLOPE_RANGE = 0.5
"""A slope's default prior is uniform within this much of it: a factor 3 in power over a decade."""

DEFAULT_SIGMAS = 4.0
"""A normal prior ends this many widths from its centre by default, which loses 6e-5 of it."""

_NEAREST_ZERO = 0.01
"""A positive parameter is sampled in its logarithm, so by default a normal prior ends this many
widths above zero. That loses under 1 % of it."""

_WIDEST_SIGMA = 5.0  # a factor 150 at one sigma. A larger number was meant in per cent
_FARTHEST = 30.0  # widths from the centre to the range, beyond which its probability underflows

_DIMENSIONS = {each.si_unit: each for each in (MASS, DISTANCE)}


@dataclass(frozen=True)
class Prior(Record):
    """The prior distribution of one parameter. Bounds and values may be astropy quantities.

    Attributes:
        low: The lower bound, in SI units.
        high: The upper bound, in SI units.
        law: The distribution between them: "log-uniform" or "uniform". A scenario's priors may
            also be "normal" or "log-normal", and then have a `centre` and a `width`.
        unit: "kg", "m", "" for a count, or None if neither a scenario nor a quantity has said.
    """

    low: float
    high: float
    law: Distribution = "log-uniform"
    unit: InitVar[str | None] = None  # not a field: those are what a challenge commits to

    _laws: ClassVar[tuple[str, ...]] = ("log-uniform", "uniform")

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
        if law not in self._laws:
            raise InputError(
                f"Bounds alone do not make a {law} prior. Set it in a scenario's inference.priors."
            )
        if not (0 if law.startswith("log") else -math.inf) < low < high < math.inf:
            raise InputError(
                f"There is no {law} prior from {low:.4g} to {high:.4g}. Give finite bounds with "
                "low below high, and above zero if it is log-uniform."
            )
        vars(self).update(low=low, high=high, law=law, unit=unit)

    def entries(self) -> dict[str, str]:
        """The bounds in everyday units, and the distribution."""
        return {"low": self._show(self.low), "high": self._show(self.high), "law": self.law}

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
        probability = _probabilities(probability)
        if self.law == "log-uniform":
            return self.low * (self.high / self.low) ** probability
        return self.low + (self.high - self.low) * probability

    def _in_si(self, value: Any) -> Any:
        unit = vars(self)["unit"]
        return si_array(value, (_si_unit(value) or "") if unit is None else unit, "value")

    def _flat(self, value: Any) -> Any:
        return np.log(value) if self.law.startswith("log") else value

    def _show(self, value: float) -> str:
        dimension = _DIMENSIONS.get(vars(self)["unit"])
        return dimension.show(value) if dimension else f"{value:.4g}"


@dataclass(frozen=True)
class NormalPrior(Prior):
    """A normal distribution of a parameter or of its logarithm, truncated to `low` and `high`.

    Attributes:
        centre: The median before truncation, in SI units.
        width: The standard deviation before truncation: in SI units, or of the natural logarithm.
    """

    _: KW_ONLY
    centre: float
    width: float

    _laws: ClassVar = tuple(SHAPE_KEYS)

    def headline(self) -> str:
        return "Prior"

    def entries(self) -> dict[str, str]:
        """The bounds in everyday units, and the distribution with its centre and width."""
        centre, width = SHAPE_KEYS[self.law]
        shown = self._show(self.width) if self.law == "normal" else f"{self.width:.4g}"
        law = f"{self.law} ({centre} {self._show(self.centre)}, {width} {shown})"
        return super().entries() | {"law": law}

    def log_density(self, value: Any) -> Any:
        value = self._in_si(value)
        inside = value.clip(self.low, self.high)
        per_unit = self.width * (inside if self.law == "log-normal" else 1.0)
        _, start, end = self._tails
        norm = math.sqrt(2 * math.pi) * abs(end - start) * per_unit
        return np.where(value == inside, -(self._z(inside) ** 2) / 2 - np.log(norm), -np.inf)

    def cdf(self, value: Any) -> Any:
        from scipy.special import ndtr  # slow to import

        sign, start, end = self._tails
        z = self._z(self._in_si(value).clip(self.low, self.high))
        return (ndtr(sign * z) - start) / (end - start)

    def quantile(self, probability: Any) -> Any:
        from scipy.special import ndtri

        (sign, start, end), probability = self._tails, _probabilities(probability)
        step = self.width * sign * ndtri(start * (1 - probability) + end * probability)
        value = self.centre * np.exp(step) if self.law == "log-normal" else self.centre + step
        return np.clip(value, self.low, self.high)

    def _z(self, value: Any) -> Any:
        return (self._flat(value) - self._flat(self.centre)) / self.width

    @cached_property
    def _tails(self) -> tuple[int, float, float]:
        """A sign s, and the standard normal distribution function of s z at each bound.

        The sign reflects a range above the centre, where the function would round to one.
        """
        sign = -1 if self.low > self.centre else 1
        z = sign * self._z(np.array([self.low, self.high])) / math.sqrt(2)
        return sign, math.erfc(-z[0]) / 2, math.erfc(-z[1]) / 2


def information(prior: Prior, parameter: Parameter, value: float) -> float:
    """What a prior adds to the Fisher matrix's diagonal at `value`. Bounds add nothing."""
    if not isinstance(prior, NormalPrior):
        return 0.0
    return ((value if prior.law == "normal" and parameter.logarithmic else 1) / prior.width) ** 2


def _probabilities(given: Any) -> Any:
    probability = si_array(given, "", "probability")
    if ((probability < 0) | (probability > 1)).any():
        raise InputError("A probability is out of range. Give values from 0 to 1.")
    return probability


def _si_unit(value: Any) -> str | None:
    """The SI unit of a mass, a distance or a pure number, or None if `value` states no unit."""
    if isinstance(value, list | tuple):
        return next(filter(None, map(_si_unit, value)), None)
    if getattr(value, "unit", None) is None:
        return None
    return next((unit for unit in _DIMENSIONS if value.unit.is_equivalent(unit)), "")


class PriorSetting(Section):
    """A prior as a scenario file gives it. A bound or centre that is left out takes its default."""

    min: Any = None
    max: Any = None
    law: Distribution = "log-uniform"
    mean: Any = None
    std: Any = None
    median: Any = None
    sigma: Any = None

    @field_validator("min", "max", "mean", "std", "median", "sigma")
    @classmethod
    def _as_in_a_file(cls, bound: Any) -> Any:
        """Quantities and NumPy's numbers, in the forms that TOML can hold."""
        if hasattr(bound, "unit") or isinstance(bound, np.ndarray):
            return str(bound)
        return bound.item() if isinstance(bound, np.generic) else bound

    def resolve(self, parameter: Parameter, fiducial: float, limits: tuple[float, float]) -> Prior:
        """The prior on `parameter`, whose value in the scenario is `fiducial`.

        A normal or log-normal prior's default bounds stay within `limits`, the physical range.
        """
        try:
            for law, keys in SHAPE_KEYS.items():
                if law != self.law and any(getattr(self, key) is not None for key in keys):
                    raise InputError(
                        f'{" and ".join(keys)} describe a {law} prior. Set law = "{law}", or '
                        "remove them."
                    )
            stated = "law" in self.model_fields_set
            if not parameter.logarithmic and stated and self.law.startswith("log"):
                raise InputError(
                    'a slope has no logarithm. Set law = "uniform" or "normal", or remove it.'
                )
            if self.law in SHAPE_KEYS:
                return self._normal(parameter, fiducial, limits)
            return self._uniform(parameter, fiducial)
        except InputError as error:
            raise InputError(f"inference.priors.{parameter.name}: {error}") from None

    def _uniform(self, parameter: Parameter, fiducial: float) -> Prior:
        if not parameter.logarithmic:
            low, high = fiducial - DEFAULT_SLOPE_RANGE, fiducial + DEFAULT_SLOPE_RANGE
            return Prior(*self._bounds(parameter, low, high), "uniform", "")
        factor = DEFAULT_COUNT_RANGE if parameter.amount else DEFAULT_RANGE
        low, high = fiducial / factor, fiducial * factor
        if parameter.key == "eccentricity_max":  # it must stay below 1
            high = min(high, (1 + fiducial) / 2)
        return Prior(*self._bounds(parameter, low, high), self.law, _unit_of(parameter))

    def _normal(self, parameter: Parameter, fiducial: float, limits: tuple[float, float]) -> Prior:
        centre_key, width_key = SHAPE_KEYS[self.law]
        if getattr(self, width_key) is None:
            raise InputError(f"a {self.law} prior needs a width. Set {width_key}.")
        centre = _read(parameter, getattr(self, centre_key), fiducial)
        if self.law == "normal":
            if (width := _read(parameter, self.std, 0.0)) <= 0:
                raise InputError("std is not positive. Give a value above zero.")
            low, high = centre - DEFAULT_SIGMAS * width, centre + DEFAULT_SIGMAS * width
            if parameter.logarithmic and low <= 0:
                low = _NEAREST_ZERO * min(width, fiducial)
        else:
            if not (centre > 0 and 0 < (width := parse_number(self.sigma)) <= _WIDEST_SIGMA):
                raise InputError(
                    "give a median above zero, and a sigma above zero and at most "
                    f"{_WIDEST_SIGMA:g}. It is the width of the natural logarithm: 0.2 is 20 %."
                )
            low, high = (centre * math.exp(side * DEFAULT_SIGMAS * width) for side in (-1, 1))
        low, high = self._bounds(parameter, max(low, limits[0]), min(high, limits[1]))
        prior = NormalPrior(low, high, self.law, _unit_of(parameter), centre=centre, width=width)
        if max(prior._z(low), -prior._z(high)) > _FARTHEST:
            raise InputError(
                f"the range lies over {_FARTHEST:g} widths from the {centre_key}. Check the units "
                f"of min, max, {centre_key} and {width_key}."
            )
        return prior

    def _bounds(self, parameter: Parameter, low: float, high: float) -> tuple[float, float]:
        """The bounds that are set, or else these."""
        low, high = _read(parameter, self.min, low), _read(parameter, self.max, high)
        if not parameter.logarithmic and low >= high:
            raise InputError("the range is empty. Give a max above min.")
        if parameter.logarithmic and not 0 < low < high:
            raise InputError(
                "the range is empty or reaches zero. Give a min above zero and a max above min."
            )
        return low, high


def _read(parameter: Parameter, given: Any, default: float) -> float:
    """The SI value of a setting that has the parameter's dimension."""
    if given is None:
        return default
    return parameter.dimension.parse(given) if parameter.dimension else parse_number(given)


def _unit_of(parameter: Parameter) -> str:
    return parameter.dimension.si_unit if parameter.dimension else ""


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
