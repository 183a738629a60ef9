"""A covariance with its derivatives C_a: their part in the score and in the Fisher matrix.

The reference solvers take the traces from whole matrices. The fast way is ours::

    ln det(C + e C_a) = ln det C + e Tr(C^-1 C_a) - (e^2 / 2) Tr(C^-1 C_a C^-1 C_a) + ...

so a few dozen factorisations replace a solve for every pixel. A Cholesky factor holds the
determinant of every leading block, so the traces come for every sub-band [f_min, f] at once.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..common.memory import require_memory
from ..common.parallel import parallel_map
from ..common.types import Array, Mask, Progress
from .covariance import Covariance
from .solvers.fast import FastSolver, log_diagonal
from .solvers.interface import USE_FAST, Solver, as_columns
from .solvers.quadratic_forms import quadratic_forms
from .solvers.quasiseparable import compress, weighted_sum

_SLOPE_STEP = 1e-5
"""The e of a first derivative. Truncation goes as e^2 and rounding as 1e-16 / e: they balance."""

_PERTURBATION = 0.01
"""The Frobenius norm of e C^-1 C_a in a second. Truncation and rounding are then both near 1e-8."""

_STEEPNESS = 10.0
"""A derivative in ln(mass) is about this many times the tracks themselves: they go as M^(20/3), and
move as well. Derivatives are divided by it while they are compressed, so that they get the relative
accuracy that the tracks have. Any more would only raise the rank."""

_CHECK_STEP = 3.0
"""The curvature is measured once more, with all parameters moved this much further at once."""


@dataclass(frozen=True, eq=False)
class Traces:
    """Tr(C^-1 C_a C^-1 C_b), the covariance's term in the Fisher matrix (Ji & Dai, Eq. 22).

    Attributes:
        cumulative: The traces over the rows up to each l, as (n_f, a, b).
        error: How far they miss the curvature at another step, relative to a diagonal entry.
    """

    cumulative: Array
    error: float


class Expansion(ABC):
    """A covariance and its derivatives, prepared once for all that needs them together.

    Attributes:
        solver: The covariance's factor.
    """

    solver: Solver

    @staticmethod
    def of(
        covariance: Covariance, derivatives: Sequence[Covariance], mask: Mask | None = None
    ) -> "Expansion":
        """The expansion by the covariance's own solver, over the pixels that `mask` leaves."""
        kind = _FromDeterminants if covariance.solver_name() == "fast" else _FromMatrices
        return kind(covariance, derivatives, mask)

    @abstractmethod
    def quadratic_forms(self, x: Array) -> Array:
        """x^T C_a x for each derivative and each column of `x` (size, k), as (a, k)."""

    @abstractmethod
    def first_traces(self) -> Array:
        """Tr(C^-1 C_a) for each derivative."""

    @abstractmethod
    def second_traces(self, progress: Progress | None = None) -> Traces:
        """Tr(C^-1 C_a C^-1 C_b) for each pair of derivatives."""


class _FromMatrices(Expansion):
    def __init__(
        self, covariance: Covariance, derivatives: Sequence[Covariance], mask: Mask | None
    ) -> None:
        self._grid = covariance.grid
        need = 8 * (2 * len(derivatives) + 5) * self._grid.size**2
        require_memory(need, "an exact Fisher matrix", USE_FAST)
        self.solver = covariance.factor(mask=mask)
        self._derivatives = [derivative.dense() for derivative in derivatives]

    def quadratic_forms(self, x: Array) -> Array:
        x = as_columns(x, self._grid.size)
        return np.array([(x * (matrix @ x)).sum(axis=0) for matrix in self._derivatives])

    def first_traces(self) -> Array:
        return np.array([self.solver.solve(matrix).trace() for matrix in self._derivatives])

    def second_traces(self, progress: Progress | None = None) -> Traces:
        grid, count, whiten = self._grid, len(self._derivatives), self.solver.whiten
        whitened = [whiten(whiten(matrix).T) for matrix in self._derivatives]
        second = np.empty((grid.n_f, count, count))
        for a, b in itertools.combinations_with_replacement(range(count), 2):
            product = whitened[a] * whitened[b]
            by_pixel = 2 * np.tril(product).sum(axis=1) - product.diagonal()
            second[:, a, b] = second[:, b, a] = by_pixel.reshape(grid.shape).sum(axis=1).cumsum()
        return Traces(second, 0.0)


class _FromDeterminants(Expansion):
    solver: FastSolver

    def __init__(
        self, covariance: Covariance, derivatives: Sequence[Covariance], mask: Mask | None
    ) -> None:
        covariance.require_power()
        self._grid, self._count = covariance.grid, len(derivatives)
        base, *reduced = compress([covariance, *(each * (1 / _STEEPNESS) for each in derivatives)])
        self._matrices = [base, *(weighted_sum([each], [_STEEPNESS]) for each in reduced)]
        self.solver = FastSolver(self._matrices[0], mask)

    def quadratic_forms(self, x: Array) -> Array:
        scale = np.repeat(self._matrices[0].scale, self._grid.n_tau)[:, None]
        return quadratic_forms(self._matrices[1:], scale * as_columns(x, self._grid.size))

    def first_traces(self) -> Array:
        steps = _SLOPE_STEP * np.eye(self._count)
        up, down = np.split(np.array(parallel_map(self._change, [*steps, *-steps])), 2)
        return (up - down)[:, -1] / (2 * _SLOPE_STEP)

    def second_traces(self, progress: Progress | None = None) -> Traces:
        count, pairs = self._count, list(itertools.combinations(range(self._count), 2))
        total, done = 2 * (count + len(pairs) + 1), itertools.count(1)
        if progress:
            progress("Fisher matrix", 0, total)

        def change(step: Array) -> Array:
            found = self._change(step)
            if progress:
                progress("Fisher matrix", next(done), total)
            return found

        norms = self.solver.relative_sizes(self._matrices[1:])
        sizes = _PERTURBATION / np.maximum(norms, _PERTURBATION)
        axes, check = np.diag(sizes), _CHECK_STEP * sizes
        steps = np.array([*axes, *(axes[a] + axes[b] for a, b in pairs), check])
        up, down = np.split(np.array(parallel_map(change, [*steps, *-steps])), 2)
        curvatures = -(up + down)

        second = np.empty((self._grid.n_f, count, count))
        second[:, range(count), range(count)] = curvatures[:count].T
        for (a, b), both in zip(pairs, curvatures[count:-1], strict=True):
            second[:, a, b] = second[:, b, a] = (both - curvatures[a] - curvatures[b]) / 2
        second /= np.outer(sizes, sizes)
        miss = abs(curvatures[-1, -1] - check @ second[-1] @ check)
        typical = np.mean(check**2 * np.maximum(second[-1].diagonal(), 1.0))
        return Traces(second, float(miss / typical))

    def _change(self, step: Array) -> Array:
        """ln det(C + sum step_a C_a) - ln det C, over the rows up to each l."""
        moved = log_diagonal(weighted_sum(self._matrices, [1.0, *step]), self.solver.mask)
        by_pixel = 2 * (moved - self.solver.scaled_log_diagonal)
        return by_pixel.reshape(self._grid.shape).sum(axis=1).cumsum()
