"""Loud sources, glitches and drift: their series, their loudness, and which data hold them."""

import math

import numpy as np
import pytest
from astropy import constants, units
from scipy.special import erf

from chirpfield import InputError, Scenario, simulate
from chirpfield.common.errors import NoEffectWarning
from chirpfield.formats import create_challenge, read_strain
from chirpfield.inference import train
from chirpfield.inference.simulations import observe
from chirpfield.model.constants import DAY
from chirpfield.model.seeds import stream
from chirpfield.sim import Sources, direct_sum
from chirpfield.validation import calibrate, validate

GRID = {"window": "1 d", "f_min": "0.4 mHz", "f_max": "2 mHz", "t_min": "100 d", "t_max": "108 d"}
NOISE = Scenario(grid=GRID)
SKY = {"latitude": "0.4 rad", "longitude": "2 rad"}
RESPONSES = {
    "at rest": ({}, {}),
    "doppler": ({"orbit.doppler": True}, SKY),
    "tdi": (
        {"detector.response": "tdi-2", "detector.initial_position": "1 rad"},
        SKY | {"inclination": "1 rad", "polarisation": "0.3 rad"},
    ),
}
TDI = {"detector.response": "tdi-1.5"}
GLITCH = {"time": "103 d", "width": "200 s"}
SUN = (constants.G * constants.M_sun / constants.c**3).si.value  # s


def added(settings, kind, contaminant):
    """What a contaminant adds to the seeded data of a scenario, with their times."""
    scenario = NOISE.override(settings | {f"contaminants.{kind}.it": contaminant})
    assert Scenario.from_toml(scenario.to_toml()) == scenario
    data, clean = simulate(scenario, 1), simulate(scenario.without_contaminants(), 1)
    return scenario, data, data.values - clean.values


def assert_same(found, wanted, tolerance):
    np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance * np.abs(wanted).max())


@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize("kind", ["tone", "binary", "merger"])
def test_a_source_is_the_direct_sum(kind, response):
    """The reference starts at t = 0, from Peters's time to coalescence, whereas a merger's clock
    starts at its end."""
    settings, angles = RESPONSES[response]
    mass = {"tone": 0, "binary": 100, "merger": 2e6}[kind] * SUN
    nu, phase, final = 1e-3, 0.7, None
    given = {"frequency": "1 mHz", "amplitude": 1e-19}
    if kind == "merger":
        final = 1 / (6**1.5 * math.pi * 2**1.2 * mass)
        left = 5 / 256 * mass ** (-5 / 3) * (math.pi * final) ** (-8 / 3)
        nu = final * (1 + 104.3 * DAY / left) ** (-3 / 8)
        phase -= 2 * (((104.3 * DAY + left) / 5 / mass) ** (5 / 8) - (left / 5 / mass) ** (5 / 8))
        given = {"time": "104.3 d"}
    strength = 1e-19
    if mass:
        given = {k: v for k, v in given.items() if k != "amplitude"}
        given |= {"chirp_mass": mass / SUN * units.Msun, "distance": "10 Mpc"}
        distance = (10 * units.Mpc / constants.c).si.value
        strength = 4 * mass ** (5 / 3) * (math.pi * nu) ** (2 / 3) / distance
    table = "mergers" if kind == "merger" else "binaries"
    scenario, data, found = added(settings, table, given | angles | {"phase": "0.7 rad"})
    rate = 96 / 5 * math.pi ** (8 / 3) * mass ** (5 / 3) * nu ** (11 / 3)
    radians = {key: float(value.split()[0]) for key, value in angles.items()}
    source = Sources(nu, rate, strength, phase, final_frequency=final, **radians)
    sampling = data.t0, data.dt, len(data.times), "newtonian", scenario.orbit.doppler
    wanted = direct_sum(source, *sampling, detector=scenario.detector).values
    assert_same(found, wanted, 1e-3)


def test_a_glitch_is_its_pulse_in_one_channel():
    pulse = {"time": "103 d", "width": "2000 s", "frequency": "1 mHz", "amplitude": 1e-18}
    for settings, place, weights in [
        ({}, {}, 1),
        (TDI, {"channel": "y"}, [[0], [1], [0]]),
        (TDI, {"channel": "A"}, np.array([[-1], [0], [1]]) / math.sqrt(2)),
    ]:
        _, data, found = added(settings, "glitches", pulse | place)
        t = data.times - 103 * DAY
        wanted = 1e-18 * np.exp(-((t / 2000) ** 2) / 2) * np.cos(2e-3 * math.pi * t)
        assert_same(found, np.multiply(weights, wanted), 1e-8)


@pytest.mark.parametrize("test_mass", [12, 13, 21, 23, 31, 32])
@pytest.mark.parametrize("generation", ["tdi-1.5", "tdi-2"])
def test_a_glitch_on_a_test_mass_follows_from_the_delayed_links(test_mass, generation):
    glitch = {"time": "103 d", "width": "500 s", "test_mass": test_mass, "snr": 1e3}
    scenario, data, found = added({"detector.response": generation}, "glitches", glitch)
    r, s = test_mass // 10 - 1, test_mass % 10 - 1

    def link(to, source, delays):
        t = (
            data.times
            - 103 * DAY
            - (delays + ((to, source) == (s, r))) * scenario.detector.light_time
        )
        return erf(t / 500 / math.sqrt(2)) * ({to, source} == {r, s})

    def michelson(one, n):
        two, three = (one + 1) % 3, (one + 2) % 3
        return (
            link(one, three, n)
            + link(three, one, n + 1)
            - link(one, two, n)
            - link(two, one, n + 1)
        )

    signs = {0: 1, 2: -1} | ({4: -1, 6: 1} if generation == "tdi-2" else {})
    wanted = np.array([sum(c * michelson(one, n) for n, c in signs.items()) for one in range(3)])
    assert_same(found / np.abs(found).max(), wanted / np.abs(wanted).max(), 1e-6)


@pytest.mark.parametrize("tdi", [False, True])
@pytest.mark.parametrize(
    ("kind", "given"),
    [
        ("binaries", {"frequency": "1.1 mHz"}),
        ("mergers", {"time": "104 d", "chirp_mass": "3e5 Msun"}),
        ("glitches", GLITCH),
    ],
)
def test_the_snr_is_that_of_an_independent_sum(kind, given, tdi):
    """Over X, Y and Z with their noise matrix, and on frequencies twice as dense."""
    place = {"test_mass": "23"} if tdi and kind == "glitches" else {}
    scenario, data, found = added(TDI if tdi else {}, kind, given | place | {"snr": 300})
    f = np.fft.rfftfreq(2 * len(data.times), data.dt)
    band = (f >= 0.4e-3) & (f <= 2e-3)
    h = data.dt * np.fft.rfft(np.atleast_2d(found), 2 * len(data.times))[:, band].T
    noise = scenario.noise.psd(f[band])[:, None, None]
    if tdi:
        h -= h.mean(axis=1, keepdims=True)  # this is the channel T, which is not counted
        xx, xy, _, _ = (
            each[:, None, None] for each in scenario.noise.tdi(f[band], scenario.detector)
        )
        noise = xy + (xx - xy) * np.eye(3)
    squared = 4 * f[1] * np.vdot(h, np.linalg.solve(noise, h[..., None])[..., 0]).real
    assert math.sqrt(squared) == pytest.approx(300, rel=0.005)


@pytest.mark.parametrize("settings", [{}, TDI])
def test_drift_scales_the_noise_and_nothing_else(settings):
    few = {"count": 50, "nu_min": "1 mHz", "mass_mean": "1 Msun", "mass_std": "0 Msun"}
    few |= {"d_min": "10 pc", "d_max": "10 pc"}
    steady = NOISE.override(settings | {"populations": {"near": few}})
    drifting = steady.override({"contaminants.drift": {"change": 1, "per": "10 d"}})
    noise = simulate(NOISE.override(settings), 1)
    gain = 2 ** ((noise.times - noise.times.mean()) / (20 * DAY))
    change = simulate(drifting, 1).values - simulate(steady, 1).values
    assert_same(change, (gain - 1) * noise.values, 1e-6)


def test_a_background_does_not_drift():
    drift = {"contaminants.drift": {"change": 8, "per": "10 d"}}
    values = simulate(NOISE.override(drift | {"background.omega": 1e-3}), 1).values
    early, late = (np.var(np.diff(half)) for half in np.array_split(values, 2))
    assert late / early == pytest.approx(1, abs=0.25)  # the noise's would be 9


@pytest.mark.parametrize(
    ("settings", "kind", "given", "message"),
    [
        ({}, "binaries", {"frequency": "1 mHz"}, "one of snr, amplitude, distance"),
        ({}, "binaries", {"frequency": 1, "snr": 9}, "has no unit"),
        ({}, "binaries", {"frequency": "1 mHz", "distance": "1 kpc"}, "without chirp_mass"),
        ({}, "binaries", {"frequency": "1 Hz", "snr": 9}, "misses the band"),
        ({}, "binaries", {"frequency": "1 mHz", "snr": 9} | SKY, "latitude needs orbit.doppler"),
        ({}, "binaries", {"frequency": "1 mHz", "snr": 9, "chirp_mass": "1e6 Msun"}, "has merged"),
        ({}, "mergers", {"time": "104 d", "snr": 9, "chirp_mass": "1e8 Msun"}, "misses the band"),
        ({}, "glitches", GLITCH | {"snr": 9, "time": "9 d"}, "outside the record"),
        ({}, "glitches", GLITCH | {"snr": 9, "width": "1 d"}, "no power in the band"),
        ({}, "glitches", GLITCH | {"snr": 9, "channel": "X"}, "needs a TDI"),
        ({"noise.curve": "none"}, "glitches", GLITCH | {"snr": 9}, "needs a noise.curve"),
        (TDI, "glitches", GLITCH | {"snr": 9}, "needs a place"),
        (TDI, "glitches", GLITCH | {"snr": 9, "test_mass": 11}, "cannot be in 11"),
    ],
)
def test_a_contaminant_that_cannot_be_made_is_refused(settings, kind, given, message):
    with pytest.raises(InputError, match=rf"contaminants\.{kind}\.it.*{message}"):
        added(settings, kind, given)


CLEAN = NOISE.override({"grid.f_max": "0.5 mHz", "inference.free": ["noise.scale"]})
SPOILT = CLEAN.override({"contaminants.glitches.it": GLITCH | {"snr": 100}})


def test_simulations_of_the_model_hold_none():
    np.testing.assert_array_equal(*(observe(each, stream(1)).power for each in (CLEAN, SPOILT)))
    trained = train(SPOILT, likelihood="learned", simulations=64, seed=1)
    assert trained.scenario == CLEAN
    trained.require_scenario(SPOILT)


def test_validate_says_that_it_leaves_them_out():
    with pytest.warns(NoEffectWarning, match="leaves out the scenario's contaminants"):
        spoilt = validate(SPOILT, realisations=8, seed=1)
    assert spoilt.p_value == validate(CLEAN, realisations=8, seed=1).p_value


def test_the_injections_of_calibrate_hold_them():
    clean, spoilt = (calibrate(s, 2, likelihood="gaussian", seed=1) for s in (CLEAN, SPOILT))
    np.testing.assert_array_equal(clean.truths, spoilt.truths)
    assert np.all(spoilt.draws.mean(axis=1) > clean.draws.mean(axis=1) + clean.draws.std(axis=1))


def test_only_the_blind_data_of_a_challenge_hold_them(tmp_path):
    clean, spoilt = (
        create_challenge(scenario, tmp_path / name, training=1, seed=1)
        for name, scenario in (("clean", CLEAN), ("spoilt", SPOILT))
    )
    np.testing.assert_array_equal(*(read_strain(c.training[0]).values for c in (clean, spoilt)))
    assert not np.array_equal(*(read_strain(c.data[0]).values for c in (clean, spoilt)))
    for file in (spoilt.folder / "public").rglob("*.*"):
        assert b"contaminant" not in file.read_bytes()
    assert (
        Scenario.load(spoilt.folder / "private/scenario.toml").contaminants == SPOILT.contaminants
    )
