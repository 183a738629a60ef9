"""The shape of one track: the paper's chi^(1122), as a function of the chirp rate r.

chi = q^(-1/2) exp(-2 pi^2 T^2 (f2 - f1 - r (tau2 - tau1))^2 / q),   q = 1 + (2 pi r T^2)^2
"""

import numpy as np

from ...common.types import Array
from ...model import Grid

REACH = 7.0
"""A track is taken as zero beyond this many of its widths, where it is 2e-11 of its peak."""


def width(grid: Grid, rates: Array) -> Array:
    """The standard deviation of a track in frequency, sqrt(q) / (2 pi T)."""
    return np.hypot(grid.resolution, rates * grid.window)


def extent(grid: Grid, rates: Array) -> float:
    """The largest f2 - f1 that any of these rates correlates."""
    fastest = rates.max()
    return float(fastest * (grid.n_tau - 1) * grid.dtau + REACH * width(grid, fastest))


def sum_tracks(grid: Grid, rates: Array, weights: Array, offsets: Array, blur: float = 0) -> Array:
    """The sum over `rates` of weight chi, at f2 - f1 = `offsets`: (C, offsets, n_tau, n_tau).

    `weights` is (C, n_tau, n_tau, rates). `blur` widens every track, at the same area.
    """
    n = grid.n_tau
    widths = np.hypot(width(grid, rates), blur)[:, None]
    total = np.zeros((len(weights), len(offsets), n, n))
    nearest, farthest = offsets.min(), offsets.max()
    for step in range(1 - n, n):
        centres = rates[:, None] * (step * grid.dtau)
        touching = (centres + REACH * widths > nearest) & (centres - REACH * widths < farthest)
        if len(found := np.flatnonzero(touching)) == 0:
            continue
        near = slice(found[0], found[-1] + 1)
        x = np.minimum(np.abs(offsets - centres[near]) / widths[near], 30)
        chi = grid.resolution / widths[near] * np.exp(-(x**2) / 2)
        m1 = np.arange(max(0, -step), min(n, n - step))
        total[:, :, m1, m1 + step] = (weights[:, m1, m1 + step, near] @ chi).swapaxes(1, 2)
    return total
