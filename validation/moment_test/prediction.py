"""What a theory predicts for the binned sums: the same sums, taken over its covariance.

A cell may hold 1e8 pairs of pixels, but the covariance is smooth across it. So it is evaluated at
some rows and lags, and a cubic spline through those is summed over all of them. A track is never
narrower than T / (tau_2 - tau_1) of its lag, which sets how close the nodes must be.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol, Self

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from ...common.types import Array, Indices
from ...model import Scenario
from ...model.gaps import leakage
from .binning import Binning, harmonic_rows

NODE_SPACING = 0.8  # in widths of the narrowest track, whose sums are then good to 1e-3
FEWEST_NODES = 8  # twice what a cubic needs
BLOCK = 2**21  # entries asked of a theory at once

_AROUND_EDGE = np.unique(np.rint(1.4 ** np.arange(-3, 24)).astype(int))  # 0, 1, 2, 3, 4, 5, 8, ...


class CovarianceLike(Protocol):
    """The two ways of reading a covariance that `analytic.Covariance` offers."""

    def lags(self, rows: Indices, lags: Indices) -> Array:
        """C[(l, m1), (l + lag, m2)], with shape (rows, lags, n_tau, n_tau)."""

    def entry(self, i: Any, j: Any) -> Any:
        """C at the flat indices i and j."""


@dataclass(frozen=True, eq=False)
class Nodes:
    """Where a covariance is read: in relative steps of frequency and lag, and around each edge.

    Every lag below `dense_lags` is read. Steps of 0 read every row and lag.
    """

    row_step: float = 0.0
    lag_step: float = 0.0
    dense_lags: float = 0.0
    edges: tuple[float, ...] = ()

    @classmethod
    def for_scenarios(cls, *scenarios: Scenario) -> Self:
        """Nodes that resolve the theories of these scenarios, which share one grid."""
        grid = scenarios[0].grid
        # A track's width over its lag is T / (tau_2 - tau_1). Up to 8 T, the spline's own accuracy
        # on a smooth function is the stricter limit.
        width = NODE_SPACING / max((grid.n_tau - 1) * grid.t_step, 8)
        gaps = any(len(scenario.gap_intervals) for scenario in scenarios)
        edges = {
            n / 2 * edge
            for scenario in scenarios
            for population in scenario.populations.values()
            for edge in ([] if population.flows else population.mixture.edges)
            for n in (range(1, 9) if population.eccentric else [2])
        }
        comb = leakage(grid) / grid.df if gaps else 0.0  # regular gaps make sharp sidebands
        return cls(3 / 11 * width, width, comb, tuple(edges))  # the chirp rate goes as f^(11/3)

    def rows(self, binning: Binning, rows: Indices) -> tuple[Indices, Array]:
        """Positions in `rows`, and the weights that sum a smooth function over each slice."""
        grid = binning.grid
        near = [
            np.searchsorted(rows, (edge - grid.f_min) / grid.df) + sign * _AROUND_EDGE
            for edge in self.edges
            for sign in (-1, 1)
            if -FEWEST_NODES < (edge - grid.f_min) / grid.df - rows[0] < np.ptp(rows) + FEWEST_NODES
        ]
        inside = (binning.slices[:-1, None] <= rows) & (rows < binning.slices[1:, None])
        return _rule(grid.f_min + grid.df * rows, self.row_step, near, inside.astype(float))

    def lags(self, low: int, high: int) -> tuple[Indices, Array]:
        """Lags from `low` up to `high`, and the weights that sum over all of them."""
        step = self.lag_step if low > max(self.dense_lags, 0) else 0.0
        positions, weights = _rule(np.arange(low, high, dtype=float), step, [], np.ones(high - low))
        return low + positions, weights


def predict_mean(binning: Binning, mean: Array) -> Array:
    """The counterpart of `Binning.means`."""
    return binning.means(mean / binning.scale[:, None])


def predict_covariance(
    binning: Binning, covariance: CovarianceLike, nodes: Nodes, bins: int | None = None
) -> Array:
    """The counterpart of `Binning.products`, in the first `bins` bins of lag or all."""
    n_tau, scale = binning.grid.n_tau, binning.scale
    blocks = np.zeros((binning.map_shape[1], binning.shape[1], n_tau, n_tau))
    for k, (low, high) in enumerate(pairwise(binning.lags[: None if bins is None else bins + 1])):
        lags, lag_weights = nodes.lags(low, high)
        rows, row_weights = _row_nodes(binning, nodes, k)
        size = max(1, BLOCK // (len(lags) * n_tau**2))
        for part in (slice(first, first + size) for first in range(0, len(rows), size)):
            here = rows[part, None]
            weights = lag_weights / scale[here] / scale[here + lags]
            sums = np.einsum("rk,rkab->rab", weights, covariance.lags(rows[part], lags))
            blocks[:, k] += np.tensordot(row_weights[:, part], sums, 1)
    if bins is not None:
        return binning.sums(blocks, None)
    far = [_harmonic_sum(binning, covariance, nodes, ratio) for ratio in binning.ratios]
    if pairs := binning.line_pairs:  # one call, since entries at nearby rows share their work
        i, j = np.hstack([(each.first, each.second) for each in pairs])
        entries = covariance.entry(i, j) / scale[i // n_tau] / scale[j // n_tau]
        parts = np.split(entries, np.cumsum([len(each.weights) for each in pairs])[:-1])
        far += [each.weights @ part for each, part in zip(pairs, parts, strict=True)]
    return binning.sums(blocks, np.array(far))


def _row_nodes(binning: Binning, nodes: Nodes, lag_bin: int) -> tuple[Indices, Array]:
    """The rows to read for one bin of lags, and their weights in each slice."""
    rows, weights = [], []
    for start, stop in pairwise(np.unique(binning.paired(binning.bands, lag_bin))):
        positions, in_slices = nodes.rows(binning, np.arange(start, stop))
        rows.append(start + positions)
        weights.append(in_slices)
    return np.concatenate(rows), np.hstack(weights)


def _harmonic_sum(
    binning: Binning, covariance: CovarianceLike, nodes: Nodes, ratio: tuple[int, int]
) -> float:
    """Rows n apart miss their partner harmonic by the same amount, so each such set is smooth."""
    n_tau, total = binning.grid.n_tau, 0.0
    lower, upper = harmonic_rows(binning.grid, ratio)
    for place in range(ratio[1]):
        rows, partners = lower[place :: ratio[1]], upper[place :: ratio[1]]
        positions, weights = nodes.rows(binning, rows)
        rows, partners = rows[positions], partners[positions]
        i, j = (n_tau * row[:, None] + np.arange(n_tau) for row in (rows, partners))
        sums = covariance.entry(i, j).sum(axis=1)
        total += float(weights.sum(axis=0) @ (sums / binning.scale[rows] / binning.scale[partners]))
    return total


def _rule(values: Array, step: float, extra: list[Indices], sums: Array) -> tuple[Indices, Array]:
    """Nodes `step` apart in ln `values`, plus `extra`, and their weights in each of `sums`.

    `sums` holds a weight for each of the `values` along its last axis.
    """
    size = len(values)
    count = max(math.log(values[-1] / values[0]) / step + 1, FEWEST_NODES) if step else size
    if count >= size:
        return np.arange(size), sums
    spaced = np.searchsorted(values, np.geomspace(values[0], values[-1], math.ceil(count)))
    nodes = np.unique(np.concatenate([spaced, *extra]).clip(0, size - 1))
    spline = make_interp_spline(nodes, np.eye(len(nodes)))
    basis = BSpline.design_matrix(np.arange(size, dtype=float), spline.t, spline.k)
    return nodes, sums @ basis @ spline.c
