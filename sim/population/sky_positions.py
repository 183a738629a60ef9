"""Drawing places on the sky, as `model.sky` and `model.distributions.galaxy` distribute them."""

import math
from functools import cache

import numpy as np

from ...common.types import Array
from ...model.distributions import galaxy
from ...model.sky import DISC_LATITUDE_STD, DISC_LONGITUDE_STD
from ..kernels.decorators import loop
from ..kernels.simd_math import TURN, fine_sincos
from ..kernels.splitmix import Slot, Tags, normal_pair, uniforms
from .discrete import Discrete


def draw_positions(sky: str, tags: Tags, log_distance: Array) -> tuple[Array, Array]:
    """Ecliptic latitudes and longitudes (rad). In the Galaxy they depend on ln(distance / m)."""
    if sky == "isotropic":
        latitude = np.arcsin(uniforms(tags, Slot.LATITUDE, -1, 1))
        return latitude, uniforms(tags, Slot.LONGITUDE, -math.pi, math.pi)
    if sky == "galaxy":
        return galaxy.ecliptic(_galaxy_directions(tags, log_distance))
    return galaxy.ecliptic(_disc_directions(tags, DISC_LONGITUDE_STD, DISC_LATITUDE_STD))


def _galaxy_directions(tags: Tags, log_distance: Array) -> Array:
    """Unit vectors on Galactic axes: a cell of the sky, a place within it, and a quadrant."""
    nodes = galaxy.LOG_DISTANCES
    row = np.searchsorted((nodes[1:] + nodes[:-1]) / 2, log_distance)
    drawn = _sky_cells().draw(row, uniforms(tags, Slot.DIRECTION, 0, 1))
    _, *cells = np.unravel_index(drawn, galaxy.joint_density().shape)
    places = (uniforms(tags, slot, -1, 1) for slot in (Slot.LONGITUDE, Slot.LATITUDE))
    return galaxy.direction(*(u + np.copysign(c, u) for c, u in zip(cells, places, strict=True)))


@cache
def _sky_cells() -> Discrete:
    return Discrete.of_rows(galaxy.joint_density().reshape(len(galaxy.LOG_DISTANCES), -1))


@loop
def _disc_directions(tags: Tags, longitude_std: float, latitude_std: float) -> Array:
    """Unit vectors on Galactic axes."""
    directions = np.empty((3, len(tags)))
    for i in range(len(tags)):
        l, b = normal_pair(tags[i], Slot.LATITUDE.value)
        sin_l, cos_l = fine_sincos(longitude_std / TURN * l)
        sin_b, cos_b = fine_sincos(latitude_std / TURN * b)
        directions[0, i], directions[1, i], directions[2, i] = cos_b * cos_l, cos_b * sin_l, sin_b
    return directions
