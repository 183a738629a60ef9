"""The sizes beyond which the analytic model fails. `model.combinations` has the options."""

import math

from ..common.errors import InputError
from ..model import Grid, Population, Scenario
from ..model.eccentricity import chirp_enhancement
from .effects import envelope
from .population.weighted_distribution import weighted_distributions

FASTEST_CHIRP = 0.1
"""The most that a typical source may chirp in one window, as a share of its frequency."""

NARROWEST_RANGE = 0.06
"""The least range of ln nu, or share of a narrower band, that a population may span. The moments
are interpolated from samples up to 0.05 apart, which could all miss a narrower one."""


def require_in_scope(scenario: Scenario, populations: dict[str, Population]) -> None:
    """Refuse any of `populations` that the theory cannot describe in this scenario."""
    grid = scenario.grid
    if scenario.moving:
        envelope.require_supported(grid, scenario.detector)
    for name, population in populations.items():
        if population.flows:
            _require_slow_lines(scenario, name, population)
            continue
        distributions = weighted_distributions(scenario, population, 2)
        for each in distributions:
            _require_wide(grid, name, each.population)
        top = min(grid.f_max, population.mixture.frequency.high)
        extents = [each.extent(top, top) for each in distributions]
        kappa = max((math.exp(extent.typical) for extent in extents if extent), default=0.0)
        sweep = (
            kappa * top ** (8 / 3) * chirp_enhancement(population.eccentricity_min) * grid.window
        )
        if sweep > FASTEST_CHIRP:
            raise InputError(
                f"At f_max, a typical source of population {name!r} changes its frequency by "
                f"{sweep:.0%} in one window, and the theory needs under {FASTEST_CHIRP:.0%}. "
                "Lower grid.f_max, grid.window or the masses."
            )


def _require_slow_lines(scenario: Scenario, name: str, population: Population) -> None:
    grid = scenario.grid
    share = scenario.unresolved(population).faster_than(FASTEST_CHIRP / grid.window)
    if share > 0.5:
        raise InputError(
            f"At f_max, {share:.0%} of the power of population {name!r} is in lines that change "
            f"their frequency by over {FASTEST_CHIRP:.0%} in one window, and the theory needs that "
            "to be under half. Lower grid.f_max or grid.window."
        )


def _require_wide(grid: Grid, name: str, population: Population) -> None:
    ends = population.mixture.frequency
    inside = grid.f_min < ends.low and ends.high < grid.f_max
    needed = NARROWEST_RANGE * min(4 * math.log(grid.f_max / grid.f_min), 1)
    if inside and math.log(ends.high / ends.low) < needed:
        raise InputError(
            f"The frequencies of population {name!r} span under {needed:.1%} between two ends or "
            "steps, too little of the band for the theory. Widen their range, give a histogram's "
            "density at the centres of its bins, or narrow the band around them."
        )
