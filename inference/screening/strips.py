"""The strips of pixels that a line, a track or a burst would fill, and those that stand out."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ...common.types import Array, Indices
from ...model import Grid
from ...model.sky import ORBIT_DELAY, ORBIT_RATE
from .level import correlated

DOPPLER = ORBIT_DELAY * ORBIT_RATE
"""The most that the orbit shifts a frequency, as a share of it."""

_TRACK_WIDTH = 2.4  # in w. A box so wide keeps 94 % of a matched filter's signal-to-noise ratio
_MOST_RATES = 150  # of each sign. Beyond that, as on a grid of many windows, steps grow instead
_NARROWEST_BURST = 32.0  # in 1 / (2 pi T): eight of the paper's rows


class Family(NamedTuple):
    """Strips of one shape: in column m, `widths[m]` rows from a start plus `shifts[m]`."""

    kind: str
    rate: float
    shifts: Indices
    widths: Indices

    def starts(self, rows: int) -> Indices:
        """Half a width apart, from the first strip that touches the band to the last."""
        width = int(self.widths.max())
        first, last = -self.shifts.max() - width // 2, rows - self.shifts.min() - width // 2
        return np.arange(first, last, max(1, width // 2))


def families(grid: Grid) -> list[Family]:
    """Lines as wide as a Doppler shift, tracks of every rate, and bursts of every bandwidth."""
    n, times = grid.n_tau, grid.times - grid.times.mean()
    still, ones = np.zeros(n, int), np.ones(n, int)
    wander = math.ceil((2 * DOPPLER * grid.f_max + 4 * grid.resolution) / grid.df) + 1
    narrowest = math.ceil(_TRACK_WIDTH * grid.resolution / grid.df / 2)
    widths = np.unique(np.rint(np.geomspace(narrowest, wander, 6)).astype(int))
    found = [Family("line", 0.0, still, width * ones) for width in widths]
    if n > 1:
        # From one rate to the next, the ends of a track move by its own width, or half a row.
        slowest = max(grid.resolution, grid.df / 2) / grid.window
        top = math.asinh(grid.n_f * grid.df / grid.dtau / slowest)
        step = max(grid.window / times[-1], top / _MOST_RATES)
        for rate in slowest * np.sinh(np.arange(step, top, step)):
            width = round(_TRACK_WIDTH * grid.track_width(rate) / grid.df + 0.5)
            shifts = np.rint(rate * times / grid.df).astype(int)
            found += [Family("track", s * rate, s * shifts, width * ones) for s in (1, -1)]
    width = math.ceil(_NARROWEST_BURST / grid.f_step)
    while width < 2 * grid.n_f:
        found += [Family("burst", 0.0, still, width * own) for own in np.eye(n, dtype=int)]
        width *= 2
    return found


def gaussian_sigma(mean: Any, dof: Any, level_dof: float = math.inf) -> Any:
    """How unlikely this mean of `dof` unit exponentials is, as a normal deviate.

    It is the root of twice the log-likelihood ratio, against a level known from `level_dof` more.
    """
    mean = np.maximum(mean, 1)
    change = dof * (mean - 1)
    if level_dof < math.inf:
        change = (dof + level_dof) * np.log1p(change / (dof + level_dof))
    return np.sqrt(2 * np.maximum(change - dof * np.log(mean), 0))


def worth(grid: Grid, family: Family, channels: int) -> float:
    """The independent exponentials for each pixel of a family's strips."""
    columns = int(np.count_nonzero(family.widths))
    pixels = correlated(grid.f_step, int(family.widths.max())) * correlated(grid.t_step, columns)
    return channels / pixels


@dataclass(frozen=True, eq=False)
class RunningSums:
    """Sums along each column of the pixels' count, value and logarithm: (columns, rows + 1, 3)."""

    sums: Array

    @classmethod
    def of(cls, ratio: Array) -> Self:
        """Of pixels over their mean, as (rows, columns), in which NaN counts for nothing."""
        return cls(np.pad(_running(ratio.T.copy()), ((0, 0), (1, 0), (0, 0))))

    def remove(self, column: int, low: int, values: Array) -> None:
        """Take out the pixels of a column from the row `low`, which had these `values`."""
        gone, high = _running(values), low + len(values)
        self.sums[column, low + 1 : high + 1] -= gone
        self.sums[column, high + 1 :] -= gone[-1]

    def over(self, low: Indices, high: Indices) -> Array:
        """The three sums over strips, whose ends are given as (columns, strips)."""
        total = np.zeros((low.shape[1], 3))
        for column in np.flatnonzero((high > low).any(axis=1)):
            total += self.sums[column].take(high[column], 0, mode="clip")
            total -= self.sums[column].take(low[column], 0, mode="clip")
        return total.T


def _running(values: Array) -> Array:
    seen = np.isfinite(values)
    values = np.where(seen, values, 0).clip(0, 1e8)  # louder pixels would round the others away
    return np.stack([seen, values, np.log1p(values)], axis=-1).cumsum(axis=-2)
