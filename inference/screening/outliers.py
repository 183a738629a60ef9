"""From what each search measured to an `Outlier`: its place, its likely cause and its remedy."""

import math
from dataclasses import replace

import numpy as np

from ...common.types import Array, Indices
from ...model import Grid
from .channels import whole
from .findings import Outlier
from .pixel_search import Event
from .strain_search import Burst
from .strips import DOPPLER

_AUTO = 'leave it out with mask="auto" (--mask auto)'
_INSPIRAL = 0.01  # of its frequency: the least chirp in one window of what is about to merge
_LISTED_RUNS = 10  # more runs of a constant than these make one finding

_GLITCH = "A short burst: a glitch, or the merger of massive black holes."
_MERGER = "A burst that rises in frequency: the inspiral and merger of massive black holes."
_LINE = "A steady line: a resolvable Galactic binary, or a line of the instrument."
_TRACK = "A chirping source that is louder or faster than any of the scenario's, such as an EMRI."


def constant(runs: Array, grid: Grid) -> list[Outlier]:
    """The findings for these (begin, end) of runs of equal samples."""
    cause = "The samples are constant: a gap that was filled, most likely with zeros."
    if len(runs) > _LISTED_RUNS:
        cause = f"The samples are constant in {len(runs):,} runs: gaps that were filled."
        runs = np.array([[runs[0, 0], runs[-1, 1]]])
    remedy = f"Set missing samples to NaN, or {_AUTO}."
    band = grid.f_min, grid.f_max
    return [Outlier("zeros", *band, a, b, math.inf, cause, remedy) for a, b in runs.tolist()]


def empty(columns: Indices, significance: float, grid: Grid) -> Outlier:
    """The finding for neighbouring windows that lack power."""
    cause = "These windows lack power: a gap that was filled, most likely with zeros."
    remedy = f"Compute the spectrum again with missing samples as NaN, or {_AUTO}."
    times = _times(columns, grid, grid.dtau)
    return Outlier("zeros", grid.f_min, grid.f_max, *times, significance, cause, remedy)


def timed(burst: Burst, grid: Grid) -> Outlier:
    """The finding for a burst in the strain."""
    edge = 0.1 * (burst.f_max - burst.f_min)  # tiles end this near to the band's own ends
    low = grid.f_min if burst.f_min < grid.f_min + edge else burst.f_min
    high = grid.f_max if burst.f_max > grid.f_max - edge else burst.f_max
    # An inspiral merges after it has left the band: the time that it has left goes as f^(-8/3).
    left = min((low / high) ** (8 / 3), 0.5) * burst.rises
    end = burst.t_max + 2 * left * (burst.t_max - burst.t_min)
    place = float(low), float(high), float(burst.t_min), float(end), float(burst.significance)
    remedy = f"Subtract it, set its samples to NaN, or {_AUTO}."
    return Outlier("burst", *place, _MERGER if burst.rises else _GLITCH, remedy)


def crowd(grid: Grid, most: int) -> Outlier:
    """The finding that ends a list which has grown too long."""
    cause = f"There are over {most} outliers, and the search stopped: the model lacks loud sources."
    remedy = "Subtract the resolvable sources, or let the populations have nearer ones."
    return whole(grid, "crowd", math.inf, cause, remedy)


def with_event(found: list[Outlier], event: Event, grid: Grid) -> list[Outlier]:
    """The outliers with one more from the spectrum, unless it is the rest of one of them."""
    new = _from_event(event, grid)
    for index, old in enumerate(found):
        if _continues(old, new, event, grid):
            earlier = old.kind == "burst" and new.t_min < old.t_min and new.f_max < old.f_max
            joined = old.enclosing(new)
            joined = replace(joined, cause=_MERGER) if earlier and event.rate > 0 else joined
            if old.cause == _MERGER and old.f_max >= grid.f_max:  # it has left the band by then
                joined = replace(joined, t_max=old.t_max)
            return [*found[:index], joined, *found[index + 1 :]]
    return [*found, new]


def _from_event(event: Event, grid: Grid) -> Outlier:
    columns, low, high, _ = event.extent
    f_min, f_max = (
        grid.f_min + grid.df * (low.min() - 0.5),
        grid.f_min + grid.df * (high.max() - 0.5),
    )
    times = _times(columns, grid, grid.dtau / 2 + grid.window)
    cause = _MERGER if event.extent.rate > 0 else _GLITCH
    remedy = f"Screen the strain, where it can be timed and gated, or {_AUTO}."
    if event.kind != "burst":
        f_min, f_max = f_min * (1 - DOPPLER), f_max * (1 + DOPPLER)
        cause, remedy = (_LINE if event.kind == "line" else _TRACK), f"Subtract it, or {_AUTO}."
    if event.kind == "track":
        cause += f" Its chirp rate is {event.rate:.2g} Hz/s."
    return Outlier(
        event.kind, float(f_min), float(f_max), *times, event.significance, cause, remedy
    )


def _times(columns: Indices, grid: Grid, reach: float) -> tuple[float, float]:
    """`reach` (s) beyond these windows, or to the record's end beyond the first and the last."""
    first, last = grid.times[columns[[0, -1]]].tolist()
    begin, end = grid.record
    at_start, at_end = columns[0] == 0, columns[-1] == grid.n_tau - 1
    return begin if at_start else first - reach, end if at_end else last + reach


def _continues(old: Outlier, new: Outlier, event: Event, grid: Grid) -> bool:
    """Whether a new finding is more of an old one: a burst's beginning, or a curved track's end."""
    if new.t_min > old.t_max or old.t_min > new.t_max or old.kind not in ("burst", "track"):
        return False
    if old.kind == "burst":  # a source that lasts on beyond it only passed by
        passing = event.kind != "burst" and new.t_max > old.t_max + 1.5 * grid.dtau
        slow = event.kind != "burst" and event.rate * grid.window < 4 * grid.resolution
        passing &= old.cause != _MERGER or event.rate * grid.window < _INSPIRAL * event.frequency
        gap = max(new.f_min - old.f_max, old.f_min - new.f_max)
        return not (passing or slow) and gap < max(new.f_max - new.f_min, old.f_max - old.f_min)
    overlap = min(old.f_max, new.f_max) - max(old.f_min, new.f_min)
    return overlap > 0 and event.touches
