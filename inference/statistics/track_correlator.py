"""Products of pixels, summed along the tracks of a ladder of chirp masses.

Sources of chirp mass M and rate r correlate two pixels that are (Df, Dtau) apart by::

    k_M = M^(20/3) f^(-1) q^(-1/2) exp(-2 pi^2 T^2 (Df - r Dtau)^2 / q) / mean^2,

up to a constant, with q = 1 + (2 pi r T^2)^2: Eqs. (19) and (20) of Ji & Dai. The sum of k_M z z'
over pairs of residuals is our matched filter for them. Its distribution is learned from
simulations, so drift and the other effects that k_M leaves out cost precision, but no accuracy.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from scipy import sparse

from ...common.types import Array
from ...model import Grid
from ...model.waveform import chirp_rate
from .pair_products import RowBlock, pair_products

_BLOCK_WIDTH = 0.03  # in ln f: the chirp rate changes by a ninth across a block
_REACH = 3.5  # of the kernel, in its standard deviations
_OVERLAP = 0.01  # pairs whose windows alone correlate them more than this say nothing of tracks


@dataclass(frozen=True, eq=False)
class TrackCorrelator:
    """Call it on residuals (n_f, n_tau) to get one sum for each mass of the ladder.

    The factor M^(20/3) is left out of the `kernels`. `gram` is the sums' covariance for
    independent residuals of unit variance, and so also each one's response to the others' sources.
    """

    blocks: tuple[RowBlock, ...]
    kernels: sparse.csr_array
    gram: Array

    @classmethod
    def build(cls, grid: Grid, mean: Array, masses: Array) -> Self:
        """For the chirp `masses` (kg; negative if frequencies fall) and the `mean` spectrum."""
        frequencies = grid.frequencies
        labels = np.log(frequencies / grid.f_min) // _BLOCK_WIDTH
        edges = [0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), grid.n_f]
        weight = (mean.min() / mean.mean(axis=1)) ** 2 * grid.f_min / frequencies
        blocks, kernels = [], []
        for start, stop in pairwise(edges):
            rates = np.sign(masses) * chirp_rate(frequencies[start:stop].mean(), np.abs(masses))
            block = RowBlock(start, stop, _lags(grid, rates, start))
            blocks.append(block)
            kernels.append(_kernel(grid, rates, block.lags) * weight[start:stop].mean())
        joined = sparse.hstack(kernels, format="csr")
        pairs = pair_products(tuple(blocks), np.ones(grid.shape)).round()
        return cls(tuple(blocks), joined, (joined.multiply(pairs).tocsr() @ joined.T).toarray())

    def __call__(self, residual: Array) -> Array:
        return self.kernels @ self.products(residual)

    def products(self, residual: Array) -> Array:
        """The sums over pairs, for each block, step in time and lag in frequency."""
        return pair_products(self.blocks, residual)


def _lags(grid: Grid, rates: Array, start: int) -> range:
    """The lags, in rows, that the tracks reach within the band."""

    def reach(fastest: float) -> tuple[int, int]:
        """The rows that rates from zero to `fastest` reach, against their drift and with it."""
        margin = _REACH * grid.track_width(fastest)
        against = min(margin, (_REACH + 1) * grid.resolution + margin / 2)
        along = fastest * grid.dtau * (grid.n_tau - 1) + margin
        return math.ceil(against / grid.df), math.ceil(along / grid.df)

    rising, falling = reach(rates.max(initial=0)), reach(-rates.min(initial=0))
    below, above = max(rising[0], falling[1]), max(rising[1], falling[0])
    return range(-min(below, grid.n_f - 1), min(above, grid.n_f - 1 - start) + 1)


def _kernel(grid: Grid, rates: Array, lags: range) -> sparse.csr_array:
    """q^(-1/2) exp(-(Df - r Dtau)^2 / (2 width^2)), as (rates, steps x lags)."""
    offsets = grid.df * np.arange(lags.start, lags.stop)
    width = grid.track_width(rates)[:, None]
    parts = []
    for step in range(grid.n_tau):
        delay = step * grid.dtau
        overlap = np.exp(-((delay / grid.window) ** 2 + (offsets / grid.resolution) ** 2) / 2)
        distance = (offsets - rates[:, None] * delay) / width
        used = (np.abs(distance) < _REACH) & (overlap < _OVERLAP) & ((step > 0) | (offsets > 0))
        values = np.exp(-(distance**2) / 2, where=used, out=np.zeros_like(distance))
        parts.append(sparse.csr_array(values * grid.resolution / width))
    return sparse.hstack(parts, format="csr")
