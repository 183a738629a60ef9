"""The few thousand sums to which a spectrum's mean and covariance are reduced.

Pixels are first divided by a rough, smooth mean. Products of two pixels (l, m1) and (l + k, m2) are
then summed in cells: by the band of l, by the bin of the frequency lag k >= 0, and by the time lag
j = m2 - m1. The mean, the variance and the tracks are also mapped more finely, by slice of a band
and by time. All the sums depend on the simulated scenario alone, never on the theory under test.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import NamedTuple, Self

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from ...analytic import moments
from ...analytic.effects.envelope import mean_gain
from ...analytic.terms.mean_spectrum import gaussian_density
from ...common.errors import InputError
from ...common.types import Array, Indices
from ...model import Grid, Population, Scenario

MAX_BANDS = 8
ROWS_PER_BAND = 800  # on average; bands are equally wide in ln f
FEWEST_ROWS = 100

SLICES = 12
"""Bands are cut into at least this many slices, whose averages keep 99 % of one ripple."""

OVERLAP = 6.0
"""Windows this many T apart share no strain: their two-point term is 1.5e-8 of the variance."""

NEAR_BINS = 3
"""The bins of frequency lag in which terms that fall off like the window are measured."""

HARMONIC_RATIOS = ((2, 1), (3, 2), (4, 3))
"""The n' and n of the pairs of harmonics that are summed when orbits are eccentric."""

PIXEL_PAIRS = 2000
"""In each sum between lines. The theory is read at every one of them, so that sum is exact."""

_ROUGH_STEP = 0.03  # in ln f: the rough mean is smoothed over three such steps


class LinePairs(NamedTuple):
    """Pairs of pixels that often hold two lines of one source of `population`, and their weights.

    Such pairs lie on narrow ridges, which a cell would blur or miss. Either their windows are
    `apart`, or they are at equal times. `first` and `second` are flat indices.
    """

    population: str
    apart: bool
    first: Indices
    second: Indices
    weights: Array


@dataclass(frozen=True, eq=False)
class Binning:
    """Band b holds the rows from `bands[b]` up to `bands[b + 1]`, and `lags` bins k likewise.

    `scale` is the rough mean of each row. `ratios` lists the harmonics that have sums of their
    own, at equal times and at the frequency ratio n' / n. They follow the cells in every vector,
    and after them comes one sum for each of the `line_pairs`.

    `slices` divides the bands further. Each of the `filters` is a weight for every cell, and its
    weighted sum is mapped by slice and by the mean time of the two pixels. The maps come last.
    """

    grid: Grid
    scale: Array
    bands: Indices
    lags: Indices
    ratios: tuple[tuple[int, int], ...]
    slices: Indices
    filters: dict[str, Array] = field(default_factory=dict)
    line_pairs: tuple[LinePairs, ...] = ()

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        grid = scenario.grid
        eccentric = [p for p in scenario.populations.values() if p.eccentric]
        # Harmonics lie nu / 2 apart. Cells stop short of that, so that they hold tracks alone.
        longest = min([grid.n_f / 2, *(0.4 * p.nu_min / grid.df for p in eccentric)])
        lags = np.array([0, *(2**n for n in range(int(math.log2(max(longest, 1))) + 1))])
        ratios = [r for r in HARMONIC_RATIOS if len(harmonic_rows(grid, r)[0]) >= FEWEST_ROWS]
        scale, bands = _rough_mean(scenario), _band_edges(grid)
        cells = grid, scale, bands, lags, tuple(ratios) if eccentric else (), _slices(bands)
        return cls(*cells, line_pairs=tuple(_line_pairs(scenario, scale)))

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of bands, of bins of frequency lag, and of time lags."""
        return len(self.bands) - 1, len(self.lags) - 1, 2 * self.grid.n_tau - 1

    @property
    def map_shape(self) -> tuple[int, int, int]:
        """The numbers of filters, of slices, and of values that m1 + m2 takes."""
        return len(self.filters), len(self.slices) - 1, 2 * self.grid.n_tau - 1

    @property
    def band_of_slice(self) -> Indices:
        return np.searchsorted(self.bands, self.slices[:-1], side="right") - 1

    @property
    def time_lags(self) -> Indices:
        return np.arange(1 - self.grid.n_tau, self.grid.n_tau)

    @property
    def apart(self) -> Array:
        """1 for each time lag at which the two windows do not overlap, and otherwise 0."""
        return (abs(self.time_lags) * self.grid.t_step >= OVERLAP).astype(float)

    @property
    def overlapping(self) -> Array:
        """A vector that is 1 for each sum over windows that overlap, and otherwise 0."""
        near = [not (weights * self.apart).any() for weights in self.filters.values()]
        maps = np.repeat(near, math.prod(self.map_shape[1:]))
        far = np.array([0] * len(self.ratios) + [not each.apart for each in self.line_pairs])
        return self.vector(np.broadcast_to(1 - self.apart, self.shape), far, maps)

    @property
    def pairs(self) -> Array:
        """The number of pairs of pixels in each cell. Mirror images at k = 0 count as none."""
        rows = np.transpose([np.diff(self.paired(self.bands, k)) for k in range(self.shape[1])])
        times = self.grid.n_tau - abs(self.time_lags)
        pairs = 1.0 * (rows * np.diff(self.lags))[:, :, None] * times
        pairs[:, 0, self.time_lags < 0] = 0
        return pairs

    def paired(self, edges: Indices, lag_bin: int) -> Indices:
        """`edges` of rows, cut off where a partner at a lag of this bin would leave the grid."""
        return edges.clip(max=self.grid.n_f - self.lags[lag_bin + 1] + 1)

    def vector(self, cells: Array, far: Array | None = None, maps: Array | None = None) -> Array:
        """One flat vector of the cells, the `far` sums of harmonics and of lines, and the maps."""
        far = np.zeros(len(self.ratios) + len(self.line_pairs)) if far is None else far
        maps = np.zeros(self.map_shape) if maps is None else maps
        return np.concatenate([cells.ravel(), far, maps.ravel()])

    def means(self, power: Array) -> Array:
        """The sums of `power`, already scaled, by slice and time."""
        return np.add.reduceat(power, self.slices[:-1]).ravel()

    def products(self, first: Array, second: Array, bins: int | None = None) -> Array:
        """The sums of Re conj(first[l, m1]) second[l + k, m2], in the first `bins` bins or all."""
        blocks = self._blocks(first.real, second.real, bins)
        if np.iscomplexobj(first):
            blocks += self._blocks(first.imag, second.imag, bins)
        rows = [harmonic_rows(self.grid, ratio) for ratio in self.ratios]
        far = [np.vdot(first[low], second[high]).real for low, high in rows]
        for each in self.line_pairs:
            far.append(
                np.vdot(each.weights * first.flat[each.first], second.flat[each.second]).real
            )
        return self.sums(blocks, np.array(far))

    def _blocks(self, first: Array, second: Array, bins: int | None) -> Array:
        first, n_tau = np.ascontiguousarray(first), self.grid.n_tau
        running = np.concatenate([np.zeros((1, n_tau)), np.cumsum(second, axis=0)])
        blocks = np.zeros((self.map_shape[1], self.shape[1], n_tau, n_tau))
        for k, (low, high) in enumerate(pairwise(self.lags[: None if bins is None else bins + 1])):
            partners = running[high:] - running[low : low - high]
            for index, (start, stop) in enumerate(pairwise(self.paired(self.slices, k).tolist())):
                blocks[index, k] = first[start:stop].T @ partners[start:stop]
        return blocks

    def sums(self, blocks: Array, far: Array | None) -> Array:
        """The vector that follows from `blocks`, the sums by (slice, bin of lag, m1, m2)."""
        filters = np.reshape([*self.filters.values()], (-1, *self.shape))[:, self.band_of_slice]
        cells, maps = np.empty((len(blocks), *self.shape[1:])), np.zeros(self.map_shape)
        for index, lag in enumerate(self.time_lags.tolist()):
            diagonal = blocks.diagonal(lag, -2, -1)
            cells[..., index] = diagonal.sum(axis=-1)
            times = slice(abs(lag), self.map_shape[2] - abs(lag), 2)
            maps[..., times] += np.einsum("fsk,skm->fsm", filters[..., index], diagonal)
        by_band = np.add.reduceat(cells, np.searchsorted(self.slices, self.bands[:-1]))
        return self.vector(by_band, far, maps)


def harmonic_rows(grid: Grid, ratio: tuple[int, int]) -> tuple[Indices, Indices]:
    """Rows, and the row nearest n' / n times the frequency of each. The misses repeat every n."""
    upper, lower = ratio
    cycle, place = np.divmod(np.arange(grid.n_f), lower)
    offset = (upper / lower - 1) * grid.f_min / grid.df
    partners = upper * cycle + np.rint(offset + upper / lower * place).astype(int)
    inside = np.flatnonzero(partners < grid.n_f)
    return inside, partners[inside]


def _line_pairs(scenario: Scenario, scale: Array) -> Iterator[LinePairs]:
    """A matched filter for the terms between lines, even if the scenario's theory omits them."""
    whole, lags = scenario.override({"theory.between_lines": True}), np.arange(scenario.grid.n_tau)
    chosen = {False: lags[:1], True: lags[lags * scenario.grid.t_step >= OVERLAP]}
    for name in (name for name, population in scenario.populations.items() if population.flows):
        covariance = moments(whole, terms="four_point", populations=name).covariance
        for (_, term, _), apart in product(covariance.line_pairs, chosen):
            first, second, hits = term.brightest(scale, chosen[apart], PIXEL_PAIRS)
            if len(hits):
                yield LinePairs(name, apart, first, second, hits / hits.sum())


def _band_edges(grid: Grid) -> Indices:
    count = min(max(grid.n_f // ROWS_PER_BAND, 1), MAX_BANDS)
    frequencies = np.geomspace(grid.f_min, grid.f_min + grid.n_f * grid.df, count + 1)
    edges = np.rint((frequencies - grid.f_min) / grid.df).astype(int)
    return np.maximum(edges, FEWEST_ROWS * np.arange(count + 1)).clip(max=grid.n_f)


def _slices(bands: Indices) -> Indices:
    """Cut each band evenly, into slices that hold at most 1 / SLICES of the rows, or one row."""
    counts = np.ceil(SLICES * np.diff(bands) / bands[-1]).astype(int)
    cuts = [np.linspace(*edges, n + 1) for edges, n in zip(pairwise(bands), counts, strict=True)]
    return np.unique(np.rint(np.concatenate(cuts)).astype(int))


def _rough_mean(scenario: Scenario) -> Array:
    """Eq. (14) of Ji & Dai, smoothed. It only weights pixels, so it may be rough."""
    f, window = scenario.grid.frequencies, scenario.grid.window
    density = len(scenario.detector.channels) * gaussian_density(scenario, f)
    density = density + mean_gain(scenario.detector, f) * sum(
        _power_density(population, f) for population in scenario.outlined().populations.values()
    )
    if not np.all(density > 0):
        raise InputError(
            "The scenario has neither noise nor sources, so there is nothing to validate. "
            "Add a population or a background, or choose a noise.curve."
        )
    return density / (2 * math.sqrt(math.pi) * window)


def _power_density(population: Population, f: Array) -> Array:
    """N P(f) <A^2> / 4, the two-sided spectrum.

    It is smooth, since the theory is summed from samples. So it goes on past the population's ends,
    as f^(-7/3), and falls nowhere below a thousandth of that power law through its peak. It ignores
    any cut, which would give most weight to the rows where a few sources stand above the noise.
    """
    log_nu = np.arange(math.log(f[0]) - 1, math.log(f[-1]) + 1, _ROUGH_STEP)
    nu = np.exp(log_nu)
    scaled = population.count * population.amplitude_sums(nu, 2).total() / 4 * nu ** (7 / 3)
    if not scaled.any():
        return np.zeros_like(f)
    inside = (nu >= population.nu_min) & (nu <= population.mixture.frequency.high)
    scaled = np.interp(log_nu, log_nu[inside], scaled[inside]).clip(min=1e-3 * scaled.max())
    smooth = CubicSpline(log_nu, gaussian_filter1d(np.log(scaled), 3, mode="nearest"))
    return np.exp(smooth(np.log(f))) * f ** (-7 / 3)
