"""One emulator of the Gaussian ln L for many data sets, which share every factorisation.

Each data set's posterior is a thin sheet at its own total power, so a covariance factored for one
is far off the sheet of every other. But the data can be rescaled to meet it. Let m(theta) be the
mean, and m_i(theta, delta) the same with its sources scaled to the level of data set i, plus delta.
Then

    G_i(theta, delta) = ln L(theta | d_i m / m_i) + sum of ln(m / m_i)

is ln L(theta | d_i) where delta is theta's own level less the data's. It is nearly a cubic in
delta, and varies slowly with theta. So four values of delta at a few hundred theta, the *nodes*,
describe all data sets across the whole prior.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial import polynomial
from scipy.stats import qmc
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Kernel

from ...analytic import moments
from ...common.types import Array
from ..mcmc.walkers import LogDensity
from ..parametrisation.coordinates import Coordinates
from .one_data_set import fit_process

_OFFSETS = np.array([-1.5, -0.5, 0.5, 1.5])  # the values of delta, in steps
_STEP = 1.5  # in errors of the fitted level
_REACH = 8.0  # in steps: the cubic is trusted this far, and a wall stands beyond
_LARGEST_STEP = 0.05  # keeps that reach short of where the cubic turns, however few the pixels
_BATCH = 16  # data sets whitened at once, which bounds the memory
_TUNED_ON = 8  # data sets that the process's hyperparameters are fitted to
_SLACK = 1e-5  # the process's allowance for rounding, as a part of each G's spread


@dataclass(frozen=True, eq=False)
class DataSets:
    """The spectra `powers`, (data sets, n_f, n_tau), and the level and step of delta for each."""

    coordinates: Coordinates
    powers: Array
    levels: Array
    steps: Array

    @classmethod
    def of(cls, coordinates: Coordinates, powers: Array) -> Self:
        """Each level is put where that data set's G peaks, at the scenario's own values."""
        power = coordinates.power
        levels = np.array([power.fit(one) for one in powers])
        steps = np.minimum([_STEP * power.level_error(level) for level in levels], _LARGEST_STEP)
        rough = cls(coordinates, powers, levels, steps)
        _, slope, curvature = rough.evaluate(power.scenario.fiducial)[:, :3].T
        shift = np.where(curvature < 0, -slope / (2 * curvature), 0).clip(-_REACH, _REACH)
        return replace(rough, levels=levels + steps * shift)

    def evaluate(self, parameters: Array, owner: int | None = None) -> Array:
        """For each data set, G's four coefficients in delta / step, from one factorisation.

        A last column holds the exact ln L of data set `owner`, to check the emulator against.
        """
        power = self.coordinates.power
        theory = moments(power.scenario.at(parameters))
        solver, mean, noise = theory.covariance.factor(), theory.mean.ravel(), power.noise.ravel()
        signal = (mean - noise) / np.exp(power.log_power(parameters))
        data = self.powers.reshape(len(self.powers), -1)

        def log_likelihood(rows: Array, own_means: Array) -> Array:
            ratio = mean / own_means
            squares = (solver.whiten((rows * ratio - mean).T) ** 2).sum(axis=0)
            return np.log(ratio).sum(axis=1) - (squares + solver.log_det) / 2

        amounts = np.exp(self.levels[:, None] + self.steps[:, None] * _OFFSETS) - power.floor
        values = np.empty_like(amounts)
        for start in range(0, len(data), _BATCH):
            batch = slice(start, start + _BATCH)
            for column, amount in enumerate(amounts[batch].T):
                values[batch, column] = log_likelihood(
                    data[batch], noise + amount[:, None] * signal
                )
        exact = np.zeros(len(data))
        if owner is not None:
            exact[owner] = log_likelihood(data[[owner]], mean[None])[0]
        return np.column_stack([polynomial.polyfit(_OFFSETS, values.T, 3).T, exact])


def first_nodes(coordinates: Coordinates, count: int) -> Array:
    """Parameters that cover the prior, closer together toward its edges as interpolation needs."""
    cube = qmc.Sobol(len(coordinates.priors), seed=0).random_base2(math.ceil(math.log2(count)))
    return coordinates.quantiles(np.sin(np.pi / 2 * cube[:count]) ** 2)


@dataclass(frozen=True, eq=False)
class JointEmulator:
    """G's coefficients as `centre` + kernel(point, `nodes`) @ `weights`, for every data set."""

    coordinates: Coordinates
    levels: Array
    steps: Array
    kernel: Kernel
    nodes: Array
    centre: Array
    weights: Array

    @classmethod
    def fit(cls, data: DataSets, parameters: Array, values: Array, kernel: Kernel | None) -> Self:
        """Fit to `values[node] = data.evaluate(parameters[node])`, starting from `kernel`."""
        coordinates, coefficients = data.coordinates, values[:, :, :-1]
        nodes = coordinates.to_points(parameters) / coordinates.spread
        centre = coefficients.mean(axis=0)
        tuned = (coefficients - centre)[:, :_TUNED_ON, 0]
        slack = np.full(len(nodes), _SLACK)
        for _ in range(1 if kernel else 3):
            kernel = kernel or ConstantKernel(10, (1e-2, 1e4)) * RBF(
                np.full(nodes.shape[1], 3.0), (0.1, 1e3)
            )
            kernel = fit_process(nodes, tuned / tuned.std(axis=0), slack, kernel).kernel_
        process = GaussianProcessRegressor(kernel, alpha=slack**2, optimizer=None)
        weights = process.fit(nodes, (coefficients - centre).reshape(len(nodes), -1)).alpha_
        weights = weights.reshape(coefficients.shape)
        return cls(coordinates, data.levels, data.steps, kernel, nodes, centre, weights)

    def given(self, index: int) -> LogDensity:
        """ln L of one data set at points, up to a constant."""
        coordinates, weights = self.coordinates, np.ascontiguousarray(self.weights[:, index])

        def log_likelihood(points: Array) -> Array:
            level = coordinates.power.level(coordinates.to_parameters(points))
            delta = (level - self.levels[index]) / self.steps[index]
            held = delta.clip(-_REACH, _REACH)
            spread = self.kernel(points / coordinates.spread, self.nodes) @ weights
            cubic = polynomial.polyval(held, (self.centre[index] + spread).T, tensor=False)
            return cubic - (delta - held) ** 2

        return log_likelihood
