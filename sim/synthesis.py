"""The strain of many sources, without visiting every sample for each.

`tiling` explains the method, `cells` holds its inner loops and `filterbank` its transforms.
"""

from collections.abc import Iterable
from functools import partial

import numpy as np

from ..model import Strain
from ..model.constants import YEAR
from ..model.limits import require_memory
from ..model.types import Array
from ..model.waveform import Waveform
from .compiled import resolve_threads, run_in_order
from .filterbank import Band, StrainSum, spread
from .harmonics import harmonics
from .record import Record
from .sources import Sources, in_chunks
from .track import TURN, Columns

CHUNK = 2**17
"""Sources in one thread's task. It is fixed, so that sums do not depend on the thread count."""

BYTES_PER_SAMPLE = 200
"""Working memory: a spectrum and a window for each level in use, and the cells being filled."""

FAR = 4
"""Sources are first moved to the start of a record that is this many lengths from t = 0."""


def synthesize(
    sources: Sources | Iterable[Sources],
    t0: float,
    dt: float,
    size: int,
    waveform: Waveform = "linear",
    doppler: bool = False,
    threads: int | None = None,
) -> Strain:
    """The noise-free strain of `sources`, whose parameters hold at t = 0, at t0 + k dt, k < size.

    `waveform` is "linear" or "newtonian"; `doppler` adds the detector's yearly orbit. A source
    that stays below the Nyquist frequency is emitted whole. One that crosses it during the record
    fades out over the last tenth of the band, so that nothing aliases.
    """
    record = Record.checked(t0, dt, size, waveform, doppler)
    total = empty_sum(record.size)
    tasks = (partial(emit, chunk, record) for chunk in in_chunks(sources, CHUNK))
    for parts in run_in_order(tasks, resolve_threads(threads)):
        for part in parts:
            total.add(part)
    return Strain(total.finish(), record.t0, record.dt)


def empty_sum(size: int) -> StrainSum:
    """A sum to add `emit`'s results to, if there is memory for one."""
    require_memory(
        BYTES_PER_SAMPLE * size,
        f"a record of {size:,} samples",
        "Shorten it, or lower its highest frequency.",
    )
    return StrainSum(size)


def emit(sources: Sources, record: Record) -> list[Band | Array]:
    """What one chunk of sources adds to the record."""
    record.require_fit(sources)
    if sources.eccentricity is not None:
        total = StrainSum(record.size)
        for harmonic in harmonics(sources):
            for part in emit(harmonic, record):
                total.add(part)
        return [total.finish()]
    sky = sources.latitude, sources.longitude
    latitude, longitude = (np.empty(0) if angle is None else angle for angle in sky)
    columns = (
        sources.frequency,
        sources.chirp_rate,
        sources.amplitude,
        sources.phase,
        latitude,
        longitude,
    )
    if abs(record.t0) > FAR * record.size * record.dt:
        columns, record = _restart_clock(columns, record), record._replace(t0=0.0)
    return spread(columns, record) if len(columns[0]) else []


def _restart_clock(columns: Columns, record: Record) -> Columns:
    """The parameters at t0, in extended precision: a GPS time can be 1e11 cycles from t = 0."""
    nu, rate, amplitude, phase, latitude, longitude = (c.astype(np.longdouble) for c in columns)
    t = np.longdouble(record.t0)
    if record.newtonian:
        shrink = 8 * rate * t / (3 * nu)
        merged = shrink >= 1
        log_x = np.log1p(-np.where(merged, 0, shrink))
        slow = log_x == 0
        turns = (
            nu * t * np.where(slow, 1, 8 * np.expm1(0.625 * log_x) / (5 * np.expm1(log_x + slow)))
        )
        amplitude = np.where(merged, 0, amplitude * np.exp(-0.25 * log_x))
        nu, rate = nu * np.exp(-0.375 * log_x), np.where(merged, 0, rate * np.exp(-1.375 * log_x))
    else:
        turns = t * (nu + rate * t / 2)
        nu = nu + rate * t
    phase += TURN * (turns - np.rint(turns))
    longitude -= TURN * (t / YEAR)
    moved = (nu, rate, amplitude, phase, latitude, longitude)
    return tuple(column.astype(float) for column in moved)  # type: ignore[return-value]
