"""Tr(C^-1 C_a) and Tr(C^-1 C_a C^-1 C_b): the covariance's part in score and information.

The reference solvers take them from whole matrices. The fast one, which is ours, uses::

    ln det(C + e C_a) = ln det C + e Tr(C^-1 C_a) - (e^2 / 2) Tr(C^-1 C_a C^-1 C_a) + ...

so a few dozen factorisations replace a solve for every pixel. A Cholesky factor holds the
determinant of every leading block, so the traces come for every sub-band [f_min, f] at once.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...common.memory import require_memory
from ...common.parallel import parallel_map
from ...common.types import Array, Progress
from ..covariance import Covariance
from .fast import FastSolver, log_diagonal
from .interface import USE_FAST
from .quasiseparable import compress, weighted_sum

_SLOPE_STEP = 1e-5
"""The e of a first derivative. Truncation goes as e^2 and rounding as 1e-16 / e: they balance."""

_CHECK_STEP = 3.0
"""The curvature is measured once more, with all parameters moved this much further at once."""

_PERTURBATION = 0.01
"""The Frobenius norm of e C^-1 C_a. Truncation and rounding are then both near 1e-8."""


@dataclass(frozen=True, eq=False)
class Traces:
    """`cumulative[l]` is Tr(C^-1 C_a C^-1 C_b) over the rows up to l.

    `error` is how far they miss the curvature at another step, relative to a diagonal entry.
    `whitened` is L^-1 times the vectors that were given.
    """

    cumulative: Array
    error: float
    whitened: Array


def first_traces(covariance: Covariance, derivatives: Sequence[Covariance]) -> Array:
    """Tr(C^-1 C_a) for each derivative."""
    if covariance.solver_name() != "fast":
        solver = covariance.factor()
        return np.array([solver.solve(d.dense()).trace() for d in derivatives])
    matrices = compress([covariance, *derivatives])

    def moved(step: Array) -> Array:
        return log_diagonal(weighted_sum(matrices, [1.0, *step]))

    steps = _SLOPE_STEP * np.eye(len(derivatives))
    up, down = np.split(np.array(parallel_map(moved, [*steps, *-steps])), 2)
    return (up - down).sum(axis=1) / _SLOPE_STEP


def second_traces(
    covariance: Covariance,
    derivatives: Sequence[Covariance],
    progress: Progress | None = None,
    vectors: Array | None = None,
) -> Traces:
    """Tr(C^-1 C_a C^-1 C_b) for each pair of derivatives, as in Eq. 22 of Ji & Dai.

    `vectors` (size, k) are whitened on the way, which saves the mean's term a factorisation.
    """
    vectors = np.zeros((covariance.grid.size, 1)) if vectors is None else vectors
    if covariance.solver_name() == "fast":
        return _from_determinants(covariance, derivatives, vectors, progress)
    return _from_matrices(covariance, derivatives, vectors)


def _from_matrices(
    covariance: Covariance, derivatives: Sequence[Covariance], vectors: Array
) -> Traces:
    grid, count = covariance.grid, len(derivatives)
    require_memory(8 * (count + 5) * grid.size**2, "an exact Fisher matrix", USE_FAST)
    solver = covariance.factor()
    whitened = [solver.whiten(solver.whiten(d.dense()).T) for d in derivatives]
    second = np.empty((grid.n_f, count, count))
    for a, b in itertools.combinations_with_replacement(range(count), 2):
        product = whitened[a] * whitened[b]
        by_pixel = 2 * np.tril(product).sum(axis=1) - product.diagonal()
        second[:, a, b] = second[:, b, a] = by_pixel.reshape(grid.shape).sum(axis=1).cumsum()
    return Traces(second, 0.0, solver.whiten(vectors))


def _from_determinants(
    covariance: Covariance,
    derivatives: Sequence[Covariance],
    vectors: Array,
    progress: Progress | None,
) -> Traces:
    grid, count = covariance.grid, len(derivatives)
    pairs = list(itertools.combinations(range(count), 2))
    total, done = 2 * (count + len(pairs) + 1), itertools.count(1)
    if progress:
        progress("Fisher matrix", 0, total)
    covariance.require_power()
    matrices = compress([covariance, *derivatives])
    solver = FastSolver(matrices[0])
    central, whitened = solver.scaled_log_diagonal, solver.whiten(vectors)
    sizes = _PERTURBATION / np.maximum(solver.relative_sizes(matrices[1:]), _PERTURBATION)
    del solver  # it is far larger than all that follows

    def change(step: Array) -> Array:
        """ln det(C + sum step_a C_a) - ln det C, over the rows up to each l."""
        moved = log_diagonal(weighted_sum(matrices, [1.0, *step]))
        if progress:
            progress("Fisher matrix", next(done), total)
        return 2 * (moved - central).reshape(grid.shape).sum(axis=1).cumsum()

    axes, spare = np.diag(sizes), _CHECK_STEP * sizes
    steps = np.array([*axes, *(axes[a] + axes[b] for a, b in pairs), spare])
    up, down = np.split(np.array(parallel_map(change, [*steps, *-steps])), 2)
    curvatures = -(up + down)

    second = np.empty((grid.n_f, count, count))
    second[:, range(count), range(count)] = curvatures[:count].T
    for (a, b), both in zip(pairs, curvatures[count:-1], strict=True):
        second[:, a, b] = second[:, b, a] = (both - curvatures[a] - curvatures[b]) / 2
    second /= np.outer(sizes, sizes)
    miss = abs(curvatures[-1, -1] - spare @ second[-1] @ spare)
    error = miss / np.mean(spare**2 * np.maximum(second[-1].diagonal(), 1.0))
    return Traces(second, float(error), whitened)
