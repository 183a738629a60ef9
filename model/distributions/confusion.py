"""The noise against which a source is judged to be resolved. This cut is ours.

A pipeline removes every source that stands above the noise, estimates the noise again from what is
left, and repeats. So the noise is the greatest solution of::

    S(f) = S_n(f) + (1/2) sum over populations of N P(f) <A^2; A^2 T_obs / S(f) < snr_max^2>

Any stochastic background counts as a part of S_n.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from ...common.types import Array
from ..config.section import Section
from ..noise import Noise
from .amplitudes import AmplitudeSums

SMOOTHING = 0.05
"""In ln f. Like a pipeline's, the estimate is smooth: taken point by point it could jump."""

FREQUENCIES = np.exp(np.arange(math.log(1e-5), 0.0, SMOOTHING / 2))
"""Where the equation is solved (Hz), whatever the grid, so that every band sees the same cut."""

_TOLERANCE = 1e-5  # in ln S
_MOST_PASSES = 2000  # each lowers S, so stopping early is a pipeline that has stopped early


class ReferenceNoise(Section):
    """The noise that a population's `snr_max` is measured against.

    Attributes:
        instrument: The instrument's noise.
        foreground: Rows of frequency (Hz) and ln(S / S_n), if the foreground counts as well.
    """

    instrument: Noise
    foreground: tuple[tuple[float, float], ...] = ()

    def psd(self, frequency: Any) -> Array:
        """The one-sided S, in 1 / Hz, at `frequency` (Hz)."""
        psd = self.instrument.psd(frequency)
        if not self.foreground:
            return psd
        spline = _spline(self.foreground)
        return psd * np.exp(spline(np.log(frequency).clip(spline.x[0], spline.x[-1])))


def with_foreground(
    noise: Noise,
    duration: float,
    known: Array,
    populations: Sequence[tuple[float, AmplitudeSums, float]],
) -> ReferenceNoise:
    """Solve the equation, starting with no source removed.

    Args:
        noise: The instrument's noise.
        duration: T_obs (s).
        known: The sum of A^2 per Hz, at FREQUENCIES, of the populations that S does not affect.
        populations: For each of the others, its count, its sums of A^2 there, and its `snr_max`.
    """
    instrument, excess = noise.psd(FREQUENCIES), np.full(len(FREQUENCIES), np.inf)
    for _ in range(_MOST_PASSES):
        unit_amplitude = np.sqrt(instrument * np.exp(excess) / duration)
        left = known + sum(n * sums.total(snr * unit_amplitude) for n, sums, snr in populations)
        last, excess = excess, gaussian_filter1d(np.log1p(left / 2 / instrument), 2, mode="nearest")
        if np.abs(excess - last).max() < _TOLERANCE:
            break
    rows = np.column_stack([FREQUENCIES, excess])
    return ReferenceNoise(instrument=noise, foreground=rows.tolist())


@lru_cache(maxsize=4)
def _spline(rows: tuple[tuple[float, float], ...]) -> CubicSpline:
    frequency, excess = np.array(rows).T
    return CubicSpline(np.log(frequency), excess)
