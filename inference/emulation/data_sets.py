"""The Gaussian ln L of one data set or of many, from a factorisation that all of them share.

A posterior is a thin sheet at its data's total power, so ln L changes steeply across the sheet, and
a covariance that was factored for one data set is far off the sheet of every other. But the data
can be rescaled to meet it. The construction is ours. Let m(theta) be the mean spectrum, and
m_i(theta, delta) the same with ln(total power) moved to that of data set i, plus delta. Then::

    G_i(theta, delta) = ln L(theta | d_i m / m_i) + sum of ln(m / m_i)

is ln L(theta | d_i) of Eq. (21) where delta is theta's own ln(total power) less the data's. G is a
low polynomial in delta, and varies slowly with theta, which makes it easy to interpolate.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev

from ...analytic import moments
from ...common.types import Array
from ..parametrisation.coordinates import Coordinates

REACH = 2.0
"""The polynomial in delta is trusted out to this many times the range that it was fitted over."""

_WIDEST = 0.3  # of that range: over 131,859 pixels, degree 9 then holds ln L to 0.1 within reach
_ERRORS = 6.0  # the same for a cubic, in errors of total power: three widths of the posterior
_BATCH = 32  # spectra whitened at once, which bounds the memory
_RECENTRINGS = 4


@dataclass(frozen=True, eq=False)
class DataSets:
    """Spectra, and for each the range of delta over which G is fitted.

    Attributes:
        coordinates: The scenario's parameters.
        powers: The spectra, as (data sets, n_f, n_tau).
        centres: ln(total power) at delta = 0.
        errors: The rough error of each.
        ranges: The largest delta.
        degree: Of the polynomial. Each degree costs one more solve for each data set.
    """

    coordinates: Coordinates
    powers: Array
    centres: Array
    errors: Array
    ranges: Array
    degree: int

    @classmethod
    def of(cls, coordinates: Coordinates, powers: Array) -> Self:
        """Centre each range where G peaks at the scenario's own values, if the prior goes there."""
        model = coordinates.power
        centres = np.array([model.fit(power) for power in powers]).clip(*coordinates.power_range)
        errors = np.array([model.error(centre) for centre in centres])
        if len(powers) == 1:  # its solves cost nothing beside the factorisation
            data = cls(coordinates, powers, centres, errors, np.array([_WIDEST]), 9)
        else:
            data = cls(
                coordinates, powers, centres, errors, np.minimum(_ERRORS * errors, _WIDEST), 3
            )
        trials = np.linspace(-REACH, REACH, 401)
        for _ in range(_RECENTRINGS):
            series = data.evaluate(model.scenario.fiducial)[:, :-1]
            peaks = trials[chebyshev.chebval(trials, series.T).argmax(axis=1)]
            centres = (data.centres + data.ranges * peaks).clip(*coordinates.power_range)
            moved, data = (
                np.abs(centres - data.centres) / data.ranges,
                replace(data, centres=centres),
            )
            if moved.max() < 1:
                break
        return data

    def evaluate(self, parameters: Array, owner: int | None = None) -> Array:
        """For each data set, the Chebyshev series of G in delta / range, from one factorisation.

        A last column holds the exact ln L of data set `owner`, to check the emulator against.
        """
        model = self.coordinates.power
        theory = moments(model.scenario.at(parameters))
        solver, mean, fixed = theory.covariance.factor(), theory.mean.ravel(), model.fixed.ravel()
        shape = (mean - fixed) / np.exp(model.log_amount(parameters))
        data = self.powers.reshape(len(self.powers), -1)

        def log_likelihood(spectra: Array, own_means: Array) -> Array:
            ratio = mean / own_means
            whitened = solver.whiten((spectra * ratio - mean).T)
            squares = np.einsum("ij,ij->j", whitened, whitened)
            return np.log(ratio).sum(axis=1) - (squares + solver.log_det) / 2

        nodes = chebyshev.chebpts1(self.degree + 1)
        amounts = (
            np.exp(self.centres[:, None] + self.ranges[:, None] * nodes) - model.floor
        ).ravel()
        which = np.arange(len(data)).repeat(len(nodes))
        values = np.concatenate(
            [
                log_likelihood(data[which[batch]], fixed + amounts[batch, None] * shape)
                for batch in np.array_split(np.arange(len(which)), -(-len(which) // _BATCH))
            ]
        )
        exact = np.zeros(len(data))
        if owner is not None:
            exact[owner] = log_likelihood(data[[owner]], mean[None])[0]
        series = chebyshev.chebfit(nodes, values.reshape(len(data), -1).T, self.degree)
        return np.column_stack([series.T, exact])

    def offsets(self, index: int, points: Array) -> Array:
        """delta / range for data set `index`, at these points."""
        total = self.coordinates.power.log_total(self.coordinates.to_parameters(points))
        return (total - self.centres[index]) / self.ranges[index]
