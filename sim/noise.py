"""Stationary Gaussian noise with a given spectrum."""

import math
from functools import lru_cache

import numpy as np

from ..model import Noise
from ..model.types import Array
from .fft import borrow_plan, fast_length

OVERHANG = 1.125
"""The noise's period over the record's length, so that the record's two ends are unrelated."""

ROLL_OFF = 0.8
"""Below the band, where detector noise soars, it is rolled off to zero at this fraction of it."""


def coloured_noise(
    noise: Noise, low: float, dt: float, size: int, rng: np.random.Generator
) -> Array:
    """`size` samples with two-sided spectrum `noise.two_sided(f)`, from `low` up to Nyquist."""
    period = fast_length(OVERHANG * size)
    first, scale = _bin_scales(noise, low, dt, period)
    with borrow_plan("to_real", 1, period) as plan:
        bins = plan.input_array[0]
        bins[:first] = 0
        parts = bins[first:].view(float)
        rng.standard_normal(out=parts)
        parts *= scale
        plan.execute()
        return plan.output_array[0, :size].copy()


@lru_cache(maxsize=2)
def _bin_scales(noise: Noise, low: float, dt: float, period: int) -> tuple[int, Array]:
    """The first bin in use, and the deviations of the real and imaginary parts from there on."""
    duration = period * dt
    first = math.floor(ROLL_OFF * low * duration) + 1
    f = np.arange(first, period // 2 + 1) / duration
    rise = np.interp(f, [ROLL_OFF * low, low], [0, 1])
    scale = np.sin(math.pi / 2 * rise) ** 2 * np.sqrt(noise.two_sided(f) / (2 * duration))
    scale[-1] *= math.sqrt(2)  # the Nyquist bin is real
    return first, np.repeat(scale, 2)
