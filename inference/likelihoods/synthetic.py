"""The synthetic likelihood, named "learned": it is fitted to simulations of the whole prior.

It is the distribution of a few robust summaries given the parameters. It assumes nothing of the
pixels' distribution, and describes the realisations that occur, where the ensemble's covariance may
belong to rare ones. One training serves any number of data sets.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from importlib import import_module

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from ...common.types import Array, Indices
from ...model import Scenario, Spectrum
from ...sim.ensemble.runner import Stage
from ..parametrisation.amplitude_moments import log_strength, present
from ..parametrisation.coordinates import Coordinates
from ..parametrisation.mean_shapes import MeanShapes
from ..parametrisation.total_power import PowerModel
from ..simulations import Simulator, require_simulations
from ..statistics.low_frequency_cut import first_row, from_row
from ..statistics.own_summaries import OwnSummaries
from ..statistics.sparse_rows import SparseRows
from ..statistics.summaries import CHECKS, Summaries, TrackFilters
from .projection import Projection
from .regression import Density, affordable_degree
from .tempering import held_out, tempered

PILOT_STAGE = Stage("Pilot simulations", "Simulating to tune the track filters")
LATER_PILOT_STAGE = Stage(f"{PILOT_STAGE.key} since 0.3", PILOT_STAGE.label, PILOT_STAGE.key)
"""Its name where the summaries differ from version 0.2's, for a checkpoint to tell the two."""

_FOR_SPARSE = 256  # simulations: three for each term of the sparse rows' projection
_PER_PARAMETER = 256  # simulations. The fit's own errors then cost a few per cent in width
_LEAST_PER_PARAMETER = 16
_PILOT = 16  # simulations that show how strong the tracks typically are
_FALSE_ALARM = 1e-3  # of each test for data unlike the simulations
_MARGIN = 0.25  # beyond the simulations' range, as a part of it: 1.5 sigma more if they are normal
_FIT_DRAWS = 256


@dataclass(frozen=True, eq=False)
class SparseFit:
    """The fit where rows are sparse. Their numbers are too many for a density, and are projected.

    Attributes:
        rows: Gives those numbers.
        projection: Takes them and the usual summaries to about one number for each parameter.
        density: The distribution of the mean's amplitudes, the user's summaries, and those numbers.
        weight: The power to which that is raised, for all but total power.
    """

    rows: SparseRows
    projection: Projection
    density: Density
    weight: float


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
        sparse: What takes the place of `density` and `weight`, if sparse rows do better.
    """

    row: int
    shapes: Array
    filters: TrackFilters
    density: Density
    weight: float
    extremes: Array
    sparse: SparseFit | None = None

    def summaries(self, coordinates: Coordinates, own: OwnSummaries | None) -> Summaries:
        """The function that compresses a spectrum for this fit."""
        mean = MeanShapes(summarised_power(coordinates, self.row), self.shapes)
        return Summaries(mean, self.filters, own, self.sparse.rows if self.sparse else None)

    def without_sparse_rows(self) -> "SyntheticFit":
        """The fit to the usual summaries alone."""
        return replace(self, sparse=None)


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
        fit = self.fit.sparse or self.fit
        return tempered(self.retained * self._evaluate(points)[1], fit.weight)

    def change(self, spectrum: Spectrum, others: Sequence[Spectrum], points: Array) -> Array:
        """ln L of the `others` less that of the data, `spectrum`, as (others, points)."""
        observed = (self.summaries(each.power[self.fit.row :]) for each in others)
        return np.array([replace(self, observed=each)(points) for each in observed]) - self(points)

    def doubts(self, points: Array) -> tuple[str, ...]:
        """Say so if the data are unlike the simulations, even at their posterior's `points`."""
        low, high = self.fit.extremes
        usual = _usual(self.summaries, self.observed)
        beyond = np.abs(usual - (low + high) / 2) > (0.5 + _MARGIN) * (high - low)
        squares = self.retained * self._evaluate(points[:: 1 + len(points) // _FIT_DRAWS])[0] ** 2
        best = squares[squares.sum(axis=1).argmin()]
        odd = dict.fromkeys(np.array(self.summaries.names)[beyond].tolist())
        if stats.chi2.sf(best.sum(), len(best)) < _FALSE_ALARM:
            odd["faint rows" if self.fit.sparse else self.summaries.names[best.argmax()]] = None
        if not odd:
            return ()
        return (
            f"The data lie outside what the likelihood was trained on, in their {', '.join(odd)}. "
            "Do not trust this posterior: widen the priors, or check the scenario's noise and "
            "populations.",
        )

    def _evaluate(self, points: Array) -> tuple[Array, Array]:
        parameters = self.coordinates.to_parameters(points)
        rows, fit = np.tile(self._modelled, (len(points), 1)), self.fit.sparse or self.fit
        return fit.density.evaluate(points, _targets(rows, self.summaries.mean, parameters))

    @cached_property
    def _modelled(self) -> Array:
        """The numbers whose density was learned."""
        numbers = self.observed[: -len(CHECKS)]
        if self.fit.sparse is None:
            return numbers
        return np.append(numbers[_unprojected(self.summaries)], self.fit.sparse.projection(numbers))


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
    as_in_0_2: bool = False,
) -> SyntheticFit:
    """Learn the likelihood from `count` realisations, spread over the prior by Sobol's sequence."""
    scenario = coordinates.power.scenario
    size = len(scenario.free)
    require_simulations(count, _LEAST_PER_PARAMETER * max(size, 4), "learn a likelihood")
    row = 0 if own else first_row(scenario)
    power = summarised_power(coordinates, row)
    mean, parameters = MeanShapes.of(Coordinates(power)), coordinates.design(count)
    models = [power.scenario.at(values) for values in parameters]
    sparse = None if as_in_0_2 or count < _FOR_SPARSE else SparseRows.of(Coordinates(power))
    pilot = (
        LATER_PILOT_STAGE if sparse or (scenario.detector.tdi and not as_in_0_2) else PILOT_STAGE
    )
    filters = TrackFilters.build(mean, partial(simulator, pilot, models[:_PILOT]), as_in_0_2)
    summaries = Summaries(mean, filters, own, sparse)
    rows = simulator(_training_stage(summaries), models, summaries)
    points, degree = coordinates.to_points(parameters), affordable_degree(count, size)

    def learn(numbers: Array) -> tuple[Density, float, float]:
        targets = _targets(numbers, mean, parameters)
        weight, score = held_out(points, targets, power.log_total(parameters), degree)
        return Density.fit(points, targets, degree), weight, score

    import_module("sklearn.linear_model")  # its OpenMP must be loaded before it can be limited
    with threadpool_limits(1):  # on matrices this small, threads make the fits eight times slower
        usual, numbers, more = _usual(summaries, rows), rows[:, : -len(CHECKS)], None
        density, weight, score = learn(usual[:, : -len(CHECKS)])
        if sparse:
            projection, projected = Projection.fit(numbers, _measured(coordinates, parameters))
            modelled = np.hstack([numbers[:, _unprojected(summaries)], projected])
            sparse_density, sparse_weight, sparse_score = learn(modelled)
            # The projection loses some of the tracks, and on `demo` the rows add less than that.
            if sparse_score > score:
                more = SparseFit(sparse, projection, sparse_density, sparse_weight)
    extremes = np.array([usual.min(axis=0), usual.max(axis=0)])
    return SyntheticFit(row, mean.shapes, filters, density, weight, extremes, more)


def _usual(summaries: Summaries, rows: Array) -> Array:
    """Of what `summaries` gave, the part that has names: all but the sparse rows' numbers."""
    return np.delete(rows, slice(len(summaries.names) - len(CHECKS), -len(CHECKS)), axis=-1)


def _unprojected(summaries: Summaries) -> Indices:
    """The places of the mean's amplitudes and of the user's summaries."""
    end, own = len(summaries.names) - len(CHECKS), len(summaries.own.names if summaries.own else ())
    return np.r_[: len(summaries.mean.names), end - own : end]


def _measured(coordinates: Coordinates, parameters: Array) -> Array:
    """What the projection predicts, as (simulations, quantities).

    These are the parameters, with each count as its population's power, which the floor measures.
    A population with several free parameters adds the strength of its tracks.
    """
    power, scenario = coordinates.power, coordinates.power.scenario
    columns = scenario.to_coordinates(parameters)
    for name, factor in power.factors.items():
        columns[:, scenario.free.index(factor)] = np.log(power.strength(name, parameters))
    owners = [each.owner for each in scenario.parameters]
    several = (name for name in present(scenario) if owners.count(name) > 1)
    return np.column_stack([columns, *(log_strength(scenario, n, parameters, 2) for n in several)])


def _training_stage(summaries: Summaries) -> Stage:
    """A checkpoint's rows are of no use for other summaries, so the stage is named for them."""
    shapes = len(summaries.mean.shapes)
    key = "Training simulations" + f", for {shapes} shapes of the mean" * (shapes > 0)
    more = ", with sparse rows" * bool(summaries.sparse)
    more += f", with summaries {summaries.own.digest}" if summaries.own else ""
    return Stage(key + more, "Simulating to train the learned likelihood", key)


def _targets(rows: Array, mean: MeanShapes, parameters: Array) -> Array:
    """The summaries, with the mean's amplitudes less their prediction.

    Total power spans hundreds of its own errors across the prior. No regression could follow that
    closely enough, but the closed form leaves only a small, smooth remainder.
    """
    targets, predicted = rows.copy(), mean.predicted(parameters)
    targets[:, : predicted.shape[1]] -= predicted
    return targets
