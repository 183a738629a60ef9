"""Gaps in the data, and the taper that data and theory both apply around them."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ..common.errors import InputError
from ..common.types import Array
from .config.quantities import TIME
from .config.section import Section, Time
from .config.si_values import si_rows
from .grid import MARGIN, TAPER_LEAKAGE, Grid

MAX_GAPS = 20_000
"""Room for ten gaps a day over five years."""

LEAST_RETAINED = 0.05
"""A window that keeps less of its power than this is refused rather than scaled up."""


class Gaps(Section):
    """A gap of `duration` at `start` and every `period` before and after, plus any `intervals`.

    Attributes:
        period: The time from one regular gap to the next (s).
        duration: The length of each (s).
        start: When one of them begins (s); 0 unless set.
        intervals: The (begin, end) of each further gap (s).
    """

    period: Annotated[Time, Field(gt=0)] | None = None
    duration: Annotated[Time, Field(gt=0)] | None = None
    start: Time | None = None
    intervals: Annotated[tuple[tuple[Time, Time], ...], Field(max_length=MAX_GAPS)] = ()

    @field_validator("intervals", mode="before")
    @classmethod
    def _from_table(cls, intervals: Any) -> Any:
        """The rows of an astropy table do not carry the units of its columns."""
        if not hasattr(intervals, "colnames"):
            return intervals
        rows = si_rows(intervals, ("s", "s"), "it").tolist()
        return [[TIME.format(time) for time in row] for row in rows]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.period is None or self.duration is None:
            if (self.period, self.duration, self.start) != (None, None, None):
                raise InputError("regular gaps need both period and duration. Add what is missing.")
        elif self.duration >= self.period:
            raise InputError("gaps as long as their period leave no data. Shorten duration.")
        if any(end <= begin for begin, end in self.intervals):
            raise InputError("an interval ends before it begins. Write each as [begin, end].")
        return self

    def within(self, begin: float, end: float) -> Array:
        """The gaps that touch [begin, end], as sorted, disjoint rows of (begin, end)."""
        gaps = list(self.intervals)
        if self.period is not None and self.duration is not None:
            if (end - begin) / self.period > MAX_GAPS:
                raise InputError(f"there would be over {MAX_GAPS:,} gaps. Lengthen gaps.period.")
            start = self.start or 0.0
            first, last = (math.floor((t - start) / self.period) for t in (begin, end))
            begins = [start + k * self.period for k in range(first, last + 1)]
            gaps += [(t, t + self.duration) for t in begins]
        merged: list[list[float]] = []
        for a, b in sorted(gap for gap in gaps if gap[1] > begin and gap[0] < end):
            if merged and a <= merged[-1][1]:
                merged[-1][1] = max(merged[-1][1], b)
            else:
                merged.append([a, b])
        return np.array(merged, dtype=float).reshape(-1, 2)


def gate(intervals: Array, taper: float, t: Array) -> Array:
    """g(t) at rising times `t`: 0 in each gap, climbing to 1 as sin^2 over `taper` on each side."""
    g = np.ones(len(t))
    for begin, end in intervals:
        near = slice(*np.searchsorted(t, [begin - taper, end + taper]))
        distance = np.maximum(begin - t[near], t[near] - end).clip(min=0)
        g[near] *= np.sin(math.pi / 2 * distance / taper) ** 2
    return g


def retained(intervals: Array, grid: Grid) -> Array:
    """The share of each window's power that the gate keeps: int W^2 g^2 dt / int W^2 dt.

    Dividing a column of pixels by it restores the mean of a smooth spectrum.
    """
    if len(intervals) == 0:
        return np.ones(grid.n_tau)
    step = grid.taper / 16
    offsets = np.arange(-MARGIN * grid.window, MARGIN * grid.window, step)
    power = np.exp(-((offsets / grid.window) ** 2))
    gates = (gate(intervals, grid.taper, tau + offsets) for tau in grid.times)
    shares = np.array([np.average(g**2, weights=power) for g in gates])
    if shares.min() < LEAST_RETAINED:
        raise InputError(
            f"gaps leave only {shares.min():.1%} of the window at "
            f"{TIME.show(grid.times[shares.argmin()])}. Move grid.t_min or grid.t_max past it, "
            "lengthen grid.window, or shorten grid.taper_width."
        )
    return shares


def leakage(grid: Grid) -> float:
    """How far in frequency a gap moves power (Hz)."""
    return TAPER_LEAKAGE / grid.taper
