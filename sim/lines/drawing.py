"""Drawing the sources of a flow, and choosing which of their lines to synthesize. This is ours.

Billions of lines make the power, and thousands make the tracks. So a line is synthesized from the
age at which it first becomes loud, and all that it radiates before that is added as Gaussian noise.
With S the spectrum of the instrument's noise and of the flow itself, a line's loudness is its
A^2 / S times the sum of that over its source's lines. It is its share of the four-point term.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from ...common.errors import InputError
from ...common.parallel import ordered_map
from ...common.types import Array, Complex, Indices
from ...model import Noise, Population, Scenario
from ...model.lines.line_table import OFFSET, POWER_SHARE, LineTable, line_chirp
from ...model.lines.unresolved import LATTICE, Unresolved, nearest_bin
from ...model.seeds import Seed
from ..kernels.decorators import loop
from ..kernels.splitmix import Slot
from ..population.importance_sampling import draw_distances
from ..population.intrinsic import draw_logarithms
from ..population.observables import generator
from ..population.sky_positions import draw_positions
from ..time_sampling import injected_band
from .synthesis import Lines

MOST_SOURCES = 1e8
"""Of one flow that are synthesized for one strain: hours of work."""

_LINES_A_TASK = 2**18  # of those that a batch of sources may have; most are out of the band
_LOUDNESS = np.arange(-150, 150, 0.1)  # the bins of ln(loudness), over its mean


class Inspirals(NamedTuple):
    """Sources of a flow: each one's member, the time (s) at which it ends, and its 1 / distance."""

    member: Indices
    end: Array
    nearness: Array


@dataclass(frozen=True, eq=False)
class Split:
    """The lines of a flow that are synthesized, and the power of the others.

    Attributes:
        sources: The flow.
        loud: For each line of its table, the number of cells of age in which it is synthesized.
        rest: The sum of A^2 per unit ln f of all the others, for one source of the count.
    """

    sources: Unresolved
    loud: Indices
    rest: PPoly

    def psd(self, f: Array) -> Array:
        """The one-sided spectrum of the `rest`, in the paper's strain."""
        inside = np.log(f).clip(self.rest.x[0], self.rest.x[-1])
        return self.rest(inside).clip(0) / (2 * f)


def split(scenario: Scenario, population: Population) -> Split:
    """So that the Gaussian part has the population's `gaussian_share` of the loudness."""
    reference = _reference(scenario, population)
    return _split(scenario.unresolved(population), population.gaussian_share, *reference)


def split_for_cumulant(scenario: Scenario, population: Population, order: int) -> Split:
    """For `folded_inspirals`, whose strain has no noise. The second order needs only the power."""
    share = {2: 0.01, 4: 0.001}[order]
    return _split(scenario.unresolved(population), share, Noise(curve="none"), 1.0)


def gaussian_shares(scenario: Scenario, population: Population) -> dict[str, float]:
    """The shares of the band's sums of A^2, of A^4 and of A^4 / S^2 that are added as noise."""
    chosen, grid = split(scenario, population), scenario.grid
    sources, log_f = chosen.sources, np.log(np.geomspace(grid.f_min, grid.f_max, 200))
    weights = np.interp(log_f, LATTICE, _weights(sources, *_reference(scenario, population)))
    rest = {2: chosen.rest(log_f), 4: sources.density(4, None, chosen.loud)(log_f)[:, 0]}
    flat = np.ones_like(weights)
    sums = {"power": (2, flat), "tracks": (4, flat), "whitened_tracks": (4, weights)}
    whole = {power: np.interp(log_f, LATTICE, sources.typical(power)) for power in rest}
    return {
        name: float(np.sum(weight * rest[power]) / (np.sum(weight * whole[power]) or 1.0))
        for name, (power, weight) in sums.items()
    }


def _reference(scenario: Scenario, population: Population) -> tuple[Noise, float]:
    """The noise and the count in S. They are rounded, so that nearby scenarios share a `Split`."""
    return scenario.noise.unscaled.as_seen_by(scenario.detector), population.rough_count


def _weights(sources: Unresolved, noise: Noise, count: float) -> Array:
    """1 / S^2 on the LATTICE, in arbitrary units.

    A cut may empty part of the band. Without noise, the rounding errors there would then outweigh
    every line. So S stays above a thousandth of the power law f^(-7/3) through the flow's peak.
    """
    f, (low, high) = np.exp(LATTICE), sources.band
    own = count * sources.per_hertz(2, f) / 2
    floor = 1e-3 * (own * f ** (7 / 3))[(low < f) & (f < high)].max() * f ** (-7 / 3) + 1e-100
    return (1e-40 / np.maximum(own + (0 if noise.silent else noise.psd(f)), floor)) ** 2


@lru_cache(maxsize=8)
def _split(sources: Unresolved, share: float, noise: Noise, count: float) -> Split:
    table, times, (low, high) = sources.flow.table, sources.grid.times, sources.band
    weights, envelopes, totals = _weights(sources, noise, count), [], np.zeros(len(_LOUDNESS))
    unit = weights[nearest_bin(np.array([high]))] * 1e-88  # for an amplitude of 1e-22

    def of_template(template: int) -> tuple[np.ndarray, np.ndarray]:
        """The bin of each line's loudness so far, as (line, cell), and the sum in each bin."""
        frequency, squares = table.sampled(template)
        inside = (low < frequency) & (frequency < high)
        loudness = squares * np.sqrt(weights / unit)[nearest_bin(frequency)] * inside
        loudness *= loudness.sum(axis=0)
        fourth, number = (sources.by_age(template, p, times).mean(axis=1) for p in (4, 0))
        each = loudness * fourth / number.clip(min=1e-300)
        loudest = np.maximum.accumulate(each[:, ::-1], axis=1)[:, ::-1]  # of this age and older
        place = (np.log(loudest + 1e-300) - _LOUDNESS[0]) / (_LOUDNESS[1] - _LOUDNESS[0])
        bins = place.clip(0, len(_LOUDNESS) - 1).astype(np.int16)
        return bins, np.bincount(bins.ravel(), (loudness * fourth).ravel(), len(_LOUDNESS))

    for bins, sums in ordered_map(of_template, range(len(table.spans))):
        envelopes.append(bins)
        totals += sums
    least = max(np.searchsorted(totals.cumsum(), share * totals.sum(), "right") if share else 0, 1)
    loud = np.concatenate([(each >= least).sum(axis=1) for each in envelopes])
    rest = sources.density(2, None, loud)
    return Split(sources, loud, PPoly(rest.c[..., 0], rest.x))


def draw_inspirals(name: str, count: float, chosen: Split, seed: Seed) -> Iterator[Inspirals]:
    """The unresolved sources of one realisation that have a loud line, in batches."""
    sources, flow, (first, last) = chosen.sources, chosen.sources.flow, chosen.sources.grid.record
    table, rng = flow.table, generator(seed, "counts", name)
    oldest = _ages(table, np.maximum.reduceat(chosen.loud, table.first[:-1]), slice(None))
    spans = (oldest[flow.template] > 0) * (last - first + oldest[flow.template] / flow.speed)
    expected = count * flow.rate * spans
    if expected.sum() > MOST_SOURCES:
        raise InputError(
            f"populations.{name} has {expected.sum():.3g} sources with a loud line, and the limit "
            f"is {MOST_SOURCES:.0e}. Lower its count, or raise its gaussian_share or grid.f_min."
        )
    stops, size = (
        rng.poisson(expected).cumsum(),
        max(_LINES_A_TASK // np.diff(table.first).max(), 1),
    )
    for start in range(0, stops[-1], size):
        member = np.searchsorted(stops, np.arange(start, min(start + size, stops[-1])), "right")
        end = first + spans[member] * rng.random(len(member))
        distance = np.exp(draw_logarithms(flow.distance, _tags(rng, len(end)), Slot.DISTANCE))
        kept = distance >= _nearest(sources, member, end)
        yield Inspirals(member[kept], end[kept], 1 / distance[kept])


def folded_inspirals(
    sources: Unresolved, count: float, order: int, expected: float, rng: np.random.Generator
) -> Inspirals:
    """About `expected` sources, whose strain has the flow's cumulant of this `order`.

    As in `population.importance_sampling`, each is made louder by the root of its weight.
    """
    cells, flow = sources.cells(order), sources.flow
    shares = cells.share.cumsum()
    size = rng.poisson(expected) if len(shares) else 0
    cell = np.searchsorted(shares, shares[-1:].sum() * rng.random(size))
    member, end = cells.member[cell], cells.begin[cell] + cells.width[cell] * rng.random(size)
    logs, ratios = draw_distances(flow.distance, _nearest(sources, member, end), order, rng)
    stands_for = count * flow.rate[member] * cells.width[cell] * ratios
    weights = stands_for * shares[-1:].sum() / (expected * cells.share[cell])
    kept = weights > 0
    return Inspirals(member[kept], end[kept], (weights ** (1 / order) / np.exp(logs))[kept])


def lines_of(
    scenario: Scenario,
    population: Population,
    chosen: Split,
    drawn: Inspirals,
    rng: np.random.Generator,
) -> Lines:
    """The loud lines of these sources that reach the band, with their phases and orientations."""
    flow, size = chosen.sources.flow, len(drawn.end)
    table, template, speed = flow.table, flow.template[drawn.member], flow.speed[drawn.member]
    scale = np.exp(rng.normal(flow.shift, flow.scatter, size))
    strength = flow.gain[drawn.member] * drawn.nearness * scale**flow.exponent
    phases = rng.random((size, table.multiples.shape[1]))
    cos_view, psi = rng.uniform(-1, 1, size), rng.random(size)
    latitude, longitude = draw_positions(population.sky, _tags(rng, size), np.zeros(size))

    counts = np.diff(table.first)[template]
    source = np.arange(size).repeat(counts)
    line = np.arange(len(source)) + (table.first[template] - counts.cumsum() + counts)[source]
    begin = drawn.end[source] - _ages(table, chosen.loud[line], template[source]) / speed[source]
    first, last = scenario.grid.record
    seen = np.flatnonzero(np.maximum(begin, first) < np.minimum(drawn.end[source], last))
    source, line, begin = source[seen], line[seen], begin[seen]
    times = np.array([np.maximum(begin, first), np.minimum(drawn.end[source], last)])
    ages = speed[source] * (drawn.end[source] - times)
    lowest, highest = scale[source] * _extremes(table, template[source], line, ages)
    low, high = injected_band(scenario)
    heard = (highest > low) & (lowest < high)
    source, line, begin = source[heard], line[heard], begin[heard]

    # A mirror image of a source has its two circular polarisations swapped.
    circular = table.circular_parts(table.kind[line], np.abs(cos_view), source)
    circular = np.where(cos_view[source, None] < 0, circular[:, ::-1], circular)
    plus, cross, phase, angle = ellipse(circular)
    if not scenario.detector.tdi:
        viewed = population.inclination == "isotropic" or population.from_tracks
        plus = np.hypot(plus, cross) / math.sqrt(2 * POWER_SHARE) if viewed else np.ones(len(line))
    return Lines(
        template[source],
        line,
        begin,
        drawn.end[source],
        speed[source],
        scale[source],
        phase + (phases[source] * table.multiples[line]).sum(axis=1),
        strength[source] * plus,
        strength[source] * cross,
        psi[source] + angle,
        latitude[source] / math.tau,
        longitude[source] / math.tau,
    )


def ellipse(circular: Complex) -> tuple[Array, Array, Array, Array]:
    """For rows of a_+ and a_-: h+ and hx on the ellipse's axes, and its phase and angle (turns).

    Turning the axes by psi multiplies a_+ by exp(2 i psi), and a_- by the inverse.
    """
    (right, left), turned = np.abs(circular).T, np.angle(circular).T / math.tau
    return right + left, right - left, turned.mean(axis=0), (turned[0] - turned[1]) / 4


def _ages(table: LineTable, cells: Indices, template: Indices | slice) -> Array:
    """The age (s) at which this many cells of each template end."""
    return OFFSET * np.expm1(table.spans[template] * cells / table.cells)


def _nearest(sources: Unresolved, member: Indices, end: Array) -> Array:
    nearest = np.zeros(len(end))
    for each in np.unique(member) if sources.snr_max else ():
        nearest[member == each] = sources.nearest(each, end[member == each])
    return nearest


def _tags(rng: np.random.Generator, size: int) -> np.ndarray:
    return rng.integers(2**64, size=size, dtype=np.uint64)


@loop
def _extremes(table: LineTable, template: Indices, line: Indices, ages: Array) -> Array:
    """The least and the greatest |frequency| of each line, at three ages between these two."""
    found = np.empty((2, len(line)))
    for i in range(len(line)):
        low, high = math.inf, -math.inf
        for k in range(3):
            age = ages[1, i] + (ages[0, i] - ages[1, i]) * (k / 2) ** 2
            f = line_chirp(table, template[i], line[i], age)[0]
            low, high = min(low, f), max(high, f)
        found[0, i], found[1, i] = max(low, -high, 0.0), max(high, -low)
    return found
