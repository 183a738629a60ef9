"""Instrumental noise: the built-in detectors, or a user's own curve."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, Literal, Self

import numpy as np
from pydantic import field_validator, model_validator

from ..common.errors import InputError
from ..common.types import Array
from .config.quantities import FREQUENCY
from .config.section import Section
from .constants import C


def _sensitivity(f: Array, arm: float, metrology: Any, acceleration: Any) -> Array:
    """Robson, Cornish & Liu (2019), Eq. 1, without its confusion term: we simulate that."""
    omega = 2 * math.pi * f
    displacement = metrology + 4 * acceleration / omega**4
    return 10 / (3 * arm**2) * displacement * (1 + 0.6 * (omega * arm / C) ** 2)


def _lisa_like(f: Array, arm: float, metrology_asd: float) -> Array:
    metrology = metrology_asd**2 * (1 + (2e-3 / f) ** 4)
    acceleration = 3e-15**2 * (1 + (0.4e-3 / f) ** 2) * (1 + (f / 8e-3) ** 4)
    return _sensitivity(f, arm, metrology, acceleration)


CURVES: dict[str, Callable[[Array], Array]] = {
    "lisa": lambda f: _lisa_like(f, 2.5e9, 1.5e-11),
    "taiji": lambda f: _lisa_like(f, 3e9, 8e-12),
    "tianqin": lambda f: _sensitivity(f, math.sqrt(3) * 1e8, 1e-24, 1e-30 * (1 + 1e-4 / f)),
    "none": np.zeros_like,
}


class Noise(Section):
    """Stationary Gaussian noise.

    `curve` names a detector or a file, and `kind` says what the file holds. Loading a scenario
    copies the file into `table`, as rows of frequency and one-sided PSD, so that the scenario is
    whole wherever it goes.
    """

    curve: str = "lisa"
    kind: Literal["psd", "asd", "characteristic_strain"] | None = None
    convention: Literal["physical", "published"] = "physical"
    table: tuple[tuple[float, float], ...] | None = None

    @field_validator("curve")
    @classmethod
    def _fold_case(cls, curve: str) -> str:
        return curve.strip().lower() if curve.strip().lower() in CURVES else curve

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.curve in CURVES:
            if self.kind is not None or self.table is not None:
                raise InputError(
                    f"kind and table describe a noise file, but curve is the built-in "
                    f"{self.curve!r}. Remove them, or set curve to the file's path."
                )
        elif self.table is None:
            raise InputError(f"{self.curve!r} has not been read. Use Scenario.load for files.")
        else:
            rows = np.array(self.table).reshape(-1, 2)
            usable = len(rows) > 1 and np.isfinite(rows).all() and (rows > 0).all()
            if not usable or (np.diff(rows[:, 0]) <= 0).any():
                raise InputError("table needs rows of rising frequency and positive PSD.")
        return self

    @property
    def silent(self) -> bool:
        return self.curve == "none"

    def psd(self, frequency: Any) -> Array:
        """The one-sided S_n(f). A table is interpolated in log-log and held flat past its ends."""
        f = np.asarray(frequency, dtype=float)
        if self.table is None:
            return CURVES[self.curve](f)
        return np.exp(np.interp(np.log(f), *_log_columns(self.table)))

    def two_sided(self, frequency: Any) -> Array:
        """The paper's N(f). It is S_n / 2, but the paper puts S_n itself in its place."""
        return self.psd(frequency) * (0.5 if self.convention == "physical" else 1.0)

    def require_band(self, low: float, high: float) -> None:
        """Refuse a table that would have to be extrapolated into the band."""
        if self.table is None:
            return
        first, last = self.table[0][0], self.table[-1][0]
        if first > low * (1 + 1e-9) or last < high * (1 - 1e-9):
            show = FREQUENCY.show
            raise InputError(
                f"the noise curve {self.curve!r} covers {show(first)} to {show(last)}, but the "
                f"grid needs {show(low)} to {show(high)}. Narrow the band or extend the file."
            )


@lru_cache(maxsize=4)
def _log_columns(table: tuple[tuple[float, float], ...]) -> Array:
    return np.log(np.array(table)).T
