"""`screen`, which runs the searches in turn, and `clean`, which leaves out what they found."""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ...common.errors import InputError
from ...common.parallel import serial_blas
from ...common.types import Array, Mask
from ...model import TDI, Grid, Scenario, Spectrum, Strain
from ...model.arguments import public
from ...model.gaps import Gaps
from ...sim.transform.gap_taper import blank_gaps
from ..simulations import as_spectrum
from . import outliers as describe
from .channels import broken_channels, dead_channel, other_generation
from .findings import LoudTrack, Outlier, Screening, reduced
from .level import Expected, Level
from .own_sources import OwnSources
from .pixel_search import empty_windows, events, pixels
from .strain_search import LONGEST_GATE, bursts, constant_runs

Series = TypeVar("Series", bound=Strain | TDI)

MOST_OUTLIERS = 200
"""With more than these, it is the model that does not belong."""

MOST_TRACKS = 100

_FINEST_STEP = 2.0  # in 1 / (2 pi T). Between two such rows a line keeps 1 / e of its power
_WINDOW_REACH = 2.5  # in T. A window has 2e-4 of its power beyond this, on one side


@public
def screen(scenario: Scenario, data: Spectrum | Strain | TDI) -> Screening:
    """List everything in the data that the scenario's model does not allow.

    It finds steady lines, chirping tracks, bursts, runs of zeros and broken TDI channels. Sound
    data have any outlier with a probability of 1 % at most, wherever in the priors the truth lies.
    Nothing is simulated, and nothing is removed from the data.

    Args:
        scenario: A scenario, a preset's name or a file.
        data: Strain or TDI, in which more can be found and timed, or a spectrum on the scenario's
            grid. Gaps and masked pixels are passed over.
    """
    return screen_outside(scenario, data, np.zeros(scenario.grid.shape, bool))


def screen_outside(scenario: Scenario, data: Spectrum | Strain | TDI, known: Mask) -> Screening:
    """`screen`, passing over the `known` pixels of the scenario's grid as well."""
    with serial_blas:
        return _screen(scenario, data, known)


def _screen(scenario: Scenario, data: Spectrum | Strain | TDI, known: Mask) -> Screening:
    spectrum = as_spectrum(scenario, data)
    scenario = scenario.matching(spectrum)
    grid, channels = scenario.grid, len(scenario.detector.channels)
    # A line between two of the paper's rows shows at 2 % in each, so strain is given more rows.
    parts = 1 if isinstance(data, Spectrum) else math.ceil(grid.f_step / _FINEST_STEP)
    top = float(grid.frequencies[-1]) + 0.1 * grid.df / parts
    fine = grid._with({"f_step": grid.f_step / parts, "f_max": top})
    expected = Expected.of(scenario, parts)
    on_fine = scenario._with({"grid": fine})

    def sources(power: Array) -> OwnSources:
        return OwnSources(scenario, fine, expected, Level.fit(power, expected, fine, channels))

    rows = np.arange(fine.n_f) / parts
    hidden = known[np.floor(rows).astype(int)] | known[np.ceil(rows).astype(int)]
    whole = spectrum if parts == 1 else as_spectrum(on_fine, data)
    raw = power = np.where(hidden, np.nan, whole.power)
    own, gaps, gates = sources(raw), scenario.gap_intervals, np.zeros((0, 2))
    found: list[Outlier] = []
    mask = np.zeros(fine.shape, bool)
    if not isinstance(data, Spectrum):
        data = _within_record(data, grid)
        found, gates, mask[:] = _in_strain(scenario, data, own, known)
        if len(gates):
            whole = as_spectrum(on_fine, data := gated(data, gates))
            power, gaps = np.where(mask | hidden, np.nan, whole.power), whole.gaps
            own = sources(power)
        if isinstance(data, TDI) and all(outlier.maskable for outlier in found):
            found += broken_channels(scenario, data)
    elif not np.nanmax(power) > 0:
        found = [dead_channel(grid, spectrum.tdi_channel)]
    if scenario.detector.tdi and "response" not in spectrum.detector:
        found += other_generation(scenario, fine, expected, own.level)
    tracks: list[LoudTrack] = []
    if all(outlier.maskable for outlier in found):
        found, tracks, mask = _in_pixels(power, own, gaps, found, mask)
    image = reduced(raw / own.level.mean)
    return Screening(tuple(found), tuple(tracks), grid, gates, mask[::parts], image)


@public
def clean(scenario: Scenario, data: Spectrum | Strain | TDI, screening: Screening) -> Spectrum:
    """The spectrum of the data without their outliers.

    Bursts and runs of zeros in strain become gaps. Everything else is masked, with its wings.
    What no mask can mend, such as a dead channel, is refused.

    Args:
        scenario: The scenario that the data were screened with.
        data: The same data.
        screening: What `screen` found in them.
    """
    for outlier in screening.outliers:
        if not outlier.maskable:
            raise InputError(f"No mask can mend these data. {outlier.cause} {outlier.remedy}")
    if len(screening.gates):
        if isinstance(data, Spectrum):
            raise InputError("Only strain can be gated. Give the strain that was screened.")
        data = gated(_within_record(data, scenario.grid), screening.gates)
    spectrum = as_spectrum(scenario, data)
    return spectrum.masked(screening.mask) if screening.mask.any() else spectrum


def _in_strain(
    scenario: Scenario, data: Strain | TDI, own: OwnSources, known: Mask
) -> tuple[list[Outlier], Array, Mask]:
    """The runs of a constant and the bursts, their gates, and the windows to mask instead."""
    grid, columns = scenario.grid, np.zeros(scenario.grid.n_tau, bool)
    each = [data[name] for name in "XYZ"] if isinstance(data, TDI) else [data]
    runs = [constant_runs(series) for series in each]
    for series, spans in zip(each, runs, strict=True):
        if np.diff(spans).sum() > 0.95 * series.dt * np.isfinite(series.values).sum():
            return [dead_channel(grid, series.tdi_channel)], np.zeros((0, 2)), columns
    every_flat = _merged(np.vstack(runs), grid)
    flat = every_flat[[_shows(grid, known, a, b, 0, math.inf) for a, b in every_flat]]
    long = np.diff(flat)[:, 0] > LONGEST_GATE * grid.window
    for begin, end in flat[long] + _WINDOW_REACH * grid.window * np.array([-1, 1]):
        columns |= (begin < grid.times) & (grid.times < end)
    if isinstance(data, TDI):
        each = [data[name] for name in scenario.detector.channels]
    gaps = np.vstack([scenario.gap_intervals, every_flat])
    timed = bursts(each, gaps, own.grid, own.level.mean.min(axis=1), own.fastest())
    timed = [burst for burst in timed if _shows(grid, known, *burst[:4])]
    gates = _merged(np.vstack([flat[~long], *(burst.gate(grid) for burst in timed)]), grid)
    found = describe.constant(flat, grid) + [describe.timed(burst, grid) for burst in timed]
    return found, gates, columns


def _shows(grid: Grid, known: Mask, begin: float, end: float, low: float, high: float) -> bool:
    """Whether something at these times and frequencies reaches a pixel that is not `known`."""
    reach = max(_WINDOW_REACH * grid.window, grid.dtau / 2)
    columns = (begin - reach <= grid.times) & (grid.times <= end + reach)
    block = known[(low <= grid.frequencies) & (grid.frequencies <= high)][:, columns]
    return not (block.size and block.all())


def _in_pixels(
    power: Array, own: OwnSources, gaps: Array, found: list[Outlier], mask: Mask
) -> tuple[list[Outlier], list[LoudTrack], Mask]:
    """The outliers `found` in the strain and their `mask`, with all that the spectrum adds."""
    grid, tracks = own.grid, []
    for columns, significance in empty_windows(np.where(mask, np.nan, power), own):
        found, mask[:, columns] = [*found, describe.empty(columns, significance, grid)], True
    for event in events(np.where(mask, np.nan, power), own, gaps):
        if not event.allowed:
            found = describe.with_event(found, event, grid)
            mask |= pixels(event.extent, grid) | (False if event.leaked is None else event.leaked)
        elif event.lasting:
            tracks.append(LoudTrack(event.frequency, event.time, event.rate, event.significance))
        if len(found) > MOST_OUTLIERS:
            found.append(describe.crowd(grid, MOST_OUTLIERS))
            break
    return found, sorted(tracks, key=lambda track: -track.significance)[:MOST_TRACKS], mask


def _merged(intervals: Array, grid: Grid) -> Array:
    return Gaps(intervals=intervals.tolist()).within(*grid.record)


def _within_record(data: Series, grid: Grid) -> Series:
    """The samples that the grid's windows cover."""
    begin, end = (np.array(grid.record) - data.t0) / data.dt
    first = max(0, math.floor(begin))
    values = data.values[..., first : math.ceil(end) + 1]
    return replace(data, values=values, t0=data.t0 + first * data.dt)


def gated(data: Series, gates: Array) -> Series:
    """The data with a gap for each (begin, end) of `gates`."""
    values = data.values.copy()
    blank_gaps(values, data.t0, data.dt, gates)
    return replace(data, values=values)
