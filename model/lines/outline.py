"""A flow's lines as a population of circular binaries, for all that needs only a rough picture.

At any moment a line has a frequency, a chirp rate and an amplitude, as a row of a catalogue does.
The fit to those rows chooses templates, weights and likelihoods, and bounds what `screen` allows.
It never gives a moment or a strain.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...common.errors import InputError
from ...common.parallel import serial_blas
from ...common.types import Array
from ..distributions.catalogue_fit import CatalogueFit, fit_catalogue
from .unresolved import Unresolved

_ROWS = 60_000  # about so many cells of age are read, over all members and distances
_DISTANCES = 8
_FAINTEST = 1e-3  # of the power of a source's loudest line in the band


class _Rows(NamedTuple):
    frequency: Array
    chirp_rate: Array
    amplitude: Array
    weight: Array


@lru_cache(maxsize=6)
def outline(sources: Unresolved) -> CatalogueFit | None:
    """The fit to the lines in and around the band, or None if there are next to none."""
    try:
        with serial_blas:  # on matrices this small, its threads only wait for each other
            rows = _Rows(*map(np.concatenate, zip(*_rows(sources), strict=True)))
        return fit_catalogue("the lines", [rows])._with({"warnings": ()})
    except InputError:
        return None


def _rows(sources: Unresolved) -> Iterator[_Rows]:
    flow, table, rng = sources.flow, sources.flow.table, np.random.default_rng(0)
    logs, probabilities = flow.distance.nodes
    shares, edges = np.histogram(logs, min(_DISTANCES, len(logs)), weights=probabilities)
    distances = np.exp((edges[1:] + edges[:-1]) / 2) if len(logs) > 1 else np.exp(logs)
    (low, high), middle = sources.band, sources.grid.times.mean()
    for template in range(len(table.spans)):
        (frequency, squares), ages = table.sampled(template), table.ages(template)
        centres = (ages[1:] + ages[:-1]) / 2
        rate = -np.gradient(frequency, centres, axis=1)
        squares *= (low / 1.2 < frequency) & (frequency < 1.2 * high)
        heard = squares > _FAINTEST * squares.max(axis=0)
        stride = 1 + heard.any(axis=0).sum() * len(flow.rate) * len(shares) // (4 * _ROWS)
        for member in flow.members(template):
            read = (np.arange(table.cells) + member) % stride == 0
            line, cell = np.nonzero(heard & read)
            speed, scale = flow.speed[member], np.exp(rng.normal(0, flow.scatter, len(line)))
            kept = distances[:, None] > sources.nearest(member, middle + centres[cell] / speed)
            number = stride * flow.rate[member] * np.diff(ages)[cell] / speed
            strength = flow.gain[member] * np.sqrt(squares[line, cell]) * scale**flow.exponent
            columns = scale * frequency[line, cell], scale * speed * rate[line, cell]
            each = *columns, strength / distances[:, None], number * shares[:, None]
            yield _Rows(*(column[kept] for column in np.broadcast_arrays(*each)))
