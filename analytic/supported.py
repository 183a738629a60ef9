"""What the analytic model does not cover, refused by name."""

import math

from ..common.errors import InputError
from ..model import Population, Scenario
from ..model.eccentricity import chirp_enhancement
from .effects import doppler
from .population.weighted_distribution import SourceLaw

FASTEST_CHIRP = 0.1
"""The most that a typical source may chirp in one window, as a share of its frequency."""


def require_in_scope(scenario: Scenario, populations: dict[str, Population]) -> None:
    grid = scenario.grid
    gapped = len(scenario.gap_intervals) > 0
    if scenario.orbit.doppler:
        doppler.require_supported(grid)
    for name, population in populations.items():
        options = {
            "orbit.doppler": scenario.orbit.doppler,
            "gaps": gapped,
            f"populations.{name}.waveform": population.waveform != "linear",
            f"populations.{name}.eccentricity_max": population.eccentric,
            f"populations.{name}.snr_max": population.snr_max is not None,
        }
        used = [option for option, on in options.items() if on]
        if used and (scenario.theory.quadrature != "uniform" or not scenario.theory.drift):
            raise InputError(
                f"{used[0]} is not supported with the paper's approximations (theory.quadrature, "
                "theory.drift). Turn it off, or use the corrected theory."
            )
        if population.eccentric and len(used) > 1:
            raise InputError(
                f"populations.{name}.eccentricity_max with {used[0]} is not supported by the "
                "theory. Turn one of the two off."
            )
        rate = math.exp(SourceLaw(population, 2).weighted_rate_mean) * grid.f_max ** (11 / 3)
        sweep = rate * chirp_enhancement(population.eccentricity_min) * grid.window / grid.f_max
        if sweep > FASTEST_CHIRP:
            raise InputError(
                f"At f_max, a typical source of population {name!r} changes its frequency by "
                f"{sweep:.0%} in one window, and the theory needs under {FASTEST_CHIRP:.0%}. "
                "Lower grid.f_max, grid.window or the masses."
            )
