"""Keep one sample in M of a long record, low-passed, without ever holding the record.

The filter is a Kaiser-windowed sinc, SPAN new samples long and centred, so it shifts no phase. The
new sampling rate is at least 4 f_max. The filter is then flat up to f_max and stops everything from
3 f_max on, which is all that could fold into the band.

Cut into frames of M samples, output k is the sum over p of frame k + p times the p-th M taps. So
one matrix product serves a whole block, at SPAN multiplications a sample.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from ...common.types import Array

SPAN = 24
BETA = 17.8
"""Kaiser's formulae give these for 170 dB, in the stop band and in the pass band's ripple. TDI 2's
noise is 90 dB higher at 1 Hz than at 0.3 mHz, and a thousand bands may fold onto one."""

MAX_FACTOR = 2**16
"""The taps then take 13 MB."""


def decimation_factor(dt: float, f_max: float) -> int:
    """The largest M that keeps the band up to `f_max` (Hz), of samples `dt` (s) apart."""
    return max(1, int(min(1 / (4 * f_max * dt), MAX_FACTOR)))


def decimated(blocks: Iterable[Array], factor: int) -> Iterator[Array]:
    """Yield the filtered samples 0, M, 2 M, ... of `blocks`, up to the first at or past the end.

    Blocks are (channels, samples). A new sample is NaN if the filter meets a NaN, so each gap grows
    by SPAN / 2 new samples on each side. Zeros stand in for what lies beyond the record's ends.
    """
    if factor == 1:
        yield from blocks
        return
    length = SPAN * factor
    taps = np.sinc(np.arange(length) / factor - SPAN / 2) * np.kaiser(length + 1, BETA)[:-1]
    phases = (taps / taps.sum()).reshape(SPAN, factor).T
    held = None
    for block in blocks:
        held = np.zeros((len(block), length // 2)) if held is None else held
        samples, held = _filter(np.concatenate([held, block], axis=1), phases)
        yield samples
    if held is not None:
        yield _filter(np.pad(held, ((0, 0), (0, length // 2 + factor - 2))), phases)[0]


def _filter(samples: Array, phases: Array) -> tuple[Array, Array]:
    """Every output that `samples` complete, and the samples that the next output starts with."""
    factor = len(phases)
    frames = samples.shape[1] // factor
    count = max(0, frames - SPAN + 1)
    products = samples[:, : frames * factor].reshape(len(samples), frames, factor) @ phases
    outputs = np.zeros((len(samples), count))
    for p in range(SPAN if count else 0):
        outputs += products[:, p : p + count, p]
    return outputs, samples[:, count * factor :]
