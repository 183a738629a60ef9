"""Matched filters for whole populations: the stacks, combined for each mass law in the prior."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.stats import qmc

from ...common.types import Array
from ..parametrisation.amplitude_moments import population_values
from ..parametrisation.coordinates import Coordinates
from .track_correlator import Stacks

_LAWS = 256
_MASS_STEP = 0.05  # in ln M: twice the width of the narrowest track on the paper's grid
_MASS_REACH = 2.5  # of each law, in its standard deviations
_TRACK_EXPONENT = 20 / 3  # A^4 goes as this power of the mass


@dataclass(frozen=True, eq=False)
class Bank:
    """`filters` holds, for each population, a row of weights on the `stacks` for each mass law.

    Each gives a signal-to-noise ratio: its variance is one if there are no tracks, and the other
    populations' tracks are projected out. The first row is for the scenario's own values, at which
    `shapes` holds each population's share of A^4 on each rung.
    """

    stacks: Stacks
    filters: dict[str, Array]
    shapes: Array

    @classmethod
    def build(cls, coordinates: Coordinates) -> Self:
        power, scenario = coordinates.power, coordinates.power.scenario
        cube = qmc.Sobol(len(scenario.free), scramble=False).random(_LAWS) + 0.5 / _LAWS
        parameters = np.vstack([scenario.fiducial, coordinates.quantiles(cube)])
        laws = {}
        for name in power.shares:
            values = population_values(scenario, name, parameters)
            laws[name] = np.column_stack(
                np.broadcast_arrays(values["mass_mean"], values["mass_std"])
            )
        ladder = _ladder(np.vstack(list(laws.values())))
        stacks = Stacks.build(scenario.grid, power.noise + power.signal, np.exp(ladder))
        shapes = {name: _shapes(law, ladder) for name, law in laws.items()}
        filters = {}
        for name in laws:
            others = np.array([shape[0] for other, shape in shapes.items() if other != name])
            filters[name] = _filters(shapes[name], others.reshape(-1, len(ladder)), stacks.gram)
        return cls(stacks, filters, np.array([shape[0] for shape in shapes.values()]))

    def ratios(self, residual: Array) -> dict[str, Array]:
        """The signal-to-noise ratio of every filter."""
        stacks = self.stacks(residual)
        return {name: filters @ stacks for name, filters in self.filters.items()}

    def amounts(self, residual: Array) -> Array:
        """How much of each of the `shapes` best explains the correlations of a residual."""
        overlaps = self.shapes @ self.stacks(residual) / (residual.var() or 1.0)
        return np.linalg.pinv(self.shapes @ self.stacks.gram @ self.shapes.T) @ overlaps


def _track_law(laws: Array) -> tuple[Array, Array]:
    """The centre and width in ln M of the log-normal law, once it is weighted by A^4."""
    variance = np.log1p((laws[:, 1] / laws[:, 0]) ** 2)
    centre = np.log(laws[:, 0]) + (_TRACK_EXPONENT - 0.5) * variance
    return centre, np.maximum(np.sqrt(variance), _MASS_STEP / 2)


def _ladder(laws: Array) -> Array:
    """Evenly spaced values of ln M, wherever one of the laws reaches."""
    centre, width = _track_law(laws)
    low, high = centre - _MASS_REACH * width, centre + _MASS_REACH * width
    rungs = np.arange(low.min(), high.max() + _MASS_STEP, _MASS_STEP)
    return rungs[((rungs >= low[:, None]) & (rungs <= high[:, None])).any(axis=0)]


def _shapes(laws: Array, ladder: Array) -> Array:
    """Each law's share of A^4 on each rung."""
    centre, width = _track_law(laws)
    shapes = np.exp(-0.5 * ((ladder - centre[:, None]) / width[:, None]) ** 2)
    return shapes / shapes.sum(axis=1, keepdims=True)


def _filters(shapes: Array, others: Array, gram: Array) -> Array:
    """The `shapes` with the `others` projected out, scaled to unit variance."""
    overlap = shapes @ gram @ others.T @ np.linalg.pinv(others @ gram @ others.T)
    weights = shapes - overlap @ others
    variance, before = (np.sum(rows @ gram * rows, axis=1) for rows in (weights, shapes))
    # A law that cannot be told from another population's keeps its whole filter.
    distinct = variance > 1e-6 * before
    weights, variance = (
        np.where(distinct[:, None], weights, shapes),
        np.where(distinct, variance, before),
    )
    return weights / np.sqrt(np.where(variance > 0, variance, 1.0))[:, None]
