"""What each window sees of each line of a flow's sources, at the nodes of a sum over end times.

A line's Wigner distribution lies along its track, and a pixel is that, smoothed by the window. So
in one window a line has the mean of A^2 under W^2, a mean frequency and a variance of frequency.
The theory takes its profile as the Gaussian with those three, which is Eq. (8) of Ji & Dai for a
linear chirp. That holds through a change of amplitude or of chirp rate, and through a plunge.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite import hermgauss
from numpy.polynomial.legendre import leggauss

from ...common.jit import kernel, kernel_part, part
from ...common.types import Array, Complex, Indices
from ...model import Population, Scenario
from ...model.lines.line_table import LOWEST, OFFSET, POWER_SHARE, STEP, LineTable, line_state
from ...model.lines.unresolved import Unresolved, nearest_bin

POWER, FREQUENCY, VARIANCE, RATE = range(4)
"""The last axis of `States.values`."""

_NODES_AT_ONCE = 2**12
_REACH = 3.3  # in T: beyond it a window has 3e-6 of its power
_STEADY = 12.0  # in T: so long before its end, a line is a polynomial across a window
_GOLDEN = (math.sqrt(5) - 1) / 2


class States(NamedTuple):
    """The lines of some nodes, which each stand for the sources of one member and end time.

    Attributes:
        weight: Each node's expected sum of (gain / distance)^4.
        width: The range of end times that it stands for (s).
        first: Node k has the entries from `first[k]` up to `first[k + 1]`.
        kind: Each entry's kind of polarisation.
        track: A number that a node's entries share if their frequencies are always the same.
        loudness: Its power over that of its node's loudest entry, as `pixel_states` measures it.
        values: Its mean A^2, |frequency| (Hz), variance of that, and chirp rate, by window.
    """

    weight: Array
    width: Array
    first: Indices
    kind: Indices
    track: Array
    loudness: Array
    values: Array


class Views(NamedTuple):
    """a_+ and a_- as (kind, view, 2), in units that give a mean power of 1, and the views' weights.

    `classes` is 2 if the detector tells circular polarisation from linear, and otherwise 1.
    """

    parts: Complex
    weights: Array
    classes: int

    @classmethod
    def of(cls, setting: Scenario, population: Population, table: LineTable) -> "Views":
        parts, weights = table.views()
        parts = parts / math.sqrt(POWER_SHARE)
        if setting.detector.tdi:
            return cls(parts, weights, 2)
        scalar = np.linalg.norm(parts, axis=2, keepdims=True) * np.array([1 + 0j, 0])
        if population.inclination == "fixed" and not population.from_tracks:
            scalar, weights = np.tile([1 + 0j, 0], (len(parts), 1, 1)), np.ones(1)
        return cls(scalar, weights, 1)


@kernel
def line_pairs(
    states: States, views: Views, one_track: bool, faintest: float
) -> tuple[Indices, Indices, Array]:
    """The ordered pairs of one node's entries that are on `one_track`, or that are not.

    Third is their `_pair_weights` times their node's weight. A pair is skipped if the product of
    its two loudnesses is under `faintest`.
    """
    most = len(states.kind) + 1
    ones, others, weights = np.empty(most, np.int64), np.empty(most, np.int64), np.empty((most, 4))
    count = 0
    for node in range(len(states.weight)):
        for one in range(states.first[node], states.first[node + 1]):
            for other in range(states.first[node], states.first[node + 1]):
                faint = states.loudness[one] * states.loudness[other] < faintest
                if faint or (states.track[one] == states.track[other]) != one_track:
                    continue
                if count == len(ones):
                    ones, others = np.concatenate((ones, ones)), np.concatenate((others, others))
                    weights = np.concatenate((weights, weights))
                ones[count], others[count] = one, other
                for k, each in enumerate(
                    _pair_weights(views, states.kind[one], states.kind[other])
                ):
                    weights[count, k] = states.weight[node] * each
                count += 1
    return ones[:count], others[:count], weights[:count]


@part
def _pair_weights(views: Views, one: int, other: int) -> tuple[float, float, float, float]:
    """The mean products of two lines' powers, and of their amplitudes exchanged between pixels.

    Each is split into the part that is like a circularly polarised wave's, and a linear one's.
    """
    both = linear = exchanged = crossed = 0.0
    for view in range(len(views.weights)):
        a, b, weight = views.parts[one, view], views.parts[other, view], views.weights[view]
        a0, a1, b0, b1 = _square(a[0]), _square(a[1]), _square(b[0]), _square(b[1])
        mixed = (a[0] * np.conj(a[1]) * np.conj(b[0]) * b[1]).real
        both += weight * (a0 + a1) * (b0 + b1)
        linear += weight * 4 * mixed
        exchanged += weight * (a0 * b0 + a1 * b1 + 2 * mixed)
        crossed += weight * 2 * (a0 * b1 + a1 * b0)
    return both - linear, linear, exchanged - crossed, crossed


@part
def _square(z: complex) -> float:
    return z.real**2 + z.imag**2


def pixel_states(sources: Unresolved, most: int, faintest: float) -> Iterator[States]:
    """The states in batches, at about `most` nodes or fewer.

    A line is skipped if it has under `faintest` times the power of its source's loudest, with each
    in units of the root of the flow's sum of A^4 at its own frequency. Where there are more nodes,
    a regular sample of the faint ones stands for all. Nodes fade in and out of that sample, so that
    the sums stay continuous in the population's parameters.
    """
    cells, flow, grid = sources.cells(4), sources.flow, sources.grid
    weight = cells.weight * flow.scattered(4)[1]
    if len(weight) > most:
        level = 2.0 ** math.floor(math.log2(cells.share.sum() / most) + 1)
        while np.minimum(2 * cells.share / level, 1).sum() < most:
            level /= 2
        chance = (cells.share / level).clip(1e-300, 2)
        index = np.arange(len(weight)) - np.searchsorted(cells.member, cells.member)
        uniform = (index * _GOLDEN + cells.member * math.sqrt(2)) % 1
        mean = chance - chance * (1.5 - 1 / chance.clip(min=2 / 3)) ** 2 / 2
        weight = weight * (1.5 - uniform / chance).clip(0, 1) / mean
    kept, table, local = np.flatnonzero(weight), flow.table, sources.typical(4)
    scales = 1 / np.sqrt(local + 1e-12 * local[nearest_bin(np.array(sources.band))].max() + 1e-300)
    # Any one mixture of a template's coefficients tells its lines' frequencies apart.
    mixtures = table.fundamentals.sum(axis=2).repeat(np.diff(table.first), axis=0)
    tracks = (table.multiples * mixtures).sum(axis=1)
    for some in np.array_split(kept, 1 + len(kept) // _NODES_AT_ONCE):
        member, ends = cells.member[some], cells.begin[some] + cells.width[some] / 2
        nodes = flow.template[member], flow.speed[member], ends
        rules = np.array(hermgauss(3)), np.array(leggauss(12))
        found = _states(
            flow.table, *nodes, grid.times, grid.window, (*sources.band, faintest), scales, *rules
        )
        first, lines, loudness, values = found
        kind = flow.table.kind[lines]
        yield States(weight[some], cells.width[some], first, kind, tracks[lines], loudness, values)


def joined(batches: list[States]) -> States:
    """The nodes of all the batches together."""
    columns = {
        name: np.concatenate(each) for name, *each in zip(States._fields, *batches, strict=True)
    }
    counts = np.concatenate([np.diff(batch.first) for batch in batches])
    return States(**columns | {"first": np.append(0, counts.cumsum())})


@kernel
def _states(
    table: LineTable,
    template: Indices,
    speed: Array,
    ends: Array,
    times: Array,
    window: float,
    limits: tuple[float, float, float],
    scales: Array,
    hermite: Array,
    legendre: Array,
) -> tuple[Indices, Indices, Array, Array]:
    first, lines = np.zeros(len(ends) + 1, np.int64), np.empty(2**12, np.int64)
    loudness = np.empty(len(lines))
    for k in range(len(ends)):
        life = OFFSET * math.expm1(table.spans[template[k]])
        young = max(speed[k] * (ends[k] - times[-1] - _REACH * window), 0.0)
        old = min(speed[k] * (ends[k] - times[0] + _REACH * window), life)
        each = _loudness(table, template[k], young, old, limits, scales)
        heard = np.flatnonzero(each > limits[2])
        while first[k] + len(heard) > len(lines):
            lines, loudness = np.concatenate((lines, lines)), np.concatenate((loudness, loudness))
        first[k + 1] = first[k] + len(heard)
        for index in range(len(heard)):
            lines[first[k] + index] = table.first[template[k]] + heard[index]
            loudness[first[k] + index] = each[heard[index]]
    values, sums = np.zeros((first[-1], len(times), 4)), np.zeros(4)
    for k in range(len(ends)):
        life = OFFSET * math.expm1(table.spans[template[k]]) / speed[k]
        for m in range(len(times)):
            left = ends[k] - times[m]
            begin, end = max((left - life) / window, -_REACH), min(left / window, _REACH)
            steady = begin == -_REACH and left > _STEADY * window
            for entry in range(first[k], first[k + 1] if begin < end else 0):
                sums[:], origin = 0.0, 0.0
                for point in range(hermite.shape[1] if steady else legendre.shape[1]):
                    if steady:
                        x, weight = hermite[0, point], hermite[1, point]
                    else:
                        x = (begin + end + (end - begin) * legendre[0, point]) / 2
                        weight = legendre[1, point] * (end - begin) / 2 * math.exp(-x * x)
                    age = speed[k] * (left - window * x)
                    f, rate, power = line_state(table, template[k], lines[entry], age)
                    origin = origin or f  # so that the variance keeps its digits
                    weight *= power / math.sqrt(math.pi)
                    sums[POWER] += weight
                    sums[FREQUENCY] += weight * (f - origin)
                    sums[VARIANCE] += weight * (f - origin) ** 2
                    sums[RATE] += weight * rate * speed[k]
                if sums[POWER] > 0:
                    mean, out = sums[FREQUENCY] / sums[POWER], values[entry, m]
                    out[POWER], out[FREQUENCY] = sums[POWER], abs(origin + mean)
                    out[VARIANCE] = max(sums[VARIANCE] / sums[POWER] - mean**2, 0.0)
                    out[RATE] = np.sign(origin + mean) * sums[RATE] / sums[POWER]
    return first, lines[: first[-1]], loudness[: first[-1]], values


@kernel_part()
def _loudness(
    table: LineTable,
    template: int,
    young: float,
    old: float,
    limits: tuple[float, float, float],
    scales: Array,
) -> Array:
    """Each line's greatest power within the band between two ages, over that of the loudest."""
    (low, high, _), start = limits, table.first[template]
    loudness = np.zeros(table.first[template + 1] - start)
    for index in range(len(loudness) if young < old else 0):
        least, most, loudest = math.inf, 0.0, 0.0
        samples = 2 if old < 1.2 * young else 5
        for k in range(samples):
            age = young + (old - young) * (k / (samples - 1)) ** 2
            f, _, power = line_state(table, template, start + index, age)
            least, most = min(least, abs(f)), max(most, abs(f))
            if least < high and most > low and (low < abs(f) < high or not loudest):
                loudest = max(
                    loudest,
                    power * scales[int((math.log(min(max(abs(f), low), high)) - LOWEST) / STEP)],
                )
        loudness[index] = loudest
    return loudness / (loudness.max() or 1.0)
