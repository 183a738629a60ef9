"""Piecewise polynomials over the integers, refined until they are accurate.

The covariance is smooth wherever it is wide, so a dozen samples stand for a whole range of bins.
A panel of ORDER integers or fewer is sampled at every one, so refinement always ends, exactly.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ...common.types import Array, Indices

ORDER = 12
"""Nodes in a panel. An octave of lags then mostly needs no halving at the default accuracy."""


@dataclass(frozen=True)
class Panel:
    """The integers from `start` up to, but not including, `stop`."""

    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start

    @property
    def nodes(self) -> Indices:
        """ORDER distinct integers near the Chebyshev-Lobatto points. A short panel's overrun it."""
        return self.start + _offsets(len(self))

    @property
    def basis(self) -> Array:
        """(len, ORDER): interpolates from the nodes to every integer of the panel."""
        return _basis(len(self))

    @property
    def tail(self) -> Array:
        """From the nodes to the last odd and even Chebyshev coefficients, which bound the error."""
        return _coefficients(len(self))[-2:] if len(self) > ORDER else np.zeros((2, ORDER))

    def error(self, values: Array) -> float:
        """A bound on the error of interpolating `values` along axis 0."""
        if len(self) <= ORDER:
            return 0.0
        return float(np.abs(self.tail @ values.reshape(ORDER, -1)).max())

    def halves(self) -> tuple["Panel", "Panel"]:
        middle = self.start + ORDER * max(1, round(len(self) / (2 * ORDER)))
        return Panel(self.start, middle), Panel(middle, self.stop)


Piece = tuple[Panel, Array]


def refine(
    panels: Iterable[Panel],
    sample: Callable[[Panel], Array],
    tolerance: Callable[[Panel, Array], float],
) -> list[Piece]:
    """Halve `panels` until the values that `sample` gives at the nodes are within `tolerance`."""
    pieces = []
    for panel in panels:
        values = sample(panel)
        if panel.error(values) > tolerance(panel, values):
            pieces += refine(panel.halves(), sample, tolerance)
        else:
            pieces.append((panel, values))
    return pieces


def expand(pieces: Iterable[Piece]) -> Array:
    """The interpolated values at every integer, along axis 0."""
    return np.concatenate([np.tensordot(panel.basis, values, 1) for panel, values in pieces])


def to_series(nodes: Array) -> Array:
    """The matrix from values at `nodes`, between -1 and 1, to their Chebyshev coefficients."""
    return np.linalg.inv(chebvander(nodes, len(nodes) - 1)).astype(float)


def interpolation_matrix(nodes: Array, points: Array) -> Array:
    """The matrix from values at `nodes` to their polynomial at `points`, as (points, nodes)."""
    return chebvander(points, len(nodes) - 1) @ to_series(nodes)


def between(breaks: Iterable[int]) -> list[Panel]:
    return [Panel(start, stop) for start, stop in pairwise(sorted(set(breaks)))]


def octaves(stop: int, exact: int = 0) -> list[Panel]:
    """Panels that double in length from 0 to `stop`, and that sample all of the first `exact`."""
    breaks = [0]
    while breaks[-1] < stop:
        breaks.append(breaks[-1] + ORDER if breaks[-1] < max(exact, 1) else 2 * breaks[-1])
    return between([*breaks[:-1], stop])


def geometric(first: float, step: float, count: int, ratio: float) -> list[Panel]:
    """Panels over `count` frequencies `first + i step`, each spanning at most `ratio`."""
    span = 1 + step * count / first
    growth = np.geomspace(1, span, 1 + int(np.ceil(np.log(span) / np.log(ratio))))
    return between(np.rint((growth - 1) * first / step).astype(int).tolist())


@lru_cache(maxsize=1024)
def _offsets(length: int) -> Indices:
    lobatto = (1 - np.cos(np.pi * np.arange(ORDER) / (ORDER - 1))) / 2
    return np.arange(ORDER) + np.rint(max(length - ORDER, 0) * lobatto).astype(np.int64)


@lru_cache(maxsize=1024)
def _coefficients(length: int) -> Array:
    """From values at the nodes to Chebyshev coefficients."""
    return to_series(2 * _offsets(length) / (length - 1) - 1)


@lru_cache(maxsize=256)
def _basis(length: int) -> Array:
    if length <= ORDER:
        return np.eye(length, ORDER)
    return chebvander(np.linspace(-1, 1, length), ORDER - 1) @ _coefficients(length)
