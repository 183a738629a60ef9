"""From orbits to their lines: those that are listed, and the spectrum of all the others.

Tracks go as A^4, and come from the lowest harmonics. The power of an orbit with e near 1 is in
thousands of them, each too faint to leave a track, so only their spectrum is kept.
"""

import math
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from ...common.jit import kernel
from ...common.types import Array
from ..eccentricity import harmonic_amplitude
from .line_table import BINS, LOWEST, STEP, LineTable, cell_basis, spline_through, wigner
from .orbits import Orbits, line_amplitude

HARMONICS, HARMONICS_OF_MANY, MANY = 24, 12, 400
"""Lines with s = 2 are listed up to this n, or to the second if there are over MANY orbits. The
tracks of Babak et al.'s model M1 need 6."""

_MINOR_HARMONICS = 4  # the same for s = 0 and s = -2, which hold 0.4 % of that model's power
_NODES = 129  # of each spline: they follow the orbit to 1e-6 where e is under 0.7
_EVERY_HARMONIC, _HIGHEST_HARMONIC = 40, 2e5  # between these, one stands for 5 % of them
_ODDS = np.arange(-10, 12, 0.05)  # the table of omitted lines, in ln(e^2 / (1 - e^2))
_NEGLIGIBLE = 1e-12  # of A^2, for C = 1


def lines_of(orbits: Orbits, spans: Array, precessing: bool, polarised: bool) -> LineTable:
    """The lines of `orbits` at a distance of 1 s, traced back to ln(1 + age / OFFSET) = `spans`.

    Without precession, the lines of one n have one frequency. They are then listed as one, unless
    the detector sees how they are `polarised`.
    """
    nu, e = orbits.traced_back(spans, np.linspace(0, 1, _NODES))
    gamma, alpha = orbits.precession(nu, e) if precessing else np.zeros((2, *nu.shape))
    fundamentals = spline_through(np.array([nu, gamma, alpha]).transpose(2, 0, 1))
    listing = HARMONICS if len(spans) <= MANY else HARMONICS_OF_MANY, precessing or polarised
    (n, s), shapes = _listed(*listing)
    curves = (orbits.strength(nu)[..., None] * shapes(np.arcsin(e))).transpose(1, 2, 0)

    # Every array below is (orbit, curve, m).
    m = np.arange(-2, 3)
    gain = wigner(m, s[:, None], orbits.cos_tilt[:, None, None] if precessing else np.ones(1))
    shares = (curves**2 / (curves**2).sum(axis=1, keepdims=True)).max(axis=2)
    orbit, curve, kind = np.nonzero(shares[..., None] * gain**2 > _NEGLIGIBLE)
    table = LineTable(
        spans=spans,
        fundamentals=fundamentals,
        amplitudes=spline_through(curves).reshape(-1, _NODES + 2).astype(np.complex64),
        first=np.searchsorted(orbit, np.arange(len(spans) + 1)),
        multiples=np.column_stack([n[curve], s[curve], m[kind]]).astype(float),
        curve=orbit * len(n) + curve,
        gain=np.broadcast_to(gain, (len(spans), len(n), 5))[orbit, curve, kind],
        kind=kind.copy(),
        polarisations=np.zeros((0, 2), complex),
        omitted=np.zeros((len(spans), 2, BINS)),
    )
    # An omitted line is put at the mean frequency of its five values of m.
    slow = nu, gamma + orbits.cos_tilt * alpha, np.log(e**2 / (1 - e**2)), orbits.strength(nu)
    histories = spline_through(np.array(slow).transpose(2, 0, 1))
    rows, powers = _omitted(*listing)
    for index, history in enumerate(histories):
        in_cells, durations = history @ cell_basis(_NODES + 2, table.cells), table.ages(index)
        _add_omitted(in_cells, np.diff(durations), rows, powers, table.omitted[index])
    return table


@cache
def _listed(highest: int, split: bool) -> tuple[Array, CubicSpline]:
    """Rows of n and s, and their C against arcsin(e), in which it is smooth up to e = 1."""
    pairs = [(n, 2) for n in range(1, highest + 1)]
    pairs += [(n, s) for n in range(1, _MINOR_HARMONICS + 1) for s in (0, -2)] * split
    (n, s), angles = np.transpose(pairs), np.linspace(0, math.pi / 2, 512)
    e = np.sin(angles)[:, None]
    shapes = line_amplitude(n, s, e) if split else harmonic_amplitude(n, e)
    return np.array([n, s]), CubicSpline(angles, shapes)


@cache
def _omitted(highest: int, split: bool) -> tuple[Array, Array]:
    """Rows of n, s and the number of lines that each stands for, and ln C^2 as (`_ODDS`, row)."""
    steps = math.ceil(math.log(_HIGHEST_HARMONIC / _EVERY_HARMONIC) / 0.05)
    sparse = np.geomspace(_EVERY_HARMONIC + 0.5, _HIGHEST_HARMONIC, steps).round() - 0.5
    edges = np.unique(np.append(np.arange(highest + 0.5, _EVERY_HARMONIC), sparse))
    n, e = (edges[1:] + edges[:-1]) / 2, np.sqrt(1 / (1 + np.exp(-_ODDS)))[:, None]
    heard = n * (1 - e**2) ** 1.5 < 60  # beyond this, the power has fallen by exp(-40)
    powers = np.zeros(heard.shape)
    powers[heard] = harmonic_amplitude(*(a[heard] for a in np.broadcast_arrays(n, e))) ** 2
    rows = np.column_stack([n, np.full(len(n), 2), np.diff(edges)])
    if split:
        orders = range(_MINOR_HARMONICS + 1, highest + 1)
        minor = np.array([(n, s, 1) for n in orders for s in (0, -2)])
        rows = np.vstack([rows, minor])
        powers = np.hstack([powers, line_amplitude(minor[:, 0], minor[:, 1], e) ** 2])
    return rows, np.log(powers + 1e-300)


@kernel
def _add_omitted(
    history: Array, durations: Array, rows: Array, powers: Array, spectra: Array
) -> None:
    """Add to the lattice what each omitted line radiates in each cell of one orbit's `history`."""
    least = math.log(_NEGLIGIBLE)
    for cell in range(len(durations)):
        nu, precession, strength = history[0, cell], history[1, cell], history[3, cell]
        place = min((history[2, cell] - _ODDS[0]) / (_ODDS[1] - _ODDS[0]), len(_ODDS) - 1.001)
        if place < 0:
            continue
        node = int(place)
        for row in range(len(rows)):
            low, high = powers[node, row], powers[node + 1, row]
            if max(low, high) < least:
                continue
            frequency = abs(rows[row, 0] * nu + rows[row, 1] * precession)
            at = (math.log(frequency) - LOWEST) / STEP
            if 0 <= at < BINS - 1:
                power = strength**2 * math.exp(low + (place - node) * (high - low))
                weight, below = rows[row, 2] * durations[cell], int(at)
                for order in range(2):
                    weight *= power
                    spectra[order, below] += weight * (below + 1 - at)
                    spectra[order, below + 1] += weight * (at - below)
