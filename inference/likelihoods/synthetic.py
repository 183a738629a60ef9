"""The synthetic likelihood, named "learned": it is fitted to simulations of the whole prior.

It is the distribution of a few robust summaries given the parameters. It assumes nothing of the
pixels' distribution, and describes the realisations that occur, where the ensemble's covariance may
belong to rare ones. One training serves any number of data sets.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from importlib import import_module

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from ...common.types import Array
from ...model import Scenario, Spectrum
from ...sim.ensemble.runner import Stage
from ..parametrisation.coordinates import Coordinates
from ..parametrisation.mean_shapes import MeanShapes
from ..parametrisation.total_power import PowerModel
from ..simulations import Simulator, require_simulations
from ..statistics.low_frequency_cut import first_row, from_row
from ..statistics.own_summaries import OwnSummaries
from ..statistics.sparse_rows import SparseRows
from ..statistics.summaries import CHECKS, Summaries, TrackFilters
from .regression import Density, affordable_degree
from .tempering import held_out_weight, tempered

PILOT_STAGE = Stage("Pilot simulations", "Simulating to tune the track filters")
SPARSE_PILOT_STAGE = Stage(
    f"{PILOT_STAGE.key}, with sparse rows", PILOT_STAGE.label, PILOT_STAGE.key
)

_FOR_SPARSE = 256  # simulations: four for each number that the sparse rows' projection is fitted on
_PER_PARAMETER = 256  # simulations. The fit's own errors then cost a few per cent in width
_LEAST_PER_PARAMETER = 16
_PILOT = 16  # simulations that show how strong the tracks typically are
_FALSE_ALARM = 1e-3  # of each test for data unlike the simulations
_MARGIN = 0.25  # beyond the simulations' range, as a part of it: 1.5 sigma more if they are normal
_FIT_DRAWS = 256


@dataclass(frozen=True, eq=False)
class SyntheticFit:
    """All that training finds, as plain numbers.

    Attributes:
        row: The lowest row of the spectrum that the summaries use.
        shapes: Those of the mean that are fitted, besides total power.
        filters: The matched filters for the tracks.
        density: The distribution of the summaries.
        weight: The power to which that is raised, for all but total power.
        extremes: The least and the greatest value of each summary in training.
        sparse: The summaries of the sparse rows, if there are any.
    """

    row: int
    shapes: Array
    filters: TrackFilters
    density: Density
    weight: float
    extremes: Array
    sparse: SparseRows | None = None

    def summaries(self, coordinates: Coordinates, own: OwnSummaries | None) -> Summaries:
        """The function that gives what the density is of."""
        mean = MeanShapes(summarised_power(coordinates, self.row), self.shapes)
        return Summaries(mean, self.filters, own, self.sparse)

    def without_sparse_rows(self) -> "SyntheticFit":
        """Their summaries come last in the density, so to drop them is to marginalise them."""
        if self.sparse is None or self.sparse.projection is None:
            return self
        kept = len(self.density.summaries) - self.sparse.projection.shape[1]
        density = replace(self.density, summaries=self.density.summaries[:kept])
        extremes = np.delete(self.extremes, slice(kept, -len(CHECKS)), axis=1)
        return replace(self, density=density, extremes=extremes, sparse=None)


@dataclass(frozen=True, eq=False)
class SyntheticLikelihood:
    """ln L at points, for data whose summaries are `observed`.

    A mask that the simulations lacked adds to the summaries' noise. So the density of each is
    raised to the power `retained`, the share of its information that the mask leaves.
    """

    coordinates: Coordinates
    summaries: Summaries
    fit: SyntheticFit
    observed: Array
    retained: Array | float = 1.0

    def __call__(self, points: Array) -> Array:
        return tempered(self.retained * self._evaluate(points)[1], self.fit.weight)

    def change(self, spectrum: Spectrum, others: Sequence[Spectrum], points: Array) -> Array:
        """ln L of the `others` less that of the data, `spectrum`, as (others, points)."""
        observed = (self.summaries(each.power[self.fit.row :]) for each in others)
        return np.array([replace(self, observed=each)(points) for each in observed]) - self(points)

    def doubts(self, points: Array) -> tuple[str, ...]:
        """Say so if the data are unlike the simulations, even at their posterior's `points`."""
        low, high = self.fit.extremes
        beyond = np.abs(self.observed - (low + high) / 2) > (0.5 + _MARGIN) * (high - low)
        squares = self.retained * self._evaluate(points[:: 1 + len(points) // _FIT_DRAWS])[0] ** 2
        best = squares[squares.sum(axis=1).argmin()]
        if stats.chi2.sf(best.sum(), len(best)) < _FALSE_ALARM:
            beyond[best.argmax()] = True
        odd = dict.fromkeys(np.array(self.summaries.names)[beyond].tolist())
        if not odd:
            return ()
        return (
            f"The data lie outside what the likelihood was trained on, in their {', '.join(odd)}. "
            "Do not trust this posterior: widen the priors, or check the scenario's noise and "
            "populations.",
        )

    def _evaluate(self, points: Array) -> tuple[Array, Array]:
        parameters = self.coordinates.to_parameters(points)
        rows = np.tile(self.observed, (len(points), 1))
        return self.fit.density.evaluate(points, _targets(rows, self.summaries.mean, parameters))


def default_simulations(scenario: Scenario) -> int:
    return _PER_PARAMETER * max(len(scenario.free), 2)


@lru_cache(maxsize=4)
def summarised_power(coordinates: Coordinates, row: int) -> PowerModel:
    """The model of total power on the rows that the summaries use."""
    return PowerModel.of(from_row(coordinates.power.scenario, row)) if row else coordinates.power


def fit_synthetic(
    coordinates: Coordinates,
    simulator: Simulator,
    count: int,
    own: OwnSummaries | None = None,
    sparse_rows: bool = True,
) -> SyntheticFit:
    """Learn the likelihood from `count` realisations, spread over the prior by Sobol's sequence."""
    scenario = coordinates.power.scenario
    size = len(scenario.free)
    require_simulations(count, _LEAST_PER_PARAMETER * max(size, 4), "learn a likelihood")
    row = 0 if own else first_row(scenario)
    power = summarised_power(coordinates, row)
    mean, parameters = MeanShapes.of(Coordinates(power)), coordinates.design(count)
    models = [power.scenario.at(values) for values in parameters]
    sparse = SparseRows.of(Coordinates(power)) if sparse_rows and count >= _FOR_SPARSE else None
    pilot = SPARSE_PILOT_STAGE if sparse else PILOT_STAGE
    filters = TrackFilters.build(mean, partial(simulator, pilot, models[:_PILOT]))
    summaries = Summaries(mean, filters, own, sparse)
    rows = simulator(_training_stage(summaries), models, summaries)
    if sparse:
        first = len(summaries.names) - len(CHECKS)
        usual, features, checks = np.split(rows, [first, -len(CHECKS)], axis=1)
        # Total power has a summary of its own, so its coordinate needs no other.
        others = [index for index in range(size) if index != coordinates.pivot] or [0]
        sparse, projected = sparse.fitted(features, coordinates.to_points(parameters)[:, others])
        rows = np.hstack([usual, projected, checks])
    targets = _targets(rows, mean, parameters)
    points, degree = coordinates.to_points(parameters), affordable_degree(count, size)
    import_module("sklearn.linear_model")  # its OpenMP must be loaded before it can be limited
    with threadpool_limits(1):  # on matrices this small, threads make the fits eight times slower
        density = Density.fit(points, targets, degree)
        weight = held_out_weight(points, targets, power.log_total(parameters), degree)
    extremes = np.array([rows.min(axis=0), rows.max(axis=0)])
    return SyntheticFit(row, mean.shapes, filters, density, weight, extremes, sparse)


def _training_stage(summaries: Summaries) -> Stage:
    """A checkpoint's rows are of no use for other summaries, so the stage is named for them."""
    shapes = len(summaries.mean.shapes)
    key = "Training simulations" + f", for {shapes} shapes of the mean" * (shapes > 0)
    more = ", with sparse rows" * bool(summaries.sparse)
    more += f", with summaries {summaries.own.digest}" if summaries.own else ""
    return Stage(key + more, "Simulating to train the learned likelihood", key)


def _targets(rows: Array, mean: MeanShapes, parameters: Array) -> Array:
    """The summaries without the checks, and the mean's amplitudes less their prediction.

    Total power spans hundreds of its own errors across the prior. No regression could follow that
    closely enough, but the closed form leaves only a small, smooth remainder.
    """
    targets, predicted = rows[:, : -len(CHECKS)].copy(), mean.predicted(parameters)
    targets[:, : predicted.shape[1]] -= predicted
    return targets
