"""The terms of the covariance that are products of two-point functions, and so span few bins."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...common.types import Array, Indices
from ...model import Scenario
from ..effects import envelope, gap_leakage, yearly_modulation
from ..population.sky_distribution import SkyDistribution

_NEGLIGIBLE = 1e-12
"""The main lobe ends where |chi|^2 is this small: far below the finest `theory.accuracy`."""

Skies = frozenset[SkyDistribution | None]


@dataclass(frozen=True, eq=False)
class TwoPoint:
    """Sums of |chi^(12)|^2 times `products[skies][l1 + l2, m1 + m2]`: in Ji & Dai's Eq. 16.

    Gaps give chi side lobes, and a TDI response one for each sky that power comes from: see
    `yearly_modulation`. Without either there is one product, and chi is their Eq. 18::

        |chi^(12)|^2 = exp(-(tau1 - tau2)^2 / (2 T^2) - 2 pi^2 T^2 (f1 - f2)^2)
    """

    setting: Scenario
    products: dict[Skies, Array]

    @classmethod
    def of(cls, setting: Scenario, terms: Iterable[tuple[Skies, Array]]) -> Self:
        """The sum of these `terms`."""
        products: dict[Skies, Array] = {}
        for skies, product in terms:
            products[skies] = products[skies] + product if skies in products else product
        return cls(setting, products)

    def __add__(self, other: Self) -> Self:
        return self.of(self.setting, [*self.products.items(), *other.products.items()])

    def __mul__(self, factor: float) -> Self:
        return self.of(self.setting, ((k, factor * v) for k, v in self.products.items()))

    @property
    def reach(self) -> int:
        """The largest lag, in rows, within the main lobe."""
        grid, lobe = self.setting.grid, math.sqrt(-2 * math.log(_NEGLIGIBLE))
        lobe += envelope.sideband_reach(grid, self.setting.detector)
        return min(int(lobe / grid.f_step), grid.n_f - 1)

    @property
    def in_time(self) -> Array:
        """The factor that depends on more than the mean time, as (n_tau, n_tau)."""
        grid = self.setting.grid
        m1, m2 = np.indices((grid.n_tau, grid.n_tau))
        shares = gap_leakage.shares(grid, self.setting.gaps)
        return np.exp(-(((m1 - m2) * grid.t_step) ** 2) / 2) / np.outer(shares, shares)

    def at(self, sums: Indices, lags: Indices, side_lobes: bool = False) -> Array:
        """The (n_tau, n_tau) blocks at row `sums` and `lags`, which broadcast together."""
        grid = self.setting.grid
        count = self.reach + 1
        if side_lobes and len(self.setting.gap_intervals):
            count = max(count, gap_leakage.margin(self.setting) // 2)
        sums, lags = np.broadcast_arrays(sums, lags)
        near = lags < count
        blocks = np.zeros((*near.shape, grid.n_tau, grid.n_tau))
        m1, m2 = np.indices((grid.n_tau, grid.n_tau))
        blocks[near] = self._sum(sums[near], lags[near], count)[:, m1 + m2] * self.in_time
        return blocks

    def main_lobe(self) -> Array:
        """Every entry within `reach`, over `in_time`, as (l1, lag, m1 + m2)."""
        lags = np.arange(self.reach + 1)
        return self._sum(2 * np.arange(self.setting.grid.n_f)[:, None] + lags, lags, len(lags))

    def _sum(self, sums: Indices, lags: Indices, count: int) -> Array:
        grid, gaps, detector = self.setting.grid, self.setting.gaps, self.setting.detector
        sums = np.minimum(sums, 2 * grid.n_f - 2)
        total = np.zeros((*sums.shape, 2 * grid.n_tau - 1))
        for skies, product in self.products.items():
            overlap = yearly_modulation.overlap(grid, gaps, detector, skies, count)
            total += product[sums] * yearly_modulation.interpolate(grid, overlap, sums, lags)
        return total
