"""A stochastic background: its convention, its response, and what the analyses make of it."""

import math

import numpy as np
import pytest
from astropy.cosmology import Planck18

import chirpfield as cf
from chirpfield.analytic.effects.envelope import isotropic_gain
from chirpfield.analytic.views import power_budget
from chirpfield.formats import CheckpointFile
from chirpfield.inference.parametrisation.coordinates import Coordinates
from chirpfield.inference.parametrisation.total_power import PowerModel
from chirpfield.model.constants import PARSEC, SOLAR_MASS, C, G
from chirpfield.model.detector import COMBINATIONS
from chirpfield.sim import Sources, direct_sum
from chirpfield.sim.isotropic_response import isotropic_gains

GRID = {"window": "0.02 yr", "f_min": "1 mHz", "f_max": "2 mHz", "t_min": "0 s", "t_max": "0.2 yr"}
ALONE = cf.Scenario(grid=GRID, background={"omega": 2e-10, "slope": 2 / 3})
TDI = {"detector.response": "tdi-1.5"}
GAPS = {"gaps.period": "5 d", "gaps.duration": "9 h", "grid.taper_width": 0.05}
BINARIES = {"count": 1e6, "nu_min": "0.5 mHz", "mass_mean": "0.6 Msun", "mass_std": "0 Msun"}
BINARIES |= {"d_min": "8 kpc", "d_max": "8 kpc"}


def omega_of_binaries(f):
    """From their luminosity, (32/5) (c^5 / G) (pi G M f / c^3)^(10/3), and not from any strain."""
    luminosity = 32 / 5 * C**5 / G * (math.pi * G * 0.6 * SOLAR_MASS * f / C**3) ** (10 / 3)
    per_log_f = 1e6 * 8 / 3 * (f / 0.5e-3) ** (-8 / 3)
    density = per_log_f * luminosity / (4 * math.pi * (8e3 * PARSEC) ** 2 * C)
    return density / (Planck18.critical_density0.si.value * C**2)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        GAPS,
        TDI,
        TDI | GAPS | {"detector.channel": "Y"},
        {"detector.response": "tdi-2", "grid.f_min": "9 mHz", "grid.f_max": "9.2 mHz"},
    ],
)
def test_binaries_and_a_background_of_the_same_omega_have_the_same_mean(changes):
    background = {"omega": omega_of_binaries(3e-3), "slope": 2 / 3, "f_ref": "3 mHz"}
    both = ALONE.override(changes | {"background": background, "populations": {"gwdb": BINARIES}})
    means = power_budget(both).populations
    np.testing.assert_allclose(means["background"], means["gwdb"], rtol=1e-4, atol=0)


@pytest.mark.parametrize("response", ["tdi-1.5", "tdi-2"])
def test_the_simulators_sky_average_is_the_theorys(response):
    f = np.geomspace(1e-5, 2e-2, 50)
    a, e, t = isotropic_gains(cf.Detector(response=response), f)
    for channel, gain in (("A", a), ("E", e), ("Z", (a + e + t) / 3)):
        theory = isotropic_gain(cf.Detector(response=response, channel=channel), f)
        np.testing.assert_allclose(gain, theory, rtol=2e-5, atol=0)


def test_x_y_and_z_are_correlated_as_those_of_sources_from_every_direction_are():
    """Around 50 mHz, where T holds as much as A, against 400 sources summed link by link."""
    rng, count, f = np.random.default_rng(1), 400, 0.05
    scenario = ALONE.override(TDI | {"noise.curve": "none", "background.slope": 3})
    products = []
    for sine, cosine in rng.uniform(-1, 1, (count, 2)):
        angles = {
            name: 2 * math.pi * rng.random() for name in ("phase", "longitude", "polarisation")
        }
        angles |= {"latitude": math.asin(sine), "inclination": math.acos(cosine)}
        values = {"frequency": f, "chirp_rate": 0.0, "amplitude": 1.0} | angles
        source = Sources(**{name: np.array([value]) for name, value in values.items()})
        xyz = direct_sum(source, 0.0, 5.0, 4, detector=scenario.detector).values
        products.append(xyz @ xyz.T / 4 / 0.5)  # over the paper's mean square, A^2 / 2
    expected, error = np.mean(products, axis=0), np.std(products, axis=0) / math.sqrt(count)

    data = cf.simulate(scenario, 1, catalogue=[], duration=5e6, dt=5.0)
    near = np.abs(np.fft.rfftfreq(10**6, 5.0) - f) < 5e-4  # 5,000 bins
    bins = np.fft.rfft(data.values)[:, near]
    found = 2 * 5.0 / 10**6 * (bins @ bins.conj().T).real / near.sum() / scenario.background.psd(f)
    allowed = 4 * np.hypot(error, expected[0, 0] / math.sqrt(near.sum()))
    assert (np.abs(found - expected) < allowed).all()
    # As at low frequency, or as if T were left out, XY would be -XX / 2.
    assert abs(-found[0, 0] / 2 - expected[0, 1]) > allowed[0, 1]
    assert COMBINATIONS["T"] @ found @ COMBINATIONS["T"] > 0.5 * found[0, 0]


@pytest.mark.parametrize("changes", [{}, TDI | GAPS | {"detector.channel": "X"}])
def test_validation_passes_and_a_wrong_amplitude_or_slope_fails(changes, tmp_path):
    scenario = ALONE.override(changes)

    def verdict(**wrong):
        theory = scenario.override({f"background.{key}": value for key, value in wrong.items()})
        saved = CheckpointFile(tmp_path / "simulations.h5")
        return cf.validate(scenario, theory, realisations=48, seed=1, checkpoint=saved).verdict

    assert verdict() == "pass"
    assert verdict(omega=2.2e-10) == verdict(slope=0.9) == "fail"


def test_the_closed_form_of_the_mean_follows_every_free_parameter():
    free = ["background.omega", "background.slope", "noise.scale", "noise.acc_scale", "gwdb.count"]
    scenario = ALONE.override({"populations": {"gwdb": BINARIES}, "inference.free": free})
    coordinates = Coordinates(PowerModel.of(scenario))
    for values in coordinates.design(2):
        exact = cf.moments(scenario.at(values)).mean.ravel()
        np.testing.assert_allclose(coordinates.power.predicted(values), exact, rtol=1e-9, atol=0)
        back = coordinates.to_parameters(coordinates.to_points(values))
        np.testing.assert_allclose(back, values, rtol=1e-9, atol=0)


def test_a_background_alone_is_measured_and_its_trained_likelihood_is_stored(tmp_path):
    scenario = ALONE.override({"inference.free": ["background.omega", "background.slope"]})
    truth = scenario.at([3e-10, 0.4])
    cf.write_trained(
        tmp_path / "t.h5", cf.train(scenario, likelihood="learned", simulations=100, seed=1)
    )
    trained = cf.read_trained(tmp_path / "t.h5")
    posterior = cf.sample(scenario, cf.simulate(truth, 2), likelihood=trained, seed=3)
    drawn = scenario.to_coordinates(posterior.samples)
    misses = [drawn.mean(axis=0) - s.to_coordinates(s.fiducial) for s in (truth, scenario)]
    assert (np.abs(misses[0]) < 4 * drawn.std(axis=0)).all()
    assert abs(misses[1][0]) > 4 * drawn[:, 0].std()


def test_emris_are_detected_against_a_background_but_its_power_is_not_taken_for_them():
    changes = {"background.omega": 2e-11, "background.slope": 2 / 3, "populations.gwdb": None}
    scenario = cf.Scenario.load("tdi-demo", changes | {"detector": None, "inference": None})
    louder = scenario.override({"background.omega": 2.4e-10, "populations.emri.count": 0})
    found, other = (
        cf.detect(scenario, cf.simulate(truth, 1), nulls=19, seed=2) for truth in (scenario, louder)
    )
    spread = found.null_statistics.std()
    assert found.statistic > found.null_statistics.mean() + 4 * spread
    assert other.statistic < other.null_statistics.mean() + 4 * spread


def test_only_a_cut_against_the_confusion_counts_the_background():
    def threshold(omega, against):
        few = BINARIES | {"count": 1, "snr_max": 7, "snr_against": against}
        scenario = ALONE.override({"populations": {"gwdb": few}, "background.omega": omega})
        return scenario.resolved_amplitude(scenario.populations["gwdb"], 1.5e-3)

    assert threshold(2e-10, "instrument") == threshold(0, "instrument")
    raised = 1 + ALONE.background.psd(1.5e-3) / ALONE.noise.psd(1.5e-3)
    ratio = threshold(2e-10, "confusion") / threshold(0, "confusion")
    assert raised > 2 and ratio == pytest.approx(math.sqrt(raised), rel=5e-3)  # it is smoothed


def test_a_background_is_stored_and_free_and_a_population_may_still_have_its_name():
    assert cf.Scenario.from_toml(ALONE.to_toml()) == ALONE
    assert ALONE.free == ("background.omega",)
    assert ALONE.at([1e-10]).fingerprint != ALONE.fingerprint
    faked = {"background": None, "populations": {"background": BINARIES}}
    faked = ALONE.override(faked | {"inference.free": ["background.slope"]})
    assert faked.at([-3.0]).populations["background"].slope == -3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"background.omega": -11}, "zero or more"),
        ({"background.omega": None}, "slope has no effect without omega"),
        ({"background.f_ref": 25}, "unit"),
        ({"background.slope": 50}, "too steep"),
        ({"background.omega": 0, "inference.free": ["background.omega"]}, "is zero"),
        ({"background": None, "inference.free": ["background.omega"]}, "there is no background"),
        ({"populations": {"background": BINARIES}}, "Rename the population"),
    ],
)
def test_bad_settings(changes, message):
    with pytest.raises(cf.InputError, match=message):
        ALONE.override(changes)
