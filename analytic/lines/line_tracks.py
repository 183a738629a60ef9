"""The density G of `population.chirp_rate_density`, summed over a flow's actual tracks.

For a pair of windows, a line counts at the mean of its two frequencies, with the slope of the chord
between them, and with the product of its two powers. Lambda leaves that slope over that frequency
as it is. So G is summed once, on a lattice in the logarithms of the frequency and of that ratio,
and lambda then smooths it along the first. This is ours.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from ...common.jit import kernel, part
from ...common.memory import require_memory
from ...common.types import Array, Indices
from ...model import Grid, Population, Scenario
from ...model.lines.unresolved import Unresolved
from .pixel_states import (
    FREQUENCY,
    POWER,
    RATE,
    VARIANCE,
    States,
    Views,
    line_pairs,
    pixel_states,
)

_MOST_NODES = 60_000
_FAINTEST = 0.015  # in power, so that each line that is skipped has 2e-4 of a source's tracks
_FREQUENCY_STEP, _RATIO_STEP = 0.5, 0.6  # of the lattice, in deviations of ln lambda
_SLOWEST = 0.02  # of a track's width over the record. Slower chirps are taken as this
_FASTEST = 4.0  # of the frequency in one window. Faster ones leave no track
_NEGLIGIBLE = 1e-7  # of the sum at one frequency


@dataclass(frozen=True, eq=False)
class FrequencyLattice:
    """Nodes in ln(f / Hz) of a flow's templates, and the smoothing that lambda gives their sums."""

    first: float
    step: float
    size: int
    shift: float
    scatter: float

    @classmethod
    def of(cls, sources: Unresolved) -> Self:
        (low, high), scatter = np.log(sources.band), sources.flow.scatter
        step = _FREQUENCY_STEP * scatter
        size = math.ceil((high - low) / step) + 5
        return cls(low - 2 * step, step, size, sources.flow.scattered(4)[0], scatter)

    @property
    def nodes(self) -> Array:
        return self.first + self.step * np.arange(self.size)

    def smoothing(self, log_f: Array) -> Array:
        """The density per unit ln f at `log_f` of what each node holds, as (log_f, node)."""
        variance = self.scatter**2 - self.step**2 / 6  # sharing between two nodes gave the rest
        offsets = log_f[:, None] - self.shift - self.nodes
        return np.exp(-(offsets**2) / (2 * variance)) / math.sqrt(math.tau * variance)


@dataclass(frozen=True, eq=False)
class LineTracks:
    """Sums of A^4 for each class of polarisation and sign of chirp rate that has any.

    Attributes:
        grid: The pixels.
        lattice: Of the mean frequency.
        ratios: The nodes in ln(|r| / f), with r in Hz / s and f in Hz.
        pair: Which of the sums belongs to each (m1, m2).
        sums: By (class, sign), as (frequency, pair, ratio).
    """

    grid: Grid
    lattice: FrequencyLattice
    ratios: Array
    pair: Indices
    sums: dict[tuple[int, float], Array]

    def densities(self, centres: Array) -> Iterator[tuple[int, Array, Array]]:
        """Each class, rates of one sign, and G d ln |r| as (centre, n_tau, n_tau, rate)."""
        grid, step = self.grid, self.ratios[1] - self.ratios[0]
        smoothing = self.lattice.smoothing(np.log(centres)) / centres[:, None]
        for (polarisation, sign), sums in self.sums.items():
            by_ratio = np.tensordot(smoothing, sums, 1)
            shares = np.abs(by_ratio).sum(axis=1)
            used = np.flatnonzero((shares > _NEGLIGIBLE * shares.sum(axis=1)[:, None]).any(axis=0))
            if not len(used):
                continue
            some = slice(used[0], used[-1] + 1)
            logs = self.ratios[some] + np.log(centres)[:, None]
            # A Gaussian moves the sums onto one lattice of rates, smoothly in frequency. Its second
            # derivative takes away its variance, and that of the sharing between two ratios.
            width, fastest = 1.2 * step, math.exp(logs.max())
            sharpness = fastest * np.ptp(grid.times) / grid.track_width(fastest)
            spacing = 2 ** (math.floor(-4 * math.log2(math.hypot(1 / width, sharpness)) - 1) / 4)
            ends = np.array([logs.min() - 6 * width, logs.max() + 6 * width]) // spacing
            nodes = spacing * np.arange(ends[0], ends[1] + 2)
            squares = ((nodes - logs[..., None]) / width) ** 2
            shape = np.exp(-squares / 2) * (1 + (1 + (step / width) ** 2 / 6) * (1 - squares) / 2)
            weights = by_ratio[..., some] @ shape * (spacing / (math.sqrt(math.tau) * width))
            yield polarisation, sign * np.exp(nodes), weights[:, self.pair]


@lru_cache(maxsize=4)
def line_tracks(setting: Scenario, population: Population) -> LineTracks:
    """Those of one source of a population that flows."""
    sources, grid = setting.unresolved(population), setting.grid
    views, lattice = Views.of(setting, population, sources.flow.table), FrequencyLattice.of(sources)
    m1, m2 = np.indices((grid.n_tau, grid.n_tau))
    # Without a cut the flow is stationary, so only the time between two windows matters.
    earlier = np.minimum(m1, m2) * (population.snr_max is not None)
    codes, pair = np.unique(earlier * grid.n_tau + earlier + abs(m2 - m1), return_inverse=True)
    pairs = np.column_stack(np.divmod(codes, grid.n_tau))
    slowest = _SLOWEST * grid.resolution / np.ptp(grid.record) / grid.f_max
    step = _RATIO_STEP * lattice.scatter
    ratios = np.arange(math.log(slowest), math.log(_FASTEST / grid.window), step)
    shape = len(pairs), views.classes, 2, lattice.size, len(ratios)
    require_memory(8 * math.prod(shape), "the tracks of many lines", "Raise grid.t_step.")
    sums, origins = np.zeros(shape), (lattice.first, lattice.step, ratios[0], step)
    for states in pixel_states(sources, _MOST_NODES, _FAINTEST):
        _add_tracks(sums, states, views, pairs, grid.dtau, grid.window, origins)
    sizes = np.abs(sums[0]).sum(axis=(2, 3))
    filled = np.argwhere(sizes > 1e-5 * sizes.sum())
    parts = {(int(c), 1.0 - 2 * s): sums[:, c, s].swapaxes(0, 1).copy() for c, s in filled}
    return LineTracks(grid, lattice, ratios, pair.reshape(m1.shape), parts)


@kernel
def _add_tracks(
    sums: Array,
    states: States,
    views: Views,
    pairs: Indices,
    dtau: float,
    window: float,
    origins: tuple[float, float, float, float],
) -> None:
    """Lines of one frequency, as the three of an orbit that does not precess, share one track."""
    values, (ones, others, weights) = states.values, line_pairs(states, views, True, 0.0)
    for pair in range(len(pairs)):  # outermost, so that its own sums stay in the cache
        m1, m2 = pairs[pair, 0], pairs[pair, 1]
        for k in range(len(ones)):
            one, other = ones[k], others[k]
            a, b = values[one, m1], values[other, m2]
            direct, exchanged = a[POWER] * b[POWER], 0.0
            if direct == 0:
                continue
            if one != other:
                swapped = values[other, m1, POWER] * values[one, m2, POWER]
                exchanged = math.sqrt(direct) * math.sqrt(swapped)
            circular = direct * weights[k, 0] + exchanged * weights[k, 2]
            linear = direct * weights[k, 1] + exchanged * weights[k, 3]
            _add_pair(sums, pair, a, b, (m2 - m1) * dtau, window, circular, linear, origins)


@part
def _add_pair(
    sums: Array,
    pair: int,
    a: Array,
    b: Array,
    lag: float,
    window: float,
    circular: float,
    linear: float,
    origins: tuple[float, float, float, float],
) -> None:
    """A fast line's mean frequency has a spread of its own, which three points stand for."""
    mean, offset = (a[FREQUENCY] + b[FREQUENCY]) / 2, b[FREQUENCY] - a[FREQUENCY]
    spread = math.sqrt(3 * (a[VARIANCE] + b[VARIANCE])) / 2
    points = 1 if spread > 0.5 * origins[1] * mean else 0
    for point in range(-points, points + 1):
        share = (1 / 6 if point else 2 / 3) if points else 1.0
        f, rate = mean + point * spread, math.copysign(math.sqrt(2 * a[VARIANCE]) / window, a[RATE])
        if lag:
            leaning = 2 * (b[VARIANCE] - a[VARIANCE]) / (a[VARIANCE] + b[VARIANCE]) if point else 0
            rate = (offset + point * spread * leaning) / lag
        if f <= 0:
            continue
        row = (math.log(f) - origins[0]) / origins[1]
        column = max((math.log(abs(rate) / f + 1e-300) - origins[2]) / origins[3], 0.0)
        if not (0 <= row < sums.shape[3] - 1 and column < sums.shape[4] - 1):
            continue
        i, j, sign = int(row), int(column), int(rate < 0 and column > 0)
        for polarisation in range(sums.shape[1]):
            weight = share * (linear if polarisation else circular)
            upper, out = weight * (row - i), sums[pair, polarisation, sign]
            for di, amount in ((0, weight - upper), (1, upper)):
                out[i + di, j] += amount * (j + 1 - column)
                out[i + di, j + 1] += amount * (column - j)
