"""The four-point term between different lines of one source. The paper has none: this is ours.

A source that is loud in one pixel is loud wherever its other lines are, at any time::

    K(1, 2) = sum over sources and lines a != b of  H_a(1) H_b(2) + z_a(1) z_b*(1) z_a*(2) z_b(2)

with H = |z|^2. The first part reaches across the band. The second is the beat of two lines within
one window, which lasts only over a few rows, and over windows that overlap.

There are three forms. `entries` sums the first part as it stands, `blocks` reads a table that
follows it to some 5 % of a lag, and `low_rank` keeps what a likelihood can use.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.linalg import cholesky, eigh, solve_triangular
from scipy.special import ndtr

from ...common.parallel import unlocked_property
from ...common.types import Array, Indices
from ...model import Noise, Population, Scenario
from ...model.lines.unresolved import Unresolved
from ..effects import envelope, gap_leakage
from ..effects.modulated_tracks import track_area
from ..population.sky_distribution import SkyDistribution
from .line_tracks import FrequencyLattice
from .pair_sums import BEAT_LAGS, WIDTH_STEP, Pairs, add_beats, add_pairs, sum_entries
from .pixel_states import FREQUENCY, POWER, Views, joined, line_pairs, pixel_states

RANK = 24
"""The terms that a likelihood keeps. Each adds one to the solver's rank, which is some 200."""

_MOST_NODES = 10_000
_DRAWS = 2**20  # of pairs of lines, to find where the term is large
_FAINTEST = 0.001  # of the squared power of a source's loudest line: fainter pairs are skipped
_NODE_SPREAD = 0.55  # of a node's width: Gaussians so wide add up to a level sum, to 0.5 %
_RATIO_STEP = 0.07  # of the table, in asinh(ln(f2 / f1) / `_least_ratio`)
_HAT_WIDTH, _MOST_HATS = 0.04, 24  # of the low-rank form's basis, in ln f


@dataclass(frozen=True, eq=False)
class BetweenLines:
    """The term for one source of `population`. `setting` is the scenario without populations."""

    setting: Scenario
    population: Population

    def entries(self, rows: Indices, times: Indices) -> Array:
        """For pairs of pixels at these `rows` and `times`, each (pairs, 2) with the lower first."""
        grid, lattice = self.setting.grid, self._lattice
        f = grid.frequencies[rows]
        order = np.argsort(f[:, 1] / f[:, 0])

        def blurred(width: float) -> Array:
            floors, logs = (grid.resolution**2 + width**2) / (2 * f**2), np.log(f) - lattice.shift
            found = np.zeros((len(rows), self._views.classes))
            for m1, m2 in np.unique(times, axis=0).tolist():
                at = order[(times[order] == (m1, m2)).all(axis=1)]
                part = found[at]
                sum_entries(self._pairs, logs[at], (m1, m2), floors[at], lattice.scatter, part)
                found[at] = part
            return found / f.prod(axis=1, keepdims=True)

        sums = blurred(0.0)
        if len(self.setting.gap_intervals):  # gaps move part of a ridge onto their pedestal
            pedestal = gap_leakage.pedestal(grid, self.setting.gaps)
            sharp = pedestal.core[times].prod(axis=1, keepdims=True)
            sums = sharp * sums + (1 - sharp) * blurred(pedestal.width)
        beats = self._beats_at(np.log(f.mean(axis=1)), rows[:, 1] - rows[:, 0])
        pair = np.arange(len(f)), slice(None), times[:, 0], times[:, 1]
        return ((sums + beats[pair]) * self._gains(f[:, 0], f[:, 1])[pair]).sum(axis=1)

    def blocks(self, rows: Indices, lags: Indices) -> Array:
        """The (n_tau, n_tau) block for each of these `rows` and `lags`."""
        grid, edges = self.setting.grid, self._ratio_edges
        first, second = (grid.f_min + grid.df * each for each in (rows, rows + lags))
        place = np.interp(
            np.log(second / first), (edges[1:] + edges[:-1]) / 2, range(len(edges) - 1)
        )
        below = place.astype(int).clip(max=len(edges) - 3)
        smoothing = self._lattice.smoothing(np.log(first * second) / 2) / (first * second)[:, None]
        found = self._beats_at(np.log((first + second) / 2), lags)
        for index in np.unique(below).tolist():
            here = np.flatnonzero(below == index)
            for column in (index, index + 1):
                share = (1 - abs(place[here] - column)) / (edges[column + 1] - edges[column])
                found[here] += np.tensordot(
                    smoothing[here] * share[:, None], self._table[column], 1
                )
        return (found * self._gains(first, second)).sum(axis=1)

    def low_rank(self, noise: Noise, count: float) -> tuple[tuple[float, Array], ...]:
        """The RANK weights and vectors that matter most beside this `noise` and `count`."""
        return _low_rank(self, noise, count)

    def brightest(self, scale: Array, lags: Indices, count: int) -> tuple[Indices, Indices, Array]:
        """Up to `count` pairs of pixels in which the term is large, at these `lags` in windows.

        Pairs of lines are drawn in proportion to the product of their powers, each over the `scale`
        of its row. It returns the flat indices of the two pixels that are hit most, and their hits.
        """
        grid, pairs, lattice = self.setting.grid, self._pairs, self._lattice
        rng = np.random.default_rng(0)
        power = pairs.values[..., POWER] / np.interp(pairs.places, np.log(grid.frequencies), scale)
        rough = power.mean(axis=0)
        chance = pairs.weights[:, :2].sum(axis=1) * rough[pairs.one] * rough[pairs.other]
        windows = np.argwhere(np.isin(abs(np.subtract(*np.indices([grid.n_tau] * 2))), lags))
        if not (chance.any() and len(windows)):
            return np.zeros(0, int), np.zeros(0, int), np.zeros(0)
        drawn = np.searchsorted(chance.cumsum() / chance.sum(), np.arange(0.5, _DRAWS) / _DRAWS)
        lines, times = (
            np.array([pairs.one[drawn], pairs.other[drawn]]),
            rng.choice(windows, _DRAWS).T,
        )
        f = np.exp(pairs.places[times, lines] + rng.normal(lattice.shift, lattice.scatter, _DRAWS))
        rows = np.rint((f - grid.f_min) / grid.df).astype(int)
        hits = (power[times, lines] / rough[lines]).prod(axis=0)
        seen = (rows[0] >= 0) & (rows[0] < rows[1]) & (rows[1] < grid.n_f) & (hits > 0)
        pixels = (grid.n_tau * rows + times)[:, seen]
        codes, place = np.unique(grid.size * pixels[0] + pixels[1], return_inverse=True)
        totals = np.bincount(place, hits[seen]).astype(float)
        best = np.argsort(-totals, kind="stable")[:count]
        return codes[best] // grid.size, codes[best] % grid.size, totals[best]

    @property
    def _sources(self) -> Unresolved:
        return self.setting.unresolved(self.population)

    @unlocked_property
    def _lattice(self) -> FrequencyLattice:
        return FrequencyLattice.of(self._sources)

    @unlocked_property
    def _views(self) -> Views:
        return Views.of(self.setting, self.population, self._sources.flow.table)

    @unlocked_property
    def _pairs(self) -> Pairs:
        states = joined(list(pixel_states(self._sources, _MOST_NODES, _FAINTEST)))
        values, wide = states.values.swapaxes(0, 1).copy(), states.width > self.setting.grid.window
        smear = (_NODE_SPREAD * states.width * wide).repeat(np.diff(states.first))
        one, other, weights = line_pairs(states, self._views, False, _FAINTEST)
        return Pairs(one, other, weights, values, np.log(values[..., FREQUENCY] + 1e-300), smear)

    @property
    def _least_ratio(self) -> float:
        return self.setting.grid.resolution / self.setting.grid.f_max

    @unlocked_property
    def _ratio_edges(self) -> Array:
        """Of the table's bins in ln(f2 / f1), which reach as far below zero as above."""
        low, high = self._sources.band
        count = math.ceil(math.asinh(math.log(high / low) / self._least_ratio) / _RATIO_STEP)
        return self._least_ratio * np.sinh(_RATIO_STEP * (np.arange(-count, count + 2) - 0.5))

    @unlocked_property
    def _table(self) -> Array:
        """The sum of A_a^2 A_b^2, as (bin of ratio, node of frequency, class, m1, m2)."""
        grid, lattice, edges, least = (
            self.setting.grid,
            self._lattice,
            self._ratio_edges,
            self._least_ratio,
        )
        centres = least * np.sinh(_RATIO_STEP * (np.arange(len(edges) - 1) + 1 - len(edges) // 2))
        widths = least * np.exp(np.arange(0, math.log(0.5 / least), WIDTH_STEP))
        # A pair is first filed by its ratio and by its width, and then spread over the ratios.
        spread = np.diff(ndtr((edges - centres[:, None]) / widths[:, None, None]))
        spread = spread.reshape(-1, len(centres))
        shape = lattice.size, self._views.classes, len(widths), len(centres)
        table = np.empty((len(centres), *shape[:2], grid.n_tau, grid.n_tau))
        origins = lattice.first, lattice.step, least, _RATIO_STEP
        for m1, m2 in zip(*np.triu_indices(grid.n_tau), strict=True):
            if m1 and self.population.snr_max is None:  # it is stationary
                found = table[..., 0, m2 - m1]
            else:
                filed = np.zeros(shape)
                add_pairs(filed, self._pairs, m1, m2, grid.resolution, origins)
                flat = filed.reshape(-1, len(spread))
                used = np.flatnonzero(flat.any(axis=0))
                found = (spread[used].T @ flat[:, used].T).reshape(table.shape[:3])
            table[..., m2, m1], table[..., m1, m2] = found[::-1], found
        return table

    @unlocked_property
    def _beats(self) -> Array:
        """Their sum per Hz of offset, as (lag, node of frequency, class, m1, m2)."""
        grid, lattice = self.setting.grid, self._lattice
        sums = np.zeros((grid.n_tau, grid.n_tau, lattice.size, self._views.classes, BEAT_LAGS))
        steps = grid.window, grid.f_step, grid.t_step
        add_beats(sums, self._pairs, steps, (lattice.first, lattice.step))
        if len(self.setting.gap_intervals):
            core = gap_leakage.pedestal(grid, self.setting.gaps).core
            sums *= np.outer(core, core)[..., None, None, None]
        return sums.transpose(4, 2, 3, 0, 1)

    def _beats_at(self, log_f: Array, lags: Indices) -> Array:
        found = np.zeros((len(lags), *self._beats.shape[2:]))
        for lag in np.unique(lags[lags < BEAT_LAGS]).tolist():
            at = log_f[lags == lag]
            smoothing = self._lattice.smoothing(at) / np.exp(at)[:, None]
            found[lags == lag] = np.tensordot(smoothing, self._beats[lag], 1)
        return found

    def _gains(self, first: Array, second: Array) -> Array:
        """From a density of A^4 to the covariance at these frequencies: (pair, class, m1, m2)."""
        setting, middle = self.setting, (first + second) / 2
        factor = envelope.transfer(setting.detector, first) * np.ones(len(first))
        factor *= envelope.transfer(setting.detector, second) / (
            64 * math.pi * setting.grid.window**2
        )
        areas = [np.ones((len(first), *[setting.grid.n_tau] * 2))]
        if setting.detector.tdi:
            skies = SkyDistribution.of_lines(setting, self.population)
            areas = [track_area(setting, sky, middle) for sky in skies]
        return factor[:, None, None, None] * np.stack(areas, axis=1)


@lru_cache(maxsize=4)
def between_lines(setting: Scenario, population: Population) -> BetweenLines:
    """The same `BetweenLines` for the same settings, with all that it has summed so far."""
    return BetweenLines(setting, population)


@lru_cache(maxsize=4)
def _low_rank(term: BetweenLines, noise: Noise, count: float) -> tuple[tuple[float, Array], ...]:
    """Project K over the product of the flow's own means onto hats in ln f, window by window.

    Its eigenvectors are then taken against the rough mean of the noise and the flow together.
    """
    setting, sources, grid = term.setting, term._sources, term.setting.grid
    f, n = grid.frequencies, grid.n_tau
    ends = np.log([f[0], f[-1]]) + _HAT_WIDTH * np.array([-1, 1])
    knots = np.linspace(ends[0], ends[1], min(math.ceil(np.ptp(ends) / _HAT_WIDTH) + 1, _MOST_HATS))
    own = sources.per_hertz(2, f)
    if not own.any():
        return ()

    def hats(log_f: Array) -> Array:
        inside = (ends[0] <= log_f) & (log_f <= ends[1])
        return (1 - np.abs(log_f[:, None] - knots) / (knots[1] - knots[0])).clip(0) * inside[
            :, None
        ]

    def mean(log_f: Array) -> Array:
        """The sum of A^2 per unit ln f, kept off zero."""
        return (sources.per_hertz(2, np.exp(log_f)) + 1e-4 * own.max()) * np.exp(log_f)

    middle = np.array([math.sqrt(f[0] * f[-1])])
    gains = term._gains(middle, middle)[0] / envelope.transfer(setting.detector, middle[0]) ** 2
    moments = _projection(term, hats, mean) @ (term._table * gains).sum(axis=2).reshape(-1, n * n)
    fine = np.linspace(ends[0], ends[1], 32 * len(knots))
    inverse = np.linalg.inv(hats(fine).T @ hats(fine) * (fine[1] - fine[0]))
    moments = moments.reshape(len(knots), len(knots), n, n)
    coefficients = np.einsum("ac,cdmn,db->ambn", inverse, moments, inverse, optimize=True)

    basis = hats(np.log(f)) * (mean(np.log(f)) / f)[:, None]
    level = count * mean(np.log(f)) / f + (0 if noise.silent else 2 * noise.psd(f))
    gram = (basis / level[:, None]).T @ (basis / level[:, None])
    root = cholesky(gram + 1e-9 * np.trace(gram) * np.eye(len(gram)))
    whitened = np.einsum("ac,cmdn,bd->ambn", root, coefficients, root, optimize=True)
    values, vectors = eigh(whitened.reshape(len(knots) * n, -1))
    basis = solve_triangular(root, basis.T, trans="T").T * envelope.transfer(
        setting.detector, f[:, None]
    )
    return tuple(
        (float(values[k]), (basis @ vectors[:, k].reshape(-1, n)).ravel())
        for k in np.argsort(-np.abs(values))[:RANK]
        if values[k]
    )


def _projection(
    term: BetweenLines, hats: Callable[[Array], Array], mean: Callable[[Array], Array]
) -> Array:
    """The matrix that integrates the table against each pair of `hats` over the `mean`."""
    lattice, edges, parts = term._lattice, term._ratio_edges, 4
    places = lattice.nodes[0] + lattice.step / 2 * np.arange(2 * lattice.size - 1) + lattice.shift
    by_node = lattice.smoothing(places) * (lattice.step / 2)
    columns = []
    for low, high in pairwise(edges):
        half = (low + (high - low) * (np.arange(parts) + 0.5) / parts)[:, None] / 2
        first, second = (
            (hats(at) / mean(at)[:, None]).reshape(parts, len(places), -1)
            for at in ((places - half).ravel(), (places + half).ravel())
        )
        products = first.transpose(1, 2, 0) @ second.swapaxes(0, 1) / parts
        columns.append(products.reshape(len(places), -1).T @ by_node)
    return np.hstack(columns)
