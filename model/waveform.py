"""A quasi-circular binary at leading order (Ji & Dai 2025, "The Model").

The linear waveform is h(t) = A cos(2 pi (nu t + r t^2 / 2) + Phi), where r is the paper's mu.
The Newtonian one has, with x = 1 - 8 r t / (3 nu), frequency nu x^(-3/8) and amplitude A x^(-1/4).
"""

import math
from typing import Any, Literal

from .constants import C, G

Waveform = Literal["linear", "newtonian"]


def amplitude(nu: Any, mass: Any, distance: Any) -> Any:
    """A = (4 / D) (G M / c^2)^(5/3) (pi nu / c)^(2/3), for chirp mass M. Twice the LDC's."""
    return 4 / distance * (G * mass / C**2) ** (5 / 3) * (math.pi * nu / C) ** (2 / 3)


def chirp_rate(nu: Any, mass: Any) -> Any:
    """r = (96 / 5) pi^(8/3) (G M / c^3)^(5/3) nu^(11/3), in Hz per second."""
    return 96 / 5 * math.pi ** (8 / 3) * (G * mass / C**3) ** (5 / 3) * nu ** (11 / 3)


def inclination_power(cos_inclination: Any) -> Any:
    """The factor on A^2 from both polarisations at this inclination. Its isotropic mean is 1."""
    return 5 / 16 * (1 + 6 * cos_inclination**2 + cos_inclination**4)
