"""A mixture's density of A^p over initial frequency and ln kappa, after any cut, as a table.

kappa = |r| / nu^(11/3) goes as M^(5/3), by Eq. (6) of Ji & Dai, and by Eq. (5) the amplitude is
AMPLITUDE kappa nu^(2/3) / D. The table's columns are point masses on a fine lattice in ln kappa, to
be summed against functions that are smooth on its scale. So a hard edge in mass costs no accuracy.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline

from ...common.jit import kernel
from ...common.types import Array, Indices
from ...model import Population, Scenario
from ...model.distributions import amplitudes
from ...model.distributions.amplitudes import PartialMoment, inclination_nodes
from ...model.distributions.univariate import STEADY_SLOPE, PowerLaw
from ...model.eccentricity import harmonic_count
from ...model.waveform import amplitude, chirp_rate
from .ladder import Ladder, stencil

AMPLITUDE = amplitude(1.0, 1e30, 1.0) / chirp_rate(1.0, 1e30)
"""A D nu^3 / |r|, which is the same for every mass."""

LOG_KAPPA_UNIT = math.log(chirp_rate(1.0, 1.0))
"""ln kappa for a chirp mass of 1 kg."""

RUNG_WIDTH = 0.6
"""Of a rung, over the spacing. Wider rungs need larger weights of both signs, and narrower ones a
finer lattice of chirp rates."""

_LOG_NU_STEP = 0.005
"""Under the narrowest feature in frequency: the cut's blur of 0.02, as A / A_cut ~ nu^3."""

_FINE_POINTS, _RUNG_POINTS = 4, 8  # of the stencils onto the table's columns, and onto rungs
_NEGLIGIBLE = 1e-10  # of the largest weight of a mass, or of a band at one frequency


@dataclass(frozen=True, eq=False)
class MassTable:
    """`values[i, k]` nu^`exponent` is the mean of A^p per Hz at `log_nu[i]` and `log_kappa[k]`.

    For sources that end, the frequency is the present one: their flow is steady.
    """

    exponent: float
    log_nu: Array
    log_kappa: Array
    values: Array

    @classmethod
    def of(
        cls, setting: Scenario, population: Population, power: int, sign: float, time: float
    ) -> Self:
        """Tabulate the mean of A^`power` for the sources whose chirp rates have this `sign`.

        The groups of a mixture share one distribution of mass, and each scales mass and distance
        by factors of its own. So the distribution is put on the lattice in ln kappa once, and each
        group adds a copy, which is moved along the lattice and weighted row by row.

        `time` (s) matters only if sources end. The rows are then their frequencies at that time.
        """
        mixture, groups, grid = population.mixture, population.mixture.groups, setting.grid
        # A track fixes ln r to T over its time lag. Cubics across a quarter of that err by 3e-4.
        step = min(0.01, grid.window / (4 * np.abs([*grid.times, np.ptp(grid.times), 1]).max()))
        origin, masses = _masses(population, power, step)

        # A group's factor on the mass moves its copy by a number of columns that is not whole. The
        # copy is therefore shared among a few whole moves, which begin at `starts`, as (groups,).
        # `shares` is (groups, moves), and takes in the group's own part of the mean of A^power.
        chosen = np.flatnonzero(groups.sign == sign)
        log_factor, log_distance = 5 / 3 * groups.log_mass[chosen], groups.log_distance[chosen]
        starts, shares = stencil(log_factor / step, _FINE_POINTS)
        log_amplitude = math.log(AMPLITUDE) + step * origin + log_factor - log_distance
        shares *= (groups.share[chosen] * np.exp(power * log_amplitude))[:, None]
        columns = np.arange(starts.min(), starts.max() + len(masses) + _FINE_POINTS - 1)
        log_kappa = step * (origin + columns)

        # Each group follows one of the `densities` in frequency, which are (rows, densities). The
        # main power of nu is divided out, so that the rest is easy to interpolate.
        slope = mixture.frequency.slope if isinstance(mixture.frequency, PowerLaw) else STEADY_SLOPE
        log_nu = _frequencies(setting, population)
        nu = np.exp(log_nu)[:, None]
        densities = mixture.density(nu, np.arange(groups.band[-1] + 1)) / nu**slope
        if groups.final_frequency is None:
            density_of_group, initial_nu = groups.band[chosen], nu
        else:  # each group ends at a frequency of its own, so each has its own density
            densities = densities * groups.surviving(nu[:, 0])
            density_of_group, initial_nu = chosen, initial_frequency(nu, np.exp(log_kappa), time)
        densities[densities < _NEGLIGIBLE * densities.max(axis=1, keepdims=True)] = 0

        kept, log_limits = _below_the_cut(setting, population, power, initial_nu, log_kappa)
        values = _sum_groups(
            np.ascontiguousarray(densities.T),
            density_of_group,
            starts - starts.min(),
            shares,
            masses,
            (log_limits - kept.first) / amplitudes.STEP,
            log_distance / amplitudes.STEP,
            kept.values,
        )
        return cls(slope + 2 * power / 3, log_nu, log_kappa, values)

    def between(self, low: float, high: float) -> Array:
        """Each column's greatest share of a row, among the rows that span these frequencies."""
        first, last = np.searchsorted(self.log_nu, np.log([low, high]))
        rows = np.abs(self.values[max(min(first, len(self.log_nu)) - 1, 0) : last + 1])
        totals = rows.sum(axis=1, keepdims=True)
        return (rows / np.where(totals > 0, totals, 1)).max(axis=0)

    def ladder(self, spacing: float, log_lowest: float, log_highest: float) -> Ladder:
        """Resample the density onto Gaussians in ln kappa with the given `spacing`."""
        starts, shares = stencil(self.log_kappa / spacing, _RUNG_POINTS, RUNG_WIDTH)
        rungs = (starts - starts[0])[:, None] + np.arange(_RUNG_POINTS)
        to_rungs = np.zeros((len(starts), rungs.max() + 1))
        width = RUNG_WIDTH * spacing
        np.put_along_axis(to_rungs, rungs, shares / (math.sqrt(2 * math.pi) * width), axis=1)
        spline = CubicSpline(self.log_nu, self.values @ to_rungs)
        weights = np.ascontiguousarray(np.moveaxis(spline.c, 0, -1))
        rows = self.log_nu[0], self.log_nu[1] - self.log_nu[0]
        first = spacing * starts[0]
        return Ladder(self.exponent, first, spacing, width, *rows, weights, log_lowest, log_highest)


def initial_frequency(f: Array, kappa: Array, time: Array | float) -> Array:
    """The frequency at t = 0 of an inspiral, df/dt = kappa f^(11/3), that is at `f` at `time`.

    At a negative time it may be about to merge. It is then put at 13 f, far above the band.
    """
    return f * np.maximum(1 + 8 / 3 * kappa * f ** (8 / 3) * time, 1e-3) ** (-3 / 8)


def _below_the_cut(
    setting: Scenario, population: Population, power: int, nu: Array, log_kappa: Array
) -> tuple[PartialMoment, Array]:
    """The average over distance and inclination of the sources that are too faint to resolve.

    Let a be the inclination's factor on A, over the distance. The first result is the mean of
    a^`power` below any limit on a. The second is ln of the limit that the cut sets, as (rows,
    columns), for the initial frequencies `nu`, which are (rows, 1) or (rows, columns).
    """
    distances, probabilities = population.mixture.distance.nodes
    inclinations = inclination_nodes(population.inclination == "isotropic")
    kept = PartialMoment.of([inclinations, (-distances, probabilities)], power)
    log_at_unit_distance = math.log(AMPLITUDE) + log_kappa + 2 / 3 * np.log(nu)
    return kept, np.log(setting.resolved_amplitude(population, nu)) - log_at_unit_distance


def _masses(population: Population, power: int, step: float) -> tuple[int, Array]:
    """P(M) kappa^power on the lattice: its first index, and its weights with kappa 1 there."""
    log_mass, probabilities = population.mixture.mass.nodes
    log_kappa = LOG_KAPPA_UNIT + 5 / 3 * log_mass
    weights = probabilities * np.exp(power * (log_kappa - log_kappa.max()))
    kept = weights > _NEGLIGIBLE * weights.max()
    if population.snr_max is not None:  # a cut may leave only the light ones
        kept |= probabilities > _NEGLIGIBLE * probabilities.max()
    starts, shares = stencil(log_kappa[kept] / step, _FINE_POINTS)
    origin = int(starts.min())
    shares *= (weights[kept] * math.exp(power * (log_kappa.max() - step * origin)))[:, None]
    columns = (starts - origin)[:, None] + np.arange(_FINE_POINTS)
    return origin, np.bincount(columns.ravel(), shares.ravel()).astype(float)


def _frequencies(setting: Scenario, population: Population) -> Array:
    """ln nu of the rows. Two are enough if only the power of nu depends on it."""
    frequency, grid = population.mixture.frequency, setting.grid
    harmonics = harmonic_count(population.eccentricity_max) if population.eccentric else 2
    # A source that the theory covers drifts by far less than a factor 2, either way.
    low = np.clip(grid.f_min / harmonics, frequency.low, frequency.high / 1.01)
    high = np.clip(2 * grid.max_initial_frequency, 1.01 * low, frequency.high)
    varies = population.snr_max or population.from_plunges or not isinstance(frequency, PowerLaw)
    rows = 2 + int(math.log(high / low) / _LOG_NU_STEP) if varies else 2
    return np.linspace(math.log(low), math.log(high), rows)


@kernel
def _sum_groups(
    densities: Array,
    density_of_group: Indices,
    starts: Indices,
    shares: Array,
    masses: Array,
    limits: Array,
    log_distances: Array,
    kept: Array,
) -> Array:
    """Add each group's `masses`, moved to its place, times the part of <D^-p> that the cut leaves.

    `limits` and `log_distances` add up to a place in the table `kept`.
    """
    values, last = np.zeros(limits.shape), len(kept) - 1
    for g in range(len(starts)):
        moved = np.convolve(masses, shares[g])
        density = densities[density_of_group[g]]
        for i in np.flatnonzero(density):
            level, row, limit = density[i], values[i, starts[g] :], limits[i, starts[g] :]
            for k in range(len(moved)):
                place = limit[k] + log_distances[g]
                if place >= last:
                    row[k] += level * moved[k] * kept[last]
                elif place > 0:
                    j = int(place)
                    row[k] += level * moved[k] * (kept[j] + (place - j) * (kept[j + 1] - kept[j]))
    return values
