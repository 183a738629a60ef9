"""The table of the four-point term with the side lobes of gaps in full, lag by lag."""

import math
from collections.abc import Callable

import numpy as np

from ..model import Scenario
from ..model.types import Array, Indices
from . import four_point, gap_leakage
from .four_point import FourPoint, Strip
from .panels import Panel, expand, geometric, octaves, refine
from .table import Table, tabulate


def tabulate_with_side_lobes(
    plain: dict[FourPoint, float], setting: Scenario, tolerance: Callable[[Panel], float]
) -> Table:
    """Convolve the `plain` terms, which know no gaps, with the gapped windows of `setting`."""
    grid = setting.grid
    subdivision = math.ceil(2 * grid.f_step)  # two samples across the narrowest track's width

    def strip(sums: Indices) -> Strip:
        term = four_point.combine(plain, sums, grid.n_tau)
        allowed = tolerance(Panel(sums[0], sums[-1] + 1))
        fine = refine(
            octaves(subdivision * (min(math.ceil(term.reach), 2 * grid.n_f) + 1)),
            lambda lags: term.at(lags.nodes / subdivision).swapaxes(0, 1),
            lambda lags, _: allowed / (10 * len(lags)),
        )
        by_sum = (expand((lags, v[:, c]) for lags, v in fine) for c in range(len(sums)))
        combed = np.array([gap_leakage.comb(grid, setting.gaps, t, subdivision) for t in by_sum])

        def at(lags: Array) -> Array:
            return combed[:, np.minimum(lags.astype(int), combed.shape[1] - 1)]

        return Strip(at, combed.shape[1])

    panels = geometric(grid.f_min, grid.df / 2, 2 * grid.n_f, ratio=1.3)
    return tabulate(strip, panels, lambda _: grid.n_f, tolerance)
