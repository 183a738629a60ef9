"""The pixels of a Morlet spectrum."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from ..common.errors import InputError
from ..common.tables import Record
from ..common.types import Array
from .config.quantities import FREQUENCY, TIME
from .config.section import Frequency, Number, Origin, Section, Time, origin
from .config.si_values import si_value

MARGIN = 6.0
"""Strain needed on each side of a window's centre, in T. The window is 1.5e-8 of its peak there."""

MAX_PIXELS = 10**8
"""One array of this many pixels takes 0.8 GB, and the theory holds dozens."""

USUAL_TAPER = 0.01
"""The default `taper_width`, in T, wherever the band lies high enough for it."""

TAPER_LEAKAGE = 5.0
"""A gap moves power in frequency by this over its taper's length. Beyond, 1e-4 of it is left."""

_ROUNDING = 1e-9  # in steps: keeps a last point that lies on the limit itself


_SHORTEST_SPAN = 1e-4  # of a window: t_max = 5, meant as years, falls below it if T is over 14 h
_SAME_TIME = 1e-3  # s: what rounding may leave between one time written in two units
_PLAIN_UNITS = 'Plain numbers are in s and Hz: for other units write "0.2 yr" or "2 mHz".'


def track_width(window: float, rate: Any) -> Any:
    """`Grid.track_width` in plain numbers, which a kernel can compile."""
    return np.hypot(1 / (2 * math.pi * window), rate * window)


class Grid(Section, Record):
    """The frequencies f_l = f_min + l df and times tau_m = t_min + m dtau of the pixels.

    Pixel (l, m) has the flat index n_tau l + m. A dimensional setting is a number in SI units, an
    astropy quantity, or text such as "0.2 yr".

    Attributes:
        window: T (s), the standard deviation of the Gaussian window in Ji & Dai, Eq. (1).
        f_min: The first frequency (Hz).
        f_max: The limit on the last frequency (Hz).
        t_min: The centre of the first window (s). Sources' parameters hold at t = 0.
        t_max: The limit on the centre of the last window (s).
        f_step: df, in units of 1 / (2 pi T).
        t_step: dtau, in units of T.
        taper_width: The roll-off on each side of a gap, in units of T. By default it is 0.01,
            or wider if gaps would then leak power from the band to zero frequency.
    """

    window: Annotated[Time, Field(gt=0)]
    f_min: Annotated[Frequency, Field(gt=0)]
    f_max: Annotated[Frequency, Field(gt=0)]
    t_min: Time
    t_max: Time
    f_step: Annotated[Number, Field(gt=0)] = 4.0
    t_step: Annotated[Number, Field(gt=0)] = 4.0
    taper_width: Annotated[Number, Field(ge=0.001, le=1)] = USUAL_TAPER

    @field_validator("t_max")
    @classmethod
    def _plausible_span(cls, t_max: float, info: ValidationInfo) -> float:
        span, window = t_max - info.data.get("t_min", t_max), info.data.get("window", 0.0)
        if _SAME_TIME < span < _SHORTEST_SPAN * window and not origin(info).stored:
            raise InputError(
                f"it is only {span:.4g} s after t_min, with a window of {TIME.show(window)}. "
                f"{_PLAIN_UNITS} For a single window, set t_max equal to t_min."
            )
        return t_max

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Self:
        units = "" if origin(info).needs_units else f" {_PLAIN_UNITS}"
        if self.f_min > self.f_max:
            raise InputError(
                f"f_min ({FREQUENCY.show(self.f_min)}) is above f_max "
                f"({FREQUENCY.show(self.f_max)}). Lower f_min or raise f_max.{units}"
            )
        if self.t_min > self.t_max:
            raise InputError(
                f"t_min ({TIME.show(self.t_min)}) is after t_max ({TIME.show(self.t_max)}). "
                f"Lower t_min or raise t_max.{units}"
            )
        if self.f_min < MARGIN * self.resolution:
            raise InputError(
                f"a window of {TIME.show(self.window)} cannot tell f_min "
                f"({FREQUENCY.show(self.f_min)}) from zero. Lengthen the window, or raise f_min "
                f"to {FREQUENCY.show(1.001 * MARGIN * self.resolution)} or more.{units}"
            )
        rows = (self.f_max - self.f_min) / self.resolution / self.f_step + 1
        pixels = rows * ((self.t_max - self.t_min) / self.window / self.t_step + 1)
        if pixels > MAX_PIXELS:
            raise InputError(
                f"{pixels:.2g} pixels are too many for memory (the limit is {MAX_PIXELS:.0e}). "
                f"Narrow the band or the time span, or raise f_step or t_step.{units}"
            )
        if "taper_width" not in self.model_fields_set:
            self._imply({"taper_width": self._default_taper()})
            self.model_fields_set.add("taper_width")  # a copy on part of the band keeps this one
        return self

    def _default_taper(self) -> float:
        """The usual width if the theory can use it, or else one whose leakage stops half-way to 0.

        Below the band the noise and the foreground climb steeply, which is the reason to stop
        short. Where not even the widest taper would do, the usual one stays.
        """
        room = (self.f_min - self.df) * self.window
        if not TAPER_LEAKAGE < room <= TAPER_LEAKAGE / USUAL_TAPER:
            return USUAL_TAPER
        return min(2 * TAPER_LEAKAGE / room, 1.0)

    @classmethod
    def from_stored(cls, settings: Mapping[str, Any]) -> Self:
        """The grid whose `settings`, in SI units, a file of results recorded."""
        return cls._read(
            {key: float(settings[key]) for key in cls.model_fields}, Origin(stored=True)
        )

    def entries(self) -> dict[str, str]:
        """The settings in everyday units, and the number of pixels."""
        shown = {key: f"{value:.4g}" for key, value in self._changed().items()}
        shown |= {key: TIME.show(getattr(self, key)) for key in ("window", "t_min", "t_max")}
        shown |= {key: FREQUENCY.show(getattr(self, key)) for key in ("f_min", "f_max")}
        return shown | {"pixels": f"{self.n_f:,} x {self.n_tau:,}"}

    @property
    def resolution(self) -> float:
        """1 / (2 pi T) in Hz, the width of the window's Fourier transform."""
        return 1 / (2 * math.pi * self.window)

    def track_width(self, rate: Any) -> Any:
        """The width in frequency (Hz) of the track of a source that chirps at `rate` (Hz / s).

        The window's own width and the sweep during one window add in quadrature::

            sqrt(1 / (2 pi T)^2 + (rate T)^2)

        This is the standard deviation of the Gaussian |h(f, tau)| in Ji & Dai, Eq. (8).
        """
        return track_width(self.window, si_value(rate, "Hz/s", "rate"))

    @property
    def df(self) -> float:
        """The step between frequencies (Hz)."""
        return self.f_step * self.resolution

    @property
    def dtau(self) -> float:
        """The step between times (s)."""
        return self.t_step * self.window

    @property
    def taper(self) -> float:
        """The length of the roll-off beside a gap, in seconds."""
        return self.taper_width * self.window

    @property
    def n_f(self) -> int:
        """The number of frequencies."""
        return int((self.f_max - self.f_min) / self.df + _ROUNDING) + 1

    @property
    def n_tau(self) -> int:
        """The number of times."""
        return int((self.t_max - self.t_min) / self.dtau + _ROUNDING) + 1

    @property
    def shape(self) -> tuple[int, int]:
        """(n_f, n_tau), the shape of a spectrum."""
        return self.n_f, self.n_tau

    @property
    def size(self) -> int:
        """The number of pixels."""
        return self.n_f * self.n_tau

    @property
    def frequencies(self) -> Array:
        """The frequency of each row (Hz)."""
        return self.f_min + self.df * np.arange(self.n_f, dtype=float)

    @property
    def times(self) -> Array:
        """The time of each column (s)."""
        return self.t_min + self.dtau * np.arange(self.n_tau, dtype=float)

    @property
    def half_times(self) -> Array:
        """The mean of the times m1 and m2, indexed by m1 + m2."""
        return self.t_min + self.dtau / 2 * np.arange(2 * self.n_tau - 1, dtype=float)

    @property
    def record(self) -> tuple[float, float]:
        """The first and last time (s) at which the windows need strain."""
        last = self.t_min + (self.n_tau - 1) * self.dtau
        return self.t_min - MARGIN * self.window, last + MARGIN * self.window

    @property
    def max_initial_frequency(self) -> float:
        """Sources above this frequency (Hz) at t = 0 count in a population but are not injected.

        This limit is ours. The frequency distribution has no upper end, and a linear chirp from
        far above the band would run backwards into it at t < 0, which no real binary does. Half
        of f_max again leaves room for chirps that are slow enough for the theory, and the margin
        for the window's own width.
        """
        return 1.5 * self.f_max + MARGIN * self.resolution

    @property
    def birth_limit(self) -> float:
        """Another name for `max_initial_frequency`."""
        return self.max_initial_frequency
