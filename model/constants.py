"""Physical constants and units, in SI: CODATA, the IAU's nominal Sun and the Julian year."""

import math

C = 299_792_458.0
G = 6.6743e-11
SOLAR_MASS = 1.3271244e20 / G
DAY = 86_400.0
YEAR = 365.25 * DAY
AU = 149_597_870_700.0
PARSEC = AU * 648_000 / math.pi
