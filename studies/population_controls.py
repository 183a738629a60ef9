"""Does `validate` pass each kind of population, and fail a near but wrong one?

Each case replaces a population of `demo`. Every wrong population has its count scaled to give the
right total power, so the shape of the mean, or the tracks, must give it away.

    python studies/population_controls.py [CASE ...] [--seed 1] [--checkpoints FOLDER]
"""

import sys
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from astropy.cosmology import Planck18
from scipy import stats
from validation_controls import Case, main

from chirpfield import Population, Scenario
from chirpfield.analytic.views import power_budget
from chirpfield.model.constants import PARSEC, SOLAR_MASS, C, G
from chirpfield.model.waveform import amplitude, chirp_rate
from chirpfield.sim import Sources

Settings = Mapping[str, Any]


def case(name: str, right: Settings, wrong: Mapping[str, Settings], **others: Any) -> Case:
    """`demo` with the `right` settings in population `name`, and with each `wrong` change."""

    def changed(scenario: Scenario, settings: Settings) -> Scenario:
        return scenario.override({f"populations.{name}.{k}": v for k, v in settings.items()})

    def power(scenario: Scenario) -> float:
        budget = power_budget(scenario)
        return float(np.sum(budget.populations[name] / budget.noise))

    def as_loud(theory: Scenario) -> Scenario:
        count = theory.populations[name].count * power(scenario) / power(theory)
        return changed(theory, {"count": count})

    scenario = changed(Scenario.load("demo", {"inference.free": None} | others), right)
    return scenario, {label: as_loud(changed(scenario, each)) for label, each in wrong.items()}


def slope() -> Case:
    wrong = {"slope -3.2": {"slope": -3.2}, "nu_max 3 % up": {"nu_max": "0.72 mHz"}}
    return case("emri", {"slope": -3, "nu_max": "0.7 mHz"}, wrong)


def masses() -> Case:
    humps = [160, 200, 240, 300, 320, 340] * u.Msun, [0, 3, 0, 0, 2, 0]
    one_hump = {"mass_distribution": None, "mass_mean": "230 Msun", "mass_std": "54 Msun"}
    return case("emri", {"mass_distribution": humps}, {"a log-normal as wide": one_hump})


def tables() -> Case:
    right = {
        "count": 3e4,
        "frequency_distribution": (stats.norm(0.6, 0.1), "mHz"),
        "distance_distribution": (stats.uniform(40, 80), "Mpc"),
    }
    wrong = {
        "frequencies 10 % wider": {"frequency_distribution": (stats.norm(0.6, 0.11), "mHz")},
        "distances from 30 Mpc": {"distance_distribution": (stats.uniform(30, 90), "Mpc")},
    }
    return case("emri", right, wrong)


def catalogue() -> Case:
    rng, size = np.random.default_rng(0), 20_000
    nu = 3e-4 * rng.random(size) ** (-3 / 8)
    mass = 250 * SOLAR_MASS * rng.lognormal(0, 0.15, size) * (nu / 6e-4) ** 0.2
    rate, strain = chirp_rate(nu, mass), amplitude(nu, mass, rng.uniform(5e7, 1e8, size) * PARSEC)
    rising = Sources(nu, rate, strain, 0.0)
    mixed = replace(rising, chirp_rate=np.where(rng.random(size) < 0.3, -rate, rate))
    wrong = {"no falling frequencies": {"from_catalogue": rising}}
    return case("emri", {"from_catalogue": mixed, "count": 5e4}, wrong)


def redshifts() -> Case:
    near, far = Planck18.luminosity_distance([0.1, 0.4])
    euclidean = {"z_min": None, "z_max": None, "d_min": near, "d_max": far}
    right = {"count": 1e8, "z_min": 0.1, "z_max": 0.4}
    return case("emri", right, {"a Euclidean shell": euclidean})


def plunges() -> Case:
    """Heavy enough, and near enough, for the band to hold both their tracks and their ends."""
    rng, second, size = np.random.default_rng(0), G * SOLAR_MASS / C**3, 200
    small, large = np.full(size, 3 * second), 10 ** rng.uniform(5.5, 6, size) * second
    orbital, zeta = rng.uniform(2e-4, 6e-4, size), C * small / rng.uniform(1e8, 2e8, size) / PARSEC

    def listed(path: Path, later: float) -> dict[str, Any]:
        rows = np.column_stack([np.log(small), np.log(large), later * orbital, zeta])
        np.savetxt(path, rows, header="logmu logM nuPlunge Zeta", comments="")
        flow = Population(from_plunges=path, plunge_rate=50, nu_min="0.1 mHz")
        return {key: getattr(flow, key) for key in ("from_plunges", "plunge_rate")}

    with tempfile.TemporaryDirectory() as folder:
        right, wrong = (listed(Path(folder) / "plunges.dat", later) for later in (1.0, 1.1))
    return case("emri", right, {"plunges 10 % higher": wrong})


def galaxy() -> Case:
    right = {"count": 3e7, "sky": "galaxy", "snr_max": 7, "snr_against": "confusion"}
    wrong = {
        "cut against the instrument": {"snr_against": None},
        "all at 8 kpc": {"sky": "disc", "d_min": "8 kpc", "d_max": "8 kpc"},
    }
    band = {"grid.f_min": "0.9 mHz", "grid.f_max": "1.2 mHz"}
    return case("gwdb", right, wrong, **band, **{"populations.emri": None, "orbit.doppler": True})


if __name__ == "__main__":
    cases = (slope, masses, tables, catalogue, redshifts, plunges, galaxy)
    sys.exit(main({each.__name__: each for each in cases}, __doc__))
