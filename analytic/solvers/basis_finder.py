"""Finding a zone's basis from samples of the four-point term, or testing one that is at hand.

Think of the matrix whose columns are the pixels below a cut, and whose rows are those above it. A
basis must span its columns, for every cut in the zone. The columns of the block just below the cut
are V_j, and are sampled whole. Those further behind vary smoothly with their depth, so a few stand
for all. Generators have a fixed seed, so a basis is a function of the covariances alone.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...common.types import Array, Indices
from ..blocks import fade, rows_a_block
from ..interpolation.chebyshev_panels import ORDER, Panel, Piece, octaves, refine
from ..interpolation.four_point_table import sample_matrix
from .interface import CovarianceParts
from .state_basis import ZoneBasis, coefficients

Columns = list[Array]
"""Columns of the covariance, as their values ((node, m), column) on each panel above the cut."""

_SPARE = 16
"""Columns of a random sketch beyond the rank that it finds. Fewer make its smallest
singular values too uncertain to cut by."""

_STAGGER = 3
"""Each cut starts this many depths after the last. It is odd, and strides are powers of two, so
the cuts between them take every depth, and neighbouring cuts take different ones."""

_PROBES = 8
"""Random combinations of the columns by which a basis is tested. The chance that they all hold
under a third of a missing direction's size is about 1e-3."""

_TEST_STRIDE = 4 * ORDER
"""A test takes every fourth depth, three to an octave: a miss there spreads over the octave."""

_TEST_ALLOWANCE = 2.0
"""A fresh basis drops all directions below the tolerance. A few probes see several of those at
once, and at depths that it was not fitted to, so it can itself measure this much."""


class FittedZone(NamedTuple):
    """A basis, and each covariance's (C_jj, V_j^T) in it: (covariance, node, pixel, column)."""

    basis: ZoneBasis
    rows: Array


class BasisFinder:
    """Finds bases that serve several covariances. The first sets the accuracy.

    Row and column l of each are divided by `scale[l]`, which covers the band's continuation.
    With a `margin`, bases are that many times more accurate than the covariance asks.
    """

    def __init__(
        self, covariances: Sequence[CovarianceParts], scale: Array, margin: float = 1.0
    ) -> None:
        self._base, self._grid = covariances[0], covariances[0].grid
        self._tables = [covariance.table for covariance in covariances]
        self._height, self._margin = rows_a_block(self._grid), margin
        self._gain = fade(self._grid, np.arange(len(scale))) / scale

    def find(self, blocks: Panel) -> list[FittedZone]:
        """One basis for `blocks`, or several if the term changes too fast along them."""
        allowed = self._tolerance(blocks)
        diagonals = self._diagonals(blocks)
        if blocks.error(diagonals.swapaxes(0, 1)) <= allowed:
            pieces = refine(
                octaves(self._extent(blocks), self._exact_rows),
                lambda ahead: self._nearest(blocks, ahead),
                lambda ahead, _: allowed / len(ahead),
            )
            ahead, columns = [panel for panel, _ in pieces], _columns(pieces)
            if _error_along(blocks, ahead, columns) <= allowed:
                vectors = self._span(blocks, ahead, columns, allowed)
                basis = ZoneBasis.spanning(blocks, self._height, ahead, vectors)
                return [_fitted(basis, diagonals, columns)]
        return [zone for half in blocks.halves() for zone in self.find(half)]

    def reuse(self, basis: ZoneBasis) -> list[FittedZone]:
        """`basis` if it meets every bound that `find` would, and otherwise what that finds."""
        blocks, allowed = basis.blocks, self._tolerance(basis.blocks)
        diagonals = self._diagonals(blocks)
        pieces = [(ahead, self._nearest(blocks, ahead)) for ahead in basis.ahead]
        columns = _columns(pieces)
        covered = (
            self._extent(blocks) <= basis.ahead[-1].stop
            and blocks.error(diagonals.swapaxes(0, 1)) <= allowed
            and all(ahead.error(values) <= allowed / len(ahead) for ahead, values in pieces)
            and _error_along(blocks, basis.ahead, columns) <= allowed
            and self._miss(basis, columns) <= _TEST_ALLOWANCE * allowed
        )
        return [_fitted(basis, diagonals, columns)] if covered else self.find(blocks)

    def _span(
        self, blocks: Panel, ahead: list[Panel], columns: list[Columns], allowed: float
    ) -> Array:
        """Orthonormal vectors that hold the columns at every depth, to within `allowed`."""
        # With 12 cuts and a stride of 8, each depth is seen from one or two cuts. A finer accuracy
        # needs more of how the columns change along the zone: twice the cuts for each decade.
        accuracy = self._base.setting.theory.accuracy / self._margin
        stride = 8 if accuracy >= 1e-5 else 4 if accuracy >= 1e-6 else 2
        sketch = self._sketcher(blocks, ahead, columns, stride, seed=0)
        # The two-point term is added pixel by pixel, so the pixels that it reaches are kept whole.
        whole = self._base.two_point.reach * self._grid.n_tau
        size = len(ahead) * ORDER * self._grid.n_tau
        rest = _range(lambda count: sketch(count)[whole:], size - whole, allowed)
        vectors = np.zeros((size, whole + rest.shape[1]))
        vectors[:whole, :whole] = np.eye(whole)
        vectors[whole:, whole:] = rest
        return vectors

    def _miss(self, basis: ZoneBasis, columns: list[Columns]) -> float:
        """An estimate of the largest singular value of what `basis` leaves out of the columns."""
        sketch = self._sketcher(basis.blocks, basis.ahead, columns, _TEST_STRIDE, seed=1)
        probes = sketch(_PROBES) / math.sqrt(_PROBES)
        return float(np.linalg.norm(probes - basis.vectors @ (basis.vectors.T @ probes), 2))

    def _sketcher(
        self,
        blocks: Panel,
        ahead: list[Panel],
        columns: list[Columns],
        stride: int,
        seed: int,
    ) -> Callable[[int], Array]:
        """Return a function that draws random combinations of the columns below a typical cut.

        A basis must span more columns than can be computed, so it is found from a random sketch
        (Halko et al. 2011). A combination is distributed as if every column below one cut had a
        weight of unit variance, with the cut averaged over the zone. It has two parts: the
        nearest block's `columns` at every cut, and the sample of `_far_columns` for all the rest.

        `sketch(count)` gives `count` new combinations, in the orthonormal polynomials of the panels
        `ahead` of the cut, as ((panel, polynomial, m), count).
        """
        rng, size = np.random.default_rng(seed), ORDER * self._grid.n_tau
        far = self._far_columns(blocks, ahead, stride, rng)
        # The nearest columns come from all ORDER cuts, so each has 1 / ORDER of the variance.
        groups = [(1.0, far), *((1 / math.sqrt(ORDER), each) for each in columns)]

        def sketch(count: int) -> Array:
            sums = [np.zeros((size, count)) for _ in ahead]
            for gain, group in groups:
                weights = gain * math.sqrt(3) * rng.uniform(-1, 1, (group[0].shape[1], count))
                for total, values in zip(sums, group, strict=True):
                    total += values @ weights
            return coefficients(ahead, sums)

        return sketch

    def _far_columns(
        self, blocks: Panel, ahead: list[Panel], stride: int, rng: np.random.Generator
    ) -> Columns:
        """Sample the columns that lie further below a cut than its nearest block.

        A column's depth is the number of rows between it and that block. Columns vary smoothly
        with depth, so only the depths at interpolation nodes are used, and each of the zone's
        ORDER cuts takes one in every `stride` of those. The result is ((node, m), (sample, m'))
        on each panel `ahead` of the cut.
        """
        cuts = self._cuts(blocks)
        deepest = min(self._reach(cuts), cuts[-1])
        behind = [*ahead, *(panel for panel in octaves(deepest) if panel.stop > ahead[-1].stop)]
        depths = np.unique(np.concatenate([panel.nodes for panel in behind]))
        # These two are (cut, depth). A sample is a pair that is taken and lies within the grid.
        taken = (np.arange(len(depths)) - _turns(stride)[:, None]) % stride == 0
        rows = cuts[:, None] - self._height - 1 - depths
        cut, depth = np.nonzero(taken & (rows >= 0))

        # A sample is the first covariance plus a random mixture of the others, so that one column
        # serves for them all. Its variance is the number of rows that its depth stands for, over
        # the ORDER / stride cuts that take that depth. `weights` is (covariance, sample).
        weights = rng.standard_normal((len(self._tables), len(cut)))
        weights[0] = 1
        weights *= np.sqrt(np.gradient(depths)[depth] * stride / ORDER)
        by_column = np.repeat(weights, self._grid.n_tau, axis=1)
        shape = len(weights), ORDER * self._grid.n_tau, -1
        samples = (self._sample(cuts[cut] + p.nodes[:, None], rows[cut, depth]) for p in ahead)
        return [np.einsum("cij,cj->ij", sample.reshape(shape), by_column) for sample in samples]

    @property
    def _exact_rows(self) -> int:
        """Rows above a cut that a basis holds one by one: a block's, and the two-point term's."""
        return max(self._base.two_point.reach, self._height)

    def _tolerance(self, blocks: Panel) -> float:
        sums = Panel(2 * blocks.start * self._height, 2 * blocks.stop * self._height)
        return self._base.tolerance(sums) * self._gain[sums.nodes // 2].min() ** 2 / self._margin

    def _cuts(self, blocks: Panel) -> Indices:
        """The first row above each of the blocks at the nodes."""
        return (blocks.nodes + 1) * self._height

    def _diagonals(self, blocks: Panel) -> Array:
        """C_jj at the nodes: (covariance, node, pixel, pixel)."""
        size = self._height * self._grid.n_tau
        values = self._own_columns(blocks, np.arange(-self._height, 0))
        return values.reshape(-1, size, ORDER, size).swapaxes(1, 2)

    def _nearest(self, blocks: Panel, ahead: Panel) -> Array:
        """The blocks' own columns on one panel: (node of `ahead`, covariance, m, column, m')."""
        return self._own_columns(blocks, ahead.nodes).swapaxes(0, 1)

    def _own_columns(self, blocks: Panel, distances: Indices) -> Array:
        cuts = self._cuts(blocks)
        columns = (cuts[:, None] + np.arange(-self._height, 0)).ravel()
        return self._sample(np.repeat(cuts, self._height) + distances[:, None], columns)

    def _sample(self, rows: Indices, columns: Indices) -> Array:
        """The scaled term of each covariance: (covariance, i, m, j, m')."""
        rows = np.minimum(rows, len(self._gain) - 1)
        n_tau = self._grid.n_tau
        found = np.empty((len(self._tables), len(rows), n_tau, len(columns), n_tau))
        for table, matrix in zip(self._tables, found, strict=True):
            sample_matrix(table, rows, columns, self._gain, matrix)
        return found

    def _extent(self, blocks: Panel) -> int:
        """How many rows above a cut the basis must cover."""
        cuts = self._cuts(blocks)
        return max(min(self._reach(cuts), len(self._gain) - int(cuts[0])), self._exact_rows)

    def _reach(self, cuts: Indices) -> int:
        """The distance past which no pixel above these cuts is correlated with one below."""
        reach = max(table.reach(0, 2 * cuts[-1]) for table in self._tables)
        sums = 2 * cuts[0] - reach, 2 * cuts[-1] + reach
        return max(table.reach(*sums) for table in self._tables)


def _turns(stride: int) -> Indices:
    """The first depth that each cut takes."""
    return np.arange(ORDER) * (_STAGGER if stride < ORDER else stride // ORDER)


def _columns(pieces: list[Piece]) -> list[Columns]:
    """What `_nearest` gave on each panel, by covariance."""
    size, count = ORDER * pieces[0][1].shape[2], pieces[0][1].shape[1]
    return [[values[:, c].reshape(size, -1) for _, values in pieces] for c in range(count)]


def _error_along(blocks: Panel, ahead: list[Panel], nearest: list[Columns]) -> float:
    """The error of interpolating the nearest columns from one of the zone's nodes to the next."""

    def tails(values: Array) -> Array:
        return (blocks.tail @ values.reshape(len(values), ORDER, -1)).reshape(len(values), -1)

    errors = (coefficients(ahead, [tails(values) for values in each]) for each in nearest)
    return max(float(np.abs(error).max()) for error in errors)


def _fitted(basis: ZoneBasis, diagonals: Array, nearest: list[Columns]) -> FittedZone:
    inputs = np.reshape([basis.project(each) for each in nearest], (*diagonals.shape[:3], -1))
    return FittedZone(basis, np.concatenate([np.ascontiguousarray(diagonals), inputs], axis=3))


def _range(sketch_of: Callable[[int], Array], size: int, tolerance: float) -> Array:
    """Left singular vectors above `tolerance`, by random sketches (Halko et al. 2011).

    `sketch_of(k)` gives k random combinations of the columns, which have `size` rows. On the
    paper's models the rank is about an eighth of that, so the first sketch mostly has columns to
    spare. If not, it grows by half.
    """
    sketch, more = np.empty((size, 0)), 2 * _SPARE + size // 8
    while True:
        sketch = np.hstack([sketch, sketch_of(min(more, size - sketch.shape[1]))])
        q, r = np.linalg.qr(sketch)
        u, sizes, _ = np.linalg.svd(r / math.sqrt(len(r)))
        rank = max(int(np.count_nonzero(sizes > tolerance)), 1)
        if rank + _SPARE <= len(sizes) or len(sizes) == size:
            return q @ u[:, :rank]
        more = len(sizes) // 2
