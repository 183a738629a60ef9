"""The covariance in quasi-separable form, which is ours.

Cut the pixels into blocks of a few rows. All that lies below a cut reaches all that lies above it
through a state of some 70 numbers, so for blocks i > j::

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
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...common.memory import require_memory
from ...common.parallel import parallel_map
from ...common.types import Array
from ...model import Grid
from ..blocks import factor_bytes, last_row, longest_zone, rows_a_block
from ..interpolation.chebyshev_panels import ORDER, Panel, between
from .basis_finder import BasisFinder, FittedZone
from .interface import CovarianceParts
from .state_basis import ZoneBasis

_MARGIN = 1.5
"""Shared bases are this much more accurate than they need be, so as to hold between the covariances
that they were found from. That raises their rank by a few per cent."""


@dataclass(frozen=True)
class Zone:
    """Consecutive blocks that share a basis.

    Attributes:
        blocks: Their numbers.
        step: U above A. It is lower trapezoidal.
        entry: The same for the first block, whose state is in the basis of the zone before.
        rows: The four-point term's (C_jj, V_j^T), at the nodes of `blocks`.
    """

    blocks: Panel
    step: Array
    entry: Array
    rows: Array


@dataclass(frozen=True)
class CompressedCovariance:
    """A covariance with row and column l divided by `scale[l]`.

    Attributes:
        zones: The four-point term.
        lobe, in_time: The two-point term before scaling, as in `TwoPoint`. It is kept exactly.
        vectors, weights: The rank-one terms, (terms, pixels) and (terms,). So are they.
    """

    grid: Grid
    scale: Array
    zones: list[Zone]
    lobe: Array
    in_time: Array
    vectors: Array
    weights: Array


class SharedBases:
    """The fast solver's bases, found once for covariances at many nearby parameters.

    Finding bases is half the cost of a factorisation. `Covariance.factor(bases=...)` tries these
    first. It tests each zone's against the covariance at hand, at its own `theory.accuracy`, and
    finds a fresh one where that fails. Nothing here changes with use, so the result depends only on
    that covariance and on those given here, and threads may share one instance.

    Args:
        covariances: A few that span the parameters to come, all on one grid, the most central
            first. The wider they range, the higher the rank, and the less is gained.
    """

    def __init__(self, covariances: Iterable[CovarianceParts]) -> None:
        given = list(covariances)
        if not given or not all(hasattr(each, "two_point") for each in given):
            raise InputError("Bases need covariances. Give some moments(scenario).covariance.")
        self.grid = given[0].grid
        for each in given:
            self.require_grid(each.grid)
        self.scale = _continued_scale(given[0])
        fitted = _fit(given, self.scale, _MARGIN) if given[0].solver_name() == "fast" else []
        self.zones = [zone.basis for zone in fitted]
        self.entries = {pair: pair[1].step_from(pair[0]) for pair in _joins(self.zones)}

    def __repr__(self) -> str:
        rank = max((basis.rank for basis in self.zones), default=0)
        return f"SharedBases({len(self.zones)} zones, of rank up to {rank})"

    def require_grid(self, grid: Grid) -> None:
        """Refuse a covariance on another grid."""
        if grid != self.grid:
            raise InputError("These bases are for another grid. Make SharedBases for each grid.")


def compress(
    covariances: Sequence[CovarianceParts], shared: SharedBases | None = None
) -> list[CompressedCovariance]:
    """Compress onto common bases, so that the results can be added. The first sets the accuracy."""
    base, grid = covariances[0], covariances[0].grid
    remedy = "Narrow the band, or raise grid.f_step or grid.t_step."
    require_memory(factor_bytes(grid), "the fast solver", remedy)
    if shared is None or not shared.zones:
        scale = _continued_scale(base)
        fitted = _fit(covariances, scale)
    else:
        scale = shared.scale
        groups = parallel_map(BasisFinder(covariances, scale).reuse, shared.zones)
        fitted = [zone for group in groups for zone in group]

    zones: list[list[Zone]] = [[] for _ in covariances]
    known = {} if shared is None else shared.entries
    for (before, basis), zone in zip(_joins([z.basis for z in fitted]), fitted, strict=True):
        entry = known[before, basis] if (before, basis) in known else basis.step_from(before)
        for own, own_rows in zip(zones, zone.rows, strict=True):
            own.append(Zone(basis.blocks, basis.step, entry, own_rows))
    pairs = zip(covariances, zones, strict=True)
    return [with_exact_terms(each, scale[: grid.n_f], own) for each, own in pairs]


def with_exact_terms(
    covariance: CovarianceParts, scale: Array, zones: list[Zone]
) -> CompressedCovariance:
    """The covariance whose four-point term is in `zones`."""
    grid, two_point, terms = covariance.grid, covariance.two_point, covariance.low_rank
    vectors = np.array([vector for _, vector in terms]).reshape(len(terms), grid.size)
    rank_one = vectors / np.repeat(scale, grid.n_tau), np.array([w for w, _ in terms], float)
    lobe = two_point.main_lobe(), two_point.in_time
    return CompressedCovariance(grid, scale, zones, *lobe, *rank_one)


def weighted_sum(
    matrices: Sequence[CompressedCovariance], weights: Sequence[float]
) -> CompressedCovariance:
    """A linear combination of matrices that were compressed together."""
    factors, used = zip(*((w, m) for w, m in zip(weights, matrices, strict=True) if w), strict=True)

    def combined(arrays: Iterable[Array]) -> Any:
        return sum(factor * array for factor, array in zip(factors, arrays, strict=True))

    return replace(
        used[0],
        zones=[
            replace(same[0], rows=combined(zone.rows for zone in same))
            for same in zip(*(matrix.zones for matrix in used), strict=True)
        ],
        lobe=combined(matrix.lobe for matrix in used),
        vectors=np.vstack([matrix.vectors for matrix in used]),
        weights=np.concatenate([f * m.weights for f, m in zip(factors, used, strict=True)]),
    )


def _joins(bases: list[ZoneBasis]) -> list[tuple[ZoneBasis, ZoneBasis]]:
    """Each basis after the one before it. The first follows itself, with an empty state."""
    return list(zip([*bases[:1], *bases], bases, strict=False))


def _continued_scale(covariance: CovarianceParts) -> Array:
    return covariance.scale_at(np.arange(last_row(covariance.grid) + 1))


def _fit(
    covariances: Sequence[CovarianceParts], scale: Array, margin: float = 1.0
) -> list[FittedZone]:
    slowest_first = _first_zones(covariances)[::-1]
    groups = parallel_map(BasisFinder(covariances, scale, margin).find, slowest_first)
    return [zone for group in reversed(groups) for zone in group]


def _first_zones(covariances: Sequence[CovarianceParts]) -> list[Panel]:
    """The blocks, divided where the finest table's strips are, and further if those are long."""
    grid, height = covariances[0].grid, rows_a_block(covariances[0].grid)
    count = math.ceil(grid.n_f / height)
    starts = max((each.table.sum_starts for each in covariances), key=len)
    strips = starts // (2 * height * ORDER) * ORDER
    breaks = []
    for panel in between([0, *strips[strips < count].tolist(), count]):
        parts = math.ceil(len(panel) / longest_zone(grid))
        breaks += [panel.start + len(panel) * i // parts for i in range(parts + 1)]
    return between(breaks)
