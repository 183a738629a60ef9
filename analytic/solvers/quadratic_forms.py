"""x^T X x for several matrices X that were compressed together, at about the cost of one.

With u_j the state that the pixels above block j send down to it, the four-point part is::

    x^T X x = sum_j x_j^T (X_jj x_j + 2 V_j^T u_j).

The matrices share U and A, and so u_j. Their (X_jj, V_j^T) are interpolated from a zone's nodes, so
the products x_j (x_j, 2 u_j)^T are summed onto those nodes, once for all of them.
"""

from collections.abc import Sequence

import numpy as np

from ...common.jit import in_place, lesser
from ...common.parallel import serial_blas
from ...common.types import Array
from ..blas import ALL, product, tile
from .quasiseparable import CompressedCovariance


def quadratic_forms(matrices: Sequence[CompressedCovariance], x: Array) -> Array:
    """The form of each scaled matrix for each column of `x`: (matrices, columns)."""
    base = matrices[0]
    with serial_blas:
        forms = _four_point(matrices, x)
        for own, matrix in zip(forms, matrices, strict=True):
            own += matrix.weights @ (matrix.vectors @ x) ** 2
        for own, column in zip(forms.T, x.T, strict=True):
            pixels = column.reshape(base.grid.shape) / base.scale[:, None]
            pairs = np.zeros(base.lobe.shape)
            _add_pairs(pixels, base.in_time, pairs)
            own += [np.vdot(pairs, matrix.lobe) for matrix in matrices]
    return forms


def _four_point(matrices: Sequence[CompressedCovariance], x: Array) -> Array:
    last = matrices[0].zones[-1]
    count, size = x.shape[1], last.rows.shape[1]
    by_block = np.pad(x, ((0, last.blocks.stop * size - len(x)), (0, 0))).reshape(-1, size, count)
    forms, state = np.zeros((len(matrices), count)), np.zeros((last.step.shape[1], count))
    for same in zip(*(reversed(matrix.zones) for matrix in matrices), strict=True):
        zone = same[0]
        both = np.empty((len(zone.blocks), len(zone.step), count))
        both[:, :size], both[-1, size:] = by_block[zone.blocks.start : zone.blocks.stop], state
        _send_down(both, zone.step)
        state = zone.entry.T @ both[0]
        both[:, size:] *= 2
        for own, pair in zip(forms.T, np.ascontiguousarray(both.transpose(2, 0, 1)), strict=True):
            weighted = zone.blocks.basis[:, :, None] * pair[:, None, :size]
            at_nodes = weighted.reshape(len(pair), -1).T @ pair
            own += [np.vdot(at_nodes, each.rows) for each in same]
    return forms


@in_place
def _send_down(both: Array, step: Array) -> None:
    """Put u_j below each x_j in `both` (block, number, column), given the last."""
    width, rank = step.shape
    for j in range(len(both) - 1, 0, -1):
        below = tile(both[j - 1], (width - rank, width), ALL)
        product(below, 0.0, 1.0, tile(step, ALL, ALL), True, tile(both[j], ALL, ALL))


@in_place
def _add_pairs(x: Array, in_time: Array, sums: Array) -> None:
    """Add x_1 x_2 `in_time` for each pair of pixels to `sums`, at [l1, lag, m1 + m2]."""
    rows, n = x.shape
    for l in range(rows):
        for lag in range(lesser(sums.shape[1], rows - l)):
            for m1 in range(n):
                first = x[l, m1] * (2 if lag else 1)
                for m2 in range(n):
                    sums[l, lag, m1 + m2] += first * x[l + lag, m2] * in_time[m1, m2]
