"""X, Y and Z: against the LISA Consortium's codes, the formula as written, and the noise model."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy import units
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from chirpfield.model import TDI, Detector, InputError, Scenario
from chirpfield.model.constants import DAY, YEAR
from chirpfield.sim import Sources, direct_sum, draw_sources, sampling, simulate, synthesize
from chirpfield.sim.population.importance_sampling import folded_sources
from chirpfield.sim.simulation import analysed_channels, record_channels
from chirpfield.sim.sources import concatenate, in_chunks
from chirpfield.sim.synthesis.phase_evolution import state_table
from chirpfield.sim.synthesis.record import Recording
from chirpfield.sim.synthesis.response_loops import STEADY_CHANGE
from chirpfield.sim.synthesis.summation import chunks
from chirpfield.sim.synthesis.tiling_selection import choose_tilings

TOLERANCE = 1e-4  # of the rms, at every sample
SIGMAS = 5.0  # two-sided 6e-7 for each of some hundred comparisons
FIRST, SECOND = Detector(response="tdi-1.5"), Detector(response="tdi-2")
SHORT = {"grid.window": "0.02 yr", "grid.t_max": "0.3 yr", "populations.gwdb.sky": "disc"}
DEMO = Scenario.load("demo", SHORT | {"detector.response": "tdi-1.5"})

TABLES = np.loadtxt(Path(__file__).with_name("consortium_tdi.txt"))
# The LDC's amplitude, f, fdot, latitude, longitude, inclination, psi and phase; kappa and lambda.
BINARIES = [
    (3e-22, 3e-4, 1e-20, -0.0968, 4.6572, 0.7, 0.4, 1.1, 0.0, 0.0),
    (2e-22, 1e-3, 2e-18, 0.52, 1.3, 2.3, 2.0, 4.0, 0.0, 0.0),
    (1e-22, 2e-3, -3e-17, -1.2, 3.0, 1.4, 1.1, 0.3, 0.0, 0.0),
    (8e-23, 4e-3, 4e-16, 0.05, 5.9, 0.2, 2.9, 5.5, 0.0, 0.0),
    (5e-23, 1e-2, 1e-14, -0.6, 0.4, 1.9, 0.75, 2.2, 0.0, 0.0),
    (1e-22, 3e-3, 5e-13, 0.9, 2.2, 1.0, 1.7, 3.3, 0.8, 2.1),
]


def oriented(frequency, rate, seed=0, **given):
    rng, count = np.random.default_rng(seed), np.broadcast(frequency, rate).size
    phase, longitude, psi = rng.uniform(0, 2 * np.pi, (3, count))
    angles = {
        "latitude": np.arcsin(rng.uniform(-1, 1, count)),
        "longitude": longitude,
        "inclination": np.arccos(rng.uniform(-1, 1, count)),
        "polarisation": psi,
    }
    return Sources(frequency, rate, 1e-22, phase, **angles | given)


def error(sources, t0, dt, size, waveform="linear", detector=FIRST, every=1):
    """The largest error over the rms. Only a source far below Nyquist may skip samples."""
    fast = synthesize(sources, t0, dt, size, waveform, detector=detector).values[:, ::every]
    if every == 1:
        slow = direct_sum(sources, t0, dt, size, waveform, detector=detector).values
    else:
        times = t0 + dt * np.arange(0, size, every)
        slow = np.hstack([direct_sum(sources, t, dt, 1, detector=detector).values for t in times])
    return np.abs(fast - slow).max() / np.sqrt(np.mean(slow**2))


def miss_of_table(number, generation, sign=1):
    amplitude, f, rate, b, l, inclination, psi, phase, kappa, turn = BINARIES[number]
    angles = {"inclination": inclination, "polarisation": sign * psi}
    source = Sources(f, rate, 2 * amplitude, -phase, b, l, **angles)
    orbit = {"initial_position": kappa * units.rad, "initial_rotation": turn * units.rad}
    detector = Detector(response=f"tdi-{generation}", **orbit)
    rows = TABLES[TABLES[:, 0] == number]
    theirs = rows[:, 2:5] if generation == 1.5 else rows[:, 5:]
    records = (synthesize(source, t - 4e4, 20.0, 4096, detector=detector) for t in rows[:, 1])
    ours = np.array([record.values[:, 2000] for record in records])
    return np.sqrt(np.mean((ours - theirs) ** 2, axis=0) / np.mean(theirs**2, axis=0)).max()


@pytest.mark.parametrize("generation", [1.5, 2])
@pytest.mark.parametrize("number", range(len(BINARIES)))
def test_channels_match_the_consortiums_codes(number, generation):
    assert miss_of_table(number, generation) < 1e-3


def test_the_wrong_sense_of_polarisation_would_show():
    assert miss_of_table(1, 1.5, sign=-1) > 0.1


@pytest.mark.parametrize("latitude", [0.0, 1.2, np.pi / 2])
@pytest.mark.parametrize("frequency", [1e-4, 1e-3, 1.3e-2, 2.5e-2])
def test_years_of_a_slow_source_match_the_direct_sum(frequency, latitude):
    dt, source = 0.4 / frequency, oriented(frequency, 1e-10 * frequency**2, latitude=latitude)
    size = int(1.5 * YEAR / dt)
    assert error(source, 0.0, dt, size, detector=SECOND, every=size // 100) < TOLERANCE


@pytest.mark.parametrize("waveform", ["linear", "newtonian"])
@pytest.mark.parametrize("detector", [FIRST, SECOND])
@pytest.mark.parametrize("size", [300, 8000, 100_000])
def test_steady_sources_match_on_both_sides_of_their_limits(size, detector, waveform):
    rng, dt = np.random.default_rng(size), 400.0
    frequency = np.repeat([1e-4, 1.0001e-4, 9.4e-4, 9.6e-4], 4)
    change = STEADY_CHANGE * np.tile([1e-9, -0.3, 0.95, 1.1], 4)
    rate = change * frequency / (0.75 * size * dt)
    sources = replace(oriented(frequency, rate), amplitude=10 ** rng.uniform(-23, -22, 16))
    for some in (sources[:8], sources[8:]):
        assert error(some, 0.0, dt, size, waveform, detector) < TOLERANCE


def test_a_few_fast_chirps_share_the_level_of_the_rest():
    dt, size = 50.0, 300_000
    sources = oriented(2e-3, np.array([0, 1, 2, 3, 1e3, 2e4]) / (size * dt) ** 2)
    record = Recording.checked(0.0, dt, size, "linear", False, FIRST)
    shares, _ = choose_tilings(*state_table(sources, record))
    assert {share.tiling.segments for share in shares} == {1}
    assert {share.tiling.points for share in shares} >= {2**14, 2**18}
    assert error(sources, 0.0, dt, size) < TOLERANCE


def test_every_source_is_in_one_task_and_the_highest_wait_for_each_other():
    frequency = 1e-4 * (1 + np.random.default_rng(1).pareto(8 / 3, 500_000))
    tasks = list(chunks(in_chunks(oriented(frequency, 0.0), 30_000)))
    assert np.array_equal(np.sort(concatenate(tasks).frequency), np.sort(frequency))
    assert max(task.frequency.max() for task in tasks[:-1]) < 5e-4 < 5e-3 < frequency.max()


@settings(max_examples=60)
@given(
    start=st.floats(0.01, 0.999),
    end=st.floats(0.01, 1.5),
    slowness=st.floats(0, 6),
    place=st.floats(-3, 3),
    dt=st.floats(5, 5000),
    size=st.integers(3000, 8000),
    detector=st.sampled_from([FIRST, SECOND]),
)
def test_any_chirp_matches_on_any_record(start, end, slowness, place, dt, size, detector):
    rate = (end - start) * 10**-slowness / (2 * dt) / (size * dt)
    rate, t0 = np.clip(rate, -1e-7, 1e-7), place * size * dt
    source = oriented(start / (2 * dt) - rate * t0, rate, size)
    assert error(source, t0, dt, size, detector=detector) < TOLERANCE


@pytest.mark.parametrize("size", [1, 50, 20_000])
def test_a_record_at_a_gps_time_and_another_orbit_matches(size):
    orbit = {"initial_position": "20 deg", "initial_rotation": "-1 rad", "arm_length": "3e9 m"}
    sources = oriented([1e-3, 4e-3, 2e-2], 1e-16)
    assert error(sources, 1.4e9, 15.0, size, detector=Detector(response="tdi-2", **orbit)) < 1e-4


@pytest.mark.parametrize("final", [None, 2.5e-3])
def test_inspirals_match_through_merger_or_plunge(final):
    lifetimes = np.array([0.3, 0.8, 1.2, 30, 1e4]) * 100 * 30_000
    sources = oriented(1e-3, 3e-3 / (8 * lifetimes), final_frequency=final)
    assert error(sources, 0.0, 100.0, 30_000, "newtonian") < TOLERANCE


def test_a_crowd_in_many_cells_matches():
    rng = np.random.default_rng(1)
    crowd = oriented(rng.uniform(1e-3, 4e-3, 40_000), 10 ** rng.uniform(-16, -11, 40_000))
    crowd.amplitude[12:] = 0
    fast = synthesize(crowd, 0.0, 100.0, 20_000, detector=FIRST).values
    slow = direct_sum(crowd[:12], 0.0, 100.0, 20_000, detector=FIRST).values
    assert np.abs(fast - slow).max() < TOLERANCE * slow.std()


def test_a_realisation_is_the_direct_sum_of_its_drawn_sources_less_its_gaps():
    few = {"populations.emri.count": 2, "populations.gwdb.count": 2, "noise.curve": "none"}
    more = {"populations.emri.waveform": "newtonian", "gaps.period": "14 d", "gaps.duration": "7 h"}
    in_band = {f"populations.{name}.nu_min": "0.4 mHz" for name in ("emri", "gwdb")}
    scenario = DEMO.override(few | more | in_band)
    data, detector = simulate(scenario, 5), scenario.detector
    slow = sum(
        direct_sum(
            s, *sampling(scenario), scenario.populations[name].waveform, detector=detector
        ).values
        for name, s in draw_sources(scenario, 5)
    )
    assert np.nanmax(np.abs(data.values - slow)) < TOLERANCE * slow.std()
    in_gap = data.times % (14 * DAY) < 7 * 3600
    assert np.array_equal(np.isnan(data.values), np.tile(in_gap, (3, 1)))


def test_orientations_are_uniform_and_the_cut_is_on_the_face_on_amplitude():
    def drawn(scenario):
        return concatenate([s for name, s in draw_sources(scenario, 1) if name == "emri"])

    cut = DEMO.override({"populations.emri.snr_max": 1})
    every, kept = drawn(DEMO), drawn(cut)
    faint = every.amplitude <= cut.resolved_amplitude(cut.populations["emri"], every.frequency)
    assert 0.05 < faint.mean() < 0.95
    assert np.array_equal(kept.inclination, every.inclination[faint])
    assert stats.kstest(np.cos(every.inclination), "uniform", (-1, 2)).pvalue > 1e-5
    assert stats.kstest(every.polarisation, "uniform", (0, np.pi)).pvalue > 1e-5


@pytest.mark.parametrize("order", [2, 4])
def test_weighted_sources_stand_for_every_inclination(order):
    def powers(sources):
        inside = np.abs(sources.frequency / DEMO.grid.f_min - 1.2) < 0.2
        return (sources.amplitude * 1e22 * np.cos(sources.inclination))[inside] ** order

    plain = powers(concatenate([s for name, s in draw_sources(DEMO, 1) if name == "emri"]))
    weighted = powers(folded_sources(DEMO, "emri", order, 1e8, 2))
    deviation = np.sqrt(weighted @ weighted + plain @ plain)  # of two compound Poisson sums
    assert abs(weighted.sum() - plain.sum()) < SIGMAS * deviation < 0.3 * plain.sum()


@pytest.mark.parametrize("channel", ["A+E", "Y", "E"])
def test_the_analysed_channels_are_those_of_the_whole_realisation(channel):
    scenario = DEMO.override({"detector.channel": channel, "populations.gwdb.count": 1e5})
    sources, names = oriented([5e-4, 6e-4], [1e-17, 1e-9]), channel.split("+")
    alone = synthesize(sources, *sampling(scenario), detector=scenario.detector)
    for whole, parts in (
        (simulate(scenario, 3), analysed_channels(scenario, 3)),
        (alone, record_channels(scenario, sources)),
    ):
        assert [part.tdi_channel for part in parts] == names
        for name, part in zip(names, parts, strict=True):
            assert np.abs(part.values - whole[name].values).max() < 1e-10 * part.values.std()


def test_one_seed_gives_the_same_bits_on_any_number_of_threads():
    scenario = DEMO.override({"populations.gwdb.count": 6e6})
    one = simulate(scenario, 7, threads=1).values
    assert np.array_equal(one, simulate(scenario, 7, threads=3).values)


@pytest.mark.parametrize("response", ["tdi-1.5", "tdi-2"])
def test_noise_has_the_models_spectra_and_cross_spectra(response):
    scenario = DEMO.override({"detector.response": response})
    size, dt, bands = 2**19, 10.0, 8
    data = simulate(scenario, 1, catalogue=[], duration=size * dt, dt=dt)
    taper, f = np.hanning(size) / np.sqrt(3 / 8), np.fft.rfftfreq(size, dt)
    # Every third bin: under this window, those are independent.
    used = np.flatnonzero((f > 1e-4) & (f < 0.014))[::3]
    used = used[: len(used) // bands * bands]
    model = scenario.noise.tdi(f[used], scenario.detector)
    bins = {c: np.fft.rfft(taper * data[c].values)[used] * np.sqrt(2 * dt / size) for c in "XYZAET"}
    own = dict.fromkeys("XYZ", model.xx) | {"A": model.aa, "E": model.aa, "T": model.tt}

    def deviation(a, b, expected):
        """a conj(b) has the variance S_aa S_bb about its mean."""
        excess = (bins[a] * bins[b].conj() - expected) / np.sqrt(own[a] * own[b])
        return np.abs(excess.reshape(bands, -1).mean(axis=1)).max() * np.sqrt(len(used) / bands)

    assert max(deviation(c, c, own[c]) for c in own) < SIGMAS
    assert max(deviation(*pair, model.xy) for pair in ("XY", "YZ", "ZX")) < SIGMAS
    assert max(deviation(*pair, 0) for pair in ("AE", "AT", "ET")) < SIGMAS
    assert deviation("X", "Y", 0) > 3 * SIGMAS


def test_a_catalogue_needs_no_grid():
    scenario = DEMO.override({"noise.curve": "none", "gaps.intervals": [["1 h", "2 h"]]})
    sources = oriented([2e-4, 9e-3], 1e-16)
    data = simulate(scenario, catalogue=sources, duration=1 * units.day, dt=15)
    assert isinstance(data, TDI)
    assert (data.t0, data.dt, data.values.shape) == (0, 15, (3, 5760))
    expected = synthesize(sources, 0.0, 15.0, 5760, detector=scenario.detector).values
    expected[:, 240:480] = np.nan
    np.testing.assert_array_equal(data.values, expected)


SOURCE = oriented(1e-3, 0.0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"catalogue": Sources(1e-3, 0, 1, 0)}, "needs each source's ecliptic latitude"),
        ({"catalogue": Sources(1e-3, 0, 1, 0, 0, 0)}, "needs each source's inclination"),
        ({"catalogue": replace(SOURCE, eccentricity=0.1)}, "Eccentric sources cannot go"),
        ({"catalogue": replace(SOURCE, inclination=45.0)}, "in degrees"),
        ({"duration": 1e5, "dt": 5}, "for a catalogue alone"),
        ({"catalogue": SOURCE, "duration": 1e5}, "needs both"),
        ({"catalogue": SOURCE, "duration": 1, "dt": 5}, "one step or more"),
        ({"catalogue": SOURCE, "duration": 1e300, "dt": 1e-300}, "memory"),
    ],
)
def test_what_cannot_be_simulated_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        simulate(DEMO, 1, **options)


def test_half_an_orientation_and_a_second_doppler_shift_are_refused():
    with pytest.raises(InputError, match="both inclination and polarisation"):
        replace(SOURCE, polarisation=None)
    with pytest.raises(InputError, match="always has the Doppler shift"):
        synthesize(SOURCE, 0.0, 5.0, 100, doppler=True, detector=FIRST)
