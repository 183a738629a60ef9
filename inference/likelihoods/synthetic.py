"""A likelihood learned from simulations of the whole prior.

It is the law of a few robust summaries given the parameters. It assumes nothing of the pixels'
law, and describes the universes that occur, where the ensemble's covariance may belong to rare
ones. One training serves any number of data sets.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import stats

from ...common.parallel import serial_blas
from ...common.types import Array
from ...model import Scenario
from ..mcmc.walkers import LogDensity
from ..parametrisation.coordinates import Coordinates
from ..parametrisation.total_power import PowerModel
from ..simulations import Simulator, require_simulations
from ..statistics.low_frequency_cut import first_row, from_row
from ..statistics.summaries import CHECKS, Summaries
from .regression import Density, affordable_degree
from .tempering import held_out_weight, tempered

_PER_PARAMETER = 256  # simulations. The fit's own errors then cost a few per cent in width
_LEAST_PER_PARAMETER = 16
_PILOT = 16  # simulations that show how strong the tracks typically are
_FALSE_ALARM = 1e-3  # of each test for data unlike the simulations
_MARGIN = 0.25  # beyond the simulations' range, as a part of it: 1.5 sigma more for a normal law
_FIT_DRAWS = 256


@dataclass(frozen=True, eq=False)
class LearnedLikelihood:
    """The `density` of the `summaries` of rows `row` upward, and their `extremes` in training.

    The density is tempered by its `weight`.
    """

    coordinates: Coordinates
    row: int
    summaries: Summaries
    density: Density
    weight: float
    extremes: Array
    warnings: tuple[str, ...]

    def given(self, power: Array) -> LogDensity:
        """ln L at points, for the spectrum `power`."""
        observed = self.summaries(power[self.row :])
        return lambda points: tempered(self._evaluate(points, observed)[1], self.weight)

    def outside_warnings(self, power: Array, parameters: Array) -> tuple[str, ...]:
        """Say so if the data are unlike the simulations, even at their posterior's `parameters`."""
        observed = self.summaries(power[self.row :])
        low, high = self.extremes
        beyond = np.abs(observed - (low + high) / 2) > (0.5 + _MARGIN) * (high - low)
        points = self.coordinates.to_points(parameters[:: 1 + len(parameters) // _FIT_DRAWS])
        squares = self._evaluate(points, observed)[0] ** 2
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

    def _evaluate(self, points: Array, observed: Array) -> tuple[Array, Array]:
        parameters = self.coordinates.to_parameters(points)
        rows = np.tile(observed, (len(points), 1))
        return self.density.evaluate(points, _targets(rows, self.summaries.power, parameters))


def default_simulations(scenario: Scenario) -> int:
    return _PER_PARAMETER * max(len(scenario.free), 2)


def train(coordinates: Coordinates, simulator: Simulator, count: int) -> LearnedLikelihood:
    """Learn the likelihood from `count` universes, spread over the prior by a Sobol sequence."""
    scenario = coordinates.power.scenario
    size = len(scenario.free)
    require_simulations(count, _LEAST_PER_PARAMETER * max(size, 4), "learn a likelihood")
    row = first_row(scenario)
    narrowed = from_row(scenario, row)
    cube = stats.qmc.Sobol(size, seed=0).random_base2(math.ceil(math.log2(count)))[:count]
    parameters = coordinates.quantiles(cube)
    universes = [narrowed.at(values) for values in parameters]
    pilot = partial(simulator, "Pilot simulations", universes[:_PILOT])
    summaries = Summaries.build(PowerModel.of(narrowed) if row else coordinates.power, pilot)
    rows = simulator("Training simulations", universes, summaries)
    targets = _targets(rows, summaries.power, parameters)
    points, degree = coordinates.to_points(parameters), affordable_degree(count, size)
    with serial_blas:  # on matrices this small, BLAS's threads make the fits eight times slower
        density = Density.fit(points, targets, degree)
        weight = held_out_weight(points, targets, summaries.power.level(parameters), degree)
    extremes = np.array([rows.min(axis=0), rows.max(axis=0)])
    advised = default_simulations(scenario)
    few = (
        f"The likelihood was learned from {count} simulations, and {advised} are advised. "
        "It is less precise, and less surely calibrated: test it with `calibrate`.",
    )
    return LearnedLikelihood(
        coordinates, row, summaries, density, weight, extremes, few if count < advised else ()
    )


def _targets(rows: Array, power: PowerModel, parameters: Array) -> Array:
    """The summaries without the checks, and the level less its prediction.

    The level spans hundreds of its own errors across the prior. No regression could follow that
    closely enough, but the closed form leaves only a small, smooth remainder.
    """
    targets = rows[:, : -len(CHECKS)].copy()
    targets[:, 0] -= power.level(parameters)
    return targets
