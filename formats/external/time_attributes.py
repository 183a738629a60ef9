"""The start and the step of a series, from the attributes that are stored with it."""

import math
from collections.abc import Mapping
from typing import Any

from ...common.errors import InputError
from ...common.text.cell_values import number
from ...common.text.column_units import Column, name_key

# Names as keys, in order of preference. gwpy's, GWOSC's, the LDC's and PyCBC's come first.
_START = ("x0", "xstart", "t0", "starttime", "tstart", "gpsstart", "epoch", "start")
_STEP = ("dx", "xspacing", "dt", "deltat", "timestep", "cadence", "samplinginterval")
_RATE = ("samplerate", "samplingrate", "samplingfrequency", "samplefrequency", "fs", "srate")
_AXIS_UNIT = ("xunit", "xunits", "timeunit", "timeunits")
_FREQUENCY_STEP = ("deltaf", "df")

SAME_STEP = 1e-6
"""Steps agree up to this relative difference, which allows for single precision."""


def is_timing(name: str) -> bool:
    """Tell whether `name` is one under which a start, a step or a sampling rate is kept."""
    return Column.from_label(name).key in _START + _STEP + _RATE


def start_and_step(attributes: Mapping[str, Any], where: str) -> tuple[float, float | None]:
    """Return the time of the first sample [s] and the step [s].

    The start is 0 if none is given, and NaN if it is no number, as a date is not. The step is None
    if none is given.

    Args:
        attributes: Numbers and texts by name, the series' own before those of the groups above.
        where: The series, for messages.
    """
    starts, steps = (_values(attributes, keys, "s", where) for keys in (_START, _STEP))
    rates = _values(attributes, _RATE, "Hz", where)
    steps |= {name: 1 / rate if rate else math.inf for name, rate in rates.items()}
    if not steps and any(name_key(name) in _FREQUENCY_STEP for name in attributes):
        raise InputError(f"{where} is a series in frequency. Give a series in time.")
    first, step = next(iter(steps.items()), ("", None))
    for name, other in steps.items():
        if not 0 < other < math.inf:
            raise InputError(f"{where}: {name!r} is not a positive number. Correct it.")
        if not math.isclose(other, steps[first], rel_tol=SAME_STEP):
            raise InputError(
                f"{where}: {first!r} gives a step of {step:.9g} s, and {name!r} one of "
                f"{other:.9g} s. Remove the one that is wrong."
            )
    return next(iter(starts.values()), 0.0), step


def chosen_timing(
    where: object, start: float, step: float | None, t0: float | None, dt: float | None
) -> tuple[float, float]:
    """The start and the step [s], from the file's own and from the user's `t0` and `dt`."""
    step = dt if step is None else step
    if step is None:
        raise InputError(
            f"{where} gives no times. Give the step between samples with `dt`.",
            flags={"dt": "--dt"},
        )
    if dt is not None and not math.isclose(dt, step, rel_tol=SAME_STEP):
        raise InputError(
            f"{where} is sampled every {step:.9g} s, not {dt:.9g} s. Leave out `dt`.",
            flags={"dt": "--dt"},
        )
    if not 0 < step < math.inf:
        raise InputError(f"`dt` is {step:g} s. Give a positive step.", flags={"dt": "--dt"})
    if t0 is None and math.isnan(start):
        raise InputError(
            f"{where} does not give its start as a number. Give the first sample's time with `t0`.",
            flags={"t0": "--t0"},
        )
    return start if t0 is None else t0, step


def _values(
    attributes: Mapping[str, Any], keys: tuple[str, ...], si_unit: str, where: str
) -> dict[str, float]:
    """The attributes that have one of the `keys`, in SI units and in the order of the keys."""
    by_key = {name_key(name): str(value) for name, value in reversed(list(attributes.items()))}
    axis_unit = next((by_key[key] for key in _AXIS_UNIT if key in by_key), "")
    found = {}
    for key in keys:
        for name, stored in attributes.items():
            column = Column.from_label(name)
            if column.key == key:
                digits, _, unit = str(stored).strip().partition(" ")  # it may be "10 s"
                unit = (
                    unit or column.unit or by_key.get(f"{key}unit", by_key.get(f"{key}units", ""))
                )
                axis = Column("the time axis", unit or (axis_unit if si_unit == "s" else ""))
                value = number(digits)
                found[name] = math.nan if value is None else value * axis.factor(si_unit, where)
    return found
