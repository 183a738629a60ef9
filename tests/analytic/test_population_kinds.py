"""Each kind of population against brute-force quadrature, written out here from its definition."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import astropy.units as u
import numpy as np
import pytest
from astropy.cosmology import Planck18
from numpy.polynomial.legendre import leggauss
from scipy import stats
from scipy.special import ndtr

from chirpfield.analytic import derivatives, moments
from chirpfield.model import Grid, InputError, Population, Scenario
from chirpfield.model.constants import PARSEC, SOLAR_MASS, YEAR, C, G
from chirpfield.model.waveform import amplitude, chirp_rate
from chirpfield.sim import Sources

MEAN, TRACKS = 1e-3, 5e-3
MPC, KPC = 1e6 * PARSEC, 1e3 * PARSEC
GRID = Grid(window="0.2 yr", f_min="1.2 mHz", f_max="1.5 mHz", t_min="0 yr", t_max="5 yr")
FREQUENCIES = {"count": 1e6, "nu_min": "0.1 mHz"}
MASSES = {"mass_mean": "250 Msun", "mass_std": "50 Msun"}
DISTANCES = {"d_min": "50 Mpc", "d_max": "100 Mpc"}


def gauss(low, high, count):
    nodes, weights = leggauss(count)
    return low + (high - low) * (nodes + 1) / 2, (high - low) * weights / 2


def log_normal(mean=250 * SOLAR_MASS, spread=0.2, count=400):
    sigma, (scores, step) = (
        math.sqrt(math.log1p(spread**2)),
        np.linspace(-6, 8, count, retstep=True),
    )
    return mean * np.exp(sigma * scores - sigma**2 / 2), step * stats.norm.pdf(scores)


def shell(power, nearest):
    near, far = nearest.clip(50 * MPC, 100 * MPC), 100 * MPC
    return 3 * (far ** (3 - power) - near ** (3 - power)) / (3 - power) / (7 / 8 * far**3)


def from_nodes(distance, probability):
    """The mean of D^-power beyond `nearest`, from a fine rule in distance."""

    def moment(power, nearest):
        terms = probability * distance**-power
        return np.interp(nearest, distance, np.cumsum(terms[::-1])[::-1] - terms / 2, terms.sum())

    return moment


@dataclass
class Definition:
    """Rows of mass and probability; the density of frequency; and <D^-power> beyond a distance."""

    mass: np.ndarray
    weight: np.ndarray
    density: Callable = lambda nu: 8 / 3 / 1e-4 * (nu / 1e-4) ** (-11 / 3)
    ends: tuple = (1e-4, 1.0)
    distance: Callable = shell
    sign: object = 1.0
    surviving: Callable = lambda f: 1.0


def brute_force(scenario, definition, pixels):
    """N <product of H over pixels>, by Eq. (8), on a plain grid in initial frequency and mass."""
    grid, population, mass = scenario.grid, scenario.populations["a"], definition.mass[:, None]

    def state(nu, tau):
        rate, strength = definition.sign * chirp_rate(nu, mass), amplitude(nu, mass, 1.0)
        if population.waveform == "linear":
            return nu + rate * tau, rate, strength
        x = np.maximum(1 - 8 * rate * tau / (3 * nu), 1e-6)
        return nu * x ** (-3 / 8), rate * x ** (-11 / 8), strength * x ** (-1 / 4)

    f, tau = grid.frequencies[pixels[0][0]], grid.times[pixels[0][1]]
    low, high = np.zeros_like(mass), np.full_like(mass, 1.2 * f)
    for _ in range(36):
        middle = (low + high) / 2
        above = state(middle, tau)[0] > f
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    width = grid.track_width(state(low, tau)[1])
    start, stop = (np.clip(low + k * width, *definition.ends) for k in (-6, 6))
    nu, total = gauss(start, stop, 40)
    total = total * definition.density(nu)
    for row, column in pixels:
        now, rate, strength = state(nu, grid.times[column])
        q = 1 + (2 * math.pi * rate * grid.window**2) ** 2
        miss = (grid.frequencies[row] - now) / grid.resolution
        total = total * strength**2 / 4 * np.exp(-(miss**2) / q) / np.sqrt(q)
    nearest = amplitude(nu, mass, 1.0) / scenario.resolved_amplitude(population, nu)
    total = total * definition.distance(2 * len(pixels), nearest)
    total *= definition.surviving(max(grid.frequencies[row] for row, _ in pixels))
    return population.count * definition.weight @ total.sum(axis=1)


def errors(scenario, definition, rows=(0, 1400, 2900)):
    """The worst error of the mean, and of the tracks relative to their peak at each time lag."""
    theory = moments(scenario, terms="four_point")
    mean = theory.mean - moments(scenario, populations=()).mean
    pixels = [(row, column) for row in rows for column in (0, 6)]
    expected = np.array([brute_force(scenario, definition, [pixel]) for pixel in pixels])
    worst_mean, worst_track = np.abs([mean[pixel] for pixel in pixels] / expected - 1).max(), 0.0
    row = rows[1]
    for first, second in [(3, 3), (1, 2), (0, 6), (6, 0)]:
        reach = 2 + 100 * max(abs(second - first), 0.5)
        lags = np.unique(np.linspace(0, reach, 9).astype(int))
        found = theory.covariance.entry(7 * row + first, 7 * (row + lags) + second)
        pairs = ([(row, first), (row + lag, second)] for lag in lags)
        true = np.array([brute_force(scenario, definition, pair) for pair in pairs])
        if (first, second) == (3, 3):
            floor = 1e-2 * true.max()
        worst_track = max(worst_track, np.abs(found - true).max() / max(true.max(), floor))
    return worst_mean, worst_track


def scenario_of(**settings):
    return Scenario(grid=GRID, populations={"a": Population(**settings)})


def slope_and_upper_frequency(tmp_path):
    top = float(GRID.frequencies[2900])
    settings = FREQUENCIES | MASSES | DISTANCES | {"slope": -0.5, "nu_max": top}
    norm = 0.5 / (top**0.5 - 1e-4**0.5)
    return settings, Definition(*log_normal(count=1500), lambda nu: norm * nu**-0.5, (1e-4, top))


def newtonian_slope(tmp_path):
    settings = FREQUENCIES | MASSES | DISTANCES | {"slope": -2, "waveform": "newtonian"}
    return settings, Definition(*log_normal(), lambda nu: 1e-4 / nu**2)


def hard_edges(tmp_path):
    table = {"mass_distribution": (stats.uniform(200, 100), "Msun")}
    mass, weight = gauss(200, 300, 200)
    return FREQUENCIES | DISTANCES | table, Definition(mass * SOLAR_MASS, weight / 100)


def two_humps_in_a_file(tmp_path):
    values, densities = [100, 130, 160, 280, 300, 340], [0, 3, 0, 0, 1, 0]
    rows = "".join(f"{value},{density}\n" for value, density in zip(values, densities, strict=True))
    (tmp_path / "masses.csv").write_text(f"chirp_mass[Msun],density\n{rows}")
    mass, weight = np.hstack([gauss(a, b, 60) for a, b in pairwise(values)])
    definition = Definition(mass * SOLAR_MASS, weight * np.interp(mass, values, densities) / 120)
    return FREQUENCIES | DISTANCES | {"mass_distribution": tmp_path / "masses.csv"}, definition


def tabulated_frequency_and_distance(tmp_path):
    frequency, distance = stats.norm(1.3, 0.15), stats.gamma(9, scale=8)
    tables = {
        "frequency_distribution": (frequency, u.mHz),
        "distance_distribution": (distance, "Mpc"),
    }
    nodes, weights = gauss(0, 500, 400)
    moment = from_nodes(nodes * MPC, weights * distance.pdf(nodes))
    definition = Definition(
        *log_normal(), lambda nu: 1e3 * frequency.pdf(1e3 * nu), distance=moment
    )
    return {"count": 1e4} | MASSES | tables, definition


def cosmological(tmp_path):
    (z, weights), (mass, shares) = gauss(0.05, 1.5, 48), log_normal(120 * SOLAR_MASS, count=150)
    weights = weights * Planck18.differential_comoving_volume(z).value / (1 + z)
    distance = Planck18.luminosity_distance(z).to_value("m").repeat(len(mass))[:, None]
    rows = np.outer(1 + z, mass).ravel(), np.outer(weights / weights.sum(), shares).ravel()
    settings = {"mass_mean": "120 Msun", "mass_std": "24 Msun", "z_min": 0.05, "z_max": 1.5}
    definition = Definition(*rows, distance=lambda power, _: distance**-power)
    return FREQUENCIES | settings | {"evolution": -1}, definition


def galaxy_distances():
    """On a grid about the line to the centre, which the product's own grid is not."""
    distance = np.geomspace(1e-3, 50, 500)[:, None, None]
    (angle, by_angle), (turn, by_turn) = gauss(0, 1, 60), gauss(0, 1, 24)
    by_angle, angle = 2 * angle * by_angle, math.pi * angle**2
    by_turn, turn = 2 * turn * by_turn, math.pi / 2 * turn**2
    x, across = distance * np.cos(angle)[:, None] - 7.2, distance * np.sin(angle)[:, None]
    y, z = across * np.cos(turn), across * np.sin(turn)
    density = 0.25 * np.exp(-(x**2 + across**2) / 0.8**2)
    density = density + 0.75 * np.exp(-np.hypot(x, y) / 2.5) / np.cosh(z / 0.4) ** 2
    weights = (density * distance**3) @ by_turn @ (by_angle * np.sin(angle))
    return from_nodes(KPC * distance.ravel(), weights / weights.sum())


def galaxy_with_a_self_consistent_cut(tmp_path):
    settings = {"count": 3e7, "nu_min": "0.1 mHz", "mass_mean": "0.4 Msun", "mass_std": "0.08 Msun"}
    cut = {"sky": "galaxy", "snr_max": 7, "snr_against": "confusion"}
    return settings | cut, Definition(*log_normal(0.4 * SOLAR_MASS), distance=galaxy_distances())


def write_plunges(path, count=40):
    """In the layout of Babak et al. Return the chirp masses, distances and last frequencies."""
    rng = np.random.default_rng(0)
    small, large = rng.uniform(2, 4, count), 10 ** rng.uniform(5, 5.6, count)
    distance, final = rng.uniform(300, 900, count) * MPC, rng.uniform(1.1e-3, 2.5e-3, count)
    second = G * SOLAR_MASS / C**3
    columns = (
        np.log(small * second),
        np.log(large * second),
        final / 2,
        C * small * second / distance,
    )
    rows = np.column_stack([np.zeros(count), *columns, np.full(count, np.nan)])
    np.savetxt(path, rows, header="tPlunge logmu logM nuPlunge Zeta SNR_tot", comments="")
    return (small * large) ** 0.6 / (small + large) ** 0.2 * SOLAR_MASS, distance, final


def plunges(tmp_path, **cut):
    mass, distance, final = write_plunges(tmp_path / "plunges.dat")
    settings = {"from_plunges": tmp_path / "plunges.dat", "plunge_rate": 1000} | cut
    # Each row sends 25 sources a year through every frequency, at the speed r.
    flow = 25 / YEAR / Population(**settings).count

    def moment(power, nearest):
        # The theory blurs the cut by this combination, which matters for single distances.
        x = np.log(distance[:, None] / np.maximum(nearest, 1.0)) / 0.02
        return distance[:, None] ** -power * (4 * ndtr(x) - ndtr(x / 2)) / 3

    return settings, Definition(
        mass,
        np.ones(len(mass)),
        lambda nu: flow / chirp_rate(nu, mass[:, None]),
        distance=moment,
        surviving=lambda f: ndtr(np.log(final / f) / 0.05)[:, None],
    )


def plunges_with_a_cut(tmp_path):
    return plunges(tmp_path, snr_max=4)


def catalogue_with_falling_frequencies(tmp_path):
    """The fit's own groups, summed directly. `test_catalogue_fit` holds the fit to the rows."""
    rng, size = np.random.default_rng(0), 150
    nu, falling = rng.uniform(1e-3, 1.8e-3, size), rng.random(size) < 0.4
    mass = np.where(falling, 200, 280) * SOLAR_MASS * (nu / 1.3e-3) ** 0.3
    rate, strain = np.where(falling, -1, 1) * chirp_rate(nu, mass), amplitude(nu, mass, 80 * MPC)
    settings = {"from_catalogue": Sources(nu, rate, strain, 0.0)}
    mixture = Population(**settings).mixture
    groups, (scores, step) = mixture.groups, np.linspace(-5, 5, 41, retstep=True)
    band, sign, distance = (
        each.repeat(len(scores))[:, None]
        for each in (groups.band, groups.sign, np.exp(groups.log_distance))
    )
    nodes, weights = gauss(mixture.distance.low, mixture.distance.high, 8)
    return settings, Definition(
        np.exp(np.add.outer(groups.log_mass, mixture.mass.std * scores)).ravel(),
        np.outer(groups.share, step * stats.norm.pdf(scores)).ravel(),
        lambda nu: mixture.density(nu, band),
        (nu.min(), nu.max()),
        lambda p, _: distance**-p * np.average(nodes**-p, weights=weights * nodes**2),
        sign,
    )


@pytest.mark.parametrize(
    "kind",
    [
        slope_and_upper_frequency,
        newtonian_slope,
        hard_edges,
        two_humps_in_a_file,
        tabulated_frequency_and_distance,
        cosmological,
        galaxy_with_a_self_consistent_cut,
        plunges,
        plunges_with_a_cut,
        catalogue_with_falling_frequencies,
    ],
)
def test_the_mean_and_the_tracks_match_brute_force(kind, tmp_path):
    settings, definition = kind(tmp_path)
    mean, tracks = errors(scenario_of(**settings), definition)
    print(f"{kind.__name__}: mean {mean:.1e}, tracks {tracks:.1e}")
    assert mean < MEAN and tracks < TRACKS


def test_a_hard_edge_moved_by_half_a_percent_would_show(tmp_path):
    settings, definition = hard_edges(tmp_path)
    mean, tracks = errors(
        scenario_of(**settings), replace(definition, mass=1.005 * definition.mass)
    )
    assert mean > MEAN and tracks > TRACKS


def test_harmonics_of_a_table_are_those_of_the_log_normal_that_it_samples():
    sigma, eccentric = math.sqrt(math.log(1.04)), {"eccentricity_min": 0.3, "eccentricity_max": 0.3}
    table = {"mass_distribution": (stats.lognorm(sigma, scale=250 / math.sqrt(1.04)), "Msun")}
    grid = {"grid.f_min": "0.8 mHz", "grid.f_max": "1.25 mHz"}
    plain, tabulated = (
        moments(scenario_of(**FREQUENCIES | DISTANCES | eccentric | masses).override(grid))
        for masses in (MASSES, table)
    )
    np.testing.assert_allclose(tabulated.mean, plain.mean, rtol=MEAN, atol=0)
    far = 7 * round(0.4e-3 / GRID.df) + 1  # the third harmonic of the first row
    found, expected = (each.covariance.between_harmonics(0, far) for each in (tabulated, plain))
    assert found == pytest.approx(expected, rel=TRACKS, abs=0) and expected > 0


def test_derivatives_by_the_slope_and_the_noise_have_their_closed_forms():
    free = ["a.slope", "noise.scale", "noise.oms_scale", "noise.acc_scale"]
    slow = {"mass_mean": "1 Msun", "mass_std": "0.1 Msun", "d_min": "1 kpc", "d_max": "1 kpc"}
    scenario = scenario_of(**FREQUENCIES | slow).override({"inference.free": free})
    slope, scale, oms, acc = derivatives(scenario)
    noise = moments(scenario, populations=()).mean
    sources, f = moments(scenario).mean - noise, GRID.frequencies[:, None]
    np.testing.assert_allclose(slope.mean, sources * (np.log(f / 1e-4) - 3 / 8), rtol=1e-4, atol=0)
    np.testing.assert_allclose(scale.mean, noise, rtol=1e-6, atol=0)
    share = scenario.noise.parts(f)["oms_scale"] / scenario.noise.psd(f)
    np.testing.assert_allclose(oms.mean, share * noise, rtol=1e-6, atol=0)
    np.testing.assert_allclose(acc.mean, (1 - share) * noise, rtol=1e-6, atol=0)
    assert not scale.covariance.four_point
    variance = 2 * noise[0, 0] * (noise + sources)[0, 0]
    assert scale.covariance.entry(0, 0) == pytest.approx(variance, rel=1e-6, abs=0)


def test_what_the_theory_cannot_do_with_a_kind_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="mass_distribution is not supported with the paper's"):
        moments(scenario_of(**hard_edges(tmp_path)[0]).as_published())
    narrow = {"count": 10, "nu_min": "1.3 mHz", "nu_max": "1.31 mHz"}
    with pytest.raises(InputError, match="too little of the band"):
        moments(scenario_of(**narrow | MASSES | DISTANCES))
