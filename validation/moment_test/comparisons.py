"""Which simulations measure what: the list of all that is compared with the theory."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ...analytic.terms.mean_spectrum import gaussian_density
from ...common.types import Array
from ...model import Scenario
from ...storage.checkpoint import State
from . import contrasts
from .batch_means import Estimate, add, estimate
from .binning import NEAR_BINS, Binning
from .contrasts import Contrast
from .expectations import NOISE_TERMS, Expectations
from .population_weights import PopulationWeights
from .significance import Measurement, Subject

FULL, COMPONENTS = "universes", "components"
"""The ensemble of full realisations, and that of each population and the noise alone.

These names are in checkpoints and in JSON, and so are fixed.
"""

FEWEST_EFFECTIVE = 200
"""A plain covariance has not converged until its realisations hold this many effective sources.

The four-point term, a sum over them, is then known to 7 %, and its error is close to Gaussian.
"""

ACCURACY = {"mean": 1e-4, "covariance": 1e-3}
"""The numerical accuracy that a theory is allowed, relative. It joins the error in quadrature."""

Parts = dict[str, list[str]]
"""The binned sums that add up to a measurement, by the ensemble that holds them."""


def tracks_of(population: str) -> str:
    """The name of the ensemble that measures this population's four-point term."""
    return f"tracks of {population}"


@dataclass(frozen=True, eq=False)
class Experiment:
    """The ensembles as they stand, by name, and all that is needed to interpret them.

    Every array of powers here has one value for each band, in units of the binning's rough mean.
    """

    scenario: Scenario
    binning: Binning
    populations: dict[str, PopulationWeights]
    expected: Expectations
    states: dict[str, State]

    def realisations(self, ensemble: str) -> int:
        return 2 * int(self.states[ensemble]["done"])

    def heavy(self, population: PopulationWeights) -> NDArray[np.bool_]:
        """The bands in which full realisations hold too few of the population's loud sources."""
        effective = population.effective * self.realisations(FULL)
        return (population.shot > 0) & (effective < FEWEST_EFFECTIVE)

    @property
    def channels(self) -> int:
        """How many channels a pixel sums. The power in each is exponential."""
        return len(self.scenario.detector.channels)

    @property
    def source_power(self) -> Array:
        """The rough scaled mean of all the sources, by band."""
        return self._sum(population.power for population in self.populations.values())

    @property
    def noise_power(self) -> Array:
        """The noise's part of the mean, N(f) / (2 sqrt(pi) T) in Eq. 14 of Ji & Dai."""
        grid, bands = self.binning.grid, self.binning.bands
        density = self.channels * gaussian_density(self.scenario, grid.frequencies)
        power = density / (2 * math.sqrt(math.pi)) / grid.window / self.binning.scale
        return np.add.reduceat(power, bands[:-1]) / np.diff(bands)

    @property
    def channel_power(self) -> Array:
        """The rough scaled mean in each channel, of the sources and the noise together."""
        return (self.source_power + self.noise_power) / self.channels

    @property
    def shot_noise(self) -> Array:
        """The rough size of the four-point term (their Eq. 19) in a pixel's variance."""
        return self._sum(population.shot for population in self.populations.values())

    @property
    def variance(self) -> Array:
        """A pixel's rough variance: the squared mean of each channel, plus the shot noise."""
        return (self.source_power + self.noise_power) ** 2 / self.channels + self.shot_noise

    @property
    def converged(self) -> NDArray[np.bool_]:
        """The bands in which the plain covariance can be judged."""
        return self._sum(self.heavy(each).astype(float) for each in self.populations.values()) == 0

    def predicted(self, subject: Subject) -> Array:
        """The theory's binned sums for `subject`."""
        what = "mean" if subject.quantity == "mean" else subject.term or "total"
        return self.expected[what, subject.population if subject.origin == "weighted" else None]

    def _sum(self, by_band: Iterable[Array]) -> Array:
        return sum(by_band, np.zeros(self.binning.shape[0]))


def measure_simulations(experiment: Experiment) -> list[Measurement]:
    """All measurements of our own simulations."""
    measurements = [*_mean(experiment, "universes"), *_recombined(experiment)]
    if ("two_point", None) in experiment.expected:
        measurements += [*_two_point(experiment), *_shared_terms(experiment)]
    for number, name in enumerate(experiment.populations):
        if ("four_point", name) in experiment.expected:
            measurements += [*_four_point(experiment, name), *_own_terms(experiment, number, name)]
    return measurements + [
        replace(each, required=False) for each in _plain(experiment, "universes")
    ]


def measure_spectra(experiment: Experiment) -> list[Measurement]:
    """All measurements of a user's spectra, which allow only the plain estimators."""
    return [*_mean(experiment, "yours"), *_plain(experiment, "yours")]


def _mean(experiment: Experiment, origin: str) -> Iterator[Measurement]:
    scatter = experiment.source_power + experiment.noise_power
    for contrast in contrasts.means(experiment.binning, scatter):
        by_slice = contrast.weights.reshape(-1, experiment.binning.grid.n_tau).sum(axis=1)
        from_tails = tail_variance(experiment, by_slice)
        subject = Subject("mean", origin)
        yield measure(experiment, subject, contrast, {FULL: ["mean"]}, from_tails, required=True)


def _two_point(experiment: Experiment) -> Iterator[Measurement]:
    binning, scatter = experiment.binning, experiment.variance
    for contrast in _near(binning, scatter):
        subject = Subject(contrast.quantity, "universes", "two_point")
        from_tails = _two_point_tail_variance(experiment, contrast)
        yield measure(experiment, subject, contrast, {FULL: ["two_point"]}, from_tails)


def _plain(experiment: Experiment, origin: str) -> Iterator[Measurement]:
    """The covariance of full realisations, judged only in the bands where it has converged."""
    for bands, judged in ((experiment.converged, True), (~experiment.converged, False)):
        scatter = experiment.variance * bands
        for name, contrast in (
            _covariance_contrasts(experiment, scatter, scatter) if scatter.any() else ()
        ):
            subject = Subject(contrast.quantity, origin, population=name)
            required = contrast.quantity in ("variance", "tracks")
            parts = {FULL: ["covariance"]}
            yield replace(
                measure(experiment, subject, contrast, parts, 0.0, required), judged=judged
            )


def recombination(experiment: Experiment) -> Parts:
    """The whole covariance: the two-point part, plus each population's fourth cumulant."""
    parts = {FULL: ["two_point"]} | {tracks_of(n): ["four_point"] for n in experiment.populations}
    if experiment.populations:
        terms = ("mean_self", "confusion_self")
        parts[COMPONENTS] = [f"{t} {n}" for t in terms for n in range(len(experiment.populations))]
    return parts


def _recombined(experiment: Experiment) -> Iterator[Measurement]:
    parts = recombination(experiment)
    for name, contrast in _covariance_contrasts(
        experiment, experiment.variance, experiment.shot_noise
    ):
        subject = Subject(contrast.quantity, "recombined", population=name)
        no_term = contrast.quantity == "tracks" and ("four_point", name) not in experiment.expected
        required = no_term or contrast.quantity == "variance"
        from_tails = _two_point_tail_variance(experiment, contrast)
        yield measure(experiment, subject, contrast, parts, from_tails, required)


def _covariance_contrasts(
    experiment: Experiment, near: Array, far: Array
) -> Iterator[tuple[str | None, Contrast]]:
    """Contrasts of the whole covariance, each with the population whose tracks it measures, if any.

    `near` and `far` are the scatter of the estimator in each band, for windows that overlap and for
    those that do not. They differ once the two-point part is measured on its own. A band in which
    they are 0 is left out.
    """
    binning = experiment.binning
    templates = {name: population.tracks for name, population in experiment.populations.items()}
    all_tracks = sum(templates.values(), np.zeros(binning.shape))
    shared = [
        *contrasts.variances(binning, near),
        *contrasts.neighbours(binning, near),
        *contrasts.off_tracks(binning, far, all_tracks),
    ]
    if near.all():  # a sum between harmonics or lines runs over every band, so none may be left out
        shared += contrasts.harmonics(binning)
    yield from ((None, contrast) for contrast in shared)
    for name, template in templates.items():
        own = own_tracks(binning, template, all_tracks)
        yield from ((name, contrast) for contrast in contrasts.tracks(binning, far, own))
        if near.all():
            yield from ((name, contrast) for contrast in contrasts.line_pairs(binning, name))


def own_tracks(binning: Binning, template: Array, all_tracks: Array) -> Array:
    """One population's `template`, kept to the cells that tell of that population alone.

    The prediction is summed with the same weights, so they set a check's power, not its validity.
    """
    # Where the population has a small share s of a cell's tracks, the others add 1 / s times its
    # own signal, and would take the blame for its errors. One factor s only caps that. The second
    # makes it vanish with s. Cells that are the population's own keep their weight.
    share = np.divide(template, all_tracks, out=np.zeros(binning.shape), where=all_tracks > 0)
    # Windows that overlap are left out, since they hold the two-point term too.
    return template * share**2 * binning.apart * contrasts.along_tracks(binning, template)


def _four_point(experiment: Experiment, name: str) -> Iterator[Measurement]:
    binning, population = experiment.binning, experiment.populations[name]
    scatter, template = population.shot, population.tracks
    for contrast in chain(
        contrasts.tracks(binning, scatter, template * contrasts.along_tracks(binning, template)),
        contrasts.variances(binning, scatter),
        contrasts.neighbours(binning, scatter),
        contrasts.off_tracks(binning, scatter, template),
        contrasts.harmonics(binning) if experiment.scenario.populations[name].eccentric else (),
        contrasts.line_pairs(binning, name),
    ):
        subject = Subject(contrast.quantity, "weighted", "four_point", name)
        parts = {tracks_of(name): ["four_point"]}
        yield measure(experiment, subject, contrast, parts, required=contrast.quantity == "tracks")


def _own_terms(experiment: Experiment, number: int, name: str) -> Iterator[Measurement]:
    """A population's mean, and its two terms that take away a source's pairing with itself."""
    binning, scatter = experiment.binning, experiment.populations[name].power
    for contrast in contrasts.means(binning, scatter):
        subject = Subject("mean", "weighted", population=name)
        yield measure(experiment, subject, contrast, {COMPONENTS: [f"mean {number}"]})
    for term in (
        () if experiment.scenario.populations[name].flows else ("confusion_self", "mean_self")
    ):
        for contrast in _near(binning, scatter**2):
            subject = Subject(contrast.quantity, "weighted", term, name)
            yield measure(experiment, subject, contrast, {COMPONENTS: [f"{term} {number}"]})


def _shared_terms(experiment: Experiment) -> Iterator[Measurement]:
    sources, noise = experiment.source_power, experiment.noise_power
    products = (sources**2, sources * noise, sources * noise, noise**2, noise**2)
    for term, scatter in zip(("confusion", *NOISE_TERMS), products, strict=True):
        for contrast in _near(experiment.binning, scatter) if scatter.any() else ():
            subject = Subject(contrast.quantity, "weighted", term)
            yield measure(experiment, subject, contrast, {COMPONENTS: [term]})


def _near(binning: Binning, scatter: Array) -> Iterator[Contrast]:
    yield from contrasts.variances(binning, scatter)
    yield from contrasts.neighbours(binning, scatter, NEAR_BINS)


def tail_variance(experiment: Experiment, weights: Array) -> float:
    """The variance that heavy tails give one realisation's mean, given each slice's `weights`.

    The realisations at hand lack the rare, loud sources, and so their scatter lacks this. With it,
    the shortfall of a sum of positive terms has Gaussian tails or lighter.
    """
    rows, bands = np.diff(experiment.binning.slices), experiment.binning.band_of_slice
    shots = (each.shot * experiment.heavy(each) for each in experiment.populations.values())
    return sum(float((rows * weights**2) @ shot[bands]) for shot in shots)


def _two_point_tail_variance(experiment: Experiment, contrast: Contrast) -> float:
    """The same for the two-point part of the variance, each channel's squared mean."""
    binning, n_tau = experiment.binning, experiment.binning.grid.n_tau
    diagonal = contrast.weights[: math.prod(binning.shape)].reshape(binning.shape)[:, 0, n_tau - 1]
    weights = 2 * n_tau * diagonal * experiment.channel_power
    return tail_variance(experiment, weights[binning.band_of_slice])


def measure(
    experiment: Experiment,
    subject: Subject,
    contrast: Contrast,
    parts: Parts,
    from_tails: float = 0.0,
    required: bool = False,
) -> Measurement:
    """Add up `parts`. Only a contrast over the whole grid is ever required."""
    found = {
        ensemble: estimate(experiment.states[ensemble], names, contrast.weights)
        for ensemble, names in parts.items()
    }
    if from_tails:
        tails = Estimate(0.0, from_tails / experiment.realisations(FULL))
        found[FULL] = add([found[FULL], tails])
    kind = "mean" if subject.quantity == "mean" else "covariance"
    predicted = float(experiment.predicted(subject) @ contrast.weights)
    total = add([*found.values(), Estimate(0.0, (ACCURACY[kind] * predicted) ** 2)])
    limit = max(found, key=lambda ensemble: found[ensemble].variance)
    required = required and contrast.place.axis == "all"
    realisations = experiment.realisations(limit)
    return Measurement(
        subject, contrast.place, total, predicted, limit, realisations, required, True
    )
