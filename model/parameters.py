"""Free parameters, named "owner.key", such as "emri.count": what each is, and how people see it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np

from ..common.errors import InputError
from ..common.types import Array
from .config.quantities import DISTANCE, MASS, Dimension
from .config.si_values import si_array, si_float
from .noise import SCALES

_DIMENSIONS = {"mass_mean": MASS, "mass_std": MASS, "d_min": DISTANCE, "d_max": DISTANCE}


@dataclass(frozen=True)
class Parameter:
    """A setting that may be free.

    Attributes:
        name: As `inference.free` lists it, such as "emri.count" or "noise.scale".
        owner: The name of its population, "background", or None if it is the noise's.
        key: The setting within its owner.
    """

    name: str
    owner: str | None
    key: str

    @classmethod
    def named(cls, name: str) -> Self:
        """The parameter of this name. A population's own name may hold dots."""
        owner, _, key = name.rpartition(".")
        return cls(name, None if key in SCALES else owner, key)

    @property
    def dimension(self) -> Dimension | None:
        """Its dimension, or None for a pure number."""
        return _DIMENSIONS.get(self.key)

    @property
    def amount(self) -> bool:
        """Whether it is a count or an omega, to which its owner's power is proportional."""
        return self.key in ("count", "omega")

    @property
    def reshapes(self) -> bool:
        """Whether it changes the shape of its owner's mean spectrum, and not only its height."""
        return self.key in ("slope", "eccentricity_max")

    @property
    def logarithmic(self) -> bool:
        """Whether it is positive, and derivatives are taken in its logarithm and not in itself."""
        return self.key != "slope"


def dimension_of(name: str) -> Dimension | None:
    """The dimension of the parameter `name`, or None for a pure number."""
    return Parameter.named(name).dimension


@lru_cache(maxsize=32)
def logarithmic(names: tuple[str, ...]) -> Any:
    """For each name, whether its coordinate is its logarithm. Do not change the array."""
    return np.array([Parameter.named(name).logarithmic for name in names], bool)


def to_coordinates(names: Sequence[str], values: Any) -> Array:
    """From SI values, as (..., parameters), to their logarithms. A slope stays as it is."""
    coordinates = np.array(values, float)
    return np.log(coordinates, out=coordinates, where=logarithmic(tuple(names)))


def from_coordinates(names: Sequence[str], coordinates: Any) -> Array:
    """The inverse of `to_coordinates`."""
    values = np.array(coordinates, float)
    return np.exp(values, out=values, where=logarithmic(tuple(names)))


def si_parameters(names: Sequence[str], parameters: Any) -> Array:
    """One SI value for each of `names`.

    Args:
        names: The free parameters.
        parameters: Their values in that order, or a mapping from their names. Each is a number
            in SI units or an astropy quantity.
    """
    wanted = f"Give one value for each of: {', '.join(names)}."
    if isinstance(parameters, Mapping):
        if set(parameters) != set(names):
            raise InputError(f"Got the parameters {', '.join(map(str, parameters))}. {wanted}")
        parameters = [parameters[name] for name in names]
    if not isinstance(parameters, list | tuple) and np.ndim(parameters) != 1:
        raise InputError(f"The parameters have shape {np.shape(parameters)}. {wanted}")
    if len(parameters) != len(names):
        raise InputError(f"Got {len(parameters)} parameters. {wanted}")
    if type(parameters) is np.ndarray and parameters.dtype == np.float64:
        return parameters
    units = [getattr(dimension_of(name), "si_unit", "") for name in names]
    if getattr(parameters, "unit", None) is not None:  # the items of a table's column have none
        each = zip(units, names, strict=True)
        return np.array([si_array(parameters, *labels)[i] for i, labels in enumerate(each)])
    return np.array(list(map(si_float, parameters, units, names)))


def show(name: str, value: float) -> str:
    """The SI `value` of the parameter `name`, to four figures in a fitting unit."""
    dimension = dimension_of(name)
    return dimension.show(value) if dimension else f"{value:.4g}"


def heading(name: str, typical: float) -> tuple[str, float]:
    """A parameter's name with a fitting unit, and that unit in SI."""
    unit, size = fitting_unit(name, typical)
    return f"{name} [{unit}]" if unit else name, size


def fitting_unit(name: str, typical: float) -> tuple[str, float]:
    """The unit in which to show a parameter, or "", and its SI size. Amounts take a power of 10."""
    dimension, amount = dimension_of(name), Parameter.named(name).amount
    if dimension is None:
        exponent = 3 * math.floor(math.log10(typical) / 3 + 0.2) if amount else 0
        return f"1e{exponent}" if exponent else "", 10.0**exponent
    unit = dimension.fitting_unit(typical)
    return unit, dimension.units[unit]


def show_errors(names: Sequence[str], errors: Any) -> list[str]:
    """Errors on coordinates: in per cent, or for a slope as they are."""
    each = zip(logarithmic(tuple(names)), errors, strict=True)
    return [percent(e) if log or not math.isfinite(e) else f"{e:#.2g}" for log, e in each]


def percent(fraction: float) -> str:
    """A fractional error to about two figures. An infinite one means that nothing is known."""
    if not math.isfinite(fraction):
        return "unconstrained"
    return f"{100 * fraction:.0f}%" if 0.0995 <= fraction < 1e3 else f"{100 * fraction:#.2g}%"
