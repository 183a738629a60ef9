"""The pixels of a Morlet spectrum."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from ..common.errors import InputError
from ..common.types import Array
from .config.quantities import FREQUENCY, TIME
from .config.section import Frequency, Number, Section, Time
from .config.si_values import si_array

MARGIN = 6.0
"""Strain needed on each side of a window's centre, in T. The window is 1.5e-8 of its peak there."""

MAX_PIXELS = 10**8

_ROUNDING = 1e-9  # in steps: keeps a last point that lies on the limit itself


class Grid(Section):
    """Frequencies f_l = f_min + l df and times tau_m = t_min + m dtau, with window width T.

    `f_step` is df in units of 1 / (2 pi T), and `t_step` is dtau in units of T. Pixel (l, m) has
    the flat index n_tau l + m. `taper_width`, in T, is the roll-off on each side of a gap.
    """

    window: Annotated[Time, Field(gt=0)]
    f_min: Annotated[Frequency, Field(gt=0)]
    f_max: Annotated[Frequency, Field(gt=0)]
    t_min: Time
    t_max: Time
    f_step: Annotated[Number, Field(gt=0)] = 4.0
    t_step: Annotated[Number, Field(gt=0)] = 4.0
    taper_width: Annotated[Number, Field(ge=0.001, le=1)] = 0.01

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.f_min > self.f_max:
            raise InputError(
                f"f_min ({FREQUENCY.show(self.f_min)}) is above f_max "
                f"({FREQUENCY.show(self.f_max)}). Lower f_min or raise f_max."
            )
        if self.t_min > self.t_max:
            raise InputError(
                f"t_min ({TIME.show(self.t_min)}) is after t_max ({TIME.show(self.t_max)}). "
                "Lower t_min or raise t_max."
            )
        if self.f_min < MARGIN * self.resolution:
            raise InputError(
                f"a window of {TIME.show(self.window)} cannot tell f_min "
                f"({FREQUENCY.show(self.f_min)}) from zero. Lengthen the window, or raise f_min "
                f"to {FREQUENCY.show(1.001 * MARGIN * self.resolution)} or more."
            )
        rows = (self.f_max - self.f_min) / self.resolution / self.f_step + 1
        pixels = rows * ((self.t_max - self.t_min) / self.window / self.t_step + 1)
        if pixels > MAX_PIXELS:
            raise InputError(
                f"{pixels:.2g} pixels are too many for memory (the limit is {MAX_PIXELS:.0e}). "
                "Narrow the band or the time span, or raise f_step or t_step."
            )
        return self

    @property
    def resolution(self) -> float:
        """1 / (2 pi T), the width of the window's Fourier transform."""
        return 1 / (2 * math.pi * self.window)

    def track_width(self, rate: Any) -> Any:
        """The width in frequency (Hz) of the track of a source that chirps at `rate` (Hz / s).

        The window's own width and the sweep during one window add in quadrature::

            sqrt(1 / (2 pi T)^2 + (rate T)^2)

        This is the standard deviation of the Gaussian |h(f, tau)| in Ji & Dai, Eq. (8).
        """
        return np.hypot(self.resolution, si_array(rate, "Hz/s", "rate") * self.window)

    @property
    def df(self) -> float:
        return self.f_step * self.resolution

    @property
    def dtau(self) -> float:
        return self.t_step * self.window

    @property
    def taper(self) -> float:
        """The length of the roll-off beside a gap, in seconds."""
        return self.taper_width * self.window

    @property
    def n_f(self) -> int:
        return int((self.f_max - self.f_min) / self.df + _ROUNDING) + 1

    @property
    def n_tau(self) -> int:
        return int((self.t_max - self.t_min) / self.dtau + _ROUNDING) + 1

    @property
    def shape(self) -> tuple[int, int]:
        return self.n_f, self.n_tau

    @property
    def size(self) -> int:
        return self.n_f * self.n_tau

    @property
    def frequencies(self) -> Array:
        return self.f_min + self.df * np.arange(self.n_f, dtype=float)

    @property
    def times(self) -> Array:
        return self.t_min + self.dtau * np.arange(self.n_tau, dtype=float)

    @property
    def half_times(self) -> Array:
        """The mean of the times m1 and m2, indexed by m1 + m2."""
        return self.t_min + self.dtau / 2 * np.arange(2 * self.n_tau - 1, dtype=float)

    @property
    def record(self) -> tuple[float, float]:
        """The first and last time at which the windows need strain."""
        last = self.t_min + (self.n_tau - 1) * self.dtau
        return self.t_min - MARGIN * self.window, last + MARGIN * self.window

    @property
    def birth_limit(self) -> float:
        """Sources above this frequency at t = 0 count in a population but are not emitted.

        The frequency law has no upper end, and a linear chirp from far above the band would run
        backwards into it at t < 0, which no real binary does.
        """
        return 1.5 * self.f_max + MARGIN * self.resolution
