"""Bursts and runs of a constant in the strain itself, where they can be timed to a few samples.

The strain is whitened by the fitted mean, with its loud lines notched out, and cut into
Gaussian tiles of a few durations. A tile's energy is compared with the median of its neighbours in
time, so neither the model's level nor a slow change of it matters. Over that median of n
exponentials, one more has the tail of `_threshold`. This is ours.

The loudest bursts are gated and the search is repeated, so that their ringing is never reported.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.fft import ifft, next_fast_len, rfft
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.optimize import brentq

from ...common.types import Array, Complex, Indices, Mask
from ...model import Grid, Strain
from ...model.gaps import gate
from .findings import BUDGET, OTHER

LONGEST_GATE = 1.0
"""In T. A gate this long leaves half of a window. What lasts longer is masked in the spectrum."""

_SCALES = 3  # of tile, each four times as long as the last. A burst loses a fifth at most
_BLOCK, _LEAST_BLOCK = 127, 31  # independent tiles in one median
_SPACING = 3  # tiles are one deviation apart, and every third is taken as independent
_NOTCH = 10.0  # times the power around it, above which a line is notched out
_DEEP_NOTCH = 100.0  # likewise, above which what is left of it in a taper could pass for a burst
_STEEPEST = 0.03  # the most that the whitening lets the mean fall within an eighth of the band
_QUIETEST = 0.3  # of the mean. Where sparse sources leave a band empty, its median is no measure
_END_TAPER = 1.0  # in T. No window sees the record's ends
_RINGING = 1e-3  # of the loudest tile's energy. Fainter tiles wait until that one has been gated
_SHOWS = 5.0  # a burst goes on while its tiles have this many times the mean energy
_ROUNDS = 12


class Burst(NamedTuple):
    """Its extent, the time of its loudest tile, and that tile's Gaussian sigma.

    `rises` says whether it began at a lower frequency than it ended, as an inspiral does.
    """

    t_min: float
    t_max: float
    f_min: float
    f_max: float
    peak: float
    significance: float
    rises: bool

    def gate(self, grid: Grid) -> tuple[float, float]:
        """The stretch to leave out: all of it, or as much as may be around its peak."""
        longest = LONGEST_GATE * grid.window
        end = min(self.t_max, max(self.peak + longest / 4, self.t_min + longest))
        return max(self.t_min, end - longest), end


class _Tiles(NamedTuple):
    """The `energy` of tiles at (`frequencies`, `times`) over its mean, and its `threshold`."""

    frequencies: Array
    times: Array
    duration: float
    energy: Array
    threshold: float


def runs(flags: Mask) -> Indices:
    """The first index of each run of True, and the index after its last."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def constant_runs(series: Strain) -> Array:
    """The (begin, end) of each run of equal samples that rounding would not give by chance."""
    found = runs(series.values[1:] == series.values[:-1])
    # A run goes on with the probability with which one starts. Three channels share the budget.
    chance = min((len(found) + 1) / len(series.values), 0.5)
    steps = max(2, math.log(OTHER / 3 / len(series.values)) / math.log(chance))
    found = found[found[:, 1] - found[:, 0] >= steps]
    return series.t0 + series.dt * (found + np.array([-0.5, 0.5]))


def bursts(
    channels: list[Strain], gaps: Array, grid: Grid, mean: Array, fastest: float
) -> list[Burst]:
    """The bursts in the summed energy of `channels`, outside the `gaps`.

    `mean` is the least fitted power in each row of `grid`. No source of the model chirps faster
    than `fastest` (Hz / s).
    """
    found: list[Burst] = []
    for _ in range(_ROUNDS):
        spans = np.array([burst[:2] for burst in found]).reshape(-1, 2)
        left_out = np.vstack([gaps, spans])
        scales = list(_tiles(channels, left_out, grid, mean, fastest))
        if not (new := list(_loudest(scales))):
            break
        reach = 3 * grid.taper + 4 * scales[-1].duration
        for burst in new:
            near = [other for other in found if _same_event(other, burst, reach)]
            found = [other for other in found if other not in near] + [_joined([*near, burst])]
    return sorted(found)


def _same_event(old: Burst, new: Burst, reach: float) -> bool:
    """Whether a burst is more of one found before: what its gate left, or the same inspiral."""
    first, second = sorted([old, new])
    apart = second.t_min - first.t_max
    if old.rises or new.rises:
        reach = max(reach, first.t_max - first.t_min, second.t_max - second.t_min)
        return apart < 0 or (apart < reach and first.f_max < second.f_max)
    return apart < 0 or (apart < reach and old.significance > 2 * new.significance)


def _joined(parts: list[Burst]) -> Burst:
    loudest, first = max(parts, key=lambda part: part.significance), min(parts)
    t_min, t_max, f_min, f_max = np.array([part[:4] for part in parts]).T
    rises = loudest.rises or first.f_max < (loudest.f_min + loudest.f_max) / 2
    return Burst(t_min.min(), t_max.max(), f_min.min(), f_max.max(), *loudest[4:6], rises)


def _loudest(scales: list[_Tiles]) -> Iterator[Burst]:
    """The bursts within `_RINGING` of the loudest, each at the scale that suits it best."""
    peaks = [tiles.energy.max(axis=0) for tiles in scales]
    floor = _RINGING * max((peak.max() for peak in peaks), default=0)
    while scales:
        best = int(np.argmax([p.max() / t.threshold for p, t in zip(peaks, scales, strict=True)]))
        energy = float(peaks[best].max())
        if energy < max(scales[best].threshold, floor):
            return
        yield (burst := _around(scales[best], peaks[best]))
        for tiles, peak in zip(scales, peaks, strict=True):
            reach = tiles.duration * (2 + math.sqrt(math.log(energy)))
            peak[slice(*np.searchsorted(tiles.times, [burst[0] - reach, burst[1] + reach]))] = 0


def _around(tiles: _Tiles, peak: Array) -> Burst:
    """The burst around the loudest of `peak`, which is the most energy at each time."""
    top = int(peak.argmax())
    least = min(max(_SHOWS + math.log(len(tiles.frequencies)), _RINGING**2 * peak[top]), peak[top])
    # A few faint tiles do not end a burst, and it is given that many more on each side.
    spans = runs(maximum_filter1d(peak >= least, 1 + 2 * _SPACING))
    first, end = spans[np.searchsorted(spans[:, 0], top, "right") - 1]
    bands, moments = np.nonzero(tiles.energy[:, first:end] >= least)
    lit, reach = tiles.frequencies[bands], 1 / (math.pi * tiles.duration)
    early = moments <= (moments.min() + moments.max()) / 2
    rises = np.ptp(moments) > 4 * _SPACING and lit[~early].mean() - lit[early].mean() > reach / 4
    times, band = tiles.times[[first, end - 1, top]].tolist(), (lit[0] - reach, lit[-1] + reach)
    return Burst(
        times[0], times[1], band[0], band[1], times[2], math.sqrt(2 * peak[top]), bool(rises)
    )


def _tiles(
    channels: list[Strain], gaps: Array, grid: Grid, mean: Array, fastest: float
) -> Iterator[_Tiles]:
    """The tiles of each duration that the record has room for, with nothing in the `gaps`."""
    t, dt = channels[0].times, channels[0].dt
    size = next_fast_len(len(t), real=True)
    period, band = size * dt, grid.n_f * grid.df
    ends, end_taper = np.array([[t[0] - dt, t[0]], [t[-1], t[-1] + dt]]), _END_TAPER * grid.window
    window = gate(gaps, grid.taper, t) * gate(ends, end_taper, t)
    spectra = np.array([rfft(np.nan_to_num(each.values) * window, size) for each in channels])
    # A pixel's mean is N(f) / (2 sqrt(pi) T), and a bin's is N(f) size / dt.
    spectra, deepest = _whitened(
        spectra, period, grid, mean * 2 * math.sqrt(math.pi) * grid.window * size / dt
    )
    # In a taper, a line that was notched out comes back. If that is loud, it shows further.
    blind = 2.0 if deepest > _DEEP_NOTCH else 0.5
    for scale in range(_SCALES):
        width = band / 4 ** (scale + 1)  # the deviation of a tile's amplitude in frequency
        duration, half = 1 / (2 * math.pi * width), math.ceil(5.5 * width * period)
        count = next_fast_len(math.ceil(period / duration))
        times = t[0] + period / count * np.arange(count)
        margin = (blind * grid.taper + 2 * duration) * np.array([-1, 1])
        live = gate(gaps + margin, dt, times) > 0
        live &= (t[0] + blind * end_taper < times) & (times < t[-1] - blind * end_taper)
        block = min(_BLOCK, (live.sum() // _SPACING - 1) | 1)
        # One of the model's sources must not cross a tile's band faster than the median follows.
        if block < _LEAST_BLOCK or (scale and width < fastest * block * _SPACING * duration / 2):
            return
        bands = max(3, 2 * 4**scale)
        centres = grid.f_min + band * (np.arange(bands) + 0.5) / bands
        energy, offsets = np.zeros((bands, count), np.float32), np.arange(-half, half + 1)
        shape = np.exp(-((offsets / (width * period)) ** 2) / 2).astype(np.float32)
        for row, centre in zip(energy, centres, strict=True):
            bins = round(centre * period) + offsets
            tile = spectra.take(bins, 1, mode="clip") * (shape * (bins > 0) * (bins < size // 2))
            tile[:, : len(bins) - count] += tile[:, count:]  # so that `count` times are sampled
            tile = ifft(tile[:, :count], norm="forward")
            row[:] = (tile.real**2 + tile.imag**2).sum(axis=0) / (shape @ shape)
        energy[:, live] /= _running_median(energy[:, live], block) / math.log(2)
        chance = BUDGET["timed burst"] / _SCALES / (bands * live.sum())
        yield _Tiles(
            centres, times, duration, energy * live, _threshold(chance, block) * math.log(2)
        )


def _whitened(spectra: Complex, period: float, grid: Grid, mean: Array) -> tuple[Complex, float]:
    """Over the root of a bin's `mean` in each row, and with loud lines cut down to that.

    Second is the factor on the power of the loudest of those.
    """
    size = math.ceil(8 * grid.resolution * period)
    starts = np.arange(0, spectra.shape[1], size)
    f = (starts + size / 2) / period
    # The filter is kept smooth, or it would ring: it does not follow an edge of the spectrum.
    scale = np.interp(f, grid.frequencies, mean)
    scale = np.maximum(
        scale, _STEEPEST * maximum_filter1d(scale, 1 + int(grid.n_f * grid.df / 8 / (f[0] * 2)))
    )
    power = np.add.reduceat((spectra.real**2 + spectra.imag**2).sum(axis=0), starts) / (
        size * scale
    )
    usual = median_filter(power, 31, mode="mirror").clip(1)
    # Beyond the band, where the model ends, the filter follows any rise of the data's own power.
    scale *= (usual / np.interp(f.clip(grid.f_min, grid.f_max), f, usual)).clip(1)
    notches = maximum_filter1d(np.where(power > _NOTCH * usual, power / usual, 1), 3)
    bins = np.arange(spectra.shape[1]) / period
    white = spectra / np.sqrt(np.interp(bins, f, scale * notches))
    return white.astype(np.complex64), float(notches.max())


def _running_median(energy: Array, block: int) -> Array:
    """For each tile, the largest of the medians of its own block and of the two beside it."""
    length = block * _SPACING
    starts = np.minimum(np.arange(0, energy.shape[1], length), energy.shape[1] - length)
    medians = np.median(energy[:, starts[:, None] + np.arange(0, length, _SPACING)], axis=-1)
    medians = maximum_filter1d(medians, 3, axis=1).repeat(length, axis=1)[:, : energy.shape[1]]
    return np.maximum(medians, _QUIETEST)


def _threshold(chance: float, block: int) -> float:
    """The x that a tile exceeds with this `chance`, in units of the median of n = `block` others.

    For exponentials P = prod (n - i) / (n - i + x), over i up to n / 2. Two channels have a
    lighter tail, but not when the sources in them are alike, so they are held to the same one.
    """
    sizes = block - np.arange((block + 1) // 2)
    return float(brentq(lambda x: np.log1p(x / sizes).sum() + math.log(chance), 0, 1e4))
