"""Filters for pixels that the tracks themselves correlate.

A matched filter is the best one for a change K in the covariance only if the residuals are white.
Strong tracks give them a covariance S that is large in a few smooth patterns, whose scatter then
drowns the fine ones that tell one mass distribution from another. The best filter is S^-1 K S^-1.
Within a block S is nearly stationary, so that is a division by the square of its spectrum. This
whitening is ours.
"""

import numpy as np
from scipy import fft

from ...common.types import Array
from .track_correlator import TrackCorrelator


def whitened(correlator: TrackCorrelator, filters: Array, strengths: Array) -> Array:
    """Weights on `correlator.products`, for each row of `filters`, which weight its sums.

    The residuals are taken to have unit variance, and the correlations `strengths @ kernels`.
    """
    rows = np.vstack([strengths, filters]) @ correlator.kernels
    widths = np.array([len(block.lags) for block in correlator.blocks])
    steps = rows.shape[1] // widths.sum()
    parts = np.split(rows, steps * widths.cumsum()[:-1], axis=1)
    weights = [
        _divide(part.reshape(len(rows), steps, -1), block.lags)
        for part, block in zip(parts, correlator.blocks, strict=True)
    ]
    return np.concatenate(weights, axis=1) * (correlator.kernels.sum(axis=0) > 0)


def _divide(kernels: Array, lags: range) -> Array:
    """Whiten `kernels[1:]` by the correlations `kernels[0]`. Each is (steps, lags)."""
    count, steps, width = kernels.shape
    shape = 2 * steps, fft.next_fast_len(2 * max(lags.stop, 1 - lags.start), real=True)
    plane = np.zeros((count, *shape))
    plane[:, :steps, lags] = kernels
    plane[0, :steps] *= 1 - np.arange(steps)[:, None] / steps  # long steps join fewer pairs
    spectra = 2 * fft.rfft2(plane).real  # each pair stands for its mirror image too
    divided = fft.irfft2(spectra[1:] / (1 + np.maximum(spectra[0], 0)) ** 2, shape)
    return divided[:, :steps, lags].reshape(count - 1, steps * width)
