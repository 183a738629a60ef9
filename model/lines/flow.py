"""A population of sources with many lines, as a steady flow through some templates. This is ours.

The sources of each *member* of a flow end at random times, at a steady rate. A member is a template
that is run faster by the factor `speed`, and made louder by `gain`.

A finite list would leave a step in the spectrum wherever a line ends. So each source also has all
its frequencies multiplied by a log-normal factor lambda. For an adiabatic inspiral that is an exact
symmetry: it is the same inspiral with the masses M / lambda and mu / lambda^2.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss

from ...common.types import Array, Indices, Mask
from ..constants import PARSEC, SOLAR_MASS, C, G
from ..distributions.mixture import PLUNGE_SCATTER
from ..distributions.plunges import TRACED_BACK, PlungeList
from ..distributions.univariate import Shell, Tabulated
from ..eccentricity import chirp_enhancement
from .line_table import OFFSET, STEP, LineTable
from .orbit_lines import lines_of
from .orbits import Orbits
from .user_lines import table_of

_SECOND = C**3 / G  # in kg
_MASS = 100 * SOLAR_MASS  # the chirp mass of the templates of a parametrised population
_LAST_ORBIT = 0.5  # Hz: where those end, far above LISA's band
_BY_MASS = 8 / 5  # at a fixed lifetime, the chirp mass goes as lambda to minus this power
_SPAN = math.log1p(TRACED_BACK / OFFSET)
_MASS_TAIL = 4.5  # deviations, from the peaks of both the count and A^4


@dataclass(frozen=True, eq=False)
class Flow:
    """The flow for each source of a population's count. Its arrays have an entry for each member.

    Attributes:
        table: The templates.
        template: Each member's, in rising order.
        rate: How many of its sources end in a second.
        speed: A source at the time t before its end is its template at the age `speed` t.
        gain: Its amplitude is the template's times this, over a draw from `distance`.
        distance: The distribution of that divisor.
        scatter: The standard deviation of ln lambda.
        shift: Its mean.
        exponent: Amplitudes go as lambda to this power.
    """

    table: LineTable
    template: Indices
    rate: Array
    speed: Array
    gain: Array
    distance: Shell | Tabulated = Shell(1.0, 1.0)  # noqa: RUF009, as it is frozen
    scatter: float = PLUNGE_SCATTER
    shift: float = 0.0
    exponent: float = -2 / 3  # which leaves the spectrum of a circular inspiral as it was

    def members(self, template: int) -> range:
        """Those that have this template."""
        return range(*np.searchsorted(self.template, [template, template + 1]))

    def scattered(self, power: int) -> tuple[float, float]:
        """The mean of ln lambda when sources count by A^`power`, and the factor on that sum."""
        tilt = self.exponent * power
        factor = math.exp(tilt * self.shift + (tilt * self.scatter) ** 2 / 2)
        return self.shift + tilt * self.scatter**2, factor


def flow_of(population: Any, polarised: bool) -> Flow:
    """The flow of a `Population`. `polarised` says whether the detector sees polarisation."""
    return _flow(population._with({"count": 1.0, "snr_reference": None}), polarised)


@lru_cache(maxsize=8)
def _flow(p: Any, polarised: bool) -> Flow:
    if not (p.from_tracks or p.from_plunges):
        return _parametrised(p, polarised)
    if p.from_tracks:
        table, weights = table_of(p.from_tracks)
        gain = np.ones(len(weights))
    else:
        table, weights = _listed(p.from_plunges, p.waveform, polarised), np.ones(1)
        gain = C / (p.from_plunges.array[:, 1] * PARSEC)
    ones = np.ones(len(gain))
    rate = weights * ones / np.mean(weights) / len(gain) / p.lifetime
    return Flow(table, np.arange(len(gain)), rate, p.chirp_scale * ones, gain)


@lru_cache(maxsize=2)
def _listed(plunges: PlungeList, waveform: str, polarised: bool) -> LineTable:
    mass, _, final = plunges.array.T
    zeros = np.zeros(len(mass))
    spans = np.full(len(mass), _SPAN)
    if waveform == "newtonian":  # a circular orbit depends on its chirp mass alone
        mass = mass * SOLAR_MASS / _SECOND
        circles = Orbits(mass, mass, final / 2, zeros, zeros, zeros, zeros)
        return lines_of(circles, spans, False, False)
    orbits = Orbits._make([*plunges.orbit_array.T, zeros + (waveform == "kludge")])
    shorter, stalled = _surveyed(plunges) if waveform == "kludge" else orbits.surveyed(spans)
    if stalled.any():
        orbits = orbits._replace(relativistic=(~stalled).astype(float))
        shorter = orbits.surveyed(spans)[0]
    return lines_of(orbits, shorter, waveform == "kludge", polarised)


def kludge_warnings(plunges: PlungeList) -> tuple[str, ...]:
    """A sentence on the rows for which the kludge fails, if there are any."""
    if not (count := _surveyed(plunges)[1].sum()):
        return ()
    return (
        f"Traced back, {count:,} of {len(plunges.rows):,} rows reach an orbit at which the "
        "kludge's frequency would fall with time, as its series has failed. They take Peters' "
        "decay, with both precessions. To avoid that, give waveforms of your own.",
    )


@lru_cache(maxsize=2)
def _surveyed(plunges: PlungeList) -> tuple[Array, Mask]:
    ones = np.ones(len(plunges.rows))
    return Orbits._make([*plunges.orbit_array.T, ones]).surveyed(_SPAN * ones)


def _parametrised(p: Any, polarised: bool) -> Flow:
    """Sources enter at `nu_min`, with their eccentricity uniform there.

    With e = 0 this is the population of Ji & Dai, Eqs. (9) to (11). For that, lambda supplies a
    part of the masses' spread, and is centred so that it has a mean of 0 at a fixed frequency.
    """
    table, shares = _entering(p.nu_min, p.eccentricity_min, p.eccentricity_max, polarised)
    scatter = float(np.clip(p.log_mass_std / 2, STEP, PLUNGE_SCATTER))
    std = math.sqrt(max(p.log_mass_std**2 - (_BY_MASS * scatter) ** 2, 0))
    # Masses no further apart than lambda spreads them add up to a smooth distribution.
    step = min(0.8, _BY_MASS * scatter / (std or 1))
    scores = np.arange(-_MASS_TAIL, _MASS_TAIL + 20 / 3 * std, step)
    present = np.exp(-(scores**2) / 2)
    heavier = (np.exp(p.log_mass_mean + std * scores) / _MASS) ** (5 / 3)
    speed, shift = p.chirp_scale * heavier, -8 / 3 * scatter**2
    rate = np.outer(shares / (shares @ table.lifetimes), present / present.sum() * speed)
    return Flow(
        table,
        np.arange(len(shares)).repeat(len(scores)),
        rate.ravel() * math.exp((8 / 3 * scatter) ** 2 / 2),
        np.tile(speed, len(shares)),
        np.tile(C * heavier, len(shares)),
        p.mixture.distance,
        scatter,
        shift,
        -2.0,
    )


@lru_cache(maxsize=8)
def _entering(nu_min: float, low: float, high: float, polarised: bool) -> tuple[LineTable, Array]:
    """Templates whose second harmonic starts at `nu_min`, and their shares of the sources."""
    # Neighbours differ in chirp rate by about as much as lambda spreads it.
    count = 8 * math.ceil(0.75 + math.log(chirp_enhancement(high) / chirp_enhancement(low)) / 1.5)
    nodes, weights = leggauss(count if high > low else 1)
    ones = np.ones(len(nodes))
    mass, e = _MASS / _SECOND * ones, low + (high - low) * (nodes + 1) / 2
    born = Orbits(mass, mass, nu_min / 2 * ones, e, 0 * ones, 0 * ones, 0 * ones)
    ended, lifetimes = born.advanced(_LAST_ORBIT)
    return lines_of(ended, np.log1p(lifetimes / OFFSET), False, polarised), weights / 2
