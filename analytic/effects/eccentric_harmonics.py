"""The four-point term between different harmonics of one eccentric source.

Harmonics with frequency factors k1 and k2 correlate pixels near f2 / f1 = k2 / k1, however far
apart. These entries are for validation: they lie outside the band that the solvers hold.
Drift is always followed: `supported` refuses eccentric sources without it.
"""

import math

import numpy as np

from ...common.jit import kernel
from ...common.types import Array
from ...model import Grid
from ...model.eccentricity import chirp_enhancement, harmonic_amplitude, harmonic_count
from ..population.chirp_rate_density import TAIL, Births, birth_density, births
from ..population.weighted_distribution import SourceLaw
from ..terms.four_point import FourPoint
from ..terms.track_profile import REACH


def between_harmonics(term: FourPoint, f: Array, tau: Array) -> Array:
    """<H11 H22> from unequal harmonics, for pairs of pixels at `f` and `tau`, each (pairs, 2)."""
    grid: Grid = term.setting.grid
    law = SourceLaw(term.population, 4)
    e, weights = law.eccentricities
    n = np.arange(1.0, harmonic_count(term.population.eccentricity_max) + 1)[:, None]
    powers = harmonic_amplitude(n, e) ** 2 * np.sqrt(weights)
    span = max(np.abs(grid.times).max(), grid.times[-1] - grid.times[0], grid.window)
    step = 1 / math.hypot(1.5 / law.rate_std, span / grid.window)
    scores = np.arange(-(TAIL + 2) * law.rate_std, TAIL * law.rate_std, step)
    total = _sum_harmonics(
        births(law),
        powers,
        chirp_enhancement(e),
        law.weighted_rate_mean + scores,
        f,
        tau,
        (grid.window, grid.resolution, grid.birth_limit),
        term.setting.theory.edge,
    )
    return step * law.distance_moment() / 16 * total


@kernel
def _sum_harmonics(
    law: Births,
    powers: Array,
    enhancements: Array,
    log_rates: Array,
    f: Array,
    tau: Array,
    scales: tuple[float, float, float],
    edge: bool,
) -> Array:
    """Pixel i sees births in a Gaussian about f_i / k_i - r tau_i. Integrate the product."""
    window, resolution, birth_limit = scales
    total = np.zeros(len(f))
    rates_at_one = np.exp(log_rates)
    for i, a, b in np.ndindex(len(f), len(powers), len(powers)):
        k1, k2 = (a + 1) / 2, (b + 1) / 2
        now1, now2 = f[i, 0] / k1, f[i, 1] / k2
        scaling = min(now1, now2) ** (11 / 3)
        fastest = rates_at_one[-1] * scaling * enhancements.max()
        widest = math.hypot(2 * resolution, fastest * window)
        if a == b or abs(now1 - now2) > fastest * abs(tau[i, 0] - tau[i, 1]) + REACH * widest:
            continue
        for e, k in np.ndindex(len(enhancements), len(log_rates)):
            rate = rates_at_one[k] * scaling * enhancements[e]
            var1 = ((resolution / k1) ** 2 + (rate * window) ** 2) / 2
            var2 = ((resolution / k2) ** 2 + (rate * window) ** 2) / 2
            nu1, nu2 = now1 - rate * tau[i, 0], now2 - rate * tau[i, 1]
            miss = (nu1 - nu2) ** 2 / (var1 + var2)
            if miss > REACH**2:
                continue
            nu, variance = (nu1 * var2 + nu2 * var1) / (var1 + var2), 1 / (1 / var1 + 1 / var2)
            log_rate, highest = log_rates[k] + math.log(scaling), birth_limit / max(k1, k2)
            heights = resolution**2 / (2 * k1 * k2 * math.sqrt(var1 * var2))
            total[i] += (
                powers[a, e]
                * powers[b, e]
                * heights
                * math.sqrt(2 * math.pi * variance)
                * math.exp(-miss / 2)
                * birth_density(law, nu, variance, log_rate, highest, True, edge)
            )
    return total
