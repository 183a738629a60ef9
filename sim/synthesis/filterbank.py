"""From cells to strain: a small FFT for each cell, then a large one for each segment."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby, product

import numpy as np
from numpy.typing import NDArray

from ...common.types import Array, Indices
from ..kernels.decorators import loop
from ..kernels.fftw_plans import borrow_plan
from .cells import Cells, fill_cells, sum_directly
from .linear_chirps import fill_linear_cells
from .record import Recording
from .tiling import BLOCK, Level, Tiling, window
from .tiling_selection import Share, choose_tilings

Complex = NDArray[np.complex128]

BATCH_POINTS = 2**14
"""Points in one call to FFTW, when rows are short: few enough to stay in the cache."""

FILLED_POINTS = 2**20
"""The most in one filling of linear chirps, unless a single segment has more: 16 MB."""

NEIGHBOURS = 2**13
"""Sources in one filling of TDI cells. They are taken in order of frequency, so that the cells,
which are ten times the size of scalar ones, are few and stay in the cache."""


@dataclass(frozen=True)
class Band:
    """Half the Fourier coefficients, from `first_bin` up, of each segment's windowed signal.

    The signal is complex, and the strain is its real part. The axes are series, segment and bin.
    """

    level: Level
    first_bin: int
    coefficients: Complex


def spread(table: Array, record: Recording) -> list[Band | Array]:
    """What a state table adds to the strain: bands, and samples that were summed directly."""
    shares, band = choose_tilings(table, record)
    parts: list[Band | Array] = []
    for level, group in groupby(shares, lambda share: share.tiling and share.tiling.level):
        if level:
            parts.append(_fill_band(table, record, level, list(group), band))
        else:
            parts += [sum_directly(table, s.members, s.faded, record) for s in group]
    return parts


class StrainSum:
    """A running sum of what `spread` returns, kept as one spectrum for each segment in use."""

    def __init__(self, record: Recording) -> None:
        self._samples = np.zeros((len(record.weights), record.size))
        self._spectra: dict[Level, Complex] = {}

    def add(self, parts: list[Band | Array]) -> None:
        for part in parts:
            if not isinstance(part, Band):
                self._samples += part
                continue
            level = part.level
            if level not in self._spectra:
                shape = len(self._samples), level.segments, level.period // 2 + 1
                self._spectra[level] = np.zeros(shape, complex)
            _fold(part, self._spectra[level])

    def finish(self) -> Array:
        """A row for each series, once every segment is transformed and its window divided out."""
        while self._spectra:
            (segments, kept, period), spectra = self._spectra.popitem()
            spectra[..., [0, -1]] *= 2  # these two bins are their own mirror images
            rows = max(1, BATCH_POINTS // period)
            with borrow_plan("to_real", rows, period) as plan:
                for series, first in product(range(len(spectra)), range(0, segments, rows)):
                    batch = spectra[series, first : first + rows]
                    plan.input_array[: len(batch)] = batch
                    plan.input_array[len(batch) :] = 0
                    plan.execute()
                    periods, samples = plan.output_array[: len(batch)], self._samples[series]
                    _add_kept(periods, kept, _inverse_window(kept, period), samples[first * kept :])
        return self._samples


def _fill_band(
    table: Array, record: Recording, level: Level, shares: list[Share], hertz: tuple[float, float]
) -> Band:
    duration = level.period * record.dt
    low, high = math.floor(hertz[0] * duration), math.ceil(hertz[1] * duration)
    tilings = [share.tiling for share in shares if share.tiling]
    # The last segment's middle can lie past the record, so carriers get half a cell's points of
    # room. Their own points take another half, and rounding to a whole cell less than a third.
    room = 2 * max(tiling.points for tiling in tilings)
    weights = record.weights
    shape = len(weights), level.segments, high - low + 2 * room
    band = Band(level, low - room, np.zeros(shape, complex))
    first, last = shape[2], 0  # of the bins in use. The rest are never touched, and take no memory
    for share, tiling in zip(shares, tilings, strict=True):
        reach = tiling.points // 2
        ends = (low - reach) // tiling.width, (high + reach) // tiling.width + 1
        for cells in _filled(table, share, tiling, record, *ends):
            add_transforms(cells, tiling, weights, band)
            centres = cells.carrier - band.first_bin
            first, last = (centres - reach).min(initial=first), (centres + reach).max(initial=last)
    return Band(level, band.first_bin + int(first), band.coefficients[..., first:last])


def _filled(
    table: Array, share: Share, tiling: Tiling, record: Recording, lowest: int, highest: int
) -> Iterator[Cells]:
    """A share's cells, few enough at a time that their memory is reused."""
    members, tdi = share.members, True if record.generation else None
    if share.faded or record.newtonian or record.doppler:
        for some in _neighbours(table, members) if tdi else [members]:
            yield fill_cells(table, some, share.faded, record, tiling, lowest, highest, tdi)
        return
    together = max(FILLED_POINTS // (min(len(members), highest - lowest) * tiling.points), 1)
    for first in range(0, tiling.segments, together):
        stop = min(first + together, tiling.segments)
        yield fill_linear_cells(table, members, record, tiling, lowest, highest, first, stop)


def _neighbours(table: Array, members: Indices) -> list[Indices]:
    frequency = table[0, members]
    rank = np.interp(frequency, [frequency.min(), frequency.max()], [0, 2**16 - 1])
    ordered = members[np.argsort(rank.astype(np.uint16), kind="stable")]  # in linear time
    return np.split(ordered, range(NEIGHBOURS, len(ordered), NEIGHBOURS))


def add_transforms(cells: Cells, tiling: Tiling, weights: Array, band: Band) -> None:
    points, blocks = tiling.points, tiling.points // BLOCK
    starts = cells.carrier - points // 2 - band.first_bin
    starts += cells.segment * band.coefficients.shape[2]
    rows = max(1, BATCH_POINTS // points)
    with borrow_plan("complex", rows, points) as plan:
        signals, spectra = plan.input_array, plan.output_array.view(float)
        targets = band.coefficients.reshape(len(weights), -1).view(float)
        for first, series in product(range(0, len(starts), rows), range(len(weights))):
            values = cells.rows[first * blocks : (first + rows) * blocks]
            if np.count_nonzero(weights[series]) > 1:
                values, start = _combine(values, weights[series]), 0
            else:  # the series is one of those that the rows hold
                start = 2 * BLOCK * int(weights[series].argmax())
            _apply_window(
                values, start, _cell_window(points), signals.view(float).reshape(-1, 2 * BLOCK)
            )
            signals[len(values) // blocks :] = 0
            plan.execute()
            _add_rows(spectra, starts[first : first + rows], targets[series])


def _fold(band: Band, spectra: Complex) -> None:
    """Add a band to the half-spectra of real signals. Bins wrap round as sampling wraps them."""
    period, done, total = band.level.period, 0, band.coefficients.shape[2]
    while done < total:
        k = (band.first_bin + done) % period
        stop = period // 2 if k < period // 2 else period
        run = band.coefficients[..., done : done + stop - k]
        count = run.shape[2]
        if k < period // 2:
            spectra[..., k : k + count] += run
        else:
            spectra[..., period - k : period - k - count : -1] += run.conj()
        done += count


@lru_cache
def _cell_window(points: int) -> Array:
    """The window in blocks, normalised, and with signs that move the carrier to mid-output."""
    j = np.arange(points)
    return (window(j / points - 0.5) * (-1) ** j / (2 * points)).reshape(-1, BLOCK)


@lru_cache(maxsize=16)
def _inverse_window(kept: int, period: int) -> Array:
    """At each distance, in samples, from a segment's middle."""
    half = window(np.linspace(0, kept // 2 / period, kept // 2 + 1))
    return np.reciprocal(half, out=half)


@loop
def _combine(rows: Array, weights: Array) -> Array:
    """The rows of the channel that has these weights of X, Y and Z."""
    channel, (x, y, z) = np.empty((len(rows), 2 * BLOCK)), weights
    for row in range(len(rows)):
        for j in range(2 * BLOCK):
            parts = rows[row, j], rows[row, 2 * BLOCK + j], rows[row, 4 * BLOCK + j]
            channel[row, j] = x * parts[0] + y * parts[1] + z * parts[2]
    return channel


@loop
def _apply_window(rows: Array, start: int, weights: Array, interleaved: Array) -> None:
    for first in range(0, len(rows), len(weights)):
        for block in range(len(weights)):
            row, own = first + block, rows[first + block, start:]
            for j in range(BLOCK):
                weight = weights[block, j]
                real, imag = weight * own[j], weight * own[BLOCK + j]
                interleaved[row, 2 * j], interleaved[row, 2 * j + 1] = real, imag


@loop
def _add_rows(rows: Array, starts: Indices, targets: Array) -> None:
    """Add each row of complex numbers, seen as pairs of floats, from its start in `targets`."""
    for row in range(len(starts)):
        start = 2 * starts[row]
        for k in range(rows.shape[1]):
            targets[np.uint64(start + k)] += rows[row, k]


@loop
def _add_kept(periods: Array, kept: int, inverse_window: Array, samples: Array) -> None:
    skipped = periods.shape[1] // 2 - kept // 2
    for segment in range(len(periods)):
        target, middle = samples[segment * kept : (segment + 1) * kept], periods[segment, skipped:]
        for k in range(len(target)):
            target[k] += middle[k] * inverse_window[abs(k - kept // 2)]
