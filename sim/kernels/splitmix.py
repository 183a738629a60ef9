"""Random numbers that belong to a source, whichever thread draws it and whatever else is drawn.

Each source has a 64-bit tag: its place in a SplitMix64 sequence, from which the next few outputs
are its own. An output depends on its place alone, so loops over sources vectorise, and switching
an effect on changes no other property of any source.
"""

import math
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from ...common.types import Array
from .decorators import inline, loop
from .simd_math import fine_sincos, log

Tags = NDArray[np.uint64]

NORMAL_LIMIT = math.sqrt(-2 * math.log(2.0**-53))
"""No normal variate exceeds this, 8.57, because no uniform one is below 2^-53."""

# SplitMix64's own constants: the step is 2^64 over the golden ratio, and the multipliers go with
# the shifts in `uniform`.
_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_MIX = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_ONE_BITS = np.float64(1).view(np.uint64)
_SLOTS = 16  # outputs set aside for each source; another number would change every seeded result


class Slot(IntEnum):
    """Which of a source's outputs decides what. A normal pair takes the next one too."""

    FREQUENCY = 0
    MASS = 1
    DISTANCE = 3
    PHASE = 4
    INCLINATION = 5
    ECCENTRICITY = 6
    LATITUDE = 7
    LONGITUDE = 8
    DIRECTION = 9
    BAND = 10
    GROUP = 11
    PLUNGE = 12
    POLARISATION = 14
    THINNING = 15


@inline
def tag_of(key: np.uint64, index: int) -> np.uint64:
    """The tag of source `index` in the sequence that starts at `key`."""
    return key + np.uint64(index * _SLOTS) * _GAMMA


@inline
def uniform(tag: np.uint64, slot: int) -> float:
    """Uniform on the open interval (0, 1)."""
    z = tag + np.uint64(slot + 1) * _GAMMA
    z = (z ^ (z >> np.uint64(30))) * _MIX[0]
    z = (z ^ (z >> np.uint64(27))) * _MIX[1]
    z ^= z >> np.uint64(31)
    one_to_two = np.uint64(_ONE_BITS | (z >> np.uint64(12))).view(np.float64)
    return one_to_two - (1 - 2.0**-53)


@inline
def normal_pair(tag: np.uint64, slot: int) -> tuple[float, float]:
    """Two independent standard normal variates, by Box and Muller's method."""
    radius = math.sqrt(-2 * log(uniform(tag, slot)))
    sin, cos = fine_sincos(uniform(tag, slot + 1))
    return radius * cos, radius * sin


def uniforms(tags: Tags, slot: Slot, low: float, high: float) -> Array:
    """For each source, a number uniform between `low` and `high`."""
    return _uniforms(tags, int(slot), float(low), float(high))


@loop
def _uniforms(tags: Tags, slot: int, low: float, high: float) -> Array:
    values = np.empty(len(tags))
    for i in range(len(tags)):
        values[i] = low + (high - low) * uniform(tags[i], slot)
    return values
