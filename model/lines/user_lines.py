"""The user's own waveforms, compiled into the form that every waveform has."""

from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

from ...common.types import Array
from .line_table import BINS, LOWEST, STEP, LineTable, spline_through
from .user_tracks import Tracks

_FEWEST_NODES = 129


@lru_cache(maxsize=2)
def table_of(tracks: Tracks) -> tuple[LineTable, Array]:
    """The templates, on evenly spaced nodes, and their weights."""
    templates = tracks.templates
    nodes = max(_FEWEST_NODES, *(len(each.time) for each in templates))
    count = max(len(each.frequency) for each in templates)
    fundamentals, curves, multiples, polarisations = [], [], [], []
    omitted, f = np.zeros((len(templates), 2, BINS)), np.exp(LOWEST + STEP * np.arange(BINS))
    for each, spectrum in zip(templates, omitted[:, 0], strict=True):
        even, (amplitude, polarisation) = np.linspace(0, each.x[-1], nodes), each.polarised()
        lacking = (0, count - len(each.frequency))
        frequency = CubicSpline(each.x, each.frequency, axis=1)(even)
        fundamentals.append(np.pad(frequency, (lacking, (0, 0))))
        multiples.append(np.pad(each.multiples, ((0, 0), lacking)))
        curves.append(CubicSpline(each.x, amplitude, axis=1)(even))
        polarisations.append(polarisation)
        if len(each.omitted_power):  # A^2 is 5/2 of the mean square of h+ and hx together
            density = np.interp(f, each.omitted_frequency, each.omitted_power, left=0, right=0)
            spectrum[:] = 5 / 2 * density * f * STEP
    first = np.cumsum([0, *map(len, curves)])
    table = LineTable(
        spans=np.array([each.x[-1] for each in templates]),
        fundamentals=spline_through(np.array(fundamentals)),
        amplitudes=spline_through(np.vstack(curves)).astype(np.complex64),
        first=first,
        multiples=np.vstack(multiples),
        curve=np.arange(first[-1]),
        gain=np.ones(first[-1]),
        kind=np.arange(first[-1]),
        polarisations=np.vstack(polarisations),
        omitted=omitted,
    )
    return table, np.array([each.weight for each in templates])
