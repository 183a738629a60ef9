"""The four-point term <H11 H22> of one source: the tracks. It is Eq. (19) of Ji & Dai::

    <H11 H22> = 1 / (32 sqrt(2 pi) T) int d ln |r|  G(mean f, mean tau, r) chi(r)

Pairs of rows are named by their sum l1 + l2 and their lag l2 - l1, since the term is smooth in
the first everywhere and in the second wherever it is wide.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...common.types import Array, Indices
from ...model import Grid, Population, Scenario
from .. import track_profile
from ..effects import envelope, gap_leakage
from ..effects.modulated_tracks import TrackModulation
from ..interpolation.four_point_table import Strip
from ..lines.between_lines import BetweenLines, between_lines
from ..lines.line_tracks import line_tracks
from ..population.chirp_rate_density import rate_density
from ..population.sky_distribution import SkyDistribution
from ..population.weighted_distribution import WeightedDistribution, weighted_distributions
from . import gauss_hermite


@dataclass(frozen=True)
class FourPoint:
    """`setting` is the scenario without its populations or noise, and `population` is one source.

    So equal terms compare equal, and cancel in a derivative. Without the `pedestal`, the side lobes
    of any gaps are left for `gap_side_lobes` to add.
    """

    setting: Scenario
    population: Population
    pedestal: bool = True

    @property
    def between_lines(self) -> BetweenLines | None:
        """Its part between different lines of the source, if it has any. Strips leave that out."""
        many = self.population.flows and self.population.waveform != "newtonian"
        wanted = many and self.setting.theory.between_lines
        return between_lines(self.setting, self.population) if wanted else None

    def strip(self, sums: Indices) -> Strip:
        """The term at these sums of two rows' indices."""
        return _sum(((1.0, part) for part in self._parts(sums)), len(sums), self.setting.grid.n_tau)

    def _parts(self, sums: Indices) -> list[Strip]:
        """A strip for each sign of chirp rate, and polarisation of lines, that has sources here."""
        if self.population.flows:
            centres = self.setting.grid.f_min + self.setting.grid.df / 2 * sums
            skies = SkyDistribution.of_lines(self.setting, self.population)
            found = line_tracks(self.setting, self.population).densities(centres)
            return [self._tracks(skies[which], centres, *density) for which, *density in found]
        distributions = weighted_distributions(self.setting, self.population, 4)
        return [strip for each in distributions if (strip := self._one_sign(each, sums))]

    def _one_sign(self, distribution: WeightedDistribution, sums: Indices) -> Strip | None:
        grid = self.setting.grid
        norm = _norm(grid)
        centres = grid.f_min + grid.df / 2 * sums
        time, lag, pair = self._pairs()
        frequency = np.repeat(centres[:, None], len(time), axis=1)

        if self.setting.theory.quadrature == "gauss-hermite":
            rates, nodes = gauss_hermite.mass_nodes(distribution, frequency, time)
            return Strip(
                lambda lags: norm * gauss_hermite.sum_tracks(grid, rates, nodes, lags * grid.df),
                track_profile.extent(grid, rates) / grid.df,
            )

        blur = np.zeros_like(frequency)
        density = rate_density(distribution, distribution.harmonics, frequency, time, lag, blur)
        if density is None:
            return None
        sky = SkyDistribution.of(self.setting, self.population, 4)
        return self._tracks(sky, centres, density.rates, density.weights[:, pair])

    def _tracks(self, sky: SkyDistribution, centres: Array, rates: Array, weights: Array) -> Strip:
        """The sum of G chi over `rates`, as the detector's motion, its gaps and TDI change chi."""
        grid, detector = self.setting.grid, self.setting.detector
        extent, change, pedestal = track_profile.extent(grid, rates), None, None
        weights = _norm(grid) * weights
        if self.setting.moving:
            change = TrackModulation.of(self.setting, sky, centres, rates, weights)
            weights, extent = weights * change.area[..., None], extent + change.reach
        if self.pedestal and len(self.setting.gap_intervals):
            pedestal = gap_leakage.pedestal(grid, self.setting.gaps)
            extent += track_profile.REACH * pedestal.width

        def at(lags: Array) -> Array:
            offsets = lags * grid.df
            tracks = track_profile.sum_tracks(grid, rates, weights, offsets)
            if change:
                change.add_to(tracks, offsets)
            if pedestal:
                blurred = track_profile.sum_tracks(grid, rates, weights, offsets, pedestal.width)
                tracks = pedestal.blend(tracks, blurred)
            if detector.tdi:
                for side in (-0.5, 0.5):
                    f = centres[:, None] + side * offsets
                    tracks *= envelope.transfer(detector, f)[..., None, None]
            return tracks

        return Strip(at, extent / grid.df)

    def _pairs(self) -> tuple[Array, Array, Indices]:
        """The mean times and time lags at which G differs, and which belongs to each (m1, m2).

        A linear chirp's G depends on the mean time alone, so the longest lag stands for all.
        """
        grid = self.setting.grid
        m1, m2 = np.indices((grid.n_tau, grid.n_tau))
        steps = abs(m2 - m1) if self.population.waveform == "newtonian" else grid.n_tau - 1 + 0 * m1
        codes, pair = np.unique((m1 + m2) * grid.n_tau + steps, return_inverse=True)
        sums, steps = np.divmod(codes, grid.n_tau)
        return grid.half_times[sums], grid.dtau * steps.astype(float), pair.reshape(m1.shape)


def _norm(grid: Grid) -> float:
    return 1 / (32 * math.sqrt(2 * math.pi) * grid.window)


def combine(terms: dict[FourPoint, float], sums: Indices, n_tau: int) -> Strip:
    """The weighted sum of `terms` at these row sums."""
    parts = ((weight, part) for term, weight in terms.items() for part in term._parts(sums))
    return _sum(parts, len(sums), n_tau)


def _sum(parts: Iterable[tuple[float, Strip]], sums: int, n_tau: int) -> Strip:
    strips = list(parts)

    def at(lags: Array) -> Array:
        total = np.zeros((sums, len(lags), n_tau, n_tau))
        for weight, strip in strips:
            if lags.min() <= strip.reach:
                total += weight * strip.at(lags.astype(float))
        return total

    return Strip(at, max((strip.reach for _, strip in strips), default=0.0))
