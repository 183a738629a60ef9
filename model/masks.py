"""Masks: boolean arrays over a grid's pixels, which are True where a pixel is left out."""

from typing import Any

import numpy as np

from ..common.errors import InputError
from ..common.types import Array, Mask
from .config.quantities import FREQUENCY, TIME, Dimension
from .config.si_values import si_float
from .grid import Grid

_ROUNDING = 1e-6  # of a step: a limit that is a pixel's own place, in another unit, includes it


def as_mask(mask: Any, grid: Grid) -> Mask:
    """A user's mask as a new array of the grid's shape. None masks no pixel.

    It may also be flat, or of shape (n_f, 1) for whole rows, or (1, n_tau) for whole columns.
    """
    if mask is None:
        return np.zeros(grid.shape, dtype=bool)
    array = np.asarray(np.ma.filled(mask, True))  # a comparison with masked pixels keeps them out
    if array.dtype != bool and not (array.dtype.kind in "iuf" and np.isin(array, (0, 1)).all()):
        raise InputError(
            f"A mask cannot hold values such as those of this {type(mask).__name__}. Give an "
            "array of booleans, which is True for each pixel to leave out."
        )
    if array.shape == (grid.size,):
        array = array.reshape(grid.shape)
    if array.shape not in (grid.shape, (grid.n_f, 1), (1, grid.n_tau)):
        raise InputError(
            f"The mask has shape {array.shape}, but the grid has {grid.shape} (frequencies, "
            f"times). Give that shape, ({grid.n_f}, 1) for whole rows, or (1, {grid.n_tau}) for "
            "whole columns."
        )
    return np.broadcast_to(array, grid.shape).astype(bool)


def within_ranges(grid: Grid, f_min: Any, f_max: Any, t_min: Any, t_max: Any) -> Mask:
    """The pixels whose centres lie in both ranges. A limit of None leaves that side open."""
    rows = _within(grid.frequencies, grid.df, f_min, f_max, FREQUENCY, "f")
    return rows[:, None] & _within(grid.times, grid.dtau, t_min, t_max, TIME, "t")


def _within(centres: Array, step: float, low: Any, high: Any, kind: Dimension, letter: str) -> Mask:
    low = -np.inf if low is None else si_float(low, kind.si_unit, f"{letter}_min")
    high = np.inf if high is None else si_float(high, kind.si_unit, f"{letter}_max")
    if not low <= high:
        raise InputError(
            f"Cannot mask from {letter}_min = {kind.show(low)} to {letter}_max = "
            f"{kind.show(high)}. Give two numbers, of which {letter}_min is the lower."
        )
    inside = (low - _ROUNDING * step <= centres) & (centres <= high + _ROUNDING * step)
    if not inside.any():
        raise InputError(
            f"No pixel has its {kind.name} between {kind.show(low)} and {kind.show(high)}: the "
            f"pixels run from {kind.show(centres[0])} to {kind.show(centres[-1])} in steps of "
            f"{kind.show(step)}. Widen the range, or check its unit: plain numbers are in "
            f"{kind.si_unit}."
        )
    return inside
