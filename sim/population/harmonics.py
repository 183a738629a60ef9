"""Eccentric sources as sums of circular ones. The physics is in `model.eccentricity`."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev

from ...common.types import Array, Indices
from ...model.eccentricity import (
    MAX_ECCENTRICITY,
    chirp_enhancement,
    harmonic_amplitude,
    harmonic_count,
)
from ..sources import Sources

TABLE_STEPS = 2**14
"""Steps in eccentricity at which amplitudes are tabulated. Lines between them are good to 1e-8."""


def harmonics(
    sources: Sources, low: float = -math.inf, high: float = math.inf
) -> Iterator[Sources]:
    """Circular sources with the same strain, one harmonic at a time.

    Only harmonics with a frequency between `low` and `high` at t = 0 are given.
    """
    if sources.eccentricity is None or len(sources) == 0:
        yield sources
        return
    circular = sources.columns()
    eccentricity = circular.pop("eccentricity")
    circular["chirp_rate"] = circular["chirp_rate"] * chirp_enhancement(eccentricity)
    highest = highest_harmonic(eccentricity)
    for n in range(1, highest.max() + 1):
        frequency = n / 2 * sources.frequency
        wanted = np.flatnonzero((n <= highest) & (frequency >= low) & (frequency <= high))
        if len(wanted):
            columns = {name: column[wanted] for name, column in circular.items()}
            for name in ("frequency", "chirp_rate", "phase"):
                columns[name] *= n / 2
            columns["amplitude"] *= _amplitude(n, eccentricity[wanted])
            yield Sources(**columns)


def highest_harmonic(eccentricity: Any) -> Any:
    """The last harmonic that is emitted: `harmonic_count` at the next hundredth up."""
    return _harmonic_counts()[np.ceil(100 * eccentricity).astype(np.intp)]


@cache
def _harmonic_counts() -> Indices:
    return np.array([harmonic_count(k / 100) for k in range(int(100 * MAX_ECCENTRICITY) + 2)])


def _amplitude(n: int, eccentricity: Array) -> Array:
    table = _amplitude_table(n)
    place = eccentricity * (TABLE_STEPS / MAX_ECCENTRICITY)
    step = place.astype(np.intp).clip(max=TABLE_STEPS - 1)
    return table[step] + (place - step) * (table[step + 1] - table[step])


@cache
def _amplitude_table(n: int) -> Array:
    """Bessel functions are slow, so a Chebyshev series through a few of them fills the table."""
    domain = (0.0, MAX_ECCENTRICITY)
    series = Chebyshev.interpolate(lambda e: harmonic_amplitude(n, e), 127, domain)
    return series(np.linspace(*domain, TABLE_STEPS + 1))
