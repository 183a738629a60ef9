"""A spectrum in a dozen numbers that no single loud source can dominate.

The spectrum is divided by its own fitted power and clipped, so one set of filters serves the whole
prior. The summaries are then the power's level, the leading combinations of each population's
filters, whitened for a typical universe, and the pixels' variance and tilt.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...common.types import Array
from ..parametrisation.coordinates import Coordinates
from ..parametrisation.total_power import PowerModel
from ..simulations import Compress
from .filter_whitening import whitened
from .template_bank import Bank
from .track_correlator import TrackCorrelator

CHECKS = ("curvature in frequency", "trend in time", "faintest pixels")
"""Further numbers, which say nothing of the parameters but show data that the scenario misfits."""

_CAPTURED = 0.995  # of the filters' variance
_MOST_COMPONENTS = 5
_COMPRESSION = 6.0  # signal-to-noise ratios above this, which scatter more, go on a log scale


@dataclass(frozen=True, eq=False)
class Summaries:
    """Call it on a spectrum's power to get the summaries, the level first, and then the CHECKS.

    `filters` holds, for each population, a few rows of weights on the products of the `correlator`.
    """

    power: PowerModel
    correlator: TrackCorrelator
    filters: dict[str, Array]

    @classmethod
    def build(cls, power: PowerModel, pilot: Callable[[Compress], Array]) -> Self:
        """`pilot(compress)` compresses a few universes, whose median counts as typical."""
        bank = Bank.build(Coordinates(power))
        typical = np.median(pilot(_Amounts(power, bank)), axis=0).clip(min=0) @ bank.shapes
        filters = {
            name: whitened(bank.correlator, _leading(rows, bank.correlator.gram), typical)
            for name, rows in bank.filters.items()
        }
        return cls(power, bank.correlator, filters)

    @property
    def names(self) -> tuple[str, ...]:
        tracks = [f"{name} tracks" for name, rows in self.filters.items() for _ in rows]
        return ("total power", *tracks, "variance of pixels", "tilt in frequency", *CHECKS)

    def __call__(self, power: Array) -> Array:
        level = self.power.nearest_level(power)
        residual = self.power.residual(power, level)
        variance = residual.var()
        products = self.correlator.products(residual) / (variance or 1.0)
        tracks = [_compress(rows @ products) for rows in self.filters.values()]
        across, along = (np.linspace(-1, 1, size) for size in residual.shape)
        by_row, by_time = residual.mean(axis=1), residual.mean(axis=0)
        shape = [variance, by_row @ across / len(across), by_row @ across**2 / len(across)]
        faint = np.mean(power < 0.1 * self.power.mean(level))
        return np.concatenate([[level], *tracks, shape, [by_time @ along, faint]])


@dataclass(frozen=True, eq=False)
class _Amounts:
    """The strength of each population's tracks in a spectrum."""

    power: PowerModel
    bank: Bank

    def __call__(self, power: Array) -> Array:
        return self.bank.amounts(self.power.residual(power, self.power.nearest_level(power)))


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
