"""Sources spread in redshift, with redshifted masses and luminosity distances. This is ours.

Their number per unit redshift goes as (1 + z)^evolution dV/dz, with V the comoving volume. A source
of chirp mass M is seen exactly as one of (1 + z) M at its luminosity distance, so Eqs. (5) and (6)
of Ji & Dai hold with those.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ...common.errors import InputError, suggestion
from .mixture import Groups
from .univariate import Shell

NEAREST = 1e-5
"""The redshift, some 40 kpc, from which sources start if no other is given."""

_SLICE = 0.025  # in ln D. One redshift for a slice changes <A^4> by under 1e-3
_POINTS = 8  # of the midpoint rule within a slice


def cosmology_name(name: str) -> str:
    """`name` as astropy spells it, if that has such a cosmology."""
    from astropy.cosmology import realizations  # slow to import

    known = {each.lower(): each for each in realizations.available}
    if name.strip().lower() not in known:
        raise InputError(f"astropy has no cosmology {name!r}. {suggestion(name, known.values())}")
    return known[name.strip().lower()]


@lru_cache(maxsize=8)
def redshift_slices(
    name: str, z_min: float, z_max: float, evolution: float
) -> tuple[Groups, Shell]:
    """Slices that are equally thick in ln D, and the spread of distance within each."""
    from astropy.cosmology import realizations

    cosmology: Any = getattr(realizations, name)
    z = np.geomspace(z_min, z_max, 256)
    log_distance = np.log(cosmology.luminosity_distance(z).to_value("m"))
    log_volume = np.log(cosmology.differential_comoving_volume(z).value)
    count = math.ceil(np.ptp(log_distance) / _SLICE)
    thickness = np.ptp(log_distance) / count
    points = log_distance[0] + thickness * (np.arange(count * _POINTS) + 0.5) / _POINTS
    points = points.reshape(count, _POINTS)

    redshift = CubicSpline(log_distance, np.log(z))
    stretch = np.log1p(np.exp(redshift(points)))  # ln(1 + z)
    log_number = CubicSpline(log_distance, log_volume)(points) + evolution * stretch
    number = np.exp(log_number + redshift(points)) * redshift(points, 1)  # per unit ln D
    log_mass = np.average(stretch, axis=1, weights=number)
    # Each slice stands at the distance that gives it its true mean of A^2 ~ (1 + z)^(10/3) / D^2.
    within = Shell(1.0, math.exp(thickness))
    power = np.average(np.exp(10 / 3 * stretch - 2 * points), axis=1, weights=number)
    log_factor = 5 / 3 * log_mass - np.log(power / within.moment(-2)) / 2
    return Groups.rising(number.sum(axis=1), log_mass, log_factor), within
