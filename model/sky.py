"""The detector's yearly orbit, and where on the sky the sources lie.

A source at ecliptic latitude beta and longitude lambda, with frequency f(t), gains the phase

    2 pi f(t) ORBIT_DELAY cos(beta) cos(2 pi t / yr - lambda).

The Galactic disc is normal in Galactic longitude and latitude, about the Galactic centre.
"""

import math

import numpy as np

from .config.section import Section
from .constants import AU, YEAR, C

ORBIT_DELAY = AU / C
ORBIT_RATE = 2 * math.pi / YEAR

DISC_LONGITUDE_STD = math.radians(35.0)
DISC_LATITUDE_STD = math.radians(5.0)

GALACTIC_TO_ECLIPTIC = np.array(
    [
        [-0.054875539390, 0.494109453633, -0.867666135681],
        [-0.993821382900, -0.110990733417, -0.000351589905],
        [-0.096476626127, 0.862285875090, 0.497147191716],
    ]
)
"""Rotates a unit vector from Galactic to J2000 ecliptic axes."""


class Orbit(Section):
    """`doppler`: whether the detector circles the Sun at 1 AU, or rests."""

    doppler: bool = False
