"""Anyone's theory of the mean and the covariance, as arrays or as functions."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...common.types import Array, Indices
from ...model import Grid


@dataclass(frozen=True, eq=False)
class UserTheory:
    """A theory to pass as `validate(scenario, against=...)`. Everything is in SI units.

    `mean` is an array of shape (n_f, n_tau), or a function `mean(f, tau)`. `covariance` is one of

    - a matrix (size, size), in which pixel (l, m) has the index n_tau l + m;
    - a band (n_f, lags, n_tau, n_tau) holding C[(l, m1), (l + lag, m2)], zero at longer lags;
    - a function `covariance(f1, tau1, f2, tau2)`.

    Arrays are read piece by piece, so they may be memory maps or HDF5 datasets, and every entry in
    the stacks counts. Functions get arrays of one shape. A covariance function is called at a
    sample of frequencies and lags, so it must vary smoothly with the frequency.
    """

    mean: Any
    covariance: Any

    def mean_on(self, grid: Grid) -> Array:
        """The mean of every pixel."""
        if callable(self.mean):
            pixels = np.meshgrid(grid.frequencies, grid.times, indexing="ij")
            return _evaluate(self.mean, "mean", *pixels)
        shape = np.shape(self.mean)
        if shape not in (grid.shape, (grid.size,)):
            raise InputError(
                f"The theory's mean has shape {shape}, but the scenario's grid has {grid.shape} "
                "(frequencies, times). Compute it on that grid."
            )
        return _finite(self.mean, "mean").reshape(grid.shape)

    def covariance_on(self, grid: Grid) -> "_Function | _Matrix | _Band":
        """The covariance, to be read by lags or by entries."""
        if callable(self.covariance):
            return _Function(self.covariance, grid)
        values = self.covariance if hasattr(self.covariance, "shape") else np.array(self.covariance)
        shape = values.shape
        if shape == (grid.size, grid.size):
            return _Matrix(values, grid)
        if len(shape) == 4 and (shape[0], *shape[2:]) == (grid.n_f, grid.n_tau, grid.n_tau):
            return _Band(values, grid)
        raise InputError(
            f"The theory's covariance has shape {shape}. For the scenario's grid, give a matrix "
            f"({grid.size}, {grid.size}) or a band ({grid.n_f}, lags, {grid.n_tau}, {grid.n_tau})."
        )


@dataclass(frozen=True, eq=False)
class _Function:
    function: Any
    grid: Grid

    def lags(self, rows: Indices, lags: Indices) -> Array:
        l, k, m1, m2 = np.ix_(rows, lags, *2 * [np.arange(self.grid.n_tau)])
        return self.entry(self.grid.n_tau * l + m1, self.grid.n_tau * (l + k) + m2)

    def entry(self, i: Any, j: Any) -> Array:
        f, tau = self.grid.frequencies, self.grid.times
        (l1, m1), (l2, m2) = (np.divmod(k, self.grid.n_tau) for k in np.broadcast_arrays(i, j))
        return _evaluate(self.function, "covariance", f[l1], tau[m1], f[l2], tau[m2])


@dataclass(frozen=True, eq=False)
class _Matrix:
    values: Any
    grid: Grid

    def lags(self, rows: Indices, lags: Indices) -> Array:
        n, low, high = self.grid.n_tau, lags[0], lags[-1] + 1
        strips = [self.values[n * l : n * (l + 1), n * (l + low) : n * (l + high)] for l in rows]
        blocks = _finite(strips, "covariance").reshape(len(rows), n, high - low, n)
        return blocks.transpose(0, 2, 1, 3)[:, lags - low]

    def entry(self, i: Any, j: Any) -> Array:
        values = [self.values[a, b] for a, b in np.broadcast(i, j)]
        return _finite(values, "covariance").reshape(np.shape(i))


@dataclass(frozen=True, eq=False)
class _Band:
    values: Any
    grid: Grid

    def lags(self, rows: Indices, lags: Indices) -> Array:
        blocks = np.zeros((len(rows), len(lags), self.grid.n_tau, self.grid.n_tau))
        held = lags[lags < self.values.shape[1]]
        if len(held):
            part = _finite(
                self.values[rows[0] : rows[-1] + 1, held[0] : held[-1] + 1], "covariance"
            )
            blocks[:, : len(held)] = part[np.ix_(rows - rows[0], held - held[0])]
        return blocks

    def entry(self, i: Any, j: Any) -> Array:
        (l1, m1), (l2, m2) = np.divmod(i, self.grid.n_tau), np.divmod(j, self.grid.n_tau)
        places = np.broadcast(l1, l2 - l1, m1, m2)
        values = [self.values[at] if at[1] < self.values.shape[1] else 0.0 for at in places]
        return _finite(values, "covariance").reshape(np.shape(i))


def _evaluate(function: Any, what: str, *arguments: Array) -> Array:
    values = _finite(function(*arguments), what)
    if values.shape not in ((), arguments[0].shape):
        raise InputError(
            f"The theory's {what} function got arrays of shape {arguments[0].shape} and returned "
            f"{values.shape}. Return one value for each element."
        )
    return np.broadcast_to(values, arguments[0].shape)


def _finite(values: Any, what: str) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "fiu" or not np.isfinite(array).all():
        raise InputError(f"The theory's {what} holds NaN, infinity or non-numbers. Give real ones.")
    require_double(array, f"The theory's {what}")
    return array.astype(float, copy=False)


def require_double(array: Any, what: str) -> None:
    """Refuse single precision, whose range ends at 1e-38."""
    if array.dtype.kind == "f" and array.dtype.itemsize < 8:
        raise InputError(
            f"{what} is {array.dtype}, in which values as small as a strain's moments vanish. "
            "Compute and store it as float64."
        )
