"""Matched filters for whole populations: the track correlator, combined for each mass distribution.

This bank is ours. A template is a population's share of A^4 on each rung of a ladder of masses.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.stats import qmc

from ...analytic.effects.envelope import transfer
from ...common.types import Array
from ...model import Population, Scenario
from ..parametrisation.amplitude_moments import population_values, present
from ..parametrisation.coordinates import Coordinates
from .track_correlator import TrackCorrelator

DISTINCT = 1e-6
"""A template is told from others if projecting them out leaves this much of its variance."""

_TEMPLATES = 256
_MASS_STEP = 0.05  # in ln M: twice the width of the narrowest track on the paper's grid
_MASS_REACH = 2.5  # of each log-normal, in its standard deviations
_TRACK_EXPONENT = 20 / 3  # A^4 goes as this power of the mass: Ji & Dai, Eq. (5)
_FAINT = 1e-3  # masses with less than this share of the commonest one's A^4 get no rung


@dataclass(frozen=True, eq=False)
class Bank:
    """The filters of every population.

    Attributes:
        correlator: Gives one sum over pairs of pixels for each rung.
        filters: For each population, a row of weights on those sums for each template. Each gives
            a signal-to-noise ratio: its variance is one if there are no tracks, and the other
            populations' tracks are projected out. The first row is for the scenario's own values.
        templates: For each population, each template's share of A^4 on each rung.
        masses: The chirp mass (kg) of each rung, which is negative if its frequency falls.
    """

    correlator: TrackCorrelator
    filters: dict[str, Array]
    templates: dict[str, Array]
    masses: Array

    @classmethod
    def build(cls, coordinates: Coordinates, as_in_0_2: bool = False) -> Self:
        """Templates spread over the prior.

        Version 0.2 left TDI's transfer function out of the rows' weights, and its checkpoints hold
        the results of those filters.
        """
        power, scenario = coordinates.power, coordinates.power.scenario
        cube = qmc.Sobol(len(scenario.free), scramble=False).random(_TEMPLATES) + 0.5 / _TEMPLATES
        parameters = np.vstack([scenario.fiducial, coordinates.quantiles(cube)])
        templates = {name: _Templates.of(scenario, name, parameters) for name in present(scenario)}
        log_masses, signs = _ladder(list(templates.values()))
        masses = signs * np.exp(log_masses)
        # The response multiplies the tracks as it does the mean, so it must not weight the rows.
        gain = 1.0 if as_in_0_2 else transfer(scenario.detector, scenario.grid.frequencies[:, None])
        correlator = TrackCorrelator.build(scenario.grid, power.fiducial / gain, masses)
        shapes = {name: each.shapes(log_masses, signs) for name, each in templates.items()}
        filters = {}
        for name, own in shapes.items():
            others = np.array([shape[0] for other, shape in shapes.items() if other != name])
            filters[name] = _filters(own, others.reshape(-1, len(signs)), correlator.gram)
        return cls(correlator, filters, shapes, masses)

    @property
    def shapes(self) -> Array:
        """Each population's template at the scenario's own values, as (populations, rungs)."""
        return np.array([each[0] for each in self.templates.values()])

    def amounts(self, residual: Array) -> Array:
        """How much of each of the `shapes` best explains the correlations of a residual."""
        overlaps = self.shapes @ self.correlator(residual) / (residual.var() or 1.0)
        return np.linalg.pinv(self.shapes @ self.correlator.gram @ self.shapes.T) @ overlaps


@dataclass(frozen=True, eq=False)
class _Templates:
    """One population's distributions of ln M, weighted by A^4.

    Template t is a sum over components c of Gaussians, with the means `centres[t, c]`, the
    deviation `widths[t]`, the `weights[c]`, and the `signs[c]` of their chirp rates.
    """

    centres: Array
    widths: Array
    weights: Array
    signs: Array

    @classmethod
    def of(cls, scenario: Scenario, name: str, parameters: Array) -> Self:
        values = population_values(scenario, name, parameters)
        centre, variance = np.zeros(1), np.zeros(1)
        population = scenario.populations[name]
        if population.flows and "mass_mean" in values:  # its outline has the scenario's own masses
            centre = np.log(np.atleast_1d(values["mass_mean"]) / population.mass_mean)
        elif "mass_mean" in values:  # a log-normal stays one, with its mean moved up
            mean, std = np.broadcast_arrays(np.atleast_1d(values["mass_mean"]), values["mass_std"])
            variance = np.log1p((std / mean) ** 2)
            centre = np.log(mean) + (_TRACK_EXPONENT - 0.5) * variance
        centre = centre + 3 / 5 * np.log(values["chirp_scale"] / population.chirp_scale)
        offsets, weights, signs = _components(scenario, scenario.outline(population))
        widths = np.maximum(np.sqrt(variance + 0 * centre), _MASS_STEP / 2)[:, None]
        return cls(centre[:, None] + offsets, widths, weights, signs)

    def spans(self, sign: float) -> Array:
        """Rows of the least and the greatest ln M of each Gaussian of this `sign`."""
        centres, reach = self.centres[:, self.signs == sign], _MASS_REACH * self.widths
        return np.column_stack([(centres - reach).ravel(), (centres + reach).ravel()])

    def shapes(self, log_masses: Array, signs: Array) -> Array:
        """Each template's share on each rung."""
        scores = (log_masses - self.centres[..., None]) / self.widths[..., None]
        weights = self.weights[:, None] * (self.signs[:, None] == signs)
        shapes = (weights * np.exp(-0.5 * scores**2)).sum(axis=1)
        return shapes / shapes.sum(axis=1, keepdims=True)


def _components(scenario: Scenario, population: Population) -> tuple[Array, Array, Array]:
    """The part of ln M that no parameter moves, in bins: values, shares of A^4, and signs."""
    mixture, groups = population.mixture, population.mixture.groups
    weights, offsets, signs = np.ones(1), groups.log_mass, groups.sign
    if len(groups) > 1:
        nu = np.linspace(scenario.grid.f_min, scenario.grid.f_max, 33)
        sums = population.amplitude_sums(nu, 4).by_group(
            scenario.resolved_amplitude(population, nu)
        )
        # Like the correlator, count every frequency at which there are sources, loud or not.
        sums /= np.maximum(sums.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        weights = sums.sum(axis=0) if sums.any() else groups.share
        offsets, weights, signs = _binned(offsets, weights, signs)
    if population.mass_mean is None:
        logs, probabilities = mixture.mass.nodes
        tilted = probabilities * np.exp(_TRACK_EXPONENT * (logs - logs.max()))
        pairs = np.add.outer(offsets, logs), np.outer(weights, tilted), signs.repeat(len(logs))
        offsets, weights, signs = _binned(*(each.ravel() for each in pairs))
    return offsets, weights, signs


def _binned(values: Array, weights: Array, signs: Array) -> tuple[Array, Array, Array]:
    """The same distribution in bins of half a rung, without its faintest."""
    bins, which = np.unique(
        2 * np.rint(values / (_MASS_STEP / 2)) + (signs < 0), return_inverse=True
    )
    totals = np.bincount(which, weights)
    kept = totals > _FAINT * totals.max()
    return bins[kept] // 2 * _MASS_STEP / 2, totals[kept] / totals.max(), 1 - 2 * (bins[kept] % 2)


def _ladder(templates: list[_Templates]) -> tuple[Array, Array]:
    """Evenly spaced values of ln M wherever a template reaches, and the sign of each one's rate."""
    log_masses, signs = [], []
    for sign in (1.0, -1.0):
        low, high = np.vstack([each.spans(sign) for each in templates]).T
        if len(low):
            rungs = np.arange(low.min(), high.max() + _MASS_STEP, _MASS_STEP)
            log_masses.append(rungs[((rungs >= low[:, None]) & (rungs <= high[:, None])).any(0)])
            signs.append(np.full(len(log_masses[-1]), sign))
    return np.concatenate(log_masses), np.concatenate(signs)


def _filters(shapes: Array, others: Array, gram: Array) -> Array:
    """The `shapes` with the `others` projected out, scaled to unit variance."""
    overlap = shapes @ gram @ others.T @ np.linalg.pinv(others @ gram @ others.T)
    weights = shapes - overlap @ others
    variance, before = (np.sum(rows @ gram * rows, axis=1) for rows in (weights, shapes))
    # A template that cannot be told from another population's keeps its whole filter.
    distinct = variance > DISTINCT * before
    weights, variance = (
        np.where(distinct[:, None], weights, shapes),
        np.where(distinct, variance, before),
    )
    return weights / np.sqrt(np.where(variance > 0, variance, 1.0))[:, None]
