"""The four-point term over the whole band, as a table of polynomial patches in (sum, lag)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...common.jit import in_place, part
from ...common.parallel import parallel_map
from ...common.types import Array, Indices
from ..blas import ALL, flattened, product, tile
from .chebyshev_panels import ORDER, Panel, Piece, octaves, refine

_LINES = 16  # the most that one product makes: few enough to stay in cache


@dataclass(frozen=True)
class Strip:
    """The term at some row sums. `at(lags)` is (sums, lags, n_tau, n_tau), and zero past `reach`.

    Below the lag `rough` it may have peaks so narrow that sampling would miss them.
    """

    at: Callable[[Any], Array]
    reach: float
    rough: int = 0


class FourPointTable(NamedTuple):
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
) -> FourPointTable:
    """Tabulate `strip` over `panels` of sums, to lags below `longest`.

    Errors add up along a row of the matrix, so `tolerance` is shared out over a patch's lags.
    """
    groups = parallel_map(lambda panel: _strips(strip, panel, longest, tolerance), panels)
    strips = [done for group in groups for done in group]
    patches = [piece for _, pieces in strips for piece in pieces]
    return FourPointTable(
        sum_starts=np.array([panel.start for panel, _ in strips]),
        sum_nodes=np.array([_with_scales(panel) for panel, _ in strips]),
        first=np.cumsum([0, *(len(pieces) for _, pieces in strips)]),
        lag_nodes=np.array([_with_scales(panel) for panel, _ in patches]),
        lag_stops=np.array([panel.stop for panel, _ in patches]),
        values=np.array([values.reshape(ORDER, ORDER, -1) for _, values in patches], order="C"),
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


def sample_matrix(
    table: FourPointTable, rows: Indices, columns: Indices, gain: Array, out: Array
) -> None:
    """Set out[i, :, j, :] to the block at (rows[i, j], columns[j]), times both their gains."""
    blocks = look_up(table, rows + columns, np.abs(rows - columns))
    _arrange(blocks, gain[rows] * gain[columns], rows > columns, out)


def look_up(table: FourPointTable, sums: Indices, lags: Indices) -> Array:
    """The term at each (sum, lag), shaped (entries, n_tau^2)."""
    sums, lags = sums.ravel(), lags.ravel()
    strips = np.searchsorted(table.sum_starts, sums, side="right") - 1
    order = np.argsort((strips << 32) + lags)
    found = np.empty((sums.size, table.values.shape[3]))
    room = np.empty((_LINES, ORDER)), np.empty((_LINES, ORDER, found.shape[1]))
    _interpolate(table, order, strips[order], sums[order], lags[order], *room, found)
    return found


@in_place
def _arrange(blocks: Array, gains: Array, transposed: Array, out: Array) -> None:
    rows, n, columns, _ = out.shape
    for i in range(rows):
        for j in range(columns):
            at, gain = np.uint64(i * columns + j), gains[i, j]
            m_step, k_step = (1, n) if transposed[i, j] else (n, 1)
            for m in range(n):
                for k in range(n):
                    out[i, m, j, k] = gain * blocks[at, np.uint64(m * m_step + k * k_step)]


@in_place
def _interpolate(
    table: FourPointTable,
    order: Indices,
    strips: Indices,
    sums: Indices,
    lags: Indices,
    weights: Array,
    lines: Array,
    found: Array,
) -> None:
    """Interpolate first in the lag, which gives a line of values at the sum's nodes.

    Entries come sorted by strip and lag, and go to the rows `order` of `found`. One product makes
    the `lines` for a run of them in one patch.
    """
    stops, start = table.lag_stops, 0
    while start < len(sums):
        s = strips[start]
        p, end = table.first[s], table.first[s + 1]
        while p < end and lags[start] >= stops[p]:
            p += 1
        if p == end:
            for k in range(found.shape[1]):
                found[order[start], k] = 0.0
            start += 1
            continue
        stop, count = start, 0
        while stop < len(sums) and strips[stop] == s and lags[stop] < stops[p]:
            if stop == start or lags[stop] != lags[stop - 1]:
                if count == _LINES:
                    break
                _lagrange(table.lag_nodes[p], lags[stop], weights[count])
                count += 1
            stop += 1
        patch = flattened(table.values[p], ORDER)
        product(flattened(lines, count), 0.0, 1.0, tile(weights, (0, count), ALL), False, patch)
        line = 0
        for i in range(start, stop):
            line += i > start and lags[i] != lags[i - 1]
            _lagrange(table.sum_nodes[s], sums[i], weights[0])
            _combine(weights[0], lines[line], found[order[i]])
        start = stop


@part
def _combine(weights: Array, rows: Array, out: Array) -> None:
    for k in range(len(out)):
        value = 0.0
        for a in range(ORDER):
            value += weights[a] * rows[a, k]
        out[k] = value


def _with_scales(panel: Panel) -> Array:
    """A panel's nodes, above the factors that make their Lagrange polynomials 1 there."""
    nodes = panel.nodes.astype(float)
    return np.array([nodes, 1 / (nodes[:, None] - nodes + np.eye(ORDER)).prod(axis=1)])


@part
def _lagrange(nodes: Array, x: int, weights: Array) -> None:
    """The Lagrange polynomials at x, as products from the left times products from the right."""
    running = 1.0
    for a in range(ORDER):
        weights[a] = nodes[1, a] * running
        running *= x - nodes[0, a]
    running = 1.0
    for a in range(ORDER - 1, -1, -1):
        weights[a] *= running
        running *= x - nodes[0, a]
