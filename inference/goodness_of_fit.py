"""Does the model describe the data at all, anywhere near the posterior?

The test is ours, and needs no simulation: it rests on the mean and the covariance that `validate`
checks, Eqs. (14) and (16) of Ji & Dai. With z = power / mean - 1, each check is a sum over the
band, less what the model expects of it:

- in frequency, sums of z against a constant, a tilt, a curvature and each eighth of the band;
- in time, sums of z against a trend and against each of at most eight parts of the record;
- in the tracks, sums of z z' over the pairs of pixels that a range of chirp rates joins.

Loud sources give every such sum heavy tails, on both sides. A realisation that lacks them falls
short of the ensemble, but by no more than the ensemble's variance allows. One that holds a very
loud one overshoots, but in a few rows only, which shows as scatter between neighbouring blocks of
rows. So each sum's variance is taken as the larger of the model's and the one measured from that
scatter.

The model is tested at the parameters, within the prior, that fit these sums best. The posterior
only starts the search for them, so the outcome depends on neither the likelihood nor its seed.
Fitting leaves residuals that scatter less than the sums do, so the p-values are conservative.

Masked pixels, which are NaN, are left out of every sum, and of its expectation and its variance.
"""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy import optimize, stats

from ..analytic import moments
from ..common.tables import Displayed, Table
from ..common.types import Array
from .parametrisation.amplitude_moments import effective_sources
from .parametrisation.coordinates import Coordinates
from .statistics.local_model import LocalModel
from .statistics.mean_patterns import MeanPatterns, block_variance
from .statistics.rate_bins import RateBins, block_edges, overlap

FALSE_ALARM = 3e-3
"""The chance, at most, that sound data fail: one in a thousand for each of the three AXES."""

AXES = ("frequency", "time", "tracks")

_NAMED = {"tracks": "the tracks"}
_CLEAR = 0.1  # a p-value: its worst check is over 1 sigma short of failing
_ROUNDS = 8  # of the search, at most. It takes one to four where the model fits
_SETTLED = 0.25  # sigma: a round that moves no check by more leaves a few hundredths still to gain
_LEAST_SHARE = 0.1  # of a step, so that the search does not stall
_ASTRAY = 6.0  # sigma in total power. No likelihood's estimate of it is over 2 from the plain sum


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
    """How well the model fits the data, at the parameters in its prior that fit them best.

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


def fit_test(
    coordinates: Coordinates, power: Array, start: Array, one_of_many: bool = False
) -> FitTest:
    """Test the spectrum `power` against the model, from the posterior's parameters `start`.

    If it is `one_of_many`, an expansion that many data sets share is tried first. That settles the
    test only if the data fit with room to spare.
    """
    scenario, sums = coordinates.power.scenario, _Sums(coordinates, power)
    if one_of_many and not np.isnan(power).any():
        local = LocalModel.near(coordinates, start)
        best = sums.best_fit(local)[0]
        variances = sums.independent_variances(local, best)
        test = sums.test(local, best, local.mean(best), variances, local.mean(start))
        if test.p_value > _CLEAR:
            return test
    local, best = _search(sums, start)
    theory = moments(scenario.at(best))
    variances = sums.patterns.modelled_variance(theory)
    return sums.test(local, best, theory.mean, variances, moments(scenario.at(start)).mean)


def _search(sums: "_Sums", start: Array) -> tuple[LocalModel, Array]:
    """The parameters that fit best, by Gauss-Newton steps, and the last expansion of the model.

    Where the tracks say little of the masses, full steps swing from side to side. Aitken's rule
    (Irons & Tuck 1969) takes the share of each step that would end the swing of the last two.
    """
    coordinates, centre = sums.coordinates, start
    share, last = 1.0, None
    for _ in range(_ROUNDS):
        local = LocalModel.about(coordinates, sums.bins, centre)
        best, moved = sums.best_fit(local)
        if moved < _SETTLED:
            break
        here = coordinates.to_points(centre)
        step = (coordinates.to_points(best) - here) / coordinates.spread
        if last is not None and (change := last - step).any():
            share = float(np.clip(share * (last @ change) / (change @ change), _LEAST_SHARE, 1))
        between = coordinates.to_parameters(here + share * step * coordinates.spread)
        centre, last = coordinates.quantiles(coordinates.places(between)), step
    return local, best


class _Sums:
    """The sums that are checked in one spectrum, against a `LocalModel` of their expectations."""

    def __init__(self, coordinates: Coordinates, power: Array) -> None:
        self.coordinates, self.power, grid = coordinates, power, coordinates.power.scenario.grid
        self.edges, mask = block_edges(grid), np.isnan(power)
        self.patterns, self.bins = (
            MeanPatterns(grid, self.edges, mask),
            RateBins(grid, self.edges, mask),
        )
        self.pairs = self.bins.measure(np.ones(grid.shape)).round()  # as (bins, blocks)
        self.used = np.flatnonzero(self.pairs.any(axis=1))
        self.overlap = overlap(grid)

    def best_fit(self, local: LocalModel) -> tuple[Array, float]:
        """The parameters that fit best by `local`, and the most that they move any check by.

        The errors are held at the expansion's centre. A weak pull toward the middle of the prior
        settles the parameters of which the sums say nothing.
        """
        ratio = self.power / local.mean(local.centre)
        found, track_errors = self._tracks(local, local.centre)
        independent = self.independent_variances(local, local.centre)
        mean_errors = np.sqrt(np.maximum(independent, self.patterns.measured_variance(ratio)))

        def residuals(places: Array) -> Array:
            parameters = self.coordinates.quantiles(places)
            in_mean = self.patterns.sums(self.power / local.mean(parameters)) / mean_errors
            in_tracks = (found - local.products(parameters).sum(axis=1))[self.used] / track_errors
            return np.concatenate([in_mean, in_tracks, (places - 0.5) * math.sqrt(12)])

        origin = self.coordinates.places(local.centre)
        best = optimize.least_squares(residuals, origin, bounds=(0, 1), ftol=1e-6)
        return self.coordinates.quantiles(best.x), float(np.abs(best.fun - residuals(origin)).max())

    def independent_variances(self, local: LocalModel, parameters: Array) -> Array:
        """The variance of each pattern's sum, were there no tracks to correlate the pixels."""
        variance = self._variances(local, parameters).mean(where=self.pairs[0] > 0)
        return self.patterns.norms * self.overlap * variance

    def test(
        self, local: LocalModel, best: Array, mean: Array, modelled: Array, sampled: Array
    ) -> FitTest:
        """Every check at the `best` parameters.

        `mean` is the mean spectrum there, `modelled` the variance of each pattern's sum, and
        `sampled` the mean spectrum at the posterior's own parameters.
        """
        patterns, ratio = self.patterns, self.power / mean
        errors = np.sqrt(np.maximum(modelled, patterns.measured_variance(ratio)))
        excess = patterns.sums(ratio)
        # A likelihood trained on a wrong simulator misses the power that the model can fit.
        missed = patterns.sums(self.power / sampled)[0]
        if abs(missed) > max(_ASTRAY * errors[0], abs(excess[0])):
            excess[0] = missed
        deviations, findings = excess / errors, np.array(patterns.findings(excess))
        p_values, checks = 2 * stats.norm.sf(np.abs(deviations)), []
        for axis in AXES[:2]:
            own = np.array(patterns.axes) == axis
            checks.append(_worst(axis, findings[own].tolist(), deviations[own], p_values[own]))
        return FitTest((*checks, self._check_tracks(local, best)))

    def _check_tracks(self, local: LocalModel, parameters: Array) -> FitCheck:
        """The worst of the bins of chirp rate."""
        found, errors = self._tracks(local, parameters)
        deviations = (found - local.products(parameters).sum(axis=1))[self.used] / errors
        # Successive differences of n blocks have 2 (n - 1) / 3 degrees of freedom.
        pairs = self.pairs[self.used]
        blocks = pairs.sum(axis=1) ** 2 / (pairs**2).sum(axis=1)
        p_values = 2 * stats.t.sf(np.abs(deviations), np.maximum(2 * (blocks - 1) / 3, 1))
        signed = zip(self.used.tolist(), deviations > 0, strict=True)
        return _worst("tracks", [self.bins.finding(*each) for each in signed], deviations, p_values)

    def _tracks(self, local: LocalModel, parameters: Array) -> tuple[Array, Array]:
        """Each bin's sum of z z' in the data, and the error of each one that is `used`."""
        ratio, starts = self.power / local.mean(parameters), self.edges[:-1]
        sums, pixels = np.add.reduceat(np.nansum(ratio, axis=1), starts), self.pairs[0]
        typical = np.median(sums[pixels > 0] / pixels[pixels > 0])
        found = self.bins.measure(ratio / (typical or 1.0) - 1)

        # Independent pixels would give each product the square of a pixel's variance, and overlap
        # adds to that. A population's tracks also vary, by one over the root of its effective
        # sources.
        modelled = self.pairs @ (self.overlap * self._variances(local, parameters)) ** 2
        model = self.coordinates.power.scenario.at(parameters)
        for name, tracks in local.tracks(parameters).items():
            if sources := effective_sources(model, model.populations[name]):
                modelled += tracks.sum(axis=1) ** 2 / sources
        excess = (found - local.products(parameters)) / np.maximum(np.sqrt(self.pairs), 1)
        measured = (self.pairs * block_variance(excess)).sum(axis=1)
        return found.sum(axis=1), np.sqrt(np.maximum(modelled, measured))[self.used]

    def _variances(self, local: LocalModel, parameters: Array) -> Array:
        """The variance of one pixel's z in each block, which is the first bin's mean product."""
        return local.products(parameters)[0] / np.maximum(self.pairs[0], 1)


def _worst(axis: str, findings: list[str], deviations: Array, p_values: Array) -> FitCheck:
    """The least likely check, with its p-value times the number of checks (Bonferroni)."""
    if not findings:
        return FitCheck(axis, "the grid leaves nothing to compare", 0.0, 1.0)
    worst = int(np.lexsort((-np.abs(deviations), p_values))[0])
    p_value = min(1.0, len(findings) * float(p_values[worst]))
    return FitCheck(axis, findings[worst], float(deviations[worst]), p_value)
