"""Marginalising a few more pixels without a new factorisation.

This is ours. Let E hold a unit vector for each such pixel, and let W = L^-1 E. To marginalise a
pixel is to give it a free offset, so over the pixels that remain::

    x^T C^-1 x = |(I - W (W^T W)^-1 W^T) L^-1 x|^2,

whatever x holds at the others, and ln det C gains ln det W^T W.
"""

import numpy as np
from scipy import linalg

from ...common.types import Array, Mask
from .fast import FastSolver
from .interface import Solver

_MOST_PIXELS = 48
"""To whiten this many vectors costs about as much as to factor a compressed covariance again."""


class LowRankMask:
    """`whiten` and `log_det` of a `solver`, with the `extra` pixels marginalised too."""

    def __init__(self, solver: Solver, extra: Mask) -> None:
        pixels = np.flatnonzero(extra)
        units = np.zeros((len(extra), len(pixels)))
        units[pixels, np.arange(len(pixels))] = 1
        self._solver, self._extra, self._whitened = solver, extra[:, None], solver.whiten(units)
        self._gram = linalg.cho_factor(self._whitened.T @ self._whitened)
        self.log_det = solver.log_det + 2 * float(np.log(self._gram[0].diagonal()).sum())

    def whiten(self, x: Array, *, overwrite: bool = False) -> Array:
        """Vectors whose products are those of `x` (size, k) under the remaining pixels' C^-1."""
        found = self._solver.whiten(np.where(self._extra, 0.0, x))
        offsets = linalg.cho_solve(self._gram, self._whitened.T @ found, check_finite=False)
        return found - self._whitened @ offsets


def with_mask(solver: Solver, mask: Mask) -> Solver | LowRankMask:
    """The solver for a flat `mask` that includes its own, by the cheaper way."""
    extra = mask & ~solver.mask
    if not extra.any():
        return solver
    if isinstance(solver, FastSolver) and extra.sum() > _MOST_PIXELS:
        return FastSolver(solver.matrix, mask)
    return LowRankMask(solver, extra)
