"""Block Cholesky factorisation of the quasi-separable form, in time linear in the pixels.

The method is ours; its recursion is the Kalman filter's, and celerite's. With
C_ij = U A^(i-j-1) V_j below the diagonal, the factor has the same U and A, and G_j in place of
V_j. Let M be U above A, and P the covariance of the state that the blocks before j explain. Then::

    | C_jj  V_j^T |             | L_jj |                    | 0   0      |
    | V_j   0     | - M P M^T = | G_j  | (L_jj^T  G_j^T)  - | 0   P_next |

so a step is the start of a Cholesky factorisation, which turns the block's rows (C_jj, V_j^T) into
(L_jj^T, G_j^T). The state's basis makes M lower trapezoidal, and the left side is symmetric.
Skipping the zeros and the mirror image leaves under half of the arithmetic.
"""

import math
from typing import NamedTuple

import numpy as np

from ...common.jit import kernel
from ...common.types import Array
from ..blas import product

BATCH = 8
"""Blocks whose rows are interpolated at a time: few enough to stay in cache."""

_TILE = 24
"""Rows or columns in one product. Narrower tiles skip more zeros, and run slower in BLAS."""

_PIVOTS = 8
"""Rows eliminated by plain loops, between products that bring the next rows up to date."""


class ZoneArrays(NamedTuple):
    """A zone from pixel `start`, with the terms that are kept exactly, as the kernels take it.

    The state begins with one number for each rank-one term, which never decays. The pixels just
    above the cut follow, for the two-point term.

    Attributes:
        entry: M^T for the first block, whose state comes from the zone before.
        step: M^T for the others. Both lack the rank-one terms' part of U, which is `vectors`.
        interpolation: From the nodes to each block, (blocks, nodes).
        nodal_rows: The four-point term's (C_jj, V_j^T) at the nodes, (nodes, pixels, columns).
        lobe, in_time, scale, vectors, weights: As in `CompressedCovariance`.
    """

    start: int
    entry: Array
    step: Array
    interpolation: Array
    nodal_rows: Array
    lobe: Array
    in_time: Array
    scale: Array
    vectors: Array
    weights: Array


@kernel
def factor_zone(zone: ZoneArrays, state: Array, rows: Array, pivots: Array) -> tuple[Array, int]:
    """Factor a zone, given `state` = -P. Returns the next, and the pixel that failed or else -1.

    Block j's factor goes to `rows[j % len(rows)]`, so BATCH blocks suffice if only the `pivots`
    L_ii are wanted.
    """
    _, size, width = rows.shape
    entry, step = zone.entry.copy(), zone.step.copy()
    half = np.empty((max(len(entry), len(step)), width))  # -P M^T
    following = np.empty((len(step), len(step)))
    for j in range(len(zone.interpolation)):
        if j % BATCH == 0:
            _expand(zone, j, rows[j % len(rows) :])
        own, start = rows[j % len(rows)], zone.start + j * size
        m, slack = _transition(zone, j, entry, step)
        for first, last in ((0, size), (size, width)):
            for low in range(first, last, _TILE):
                high = min(low + _TILE, last)
                k = min(high + slack, len(m))
                product(half[:k, low:high], 0.0, 1.0, state[:k, :k], False, m[:k, low:high])
        for low in range(0, size, _TILE):
            high = min(low + _TILE, size)
            k = min(high + slack, len(m))
            product(own[low:high, low:], 1.0, 1.0, m[:k, low:high], True, half[:k, low:])
        failed = _eliminate(own, pivots[start : start + size])
        if failed >= 0:
            return state, start + failed
        for low in range(size, width, _TILE):
            high = min(low + _TILE, width)
            k, out = min(high + slack, len(m)), following[low - size : high - size, low - size :]
            product(out, 0.0, 1.0, m[:k, low:high], True, half[:k, low:])
            product(out, 1.0, -1.0, own[:, low:high], True, own[:, low:])
        for a in range(len(following)):
            for b in range(a):
                following[a, b] = following[b, a]
        state = following
    return state, -1


@kernel
def solve_up(zone: ZoneArrays, rows: Array, state: Array, x: Array) -> Array:
    """Solve with the zone's part of L, in place in `x`. Returns the state for the next zone."""
    _, size, width = rows.shape
    entry, step = zone.entry.copy(), zone.step.copy()
    both = np.empty((2, width, x.shape[1]))
    for j in range(len(rows)):
        own, work, block = rows[j], both[j % 2], x[zone.start + j * size :][:size]
        m, slack = _transition(zone, j, entry, step)
        _advance(work, m, slack, state)
        for low in range(0, len(block), _PIVOTS):
            high = min(low + _PIVOTS, len(block))
            product(work[low:high, :], 1.0, -1.0, own[:low, low:high], True, block[:low, :])
            for a in range(low, high):
                _add(block[a], 1.0, work[a])
                for b in range(low, a):
                    _add(block[a], -own[b, a], block[b])
                _multiply(block[a], 1 / own[a, a])
        product(work[size:, :], 1.0, -1.0, own[: len(block), size:], True, block[:, :])
        state = work[size:]
    return state


@kernel
def solve_down(zone: ZoneArrays, rows: Array, state: Array, x: Array) -> Array:
    """Solve with the zone's part of L^T, likewise. Returns the state for the zone before."""
    size = rows.shape[1]
    entry, step = zone.entry.copy(), zone.step.copy()
    for j in range(len(rows) - 1, -1, -1):
        own, block = rows[j], x[zone.start + j * size :][:size]
        used = len(block)
        product(block[:, :], 1.0, -1.0, own[:used, size:], False, state[:, :])
        for high in range(used, 0, -_PIVOTS):
            low = max(high - _PIVOTS, 0)
            product(block[low:high, :], 1.0, -1.0, own[low:high, high:used], False, block[high:, :])
            for a in range(high - 1, low - 1, -1):
                for b in range(a + 1, high):
                    _add(block[a], -own[a, b], block[b])
                _multiply(block[a], 1 / own[a, a])
        m, slack = _transition(zone, j, entry, step)
        state = _retreat(m, slack, block, state)
    return state


@kernel
def multiply_up(zone: ZoneArrays, state: Array, x: Array, out: Array) -> Array:
    """Add to `out` the diagonal blocks, and all below them, times `x`."""
    _, size, width = zone.nodal_rows.shape
    entry, step = zone.entry.copy(), zone.step.copy()
    rows, both = np.empty((BATCH, size, width)), np.empty((2, width, x.shape[1]))
    for j in range(len(zone.interpolation)):
        if j % BATCH == 0:
            _expand(zone, j, rows)
        start = zone.start + j * size
        work, block = both[j % 2], x[start : start + size]
        m, slack = _transition(zone, j, entry, step)
        _advance(work, m, slack, state)
        product(work[:, :], 1.0, 1.0, rows[j % BATCH][: len(block), :], True, block[:, :])
        for a in range(len(block)):
            _add(out[start + a], 1.0, work[a])
        state = work[size:]
    return state


@kernel
def multiply_down(zone: ZoneArrays, state: Array, x: Array, out: Array) -> Array:
    """Add to `out` all that is above the diagonal blocks, times `x`."""
    _, size, width = zone.nodal_rows.shape
    entry, step = zone.entry.copy(), zone.step.copy()
    rows, last = np.empty((BATCH, size, width)), len(zone.interpolation) - 1
    for j in range(last, -1, -1):
        if j == last or j % BATCH == BATCH - 1:
            _expand(zone, j - j % BATCH, rows)
        start = zone.start + j * size
        block = x[start : start + size]
        above = rows[j % BATCH][: len(block), size:]
        product(out[start : start + size, :], 1.0, 1.0, above, False, state[:, :])
        m, slack = _transition(zone, j, entry, step)
        state = _retreat(m, slack, block, state)
    return state


@kernel
def _expand(zone: ZoneArrays, first: int, rows: Array) -> None:
    """Fill `rows` with (C_jj, V_j^T) for a batch of blocks from `first`, with every term."""
    nodes, size, width = zone.nodal_rows.shape
    weights = zone.interpolation[first : first + BATCH, :]
    flat = rows[: len(weights)].reshape(len(weights), size * width)
    product(flat[:, :], 0.0, 1.0, weights, False, zone.nodal_rows.reshape(nodes, -1)[:, :])
    n, ranks = len(zone.in_time), len(zone.weights)
    for j in range(len(weights)):
        own, start = rows[j], zone.start + (first + j) * size
        for l in range(start // n, min((start + size) // n, len(zone.scale))):
            for lag in range(min(zone.lobe.shape[1], len(zone.scale) - l)):
                gain, power = 1 / (zone.scale[l] * zone.scale[l + lag]), zone.lobe[l, lag]
                a, b = n * l - start, n * (l + lag) - start
                column = b if b < size else b + ranks
                for m1 in range(n):
                    for m2 in range(n):
                        value = gain * power[m1 + m2] * zone.in_time[m1, m2]
                        own[a + m1, column + m2] += value
                        if a < b < size:
                            own[b + m2, a + m1] += value
        for k in range(ranks):
            vector = zone.vectors[k][start : start + size]
            for a in range(len(vector)):
                own[a, size + k] = zone.weights[k] * vector[a]
                _add(own[a][: len(vector)], own[a, size + k], vector)


@kernel
def _transition(zone: ZoneArrays, j: int, entry: Array, step: Array) -> tuple[Array, int]:
    """M^T for block j, in `entry` or `step`, and the slack: it is zero at [i + slack + 1 :, i]."""
    m, size = entry if j == 0 else step, zone.nodal_rows.shape[1]
    for k in range(len(zone.weights)):
        vector = zone.vectors[k][zone.start + j * size :][:size]
        for a in range(len(vector)):
            m[k, a] = vector[a]
    return m, len(m) if j == 0 else len(zone.weights)


@kernel
def _eliminate(rows: Array, pivots: Array) -> int:
    """Factor one row for each of `pivots`, right of the diagonal. Returns the row that failed."""
    for low in range(0, len(pivots), _PIVOTS):
        high = min(low + _PIVOTS, len(pivots))
        product(rows[low:high, low:], 1.0, -1.0, rows[:low, low:high], True, rows[:low, low:])
        for a in range(low, high):
            row = rows[a][low:]
            for b in range(low, a):
                _add(row, -rows[b, a], rows[b][low:])
            if not rows[a, a] > 0:
                return a
            pivots[a] = math.sqrt(rows[a, a])
            _multiply(row, 1 / pivots[a])
    return -1


@kernel
def _advance(out: Array, m: Array, slack: int, state: Array) -> None:
    """Set `out` to M `state`."""
    for low in range(0, len(out), _TILE):
        high = low + _TILE
        k = high + slack
        product(out[low:high, :], 0.0, 1.0, m[:k, low:high], True, state[:k, :])


@kernel
def _retreat(m: Array, slack: int, block: Array, state: Array) -> Array:
    """U^T `block` + A^T `state`."""
    size = m.shape[1] - len(state)
    out = np.empty((len(m), state.shape[1]))
    product(out[:, :], 0.0, 1.0, m[:, size:], False, state[:, :])
    for low in range(0, min(len(block) + slack, len(m)), _TILE):
        first, high = max(low - slack, 0), low + _TILE
        product(
            out[low:high, :], 1.0, 1.0, m[low:high, first : len(block)], False, block[first:, :]
        )
    return out


@kernel(inline="always")
def _add(row: Array, factor: float, other: Array) -> None:
    for i in range(len(row)):
        row[i] += factor * other[i]


@kernel(inline="always")
def _multiply(row: Array, factor: float) -> None:
    for i in range(len(row)):
        row[i] *= factor
