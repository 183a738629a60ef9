"""The covariance in quasi-separable form.

Cut the pixels into blocks of a few rows. All that lies below a cut reaches all that lies above it
through a state of some 70 numbers, so for blocks i > j

    C_ij = U A^(i - j - 1) V_j.

The state holds a function of the distance above the cut, in a basis found from samples of the
four-point term. That term changes slowly along the band, so one basis serves a zone of many
blocks. Within a zone U (the basis on the next block) and A (the shift by a block) are constant,
and V_j and the diagonal blocks are polynomials in j. A is an orthogonal projection of a shift, so
the recursion cannot grow.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg import qr, svd

from ..model.limits import require_memory
from ..model.types import Array, Indices
from .blocking import fade, last_row, longest_zone, rows_a_block
from .panels import ORDER, Panel, Piece, between, octaves, refine
from .table import look_up
from .threads import parallel_map

if TYPE_CHECKING:
    from .covariance import Covariance

_STRIDE = 8  # each of a zone's ORDER cuts samples every so many nodes below it


@dataclass(frozen=True)
class Zone:
    """`shift` is A, and `exit` replaces it for a state that comes from the zone before.

    `readout` is U. `inputs` and `diagonals` are V_j and C_jj of the four-point term, at the
    nodes of `blocks`.
    """

    blocks: Panel
    readout: Array
    shift: Array
    entry: Array
    inputs: Array
    diagonals: Array
    near_basis: Array


@dataclass(frozen=True)
class Compressed:
    """A scaled covariance: the `zones`, and the terms that are kept exactly.

    `near[l, lag]` is the two-point term, and the rank-one terms are `vectors` with `weights`.
    """

    rows_a_block: int
    zones: list[Zone]
    near: Array
    vectors: Array
    weights: Array


def compress(covariances: Sequence["Covariance"]) -> list[Compressed]:
    """Compress onto shared bases, so that the results can be added. The first sets the scale."""
    base, grid = covariances[0], covariances[0].grid
    height = rows_a_block(grid)
    need = 8 * grid.size * (3 * height * grid.n_tau + 30 * grid.n_tau)
    require_memory(need, "the fast solver", "Narrow the band, or raise grid.f_step or grid.t_step.")
    tables = [covariance.table for covariance in covariances]
    count = math.ceil(grid.n_f / height)
    strips = tables[0].sum_nodes[:, 0] // (2 * height * ORDER) * ORDER
    panels = [
        part
        for panel in between([0, *strips[strips < count].tolist(), count])
        for part in _no_longer_than(panel, longest_zone(grid))
    ]
    sampler = _Sampler(covariances)
    drafts = [draft for group in parallel_map(sampler.drafts, panels) for draft in group]

    zones: list[list[Zone]] = [[] for _ in covariances]
    for before, draft in zip([drafts[0], *drafts], drafts, strict=False):
        shift, entry = _shift(draft, draft, height), _shift(before, draft, height)
        readout = _first_rows(draft, height)
        near = readout[: base.two_point.reach * grid.n_tau].T.copy()
        for own, inputs, diagonals in zip(zones, draft.inputs, draft.diagonals, strict=True):
            own.append(Zone(draft.blocks, readout, shift, entry, inputs, diagonals, near))
    return [
        Compressed(height, own, _near(c, base.scale), *_rank_one(c, base.scale))
        for own, c in zip(zones, covariances, strict=True)
    ]


def weighted_sum(matrices: Sequence[Compressed], weights: Sequence[float]) -> Compressed:
    """A linear combination of matrices that were compressed together."""
    factors, used = zip(*((w, m) for w, m in zip(weights, matrices, strict=True) if w), strict=True)

    def combined(arrays: Iterable[Array]) -> Any:
        return sum(factor * array for factor, array in zip(factors, arrays, strict=True))

    zones = [
        replace(
            same[0],
            inputs=combined(zone.inputs for zone in same),
            diagonals=combined(zone.diagonals for zone in same),
        )
        for same in zip(*(matrix.zones for matrix in used), strict=True)
    ]
    return Compressed(
        used[0].rows_a_block,
        zones,
        combined(matrix.near for matrix in used),
        np.hstack([matrix.vectors for matrix in used]),
        np.concatenate([f * matrix.weights for f, matrix in zip(factors, used, strict=True)]),
    )


@dataclass(frozen=True)
class _Draft:
    """A zone's `basis` (panel, polynomial, m, state) over the distances `ahead` of a cut."""

    blocks: Panel
    ahead: list[Panel]
    basis: Array
    inputs: Array
    diagonals: Array


class _Sampler:
    """Finds the basis of a zone from the tables of several covariances."""

    def __init__(self, covariances: Sequence["Covariance"]) -> None:
        self.base, self.grid = covariances[0], covariances[0].grid
        self.tables = [covariance.table for covariance in covariances]
        self.height = rows_a_block(self.grid)
        rows = np.arange(last_row(self.grid) + 1)
        self.gain = fade(self.grid, rows) / self.base.scale_at(rows)

    def drafts(self, blocks: Panel) -> list[_Draft]:
        """One draft for `blocks`, or several if the term changes too fast along them."""
        grid, height = self.grid, self.height
        cuts = (blocks.nodes + 1) * height
        sums = Panel(2 * blocks.start * height, 2 * blocks.stop * height)
        allowed = self.base.tolerance(sums) * self.gain[sums.nodes // 2].min() ** 2
        own_rows = cuts[:, None] - height + np.arange(height)

        def sample(ahead: Panel) -> Array:
            """(distance, covariance, cut, row, m1, m2)."""
            above = cuts[:, None, None] + ahead.nodes
            return np.moveaxis(self._blocks(own_rows[..., None], above), 3, 0)

        near = self.base.two_point.reach
        reach = max(min(self._reach(cuts), last_row(grid) - cuts[0]), height, near)
        pieces = refine(
            octaves(reach, exact=max(near, height)),
            sample,
            lambda ahead, _: allowed / len(ahead),
        )
        columns = _weighted([(ahead, values.swapaxes(1, 2)) for ahead, values in pieces])
        diagonals = self._diagonals(own_rows)
        by_cut = np.moveaxis(columns, 1, 0)
        if max(blocks.error(by_cut), blocks.error(diagonals.swapaxes(0, 1))) > allowed:
            return [draft for half in blocks.halves() for draft in self.drafts(half)]

        ahead = [panel for panel, _ in pieces]
        # (distance, cut, covariance, row, m1, m2) to (distance m2, covariance, cut, row m1)
        columns = columns.transpose(0, 5, 2, 1, 3, 4)
        columns = columns.reshape(-1, len(self.tables), ORDER, height * grid.n_tau)
        basis = self._basis(ahead, cuts, columns, allowed)
        inputs = np.tensordot(basis, columns, (0, 0)).transpose(1, 2, 0, 3)
        shaped = basis.reshape(len(ahead), ORDER, grid.n_tau, -1)
        return [_Draft(blocks, ahead, shaped, np.ascontiguousarray(inputs), diagonals)]

    def _reach(self, cuts: Indices) -> int:
        """The distance past which no pixel above these cuts is correlated with one below."""
        reach = max(table.reach(0, 2 * cuts[-1]) for table in self.tables)
        return max(table.reach(2 * cuts[0] - reach, 2 * cuts[-1] + reach) for table in self.tables)

    def _blocks(self, below: Indices, above: Indices) -> Array:
        """Scaled blocks between rows that broadcast together: (covariance, *rows, m1, m2)."""
        below, above = np.broadcast_arrays(below, np.minimum(above, len(self.gain) - 1))
        sums, lags = (below + above).ravel(), (above - below).ravel()
        blocks = np.array([look_up(table, sums, lags) for table in self.tables])
        blocks *= (self.gain[below] * self.gain[above]).reshape(-1, 1)
        return blocks.reshape(-1, *below.shape, self.grid.n_tau, self.grid.n_tau)

    def _diagonals(self, rows: Indices) -> Array:
        """The blocks on the diagonal: (covariance, cut, pixel, pixel)."""
        first, second = rows[:, :, None], rows[:, None, :]
        blocks = self._blocks(np.minimum(first, second), np.maximum(first, second))
        blocks = np.where((first <= second)[..., None, None], blocks, blocks.swapaxes(-1, -2))
        size = self.height * self.grid.n_tau
        return blocks.swapaxes(3, 4).reshape(-1, ORDER, size, size)

    def _basis(self, ahead: list[Panel], cuts: Indices, columns: Array, allowed: float) -> Array:
        """An orthonormal basis for the correlations of all that lies below any of the cuts.

        Random mixtures of the covariances stand for them all. The generator has a fixed seed.
        """
        rng = np.random.default_rng(0)
        deepest = min(self._reach(cuts), cuts[-1])
        behind = [*ahead, *(p for p in octaves(deepest) if p.stop > ahead[-1].stop)]
        depths = np.unique(np.concatenate([panel.nodes for panel in behind]))
        turns = np.arange(len(depths)) - 3 * np.arange(ORDER)[:, None]
        below = cuts[:, None] - self.height - 1 - depths
        cut, node = np.nonzero((turns % _STRIDE == 0) & (below >= 0))

        mixtures = rng.standard_normal((len(self.tables), len(cut)))
        mixtures[0] = 1
        mixtures *= np.sqrt(np.gradient(depths)[node] * _STRIDE / ORDER)

        def sample(panel: Panel) -> Array:
            blocks = self._blocks(below[cut, node], cuts[cut] + panel.nodes[:, None])
            return np.einsum("cxpmn,cp->xnpm", blocks, mixtures)

        far = _weighted([(panel, sample(panel)) for panel in ahead])
        exact = self.base.two_point.reach * self.grid.n_tau  # the two-point term needs these whole
        samples = np.hstack(
            [
                far.reshape(len(columns), -1),
                columns.reshape(len(columns), -1) / math.sqrt(ORDER),
            ]
        )
        rest = _range(samples[exact:], allowed, rng)
        basis = np.zeros((len(columns), exact + rest.shape[1]))
        basis[:exact, :exact] = np.eye(exact)
        basis[exact:, exact:] = rest
        return basis


def _range(matrix: Array, tolerance: float, rng: np.random.Generator) -> Array:
    """The left singular vectors above `tolerance`, by random sketches (Halko et al. 2011)."""
    sketch = np.empty((len(matrix), 0))
    while True:
        more = min(max(96, sketch.shape[1]), len(matrix) - sketch.shape[1])
        sketch = np.hstack([sketch, matrix @ rng.standard_normal((matrix.shape[1], more))])
        q, r = qr(sketch / math.sqrt(sketch.shape[1]), mode="economic", check_finite=False)
        u, sizes, _ = svd(r, check_finite=False, lapack_driver="gesdd")
        rank = max(int(np.count_nonzero(sizes > tolerance)), 1)
        if rank <= 0.85 * len(sizes) or len(sizes) == len(matrix):
            return q @ u[:, :rank]


@lru_cache(maxsize=256)
def _orthonormal(length: int) -> tuple[Array, Array]:
    """Polynomials orthonormal on a panel's integers, and the map to them from nodal values."""
    if length <= ORDER:
        return np.eye(length, ORDER), np.diag(np.arange(ORDER) < length).astype(float)
    q, r = np.linalg.qr(Panel(0, length).basis)
    return q, r


def _weighted(pieces: list[Piece]) -> Array:
    """Nodal values along axis 0, as coefficients of each panel's orthonormal polynomials."""
    return np.concatenate([np.tensordot(_orthonormal(len(p))[1], v, 1) for p, v in pieces])


def _first_rows(draft: _Draft, height: int) -> Array:
    """The basis on the first rows above the cut, where its panels are exact."""
    return draft.basis.reshape(-1, draft.basis.shape[-1])[: height * draft.basis.shape[2]].copy()


def _shift(old: _Draft, new: _Draft, height: int) -> Array:
    """Move the cut up by `height` rows, and project from the old basis onto the new."""
    moved = np.zeros((*new.basis.shape[:3], old.basis.shape[-1]))
    for i, target in enumerate(new.ahead):
        for j, source in enumerate(old.ahead):
            start = max(target.start, source.start - height)
            stop = min(target.stop, source.stop - height)
            if start < stop:
                to = _orthonormal(len(target))[0][start - target.start : stop - target.start]
                first = start + height - source.start
                of = _orthonormal(len(source))[0][first : first + stop - start]
                moved[i] += np.tensordot(to.T @ of, old.basis[j], 1)
    return np.tensordot(new.basis, moved, ((0, 1, 2), (0, 1, 2)))


def _no_longer_than(panel: Panel, longest: int) -> list[Panel]:
    parts = math.ceil(len(panel) / longest)
    return between(panel.start + len(panel) * i // parts for i in range(parts + 1))


def _near(covariance: "Covariance", scale: Array) -> Array:
    rows, lags = np.ogrid[: len(scale), : covariance.two_point.reach + 1]
    above = np.minimum(rows + lags, len(scale) - 1)
    blocks = covariance.two_point.at(2 * rows + lags, lags)
    blocks /= (scale[rows] * scale[above])[..., None, None]
    return blocks


def _rank_one(covariance: "Covariance", scale: Array) -> tuple[Array, Array]:
    vectors = np.empty((covariance.grid.size, len(covariance.rank_one)))
    for column, (_, vector) in zip(vectors.T, covariance.rank_one, strict=True):
        column[:] = vector / np.repeat(scale, covariance.grid.n_tau)
    return vectors, np.array([weight for weight, _ in covariance.rank_one])
