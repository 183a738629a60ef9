"""Block Cholesky factorisation of the quasi-separable form, in time linear in the pixels.

The method is ours; its recursion is the Kalman filter's, and celerite's. With
C_ij = U A^(i-j-1) V_j below the diagonal, the factor has the same U and A, and G_j in place of
V_j. Let M be U above A, and P the covariance of the state that the blocks before j explain. Then::

    | C_jj  V_j^T |             | L_jj |                    | 0   0      |
    | V_j   0     | - M P M^T = | G_j  | (L_jj^T  G_j^T)  - | 0   P_next |

so a step is the start of a Cholesky factorisation, which turns the block's rows (C_jj, V_j^T) into
(L_jj^T, G_j^T). The state's basis makes M lower trapezoidal, and the left side is symmetric.
Skipping the zeros and the mirror image leaves under half of the arithmetic.

A masked pixel is the filter's missing observation. Its row becomes that of the identity just before
the block is factored, so it tells nothing of the state or of its neighbours. That marginalises it
exactly, at no cost.
"""

from typing import NamedTuple

from ...common.jit import in_place, lesser, part
from ...common.types import Array, Mask
from ..blas import ALL, Span, cholesky, divide, flattened, product, tile

BATCH = 8
"""Blocks whose rows are interpolated at a time: few enough to stay in cache."""

_TILE = 24
"""Rows or columns in one product. Narrower tiles skip more zeros, and run slower in BLAS."""


class Transitions(NamedTuple):
    """M^T for each block of a zone, which begins with block number `first`.

    The state begins with one number for each rank-one term, which never decays. The pixels just
    above the cut follow, for the two-point term.

    Attributes:
        entry: M^T for the first block, whose state comes from the zone before.
        step: M^T for the others.
        vectors: The rank-one terms' part of U. Kernels write it into those two as they go.
    """

    first: int
    entry: Array
    step: Array
    vectors: Array


class Terms(NamedTuple):
    """What a zone's rows (C_jj, V_j^T) are made from.

    Attributes:
        interpolation: From the nodes to each block, (blocks, nodes).
        nodal_rows: The four-point term's rows at the nodes, (nodes, pixels, columns).
        lobe, in_time, scale, weights: As in `CompressedCovariance`.
    """

    interpolation: Array
    nodal_rows: Array
    lobe: Array
    in_time: Array
    scale: Array
    weights: Array


@in_place
def factor_zone(
    zone: Transitions,
    terms: Terms,
    mask: Mask,
    state: Array,
    half: Array,
    rows: Array,
    pivots: Array,
) -> int:
    """Factor a zone, and move `state` = -P past it. Returns the pixel that failed, or else -1.

    Block j's factor goes to `rows[j % len(rows)]`, so BATCH blocks suffice if only the `pivots`
    L_ii are wanted. `half` is room for -P M^T.
    """
    kept, size, width = rows.shape
    for j in range(len(terms.interpolation)):
        if j % BATCH == 0:
            expand(zone, terms, j, rows[j % kept : j % kept + BATCH])
        own, start = rows[j % kept], (zone.first + j) * size
        m, slack = _transition(zone, j, size)
        for first, last in ((0, size), (size, width)):
            for low in range(first, last, _TILE):
                now, k = _strip(low, last, slack, len(m))
                product(tile(half, k, now), 0.0, 1.0, tile(state, k, k), False, tile(m, k, now))
        for low in range(0, size, _TILE):
            (now, k), rest = _strip(low, size, slack, len(m)), (low, width)
            product(tile(own, now, rest), 1.0, 1.0, tile(m, k, now), True, tile(half, k, rest))
        used = lesser(size, len(pivots) - start)
        for a in range(used):
            if mask[start + a]:
                for b in range(width):
                    own[a, b] = 0.0
                for b in range(a):
                    own[b, a] = 0.0
                own[a, a] = 1.0
        cholesky(tile(own, (0, used), ALL))
        for a in range(used):
            if not own[a, a] > 0:
                return start + a
            pivots[start + a] = own[a, a]
        divide(tile(own, (0, used), (size, width)), tile(own, ALL, ALL), True)
        for low in range(size, width, _TILE):
            (now, k), rest = _strip(low, width, slack, len(m)), (low, width)
            out = tile(state, (low - size, now[1] - size), (low - size, width - size))
            product(out, 0.0, 1.0, tile(m, k, now), True, tile(half, k, rest))
            product(out, 1.0, -1.0, tile(own, ALL, now), True, tile(own, ALL, rest))
        for a in range(width - size):
            for b in range(a):
                state[a, b] = state[b, a]
    return -1


@in_place
def sweep_up(
    zone: Transitions, rows: Array, states: Array, x: Array, out: Array, solve: bool
) -> None:
    """Add to `out` the zone's diagonal blocks, and all below them, times `x`.

    Or, if `rows` are the factor's and `out` is `x` itself, `solve` with L. Blocks take turns to
    read one of the two `states` and to write the other.
    """
    count, size, width = rows.shape
    for j in range(count):
        number, own = zone.first + j, rows[j]
        m, slack = _transition(zone, j, size)
        pixels = number * size, (number + 1) * size
        block, result = tile(x, pixels, ALL), tile(out, pixels, ALL)
        used, near, sent = (0, block.rows), (0, lesser(size + slack, len(m))), (size, width)
        state, following = states[number & 1], tile(states[~number & 1], (0, width - size), ALL)
        product(result, 1.0, 1.0, tile(m, near, used), True, tile(state, near, ALL))
        if solve:
            divide(result, tile(own, ALL, ALL), True)
        else:
            product(result, 1.0, 1.0, tile(own, used, used), True, block)
        product(following, 0.0, 1.0, tile(m, ALL, sent), True, tile(state, (0, len(m)), ALL))
        product(following, 1.0, -1.0 if solve else 1.0, tile(own, used, sent), True, block)


@in_place
def sweep_down(
    zone: Transitions, rows: Array, states: Array, x: Array, out: Array, solve: bool
) -> None:
    """Add to `out` all that is above the diagonal blocks, times `x`, or likewise solve with L^T."""
    count, size, width = rows.shape
    for j in range(count - 1, -1, -1):
        number, own = zone.first + j, rows[j]
        m, slack = _transition(zone, j, size)
        pixels = number * size, (number + 1) * size
        block, result = tile(x, pixels, ALL), tile(out, pixels, ALL)
        used, near, sent = (0, block.rows), (0, lesser(size + slack, len(m))), (size, width)
        state, following = tile(states[number & 1], (0, width - size), ALL), states[~number & 1]
        product(result, 1.0, -1.0 if solve else 1.0, tile(own, used, sent), False, state)
        if solve:
            divide(result, tile(own, ALL, ALL), False)
        product(tile(following, (0, len(m)), ALL), 0.0, 1.0, tile(m, ALL, sent), False, state)
        product(tile(following, near, ALL), 1.0, 1.0, tile(m, near, used), False, block)


@in_place
def expand(zone: Transitions, terms: Terms, first: int, rows: Array) -> None:
    """Fill `rows` with (C_jj, V_j^T) for the blocks from `first`, with every term."""
    _, nodal_rows, lobe, in_time, scale, weights = terms
    nodes, size, _ = nodal_rows.shape
    blend = tile(terms.interpolation, (first, first + len(rows)), ALL)
    product(flattened(rows, blend.rows), 0.0, 1.0, blend, False, flattened(nodal_rows, nodes))
    n, ranks = len(in_time), len(weights)
    for j in range(blend.rows):
        own, start = rows[j], (zone.first + first + j) * size
        used = lesser(size, n * len(scale) - start)
        for a in range(0, used, n):
            l = (start + a) // n
            for lag in range(lesser(lobe.shape[1], len(scale) - l)):
                gain, b = 1 / (scale[l] * scale[l + lag]), a + n * lag
                column = b if b < size else b + ranks
                for m1 in range(n):
                    for m2 in range(n):
                        value = gain * lobe[l, lag, m1 + m2] * in_time[m1, m2]
                        own[a + m1, column + m2] += value
                        if a < b < size:
                            own[b + m2, a + m1] += value
        for k in range(ranks):
            for a in range(used):
                own[a, size + k] = weights[k] * zone.vectors[k, start + a]
        if ranks:
            weighted = tile(own, (0, used), (size, size + ranks))
            vectors = tile(zone.vectors, ALL, (start, start + used))
            product(tile(own, (0, used), (0, used)), 1.0, 1.0, weighted, False, vectors)


@part
def _transition(zone: Transitions, j: int, size: int) -> tuple[Array, int]:
    """M^T for block j, and its slack: it is zero at [i + slack + 1 :, i]."""
    m, start = zone.entry if j == 0 else zone.step, (zone.first + j) * size
    ranks, pixels = zone.vectors.shape
    for k in range(ranks):
        for a in range(lesser(size, pixels - start)):
            m[k, a] = zone.vectors[k, start + a]
    return m, len(m) if j == 0 else ranks


@part
def _strip(low: int, last: int, slack: int, height: int) -> tuple[Span, Span]:
    """A tile's worth of the columns of M^T, from `low`, and the rows where they are not zero."""
    high = lesser(low + _TILE, last)
    return (low, high), (0, lesser(high + slack, height))
