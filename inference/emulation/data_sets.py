"""The Gaussian ln L of one data set or of many, from a factorisation that all of them share.

The data fix the mean spectrum to a fraction of a per cent, so a posterior is a thin sheet, and a
covariance that was factored for one data set is far off the sheet of every other. But the data can
be rescaled to meet it. The construction is ours. Let m(theta) be the closed form of the mean, and
m_i its value near the posterior of data set i. There m_i / m = 1 + c B, for a few smooth shapes B
with small amplitudes c(theta). With the rescaled data s = d_i m / m_i, Eq. (21) is::

    ln L = sum of ln(m / m_i) - (1/2) ln det C
           - (1/2) |C^(-1/2) [s (1 + c B) - mu]|^2 + sum of ln(1 + c B)

The two sums cancel, and are there to make each line vary slowly with theta at fixed c. All that is
steep is then in c, which has a closed form, and the coefficients of a quadratic in c are easy to
interpolate. Masked pixels are left out of C and of both sums.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...common.jit import greater, kernel
from ...common.types import Array, Indices, Mask
from ...sim.kernels.simd_math import log
from ..factorisations import by_mask, factored
from ..parametrisation.amplitude_moments import log_strength, present
from ..parametrisation.coordinates import Coordinates
from ..parametrisation.mean_shapes import MeanShapes, principal_components, projector

_NEAR = 3.0  # sigma: how far from m_i the shapes must hold
_LOST = 0.03  # sigma: the part of the mean that the shapes may miss, and about the error in ln L
_PLACES, _DRAWS = 16, 8  # in the prior, and at each, that the shapes are found from
_STEP = 1e-4  # of the prior's width, in the finite differences there
_REACH = 15.0  # sigma: five widths of a posterior, where the coefficients are only interpolated
_WIDEST = 0.5  # rms of c B, beyond which 1 + c B may be negative
_LEAST_SPREAD = 0.1  # in ln: tracks that hardly change are not magnified
_BATCH = 64  # vectors whitened at once, which bounds the memory
_RECENTRINGS = 4


@dataclass(frozen=True, eq=False)
class DataSets:
    """Spectra, and what is needed to rescale them.

    Attributes:
        coordinates: The scenario's parameters.
        powers: The spectra, as (data sets, pixels). Masked pixels are NaN.
        shapes: B, as orthonormal rows, so that c is roughly in units of its own error.
        references: For each data set, the parameters at which m is m_i.
    """

    coordinates: Coordinates
    powers: Array
    shapes: Array
    references: Array

    @classmethod
    def of(cls, coordinates: Coordinates, powers: Array) -> Self:
        """Put each m_i where ln L peaks for the scenario's own covariance, if the prior allows."""
        model, fitter = coordinates.power, MeanShapes.of(coordinates)
        references = np.array([coordinates.closest(fitter.fit(power)[1]) for power in powers])
        data = cls(coordinates, powers.reshape(len(powers), -1), _shapes(coordinates), references)
        for _ in range(_RECENTRINGS):
            peaks = map(data.peak, data.evaluate(model.scenario.fiducial)[:, :-1])
            references = np.array(
                [
                    coordinates.closest(model.predicted(at) * np.exp(-peak @ data.shapes), at)
                    for at, peak in zip(data.references, peaks, strict=True)
                ]
            )
            moved = max(np.linalg.norm(data.amplitudes(*each)) for each in enumerate(references))
            data = replace(data, references=references)
            if moved < 2 * _NEAR:  # Newton's next step would be a small part of a sigma
                break
        return data

    def evaluate(self, parameters: Array, owner: int = 0) -> Array:
        """Find each data set's ln L as a quadratic in c, from one factorisation at `parameters`.

        With x = (1, c), of length K = shapes + 1, the module's formula is x^T Q x plus a remainder
        that needs no covariance. `terms` gives the products x_a x_b, and that remainder.

        Return an array of (data sets, K (K + 1) / 2 + 1). Each row is the upper triangle of that
        data set's Q, in the order of `np.triu_indices` and with the entries off the diagonal
        doubled, and then one number of another kind. In the row `owner`, that number is the exact
        ln L of the data set, to check the emulator against. In the other rows it is 0.
        """
        model = self.coordinates.power
        mean, shared = factored(model.scenario, parameters, mask=np.logical_and.reduce(self._masks))
        closed = model.predicted(parameters)
        basis = closed * np.vstack([np.ones(len(mean)), self.shapes])
        count, size = len(self.powers), len(basis)
        forms, exact = np.empty((count, size, size)), np.zeros(count)
        for group, solver in by_mask(shared, self._masks):
            mask = self._masks[group[0]]
            residual = np.nan_to_num(self.powers[owner] - mean)
            log_closed = np.log(closed / model.fiducial.ravel())[~mask].sum()
            # Q takes the sum of ln(1 + c B) over the unmasked pixels to second order in c. The
            # shapes are orthonormal, so only their masked pixels need to be multiplied out.
            jacobian, hidden = np.zeros((size, size)), self.shapes[:, mask]
            jacobian[0, 1:] = (self.shapes.sum(axis=1) - hidden.sum(axis=1)) / 2
            jacobian[1:, 1:] = (hidden @ hidden.T - np.eye(size - 1)) / 2
            for batch in np.array_split(group, min(-(-len(group) * size // _BATCH), len(group))):
                # The residual s (1 + c B) - mu is x times K vectors for each data set. They are
                # columns, (pixels, 1 + data sets * K), after the owner's own residual d - mu.
                vectors = _products(self._over_references[batch], basis, mean, residual)
                found = solver.whiten(vectors, overwrite=True)
                gram = _diagonal_blocks(found, size)
                form = jacobian - gram / 2
                form[:, 0, 0] += log_closed - self._log_references[batch] - solver.log_det / 2
                forms[batch] = form
            if owner in group:
                exact[owner] = -(np.sum(found[:, 0] ** 2) + solver.log_det) / 2
        rows, columns = self._pairs
        return np.column_stack([forms[:, rows, columns] * (1 + (rows != columns)), exact])

    def amplitudes(self, index: int, parameters: Array) -> Array:
        """c for data set `index`, as (..., shapes)."""
        model = self.coordinates.power
        ratios = self._at_cells[index] / model.predicted(parameters, model.cells[0])
        return np.asarray((ratios - 1) @ self._projector, float)

    def slopes(self, parameters: Array) -> Array:
        """dc / d(point) at `parameters`, for data whose m_i is there: (shapes, coordinates)."""
        coordinates, model = self.coordinates, self.coordinates.power
        steps = _STEP * np.diag(coordinates.spread)
        point = coordinates.to_points(parameters)
        moved = coordinates.to_parameters(point + np.array([steps, -steps]))
        above, below = np.log(model.predicted(moved, model.cells[0])) @ self._projector
        return (below - above).T / (2 * steps.diagonal())

    def terms(self, amplitudes: Array, index: int = 0) -> tuple[Array, Array]:
        """The products of (1, c) in pairs, a row for each c, and the rest of a data set's ln L."""
        lengths = np.linalg.norm(amplitudes, axis=1)
        held = amplitudes * (self._reach / np.maximum(lengths, self._reach))[:, None]
        known = _beyond_second_order(held @ self._shapes_at_cells, self._unmasked_in_cells[index])
        # Beyond the reach stands a parabolic wall, as steep as the likelihood's own.
        known -= np.maximum(lengths - self._reach, 0) ** 2
        extended = np.column_stack([np.ones(len(held)), held])
        rows, columns = self._pairs
        return extended[:, rows] * extended[:, columns], known

    def inputs(self, points: Array, parameters: Array) -> Array:
        """What the coefficients are interpolated in, each over its spread in the prior.

        Besides the points, these are the strengths of the tracks against the squared mean. The
        coefficients change fastest along those, which lie across every coordinate.
        """
        tracks = self._tracks(parameters) / self._track_spread
        return np.column_stack([points / self.coordinates.spread, tracks])

    def _tracks(self, parameters: Array) -> Array:
        model = self.coordinates.power
        each = [log_strength(model.scenario, n, parameters, 2) for n in present(model.scenario)]
        return np.reshape(each, (-1, len(parameters))).T - 2 * model.log_total(parameters)[:, None]

    @cached_property
    def _track_spread(self) -> Array:
        return np.maximum(self._tracks(self.coordinates.design(256)).std(axis=0), _LEAST_SPREAD)

    def peak(self, series: Array) -> Array:
        """The c at which the quadratic with these coefficients is greatest."""
        upper = np.zeros((len(self.shapes) + 1,) * 2)
        upper[np.triu_indices(len(upper))] = series
        return -np.linalg.solve((upper + upper.T)[1:, 1:], upper[0, 1:]).astype(float)

    @cached_property
    def _reach(self) -> float:
        """One data set's nodes crowd in its posterior, so its coefficients hold further out."""
        widest = _WIDEST * math.sqrt(self.powers.shape[1])
        return widest if len(self.powers) == 1 else min(widest, _REACH)

    @cached_property
    def _masks(self) -> Mask:
        return np.isnan(self.powers)

    @cached_property
    def _over_references(self) -> Array:
        """d_i / m_i, as (data sets, pixels), with zero at masked pixels."""
        return np.nan_to_num(self.powers / self.coordinates.power.predicted(self.references))

    @cached_property
    def _log_references(self) -> Array:
        """Each data set's sum of ln(m_i / the scenario's own mean), over its unmasked pixels."""
        model = self.coordinates.power
        logs = np.log(model.predicted(self.references) / model.fiducial.ravel())
        return logs.sum(axis=1, where=~self._masks)

    @cached_property
    def _unmasked_in_cells(self) -> Array:
        labels = self.coordinates.power.cell_labels
        return np.array([np.bincount(labels, ~mask) for mask in self._masks])

    @cached_property
    def _pairs(self) -> tuple[Indices, ...]:
        return np.triu_indices(len(self.shapes) + 1)

    @cached_property
    def _shapes_at_cells(self) -> Array:
        return self.shapes[:, self.coordinates.power.cells[0]]

    @cached_property
    def _at_cells(self) -> Array:
        return self.coordinates.power.predicted(self.references, self.coordinates.power.cells[0])

    @cached_property
    def _projector(self) -> Array:
        return projector(self.coordinates.power, self.shapes)


@kernel
def _products(data: Array, basis: Array, mean: Array, first: Array) -> Array:
    """The columns to whiten: `first`, then each of the `data` times each row of `basis`.

    The `mean` is taken from each one's first product. The pixels are the last axis of every input.
    """
    size = len(basis)
    columns = np.empty((len(mean), 1 + len(data) * size))
    for pixel in range(len(mean)):
        columns[pixel, 0] = first[pixel]
        for i in range(len(data)):
            for j in range(size):
                columns[pixel, 1 + i * size + j] = data[i, pixel] * basis[j, pixel]
            columns[pixel, 1 + i * size] -= mean[pixel]
    return columns


def _diagonal_blocks(columns: Array, size: int) -> Array:
    """The products among each run of `size` columns after the first, as (runs, size, size)."""
    diagonals = _upper_diagonals(columns, size)[:, 1:].reshape(size, -1, size)
    a, b = np.indices((size, size))
    return np.moveaxis(diagonals[abs(a - b), :, np.minimum(a, b)], -1, 0)


@kernel
def _upper_diagonals(columns: Array, count: int) -> Array:
    """Entry (k, j) is the product of the columns j and j + k, for k below `count`."""
    width = columns.shape[1]
    sums = np.zeros((count, width))
    for row in columns:
        for k in range(count):
            later, total = row[k:], sums[k]
            for j in range(len(later)):
                total[j] += row[j] * later[j]
    return sums


@kernel(fastmath={"contract", "reassoc"})  # so that the sum vectorises
def _beyond_second_order(changes: Array, counts: Array) -> Array:
    """For each row of `changes`, the sum of `counts` times ln(1 + x) - x + x^2 / 2."""
    sums = np.empty(len(changes))
    for i in range(len(changes)):
        total = 0.0
        for j in range(len(counts)):
            x = greater(changes[i, j], -0.9)
            total += counts[j] * (log(1 + x) - x + x * x / 2)
        sums[i] = total
    return sums


def _shapes(coordinates: Coordinates) -> Array:
    """Shapes that span m_i / m - 1 within a posterior, wherever in the prior that lies."""
    model, rng, ratios = coordinates.power, np.random.default_rng(0), []
    for parameters in coordinates.design(_PLACES):
        places = np.array([p.cdf(x) for p, x in zip(coordinates.priors, parameters, strict=True)])
        moved = coordinates.quantiles(places + np.diag(np.copysign(_STEP, 0.5 - places)))
        slopes = np.log(model.predicted(moved) / model.predicted(parameters)) / _STEP
        # Draws from the posterior that the mean alone gives. The unit prior has a variance of 1/12.
        root = np.linalg.cholesky(slopes @ slopes.T + 12 * np.eye(len(places)))
        steps = _NEAR * rng.standard_normal((_DRAWS, len(places))) @ np.linalg.inv(root)
        ratios.append(np.expm1((steps @ slopes).clip(-1, 1)))
    return principal_components(np.concatenate(ratios), _LOST)
