"""The part of a strain series that a grid's windows cover, checked, with its gaps tapered."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...common.errors import InputError
from ...common.types import Array
from ...model import Grid, Strain
from ...model.config.quantities import FREQUENCY, TIME
from ...model.gaps import MAX_GAPS, gate, retained
from ...model.grid import MARGIN


@dataclass(frozen=True)
class TaperedStrain:
    """Finite `values` from time `t0`, their `gaps`, and the power `retained` by each window."""

    values: Array
    t0: np.longdouble
    gaps: Array
    retained: Array


def taper_gaps(strain: Strain, grid: Grid) -> TaperedStrain:
    """The samples within `grid.record`. Each run of NaN is a gap, and is tapered to zero."""
    _require_cover(strain, grid)
    begin, end = grid.record
    first = max(0, math.floor((begin - strain.t0) / strain.dt))
    values = strain.values[first : math.ceil((end - strain.t0) / strain.dt) + 1]
    t0 = strain.t0 + np.longdouble(first) * strain.dt
    if np.isfinite(values).all():
        return TaperedStrain(values, t0, np.empty((0, 2)), np.ones(grid.n_tau))
    if np.isinf(values).any():
        when = float(t0) + strain.dt * np.isinf(values).argmax()
        raise InputError(
            f"The strain is infinite at t = {when:.10g} s. Set bad samples to NaN, a gap."
        )
    missing = np.isnan(values)
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
    if len(edges) > MAX_GAPS:
        raise InputError(
            f"The strain has {len(edges):,} gaps, and the limit is {MAX_GAPS:,}. Fill the shortest "
            "ones yourself, or analyse a shorter span."
        )
    gaps = float(t0) + (edges - 0.5) * strain.dt
    taper, shares = _taper(gaps.tobytes(), grid, float(t0), strain.dt, len(values))
    return TaperedStrain(np.where(missing, 0.0, values) * taper, t0, gaps, shares)


def blank_gaps(series: Array, t0: float, dt: float, intervals: Array) -> None:
    """Set to NaN the samples in each gap, or the next one if a gap falls between two."""
    for begin, end in (intervals - t0) / dt:
        first = max(0, math.ceil(begin))
        series[..., first : max(first + 1, math.ceil(end))] = np.nan


@lru_cache(maxsize=1)  # every realisation of a scenario has the same gaps
def _taper(gaps: bytes, grid: Grid, t0: float, dt: float, size: int) -> tuple[Array, Array]:
    intervals = np.frombuffer(gaps).reshape(-1, 2)
    shares = retained(intervals, grid)
    return gate(intervals, grid.taper, t0 + dt * np.arange(size, dtype=float)), shares


def _require_cover(strain: Strain, grid: Grid) -> None:
    nyquist = 0.5 / strain.dt
    highest = nyquist - MARGIN * grid.resolution
    if grid.f_min + (grid.n_f - 1) * grid.df > highest:
        raise InputError(
            f"The band reaches {FREQUENCY.show(grid.f_max)}, past what the strain's Nyquist "
            f"frequency of {FREQUENCY.show(nyquist)} allows. Lower grid.f_max to "
            f"{FREQUENCY.show(max(highest, 0))} or less, or sample faster."
        )
    begin, end = grid.record
    last = strain.t0 + (len(strain.values) - 1) * strain.dt
    slack = 1.001 * strain.dt  # one sample, and rounding; the window is 2e-8 of its peak there
    if strain.t0 > begin + slack or last < end - slack:
        margin = MARGIN * grid.window
        remedy = "Use a longer record or a shorter grid.window."
        if last - strain.t0 >= 2 * margin:
            remedy = (
                f"Keep grid.t_min and grid.t_max between {strain.t0 + margin:.10g} s and "
                f"{last - margin:.10g} s, or shorten grid.window."
            )
        raise InputError(
            f"The record is too short for its windows: it covers {TIME.show(strain.t0)} to "
            f"{TIME.show(last)}, but they need {TIME.show(begin)} to {TIME.show(end)}. {remedy}"
        )
