"""Each row of the tables of refused combinations in docs/limits.md, through both sides."""

import tomllib

import numpy as np
import pytest
import tomli_w
from scipy import stats

from chirpfield import InputError, Population, Scenario, moments, simulate
from chirpfield.sim import Sources

GRID = {"window": "1 d", "f_min": "1 mHz", "f_max": "1.05 mHz", "t_min": "0 d", "t_max": "4 d"}
MASSES = {"mass_mean": "100 Msun", "mass_std": "10 Msun"}
PAPER = {"count": 20, "nu_min": "0.9 mHz", "d_min": "1 Mpc", "d_max": "2 Mpc"}


def fitted(sign):
    nu = np.geomspace(9e-4, 2e-3, 200)
    rate = sign * 1e-17 * (nu / 1e-3) ** (11 / 3)
    return Population(from_catalogue=Sources(nu, rate, np.full(200, 1e-22), np.zeros(200)))


def kind(name):
    if name == "plunges":
        plunges = {"name": "list", "rows": ["2000 6.8e9 2e-3"]}
        return {"from_plunges": plunges, "count": 20, "nu_min": "0.9 mHz"}
    populations = {
        "paper": lambda: Population(**PAPER, **MASSES),
        "catalogue": lambda: fitted(1),
        "falling": lambda: fitted(-1),
        "table": lambda: Population(**PAPER, mass_distribution=(stats.uniform(90, 20), "Msun")),
        "redshift": lambda: Population(count=20, nu_min=9e-4, z_min=0.1, z_max=0.2, **MASSES),
    }
    scenario = Scenario(grid=GRID, populations={"p": populations[name]()})
    return tomllib.loads(scenario.to_toml())["populations"]["p"]


ECCENTRIC, NEWTONIAN, CUT = {"eccentricity_max": 0.1}, {"waveform": "newtonian"}, {"snr_max": 7}
TDI, DOPPLER = {"detector": {"response": "tdi-1.5"}}, {"orbit": {"doppler": True}}
GAPS = {"gaps": {"intervals": [["1 d", "1.1 d"]]}}
NO_DRIFT, QUADRATURE = {"theory": {"drift": False}}, {"theory": {"quadrature": "gauss-hermite"}}
CURVE = {"curve": "mine", "spectra": ["AA"], "table": [[1e-5, 1e-42], [1.0, 1e-42]]}

NEVER = [
    ("paper", ECCENTRIC | NEWTONIAN, {}, "eccentricity would have to evolve"),
    ("paper", ECCENTRIC, TDI, "not polarised"),
    ("falling", NEWTONIAN, {}, "negative chirp rate"),
    ("paper", {}, TDI | DOPPLER, "orbit.doppler with detector.response"),
    ("paper", {"inclination": "isotropic"}, TDI, "inclination with detector.response"),
    ("paper", CUT, TDI | {"noise": {"curve": "tianqin"}}, "circles the Earth"),
    ("paper", {}, {"noise": CURVE}, "no sensitivity in strain"),
    ("paper", {}, TDI | {"noise": CURVE | {"response": "tdi-2"}}, "that of tdi-2"),
    ("paper", {}, TDI | {"noise": {"convention": "published"}}, "belongs to the scalar"),
    ("paper", ECCENTRIC | CUT, {}, "only circular sources"),
    ("catalogue", ECCENTRIC, {}, "eccentricity_max with populations.p.from_catalogue"),
    ("plunges", ECCENTRIC, {}, "eccentricity_max with populations.p.from_plunges"),
    ("catalogue", {"sky": "galaxy"}, {}, "both set the distances"),
    ("plunges", {"sky": "galaxy"}, {}, "both set the distances"),
]
NO_THEORY = [
    ("paper", ECCENTRIC, DOPPLER, "with orbit.doppler is not supported by the theory"),
    ("paper", ECCENTRIC, GAPS, "with gaps is not supported by the theory"),
    *(
        ("paper", own, sections | approximation, "paper's approximations")
        for approximation in (NO_DRIFT, QUADRATURE)
        for own, sections in [({}, each) for each in (TDI, DOPPLER, GAPS)]
        + [(each, {}) for each in (NEWTONIAN, ECCENTRIC, CUT)]
    ),
    *(
        (name, {}, QUADRATURE, "paper's approximations")
        for name in ("table", "redshift", "catalogue", "plunges")
    ),
]


@pytest.mark.parametrize("case", NEVER + NO_THEORY)
def test_a_refused_combination_opens_from_a_result_but_is_not_computed(case, tmp_path):
    name, own, sections, message = case
    text = tomli_w.dumps({"grid": GRID, "populations": {"p": kind(name) | own}} | sections)
    stored = Scenario.from_toml(text)
    with pytest.raises(InputError, match=message):
        moments(stored)
    if case in NO_THEORY:
        data = simulate(stored, seed=1)
        assert np.nanstd((data["X"] if stored.detector.tdi else data).values) > 0
        return
    with pytest.raises(InputError, match=message):
        simulate(stored, seed=1)
    (tmp_path / "typed.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        Scenario.load(tmp_path / "typed.toml")
