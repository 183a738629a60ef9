"""The moments of TDI channels, against the response of each link taken sample by sample.

The reference shares nothing with the theory: it has the spacecraft's places from the Sun, linear
polarisations, and plain quadrature over direction, inclination and polarisation angle.
"""

import math

import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss

from chirpfield import InputError
from chirpfield.analytic import moments
from chirpfield.analytic.blocks import rows_a_block
from chirpfield.analytic.effects.envelope import mean_gain
from chirpfield.model import Scenario
from chirpfield.model.constants import AU, PARSEC, C
from chirpfield.model.distributions import galaxy
from chirpfield.model.gaps import gate
from chirpfield.model.waveform import chirp_rate

LAGS, FINE = np.arange(8), 8  # rows, and FFT bins a row
SHORT = {"grid.window": "0.05 yr", "grid.t_max": "0.2 yr"}
TURNED = {"detector.initial_position": "40 deg", "detector.initial_rotation": "25 deg"}
GALAXY = {"populations.emri.sky": "galaxy", "populations.emri.d_min": "2 kpc"}
GALAXY |= {"populations.emri.d_max": None}


def one_mass(mass, mhz, overrides):
    settings = {"grid.f_min": f"{mhz} mHz", "grid.f_max": f"{mhz + 0.01} mHz"}
    settings |= {"grid.t_max": "0.8 yr", "populations.gwdb": None, "inference.free": None}
    settings |= {"populations.emri.mass_mean": f"{mass} Msun"}
    settings |= {"populations.emri.mass_std": "0 Msun", "detector.response": "tdi-1.5"}
    return Scenario.load("demo", settings | overrides)


def sky_nodes(population, power):
    """Directions from the Sun, and their weights. The Galaxy's cells are joined, 12 to one."""
    if population.sky == "isotropic":
        heights, weights = leggauss(12)  # with 24 longitudes, exact to degree 23
        z, l = (each.ravel() for each in np.meshgrid(heights, np.arange(24) * math.pi / 12))
        r = np.sqrt(1 - z**2)
        return np.array([r * np.cos(l), r * np.sin(l), z]), np.tile(weights / 48, 24)
    distances = np.exp(galaxy.LOG_DISTANCES)
    radial = (distances / PARSEC) ** (1 - power) * (distances > population.d_min)
    cells = np.tensordot(radial, galaxy.joint_density(), 1)
    along, across = np.indices(galaxy.SKY_CELLS) + 0.5
    units = np.array([galaxy.direction(i * along, j * across) for i in (1, -1) for j in (1, -1)])
    joined = (units * cells).reshape(4, 3, 16, 3, 8, 4).sum(axis=(3, 5)).swapaxes(0, 1)
    directions = galaxy.GALACTIC_TO_ECLIPTIC @ joined.reshape(3, -1)
    weights = np.tile(cells.reshape(16, 3, 8, 4).sum(axis=(1, 3)).ravel(), 4)
    return directions / np.linalg.norm(directions, axis=0), weights / weights.sum()


def envelopes(scenario, power, t):
    """Each channel over A exp(i Phi), as (channel, source, t), and each source's weight."""
    detector, f = scenario.detector, scenario.grid.f_min
    directions, by_direction = sky_nodes(scenario.populations["emri"], power)
    b, l = np.arcsin(directions[2].clip(-1, 1)), np.arctan2(directions[1], directions[0])
    k, u = -directions.T, np.column_stack([np.sin(l), -np.cos(l), 0 * l])
    v = np.column_stack([-np.sin(b) * np.cos(l), -np.sin(b) * np.sin(l), np.cos(b)])
    arm, a, alpha = detector.light_time, AU / C, 1.99098367e-7 * t + detector.position
    ae, sin, cos, x = arm / (2 * math.sqrt(3)), np.sin(alpha), np.cos(alpha), 2 * math.pi * f * arm

    def place(j):
        beta = 2 * math.pi * j / 3 + detector.rotation
        east = a * cos + ae * (sin * cos * math.sin(beta) - (1 + sin**2) * math.cos(beta))
        north = a * sin + ae * (sin * cos * math.cos(beta) - (1 + cos**2) * math.sin(beta))
        return np.array([east, north, -math.sqrt(3) * ae * np.cos(alpha - beta)])

    def y(r, s):
        m, middle = (place(r) - place(s)) / arm, (place(r) + place(s)) / 2
        phase = np.exp(-2j * math.pi * f * (k @ middle) - 0.5j * x)
        common = -0.5j * x * np.sinc(x * (1 - k @ m) / (2 * math.pi)) * phase
        return common * np.array([(u @ m) ** 2 - (v @ m) ** 2, 2 * (u @ m) * (v @ m)])

    d = np.exp(-1j * x)
    gain = (1 - d**2) * (1 - d**4 if detector.response == "tdi-2" else 1)
    X, Y, Z = (
        gain * (y(i, i + 2) + d * y(i + 2, i) - y(i, i + 1) - d * y(i + 1, i)) for i in range(3)
    )
    named = {"X": X, "Y": Y, "Z": Z, "A": (Z - X) / 2**0.5, "E": (X - 2 * Y + Z) / 6**0.5}
    cosines, by_cosine = leggauss(5)
    c, psi = (each.ravel() for each in np.meshgrid(cosines, np.arange(3) * math.pi / 6))
    hp, hc = -(1 + c**2) / 2, 1j * c
    h = [hp * np.cos(2 * psi) - hc * np.sin(2 * psi), hp * np.sin(2 * psi) + hc * np.cos(2 * psi)]
    g = np.array([np.tensordot(h, named[name], (0, 0)) for name in detector.channels])
    weights = np.outer(np.tile(by_cosine / 6, 3), by_direction).ravel()
    return g.reshape(len(g), len(weights), len(t)), weights


def windows(scenario, samples):
    """The times about each column, the gated window there, and the share that it keeps."""
    grid = scenario.grid
    offsets = (np.arange(samples) - samples // 2) * FINE / (grid.df * samples)
    plain = np.exp(-((offsets / grid.window) ** 2) / 2)
    for tau in grid.times:
        gated = plain * gate(scenario.gap_intervals, grid.taper, tau + offsets)
        yield tau + offsets, gated / np.linalg.norm(gated)


def at_rest(scenario):
    """The same sources as scalar strain, whose moments other tests check."""
    return scenario.override({"detector": None, "gaps": None})


def transfer_slope(scenario):
    """The factor on the power from the first row to each lag, which `envelopes` leaves out."""
    x = 2 * math.pi * scenario.detector.light_time * (scenario.grid.f_min + scenario.grid.df * LAGS)
    power = (x * np.sin(x)) ** 2 * (np.sin(2 * x) ** 2 if "2" in scenario.detector.response else 1)
    return power / power[0]


LONG_GAP = {"gaps.intervals": [["300 d", "320 d"]], "grid.taper_width": 0.3}
CASES = {
    "isotropic": (80, 1, {}),
    "galaxy, one channel": (80, 1, GALAXY | TURNED | {"detector.channel": "Y"}),
    "galaxy, a long gap": (0.6, 1, GALAXY | LONG_GAP),
    "short waves": (0.6, 6, SHORT | {"detector.response": "tdi-2"}),
}


def tolerance(case):
    """Joining the Galaxy's cells costs the reference 3e-3. Both leave out 7e-4 at 6 mHz: one the
    Doppler shift of a sloping mean, and the other the slope across a window."""
    return 3e-3 if "galaxy" in case else 1e-3


@pytest.mark.parametrize("case", CASES)
def test_the_mean_and_the_two_point_term(case):
    scenario = one_mass(*CASES[case]).override({"noise.curve": "none"})
    theory, scalar = moments(scenario, terms=["confusion"]), moments(at_rest(scenario)).mean
    blocks, slope = theory.covariance.lags([0], LAGS)[0], transfer_slope(scenario)
    for m, (t, window) in enumerate(windows(scenario, 96)):
        g, weights = envelopes(scenario, 2, t)
        power = np.einsum("ast,bst,s->abt", g, g.conj(), weights, optimize=True) * window**2
        chi = np.fft.fft(power)[..., FINE * LAGS[:6]]
        mean = np.trace(chi[..., 0]).real * scalar[0, m]
        assert theory.mean[0, m] == pytest.approx(mean, rel=tolerance(case), abs=0)
        expected = (abs(chi) ** 2).sum(axis=(0, 1)) * slope[:6] * scalar[0, m] * scalar[:6, m]
        allowed = 2 * tolerance(case) * expected[0]
        np.testing.assert_allclose(blocks[:6, m, m], expected, rtol=0, atol=allowed)


@pytest.mark.parametrize("case", CASES)
def test_the_tracks(case):
    """To 5e-3 of the peak, which is what the theory's fade of long delays costs at one mass."""
    scenario = one_mass(*CASES[case])
    grid, scalar = scenario.grid, at_rest(scenario)
    rate = chirp_rate(grid.f_min, scenario.populations["emri"].mass_mean)

    def profile(modulated, t):
        return (abs(np.fft.fft(modulated * np.exp(1j * math.pi * rate * t**2))) ** 2).sum(axis=0)

    h = []
    for t, window in windows(scenario, 192):
        g, weights = envelopes(scenario, 4, t)
        h.append(profile(g * window, t))
    t, window = next(windows(scalar, 192))
    unit = moments(scalar, terms=["four_point"]).covariance.entry(0, 0)
    unit /= (profile(window[None], t) ** 2).sum()
    theory = moments(scenario, terms=["four_point"]).covariance.lags([0], LAGS)[0]
    for a, b in np.ndindex(2, 2):
        products = (weights[:, None] * h[a]).T @ h[b]
        expected = np.array([np.trace(np.roll(products, -FINE * lag, 1)) for lag in LAGS])
        expected *= unit * transfer_slope(scenario)
        peak = math.sqrt(theory[0, a, a] * theory[0, b, b])
        np.testing.assert_allclose(theory[:, a, b], expected, rtol=0, atol=5e-3 * peak)


def test_the_fast_solver_holds_sidebands_that_reach_past_its_blocks():
    settings = {"grid.f_max": "1.006 mHz", "grid.t_max": "13.6 yr", "detector.channel": "X"}
    scenario = one_mass(0.6, 1, GALAXY | settings)
    covariance = moments(scenario, without=["four_point"]).covariance
    assert covariance.two_point.reach >= rows_a_block(scenario.grid)
    x = np.random.default_rng(0).standard_normal(scenario.grid.size)
    fast, dense = (covariance.factor(solver).whiten(x) for solver in ("fast", "dense"))
    np.testing.assert_allclose(fast, dense, rtol=0, atol=1e-8 * abs(dense).max())


def test_an_isotropic_sky_has_the_known_share_of_the_scalar_power():
    """For long waves it is 2.88 x^2 sin^2 x in each of A and E, at every time of year."""
    scenario = one_mass(0.6, 0.3, {"noise.curve": "none"})
    x = 2 * math.pi * scenario.grid.frequencies[:, None] * scenario.detector.light_time
    ratio = moments(scenario).mean / moments(at_rest(scenario)).mean
    np.testing.assert_allclose(ratio / (2 * 2.88 * (x * np.sin(x)) ** 2), 1, rtol=2e-4)
    for channel in ("A+E", "X"):
        seen = scenario.override({"detector.channel": channel})
        rough = mean_gain(seen.detector, seen.grid.frequencies[:, None])
        np.testing.assert_allclose(
            moments(seen).mean / moments(at_rest(seen)).mean / rough, 1, 2e-4
        )


def test_the_noise_of_two_channels_has_half_the_relative_variance():
    for channel, count in (("A+E", 2), ("A", 1)):
        theory = moments(one_mass(0.6, 1, {"detector.channel": channel}), populations=[])
        assert theory.covariance.entry(3, 3) / theory.mean[1, 1] ** 2 == pytest.approx(1 / count)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"populations.emri.eccentricity_max": 0.2}, "eccentricity_max with detector.response"),
        ({"theory.drift": False}, "detector.response is not supported with the paper's"),
        ({"grid.f_max": "4 mHz"}, "this window, the theory reaches 3.05 mHz"),
        (SHORT | {"grid.f_max": "11 mHz"}, "the theory reaches 10 mHz"),
    ],
)
def test_what_cannot_go_with_tdi_is_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        moments(one_mass(0.6, 1, overrides))
