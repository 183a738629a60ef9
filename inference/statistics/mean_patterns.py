"""Sums of a spectrum's residuals against smooth patterns in frequency and in time."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from ...analytic import Moments
from ...common.types import Array, Indices, Mask
from ...model import Grid
from ...model.config.quantities import FREQUENCY, TIME

_PARTS = 8  # of the band, and at most of the record, that are each compared with the rest


class MeanPatterns:
    """Pattern i weighs z = power / mean - 1 at pixel (l, m) by `across[i, l] along[i, m]`.

    The first pattern is a constant. The others sum to zero, and so concern the shape alone. Every
    sum is over the pixels that `mask` leaves.

    Attributes:
        places: Where each pattern is greatest, in words.
        axes: Whether each varies in "frequency" or in "time".
    """

    def __init__(self, grid: Grid, edges: Indices, mask: Mask) -> None:
        """`edges` divide the rows into the blocks between which the scatter is measured."""
        self.kept = kept = ~mask
        by_frequency = {"over the whole band": np.ones(grid.n_f)} | _contrasts(
            grid.frequencies,
            kept.sum(axis=1),
            FREQUENCY.show,
            ("at the top of the band", "at the ends of the band"),
        )
        by_time = _contrasts(grid.times, kept.sum(axis=0), TIME.show, ("at the end of the record",))
        self.edges, self.places = edges, [*by_frequency, *by_time]
        self.axes = ["frequency"] * len(by_frequency) + ["time"] * len(by_time)
        self.across = np.array([*by_frequency.values(), *[np.ones(grid.n_f)] * len(by_time)])
        self.along = np.array([*[np.ones(grid.n_tau)] * len(by_frequency), *by_time.values()])
        self.norms = (self.across**2 @ kept * self.along**2).sum(axis=1)

    def sums(self, ratio: Array) -> Array:
        """Each pattern's sum, for `ratio` = power / mean."""
        sums = (self.across @ np.where(self.kept, ratio, 0) * self.along).sum(axis=1)
        sums /= self._totals(ratio)
        sums[0] -= self.kept.sum()
        return sums

    def measured_variance(self, ratio: Array) -> Array:
        """Each sum's variance, from the scatter between neighbouring blocks of rows."""
        starts, ratio = self.edges[:-1], np.where(self.kept, ratio, ratio.mean(where=self.kept))
        by_block = np.add.reduceat(self.along @ ratio.T, starts, axis=1) / np.diff(self.edges)
        weights = np.add.reduceat(self.across, starts, axis=1)
        return (weights**2 * block_variance(by_block)).sum(axis=1) / self._totals(ratio) ** 2

    def modelled_variance(self, theory: Moments) -> Array:
        """Each sum's variance by the analytic covariance, Eq. (16) of Ji & Dai."""
        weights = self.across[:, :, None] * self.along[:, None, :] * self.kept / theory.mean
        vectors = weights.reshape(len(weights), -1).T
        return (vectors * theory.covariance.dot(vectors)).sum(axis=0)

    def findings(self, sums: Array) -> list[str]:
        """In words, the least-squares amplitude of each pattern at the pattern's peak."""
        amplitudes = self.across.max(axis=1) * self.along.max(axis=1) * sums / self.norms
        each = zip(amplitudes, self.places, strict=True)
        return [f"the power is {_times(amplitude)} {place}" for amplitude, place in each]

    def _totals(self, ratio: Array) -> Array:
        """A wrong total power is divided out of every sum but the first."""
        return np.where(np.arange(len(self.places)) > 0, ratio.mean(where=self.kept) or 1.0, 1.0)


def _contrasts(
    axis: Array, counts: Array, show: Callable[[float], str], trends: tuple[str, ...]
) -> dict[str, Array]:
    """Weights of zero sum along an axis: a Legendre polynomial for each trend, and its parts.

    `counts` are the unmasked pixels at each place. A pattern that is constant over them is dropped.
    """
    polynomials = legendre.legvander(np.linspace(-1, 1, len(axis)), len(trends)).T[1 : len(axis)]
    patterns = dict(zip(trends, polynomials, strict=False))
    for part in np.array_split(np.arange(len(axis)), min(_PARTS, len(axis))):
        if len(part) < len(axis):
            ends = dict.fromkeys(show(axis[index]) for index in part[[0, -1]])
            place = f"{'at' if len(ends) == 1 else 'from'} {' to '.join(ends)}"
            patterns[place] = np.isin(np.arange(len(axis)), part).astype(float)
    return {
        place: (pattern - np.average(pattern, weights=counts)) * (counts > 0)
        for place, pattern in patterns.items()
        if np.ptp(pattern[counts > 0]) > 0
    }


def _times(excess: float) -> str:
    if excess >= 1:
        return f"{1 + excess:.3g} times the model's"
    return f"{100 * abs(excess):.2g} % too {'high' if excess > 0 else 'low'}"


def block_variance(values: Array) -> Array:
    """Each block's variance, from its differences with its neighbours, along the last axis.

    A misfit that is smooth across the band cancels in them, and so does not hide itself.
    """
    if values.shape[-1] < 2:
        return np.zeros_like(values)
    halves = np.pad(np.diff(values) ** 2 / 2, [(0, 0), (1, 1)], mode="edge")
    return (halves[:, 1:] + halves[:, :-1]) / 2
