"""The [detector] section, the TDI noise, and data that state their detector."""

import math

import astropy.units as u
import numpy as np
import pytest

from chirpfield.model import TDI, Detector, InputError, Noise, Scenario, Spectrum, Strain
from chirpfield.model.constants import C
from chirpfield.sim import morlet_spectrum, morlet_transform

GRID = {"window": "1e4 s", "f_min": "1 mHz", "f_max": "2 mHz", "t_min": "0 s", "t_max": "1e5 s"}
SMALL = Scenario.load("tdi-demo", {f"grid.{key}": value for key, value in GRID.items()})
SANGRIA = Scenario.load("sangria")
WHITE = 1e-21 * np.random.default_rng(1).normal(size=(3, 2300))


def close(actual, expected, rtol):
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=0)


def spectrum_of(detector, channel=None):
    return morlet_spectrum(TDI(WHITE, -6e4, 100.0, detector), SMALL.grid, channel=channel)


def test_sangrias_noise_at_one_millihertz():
    expected = 3.50647e-43, -1.75309e-43, 5.25956e-43, 2.83794e-47
    close(SANGRIA.noise.tdi(1 * u.mHz, SANGRIA.detector), expected, 1e-5)


@pytest.mark.parametrize("response", ["tdi-1.5", "tdi-2"])
def test_the_noise_is_that_of_six_links_put_through_the_delays(response):
    f, arm = np.geomspace(1e-4, 0.1, 30)[:, None], 3e9
    d, omega = np.exp(-2j * np.pi * f * arm / C), 2 * np.pi * f
    links = [(r, s) for r in range(3) for s in range(3) if r != s]
    unit = dict(zip(links, np.eye(6), strict=True))
    oms = math.sqrt(6) * 7.9e-12 * omega / C * np.sqrt(1 + (2e-3 / f) ** 4)
    acc = 2.4e-15 / omega / C * np.sqrt((1 + (4e-4 / f) ** 2) * (1 + (f / 8e-3) ** 4))
    y = {
        (r, s): np.hstack([oms * unit[r, s], acc * (unit[r, s] + d * unit[s, r])]) for r, s in links
    }
    gain = (1 - d**2) * (1 - d**4 if response == "tdi-2" else 1)
    orders = (0, 1, 2), (1, 2, 0), (2, 0, 1)
    x1, x2, x3 = (gain * (y[i, k] + d * y[k, i] - y[i, j] - d * y[j, i]) for i, j, k in orders)
    a, t = (x3 - x1) / math.sqrt(2), (x1 + x2 + x3) / math.sqrt(3)
    expected = [(p * q.conj()).real.sum(axis=1) for p, q in ((x1, x1), (x1, x2), (a, a), (t, t))]
    noise = Noise(curve="sangria", scale=2, oms_scale=3, acc_scale=0.5)
    close(noise.tdi(f[:, 0], Detector(response=response, arm_length=arm)), expected, 1e-9)


@pytest.mark.parametrize(("channel", "psd"), [("a + e", 5.25956e-43), ("y", 3.50647e-43)])
def test_the_noise_of_the_analysed_channel_is_two_sided(channel, psd):
    close(SANGRIA.override({"detector.channel": channel}).channel_noise(1e-3), psd / 2, 1e-5)


def test_the_cut_is_on_the_mean_ratio_in_a_and_e():
    scenario = SANGRIA.override({"populations.galaxy.snr_against": None, "detector.channel": "X"})
    f, span = 1e-3, scenario.grid.t_max - scenario.grid.t_min
    amplitude = scenario.resolved_amplitude(scenario.populations["galaxy"], f)
    x = 2 * math.pi * f * scenario.detector.light_time
    signal = 2.88 * (x * math.sin(x)) ** 2 * amplitude**2 * span  # to order x^2, which is 1 %
    close(math.sqrt(2 * signal / scenario.noise.tdi(f, scenario.detector).aa), 7, 0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"detector.response": "tdi-3"}, "response cannot be"),
        ({"detector.channel": "T"}, "cannot be analysed"),
        ({"detector.response": "scalar", "detector.channel": "X"}, "channel has no effect"),
        ({"detector.arm_length": "2.5e6 m"}, "arm_length"),
        ({"detector.initial_position": 20}, "has no unit"),
        ({"noise.convention": "published"}, "belongs to the scalar"),
        ({"noise.curve": "tianqin"}, "circles the Earth"),
        ({"noise.curve": "taiji"}, "Set detector.arm_length"),
    ],
)
def test_what_cannot_go_with_a_response_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        SMALL.override(changes)


def test_a_spectrum_is_of_the_channel_that_the_data_were_made_for():
    x, y, z = WHITE
    a, e = (z - x) / math.sqrt(2), (x - 2 * y + z) / math.sqrt(6)
    a, e, y = (abs(morlet_transform(Strain(c, -6e4, 100.0), SMALL.grid)) ** 2 for c in (a, e, y))
    for_y = Detector(response="tdi-1.5", channel="Y")
    close(spectrum_of(SMALL.detector).power, a + e, 1e-9)
    close(spectrum_of(for_y).power, y, 1e-9)
    close(spectrum_of(for_y, "e").power, e, 1e-9)
    assert [spectrum_of(each).tdi_channel for each in (None, for_y)] == ["A+E", "Y"]


def test_a_scenario_takes_the_orbit_that_it_leaves_open():
    spectrum = spectrum_of({"initial_position": "90 deg", "arm_length": 2.4e9})
    turned = SMALL.override({"detector.initial_rotation": "1 rad"})
    taken = turned.matching(spectrum).detector
    close([taken.position, taken.rotation, taken.light_time], [math.pi / 2, 1, 2.4e9 / C], 1e-12)
    same = SMALL.override({"detector.initial_position": "-270 deg"})
    assert same.matching(spectrum).detector.position == same.detector.position
    for agreeing in (spectrum_of(SMALL.detector), Spectrum(spectrum.power, SMALL.grid)):
        assert SMALL.matching(agreeing).fingerprint == SMALL.fingerprint


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"detector.response": "tdi-2"}, "have the response tdi-1.5"),
        ({"detector.response": "scalar"}, 'Set detector.response to "tdi-1.5"'),
        ({"detector.channel": "A"}, r"channel A\+E, but"),
        ({"detector.initial_rotation": "1 deg"}, "state the initial_rotation 0 rad"),
        ({"detector.arm_length": "3e9 m"}, "state the arm_length"),
    ],
)
def test_a_scenario_that_contradicts_the_data_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        SMALL.override(changes).matching(spectrum_of(SMALL.detector))


def test_strain_is_not_taken_for_tdi():
    with pytest.raises(InputError, match="The data are strain"):
        SMALL.matching(morlet_spectrum(Strain(WHITE[0], -6e4, 100.0), SMALL.grid))


def test_a_masked_sample_of_one_channel_is_a_gap_in_their_combinations():
    data = TDI([np.ma.array([1.0, 2], mask=[0, 1]), [1, 2], [3, 4]], 0, 1 * u.min)
    assert data.dt == 60
    assert [np.isnan(data[c].values[1]) for c in "XYAE"] == [True, False, True, True]
    for rows in (WHITE.T, [[1, 2], [1, 2], [1]]):
        with pytest.raises(InputError, match="TDI"):
            TDI(rows, 0, 1)
