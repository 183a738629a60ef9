"""Where on the sky a population's power or tracks come from. The paper has no sky: this is ours."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Self

import numpy as np
from numpy.polynomial.chebyshev import chebpts1
from numpy.polynomial.hermite_e import hermegauss
from numpy.polynomial.legendre import leggauss
from scipy.special import diric

from ...common.types import Array
from ...model import Population, Scenario, sky
from ...model.distributions import galaxy
from ...model.distributions.amplitudes import PartialMoment, inclination_nodes
from ...model.distributions.univariate import STEADY_SLOPE
from ...model.waveform import amplitude
from ..interpolation.chebyshev_panels import interpolation_matrix

_COSINES, _LONGITUDES = 12, 41  # of the Galaxy's nodes: a window passes ten sidebands either way


@dataclass(frozen=True)
class SkyDistribution:
    """The directions of sources weighted by A^`power`, after any cut. Make it with `of`.

    It holds only what the directions depend on, and the waves' `polarisation`,
    so that it is a good key for tables.
    """

    name: str
    power: int = 0
    nearest: float | None = None
    cut: tuple[Scenario, Population] | None = None
    polarisation: str = "binary"

    @classmethod
    def of_lines(cls, setting: Scenario, population: Population) -> list[Self]:
        """One for each class of polarisation that the detector tells apart, in a flow's lines."""
        classes = ("circular", "linear") if setting.detector.tdi else ("binary",)
        return [cls(population.sky, polarisation=each) for each in classes]

    @classmethod
    def of(cls, setting: Scenario, population: Population, power: int) -> Self:
        """Only in the Galaxy does a source's direction say anything of its amplitude."""
        if population.sky != "galaxy":
            return cls(population.sky)
        # The cut is fixed, so a free slope leaves the sky at each frequency as it is.
        cut = (setting, population._with({"slope": STEADY_SLOPE})) if population.snr_max else None
        return cls("galaxy", power, population.d_min, cut)

    def weights(self, frequency: float) -> Array:
        """Of the `directions`, for sources of this initial frequency (Hz). They add up to one."""
        by_distance = _quadrature(self.name)[2]
        if self.name != "galaxy":
            return by_distance[0]
        weights = self._distances(frequency) @ by_distance
        return weights / weights.sum()

    def _distances(self, frequency: float) -> Array:
        """The factor on the Galaxy's density at each of its table's distances."""
        logs, step = galaxy.LOG_DISTANCES, np.diff(galaxy.LOG_DISTANCES[:2])
        by_distance = np.exp((1 - self.power) * (logs - logs[-1]))  # D^-power dD
        if self.nearest is not None:
            by_distance *= np.clip((logs - math.log(self.nearest)) / step + 0.5, 0, 1)
        if self.cut is not None:
            setting, population = self.cut
            mean = amplitude(frequency, population.mixture.mass.moment(1), 1.0)
            limit = math.log(setting.resolved_amplitude(population, frequency) / mean)
            kept = np.maximum(_scatter(population, self.power).below(limit + logs), 0)
            by_distance *= kept if kept.any() else logs == logs[-1]  # the farthest go last
        return by_distance


def directions(name: str) -> tuple[Array, Array]:
    """The ecliptic latitude and longitude (rad) of the nodes of a quadrature over this sky."""
    return _quadrature(name)[:2]


@lru_cache(maxsize=4)
def _scatter(population: Population, power: int) -> PartialMoment:
    """Of A at a given distance, over its value at the mean mass."""
    mass = population.mixture.mass
    logs, probabilities = mass.nodes
    masses = 5 / 3 * (logs - math.log(mass.moment(1))), probabilities
    return PartialMoment.of(
        [masses, inclination_nodes(population.inclination == "isotropic")], power
    )


@cache
def _quadrature(name: str) -> tuple[Array, Array, Array]:
    """Latitudes, longitudes, and weights as (distance, node). Only the Galaxy has many rows."""
    if name == "isotropic":
        sines, weights = leggauss(16)
        longitudes = np.linspace(0, 2 * math.pi, 48, endpoint=False)
        latitude, longitude = np.meshgrid(np.arcsin(sines), longitudes)
        return latitude.ravel(), longitude.ravel(), np.tile(weights, (1, 48)) / (2 * 48)
    if name == "galaxy":
        along, across = (np.indices(galaxy.SKY_CELLS) + 0.5).reshape(2, -1)
        quadrants = [galaxy.direction(i * along, j * across) for i in (1, -1) for j in (1, -1)]
        latitude, longitude, shares = _fewer(*galaxy.ecliptic(np.hstack(quadrants)))
        density = galaxy.joint_density().reshape(-1, len(along))
        return latitude, longitude, density @ shares.reshape(4, len(along), -1).sum(axis=0)
    along = np.linspace(-5.5, 5.5, 75)  # in deviations
    across, across_weights = hermegauss(5)
    l, b = np.meshgrid(sky.DISC_LONGITUDE_STD * along, sky.DISC_LATITUDE_STD * across)
    galactic = np.stack([np.cos(b) * np.cos(l), np.cos(b) * np.sin(l), np.sin(b)])
    weights = np.outer(across_weights, np.exp(-(along**2) / 2)).ravel()
    return *galaxy.ecliptic(galactic.reshape(3, -1)), weights[None] / weights.sum()


def _fewer(latitude: Array, longitude: Array) -> tuple[Array, Array, Array]:
    """A few directions, and the share of each in interpolating to every one of these many.

    What a detector sees of a source is a short Fourier series in longitude, whose coefficients
    are a polynomial in cos(latitude) plus sin(latitude) times another.
    """
    nodes, longitudes = chebpts1(_COSINES), np.arange(_LONGITUDES) * 2 * math.pi / _LONGITUDES
    latitudes = np.outer([1, -1], np.arccos((nodes + 1) / 2)).ravel()
    by_latitude = np.tile(interpolation_matrix(nodes, 2 * np.cos(latitude) - 1), 2)
    by_latitude *= (1 + np.sin(latitude)[:, None] / np.sin(latitudes)) / 2
    by_longitude = diric(longitude[:, None] - longitudes, _LONGITUDES)
    few = np.meshgrid(latitudes, longitudes, indexing="ij")
    shares = by_latitude[:, :, None] * by_longitude[:, None]
    return few[0].ravel(), few[1].ravel(), shares.reshape(len(latitude), -1)
