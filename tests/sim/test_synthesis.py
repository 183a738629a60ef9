"""The filter bank against the direct sum, for linear chirps."""

import numpy as np
import pytest
from astropy import units
from astropy.utils.masked import Masked
from hypothesis import given, settings
from hypothesis import strategies as st

from chirpfield.model import InputError
from chirpfield.sim import Sources, direct_sum, synthesize
from chirpfield.sim.synthesis.phase_evolution import state_table
from chirpfield.sim.synthesis.record import Recording
from chirpfield.sim.synthesis.summation import CHUNK
from chirpfield.sim.synthesis.tiling import CELLS, GROUP, SWEEP_MARGIN, WINDOW_BINS, levels
from chirpfield.sim.synthesis.tiling_selection import choose_tilings

TOLERANCE = 1e-5  # of the rms, at every sample


def error(sources, *record):
    fast, slow = synthesize(sources, *record).values, direct_sum(sources, *record).values
    return np.abs(fast - slow).max() / np.sqrt(np.mean(slow**2))


def chirps(start, end, t0, dt, size, phase=1.0):
    """Sources that run from `start` to `end`, in Nyquist frequencies, during the record."""
    start, end = np.asarray(start) / (2 * dt), np.asarray(end) / (2 * dt)
    rate = (end - start) / (size * dt)
    return Sources(start - rate * t0, rate, 1e-22, phase)


def test_direct_sum_is_the_papers_formula():
    t = -300.0 + 7.0 * np.arange(500)
    expected = 2e-22 * np.cos(2 * np.pi * (0.01 * t + 3e-6 * t**2 / 2) + 0.4)
    strain = direct_sum(Sources(0.01, 3e-6, 2e-22, 0.4), t0=-300.0, dt=7.0, size=500)
    np.testing.assert_allclose(strain.values, expected, rtol=0, atol=1e-34)
    assert (strain.t0, strain.dt) == (-300.0, 7.0)


@pytest.mark.parametrize("sweep", [0, 1e-7, -1e-4, 1e-3, -1e-2, 0.1, 0.45])
@pytest.mark.parametrize(
    ("t0", "dt", "size"),
    [(0.0, 100.0, 2**15), (-3.8e7, 200.0, 30_011), (1.2e9, 1 / 4096, 20_000), (5.0, 3.0, 777)],
)
def test_chirps_match_the_direct_sum(sweep, t0, dt, size):
    rng = np.random.default_rng(1)
    start = rng.uniform(0.02, 0.5, 8)
    if t0 > 1e9:  # keeps the phase at a GPS time within the direct sum's own precision
        sweep *= 1e-8
    sources = chirps(start, start + sweep, t0, dt, size, rng.uniform(0, 7, 8))
    assert error(sources, t0, dt, size) < TOLERANCE


@settings(max_examples=150)
@given(
    start=st.floats(-0.999, 0.999),
    end=st.floats(-0.999, 0.999),
    slowness=st.floats(0, 6),
    place=st.floats(-20, 20),
    dt=st.floats(1e-4, 1e4),
    size=st.integers(1, 6000),
    count=st.sampled_from([1, 9]),  # a cell of one takes sines, and one of nine recurrences
)
def test_any_chirp_below_nyquist_matches_on_any_record(
    start, end, slowness, place, dt, size, count
):
    t0 = place * size * dt
    source = chirps(start, start + (end - start) * 10**-slowness, t0, dt, size)
    fast = synthesize(source[np.zeros(count, int)], t0, dt, size).values / count
    slow = direct_sum(source, t0, dt, size).values
    assert np.abs(fast - slow).max() < TOLERANCE * 1e-22 / np.sqrt(2)


@pytest.mark.parametrize("count", [8, 9, GROUP, GROUP + 1, 3 * GROUP + 5])
@pytest.mark.parametrize("sweep", [1e-5, 0.3])
def test_neighbours_match_however_many_share_a_cell(count, sweep):
    rng = np.random.default_rng(3)
    start, phase = 0.3 + 1e-4 * rng.random(count), rng.uniform(0, 7, count)
    assert error(chirps(start, start + sweep, 0.0, 1.0, 3000, phase), 0.0, 1.0, 3000) < TOLERANCE


@pytest.mark.parametrize(("points", "width"), CELLS[:3])
def test_the_worst_case_of_a_cell_is_within_tolerance(points, width):
    """The fastest chirp that a cell accepts, anywhere between two carriers."""
    size = 4000
    period = levels(size)[0].period
    rate = 0.999 * (points - width - WINDOW_BINS) / SWEEP_MARGIN / period**2
    for place in np.linspace(0, width, 17):
        source = Sources((1200 + place) / period - rate * size / 2, rate, 1.0, place)
        (share,), _ = choose_tilings(*state_table(source, Recording(0.0, 1.0, size, False, False)))
        assert (share.tiling.segments, share.tiling.points) == (1, points)
        for count in (1, 9):
            assert error(source[np.zeros(count, int)], 0.0, 1.0, size) < TOLERANCE / 2


@pytest.mark.parametrize(
    ("sweeps", "tilings"), [([1e-6, -2e-6, 3e-6], 1), ([-1e-3, 1e-6, 1e-3], 2), ([0, 0, 0.7], 2)]
)
def test_chirps_share_one_tiling_only_if_it_is_each_ones_own(sweeps, tilings):
    start, size, copies = np.array([0.3, 0.35, 0.4]), 20_000, 11_000  # too many to drop a level
    three = chirps(start, start + sweeps, 0.0, 1.0, size)
    crowd = three[np.arange(3 * copies) % 3]
    shares, _ = choose_tilings(*state_table(crowd, Recording(0.0, 1.0, size, False, False)))
    assert len(shares) == tilings and sum(len(share.members) for share in shares) == len(crowd)


def test_a_crowd_uses_many_tilings_and_still_matches():
    """A few loud sources among enough silent ones that no level is given up to save time."""
    rng = np.random.default_rng(2)
    count, size = 40_000, 20_000
    start = rng.uniform(0.05, 0.45, count)
    crowd = chirps(start, start + 10 ** rng.uniform(-5, -0.3, count), 0.0, 1.0, size)
    crowd.amplitude[60:] = 0
    shares, _ = choose_tilings(*state_table(crowd, Recording(0.0, 1.0, size, False, False)))
    assert len({share.tiling for share in shares if share.members.min() < 60}) >= 7
    slow = direct_sum(crowd[:60], 0.0, 1.0, size).values
    assert np.abs(synthesize(crowd, 0.0, 1.0, size).values - slow).max() < TOLERANCE * slow.std()


@pytest.mark.parametrize(("start", "end"), [(0, 0), (1, 1), (0.9999, 0.9999), (-0.01, 0.02)])
def test_the_ends_of_the_band_are_not_faded(start, end):
    assert error(chirps(start, end, 0.0, 0.5, 5000), 0.0, 0.5, 5000) < TOLERANCE


@pytest.mark.parametrize(
    ("start", "end"), [(0.5, 1.5), (1.2, 0.3), (0.88, 1.001), (-2, 3), (-300, 200)]
)
def test_a_chirp_through_nyquist_fades_and_is_silent_beyond(start, end):
    size = 30_000
    source = chirps(start, end, 0.0, 1.0, size)
    strain = synthesize(source, 0.0, 1.0, size).values
    t = np.arange(size)
    frequency = np.abs(start + (end - start) * t / size)
    whole = 1e-22 * np.cos(2 * np.pi * (source.frequency * t + source.chirp_rate * t**2 / 2) + 1)
    assert np.abs(strain - whole)[frequency < 0.9].max() < TOLERANCE * 1e-22
    assert np.abs(strain[frequency > 1]).max() < TOLERANCE * 1e-22
    assert error(source, 0.0, 1.0, size) < TOLERANCE


@pytest.mark.parametrize(("frequency", "rate"), [(0.51, 0), (3.2, 1e-6), (1e300, -1e200)])
def test_a_source_above_nyquist_is_not_aliased(frequency, rate):
    assert not synthesize(Sources(frequency, rate, 1.0, 0.0), 0.0, 1.0, 1000).values.any()


def test_no_sources_give_silence():
    assert not synthesize(Sources([], [], [], []), 0.0, 1.0, 100).values.any()


def test_threads_and_streaming_change_no_bit():
    rng = np.random.default_rng(3)
    count = 3 * CHUNK + 5
    sources = Sources(rng.uniform(0.1, 0.4, count), 10 ** rng.uniform(-10, -6, count), 1.0, 0.5)
    one = synthesize(sources, 0.0, 1.0, 10_000, threads=1).values
    pieces = (sources[first : first + CHUNK] for first in range(0, count, CHUNK))
    assert np.array_equal(one, synthesize(pieces, 0.0, 1.0, 10_000, threads=3).values)


def test_sources_take_lists_strided_arrays_and_quantities():
    table = np.array([[1.0, 9.0], [2.0, 9.0]], dtype=">f4")
    sources = Sources(table[:, 0] * units.mHz, [0, 0], 1e-22, [90, 180] * units.deg)
    np.testing.assert_allclose(sources.frequency, [1e-3, 2e-3], rtol=1e-7)
    np.testing.assert_allclose(sources.phase, [np.pi / 2, np.pi])
    assert error(sources, 0.0, 100.0, 1000) < TOLERANCE


@pytest.mark.parametrize("function", [synthesize, direct_sum])
def test_times_may_be_quantities_and_lists_may_mix_units(function):
    plain = function(Sources([1e-3, 2e-3], 0.0, 1e-22, 0.0), 3600.0, 120.0, 100)
    sources = Sources([1 * units.mHz, 2e-3 * units.Hz], 0.0, 1e-22, 0.0)
    strain = function(sources, 1 * units.hour, 2 * units.minute, 100)
    assert (strain.t0, strain.dt) == (3600, 120)
    np.testing.assert_array_equal(strain.values, plain.values)


def test_a_selection_with_masked_entries_is_refused():
    with pytest.raises(InputError, match="masked"):
        Sources([1.0, 2.0], 0.0, 1.0, 0.0)[np.ma.array([True, True], mask=[False, True])]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"frequency": [1.0, np.nan]}, "frequency is nan for source 1"),
        ({"amplitude": [np.inf, 1.0]}, "amplitude is inf for source 0"),
        ({"phase": [0.0, 1.0, 2.0]}, "lengths differ"),
        ({"phase": np.zeros((2, 1))}, "one-dimensional"),
        ({"phase": [[0.0], [1.0, 2.0]]}, "different lengths"),
        ({"phase": None}, "phase is missing"),
        ({"amplitude": [1j, 1.0]}, "real numbers"),
        ({"frequency": ["a", "b"]}, "frequency: .*'a'"),
        ({"frequency": [1.0, 2.0] * units.m}, "frequency is in m"),
        ({"frequency": np.ma.array([1.0, 2.0], mask=[False, True])}, "1 masked of 2"),
        ({"frequency": Masked([1.0, 2.0] * units.Hz, mask=[False, True])}, "1 masked of 2"),
        ({"latitude": [0.0, 0.0]}, "both latitude and longitude"),
        ({"latitude": [0.0, 45.0], "longitude": 0.0}, "radians"),
        ({"eccentricity": [0.1, 0.95]}, "eccentricity is 0.95 for source 1"),
    ],
)
def test_bad_sources_are_refused(change, message):
    good = {"frequency": [1.0, 2.0], "chirp_rate": 0.0, "amplitude": 1.0, "phase": 0.0}
    with pytest.raises(InputError, match=message):
        Sources(**good | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dt": 0.0}, "positive step"),
        ({"t0": np.nan}, "finite start"),
        ({"size": 0}, "whole number of samples"),
        ({"size": 10.5}, "whole number"),
        ({"dt": 1 * units.Hz}, "dt is in Hz"),
        ({"t0": np.ma.masked}, "t0 has 1 masked"),
        ({"size": 10**13}, "memory"),
        ({"waveform": "kerr"}, "no waveform 'kerr'"),
        ({"threads": 0}, "threads is 0"),
        ({"doppler": True}, "place on the sky"),
        ({"sources": {"frequency": [0.1]}}, "Expected Sources"),
        ({"sources": Sources(0.0, 0.0, 1.0, 0.0), "waveform": "newtonian"}, "positive frequency"),
    ],
)
def test_bad_records_are_refused(change, message):
    good = {"sources": Sources(0.1, 0.0, 1.0, 0.0), "t0": 0.0, "dt": 1.0, "size": 100}
    with pytest.raises(InputError, match=message):
        synthesize(**good | change)
