"""The weighted sums of cells that are compared with theory: whole, and split by frequency and lag.

Each function takes a `scatter`, the rough size in each band of the fluctuations of what is summed,
and weights the bands by their inverse variance. Bands with a scatter of 0 are left out.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...common.types import Array
from .binning import Binning
from .significance import Place

FAINTEST = 1e-5
"""A lag with less than this share of the tracks' squared signal-to-noise ratio is not split off."""

OFF_TRACK = 1e-3
"""Cells in which the four-point term is under this share of its peak are off the tracks."""

_ROUNDING = 1e-9  # of a template's peak: its far tails are differences of numbers near 1


@dataclass(frozen=True, eq=False)
class Contrast:
    """`weights` times a vector of binned sums measures `quantity` at `place`."""

    quantity: str
    place: Place
    weights: Array


def means(binning: Binning, scatter: Array) -> Iterator[Contrast]:
    """The mean spectrum: whole, by frequency and by time."""
    bands = binning.band_of_slice[:, None]
    weights = inverse(scatter)[bands] * np.ones(binning.grid.n_tau)
    yield Contrast("mean", Place(), weights.ravel())
    for band in _where(scatter):
        yield Contrast("mean", band_place(binning, band), (weights * (bands == band)).ravel())
    for m, time in enumerate(binning.grid.times):
        yield Contrast("mean", Place("time", time, time), _only(weights, 1, m).ravel())


def variances(binning: Binning, scatter: Array) -> Iterator[Contrast]:
    """The covariance of each pixel with itself: whole, and by frequency."""
    cells = _at_lag(binning, scatter, 0, 0)
    yield Contrast("variance", Place(), binning.vector(cells))
    for band in _where(scatter):
        yield Contrast("variance", band_place(binning, band), binning.vector(_only(cells, 0, band)))


def neighbours(binning: Binning, scatter: Array, bins: int | None = None) -> Iterator[Contrast]:
    """The covariance at equal times by frequency lag, and between overlapping windows."""
    for k in range(binning.shape[1])[1:bins]:
        yield Contrast(
            "neighbours", _lag(binning, k), binning.vector(_at_lag(binning, scatter, k, 0))
        )
    for j in binning.time_lags[(binning.time_lags > 0) & (binning.apart == 0)]:
        cells = _at_lag(binning, scatter, 0, j)
        yield Contrast("neighbours", _time_lag(binning, j), binning.vector(cells))


def tracks(binning: Binning, scatter: Array, template: Array) -> Iterator[Contrast]:
    """A matched filter for `template`: whole, and by frequency, time lag and frequency lag."""
    cells = template * inverse(binning.pairs) * inverse(scatter)[:, None, None] ** 2
    strength = cells * template
    if not strength.any():
        return
    yield Contrast("tracks", Place(), binning.vector(cells))
    for band in _where(strength.sum(axis=(1, 2))):
        yield Contrast("tracks", band_place(binning, band), binning.vector(_only(cells, 0, band)))
    strong = FAINTEST * strength.sum()
    for k in _where(strength.sum(axis=(0, 2)) > strong):
        yield Contrast("tracks", _lag(binning, k), binning.vector(_only(cells, 1, k)))
    for index in _where(strength.sum(axis=(0, 1)) > strong):
        place = _time_lag(binning, binning.time_lags[index])
        yield Contrast("tracks", place, binning.vector(_only(cells, 2, index)))


def along_tracks(binning: Binning, template: Array) -> Array:
    """1 for the cells at different times through which the tracks of `template` run, else 0.

    A cell's second pixel is the higher in frequency, so rising tracks lie at positive time lags.
    At negative ones they leave only their skirts, which are lower than at equal times. So what
    stands well above that is the track of sources whose frequency falls.
    """
    height = template * inverse(binning.pairs)
    skirts = height[:, :, binning.time_lags == 0]
    falling = height > 2 * skirts + _ROUNDING * height.max(axis=(1, 2), keepdims=True)
    return 1.0 * ((binning.time_lags > 0) | falling)


def off_tracks(binning: Binning, scatter: Array, template: Array) -> Iterator[Contrast]:
    """Pairs at different times where `template` has no track: whole, and by frequency."""
    height = template * inverse(binning.pairs)
    off = (height < OFF_TRACK * height.max(axis=(1, 2), keepdims=True)) * binning.apart
    cells = off * np.sqrt(inverse(binning.pairs)) * inverse(scatter)[:, None, None]
    if cells.any():
        yield Contrast("off-track sum", Place(), binning.vector(cells))
    for band in _where(cells.sum(axis=(1, 2))):
        yield Contrast(
            "off-track sum", band_place(binning, band), binning.vector(_only(cells, 0, band))
        )


def harmonics(binning: Binning) -> Iterator[Contrast]:
    """The covariance between harmonics n and n' of one source."""
    for index, (upper, lower) in enumerate(binning.ratios):
        yield Contrast("harmonics", Place("harmonics", lower, upper), _far(binning, index))


def line_pairs(binning: Binning, population: str) -> Iterator[Contrast]:
    """The covariance between two lines of one source: at equal times, and at different ones."""
    for index, each in enumerate(binning.line_pairs, start=len(binning.ratios)):
        if each.population == population:
            quantity = "line pairs across time" if each.apart else "line pairs"
            yield Contrast(quantity, Place(), _far(binning, index))


def _far(binning: Binning, index: int) -> Array:
    """The weights that pick one of the sums between harmonics or lines."""
    count = len(binning.ratios) + len(binning.line_pairs)
    return binning.vector(np.zeros(binning.shape), np.eye(count)[index])


def _at_lag(binning: Binning, scatter: Array, lag_bin: int, time_lag: int) -> Array:
    cells = np.zeros(binning.shape)
    cells[:, lag_bin, binning.grid.n_tau - 1 + time_lag] = inverse(scatter)
    return cells


def _only(weights: Array, axis: int, index: int) -> Array:
    """`weights`, with zeros at every other index along `axis`."""
    return weights * (np.indices(weights.shape, sparse=True)[axis] == index)


def _where(values: Array) -> list[int]:
    return np.flatnonzero(values).tolist()


def inverse(values: Array) -> Array:
    """1 / `values`, and 0 where they are 0."""
    return np.divide(1, values, out=np.zeros(values.shape), where=values > 0)


def band_place(binning: Binning, band: int) -> Place:
    """The first and last frequency of a band."""
    return rows_place(binning, *binning.bands[band : band + 2])


def rows_place(binning: Binning, start: int, stop: int) -> Place:
    """The first and last frequency of the rows from `start` up to `stop`."""
    low, high = binning.grid.f_min + binning.grid.df * np.array([start, stop - 1])
    return Place("frequency", float(low), float(high))


def _lag(binning: Binning, lag_bin: int) -> Place:
    return Place("frequency lag", int(binning.lags[lag_bin]), int(binning.lags[lag_bin + 1] - 1))


def _time_lag(binning: Binning, steps: int) -> Place:
    lag = float(steps * binning.grid.dtau)
    return Place("time lag", lag, lag)
