"""What every solver offers, and what it may ask of a covariance."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from ...common.errors import InputError
from ...common.types import Array, Indices, Mask
from ...model import Grid, Scenario
from ...model.config.quantities import FREQUENCY, TIME
from ...model.config.si_values import si_array
from ...model.masks import as_mask
from ..interpolation.chebyshev_panels import Panel
from ..interpolation.four_point_table import FourPointTable
from ..terms.two_point import TwoPoint

USE_FAST = 'Narrow the band, or set theory.solver = "fast".'


class Scaled(Protocol):
    """A matrix over a grid's pixels, with the size of the mean in each row."""

    @property
    def grid(self) -> Grid: ...
    @property
    def scale(self) -> Array: ...


class CovarianceParts(Scaled, Protocol):
    """A covariance as the solvers read it. `Covariance` documents each member."""

    @property
    def setting(self) -> Scenario: ...
    @property
    def two_point(self) -> TwoPoint: ...
    @property
    def table(self) -> FourPointTable: ...
    @property
    def low_rank(self) -> tuple[tuple[float, Array], ...]: ...
    @property
    def reach(self) -> int: ...
    def scale_at(self, rows: Indices) -> Array: ...
    def tolerance(self, sums: Panel) -> float: ...
    def dense(self) -> Array: ...
    def banded_blocks(self, reach: int) -> Iterator[tuple[Indices, Indices, Array]]: ...
    def solver_name(self) -> str: ...


class Solver(ABC):
    """The Cholesky factor of a covariance, C = L L^T, as `Covariance.factor` returns it.

    It gives all that the Gaussian likelihood needs (Ji & Dai, Eq. 21). Subclasses factor
    S^-1 C S^-1, where the diagonal S holds the size of the mean, since raw entries are 1e-90.

    Masked pixels are marginalised: C is then the covariance of the others. What a vector holds at
    a masked pixel is ignored, even NaN, and results are zero there.

    Attributes:
        mask: True for each masked pixel, as (size,).
        log_diagonal: ln L_ii for each pixel. L is triangular, so twice a partial sum is the
            log-determinant of the band up to that pixel.
    """

    mask: Mask
    log_diagonal: Array

    def __init__(self, covariance: Scaled, mask: Mask | None = None) -> None:
        self.mask = as_mask(mask, covariance.grid).ravel()
        self._scale = np.repeat(covariance.scale, covariance.grid.n_tau)[:, None]
        self._scale[self.mask] = 1  # C has the identity's rows there, which add nothing to ln det

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self._scale):,} pixels, log_det={self.log_det:.9g})"

    @property
    def log_det(self) -> float:
        """ln det C, with the spectrum in SI units."""
        return 2 * float(self.log_diagonal.sum())

    def whiten(self, x: Array, *, overwrite: bool = False) -> Array:
        """L^-1 x, whose squared norm is x^T C^-1 x.

        Args:
            x: One value for each pixel, as (size,), or as (size, k) for k vectors at once.
            overwrite: Whether the memory of `x` may be used for the result.
        """
        columns = as_columns(x, len(self._scale))
        scaled = np.divide(columns, self._scale, out=columns if overwrite else None)
        scaled[self.mask] = 0
        whitened = self._forward(scaled)
        whitened[self.mask] = 0
        return whitened.reshape(np.shape(x))

    def solve(self, x: Array) -> Array:
        """C^-1 x.

        Args:
            x: One value for each pixel, as (size,), or as (size, k) for k vectors at once.
        """
        solved = self._backward(self.whiten(as_columns(x, len(self._scale))))
        solved /= self._scale
        return solved.reshape(np.shape(x))

    @abstractmethod
    def _forward(self, x: Array) -> Array:
        """Solve with the scaled factor. `x` is (size, k) and may be overwritten."""

    @abstractmethod
    def _backward(self, x: Array) -> Array:
        """Solve with the scaled factor's transpose, likewise."""


def as_columns(x: Any, size: int) -> Array:
    """A user's vector or vectors over the pixels, as a real array (size, k)."""
    array = si_array(x, "", "x")
    if array.ndim not in (1, 2) or len(array) != size:
        raise InputError(
            f"Got an array of shape {array.shape} for a covariance of {size} pixels. "
            f"Give ({size},) or ({size}, k): flatten each spectrum with ravel()."
        )
    return np.ascontiguousarray(array.reshape(size, -1))


def not_positive_definite(grid: Grid, pixel: int) -> InputError:
    l, m = divmod(pixel, grid.n_tau)
    return InputError(
        f"The covariance is not positive definite at pixel ({l}, {m}): "
        f"{FREQUENCY.show(grid.frequencies[l])}, {TIME.show(grid.times[m])}. Either there is no "
        "power there (add noise, or narrow the band), pixels overlap too much (raise grid.f_step "
        "or grid.t_step), or terms were scaled or left out (restore them)."
    )
