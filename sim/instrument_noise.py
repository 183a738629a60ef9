"""Stationary Gaussian noise with a given spectrum."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from ..common.types import Array
from ..model import Detector, Noise
from ..model.detector import COMBINATIONS
from ..model.seeds import Seed, stream
from .isotropic_response import isotropic_gains
from .kernels.decorators import loop
from .kernels.fftw_plans import borrow_plan, fast_length
from .kernels.splitmix import normal_pair, tag_of
from .synthesis.record import Recording

OVERHANG = 1.125
"""The noise's period over the record's length, so that the record's two ends are unrelated."""

ROLL_OFF = 0.8
"""Below the band, where detector noise soars, it is rolled off to zero at this fraction of it."""

_BINS_AT_ONCE = 2**16  # the spectrum's many temporary arrays then stay in the cache


def coloured_noise(
    noise: Noise,
    detector: Detector,
    low: float,
    record: Recording,
    seed: Seed,
    added: Sequence[Callable[[Array], Array]] = (),
) -> Array:
    """A row of noise for each of the record's series, from `low` (Hz) up to Nyquist.

    Over a period L, the two-sided spectrum N(f) of Eq. 13 of Ji & Dai gives each Fourier
    coefficient the variance N(f) / L, half in each part. With equal arms, the noises of A, E and T
    are independent. Each has its own random sequence, and any channel is a sum of the three.

    Each of `added` gives, against frequency, a one-sided PSD in the paper's strain. It joins the
    noise as Gaussian waves from every direction, through the detector's response.
    """
    period = fast_length(OVERHANG * record.size)
    first, deviations = _bin_deviations(noise, detector, low, record.dt, period)
    if added:
        duration = period * record.dt
        f = np.arange(first, first + deviations.shape[1]) / duration
        waves = isotropic_gains(detector, f) * sum(psd(f) for psd in added)
        deviations = np.sqrt(deviations**2 + waves / (4 * duration))
    keys = stream(seed, "noise").generate_state(len(deviations), np.uint64)
    weights = record.weights
    if detector.tdi:  # the rotation is orthogonal, and rounding restores its zeros
        weights = (weights @ np.transpose([COMBINATIONS[name] for name in "AET"])).round(14)
    series = np.empty((len(weights), record.size))
    with borrow_plan("to_real", 1, period) as plan:
        bins = plan.input_array[0]
        for samples, row in zip(series, weights, strict=True):
            bins[:] = 0
            for part in np.flatnonzero(row):
                _add_bins(keys[part], row[part], deviations[part], bins[first:].view(float))
            plan.execute()
            samples[:] = plan.output_array[0, : record.size]
    return series


@lru_cache(maxsize=2)
def _bin_deviations(
    noise: Noise, detector: Detector, low: float, dt: float, period: int
) -> tuple[int, Array]:
    """The first bin in use, and from there each real part's deviation: in strain, or A, E and T."""
    duration = period * dt
    first = math.floor(ROLL_OFF * low * duration) + 1
    deviations = np.empty((3 if detector.tdi else 1, max(period // 2 + 1 - first, 0)))
    for start in range(0, deviations.shape[1], _BINS_AT_ONCE):
        part = deviations[:, start : start + _BINS_AT_ONCE]
        f = (first + start + np.arange(part.shape[1])) / duration
        if detector.tdi:
            spectra = noise.tdi(f, detector)
            part[:] = spectra.aa / 2, spectra.aa / 2, spectra.tt / 2
        else:
            part[:] = noise.two_sided(f)
        rise = np.interp(f, [ROLL_OFF * low, low], [0, 1])
        part[:] = np.sin(math.pi / 2 * rise) ** 2 * np.sqrt(part / (2 * duration))
    deviations[:, -1:] *= math.sqrt(2)  # the Nyquist bin is real
    return first, deviations


@loop
def _add_bins(key: np.uint64, weight: float, deviations: Array, parts: Array) -> None:
    for k in range(len(deviations)):
        real, imag = normal_pair(tag_of(key, k), 0)
        deviation = weight * deviations[k]
        parts[2 * k] += deviation * real
        parts[2 * k + 1] += deviation * imag
