"""A population of independent binaries (Ji & Dai 2025, "The Model")."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ..common.errors import InputError
from .config.quantities import DISTANCE, MASS, Dimension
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


class Population(Section):
    """`count` sources, each drawn independently with

    - frequency nu at t = 0 from P(nu) = (8/3) (nu / nu_min)^(-11/3) / nu_min, above `nu_min`;
    - chirp mass log-normal, with mean `mass_mean` and standard deviation `mass_std`;
    - distance uniform in volume between `d_min` and `d_max`;
    - phase uniform.

    The other settings add physics that the paper leaves out, and are off by default.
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

    @property
    def eccentric(self) -> bool:
        return self.eccentricity_max > 0

    @property
    def log_mass_std(self) -> float:
        """The standard deviation of ln M: the paper's sigma."""
        return math.sqrt(math.log1p((self.mass_std / self.mass_mean) ** 2))

    @property
    def log_mass_mean(self) -> float:
        """The mean of ln(M / kg): the paper's mu."""
        return math.log(self.mass_mean) - self.log_mass_std**2 / 2
