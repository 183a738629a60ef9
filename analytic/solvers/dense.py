"""The reference solver for a few thousand pixels."""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ...common.types import Array, Mask
from .interface import CovarianceParts, Solver, not_positive_definite


class DenseSolver(Solver):
    """LAPACK's Cholesky factorisation of the whole matrix."""

    def __init__(self, covariance: CovarianceParts, mask: Mask | None = None) -> None:
        super().__init__(covariance, mask)
        matrix = covariance.dense()
        matrix /= self._scale
        matrix /= self._scale.T
        matrix[self.mask], matrix[:, self.mask] = 0, 0
        matrix[self.mask, self.mask] = 1
        self._factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            raise not_positive_definite(covariance.grid, failed - 1)
        self.log_diagonal = np.log(self._factor.diagonal() * self._scale[:, 0])

    def _forward(self, x: Array) -> Array:
        return solve_triangular(self._factor, x, lower=True, check_finite=False)

    def _backward(self, x: Array) -> Array:
        return solve_triangular(self._factor, x, lower=True, trans="T", check_finite=False)
