"""The smallest errors of a theory that a validation had the power to see."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ...common.tables import Table
from .significance import SHAPES, Check

_AXES = ("frequency", "time")


@dataclass(frozen=True)
class Sensitivity:
    """The relative errors in one `quantity` that would have failed nine times in ten.

    `overall` is a constant factor. `frequency` and `time` are the amplitude of a tilt, a power law,
    a curve or one ripple across the grid, whichever is the hardest to see. Each is None if there
    was no power to see even an error of 100 %.
    """

    quantity: str
    overall: float | None
    frequency: float | None
    time: float | None


def sensitivities(checks: Sequence[Check]) -> list[Sensitivity]:
    """For each subject that a pass requires: the mean, the variance and each one's tracks."""
    found: dict[str, Sensitivity] = {}
    for whole in (check for check in checks if check.required and check.place.axis == "all"):
        subject = whole.subject
        own = [check for check in checks if check.subject == subject and check.place.shape]
        shapes = (_hardest([c for c in own if c.place.axis == axis]) for axis in _AXES)
        name = subject.quantity + (f" of {subject.population}" if subject.population else "")
        found.setdefault(name, Sensitivity(name, _hardest([whole]), *shapes))
    return list(found.values())


def describe_shapes(found: Sequence[Sensitivity]) -> str:
    """Which errors of shape would have shown, and which would not, in a sentence or two."""
    seen, unseen = [], []
    for each in found:
        sizes = {axis: size for axis in _AXES if (size := getattr(each, axis)) is not None}
        if sizes:
            where = "" if len(sizes) > 1 else f" (in {next(iter(sizes))})"
            seen.append(f"±{_percent(max(sizes.values()))} in the {each.quantity}{where}")
        if lacking := [axis for axis in _AXES if axis not in sizes]:
            unseen.append(f"the {each.quantity} with {' or '.join(lacking)}")
    if not seen:
        return "There was no power to see errors that average out over frequency or time."
    text = f"So would a tilt, a curve or one ripple in frequency or time, of {', '.join(seen)}."
    return (
        f"{text} There was no power to test the change of {', '.join(unseen)}." if unseen else text
    )


def sensitivity_table(found: Sequence[Sensitivity]) -> Table:
    """One row for each quantity."""
    rows = [(s.quantity, *map(_percent, (s.overall, s.frequency, s.time))) for s in found]
    columns = ("", "overall", "shape in frequency", "shape in time")
    return Table("The smallest errors that would have shown", columns, rows)


def _hardest(checks: Sequence[Check]) -> float | None:
    """A ripple is shared between two checks, and is missed only if each part is too small."""
    if not checks or any(check.p_value is None for check in checks):
        return None
    size = max(
        math.hypot(*(check.detectable for check in checks if check.place.shape == shape))
        for shape in (None, *SHAPES)
    )
    return size if size < 1 else None


def _percent(size: float | None) -> str:
    """Rounded up, so that no more is claimed than was measured."""
    return "no power" if size is None else f"{math.ceil(100 * size)} %"
