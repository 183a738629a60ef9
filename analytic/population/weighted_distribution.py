"""What the theory sees of a population: its density of A^2 or A^4 over frequency and chirp rate.

At a fixed chirp rate r, a source's place in the time-frequency plane is linear in its initial
frequency nu. So where Ji & Dai integrate over (nu, M), in Eq. (12), we integrate over (nu, ln |r|):
drift then needs no root-finding, and the shape of a track does not depend on the population.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from ...common.types import Array
from ...model import Population, Scenario
from ...model.distributions.amplitudes import inclination_nodes
from ...model.distributions.univariate import LogNormal, PowerLaw
from ...model.eccentricity import chirp_enhancement, harmonic_amplitude, harmonic_count
from .ladder import Ladder
from .mass_table import AMPLITUDE, LOG_KAPPA_UNIT, MassTable

TAIL = 6.5
"""A log-normal is followed to this many standard deviations, where it is 7e-10 of its peak."""

NARROWEST = 1e-3
"""The least spread in ln r. It keeps the lattice finite, and widens a track by under 3e-4."""

_RUNGS_A_FEATURE = 2.0
"""Rungs within one standard deviation of the integrand's narrowest feature. The eight-point
stencil then errs by under 1e-3, even for a single mass."""

_TABLE_TAIL, _BULK_TAIL = 1e-8, 1.3e-3  # shares of a table beyond its ends, and beyond 3 sigma
_NEGLIGIBLE_HARMONIC = 1e-8
_ECCENTRICITY_NODES = 8


class Extent(NamedTuple):
    """ln kappa of the slowest source that matters, a typical one, a fast one and the fastest."""

    slowest: float
    typical: float
    fast: float
    fastest: float


@dataclass(frozen=True, eq=False)
class WeightedDistribution:
    """One source of `population`, weighted by A^`power`, if its chirp rate has this `sign`.

    `setting` is the scenario without its populations. The population's cut is fixed.
    """

    setting: Scenario
    population: Population
    power: int
    sign: float
    _tables: dict[float, MassTable] = field(default_factory=dict)
    _ladders: dict[tuple[float, float], Ladder] = field(default_factory=dict)

    @property
    def tabulated(self) -> bool:
        """Whether it needs a table, or is one Gaussian in ln kappa times a power of nu."""
        return self._one_rung is None

    def extent(self, low: float, high: float) -> Extent | None:
        """Of the sources between these frequencies, or None if there are none."""
        if (rung := self._one_rung) is not None:
            return Extent(*(rung.first + rung.width * np.array([-TAIL, 0, 3, TAIL])))
        table = self._table(0.0)
        shares = table.between(low, high)
        if self._depends_on_time:
            shares += self._table(float(self.setting.grid.times[-1])).between(low, high)
        if not shares.any():
            return None
        levels = shares.sum() * np.array([_TABLE_TAIL, 0.5, 1 - _BULK_TAIL, 1 - _TABLE_TAIL])
        return Extent(*table.log_kappa[np.searchsorted(shares.cumsum(), levels)])

    def ladder(self, sharpness: float, time: float = 0.0) -> Ladder:
        """Rungs fine enough for an integrand with features 1 / `sharpness` wide in ln r.

        `time` (s) matters only to sources that end and are cut: see `MassTable`.
        """
        if self._one_rung is not None:
            return self._one_rung
        time = time if self._depends_on_time else 0.0
        # Spacings come in steps of sqrt(2), so that neighbouring frequencies share a ladder.
        spacing = 2 ** (math.floor(-2 * math.log2(_RUNGS_A_FEATURE * sharpness)) / 2)
        spacing = max(spacing, float(np.diff(self._table(time).log_kappa[:2])[0]))
        if (spacing, time) not in self._ladders:
            self._ladders[spacing, time] = self._table(time).ladder(spacing, *self._log_ends)
        return self._ladders[spacing, time]

    @cached_property
    def harmonics(self) -> Array:
        """Rows of (frequency factor, ln of the factor on r, weight), over n and eccentricity."""
        e, weights = self.eccentricities
        n = np.arange(1.0, harmonic_count(self.population.eccentricity_max) + 1)[:, None]
        strength = weights * harmonic_amplitude(n, e) ** self.power
        columns = np.broadcast_arrays(n / 2, np.log(chirp_enhancement(e)), strength)
        rows = np.stack(columns, axis=-1).reshape(-1, 3)
        # A harmonic k times as high comes from orbits k times as slow, of which there are more.
        decline = -(self.population.slope + 1) - 2 * self.power / 3
        at_one_frequency = rows[:, 2] * rows[:, 0] ** decline
        return rows[at_one_frequency > _NEGLIGIBLE_HARMONIC * at_one_frequency.max()]

    @cached_property
    def eccentricities(self) -> tuple[Array, Array]:
        """Gauss-Legendre nodes and weights: more of them if F(e) varies more than the mass does."""
        low, high = self.population.eccentricity_min, self.population.eccentricity_max
        if low == high:
            return np.array([low]), np.ones(1)
        log_mass, probabilities = self.population.mixture.mass.nodes
        spread = 5 / 3 * math.sqrt(probabilities @ (log_mass - probabilities @ log_mass) ** 2)
        variation = math.log(chirp_enhancement(high) / chirp_enhancement(low))
        sets = min(1 + int(variation / max(spread, NARROWEST) / 5), 8)
        nodes, weights = leggauss(_ECCENTRICITY_NODES * sets)
        return low + (high - low) * (nodes + 1) / 2, weights / 2

    @cached_property
    def distance_moment(self) -> float:
        """<D^-power> times the inclination's factor: D_2^-2 or D_4^-4 of Eqs. (15) and (19)."""
        log_gains, weights = inclination_nodes(self.population.inclination == "isotropic")
        gain = float(weights @ np.exp(self.power * log_gains))
        return gain * self.population.mixture.distance.moment(-self.power)

    @cached_property
    def _one_rung(self) -> Ladder | None:
        """A log-normal, weighted by kappa^power, is another, with its mean moved up."""
        mixture = self.population.mixture
        frequency, mass = mixture.frequency, mixture.mass
        groups, cut = mixture.groups, self.population.snr_max
        one_group = len(groups) == 1 and groups.final_frequency is None
        if cut or not (
            one_group and isinstance(frequency, PowerLaw) and isinstance(mass, LogNormal)
        ):
            return None
        width = max(5 / 3 * mass.std, NARROWEST)
        mean = LOG_KAPPA_UNIT + 5 / 3 * (mass.mean + groups.log_mass[0])
        strength = math.exp(
            self.power * (mean - groups.log_distance[0]) + (self.power * width) ** 2 / 2
        )
        strength *= AMPLITUDE**self.power * self.distance_moment * frequency.density(1.0)
        weights = np.array([[[0, 0, 0, strength / (math.sqrt(2 * math.pi) * width)]]])
        exponent, centre = frequency.slope + 2 * self.power / 3, mean + self.power * width**2
        return Ladder(exponent, centre, width, width, 0.0, 1.0, weights, *self._log_ends)

    @property
    def _log_ends(self) -> tuple[float, float]:
        frequency = self.population.mixture.frequency
        return math.log(frequency.low), math.log(frequency.high)

    @property
    def _depends_on_time(self) -> bool:
        return bool(self.population.from_plunges and self.population.snr_max)

    def _table(self, time: float) -> MassTable:
        if time not in self._tables:
            table = MassTable.of(self.setting, self.population, self.power, self.sign, time)
            self._tables[time] = table
        return self._tables[time]


@lru_cache(maxsize=16)
def weighted_distributions(
    setting: Scenario, population: Population, power: int
) -> tuple[WeightedDistribution, ...]:
    """One for each sign of chirp rate that the population has, and each part of its frequencies.

    The theory follows a hard edge only at an end, so a table of frequencies is split at its steps.
    """
    table = population.frequency_distribution
    parts = [population._with({"frequency_distribution": t}) for t in table.pieces] if table else []
    signs = np.unique(population.mixture.groups.sign).tolist()
    return tuple(
        WeightedDistribution(setting, part, power, sign)
        for part in parts or [population]
        for sign in signs
    )
