"""Populations other than the paper's: their likelihoods, and the fit to a catalogue."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from measure import Figure, isolated
from scipy import stats

from chirpfield import analytic, inference
from chirpfield.inference.factorisations import has_fixed_tracks
from chirpfield.model import Population, Scenario, Spectrum
from chirpfield.model.constants import PARSEC, SOLAR_MASS, C, G
from chirpfield.model.waveform import amplitude, chirp_rate
from chirpfield.sim import Sources

ROWS, PIECE = 30_000_000, 1_000_000


def kinds() -> Iterator[Figure]:
    """One exact likelihood at new parameters, in CPU time over Model I's, on its grid."""
    base = isolated(_likelihood, {}, False).seconds
    yield Figure("Model I", base, "CPU-s")
    with tempfile.TemporaryDirectory() as folder:
        for name, overrides in _kinds(Path(folder)).items():
            cost = isolated(_likelihood, overrides, False)
            yield Figure(name, cost.seconds / base, "x", at_most=4.5)
            if has_fixed_tracks(Scenario.load("model-1", overrides)):
                cost = isolated(_likelihood, overrides, True)
                yield Figure("  the first, which prepares the tracks", cost.seconds / base, "x")


def catalogue_fit() -> Iterator[Figure]:
    """Fitting a population to a Galaxy of 3e7 rows in HDF5, reading included."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "galaxy.h5"
        with h5py.File(path, "w") as file:
            names = ("frequency", "chirp_rate", "amplitude")
            columns = [file.create_dataset(name, (ROWS,), float) for name in names]
            for first in range(0, ROWS, PIECE):
                piece = _white_dwarfs(PIECE, first)
                for name, column in zip(names, columns, strict=True):
                    column[first : first + PIECE] = getattr(piece, name)
        cost = isolated(_fit, path)
    yield Figure(f"{ROWS:.0e} rows", cost.seconds, "CPU-s", at_most=120)
    yield Figure("  peak memory", cost.memory, "GB", at_most=2)


def _kinds(folder: Path) -> dict[str, dict[str, Any]]:
    """Model I with one of its populations replaced. Whatever can be free there stays free."""
    emri, gwdb = "populations.emri.", "populations.gwdb."
    counts = {"inference.free": ["emri.count", "gwdb.count"]}
    cut = {gwdb + "snr_max": 7, gwdb + "snr_against": "confusion"}
    _write_plunges(folder / "plunges.dat")
    plunges = {emri + "from_plunges": folder / "plunges.dat", emri + "plunge_rate": 1600}
    return {
        "a free slope, up to 1.5 mHz": {
            emri + "nu_max": "1.5 mHz",
            "inference.free": ["emri.count", "emri.slope", "emri.mass_mean", "gwdb.count"],
        },
        "masses with hard edges": counts
        | {emri + "mass_distribution": (stats.uniform(150, 200), "Msun")},
        "a catalogue of 1e6 white dwarfs, cut": cut
        | {gwdb + "from_catalogue": _white_dwarfs(PIECE, 0), gwdb + "count": 3e7},
        "redshifts up to 1": {emri + "z_min": 0.001, emri + "z_max": 1},
        "1,600 plunges": counts | plunges,
        "the Galaxy, cut": cut | {gwdb + "sky": "galaxy"},
    }


def _white_dwarfs(size: int, seed: int) -> Sources:
    """Detached binaries, and a fifth that interact: slower, fainter, and falling in frequency."""
    rng = np.random.default_rng(seed)
    nu = 1e-4 * rng.random(size) ** (-3 / 8)
    mass = 0.4 * SOLAR_MASS * rng.lognormal(0, 0.25, size) * (nu / 1e-3) ** 0.05
    distance = 1e3 * PARSEC * rng.gamma(6, 1.4, size)
    interacting = rng.random(size) < 0.2
    rate = chirp_rate(nu, mass) * np.where(interacting, -rng.uniform(0.05, 0.5, size), 1)
    return Sources(nu, rate, amplitude(nu, mass, distance) * np.where(interacting, 0.3, 1), 0.0)


def _write_plunges(path: Path, size: int = 1600) -> None:
    """Ten solar masses into black holes of 1e4 to 1e7, out to a redshift of about 3."""
    rng, second = np.random.default_rng(0), G * SOLAR_MASS / C**3
    z = 3 * rng.random(size) ** (1 / 2)
    small, large = 10 * second * (1 + z), 10 ** rng.uniform(4, 7, size) * second * (1 + z)
    orbital = 6**-1.5 / (2 * np.pi * large)  # at the last stable orbit
    zeta = C * small / (4.4e9 * PARSEC * z * (1 + z / 3))
    rows = np.column_stack([np.log(small), np.log(large), orbital, zeta])
    np.savetxt(path, rows, header="logmu logM nuPlunge Zeta", comments="")


def _likelihood(overrides: dict[str, Any], first: bool) -> float:
    scenario = Scenario.load("model-1", overrides)
    mean = analytic.moments(scenario).mean
    data = Spectrum(mean * np.random.default_rng(0).exponential(size=mean.shape), scenario.grid)
    likelihood = inference.Likelihood(scenario, data)
    narrow = scenario.override({"grid.f_min": "1 mHz", "grid.f_max": "1.01 mHz"})
    analytic.moments(narrow).covariance.factor()  # loads the kernels
    if not first:
        likelihood(scenario.fiducial)
    start = time.process_time()
    likelihood(1.01 * scenario.fiducial)
    return time.process_time() - start


def _fit(path: Path) -> float:
    start = time.process_time()
    assert Population(from_catalogue=path).count == ROWS
    return time.process_time() - start
