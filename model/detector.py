"""What records the waves: the paper's scalar strain, or the TDI channels of a constellation."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ..common.errors import InputError, suggestion
from ..common.types import Array
from .config.section import Angle, Length, Section
from .constants import C

LISA_ARM = 2.5e9
"""The length of an arm (m), unless another is set."""

ORBITAL_RATE = 1.99098367e-7
"""The constellation's mean motion (rad / s): Kepler's at 1 AU, not 2 pi over a Julian year."""

SHARE_OF_SCALAR = 0.4
"""The power of an isotropic population in A or in E, against the noise, over the scalar's."""

COMBINATIONS = {
    "X": (1.0, 0.0, 0.0),
    "Y": (0.0, 1.0, 0.0),
    "Z": (0.0, 0.0, 1.0),
    "A": (-1 / math.sqrt(2), 0.0, 1 / math.sqrt(2)),
    "E": (1 / math.sqrt(6), -2 / math.sqrt(6), 1 / math.sqrt(6)),
    "T": (1 / math.sqrt(3), 1 / math.sqrt(3), 1 / math.sqrt(3)),
}
"""The weights of X, Y and Z in each channel, as the LISA Data Challenge has them."""

CHANNELS = ("A+E", "X", "Y", "Z", "A", "E")
"""What can be analysed. T is left out: no rigid response is right for it at low frequency."""

ORBIT_KEYS = ("initial_position", "initial_rotation", "arm_length")

_SAME_ORBIT = 1e-6  # in rad, or relative: what single precision leaves


class TdiNoise(NamedTuple):
    """One-sided spectra in fractional frequency (1 / Hz). YY = ZZ = XX, EE = AA, and AE = 0."""

    xx: Array
    xy: Array
    aa: Array
    tt: Array


class Detector(Section):
    """The response, what is analysed of it, and the constellation's equal-arm orbit.

    A setting of the orbit that is left out is the data's, where they state it.

    Attributes:
        response: "scalar" for the paper's strain, or "tdi-1.5" or "tdi-2" for the Michelson
            channels of that generation, with the Doppler shift and the cartwheel.
        channel: "A+E" for the summed power of A and E, or one of X, Y, Z, A and E.
        initial_position: The ecliptic longitude of the constellation's centre at t = 0 (rad);
            0 unless set.
        initial_rotation: The phase of its cartwheel then (rad); 0 unless set.
        arm_length: The length of each arm (m); LISA's unless set.
    """

    response: Literal["scalar", "tdi-1.5", "tdi-2"] = "scalar"
    channel: str = CHANNELS[0]
    initial_position: Angle | None = None
    initial_rotation: Angle | None = None
    # The orbit is of first order in the arm over 1 AU, and no proposed arm lies outside this range.
    arm_length: Annotated[Length, Field(ge=1e8, le=1e10)] | None = None

    @field_validator("channel")
    @classmethod
    def _known_channel(cls, channel: str) -> str:
        name = channel.replace(" ", "").upper()
        if name not in CHANNELS:
            raise InputError(f"{channel!r} cannot be analysed. {suggestion(name, CHANNELS)}")
        return name

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.tdi and (changed := self._changed()):
            raise InputError(
                f"{next(iter(changed))} has no effect on the scalar response. Set "
                'detector.response to "tdi-1.5" or "tdi-2", or remove it.'
            )
        return self

    @property
    def tdi(self) -> bool:
        """Whether the data are TDI channels."""
        return self.response != "scalar"

    @property
    def channels(self) -> tuple[str, ...]:
        """The channels whose powers a pixel sums. The scalar response has one, "strain"."""
        return tuple(self.channel.split("+")) if self.tdi else ("strain",)

    @property
    def position(self) -> float:
        """The initial position in use (rad)."""
        return self.initial_position or 0.0

    @property
    def rotation(self) -> float:
        """The initial rotation in use (rad)."""
        return self.initial_rotation or 0.0

    @property
    def light_time(self) -> float:
        """The arm in use, in seconds."""
        return (self.arm_length or LISA_ARM) / C

    def settings(self) -> dict[str, Any]:
        """Every setting as it is used, in SI units: what data of this detector state."""
        if not self.tdi:
            return {"response": self.response}
        orbit = self.position, self.rotation, self.arm_length or LISA_ARM
        return dict(self) | dict(zip(ORBIT_KEYS, orbit, strict=True))

    def tdi_noise(self, f: Array, metrology: Any, acceleration: Any) -> TdiNoise:
        """The channels' spectra at `f` (Hz), if all six links have the same independent noises.

        Let x = 2 pi f L / c, D = exp(-i x), and So and Sa be the noises in fractional frequency. A
        link y_rs holds its own metrology, the test mass at r, and D times the one at s. Generation
        1.5, X = (1 - D^2) (y_13 + D y_31 - y_12 - D y_21), then has::

            XX = 16 sin^2 x (So + 2 (1 + cos^2 x) Sa)      XY = -8 sin^2 x cos x (So + 4 Sa)

        Generation 2 has a further 4 sin^2 2x. AA = XX - XY, and TT = XX + 2 XY is factorised.

        Args:
            f: The frequencies (Hz).
            metrology: The PSD of optical metrology there (m^2 / Hz).
            acceleration: The PSD of a test mass's acceleration there (m^2 / s^4 / Hz).
        """
        omega = 2 * math.pi * f
        x = omega * self.light_time
        so, sa = metrology * (omega / C) ** 2, acceleration / (omega * C) ** 2
        gain = 8 * np.sin(x) ** 2 * (4 * np.sin(2 * x) ** 2 if self.response == "tdi-2" else 1)
        xx = 2 * gain * (so + 2 * (1 + np.cos(x) ** 2) * sa)
        xy = -gain * np.cos(x) * (so + 4 * sa)
        versine = 2 * np.sin(x / 2) ** 2
        return TdiNoise(xx, xy, xx - xy, 2 * gain * versine * (so + 2 * versine * sa))

    def matching(self, stated: Mapping[str, Any], channel: str | None) -> Self:
        """This detector with the orbit that data have `stated`, unless the two contradict."""
        response = stated.get("response")
        if channel is not None and not self.tdi:
            choice = f'"{response}"' if response else 'their generation, "tdi-1.5" or "tdi-2"'
            raise InputError(
                f"The data are the TDI channel {channel}, not strain, but the scenario has the "
                f"scalar response. Set detector.response to {choice}."
            )
        if response == "scalar" and self.tdi:
            raise InputError(
                f"The data are strain, but the scenario has the response {self.response}. Give X, "
                "Y and Z, mark a series with its tdi_channel, or remove the [detector] section."
            )
        if response not in (None, self.response):
            raise InputError(
                f"The data have the response {response}, but the scenario has {self.response}. "
                f'Set detector.response = "{response}".'
            )
        if channel is not None and channel.upper() != self.channel:
            raise InputError(
                f"The data are the TDI channel {channel}, but the scenario analyses "
                f"{self.channel}. Set detector.channel to one that the data hold."
            )
        used, adopted = self.settings(), {}
        for key in (key for key in ORBIT_KEYS if key in stated and self.tdi):
            ours, theirs = used[key], stated[key]
            angle = key != "arm_length"
            miss = math.remainder(ours - theirs, 2 * math.pi) if angle else ours / theirs - 1
            if abs(miss) > _SAME_ORBIT:
                if getattr(self, key) is not None:
                    unit = "rad" if angle else "m"
                    raise InputError(
                        f"The data state the {key} {theirs:.7g} {unit}, but the scenario has "
                        f"{ours:.7g} {unit}. Correct detector.{key}, or remove it."
                    )
                adopted[key] = theirs
        return self._with(adopted)

    def unstated(self, stated: Mapping[str, Any]) -> tuple[str, ...]:
        """A warning if TDI data have not `stated` their generation or their orbit."""
        missing = [key for key in ("response", *ORBIT_KEYS) if self.tdi and key not in stated]
        if not missing:
            return ()
        generation = " The other TDI generation would give another count." * ("response" in missing)
        return (
            f"The data set does not state its {', '.join(missing)}. The scenario's [detector] is "
            f"taken on trust: check it.{generation}",
        )


def stated_settings(detector: Detector | Mapping[str, Any] | None) -> dict[str, Any]:
    """What data state of their detector: all of a `Detector`, or some of its keys, checked."""
    if isinstance(detector, Detector):
        return detector.settings()
    if not isinstance(detector := {} if detector is None else detector, Mapping):
        raise InputError(
            f"detector cannot be of type {type(detector).__name__}. Give scenario.detector, or "
            'some of its keys, as in {"response": "tdi-2"}.'
        )
    given = {str(key).lower(): value for key, value in detector.items() if value is not None}
    checked = Detector(**{"response": "tdi-2"} | given)
    return {key: getattr(checked, key) for key in given}
