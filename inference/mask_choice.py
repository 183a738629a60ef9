"""What a `mask=` argument or a --mask option asks to leave out."""

import hashlib
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..common.errors import InputError
from ..common.paths import user_path
from ..common.types import Array, Mask
from ..model import Grid
from ..model.config.quantities import FREQUENCY, TIME
from ..model.config.si_values import si_float
from ..model.masks import as_mask, within_ranges

MaskLike = Any
"""None, "auto", ranges such as "1.2 mHz to 1.3 mHz" or "10 d to 12 d", both joined by a comma, a
pair of quantities, a mapping of `Spectrum.masked`'s limits, booleans of the grid's shape, a .npy
file of those, or a list of any of these."""

_LIMITS = ("f_min", "f_max", "t_min", "t_max")
_FORMS = (
    'Give "auto", a range such as "1.2 mHz to 1.3 mHz" or "10 d to 12 d", both joined by a comma, '
    "or booleans of the grid's shape."
)


@dataclass(frozen=True, eq=False)
class MaskChoice:
    """A request, resolved on a grid.

    Attributes:
        auto: Whether to leave out what `screen` finds.
        pixels: The pixels that were named.
        gates: The (begin, end) of each range of time alone (s), which strain has cut as a gap.
    """

    auto: bool
    pixels: Mask
    gates: Array

    @classmethod
    def of(cls, mask: MaskLike, grid: Grid, can_gate: bool) -> Self:
        """Unless the data `can_gate`, a range of time masks the windows centred within it."""
        auto, pixels, gates = False, as_mask(None, grid), []
        for item in _items(mask):
            if isinstance(item, str) and item.strip().lower() == "auto":
                auto = True
            elif (limits := _limits(item)) is None:
                pixels |= as_mask(_loaded(item) if _is_file(item) else item, grid)
            elif can_gate and limits[:2] == [None, None]:
                gates.append(_gate(grid, *limits[2:]))
            else:
                pixels |= within_ranges(grid, *limits)
        return cls(auto, pixels, np.reshape(gates, (-1, 2)))

    @property
    def digest(self) -> str:
        """A hash of the request, for a checkpoint's key."""
        request = bytes([self.auto]) + self.pixels.tobytes() + self.gates.tobytes()
        return hashlib.sha256(request).hexdigest()[:12]


def _items(mask: MaskLike) -> list[Any]:
    """A list is several requests, unless it spells out one array or one range."""
    if mask is None:
        return []
    if not isinstance(mask, list | tuple) or _is_pair(mask):
        return [mask]
    first = mask[0][0] if mask and isinstance(mask[0], list | tuple) and mask[0] else None
    spelled = any(isinstance(each, int | np.bool_) for each in (first, *mask[:1]))
    return [mask] if spelled else list(mask)


def _is_pair(item: Any) -> bool:
    """Whether it is the two ends of a range, each a quantity or the text of one."""
    if hasattr(item, "unit"):
        return np.shape(item) == (2,)

    def is_end(end: Any) -> bool:
        if isinstance(end, str):
            return bool(re.fullmatch(r"\s*[-+]?[\d.]+(e[-+]?\d+)?\s*[^\s\d.]+\s*", end))
        return hasattr(end, "unit") and np.ndim(end) == 0

    return isinstance(item, list | tuple) and len(item) == 2 and all(map(is_end, item))


def _is_file(item: Any) -> bool:
    return isinstance(item, os.PathLike) or (isinstance(item, str) and item.endswith(".npy"))


def _limits(item: Any) -> list[Any] | None:
    """The four `_LIMITS` of a rectangle, None where it is open. Any other item gives None."""
    if isinstance(item, Mapping):
        if not item or set(item) - set(_LIMITS):
            raise InputError(f"A mask's limits cannot be {list(item)}. Use {', '.join(_LIMITS)}.")
        return [item.get(key) for key in _LIMITS]
    if isinstance(item, str) and not _is_file(item):
        pairs = [re.split(r"\s+to\s+", part.strip()) for part in item.split(",")]
    elif _is_pair(item):
        pairs = [list(item)]
    else:
        return None
    ranges = dict(_range(pair, item) for pair in pairs)
    if len(ranges) < len(pairs):
        raise InputError(
            f"The mask {item!r} has two ranges of one kind. Give each as its own mask."
        )
    return [*ranges.get(FREQUENCY.name, (None, None)), *ranges.get(TIME.name, (None, None))]


def _range(pair: list[Any], item: Any) -> tuple[str, list[float]]:
    """The name of a range's dimension and its ends. In "1 to 2 mHz" the unit serves both."""
    if len(pair) == 2:
        if isinstance(pair[0], str) and re.fullmatch(r"[-+\d.e]+", pair[0]):
            pair = [pair[0] + re.sub(r"^[-+\d.e]+", "", pair[1]), pair[1]]
        for dimension in (FREQUENCY, TIME):
            try:
                return dimension.name, [dimension.parse(end) for end in pair]
            except InputError:
                continue
    raise InputError(f"The mask {item!r} is not a range of frequency or of time. {_FORMS}")


def _gate(grid: Grid, low: Any, high: Any) -> tuple[float, float]:
    first, last = grid.record
    begin = first if low is None else si_float(low, "s", "t_min")
    end = last if high is None else si_float(high, "s", "t_max")
    if not max(begin, first) < min(end, last):
        raise InputError(
            f"The mask from {TIME.show(begin)} to {TIME.show(end)} holds no part of the record, "
            f"which runs from {TIME.show(first)} to {TIME.show(last)}. Give the earlier time "
            "first, on the grid's clock."
        )
    return begin, end


def _loaded(path: Any) -> Any:
    try:
        return np.load(user_path(path), mmap_mode="r", allow_pickle=False)
    except (OSError, ValueError, EOFError) as error:
        reason = getattr(error, "strerror", None) or "it is not an array of numbers"
        raise InputError(
            f"Cannot read the mask {path}: {reason}. Save booleans with numpy.save."
        ) from None
