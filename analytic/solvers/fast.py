"""The solver for any size: block Cholesky on the quasi-separable form, zone by zone."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import starmap

import numpy as np

from ...common.parallel import parallel_map, serial_blas
from ...common.types import Array, Mask
from .block_cholesky import BATCH, Terms, Transitions, expand, factor_zone, sweep_down, sweep_up
from .interface import Solver, not_positive_definite
from .quasiseparable import CompressedCovariance

ZoneRows = tuple[Transitions, Array]
"""A zone, with the rows of its blocks: the matrix's, or its factor's."""

_PROBES = 4
"""Even for a matrix of rank one, this many give its norm within a factor of 3, 49 times in 50."""


class FastSolver(Solver):
    """Time and memory are linear in the pixels."""

    def __init__(self, matrix: CompressedCovariance, mask: Mask | None = None) -> None:
        super().__init__(matrix, mask)
        self.matrix = matrix
        self._zones: list[ZoneRows] = []
        self._rank = _rank(matrix)
        self.scaled_log_diagonal = log_diagonal(matrix, self.mask, self._zones)
        self.log_diagonal = self.scaled_log_diagonal + np.log(self._scale[:, 0])

    def relative_sizes(self, matrices: Sequence[CompressedCovariance]) -> Array:
        """Roughly, the Frobenius norm of L^-1 X L^-T for each matrix X of the same scale.

        Its square is the mean of |L^-1 X L^-T z|^2 over white noise z (Hutchinson's estimator).
        """
        z = np.random.default_rng(0).standard_normal((len(self._scale), _PROBES))
        probes = self._backward(z * ~self.mask[:, None])
        images = parallel_map(lambda matrix: self._forward(multiply(matrix, probes)), matrices)
        return np.array([np.linalg.norm(image[~self.mask]) for image in images]) / math.sqrt(
            _PROBES
        )

    def _forward(self, x: Array) -> Array:
        return _sweep(sweep_up, self._zones, self._rank, x, x)

    def _backward(self, x: Array) -> Array:
        return _sweep(sweep_down, reversed(self._zones), self._rank, x, x)


def log_diagonal(
    matrix: CompressedCovariance, mask: Mask, kept: list[ZoneRows] | None = None
) -> Array:
    """ln L_ii of the scaled matrix. Each zone and its factor are appended to `kept`, if given."""
    pivots, rank = np.empty(matrix.grid.size), _rank(matrix)
    state = np.zeros((rank, rank))
    with serial_blas:
        for zone, terms in _zone_arrays(matrix):
            _, size, width = terms.nodal_rows.shape
            rows = np.empty((BATCH if kept is None else len(terms.interpolation), size, width))
            failed = factor_zone(zone, terms, mask, state, np.empty((rank, width)), rows, pivots)
            if failed >= 0:
                raise not_positive_definite(matrix.grid, failed)
            if kept is not None:
                kept.append((zone, rows))
    return np.log(pivots)


def multiply(matrix: CompressedCovariance, x: Array) -> Array:
    """The scaled matrix times `x`, which is (size, k)."""

    def expanded(zone: Transitions, terms: Terms) -> ZoneRows:
        rows = np.empty((len(terms.interpolation), *terms.nodal_rows.shape[1:]))
        expand(zone, terms, 0, rows)
        return zone, rows

    zones, rank, out = list(_zone_arrays(matrix)), _rank(matrix), np.zeros(x.shape)
    _sweep(sweep_up, starmap(expanded, zones), rank, x, out)
    return _sweep(sweep_down, starmap(expanded, reversed(zones)), rank, x, out)


def _sweep(
    kernel: Callable[..., None], zones: Iterable[ZoneRows], rank: int, x: Array, out: Array
) -> Array:
    """Take `kernel` through the zones. It solves if `out` is `x`, and otherwise multiplies."""
    states = np.zeros((2, rank, x.shape[1]))
    with serial_blas:
        for zone, rows in zones:
            own = zone._replace(entry=zone.entry.copy(), step=zone.step.copy())  # for this thread
            kernel(own, rows, states, x, out, out is x)
    return out


def _rank(matrix: CompressedCovariance) -> int:
    """The length of the longest state."""
    return len(matrix.weights) + max(zone.step.shape[1] for zone in matrix.zones)


def _zone_arrays(matrix: CompressedCovariance) -> Iterator[tuple[Transitions, Terms]]:
    """Each zone, with room at the front of its state for the rank-one terms."""
    ranks, size = len(matrix.weights), matrix.zones[0].rows.shape[1]

    def widened(array: Array) -> Array:
        room = np.zeros((*array.shape[:-1], ranks))
        return np.concatenate([array[..., :size], room, array[..., size:]], axis=-1)

    def transition(m: Array) -> Array:
        return np.ascontiguousarray(np.vstack([np.eye(ranks, ranks + len(m), size), widened(m.T)]))

    exact = matrix.lobe, matrix.in_time, matrix.scale, matrix.weights
    for zone in matrix.zones:
        steps = transition(zone.entry), transition(zone.step)
        nodal = np.ascontiguousarray(zone.blocks.basis), np.ascontiguousarray(widened(zone.rows))
        yield Transitions(zone.blocks.start, *steps, matrix.vectors), Terms(*nodal, *exact)
