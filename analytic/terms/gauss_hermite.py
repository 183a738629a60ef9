"""The paper's own mass integral: 64 Gauss-Hermite nodes in ln M, for Eqs. (15) and (19).

It does not resolve a track, and is kept so that the published results can be reproduced.
"""

import math

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtr

from ...common.jit import kernel
from ...common.types import Array
from ...model import Grid
from ...model.waveform import amplitude, chirp_rate
from ..population.weighted_distribution import WeightedDistribution

_NODES, _WEIGHTS = hermegauss(64)
_NEGLIGIBLE = 1e-13


def mass_nodes(
    distribution: WeightedDistribution, frequency: Array, time: Array
) -> tuple[Array, Array]:
    """Each node's chirp rate and its share of <A^power> P(f), shaped (*frequency, node)."""
    population, power = distribution.population, distribution.power
    grid, theory = distribution.setting.grid, distribution.setting.theory
    log_masses = population.log_mass_mean + population.log_mass_std * _NODES
    share = _WEIGHTS * np.exp(5 / 3 * power * population.log_mass_std * _NODES)
    kept = share > _NEGLIGIBLE * share.max()
    mass, weights = np.exp(log_masses[kept]), _WEIGHTS[kept] / _WEIGHTS.sum()

    f = frequency[..., None] * np.ones_like(mass)
    tau = time[:, None] if theory.drift else np.zeros((len(time), 1))
    nu = f
    for _ in range(30 if theory.drift else 0):  # Newton's method on nu + r(nu) tau = f
        drift = np.maximum(chirp_rate(nu, mass) * tau, -nu / 8)
        nu = nu - (nu + drift - f) / (1 + 11 / 3 * drift / nu)
    rates = chirp_rate(nu, mass)
    jacobian = np.maximum(1 + 11 / 3 * rates * tau / nu, 0.5)

    ends = population.mixture.frequency
    density = ends.density(nu) / jacobian
    if theory.edge:
        seen = grid.track_width(rates) / math.sqrt(power) / jacobian
        density *= ndtr((nu - ends.low) / seen) * ndtr((ends.high - nu) / seen)
    else:
        density *= (nu >= ends.low * (1 - 1e-12)) & (nu <= ends.high)
    strength = amplitude(nu, mass, 1.0) ** power * distribution.distance_moment
    return rates, weights * density * strength


def sum_tracks(grid: Grid, rates: Array, weights: Array, offsets: Array) -> Array:
    """The sum over nodes of weight chi^(1122), Eq. (20), shaped (C, offsets, n_tau, n_tau).

    `rates` and `weights` are (C, 2 n_tau - 1, node), indexed by m1 + m2.
    """
    widths = grid.track_width(rates)
    heights = weights * grid.resolution / widths
    return _sum_tracks(rates * grid.dtau, 1 / widths, heights, offsets, grid.n_tau)


@kernel
def _sum_tracks(slopes: Array, sharpness: Array, heights: Array, offsets: Array, n: int) -> Array:
    total = np.zeros((len(slopes), len(offsets), n, n))
    for c, j, m1, m2 in np.ndindex(*total.shape):
        for k in range(slopes.shape[2]):
            at = c, m1 + m2, k
            x = (offsets[j] - slopes[at] * (m2 - m1)) * sharpness[at]
            if abs(x) < 8:
                total[c, j, m1, m2] += heights[at] * math.exp(-(x**2) / 2)
    return total
