"""The weighted sums of cells that are compared with theory: whole, and split by frequency and lag.

Each function takes a `level`, the rough size of a pixel's fluctuations in each band, and weights
the bands by their inverse variance. Bands with a level of 0 are left out.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...common.types import Array
from .binning import Stacks
from .significance import Place

FAINTEST = 1e-5
"""A lag with less than this share of the tracks' squared signal-to-noise ratio is not split off."""

OFF_TRACK = 1e-3
"""Cells in which the four-point term is under this share of its peak are off the tracks."""


@dataclass(frozen=True, eq=False)
class Contrast:
    """`weights` times a vector of stacks measures `quantity` at `place`."""

    quantity: str
    place: Place
    weights: Array


def means(stacks: Stacks, level: Array) -> Iterator[Contrast]:
    """The mean spectrum: whole, by frequency and by time."""
    weights = np.outer(_inverse(level), np.ones(stacks.grid.n_tau))
    yield Contrast("mean", Place(), weights.ravel())
    for band in _where(level):
        yield Contrast("mean", band_place(stacks, band), _only(weights, 0, band).ravel())
    for m, time in enumerate(stacks.grid.times):
        yield Contrast("mean", Place("time", time, time), _only(weights, 1, m).ravel())


def variances(stacks: Stacks, level: Array) -> Iterator[Contrast]:
    """The covariance of each pixel with itself: whole, and by frequency."""
    cells = _at_lag(stacks, level, 0, 0)
    yield Contrast("variance", Place(), stacks.vector(cells))
    for band in _where(level):
        yield Contrast("variance", band_place(stacks, band), stacks.vector(_only(cells, 0, band)))


def neighbours(stacks: Stacks, level: Array, bins: int | None = None) -> Iterator[Contrast]:
    """The covariance at equal times by frequency lag, and between overlapping windows."""
    for k in range(stacks.shape[1])[1:bins]:
        yield Contrast("neighbours", _lag(stacks, k), stacks.vector(_at_lag(stacks, level, k, 0)))
    for j in stacks.time_lags[(stacks.time_lags > 0) & (stacks.apart == 0)]:
        cells = _at_lag(stacks, level, 0, j)
        yield Contrast("neighbours", _time_lag(stacks, j), stacks.vector(cells))


def tracks(stacks: Stacks, level: Array, template: Array) -> Iterator[Contrast]:
    """A matched filter for `template`: whole, and by frequency, time lag and frequency lag."""
    cells = template * _inverse(stacks.pairs) * _inverse(level)[:, None, None] ** 2
    strength = cells * template
    if not strength.any():
        return
    yield Contrast("tracks", Place(), stacks.vector(cells))
    for band in _where(strength.sum(axis=(1, 2))):
        yield Contrast("tracks", band_place(stacks, band), stacks.vector(_only(cells, 0, band)))
    strong = FAINTEST * strength.sum()
    for k in _where(strength.sum(axis=(0, 2)) > strong):
        yield Contrast("tracks", _lag(stacks, k), stacks.vector(_only(cells, 1, k)))
    for index in _where(strength.sum(axis=(0, 1)) > strong):
        place = _time_lag(stacks, stacks.time_lags[index])
        yield Contrast("tracks", place, stacks.vector(_only(cells, 2, index)))


def off_tracks(stacks: Stacks, level: Array, template: Array) -> Iterator[Contrast]:
    """Pairs at different times where `template` has no track: whole, and by frequency."""
    height = template * _inverse(stacks.pairs)
    off = (height < OFF_TRACK * height.max(axis=(1, 2), keepdims=True)) * stacks.apart
    cells = off * np.sqrt(_inverse(stacks.pairs)) * _inverse(level)[:, None, None]
    if cells.any():
        yield Contrast("off-track sum", Place(), stacks.vector(cells))
    for band in _where(cells.sum(axis=(1, 2))):
        yield Contrast(
            "off-track sum", band_place(stacks, band), stacks.vector(_only(cells, 0, band))
        )


def harmonics(stacks: Stacks) -> Iterator[Contrast]:
    """The covariance between harmonics n and n' of one source."""
    for (upper, lower), row in zip(stacks.ratios, np.eye(len(stacks.ratios)), strict=True):
        weights = stacks.vector(np.zeros(stacks.shape), row)
        yield Contrast("harmonics", Place("harmonics", lower, upper), weights)


def _at_lag(stacks: Stacks, level: Array, lag_bin: int, time_lag: int) -> Array:
    cells = np.zeros(stacks.shape)
    cells[:, lag_bin, stacks.grid.n_tau - 1 + time_lag] = _inverse(level)
    return cells


def _only(weights: Array, axis: int, index: int) -> Array:
    """`weights`, with zeros at every other index along `axis`."""
    return weights * (np.indices(weights.shape, sparse=True)[axis] == index)


def _where(values: Array) -> list[int]:
    return np.flatnonzero(values).tolist()


def _inverse(values: Array) -> Array:
    return np.divide(1, values, out=np.zeros(values.shape), where=values > 0)


def band_place(stacks: Stacks, band: int) -> Place:
    """The first and last frequency of a band."""
    low, high = stacks.grid.f_min + stacks.grid.df * (stacks.bands[band : band + 2] - [0, 1])
    return Place("frequency", float(low), float(high))


def _lag(stacks: Stacks, lag_bin: int) -> Place:
    return Place("frequency lag", int(stacks.lags[lag_bin]), int(stacks.lags[lag_bin + 1] - 1))


def _time_lag(stacks: Stacks, steps: int) -> Place:
    lag = float(steps * stacks.grid.dtau)
    return Place("time lag", lag, lag)
