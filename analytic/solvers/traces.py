"""Tr(C^-1 C_a) and Tr(C^-1 C_a C^-1 C_b): the covariance's part in score and information.

The reference solvers take them from whole matrices. The fast one uses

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
from .block_cholesky import log_diagonal
from .quasiseparable import compress, weighted_sum

_SLOPE_STEP = 1e-5
_TRIAL_STEP = 1e-3

_PERTURBATION = 0.01
"""The Frobenius norm of e C^-1 C_a. Truncation and rounding are then both near 1e-8."""


@dataclass(frozen=True, eq=False)
class Traces:
    """`cumulative[l]` is Tr(C^-1 C_a C^-1 C_b) over the rows up to l.

    `error` is the largest relative change in Tr((C^-1 C_a)^2) between two sizes of step.
    """

    cumulative: Array
    error: float


def first_traces(covariance: Covariance, derivatives: Sequence[Covariance]) -> Array:
    """Tr(C^-1 C_a) for each derivative."""
    if covariance.solver_name() != "fast":
        solver = covariance.factor()
        return np.array([solver.solve(d.dense()).trace() for d in derivatives])
    matrices = compress([covariance, *derivatives])

    def moved(step: Array) -> Array:
        return log_diagonal(weighted_sum(matrices, [1.0, *step]), covariance.grid)

    steps = _SLOPE_STEP * np.eye(len(derivatives))
    up, down = np.split(np.array(parallel_map(moved, [*steps, *-steps])), 2)
    return (up - down).sum(axis=1) / _SLOPE_STEP


def second_traces(
    covariance: Covariance, derivatives: Sequence[Covariance], progress: Progress | None = None
) -> Traces:
    if covariance.solver_name() == "fast":
        return _from_determinants(covariance, derivatives, progress)
    return _from_matrices(covariance, derivatives)


def _from_matrices(covariance: Covariance, derivatives: Sequence[Covariance]) -> Traces:
    grid, count = covariance.grid, len(derivatives)
    remedy = 'Narrow the band, or set theory.solver = "fast".'
    require_memory(8 * (count + 5) * grid.size**2, "an exact Fisher matrix", remedy)
    solver = covariance.factor()
    whitened = [solver.whiten(solver.whiten(d.dense()).T) for d in derivatives]
    second = np.empty((grid.n_f, count, count))
    for a, b in itertools.combinations_with_replacement(range(count), 2):
        product = whitened[a] * whitened[b]
        by_pixel = 2 * np.tril(product).sum(axis=1) - product.diagonal()
        second[:, a, b] = second[:, b, a] = by_pixel.reshape(grid.shape).sum(axis=1).cumsum()
    return Traces(second, 0.0)


def _from_determinants(
    covariance: Covariance, derivatives: Sequence[Covariance], progress: Progress | None
) -> Traces:
    grid, count = covariance.grid, len(derivatives)
    pairs = list(itertools.combinations(range(count), 2))
    total, done = 4 * count + 2 * len(pairs), itertools.count(1)
    if progress:
        progress("Fisher matrix", 0, total)
    matrices = compress([covariance, *derivatives])
    central = log_diagonal(matrices[0], grid)

    def change(step: Array) -> Array:
        """ln det(C + sum step_a C_a) - ln det C, over the rows up to each l."""
        moved = log_diagonal(weighted_sum(matrices, [1.0, *step]), grid)
        if progress:
            progress("Fisher matrix", next(done), total)
        return 2 * (moved - central).reshape(grid.shape).sum(axis=1).cumsum()

    def curvature(steps: Array) -> Array:
        up, down = np.split(np.array(parallel_map(change, [*steps, *-steps])), 2)
        return -(up + down)

    trial = curvature(_TRIAL_STEP * np.eye(count))[:, -1] / _TRIAL_STEP**2
    sizes = _PERTURBATION / np.sqrt(np.maximum(trial, _PERTURBATION**2))
    axes = np.diag(sizes)
    curvatures = curvature(np.array([*axes, *(axes[a] + axes[b] for a, b in pairs)]))

    second = np.empty((grid.n_f, count, count))
    second[:, range(count), range(count)] = curvatures[:count].T
    for (a, b), both in zip(pairs, curvatures[count:], strict=True):
        second[:, a, b] = second[:, b, a] = (both - curvatures[a] - curvatures[b]) / 2
    second /= np.outer(sizes, sizes)
    final = second[-1].diagonal()
    error = np.abs(trial - final) / np.maximum(final, 1.0)
    return Traces(second, float(error.max()))
