"""How likely the scenario's own sources are to put this much power into a strip of pixels.

Pixels are not Gaussian where single sources matter. A source of amplitude A and chirp rate r adds
(A^2 / 4 sqrt(q)) exp(-(f - f(tau))^2 / w^2) to a pixel, with w = sqrt(q) / (2 pi T): Ji & Dai,
Eq. (8). Summed over the strip that is a jump u, and Poisson numbers of sources make their total U
compound Poisson. The rest of this is ours. Given U, the strip's power is taken as noncentral
chi-squared: Gaussian pixels at the whole fitted level, beating with the excess of U over its mean.
That has the paper's variance, with its four-point term, and is exact for a lone loud source.

Each population is taken at the corner of its priors where its sources are loudest, and as many as
the priors and the data's level allow. So the probability is a bound over the whole prior.
"""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import erf, fdtrc

from ...analytic.effects.envelope import mean_gain
from ...common.types import Array, Indices
from ...model import Grid, Population, Scenario
from ...model.constants import YEAR
from ...model.distributions.amplitudes import inclination_nodes
from ...model.eccentricity import chirp_enhancement, harmonic_amplitude, harmonic_count
from ...model.waveform import amplitude, chirp_rate
from .level import TRIM, Expected, Level

_STEPS = np.array([[0.25], [0.04]])  # of the table of sources, in ln(chirp rate) and in ln A
_ZONE = 0.04  # in ln f: the rows that share a table
_RAREST = 1e-13  # of the sources at one frequency, so that 1e7 in a band have none rarer
_FAINTEST = 0.02  # of the level. Sources that add less to any pixel count as Gaussian
_POINTS, _PER_EXCESS = 512, 64  # the lattice of U, and its steps within the observed excess
_MOST_OF_A_YEAR = 0.75 * YEAR
_YEARLY_GAIN = 1.3
"""The most that the antenna pattern of A + E adds to a source's power over so long. It is 1.08 in
the ecliptic, and the rest is room for a level that has its own seasons."""
_GOLDEN = (math.sqrt(5) - 1) / 2


class Strip(NamedTuple):
    """The rows from `low` to below `high` in each of `columns`, along a track of this `rate`."""

    columns: Indices
    low: Indices
    high: Indices
    rate: float


class _Sources(NamedTuple):
    """Classes of sources: an index into `rates`, A^2 / 4 in the data, and the number per Hz."""

    rates: Array
    which: Indices
    power: Array
    density: Array


@dataclass(frozen=True, eq=False)
class OwnSources:
    """The sources that `scenario` allows, as pixels on `grid` at the fitted `level` show them."""

    scenario: Scenario
    grid: Grid
    expected: Expected
    level: Level
    _zones: dict[tuple[int, bool], _Sources] = field(default_factory=dict)

    def fastest(self) -> float:
        """The largest chirp rate (Hz / s) of any source that could stand out at the band's top."""
        return float(np.abs(self._at(self.grid.n_f - 1, False).rates).max(initial=0))

    def probability(
        self, strip: Strip, counts: Array, total: float, dof: float, cap: float
    ) -> float:
        """That a sum over the strip of pixels over their mean is `total` or more.

        Its columns have `counts` pixels, which are worth `dof` independent ones. In the sum, no
        column's mean is taken above `cap`.
        """
        pixels = counts.sum()
        step = max(total - pixels, 1e-9 * pixels) / _PER_EXCESS
        jumps, numbers, lacking = self._jumps(strip, cap * counts, step)
        # A jump of twice the excess is taken to reach it always. The others keep their variance.
        places = (jumps + 0.5).clip(1, 2 * _PER_EXCESS + 1).astype(int)
        certain = places > 2 * _PER_EXCESS
        beyond, moment = numbers[certain].sum(), np.where(certain, 0, numbers * jumps)
        lattice = np.arange(_POINTS)
        rates = (
            np.bincount(places.ravel(), (moment * jumps).ravel(), _POINTS) / lattice.clip(1) ** 2
        )
        chances = np.fft.irfft(np.exp(np.fft.rfft(rates) - rates.sum()))
        excess = (lattice - rates @ lattice + _POINTS / 4) % _POINTS - _POINTS / 4
        # The level is a trimmed mean, and so lacks the power of the loudest sources.
        missing = moment.sum(axis=1) @ lacking
        added = step * (excess + missing).clip(0) / pixels
        # Patnaik's chi-squared stands for the noncentral one, over a level that has its own error.
        shape = dof * (1 + added) ** 2 / (1 + 2 * added)
        tails = fdtrc(2 * shape, 2 * self.level.dof, total / pixels / (1 + added))
        return min(float(beyond + abs(chances @ tails)), 1.0)

    def _jumps(self, strip: Strip, caps: Array, step: float) -> tuple[Array, Array, Array]:
        """The jump in `step`s and the expected number of sources, as (class, place).

        Third is the share of each class's power that the level lacks.
        """
        grid, middle = self.grid, (strip.low + strip.high) // 2
        yearlong = strip.rate == 0 and len(strip.columns) * grid.dtau > _MOST_OF_A_YEAR
        yearlong &= len(self.scenario.detector.channels) == 2
        rates, which, power, density = self._at(int(np.median(middle)), bool(yearlong))
        if not len(rates):
            return np.zeros((0, 1)), np.zeros((0, 1)), np.zeros(0)
        # The class nearest to the strip's rate is given just that, and so overlaps it fully.
        rates = np.where(abs(rates - strip.rate) < _STEPS[0] * abs(rates) / 2, strip.rate, rates)
        widths = grid.track_width(rates)[:, None] / grid.df
        shifts = np.outer(rates, grid.times[strip.columns]) / grid.df
        first = (strip.low - 3 * widths - shifts).min(axis=1, keepdims=True)
        span = (strip.high - 1 + 3 * widths - shifts).max(axis=1, keepdims=True) - first
        count = int(np.clip(4 * len(middle), 24, 96))
        starts = first + span * (np.arange(count) + np.arange(count) * _GOLDEN % 1) / count
        means = self.level.mean[middle, strip.columns]
        heights = grid.resolution / grid.df / widths
        overlaps = _rows_sum(strip, starts[..., None] + shifts[:, None], widths[..., None])
        overlaps *= heights[..., None] / (means * step)
        peaks, whole = power * heights[which, 0] / means.mean(), overlaps.sum(axis=-1)
        matters = (power * whole.max(axis=1)[which] > 0.5) | (peaks > 1)
        which, power, density, peaks = (each[matters] for each in (which, power, density, peaks))
        jumps = power[:, None] * whole[which]
        loud = np.flatnonzero(power * overlaps.max(axis=(1, 2))[which] > caps.min() / step)
        if len(loud):
            each = np.minimum(power[loud, None, None] * overlaps[which[loud]], caps / step)
            jumps[loud] = each.sum(axis=-1)
        numbers = density[:, None] * span[which] * grid.df / count
        return jumps, np.broadcast_to(numbers, jumps.shape), 1 - _untrimmed(peaks)

    def _at(self, row: int, yearlong: bool) -> _Sources:
        grid = self.grid
        zone = int(math.log1p(row * grid.df / grid.f_min) / _ZONE)
        if (zone, yearlong) not in self._zones:
            ends = grid.f_min / grid.df * np.expm1(_ZONE * np.array([zone, zone + 1]))
            rows = slice(int(ends[0]), int(ends[1]) + 1)
            self._zones[zone, yearlong] = self._in_zone(rows, yearlong)
        return self._zones[zone, yearlong]

    def _in_zone(self, rows: slice, yearlong: bool) -> _Sources:
        scenario, grid, expected = self.scenario, self.grid, self.expected
        f, level = float(grid.frequencies[rows].mean()), self.level.mean[rows]
        noise = expected.ranges[None][0][rows] * expected.parts[None][rows]
        room = max(level.mean() - noise.mean(), 0.2 * level.mean())  # the level has errors too
        found = [np.zeros((3, 0))]
        for name in scenario.populations.keys() & expected.parts.keys():
            most = (expected.ranges[name][1][rows] * expected.parts[name][rows]).mean(axis=1).max()
            rate, strength, share = np.hstack(
                [_table(scenario, p, f, yearlong) for p in _loud(scenario, name)]
            )
            power = strength**2 / 4 * mean_gain(scenario.detector, f)
            peak = power * grid.resolution / grid.track_width(rate)
            means = share * power * math.sqrt(math.pi) * grid.resolution  # Ji & Dai, Eq. (15)
            if means.any():
                count = min(most / means.sum(), room / (means @ _untrimmed(peak / level.mean())))
                loud = peak > _FAINTEST * level.min()
                found.append(np.array([rate, power, count * share])[:, loud])
        rate, power, density = np.hstack(found)
        # Sources that chirp by under a quarter of a pixel over the record are all alike.
        slow = abs(rate) * grid.n_tau * grid.dtau < grid.resolution / 4
        rates, which = np.unique(np.where(slow, 0, rate), return_inverse=True)
        classes, index = np.unique(which + 1j * power, return_inverse=True)
        totals = np.bincount(index, density).astype(float)
        return _Sources(rates, classes.real.astype(int), classes.imag, totals)


def _untrimmed(peak: Array) -> Array:
    """Roughly, the share of a source's power that a trimmed mean keeps, by its brightest pixel."""
    return 1 / (1 + (peak / (0.75 * TRIM)) ** 2)


def _rows_sum(strip: Strip, centres: Array, widths: Array) -> Array:
    """The sum of exp(-(row - centre)^2 / width^2) over the strip's rows in each column."""
    sizes = strip.high - strip.low
    if sizes.max() <= 5:
        offsets = (strip.low + k - centres for k in range(sizes.max()))
        terms = (np.exp(-((x / widths) ** 2)) * (k < sizes) for k, x in enumerate(offsets))
        return np.asarray(sum(terms))
    # The integral, times the ripple that sampling leaves on a narrow track (Poisson's summation).
    ends = [erf((edge - 0.5 - centres) / widths) for edge in (strip.low, strip.high)]
    ripple = sum(
        np.exp(-((math.pi * k * widths) ** 2)) * np.cos(2 * math.pi * k * centres)
        for k in (1, 2, 3)
    )
    return math.sqrt(math.pi) / 2 * widths * (ends[1] - ends[0]) * np.maximum(1 + 2 * ripple, 0)


def _loud(scenario: Scenario, name: str) -> list[Population]:
    """The population at the loud corner of its priors, and as it is if a cut might empty that."""
    values = scenario.fiducial
    for index, (each, prior) in enumerate(zip(scenario.parameters, scenario.priors, strict=True)):
        if each.owner == name and not (each.amount or each.reshapes):
            values[index] = prior.low if each.key in ("d_min", "d_max") else prior.high
    own = scenario.populations[name]
    loud = [] if (values == scenario.fiducial).all() else [scenario.at(values).populations[name]]
    return [scenario.outline(p) for p in loud + [own] * (own.snr_max is not None or not loud)]


@lru_cache(maxsize=256)
def _table(scenario: Scenario, population: Population, f: float, yearlong: bool) -> Array:
    """Rows of the chirp rate, amplitude and share of the sources that pass the frequency `f`.

    In a `yearlong` line, the antenna pattern of a source that stays in its row averages out.
    """
    mixture, groups, tables = population.mixture, population.mixture.groups, [np.zeros((3, 0))]
    shares = mixture.by_group(np.array([f]))[0]
    origin = np.log([[chirp_rate(f, 1.0)], [amplitude(f, 1.0, 1.0)]])
    by_mass, by_gain = np.array([[5 / 3], [5 / 3]]), np.array([[0], [1]])
    (masses, p_mass), (distances, p_distance) = mixture.mass.nodes, mixture.distance.nodes
    gains, p_gain = inclination_nodes(True)
    factors = [(by_mass * masses, p_mass), (-by_gain * distances, p_distance)]
    factors += [(by_gain * gains, p_gain)] * (population.inclination == "isotropic")
    factors += [_harmonics(population)] * population.eccentric
    for sign in np.unique(groups.sign[shares > 0]):
        logs = origin + by_mass * groups.log_mass - by_gain * groups.log_distance
        cells = _binned(logs, shares * (groups.sign == sign) / shares.sum())
        for factor in factors:
            cells = _product(cells, factor)
        if population.snr_max is not None:  # it was applied where a source began, at t = 0
            rate = np.exp(cells[0][0])
            start = (f - sign * rate * scenario.grid.t_max).clip(min(population.nu_min, f))
            cuts = (scenario.resolved_amplitude(population, nu) for nu in (f, start))
            kept = cells[0][1] <= np.log(np.maximum(*cuts)) + _STEPS[1]
            cells = cells[0][:, kept], cells[1][kept]
        if scenario.detector.tdi:  # orientation scatters the power, and the pattern does so again
            logs, weights = _product(cells, (by_gain * gains, p_gain))
            steady = yearlong & (np.exp(logs[0]) * YEAR < scenario.grid.resolution)
            passing = _product((logs[:, ~steady], weights[~steady]), (by_gain * gains, p_gain))
            averaged = logs[:, steady] + by_gain * math.log(_YEARLY_GAIN) / 2
            cells = np.hstack([averaged, passing[0]]), np.append(weights[steady], passing[1])
        tables.append(np.vstack([np.exp(cells[0]) * [[sign], [1]], cells[1]]))
    return np.hstack(tables)


def _harmonics(population: Population) -> tuple[Array, Array]:
    """ln of the factors on the rate and amplitude of the harmonics at one frequency, and shares."""
    e = np.linspace(population.eccentricity_min, population.eccentricity_max, 8)
    n = np.arange(1.0, harmonic_count(population.eccentricity_max) + 1)[:, None]
    rates = chirp_enhancement(e) * (2 / n) ** (8 / 3)
    amplitudes = (harmonic_amplitude(n, e) * (2 / n) ** (2 / 3)).clip(1e-3)
    weights = (2 / n) ** (population.slope + 1) * np.ones_like(e)
    return np.log([rates.ravel(), amplitudes.ravel()]), weights.ravel() / weights.sum()


def _product(cells: tuple[Array, Array], factor: tuple[Array, Array]) -> tuple[Array, Array]:
    """The distribution of the product of two independent things, each as (logarithms, shares)."""
    logs, shares = _binned(*factor)
    sums = (cells[0][:, :, None] + logs[:, None]).reshape(2, -1)
    return _binned(sums, np.outer(cells[1], shares).ravel())


def _binned(logs: Array, shares: Array) -> tuple[Array, Array]:
    """The same distribution on the table's lattice, without its emptiest cells."""
    if not len(shares):
        return logs, shares
    places = np.rint(logs / _STEPS).astype(int)
    least = places.min(axis=1, keepdims=True)
    shape = np.ptp(places, axis=1) + 1
    sums = np.bincount(np.ravel_multi_index(tuple(places - least), shape), shares)
    filled = np.flatnonzero(sums > _RAREST)
    return (np.array(np.unravel_index(filled, shape)) + least) * _STEPS, sums[filled].astype(float)
