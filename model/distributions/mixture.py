"""The one form of every population. It is ours, and generalises Ji & Dai, Eqs. (9) to (11).

A source belongs to one of some groups. Its chirp mass is the group's factor times a draw from
`mass`, and its distance the group's factor times a draw from `distance`. Its amplitude and chirp
rate then follow from Eqs. (5) and (6), with the group's sign on the rate. The paper's population
has one group. A cosmological one has a group for each slice of redshift, a list of plunges one for
each row, and a fitted catalogue one for each cell of its histogram.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from ...common.types import Array, Indices
from .univariate import CELL, LogNormal, PowerLaw, Shell, Tabulated

PLUNGE_SCATTER = 0.05
"""The deviation in ln f of a source's last frequency about its group's. It joins the steps that a
finite list of plunges would leave in the spectrum into a smooth curve."""

BAND_OVERLAP = 0.7
"""The softness of a band's edges over its width. A step is then left as a ripple of under 1e-4."""


@dataclass(frozen=True, eq=False)
class Groups:
    """One entry for each group, in the order of their bands.

    Attributes:
        share: Its share of the sources in its band.
        log_mass: ln of its factor on the chirp mass.
        log_distance: ln of its factor on the distance.
        sign: 1 if its frequencies rise, and -1 if they fall.
        band: The index of its band of frequency; 0 if there are no bands.
        final_frequency: The frequency (Hz) at which its sources end, if they do.
    """

    share: Array
    log_mass: Array
    log_distance: Array
    sign: Array
    band: Indices
    final_frequency: Array | None = None

    @classmethod
    def rising(
        cls, weight: Array, log_mass: Array, log_distance: Array, final: Array | None = None
    ) -> "Groups":
        """Groups in one band, whose frequencies all rise, with shares as their `weight`."""
        ones, zeros = np.ones(len(weight)), np.zeros(len(weight), np.int64)
        return cls(weight / weight.sum(), log_mass, log_distance, ones, zeros, final)

    def __len__(self) -> int:
        return len(self.share)

    def surviving(self, frequency: Any) -> Any:
        """The share of each group that has not ended below `frequency`, along a new last axis."""
        if self.final_frequency is None:
            return 1.0
        below = np.log(self.final_frequency) - np.log(frequency)[..., None]
        return ndtr(below / PLUNGE_SCATTER)


ONE_GROUP = Groups.rising(np.ones(1), np.zeros(1), np.zeros(1))


@dataclass(frozen=True, eq=False)
class FrequencyBands:
    """Overlapping bands of initial frequency, each with groups of its own.

    The density in a band is the power law `base`, times the band's level, times a window with
    soft edges. The windows add up to one, so bands that follow `base` give exactly it.

    Attributes:
        base: The power law, whose ends are the population's.
        edges: ln(nu / Hz) between neighbouring bands.
        width: Their spacing.
        counts: The number of sources between each two edges.
    """

    base: PowerLaw
    edges: Array
    width: float
    counts: Array

    def density(self, nu: Any, band: Any) -> Any:
        """The joint density, per Hz, of `nu` and `band`, which broadcast together."""
        return self._unscaled(nu, band) / self._marginal[1]

    @property
    def marginal(self) -> Tabulated:
        """The distribution of frequency over all bands."""
        return self._marginal[0]

    @cached_property
    def _marginal(self) -> tuple[Tabulated, float]:
        low, high = self.base.low, self.base.high
        nu = np.geomspace(low, high, 2 + int(math.log(high / low) / CELL))
        total = self._unscaled(nu[:, None], np.arange(len(self.counts))).sum(axis=1)
        return Tabulated.of(nu, total), float(np.trapezoid(total, nu))

    def _unscaled(self, nu: Any, band: Any) -> Any:
        edges = np.concatenate([[-np.inf], self.edges, [np.inf]])
        levels = self.counts / -np.diff(self.base.share_above(np.exp(edges)))
        lower, upper = (
            (np.log(nu) - edges[band + k]) / (BAND_OVERLAP * self.width) for k in (0, 1)
        )
        # Each tail is taken from the side on which it does not cancel.
        window = ndtr(np.minimum(lower, -upper)) - ndtr(np.minimum(upper, -lower))
        return self.base.density(nu) * levels[band] * window


@dataclass(frozen=True, eq=False)
class Mixture:
    """The distribution of one source of a population.

    Attributes:
        frequency: Of its initial frequency (Hz).
        mass: Of its chirp mass (kg), over its group's factor.
        distance: Of its luminosity distance (m), over its group's factor.
        groups: The groups.
        bands: How the groups depend on frequency, if they do.
    """

    frequency: PowerLaw | Tabulated
    mass: LogNormal | Tabulated
    distance: Shell | Tabulated
    groups: Groups = ONE_GROUP
    bands: FrequencyBands | None = None

    @property
    def edges(self) -> list[float]:
        """The initial frequencies (Hz) at which the density jumps: its ends, and any steps."""
        whole = self.frequency
        pieces = whole.pieces if isinstance(whole, Tabulated) else [whole]
        return sorted({end for piece in pieces for end in (piece.low, piece.high)} - {math.inf})

    def density(self, nu: Any, band: Any) -> Any:
        """The joint density, per Hz, of `nu` and `band`, continued past the ends of `frequency`."""
        if self.bands is None:
            return self.frequency.density(nu) * np.ones(np.shape(band))
        return self.bands.density(nu, band)

    def by_group(self, nu: Array) -> Array:
        """That density for each group, of the sources that have not ended, as (nu, groups)."""
        groups = self.groups
        by_band = self.density(nu[:, None], np.arange(groups.band[-1] + 1))
        return by_band[:, groups.band] * groups.share * groups.surviving(nu)
