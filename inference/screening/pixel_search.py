"""Lines, tracks and bursts in a spectrum, taken out one at a time, the clearest first.

Every strip whose power Gaussian pixels would not reach is a candidate. The clearest is measured,
judged against the scenario's own sources, and blanked with its wings, whatever the judgement. So
it neither hides another event nor is found again in the strips that cross it.

A strip is judged twice: by its whole power, and with no column counting for more than the median
one. The second tells a faint line from a loud source of the model's that only crosses its row.
Either probability is valid whichever strip was chosen, so a wrong shape causes no false alarm.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import ndtri

from ...common.types import Array, Indices, Mask
from ...model import Grid
from ...model.gaps import gate, retained
from ...model.grid import MARGIN
from .findings import BUDGET, OTHER
from .level import TRIM, correlated
from .own_sources import OwnSources, Strip
from .strain_search import runs
from .strips import DOPPLER, Family, RunningSums, families, gaussian_sigma, worth

NEGLIGIBLE = 0.05
"""An event is masked wherever it adds more than this share of the mean."""

_SIMPLER = 1.1  # a line is preferred to a shape that is no more than this much clearer
_LOG_MEAN = 0.62  # of ln(1 + pixel): 0.60 for one channel, and 0.64 for two
_EMPTY = 0.75  # of the usual power. A window with more may differ by a drift of the noise
_SPREADS = 2.5  # sigma. An event goes on into the pixels beside it while they stand out so far


@dataclass(frozen=True, eq=False)
class Event:
    """Something that stands out of Gaussian pixels.

    Attributes:
        kind: "line", "track" or "burst".
        extent: Its pixels, with its wings.
        frequency: Its frequency (Hz) at `time` (s), where it chirps at `rate` (Hz / s).
        significance: Its Gaussian sigma.
        lasting: Whether it stands out in most of its columns, so that its rate is measured.
        allowed: Whether the scenario's own sources could have produced it.
        touches: Whether it lies against an earlier event that is not allowed, in most columns.
        leaked: For what is not allowed, the pixels that gaps spread it to, if there are gaps.
    """

    kind: str
    extent: Strip
    frequency: float
    time: float
    rate: float
    significance: float
    lasting: bool
    allowed: bool
    touches: bool
    leaked: Mask | None


def events(power: Array, own: OwnSources, gaps: Array) -> Iterator[Event]:
    """All that stands out of `power`, on the grid and over the level of `own`."""
    grid, level = own.grid, own.level
    ratio = power / level.mean
    shapes, sums = families(grid), RunningSums.of(ratio)
    starts = [family.starts(grid.n_f) for family in shapes]
    # The families of a kind share its budget equally, and a family's strips share theirs.
    kinds = Counter(family.kind for family in shapes)
    chances = np.array(
        [BUDGET[f.kind] / kinds[f.kind] / len(s) for f, s in zip(shapes, starts, strict=True)]
    )
    thresholds = -ndtri(chances) - 0.2  # `gaussian_sigma` is up to this much too low
    channels, kept = len(own.scenario.detector.channels), retained(gaps, grid).min()
    # Gaps correlate the rows of a window, and so leave fewer independent ones.
    worths = np.array([worth(grid, f, channels) * kept ** (f.widths.max() > 1) for f in shapes])
    shifts, widths = (np.array([each[k] for each in shapes]).T for k in (2, 3))
    favour = np.array([_SIMPLER if family.kind == "line" else 1 for family in shapes])

    def stands_out(which: Indices | int, count: Array, total: Array) -> Mask:
        mean = total / count.clip(1)
        return gaussian_sigma(mean, count * worths[which], level.dof) > thresholds[which]

    def clarity(which: Indices, start: Indices) -> Array:
        """In the pixels' logarithms, so that the strip along an event beats those across it."""
        low = start + shifts[:, which]
        count, total, logs = sums.over(low, low + widths[:, which])
        clear = favour[which] * (logs - _LOG_MEAN * count) / np.sqrt(count.clip(1))
        return np.where(stands_out(which, count, total), clear, -np.inf)

    for index, (family, start) in enumerate(zip(shapes, starts, strict=True)):
        low = start + family.shifts[:, None]
        count, total, _ = sums.over(low, low + family.widths[:, None])
        high = np.flatnonzero(total - count > thresholds[index] * np.sqrt(count / worths[index]))
        starts[index] = start[high[stands_out(index, count[high], total[high])]]
    which, start = np.repeat(np.arange(len(shapes)), list(map(len, starts))), np.concatenate(starts)
    clear = clarity(which, start)
    lowest, highest = (
        start + shifts.min(axis=0)[which],
        start + (shifts + widths).max(axis=0)[which],
    )
    taken = np.zeros(grid.shape, bool)
    while np.isfinite(clear).any():
        best = clear.argmax()
        index, family = which[best], shapes[which[best]]
        strip, counts, totals = _strip(ratio, family, start[best])
        dof, means = counts.sum() * worths[index], totals / counts
        cap = np.sort(means)[len(means) // 2]
        capped = float(np.minimum(means, cap) @ counts)
        lasting = len(means) > 2 and bool(stands_out(index, counts.sum(), np.array(capped)))
        tests = [(totals.sum(), math.inf), *[(capped, cap)] * lasting]
        chance = chances[index] / (2 if len(means) > 2 else 1)
        allowed = all(own.probability(strip, counts, q, dof, c) > chance for q, c in tests)
        extent = _extent(ratio, grid, family, strip, worths[index])
        frequency, time, rate = _path(ratio, grid, strip, extent)
        kind, wander = family.kind, max(2 * DOPPLER * frequency, 2 * grid.resolution)
        if kind == "track" and abs(rate) * np.ptp(grid.times) < wander:
            kind = "line"
        elif kind == "track" and len(extent.columns) <= 2 < grid.n_tau:
            kind = "burst"
        inside, leaked = pixels(extent, grid), None
        touches = _touches(taken, extent, strip.columns[means > means.max() / 4])
        if len(gaps) and kind != "burst" and not allowed:
            leaked = _leakage(ratio * level.mean, grid, gaps, extent) > NEGLIGIBLE * level.mean
            ratio[leaked & ~inside] = np.nan
            sums = RunningSums.of(ratio)
        significance = float(gaussian_sigma(totals.sum() / counts.sum(), dof))
        yield Event(
            kind, extent, frequency, time, rate, significance, lasting, allowed, touches, leaked
        )
        for column, low, high in zip(*extent[:3], strict=True):
            sums.remove(column, low, ratio[low:high, column])
        ratio[inside] = np.nan
        if kind != "line" and not allowed:
            taken |= inside
        near = (lowest < extent.high.max()) & (highest > extent.low.min()) | (leaked is not None)
        near &= np.isfinite(clear)
        clear[near] = clarity(which[near], start[near])


def empty_windows(power: Array, own: OwnSources) -> Iterator[tuple[Indices, float]]:
    """Each run of columns that lacks much of its power, and its Gaussian sigma."""
    grid, ratio = own.grid, np.ma.masked_invalid((power / own.level.fitted).clip(0, TRIM))
    means = ratio.mean(axis=0).filled(1)
    usual = np.median(means)
    counts = ratio.count(axis=0) / correlated(grid.f_step, grid.n_f)
    # The scatter is the pixels' own, since a few sources may hold most of the power.
    variance = max(ratio.var(), usual**2 / len(own.scenario.detector.channels))
    sigmas = (usual - means) * np.sqrt(counts / variance / (1 + 1 / grid.n_tau))
    for first, end in runs((means < _EMPTY * usual) & (sigmas > -ndtri(OTHER / grid.n_tau))):
        yield np.arange(first, end), float(np.linalg.norm(sigmas[first:end]))


def pixels(strip: Strip, grid: Grid) -> Mask:
    """True for each pixel of the strip."""
    mask = np.zeros(grid.shape, bool)
    for column, low, high in zip(*strip[:3], strict=True):
        mask[low:high, column] = True
    return mask


def _strip(ratio: Array, family: Family, start: int) -> tuple[Strip, Array, Array]:
    """The part of a strip that holds any pixels, and the count and the sum of those by column."""
    low, high = (np.clip(start + family.shifts + k * family.widths, 0, len(ratio)) for k in (0, 1))
    values = [ratio[a:b, m] for m, (a, b) in enumerate(zip(low, high, strict=True))]
    counts, totals = np.array([[np.isfinite(v).sum(), np.fmax(v, 0).sum()] for v in values]).T
    used = np.flatnonzero(counts)
    return Strip(used, low[used], high[used], family.rate), counts[used], totals[used]


def _extent(ratio: Array, grid: Grid, family: Family, strip: Strip, dof: float) -> Strip:
    """The strip, widened to wherever its event still shows, and then by its Gaussian wings."""
    size, ends = max(1, int(family.widths.max()) // 4), []
    width = grid.track_width(family.rate) / grid.df

    def shows(column: int, low: int, high: int, sigma: float) -> bool:
        values = ratio[max(low, 0) : max(high, 0), column]
        values = values[np.isfinite(values)]
        if family.kind == "burst":  # a line that crosses it is no part of it
            values = np.minimum(values, TRIM)
        mean = float(values.sum()) / max(len(values), 1)
        return mean > 1 and gaussian_sigma(mean, dof * len(values)) > sigma

    sigma = 1.0 if family.kind == "burst" else _SPREADS  # a burst's spectrum fades slowly
    for column, low, high in zip(*strip[:3], strict=True):
        while shows(column, low - size, low, sigma):
            low -= size
        while shows(column, high, high + size, sigma):
            high += size
        wing = size
        if family.kind != "burst":
            peak = np.fmax.reduce(ratio[max(low, 0) : high, column], initial=1)
            # The true centre may lie half a row, or a quarter of the strip, from the middle.
            reach = width * math.sqrt(math.log(peak / NEGLIGIBLE)) + max(0.5, size)
            wing = max(0, math.floor(reach - (high - low - 1) / 2))
        ends.append((column, low - wing, high + wing))
    if family.kind == "burst":  # between two windows, it shows in both
        column, low, high = ends[0]
        for side in (-1, 1):
            m = column + side
            while 0 <= m < grid.n_tau and shows(m, low, high, _SPREADS):
                ends.append((m, low, high))
                m += side
    columns, low, high = np.array(sorted(ends)).T
    if family.kind == "line":  # it is there in the windows in which the antenna pattern hides it
        columns = np.arange(grid.n_tau)
        low, high = np.full_like(columns, low.min()), np.full_like(columns, high.max())
    return Strip(columns, low.clip(0), high.clip(max=grid.n_f), family.rate)


def _touches(taken: Mask, extent: Strip, bright: Indices) -> bool:
    """Whether an event meets `taken` pixels in over half of the columns where it is `bright`."""
    ends = (end for end in zip(*extent[:3], strict=True) if end[0] in bright)
    return bool(
        np.mean([taken[max(low - 1, 0) : high + 1, m].any() for m, low, high in ends]) > 0.5
    )


def _path(ratio: Array, grid: Grid, strip: Strip, extent: Strip) -> tuple[float, float, float]:
    """The frequency, time and rate of the straight line through the columns' centroids."""
    points = []
    for column, low, high in zip(*extent[:3], strict=True):
        weights = np.fmax(ratio[low:high, column] - 1, 0) ** 2
        if weights.any():
            centre = grid.f_min + grid.df * (np.arange(low, high) @ weights) / weights.sum()
            points.append((grid.times[column], centre, math.log1p(weights.max()) ** 2))
    t, f, weights = np.array(points).T
    time, frequency = (float(np.average(each, weights=weights)) for each in (t, f))
    if len(t) == 1:
        return frequency, time, strip.rate
    rate = float(weights @ ((t - time) * (f - frequency)) / (weights @ (t - time) ** 2))
    middle = float(t[0] + t[-1]) / 2
    return frequency + rate * (middle - time), middle, rate


def _leakage(power: Array, grid: Grid, gaps: Array, extent: Strip) -> Array:
    """A bound on the power that the gaps move from an event into each pixel."""
    step = min(grid.taper / 8, grid.window / 4)
    offsets = np.arange(-MARGIN * grid.window, MARGIN * grid.window, step)
    plain, leaked = np.exp(-((offsets / grid.window) ** 2) / 2), np.zeros(grid.shape)
    lags = np.fft.rfftfreq(4 * len(offsets), step) / grid.df
    for column, low, high in zip(*extent[:3], strict=True):
        g = gate(gaps, grid.taper, grid.times[column] + offsets)
        lobes = np.abs(np.fft.rfft(plain * (1 - g), 4 * len(offsets)) / (plain @ g)) ** 2
        # The event lies anywhere within a row of its pixels, and may be brightest between them.
        lobes = maximum_filter1d(lobes, 1 + 2 * math.ceil(1 / lags[1]))
        kernel = np.interp(abs(np.arange(1 - grid.n_f, grid.n_f)), lags, lobes, right=0)
        event = np.nan_to_num(power[low:high, column]) * grid.f_step / math.sqrt(math.pi)
        leaked[:, column] = np.convolve(kernel, event)[grid.n_f - 1 - low :][: grid.n_f]
    return leaked
