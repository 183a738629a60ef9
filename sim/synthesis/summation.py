"""The strain of many sources, without visiting every sample for each.

`tiling` explains the method, `cells` holds its inner loops and `filterbank` its transforms.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import groupby

import numpy as np

from ...common.memory import keep_freed_memory, require_memory
from ...common.parallel import ordered_map
from ...common.types import Array
from ...model import TDI, Detector, Strain
from ...model.arguments import public
from ...model.config.si_values import Seconds
from ...model.waveform import Waveform
from ..population.harmonics import harmonics
from ..sources import Sources, concatenate, in_chunks
from .endings import inject_ending
from .filterbank import Band, StrainSum, spread
from .phase_evolution import state_table
from .record import Recording

CHUNK = 2**17
"""Sources in one thread's task. It is fixed, so that sums do not depend on the thread count."""

TAIL = 1 / 16
"""This share of each piece of a catalogue, the highest in frequency, is held back.

A Galaxy's few highest sources span most of its band, and each opens cells of its own, which are
dear to transform. So they are injected together, and the rest in tasks with a narrow band.
"""

TAIL_CHUNK = 2**19
"""Sources of those tails in one task."""

_SAMPLED = 64  # one source in so many finds where the tail begins, which may be rough

BYTES_PER_SAMPLE = 200
"""Working memory of a series: a spectrum and a window for each level in use, and open cells."""


@public
def synthesize(
    sources: Sources | Iterable[Sources],
    t0: Seconds,
    dt: Seconds,
    size: int,
    waveform: Waveform = "linear",
    doppler: bool = False,
    threads: int | None = None,
    *,
    detector: Detector | None = None,
) -> Strain | TDI:
    """The noise-free strain of `sources`, the sum of Eq. 4 of Ji & Dai over them, or their TDI.

    A source that stays below the Nyquist frequency is there whole. One that crosses it during the
    record fades out over the last tenth of the band, so that nothing aliases.

    Args:
        sources: The binaries, whole or as a stream of pieces. Their parameters hold at t = 0.
        t0: The time of the first sample (s, or a quantity).
        dt: The step between samples (s, or a quantity).
        size: The number of samples.
        waveform: "linear" for the paper's chirps, or "newtonian" for whole inspirals, unless the
            sources state their own.
        doppler: Whether to add the phase shift of the detector's yearly orbit.
        threads: How many to use; by default one a core. The result is the same on any number.
        detector: With a TDI response, the result is its X, Y and Z. The sources then need their
            place on the sky, inclination and polarisation.
    """
    record = Recording.checked(t0, dt, size, waveform, doppler, detector)
    return as_data(sum_sources(sources, record, threads), record, detector)


def sum_sources(
    sources: Sources | Iterable[Sources], record: Recording, threads: int | None
) -> Array:
    """A row of samples for each of the record's series."""
    total = empty_sum(record)
    task = partial(inject, record=record)
    for parts in ordered_map(task, chunks(sources), threads, tasks_ahead(record)):
        total.add(parts)
    return total.finish()


def chunks(sources: Sources | Iterable[Sources]) -> Iterator[Sources]:
    """The sources, a task's worth at a time."""
    pieces = in_chunks(sources, CHUNK)
    for _, alike in groupby(pieces, lambda piece: piece.columns().keys()):
        held: dict[int, list[Sources]] = {CHUNK: [], TAIL_CHUNK: []}
        for piece in alike:
            high = piece.frequency > np.quantile(piece.frequency[::_SAMPLED], 1 - TAIL)
            for least, chosen in ((CHUNK, ~high), (TAIL_CHUNK, high)):
                held[least].append(piece[np.flatnonzero(chosen)])
                if sum(map(len, held[least])) >= least:
                    yield concatenate(held[least])
                    held[least] = []
        if rest := [*held[CHUNK], *held[TAIL_CHUNK]]:
            yield concatenate(rest)


def tasks_ahead(record: Recording) -> int:
    """For `ordered_map`. A TDI task's sources and bands can take hundreds of megabytes."""
    return 1 if record.generation else 2


def as_data(series: Array, record: Recording, detector: Detector | None) -> Strain | TDI:
    """The one row of scalar strain, or the rows X, Y and Z, with their sampling."""
    if record.generation:
        return TDI(series, record.t0, record.dt, detector)
    return Strain(series[0], record.t0, record.dt)


def empty_sum(record: Recording) -> StrainSum:
    """A sum to add `inject`'s results to, if there is memory for one."""
    require_memory(
        BYTES_PER_SAMPLE * record.size * len(record.weights),
        f"a record of {record.size:,} samples",
        "Shorten it, or lower its highest frequency.",
    )
    keep_freed_memory()
    return StrainSum(record)


def inject(sources: Sources, record: Recording) -> list[Band | Array]:
    """What one chunk of sources adds to the record."""
    if sources.newtonian is not None:
        kinds = sources.by_waveform(record.newtonian)
        return [
            part for kind, some in kinds for part in inject(some, record._replace(newtonian=kind))
        ]
    record.require_fit(sources)
    if sources.final_frequency is not None:
        return inject_ending(sources, record, inject)
    if sources.eccentricity is not None and not record.generation:
        total = StrainSum(record)
        for harmonic in harmonics(sources):
            total.add(inject(harmonic, record))
        return [total.finish()]
    return spread(*state_table(sources, record)) if len(sources) else []
