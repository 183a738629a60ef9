"""Every kind of population through the commands, with its files deleted once they are read."""

import pickle
from pathlib import Path

import numpy as np
import pytest

from chirpfield import Scenario, plot, simulate
from chirpfield.formats import read_strain

SCENARIO = """
[grid]
window = "0.005 yr"
f_min = "1 mHz"
f_max = "1.2 mHz"
t_min = "0 yr"
t_max = "0.04 yr"

[populations.light]
count = 1e4
nu_min = "0.8 mHz"
mass_mean = "1 Msun"
mass_std = "0.1 Msun"
d_min = "5 kpc"
d_max = "5 kpc"

[populations.own]
"""
FREQUENCIES = 'count = 3000\nnu_min = "0.8 mHz"\n'
MASSES = 'mass_mean = "600 Msun"\nmass_std = "90 Msun"\n'
DISTANCES = 'd_min = "17 Mpc"\nd_max = "26 Mpc"\n'
_RISE = np.linspace(0, 1, 300)
KINDS = {
    "slope": (FREQUENCIES + MASSES + DISTANCES + 'slope = 1\nnu_max = "1.15 mHz"', ""),
    "table": (
        FREQUENCIES + DISTANCES + 'mass_distribution = "own.csv"',
        "density,chirp_mass[Msun]\n1,400\n0,500\n2,700\n",
    ),
    "catalogue": (
        'from_catalogue = "own.csv"',
        "frequency[mHz],chirp_rate,amplitude\n"
        + "".join(f"{0.8 + x},{np.sin(50 * x) * 1e-12},{1e-20 * (1 + x)}\n" for x in _RISE),
    ),
    "redshifts": (FREQUENCIES + MASSES + "z_min = 0.002\nz_max = 0.006", ""),
    "plunges": (
        'from_plunges = "own.csv"\nplunge_rate = 100',
        "logmu,logM,nuPlunge,Zeta\n-11,2,6e-4,1e-20\n-10.5,1,2e-3,1e-20\n",
    ),
    "galaxy": (
        'count = 1e5\nnu_min = "0.8 mHz"\nmass_mean = "2 Msun"\nmass_std = "0.2 Msun"\n'
        'sky = "galaxy"\nsnr_max = 3\nsnr_against = "confusion"',
        "",
    ),
}


@pytest.fixture(params=KINDS)
def scenario_file(request, tmp_path):
    """In a folder of its own, from which the table's path must be taken."""
    settings, table = KINDS[request.param]
    (folder := tmp_path / "model").mkdir()
    (folder / "own.csv").write_text(table)
    (folder / "my.toml").write_text(SCENARIO + settings)
    return folder / "my.toml"


def test_results_need_no_file_but_their_own(chirpfield, scenario_file):
    def run(*arguments):
        outcome = chirpfield(*arguments, "--json")
        assert outcome.status == 0, outcome.err
        return outcome.json

    scenario = Scenario.load(scenario_file)
    run("simulate", scenario_file, "--seed", 1, "-o", "h.h5", "--export-sources", "sources.csv")
    run("challenge", "create", scenario_file, "--seed", 1, "-o", "c")
    scenario_file.with_name("own.csv").unlink()

    assert Scenario.load("c/public/scenario.toml").fingerprint == scenario.fingerprint
    assert Scenario.from_toml(scenario.to_toml()) == scenario
    sent = pickle.loads(pickle.dumps(scenario))  # as to a cluster's workers
    np.testing.assert_array_equal(simulate(sent, 1).values, read_strain("h.h5").values)
    assert ",own," in Path("sources.csv").read_text()

    run("spectrum", "h.h5", "-o", "s.h5")
    found = run("detect", "s.h5", "--population", "own", "--nulls", 9, "--seed", 2)
    powerless = any("the test has no power" in each for each in found["warnings"])
    assert powerless == (scenario.populations["own"].sky == "galaxy")  # neither population chirps
    assert np.isfinite(found["statistic"]) and (found["largest_null"] > 0) != powerless
    (forecast,) = run("fisher", "c/public/scenario.toml")["forecasts"]
    assert forecast["matrix"][1][1] > 0 and forecast["derivative_error"] < 1e-2


@pytest.mark.parametrize("scenario_file", ["catalogue"], indirect=True)
def test_a_report_and_the_covariance_figure_need_no_log_normal(chirpfield, scenario_file):
    assert chirpfield("fisher", scenario_file, "--report", "report.html").status == 0
    assert "own.csv" in Path("report.html").read_text(encoding="utf-8")
    scenario = Scenario.load(scenario_file, {"populations.light": None})
    slopes = [line.get_slope() for line in plot.covariance(scenario).axes[0].lines]
    assert min(slopes) < 0 < max(slopes)
