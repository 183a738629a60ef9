"""Anyone's theory of the mean and the covariance, as arrays or as functions."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...analytic import Covariance
from ...common.errors import InputError
from ...common.tables import Record
from ...common.types import Array, Indices
from ...model import Grid
from ...model.config.si_values import si_array


@dataclass(frozen=True, eq=False)
class UserTheory(Record):
    """A theory to pass as `validate(scenario, against=...)`.

    It takes the place of Eqs. 14 and 16 of Ji & Dai. The spectrum is dimensionless, so both parts
    are pure numbers, or quantities that reduce to them. Masked entries are refused.

    Arrays are read piece by piece, so they may be memory maps or HDF5 datasets, and every entry
    that is compared counts. Functions get plain arrays of one shape, in Hz and seconds. A
    covariance function is called at a sample of frequencies and lags, so it must vary smoothly with
    the frequency.

    Attributes:
        mean: An array (n_f, n_tau), or a function `mean(f, tau)`.
        covariance: A matrix (size, size), in which pixel (l, m) has the index n_tau l + m. Or a
            band (n_f, lags, n_tau, n_tau) that holds C[(l, m1), (l + lag, m2)], taken as zero at
            longer lags. Or a function `covariance(f1, tau1, f2, tau2)`. Or a `Covariance` from
            `moments`, or a sum or multiple of those.
    """

    mean: Any
    covariance: Any

    def entries(self) -> dict[str, str]:
        """What kind of thing each part is."""
        return {"mean": _kind(self.mean), "covariance": _kind(self.covariance)}

    def mean_on(self, grid: Grid) -> Array:
        """The mean of every pixel."""
        if callable(self.mean):
            pixels = np.meshgrid(grid.frequencies, grid.times, indexing="ij")
            return _evaluate(self.mean, "mean", *pixels)
        mean = _finite(self.mean, "mean")
        shape = mean.shape
        if shape not in (grid.shape, (grid.size,)):
            raise InputError(
                f"The theory's mean has shape {shape}, but the scenario's grid has {grid.shape} "
                "(frequencies, times). Compute it on that grid."
            )
        return mean.reshape(grid.shape)

    def covariance_on(
        self, grid: Grid
    ) -> "Covariance | _CovarianceFunction | _CovarianceMatrix | _CovarianceBand":
        """The covariance, to be read by lags or by entries."""
        if isinstance(self.covariance, Covariance):
            return self.covariance
        if callable(self.covariance):
            return _CovarianceFunction(self.covariance, grid)
        values = self.covariance
        if not hasattr(values, "shape"):
            values = _finite(values, "covariance")
        shape = values.shape
        if shape == (grid.size, grid.size):
            return _CovarianceMatrix(values, grid)
        if len(shape) == 4 and (shape[0], *shape[2:]) == (grid.n_f, grid.n_tau, grid.n_tau):
            return _CovarianceBand(values, grid)
        raise InputError(
            f"The theory's covariance has shape {shape}. For the scenario's grid, give a matrix "
            f"({grid.size}, {grid.size}) or a band ({grid.n_f}, lags, {grid.n_tau}, {grid.n_tau})."
        )


@dataclass(frozen=True, eq=False)
class _CovarianceFunction:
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
class _CovarianceMatrix:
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
class _CovarianceBand:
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


def _kind(part: Any) -> str:
    if callable(part):
        return f"function {getattr(part, '__name__', type(part).__name__)}"
    return f"array {part.shape}" if hasattr(part, "shape") else type(part).__name__


def _finite(values: Any, what: str) -> Array:
    require_double(values, f"The theory's {what}")
    array = si_array(values, "", f"The theory's {what}")
    if not np.isfinite(array).all():
        raise InputError(f"The theory's {what} holds NaN or infinity. Give finite numbers.")
    return array


def require_double(values: Any, what: str) -> None:
    """Refuse single precision, whose range ends at 1e-38. A list is judged by its first item."""
    while isinstance(values, list | tuple) and values:
        values = values[0]
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind == "f" and dtype.itemsize < 8:
        raise InputError(
            f"{what} is {dtype}, in which values as small as a strain's moments vanish. "
            "Compute and store it as float64."
        )
