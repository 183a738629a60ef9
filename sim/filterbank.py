"""From cells to strain: a small FFT for each cell, then a large one for each segment."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..model.types import Array, Indices
from .cells import Cells, fill_cells, sum_directly
from .compiled import loop
from .fft import borrow_plan
from .record import Record
from .tiling import BLOCK, DIRECT, SILENT, Tiling, choose_tilings, tilings, window
from .track import Columns

Complex = NDArray[np.complex128]

BATCH_POINTS = 2**14
"""Points transformed by one call to FFTW, when rows are short: they stay in the processor's cache."""


@dataclass(frozen=True)
class Band:
    """Fourier coefficients, from `first_bin` up, of the windowed complex signal in each segment."""

    tiling: Tiling
    first_bin: int
    coefficients: Complex


def spread(columns: Columns, record: Record) -> list[Band | Array]:
    """What these sources add to the strain: bands, and samples from those evaluated directly."""
    choice, faded = choose_tilings(columns, record)
    parts: list[Band | Array] = []
    for chosen, members in enumerate(_group(choice - SILENT), start=SILENT):
        if chosen == SILENT or len(members) == 0:
            continue
        if chosen == DIRECT:
            parts.append(sum_directly(columns, members, faded, record))
            continue
        tiling = tilings(record.size)[chosen]
        cells = fill_cells(columns, members, faded, record, tiling)
        if len(cells.carrier):
            parts.append(_transform(cells, tiling))
    return parts


@dataclass
class StrainSum:
    """A running sum of what `spread` returns, kept as one spectrum for each segment in use."""

    size: int
    samples: Array = field(init=False)
    spectra: dict[tuple[int, int], Complex] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        self.samples = np.zeros(self.size)

    def add(self, part: Band | Array) -> None:
        if not isinstance(part, Band):
            self.samples += part
            return
        segments, kept, period = part.tiling[:3]
        if (kept, period) not in self.spectra:
            self.spectra[kept, period] = np.zeros((segments, period // 2 + 1), complex)
        _add_real_part(part.coefficients, part.first_bin, self.spectra[kept, period])

    def finish(self) -> Array:
        """The samples, once every segment has been transformed and its window divided out."""
        while self.spectra:
            (kept, period), spectra = self.spectra.popitem()
            rows = max(1, BATCH_POINTS // period)
            with borrow_plan("to_real", rows, period) as plan:
                for first in range(0, len(spectra), rows):
                    batch = spectra[first : first + rows]
                    plan.input_array[: len(batch)] = batch
                    plan.input_array[len(batch) :] = 0
                    plan.execute()
                    periods = plan.output_array[: len(batch)]
                    _add_kept(periods, _inverse_window(kept, period), self.samples[first * kept :])
        return self.samples


def _group(labels: NDArray[np.int16]) -> list[Indices]:
    """The indices at which `labels` is 0, those at which it is 1, and so on."""
    order, ends = _counting_sort(labels)
    return np.split(order, ends[:-1])


@loop
def _counting_sort(labels: NDArray[np.int16]) -> tuple[Indices, Indices]:
    counts = np.zeros(labels.max() + 1, np.int64)
    for label in labels:
        counts[label] += 1
    places = np.cumsum(counts) - counts
    order = np.empty(len(labels), np.int64)
    for index, label in enumerate(labels):
        order[places[label]] = index
        places[label] += 1
    return order, places


def _transform(cells: Cells, tiling: Tiling) -> Band:
    points, blocks = tiling.points, tiling.points // BLOCK
    lowest, highest = int(cells.carrier.min()), int(cells.carrier.max())
    coefficients = np.zeros((tiling.segments, highest - lowest + points), complex)
    starts = cells.carrier - lowest
    rows = BATCH_POINTS // points
    with borrow_plan("complex", rows, points) as plan:
        for first in range(0, len(starts), rows):
            batch = slice(first, first + rows)
            values = cells.rows[first * blocks : (first + rows) * blocks]
            _apply_window(values, _cell_window(points), plan.input_array)
            plan.execute()
            _add_cells(plan.output_array, cells.segment[batch], starts[batch], coefficients)
    return Band(tiling, lowest - points // 2, coefficients)


@lru_cache
def _cell_window(points: int) -> Array:
    """The window over `points`, normalised, and with signs that move the carrier to mid-output."""
    j = np.arange(points)
    return window(j / points - 0.5) * (-1) ** j / points


@lru_cache(maxsize=16)
def _inverse_window(kept: int, period: int) -> Array:
    return 1 / window((np.arange(kept) - kept // 2) / period)


@loop
def _apply_window(rows: Array, weights: Array, windowed: Complex) -> None:
    blocks = len(weights) // BLOCK
    flat = windowed.reshape(-1, BLOCK)
    block_weights = weights.reshape(-1, BLOCK)
    for row in range(len(rows)):
        block = row % blocks
        for j in range(BLOCK):
            weight = block_weights[block, j]
            flat[row, j] = complex(weight * rows[row, j], weight * rows[row, BLOCK + j])
    flat[len(rows) :] = 0


@loop
def _add_cells(spectra: Complex, segments: Indices, starts: Indices, coefficients: Complex) -> None:
    points = spectra.shape[1]
    for cell in range(len(starts)):
        target = coefficients[segments[cell], starts[cell] : starts[cell] + points]
        for k in range(points):
            target[k] += spectra[cell, k]


@loop
def _add_real_part(coefficients: Complex, first_bin: int, spectra: Complex) -> None:
    """Add the half-spectrum of a signal's real part. Bins wrap around as sampling wraps them."""
    nyquist = spectra.shape[1] - 1
    period = 2 * nyquist
    for segment in range(len(spectra)):
        k = first_bin % period
        for value in coefficients[segment]:
            if k <= nyquist:
                spectra[segment, k] += 0.5 * value
            if k >= nyquist or k == 0:
                spectra[segment, (period - k) % period] += 0.5 * value.conjugate()
            k = k + 1 if k + 1 < period else 0


@loop
def _add_kept(periods: Array, inverse_window: Array, samples: Array) -> None:
    kept = len(inverse_window)
    skipped = periods.shape[1] // 2 - kept // 2
    for segment in range(len(periods)):
        target, middle = samples[segment * kept : (segment + 1) * kept], periods[segment, skipped:]
        for k in range(len(target)):
            target[k] += middle[k] * inverse_window[k]
