"""The solver of Ji & Dai (Supplemental Material, "Computing Fisher Information"): a reference."""

import numpy as np
from scipy.linalg import lapack

from ...common.memory import require_memory
from ...common.types import Array, Mask
from ...model import Grid
from .interface import USE_FAST, CovarianceParts, Solver, not_positive_definite


class BandedSolver(Solver):
    """A banded Cholesky factorisation, then Sherman-Morrison for each rank-one term."""

    def __init__(self, covariance: CovarianceParts, mask: Mask | None = None) -> None:
        super().__init__(covariance, mask)
        band = _lower_band(covariance, self.mask)
        self._band, failed = lapack.dpbtrf(band, lower=True, overwrite_ab=True)
        if failed:
            raise not_positive_definite(covariance.grid, failed - 1)
        self.log_diagonal = np.log(self._band[0] * self._scale[:, 0])
        self._updates: list[_RankOne] = []
        for weight, vector in sorted(covariance.low_rank, key=lambda term: -term[0]):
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


def _lower_band(covariance: CovarianceParts, mask: Mask) -> Array:
    """The scaled matrix without its rank-one terms, in LAPACK's storage: [i - j, j]."""
    grid, scale = covariance.grid, covariance.scale
    n, reach = grid.n_tau, covariance.reach
    require_memory(16 * grid.size * n * (reach + 1), "the banded solver", USE_FAST)
    band = np.zeros((grid.size, n * (reach + 1)))
    m1, m2 = np.indices((n, n))
    for rows, lags, blocks in covariance.banded_blocks(reach):
        columns = n * rows[:, None, None] + m1
        depths = n * lags[:, None, None] + m2 - m1
        scaled = blocks / (scale[rows] * scale[rows + lags])[:, None, None]
        used = (depths >= 0) & ~mask[columns] & ~mask[columns + depths]
        band[columns[used], depths[used]] = scaled[used]
    band[mask, 0] = 1
    return band.T
