"""Drawing places on the sky. The distributions are stated in `model.sky`."""

import math

import numpy as np

from ...common.types import Array
from ...model.sky import DISC_LATITUDE_STD, DISC_LONGITUDE_STD, GALACTIC_TO_ECLIPTIC
from ..kernels.decorators import loop
from ..kernels.simd_math import TURN, fine_sincos
from ..kernels.splitmix import Slot, Tags, normal_pair, uniforms


def draw_positions(sky: str, tags: Tags) -> tuple[Array, Array]:
    """Ecliptic latitudes and longitudes, in radians, for a sky that is "isotropic" or a "disc"."""
    if sky == "isotropic":
        latitude = np.arcsin(uniforms(tags, Slot.LATITUDE, -1, 1))
        return latitude, uniforms(tags, Slot.LONGITUDE, -math.pi, math.pi)
    galactic = _disc_directions(tags, DISC_LONGITUDE_STD, DISC_LATITUDE_STD)
    x, y, z = np.einsum("ij,jn->in", GALACTIC_TO_ECLIPTIC, galactic)
    return np.arcsin(z.clip(-1, 1)), np.arctan2(y, x)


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
