"""Sources that end within the record, as inspirals do at plunge.

The fast path sums whole records. So the record is cut into pieces, and each piece takes by that
path the sources that outlast it. Only the stretch from its start to a source's end is summed
sample by sample.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...common.types import Array
from ..sources import Sources
from .cells import sum_directly
from .filterbank import Band, StrainSum
from .phase_evolution import state_table
from .record import FADE_START, Recording

_PIECE_COST = 2e5
"""Setting up the fast path for one piece takes about as long as this many direct samples."""


def inject_ending(
    sources: Sources, record: Recording, inject: Callable[[Sources, Recording], list[Band | Array]]
) -> list[Band | Array]:
    """What `sources` add to the record, given how to `inject` those that never end."""
    samples = samples_before_end(sources, record)
    endless = replace(sources, final_frequency=None)
    parts = inject(endless[samples == record.size], record)
    ending = (samples > 0) & (samples < record.size)
    if not ending.any():
        return parts
    endless, samples = endless[ending], samples[ending]
    strain = np.zeros((len(record.weights), record.size))
    # n pieces cost n _PIECE_COST, and leave each source size / 2n samples. This n is the cheapest.
    pieces = math.ceil(math.sqrt(len(samples) * record.size / (2 * _PIECE_COST)))
    length = math.ceil(record.size / pieces)
    for first in range(0, int(samples.max()), length):
        piece = record._replace(t0=record.t0 + first * record.dt, size=length)
        if (outlasting := samples > first + length).any():
            total = StrainSum(piece)
            total.add(inject(endless[outlasting], piece))
            strain[:, first : first + length] += total.finish()
        last = (samples > first) & ~outlasting
        table, clock = state_table(endless[last], piece)
        for index, stop in enumerate(samples[last].tolist()):
            stretch = clock._replace(size=stop - first)
            strain[:, first:stop] += sum_directly(table, np.array([index]), False, stretch)
    return [*parts, strain]


def samples_before_end(sources: Sources, record: Recording) -> np.ndarray:
    """How many samples each inspiral lasts. One that ends where it would be fading, fades instead.

    With x = 1 - 8 r t / (3 nu), its frequency is nu x^(-3/8).
    """
    nu, final = sources.frequency, np.asarray(sources.final_frequency)
    with np.errstate(divide="ignore", invalid="ignore"):
        end = 3 * nu / (8 * sources.chirp_rate) * -np.expm1(8 / 3 * np.log(nu / final))
    samples = np.ceil(np.nan_to_num((end - record.t0) / record.dt).clip(0, record.size))
    return np.where(2 * record.dt * final < FADE_START, samples, record.size).astype(np.int64)
