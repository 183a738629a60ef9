"""Block Cholesky factorisation of the quasi-separable form, in time linear in the pixels.

With C_ij = U A^(i-j-1) V_j below the diagonal, the factor has the same U and A, and

    L_jj L_jj^T = C_jj - U P U^T,    G_j = (V_j - A P U^T) L_jj^-T,    P <- A P A^T + G_j G_j^T

gives its diagonal blocks and its G_j, which stand in for V_j. This is the Kalman filter's
recursion, and celerite's. Each rank-one term adds one number to the state, which never decays.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ...common.jit import kernel
from ...common.parallel import serial_blas
from ...common.types import Array
from ...model import Grid
from .interface import Solver, not_positive_definite
from .quasiseparable import Compressed, compress

if TYPE_CHECKING:
    from ..covariance import Covariance

_RUN = 32
"""Blocks expanded at a time: few enough to stay in cache."""


class Run(NamedTuple):
    """Consecutive blocks from pixel `start`. The first steps by its own `readout` and `shift`.

    `vectors[j]` are the rank-one terms' columns of U. Factoring turns `diagonals[j]` into
    L_jj^-1, and `inputs[j]` into G_j.
    """

    start: int
    first_readout: Array
    first_shift: Array
    readout: Array
    shift: Array
    vectors: Array
    inputs: Array
    diagonals: Array


class FastSolver(Solver):
    def __init__(self, covariance: "Covariance") -> None:
        super().__init__(covariance)
        self._runs = list(_runs(compress([covariance])[0]))
        self.log_diagonal = _factor(self._runs, covariance.grid) + np.log(self._scale[:, 0])

    def _forward(self, x: Array) -> Array:
        padded = _padded(x, self._runs[-1])
        state = np.zeros((self._runs[0].first_shift.shape[1], x.shape[1]))
        with serial_blas:
            for run in self._runs:
                state = _sweep_up(run, state, padded, padded, True)
        return padded[: len(x)]

    def _backward(self, x: Array) -> Array:
        padded = _padded(x, self._runs[-1])
        state = np.zeros((len(self._runs[-1].shift), x.shape[1]))
        with serial_blas:
            for run in reversed(self._runs):
                state = _sweep_down(run, state, padded, padded, True)
        return padded[: len(x)]


def log_diagonal(compressed: Compressed, grid: Grid) -> Array:
    """ln L_ii of the scaled matrix, without keeping the factor."""
    return _factor(_runs(compressed), grid)


def multiply(compressed: Compressed, x: Array) -> Array:
    """The scaled matrix times `x`."""
    with serial_blas:
        runs = list(_runs(compressed))
        padded = _padded(x, runs[-1])
        product = np.empty_like(padded)
        state = np.zeros((runs[0].first_shift.shape[1], x.shape[1]))
        for run in runs:
            state = _sweep_up(run, state, padded, product, False)
        state = np.zeros_like(state)
        for run in reversed(runs):
            state = _sweep_down(run, state, padded, product, False)
    return product[: len(x)]


def _factor(runs: Iterator[Run] | list[Run], grid: Grid) -> Array:
    pivots, spread = [], None
    with serial_blas:
        for run in runs:
            if spread is None:
                spread = np.zeros((run.first_shift.shape[1],) * 2)
            pivots.append(np.zeros(run.diagonals.shape[:2]))
            spread, failed = _factor_run(run, spread, pivots[-1], grid.size)
            if failed >= 0:
                raise not_positive_definite(grid, failed)
    return np.log(np.concatenate(pivots).ravel()[: grid.size])


def _runs(matrix: Compressed) -> Iterator[Run]:
    """Expand the zones into explicit blocks, with the two-point and rank-one terms put in."""
    count, size = matrix.zones[-1].blocks.stop, len(matrix.zones[0].readout)
    padding = (0, count * size - len(matrix.vectors)), (0, 0)
    vectors = np.pad(matrix.vectors, padding).reshape(count, size, len(matrix.weights))
    keep = np.eye(len(matrix.weights))
    readout = np.pad(matrix.zones[0].readout, ((0, 0), (0, len(keep))))
    for zone in matrix.zones:
        step = readout, block_diag(zone.entry, keep)
        readout, shift = (
            np.pad(zone.readout, ((0, 0), (0, len(keep)))),
            block_diag(zone.shift, keep),
        )
        nodal_inputs = np.pad(zone.inputs, ((0, 0), (0, len(keep)), (0, 0)))
        for first in range(0, len(zone.blocks), _RUN):
            basis, block = zone.blocks.basis[first : first + _RUN], zone.blocks.start + first
            inputs = np.tensordot(basis, nodal_inputs, 1)
            diagonals = np.tensordot(basis, zone.diagonals, 1)
            own = vectors[block : block + len(basis)]
            run = Run(block * size, *step, readout, shift, own, inputs, diagonals)
            _add_exact_terms(run, matrix.near, matrix.weights)
            yield run
            step = readout, shift


def _padded(x: Array, last: Run) -> Array:
    padded = np.zeros((last.start + last.diagonals[..., 0].size, x.shape[1]))
    padded[: len(x)] = x
    return padded


@kernel
def _add_exact_terms(run: Run, near: Array, weights: Array) -> None:
    """The first numbers of the state are the pixels just above the cut, and the last the ranks."""
    count, size, ranks = run.vectors.shape
    n = near.shape[2]
    height, first_rank = size // n, run.inputs.shape[1] - ranks
    for j in range(count):
        first_row = run.start // n + j * height
        for row, lag in np.ndindex(min(height, len(near) - first_row), near.shape[1]):
            for m1, m2 in np.ndindex(n, n):
                a, b = n * row + m1, n * (row + lag) + m2
                value = near[first_row + row, lag, m1, m2]
                if b >= size:
                    run.inputs[j, b - size, a] += value
                else:
                    run.diagonals[j, a, b] += value
                    if lag > 0:
                        run.diagonals[j, b, a] += value
        for k in range(ranks):
            vector = run.vectors[j, :, k].copy()
            for a in range(size):
                run.inputs[j, first_rank + k, a] = weights[k] * vector[a]
                for b in range(size):
                    run.diagonals[j, a, b] += weights[k] * vector[a] * vector[b]


@kernel
def _step(run: Run, j: int) -> tuple[Array, Array]:
    """U and A for block j of the run."""
    readout = (run.first_readout if j == 0 else run.readout).copy()
    readout[:, readout.shape[1] - run.vectors.shape[2] :] = run.vectors[j]
    return readout, run.first_shift if j == 0 else run.shift


@kernel
def _factor_run(run: Run, spread: Array, pivots: Array, pixels: int) -> tuple[Array, int]:
    """Factor the run in place. Returns the new P, and the pixel that failed or else -1."""
    size = run.diagonals.shape[1]
    for j in range(len(run.diagonals)):
        readout, shift = _step(run, j)
        seen = spread @ readout.T
        remainder = run.diagonals[j] - readout @ seen
        start = run.start + j * size
        failed = _invert_cholesky(remainder, min(size, pixels - start), pivots[j], run.diagonals[j])
        if failed >= 0:
            return spread, start + failed
        np.dot(run.inputs[j] - shift @ seen, run.diagonals[j].T, run.inputs[j])
        spread = (shift @ spread) @ shift.T
        spread += run.inputs[j] @ run.inputs[j].T
    return spread, -1


@kernel
def _invert_cholesky(matrix: Array, used: int, pivots: Array, inverse: Array) -> int:
    """L^-1 of the leading `used` rows of `matrix`, which is destroyed. Returns the failed row."""
    size = len(matrix)
    inverse[:] = 0
    for j in range(used):
        inverse[j, j] = 1
    for j in range(used):
        if not matrix[j, j] > 0:
            return j
        pivots[j] = math.sqrt(matrix[j, j])
        scale = 1 / pivots[j]
        for k in range(size):
            matrix[j, k] *= scale
            inverse[j, k] *= scale
        for i in range(j + 1, used):
            factor = matrix[j, i]
            for k in range(size):
                matrix[i, k] -= factor * matrix[j, k]
                inverse[i, k] -= factor * inverse[j, k]
    return -1


@kernel
def _sweep_up(run: Run, state: Array, x: Array, out: Array, solving: bool) -> Array:
    """Solve with L, or multiply by the diagonal blocks and all below them."""
    size = run.diagonals.shape[1]
    for j in range(len(run.diagonals)):
        readout, shift = _step(run, j)
        block = slice(run.start + j * size, run.start + (j + 1) * size)
        if solving:
            out[block] = run.diagonals[j] @ (x[block] - readout @ state)
        else:
            out[block] = run.diagonals[j] @ x[block] + readout @ state
        state = shift @ state + run.inputs[j] @ x[block]  # when solving, x is out
    return state


@kernel
def _sweep_down(run: Run, state: Array, x: Array, out: Array, solving: bool) -> Array:
    """Solve with L^T, or add the product with all above the diagonal blocks."""
    size = run.diagonals.shape[1]
    for j in range(len(run.diagonals) - 1, -1, -1):
        readout, shift = _step(run, j)
        block = slice(run.start + j * size, run.start + (j + 1) * size)
        if solving:
            out[block] = run.diagonals[j].T @ (x[block] - run.inputs[j].T @ state)
        else:
            out[block] += run.inputs[j].T @ state
        state = shift.T @ state + readout.T @ x[block]  # when solving, x is out
    return state
