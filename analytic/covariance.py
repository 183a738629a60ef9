"""The covariance of the spectrum, kept as its parts: C = two-point + four-point + rank-one."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from ..common.errors import InputError, suggestion
from ..common.memory import require_memory
from ..common.parallel import unlocked_property
from ..common.tables import Displayed, Table
from ..common.types import Array, Indices
from ..model import Grid, Noise, Scenario
from ..model.config.quantities import FREQUENCY
from ..model.config.si_values import si_float
from .blocks import fade, last_row
from .interpolation.chebyshev_panels import ORDER, Panel, geometric
from .interpolation.four_point_table import FourPointTable, Strip, look_up, tabulate
from .lines.between_lines import BetweenLines
from .solvers.banded import BandedSolver
from .solvers.dense import DenseSolver
from .solvers.fast import FastSolver, multiply
from .solvers.interface import Solver, as_columns, not_positive_definite
from .solvers.quasiseparable import CompressedCovariance, SharedBases, compress
from .terms import four_point
from .terms.eccentric_harmonics import between_harmonics
from .terms.four_point import FourPoint
from .terms.gap_side_lobes import strip_with_side_lobes
from .terms.two_point import TwoPoint

SOLVERS = ("fast", "banded", "dense")

LARGEST_DENSE = 700
"""Up to this many pixels, the dense solver is the quicker."""

_STRIP_RATIO = 1.3
"""The ratio of frequencies in a first strip of the table. The chirp rate changes by a factor of 2.6
across it, which one polynomial mostly follows."""


@dataclass(frozen=True, eq=False)
class Covariance(Displayed):
    """The covariance of the spectrum (Ji & Dai, Eq. 16), which is never built whole.

    It is a symmetric matrix over the pixels, with the flat index n_tau l + m, and is dimensionless.
    Covariances on one grid add, subtract and scale. `entry` and `lags` give the whole theory.
    `dense`, `dot` and `factor` give what a likelihood uses, which is the same unless there are
    gaps (their side lobes are smoothed), sources of constant eccentricity (their harmonics are
    uncorrelated) or sources with many lines (the term between those is of low rank).

    Attributes:
        setting: The scenario, without its populations.
        level: The least mean power in each row, against which accuracy is measured.
        two_point: The terms that are products of two-point functions (their Eqs. 17 and 18).
        four_point: Each population's term for one source (their Eq. 19), with its weight.
        rank_one: A weight and a vector over the pixels, for each product of two means.
        line_pairs: For each flow, a weight, its term between lines, and the noise and the count
            beside which that is given a low rank.
    """

    setting: Scenario
    level: Array
    two_point: TwoPoint
    four_point: dict[FourPoint, float]
    rank_one: tuple[tuple[float, Array], ...]
    line_pairs: tuple[tuple[float, BetweenLines, tuple[Noise, float]], ...] = ()

    __array_ufunc__ = None  # so that NumPy and astropy leave `factor * covariance` to us

    @property
    def grid(self) -> Grid:
        """The pixels."""
        return self.setting.grid

    def headline(self) -> str:
        """The size of the matrix."""
        return f"Covariance of {self.grid.n_f:,} x {self.grid.n_tau} pixels"

    def tables(self) -> list[Table]:
        """The parts, and how far in frequency each reaches."""

        def reach(rows: int) -> str:
            return FREQUENCY.show(rows * self.grid.df)

        near = any(product.any() for product in self.two_point.products.values())
        parts = [
            ("two-point", int(near), reach(self.two_point.reach)),
            ("four-point", len(self.four_point), reach(self.reach)),
            ("rank-one", len(self.rank_one), "the whole band"),
            ("between lines", len(self.line_pairs), "the whole band"),
        ]
        rows = [(name, str(count), far) for name, count, far in parts if count]
        return [Table("", ("part", "terms", "reach"), rows)]

    def entry(self, i: Any, j: Any) -> Any:
        """C[i, j], by direct quadrature.

        Args:
            i: The flat index n_tau l + m of a pixel, or an array of them.
            j: The same for the other pixel. The two broadcast together.
        """
        grid, pixels = self.grid, self._pairs(i, j)
        rows, times = np.divmod(pixels, grid.n_tau)
        sums, lags = rows.sum(axis=1), rows[:, 1] - rows[:, 0]
        values = self.between_harmonics(i, j)
        order = np.lexsort((lags, sums))
        for chunk in _nearby(grid, order, sums[order]):
            blocks = self.two_point.at(sums[chunk], lags[chunk], side_lobes=True)
            if len(self.setting.gap_intervals):
                blocks += self._looked_up(sums[chunk], lags[chunk])
            else:
                blocks += self._integrated(sums[chunk], lags[chunk])
            values[chunk] += blocks[np.arange(len(chunk)), times[chunk, 0], times[chunk, 1]]
        for weight, vector in self.rank_one:
            values += weight * vector[pixels].prod(axis=1)
        shape = np.broadcast_shapes(np.shape(i), np.shape(j))
        return values.reshape(shape) if shape else float(values[0])

    def between_harmonics(self, i: Any, j: Any) -> Array:
        """The part of the entries between different harmonics or lines of one source, flattened."""
        rows, times = np.divmod(self._pairs(i, j), self.grid.n_tau)
        values = np.zeros(len(rows))
        for term, weight in self.four_point.items():
            if term.population.eccentric:
                f, tau = self.grid.frequencies[rows], self.grid.times[times]
                values += weight * between_harmonics(term, f, tau)
        for weight, pairs, _ in self.line_pairs:
            values += weight * pairs.entries(rows, times)
        return values

    def lags(self, rows: Any, lags: Any) -> Array:
        """C[(l, m1), (l + lag, m2)] as (rows, lags, n_tau, n_tau), and zero past the last row.

        This reads a table, so it is quick in bulk. It leaves out what `entry` holds of the
        harmonics of a constant eccentricity, and smooths the term between lines by 5 % of the lag.

        Args:
            rows: The indices l of frequencies.
            lags: Steps in frequency from each, in rows, from 0 up.
        """
        grid = self.grid
        rows = _indices(rows, grid.n_f, "row").reshape(-1, 1)
        lags = _indices(lags, math.inf, "lag").reshape(1, -1)
        inside = rows + lags < grid.n_f
        lags = lags * inside
        blocks = self.two_point.at(2 * rows + lags, lags, side_lobes=True)
        blocks += self._looked_up((2 * rows + lags).ravel(), lags.ravel()).reshape(blocks.shape)
        for weight, vector in self.rank_one:
            by_row = vector.reshape(grid.shape)
            blocks += weight * by_row[rows][..., None] * by_row[rows + lags][..., None, :]
        for weight, pairs, _ in self.line_pairs:
            each = pairs.blocks((rows + 0 * lags).ravel(), lags.ravel())
            blocks += weight * each.reshape(blocks.shape)
        blocks[~inside] = 0
        return blocks

    def dense(self) -> Array:
        """The whole matrix, by direct quadrature. For small grids."""
        grid = self.grid
        remedy = 'Narrow the band, or use the fast solver (theory.solver = "fast").'
        require_memory(24 * grid.size**2, "a dense covariance", remedy)
        blocked = np.zeros((*grid.shape, *grid.shape))
        for rows, lags, blocks in self.banded_blocks(grid.n_f - 1):
            blocked[rows + lags, :, rows] = blocks.swapaxes(1, 2)
            blocked[rows, :, rows + lags] = blocks
        matrix = blocked.reshape(grid.size, grid.size)
        for weight, vector in self.low_rank:
            matrix += np.outer(weight * vector, vector)
        return matrix

    def dot(self, x: Array) -> Array:
        """C x, in time proportional to the size.

        Args:
            x: One value for each pixel, as (size,), or as (size, k) for k vectors at once.
        """
        scale = np.repeat(self.scale, self.grid.n_tau)[:, None]
        product = multiply(self._compressed, scale * as_columns(x, self.grid.size))
        product *= scale
        return product.reshape(np.shape(x))

    def factor(
        self, solver: str | None = None, *, bases: SharedBases | None = None, mask: Any = None
    ) -> Solver:
        """The Cholesky factor, which gives ln det C and C^-1 x.

        Args:
            solver: "fast", "banded" or "dense". By default it is the scenario's `theory.solver`.
            bases: Bases made for covariances near this one, which save the fast solver time.
            mask: Booleans that are True for each pixel to marginalise, such as `spectrum.mask`.
        """
        self.require_power()
        if bases is not None:
            if not isinstance(bases, SharedBases):
                raise InputError(f"bases cannot be a {type(bases).__name__}. Give SharedBases.")
            bases.require_grid(self.grid)
        name = self.solver_name(solver)
        if name == "fast":
            return FastSolver(
                self._compressed if bases is None else compress([self], bases)[0], mask
            )
        return BandedSolver(self, mask) if name == "banded" else DenseSolver(self, mask)

    def solver_name(self, solver: str | None = None) -> str:
        """The solver that `factor(solver)` uses."""
        name = self.setting.theory.solver if solver is None else str(solver)
        if name == "auto":
            return "dense" if self.grid.size <= LARGEST_DENSE else "fast"
        if name not in SOLVERS:
            raise InputError(f"There is no solver {name!r}. {suggestion(name, SOLVERS)}")
        return name

    def __add__(self, other: "Covariance") -> "Covariance":
        _require_covariance(other)
        if (self.grid, self.setting.gaps) != (other.grid, other.setting.gaps):
            raise InputError("These covariances have different grids or gaps. Give both the same.")
        if self.setting.detector != other.setting.detector:
            raise InputError("These covariances have different detectors. Give both the same.")
        terms = dict(self.four_point)
        for term, weight in other.four_point.items():
            terms[term] = terms.get(term, 0.0) + weight
        return replace(
            self,
            two_point=self.two_point + other.two_point,
            four_point={term: weight for term, weight in terms.items() if weight != 0},
            rank_one=_merged([*self.rank_one, *other.rank_one]),
            line_pairs=self.line_pairs + other.line_pairs,
        )

    def __mul__(self, factor: float) -> "Covariance":
        factor = si_float(factor, "", "The factor on a covariance")
        return replace(
            self,
            two_point=self.two_point * factor,
            four_point={term: factor * weight for term, weight in self.four_point.items()},
            rank_one=tuple((factor * weight, vector) for weight, vector in self.rank_one),
            line_pairs=tuple((factor * w, pairs, level) for w, pairs, level in self.line_pairs),
        )

    __rmul__ = __mul__

    def __sub__(self, other: "Covariance") -> "Covariance":
        _require_covariance(other)
        return self + other * -1.0

    # What follows is for the solvers.

    def require_power(self) -> None:
        """Refuse to factor if some row has no power at all."""
        if self.level.min() <= 0:
            raise not_positive_definite(self.grid, self.grid.n_tau * int(self.level.argmin()))

    @unlocked_property
    def low_rank(self) -> tuple[tuple[float, Array], ...]:
        """The `rank_one` terms, and those that stand for the `line_pairs`."""
        between = [
            (weight * value, vector)
            for weight, pairs, level in self.line_pairs
            for value, vector in pairs.low_rank(*level)
        ]
        return self.rank_one + _merged(between)

    @unlocked_property
    def scale(self) -> Array:
        """A smooth fit to `level`, by which the solvers divide each row and column."""
        return self.scale_at(np.arange(self.grid.n_f))

    def scale_at(self, rows: Indices) -> Array:
        """`scale` at any rows, also past the top of the band."""
        return np.exp(self._log_scale(np.log(self.grid.f_min + self.grid.df * rows)))

    @property
    def reach(self) -> int:
        """The largest lag, in rows, at which any term but the rank-one terms is not zero."""
        top = self._strip(np.array([2 * self.grid.n_f]))
        return min(max(math.ceil(top.reach), self.two_point.reach), self.grid.n_f - 1)

    def banded_blocks(self, reach: int) -> Iterator[tuple[Indices, Indices, Array]]:
        """Batches of (row, lag, block) that cover all lags to `reach`, without rank-one terms."""
        last = self.grid.n_f - 1
        for start in range(0, 2 * last + 1, 32):
            sums, lags = np.mgrid[start : start + 32, : reach + 1].reshape(2, -1)
            real = ((sums - lags) % 2 == 0) & (lags <= sums) & (sums + lags <= 2 * last)
            sums, lags = sums[real], lags[real]
            blocks = self.two_point.at(sums, lags) + self._integrated(sums, lags)
            yield (sums - lags) // 2, lags, blocks

    @unlocked_property
    def table(self) -> FourPointTable:
        """The four-point term, on the band and on its continuation."""
        grid = self.grid
        sums = 2 * last_row(grid) + 1
        return tabulate(
            self._strip,
            geometric(grid.f_min, grid.df / 2, sums, ratio=_STRIP_RATIO),
            lambda panel: min(panel.stop + ORDER, sums - panel.start),
            self.tolerance,
        )

    def tolerance(self, sums: Panel) -> float:
        """The error allowed in an entry whose rows have these sums."""
        levels = self.level[np.minimum(sums.nodes // 2, self.grid.n_f - 1)]
        # Rows without power would ask for no error at all. Past the band, the fade shrinks errors.
        floor = 1e-6 * self.scale_at(sums.nodes // 2).min()
        faded = max(float(fade(self.grid, sums.nodes[0] // 2)), 1e-9)
        return self.setting.theory.accuracy * max(levels.min(), floor) ** 2 / faded

    @unlocked_property
    def _log_scale(self) -> Polynomial:
        """ln `scale` against ln f: a cubic, or a line if the band is too short to curve."""
        rows = np.flatnonzero(self.level > 1e-12 * self.level.max())
        if len(rows) < 2 * ORDER:
            return Polynomial([math.log(self.level.max() or 1.0)])
        rows = rows[:: 1 + len(rows) // 1000]
        degree = 3 if len(rows) > 500 else 1
        return Polynomial.fit(np.log(self.grid.frequencies[rows]), np.log(self.level[rows]), degree)

    @unlocked_property
    def _compressed(self) -> CompressedCovariance:
        return compress([self])[0]

    @unlocked_property
    def _whole_table(self) -> FourPointTable:
        """The table for `lags`: accurate beside the tracks however faint, and with side lobes."""
        grid = self.grid

        def tolerance(sums: Panel) -> float:
            peak = np.abs(self._strip(sums.nodes[[0, -1]]).at(np.zeros(1))).max()
            solvers = self.tolerance(sums)
            return float(np.clip(self.setting.theory.accuracy * peak, 1e-30 * solvers, solvers))

        strip = self._strip
        if len(self.setting.gap_intervals):
            strip = partial(strip_with_side_lobes, self.four_point, self.setting, tolerance)
        panels = geometric(grid.f_min, grid.df / 2, 2 * grid.n_f, ratio=_STRIP_RATIO)
        return tabulate(strip, panels, lambda _: grid.n_f, tolerance)

    def _pairs(self, i: Any, j: Any) -> Indices:
        """Rows of (lower, higher) pixel."""
        i, j = (_indices(k, self.grid.size, "pixel") for k in (i, j))
        try:
            i, j = np.broadcast_arrays(i, j)
        except ValueError:
            raise InputError(
                f"Indices of shapes {i.shape} and {j.shape} do not pair up. For all combinations, "
                "give i[:, None] and j."
            ) from None
        return np.sort(np.stack([i.ravel(), j.ravel()], axis=1))

    def _strip(self, sums: Indices) -> Strip:
        return four_point.combine(self.four_point, sums, self.grid.n_tau)

    def _integrated(self, sums: Indices, lags: Indices) -> Array:
        distinct_sums, which_sum = np.unique(sums, return_inverse=True)
        distinct_lags, which_lag = np.unique(lags, return_inverse=True)
        return self._strip(distinct_sums).at(distinct_lags)[which_sum, which_lag]

    def _looked_up(self, sums: Indices, lags: Indices) -> Array:
        return look_up(self._whole_table, sums, lags).reshape(-1, self.grid.n_tau, self.grid.n_tau)


def pixel_table(mean: Array, covariance: Covariance) -> Table:
    """The mean and the variance at the first time, at the bottom, middle and top of the band."""
    grid = covariance.grid
    rows = np.unique([0, grid.n_f // 2, grid.n_f - 1])
    variances = covariance.entry(grid.n_tau * rows, grid.n_tau * rows)
    cells = [
        (FREQUENCY.show(grid.frequencies[l]), f"{mean[l, 0]:.4g}", f"{variance:.4g}")
        for l, variance in zip(rows, variances, strict=True)
    ]
    return Table("At the first time", ("frequency", "mean", "variance"), cells)


def _require_covariance(other: Any) -> None:
    if not isinstance(other, Covariance):
        raise InputError(
            f"A covariance cannot be added to a {type(other).__name__}. Give another Covariance, "
            "or take its dense() first."
        )


def _indices(values: Any, stop: float, what: str) -> Indices:
    if np.any(getattr(values, "mask", False)):
        raise InputError(f"Some {what} indices are masked. Leave those out.")
    if getattr(values, "unit", None) not in (None, ""):
        raise InputError(
            f"A {what} index is in {values.unit}. Give its position along grid.frequencies or "
            "grid.times, as a whole number."
        )
    array = np.asarray(values)
    if array.size and (array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= stop):
        limit = "up" if stop == math.inf else f"to {stop - 1}"
        raise InputError(f"A {what} index is out of range. Give whole numbers from 0 {limit}.")
    return array.astype(np.int64)


def _nearby(grid: Grid, order: Indices, sums: Indices) -> Iterator[Indices]:
    """Split entries, sorted by row sum, into runs that can share one lattice of chirp rates.

    A run spans at most 0.2 in ln f, which adds under one e-fold of rates to the lattice. Its 32
    sums and 4096 entries bound the memory, since it is evaluated at every sum for every lag.
    """
    bands = np.log(grid.f_min + grid.df / 2 * sums) // 0.2
    runs = np.cumsum(np.diff(sums, prepend=-1) > 0) // 32
    breaks = (np.diff(bands) != 0) | (np.diff(runs) != 0) | (np.arange(1, len(sums)) % 4096 == 0)
    return iter(np.split(order, 1 + np.flatnonzero(breaks)) if len(order) else [])


def _merged(terms: Sequence[tuple[float, Array]]) -> tuple[tuple[float, Array], ...]:
    """Rank-one terms with the weights of equal vectors added, and without those that cancel."""
    merged: dict[bytes, tuple[float, Array]] = {}
    for weight, vector in terms:
        key = vector.tobytes()
        merged[key] = (merged.get(key, (0.0,))[0] + weight, vector)
    return tuple(term for term in merged.values() if term[0] != 0)
