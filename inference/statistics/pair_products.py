"""Sums of products of two pixels, at each separation: the spectrum's own correlation function."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...common.types import Array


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
    """The sums over pairs, for each block, step in time and lag in frequency, in one row."""
    return np.concatenate([block.products(residual).ravel() for block in blocks])
