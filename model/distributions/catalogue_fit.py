"""A smooth population fitted to a catalogue, in one pass over its rows. This is ours.

Each row is restated as the chirp mass and the distance that would give its chirp rate and its
amplitude, by Eqs. (6) and (5) of Ji & Dai. For an interacting binary these are not its own, but
they are all that the strain depends on. The rows are counted in cells of frequency, signed mass and
amplitude, which keeps every correlation between the three. Each cell that holds any becomes a group
of the mixture, with the mean ln M and the mean A^2 of its rows, and is blurred into its neighbours.
A row with a weight counts as that many sources.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ...common.errors import InputError
from ...common.types import Array, Indices
from ..config.number_rows import NumberRows, as_rows
from ..config.section import Frequency, Number
from ..constants import PARSEC, SOLAR_MASS
from ..waveform import amplitude, chirp_rate
from .mixture import FrequencyBands, Groups, Mixture
from .univariate import STEADY_SLOPE, LogNormal, PowerLaw, Shell

FEWEST_ROWS = 100
"""With fewer, most bands of frequency would hold a handful of rows or none."""

MOST_GROUPS = 30_000
"""About a megabyte in a scenario file."""

_STEPS = np.array([0.0125, 0.05, 0.25])
"""The finest cells in ln nu, ln M and ln A. Blurring over the second widens a 20 % spread in
mass by 1 % of itself, and over the third changes a cell's sum of A^4 by at most 2 %."""

_BLUR = 0.6  # the mass's deviation within a group, over a cell's width: the ripple left is 2e-3
_WITHIN = Shell(1.0, math.exp(0.2))  # with the mass's blur, this fills a cell in ln A
_LIGHTEST = 1e-3 * SOLAR_MASS  # slower chirps take this mass: at 10 mHz, 0.1 nHz in a year
_FAINTEST = 1e-40  # and fainter sources this amplitude, so that both have logarithms
_SLOW_RATES = (1e-30, 1e-19, 1e-18, 1e-17, 1e-16)
"""To save groups, cells merge below one of these rates (Hz / s). Even the last drifts by only
30 nHz in ten years, the width of the paper's window."""

_NEEDED = ("frequency", "chirp_rate", "amplitude")
_BITS, _HALF = 20, 2**19  # of each of the three indices within a cell's key


class CatalogueFit(NumberRows):
    """What a scenario keeps of a catalogue.

    Attributes:
        rows: For each group: its band, its count, its chirp mass (Msun; negative if its frequency
            falls) and its distance (pc).
        nu_min: The catalogue's lowest frequency (Hz).
        nu_max: Its highest.
        slope: Of the power law that its frequencies roughly follow.
        band_width: Band k spans ln(nu / Hz) from k to k + 1 times this. The outer two are wider.
        mass_scatter: The deviation of ln M within a group.
    """

    COLUMNS = 4

    nu_min: Annotated[Frequency, Field(gt=0)]
    nu_max: Annotated[Frequency, Field(gt=0)]
    slope: Number
    band_width: Annotated[Number, Field(ge=_STEPS[0])]
    mass_scatter: Annotated[Number, Field(gt=0)]

    @property
    def count(self) -> float:
        """The number of rows in the catalogue, or the sum of their weights."""
        return float(self.array[:, 1].sum())

    @property
    def mixture(self) -> Mixture:
        return _mixture(self)


def fit_catalogue(name: str, pieces: Iterable[Any]) -> CatalogueFit:
    """Fit the catalogue `name`, whose `pieces` have `frequency`, `chirp_rate` and `amplitude`."""
    keys, sums, low, high = np.zeros(0, np.int64), np.zeros((3, 0)), math.inf, 0.0
    rows, squares, warnings = 0, 0.0, dict[str, None]()
    for piece in pieces:
        nu, rate, strain, weight = weighted_rows(name, piece)
        warnings |= dict.fromkeys(getattr(piece, "warnings", ()))
        if len(nu) == 0:
            continue
        rows, squares = rows + len(nu), squares + float(np.sum(weight**2))
        _require_circular(name, piece)
        low, high = min(low, nu.min()), max(high, nu.max())
        if low <= 0:
            raise InputError(f"{name} has a frequency of {low:g} Hz. Keep only positive ones.")
        new_keys, new_sums = _cells(nu, rate, strain, weight)
        keys, sums = _merged(np.append(keys, new_keys), np.hstack([sums, new_sums]))
    if rows < FEWEST_ROWS or high < low * math.exp(_STEPS[0]):
        found = f"only {rows} sources" if rows < FEWEST_ROWS else "only one frequency"
        raise InputError(
            f"{name} has {found}, too few to fit a population to: that takes {FEWEST_ROWS} "
            "sources over a range of frequency. Give a larger catalogue, or simulate this one as "
            "it is: `chirpfield simulate --catalogue`."
        )
    count = sums[0].sum()
    effective = count**2 / squares  # Kish's: so many equal rows would be as precise
    if count < rows:
        warnings[f"The weights sum to {count:.4g}, which is the count unless that is set."] = None
    if round(effective) < FEWEST_ROWS:
        warnings[f"The weights are so uneven that the fit rests on {effective:.0f} rows."] = None
    fit = _fit(name, keys, sums, float(low), float(high), effective)
    return fit._with({"warnings": tuple(warnings)})


def weighted_rows(name: str, piece: Any) -> list[Array]:
    """The frequencies, chirp rates, amplitudes and weights of the rows that have any weight."""
    if missing := [each for each in _NEEDED if not hasattr(piece, each)]:
        raise InputError(
            f"{name} holds a {type(piece).__name__}, which has no {missing[0]}. Give a file, a "
            "table with named columns, or Sources."
        )
    columns = [getattr(piece, each) for each in _NEEDED]
    if (weight := getattr(piece, "weight", None)) is None:
        return [*columns, np.ones(len(columns[0]))]
    return [column[weight > 0] for column in (*columns, weight)]


def _require_circular(name: str, piece: Any) -> None:
    eccentricity = getattr(piece, "eccentricity", None)
    if eccentricity is not None and eccentricity.any():
        raise InputError(
            f"{name} has eccentric sources, which from_catalogue does not support. List each "
            "harmonic as a circular source, or remove the eccentricity column."
        )


def restated(nu: Array, rate: Array, strain: Array) -> tuple[Array, Array, Array]:
    """ln of each row's frequency, of the chirp mass that gives its rate, and of its amplitude."""
    log_mass = np.log(np.maximum(np.abs(rate) / chirp_rate(nu, 1.0), _LIGHTEST ** (5 / 3))) * 3 / 5
    return np.log(nu), log_mass, np.log(np.maximum(np.abs(strain), _FAINTEST))


def _cells(nu: Array, rate: Array, strain: Array, weight: Array) -> tuple[Indices, Array]:
    """The finest cells' keys, and their weighted sums of 1, of ln M and of A^2 at 1 Hz."""
    log_nu, log_mass, log_strain = restated(nu, rate, strain)
    log_strain -= 2 / 3 * log_nu
    row, mass, loudness = np.floor(np.array([log_nu, log_mass, log_strain]) / _STEPS[:, None])
    keys = _key(row, np.where(rate < 0, -mass, mass), loudness)
    return _merged(keys, weight * np.array([np.ones(len(nu)), log_mass, np.exp(2 * log_strain)]))


def _key(*indices: Any) -> Indices:
    """Three signed indices as one number that sorts by the first."""
    first, second, third = (np.asarray(index).astype(np.int64) + _HALF for index in indices)
    return (first << 2 * _BITS) | (second << _BITS) | third


def _indices(keys: Indices) -> list[Indices]:
    return [(keys >> shift & 2 * _HALF - 1) - _HALF for shift in (2 * _BITS, _BITS, 0)]


def _merged(keys: Indices, sums: Array) -> tuple[Indices, Array]:
    distinct, which = np.unique(keys, return_inverse=True)
    return distinct, np.array([np.bincount(which, column) for column in sums])


def _fit(
    name: str, keys: Indices, sums: Array, low: float, high: float, rows: float
) -> CatalogueFit:
    row, mass, loudness = _indices(keys)
    # Bands narrow as the fifth root of the rows, like any kernel estimate's (Silverman's rule).
    rows_a_band = round(max(4 * (1e6 / rows) ** (1 / 5), 4))
    width = rows_a_band * _STEPS[0]
    first = round(math.log(low) / width)  # so that no outer band is a sliver
    band = (row // rows_a_band).clip(first, max(round(math.log(high) / width) - 1, first))
    rate = chirp_rate(np.exp((band + 0.5) * width), np.exp((np.abs(mass) + 0.5) * _STEPS[1]))

    tries = [(slow, 1) for slow in _SLOW_RATES] + [(_SLOW_RATES[-1], 2**k) for k in range(1, 5)]
    for slow, coarser in tries:
        # asinh is linear below the slow rate and logarithmic above it.
        cell = 1 + np.arcsinh(rate / slow) // (5 / 3 * _STEPS[1] * coarser)
        groups, (count, log_mass, power) = _merged(_key(band, np.sign(mass) * cell, loudness), sums)
        if len(groups) <= MOST_GROUPS:
            break
    scatter = LogNormal(0.0, _BLUR * _STEPS[1] * coarser)
    band, signed, _ = _indices(groups)
    masses = np.exp(log_mass / count)
    blurred = scatter.moment(10 / 3) * _WITHIN.moment(-2)
    distances = amplitude(1.0, masses, 1.0) * np.sqrt(blurred * count / power)
    columns = band, count, np.sign(signed) * masses / SOLAR_MASS, distances / PARSEC
    return CatalogueFit(
        name=name,
        rows=as_rows(np.column_stack(columns), "%d %.12g %.6g %.6g"),
        nu_min=low,
        nu_max=high,
        slope=_slope(row, sums[0]),
        band_width=width,
        mass_scatter=scatter.std,
    )


def _slope(row: Indices, count: Array) -> float:
    """A power law's slope, from a line through ln(count) where the catalogue has most sources."""
    counts = np.bincount(row - row.min(), count)[1:-1]  # the outer two are partly filled
    if len(filled := np.flatnonzero(counts)) < 2:
        return STEADY_SLOPE
    rise = np.polyfit(filled * _STEPS[0], np.log(counts[filled]), 1, w=np.sqrt(counts[filled]))[0]
    return round(float(np.clip(rise - 1, -6, 2)), 3)  # a steeper one is an edge, not a trend


@lru_cache(maxsize=4)
def _mixture(fit: CatalogueFit) -> Mixture:
    index, count, mass, distance = fit.array.T
    if (np.diff(index) < 0).any() or min(count.min(), np.abs(mass).min(), distance.min()) <= 0:
        raise InputError(f"The stored fit to {fit.name} is damaged. Fit the catalogue again.")
    band = (index - index[0]).astype(np.int64)
    counts = np.bincount(band, count).astype(float)
    edges = fit.band_width * np.arange(index[0] + 1, index[-1] + 1)
    base = PowerLaw(fit.nu_min, fit.nu_max, fit.slope)
    bands = FrequencyBands(base, edges, fit.band_width, counts)
    logs = np.log(np.abs(mass) * SOLAR_MASS), np.log(distance * PARSEC)
    groups = Groups(count / counts[band], *logs, np.sign(mass), band)
    return Mixture(bands.marginal, LogNormal(0.0, fit.mass_scatter), _WITHIN, groups, bands)
