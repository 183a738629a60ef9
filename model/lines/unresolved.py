"""The sources of a flow that a cut leaves, and sums of their amplitudes. This is ours.

A source is resolved if its signal-to-noise ratio, along all of its listed lines and over the
record, is above `snr_max`::

    rho^2 = sum over lines of int A(t)^2 / S(f(t)) dt

It is averaged over orientations and taken at lambda = 1. So it depends on a source's member, its
distance and the time at which it ends, and the unresolved sources are no longer stationary.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import convolve1d

from ...common.jit import kernel
from ...common.parallel import ordered_map, parallel_map, serial_blas
from ...common.types import Array, Indices
from ..distributions.amplitudes import PartialMoment
from ..distributions.confusion import ReferenceNoise
from ..grid import Grid
from .flow import Flow
from .line_table import BINS, LOWEST, STEP

LATTICE = LOWEST + STEP * np.arange(BINS)
"""ln(f / Hz) of each bin."""

_WINDOWS = 4.0  # in T: a source that ends this long before a window's centre leaves it 1e-8
_SPREADS = 4.0  # deviations of ln lambda, within which a line counts as being in the band
_PARTS = 8  # of each cell of end times, at which the cut is taken


class Cells(NamedTuple):
    """Ranges of the time at which a member's sources end.

    Attributes:
        member: The member.
        begin: The start of the range (s).
        width: Its length (s).
        weight: The expected sum of (gain / distance)^power over its unresolved sources.
        share: That times its lines' A^power, each over the flow's total at its own frequency.
    """

    member: Indices
    begin: Array
    width: Array
    weight: Array
    share: Array


@dataclass(frozen=True, eq=False)
class Unresolved:
    """A `flow` on a `grid`, less any sources above `snr_max` against `noise` in `channels`."""

    flow: Flow
    grid: Grid
    snr_max: float | None
    noise: ReferenceNoise | None
    channels: int
    _saved: dict[Any, Any] = field(default_factory=dict)

    @property
    def band(self) -> tuple[float, float]:
        """The frequencies (Hz) of a template from which lambda may bring a line to the grid."""
        reach = math.exp(_SPREADS * self.flow.scatter)
        return self.grid.f_min / reach, self.grid.f_max * reach

    def nearest(self, member: int, ends: Array) -> Array:
        """The least distance of an unresolved source that ends at each of these times (s)."""
        if self.snr_max is None:
            return np.zeros(np.shape(ends))
        flow, grid = self.flow, self.grid
        template, speed = flow.template[member], flow.speed[member]
        extra = max(grid.window - (grid.t_max - grid.t_min), 0) / 2  # a lone window has its length
        ages, gathered = self._gathered[template]
        first, last = (
            np.interp(speed * (ends - t), ages, gathered)
            for t in (grid.t_min - extra, grid.t_max + extra)
        )
        return flow.gain[member] * np.sqrt(self.channels * (first - last) / speed) / self.snr_max

    def end_times(self, member: int) -> Array:
        """The edges of cells (s) that resolve how a member's pixels change with its end time."""
        flow, (first, last) = self.flow, self.grid.times[[0, -1]]
        margin, edges = _WINDOWS * self.grid.window, self._common_edges
        life = flow.table.lifetimes[flow.template[member]] / flow.speed[member]
        # The sources that begin within the record get cells of their own.
        span = life + first - margin, life + last + margin
        count = math.ceil((span[1] - span[0]) / max(self.grid.window / 2, life * self._growth / 4))
        return np.append(edges[edges < span[0]], np.linspace(*span, count + 1))

    def by_age(self, template: int, power: int, times: Array) -> Array:
        """The sum of (gain / distance)^`power` over the sources in each cell of age.

        It is (cell, time) for windows at these `times` (s), or (cell, 1) if none is resolved.
        """
        flow, members = self.flow, self.flow.members(template)
        ages, whole = flow.table.ages(template), flow.distance.moment(-power)
        factors = flow.rate[members] * flow.gain[members] ** power
        total = whole * (factors / flow.speed[members]).sum() * np.diff(ages)[:, None]
        for member, factor in zip(members, factors, strict=True) if self.snr_max else ():
            if (lost := self._lost(member, power)) is not None:
                seen = np.interp(ages[:, None] / flow.speed[member] + times, *lost)
                total = total - factor * np.diff(seen, axis=0)
        return total.clip(0)

    def density(self, power: int, times: Array | None, older: Indices | None = None) -> CubicSpline:
        """The sum of A^`power` per unit ln f, against ln(f / Hz), in windows at these `times`.

        Without `times` it has one column, the mean over the grid's windows. Given `older`, a
        listed line counts only from that cell of age on.
        """
        flow, table = self.flow, self.flow.table

        def of_template(template: int) -> Array:
            (frequency, squares), members = table.sampled(template), flow.members(template)
            if older is not None:
                squares *= np.arange(table.cells) >= older[table.lines(template), None]
            weights = self.by_age(template, power, self.grid.times if times is None else times)
            if times is None:
                weights = weights.mean(axis=1, keepdims=True)
            listed = _on_lattice(_places(frequency), squares ** (power // 2), weights)
            passing = flow.rate[members] @ (flow.gain[members] ** power / flow.speed[members])
            omitted = table.omitted[template, power // 2 - 1]
            return listed + passing * flow.distance.moment(-power) * omitted[:, None]

        total = np.zeros((BINS, 1 if times is None else len(times)))
        for each in ordered_map(of_template, range(len(table.spans))):
            total += each
        shift, factor = flow.scattered(power)
        # Sharing each value between two bins has given it some of the variance already.
        offsets = STEP * np.arange(-32, 33)
        blur = np.exp(-(offsets**2) / (2 * (flow.scatter**2 - STEP**2 / 6)))
        smooth = convolve1d(total, blur / blur.sum(), axis=0, mode="constant")
        return CubicSpline(LATTICE + shift, factor * smooth / STEP)

    def typical(self, power: int) -> Array:
        """`density` on the LATTICE, averaged over the grid's windows."""
        if ("typical", power) not in self._saved:
            self._saved["typical", power] = self.density(power, None)(LATTICE)[:, 0].clip(0)
        return self._saved["typical", power]

    def per_hertz(self, power: int, f: Array) -> Array:
        """The same sum per Hz, at the frequencies `f` (Hz)."""
        return np.interp(np.log(f), LATTICE, self.typical(power)) / f

    def cells(self, power: int) -> Cells:
        """The cells of end time from which a line reaches the `band` during the record."""
        if ("cells", power) not in self._saved:
            templates = range(len(self.flow.table.spans))
            with serial_blas:  # on matrices this small, its threads only wait for each other
                found = [each for template in templates for each in self._cells(template, power)]
            self._saved["cells", power] = Cells(*map(np.concatenate, zip(*found, strict=True)))
        return self._saved["cells", power]

    def resolved(self) -> float:
        """The expected number of sources that are removed."""
        lost = (self._lost(member, 0) for member in range(len(self.flow.rate)))
        return float(self.flow.rate @ [0.0 if each is None else each[1][-1] for each in lost])

    def faster_than(self, pace: float) -> float:
        """The share of the power near f_max in lines whose |d ln f / dt| is over `pace` (1 / s)."""
        if ("faster", pace) not in self._saved:
            flow, fast, total = self.flow, 0.0, 0.0
            for template in range(0, len(flow.table.spans), 1 + len(flow.table.spans) // 200):
                (frequency, squares), ages = flow.table.sampled(template), flow.table.ages(template)
                logs, members = np.log(frequency + 1e-30), flow.members(template)
                own = np.abs(np.gradient(logs, axis=1)) / np.diff(ages)
                squares *= np.abs(logs - math.log(self.grid.f_max)) < 2 * flow.scatter
                weights = flow.rate[members] * flow.gain[members] ** 2 / flow.speed[members]
                power = (squares * np.diff(ages))[squares > 0] * weights.sum()
                speed = np.average(flow.speed[members], weights=weights)
                fast, total = fast + power @ (speed * own[squares > 0] > pace), total + power.sum()
            self._saved["faster", pace] = fast / (total or 1.0)
        return self._saved["faster", pace]

    def _cells(self, template: int, power: int) -> list[Cells]:
        flow, (low, high), (first, last) = self.flow, self.band, self.grid.record
        frequency, squares = flow.table.sampled(template)
        local = self.typical(power)[nearest_bin(frequency)]
        inside = (low < frequency) & (frequency < high) & (local > 0)
        loudness = np.divide(squares ** (power // 2), local, np.zeros(local.shape), where=inside)
        ages, found = flow.table.ages(template), []
        # It is summed from the old end, where it is faint, so that differences keep their digits.
        older = np.append(np.cumsum((loudness.sum(axis=0) * np.diff(ages))[::-1])[::-1], 0)
        for member in flow.members(template):
            edges, speed = self.end_times(member), flow.speed[member]
            young, old = speed * (edges[:-1] - last), speed * (edges[1:] - first)
            mean = (np.interp(young, ages, older) - np.interp(old, ages, older)) / (old - young)
            kept = flow.distance.moment(-power)
            if self.snr_max is not None:
                kept = self._kept(member, _finer(edges), power).reshape(-1, _PARTS).mean(axis=1)
            weight = flow.rate[member] * flow.gain[member] ** power * np.diff(edges) * kept
            each = np.full(len(mean), member), edges[:-1], np.diff(edges), weight, weight * mean
            found.append(Cells(*(column[weight * mean > 0] for column in each)))
        return found

    def _kept(self, member: int, edges: Array, power: int) -> Array:
        """The mean of distance^-`power` over unresolved sources that end between these times."""
        if (distance := self.flow.distance).low == distance.high:  # the share of each range
            ratios = self.nearest(member, edges) / distance.low
            low, high = np.minimum(ratios[1:], ratios[:-1]), np.maximum(ratios[1:], ratios[:-1])
            return distance.low**-power * ((1 - low) / (high - low + 1e-12)).clip(0, 1)
        nearest = self.nearest(member, (edges[1:] + edges[:-1]) / 2)
        moment = _partial_moment(distance, power)
        below = moment.below(-np.log(nearest.clip(min=1e-300))) / moment.values[-1]
        return self.flow.distance.moment(-power) * below

    def _lost(self, member: int, power: int) -> tuple[Array, Array] | None:
        """End times, and the integral up to each of what the cut takes, as a window blurs it."""
        if ("lost", member, power) not in self._saved:
            self._saved["lost", member, power] = self._integrate_lost(member, power)
        return self._saved["lost", member, power]

    def _integrate_lost(self, member: int, power: int) -> tuple[Array, Array] | None:
        edges = self.end_times(member)
        if self.nearest(member, edges).max() < self.flow.distance.low / 2:
            return None
        fine = _finer(np.append(edges[0] - _WINDOWS * self.grid.window, edges))
        lost = self.flow.distance.moment(-power) - self._kept(member, fine, power)
        integral = np.append(0, np.cumsum(lost * np.diff(fine)))
        offsets = np.linspace(-3, 3, 19)
        window, places = np.exp(-(offsets**2)), fine[:: _PARTS // 2]
        blurred = np.interp(places[:, None] + self.grid.window * offsets, fine, integral)
        return places, blurred @ window / window.sum()

    @cached_property
    def _gathered(self) -> list[tuple[Array, Array]]:
        """For each template, ages and the rho^2 that it gathers in one channel after each."""
        assert self.noise is not None
        table, inverse = self.flow.table, 1 / self.noise.psd(np.exp(LATTICE))

        def of_template(template: int) -> tuple[Array, Array]:
            (frequency, squares), ages = table.sampled(template), table.ages(template)
            rate = (squares * inverse[nearest_bin(frequency)]).sum(axis=0)
            return ages, np.append(0, np.cumsum(rate * np.diff(ages)))

        return parallel_map(of_template, range(len(table.spans)))

    @property
    def _growth(self) -> float:
        """A cell's width over its age. Lambda spreads the age at one frequency by 8/3 of itself."""
        return 0.6 * self.flow.scatter

    @cached_property
    def _common_edges(self) -> Array:
        """Half a window apart until ages are long, and then in proportion to them."""
        (first, last), window = self.grid.times[[0, -1]], self.grid.window
        young = window / 2 / self._growth
        even = np.arange(first - _WINDOWS * window, last + young, window / 2)
        oldest = self.flow.table.lifetimes.max() / self.flow.speed.min()
        steps = np.arange(1, max(math.log(oldest / young), 0) / self._growth + 2)
        return np.append(even, last + (even[-1] - last) * np.exp(self._growth * steps))


@lru_cache(maxsize=6)
def unresolved(
    flow: Flow, grid: Grid, snr_max: float | None, noise: ReferenceNoise | None, channels: int
) -> Unresolved:
    """The same `Unresolved` for the same settings, with all that it has summed so far."""
    return Unresolved(flow, grid, snr_max, noise, channels)


def nearest_bin(frequency: Array) -> Indices:
    """The bin of the LATTICE for each frequency (Hz)."""
    return np.rint(_places(frequency)).clip(0, BINS - 1).astype(np.int64)


@kernel
def _on_lattice(places: Array, values: Array, weights: Array) -> Array:
    """The sum of `values` times `weights`, shared between the bins around `places`: (bin, time).

    The first two are (line, cell), and the `weights` are (cell, time).
    """
    total = np.zeros((BINS, weights.shape[1]))
    for line in range(len(places)):
        for cell, place in enumerate(places[line]):
            if 0 <= place < BINS - 1:
                below = int(place)
                upper = values[line, cell] * (place - below)
                for time in range(weights.shape[1]):
                    total[below, time] += (values[line, cell] - upper) * weights[cell, time]
                    total[below + 1, time] += upper * weights[cell, time]
    return total


def _places(frequency: Array) -> Array:
    return (np.log(np.maximum(frequency, 1e-30)) - LOWEST) * (1 / STEP)


def _finer(edges: Array) -> Array:
    return np.interp(np.arange(_PARTS * (len(edges) - 1) + 1) / _PARTS, range(len(edges)), edges)


@lru_cache(maxsize=16)
def _partial_moment(distance: Any, power: int) -> PartialMoment:
    logs, probabilities = distance.nodes
    return PartialMoment.of([(-logs, probabilities)], power)
