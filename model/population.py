"""A population of independent binaries (Ji & Dai 2025, Eqs. 9 to 11)."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ..common.errors import InputError
from ..common.tables import Record
from .config.quantities import DISTANCE, FREQUENCY, MASS, Dimension
from .config.section import Distance, Frequency, Mass, Number, Section
from .eccentricity import MAX_ECCENTRICITY
from .waveform import Waveform

PARAMETERS: dict[str, Dimension | None] = {
    "count": None,
    "mass_mean": MASS,
    "mass_std": MASS,
    "d_min": DISTANCE,
    "d_max": DISTANCE,
}
"""The parameters that may be free, and their dimensions."""

Eccentricity = Annotated[Number, Field(ge=0, le=MAX_ECCENTRICITY)]


class Population(Section, Record):
    """Binaries that are drawn independently, with uniform phases.

    A dimensional setting is a number in SI units, an astropy quantity, or text such as
    "250 Msun". Those from `waveform` on add physics that the paper leaves out.

    Attributes:
        count: N, the number of sources above `nu_min`.
        nu_min: The lowest initial frequency (Hz), the frequency at t = 0. Above it, Eq. (9) is::

                P(nu) = (8/3) (nu / nu_min)^(-11/3) / nu_min

        mass_mean: The mean of the chirp mass (kg), which is log-normal: Eq. (10).
        mass_std: Its standard deviation (kg).
        d_min: The least distance (m). Sources are uniform in volume: Eq. (11).
        d_max: The greatest distance (m), which may equal `d_min`.
        waveform: "linear" for the chirp of Eq. (4), or "newtonian" for the true inspiral.
        sky: "isotropic", or "disc" for the Galactic disc. It needs `orbit.doppler`.
        inclination: "fixed", or "isotropic" for a spread at the same mean power.
        eccentricity_min: The least eccentricity, which is uniform.
        eccentricity_max: The greatest eccentricity, up to 0.7.
        snr_max: The signal-to-noise ratio above which sources are resolved and removed, if any.
    """

    count: Annotated[Number, Field(ge=0)]
    nu_min: Annotated[Frequency, Field(gt=0)]
    mass_mean: Annotated[Mass, Field(gt=0)]
    mass_std: Annotated[Mass, Field(ge=0)]
    d_min: Annotated[Distance, Field(gt=0)]
    d_max: Annotated[Distance, Field(gt=0)]

    waveform: Waveform = "linear"
    sky: Literal["isotropic", "disc"] = "isotropic"
    inclination: Literal["fixed", "isotropic"] = "fixed"
    eccentricity_min: Eccentricity = 0.0
    eccentricity_max: Eccentricity = 0.0
    snr_max: Annotated[Number, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.d_min > self.d_max:
            raise InputError(
                f"d_min ({DISTANCE.show(self.d_min)}) is beyond d_max "
                f"({DISTANCE.show(self.d_max)}). Lower d_min or raise d_max."
            )
        if self.eccentricity_min > self.eccentricity_max:
            raise InputError("eccentricity_min is above eccentricity_max. Raise eccentricity_max.")
        if self.eccentric and self.waveform == "newtonian":
            raise InputError(
                'eccentricity_max with waveform = "newtonian" is not supported, because the '
                "eccentricity would have to evolve too. Turn one of the two off."
            )
        if self.eccentric and self.snr_max is not None:
            raise InputError(
                "eccentricity_max with snr_max is not supported, because the cut knows only "
                "circular sources. Turn one of the two off."
            )
        return self

    def entries(self) -> dict[str, str]:
        """The settings in everyday units, without options that are off."""
        dimensions = PARAMETERS | {"nu_min": FREQUENCY}
        shown = {
            key: dimension.show(value) if (dimension := dimensions.get(key)) else str(value)
            for key, value in self._changed().items()
        }
        return shown | {"count": f"{self.count:,.10g}"}

    @property
    def eccentric(self) -> bool:
        """Whether any source has an eccentric orbit."""
        return self.eccentricity_max > 0

    @property
    def log_mass_std(self) -> float:
        """The standard deviation of ln M: sigma in Eq. (10)."""
        return math.sqrt(math.log1p((self.mass_std / self.mass_mean) ** 2))

    @property
    def log_mass_mean(self) -> float:
        """The mean of ln(M / kg): mu in Eq. (10)."""
        return math.log(self.mass_mean) - self.log_mass_std**2 / 2
