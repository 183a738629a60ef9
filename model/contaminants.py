"""What simulated data may hold beyond the model: single loud sources, glitches and drifting noise.

The theory ignores all of them by design. They are there to practise on, and to test an analysis.
"""

import math
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from ..common.errors import InputError, suggestion
from .config.section import Angle, Distance, Frequency, Mass, Number, Section, Time

_GLITCH_PLACES = {
    "channel": ("X", "Y", "Z", "A", "E"),
    "test_mass": ("12", "13", "21", "23", "31", "32"),
}


class Signal(Section):
    """Something whose loudness is one of the settings in `LOUDNESS`."""

    LOUDNESS: ClassVar[tuple[str, ...]] = ("snr", "amplitude")

    snr: Annotated[Number, Field(gt=0, le=1e9)] | None = None
    amplitude: Annotated[Number, Field(gt=0, lt=1)] | None = None

    @model_validator(mode="after")
    def _one_loudness(self) -> Self:
        if sum(getattr(self, key) is not None for key in self.LOUDNESS) != 1:
            raise InputError(f"the loudness is set by one of {', '.join(self.LOUDNESS)}. Give one.")
        return self


class Source(Signal):
    """A circular binary. Its angles are those of `Sources`, and its mass is the redshifted one."""

    LOUDNESS = ("snr", "amplitude", "distance")

    chirp_mass: Annotated[Mass, Field(gt=0)] | None = None
    distance: Annotated[Distance, Field(gt=0)] | None = None
    phase: Angle = 0.0
    latitude: Annotated[Angle, Field(ge=-math.pi / 2, le=math.pi / 2)] = 0.0
    longitude: Angle = 0.0
    inclination: Annotated[Angle, Field(ge=0, le=math.pi)] = 0.0
    polarisation: Angle = 0.0

    @model_validator(mode="after")
    def _distance_needs_mass(self) -> Self:
        if self.distance is not None and self.chirp_mass is None:
            raise InputError("a distance gives no amplitude without chirp_mass. Add that.")
        return self


class Binary(Source):
    """A source that has `frequency` at t = 0. Without a `chirp_mass` it is a steady tone."""

    frequency: Annotated[Frequency, Field(gt=0)]


class Merger(Source):
    """An inspiral that reaches its last stable orbit at `time`, and has its `amplitude` then."""

    chirp_mass: Annotated[Mass, Field(gt=0)]
    time: Time


class Glitch(Signal):
    """The pulse exp(-(t - time)^2 / 2 width^2) cos(2 pi frequency (t - time)).

    With a TDI response it is added to one `channel`, or it is the acceleration of a `test_mass`:
    "12" is the one on spacecraft 1 that faces spacecraft 2.
    """

    time: Time
    width: Annotated[Time, Field(gt=0)]
    frequency: Annotated[Frequency, Field(ge=0)] = 0.0
    channel: str | None = None
    test_mass: str | None = None

    @field_validator(*_GLITCH_PLACES, mode="before")
    @classmethod
    def _known_place(cls, given: Any, info: ValidationInfo) -> str | None:
        name, choices = str(given).strip().upper(), _GLITCH_PLACES[str(info.field_name)]
        if given is not None and name not in choices:
            raise InputError(f"a glitch cannot be in {given!r}. {suggestion(name, choices)}")
        return None if given is None else name

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        if self.test_mass and self.channel:
            raise InputError("a glitch is in one channel or on one test_mass. Remove one of them.")
        if self.test_mass and self.amplitude:
            raise InputError("amplitude is a channel's, and not a test mass's. Give snr instead.")
        return self


class Drift(Section):
    """The instrument's PSD grows by the fraction `change` in each time `per`, exponentially."""

    change: Annotated[Number, Field(gt=-1)]
    per: Annotated[Time, Field(gt=0)]


class Contaminants(Section):
    """Named `binaries`, `mergers` and `glitches`, and a `drift` of the noise."""

    binaries: dict[str, Binary] = Field(default_factory=dict)
    mergers: dict[str, Merger] = Field(default_factory=dict)
    glitches: dict[str, Glitch] = Field(default_factory=dict)
    drift: Drift | None = None

    def each(self) -> Iterator[tuple[str, Binary | Merger | Glitch | Drift]]:
        """Every contaminant, after its dotted key."""
        for kind in ("binaries", "mergers", "glitches"):
            for name, signal in getattr(self, kind).items():
                yield f"contaminants.{kind}.{name}", signal
        if self.drift is not None:
            yield "contaminants.drift", self.drift

    def require_effect(self, tdi: bool, moving: bool, silent: bool) -> None:
        """Refuse a setting that needs a TDI response, a moving detector or noise, and lacks it."""
        lacking: dict[str, str] = {}
        if not tdi:
            keys = ("inclination", "polarisation", *_GLITCH_PLACES)
            lacking |= dict.fromkeys(keys, "a TDI detector.response")
        if not moving:
            lacking |= dict.fromkeys(("latitude", "longitude"), "orbit.doppler or a TDI response")
        if silent:
            lacking |= dict.fromkeys(("snr", "change"), "a noise.curve")
        for name, each in self.each():
            for key, needed in lacking.items():
                if getattr(each, key, None):
                    raise InputError(f"{name}.{key} needs {needed}. Set that, or remove it.")
            if tdi and isinstance(each, Glitch) and not (each.channel or each.test_mass):
                raise InputError(
                    f'{name} needs a place in TDI data. Add channel = "X", or test_mass = "12".'
                )
