"""The Newtonian inspiral, Doppler shifts and eccentricity, against independent direct sums."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import cumulative_simpson

from chirpfield.model import InputError
from chirpfield.model.constants import AU, YEAR, C
from chirpfield.sim import Sources, direct_sum, synthesize

TOLERANCE = 1e-4  # of the rms, at every sample
RECORD = (-1.2 * YEAR, 4000.0, 56_000)  # seven years, up to 0.125 mHz


def relative(fast, slow):
    return np.abs(fast - slow).max() / np.sqrt(np.mean(slow**2))


def error(sources, *record, **options):
    fast, slow = (f(sources, *record, **options).values for f in (synthesize, direct_sum))
    return relative(fast, slow)


def on_sky(frequency, rate, seed=0):
    rng = np.random.default_rng(seed)
    count = np.broadcast(frequency, rate).size
    angles = rng.uniform(0, 7, count), rng.uniform(-1.5, 1.5, count), rng.uniform(0, 7, count)
    return Sources(frequency, rate, 1e-22, *angles)


def test_the_inspiral_has_the_stated_frequency_amplitude_and_phase():
    nu, rate, t = 0.02, 1.2e-6, np.arange(5000.0)
    x = 1 - 8 * rate * t / (3 * nu)
    turns = cumulative_simpson(nu * x ** (-3 / 8), x=t, initial=0)
    expected = 3.0 * x ** (-1 / 4) * np.cos(2 * np.pi * turns + 0.7)
    source = Sources(nu, rate, 3.0, 0.7)
    assert relative(synthesize(source, 0.0, 1.0, 5000, "newtonian").values, expected) < TOLERANCE
    assert relative(synthesize(source, 0.0, 1.0, 5000, "linear").values, expected) > 1


def test_doppler_is_the_light_travel_time_across_the_orbit():
    t = RECORD[0] + RECORD[1] * np.arange(RECORD[2])
    nu, beta, lam = 1e-4, 0.5, 2.0
    towards = np.array([np.cos(beta) * np.cos(lam), np.cos(beta) * np.sin(lam)])
    detector = AU * np.array([np.cos(2 * np.pi * t / YEAR), np.sin(2 * np.pi * t / YEAR)])
    expected = np.cos(2 * np.pi * nu * (t + towards @ detector / C) + 0.3)
    source = Sources(nu, 0.0, 1.0, 0.3, beta, lam)
    assert relative(synthesize(source, *RECORD, doppler=True).values, expected) < TOLERANCE
    assert relative(synthesize(source, *RECORD).values, expected) > 0.1


@pytest.mark.parametrize("doppler", [False, True])
@pytest.mark.parametrize("waveform", ["linear", "newtonian"])
@pytest.mark.parametrize("rate", [0, 1e-20, -1e-17, 1e-15, 3e-14, -1e-13, 1e-12])
def test_curved_tracks_match_the_direct_sum(rate, waveform, doppler):
    """From no chirp at all to sources that merge within the record."""
    sources = on_sky(np.array([1e-5, 4e-5, 9e-5]), rate)
    assert error(sources, *RECORD, waveform=waveform, doppler=doppler) < TOLERANCE


@pytest.mark.parametrize(("nu", "dt"), [(1e-3, 400.0), (3e-3, 150.0)])
def test_deep_doppler_modulation_matches(nu, dt):
    sources = on_sky(nu, np.array([1e-18, 3e-14]))
    assert error(sources, 0.0, dt, 300_000, waveform="newtonian", doppler=True) < TOLERANCE


@settings(max_examples=150)
@given(
    nu=st.floats(0.001, 1.2),
    lifetimes=st.floats(-7, 1.5),
    sign=st.sampled_from([1, -1]),
    place=st.floats(-10, 10),
    log_dt=st.floats(-3, 5),
    size=st.integers(1, 6000),
    doppler=st.booleans(),
)
def test_any_inspiral_matches_on_any_record(nu, lifetimes, sign, place, log_dt, size, doppler):
    dt = 10**log_dt
    source = on_sky(nu / (2 * dt), sign * 10**lifetimes * nu / (2 * dt) / (size * dt))
    arguments = source, place * size * dt, dt, size, "newtonian", doppler
    fast, slow = synthesize(*arguments).values, direct_sum(*arguments).values
    assert np.abs(fast - slow).max() < TOLERANCE * max(np.abs(slow).max(), 1e-22) / np.sqrt(2)


def test_a_merger_fades_out_without_aliasing():
    """Once the source is above the band's middle, nothing of it returns to the lower half."""
    nu, size, merger = 0.1, 60_000, 50_000
    source = Sources(nu, 3 * nu / (8 * merger), 1.0, 0.0)
    strain = synthesize(source, 0.0, 1.0, size, "newtonian").values
    assert np.abs(strain[merger:]).max() < 1e-5
    t = np.arange(size)
    passed = merger * (1 - (nu / 0.3) ** (8 / 3))
    late = strain * np.exp(-0.5 * ((t - merger) / ((merger - passed) / 6)) ** 2)
    spectrum = np.abs(np.fft.rfft(late))
    assert spectrum[: size // 4].max() < 1e-5 * spectrum.max()


def test_an_inspiral_at_a_gps_time_and_hundreds_of_hertz():
    t0 = 1.2e9
    sources = on_sky(np.array([30.0, 100.0]), np.array([9e-9, 1e-9]))
    assert error(sources, t0, 1 / 2048, 30_000, waveform="newtonian", doppler=True) < TOLERANCE


def test_an_outspiral_that_begins_within_a_record_long_ago():
    source = Sources(0.01, -3 * 0.01 / (8 * 50_000), 1.0, 0.0)  # x = 0 at t = -50,000 s
    assert error(source, -51_000.0, 1.0, 5000, waveform="newtonian") < TOLERANCE


def test_eccentric_sources_match_the_direct_sum():
    sources = on_sky(np.array([3e-6, 8e-6, 2e-5, 5e-5]), np.array([1e-17, 1e-16, 1e-15, 1e-18]))
    sources = replace(sources, eccentricity=np.array([0.7, 0.4, 0.1, 1e-3]))
    assert error(sources, 0.0, 4000.0, 8000, doppler=True) < TOLERANCE


def test_harmonics_carry_the_power_of_peters_and_mathews():
    """Luminosity, the mean square of dh/dt, is F(e) times that of the circular orbit."""
    e, size = 0.5, 4096
    source = Sources(2 * 16 / size, 0.0, 1.0, 0.0, eccentricity=e)
    amplitudes = np.abs(np.fft.rfft(synthesize(source, 0.0, 1.0, size).values)) / (size / 2)
    luminosity = np.sum((amplitudes * np.arange(len(amplitudes)) / 32) ** 2)
    expected = (1 + 73 / 24 * e**2 + 37 / 96 * e**4) / (1 - e**2) ** 3.5
    assert luminosity == pytest.approx(expected, rel=1e-5)


def test_each_effect_at_zero_gives_the_plain_strain():
    sources = on_sky(np.array([2e-5, 7e-5]), 1e-17)
    plain = synthesize(sources, *RECORD).values
    circular = replace(sources, eccentricity=0.0)
    at_pole = replace(sources, latitude=np.pi / 2)
    assert relative(synthesize(circular, *RECORD).values, plain) < 1e-6
    assert relative(synthesize(at_pole, *RECORD, doppler=True).values, plain) < 1e-5
    tones = replace(sources, chirp_rate=0.0)
    inspiral = synthesize(tones, *RECORD, "newtonian").values
    assert relative(inspiral, synthesize(tones, *RECORD).values) < 1e-6


def test_an_eccentric_inspiral_is_refused_by_name():
    with pytest.raises(InputError, match=r"Eccentric.*newtonian"):
        synthesize(Sources(0.1, 0.0, 1.0, 0.0, eccentricity=0.2), 0.0, 1.0, 100, "newtonian")
