"""The terms of the covariance that are products of two-point functions, and so span few bins."""

import math
from dataclasses import dataclass

import numpy as np

from ...common.types import Array, Indices
from ...model import Scenario
from ..effects import gap_leakage

_NEGLIGIBLE = 1e-12
"""The main lobe ends where |chi|^2 is this small: far below the finest `theory.accuracy`."""


@dataclass(frozen=True, eq=False)
class TwoPoint:
    """|chi^(12)|^2 times `product[l1 + l2, m1 + m2]`: those terms of Ji & Dai's Eq. 16.

    Gaps give chi side lobes. Without them it is their Eq. 18::

        |chi^(12)|^2 = exp(-(tau1 - tau2)^2 / (2 T^2) - 2 pi^2 T^2 (f1 - f2)^2)
    """

    setting: Scenario
    product: Array

    @property
    def reach(self) -> int:
        """The largest lag, in rows, within the main lobe."""
        grid = self.setting.grid
        return min(int(math.sqrt(-2 * math.log(_NEGLIGIBLE)) / grid.f_step), grid.n_f - 1)

    def at(self, sums: Indices, lags: Indices, side_lobes: bool = False) -> Array:
        """The (n_tau, n_tau) blocks at row `sums` and `lags`, which broadcast together."""
        m1, m2 = np.indices((self.setting.grid.n_tau,) * 2)
        overlap = self.overlap(lags)
        if not side_lobes:
            overlap *= (lags <= self.reach)[..., None, None]
        return self.product[np.minimum(sums, len(self.product) - 1)][..., m1 + m2] * overlap

    def overlap(self, lags: Indices) -> Array:
        """|chi^(12)|^2 at these `lags` in rows, as (*lags, n_tau, n_tau)."""
        grid = self.setting.grid
        m1, m2 = np.indices((grid.n_tau, grid.n_tau))
        in_time = np.exp(-(((m1 - m2) * grid.t_step) ** 2) / 2)
        if len(self.setting.gap_intervals):
            return in_time * gap_leakage.overlap(grid, self.setting.gaps, lags)
        return in_time * np.exp(-((lags * grid.f_step) ** 2) / 2)[..., None, None]
