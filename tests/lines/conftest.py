"""Small flows of each kind of waveform, on one short grid."""

import math

import astropy.units as u
import numpy as np
import pytest

import chirpfield as cf

SUN = 4.925490947641267e-6  # s
GPC = 1.02927e17  # s
ROWS = [(4e5, 15, 0.25, 0.7, 0.5, 1.3), (9e5, 40, 0.3, 0.8, -0.3, 2.0)]
GRID = {
    "window": "0.01 yr",
    "f_min": "1.2 mHz",
    "f_max": "2.2 mHz",
    "t_min": "0 yr",
    "t_max": "0.17 yr",
}


def toy_inspiral(row):
    """Three lines of a power-law chirp, each with a polarisation of its own."""
    time = np.geomspace(1e4, 3e9, 65) - 1e4
    nu = 3e-3 * (1 + time / row) ** (-3 / 8)
    strength = 1e-22 * (nu / 1e-3) ** (2 / 3) * np.exp(1j * nu / 1e-3)
    return {
        "time": time * u.s,
        "frequency": [nu, nu**2 / 0.02] * u.Hz,
        "multiples": [[1, 0], [1, 1], [2, -1]],
        "plus": np.outer([1, 0.5j, 0.4], strength),
        "cross": np.outer([-0.8j, 0.3, 0.1], strength),
    }


@pytest.fixture(scope="session")
def flowing(tmp_path_factory):
    """`flowing(kind, changes)` is a scenario without noise, whose one population is `emri`."""
    path = tmp_path_factory.mktemp("plunges") / "plunges.txt"
    lines = ["logmu logM ePlunge nuPlunge SMBHspin cosLambda Zeta"]
    for large, small, e, spin, tilt, distance in ROWS:
        nu = ((1 - e**2) / (6 + 2 * e)) ** 1.5 / (math.tau * large * SUN)
        row = math.log(small * SUN), math.log(large * SUN), e, nu, spin, tilt
        lines.append(" ".join(map(str, [*row, small * SUN / (distance * GPC)])))
    path.write_text("\n".join(lines))
    listed = {"from_plunges": path, "plunge_rate": 10}
    kinds = {
        "kludge": listed | {"waveform": "kludge"},
        "peters": listed | {"waveform": "peters"},
        "circular": listed,
        "own": {
            "from_tracks": cf.Tracks.from_function(toy_inspiral, [3e6, 1e7]),
            "plunge_rate": 10,
        },
        "entering": {"count": 3e3, "nu_min": "0.6 mHz", "waveform": "peters"}
        | {"mass_mean": "600 Msun", "mass_std": "60 Msun", "d_min": "1 Gpc", "d_max": "2 Gpc"}
        | {"eccentricity_min": 0.6, "eccentricity_max": 0.6},
    }

    def scenario(kind, changes=None):
        whole = {"grid": GRID, "noise.curve": "none", "inference": None}
        return cf.Scenario.load(
            "demo", whole | {"populations": {"emri": dict(kinds[kind])}}
        ).override(changes or {})

    return scenario


@pytest.fixture(scope="session")
def toy():
    return toy_inspiral
