"""The four-point term with the side lobes of gaps in full, lag by lag. It is ours."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...common.types import Array, Indices
from ...model import Scenario
from ..effects import gap_leakage
from ..interpolation.chebyshev_panels import Panel, expand, octaves, refine
from ..interpolation.four_point_table import Strip
from . import four_point
from .four_point import FourPoint


def strip_with_side_lobes(
    terms: dict[FourPoint, float],
    setting: Scenario,
    tolerance: Callable[[Panel], float],
    sums: Indices,
) -> Strip:
    """Sample the plain tracks between the rows, and convolve them with the gapped windows."""
    grid = setting.grid
    plain = {replace(term, pedestal=False): weight for term, weight in terms.items()}
    strip = four_point.combine(plain, sums, grid.n_tau)
    subdivision = math.ceil(2 * grid.f_step)  # two samples across the narrowest track's width
    allowed = tolerance(Panel(sums[0], sums[-1] + 1))
    longest = min(strip.reach, grid.n_f + gap_leakage.margin(setting))
    fine = refine(
        octaves(subdivision * (math.ceil(longest) + 1)),
        lambda lags: strip.at(lags.nodes / subdivision).swapaxes(0, 1),
        lambda lags, _: allowed / (10 * len(lags)),
    )
    by_sum = (expand((lags, values[:, c]) for lags, values in fine) for c in range(len(sums)))
    combed = np.array([gap_leakage.comb(grid, setting.gaps, t, subdivision) for t in by_sum])

    def at(lags: Array) -> Array:
        return combed[:, np.minimum(lags.astype(int), combed.shape[1] - 1)]

    return Strip(at, combed.shape[1], rough=gap_leakage.margin(setting) // 2)
