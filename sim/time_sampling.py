"""The band that a simulation fills, and the samples that carry it."""

import math

import numpy as np

from ..model import Scenario
from ..model.arguments import public
from ..model.constants import YEAR
from ..model.gaps import leakage
from ..model.grid import USUAL_TAPER
from ..model.sky import ORBIT_DELAY
from .kernels.decorators import inline

GUARD = 8.0
"""The band's margin, in 1 / (2 pi T). A tone so far outside gives a pixel 1e-28 of its power."""

HEADROOM = 1.2
"""The least Nyquist frequency over the band's top. Fading starts well above the band."""

CARTWHEEL_HARMONICS = 4
"""An arm's direction has harmonics up to two a year, and the response is quadratic in it."""


@inline
def sidebands(depth: float) -> float:
    """How many Bessel sidebands J_m(depth) of a phase modulation exceed 5e-7: a close fit."""
    root = math.sqrt(depth)
    return np.floor(1.1 + depth + 1.3 * root + 4 * math.sqrt(root))


def injected_band(scenario: Scenario) -> tuple[float, float]:
    """The frequencies from which power can reach the grid. No source outside is injected."""
    grid = scenario.grid
    margin = GUARD * grid.resolution
    if len(scenario.gap_intervals):
        margin += leakage(grid)
    if scenario.moving:
        margin += (1 + sidebands(2 * math.pi * grid.f_max * ORBIT_DELAY)) / YEAR
    if scenario.detector.tdi:
        margin += CARTWHEEL_HARMONICS / YEAR
    return max(grid.f_min - margin, 0.0), grid.f_max + margin


def for_any_taper(scenario: Scenario) -> Scenario:
    """`scenario` with the usual taper in place of a wider default.

    Strain is not tapered until it is transformed. This makes it right for either taper, and the
    same for a given seed.
    """
    grid = scenario.grid
    if grid.taper_width != grid._default_taper():
        return scenario
    return scenario._with({"grid": grid._with({"taper_width": USUAL_TAPER})})


@public
def sampling(scenario: Scenario) -> tuple[float, float, int]:
    """The start (s), step (s, to two digits) and size of what `simulate` makes of `scenario`."""
    longest = 0.5 / (HEADROOM * injected_band(for_any_taper(scenario))[1])
    exponent = math.floor(math.log10(longest)) - 1
    dt = float(f"{math.floor(longest / 10.0**exponent)}e{exponent}")
    begin, end = scenario.grid.record
    t0 = dt * math.floor(begin / dt)
    return t0, dt, math.ceil((end - t0) / dt) + 1
