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
from typing import TYPE_CHECKING, Any

import numpy as np

from ...common.memory import require_memory
from ...common.parallel import parallel_map
from ...common.types import Array
from ..interpolation.chebyshev_panels import ORDER, Panel, between
from .blocks import longest_zone, rows_a_block
from .state_basis import BasisFinder

if TYPE_CHECKING:
    from ..covariance import Covariance


@dataclass(frozen=True)
class Zone:
    """`readout` is U and `shift` is A. `entry` replaces A for a state from the zone before.

    `inputs` and `diagonals` are V_j and C_jj of the four-point term, at the nodes of `blocks`.
    """

    blocks: Panel
    readout: Array
    shift: Array
    entry: Array
    inputs: Array
    diagonals: Array


@dataclass(frozen=True)
class Compressed:
    """A scaled covariance: the `zones`, and the terms that are kept exactly.

    `near[l, lag]` is the two-point term, and the rank-one terms are `vectors` with `weights`.
    """

    zones: list[Zone]
    near: Array
    vectors: Array
    weights: Array


def compress(covariances: Sequence["Covariance"]) -> list[Compressed]:
    """Compress onto shared bases, so that the results can be added. The first sets the scale."""
    base, grid = covariances[0], covariances[0].grid
    height = rows_a_block(grid)
    need = 8 * grid.size * grid.n_tau * (height + 16 + len(covariances) * base.two_point.reach)
    require_memory(need, "the fast solver", "Narrow the band, or raise grid.f_step or grid.t_step.")
    slowest_first = _first_zones(base)[::-1]
    found = parallel_map(BasisFinder(covariances), slowest_first)
    bases = [basis for group in reversed(found) for basis in group]

    zones: list[list[Zone]] = [[] for _ in covariances]
    for before, basis in zip([bases[0], *bases], bases, strict=False):
        shared = basis.first_rows(height), basis.after(basis, height), basis.after(before, height)
        for own, inputs, diagonals in zip(zones, basis.inputs, basis.diagonals, strict=True):
            own.append(Zone(basis.blocks, *shared, inputs, diagonals))
    return [
        Compressed(own, _near(covariance, base.scale), *_rank_one(covariance, base.scale))
        for own, covariance in zip(zones, covariances, strict=True)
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
        zones,
        combined(matrix.near for matrix in used),
        np.hstack([matrix.vectors for matrix in used]),
        np.concatenate([f * matrix.weights for f, matrix in zip(factors, used, strict=True)]),
    )


def _first_zones(covariance: "Covariance") -> list[Panel]:
    """The blocks, divided where the table's strips are, and further if those are long."""
    grid, height = covariance.grid, rows_a_block(covariance.grid)
    count = math.ceil(grid.n_f / height)
    strips = covariance.table.sum_starts // (2 * height * ORDER) * ORDER
    breaks = []
    for panel in between([0, *strips[strips < count].tolist(), count]):
        parts = math.ceil(len(panel) / longest_zone(grid))
        breaks += [panel.start + len(panel) * i // parts for i in range(parts + 1)]
    return between(breaks)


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
