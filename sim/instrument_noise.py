"""Stationary Gaussian noise with a given spectrum."""

import math
from functools import lru_cache

import numpy as np

from ..common.types import Array
from ..model import Noise
from .kernels.decorators import loop
from .kernels.fftw_plans import borrow_plan, fast_length
from .kernels.splitmix import normal_pair, tag_of

OVERHANG = 1.125
"""The noise's period over the record's length, so that the record's two ends are unrelated."""

ROLL_OFF = 0.8
"""Below the band, where detector noise soars, it is rolled off to zero at this fraction of it."""


def coloured_noise(noise: Noise, low: float, dt: float, size: int, key: np.uint64) -> Array:
    """`size` samples with two-sided spectrum `noise.two_sided(f)`, from `low` up to Nyquist.

    That spectrum is the N(f) of Eq. 13 of Ji & Dai. Over a period L it gives each Fourier
    coefficient the variance N(f) / L, half in each part. `key` starts the random sequence.
    """
    period = fast_length(OVERHANG * size)
    first, deviations = _bin_deviations(noise, low, dt, period)
    with borrow_plan("to_real", 1, period) as plan:
        bins = plan.input_array[0]
        bins[:first] = 0
        _draw_bins(key, deviations, bins[first:].view(float))
        plan.execute()
        return plan.output_array[0, :size].copy()


@lru_cache(maxsize=2)
def _bin_deviations(noise: Noise, low: float, dt: float, period: int) -> tuple[int, Array]:
    """The first bin in use, and the deviation of each bin's real part from there on."""
    duration = period * dt
    first = math.floor(ROLL_OFF * low * duration) + 1
    f = np.arange(first, period // 2 + 1) / duration
    rise = np.interp(f, [ROLL_OFF * low, low], [0, 1])
    deviations = np.sin(math.pi / 2 * rise) ** 2 * np.sqrt(noise.two_sided(f) / (2 * duration))
    deviations[-1] *= math.sqrt(2)  # the Nyquist bin is real
    return first, deviations


@loop
def _draw_bins(key: np.uint64, deviations: Array, parts: Array) -> None:
    for k in range(len(deviations)):
        real, imag = normal_pair(tag_of(key, k), 0)
        parts[2 * k], parts[2 * k + 1] = deviations[k] * real, deviations[k] * imag
