"""The four-point term over the whole band, as a table of polynomial patches in (sum, lag)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..model.compiled import kernel
from ..model.types import Array, Indices
from .four_point import Strip
from .panels import ORDER, Panel, Piece, octaves, refine


class Table(NamedTuple):
    """Strip s covers the sums from `sum_nodes[s, 0]`, and owns patches `first[s] : first[s + 1]`.

    Patch p covers the lags from `lag_nodes[p, 0]` up to `lag_stops[p]`, and `values[p]` is
    (lag node, sum node, n_tau^2). Past a strip's last patch the term is zero.
    """

    sum_nodes: Indices
    first: Indices
    lag_nodes: Indices
    lag_stops: Indices
    values: Array

    def reach(self, low_sum: int, high_sum: int) -> int:
        """The lag from which the term is zero, for all sums in this range."""
        low, high = np.searchsorted(self.sum_nodes[:, 0], [low_sum, high_sum], side="right")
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
    strips = [done for panel in panels for done in _strips(strip, panel, longest, tolerance)]
    patches = [piece for _, pieces in strips for piece in pieces]
    return Table(
        sum_nodes=np.array([panel.nodes for panel, _ in strips]),
        first=np.cumsum([0, *(len(pieces) for _, pieces in strips)]),
        lag_nodes=np.array([panel.nodes for panel, _ in patches]),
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
    for octave in octaves(max(longest(panel), 1)):
        if octave.start > term.reach:
            break
        new = refine(
            [octave],
            lambda lags: term.at(lags.nodes.astype(float)).swapaxes(0, 1),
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
def look_up(table: Table, sums: Indices, lags: Indices) -> Array:
    """The term at each (sum, lag), shaped (len(sums), n_tau^2)."""
    found = np.zeros((len(sums), table.values.shape[3]))
    starts = table.sum_nodes[:, 0].copy()
    sum_scales, lag_scales = _barycentric(table.sum_nodes), _barycentric(table.lag_nodes)
    along_sum, along_lag = np.empty(ORDER), np.empty(ORDER)
    for i in range(len(sums)):
        s = max(np.searchsorted(starts, sums[i], side="right") - 1, 0)
        stops = table.lag_stops[table.first[s] : table.first[s + 1]]
        if lags[i] >= stops[-1]:
            continue
        p = table.first[s] + np.searchsorted(stops, lags[i], side="right")
        _lagrange(table.sum_nodes[s], sum_scales[s], sums[i], along_sum)
        _lagrange(table.lag_nodes[p], lag_scales[p], lags[i], along_lag)
        for a in range(ORDER):
            if along_lag[a] != 0:
                values = table.values[p, a]
                for pair in range(found.shape[1]):
                    total = 0.0
                    for b in range(ORDER):
                        total += along_sum[b] * values[b, pair]
                    found[i, pair] += along_lag[a] * total
    return found


@kernel
def _barycentric(nodes: Indices) -> Array:
    scales = np.ones(nodes.shape)
    for p, a in np.ndindex(*nodes.shape):
        for b in range(ORDER):
            if a != b:
                scales[p, a] /= nodes[p, a] - nodes[p, b]
    return scales


@kernel
def _lagrange(nodes: Indices, scales: Array, x: int, weights: Array) -> None:
    """The Lagrange polynomials at x, as products from the left times products from the right."""
    product = 1.0
    for a in range(ORDER):
        weights[a] = scales[a] * product
        product *= x - nodes[a]
    product = 1.0
    for a in range(ORDER - 1, -1, -1):
        weights[a] *= product
        product *= x - nodes[a]
