"""What every public function does with its arguments before it starts work."""

import functools
import inspect
import os
import types
import typing
from collections.abc import Callable
from numbers import Integral, Real
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np

from ..common.errors import InputError
from .config.si_values import InUnit, si_float
from .scenario import Scenario

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_REMEDIES = {
    "Scenario": "Give a Scenario, the name of a preset, or the path of a scenario file.",
    "Spectrum": "Make one with morlet_spectrum(strain, scenario.grid).",
    "Strain": "Make one with simulate, read_strain or Strain(values, t0, dt).",
    "Axes": "Give one of matplotlib's axes, as from `figure, ax = pyplot.subplots()`.",
    "Grid": "Give scenario.grid.",
    "int": "Give a whole number.",
    "float": "Give a number.",
    "bool": "Give True or False.",
    "str": "Give its name as text.",
}


def public(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Let `function` take what people pass in a notebook, and refuse the rest by name.

    A `Scenario` may be a preset's name or a path, `progress=True` shows a bar, and a whole number
    may be written 1e3. `Seconds`, `Hertz` and any float marked with `InUnit` may be a quantity;
    a bare `float` is a pure number. Any other argument that is annotated with plain classes must
    be of one.
    """
    signature = inspect.signature(function)
    hints = functools.cache(lambda: typing.get_type_hints(function, include_extras=True))

    @functools.wraps(function)
    def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        call = signature.bind(*args, **kwargs)
        given = call.arguments
        for name, value in given.items():
            given[name] = _converted(name, value, hints().get(name))
        progress = given.get("progress")
        if progress is True:
            from ..common.progress import progress_bar  # slow to import

            with progress_bar() as given["progress"]:
                return function(*call.args, **call.kwargs)
        if progress is False:
            given["progress"] = None
        elif progress is not None and not callable(progress):
            raise InputError(
                f"progress is of type {type(progress).__name__}. Give True for a bar, or a "
                "function of (stage, done, total)."
            )
        return function(*call.args, **call.kwargs)

    return checked


def _converted(name: str, value: Any, hint: Any) -> Any:
    union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    options = typing.get_args(hint) if union else (hint,)
    marks = [mark for option in options for mark in getattr(option, "__metadata__", ())]
    unit = next((mark.unit for mark in marks if isinstance(mark, InUnit)), "")
    classes = tuple(each.__origin__ if hasattr(each, "__metadata__") else each for each in options)
    if not all(map(_is_plain_class, classes)) or isinstance(value, classes):
        return value
    if Scenario in classes and isinstance(value, str | os.PathLike):
        return Scenario.load(value if isinstance(value, str) else Path(value))
    if float in classes and isinstance(value, Real):
        return float(value)
    if int in classes and isinstance(value, np.integer | np.floating | float) and value % 1 == 0:
        return int(value)
    if bool in classes and isinstance(value, np.bool_ | Integral) and value in (0, 1):
        return bool(value)
    if float in classes and (unit or isinstance(value, np.ndarray)):
        return si_float(value, unit, name)
    wanted = classes[0].__name__
    remedy = _REMEDIES.get(wanted, f"Give a {wanted}.")
    raise InputError(f"{name} cannot be of type {type(value).__name__}. {remedy}")


def _is_plain_class(hint: Any) -> bool:
    """Whether `isinstance` can decide it: not Any, a protocol or a generic."""
    return isinstance(hint, type) and hint is not Any and not getattr(hint, "_is_protocol", False)
