"""Whole realisations: their sources, noise, gaps and seeds."""

import numpy as np
import pytest
from scipy import signal, stats

from chirpfield.inference.simulations import observe
from chirpfield.inference.statistics.low_frequency_cut import from_row
from chirpfield.model import InputError, Scenario
from chirpfield.sim import (
    Sources,
    direct_sum,
    draw_sources,
    morlet_spectrum,
    sampling,
    simulate,
    synthesize,
)

ALPHA = 1e-5
SHORT = {"grid.window": "0.02 yr", "grid.t_max": "0.5 yr"}
DEMO = Scenario.load("demo", SHORT)
NOISE = Scenario(grid=DEMO.grid, noise=DEMO.noise)
SILENT = DEMO.override({"noise.curve": "none"})
EFFECTS = [
    {},
    {"populations.emri.waveform": "newtonian", "populations.emri.mass_mean": "1e5 Msun"},
    {"orbit.doppler": True, "populations.gwdb.sky": "disc"},
    {"populations.emri.eccentricity_max": 0.3, "populations.emri.count": 30},
    {"populations.emri.inclination": "isotropic"},
]


@pytest.mark.parametrize("effect", EFFECTS)
def test_the_strain_is_the_direct_sum_of_the_drawn_sources(effect):
    few = {"populations.emri.count": 600, "populations.gwdb.count": 600}
    scenario = SILENT.override(few | effect)
    slow = sum(
        direct_sum(
            sources,
            *sampling(scenario),
            scenario.populations[name].waveform,
            scenario.orbit.doppler,
        ).values
        for name, sources in draw_sources(scenario, 5)
    )
    assert np.abs(simulate(scenario, 5).values - slow).max() < 1e-5 * slow.std()


@pytest.mark.parametrize("effect", [{}, {"orbit.doppler": True}])
def test_sources_that_are_not_emitted_would_not_have_reached_the_grid(effect):
    wide = SILENT.override({"populations.gwdb.count": 1e5, "populations.emri.count": 1e5} | effect)
    narrow = wide.override({"grid.f_min": "0.5 mHz", "grid.f_max": "0.6 mHz"})
    part, whole = (morlet_spectrum(simulate(s, 2), narrow.grid).power for s in (narrow, wide))
    assert np.abs(part - whole).max() < 1e-5 * whole.max()


def test_one_seed_gives_the_same_bits_on_any_number_of_threads():
    scenario = DEMO.override({"populations.emri.count": 1e7, "populations.gwdb.count": 2e7})
    one = simulate(scenario, 7, threads=1).values
    for threads in (2, 5):
        assert np.array_equal(one, simulate(scenario, 7, threads=threads).values)
    assert not np.array_equal(one, simulate(scenario, 8).values)


def test_seeds_may_be_sequences_or_absent():
    sequence = np.random.SeedSequence(7)
    assert np.array_equal(simulate(NOISE, sequence).values, simulate(NOISE, 7).values)
    assert not np.array_equal(simulate(NOISE).values, simulate(NOISE).values)


@pytest.mark.parametrize(
    ("overrides", "factor"),
    [({}, 1), ({"noise.curve": "tianqin"}, 1), ({"noise.convention": "published"}, 2)],
)
def test_noise_has_the_stated_psd(overrides, factor):
    """Hann periodograms without overlap, at every third bin, are independent and exponential."""
    scenario = NOISE.override({"grid.f_min": "0.1 mHz", "grid.t_max": "10 yr"} | overrides)
    strain = simulate(scenario, 1)
    f, _, power = signal.spectrogram(strain.values, 1 / strain.dt, "hann", 4096, 0, detrend=False)
    band = np.flatnonzero((f > 1e-4) & (f < 0.99 * f[-1]))[::3]
    whitened = power[band] / (factor * scenario.noise.psd(f[band]))[:, None]
    for part in np.array_split(whitened, 4):
        low, high = stats.gamma(part.size).interval(1 - ALPHA / 4)
        assert low < part.sum() < high
        assert not low < 1.1 * part.sum() < high
    assert stats.kstest(whitened.ravel(), stats.expon.cdf).pvalue > ALPHA


def test_noise_is_rolled_off_below_the_band():
    strain = simulate(NOISE, 1)
    f, power = signal.welch(strain.values, 1 / strain.dt, "blackmanharris", 2048)
    assert power[(f > 1e-5) & (f < 3e-4)].max() < 1e-6 * NOISE.noise.psd(4e-4)


def test_noise_does_not_wrap_from_the_records_end_to_its_start():
    scenario = NOISE.override({"grid.window": "2 d", "grid.t_max": "0 d"})
    series = np.array([simulate(scenario, seed).values for seed in range(400)])
    limit = stats.norm.isf(ALPHA / 4) / np.sqrt(400)
    correlation = np.corrcoef(series[:, [0, 2, -2, -1]].T)[0]
    assert abs(correlation[1]) > limit  # two samples apart, as -2 would be if the noise wrapped
    assert np.abs(correlation[2:]).max() < limit


def test_a_catalogue_replaces_the_populations_or_joins_them():
    catalogue = Sources([5e-4, 7e-4, 0.1], [1e-15, -1e-16, 0], 1e-21, 0.3)
    alone = synthesize(catalogue, *sampling(DEMO)).values
    tolerance = {"rtol": 0, "atol": 1e-5 * alone.std()}
    replaced = simulate(DEMO, 3, catalogue=iter([catalogue[:1], catalogue[1:]]))
    np.testing.assert_allclose(replaced.values - simulate(NOISE, 3).values, alone, **tolerance)
    joined = simulate(DEMO, 3, catalogue=catalogue, keep_populations=True)
    np.testing.assert_allclose(joined.values - simulate(DEMO, 3).values, alone, **tolerance)


@pytest.mark.parametrize("duration", ["7 h", "10 s"])
def test_scheduled_gaps_are_found_again_in_the_strain(duration):
    scenario = NOISE.override({"gaps.period": "14 d", "gaps.duration": duration})
    strain = simulate(scenario, 1)
    found = morlet_spectrum(strain, scenario.grid).gaps
    np.testing.assert_allclose(found, scenario.gap_intervals, rtol=0, atol=1.5 * strain.dt)


def test_a_scenario_in_seconds_and_hundreds_of_hertz():
    grid = {"window": "0.1 s", "f_min": "100 Hz", "f_max": "300 Hz"}
    grid |= {"t_min": "1200000000 s", "t_max": "1200000020 s"}
    scenario = NOISE.override({f"grid.{key}": value for key, value in grid.items()})
    power = morlet_spectrum(simulate(scenario, 1), scenario.grid).power
    expected = scenario.noise.two_sided(scenario.grid.frequencies) / (2 * np.sqrt(np.pi) * 0.1)
    limit = stats.norm.isf(ALPHA / 2) / np.sqrt(power.size)
    assert abs(np.mean(power / expected[:, None]) - 1) < limit


def test_progress_rises_to_its_total():
    calls = []
    simulate(DEMO, 1, progress=lambda *call: calls.append(call))
    done = [call[1] for call in calls]
    assert done == sorted(done) and done[-1] == calls[-1][2] > 80_000


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate(3), "name of a preset"),
        (lambda: simulate(DEMO, -1), "seed"),
        (lambda: simulate(DEMO, keep_populations=True), "without a catalogue"),
        (
            lambda: simulate(DEMO.override({"grid.f_min": "1e4 Hz", "grid.f_max": "1e4 Hz"})),
            "memory",
        ),
        (lambda: next(draw_sources(DEMO, None)), "seed cannot be of type NoneType"),
    ],
)
def test_bad_calls_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_narrower_band_holds_the_same_pixels_and_skips_the_sources_below():
    settings = {"grid.window": "0.02 yr", "grid.t_max": "0.3 yr", "populations.gwdb.count": 3e5}
    scenario, row, seed = Scenario.load("demo", settings), 200, np.random.SeedSequence(1)
    whole, part = (observe(scenario, seed, band=from_row(scenario, r).grid).power for r in (0, row))
    np.testing.assert_allclose(part[row:], whole[row:], rtol=0, atol=1e-5 * whole[row:].mean())
    assert part[: row // 2].mean() < 0.9 * whole[: row // 2].mean()
