"""A quasi-circular binary at leading order (Ji & Dai 2025, Eqs. 4 to 6).

The linear waveform is h(t) = A cos(2 pi (nu t + r t^2 / 2) + Phi), where r is the paper's mu.
The Newtonian one has, with x = 1 - 8 r t / (3 nu), frequency nu x^(-3/8) and amplitude A x^(-1/4).
"""

import math
from typing import Any, Literal

from .config.si_values import si_value
from .constants import C, G

Waveform = Literal["linear", "newtonian"]


def amplitude(nu: Any, mass: Any, distance: Any) -> Any:
    """The strain amplitude of Ji & Dai, Eq. (5), which is twice the LDC's::

        A = (4 / D) (G M / c^2)^(5/3) (pi nu / c)^(2/3)

    Args:
        nu: The gravitational-wave frequency (Hz, or a quantity).
        mass: The chirp mass M (kg, or a quantity).
        distance: The luminosity distance D (m, or a quantity).
    """
    nu, mass = si_value(nu, "Hz", "nu"), si_value(mass, "kg", "mass")
    distance = si_value(distance, "m", "distance")
    return 4 / distance * (G * mass / C**2) ** (5 / 3) * (math.pi * nu / C) ** (2 / 3)


def chirp_rate(nu: Any, mass: Any) -> Any:
    """d nu / dt in Hz per second: mu in Ji & Dai, Eq. (6)::

        r = (96 / 5) pi^(8/3) (G M / c^3)^(5/3) nu^(11/3)

    Args:
        nu: The gravitational-wave frequency (Hz, or a quantity).
        mass: The chirp mass M (kg, or a quantity).
    """
    nu, mass = si_value(nu, "Hz", "nu"), si_value(mass, "kg", "mass")
    return 96 / 5 * math.pi ** (8 / 3) * (G * mass / C**3) ** (5 / 3) * nu ** (11 / 3)


def inclination_power(cos_inclination: Any) -> Any:
    """The factor on A^2 from both polarisations at this inclination. It is not in the paper.

    With c the cosine, the polarisations have amplitudes (1 + c^2) / 2 and c. Their squares add to
    (1 + 6 c^2 + c^4) / 4, which is divided here by its isotropic mean, 4 / 5.
    """
    cos_inclination = si_value(cos_inclination, "", "cos_inclination")
    return 5 / 16 * (1 + 6 * cos_inclination**2 + cos_inclination**4)
