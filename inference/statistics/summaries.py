"""A spectrum in a dozen numbers that no single loud source can dominate.

The spectrum is divided by its own fitted mean and clipped, so one set of filters serves the whole
prior. The summaries are then that mean's amplitudes, the leading combinations of each population's
filters, whitened for a typical realisation, and the pixels' variance and tilt.

Each summary of a masked spectrum estimates what it would have been without the mask, so a mask adds
to its noise, but leaves its expectation as it was.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...common.types import Array, Indices, Mask
from ..parametrisation.amplitude_moments import present
from ..parametrisation.coordinates import Coordinates
from ..parametrisation.mean_shapes import MeanShapes
from ..simulations import Compress
from .filter_whitening import whitened
from .own_summaries import OwnSummaries
from .pair_products import RowBlock, pair_counts, pair_products
from .sparse_rows import SparseRows
from .template_bank import Bank

CHECKS = ("curvature in frequency", "trend in time", "faintest pixels")
"""Further numbers, which say nothing of the parameters but show data that the scenario misfits."""

_CAPTURED = 0.995  # of the filters' variance
_MOST_COMPONENTS = 5
_COMPRESSION = 6.0  # signal-to-noise ratios above this, which scatter more, go on a log scale


@dataclass(frozen=True, eq=False)
class TrackFilters:
    """A few matched filters for each population's tracks.

    Attributes:
        populations: Their names.
        counts: How many of the filters belong to each, in turn.
        blocks: The pairs of pixels, as rows of (first row, last row + 1, first lag, last lag + 1).
        weights: A row for each filter, of weights on the blocks' sums over pairs.
    """

    populations: tuple[str, ...]
    counts: tuple[int, ...]
    blocks: Indices
    weights: Array

    @classmethod
    def build(
        cls, mean: MeanShapes, pilot: Callable[[Compress], Array], as_in_0_2: bool = False
    ) -> Self:
        """`pilot(compress)` compresses a few realisations, whose median counts as typical."""
        if not present(mean.power.scenario):  # a background or noise alone leaves no tracks
            return cls((), (), np.zeros((0, 4), np.int64), np.zeros((0, 0)))
        bank = Bank.build(Coordinates(mean.power), as_in_0_2)
        typical = np.median(pilot(_Amounts(mean, bank)), axis=0).clip(min=0) @ bank.shapes
        weights = [
            whitened(bank.correlator, _leading(rows, bank.correlator.gram), typical)
            for rows in bank.filters.values()
        ]
        blocks = np.array(
            [(b.start, b.stop, b.lags.start, b.lags.stop) for b in bank.correlator.blocks]
        )
        return cls(tuple(bank.filters), tuple(map(len, weights)), blocks, np.vstack(weights))

    def __call__(self, residual: Array) -> list[Array]:
        """The signal-to-noise ratios of each population's filters."""
        if not self.populations:
            return []
        ratios = self.weights @ pair_products(self._blocks, residual) / (residual.var() or 1.0)
        if np.ma.is_masked(residual):
            # Sums that the mask has emptied get the values that the filters, fitted to the other
            # sums, predict for them.
            pairs, kept = pair_counts(self._blocks, np.ma.getmaskarray(residual))
            whole, left = (self.weights * n @ self.weights.T for n in (pairs, pairs * (kept > 0)))
            ratios = whole @ np.linalg.lstsq(left, ratios, rcond=None)[0]
        return np.split(ratios, np.cumsum(self.counts)[:-1])

    def retained(self, mask: Mask) -> Array:
        """The share of each filter's information that `mask` leaves."""
        pairs, kept = pair_counts(self._blocks, mask)
        return self.weights**2 @ kept / (self.weights**2 @ pairs)

    @property
    def _blocks(self) -> list[RowBlock]:
        return [RowBlock(start, stop, range(*lags)) for start, stop, *lags in self.blocks.tolist()]


@dataclass(frozen=True, eq=False)
class Summaries:
    """Call it on a spectrum's power to get the summaries, total power first, and the CHECKS.

    The user's `own` follow the usual ones. The many numbers of the `sparse` rows have no `names`,
    and stand just before the CHECKS.
    """

    mean: MeanShapes
    filters: TrackFilters
    own: OwnSummaries | None = None
    sparse: SparseRows | None = None

    @property
    def names(self) -> tuple[str, ...]:
        tracks = np.repeat(self.filters.populations, self.filters.counts)
        named = (f"{population} tracks" for population in tracks)
        more = self.own.names if self.own else ()
        usual = *self.mean.names, *named, "variance of pixels", "tilt in frequency"
        return (*usual, *more, *CHECKS)

    def __call__(self, power: Array) -> Array:
        amplitudes, mean = self.mean.fit(power)
        residual = self.mean.residual(power, mean)
        tracks = [_compress(ratios) for ratios in self.filters(residual)]
        across, along = (np.linspace(-1, 1, size) for size in residual.shape)
        variance = residual.var()
        if np.ma.is_masked(residual):
            variance, filled = _filled(residual**2).mean(), _filled(residual)
            residual = filled - filled.mean()
        by_row, by_time = residual.mean(axis=1), residual.mean(axis=0)
        tilt, curvature = (by_row @ across**n / len(across) for n in (1, 2))
        faint = np.mean(power < 0.1 * mean, where=~np.isnan(power))
        own, sparse = (
            self.own(power) if self.own else (),
            self.sparse(power / mean) if self.sparse else (),
        )
        checks = [curvature, by_time @ along, faint]
        return np.concatenate([amplitudes, *tracks, [variance, tilt], own, sparse, checks])

    def retained(self, mask: Mask) -> Array:
        """The share of each summary's information that `mask` leaves, without the CHECKS."""
        power = self.mean.power
        amplitudes = (
            self.mean.shapes if len(self.mean.shapes) else [power.scalable / power.fiducial]
        )
        tilt = np.linspace(-1, 1, len(mask)).repeat(mask.shape[1])
        weights = np.square([*map(np.ravel, amplitudes), np.ones(mask.size), tilt])
        linear = 1 - weights @ mask.ravel() / weights.sum(axis=1)
        linear[-2] = linear[-2:].min()  # the variance under a mask comes from its tilt too
        usual = np.insert(linear, -2, self.filters.retained(mask))
        return np.append(usual, [1 - mask.mean()] * len(self.own.names if self.own else ()))


@dataclass(frozen=True, eq=False)
class _Amounts:
    """The strength of each population's tracks in a spectrum."""

    mean: MeanShapes
    bank: Bank

    def __call__(self, power: Array) -> Array:
        return self.bank.amounts(self.mean.residual(power))


def _filled(values: Array) -> Array:
    """A masked array, filled with the linear trends in frequency and time of its other pixels."""
    kept, data = ~np.ma.getmaskarray(values), np.ma.getdata(values)
    trends = np.dstack([np.ones(kept.shape), *np.indices(kept.shape)])
    return np.where(kept, data, trends @ np.linalg.lstsq(trends[kept], data[kept], rcond=None)[0])


def _leading(filters: Array, gram: Array) -> Array:
    """The principal components of a population's filters, scaled to unit variance."""
    values, vectors = np.linalg.eigh(filters @ gram @ filters.T)
    values, vectors = values[::-1], vectors[:, ::-1]
    if values[0] <= 0:  # the grid holds no pairs of pixels
        return filters[:0]
    count = min(np.searchsorted(values.cumsum(), _CAPTURED * values.sum()) + 1, _MOST_COMPONENTS)
    vectors = vectors[:, :count] * np.where(vectors[0, :count] < 0, -1, 1)
    return (vectors / np.sqrt(values[:count])).T @ filters


def _compress(ratios: Array) -> Array:
    """The first ratio, the tracks' strength, on a scale that turns logarithmic; then their shape.

    Dividing the others by the ratios' length keeps them bounded when one source is very loud.
    """
    length = np.hypot(_COMPRESSION, np.linalg.norm(ratios))
    return np.append(np.arcsinh(ratios[:1] / _COMPRESSION), ratios[1:] / length)
