"""A Gaussian process that stands in for the exact ln L, and refines itself where the posterior is.

Each round draws from the emulated posterior, compares with the exact likelihood there, and learns
from those evaluations. It stops when draws that it has not yet seen are predicted well.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import minimize
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Kernel

from ...common.types import Array
from ..mcmc.walkers import LogDensity, advance, anneal, log_posterior
from ..parametrisation.coordinates import Coordinates
from ..posterior import EMULATOR_TOLERANCE

FRESH_DRAWS = 16
"""Exact evaluations behind each measurement of the error, which is then good to about 20 %."""

_MAX_ROUNDS = 40
_WALKERS = 96
_SHEET_WIDTH = 4.0  # the first design's width in total power, in errors of the fitted level
_REACH = 4.0  # how far the emulator is trusted in total power, in such widths
_LEAP = 0.7  # the most that ln(a hyperparameter) changes in one round
_BULK = 8.0  # depth in ln L, below the peak, down to which evaluations are fitted closely


@dataclass(frozen=True, eq=False)
class Emulator:
    """ln L at points, as a process fitted to the exact `values` at `points`.

    The process sees (point - `peak`) / `scale`, where `peak` is the best point evaluated. Along
    total power the prior is hundreds of times wider than the evaluations reach, so beyond them the
    emulator holds its value and adds a parabolic wall.
    """

    points: Array
    values: Array
    peak: Array
    scale: Array
    pivot: int | None
    process: GaussianProcessRegressor

    @classmethod
    def fit(
        cls,
        points: Array,
        values: Array,
        scale: Array,
        pivot: int | None,
        kernel: Kernel | None = None,
    ) -> Self:
        """Fit the process, starting its hyperparameters from `kernel` if there is one."""
        peak, depth = points[values.argmax()], values.max() - values
        # Far below the peak only the slope matters, and a close fit there would spoil the bulk.
        slack = 0.005 + 0.02 * np.maximum(depth - _BULK, 0) ** 1.5 / np.sqrt(_BULK)
        if kernel is None:
            kernel = ConstantKernel(np.median(depth) ** 2 + 1e4, (1e-2, 1e9)) * RBF(
                np.full(len(scale), 4.0), (0.1, 1e3)
            )
        process = fit_process((points - peak) / scale, -depth, slack, kernel)
        return cls(points, values, peak, scale, pivot, process)

    def __call__(self, points: Array) -> Array:
        offsets, wall = self._within_reach(points)
        kernel = self.process.kernel_(offsets, self.process.X_train_)
        return self.values.max() + kernel @ self.process.alpha_ - wall

    def extended(self, points: Array, values: Array) -> Self:
        """This emulator, refitted with more exact evaluations."""
        points, values = np.vstack([self.points, points]), np.append(self.values, values)
        return self.fit(points, values, self.scale, self.pivot, self.process.kernel_)

    def least_known(self, candidates: Array, size: int) -> Array:
        """`size` candidates, each the most uncertain once those before it are known."""
        _, covariance = self.process.predict(self._within_reach(candidates)[0], return_cov=True)
        chosen = []
        for _ in range(size):
            index = int(covariance.diagonal().argmax())
            chosen.append(index)
            column = covariance[index]
            covariance = covariance - np.outer(column, column) / (abs(column[index]) + 1e-12)
            covariance[index, index] = -np.inf
        return candidates[chosen]

    def error(self, points: Array, values: Array) -> float:
        """The rms difference from the exact `values` at `points`, with no offset taken out."""
        return float(np.sqrt(np.mean((self(points) - values) ** 2)))

    def _within_reach(self, points: Array) -> tuple[Array, Array]:
        offsets = (points - self.peak) / self.scale
        held = offsets.copy()
        if self.pivot is not None:
            held[:, self.pivot] = offsets[:, self.pivot].clip(-_REACH, _REACH)
        return held, 0.5 * _SHEET_WIDTH**2 * ((offsets - held) ** 2).sum(axis=1)


def emulate(
    coordinates: Coordinates, exact: LogDensity, level: float, rng: np.random.Generator
) -> Emulator:
    """Train an emulator of `exact`, a function of points, for data whose fitted level is `level`.

    The first design covers the whole prior, wherever it gives about the data's total power, so the
    scenario's own values play no part.
    """
    power, pivot, dimension = coordinates.power, coordinates.pivot, len(coordinates.priors)
    width = _SHEET_WIDTH * power.level_error(level)

    def sheet(points: Array) -> Array:
        return -0.5 * ((power.level(coordinates.to_parameters(points)) - level) / width) ** 2

    scale = coordinates.spread.copy()
    if pivot is not None:
        per_level = np.exp(level) / max(np.exp(level) - power.floor, np.exp(level) * width)
        scale[pivot] = min(scale[pivot], width * per_level)
    design = anneal(coordinates, sheet, _WALKERS, rng)[: 4 * dimension + 2]
    return refine(Emulator.fit(design, exact(design), scale, pivot), coordinates, exact, rng)


def refine(
    emulator: Emulator, coordinates: Coordinates, exact: LogDensity, rng: np.random.Generator
) -> Emulator:
    """Add evaluations until the least known of its own posterior draws are predicted well."""
    batch = len(coordinates.priors) + 2
    for _ in range(_MAX_ROUNDS):
        walkers = anneal(coordinates, emulator, _WALKERS, rng)
        draws = advance(log_posterior(coordinates, emulator), walkers, 12, rng)
        points = emulator.least_known(draws.get_chain(thin=4, flat=True), batch)
        values = exact(points)
        error = emulator.error(points, values)
        emulator = emulator.extended(points, values)
        # These were the least known of some 300 draws, so typical ones are now well within it.
        if error < EMULATOR_TOLERANCE:
            break
    return emulator


def fit_process(
    inputs: Array, targets: Array, slack: Array, kernel: Kernel
) -> GaussianProcessRegressor:
    """Maximise the marginal likelihood here: scikit-learn's own search warns at every bound."""
    process = GaussianProcessRegressor(kernel, alpha=slack**2, optimizer=None).fit(inputs, targets)

    def loss(theta: Array) -> tuple[float, Array]:
        value, gradient = process.log_marginal_likelihood(theta, True, clone_kernel=False)
        return -value, -gradient

    # Bounds near the start, or the first step leaps to tiny lengths, where the loss is flat.
    bounds = np.clip(kernel.theta[:, None] + [-_LEAP, _LEAP], *kernel.bounds.T[:, :, None])
    best = minimize(loss, kernel.theta, jac=True, bounds=bounds, options={"maxiter": 15})
    return process.set_params(kernel=kernel.clone_with_theta(best.x)).fit(inputs, targets)
