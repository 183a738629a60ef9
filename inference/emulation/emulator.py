"""A Gaussian process that stands in for the exact ln L, as Ji & Dai suggest in their Conclusion.

It interpolates the coefficients of `data_sets.py` between *nodes*, the parameters at which the
covariance has been factored.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize import minimize
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Kernel

from ...common.jit import kernel as compiled
from ...common.parallel import serial_blas
from ...common.types import Array
from ...sim.kernels.simd_math import exp
from .data_sets import DataSets

_SLACK = 0.005  # the misfit allowed at a node, in ln L: above the fast solver's own error
_ROUNDING = 4e-15  # of the kernel's trace: ten times a Cholesky factor's, and room to grow
_BULK = 8.0  # depth in ln L below the peak that holds 99.7 % of a posterior in four dimensions
_TUNED_ON = 8  # data sets that the process's hyperparameters are fitted to
_LEAP = 0.7  # the most that ln(a hyperparameter) changes in one fit


@dataclass(frozen=True, eq=False)
class Emulator:
    """The coefficients of every data set, as `centre` + `kernel`(point, nodes) @ `weights`.

    Attributes:
        data: The data sets.
        points: The nodes.
        values: `data.evaluate` at each, without its last column.
    """

    data: DataSets
    points: Array
    values: Array
    process: GaussianProcessRegressor
    centre: Array
    weights: Array

    @classmethod
    def fit(
        cls, data: DataSets, points: Array, values: Array, kernel: Kernel | None = None
    ) -> Self:
        """Fit the process, starting its hyperparameters from `kernel` if there is one."""
        inputs = data.inputs(points, data.coordinates.to_parameters(points))
        if len(data.powers) == 1:
            tuned, slack, best = _near_the_peak(data, points, values[:, 0])
            centre = values[best]
        else:
            centre, slack = values.mean(axis=0), np.full(len(points), _SLACK)
            tuned = (values - centre)[:, :_TUNED_ON, 0]
        with serial_blas:
            for _ in range(1 if kernel else 3):
                kernel = kernel or _first_kernel(tuned, inputs.shape[1])
                process = _fit_process(inputs, tuned, slack, kernel)
                kernel = process.kernel_
            whole = GaussianProcessRegressor(kernel, alpha=process.alpha, optimizer=None)
            weights = whole.fit(inputs, (values - centre).reshape(len(points), -1)).alpha_
        return cls(data, points, values, process, centre, weights.reshape(values.shape))

    def extended(self, points: Array, values: Array) -> Self:
        """This emulator, refitted with more nodes."""
        points, values = np.vstack([self.points, points]), np.concatenate([self.values, values])
        return self.fit(self.data, points, values, self.process.kernel_)

    def __call__(self, points: Array, index: int = 0) -> Array:
        """ln L of data set `index` at points, up to a constant."""
        return self.at(points, self.amplitudes(points, index), index)

    def at(self, points: Array, amplitudes: Array, index: int) -> Array:
        """ln L with the covariance of `points`, rescaled to the means that have these c."""
        terms, known = self.data.terms(amplitudes, index)
        return (self.series(points, index) * terms).sum(axis=1) + known

    def amplitudes(self, points: Array, index: int) -> Array:
        """The c that points have themselves."""
        return self.data.amplitudes(index, self.data.coordinates.to_parameters(points))

    def series(self, points: Array, index: int) -> Array:
        """The coefficients of the quadratic in c at points."""
        inputs = self.data.inputs(points, self.data.coordinates.to_parameters(points))
        near = _covariances(np.ascontiguousarray(inputs), *self._parts)
        return self.centre[index] + near @ self.weights[:, index]

    @cached_property
    def _parts(self) -> tuple[Array, Array, Array]:
        """The nodes, and the height and lengths of each part of the kernel of `_first_kernel`.

        scikit-learn's own call checks its arguments for longer than a chain's step takes.
        """
        parts, nodes = (self.process.kernel_.k1, self.process.kernel_.k2), self.process.X_train_
        heights = np.array([part.k1.constant_value for part in parts], float)
        lengths = np.array([np.ravel(part.k2.length_scale) for part in parts], float)
        return nodes.T.copy(), heights, lengths

    def least_known(self, candidates: Array, size: int) -> Array:
        """`size` candidates, each the most uncertain once those before it are known."""
        process, data = self.process, self.data
        inputs = data.inputs(candidates, data.coordinates.to_parameters(candidates))
        known = np.linalg.solve(process.L_, process.kernel_(process.X_train_, inputs))
        covariance = process.kernel_(inputs) - known.T @ known
        chosen = []
        for _ in range(size):
            index = int(covariance.diagonal().argmax())
            chosen.append(index)
            column = covariance[index]
            covariance = covariance - np.outer(column, column) / (abs(column[index]) + _SLACK**2)
            covariance[index, index] = -np.inf
        return candidates[chosen]


@compiled
def _covariances(inputs: Array, nodes: Array, heights: Array, lengths: Array) -> Array:
    """The process's kernel between `inputs` (points, size) and `nodes` (size, count)."""
    found, exponent = np.zeros((len(inputs), nodes.shape[1])), np.empty(nodes.shape[1])
    for i in range(len(inputs)):
        for part in range(len(heights)):
            exponent[:] = 0.0
            for axis in range(len(nodes)):
                here, factor = inputs[i, axis], -0.5 / lengths[part, axis] ** 2
                for j in range(len(exponent)):
                    exponent[j] += factor * (nodes[axis, j] - here) ** 2
            for j in range(len(exponent)):
                found[i, j] += heights[part] * exp(exponent[j])
    return found


def _near_the_peak(data: DataSets, points: Array, series: Array) -> tuple[Array, Array, int]:
    """For one data set: ln L at the best node's c, the misfit allowed at each node, and that node.

    Far below the peak only the slope matters, and a close fit there would spoil the bulk. So the
    slack grows with the depth, to 2 % of it at twice the bulk's.
    """
    terms, known = data.terms(data.amplitudes(0, data.coordinates.to_parameters(points)))
    own = (series * terms).sum(axis=1) + known
    best = int(own.argmax())
    tuned = (series - series[best]) @ terms[best]
    depth = np.minimum(own[best] - own, np.abs(tuned))
    rounding = 1e-7 * np.abs(tuned).max()  # keeps the process's matrix positive definite
    slack = _SLACK + rounding + 0.04 * _BULK * np.maximum(depth / _BULK - 1, 0) ** 1.5
    return tuned, slack, best


def _first_kernel(targets: Array, size: int) -> Kernel:
    """A tall, long kernel for what is nearly a quadratic, plus a low, short one for the rest.

    Each finds its own few inputs, so that together they need half the nodes that one would.
    """
    variance = np.median(targets**2) + 1

    def part(height: float, length: float) -> Kernel:
        lengths = RBF(np.full(size, length), (0.1, 1e3))
        return ConstantKernel(height, (1e-4 * height, 1e4 * height)) * lengths

    return part(100 * variance, 6.0) + part(variance / 10, 2.0)


def _fit_process(
    inputs: Array, targets: Array, slack: Array, kernel: Kernel
) -> GaussianProcessRegressor:
    """Maximise the marginal likelihood here: scikit-learn's own search warns at every bound."""
    # Data far outside the prior make the kernel so tall that its rounding exceeds the slack.
    alpha = slack**2 + _ROUNDING * kernel.diag(inputs).sum()
    process = GaussianProcessRegressor(kernel, alpha=alpha, optimizer=None).fit(inputs, targets)

    def loss(theta: Array) -> tuple[float, Array]:
        value, gradient = process.log_marginal_likelihood(theta, True, clone_kernel=False)
        return -value, -gradient

    # Bounds near the start, or the first step leaps to tiny lengths, where the loss is flat.
    bounds = np.clip(kernel.theta[:, None] + [-_LEAP, _LEAP], *kernel.bounds.T[:, :, None])
    best = minimize(loss, kernel.theta, jac=True, bounds=bounds, options={"maxiter": 15})
    return process.set_params(kernel=kernel.clone_with_theta(best.x)).fit(inputs, targets)
