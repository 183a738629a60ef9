"""Which simulations measure what: the list of all that is compared with the theory."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ...common.types import Array
from ...model import Scenario
from ...storage.checkpoint import State
from ..ensembles.batch_means import Estimate, add, estimate
from ..ensembles.population_weights import Census
from . import contrasts
from .binning import NEAR_BINS, Stacks
from .contrasts import Contrast
from .expectations import NOISE_TERMS, Expectations
from .significance import Reading, Subject

UNIVERSES, COMPONENTS = "universes", "components"

FEWEST_EFFECTIVE = 200
"""A plain covariance has not converged until its universes hold this many effective sources."""

ACCURACY = {"mean": 1e-4, "covariance": 1e-3}
"""The numerical accuracy that a theory is allowed, relative. It joins the error in quadrature."""

Parts = dict[str, list[str]]
"""The stacks that add up to a measurement, by the ensemble that holds them."""


def tracks_of(population: str) -> str:
    """The name of the ensemble that measures this population's four-point term."""
    return f"tracks of {population}"


@dataclass(frozen=True, eq=False)
class Evidence:
    """The ensembles as they stand, by name, and all that is needed to read them."""

    scenario: Scenario
    stacks: Stacks
    census: dict[str, Census]
    expected: Expectations
    states: dict[str, State]

    def realisations(self, ensemble: str) -> int:
        return 2 * int(self.states[ensemble]["done"])

    def heavy(self, population: Census) -> NDArray[np.bool_]:
        """The bands in which the universes hold too few of the population's loud sources."""
        effective = population.effective * self.realisations(UNIVERSES)
        return (population.shot > 0) & (effective < FEWEST_EFFECTIVE)

    @property
    def source_level(self) -> Array:
        """The rough scaled mean of all the sources, by band."""
        return self._sum(population.power for population in self.census.values())

    @property
    def noise_level(self) -> Array:
        grid, bands = self.stacks.grid, self.stacks.bands
        power = self.scenario.noise.two_sided(grid.frequencies) / (2 * math.sqrt(math.pi))
        return np.add.reduceat(power / grid.window / self.stacks.scale, bands[:-1]) / np.diff(bands)

    @property
    def shot_level(self) -> Array:
        return self._sum(population.shot for population in self.census.values())

    @property
    def variance_level(self) -> Array:
        return (self.source_level + self.noise_level) ** 2 + self.shot_level

    def _sum(self, levels: Iterable[Array]) -> Array:
        return sum(levels, np.zeros(self.stacks.shape[0]))


def read_simulations(evidence: Evidence) -> list[Reading]:
    """All readings of our own simulations."""
    readings = [*_mean(evidence, "universes"), *_recombined(evidence)]
    if ("two_point", None) in evidence.expected:
        readings += [*_two_point(evidence), *_shared_terms(evidence)]
    for number, name in enumerate(evidence.census):
        if ("four_point", name) in evidence.expected:
            readings += [*_four_point(evidence, name), *_own_terms(evidence, number, name)]
    return readings + [replace(each, required=False) for each in _plain(evidence, "universes")]


def read_spectra(evidence: Evidence) -> list[Reading]:
    """All readings of a user's spectra, which allow only the plain estimators."""
    return [*_mean(evidence, "yours"), *_plain(evidence, "yours")]


def _mean(evidence: Evidence, origin: str) -> Iterator[Reading]:
    level = evidence.source_level + evidence.noise_level
    for contrast in contrasts.means(evidence.stacks, level):
        unseen = _unseen(evidence, contrast.weights.reshape(len(level), -1).sum(axis=1))
        subject = Subject("mean", origin)
        yield _read(evidence, subject, contrast, {UNIVERSES: ["mean"]}, unseen, required=True)


def _two_point(evidence: Evidence) -> Iterator[Reading]:
    stacks, level = evidence.stacks, evidence.variance_level
    for contrast in _near(stacks, level):
        subject = Subject(contrast.quantity, "universes", "two_point")
        unseen = _unseen_in_two_point(evidence, contrast)
        yield _read(evidence, subject, contrast, {UNIVERSES: ["two_point"]}, unseen)


def _plain(evidence: Evidence, origin: str) -> Iterator[Reading]:
    """The covariance of whole universes, judged only in the bands where it has converged."""
    heavy = np.zeros(evidence.stacks.shape[0], bool)
    for population in evidence.census.values():
        heavy |= evidence.heavy(population)
    for bands, judged in ((~heavy, True), (heavy, False)):
        level = evidence.variance_level * bands
        for name, contrast in _whole(evidence, level, level) if level.any() else ():
            subject = Subject(contrast.quantity, origin, population=name)
            required = contrast.quantity in ("variance", "tracks")
            parts = {UNIVERSES: ["covariance"]}
            yield replace(_read(evidence, subject, contrast, parts, 0.0, required), judged=judged)


def recombination(evidence: Evidence) -> Parts:
    """The whole covariance: the two-point part, plus each population's fourth cumulant."""
    parts = {UNIVERSES: ["two_point"]} | {tracks_of(n): ["four_point"] for n in evidence.census}
    if evidence.census:
        terms = ("mean_self", "confusion_self")
        parts[COMPONENTS] = [f"{t} {n}" for t in terms for n in range(len(evidence.census))]
    return parts


def _recombined(evidence: Evidence) -> Iterator[Reading]:
    parts = recombination(evidence)
    for name, contrast in _whole(evidence, evidence.variance_level, evidence.shot_level):
        subject = Subject(contrast.quantity, "recombined", population=name)
        no_term = contrast.quantity == "tracks" and ("four_point", name) not in evidence.expected
        required = no_term or contrast.quantity == "variance"
        unseen = _unseen_in_two_point(evidence, contrast)
        yield _read(evidence, subject, contrast, parts, unseen, required)


def _whole(evidence: Evidence, near: Array, far: Array) -> Iterator[tuple[str | None, Contrast]]:
    """Contrasts of the whole covariance, given its noise in overlapping windows and in others."""
    stacks = evidence.stacks
    templates = {name: population.tracks for name, population in evidence.census.items()}
    everything = sum(templates.values(), np.zeros(stacks.shape))
    for contrast in chain(
        contrasts.variances(stacks, near),
        contrasts.neighbours(stacks, near),
        contrasts.off_tracks(stacks, far, everything),
        contrasts.harmonics(stacks) if near.all() else (),  # they span the bands
    ):
        yield None, contrast
    for name, template in templates.items():
        purity = np.divide(template, everything, out=np.zeros(stacks.shape), where=everything > 0)
        own = template * purity**2 * stacks.apart * (stacks.time_lags > 0)
        yield from ((name, contrast) for contrast in contrasts.tracks(stacks, far, own))


def _four_point(evidence: Evidence, name: str) -> Iterator[Reading]:
    stacks, population = evidence.stacks, evidence.census[name]
    level, template = population.shot, population.tracks
    for contrast in chain(
        contrasts.tracks(stacks, level, template * (stacks.time_lags > 0)),
        contrasts.variances(stacks, level),
        contrasts.neighbours(stacks, level),
        contrasts.off_tracks(stacks, level, template),
        contrasts.harmonics(stacks) if evidence.scenario.populations[name].eccentric else (),
    ):
        subject = Subject(contrast.quantity, "weighted", "four_point", name)
        parts = {tracks_of(name): ["four_point"]}
        yield _read(evidence, subject, contrast, parts, required=contrast.quantity == "tracks")


def _own_terms(evidence: Evidence, number: int, name: str) -> Iterator[Reading]:
    """A population's mean, and its two terms that take away a source's pairing with itself."""
    stacks, level = evidence.stacks, evidence.census[name].power
    for contrast in contrasts.means(stacks, level):
        subject = Subject("mean", "weighted", population=name)
        yield _read(evidence, subject, contrast, {COMPONENTS: [f"mean {number}"]})
    for term in ("confusion_self", "mean_self"):
        for contrast in _near(stacks, level**2):
            subject = Subject(contrast.quantity, "weighted", term, name)
            yield _read(evidence, subject, contrast, {COMPONENTS: [f"{term} {number}"]})


def _shared_terms(evidence: Evidence) -> Iterator[Reading]:
    sources, noise = evidence.source_level, evidence.noise_level
    products = (sources**2, sources * noise, sources * noise, noise**2, noise**2)
    for term, level in zip(("confusion", *NOISE_TERMS), products, strict=True):
        for contrast in _near(evidence.stacks, level) if level.any() else ():
            subject = Subject(contrast.quantity, "weighted", term)
            yield _read(evidence, subject, contrast, {COMPONENTS: [term]})


def _near(stacks: Stacks, level: Array) -> Iterator[Contrast]:
    yield from contrasts.variances(stacks, level)
    yield from contrasts.neighbours(stacks, level, NEAR_BINS)


def _unseen(evidence: Evidence, weights: Array) -> float:
    """The variance that heavy tails give one universe's mean, if each band has these `weights`.

    The universes at hand lack the rare, loud sources, and so their scatter lacks this. With it, the
    shortfall of a sum of positive terms has Gaussian tails or lighter.
    """
    rows = np.diff(evidence.stacks.bands)
    shots = (each.shot * evidence.heavy(each) for each in evidence.census.values())
    return sum(float((rows * weights**2) @ shot) for shot in shots)


def _unseen_in_two_point(evidence: Evidence, contrast: Contrast) -> float:
    """The same for the two-point part of the variance, which is the square of the mean."""
    stacks, n_tau = evidence.stacks, evidence.stacks.grid.n_tau
    diagonal = contrast.weights[: math.prod(stacks.shape)].reshape(stacks.shape)[:, 0, n_tau - 1]
    return _unseen(evidence, 2 * n_tau * diagonal * (evidence.source_level + evidence.noise_level))


def _read(
    evidence: Evidence,
    subject: Subject,
    contrast: Contrast,
    parts: Parts,
    unseen: float = 0.0,
    required: bool = False,
) -> Reading:
    """Add up `parts`. Only a contrast over the whole grid is ever required."""
    found = {
        ensemble: estimate(evidence.states[ensemble], names, contrast.weights)
        for ensemble, names in parts.items()
    }
    if unseen:
        tails = Estimate(0.0, unseen / evidence.realisations(UNIVERSES))
        found[UNIVERSES] = add([found[UNIVERSES], tails])
    kind = "mean" if subject.quantity == "mean" else "covariance"
    what = "mean" if kind == "mean" else subject.term or "total"
    owner = subject.population if subject.origin == "weighted" else None
    predicted = float(evidence.expected[what, owner] @ contrast.weights)
    total = add([*found.values(), Estimate(0.0, (ACCURACY[kind] * predicted) ** 2)])
    limit = max(found, key=lambda ensemble: found[ensemble].variance)
    required = required and contrast.place.axis == "all"
    realisations = evidence.realisations(limit)
    return Reading(subject, contrast.place, total, predicted, limit, realisations, required, True)
