"""The mean and the covariance against figures and integrals that share no code with them."""

import math

import numpy as np
import pytest

from chirpfield.analytic import derivatives, moments, removed
from chirpfield.model import TERMS, InputError, Scenario
from chirpfield.model.eccentricity import chirp_enhancement, harmonic_amplitude
from chirpfield.model.waveform import amplitude, chirp_rate

# By brute-force quadrature of one source's closed form: python studies/reference_moments.py.
MEANS = [
    ((0, 0), 4.8255522e-41, 4.8281127e-41),
    ((1, 0), 4.8996885e-41, 4.9047992e-41),
    ((4000, 3), 5.4812409e-44, 5.5987325e-44),
    ((9000, 6), 9.6791073e-45, 9.9037821e-45),
    ((18000, 0), 2.113913e-45, 2.1661042e-45),
    ((18000, 6), 2.1025696e-45, 2.1490475e-45),
]
COVARIANCES = [
    ((4000, 3), (4000, 3), 3.066759e-87, 3.2358748e-87),
    ((4000, 3), (4001, 3), 6.8682348e-90, 3.0129118e-89),
    ((4000, 0), (4000, 6), 2.1026553e-89, 2.1026553e-89),
    ((4000, 0), (4010, 6), 6.113205e-90, 5.5670726e-90),
    ((9000, 1), (9060, 4), 4.8482623e-91, 4.1478135e-91),
    ((17000, 0), (18200, 6), 1.4126351e-92, 1.5574952e-92),
    ((17000, 2), (17040, 2), 7.5093479e-92, 1.739329e-91),
    ((17000, 2), (17200, 3), 6.4525365e-92, 1.0936563e-91),
    ((4000, 0), (15000, 0), -4.0297623e-96, -4.0569146e-96),
]


def flat(pixel):
    return 7 * pixel[0] + pixel[1]


def emri_only(**settings):
    overrides = {f"populations.emri.{key}": value for key, value in settings.items()}
    quiet = {"populations.gwdb": None, "inference.free": None, "noise.curve": "none"}
    return Scenario.load("model-1", ({} if "snr_max" in settings else quiet) | overrides)


def brute_force(scenario, pixels, harmonics=None):
    """N <product of H over pixels>, on a plain grid in initial frequency, mass and distance."""
    grid, source = scenario.grid, scenario.populations["emri"]
    power, harmonics = 2 * len(pixels), harmonics or [2] * len(pixels)
    scores, weights = np.zeros(1), np.ones(1)
    if source.mass_std:
        scores, step = np.linspace(-6, 6 + 5 / 3 * power * source.log_mass_std, 900, retstep=True)
        weights = step * np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)
    mass = np.exp(source.log_mass_mean + source.log_mass_std * scores)[:, None]
    e = source.eccentricity_max

    def state(nu, tau):
        """Frequency, chirp rate and amplitude at unit distance, at time tau."""
        rate, strength = chirp_enhancement(e) * chirp_rate(nu, mass), amplitude(nu, mass, 1.0)
        if source.waveform == "linear":
            return nu + rate * tau, rate, strength
        x = np.maximum(1 - 8 * rate * tau / (3 * nu), 1e-6)
        return nu * x ** (-3 / 8), rate * x ** (-11 / 8), strength * x ** (-1 / 4)

    (l, m), first = pixels[0], harmonics[0] / 2
    low, high = np.zeros_like(mass), np.full_like(mass, 1.001 * grid.frequencies[l] / first)
    for _ in range(50):
        middle = (low + high) / 2
        above = state(middle, grid.times[m])[0] > grid.frequencies[l] / first
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    width = np.hypot(grid.resolution / first, state(low, grid.times[m])[1] * grid.window)
    start = np.maximum(low - 6 * width, source.nu_min)
    span = np.maximum(np.minimum(low + 7 * width, grid.max_initial_frequency) - start, 0)
    nodes, node_weights = np.polynomial.legendre.leggauss(120)
    nu = start + span * (nodes + 1) / 2
    total = span / 2 * node_weights * 8 / 3 / source.nu_min * (nu / source.nu_min) ** (-11 / 3)
    for (l, m), n in zip(pixels, harmonics, strict=True):
        f, rate, strength = state(nu, grid.times[m])
        q = 1 + (2 * math.pi * n / 2 * rate * grid.window**2) ** 2
        miss = (grid.frequencies[l] - n / 2 * f) / grid.resolution
        total = total * (strength * harmonic_amplitude(n, e)) ** 2 / 4 * np.exp(-(miss**2) / q)
        total /= np.sqrt(q)

    nearest = amplitude(nu, mass, 1.0) / scenario.resolved_amplitude(source, nu)
    nearest = nearest.clip(source.d_min, source.d_max)
    shell = (source.d_max ** (3 - power) - nearest ** (3 - power)) / (3 - power)
    total *= 3 * shell / (source.d_max**3 - source.d_min**3)
    return source.count * weights @ total.sum(axis=1)


@pytest.mark.parametrize(("column", "preset"), [(0, "model-1"), (1, "model-3")])
def test_reference_figures(column, preset):
    theory = moments(Scenario.load(preset))
    for pixel, *values in MEANS:
        assert theory.mean[pixel] == pytest.approx(values[column], rel=1e-5, abs=0)
    for a, b, *values in COVARIANCES:
        entry = theory.covariance.entry(flat(a), flat(b))
        assert entry == pytest.approx(values[column], rel=1e-5, abs=0)
        assert theory.covariance.entry(flat(b), flat(a)) == entry


@pytest.mark.parametrize(
    ("settings", "tolerance"),
    [
        ({"mass_mean": "600 Msun", "mass_std": "150 Msun", "d_min": "30 Mpc"}, 1e-3),
        ({"mass_mean": "40 Msun", "mass_std": "25 Msun", "d_max": "3 Mpc"}, 1e-3),
        ({"mass_std": "2 Msun"}, 1e-3),
        ({"mass_std": "0 Msun"}, 1e-3),
        ({"nu_min": "1.0 mHz"}, 1e-3),
        ({"waveform": "newtonian"}, 3e-3),
        ({"waveform": "newtonian", "nu_min": "1.0 mHz"}, 3e-3),
        ({"snr_max": 7}, 3e-3),
    ],
)
def test_other_populations_match_brute_force(settings, tolerance):
    scenario = emri_only(**settings)
    noise = moments(scenario, populations=[]).mean
    theory = moments(scenario, terms=["four_point"], populations=["emri"])
    for pixel in [(8930, 0), (8990, 5), (12000, 3), (18000, 0), (18800, 6)]:
        expected = brute_force(scenario, [pixel])
        assert (theory.mean - noise)[pixel] == pytest.approx(expected, rel=tolerance / 10, abs=0)
    for row, m1, m2 in [(9100, 2, 2), (9100, 0, 6), (12000, 1, 2), (15000, 0, 5), (16000, 4, 6)]:
        peak = int(theory.covariance.lags([row], np.arange(2800))[0, :, m1, m2].argmax())
        pixels = (row, m1), (row + peak, m2)
        entry = theory.covariance.entry(*map(flat, pixels))
        assert entry == pytest.approx(brute_force(scenario, pixels), rel=tolerance, abs=0)


def test_eccentric_harmonics_match_brute_force():
    scenario = emri_only(eccentricity_min=0.3, eccentricity_max=0.3)
    theory, grid = moments(scenario, terms=["four_point"]), scenario.grid
    harmonics = range(1, 12)
    pixel, partner = (6000, 0), (6020, 3)
    mean = sum(brute_force(scenario, [pixel], [n]) for n in harmonics)
    assert theory.mean[pixel] == pytest.approx(mean, rel=1e-4, abs=0)
    near = sum(brute_force(scenario, [pixel, partner], [n, n]) for n in harmonics)
    assert theory.covariance.entry(flat(pixel), flat(partner)) == pytest.approx(near, 1e-3, abs=0)

    far = (round((1.5 * grid.frequencies[6000] - grid.f_min) / grid.df) + 10, 1)
    expected = sum(brute_force(scenario, [pixel, far], [n, 3 * n // 2]) for n in (2, 4, 6))
    assert theory.covariance.entry(flat(pixel), flat(far)) == pytest.approx(expected, 1e-3, abs=0)
    assert expected > 0.01 * near


def test_the_theorys_options_hold_between_harmonics():
    """Harmonics 2 and 4 of sources within a window's width of nu_min."""
    scenario = emri_only(eccentricity_min=0.3, eccentricity_max=0.3)
    grid, source = scenario.grid, scenario.populations["emri"]
    pixels = flat((10, 0)), flat((round((2 * grid.frequencies[10] - grid.f_min) / grid.df), 0))

    def entry(overrides):
        covariance = moments(scenario.override(overrides), terms=["four_point"]).covariance
        return covariance.entry(*pixels)

    nu_min = min(grid.frequencies[10], grid.frequencies[pixels[1] // 7] / 2) - 1e-12
    count = source.count * (nu_min / source.nu_min) ** (-8 / 3)
    at_edge = {"populations.emri.nu_min": f"{nu_min:.17g} Hz", "populations.emri.count": count}
    uncut = entry({})
    assert 0 < entry(at_edge) < 0.9 * uncut  # so the edge matters here
    assert entry(at_edge | {"theory.edge": False}) == pytest.approx(uncut, rel=1e-6, abs=0)
    assert entry({"theory.scale.four_point": 3}) == pytest.approx(3 * uncut, rel=1e-12, abs=0)
    with pytest.raises(InputError, match=r"eccentricity_max is not supported.*theory\.drift"):
        entry({"theory.drift": False})


def test_a_spread_of_inclinations_raises_only_the_tracks():
    plain, spread = (moments(emri_only(inclination=kind)) for kind in ("fixed", "isotropic"))
    np.testing.assert_allclose(spread.mean, plain.mean, rtol=1e-10, atol=0)
    pair = flat((9000, 1)), flat((9060, 4))
    ratio = spread.covariance.entry(*pair) / plain.covariance.entry(*pair)
    exact = (1 + 12 / 3 + 38 / 5 + 12 / 7 + 1 / 9) / (1 + 6 / 3 + 1 / 5) ** 2
    assert ratio == pytest.approx(exact, rel=1e-5)


def test_the_terms_add_up_and_have_the_papers_form():
    scenario = Scenario.load("demo", {"grid.f_max": "0.402 mHz", "grid.f_step": 1.5})
    whole = moments(scenario)
    alone = {name: moments(scenario, terms=[name]).covariance.dense() for name in TERMS}
    np.testing.assert_allclose(sum(alone.values()), whole.covariance.dense(), rtol=1e-6, atol=0)

    noise = moments(scenario, populations=[]).mean.ravel()
    sources = whole.mean.ravel() - noise
    each = [
        (moments(scenario, populations=[name]).mean.ravel() - noise) / math.sqrt(population.count)
        for name, population in scenario.populations.items()
    ]
    diagonals = {
        "confusion": sources**2,
        "confusion_self": -sum(p**2 for p in each),
        "noise_source": noise * sources,
        "source_noise": noise * sources,
        "noise_fourth": 2 * noise**2,
    }
    for name, expected in diagonals.items():
        np.testing.assert_allclose(alone[name].diagonal(), expected, rtol=1e-9, atol=0)
    np.testing.assert_allclose(alone["noise_mean"], -np.outer(noise, noise), rtol=1e-12, atol=0)
    np.testing.assert_allclose(alone["mean_self"], -sum(np.outer(p, p) for p in each), 1e-9, atol=0)
    neighbours = alone["confusion"][0, 7] / (sources[0] * sources[7])
    assert neighbours == pytest.approx(math.exp(-(1.5**2) / 2), rel=1e-6)


def test_leaving_a_term_out_is_scaling_it_to_zero():
    scenario = Scenario.load("demo")
    pair = flat((3000, 0)), flat((3020, 6))
    without = moments(scenario, without=["four_point"]).covariance.entry(*pair)
    scaled = moments(scenario.override({"theory.scale.four_point": 0})).covariance.entry(*pair)
    assert without == scaled < 0 < moments(scenario).covariance.entry(*pair)


def test_as_published_is_the_papers_formulas():
    scenario = Scenario.load("model-1").as_published()
    grid, source = scenario.grid, scenario.populations["emri"]
    nodes, weights = np.polynomial.hermite.hermgauss(64)
    mass = np.exp(source.log_mass_mean + math.sqrt(2) * source.log_mass_std * nodes)
    d2 = math.sqrt((source.d_min**2 + source.d_min * source.d_max + source.d_max**2) / 3)
    d4 = (source.d_min * source.d_max * d2**2) ** 0.25
    window = grid.window

    def average(f, values):
        density = 8 / 3 / source.nu_min * (f / source.nu_min) ** (-11 / 3)
        return source.count * density * (weights @ values) / math.sqrt(math.pi)

    theory = moments(scenario, terms=["four_point"], populations=["emri"])
    for l in (0, 18000):
        f = grid.frequencies[l]
        mean = average(f, amplitude(f, mass, d2) ** 2) / (8 * math.sqrt(math.pi) * window)
        mean += scenario.noise.psd(f) / (2 * math.sqrt(math.pi) * window)
        np.testing.assert_allclose(theory.mean[l], mean, rtol=1e-8, atol=0)

    f = (grid.frequencies[17000] + grid.frequencies[18200]) / 2
    rate = chirp_rate(f, mass)
    q = 1 + (2 * math.pi * rate * window**2) ** 2
    chi = np.exp(-2 * (math.pi * window * (1200 * grid.df - rate * grid.times[6])) ** 2 / q)
    track = average(f, amplitude(f, mass, d4) ** 4 * chi / np.sqrt(q))
    entry = theory.covariance.entry(flat((17000, 0)), flat((18200, 6)))
    assert entry == pytest.approx(track / (32 * math.sqrt(2 * math.pi) * window), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("option", "pixel", "error"), [("drift", (18800, 6), 0.06), ("edge", (0, 0), 1.0)]
)
def test_each_approximation_can_be_set_alone(option, pixel, error):
    scenario = emri_only()
    for quadrature in ("uniform", "gauss-hermite"):
        true = scenario.override({"theory.quadrature": quadrature})
        rough = true.override({f"theory.{option}": False})
        ratio = moments(rough).mean[pixel] / moments(true).mean[pixel]
        assert ratio - 1 == pytest.approx(error, rel=0.15)


def test_the_derivative_in_a_count_is_that_populations_share():
    scenario = Scenario.load("demo")
    slope, emri = derivatives(scenario)[0], moments(scenario, populations=["emri"])
    noise = moments(scenario, populations=[]).mean
    np.testing.assert_allclose(slope.mean, emri.mean - noise, rtol=1e-8, atol=0)
    pair = flat((3000, 0)), flat((3020, 6))
    assert slope.covariance.entry(*pair) == pytest.approx(emri.covariance.entry(*pair), 1e-8, abs=0)


def test_removed_counts_the_sources_above_the_cut():
    scenario = Scenario.load("model-1", {"populations.emri.snr_max": 7, "grid.f_min": "1 mHz"})
    source, rng, size = scenario.populations["emri"], np.random.default_rng(1), 400_000
    nu = 1e-3 * (1 - rng.random(size) * (1 - 2 ** (-8 / 3))) ** (-3 / 8)
    mass = rng.lognormal(source.log_mass_mean, source.log_mass_std, size)
    distance = np.cbrt(rng.uniform(source.d_min**3, source.d_max**3, size))
    loud = np.count_nonzero(amplitude(nu, mass, distance) > scenario.resolved_amplitude(source, nu))
    in_band = source.count * (10 ** (-8 / 3) - 20 ** (-8 / 3))
    expected = removed(scenario)["emri"].count / in_band * size
    assert abs(loud - expected) < 5 * math.sqrt(expected) < 0.05 * expected


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"orbit.doppler": True, "theory.drift": False}, "orbit.doppler is not supported"),
        ({"orbit.doppler": True, "populations.emri.eccentricity_max": 0.2}, "with orbit.doppler"),
        ({"orbit.doppler": True, "grid.f_max": "9 mHz"}, "the theory reaches"),
        ({"populations.emri.mass_mean": "1e5 Msun"}, "changes its frequency"),
    ],
)
def test_what_the_theory_cannot_do_is_refused_by_name(overrides, message):
    with pytest.raises(InputError, match=message):
        moments(Scenario.load("demo", overrides))


def test_bad_names_and_indices():
    scenario = Scenario.load("demo")
    with pytest.raises(InputError, match="four_point"):
        moments(scenario, terms=["fourpoint"])
    with pytest.raises(InputError, match="emri"):
        moments(scenario, populations=["emris"])
    with pytest.raises(InputError, match="out of range"):
        moments(scenario).covariance.entry(0, scenario.grid.size)
