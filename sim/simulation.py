"""One realisation of a scenario: every source drawn and injected, plus noise, less the gaps."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from operator import call

import numpy as np

from ..common.errors import InputError
from ..common.parallel import ordered_map
from ..common.types import Array, Progress
from ..model import Population, Scenario, Strain
from ..model.arguments import public
from ..model.seeds import Seed, resolve_seed, stream
from ..model.waveform import Waveform
from .instrument_noise import coloured_noise
from .population.harmonics import highest_harmonic
from .population.intrinsic import SourceRange, count_shells, draw_parameters, in_batches
from .population.observables import initial_range, observed_sources
from .sources import Sources, in_chunks
from .synthesis.filterbank import Band
from .synthesis.record import Recording
from .synthesis.summation import CHUNK, empty_sum, inject, synthesize
from .time_sampling import injected_band, sampling
from .transform.gap_taper import blank_gaps

BATCH = 2**16
"""Sources that one task draws and injects. It is fixed, so that sums ignore the thread count."""

LOWEST_NOISE = 0.1
"""Where the band's margin reaches zero, noise still stops near this fraction of f_min."""

Outcome = tuple[int, list[Band | Array]]
"""How many sources a task dealt with, and what it adds to the strain."""


@public
def simulate(
    scenario: Scenario,
    seed: Seed | None = None,
    *,
    catalogue: Sources | Iterable[Sources] | None = None,
    keep_populations: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Strain:
    """The strain of one realisation drawn from `scenario`, with its noise, and NaN in its gaps.

    Only sources that reach the grid's band are injected, each as Eq. (4) of Ji & Dai unless its
    population has another waveform.

    Args:
        scenario: What to simulate.
        seed: One seed gives the same bits on any number of threads. By default it is fresh.
        catalogue: Sources, whole or as a stream of pieces, to take the place of the populations.
            They are linear chirps.
        keep_populations: Whether the populations join the catalogue instead.
        threads: How many to use; by default one a core.
        progress: True for a bar, or a function of (stage, done, total).
    """
    if keep_populations and catalogue is None:
        raise InputError(
            "keep_populations has no effect without a catalogue. Give one, or drop it."
        )
    seed = seed if isinstance(seed, np.random.SeedSequence) else resolve_seed(seed)
    t0, dt, size = sampling(scenario)
    total = empty_sum(size)
    names = scenario.populations if catalogue is None or keep_populations else {}
    shells = {name: _shells(scenario, name, seed) for name in names}
    expected = (
        sum(shell.count for each in shells.values() for shell in each) if catalogue is None else 0
    )
    done = 0
    tasks = _tasks(scenario, seed, shells, [] if catalogue is None else catalogue)
    for count, parts in ordered_map(call, tasks, threads):
        total.add(parts)
        done += count
        if progress is not None:
            progress("Injecting sources", done, expected)
    strain = Strain(total.finish(), t0, dt)
    blank_gaps(strain, scenario.gap_intervals)
    return strain


@public
def draw_sources(scenario: Scenario, seed: Seed) -> Iterator[tuple[str, Sources]]:
    """The sources that `simulate` injects for this seed, in pieces, with their population's name.

    Eccentric sources come as their harmonics, each a circular source.

    Args:
        scenario: What was simulated.
        seed: The seed that the strain was made with.
    """
    for name, population in scenario.populations.items():
        for batch in in_batches(_shells(scenario, name, seed), _batch_size(population)):
            sources = observed_sources(
                scenario, population, draw_parameters(population.mixture, batch)
            )
            if len(sources):
                yield name, sources


def record_strain(
    scenario: Scenario,
    sources: Sources | Iterable[Sources],
    waveform: Waveform,
    threads: int | None = None,
) -> Strain:
    """The noise-free strain of `sources`, with the scenario's sampling, orbit and gaps."""
    strain = synthesize(sources, *sampling(scenario), waveform, scenario.orbit.doppler, threads)
    blank_gaps(strain, scenario.gap_intervals)
    return strain


def _tasks(
    scenario: Scenario,
    seed: Seed,
    shells: dict[str, list[SourceRange]],
    catalogue: Sources | Iterable[Sources],
) -> Iterator[Callable[[], Outcome]]:
    t0, dt, size = sampling(scenario)

    def record(waveform: Waveform) -> Recording:
        return Recording.checked(t0, dt, size, waveform, scenario.orbit.doppler)

    def noise() -> Outcome:
        low = max(injected_band(scenario)[0], LOWEST_NOISE * scenario.grid.f_min)
        (key,) = stream(seed, "noise").generate_state(1, np.uint64)
        return 0, [coloured_noise(scenario.noise, low, dt, size, key)]

    def drawn(population: Population, batch: list[SourceRange]) -> Outcome:
        parameters = draw_parameters(population.mixture, batch)
        sources = observed_sources(scenario, population, parameters)
        return len(parameters.tags), inject(sources, record(population.waveform))

    def listed(sources: Sources) -> Outcome:
        return len(sources), inject(sources, record("linear"))

    if not scenario.noise.silent:
        yield noise
    for name, ranges in shells.items():
        population = scenario.populations[name]
        for batch in in_batches(ranges, _batch_size(population)):
            yield partial(drawn, population, batch)
    for sources in in_chunks(catalogue, CHUNK):
        yield partial(listed, sources)


def _shells(scenario: Scenario, name: str, seed: Seed) -> list[SourceRange]:
    population = scenario.populations[name]
    return count_shells(name, population, *initial_range(scenario, population), seed)


def _batch_size(population: Population) -> int:
    """BATCH, or fewer if the sources' harmonics would number over sixteen times that."""
    harmonics = int(highest_harmonic(population.eccentricity_max)) if population.eccentric else 1
    return min(BATCH, 16 * BATCH // harmonics)
