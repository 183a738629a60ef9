"""The mean spectrum that data are screened against: the scenario's, robustly refitted.

The scenario's own values may be wrong by the width of its priors. So each part of its mean gets a
factor that is a polynomial in ln f, and the whole a linear drift in time. They are fitted to the
trimmed means of cells of pixels, with a loss that a spoilt cell cannot pull on. This is ours.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import least_squares
from scipy.special import gammainc

from ...analytic.views import power_budget
from ...common.errors import InputError
from ...common.types import Array
from ...model import Grid, Scenario
from ..parametrisation.amplitude_moments import log_density_change
from .findings import cell_edges

TRIM = 8.0
"""Pixels above this many times the mean are left out of it, as one exponential in 3,000 is."""

_BLOCKS, _LEAST_ROWS = 24, 24  # cells along frequency, and the independent rows that one needs
_SYSTEMATIC = 0.02  # the error allowed in the level however many pixels there are
_FAINTEST = 1e-6  # of the largest mean. Without noise, the theory's tails are no better than this
_LOWEST = 1 / 30  # of the scenario's mean. Between sparse sources a trimmed mean has no floor


@dataclass(frozen=True, eq=False)
class Expected:
    """The scenario's mean spectrum in parts, and what its priors let each become.

    Attributes:
        parts: The mean of each population by its name, and of the noise under None.
        ranges: The least and the greatest factor on each part, as (2, rows, 1).
        floor: What stands for the noise if there is none, and otherwise 0.
    """

    parts: dict[str | None, Array]
    ranges: dict[str | None, Array]
    floor: float

    @classmethod
    def of(cls, scenario: Scenario, subdivision: int = 1) -> Self:
        """On the scenario's grid, with each step between its rows divided into `subdivision`."""
        budget, grid = power_budget(scenario), scenario.grid
        if not budget.total.max() > 0:
            raise InputError(
                "The scenario has neither noise nor sources in its band, so there is nothing to "
                "screen the data against. Choose a noise.curve, or add a population."
            )
        floor = _FAINTEST * budget.total.max() * scenario.noise.silent
        given = {None: budget.noise + floor} | budget.populations
        # A row between two takes the larger of their means, as it may lie on a sharp edge.
        rows = np.arange((grid.n_f - 1) * subdivision + 1) / subdivision
        below, above = np.floor(rows).astype(int), np.ceil(rows).astype(int)
        parts = {k: np.maximum(v[below], v[above]).clip(0) for k, v in given.items() if v.any()}
        f = grid.f_min + grid.df * rows
        return cls(parts, {name: _range(scenario, name, f)[..., None] for name in parts}, floor)

    @property
    def total(self) -> Array:
        """The mean at the scenario's own values."""
        return np.sum(list(self.parts.values()), axis=0)

    def extreme(self, side: int) -> Array:
        """The least (0) or the greatest (1) mean that the priors allow."""
        return np.sum([self.ranges[name][side] * v for name, v in self.parts.items()], axis=0)


@dataclass(frozen=True, eq=False)
class Level:
    """The `fitted` mean, which is as uncertain as the average of `dof` exponential pixels.

    `mean` is the same, but no lower than a small share of the scenario's.
    """

    fitted: Array
    mean: Array
    dof: float

    @classmethod
    def fit(cls, power: Array, expected: Expected, grid: Grid, channels: int) -> Self:
        """To `power` on `grid`, which sums this many `channels` and is NaN where masked."""
        total = expected.total
        ratio = np.where(total > 100 * expected.floor, power / total, np.nan)
        shares = np.array([part / total for part in expected.parts.values()])
        in_frequency = correlated(grid.f_step, grid.n_f)
        blocks = int(np.clip(grid.n_f / in_frequency // _LEAST_ROWS, 1, _BLOCKS))
        edges = cell_edges(grid.n_f, blocks)
        cells = [_trimmed(ratio[a:b], channels) for a, b in itertools.pairwise(edges)]
        means, counts = np.moveaxis(np.array(cells), 1, 0)
        dof = counts * channels / in_frequency
        if not (seen := counts > 0).any():
            return cls(total, total, _SYSTEMATIC**-2)
        # The logarithm of a mean of n exponentials is low by 1 / 2 n.
        logs = np.log(means[seen].clip(_FAINTEST)) + 0.5 / dof[seen]
        errors = np.sqrt(1 / dof[seen] + _SYSTEMATIC**2)

        x = np.log(grid.frequencies)
        x = (2 * x - x[0] - x[-1]) / (x[-1] - x[0] or 1)
        basis = np.polynomial.legendre.legvander(x, min(3, (blocks - 1) // 2))
        # With fewer than five windows, a drift cannot be told from a burst in the last.
        drift = np.linspace(-1, 1, grid.n_tau) * (grid.n_tau >= 5)
        widths = np.append(np.tile([2.0] + [0.5] * (basis.shape[1] - 1), len(shares)), 0.3)
        offset = float(np.median(logs))

        def log_factor(values: Array, basis: Array, shares: Array) -> Array:
            factors = np.exp(values[:-1].reshape(len(shares), -1) @ basis.T)
            return offset + np.log((factors[..., None] * shares).sum(axis=0)) + values[-1] * drift

        sizes = np.diff(edges)[:, None]
        in_cells = [np.add.reduceat(each, edges[:-1], -2) / sizes for each in (basis, shares)]

        def residuals(values: Array) -> Array:
            misfit = (log_factor(values, *in_cells)[seen] - logs) / errors
            return np.append(misfit, values / widths)

        found = least_squares(residuals, np.zeros(len(widths)), loss="cauchy", f_scale=2, ftol=1e-5)
        factor = np.exp(log_factor(found.x, basis, shares))
        # A fit of p numbers errs most at its ends, with about 2 p times a mean's variance.
        fitted = min(basis.shape[1] + (len(shares) > 1) + drift.any(), seen.sum())
        variance = (2 * fitted - 1) * correlated(grid.t_step, grid.n_tau) / dof.sum()
        return cls(total * factor, total * factor.clip(_LOWEST), 1 / (variance + _SYSTEMATIC**2))


def correlated(step: float, count: int) -> float:
    """How many of `count` neighbouring pixels, `step` apart, are worth one independent pixel.

    Their correlation is exp(-lag^2 / 2), by Ji & Dai, Eq. (18). With 3/8 in place of 1/2, a
    chi-squared law has the skewness of their sum and not only its variance, and so has its tail.
    """
    lags = np.arange(1, min(count, math.ceil(8 / step)))
    return float(1 + 2 * np.sum((1 - lags / count) * np.exp(-3 / 8 * (lags * step) ** 2)))


def _trimmed(ratio: Array, channels: int) -> tuple[Array, Array]:
    """Each column's mean without its loud or masked pixels, and how many it is of."""
    ordered, counts = np.sort(ratio, axis=0), np.isfinite(ratio).sum(axis=0)
    mean = ordered[(counts - 1).clip(0) // 2, np.arange(len(counts))] / math.log(2)
    kept_share = gammainc(channels + 1, channels * TRIM) / gammainc(channels, channels * TRIM)
    for _ in range(3):
        kept = ratio <= TRIM * np.abs(mean)
        counts = kept.sum(axis=0)
        mean = np.where(kept, ratio, 0).sum(axis=0) / counts.clip(1) / kept_share
    return mean, counts


def _range(scenario: Scenario, name: str | None, f: Array) -> Array:
    """The least and the greatest factor on a part at `f`, over the corners of its priors."""
    own = [index for index, each in enumerate(scenario.parameters) if each.owner == name]
    priors, fiducial = scenario.priors, scenario.fiducial
    corners = np.tile(fiducial, (2 ** len(own), 1))
    corners[:, own] = list(itertools.product(*((priors[k].low, priors[k].high) for k in own)))
    if name in scenario.populations:
        factors = np.exp(log_density_change(scenario, name, corners, 1, f))
    elif all(scenario.parameters[k].logarithmic for k in own):
        factors = (corners[:, own] / fiducial[own]).prod(axis=1, keepdims=True)
    else:  # a background of free slope, which is left unbounded
        factors = np.array([[_FAINTEST], [1 / _FAINTEST]])
    return np.array([factors.min(axis=0), factors.max(axis=0)]) * np.ones(len(f))
