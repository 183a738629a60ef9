"""The samples to be filled, and the waveform that fills them."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self, get_args

import numpy as np

from ...common.errors import InputError
from ...common.types import Array
from ...model.detector import COMBINATIONS, Detector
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
        generation: That of the TDI channels, 1.5 or 2, or 0 for scalar strain.
        arm: The constellation's arm (s).
        position: Its ecliptic longitude at t = 0 (rad).
        rotation: The phase of its cartwheel then (rad).
        channels: Bit n is set if channel n of X, Y, Z, A, E and T is to be made.
    """

    t0: float
    dt: float
    size: int
    newtonian: bool
    doppler: bool
    generation: float = 0.0
    arm: float = 0.0
    position: float = 0.0
    rotation: float = 0.0
    channels: int = 0

    @classmethod
    def checked(
        cls,
        t0: float,
        dt: float,
        size: int,
        waveform: Waveform,
        doppler: bool,
        detector: Detector | None = None,
        channels: Sequence[str] = "XYZ",
    ) -> Self:
        """The record that a user's arguments describe. Only a TDI response has `channels`."""
        if not (math.isfinite(t0) and 0 < dt < math.inf):
            raise InputError(
                f"Got t0 = {t0} and dt = {dt}. Give a finite start and a positive step, in seconds."
            )
        if size < 1:
            raise InputError(f"size is {size}. Give a whole number of samples, 1 or more.")
        if waveform not in get_args(Waveform):
            raise InputError(f'There is no waveform {waveform!r}. Use "linear" or "newtonian".')
        samples = float(t0), float(dt), int(size), waveform == "newtonian"
        if detector is None or not detector.tdi:
            return cls(*samples, bool(doppler))
        if doppler:
            raise InputError("A TDI response always has the Doppler shift. Leave doppler out.")
        orbit = detector.light_time, detector.position, detector.rotation
        bits = sum(1 << n for n, name in enumerate(COMBINATIONS) if name in channels)
        return cls(*samples, True, float(detector.response.removeprefix("tdi-")), *orbit, bits)

    @property
    def weights(self) -> Array:
        """For each series to be made, the weights of X, Y and Z in it; [[1]] for scalar strain."""
        chosen = [row for n, row in enumerate(COMBINATIONS.values()) if self.channels >> n & 1]
        return np.array(chosen) if chosen else np.ones((1, 1))

    def require_fit(self, sources: Sources) -> None:
        """Refuse sources that this record's waveform cannot describe."""
        if self.generation:
            _require_orientation(sources)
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


def _require_orientation(sources: Sources) -> None:
    """Refuse sources that a TDI response cannot describe."""
    if sources.latitude is None or sources.inclination is None:
        place = "ecliptic latitude and longitude, " if sources.latitude is None else ""
        raise InputError(
            f"A TDI response needs each source's {place}inclination and polarisation. Add what is "
            "missing, or use the scalar response."
        )
    if (largest := np.abs(sources.inclination).max(initial=0)) > 2 * math.pi:
        raise InputError(
            f"An inclination is {largest:g} rad, over a whole turn. If the angles are in degrees, "
            "say so."
        )
    if sources.eccentricity is not None and sources.eccentricity.any():
        raise InputError(
            "Eccentric sources cannot go with a TDI response, because their harmonics are not "
            "polarised as a circular binary is. Leave the eccentricity out, or use the scalar "
            "response."
        )
