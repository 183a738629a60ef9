"""The harmonics of an eccentric orbit (Peters & Mathews 1963).

A source has the frequency nu, chirp rate r, amplitude A and phase Phi of the circular orbit with
its period. Harmonic n is a linear chirp with frequency n nu / 2, rate (n / 2) F(e) r, amplitude
A (2 / n) sqrt(g(n, e)) and phase n Phi / 2. The eccentricity e stays constant over the record.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy.special import jv

MAX_ECCENTRICITY = 0.7

MOST_ECCENTRIC = 0.999
"""The limit for an eccentricity that evolves, as in `lines.orbits`."""

NEGLECTED_POWER = 1e-10
"""The share of a source's strain power left in dropped harmonics: 1e-5 of its rms."""


def harmonic_amplitude(n: Any, e: Any) -> Any:
    """(2 / n) sqrt(g(n, e)): the strain amplitude of harmonic n over the circular one."""
    j = [jv(n + k, n * e) for k in range(-2, 3)]
    g = (n**4 / 32) * (
        (j[0] - 2 * e * j[1] + 2 / n * j[2] + 2 * e * j[3] - j[4]) ** 2
        + (1 - e**2) * (j[0] - 2 * j[2] + j[4]) ** 2
        + 4 / (3 * n**2) * j[2] ** 2
    )
    return 2 / n * np.sqrt(g)


def chirp_enhancement(e: Any) -> Any:
    """F(e), the sum of g(n, e) over n: how much faster than a circular orbit this one shrinks."""
    return (1 + 73 / 24 * e**2 + 37 / 96 * e**4) / (1 - e**2) ** 3.5


@cache
def harmonic_count(e: float) -> int:
    """The highest harmonic that matters at eccentricity `e` and below."""
    power = harmonic_amplitude(np.arange(1.0, 200.0), e) ** 2
    from_here_on = np.cumsum(power[::-1])[::-1]
    return int(np.count_nonzero(from_here_on > NEGLECTED_POWER * power.sum()))
