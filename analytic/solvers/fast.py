"""The solver for any size: block Cholesky on the quasi-separable form, zone by zone."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...common.parallel import parallel_map, serial_blas
from ...common.types import Array
from . import block_cholesky
from .block_cholesky import BATCH, ZoneArrays
from .interface import Solver, not_positive_definite
from .quasiseparable import CompressedCovariance

_PROBES = 4
"""Even for a matrix of rank one, this many give its norm within a factor of 3, 49 times in 50."""


class FastSolver(Solver):
    """Time and memory are linear in the pixels."""

    def __init__(self, matrix: CompressedCovariance) -> None:
        super().__init__(matrix)
        self._zones: list[tuple[ZoneArrays, Array]] = []
        self.scaled_log_diagonal = log_diagonal(matrix, self._zones)
        self.log_diagonal = self.scaled_log_diagonal + np.log(self._scale[:, 0])

    def relative_sizes(self, matrices: Sequence[CompressedCovariance]) -> Array:
        """Roughly, the Frobenius norm of L^-1 X L^-T for each matrix X of the same scale.

        Its square is the mean of |L^-1 X L^-T z|^2 over white noise z (Hutchinson's estimator).
        """
        z = np.random.default_rng(0).standard_normal((len(self._scale), _PROBES))
        probes = self._backward(z)
        images = parallel_map(lambda matrix: self._forward(multiply(matrix, probes)), matrices)
        return np.array([np.linalg.norm(image) for image in images]) / math.sqrt(_PROBES)

    def _forward(self, x: Array) -> Array:
        state = np.zeros((len(self._zones[0][0].entry), x.shape[1]))
        with serial_blas:
            for zone, rows in self._zones:
                state = block_cholesky.solve_up(zone, rows, state, x)
        return x

    def _backward(self, x: Array) -> Array:
        state = np.zeros((len(self._zones[-1][0].step), x.shape[1]))
        with serial_blas:
            for zone, rows in reversed(self._zones):
                state = block_cholesky.solve_down(zone, rows, state, x)
        return x


def log_diagonal(
    matrix: CompressedCovariance, kept: list[tuple[ZoneArrays, Array]] | None = None
) -> Array:
    """ln L_ii of the scaled matrix. Each zone and its factor are appended to `kept`, if given."""
    pivots, state = np.empty(matrix.grid.size), None
    with serial_blas:
        for zone in _zone_arrays(matrix):
            if state is None:
                state = np.zeros((len(zone.entry), len(zone.entry)))
            blocks = BATCH if kept is None else len(zone.interpolation)
            rows = np.empty((blocks, *zone.nodal_rows.shape[1:]))
            state, failed = block_cholesky.factor_zone(zone, state, rows, pivots)
            if failed >= 0:
                raise not_positive_definite(matrix.grid, failed)
            if kept is not None:
                kept.append((zone, rows))
    return np.log(pivots)


def multiply(matrix: CompressedCovariance, x: Array) -> Array:
    """The scaled matrix times `x`, which is (size, k)."""
    zones, out = list(_zone_arrays(matrix)), np.zeros(x.shape)
    with serial_blas:
        state = np.zeros((len(zones[0].entry), x.shape[1]))
        for zone in zones:
            state = block_cholesky.multiply_up(zone, state, x, out)
        state = np.zeros(state.shape)
        for zone in reversed(zones):
            state = block_cholesky.multiply_down(zone, state, x, out)
    return out


def _zone_arrays(matrix: CompressedCovariance) -> Iterator[ZoneArrays]:
    """Each zone, with room at the front of its state for the rank-one terms."""
    ranks, size = len(matrix.weights), matrix.zones[0].rows.shape[1]

    def widened(array: Array) -> Array:
        room = np.zeros((*array.shape[:-1], ranks))
        return np.concatenate([array[..., :size], room, array[..., size:]], axis=-1)

    def transition(m: Array) -> Array:
        return np.ascontiguousarray(np.vstack([np.eye(ranks, ranks + len(m), size), widened(m.T)]))

    exact = matrix.lobe, matrix.in_time, matrix.scale, matrix.vectors, matrix.weights
    for zone in matrix.zones:
        steps = transition(zone.entry), transition(zone.step)
        interpolation, rows = zone.blocks.basis, np.ascontiguousarray(widened(zone.rows))
        yield ZoneArrays(zone.blocks.start * size, *steps, interpolation, rows, *exact)
