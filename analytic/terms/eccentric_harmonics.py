"""The four-point term between different harmonics of one eccentric source. It is ours.

Harmonics with frequency factors k1 and k2 correlate pixels near f2 / f1 = k2 / k1, however far
apart. These entries are for validation: they lie outside the band that the solvers hold.
Drift is always followed: `supported` refuses eccentric sources without it.
"""

import math

import numpy as np

from ...common.jit import greater, kernel, lesser
from ...common.types import Array
from ...model import Grid
from ...model.eccentricity import chirp_enhancement, harmonic_amplitude, harmonic_count
from ...model.grid import track_width
from ..population.ladder import Ladder, seen_density
from ..population.weighted_distribution import WeightedDistribution, weighted_distributions
from ..track_profile import REACH
from .four_point import FourPoint

_LEAST_SHARPNESS = 4.0  # as in `chirp_rate_density`, where no track is sharper

_track_width = kernel(track_width)


def between_harmonics(term: FourPoint, f: Array, tau: Array) -> Array:
    """<H11 H22> from unequal harmonics, for pairs of pixels at `f` and `tau`, each (pairs, 2)."""
    distributions = weighted_distributions(term.setting, term.population, 4)
    return np.sum([_of_one(term, each, f, tau) for each in distributions], axis=0)


def _of_one(term: FourPoint, distribution: WeightedDistribution, f: Array, tau: Array) -> Array:
    grid: Grid = term.setting.grid
    if (extent := distribution.extent(term.population.nu_min, math.inf)) is None:
        return np.zeros(len(f))
    e, weights = distribution.eccentricities
    n = np.arange(1.0, harmonic_count(term.population.eccentricity_max) + 1)[:, None]
    powers = harmonic_amplitude(n, e) ** 2 * np.sqrt(weights)
    # Two pixels fix ln r to T over the time between them, or since t = 0.
    span = max(np.abs(grid.times).max(), grid.times[-1] - grid.times[0], grid.window)
    ladder = distribution.ladder(math.hypot(span / grid.window, _LEAST_SHARPNESS))
    step = 1 / math.hypot(1.5 / ladder.width, span / grid.window)
    # Rates are scaled from the present frequency, which drift has put above the initial one.
    beyond = 12 * ladder.width if distribution.tabulated else 0.0
    slowest = extent.slowest - (extent.typical - extent.slowest) / 3
    total = _sum_harmonics(
        ladder,
        powers,
        chirp_enhancement(e),
        np.arange(slowest - beyond, extent.fastest + beyond, step),
        f,
        tau,
        (grid.window, grid.resolution, grid.max_initial_frequency),
        term.setting.theory.edge,
    )
    return step / 16 * total


@kernel
def _sum_harmonics(
    ladder: Ladder,
    powers: Array,
    enhancements: Array,
    log_rates: Array,
    f: Array,
    tau: Array,
    scales: tuple[float, float, float],
    edge: bool,
) -> Array:
    """Pixel i sees initial frequencies about f_i / k_i - r tau_i. Integrate the product."""
    window, resolution, limit = scales
    total = np.zeros(len(f))
    rates_at_one = np.exp(log_rates)
    for i, a, b in np.ndindex(len(f), len(powers), len(powers)):
        k1, k2 = (a + 1) / 2, (b + 1) / 2
        now1, now2 = f[i, 0] / k1, f[i, 1] / k2
        scaling = lesser(now1, now2) ** (11 / 3)
        fastest = rates_at_one[-1] * scaling * enhancements.max()
        widest = 2 * _track_width(window, fastest / 2)  # of the lowest harmonic, k = 1/2
        if a == b or abs(now1 - now2) > fastest * abs(tau[i, 0] - tau[i, 1]) + REACH * widest:
            continue
        for e, k in np.ndindex(len(enhancements), len(log_rates)):
            rate = rates_at_one[k] * scaling * enhancements[e]
            var1 = (_track_width(window, k1 * rate) / k1) ** 2 / 2
            var2 = (_track_width(window, k2 * rate) / k2) ** 2 / 2
            nu1, nu2 = now1 - rate * tau[i, 0], now2 - rate * tau[i, 1]
            miss = (nu1 - nu2) ** 2 / (var1 + var2)
            if miss > REACH**2:
                continue
            nu, variance = (nu1 * var2 + nu2 * var1) / (var1 + var2), 1 / (1 / var1 + 1 / var2)
            log_rate, highest = log_rates[k] + math.log(scaling), limit / greater(k1, k2)
            heights = resolution**2 / (2 * k1 * k2 * math.sqrt(var1 * var2))
            total[i] += (
                powers[a, e]
                * powers[b, e]
                * heights
                * math.sqrt(2 * math.pi * variance)
                * math.exp(-miss / 2)
                * seen_density(ladder, nu, variance, log_rate, highest, True, edge)
            )
    return total
