"""Which parameters are free, and what is assumed of them before the data."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from ..common.errors import InputError
from .config.quantities import parse_number
from .config.section import Section
from .population import PARAMETERS

Law = Literal["log-uniform", "uniform"]

DEFAULT_COUNT_RANGE = 3.0
DEFAULT_RANGE = 1.5
"""Default priors span this factor either side of the scenario's value."""


@dataclass(frozen=True)
class Prior:
    """A law between `low` and `high`, in SI units."""

    low: float
    high: float
    law: Law = "log-uniform"

    def log_density(self, value: Any) -> Any:
        """ln p(value), per unit of the parameter itself; -inf outside the range."""
        value = np.asarray(value, dtype=float)
        inside = value.clip(self.low, self.high)
        per_unit = inside if self.law == "log-uniform" else np.ones_like(inside)
        width = self._flat(self.high) - self._flat(self.low)
        return np.where(value == inside, -np.log(per_unit * width), -np.inf)

    def cdf(self, value: Any) -> Any:
        low, high = self._flat(self.low), self._flat(self.high)
        return (self._flat(np.clip(value, self.low, self.high)) - low) / (high - low)

    def quantile(self, probability: Any) -> Any:
        if self.law == "log-uniform":
            return self.low * (self.high / self.low) ** np.asarray(probability)
        return self.low + (self.high - self.low) * np.asarray(probability)

    def _flat(self, value: Any) -> Any:
        return np.log(value) if self.law == "log-uniform" else value


class PriorSetting(Section):
    """A prior as a scenario file gives it. A bound that is left out takes its default."""

    min: Any = None
    max: Any = None
    law: Law = "log-uniform"

    def resolve(self, name: str, fiducial: float) -> Prior:
        """The prior on the free parameter `name`, whose value in the scenario is `fiducial`."""
        parameter = name.rpartition(".")[2]
        dimension = PARAMETERS[parameter]
        read = dimension.parse if dimension else parse_number
        factor = DEFAULT_COUNT_RANGE if parameter == "count" else DEFAULT_RANGE
        try:
            low = fiducial / factor if self.min is None else read(self.min)
            high = fiducial * factor if self.max is None else read(self.max)
        except InputError as error:
            raise InputError(f"inference.priors.{name}: {error}") from None
        if not 0 < low < high:
            raise InputError(
                f"inference.priors.{name}: the range is empty or reaches zero. "
                "Give a min above zero and a max above min."
            )
        return Prior(low, high, self.law)


class Inference(Section):
    """`free` lists "population.parameter" names; if left out, every population's count is free."""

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
