"""Does `validate` pass the theory of TDI channels, and fail one that averages over the sky?

Each case changes `tdi-demo`, and runs on until its tracks are measured to 3 %.

    python studies/response_controls.py [CASE ...] [--seed 1] [--checkpoints FOLDER]
"""

import sys
from collections.abc import Callable
from typing import Any

import astropy.units as u
from validation_controls import Case, main, scaled

from chirpfield import Scenario

GAPS = {"gaps.period": "14 d", "gaps.duration": "7 h", "gaps.intervals": [["140 d", "150 d"]]}

REAL_DATA = GAPS | {
    "detector.response": "tdi-2",
    "populations.emri.waveform": "newtonian",
    "populations.gwdb.waveform": "newtonian",
    "populations.gwdb.d_min": None,
    "populations.gwdb.snr_max": 3,
}


def sky_averaged(scenario: Scenario) -> Scenario:
    """The Galaxy's binaries at the same distances, but in every direction alike."""
    table = scenario.populations["gwdb"].mixture.distance
    distances = table.values * u.m, table.densities
    settings = {"sky": None, "d_min": None, "distance_distribution": distances}
    return scenario.override({f"populations.gwdb.{key}": v for key, v in settings.items()})


def galaxy(settings: dict[str, Any]) -> Callable[[], Case]:
    def case() -> Case:
        scenario = Scenario.load("tdi-demo", settings)
        return scenario, {
            "averaged over the sky": sky_averaged(scenario),
            "tracks 15 % low": scaled(scenario, "four_point", 0.85),
        }

    return case


def isotropic(settings: dict[str, Any]) -> Callable[[], Case]:
    def case() -> Case:
        scenario = Scenario.load("tdi-demo", settings)
        return sky_averaged(scenario), {"in the Galaxy": scenario}

    return case


CASES = {
    "isotropic": isotropic({}),
    "isotropic-gaps": isotropic(GAPS),
    "galaxy": galaxy({}),
    "galaxy-gaps": galaxy(GAPS),
    "one-channel": galaxy({"detector.channel": "X", "detector.initial_rotation": "25 deg"}),
    "long-window": galaxy({"grid.window": "0.2 yr", "grid.t_max": "2.4 yr"}),
    "gaps-cut-inspiral": galaxy(REAL_DATA),
}

if __name__ == "__main__":
    sys.exit(main(CASES, __doc__, precision=0.03))
