"""Sums of products of two pixels, at each separation: the spectrum's own correlation function."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...common.types import Array, Mask

_FEWEST_PAIRS = 0.25  # of a sum's pairs. To scale up fewer would more than double its noise


@dataclass(frozen=True)
class RowBlock:
    """Rows `start` to `stop`, each paired with the rows `lags` above it."""

    start: int
    stop: int
    lags: range

    def products(self, residual: Array) -> Array:
        """Sums of z[l, m] z[l + lag, m + step] over l and m, as (steps, lags), by FFT."""
        n_tau = residual.shape[1]
        first = max(self.start + self.lags.start, 0)
        size = fft.next_fast_len(self.stop - self.start + len(self.lags), real=True)
        here = fft.rfft(residual[self.start : self.stop].T, size).conj()
        there = fft.rfft(residual[first : self.stop + self.lags.stop - 1].T, size)
        cross = [(here[: n_tau - step] * there[step:]).sum(axis=0) for step in range(n_tau)]
        shifts = np.arange(self.lags.start, self.lags.stop) + self.start - first
        return fft.irfft(np.array(cross), size)[:, shifts]


def pair_products(blocks: Iterable[RowBlock], residual: Array) -> Array:
    """The sums over pairs, for each block, step in time and lag in frequency, in one row.

    If `residual` is a masked array, each sum is scaled up from the pairs that remain to all pairs,
    which keeps its expectation. A sum of which too few remain is zero.
    """
    if np.ma.is_masked(residual):
        blocks = tuple(blocks)
        pairs, kept = pair_counts(blocks, np.ma.getmaskarray(residual))
        gains = np.divide(pairs, kept, out=np.zeros_like(pairs), where=kept > 0)
        return gains * pair_products(blocks, np.ma.filled(residual, 0.0))
    return np.concatenate([block.products(residual).ravel() for block in blocks])


def pair_counts(blocks: Sequence[RowBlock], mask: Mask) -> tuple[Array, Array]:
    """The pairs in each sum, and those that `mask` leaves, or zero if it leaves too few."""
    pairs, kept = (
        pair_products(blocks, each).round() for each in (np.ones(mask.shape), (~mask).astype(float))
    )
    return pairs, np.where(kept >= _FEWEST_PAIRS * pairs, kept, 0)
