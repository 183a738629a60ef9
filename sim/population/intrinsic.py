"""Drawing each source's birth frequency, chirp mass and distance.

Birth frequencies are divided into shells, each a fixed ratio above the last, whatever the grid.
A population's count is shared among them multinomially, and each has its own random sequence. So
shells that cannot reach the band are skipped without changing any other source, any run of sources
can be drawn on any thread, and a seed names the same universe on every grid.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...common.errors import InputError
from ...common.types import Array
from ...model import Population
from ...model.seeds import Seed, stream
from ..kernels.decorators import loop
from ..kernels.simd_math import log
from ..kernels.splitmix import Slot, Tags, normal_pair, tag_of, uniform

SLOPE = 8 / 3
"""The share of a population born above nu is (nu / nu_min)^-SLOPE."""

SHELL_RATIO = 2 ** (1 / 16)
SHELL_SHARE = 1 - SHELL_RATIO**-SLOPE
"""Of the sources born above a shell's lower edge, the share born inside it."""

MAX_COUNT = 1e18
MAX_DRAWN = 1e11
"""The most sources of one population that a simulation will draw: most of an hour's work."""


@dataclass(frozen=True)
class Run:
    """`count` sources, from `first`, of the shell above `low`, whose sequence starts at `key`."""

    low: float
    key: np.uint64
    first: int
    count: int


class Births(NamedTuple):
    """Each source's random tag, and the logarithms of its frequency, chirp mass and distance."""

    tags: Tags
    log_nu: Array
    log_mass: Array
    log_distance: Array


def count_shells(
    name: str, population: Population, lowest: float, highest: float, seed: Seed
) -> list[Run]:
    """Every shell that overlaps the birth frequencies from `lowest` to `highest`, as one run."""
    above = [(population.nu_min / nu) ** SLOPE for nu in (lowest, highest)]
    expected = population.count * (above[0] - above[1])
    if population.count > MAX_COUNT or expected > MAX_DRAWN:
        raise InputError(
            f"populations.{name}.count is {population.count:.3g}, of which {expected:.3g} can "
            f"reach the band. The limits are {MAX_COUNT:.0e} and {MAX_DRAWN:.0e}. Lower the count, "
            "or raise grid.f_min."
        )
    shells = math.ceil(math.log(highest / population.nu_min, SHELL_RATIO))
    keys = stream(seed, "sources", name).generate_state(shells, np.uint64)
    rng = np.random.default_rng(stream(seed, "counts", name))
    remaining = round(population.count)
    runs = []
    for shell, key in enumerate(keys):
        low = population.nu_min * SHELL_RATIO**shell
        count = int(rng.binomial(remaining, SHELL_SHARE))
        remaining -= count
        if count and low * SHELL_RATIO > lowest:
            runs.append(Run(low, key, 0, count))
    return runs


def in_batches(shells: list[Run], size: int) -> Iterator[list[Run]]:
    """The same sources, cut and joined into batches of `size`, and a last smaller one."""
    batch, room = [], size
    for shell in shells:
        first = 0
        while first < shell.count:
            count = min(room, shell.count - first)
            batch.append(Run(shell.low, shell.key, first, count))
            first, room = first + count, room - count
            if room == 0:
                yield batch
                batch, room = [], size
    if batch:
        yield batch


def draw_births(population: Population, batch: list[Run]) -> Births:
    """The sources of one batch."""
    count = sum(run.count for run in batch)
    tags, log_nu = np.empty(count, np.uint64), np.empty(count)
    done = 0
    for run in batch:
        part = slice(done, done + run.count)
        _draw_frequencies(run.key, run.first, math.log(run.low), tags[part], log_nu[part])
        done += run.count
    log_mass = _draw_masses(tags, population.log_mass_mean, population.log_mass_std)
    return Births(tags, log_nu, log_mass, _draw_distances(tags, population.d_min, population.d_max))


@loop
def _draw_frequencies(key: np.uint64, first: int, log_low: float, tags: Tags, out: Array) -> None:
    for i in range(len(tags)):
        tags[i] = tag = tag_of(key, first + i)
        out[i] = log_low - log(1 - SHELL_SHARE * uniform(tag, Slot.FREQUENCY.value)) * (1 / SLOPE)


@loop
def _draw_masses(tags: Tags, mean: float, std: float) -> Array:
    log_mass = np.empty(len(tags))
    for i in range(len(tags)):
        log_mass[i] = mean + std * normal_pair(tags[i], Slot.MASS.value)[0]
    return log_mass


@loop
def _draw_distances(tags: Tags, d_min: float, d_max: float) -> Array:
    log_max, hollow = math.log(d_max), (d_min / d_max) ** 3
    log_distance = np.empty(len(tags))
    for i in range(len(tags)):
        volume = hollow + (1 - hollow) * uniform(tags[i], Slot.DISTANCE.value)
        log_distance[i] = log_max + log(volume) * (1 / 3)
    return log_distance
