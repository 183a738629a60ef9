"""The basis in which one zone of the band carries correlations across a cut.

The state is a function of the distance above the cut and of the time m. It is written in
polynomials that are orthonormal on panels of distance, and then reduced to the singular vectors
that samples of the four-point term need.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ...common.types import Array, Indices
from ..interpolation.chebyshev_panels import ORDER, Panel, octaves, refine
from ..interpolation.four_point_table import sample_matrix
from .blocks import fade, last_row, rows_a_block

if TYPE_CHECKING:
    from ..covariance import Covariance

_SPARE = 16
"""Columns of a random sketch beyond the rank that it finds."""


@dataclass(frozen=True)
class ZoneBasis:
    """`vectors` is (panel, polynomial, m, state), over the distances `ahead` of the cut.

    At the nodes of `blocks`, and for each covariance, `inputs` holds a block's columns in this
    basis and `diagonals` its own square.
    """

    blocks: Panel
    ahead: list[Panel]
    vectors: Array
    inputs: Array
    diagonals: Array

    def first_rows(self, count: int) -> Array:
        """The basis on the pixels of the first rows above the cut, where its panels are exact."""
        *_, n_tau, rank = self.vectors.shape
        return self.vectors.reshape(-1, rank)[: count * n_tau].copy()

    def after(self, old: "ZoneBasis", rows: int) -> Array:
        """Move the cut up by `rows`, and project from the `old` basis onto this one."""
        overlap = np.zeros((len(self.ahead), ORDER, len(old.ahead), ORDER))
        for i, target in enumerate(self.ahead):
            for j, source in enumerate(old.ahead):
                start = max(target.start, source.start - rows)
                count = min(target.stop, source.stop - rows) - start
                if count > 0:
                    to = _orthonormal(len(target))[0][start - target.start :][:count]
                    of = _orthonormal(len(source))[0][start + rows - source.start :][:count]
                    overlap[i, :, j] = to.T @ of
        size = ORDER * len(old.ahead)
        moved = overlap.reshape(-1, size) @ old.vectors.reshape(size, -1)
        rank, old_rank = self.vectors.shape[-1], old.vectors.shape[-1]
        return self.vectors.reshape(-1, rank).T @ moved.reshape(-1, old_rank)


class BasisFinder:
    """Finds bases that serve several covariances. The first sets the scale and the accuracy."""

    def __init__(self, covariances: Sequence["Covariance"]) -> None:
        self._base, self._grid = covariances[0], covariances[0].grid
        self._tables = [covariance.table for covariance in covariances]
        self._height = rows_a_block(self._grid)
        rows = np.arange(last_row(self._grid) + 1)
        self._gain = fade(self._grid, rows) / self._base.scale_at(rows)

    def __call__(self, blocks: Panel) -> list[ZoneBasis]:
        """One basis for `blocks`, or several if the term changes too fast along them."""
        height, n_tau = self._height, self._grid.n_tau
        cuts = (blocks.nodes + 1) * height
        sums = Panel(2 * blocks.start * height, 2 * blocks.stop * height)
        allowed = self._base.tolerance(sums) * self._gain[sums.nodes // 2].min() ** 2
        own_rows = (cuts[:, None] + np.arange(-height, 0)).ravel()
        own_cuts = np.repeat(cuts, height)

        diagonals = self._sample(own_cuts - height + np.arange(height)[:, None], own_rows)
        diagonals = _by_cut(diagonals.reshape(len(self._tables), height * n_tau, -1))
        if blocks.error(diagonals.swapaxes(0, 1)) > allowed:
            return [zone for half in blocks.halves() for zone in self(half)]

        exact = max(self._base.two_point.reach, height)
        reach = max(min(self._reach(cuts), len(self._gain) - cuts[0]), exact)
        pieces = refine(
            octaves(reach, exact),
            lambda ahead: self._sample(own_cuts + ahead.nodes[:, None], own_rows).swapaxes(0, 1),
            lambda ahead, _: allowed / len(ahead),
        )
        ahead = [panel for panel, _ in pieces]
        columns = np.array(
            [_coefficients(ahead, [v[:, c] for _, v in pieces]) for c in range(len(self._tables))]
        )
        if blocks.error(np.moveaxis(columns.reshape(-1, ORDER, height * n_tau), 1, 0)) > allowed:
            return [zone for half in blocks.halves() for zone in self(half)]

        vectors = self._span(ahead, cuts, columns, allowed)
        shaped = vectors.reshape(len(ahead), ORDER, n_tau, -1)
        return [ZoneBasis(blocks, ahead, shaped, _by_cut(vectors.T @ columns), diagonals)]

    def _sample(self, rows: Indices, columns: Indices) -> Array:
        """The scaled term of each covariance: (covariance, i, m, j, m')."""
        rows = np.minimum(rows, len(self._gain) - 1)
        n_tau = self._grid.n_tau
        found = np.empty((len(self._tables), len(rows), n_tau, len(columns), n_tau))
        for table, matrix in zip(self._tables, found, strict=True):
            sample_matrix(table, rows, columns, self._gain, matrix)
        return found

    def _reach(self, cuts: Indices) -> int:
        """The distance past which no pixel above these cuts is correlated with one below."""
        reach = max(table.reach(0, 2 * cuts[-1]) for table in self._tables)
        sums = 2 * cuts[0] - reach, 2 * cuts[-1] + reach
        return max(table.reach(*sums) for table in self._tables)

    def _span(self, ahead: list[Panel], cuts: Indices, columns: Array, allowed: float) -> Array:
        """An orthonormal basis for the correlations of all that lies below any of the cuts.

        Random mixtures of the covariances stand for them all. The generator has a fixed seed, so
        the result is a function of the parameters alone.
        """
        rng = np.random.default_rng(0)
        deepest = min(self._reach(cuts), cuts[-1])
        behind = [*ahead, *(panel for panel in octaves(deepest) if panel.stop > ahead[-1].stop)]
        depths = np.unique(np.concatenate([panel.nodes for panel in behind]))
        # The cuts take turns at the depths, and each takes more of them for a finer accuracy.
        accuracy = self._base.setting.theory.accuracy
        stride = 8 if accuracy >= 1e-5 else 4 if accuracy >= 1e-6 else 2
        turns = np.arange(len(depths)) - 3 * np.arange(ORDER)[:, None]
        below = cuts[:, None] - self._height - 1 - depths
        cut, node = np.nonzero((turns % stride == 0) & (below >= 0))

        mixtures = rng.standard_normal((len(self._tables), len(cut), 1))
        mixtures[0] = 1
        mixtures *= np.sqrt(np.gradient(depths)[node, None] * stride / ORDER)
        samples = (self._sample(cuts[cut] + p.nodes[:, None], below[cut, node]) for p in ahead)
        mixed = [np.einsum("cimjn,cjn->imjn", sample, mixtures) for sample in samples]
        nearest = np.hstack(list(columns)) / math.sqrt(ORDER)

        whole = self._base.two_point.reach * self._grid.n_tau  # the two-point term needs these
        far = _coefficients(ahead, mixed)
        rest = _range([far[whole:], nearest[whole:]], allowed, rng)
        vectors = np.zeros((len(far), whole + rest.shape[1]))
        vectors[:whole, :whole] = np.eye(whole)
        vectors[whole:, whole:] = rest
        return vectors


def _range(matrices: list[Array], tolerance: float, rng: np.random.Generator) -> Array:
    """Left singular vectors above `tolerance`, by random sketches (Halko et al. 2011)."""
    size = len(matrices[0])
    sketch, more = np.empty((size, 0)), 32 + size // 8
    while True:
        more = min(more, size - sketch.shape[1])
        extra = sum(m @ rng.uniform(-1, 1, (m.shape[1], more)) for m in matrices)
        sketch = np.hstack([sketch, extra])
        q, r = np.linalg.qr(sketch)
        u, sizes, _ = np.linalg.svd(r * math.sqrt(3 / len(r)))
        rank = max(int(np.count_nonzero(sizes > tolerance)), 1)
        if rank + _SPARE <= len(sizes) or len(sizes) == size:
            return q @ u[:, :rank]
        more = len(sizes) // 2


@lru_cache(maxsize=256)
def _orthonormal(length: int) -> tuple[Array, Array]:
    """Polynomials orthonormal on a panel's integers, and the map to them from nodal values."""
    if length <= ORDER:
        return np.eye(length, ORDER), np.diag(np.arange(ORDER) < length).astype(float)
    q, r = np.linalg.qr(Panel(0, length).basis)
    return q, r


def _coefficients(panels: list[Panel], samples: list[Array]) -> Array:
    """Each panel's (node, m, j, m') as one matrix, with rows (panel, polynomial, m)."""
    _, n_tau, columns, _ = samples[0].shape
    matrix = np.empty((len(panels), ORDER, n_tau * columns * n_tau))
    for panel, values, rows in zip(panels, samples, matrix, strict=True):
        np.matmul(_orthonormal(len(panel))[1], values.reshape(ORDER, -1), out=rows)
    return matrix.reshape(len(panels) * ORDER * n_tau, columns * n_tau)


def _by_cut(columns: Array) -> Array:
    """(covariance, row, cut and pixel) as (covariance, cut, row, pixel)."""
    return np.ascontiguousarray(columns.reshape(*columns.shape[:2], ORDER, -1).swapaxes(1, 2))
