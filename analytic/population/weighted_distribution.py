"""A population's law, restated in frequency and chirp rate.

At a fixed chirp rate r, a source's place in the time-frequency plane is linear in its birth
frequency nu. So the theory integrates over (nu, ln r) rather than (nu, ln M): drift then needs no
root-finding, and the shape of a track does not depend on the population. In these variables
ln r is normal about ln r_1 + (11/3) ln nu, and the amplitude is AMPLITUDE r / (nu^3 D).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import ndtr

from ...common.types import Array
from ...model import Population
from ...model.eccentricity import chirp_enhancement, harmonic_amplitude, harmonic_count
from ...model.waveform import amplitude, chirp_rate, inclination_power

AMPLITUDE = amplitude(1.0, 1e30, 1.0) / chirp_rate(1.0, 1e30)
"""A D nu^3 / r, which is the same for every mass."""

NARROWEST = 1e-3
"""The least spread in ln r. It keeps the lattice finite, and widens a track by under 3e-4."""

CUT_WIDTH = 0.02
"""The resolved-source cut is blurred by this much in ln A, so that the lattice resolves it."""

_NEGLIGIBLE_HARMONIC = 1e-8
_ECCENTRICITY_NODES = 8
_COSINES, _COSINE_WEIGHTS = leggauss(24)


@dataclass(frozen=True)
class SourceLaw:
    """One source of `population`, weighted by its amplitude to the `power` 2 or 4.

    If `harmonic` is given, only that harmonic of the orbit counts.
    """

    population: Population
    power: int
    harmonic: int | None = None

    @property
    def rate_std(self) -> float:
        """The standard deviation of ln r at a given nu."""
        return max(5 / 3 * self.population.log_mass_std, NARROWEST)

    @property
    def rate_mean(self) -> float:
        """ln r_1, the mean of ln r at nu = 1 Hz."""
        return math.log(chirp_rate(1.0, math.exp(self.population.log_mass_mean)))

    @property
    def weighted_rate_mean(self) -> float:
        """The same mean once sources are weighted by A^power, which favours heavy ones."""
        return self.rate_mean + self.power * self.rate_std**2

    @property
    def log_norm(self) -> float:
        """ln of the constants in P(nu) P(ln r) (A D)^power."""
        frequency = 8 / 3 * self.population.nu_min ** (8 / 3)
        rate = 1 / (math.sqrt(2 * math.pi) * self.rate_std)
        return math.log(frequency * rate) + self.power * math.log(AMPLITUDE)

    @cached_property
    def harmonics(self) -> Array:
        """Rows of (frequency factor, ln of the factor on r, weight), over n and eccentricity."""
        e, weights = self.eccentricities
        n = np.arange(1.0, harmonic_count(self.population.eccentricity_max) + 1)[:, None]
        strength = weights * harmonic_amplitude(n, e) ** self.power
        columns = np.broadcast_arrays(n / 2, np.log(chirp_enhancement(e)), strength)
        rows = np.stack(columns, axis=-1).reshape(-1, 3)
        at_one_frequency = rows[:, 2] * rows[:, 0] ** (8 / 3 - 2 * self.power / 3)
        kept = at_one_frequency > _NEGLIGIBLE_HARMONIC * at_one_frequency.max()
        return rows[kept if self.harmonic is None else kept & (2 * rows[:, 0] == self.harmonic)]

    @cached_property
    def eccentricities(self) -> tuple[Array, Array]:
        """Gauss-Legendre nodes and weights: more of them if F(e) varies more than the mass does."""
        low, high = self.population.eccentricity_min, self.population.eccentricity_max
        if low == high:
            return np.array([low]), np.ones(1)
        variation = math.log(chirp_enhancement(high) / chirp_enhancement(low)) / self.rate_std
        nodes, weights = leggauss(_ECCENTRICITY_NODES * min(1 + int(variation / 5), 8))
        return low + (high - low) * (nodes + 1) / 2, weights / 2

    def distance_moment(self, log_limit: Any = None) -> Any:
        """The mean of a^power over distance and inclination, where a = sqrt(w(iota)) / D.

        With `log_limit`, only sources with ln a below it count.
        """
        gains, weights = np.ones(1), np.ones(1)
        if self.population.inclination == "isotropic":
            gains, weights = np.sqrt(inclination_power((_COSINES + 1) / 2)), _COSINE_WEIGHTS / 2
        return sum(
            weight
            * gain**self.power
            * self._shell_moment(None if log_limit is None else log_limit - math.log(gain))
            for gain, weight in zip(gains, weights, strict=True)
        )

    def _shell_moment(self, log_limit: Any) -> Any:
        """<D^-power> between d_min and d_max, with D^-1 below exp(log_limit) if that is given."""
        near, far = self.population.d_min, self.population.d_max
        second = 3 / (near**2 + near * far + far**2)
        whole = {0: 1.0, 2: second, 4: second / (near * far)}[self.power]
        if log_limit is None:
            return whole
        x, depth = log_limit + math.log(near), math.log(far / near)
        fine, coarse = (_share_kept(x, depth, 3 - self.power, k * CUT_WIDTH) for k in (1, 2))
        return whole * (4 * fine - coarse) / 3  # Richardson: the blur's bias cancels


def _share_kept(x: Any, depth: float, slope: float, blur: float) -> Any:
    """The mean of Phi((x + t) / blur), weighted by e^(slope t), over ln(D / d_min) = t < depth."""
    x = np.clip(x, -depth - 10 * blur, 10 * blur)
    if depth < blur / 50:
        return ndtr((x + depth / 2) / blur)

    def integral(t: float) -> Any:
        z, tilt = (x + t) / blur, slope * blur
        return math.exp(slope * t) * ndtr(z) - np.exp(tilt**2 / 2 - slope * x) * ndtr(z - tilt)

    return (integral(depth) - integral(0.0)) / math.expm1(slope * depth)
