"""The four-point term over the whole band, as a table of polynomial patches in (sum, lag)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...common.jit import kernel
from ...common.parallel import parallel_map
from ...common.types import Array, Indices
from ..terms.four_point import Strip
from .chebyshev_panels import ORDER, Panel, Piece, octaves, refine


class Table(NamedTuple):
    """Strip s covers the sums from `sum_starts[s]`, and owns patches `first[s] : first[s + 1]`.

    Patch p covers the lags up to `lag_stops[p]`, and `values[p]` is
    (lag node, sum node, n_tau^2). Past a strip's last patch the term is zero.
    """

    sum_starts: Indices
    sum_nodes: Array
    first: Indices
    lag_nodes: Array
    lag_stops: Indices
    values: Array

    def reach(self, low_sum: int, high_sum: int) -> int:
        """The lag from which the term is zero, for all sums in this range."""
        low, high = np.searchsorted(self.sum_starts, [low_sum, high_sum], side="right")
        patches = slice(self.first[max(low - 1, 0)], self.first[high])
        return int(self.lag_stops[patches].max(initial=0))


def tabulate(
    strip: Callable[[Indices], Strip],
    panels: list[Panel],
    longest: Callable[[Panel], int],
    tolerance: Callable[[Panel], float],
) -> Table:
    """Tabulate `strip` over `panels` of sums, to lags below `longest`.

    Errors add up along a row of the matrix, so `tolerance` is shared out over a patch's lags.
    """
    groups = parallel_map(lambda panel: _strips(strip, panel, longest, tolerance), panels)
    strips = [done for group in groups for done in group]
    patches = [piece for _, pieces in strips for piece in pieces]
    return Table(
        sum_starts=np.array([panel.start for panel, _ in strips]),
        sum_nodes=np.array([_with_scales(panel) for panel, _ in strips]),
        first=np.cumsum([0, *(len(pieces) for _, pieces in strips)]),
        lag_nodes=np.array([_with_scales(panel) for panel, _ in patches]),
        lag_stops=np.array([panel.stop for panel, _ in patches]),
        values=np.array([values.reshape(ORDER, ORDER, -1) for _, values in patches]),
    )


def _strips(
    strip: Callable[[Indices], Strip],
    panel: Panel,
    longest: Callable[[Panel], int],
    tolerance: Callable[[Panel], float],
) -> list[tuple[Panel, list[Piece]]]:
    term, allowed = strip(panel.nodes), tolerance(panel)
    pieces: list[Piece] = []
    for octave in octaves(max(longest(panel), 1), term.rough):
        if octave.start > term.reach:
            break
        new = refine(
            [octave],
            lambda lags: term.at(lags.nodes).swapaxes(0, 1),
            lambda lags, _: allowed / len(lags),
        )
        if any(panel.error(values.swapaxes(0, 1)) > allowed / len(lags) for lags, values in new):
            halves = panel.halves()
            return [done for half in halves for done in _strips(strip, half, longest, tolerance)]
        pieces += new
    while len(pieces) > 1 and np.abs(pieces[-1][1]).max() * len(pieces[-1][0]) < allowed / 100:
        pieces.pop()
    return [(panel, pieces)]


@kernel
def sample_matrix(table: Table, rows: Indices, columns: Indices, gain: Array, out: Array) -> None:
    """Set out[i, :, j, :] to the block at (rows[i, j], columns[j]), times both their gains."""
    n = out.shape[1]
    weights, block = np.empty((2, ORDER)), np.empty(n * n)
    for j, column in enumerate(columns):
        for i in range(len(rows)):
            row = rows[i, j]
            _interpolate(table, row + column, abs(row - column), weights, block)
            scale = gain[row] * gain[column]
            m_step, n_step = (1, n) if row > column else (n, 1)
            for m in range(n):
                for k in range(n):
                    out[i, m, j, k] = scale * block[m * m_step + k * n_step]


@kernel
def look_up(table: Table, sums: Indices, lags: Indices) -> Array:
    """The term at each (sum, lag), shaped (len(sums), n_tau^2)."""
    found, weights = np.empty((len(sums), table.values.shape[3])), np.empty((2, ORDER))
    for i in range(len(sums)):
        _interpolate(table, sums[i], lags[i], weights, found[i])
    return found


@kernel(inline="always")
def _interpolate(table: Table, total: int, lag: int, weights: Array, block: Array) -> None:
    block[:] = 0
    s = int(np.searchsorted(table.sum_starts, total, side="right")) - 1
    p = table.first[s]
    while p < table.first[s + 1] and lag >= table.lag_stops[p]:
        p += 1
    if p == table.first[s + 1]:
        return
    along_sum, along_lag = weights[0], weights[1]
    _lagrange(table.sum_nodes[s], total, along_sum)
    _lagrange(table.lag_nodes[p], lag, along_lag)
    for a in range(ORDER):
        if along_lag[a] != 0:
            for pair in range(len(block)):
                value = 0.0
                for b in range(ORDER):
                    value += along_sum[b] * table.values[p, a, b, pair]
                block[pair] += along_lag[a] * value


def _with_scales(panel: Panel) -> Array:
    """A panel's nodes, above the factors that make their Lagrange polynomials 1 there."""
    nodes = panel.nodes.astype(float)
    return np.array([nodes, 1 / (nodes[:, None] - nodes + np.eye(ORDER)).prod(axis=1)])


@kernel(inline="always")
def _lagrange(nodes: Array, x: int, weights: Array) -> None:
    """The Lagrange polynomials at x, as products from the left times products from the right."""
    product = 1.0
    for a in range(ORDER):
        weights[a] = nodes[1, a] * product
        product *= x - nodes[0, a]
    product = 1.0
    for a in range(ORDER - 1, -1, -1):
        weights[a] *= product
        product *= x - nodes[0, a]
