"""Populations that cannot be used: each gets one message, with its cause and its remedy."""

import astropy.units as u
import numpy as np
import pytest
from scipy import stats

from chirpfield import InputError, Population, Scenario
from chirpfield.model.constants import YEAR

EMRI = "populations.emri."
MASSES = "chirp_mass[Msun],density\n"
PLUNGES = "logmu logM nuPlunge Zeta\n"
BINARIES = "frequency,chirp_rate,amplitude\n"


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("mass_distribution", MASSES + "100,1\n200,-1\n", "negative in row 2.*Correct it"),
        ("mass_distribution", MASSES + "-100,1\n200,1\n", "negative in row 1.*logarithms"),
        ("mass_distribution", MASSES, "no rows of numbers.*Check"),
        ("mass_distribution", "", "empty"),
        ("mass_distribution", MASSES + "100,0\n200,0\n", "is empty.*above zero"),
        ("mass_distribution", "mass,density\n100,1\n200,1\n", r"no unit.*chirp_mass\[Msun\]"),
        ("mass_distribution", "100 1\n200 1\n", r"no unit.*chirp_mass\[Msun\]"),
        ("mass_distribution", "mass[Mpc],density\n100,1\n200,1\n", "Mpc"),
        ("mass_distribution", "mass[Msun],dN_dlogM\n100,1\n200,1\n", "logarithmic.*per unit"),
        ("mass_distribution", MASSES + "100,1\n300,1\n200,1\n", "out of order. Sort"),
        ("distance_distribution", "d[Mpc],density\n0,1\n9,1\n", "fourth moment.*diverges.*snr_max"),
        ("from_catalogue", BINARIES + "1e-3,1e-17,1e-22\n" * 30, "only 30 sources.*Give a larger"),
        ("from_catalogue", BINARIES + "1e-3,1e-17,1e-22\n" * 200, "only one frequency.*Give"),
        ("from_plunges", PLUNGES + "-9 2 1e-3 1e-22\n", "plunge_rate is missing. Give"),
        ("from_plunges", PLUNGES + "10 1e6 1e-3 1e-22\n", "line 2: this is no plunge. Give"),
        ("from_plunges", BINARIES + "1e-3,1e-17,1e-22\n", "needs.*logmu"),
    ],
)
def test_a_bad_file_gets_one_message(chirpfield, tmp_path, key, text, message):
    (tmp_path / "table.csv").write_text(text)
    outcome = chirpfield("fisher", "--set", f"{EMRI}{key}=table.csv", "--json")
    assert outcome.status == 2 and "Traceback" not in outcome.err
    with pytest.raises(InputError, match=message):
        raise InputError(outcome.json["error"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"slope": -1}, "cannot be normalised.*below -1, or set nu_max"),
        ({"slope": 30, "nu_max": "1 mHz"}, "slope: 30 is not allowed"),
        ({"nu_max": "0.05 mHz"}, "Lower nu_min or raise nu_max"),
        ({"sky": "galaxy"}, "fourth moment.*diverges. Set d_min, or.*snr_max"),
        ({"z_max": 1}, "fourth moment.*diverges. Set z_min, or.*snr_max"),
        ({"distance_distribution": (stats.expon(), "Mpc")}, "fourth moment.*diverges. Start"),
        ({"mass_distribution": (stats.pareto(2.35), "Msun")}, "fourth moment.*diverges.*Truncate"),
        ({"mass_distribution": (stats.norm(10, 8), "Msun")}, "negative values. Truncate"),
        ({"mass_distribution": stats.uniform(100, 200)}, "needs a unit. Give"),
        ({"mass_distribution": ([100, 200], [1, 1])}, "needs a unit. Give"),
        ({"mass_distribution": ([100, 200] * u.Msun, [1, -1])}, "negative in row 2"),
        ({"mass_distribution": ([] * u.Msun, [])}, "is empty"),
        ({"z_min": 0.1, "z_max": 1, "cosmology": "Plank18"}, "Planck18"),
        ({"mass_distribution": (stats.uniform(9, 9), "Msun")}, r"no emri\.mass_mean\. Remove"),
        ({"snr_against": "confusion"}, "no effect without snr_max"),
    ],
)
def test_bad_settings_get_one_message(settings, message):
    with pytest.raises(InputError, match=message):
        Scenario.load("demo", {EMRI + key: value for key, value in settings.items()})


def test_a_prior_that_reaches_a_slope_without_a_norm_is_refused():
    free = {"inference.free": ["emri.slope"], "inference.priors": {"emri.slope": {"max": 0}}}
    with pytest.raises(InputError, match=r"prior on emri\.slope.*cannot be normalised"):
        Scenario.load("demo", free)
    assert Scenario.load("demo", free | {EMRI + "nu_max": "2 mHz"}).priors[0].high == 0


def test_other_columns_of_a_table_are_passed_over(tmp_path):
    (tmp_path / "m.csv").write_text(",pdf,mass[Msun],note\n0,1,100,a\n1,1,300,b\n")
    table = {EMRI + "mass_distribution": tmp_path / "m.csv", "inference.free": None}
    scenario = Scenario.load("demo", table)
    assert scenario.populations["emri"].typical_mass == pytest.approx(200 * u.Msun.to("kg"), 1e-3)


def test_two_settings_for_one_thing_are_refused():
    paper = Scenario.load("demo").populations["emri"].model_dump(exclude_defaults=True)
    with pytest.raises(InputError, match="mass_mean cannot go with mass_distribution"):
        Population(**paper, mass_distribution=(stats.uniform(100, 200), "Msun"))


def test_a_row_in_the_layout_of_babak_et_al_is_read(tmp_path):
    """20 Msun into 2e6, both redshifted, at 6.8 Gpc. One solar mass is 4.92549e-6 s."""
    small, large = np.array([20, 2e6]) * 4.92549e-6
    row = f"5e7  {np.log(small)}  {np.log(large)}  0.2  1e-3  {small / (6.8e9 * 1.029271e8)}  nan  "
    heading = "tPlunge     logmu     logM     ePlunge     nuPlunge     Zeta     SNR_tot   "
    (tmp_path / "list.dat").write_text(f"{heading}\n{row}\n")
    flow = Population(from_plunges=tmp_path / "list.dat", plunge_rate=10, nu_min="1 mHz")
    np.testing.assert_allclose(flow.from_plunges.array, [[2000, 6.8e9, 2e-3]], rtol=1e-5)
    to_merger = 5 / 256 * (2000 * 4.92549e-6) ** (-5 / 3) * (np.pi * 1e-3) ** (-8 / 3)  # Peters
    assert flow.count == pytest.approx(10 * to_merger / YEAR, rel=1e-4)
