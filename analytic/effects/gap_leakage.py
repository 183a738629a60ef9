"""What gaps do to the moments: the window W(t - tau) becomes W(t - tau) g(t), with side lobes.

This is ours: it carries Eqs. 15 to 20 of Ji & Dai over to that window.

The mean is the spectrum convolved with the gapped window's power spectrum, and a track is the
plain track convolved with those of both its pixels. That is exact for slow sources. For fast
ones it drops the fine pattern that each gap leaves along a track, which the spread of chirp
rates averages away.

Regular gaps make the side lobes a comb, which no low-rank solver can hold. So the solvers see
its envelope, the pedestal, and the comb itself is kept for validation.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtri

from ...common.errors import InputError
from ...common.types import Array, Complex
from ...model import Grid, Scenario
from ...model.config.quantities import FREQUENCY
from ...model.gaps import Gaps, gate, leakage, retained
from ...model.grid import MARGIN, TAPER_LEAKAGE

_SAMPLES_A_TAPER = 16  # the gate's side lobes have died away long before their Nyquist frequency
_DELAYS = 48  # T / 8 apart: a gap that is much shorter leaves the seasons of a window in balance
_MAIN_LOBE = 4.0  # half-width, in 1 / (2 pi T). An ungapped window has 2e-8 of its power beyond it


@dataclass(frozen=True)
class Pedestal:
    """Window m keeps the share `core[m]` in its main lobe; the rest is a Gaussian of `width`."""

    core: Array
    width: float

    def blend(self, tracks: Array, blurred: Array) -> Array:
        """From `tracks` (..., n_tau, n_tau) without gaps, and the same `blurred` by `width`."""
        sharp = np.outer(self.core, self.core)
        return sharp * tracks + (1 - sharp) * blurred


def margin(setting: Scenario) -> int:
    """How many half steps beyond the band leak into it."""
    grid = setting.grid
    if len(setting.gap_intervals) == 0:
        return 0
    if leakage(grid) + grid.df >= grid.f_min:
        width = math.ceil(1000 * grid._default_taper()) / 1000
        remedy = f"Set grid.taper_width = {width:g}"
        if TAPER_LEAKAGE / (width * grid.window) + grid.df >= grid.f_min:
            remedy = "No taper is wide enough: raise grid.f_min or grid.window"
        raise InputError(
            f"Gaps leak power over {FREQUENCY.show(leakage(grid))}, which reaches from the band "
            f"to zero frequency. {remedy}, and compute any spectrum again from its strain."
        )
    return math.ceil(2 * leakage(grid) / grid.df)


def spread(setting: Scenario, power: Array) -> Array:
    """`power`, on half steps with a `margin` each side, as the gapped windows see it."""
    steps = margin(setting)
    if steps == 0:
        return power
    kernels = _side_lobe_kernels(setting.grid, setting.gaps, steps)
    columns = [np.convolve(power[:, s], kernels[s], "valid") for s in range(power.shape[1])]
    return np.stack(columns, axis=1)


@lru_cache(maxsize=4)
def shares(grid: Grid, gaps: Gaps) -> Array:
    """The share of each window's power that the gaps leave, by which its pixels are divided."""
    return retained(gaps.within(*grid.record), grid)


@lru_cache(maxsize=16)
def window_transform(grid: Grid, gaps: Gaps, rates: tuple[float, ...], lags: int) -> Complex:
    """The integral of W^2 g^2 exp(i (rate + 2 pi lag df) t) over that of W^2: (lag, m1 + m2, rate).

    t counts from the window's centre, `rates` are in rad / s, and lags run from 0 to below `lags`.
    """
    by_lag = 2 * math.pi * grid.df * np.arange(lags)
    if len(gaps.within(*grid.record)) == 0:
        plain = np.exp(-((np.add.outer(by_lag, rates) * grid.window) ** 2) / 4)
        return plain[:, None] * np.ones((2 * grid.n_tau - 1, 1), complex)
    offsets, windows = _windows(grid, gaps)
    turns = np.exp(1j * np.outer(offsets, rates)) / np.exp(-((offsets / grid.window) ** 2)).sum()
    turned = (windows.T[:, :, None] ** 2 * turns[:, None]).reshape(len(offsets), -1)
    batches = np.array_split(by_lag, 1 + lags // 64)  # of 20 MB each
    sums = [np.exp(1j * np.outer(batch, offsets)) @ turned for batch in batches]
    return np.concatenate(sums).reshape(lags, len(windows), len(rates))


@lru_cache(maxsize=16)
def change_by_delay(grid: Grid, gaps: Gaps, rates: tuple[float, ...]) -> Callable[[Array], Complex]:
    """What gaps add to the mean of exp(i rate t) under W g (t + u/2) W g (t - u/2).

    It is a function of u / T, which gives (u, m, rate). Only a long gap makes it large.
    """
    if len(gaps.within(*grid.record)) == 0:
        return lambda u: np.zeros((len(u), 1, 1), complex)
    offsets, windows = _windows(grid, gaps)
    step, own = (offsets[1] - offsets[0]) / grid.window, windows[::2]
    shifts = np.unique(np.linspace(0, MARGIN / 2 / step, _DELAYS).astype(int))
    turns, means = np.exp(1j * np.outer(offsets, rates)), []
    for shift in shifts.tolist():
        size = len(offsets) - 2 * shift
        both = own[:, 2 * shift :] * own[:, :size]
        both /= np.maximum(both.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        means.append((both @ turns[shift : shift + size].view(float)).view(complex))
    change = np.array(means) - np.exp(-((np.array(rates) * grid.window) ** 2) / 4)
    spline = PchipInterpolator(2 * step * shifts, change.view(float))
    return lambda u: spline(np.minimum(u, spline.x[-1])).view(complex)


@lru_cache(maxsize=4)
def pedestal(grid: Grid, gaps: Gaps) -> Pedestal:
    frequencies, spectra = _window_spectra(grid, gaps)
    side = spectra[::2] * (frequencies > _MAIN_LOBE * grid.resolution)
    cumulative = np.cumsum(side.sum(axis=0))
    median = frequencies[np.searchsorted(cumulative, cumulative[-1] / 2)]
    return Pedestal(1 - side.sum(axis=1), float(median / ndtri(0.75)))


def comb(grid: Grid, gaps: Gaps, tracks: Array, subdivision: int) -> Array:
    """Plain `tracks` (lag, n_tau, n_tau), at lags of 1 / `subdivision` rows, as gaps leave them.

    The result is at whole lags, and reaches further by the leakage.
    """
    rows = next_fast_len(2 * (len(tracks) // subdivision + math.ceil(leakage(grid) / grid.df)))
    both_sides = np.zeros((rows * subdivision, *tracks.shape[1:]))
    both_sides[: len(tracks)] = tracks
    both_sides[: -len(tracks) : -1] = tracks[1:].swapaxes(1, 2)
    delays = np.fft.rfftfreq(len(both_sides), grid.df / subdivision)
    kept = np.stack([np.interp(delays, *pair) for pair in _kept_by_delay(grid, gaps)], axis=1)
    transform = rfft(both_sides, axis=0) * kept[:, :, None] * kept[:, None, :]
    return irfft(transform, len(both_sides), axis=0)[: rows // 2 * subdivision : subdivision]


@lru_cache(maxsize=4)
def _windows(grid: Grid, gaps: Gaps) -> tuple[Array, Array]:
    """Offsets in time, and W g around every window centre and every point half-way between."""
    step = grid.taper / _SAMPLES_A_TAPER
    offsets = np.arange(-MARGIN * grid.window, MARGIN * grid.window, step)
    intervals = gaps.within(*grid.record)
    gates = np.array([gate(intervals, grid.taper, t + offsets) for t in grid.half_times])
    return offsets, gates * np.exp(-((offsets / grid.window) ** 2) / 2)


def _window_spectra(grid: Grid, gaps: Gaps) -> tuple[Array, Array]:
    """Frequencies from zero, and the share of each window's power at plus or minus each."""
    offsets, windows = _windows(grid, gaps)
    size = next_fast_len(4 * len(offsets))
    spectra = np.abs(rfft(windows, size)) ** 2
    spectra[:, 1:] *= 2
    spectra /= np.maximum(spectra.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    return np.fft.rfftfreq(size, offsets[1] - offsets[0]), spectra


@lru_cache(maxsize=4)
def _side_lobe_kernels(grid: Grid, gaps: Gaps, steps: int) -> Array:
    """The window spectra on half steps. The main lobe is at zero: the power already holds it."""
    frequencies, spectra = _window_spectra(grid, gaps)
    outside = frequencies > _MAIN_LOBE * grid.resolution
    bins = np.rint(outside * frequencies / (grid.df / 2)).astype(int)
    halves = np.array([np.bincount(bins, each, steps + 1)[: steps + 1] for each in spectra])
    return np.hstack([halves[:, :0:-1] / 2, halves[:, :1], halves[:, 1:] / 2])


@lru_cache(maxsize=4)
def _kept_by_delay(grid: Grid, gaps: Gaps) -> list[tuple[Array, Array]]:
    """For each window, delays u and the mean of g(t - u/2) g(t + u/2) over that of g^2."""
    offsets, windows = _windows(grid, gaps)
    size = next_fast_len(2 * len(offsets))
    delays = (offsets - offsets[0])[: len(offsets) // 2]
    correlations = irfft(np.abs(rfft(windows[::2], size)) ** 2, size)[:, : len(delays)]
    plain = np.exp(-((delays / grid.window) ** 2) / 4)
    return [(delays, correlation / correlation[0] / plain) for correlation in correlations]
