"""Drawing places on the sky. The distributions are stated in `model.sky`."""

import math

import numpy as np

from ..model.sky import DISC_LATITUDE_STD, DISC_LONGITUDE_STD, GALACTIC_TO_ECLIPTIC
from ..model.types import Array
from .compiled import loop
from .trig import fine_sincos


def draw_positions(sky: str, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Ecliptic latitudes and longitudes, in radians, for a sky that is "isotropic" or a "disc"."""
    if sky == "isotropic":
        return np.arcsin(rng.uniform(-1, 1, count)), rng.uniform(-math.pi, math.pi, count)
    l = rng.normal(0, DISC_LONGITUDE_STD / (2 * math.pi), count)
    b = rng.normal(0, DISC_LATITUDE_STD / (2 * math.pi), count)
    x, y, z = _rotated_directions(l, b, GALACTIC_TO_ECLIPTIC)
    return np.arcsin(z.clip(-1, 1)), np.arctan2(y, x)


@loop
def _rotated_directions(l: Array, b: Array, rotation: Array) -> Array:
    """Unit vectors at longitudes `l` and latitudes `b`, in turns, on the rotated axes."""
    directions = np.empty((3, len(l)))
    for i in range(len(l)):
        sin_l, cos_l = fine_sincos(l[i])
        sin_b, cos_b = fine_sincos(b[i])
        for axis in range(3):
            in_plane = rotation[axis, 0] * cos_l + rotation[axis, 1] * sin_l
            directions[axis, i] = cos_b * in_plane + rotation[axis, 2] * sin_b
    return directions
