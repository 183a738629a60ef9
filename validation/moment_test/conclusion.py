"""From the finished ensembles to a `Validation`: the checks, and what explains them."""

from collections.abc import Iterator

import numpy as np

from ...common.types import Array
from ..ensembles.batch_means import add, estimate
from ..ensembles.estimators import draw_weighted
from ..ensembles.population_weights import effective_number, locate
from ..ensembles.stopping_rule import Goal
from .comparisons import COMPONENTS, UNIVERSES, Evidence, Parts, recombination, tracks_of
from .contrasts import band_place
from .significance import Reading, judge
from .verdict import Ensemble, Profile, Tail, Validation


def conclude(
    evidence: Evidence, readings: list[Reading], goal: Goal, seed: int | None
) -> Validation:
    """Judge the readings."""
    checks = judge(readings, goal.false_alarm, goal.tolerance)
    ensembles = tuple(
        Ensemble(name, evidence.realisations(name), evidence.realisations(name) * effective)
        for name, effective in _effective_sources(evidence).items()
    )
    tails, profiles = tuple(_tails(evidence)), tuple(_profiles(evidence))
    return Validation(
        tuple(checks), ensembles, tails, profiles, goal.false_alarm, goal.tolerance, seed
    )


def _effective_sources(evidence: Evidence) -> dict[str, float]:
    """For one realisation of each ensemble."""

    def weighted(name: str, order: int) -> float:
        _, band, power = locate(draw_weighted(evidence.scenario, name, order, 0), evidence.stacks)
        bands = evidence.stacks.shape[0]
        return float(effective_number(band, power ** (order / 2), np.ones(len(band)), bands).sum())

    found = {UNIVERSES: sum(float(each.effective.sum()) for each in evidence.census.values())}
    if COMPONENTS in evidence.states:
        found[COMPONENTS] = sum(weighted(name, 2) for name in evidence.census)
        found |= {tracks_of(name): weighted(name, 4) for name in evidence.census}
    return found


def _tails(evidence: Evidence) -> Iterator[Tail]:
    for name, census in evidence.census.items():
        for band in np.flatnonzero(census.shot).tolist():
            low, median, high = census.typical[:, band].tolist()
            effective = float(census.effective[band]) * evidence.realisations(UNIVERSES)
            converged = not evidence.heavy(census)[band]
            yield Tail(
                name, band_place(evidence.stacks, band), low, median, high, effective, converged
            )


def _profiles(evidence: Evidence) -> Iterator[Profile]:
    """Each population's tracks in its middle band, at the shortest, middle and longest time lag."""
    stacks = evidence.stacks
    lags = stacks.time_lags[(stacks.time_lags > 0) & (stacks.apart > 0)].tolist()
    chosen = sorted({lags[0], lags[len(lags) // 2], lags[-1]}) if lags else []
    plain: Parts = {UNIVERSES: ["covariance"]}
    whole = recombination(evidence) if COMPONENTS in evidence.states else plain
    for name, census in evidence.census.items():
        term = evidence.expected.get(("four_point", name))
        parts = whole if term is None else {tracks_of(name): ["four_point"]}
        predicted = evidence.expected["total", None] if term is None else term
        bands = np.flatnonzero(census.shot).tolist()
        for lag in chosen:
            yield _profile(evidence, name, parts, predicted, bands[len(bands) // 2], lag)


def _profile(
    evidence: Evidence, name: str, parts: Parts, predicted: Array, band: int, lag: int
) -> Profile:
    stacks = evidence.stacks
    column = stacks.grid.n_tau - 1 + lag
    pairs = stacks.pairs[band, :, column]
    rows = []
    for k in np.flatnonzero(pairs):
        cells = np.zeros(stacks.shape)
        cells[band, k, column] = 1 / pairs[k]
        weights = stacks.vector(cells)
        found = add([estimate(evidence.states[e], names, weights) for e, names in parts.items()])
        rows.append((found.value, found.variance**0.5, predicted @ weights))
    edges = stacks.lags[: len(rows) + 1]
    return Profile(name, band_place(stacks, band), lag * stacks.grid.dtau, edges, *np.array(rows).T)
