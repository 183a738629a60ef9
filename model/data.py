"""The two kinds of data: a strain series and its Morlet spectrum."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..common.errors import InputError
from ..common.types import Array
from .grid import Grid


@dataclass(frozen=True, eq=False)
class Strain:
    """Samples `values[k]` at times t0 + k dt, in seconds. NaN marks a gap.

    `tdi_channel` is set if the series is a TDI channel, and so not strain at all.
    """

    values: Array
    t0: float
    dt: float
    tdi_channel: str | None = None

    def __post_init__(self) -> None:
        values = _real(self.values, "Strain")
        if values.ndim != 1 or values.size == 0:
            raise InputError(f"Strain has shape {values.shape}. Give one series of samples.")
        if not (math.isfinite(self.t0) and 0 < self.dt < math.inf):
            raise InputError(
                f"Strain has t0 = {self.t0} and dt = {self.dt}. Give a finite start and a "
                "positive step, in seconds."
            )
        object.__setattr__(self, "values", values)

    @property
    def times(self) -> Array:
        return self.t0 + self.dt * np.arange(len(self.values), dtype=float)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """`power[l, m]` = |x(f_l, tau_m)|^2 on `grid`, with the (begin, end) of any tapered `gaps`."""

    power: Array
    grid: Grid
    gaps: Array = field(default_factory=lambda: np.empty((0, 2)))
    tdi_channel: str | None = None

    def __post_init__(self) -> None:
        power = _real(self.power, "The spectrum")
        if power.shape != self.grid.shape:
            raise InputError(
                f"The spectrum has shape {power.shape}, but its grid has {self.grid.shape} "
                "(frequencies, times). Use the grid that it was computed on."
            )
        if not np.isfinite(power).all():
            raise InputError(
                "The spectrum holds NaN or infinity. Compute it again from the strain, with "
                "missing samples as NaN so that they are tapered as gaps."
            )
        object.__setattr__(self, "power", power)
        object.__setattr__(self, "gaps", np.asarray(self.gaps, dtype=float).reshape(-1, 2))

    @property
    def frequencies(self) -> Array:
        return self.grid.frequencies

    @property
    def times(self) -> Array:
        return self.grid.times


def _real(values: Array, what: str) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{what} holds values of type {array.dtype}. Give real numbers.")
    return array.astype(float, copy=False)
