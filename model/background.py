"""A stochastic background: isotropic, unpolarised, stationary and Gaussian. This is ours."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from ..common.errors import InputError
from ..common.types import Array
from .config.section import Frequency, Number, Section
from .config.si_values import si_array
from .constants import PARSEC
from .population import STEEPEST

BACKGROUND = "background"
"""Its name among a scenario's sources of power, and in the names of its parameters."""

HUBBLE = 67.66e3 / (1e6 * PARSEC)
"""H0 (1 / s), as astropy's Planck18 has it."""

FACE_ON = 5 / 4
"""The paper's strain gives every source its face-on amplitude A, and so the mean square A^2 / 2.
Over inclinations, h+^2 + hx^2 averages 2 A^2 / 5. This is the ratio of the two."""


class Background(Section):
    """A power law in the energy density, Omega(f) = omega (f / f_ref)^slope.

    Attributes:
        omega: The energy density per unit ln f at `f_ref`, over the critical density. Without
            it there is no background.
        slope: The exponent. Circular binaries that inspiral at a steady rate have 2/3.
        f_ref: The reference frequency (Hz).
    """

    omega: Annotated[Number, Field(ge=0, lt=1)] | None = None
    slope: Number = 0.0
    # Far wider than any detector's band, and narrow enough that no slope overflows.
    f_ref: Annotated[Frequency, Field(ge=1e-10, le=1e4)] = 1e-3

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.omega is None and (changed := self._changed()):
            raise InputError(
                f"{next(iter(changed))} has no effect without omega. Set background.omega, or "
                "remove it."
            )
        self.require_normalisable(self.slope)
        return self

    def require_normalisable(self, slope: float) -> None:
        """Refuse a `slope` that is steeper than any population may have."""
        if abs(slope) > STEEPEST:
            raise InputError(f"a slope of {slope:.4g} is too steep. Keep it within {STEEPEST:g}.")

    @property
    def adjustable(self) -> tuple[str, ...]:
        """The settings that may be free."""
        return () if self.omega is None else ("omega", "slope")

    def psd(self, frequency: Any) -> Array:
        """The one-sided PSD in the paper's strain (1 / Hz) at `frequency` (Hz, or a quantity).

        It is (5/4) 3 H0^2 Omega / (2 pi^2 f^3), so that a population of the same Omega has the
        same mean spectrum, with or without a TDI response.
        """
        f = si_array(frequency, "Hz", "frequency")
        omega = (self.omega or 0.0) * np.power(f / self.f_ref, self.slope)
        return FACE_ON * 3 * HUBBLE**2 / (2 * math.pi**2) * omega / f**3
