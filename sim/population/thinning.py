"""Fewer sources with the same mean and covariance, for the simulations that train a likelihood.

The method is ours. The spectrum's mean holds the sum of A^2 over the sources, and its covariance
that and the sum of A^4 (Ji & Dai, Eqs. 14 and 16). So a source fainter than some limit L is kept
with the chance (A / L)^4, and then at the amplitude L, which leaves the sum of A^4 as it was. The
power that is lost, A^2 - A^4 / L^2 for each, is put back as Gaussian noise. Louder sources, which
give the tails, are all kept as they are. Whether a source is kept does not depend on its direction
or its inclination, so all of this holds in TDI too, where the noise needs the lost power's sky.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...common.jit import greater, lesser
from ...common.types import Array, Indices
from ...model import Population, Scenario
from ...model.distributions import galaxy
from ...model.distributions.amplitudes import AmplitudeSums, PartialMoment
from ...model.distributions.univariate import PowerLaw
from ...model.waveform import amplitude
from ..kernels.decorators import loop
from ..kernels.simd_math import exp
from ..kernels.splitmix import Slot, Tags, uniform
from .intrinsic import DrawnParameters
from .observables import initial_range
from .row_floor import mean_rate, row_levels

FAINT = 0.1
"""A steady source at the limit gives a pixel this part of the floor of `row_floor.py`.

Thinning raises the sums of A^6 and beyond. They add at most 2 FAINT^2 to the variance of a sum
over pairs of pixels, and so 1 % to a posterior's width. What a source adds goes as its A^6 over the
width of its track, since a wider track is summed over more pairs. So a chirp's limit is higher than
a steady source's, by the sixth root of that width over the resolution.
"""

MANY = 1e4
"""Sources. Fewer cost less than finding their limit does, and are all kept."""

LONGEST_ARM = 0.3
"""The largest x = 2 pi f L / c at which the Galaxy is thinned in TDI: 5.7 mHz for LISA. The waves
that stand in for it have long-wave antenna patterns, which err in order x^2."""

_NODES = 512  # in ln nu. Over two decades, they interpolate the lost power to 1e-4

_DRIFT = 0.1
"""Noise is stationary, so the limit is lowered where ln nu moves this much during the record."""

_TDI_SCATTER = 9 ** (1 / 6)
"""In TDI the limit is lower by this. Inclinations triple the mean of A^6 and directions add half as
much again, and the sum of A and E has half the relative variance of one channel."""

_SKY_NODES = 3  # in ln nu. The sky changes only as the limit takes the nearest sources away

_LOUDEST_INCLINATION = 2.0  # above its largest factor on A, 1.58, so that no stand-in is resolved


@dataclass(frozen=True, eq=False)
class Thinning:
    """How one population is thinned.

    Attributes:
        log_nu: Evenly spaced logarithms of the initial frequency (Hz).
        log_limit: ln L at each.
        frequencies: Where the sources of each are in the middle of the record (Hz).
        lost: The one-sided spectrum of the power that is lost there (1 / Hz).
        sky: For the Galaxy in TDI, where the lost power comes from, as `galactic_waves` takes it.
    """

    log_nu: Array
    log_limit: Array
    frequencies: Array
    lost: Array
    sky: tuple[Array, Array] | None = None

    @classmethod
    def of(cls, scenario: Scenario, population: Population) -> Self:
        mixture, (begin, end) = population.mixture, scenario.grid.record
        nu = np.geomspace(*initial_range(scenario, population), _NODES)
        squares, fourths = (AmplitudeSums(mixture, False, nu, power) for power in (2, 4))
        drift = mean_rate(squares) / nu
        limit = np.sqrt(FAINT * row_levels(scenario, nu)[1])
        limit *= (scenario.grid.track_width(drift * nu) / scenario.grid.resolution) ** (1 / 6)
        limit /= _TDI_SCATTER if scenario.detector.tdi else 1
        limit /= 1 + (drift * (abs(begin) + abs(end)) / _DRIFT) ** 4
        limit = np.minimum(
            limit, scenario.resolved_amplitude(population, nu) / _LOUDEST_INCLINATION
        )
        lost = population.count / 2 * (squares.total(limit) - fourths.total(limit) / limit**2)

        moved = nu * (1 + np.clip(drift * (begin + end) / 2, 0, _DRIFT))
        lost /= np.gradient(moved, nu)
        if population.waveform == "newtonian":
            lost *= (moved / nu) ** (4 / 3)  # A^2 grows along the track: Eq. (5)
        sky = None
        if scenario.detector.tdi and population.sky == "galaxy":
            few = np.linspace(0, _NODES - 1, _SKY_NODES, dtype=int)
            sky = moved[few], _lost_by_distance(population, nu[few], limit[few])
        return cls(np.log(nu), np.log(limit), moved, np.maximum(lost, 0), sky)

    def __call__(self, drawn: DrawnParameters) -> tuple[DrawnParameters, Array]:
        """The sources that are kept, and the factor on the amplitude of each."""
        limits = self.log_limit - math.log(amplitude(1.0, 1.0, 1.0))
        step = self.log_nu[1] - self.log_nu[0]
        kept, gain = _survivors(*drawn[:4], self.log_nu[0], step, limits)
        columns = (column[kept] if isinstance(column, np.ndarray) else column for column in drawn)
        return DrawnParameters._make(columns), gain

    def psd(self, f: Array) -> Array:
        """The one-sided spectrum of the noise that makes up for the rest."""
        return np.interp(f, self.frequencies, self.lost, left=0, right=0)


def thinnings(scenario: Scenario) -> dict[str, Thinning]:
    """For each population that is worth thinning, and whose lost power noise can stand for."""
    found, detector = {}, scenario.detector
    for name, population in scenario.populations.items():
        if population.flows:  # its faint lines are always Gaussian
            continue
        frequency, groups = population.mixture.frequency, population.mixture.groups
        low, high = frequency.share_above(np.array(initial_range(scenario, population)))
        smooth = isinstance(frequency, PowerLaw) and groups.final_frequency is None
        plain = not population.eccentric
        if detector.tdi and population.sky != "isotropic":
            long_waves = math.tau * detector.light_time * scenario.grid.f_max <= LONGEST_ARM
            plain &= long_waves and population.sky == "galaxy"
        if smooth and plain and population.count * (low - high) > MANY:
            found[name] = Thinning.of(scenario, population)
    return found


def _lost_by_distance(population: Population, nu: Array, limit: Array) -> Array:
    """The Galaxy's lost power, as (nu, distances), in shares that add up to one at each `nu`."""
    mass, distances = population.mixture.mass, np.exp(galaxy.LOG_DISTANCES)
    logs, probabilities = mass.nodes
    masses = [(5 / 3 * (logs - math.log(mass.moment(1))), probabilities)]
    typical = amplitude(nu[:, None], mass.moment(1), distances)
    ratio = typical / limit[:, None]
    squares, fourths = (
        ratio**p * PartialMoment.of(masses, p).below(-np.log(ratio)) for p in (2, 4)
    )
    sources = galaxy.joint_density().sum(axis=(1, 2)) * distances
    sources *= distances >= (population.d_min or 0)
    shares = sources * np.maximum(squares - fourths, np.finfo(float).eps)
    return shares / shares.sum(axis=1, keepdims=True)


@loop
def _survivors(
    tags: Tags,
    log_nu: Array,
    log_mass: Array,
    log_distance: Array,
    first: float,
    step: float,
    limits: Array,
) -> tuple[Indices, Array]:
    """Which sources are kept, and L / A for each, or 1 if that is more."""
    ratio = np.empty(len(tags))
    for i in range(len(tags)):
        place = lesser(greater((log_nu[i] - first) / step, 0.0), len(limits) - 1.0)
        node = lesser(int(place), len(limits) - 2)
        limit = limits[node] + (place - node) * (limits[node + 1] - limits[node])
        ratio[i] = 5 / 3 * log_mass[i] + 2 / 3 * log_nu[i] - log_distance[i] - limit
    margin = np.empty(len(tags))
    for i in range(len(tags)):
        margin[i] = exp(4 * ratio[i]) - uniform(tags[i], Slot.THINNING.value)
    kept, gain, count = np.empty(len(tags), np.int64), np.empty(len(tags)), 0
    for i in range(len(tags)):
        if margin[i] > 0:
            kept[count], gain[count] = i, exp(greater(-ratio[i], 0.0))
            count += 1
    return kept[:count], gain[:count]
