"""Sums of products of two pixels, binned by the chirp rate of the track that would join them."""

import math
from itertools import pairwise

import numpy as np

from ...analytic import Moments
from ...common.types import Array, Indices, Mask
from ...model import Grid
from ...model.config.quantities import FREQUENCY
from ...model.masks import as_mask
from .pair_products import RowBlock

_LONGEST_TRACK = 1 / 8  # of the band. Wider sums of pairs measure only trends in the mean
_RATE_BIN = math.sqrt(2)  # in chirp rate: 23 % in chirp mass
_CHIRP_EXPONENT = 11 / 3  # of the frequency, at one chirp mass: Eq. (6)
_BLOCKS = 64  # of rows. Their differences measure a variance with about 40 degrees of freedom
_LEAST_ROWS = 4  # in a block: more than the window alone correlates


def block_edges(grid: Grid) -> Indices:
    """The rows that divide the band into the blocks of the fit test."""
    count = min(_BLOCKS, max(grid.n_f // _LEAST_ROWS, 1))
    return np.linspace(0, grid.n_f, count + 1).astype(int)


def overlap(grid: Grid) -> float:
    """The sum of a pixel's correlations with all others and itself, from the window's |chi|^2.

    Its square bounds the factor by which overlap raises the variance of a sum over pairs.
    """
    distances = np.outer([grid.f_step, grid.t_step], np.arange(1, 100))
    return float(np.prod(1 + 2 * np.exp(-(distances**2) / 2).sum(axis=1)))


class RateBins:
    """Pairs of pixels in each block of rows, binned by the chirp rate that would join them.

    Rates are referred to the top of the band, so that a bin holds one range of chirp masses. The
    first bin holds each pixel with itself, and the second the pairs that lie level. Pairs that
    hold a pixel of `mask` are left out.
    """

    def __init__(self, grid: Grid, edges: Indices, mask: Mask | None = None) -> None:
        mask = as_mask(mask, grid)
        self.grid, self.kept = grid, 1.0 - mask
        self.slowest = grid.df / (max(grid.n_tau - 1, 1) * grid.dtau)
        fastest = max(_LONGEST_TRACK * grid.n_f, 2)  # in rows over the whole record
        self.size = 2 + 2 * math.ceil(math.log(fastest, _RATE_BIN))
        self.blocks, self.labels = [], []
        for start, stop in pairwise(edges.tolist()):
            slowing = (grid.frequencies[start:stop].mean() / grid.f_max) ** _CHIRP_EXPONENT
            reach = min(math.ceil(fastest * slowing), grid.n_f - 1)
            self.blocks.append(RowBlock(start, stop, range(-reach, reach + 1)))
            steps, lags = np.mgrid[: grid.n_tau, -reach : reach + 1]
            rows = np.abs(lags) * (grid.n_tau - 1) / np.maximum(steps, 1) / slowing
            rank = np.log(np.maximum(rows, 1)) // math.log(_RATE_BIN)
            labels = np.where(lags == 0, 1, 2 + 2 * rank + (lags < 0))
            labels[0] = np.where(lags[0] == 0, 0, self.size)
            self.labels.append(np.minimum(labels, self.size).astype(int).ravel())
        # The covariance may change with time, so each window is weighted by what is left of it.
        self.in_time = self.kept.mean(axis=0)
        self.shares = [self._share(block) if mask.any() else 1.0 for block in self.blocks]

    def measure(self, residual: Array) -> Array:
        """The sum of z z' over each bin's pairs, as (bins, blocks)."""
        residual = np.where(self.kept, residual, 0.0)
        return self._binned([block.products(residual) for block in self.blocks])

    def expect(self, theory: Moments, mean: Array) -> Array:
        """The same sums' expectation, for z = power / `mean` - 1.

        The covariance is smooth along the band, so two Gauss-Legendre rows stand for a block.
        """
        grid, sums = self.grid, []
        for block, share in zip(self.blocks, self.shares, strict=True):
            lags = np.arange(block.lags.stop)
            middle, half = (block.start + block.stop - 1) / 2, (block.stop - block.start) / 2
            rows = np.round(middle + half * np.array([-1, 1]) / math.sqrt(3)).astype(int)
            rows = rows.clip(block.start, block.stop - 1)
            above = np.minimum(rows[:, None] + lags, grid.n_f - 1)
            ratios = theory.covariance.lags(rows, lags)
            ratios = (ratios / mean[rows][:, None, :, None] / mean[above][:, :, None, :]).mean(0)
            ratios *= np.outer(self.in_time, self.in_time)
            steps = range(grid.n_tau)
            rising = np.array([ratios.trace(step, 1, 2) for step in steps])
            falling = np.array([ratios.trace(-step, 1, 2) for step in steps])
            sums.append(2 * half * share * np.hstack([falling[:, :0:-1], rising]))
        return self._binned(sums)

    def finding(self, index: int, more: bool) -> str:
        """In words, that the data have `more` or less in this bin than the model."""
        amount = "more" if more else "less"
        if index < 2:
            size = "larger" if more else "smaller"
            return (
                f"the pixels' variance is {size} than the model's",
                f"pixels of one frequency correlate {amount}",
            )[index]
        rank, falling = divmod(index - 2, 2)
        rate = (-1) ** falling * self.slowest * _RATE_BIN ** (rank + 0.5)
        return (
            f"pixels correlate {amount} along chirps of {rate:.1e} Hz/s at "
            f"{FREQUENCY.show(self.grid.f_max)}"
        )

    def _share(self, block: RowBlock) -> Array:
        """The unmasked pairs at each step and lag, over those that `in_time` alone would leave."""
        pairs = block.products(self.kept.astype(float)).round()
        evenly = block.products(np.broadcast_to(self.in_time, self.grid.shape))
        return np.divide(pairs, evenly, out=np.zeros_like(pairs), where=pairs > 0)

    def _binned(self, sums: list[Array]) -> Array:
        counts = (
            np.bincount(labels, each.ravel(), self.size + 1)[:-1]
            for labels, each in zip(self.labels, sums, strict=True)
        )
        return np.column_stack(list(counts))
