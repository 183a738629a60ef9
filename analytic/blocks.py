"""How the fast solver divides the band, and how it continues the band past its top."""

import math

import numpy as np
from scipy.special import ndtr

from ..common.types import Array, Indices
from ..model import Grid

BLOCK_PIXELS = 56
"""Near the rank: larger blocks cost more to factor, and smaller ones more to step through."""

_FADE_LENGTH = 0.4  # as a share of the band
_SHORTEST_FADE = 50  # blocks: a quicker fade would raise the rank of the last zones
_FADE_DEVIATIONS = 6.0  # at each end, where the error function is then within 1e-9 of its limit


def rows_a_block(grid: Grid) -> int:
    """Enough rows that the two-point term couples a block to its neighbours only.

    It reaches under 8 / f_step rows, but for the faint sidebands of TDI: see `TwoPoint.reach`.
    """
    return max(round(BLOCK_PIXELS / grid.n_tau), math.ceil(8 / grid.f_step), 1)


def factor_bytes(grid: Grid) -> int:
    """The size of the Cholesky factor, at a rank of 16 n_tau."""
    return 8 * grid.size * grid.n_tau * (rows_a_block(grid) + 16)


def longest_zone(grid: Grid) -> int:
    """In blocks. Finding a zone's basis costs about as much as factoring two hundred."""
    return max(grid.n_f // rows_a_block(grid) // 10, 200)


def last_row(grid: Grid) -> int:
    """Where the band's continuation ends."""
    return grid.n_f + max(round(_FADE_LENGTH * grid.n_f), _SHORTEST_FADE * rows_a_block(grid))


def fade(grid: Grid, rows: Indices) -> Array:
    """1 in the band, then falling smoothly to 0 at `last_row`.

    A zone's basis moves with the cut, so it cannot hold a step at the band's top. Instead the
    covariance is continued into rows that no data have, and faded out there.
    """
    across = (rows - grid.n_f) / (last_row(grid) - grid.n_f)
    return np.where(across < 0, 1.0, ndtr(_FADE_DEVIATIONS * (1 - 2 * across)) * (across < 1))
