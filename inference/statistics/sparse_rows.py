"""What a spectrum holds where its rows have only a few steady sources each.

Some rows then have none, and show the floor of `sim/population/row_floor.py`. Two things follow.
The distribution of the rows' power measures that floor, as P(D) does in radio astronomy (Scheuer
1957). And a track is seen best where it crosses those rows, so each pixel is weighted by the level
of its own row. The covariance of Ji & Dai weights all rows alike, and sees neither. This is ours.

A trained file stores `first` and `masses`, and relies on the constants below staying as they are.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...common.jit import kernel
from ...common.types import Array, Indices, Mask
from ...model import Grid, Scenario
from ...model.waveform import chirp_rate
from ...sim.population.row_floor import row_levels
from ..parametrisation.coordinates import Coordinates
from .template_bank import Bank

SPARSE = 0.5
"""Rows are sparse where the floor is under this share of the mean."""

FEWEST_ROWS, FEWEST_WINDOWS = 1000, 5
"""Fewer rows leave the lowest quantile to one or two of them, and fewer windows no level."""

_QUANTILES = (0.003, 0.01, 0.03, 0.1, 0.3)
_BANDS = 5  # for the quantiles, since the sources in a row grow fewer toward the top
_FLOOR_BANDS, _FLOOR_QUANTILE = 8, 0.05  # of the rough floor that the weights use
_FLOOR_SHARE = 0.5  # of the floor that is added to a row's level, which few pixels measure badly
_PIXEL_CLIP = 6.0  # of the row's level, which one exponential pixel in 400 passes
_WINDOW_CLIP = 2.0  # sigma in one window, so that many faint tracks outweigh the few loudest
_BOX, _TRIAL_STEP = 1.4, 1.2  # in track widths: the half-width of the best box, and between trials
_MASS_STEP, _BUMP_WIDTH = 0.04, 0.22  # in ln M: between trials, and of the sums over them
_CHIRPING = 10.0  # rows that a track must cross at the top of the band, or it counts as steady
_COMPRESSION = 6.0  # signal-to-noise ratios above this, which scatter more, go on a log scale
_TINY = 1e-12  # of the mean: keeps the logarithms of an empty spectrum finite


def first_sparse_row(scenario: Scenario) -> int | None:
    """The lowest row of the sparse part of the band, if that is worth analysing.

    It takes in as many rows again below those that are sparse at the scenario's own values, which
    are sparse elsewhere in the prior.
    """
    grid = scenario.grid
    if grid.n_tau < FEWEST_WINDOWS or grid.n_f < FEWEST_ROWS:
        return None
    mean, floor = row_levels(scenario, grid.frequencies)
    sparse = np.flatnonzero(floor < SPARSE * mean)
    if len(sparse) < FEWEST_ROWS:
        return None
    return max(int(sparse[0]) - len(sparse) // 8, 0)


def faint_quantiles(ratio: Array) -> Array:
    """ln of low quantiles of the rows' power, and of the variance in time of their amplitude.

    A lone steady source beats against the floor, so that variance shows the floor beneath it too.
    `ratio` is the power over its smooth mean, with NaN where it is masked.
    """
    rows = _usable(ratio)
    each = (rows.mean(axis=1), np.sqrt(rows).var(axis=1))
    parts = (part for values in each for part in np.array_split(values, _BANDS))
    return np.log(np.ravel([np.quantile(part, _QUANTILES) for part in parts]) + _TINY)


def log_floor(ratio: Array) -> float:
    """ln of the power of the faintest rows in the upper half, over the smooth mean."""
    rows = _usable(ratio)
    return float(np.log(np.quantile(rows[len(rows) // 2 :].mean(axis=1), _FLOOR_QUANTILE) + _TINY))


def weighted_residual(ratio: Array) -> Array:
    """Each pixel's score for more power: (x / L - c) / L, scaled to a unit variance nearby.

    L is the level of the other pixels of its row, and c makes the mean zero. Masked pixels are 0.
    """
    kept, x = ~np.isnan(ratio), np.nan_to_num(ratio)
    counts, sums = kept.sum(axis=1, keepdims=True), x.sum(axis=1, keepdims=True)
    means = np.array_split(_usable(ratio).mean(axis=1), _FLOOR_BANDS)
    floors = [np.quantile(part, _FLOOR_QUANTILE) + _TINY for part in means]
    place = (np.arange(len(x)) + 0.5) * _FLOOR_BANDS / len(x) - 0.5
    floor = np.exp(np.interp(place, range(_FLOOR_BANDS), np.log(floors)))[:, None]
    level = (sums - x) / np.maximum(counts - 1, 1) + _FLOOR_SHARE * floor
    weight, excess = (kept & (counts > 2)) / level, np.minimum(x / level, _PIXEL_CLIP)

    def nearby(values: Array) -> Array:
        smooth = uniform_filter1d(values.mean(axis=1), len(x) // _FLOOR_BANDS)
        return np.maximum(smooth, _TINY)[:, None]

    score = (excess - nearby(excess * weight) / nearby(weight)) * weight
    return score / np.sqrt(nearby(score**2))


@dataclass(frozen=True, eq=False)
class SparseRows:
    """Call it on the power over its smooth mean, for some sixty numbers.

    Attributes:
        grid: That of the spectra.
        first: The lowest row that is used.
        masses: The chirp masses (kg) whose tracks are scanned; negative if frequencies fall.
    """

    grid: Grid
    first: int
    masses: Array

    @classmethod
    def of(cls, coordinates: Coordinates) -> Self | None:
        """For every mass in the prior that chirps, or None if there are no sparse rows."""
        scenario = coordinates.power.scenario
        if (first := first_sparse_row(scenario)) is None:
            return None
        grid, rungs = scenario.grid, Bank.build(coordinates).masses
        sweep = chirp_rate(grid.f_max, np.abs(rungs)) * grid.dtau * (grid.n_tau - 1) / grid.df
        masses = [np.zeros(0)]
        for sign in (1, -1):
            if len(logs := np.log(sign * rungs[(sign * rungs > 0) & (sweep > _CHIRPING)])):
                masses.append(
                    sign * np.exp(np.arange(logs.min(), logs.max() + _MASS_STEP, _MASS_STEP))
                )
        return cls(grid, first, np.concatenate(masses))

    def retained(self, mask: Mask) -> float:
        """The share of the sparse rows that `mask` does not touch."""
        return float(1 - mask[self.first :].any(axis=1).mean())

    def __call__(self, ratio: Array) -> Array:
        ratio = ratio[self.first :]
        if not len(self.masses):
            return faint_quantiles(ratio)
        running = np.zeros((self.grid.n_tau, len(ratio) + 1))
        np.cumsum(weighted_residual(ratio).T, axis=1, out=running[:, 1:])
        trials, rungs, bumps = self._trials
        ratios = bumps @ _pair_sums(running, trials, rungs, len(self.masses))
        length = np.hypot(_COMPRESSION, np.linalg.norm(ratios))
        return np.concatenate([faint_quantiles(ratio), [np.log(length)], ratios / length])

    @cached_property
    def _trials(self) -> tuple[Array, Indices, Array]:
        """The straight tracks that are tried, the index of each one's mass, and smooth sums.

        A trial is its row in the middle of the record, its slope in rows a window, and its
        half-width in rows. The sums are (bumps, masses), with a variance near 1 without tracks.
        """
        grid, f, trials = self.grid, self.grid.frequencies[self.first :], []
        for mass in self.masses:
            rates = np.sign(mass) * chirp_rate(f, abs(mass))
            widths = grid.track_width(rates) / np.sqrt(2) / grid.df  # of the power, not the strain
            places = np.cumsum(1 / np.maximum(_TRIAL_STEP * widths, 1))
            rows = np.searchsorted(places, np.arange(0.5, places[-1]))
            halves = np.maximum(_BOX * widths[rows], 0.5)
            trials.append(np.column_stack([rows, rates[rows] * grid.dtau / grid.df, halves]))
        rungs = np.repeat(np.arange(len(trials)), list(map(len, trials)))
        logs, signs = np.log(np.abs(self.masses)), np.sign(self.masses)
        centres = slice(None, None, round(_BUMP_WIDTH / _MASS_STEP))
        bumps = np.exp(-0.5 * ((logs[centres, None] - logs) / _BUMP_WIDTH) ** 2)
        bumps *= signs[centres, None] == signs
        variances = 2 * grid.n_tau**2 * np.array([np.sum(each[:, 2] ** 2) for each in trials])
        return np.vstack(trials), rungs, bumps / np.sqrt(bumps**2 @ variances)[:, None]


def _usable(ratio: Array) -> Array:
    """The rows that no mask touches, once the windows that it mostly covers are left out."""
    masked = np.isnan(ratio)
    if not masked.any():
        return ratio
    windows = masked.mean(axis=0) < 0.5
    rows = ratio[:, windows][~masked[:, windows].any(axis=1)]
    return rows if rows.size and len(rows) >= _FLOOR_BANDS else np.ones((_FLOOR_BANDS, 1))


@kernel
def _pair_sums(running: Array, trials: Array, rungs: Indices, count: int) -> Array:
    """For each mass, the sum over its trials of the products between two windows.

    `running` holds each window's cumulative sum over rows. A trial is weighted by its width.
    """
    windows, rows = running.shape[0], running.shape[1] - 1
    sums = np.zeros(count)
    for i in range(len(trials)):
        total = squares = 0.0
        for m in range(windows):
            middle = trials[i, 0] + 1 + trials[i, 1] * (m - (windows - 1) / 2)
            low, high = max(int(middle - trials[i, 2]), 0), min(int(middle + trials[i, 2]), rows)
            if high > low:
                z = min((running[m, high] - running[m, low]) / np.sqrt(high - low), _WINDOW_CLIP)
                total, squares = total + z, squares + z * z
        sums[rungs[i]] += (total * total - squares) * trials[i, 2]
    return sums
