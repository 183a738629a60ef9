"""The Galaxy as a bulge and a disc, seen from the Sun.

With r the distance from the centre, R that from the axis and z the height, the density is::

    0.25 exp(-r^2 / Rb^2) + 0.75 exp(-R / Rd) sech^2(z / Zd)

The form and the figures are those of the GLASS pipeline (Littenberg & Cornish). The density is
even in Galactic longitude and in latitude, so one quadrant of the sky is tabulated.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from ...common.types import Array
from ..constants import PARSEC
from ..sky import GALACTIC_TO_ECLIPTIC
from .univariate import Tabulated

_KPC = 1e3 * PARSEC
BULGE_RADIUS, DISC_RADIUS, DISC_HEIGHT, SUN_RADIUS = 0.8 * _KPC, 2.5 * _KPC, 0.4 * _KPC, 7.2 * _KPC

LOG_DISTANCES = np.arange(math.log(0.1 * PARSEC), math.log(60 * _KPC), 0.02)
"""ln(D / m) of the table's rows. The step is a quarter of the bulge's deviation along the line of
sight. A Galaxy of 1e9 binaries has one within the first with a chance of 1e-5, and the share beyond
the last is 1e-8."""

SKY_CELLS = (48, 32)
"""Cells in longitude and in latitude. The midpoint rule on them gets <D^-2> right to 1e-4."""

_CROWDING = (3.5, 5.0)
"""Cells widen away from the centre and from the plane, as sinh of up to this. The first are then
0.8 degrees long and 0.1 high, where the bulge spans 6 and the far disc 1."""


def direction(along: Any, across: Any) -> Array:
    """Unit vectors on Galactic axes, as (3, ...), at signed positions counted in cells."""
    longitude, sine = math.pi * _stretched(along, 0)[0], _stretched(across, 1)[0]
    cosine = np.sqrt(np.maximum(1 - sine**2, 0))
    axes = cosine * np.cos(longitude), cosine * np.sin(longitude), sine
    return np.stack(np.broadcast_arrays(*axes))


def ecliptic(directions: Array) -> tuple[Array, Array]:
    """The ecliptic latitude and longitude (rad) of unit vectors (3, n) on Galactic axes."""
    x, y, z = np.einsum("ij,jn->in", GALACTIC_TO_ECLIPTIC, directions)
    return np.arcsin(z.clip(-1, 1)), np.arctan2(y, x)


@cache
def joint_density() -> Array:
    """The density per unit distance in each cell of the quadrant, as (distances, *SKY_CELLS)."""
    along, across = np.indices(SKY_CELLS) + 0.5
    solid_angle = _stretched(along, 0)[1] * _stretched(across, 1)[1]
    distance = np.exp(LOG_DISTANCES)[:, None, None]
    x, y, z = direction(along, across)[:, None] * distance
    radius = np.hypot(x - SUN_RADIUS, y)
    bulge = np.exp(-(radius**2 + z**2) / BULGE_RADIUS**2)
    disc = np.exp(-radius / DISC_RADIUS) / np.cosh(z / DISC_HEIGHT) ** 2
    return (0.25 * bulge + 0.75 * disc) * (distance / _KPC) ** 2 * solid_angle


@cache
def distances(nearest: float | None) -> Tabulated:
    """The distribution of distance over the whole sky, beyond `nearest` (m) if that is given."""
    values, densities = np.exp(LOG_DISTANCES), joint_density().sum(axis=(1, 2))
    kept = np.union1d(nearest, values[values > nearest]) if nearest else values
    return Tabulated.of(kept, np.interp(kept, values, densities, left=0))


def _stretched(position: Any, axis: int) -> tuple[Any, Any]:
    """A position in cells as a fraction of the axis, and that fraction's derivative."""
    rate, whole = _CROWDING[axis] / SKY_CELLS[axis], math.sinh(_CROWDING[axis])
    return np.sinh(rate * position) / whole, rate * np.cosh(rate * position) / whole
