"""The samples to be filled, and the waveform that fills them."""

import math
from typing import NamedTuple, Self, get_args

import numpy as np

from ...common.errors import InputError
from ...model.waveform import Waveform
from ..sources import Sources

FADE_START = 0.9
"""A source that reaches the Nyquist frequency fades out between this fraction of it and all.

The sampling leaves the grid's band below 1 / 1.2 of that frequency, so no pixel sees the fade.
"""


class Recording(NamedTuple):
    """The samples to fill, and how. A named tuple, so that compiled loops can take it.

    Attributes:
        t0: The time of the first sample (s).
        dt: The step between samples (s).
        size: Their number.
        newtonian: Whether sources are Newtonian inspirals, and not linear chirps.
        doppler: Whether the detector's yearly orbit shifts their phases.
    """

    t0: float
    dt: float
    size: int
    newtonian: bool
    doppler: bool

    @classmethod
    def checked(cls, t0: float, dt: float, size: int, waveform: Waveform, doppler: bool) -> Self:
        """The record that a user's arguments describe."""
        if not (math.isfinite(t0) and 0 < dt < math.inf):
            raise InputError(
                f"Got t0 = {t0} and dt = {dt}. Give a finite start and a positive step, in seconds."
            )
        if size < 1:
            raise InputError(f"size is {size}. Give a whole number of samples, 1 or more.")
        if waveform not in get_args(Waveform):
            raise InputError(f'There is no waveform {waveform!r}. Use "linear" or "newtonian".')
        return cls(float(t0), float(dt), int(size), waveform == "newtonian", bool(doppler))

    def require_fit(self, sources: Sources) -> None:
        """Refuse sources that this record's waveform cannot describe."""
        if self.doppler and sources.latitude is None:
            raise InputError(
                "Doppler shifts need each source's place on the sky. Give the sources an ecliptic "
                "latitude and longitude, or turn doppler off."
            )
        if self.newtonian and sources.eccentricity is not None and sources.eccentricity.any():
            raise InputError(
                'Eccentric sources with waveform = "newtonian" are not supported, because the '
                "eccentricity would have to evolve too. Use the linear waveform."
            )
        if (final := sources.final_frequency) is not None and not (
            self.newtonian and np.all((final > 0) & (sources.chirp_rate > 0))
        ):
            raise InputError(
                'final_frequency ends an inspiral. Use waveform = "newtonian", with positive chirp '
                "rates and final frequencies, or leave it out."
            )
        if self.newtonian and np.any(sources.frequency <= 0):
            raise InputError(
                "A Newtonian inspiral needs a positive frequency. Remove the sources without one, "
                "or use the linear waveform."
            )
