"""Drawing each source's initial frequency, chirp mass and distance from a population's mixture.

Initial frequencies are divided into shells, each a fixed ratio above the last, whatever the grid.
A population's count is shared among them multinomially, and each has its own random sequence. So
shells that cannot reach the band are skipped without changing any other source, any range of
sources can be drawn on any thread, and a seed names the same realisation on every grid.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...common.errors import InputError
from ...common.types import Array, Indices
from ...model import Population
from ...model.distributions.mixture import FrequencyBands, Groups, Mixture
from ...model.distributions.univariate import LogNormal, PowerLaw, Shell, Tabulated
from ...model.seeds import Seed, stream
from ..kernels.decorators import loop
from ..kernels.simd_math import log
from ..kernels.splitmix import Slot, Tags, normal_pair, tag_of, uniform, uniforms
from .discrete import Discrete

SHELL_RATIO = 2 ** (1 / 16)

MAX_COUNT = 1e18
MAX_DRAWN = 1e11
"""The most sources of one population that a simulation will draw: most of an hour's work."""

_FLATTEST = 1e-6  # the inversion divides by slope + 1, and loses no accuracy that matters at this


@dataclass(frozen=True)
class SourceRange:
    """`count` sources, from `first`, of the shell above `low`, whose sequence starts at `key`."""

    low: float
    key: np.uint64
    first: int
    count: int


class DrawnParameters(NamedTuple):
    """Each source's random tag, ln of its frequency, chirp mass and distance, and its group."""

    tags: Tags
    log_nu: Array
    log_mass: Array
    log_distance: Array
    group: Indices | int = 0


def count_shells(
    name: str, population: Population, lowest: float, highest: float, seed: Seed
) -> list[SourceRange]:
    """Each shell that overlaps the initial frequencies from `lowest` to `highest`, whole."""
    frequency = population.mixture.frequency
    expected = population.count * (frequency.share_above(lowest) - frequency.share_above(highest))
    if population.count > MAX_COUNT or expected > MAX_DRAWN:
        raise InputError(
            f"populations.{name}.count is {population.count:.3g}, of which {expected:.3g} can "
            f"reach the band. The limits are {MAX_COUNT:.0e} and {MAX_DRAWN:.0e}. Lower the count, "
            "or raise grid.f_min."
        )
    shells = math.ceil(math.log(highest / frequency.low, SHELL_RATIO))
    keys = stream(seed, "sources", name).generate_state(shells, np.uint64)
    rng = np.random.default_rng(stream(seed, "counts", name))
    remaining = round(population.count)
    ranges = []
    for shell, key in enumerate(keys):
        low = frequency.low * SHELL_RATIO**shell
        count = int(rng.binomial(remaining, _shell_share(frequency, low))) if remaining else 0
        remaining -= count
        if count and low * SHELL_RATIO > lowest:
            ranges.append(SourceRange(low, key, 0, count))
    return ranges


def in_batches(shells: list[SourceRange], size: int) -> Iterator[list[SourceRange]]:
    """The same sources, cut and joined into batches of `size`, and a last smaller one."""
    batch, room = [], size
    for shell in shells:
        first = 0
        while first < shell.count:
            count = min(room, shell.count - first)
            batch.append(replace(shell, first=first, count=count))
            first, room = first + count, room - count
            if room == 0:
                yield batch
                batch, room = [], size
    if batch:
        yield batch


def draw_parameters(mixture: Mixture, batch: list[SourceRange]) -> DrawnParameters:
    """The sources of one batch."""
    count = sum(each.count for each in batch)
    tags, log_nu = np.empty(count, np.uint64), np.empty(count)
    done = 0
    for each in batch:
        part = slice(done, done + each.count)
        _draw_tags(each.key, each.first, tags[part])
        log_nu[part] = _frequencies(mixture.frequency, each.low, tags[part])
        done += each.count
    log_mass = draw_logarithms(mixture.mass, tags, Slot.MASS)
    log_distance = draw_logarithms(mixture.distance, tags, Slot.DISTANCE)
    group = _groups(mixture, tags, log_nu) if len(mixture.groups) > 1 else 0
    if mixture.groups.log_mass.any():
        log_mass += mixture.groups.log_mass[group]
    if mixture.groups.log_distance.any():
        log_distance += mixture.groups.log_distance[group]
    return DrawnParameters(tags, log_nu, log_mass, log_distance, group)


def _shell_share(frequency: PowerLaw | Tabulated, low: float) -> float:
    """Of the sources above a shell's lower edge, the share inside it."""
    if isinstance(frequency, PowerLaw) and frequency.high == math.inf:
        return 1 - SHELL_RATIO ** (frequency.slope + 1)
    above, beyond = frequency.share_above(np.array([low, low * SHELL_RATIO]))
    return float(np.clip(1 - beyond / above, 0, 1)) if above > 0 else 1.0


def _frequencies(frequency: PowerLaw | Tabulated, low: float, tags: Tags) -> Array:
    """ln nu within the shell above `low`."""
    ratio = min(SHELL_RATIO, frequency.high / low)
    if isinstance(frequency, Tabulated):
        shares = frequency.share_above(np.array([low, low * ratio]))
        return _inverted(frequency, uniforms(tags, Slot.FREQUENCY, *shares))
    decline = -(frequency.slope + 1)
    decline = decline if abs(decline) > _FLATTEST else _FLATTEST
    return _draw_frequencies(tags, math.log(low), 1 - ratio**-decline, 1 / decline)


def draw_logarithms(distribution: LogNormal | Shell | Tabulated, tags: Tags, slot: Slot) -> Array:
    match distribution:
        case LogNormal(mean, std):
            return draw_normal(tags, int(slot), mean, std)
        case Shell(low, high) if low == high:
            return np.full(len(tags), math.log(high))
        case Shell(low, high):
            return _draw_distances(tags, low, high)
    return _inverted(distribution, uniforms(tags, slot, 0, 1))


def _inverted(table: Tabulated, share_above: Array) -> Array:
    """ln of the values that have these shares of the probability above them."""
    edges, probabilities = table.cells
    return _interpolate(
        share_above, np.append(0, np.cumsum(probabilities[::-1])), edges[::-1].copy()
    )


def _groups(mixture: Mixture, tags: Tags, log_nu: Array) -> Indices:
    """First each source's band, given its frequency, and then its group within the band."""
    band = np.zeros(len(tags), np.int64)
    if mixture.bands is not None:
        edges, bands = _bands_by_frequency(mixture.bands)
        row = np.searchsorted(edges[1:-1], log_nu)
        band = bands.draw(row, uniforms(tags, Slot.BAND, 0, 1)) % len(mixture.bands.counts)
    return _groups_by_band(mixture.groups).draw(band, uniforms(tags, Slot.GROUP, 0, 1))


@lru_cache(maxsize=4)
def _bands_by_frequency(bands: FrequencyBands) -> tuple[Array, Discrete]:
    edges = np.log(bands.marginal.values)
    middles = np.exp((edges[1:] + edges[:-1]) / 2)
    return edges, Discrete.of_rows(bands.density(middles[:, None], np.arange(len(bands.counts))))


@lru_cache(maxsize=4)
def _groups_by_band(groups: Groups) -> Discrete:
    return Discrete.of(groups.share, groups.band)


@loop(fastmath=False)
def _interpolate(shares: Array, cumulative: Array, values: Array) -> Array:
    """`np.interp` for shares between 0 and 1, in which a guide table replaces the binary search.

    The method is Chen & Asau's (1974). The search for a share starts at the cell that holds the
    nearest multiple of 1 / len(cumulative) below it, and so takes one step on average.
    """
    size = len(cumulative)
    guide, cell = np.empty(size + 1, np.int64), 0
    for k in range(size + 1):
        while cell < size - 2 and cumulative[cell + 1] * size < k:
            cell += 1
        guide[k] = cell
    found = np.empty(len(shares))
    for i, share in enumerate(shares):
        cell = guide[int(share * size)]
        while cell < size - 1 and cumulative[cell + 1] <= share:
            cell += 1
        found[i] = values[cell]
        if cell < size - 1:
            slope = (values[cell + 1] - values[cell]) / (cumulative[cell + 1] - cumulative[cell])
            found[i] += slope * (share - cumulative[cell])
    return found


@loop
def _draw_tags(key: np.uint64, first: int, tags: Tags) -> None:
    for i in range(len(tags)):
        tags[i] = tag_of(key, first + i)


@loop
def _draw_frequencies(tags: Tags, log_low: float, share: float, exponent: float) -> Array:
    """Inverts (nu / low)^(-1 / exponent) = 1 - share u, for u uniform."""
    log_nu = np.empty(len(tags))
    for i in range(len(tags)):  # two short loops overlap their steps better than one long one
        log_nu[i] = 1 - share * uniform(tags[i], Slot.FREQUENCY.value)
    for i in range(len(tags)):
        log_nu[i] = log_low - log(log_nu[i]) * exponent
    return log_nu


@loop
def draw_normal(tags: Tags, slot: int, mean: float, std: float) -> Array:
    """For each source, a normal variate from its outputs `slot` and `slot` + 1."""
    values = np.empty(len(tags))
    for i in range(len(tags)):
        values[i] = mean + std * normal_pair(tags[i], slot)[0]
    return values


@loop
def _draw_distances(tags: Tags, d_min: float, d_max: float) -> Array:
    """ln D, uniform in volume: Ji & Dai, Eq. (11)."""
    log_max, hollow = math.log(d_max), (d_min / d_max) ** 3
    log_distance = np.empty(len(tags))
    for i in range(len(tags)):
        volume = hollow + (1 - hollow) * uniform(tags[i], Slot.DISTANCE.value)
        log_distance[i] = log_max + log(volume) * (1 / 3)
    return log_distance
