"""From the finished ensembles to a `Validation`: the checks, and what explains them."""

from collections.abc import Iterator

import numpy as np

from ...common.types import Array
from ...sim.population.importance_sampling import folded_sources
from .batch_means import add, estimate
from .comparisons import COMPONENTS, FULL, Experiment, Parts, recombination, tracks_of
from .contrasts import along_tracks, band_place
from .estimators import OCCUPANCY
from .population_weights import effective_number, locate
from .significance import Measurement, judge
from .stopping_rule import Goal
from .verdict import Ensemble, Profile, Tail, Validation


def conclude(
    experiment: Experiment, measurements: list[Measurement], goal: Goal, seed: int | None
) -> Validation:
    """Judge the measurements."""
    checks = judge(measurements, goal.false_alarm, goal.tolerance)
    ensembles = tuple(
        Ensemble(name, experiment.realisations(name), experiment.realisations(name) * effective)
        for name, effective in _effective_sources(experiment).items()
    )
    tails, profiles = tuple(_tails(experiment)), tuple(_profiles(experiment))
    return Validation(
        tuple(checks), ensembles, tails, profiles, goal.false_alarm, goal.tolerance, seed
    )


def _effective_sources(experiment: Experiment) -> dict[str, float]:
    """For one realisation of each ensemble."""

    def weighted(name: str, order: int) -> float:
        density = OCCUPANCY[order] / experiment.scenario.grid.resolution
        sources = folded_sources(experiment.scenario.outlined(), name, order, density, 0)
        _, band, power = locate(experiment.scenario, sources, experiment.binning)
        bands = experiment.binning.shape[0]
        return float(effective_number(band, power ** (order / 2), np.ones(len(band)), bands).sum())

    found = {FULL: sum(float(each.effective.sum()) for each in experiment.populations.values())}
    if COMPONENTS in experiment.states:
        found[COMPONENTS] = sum(weighted(name, 2) for name in experiment.populations)
        found |= {tracks_of(name): weighted(name, 4) for name in experiment.populations}
    return found


def _tails(experiment: Experiment) -> Iterator[Tail]:
    for name, population in experiment.populations.items():
        for band in np.flatnonzero(population.shot).tolist():
            low, median, high = population.typical[:, band].tolist()
            effective = float(population.effective[band]) * experiment.realisations(FULL)
            converged = not experiment.heavy(population)[band]
            yield Tail(
                name, band_place(experiment.binning, band), low, median, high, effective, converged
            )


def _profiles(experiment: Experiment) -> Iterator[Profile]:
    """Each population's tracks in its middle band, at the shortest, middle and longest time lag."""
    binning = experiment.binning
    lags = binning.time_lags[(binning.time_lags > 0) & (binning.apart > 0)].tolist()
    chosen = sorted({lags[0], lags[len(lags) // 2], lags[-1]}) if lags else []
    plain: Parts = {FULL: ["covariance"]}
    whole = recombination(experiment) if COMPONENTS in experiment.states else plain
    for name, population in experiment.populations.items():
        term = experiment.expected.get(("four_point", name))
        parts = whole if term is None else {tracks_of(name): ["four_point"]}
        predicted = experiment.expected["total", None] if term is None else term
        bands = np.flatnonzero(population.shot).tolist()
        by_lag = (population.tracks * along_tracks(binning, population.tracks))[:, 1:].sum((0, 1))
        sign = -1 if by_lag @ np.sign(binning.time_lags) < 0 else 1  # most may chirp downwards
        for lag in chosen:
            yield _profile(experiment, name, parts, predicted, bands[len(bands) // 2], sign * lag)


def _profile(
    experiment: Experiment, name: str, parts: Parts, predicted: Array, band: int, lag: int
) -> Profile:
    binning = experiment.binning
    columns = np.full(binning.shape[1], binning.grid.n_tau - 1 + lag)
    columns[0] = binning.grid.n_tau - 1 + abs(lag)  # within a row, a pair is counted one way round
    pairs = binning.pairs[band, np.arange(len(columns)), columns]
    rows = []
    for k in np.flatnonzero(pairs):
        cells = np.zeros(binning.shape)
        cells[band, k, columns[k]] = 1 / pairs[k]
        weights = binning.vector(cells)
        found = add([estimate(experiment.states[e], names, weights) for e, names in parts.items()])
        rows.append((found.value, found.variance**0.5, predicted @ weights))
    edges = binning.lags[: len(rows) + 1]
    return Profile(
        name, band_place(binning, band), lag * binning.grid.dtau, edges, *np.array(rows).T
    )
