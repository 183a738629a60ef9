"""The one interface through which a covariance is inverted, and the two reference solvers."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ...common.errors import InputError
from ...common.memory import require_memory
from ...common.types import Array
from ...model import Grid
from ...model.config.quantities import FREQUENCY, TIME

if TYPE_CHECKING:
    from ..covariance import Covariance

_USE_FAST = 'Narrow the band, or set theory.solver = "fast".'


class Solver(ABC):
    """The Cholesky factor of a covariance, C = L L^T. Data are (size,) or (size, data sets).

    Subclasses factor S^-1 C S^-1, where S holds the size of the mean: raw entries are 1e-90.
    """

    log_diagonal: Array
    """ln L_ii. Since L is triangular, its partial sums give the determinant of each sub-band."""

    def __init__(self, covariance: "Covariance") -> None:
        self._scale = np.repeat(covariance.scale, covariance.grid.n_tau)[:, None]

    @property
    def log_det(self) -> float:
        return 2 * float(self.log_diagonal.sum())

    def whiten(self, x: Array) -> Array:
        """L^-1 x, whose squared norm is x^T C^-1 x."""
        return self._forward(as_columns(x, len(self._scale)) / self._scale).reshape(np.shape(x))

    def solve(self, x: Array) -> Array:
        """C^-1 x."""
        whitened = as_columns(self.whiten(x), len(self._scale))
        return (self._backward(whitened) / self._scale).reshape(np.shape(x))

    @abstractmethod
    def _forward(self, x: Array) -> Array:
        """Solve with the scaled factor. `x` is (size, k) and may be overwritten."""

    @abstractmethod
    def _backward(self, x: Array) -> Array:
        """Solve with the scaled factor's transpose."""


class DenseSolver(Solver):
    """LAPACK's Cholesky factorisation of the whole matrix."""

    def __init__(self, covariance: "Covariance") -> None:
        super().__init__(covariance)
        matrix = covariance.dense()
        matrix /= self._scale
        matrix /= self._scale.T
        self._factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            raise not_positive_definite(covariance.grid, failed - 1)
        self.log_diagonal = np.log(self._factor.diagonal() * self._scale[:, 0])

    def _forward(self, x: Array) -> Array:
        return solve_triangular(self._factor, x, lower=True, check_finite=False)

    def _backward(self, x: Array) -> Array:
        return solve_triangular(self._factor, x, lower=True, trans="T", check_finite=False)


class BandedSolver(Solver):
    """The paper's solver: a banded factorisation, then Sherman-Morrison for each rank-one term."""

    def __init__(self, covariance: "Covariance") -> None:
        super().__init__(covariance)
        self._band, failed = lapack.dpbtrf(_lower_band(covariance), lower=True, overwrite_ab=True)
        if failed:
            raise not_positive_definite(covariance.grid, failed - 1)
        self.log_diagonal = np.log(self._band[0] * self._scale[:, 0])
        self._updates: list[_RankOne] = []
        for weight, vector in sorted(covariance.rank_one, key=lambda term: -term[0]):
            update = _RankOne(weight, self.whiten(vector), covariance.grid)
            self._updates.append(update)
            self.log_diagonal += np.log(update.diagonal[:, 0])

    def _forward(self, x: Array) -> Array:
        x, _ = lapack.dtbtrs(self._band, x, uplo="L")
        for update in self._updates:
            x = update.forward(x)
        return x

    def _backward(self, x: Array) -> Array:
        for update in reversed(self._updates):
            x = update.backward(x)
        return lapack.dtbtrs(self._band, x, uplo="L", trans="T")[0]


class _RankOne:
    """The Cholesky factor of I + weight w w^T, by Sherman-Morrison on each leading block."""

    def __init__(self, weight: float, w: Array, grid: Grid) -> None:
        determinants = np.concatenate([[1.0], 1 + weight * np.cumsum(w**2)])[:, None]
        if determinants[-1] <= 0:
            raise not_positive_definite(grid, int(np.argmax(determinants <= 0)) - 1)
        self._w = w[:, None]
        self._gain = weight * self._w / determinants[:-1]
        self.diagonal = np.sqrt(determinants[1:] / determinants[:-1])

    def forward(self, x: Array) -> Array:
        terms = self._w * x
        return (x - self._gain * (np.cumsum(terms, axis=0) - terms)) / self.diagonal

    def backward(self, x: Array) -> Array:
        x = x / self.diagonal
        terms = self._gain * x
        return x - self._w * (np.cumsum(terms[::-1], axis=0)[::-1] - terms)


def _lower_band(covariance: "Covariance") -> Array:
    """The scaled matrix without its rank-one terms, in LAPACK's storage: [i - j, j]."""
    grid, scale = covariance.grid, covariance.scale
    n, reach = grid.n_tau, covariance.reach
    require_memory(16 * grid.size * n * (reach + 1), "the banded solver", _USE_FAST)
    band = np.zeros((grid.size, n * (reach + 1)))
    m1, m2 = np.indices((n, n))
    for rows, lags, blocks in covariance.banded_blocks(reach):
        columns = n * rows[:, None, None] + m1
        depths = n * lags[:, None, None] + m2 - m1
        scaled = blocks / (scale[rows] * scale[rows + lags])[:, None, None]
        band[columns[depths >= 0], depths[depths >= 0]] = scaled[depths >= 0]
    return band.T


def as_columns(x: Array, size: int) -> Array:
    x = np.asarray(x, dtype=float)
    if x.ndim not in (1, 2) or len(x) != size:
        raise InputError(
            f"Got an array of shape {x.shape} for a covariance of {size} pixels. "
            f"Give ({size},) or ({size}, k): flatten each spectrum with ravel()."
        )
    return x.reshape(size, -1)


def not_positive_definite(grid: Grid, pixel: int) -> InputError:
    l, m = divmod(pixel, grid.n_tau)
    return InputError(
        f"The covariance is not positive definite at pixel ({l}, {m}): "
        f"{FREQUENCY.show(grid.frequencies[l])}, {TIME.show(grid.times[m])}. Either there is no "
        "power there (add noise, or narrow the band), pixels overlap too much (raise grid.f_step "
        "or grid.t_step), or terms were scaled or left out (restore them)."
    )
