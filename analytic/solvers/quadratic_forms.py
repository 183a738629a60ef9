"""x^T X x for several matrices X that were compressed together, at about the cost of one.

With u_j the state that the pixels above block j send down to it, the four-point part is::

    x^T X x = sum_j x_j^T (X_jj x_j + 2 V_j^T u_j).

The matrices share U and A, and so u_j. Their (X_jj, V_j^T) are interpolated from a zone's nodes, so
the products x_j (x_j, 2 u_j)^T are summed onto those nodes, once for all of them.
"""

from collections.abc import Sequence

import numpy as np

from ...common.jit import kernel
from ...common.parallel import serial_blas
from ...common.types import Array
from .quasiseparable import CompressedCovariance


def quadratic_forms(matrices: Sequence[CompressedCovariance], x: Array) -> Array:
    """The form of each scaled matrix for each column of `x`: (matrices, columns)."""
    base, columns = matrices[0], np.ascontiguousarray(x.T)
    with serial_blas:
        forms = _four_point(matrices, columns)
        for own, matrix in zip(forms, matrices, strict=True):
            own += matrix.weights @ (matrix.vectors @ x) ** 2
        for own, column in zip(forms.T, columns, strict=True):
            pixels = column.reshape(base.grid.shape) / base.scale[:, None]
            pairs = _pair_sums(pixels, base.in_time, base.lobe.shape[1])
            own += [np.vdot(pairs, matrix.lobe) for matrix in matrices]
    return forms


def _four_point(matrices: Sequence[CompressedCovariance], columns: Array) -> Array:
    last = matrices[0].zones[-1]
    count, size = len(columns), last.rows.shape[1]
    by_block = np.pad(columns, ((0, 0), (0, last.blocks.stop * size - columns.shape[1])))
    by_block = by_block.reshape(count, -1, size).swapaxes(0, 1)
    forms, state = np.zeros((len(matrices), count)), np.zeros((count, last.step.shape[1]))
    for same in zip(*(reversed(matrix.zones) for matrix in matrices), strict=True):
        zone = same[0]
        both = np.empty((len(zone.blocks), count, len(zone.step)))
        both[..., :size] = by_block[zone.blocks.start : zone.blocks.stop]
        state = _send_down(both, zone.step, zone.entry, state)
        both[..., size:] *= 2
        for own, pair in zip(forms.T, both.swapaxes(0, 1), strict=True):
            weighted = zone.blocks.basis[:, :, None] * pair[:, None, :size]
            at_nodes = weighted.reshape(len(pair), -1).T @ pair
            own += [np.vdot(at_nodes, each.rows) for each in same]
    return forms


@kernel
def _send_down(both: Array, step: Array, entry: Array, state: Array) -> Array:
    """Put u_j beside each x_j in `both` (block, column, number). Returns u for the zone before."""
    size = both.shape[2] - state.shape[1]
    for j in range(len(both) - 1, -1, -1):
        for column in range(len(state)):
            for k in range(state.shape[1]):
                both[j, column, size + k] = state[column, k]
        state = both[j] @ (step if j else entry)
    return state


@kernel
def _pair_sums(x: Array, in_time: Array, lags: int) -> Array:
    """The sum of x_1 x_2 `in_time` over the pairs of pixels at each [l1, lag, m1 + m2]."""
    rows, n = x.shape
    sums = np.zeros((rows, lags, 2 * n - 1))
    for l in range(rows):
        for lag in range(min(lags, rows - l)):
            for m1 in range(n):
                first = x[l, m1] * (2 if lag else 1)
                for m2 in range(n):
                    sums[l, lag, m1 + m2] += first * x[l + lag, m2] * in_time[m1, m2]
    return sums
