"""Which analytic model to use, and how to solve with it. The simulator reads none of this."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from ..common.errors import InputError, suggestion
from .config.section import Number, Section

TERMS = (
    "confusion",  # + |sum_j <H12>|^2
    "confusion_self",  # - sum_j |<H12>|^2
    "four_point",  # + sum_j <H11 H22>: the tracks
    "mean_self",  # - sum_j <H11> <H22>
    "noise_source",  # + <N12> sum_j <H21>
    "source_noise",  # + <N21> sum_j <H12>
    "noise_fourth",  # + <N11 N22>
    "noise_mean",  # - <N11> <N22>
)
"""The eight terms of the covariance, in the order of Ji & Dai, Eq. (16)."""

SolverName = Literal["auto", "fast", "banded", "dense"]


class Theory(Section):
    """The defaults are the true moments of what is simulated; `Scenario.as_published` the paper's.

    `accuracy` bounds the error of the structured covariance, relative to the squared mean.
    `scale` multiplies terms by name, to make a wrong theory on purpose: 0 leaves a term out.
    `between_lines` keeps the four-point term between different lines of one source.
    """

    quadrature: Literal["uniform", "gauss-hermite"] = "uniform"
    drift: bool = True
    edge: bool = True
    solver: SolverName = "auto"
    accuracy: Annotated[Number, Field(ge=1e-9, le=1e-2)] = 1e-5
    scale: dict[str, Number] = Field(default_factory=dict)
    between_lines: bool = True

    @field_validator("scale")
    @classmethod
    def _known_terms(cls, scale: dict[str, float]) -> dict[str, float]:
        return {term(name): factor for name, factor in scale.items()}


def term(name: str) -> str:
    """`name` as it is spelled in TERMS."""
    if name.lower() not in TERMS:
        raise InputError(f"the covariance has no term {name!r}. {suggestion(name, TERMS)}")
    return name.lower()
