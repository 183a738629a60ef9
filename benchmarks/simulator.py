"""The simulator and the Morlet spectrum, beside FINUFFT and SciPy."""

import itertools
from collections.abc import Iterator

import numpy as np
import scipy.fft
import scipy.signal
from measure import Figure, fastest, in_turns, isolated

from chirpfield.common.parallel import thread_count
from chirpfield.model import Scenario
from chirpfield.model.grid import MARGIN
from chirpfield.sim import morlet_spectrum, sampling, simulate

Overrides = dict[str, object]


def simulation() -> Iterator[Figure]:
    """Model I, drawing and noise included, beside FINUFFT on as many plain tones."""
    ours, peer = in_turns(lambda: isolated(_simulate, {}), lambda: isolated(_finufft))
    one_thread = isolated(_simulate, {}, 1)
    yield Figure("simulate model-1, 6e7 sources", ours.seconds, "s", at_most=30)
    yield Figure("  peak memory", ours.memory, "GB", at_most=2)
    yield Figure(
        f"  speed on {thread_count()} threads over one", one_thread.seconds / ours.seconds, "x"
    )
    yield Figure("FINUFFT type 1, 6e7 tones, 1e-6", peer.seconds, "s")
    yield Figure("  peak memory", peer.memory, "GB")
    yield Figure("our time over FINUFFT's", ours.seconds / peer.seconds, "x", at_most=1.6)


def sources() -> Iterator[Figure]:
    """Ten times the sources."""
    base, tenfold = isolated(_simulate, {}), isolated(_simulate, _for_both(count=3e8), None, 1)
    yield Figure("simulate 6e8 sources", tenfold.seconds, "s")
    yield Figure("  time over that of 6e7", tenfold.seconds / base.seconds, "x", at_most=15)
    yield Figure("  memory over that of 6e7", tenfold.memory / base.memory, "x", at_most=1.2)


def effects() -> Iterator[Figure]:
    """Model I with each effect, over the plain time."""
    newtonian, doppler = _for_both(waveform="newtonian"), {"orbit.doppler": True}
    cases: list[tuple[str, Overrides, float | None]] = [
        ("the Newtonian inspiral", newtonian, None),
        ("Doppler shifts", doppler, None),
        ("both", newtonian | doppler | {"populations.gwdb.sky": "disc"}, 8),
        ("a spread of inclinations", _for_both(inclination="isotropic"), None),
        ("EMRI eccentricities up to 0.1", {"populations.emri.eccentricity_max": 0.1}, None),
    ]
    plain = isolated(_simulate, {})
    yield Figure("simulate model-1", plain.seconds, "s")
    for name, overrides, bound in cases:
        cost = isolated(_simulate, overrides, None, 2)
        yield Figure(f"  with {name}", cost.seconds / plain.seconds, "x", at_most=bound)


def realisation() -> Iterator[Figure]:
    """Simulation and spectrum on one thread: what an ensemble pays for each member."""
    for name, preset, overrides in (
        ("demo", "demo", {}),
        ("model-1 above 0.4 mHz", "model-1", {"grid.f_min": "0.4 mHz"}),
    ):
        yield Figure(name, 1e3 * isolated(_realise, preset, overrides).seconds, "ms")


def spectrum() -> Iterator[Figure]:
    """The Morlet spectrum of Model I, beside SciPy's ShortTimeFFT."""
    ours, peer = isolated(_morlet), isolated(_short_time_fft)
    yield Figure("morlet_spectrum, 131,859 pixels", 1e3 * ours.seconds, "ms")
    yield Figure("ShortTimeFFT, the same 7 windows", 1e3 * peer.seconds, "ms")
    yield Figure("our speed over SciPy's", peer.seconds / ours.seconds, "x", at_least=1)


def _for_both(**settings: object) -> Overrides:
    names = ("emri", "gwdb")
    return {f"populations.{n}.{key}": value for n in names for key, value in settings.items()}


def _simulate(overrides: Overrides, threads: int | None = None, repeats: int = 3) -> float:
    scenario = Scenario.load("model-1", overrides)
    simulate(scenario.override(_for_both(count=1e5)), 0)  # loads the kernels
    return fastest(lambda: simulate(scenario, 1, threads=threads), repeats)


def _finufft() -> float:
    """The tones are drawn beforehand, at Model I's frequencies, and that is not timed."""
    import finufft

    scenario = Scenario.load("model-1")
    count = round(sum(population.count for population in scenario.populations.values()))
    _, dt, size = sampling(scenario)
    rng = np.random.default_rng(1)
    angles = np.minimum(2 * np.pi * dt * 1e-4 * (1 + rng.pareto(8 / 3, count)), np.pi)
    strengths = rng.standard_normal(2 * count).view(complex)
    options = {"eps": 1e-6, "nthreads": thread_count()}
    return fastest(lambda: finufft.nufft1d1(angles, strengths, size, **options), 3)


def _realise(preset: str, overrides: Overrides) -> float:
    scenario, seeds = Scenario.load(preset, overrides), itertools.count()

    def five() -> None:
        for seed in itertools.islice(seeds, 5):
            morlet_spectrum(simulate(scenario, seed, threads=1), scenario.grid)

    return fastest(five, 6) / 5


def _morlet() -> float:
    scenario = Scenario.load("model-1", _for_both(count=1e5))
    strain = simulate(scenario, 1)
    return fastest(lambda: morlet_spectrum(strain, scenario.grid), 20)


def _short_time_fft() -> float:
    """SciPy at its best: a fast FFT length, every thread, and bins that miss the grid's."""
    scenario = Scenario.load("model-1", _for_both(count=1e5))
    strain, grid = simulate(scenario, 1), scenario.grid
    width = grid.window / strain.dt
    window = scipy.signal.windows.gaussian(int(2 * MARGIN * width), width)
    length = scipy.fft.next_fast_len(len(window), real=True)
    transform = scipy.signal.ShortTimeFFT(window, round(grid.dtau / strain.dt), 1, mfft=length)
    span = {"p0": 0, "p1": grid.n_tau, "k_offset": round((grid.t_min - strain.t0) / strain.dt)}
    with scipy.fft.set_workers(thread_count()):
        return fastest(lambda: transform.spectrogram(strain.values, **span), 20)
