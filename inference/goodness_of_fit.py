"""Does the model, at the posterior's parameters, describe the data at all?

The test is ours, and needs no simulation: it rests on the mean and the covariance that `validate`
checks, Eqs. (14) and (16) of Ji & Dai. With z = power / mean - 1, each check is a sum over the
band, less what the model expects of it:

- in frequency, sums of z against a constant, a tilt, a curvature and each eighth of the band;
- in time, sums of z against a trend and against each window;
- in the tracks, sums of z z' over the pairs of pixels that a range of chirp rates joins.

Loud sources give every such sum heavy tails, on both sides. A realisation that lacks them falls
short of the ensemble, but by no more than the ensemble's variance allows. One that holds a very
loud one overshoots, but in a few rows only, which shows as scatter between neighbouring blocks of
rows. So each sum's variance is taken as the larger of the model's and the one measured from that
scatter, and to it is added the variance of the expectation over the posterior.
"""

import math
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import stats

from ..analytic import Moments, moments
from ..common.parallel import parallel_map
from ..common.tables import Displayed, Table
from ..common.types import Array, Indices
from ..model import Grid, Scenario
from ..model.config.quantities import FREQUENCY, TIME
from .parametrisation.amplitude_moments import effective_sources, present
from .statistics.pair_products import RowBlock

FALSE_ALARM = 3e-3
"""The chance, at most, that sound data fail: one in a thousand for each of the three AXES."""

AXES = ("frequency", "time", "tracks")

DRAWS = 4
"""Posterior draws at which the model is evaluated. Their scatter is a minor part of any error."""

_NAMED = {"tracks": "the tracks"}
_BLOCKS = 64  # of rows. Their differences measure a variance with about 40 degrees of freedom
_LEAST_ROWS = 4  # in a block: more than the window alone correlates
_PARTS = 8  # of the band, and at most of the record, that are each compared with the rest
_LONGEST_TRACK = 1 / 8  # of the band. Wider sums of pairs measure only trends in the mean
_RATE_BIN = math.sqrt(2)  # in chirp rate: 23 % in chirp mass
_CHIRP_EXPONENT = 11 / 3  # of the frequency, at one chirp mass: Eq. (6)


@dataclass(frozen=True)
class FitCheck:
    """The worst of the checks along one axis.

    Attributes:
        axis: "frequency", "time" or "tracks".
        finding: What the data do there, in words.
        deviation: How far that is from the model, in standard deviations.
        p_value: The chance of as large a deviation in any check along this axis.
    """

    axis: str
    finding: str
    deviation: float
    p_value: float

    @property
    def failed(self) -> bool:
        """Whether sound data would do this badly less than once in a thousand."""
        return self.p_value < FALSE_ALARM / len(AXES)


@dataclass(frozen=True)
class FitTest(Displayed):
    """How well the model fits the data, at the posterior's parameters.

    Attributes:
        checks: The worst check in frequency, in time and in the tracks.
    """

    checks: tuple[FitCheck, ...]

    @property
    def failed(self) -> bool:
        """Whether the model misfits, at a false-alarm rate of 0.003."""
        return any(check.failed for check in self.checks)

    @property
    def p_value(self) -> float:
        """The chance, at most, that sound data would do this badly along some axis."""
        return min(1.0, len(AXES) * min(check.p_value for check in self.checks))

    def headline(self) -> str:
        """Where the model misfits, or that it does not."""
        failed = [check for check in self.checks if check.failed]
        if not failed:
            return (
                f"The model fits the data in frequency, in time and in the tracks (p = "
                f"{self.p_value:.2g}, at a false-alarm rate of {FALSE_ALARM:g})."
            )
        # A wrong mean correlates all pixels, so the tracks then have nothing to add.
        failed = [check for check in failed if check.axis != "tracks"] or failed
        places = (
            f"in {_NAMED.get(c.axis, c.axis)}: {c.finding} ({abs(c.deviation):.1f} sigma)"
            for c in failed
        )
        return f"The model misfits the data {'; and '.join(places)}."

    def tables(self) -> list[Table]:
        """The worst check along each axis."""
        rows = [
            [c.axis, c.finding, f"{abs(c.deviation):.1f}", f"{c.p_value:.2g}"] for c in self.checks
        ]
        return [Table("Goodness of fit", ["axis", "largest departure", "sigma", "p"], rows)]

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return {
            "failed": self.failed,
            "p_value": self.p_value,
            "false_alarm": FALSE_ALARM,
            "checks": [asdict(check) | {"failed": check.failed} for check in self.checks],
        }


def fit_test(scenario: Scenario, power: Array, draws: Array) -> FitTest:
    """Test the spectrum `power` against `scenario` at a few posterior `draws` of its parameters."""
    models = [scenario.at(parameters) for parameters in draws]
    theories = [moments(model) for model in models]
    mean = np.mean([theory.mean for theory in theories], axis=0)
    grid = scenario.grid
    count = min(_BLOCKS, max(grid.n_f // _LEAST_ROWS, 1))
    edges = np.linspace(0, grid.n_f, count + 1).astype(int)
    return FitTest(
        (
            *_check_mean(grid, edges, power, mean, theories),
            _check_tracks(models[0], edges, power, mean, theories),
        )
    )


def _check_mean(
    grid: Grid, edges: Indices, power: Array, mean: Array, theories: list[Moments]
) -> tuple[FitCheck, FitCheck]:
    """The checks in frequency and in time. Each weighs pixel (l, m) by across[l] along[m]."""
    by_frequency = {"over the whole band": np.ones(grid.n_f)} | _contrasts(
        grid.frequencies, FREQUENCY.show, ("at the top of the band", "at the ends of the band")
    )
    by_time = _contrasts(grid.times, TIME.show, ("at the end of the record",))
    across = np.array([*by_frequency.values(), *[np.ones(grid.n_f)] * len(by_time)])
    along = np.array([*[np.ones(grid.n_tau)] * len(by_frequency), *by_time.values()])
    ratio = power / mean

    # All but the first check concern the shape alone, so a wrong total is first divided out.
    total = np.ones(len(across))
    total[1:] = ratio.mean() or 1.0
    by_block = np.add.reduceat(along @ ratio.T, edges[:-1], axis=1) / np.diff(edges)
    weights = np.add.reduceat(across, edges[:-1], axis=1)
    found = (across * (along @ ratio.T)).sum(axis=1) / total
    expected = np.array([(across * (along @ (t.mean / mean).T)).sum(axis=1) for t in theories])

    vectors = (across[:, :, None] * along[:, None, :] / mean).reshape(len(across), -1).T
    modelled = (vectors * theories[0].covariance.dot(vectors)).sum(axis=0)
    measured = (weights**2 * _block_variance(by_block)).sum(axis=1) / total**2
    excess = found - expected.mean(axis=0)
    deviations = excess / np.sqrt(np.maximum(modelled, measured) + _spread(expected))

    # The least-squares amplitude of each pattern, at the pattern's peak.
    amplitudes = across.max(axis=1) * along.max(axis=1) * excess
    amplitudes /= (across**2).sum(axis=1) * (along**2).sum(axis=1)
    places = [*by_frequency, *by_time]
    findings = [f"the power is {_times(a)} {p}" for a, p in zip(amplitudes, places, strict=True)]
    p_values, n = 2 * stats.norm.sf(np.abs(deviations)), len(by_frequency)
    return (
        _worst("frequency", findings[:n], deviations[:n], p_values[:n]),
        _worst("time", findings[n:], deviations[n:], p_values[n:]),
    )


def _contrasts(axis: Array, show: Any, trends: tuple[str, ...]) -> dict[str, Array]:
    """Weights of zero sum along an axis: a Legendre polynomial for each trend, and its parts."""
    polynomials = legendre.legvander(np.linspace(-1, 1, len(axis)), len(trends)).T[1 : len(axis)]
    patterns = dict(zip(trends, polynomials, strict=False))
    for part in np.array_split(np.arange(len(axis)), min(_PARTS, len(axis))):
        if len(part) < len(axis):
            ends = dict.fromkeys(show(axis[index]) for index in part[[0, -1]])
            place = f"{'at' if len(ends) == 1 else 'from'} {' to '.join(ends)}"
            patterns[place] = np.isin(np.arange(len(axis)), part).astype(float)
    return {place: pattern - pattern.mean() for place, pattern in patterns.items()}


def _check_tracks(
    model: Scenario, edges: Indices, power: Array, mean: Array, theories: list[Moments]
) -> FitCheck:
    bins = _RateBins(model.grid, edges)
    ratio = power / mean
    typical = np.median(np.add.reduceat(ratio.mean(axis=1), edges[:-1]) / np.diff(edges))
    found = bins.measure(ratio / (typical or 1.0) - 1)
    pairs = bins.measure(np.ones(mean.shape)).round()
    expected = np.array(parallel_map(bins.expect, theories))
    excess = found - expected.mean(axis=0)

    # Independent pixels would give each product the square of a pixel's variance, and overlap adds
    # to that. A population's tracks also vary, by one over the root of its effective sources.
    variance = expected[0, 0] / pairs[0]
    modelled = pairs @ (_overlap(model.grid) * variance) ** 2
    for name in present(model):
        if sources := effective_sources(model, model.populations[name]):
            tracks = bins.expect(moments(model, terms="four_point", populations=name), mean)
            modelled += tracks.sum(axis=1) ** 2 / sources
    roots = np.sqrt(pairs)
    measured = (pairs * _block_variance(excess / np.maximum(roots, 1))).sum(axis=1)
    errors = np.sqrt(np.maximum(modelled, measured) + _spread(expected.sum(axis=2)))

    used = np.flatnonzero(pairs.any(axis=1))
    deviations = excess.sum(axis=1)[used] / errors[used]
    # Successive differences of n blocks have 2 (n - 1) / 3 degrees of freedom.
    blocks = pairs[used].sum(axis=1) ** 2 / (pairs[used] ** 2).sum(axis=1)
    p_values = 2 * stats.t.sf(np.abs(deviations), np.maximum(2 * (blocks - 1) / 3, 1))
    findings = [bins.finding(int(index), d > 0) for index, d in zip(used, deviations, strict=True)]
    return _worst("tracks", findings, deviations, p_values)


def _overlap(grid: Grid) -> float:
    """The sum of a pixel's correlations with all others and itself, from the window's |chi|^2.

    Its square bounds the factor by which overlap raises the variance of a sum over pairs.
    """
    distances = np.outer([grid.f_step, grid.t_step], np.arange(1, 100))
    return float(np.prod(1 + 2 * np.exp(-(distances**2) / 2).sum(axis=1)))


class _RateBins:
    """Pairs of pixels in each block of rows, binned by the chirp rate that would join them.

    Rates are referred to the top of the band, so that a bin holds one range of chirp masses. The
    first bin holds each pixel with itself, and the second the pairs that lie level.
    """

    def __init__(self, grid: Grid, edges: Indices) -> None:
        self.grid = grid
        self.slowest = grid.df / (max(grid.n_tau - 1, 1) * grid.dtau)
        fastest = max(_LONGEST_TRACK * grid.n_f, 2)  # in rows over the whole record
        self.size = 2 + 2 * math.ceil(math.log(fastest, _RATE_BIN))
        self.blocks, self.labels = [], []
        for start, stop in pairwise(edges.tolist()):
            slowing = (grid.frequencies[start:stop].mean() / grid.f_max) ** _CHIRP_EXPONENT
            reach = min(math.ceil(fastest * slowing), grid.n_f - 1)
            self.blocks.append(RowBlock(start, stop, range(-reach, reach + 1)))
            steps, lags = np.mgrid[: grid.n_tau, -reach : reach + 1]
            rows = np.abs(lags) * (grid.n_tau - 1) / np.maximum(steps, 1) / slowing
            rank = np.log(np.maximum(rows, 1)) // math.log(_RATE_BIN)
            labels = np.where(lags == 0, 1, 2 + 2 * rank + (lags < 0))
            labels[0] = np.where(lags[0] == 0, 0, self.size)
            self.labels.append(np.minimum(labels, self.size).astype(int).ravel())

    def measure(self, residual: Array) -> Array:
        """The sum of z z' over each bin's pairs, as (bins, blocks)."""
        return self._binned([block.products(residual) for block in self.blocks])

    def expect(self, theory: Moments, mean: Array | None = None) -> Array:
        """The same sums' expectation, for z = power / `mean` - 1.

        The covariance is smooth along the band, so two Gauss-Legendre rows stand for a block.
        """
        grid, mean = self.grid, theory.mean if mean is None else mean
        sums = []
        for block in self.blocks:
            lags = np.arange(block.lags.stop)
            middle, half = (block.start + block.stop - 1) / 2, (block.stop - block.start) / 2
            rows = np.round(middle + half * np.array([-1, 1]) / math.sqrt(3)).astype(int)
            rows = rows.clip(block.start, block.stop - 1)
            above = np.minimum(rows[:, None] + lags, grid.n_f - 1)
            ratios = theory.covariance.lags(rows, lags)
            ratios = (ratios / mean[rows][:, None, :, None] / mean[above][:, :, None, :]).mean(0)
            steps = range(grid.n_tau)
            rising = np.array([ratios.trace(step, 1, 2) for step in steps])
            falling = np.array([ratios.trace(-step, 1, 2) for step in steps])
            sums.append(2 * half * np.hstack([falling[:, :0:-1], rising]))
        return self._binned(sums)

    def finding(self, index: int, more: bool) -> str:
        """In words, that the data have `more` or less in this bin than the model."""
        amount = "more" if more else "less"
        if index < 2:
            return ("pixels scatter {}", "pixels of one frequency correlate {}")[index].format(
                amount
            )
        rank, falling = divmod(index - 2, 2)
        rate = (-1) ** falling * self.slowest * _RATE_BIN ** (rank + 0.5)
        return (
            f"pixels correlate {amount} along chirps of {rate:.1e} Hz/s at "
            f"{FREQUENCY.show(self.grid.f_max)}"
        )

    def _binned(self, sums: list[Array]) -> Array:
        counts = (
            np.bincount(labels, each.ravel(), self.size + 1)[:-1]
            for labels, each in zip(self.labels, sums, strict=True)
        )
        return np.column_stack(list(counts))


def _block_variance(values: Array) -> Array:
    """Each block's variance, from its differences with its neighbours, along the last axis.

    A misfit that is smooth across the band cancels in them, and so does not hide itself.
    """
    if values.shape[-1] < 2:
        return np.zeros_like(values)
    halves = np.pad(np.diff(values) ** 2 / 2, [(0, 0), (1, 1)], mode="edge")
    return (halves[:, 1:] + halves[:, :-1]) / 2


def _spread(expected: Array) -> Array:
    """The variance of one more posterior draw's expectation, about the mean of these draws'."""
    return expected.var(axis=0, ddof=1) * (1 + 1 / len(expected))


def _times(excess: float) -> str:
    if excess >= 1:
        return f"{1 + excess:.3g} times the model's"
    return f"{100 * abs(excess):.2g} % too {'high' if excess > 0 else 'low'}"


def _worst(axis: str, findings: list[str], deviations: Array, p_values: Array) -> FitCheck:
    """The least likely check, with its p-value times the number of checks (Bonferroni)."""
    if not findings:
        return FitCheck(axis, "the grid leaves nothing to compare", 0.0, 1.0)
    worst = int(np.lexsort((-np.abs(deviations), p_values))[0])
    p_value = min(1.0, len(findings) * float(p_values[worst]))
    return FitCheck(axis, findings[worst], float(deviations[worst]), p_value)
