"""One realisation of a scenario: every source drawn and injected, plus noise, less the gaps."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import islice
from operator import call, iadd
from typing import NamedTuple

import numpy as np

from ..common.errors import InputError
from ..common.notices import log
from ..common.parallel import ordered_map
from ..common.types import Array, Progress
from ..model import TDI, Grid, Noise, Population, Scenario, Strain
from ..model.arguments import public
from ..model.combinations import require_compatible
from ..model.config.si_values import Seconds
from ..model.seeds import Seed, resolve_seed, stream
from .contamination import Limits, contamination, noise_gain
from .galactic_waves import galactic_waves
from .instrument_noise import coloured_noise
from .lines.drawing import (
    Inspirals,
    Split,
    draw_inspirals,
    folded_inspirals,
    lines_of,
    split,
    split_for_cumulant,
)
from .lines.synthesis import inject_lines
from .population.harmonics import highest_harmonic
from .population.importance_sampling import folded_sources
from .population.intrinsic import SourceRange, count_shells, draw_parameters, in_batches
from .population.observables import generator, initial_range, observed_sources
from .population.thinning import Thinning, thinnings
from .sources import Sources, concatenate
from .synthesis.filterbank import Band
from .synthesis.record import FADE_START, Recording
from .synthesis.summation import as_data, chunks, empty_sum, inject, sum_sources, tasks_ahead
from .time_sampling import for_any_taper, injected_band, sampling
from .transform.gap_taper import blank_gaps

BATCH = 2**17
"""Sources that one task draws and injects. It is fixed, so that sums ignore the thread count."""

THINNED_BATCHES = 32
"""Thinning leaves so few of a batch that one task takes this many."""

LINES_A_SOURCE = {2: 20, 4: 3}
"""About so many of an eccentric source's lines make its power in a band, and its tracks."""

LOWEST_NOISE = 0.1
"""Where the band's margin reaches zero, noise still stops near this fraction of f_min."""

NOISE_FLOOR = 1e-5
"""Without a grid, noise stops near this frequency (Hz), a decade below LISA's band."""

Outcome = tuple[int, list[Band | Array]]
"""How many sources a task dealt with, and what it adds to the strain."""


class _Plan(NamedTuple):
    """The record, with linear chirps; its band, and where its noise starts (Hz); gaps; thinning."""

    record: Recording
    band: Limits
    noise_from: float
    gaps: Array
    thinned: Mapping[str, Thinning] = {}


@public
def simulate(
    scenario: Scenario,
    seed: Seed | None = None,
    *,
    catalogue: Sources | Iterable[Sources] | None = None,
    keep_populations: bool = False,
    duration: Seconds | None = None,
    dt: Seconds | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Strain | TDI:
    """One realisation drawn from `scenario`, with its noise and background, and NaN in its gaps.

    It is a `Strain`, or with a TDI response the channels X, Y and Z. Only sources that reach the
    grid's band are injected, each as Eq. (4) of Ji & Dai unless its population has another
    waveform. The scenario's contaminants are added too.

    Args:
        scenario: What to simulate.
        seed: One seed gives the same bits on any number of threads. By default it is fresh.
        catalogue: Sources, whole or as a stream of pieces, to take the place of the populations.
        keep_populations: Whether the populations join the catalogue instead.
        duration: With `dt` and a catalogue, the length of a record that starts at t = 0 (s, or a
            quantity). The scenario's grid is then not used.
        dt: The step between the samples of that record (s, or a quantity).
        threads: How many to use; by default one a core.
        progress: True for a bar, or a function of (stage, done, total).
    """
    if keep_populations and catalogue is None:
        raise InputError(
            "keep_populations has no effect without a catalogue. Give one, or drop it."
        )
    require_compatible(scenario)
    scenario = for_any_taper(scenario)
    seed = seed if isinstance(seed, np.random.SeedSequence) else resolve_seed(seed)
    draws = catalogue is None or keep_populations
    if duration is None and dt is None:
        plan = _on_grid(scenario, "XYZ")
    elif draws:
        raise InputError(
            "`duration` and `dt` are for a catalogue alone: populations are drawn for a grid's "
            "band. Leave them out, or simulate only a catalogue.",
            flags={"duration": "--duration", "dt": "--dt"},
        )
    else:
        plan = _off_grid(scenario, duration, dt)
    warnings = getattr(catalogue, "warnings", ())  # what `read_catalogue` gives has them
    for warning in warnings:
        log.warning(warning)
    series = _realise(scenario, seed, plan, draws, catalogue, threads, progress)
    return replace(as_data(series, plan.record, scenario.detector), warnings=warnings)


@public
def draw_sources(scenario: Scenario, seed: Seed) -> Iterator[tuple[str, Sources]]:
    """The sources that `simulate` injects for this seed, in pieces, with their population's name.

    Eccentric sources come as their harmonics, each a circular source.

    Args:
        scenario: What was simulated.
        seed: The seed that the strain was made with.
    """
    require_compatible(scenario)
    scenario = for_any_taper(scenario)
    for name in (name for name, population in scenario.populations.items() if population.flows):
        raise InputError(
            f"The sources of {name} have many lines, and no row of a catalogue can hold one. Its "
            "scenario and the seed give the same strain again."
        )
    return _drawn_sources(scenario, seed)


def _drawn_sources(scenario: Scenario, seed: Seed) -> Iterator[tuple[str, Sources]]:
    for name, population in scenario.populations.items():
        for batch in in_batches(_shells(scenario, name, seed), _batch_size(population)):
            sources = observed_sources(
                scenario, population, draw_parameters(population.mixture, batch)
            )
            if len(sources):
                yield name, sources


def analysed_channels(
    scenario: Scenario,
    seed: Seed,
    threads: int | None = None,
    thinned: bool = False,
    band: Grid | None = None,
    contaminated: bool = False,
) -> list[Strain]:
    """Of what `simulate` returns, the series that the scenario analyses. No others are made.

    If `thinned`, fewer sources stand in for the faint ones: see `population.thinning`. Given
    a narrower `band`, the series are right only there, and no other source is drawn. These
    series usually stand for the model, so they hold no contaminants unless `contaminated`.
    """
    scenario = scenario if contaminated else scenario.without_contaminants()
    require_compatible(scenario)
    plan = _on_grid(scenario, scenario.detector.channels)
    scenario = scenario.model_copy(update={"grid": band}) if band else scenario
    plan = plan._replace(thinned=thinnings(scenario) if thinned else {})
    return _named(scenario, plan, _realise(scenario, seed, plan, True, None, threads, None))


def record_channels(
    scenario: Scenario,
    sources: Sources | Iterable[Sources],
    threads: int | None = None,
) -> list[Strain]:
    """The same series for `sources` alone, with the scenario's sampling, response and gaps."""
    plan = _on_grid(scenario, scenario.detector.channels)
    series = sum_sources(sources, plan.record, threads)
    blank_gaps(series, plan.record.t0, plan.record.dt, plan.gaps)
    return _named(scenario, plan, series)


def folded_channels(
    scenario: Scenario, name: str, order: int, density: float, seed: Seed
) -> list[Strain]:
    """The same series for sources whose strain has population `name`'s cumulant of this `order`.

    `density` is the mean number of lines a hertz. See `population.importance_sampling`.
    """
    population = scenario.populations[name]
    if not population.flows:
        sources = folded_sources(scenario, name, order, density, seed)
        return record_channels(scenario, sources, threads=1)
    plan, rng = _on_grid(scenario, scenario.detector.channels), generator(seed, "proposal")
    chosen, total = split_for_cumulant(scenario, population, order), empty_sum(plan.record)
    expected = density * np.ptp(chosen.sources.band) / LINES_A_SOURCE[order]
    drawn = folded_inspirals(chosen.sources, population.count, order, expected, rng)
    lines = lines_of(scenario, population, chosen, drawn, rng)
    total.add(inject_lines(chosen.sources.flow.table, lines, plan.record))
    series = total.finish()
    if order == 2:  # lines too faint to list have power, but no higher cumulant
        setting = Noise(curve="none"), scenario.detector, plan.noise_from, plan.record
        series += coloured_noise(*setting, seed, [partial(_rest, chosen, population.count)])
    blank_gaps(series, plan.record.t0, plan.record.dt, plan.gaps)
    return _named(scenario, plan, series)


def require_contaminants(scenario: Scenario) -> None:
    """Refuse now, before long work, any contaminant that `simulate` would refuse."""
    plan = _on_grid(scenario, scenario.detector.channels)
    contamination(scenario, plan.record, plan.band)
    if scenario.contaminants.drift is not None:
        noise_gain(scenario.contaminants.drift, plan.record)


def _on_grid(scenario: Scenario, channels: Sequence[str]) -> _Plan:
    response = scenario.orbit.doppler, scenario.detector, channels
    record = Recording.checked(*sampling(scenario), "linear", *response)
    low = max(injected_band(for_any_taper(scenario))[0], LOWEST_NOISE * scenario.grid.f_min)
    return _Plan(record, (scenario.grid.f_min, scenario.grid.f_max), low, scenario.gap_intervals)


def _off_grid(scenario: Scenario, duration: float | None, dt: float | None) -> _Plan:
    if duration is None or dt is None or not 0 < dt <= duration < math.inf:
        raise InputError(
            "A record without a grid needs both `duration` and `dt`. Give a positive step, and a "
            "finite duration of one step or more.",
            flags={"duration": "--duration", "dt": "--dt"},
        )
    size = round(min(duration / dt, sys.maxsize))
    record = Recording.checked(0.0, dt, size, "linear", scenario.orbit.doppler, scenario.detector)
    band = NOISE_FLOOR, FADE_START / (2 * dt)
    return _Plan(record, band, NOISE_FLOOR, scenario.gaps.within(0.0, (size - 1) * dt))


def _named(scenario: Scenario, plan: _Plan, series: Array) -> list[Strain]:
    t0, dt, detector = plan.record.t0, plan.record.dt, scenario.detector
    if not detector.tdi:
        return [Strain(series[0], t0, dt)]
    return [Strain(series[n], t0, dt, name, detector) for n, name in enumerate(detector.channels)]


def _realise(
    scenario: Scenario,
    seed: Seed,
    plan: _Plan,
    draws: bool,
    catalogue: Sources | Iterable[Sources] | None,
    threads: int | None,
    progress: Progress | None,
) -> Array:
    """A row for each series: the noise, any catalogue, and if it `draws` them, the populations."""
    total = empty_sum(plan.record)
    extra = contamination(scenario, plan.record, plan.band)  # first, as it may be refused
    gain = (
        None if (drift := scenario.contaminants.drift) is None else noise_gain(drift, plan.record)
    )
    drawn = {name: p for name, p in scenario.populations.items() if draws}
    shells = {name: _shells(scenario, name, seed) for name, p in drawn.items() if not p.flows}
    flows = {name: split(scenario, p) for name, p in drawn.items() if p.flows and p.count}
    expected = (
        sum(shell.count for each in shells.values() for shell in each) if catalogue is None else 0
    ) * (not flows)
    done = 0
    tasks = _tasks(scenario, seed, plan, shells, flows, [] if catalogue is None else catalogue)
    for count, parts in ordered_map(call, tasks, threads, tasks_ahead(plan.record)):
        total.add(parts)
        done += count
        if progress is not None:
            progress("Injecting sources", done, expected)
    # Both steps are a few long transforms, each on one thread, so they run side by side.
    last = [total.finish, *_gaussian_parts(scenario, seed, plan, flows, gain)]
    series = reduce(iadd, ordered_map(call, last, threads))
    if extra is not None:
        series += extra
    blank_gaps(series, plan.record.t0, plan.record.dt, plan.gaps)
    return series


def _gaussian_parts(
    scenario: Scenario, seed: Seed, plan: _Plan, flows: dict[str, Split], gain: Array | None
) -> Iterator[Callable[[], Array]]:
    """What makes the noise, times any `gain`; the background; and the power of faint sources."""
    setting = scenario.detector, plan.noise_from, plan.record
    waves: list[Callable[[Array], Array]] = []
    for name, each in plan.thinned.items():
        if each.sky is None:
            waves.append(each.psd)
        else:
            yield partial(galactic_waves, each.psd, each.sky, *setting, stream(seed, "faint", name))
    if scenario.background.omega:
        waves.append(scenario.background.psd)
    waves += [partial(_rest, each, scenario.populations[n].count) for n, each in flows.items()]
    if gain is not None:
        yield lambda: gain * coloured_noise(scenario.noise, *setting, seed)
        if waves:  # they do not drift, so they cannot share the instrument's random numbers
            yield partial(
                coloured_noise, Noise(curve="none"), *setting, stream(seed, "waves"), waves
            )
    elif waves or not scenario.noise.silent:
        yield partial(coloured_noise, scenario.noise, *setting, seed, waves)


def _tasks(
    scenario: Scenario,
    seed: Seed,
    plan: _Plan,
    shells: dict[str, list[SourceRange]],
    flows: dict[str, Split],
    catalogue: Sources | Iterable[Sources],
) -> Iterator[Callable[[], Outcome]]:
    record = plan.record

    def drawn(name: str, batches: list[list[SourceRange]]) -> Outcome:
        population, thinning, pieces = scenario.populations[name], plan.thinned.get(name), []
        for batch in batches:
            parameters = draw_parameters(population.mixture, batch)
            kept = thinning(parameters) if thinning else (parameters, None)
            pieces.append(observed_sources(scenario, population, *kept))
        return sum(r.count for batch in batches for r in batch), inject(concatenate(pieces), record)

    def flowing(name: str, index: int, batch: Inspirals) -> Outcome:
        chosen, rng = flows[name], generator(seed, "lines", name, index)
        lines = lines_of(scenario, scenario.populations[name], chosen, batch, rng)
        return len(batch.end), inject_lines(chosen.sources.flow.table, lines, record)

    def listed(sources: Sources) -> Outcome:
        return len(sources), inject(sources, record)

    for name, ranges in shells.items():
        batches = in_batches(ranges, _batch_size(scenario.populations[name]))
        while together := list(islice(batches, THINNED_BATCHES if name in plan.thinned else 1)):
            yield partial(drawn, name, together)
    for name, chosen in flows.items():
        inspirals = draw_inspirals(name, scenario.populations[name].count, chosen, seed)
        yield from (partial(flowing, name, *each) for each in enumerate(inspirals))
    for sources in chunks(catalogue):
        yield partial(listed, sources)


def _rest(chosen: Split, count: float, f: Array) -> Array:
    return count * chosen.psd(f)


def _shells(scenario: Scenario, name: str, seed: Seed) -> list[SourceRange]:
    population = scenario.populations[name]
    return count_shells(name, population, *initial_range(scenario, population), seed)


def _batch_size(population: Population) -> int:
    """BATCH, or fewer if the sources' harmonics would number over eight times that."""
    harmonics = int(highest_harmonic(population.eccentricity_max)) if population.eccentric else 1
    return min(BATCH, 8 * BATCH // harmonics)
