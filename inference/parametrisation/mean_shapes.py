"""Fitting the mean spectrum to data, where the prior changes its shape as well as its height.

The paper's populations all have one shape, so total power is all that their mean can tell. A free
slope, free noise or populations of different shapes add a few more numbers, each measured about as
well. They are the amplitudes of the principal components of ln(mean) over the prior. This is ours.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...common.types import Array
from .coordinates import Coordinates
from .total_power import CLIP, PowerModel

_DRAWS = 64
_RESHAPED = 3.0  # sigma, rms over the prior. A regression on the tilt alone follows less than this
_FAINTEST_SHAPE = 1.0  # sigma, likewise
_STEPS = 6  # of Fisher scoring, which doubles the digits at each once it is within a factor of two
_LEAST_INFORMATION = 0.02  # on a shape that lies wholly under a mask: it keeps the steps finite


@dataclass(frozen=True, eq=False)
class MeanShapes:
    """Orthonormal `shapes` of ln(mean), as (shapes, pixels). None, if total power is enough.

    A unit amplitude is then the error that independent exponential pixels would leave.
    """

    power: PowerModel
    shapes: Array

    @classmethod
    def of(cls, coordinates: Coordinates) -> Self:
        power, draws = coordinates.power, coordinates.design(_DRAWS)
        changes = np.log(power.predicted(draws) / power.fiducial.ravel())
        departures = [
            np.linalg.norm(change - np.log(power.mean(total) / power.fiducial).ravel())
            for change, total in zip(changes, power.log_total(draws), strict=True)
        ]
        if np.mean(np.square(departures)) < _RESHAPED**2:
            return cls(power, changes[:0].copy())
        return cls(power, principal_components(changes, _FAINTEST_SHAPE))

    @property
    def names(self) -> tuple[str, ...]:
        """What each of the amplitudes is."""
        return ("total power", *["shape of the mean"] * (len(self.shapes) - 1))

    def fit(self, power: Array) -> tuple[Array, Array]:
        """The amplitudes that best describe a spectrum's `power`, and the mean that they give.

        Masked pixels, which are NaN, take no part in the fit.
        """
        log_total = self.power.nearest(power)
        mean = self.power.mean(log_total)
        if not len(self.shapes):
            return np.array([log_total]), mean
        hidden = self.shapes[:, np.isnan(power).ravel()]
        information = np.eye(len(hidden)) - (1 - _LEAST_INFORMATION) * hidden @ hidden.T
        for _ in range(_STEPS):
            step = np.linalg.solve(
                information, self.shapes @ self.power.excess(power, mean).ravel()
            )
            mean = mean * np.exp(step @ self.shapes).reshape(mean.shape)
        return self.shapes @ np.log(mean / self.power.fiducial).ravel(), mean

    def residual(self, power: Array, mean: Array | None = None) -> Array:
        """Pixels over their `mean`, by default the fitted one, clipped and centred.

        If some pixels are masked, the result is a masked array.
        """
        clipped = np.minimum(power / (self.fit(power)[1] if mean is None else mean), CLIP)
        if np.isnan(power).any():
            clipped = np.ma.masked_invalid(clipped)
        return clipped - clipped.mean()

    def predicted(self, parameters: Array) -> Array:
        """The amplitudes that these parameters predict, as (..., amplitudes)."""
        if not len(self.shapes):
            return self.power.log_total(parameters)[..., None]
        pixels = self.power.cells[0]
        ratio = self.power.predicted(parameters, pixels) / self.power.fiducial.ravel()[pixels]
        return np.log(ratio) @ self._projector

    @cached_property
    def _projector(self) -> Array:
        return projector(self.power, self.shapes)


def principal_components(rows: Array, least: float) -> Array:
    """Orthonormal rows that span `rows`, down to an rms amplitude of `least`. At least one."""
    variances, vectors = np.linalg.eigh(rows @ rows.T / len(rows))
    count = max(int(np.sum(variances > least**2)), 1)
    components = vectors[:, : -count - 1 : -1].T @ rows
    signs = np.where(components @ rows[0] < 0, -1, 1)  # LAPACK's differ between processors
    return components * (signs / np.linalg.norm(components, axis=1))[:, None]


def projector(power: PowerModel, shapes: Array) -> Array:
    """The matrix that takes a sum of `shapes`, at the pixels of `power.cells`, to amplitudes."""
    pixels, counts = power.cells
    roots = np.sqrt(counts)
    return roots[:, None] * np.linalg.pinv(shapes[:, pixels] * roots)
