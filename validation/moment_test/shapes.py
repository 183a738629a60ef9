"""How the mean, the variance and the tracks vary in frequency and in time, against the theory.

A sum over the whole grid cannot see an error that averages out, such as a wrong power of f. So the
binning's maps are also tested slice by slice, time by time, and for a few smooth shapes s(x), with
x from -1 to 1 across the grid. If the truth is the theory times 1 + a s, then

    a = sum s (measured - predicted) / sum s^2 predicted,

where s is first shifted to have no mean under the prediction, so that an overall factor leaves a
at 0. A shape's check reports 1 + a, the ratio of measured to predicted where s is 1.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...common.types import Array, Indices
from .binning import Binning
from .comparisons import (
    COMPONENTS,
    FEWEST_EFFECTIVE,
    FULL,
    Experiment,
    Parts,
    measure,
    own_tracks,
    recombination,
    tail_variance,
    tracks_of,
)
from .contrasts import Contrast, along_tracks, inverse, rows_place
from .population_weights import PopulationWeights
from .significance import Measurement, Place, Subject

FEWEST_SAMPLES = {"mean": 1000, "variance": 4000, "tracks": 1000}
"""A check is judged once it rests on this many pixels in all realisations, or rows for tracks.

Its skewness is then at most about 0.15: one pixel's is 2 for the mean and 6.6 for the variance, and
a row of a weighted realisation holds 0.2 tracks. With fewer, Student's t gives false alarms.
"""

_FLAT = 1e-12  # a shape with a smaller variance is constant but for rounding, as on two rows


@dataclass(frozen=True, eq=False)
class _Map:
    """The sums of `parts` that measure `subject`: their `positions` in a vector, by slice and time.

    `weights` are by band. So is `tails`, the change in a pixel's term for a unit of source power,
    where the scatter of the realisations may lack their loudest sources.
    """

    subject: Subject
    parts: Parts
    positions: Indices
    weights: Array
    tails: Array | float = 0.0


def filters(binning: Binning, populations: dict[str, PopulationWeights]) -> dict[str, Array]:
    """What to map: the variance, and each population's tracks, alone and among the others'."""
    found = {"variance": np.zeros(binning.shape)}
    found["variance"][:, 0, binning.time_lags == 0] = 1
    all_tracks = sum((each.tracks for each in populations.values()), np.zeros(binning.shape))
    per_pair = inverse(binning.pairs)
    for name, each in populations.items():
        found[f"alone {name}"] = each.tracks * along_tracks(binning, each.tracks) * per_pair
        found[f"own {name}"] = own_tracks(binning, each.tracks, all_tracks) * per_pair
    return found


def measure_shapes(experiment: Experiment, origin: str) -> list[Measurement]:
    """Every map's measurements. `origin` is "universes" for our simulations, or else "yours"."""
    maps = _maps(experiment, origin) if experiment.binning.filters else ()
    return [measurement for each in maps for measurement in _measure_map(experiment, each)]


def _maps(experiment: Experiment, origin: str) -> Iterator[_Map]:
    """The same sums, with the same weights, as comparisons.py takes over the whole grid."""
    binning, populations = experiment.binning, experiment.populations
    size, mapped = len(binning.overlapping), math.prod(binning.map_shape)
    at = dict(
        zip(binning.filters, np.arange(size - mapped, size).reshape(binning.map_shape), strict=True)
    )
    diagonal = at["variance"][:, ::2]  # m1 + m2 is even for a pixel with itself
    means = np.arange(diagonal.size).reshape(diagonal.shape)
    power, by_variance = experiment.channel_power, inverse(experiment.variance)
    plain: Parts = {FULL: ["covariance"]}
    yield _Map(Subject("mean", origin), {FULL: ["mean"]}, means, inverse(power), 1.0)
    yield _Map(Subject("variance", origin), plain, diagonal, by_variance)
    if origin == "yours":
        for name in populations:
            subject = Subject("tracks", origin, population=name)
            yield _Map(subject, plain, at[f"own {name}"], by_variance**2)
        return
    whole = recombination(experiment)
    yield _Map(Subject("variance", "recombined"), whole, diagonal, by_variance, 2 * power)
    for number, (name, each) in enumerate(populations.items()):
        if ("four_point", name) in experiment.expected:
            subject = Subject("mean", "weighted", population=name)
            yield _Map(subject, {COMPONENTS: [f"mean {number}"]}, means, inverse(each.power))
            subject = Subject("tracks", "weighted", "four_point", name)
            alone: Parts = {tracks_of(name): ["four_point"]}
            yield _Map(subject, alone, at[f"alone {name}"], inverse(each.shot) ** 2)
        else:
            subject = Subject("tracks", "recombined", population=name)
            yield _Map(subject, whole, at[f"own {name}"], inverse(experiment.shot_noise) ** 2)


def _measure_map(experiment: Experiment, each: _Map) -> Iterator[Measurement]:
    binning, subject, bands = experiment.binning, each.subject, experiment.binning.band_of_slice
    theory, weights = experiment.predicted(subject), each.weights[bands, None]
    samples = binning.grid.n_f if subject.quantity == "tracks" else binning.grid.size
    fewest = FEWEST_SAMPLES[subject.quantity] / samples  # realisations, for a sum over the grid
    usable = np.ones((len(bands), 1), bool)
    if each.parts.get(FULL) == ["covariance"]:  # which also needs enough loud sources
        usable = experiment.converged[bands, None]
        for population in experiment.populations.values():
            if effective := population.effective[experiment.converged].sum():
                fewest = max(fewest, FEWEST_EFFECTIVE / effective)
    predicted = abs(theory[each.positions]) * weights
    if not predicted.any():
        return

    def measured(place: Place, pattern: Array, share: float) -> Measurement:
        """The sum weighted by `pattern`, which rests on this `share` of the samples."""
        vector = np.zeros(len(theory))
        vector[each.positions] = pattern * weights
        by_slice = abs(vector[each.positions]).sum(axis=1)
        tails = tail_variance(
            experiment, by_slice * (each.tails * np.ones(binning.shape[0]))[bands]
        )
        contrast = Contrast(subject.quantity, place, vector)
        found = measure(experiment, subject, contrast, each.parts, tails)
        return replace(found, judged=bool(share * found.realisations >= fewest))

    for place, pattern, share in _pieces(binning, subject, usable, each.positions.shape[1]):
        if part := (pattern * predicted).sum():
            yield measured(place, pattern, min(share, part / predicted.sum()))
    predicted = predicted * usable
    # A pass needs the mean's shapes to be precise, unless heavy tails would make that too dear.
    required = subject == Subject("mean", subject.origin) and bool(experiment.converged.all())
    for place, shape in _shapes(binning, predicted) if predicted.any() else ():
        second, fourth = (float((shape**n * predicted).sum()) for n in (2, 4))
        found = measured(place, shape * usable, second**2 / fourth / predicted.sum())
        value = second + found.estimate.value - found.predicted
        estimate = replace(found.estimate, value=value)
        yield replace(
            found, estimate=estimate, predicted=second, required=required and found.judged
        )


def _pieces(
    binning: Binning, subject: Subject, usable: Array, times: int
) -> Iterator[tuple[Place, Array, float]]:
    """Each slice and time that comparisons.py does not test, with its share of the rows."""
    grid = binning.grid
    for index, (start, stop) in enumerate(pairwise(binning.slices.tolist())):
        if not (start in binning.bands and stop in binning.bands):
            pattern = np.eye(len(usable))[:, [index]]
            share = (stop - start) / grid.n_f * usable[index, 0]
            yield rows_place(binning, start, stop), pattern, share
    if subject.quantity != "mean" and times > 1:
        for index, time in enumerate(np.linspace(grid.times[0], grid.times[-1], times).tolist()):
            yield Place("time", time, time), np.eye(times)[index] * usable, 1.0


def _shapes(binning: Binning, predicted: Array) -> Iterator[tuple[Place, Array]]:
    """Each shape on a map, with no mean under `predicted`. All range from -1 to 1 at first."""
    grid, slices, shares = binning.grid, binning.slices, predicted / predicted.sum()

    def on_map(axis: str, values: Array) -> Array:
        if axis == "frequency":
            values = (np.add.reduceat(values, slices[:-1]) / np.diff(slices))[:, None]
        return values - (values * shares).sum()

    for axis, count in (("frequency", grid.n_f), ("time", predicted.shape[1])):
        x = np.linspace(-1, 1, count)
        # Ripples are taken at the two phases whose estimates do not mix, so that no third phase
        # can hide from both.
        wave = on_map(axis, np.exp(1j * np.pi * x))
        phase = float(np.angle((wave**2 * shares).sum())) / 2
        shapes = [("tilt", 0.0, x), ("curve", 0.0, 2 * x**2 - 1)]
        shapes += [("ripple", p, np.cos(np.pi * x - p)) for p in (phase, phase + np.pi / 2)]
        if axis == "frequency":
            log_f = np.log(grid.frequencies)
            shapes.append(("power law", 0.0, np.interp(log_f, log_f[[0, -1]], [-1, 1])))
        for name, at, values in shapes:
            shape = on_map(axis, values)
            if (shape**2 * shares).sum() > _FLAT:
                yield Place(axis, at, at, name), shape
