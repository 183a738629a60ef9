"""Drawn sources against their stated distributions. Each test's false-alarm rate is ALPHA."""

import numpy as np
import pytest
from scipy import stats

from chirpfield.model import InputError, Scenario
from chirpfield.model.constants import PARSEC, SOLAR_MASS
from chirpfield.model.sky import DISC_LATITUDE_STD, DISC_LONGITUDE_STD, GALACTIC_TO_ECLIPTIC
from chirpfield.model.waveform import amplitude, chirp_rate, inclination_power
from chirpfield.sim import draw_sources
from chirpfield.sim.kernels.splitmix import Slot, tag_of, uniforms
from chirpfield.sim.population.intrinsic import (
    DrawnParameters,
    count_shells,
    draw_parameters,
    in_batches,
)
from chirpfield.sim.population.observables import observed_sources
from chirpfield.sim.sources import concatenate
from chirpfield.sim.time_sampling import injected_band

ALPHA = 1e-5
COUNT = 200_000
WIDE = Scenario.load("demo", {"grid.f_min": "0.1 mHz", "grid.f_max": "10 mHz"}).override(
    {"populations.emri.count": COUNT, "populations.gwdb.count": 10}
)


def drawn(scenario, seed=1):
    return concatenate(
        [sources for name, sources in draw_sources(scenario, seed) if name == "emri"]
    )


def population_sources(scenario, population, nu, mass, distance, rng):
    tags = rng.integers(2**64, size=len(nu), dtype=np.uint64)
    logs = (np.log(np.broadcast_to(values, len(nu))) for values in (nu, mass, distance))
    return observed_sources(scenario, population, DrawnParameters(tags, *logs))


def follows(values, cdf):
    return stats.kstest(values, cdf).pvalue > ALPHA


def mass_and_distance(sources):
    mass = (sources.chirp_rate / chirp_rate(sources.frequency, 1.0)) ** (3 / 5)
    return mass, amplitude(sources.frequency, mass, 1.0) / sources.amplitude


def test_frequency_mass_distance_and_phase_have_the_stated_laws():
    sources = drawn(WIDE)
    mass, distance = mass_and_distance(sources)
    sigma = np.sqrt(np.log(1 + 0.2**2))
    median = 250 * SOLAR_MASS * np.exp(-(sigma**2) / 2)
    cases = [  # each value, its distribution, and one that is slightly wrong
        (sources.frequency / 1e-4, stats.pareto(8 / 3), stats.pareto(2.8)),
        (mass / median, stats.lognorm(sigma), stats.lognorm(sigma, scale=np.exp(sigma**2 / 2))),
        ((distance / (1e8 * PARSEC)) ** 3, stats.uniform(1 / 8, 7 / 8), stats.uniform(0.1, 0.9)),
        (sources.phase % (2 * np.pi), stats.uniform(0, 2 * np.pi), stats.uniform(0, 6.1)),
    ]
    for values, right, wrong in cases:
        assert follows(values, right.cdf)
        assert not follows(values, wrong.cdf)
    quantiles = np.array([right.cdf(values) for values, right, _ in cases])
    together = np.corrcoef(quantiles)[np.triu_indices(4, 1)]
    neighbours = np.corrcoef(quantiles[1:, 1:], quantiles[1:, :-1])[:3, 3:]
    limit = stats.norm.isf(ALPHA / 30) / np.sqrt(COUNT)
    assert max(np.abs(together).max(), np.abs(neighbours).max()) < limit


def test_the_generator_is_splitmix64():
    def splitmix(state):
        while True:
            state = z = (state + 0x9E3779B97F4A7C15) % 2**64
            z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
            z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
            yield z ^ z >> 31

    outputs = splitmix(1234567)
    expected = [((next(outputs) >> 12) + 0.5) / 2**52 for _ in range(48)]
    with np.errstate(over="ignore"):
        tags = np.array([tag_of(np.uint64(1234567), i) for i in range(3)])
    assert uniforms(tags, Slot.PHASE, 0, 1).tolist() == expected[Slot.PHASE :: 16]


def test_counts_in_a_band_are_binomial_and_the_total_is_fixed():
    population = WIDE.populations["emri"].model_copy(update={"count": 1000})
    realisations = [count_shells("emri", population, 1e-4, 1.0, seed) for seed in range(400)]
    assert {sum(run.count for run in runs) for runs in realisations} == {1000}
    below = np.array([sum(run.count for run in runs if run.low < 1.99e-4) for runs in realisations])
    share = 1 - 2 ** (-8 / 3)
    low, high = stats.chi2(400).interval(1 - ALPHA)
    scatter = np.sum((below - 1000 * share) ** 2)
    assert low < scatter / (1000 * share * (1 - share)) < high
    assert not low < scatter / (1000 * share) < high  # Poisson counts would scatter more


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"waveform": "newtonian", "mass_mean": "5000 Msun", "mass_std": "3000 Msun"},
        {"mass_mean": "5000 Msun", "mass_std": "3000 Msun"},
        {"eccentricity_max": 0.3, "count": 30_000},
    ],
)
def test_skipping_shells_loses_no_source(settings):
    overrides = {f"populations.emri.{key}": value for key, value in settings.items()}
    scenario = WIDE.override({"grid.f_min": "0.9 mHz", "grid.f_max": "1 mHz"} | overrides)
    population = scenario.populations["emri"]
    (everything,) = in_batches(count_shells("emri", population, 1e-4, 1.0, 1), COUNT)
    unskipped = observed_sources(
        scenario, population, draw_parameters(population.mixture, everything)
    )
    assert len(unskipped) > 50
    assert np.array_equal(np.sort(drawn(scenario).frequency), np.sort(unskipped.frequency))


@pytest.mark.parametrize("waveform", ["linear", "newtonian"])
def test_a_narrow_grid_sees_its_part_of_the_same_realisation(waveform):
    heavy = {"populations.emri.mass_mean": "3000 Msun", "populations.emri.waveform": waveform}
    wide = WIDE.override(heavy)
    narrow = wide.override({"grid.f_min": "0.7 mHz", "grid.f_max": "0.8 mHz"})
    every = drawn(wide)
    nu, t = every.frequency, np.array(narrow.grid.record)[:, None]
    x = np.maximum(1 - 8 * every.chirp_rate * t / (3 * nu), 1e-30)
    first, last = nu * x ** (-3 / 8) if waveform == "newtonian" else nu + every.chirp_rate * t
    low, high = injected_band(narrow)
    heard = (last >= low) & (first <= high) & (nu <= narrow.grid.max_initial_frequency)
    assert (nu[heard] < low).any() and (nu[heard] > high).any()
    assert np.array_equal(drawn(narrow).amplitude, every.amplitude[heard])


def test_seeds_and_populations_have_their_own_sources():
    twins = WIDE.override({"populations.emri.count": 500, "populations.gwdb.count": 500})
    phases = [s.phase for seed in (1, 2) for _, s in draw_sources(twins, seed)]
    assert len(np.unique(np.concatenate(phases))) == sum(map(len, phases)) > 1900


def test_inclination_spreads_amplitudes_at_the_same_mean_power():
    tilted, plain = drawn(WIDE.override({"populations.emri.inclination": "isotropic"})), drawn(WIDE)
    assert np.array_equal(tilted.phase, plain.phase)
    power = (tilted.amplitude / plain.amplitude) ** 2
    cosine = np.sqrt(np.sqrt(8 + 16 / 5 * power) - 3)
    np.testing.assert_allclose(inclination_power(cosine), power, rtol=1e-9)
    assert follows(cosine, stats.uniform.cdf)
    assert not follows(np.arccos(cosine), stats.uniform(0, np.pi / 2).cdf)
    assert abs(power.mean() - 1) < stats.norm.isf(ALPHA / 2) * stats.sem(power)


def test_the_sky_is_isotropic_or_a_disc():
    moving = WIDE.override({"orbit.doppler": True})
    isotropic, disc = drawn(moving), drawn(moving.override({"populations.emri.sky": "disc"}))
    assert follows(np.sin(isotropic.latitude), stats.uniform(-1, 2).cdf)
    assert follows(isotropic.longitude % (2 * np.pi), stats.uniform(0, 2 * np.pi).cdf)
    assert not follows(np.sin(disc.latitude), stats.uniform(-1, 2).cdf)
    flat = np.cos(disc.latitude)
    ecliptic = [flat * np.cos(disc.longitude), flat * np.sin(disc.longitude), np.sin(disc.latitude)]
    x, y, z = GALACTIC_TO_ECLIPTIC.T @ ecliptic
    assert follows(np.arctan2(y, x) / DISC_LONGITUDE_STD, stats.norm.cdf)
    assert follows(np.arcsin(z) / DISC_LATITUDE_STD, stats.norm.cdf)


def test_eccentricities_are_uniform_and_harmonics_share_an_orbit():
    limits = {"populations.emri.eccentricity_min": 0.1, "populations.emri.eccentricity_max": 0.3}
    scenario, count = WIDE.override(limits), 20_000
    mass, rng = 250 * SOLAR_MASS, np.random.default_rng(0)
    nu = np.full(count, 1e-3)
    sources = population_sources(scenario, scenario.populations["emri"], nu, mass, 1e24, rng)
    second, third = (sources[np.isclose(sources.frequency, f, atol=0)] for f in (1e-3, 1.5e-3))
    assert len(second) == len(third) == count
    np.testing.assert_allclose(third.phase, 1.5 * second.phase)
    np.testing.assert_allclose(third.chirp_rate, 1.5 * second.chirp_rate)
    assert abs(np.exp(1j * third.phase).mean()) < np.sqrt(-np.log(ALPHA) / count)
    e = np.linspace(0, 0.4, 4001)
    faster = (1 + 73 / 24 * e**2 + 37 / 96 * e**4) / (1 - e**2) ** 3.5
    found = np.interp(second.chirp_rate / chirp_rate(1e-3, mass), faster, e)
    assert follows(found, stats.uniform(0.1, 0.2).cdf)
    assert not follows(found, stats.uniform(0.1, 0.21).cdf)


def test_the_cut_removes_exactly_the_loud_sources():
    every = drawn(WIDE)
    snr = every.amplitude * np.sqrt(WIDE.grid.t_max / WIDE.noise.psd(every.frequency))
    assert 100 < np.count_nonzero(snr > 3) < COUNT / 2
    kept = drawn(WIDE.override({"populations.emri.snr_max": 3}))
    assert np.array_equal(kept.phase, every.phase[snr <= 3])


def test_given_masses_and_distances_follow_the_models_formulas():
    nu, mass, distance = np.array([2e-4, 3e-3]), np.array([1e30, 7e32]), np.array([1e20, 3e25])
    rng = np.random.default_rng(0)
    sources = population_sources(WIDE, WIDE.populations["emri"], nu, mass, distance, rng)
    np.testing.assert_allclose(sources.frequency, nu, rtol=1e-14)
    np.testing.assert_allclose(sources.chirp_rate, chirp_rate(nu, mass), rtol=1e-12)
    np.testing.assert_allclose(sources.amplitude, amplitude(nu, mass, distance), rtol=1e-12)


def test_absurdly_many_sources_are_refused():
    with pytest.raises(InputError, match=r"emri.count is 1e\+15"):
        drawn(WIDE.override({"populations.emri.count": 1e15}))
