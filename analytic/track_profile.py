"""The shape of one track, chi^(1122) of Ji & Dai (Eq. 20), at a chirp rate r of either sign.

::

    chi = q^(-1/2) exp(-2 pi^2 T^2 (f2 - f1 - r (tau2 - tau1))^2 / q),   q = 1 + (2 pi r T^2)^2

It is a Gaussian in f2 - f1, whose standard deviation sqrt(q) / (2 pi T) is `Grid.track_width`.
"""

import math

import numpy as np

from ..common.jit import greater, in_place, lesser
from ..common.types import Array
from ..model import Grid
from .blas import ALL, product, tile

REACH = 7.0
"""A track is taken as zero beyond this many of its widths, where it is 2e-11 of its peak."""

_FARTHEST = 30.0
"""Widths beyond which the exponential is not taken. It would soon be subnormal, and slow."""


def extent(grid: Grid, rates: Array) -> float:
    """The largest |f2 - f1| that any of these rates correlates."""
    fastest = np.abs(rates).max()
    return float(fastest * (grid.n_tau - 1) * grid.dtau + REACH * grid.track_width(fastest))


def sum_tracks(grid: Grid, rates: Array, weights: Array, offsets: Array, blur: float = 0) -> Array:
    """The sum over `rates` of weight chi, at f2 - f1 = `offsets`: (C, offsets, n_tau, n_tau).

    `weights` is (C, n_tau, n_tau, rates). `blur`, in Hz, widens every track at the same area.
    """
    widths = np.hypot(grid.track_width(rates), blur)
    by_times = np.ascontiguousarray(weights.transpose(1, 2, 0, 3))
    total = np.zeros((grid.n_tau, grid.n_tau, len(weights), len(offsets)))
    tracks = rates * grid.dtau, widths, grid.resolution / widths
    room = np.empty((len(rates), len(offsets)))
    _sum_tracks(total, by_times, *tracks, offsets, offsets.min(), offsets.max(), room)
    return total.transpose(2, 3, 0, 1)


@in_place
def _sum_tracks(
    total: Array,
    weights: Array,
    slopes: Array,
    widths: Array,
    heights: Array,
    offsets: Array,
    nearest: float,
    farthest: float,
    chi: Array,
) -> None:
    """All pairs of times that are `step` apart share their chi."""
    n = len(total)
    for step in range(1 - n, n):
        low, high = len(slopes), 0
        for k in range(len(slopes)):
            if nearest - REACH * widths[k] < slopes[k] * step < farthest + REACH * widths[k]:
                low, high = lesser(low, k), k + 1
        for k in range(low, high):
            for j in range(len(offsets)):
                x = (offsets[j] - slopes[k] * step) / widths[k]
                chi[k, j] = heights[k] * math.exp(-x * x / 2) if abs(x) < _FARTHEST else 0.0
        if low < high:
            for m in range(greater(0, -step), lesser(n, n - step)):
                out, near = tile(total[m, m + step], ALL, ALL), (low, high)
                own = tile(weights[m, m + step], ALL, near)
                product(out, 0.0, 1.0, own, False, tile(chi, near, ALL))
