"""Whole commands, from the shell's point of view: start-up, reading and writing included."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np
from measure import Figure, command, isolated

import chirpfield as cf
from chirpfield.model.constants import PARSEC, SOLAR_MASS
from chirpfield.model.waveform import amplitude, chirp_rate

ROWS, BLOCK = 30_000_000, 1_000_000
ANGLES = ("EclipticLatitude", "EclipticLongitude", "Inclination", "InitialPhase", "Polarization")
LDC_ROW = np.dtype(
    [("Name", "S24")]
    + [(name, float) for name in ("Amplitude", "Frequency", "FrequencyDerivative", *ANGLES)]
)


def start() -> Iterator[Figure]:
    """Start-up, and a whole simulation from the shell."""
    seconds = min(command("--help").seconds for _ in range(5))
    yield Figure("chirpfield --help", seconds, "s", at_most=1)
    command("simulate", "demo", "-o", "strain.h5")  # compiles the kernels
    cost = command("simulate", "model-1", "--seed", 1, "-o", "strain.h5")
    yield Figure("chirpfield simulate model-1", cost.seconds, "s", at_most=30)
    yield Figure("  peak memory", cost.memory, "GB", at_most=2)


def many_posteriors() -> Iterator[Figure]:
    """Posteriors for 100 spectra of `demo`, drawn over its prior, from one trained file."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        isolated(write_data_sets, folder)
        data, options = (
            sorted(folder.glob("set*")),
            ("--trained", folder / "trained.h5", "--seed", 1),
        )
        # A truth near the edge of the prior may be pinned against it, which is no error here.
        one = command("sample", data[0], *options, "-o", "one.h5", allowed=(0, 3))
        many = command("sample", *data, *options, "-o", folder / "many", allowed=(0, 3))
    yield Figure("chirpfield sample, one data set", one.seconds, "s")
    yield Figure(f"chirpfield sample, {len(data)} data sets", many.seconds, "s")
    yield Figure("  peak memory", many.memory, "GB")
    yield Figure("  over one data set", many.seconds / one.seconds, "x", at_most=17)


def write_data_sets(folder: Path) -> float:
    """The number of training simulations does not change what a posterior costs, so it is small."""
    trained = cf.train("demo", simulations=60, seed=1)
    cf.write_trained(folder / "trained.h5", trained)
    for seed, truth in enumerate(trained.coordinates.draw(np.random.default_rng(5), 100)):
        strain = cf.simulate(trained.scenario.at(truth), seed)
        cf.write_spectrum(
            folder / f"set{seed:03}.h5", cf.morlet_spectrum(strain, trained.scenario.grid)
        )
    return 0.0


def catalogue() -> Iterator[Figure]:
    """A catalogue of 3e7 unsorted rows in the LDC's layout: a temporary file of 2.6 GB."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "galaxy.h5"
        isolated(write_galaxy, path)
        arguments = ("simulate", "model-1", "--seed", 1, "-o", "strain.h5", "--catalogue", path)
        for name, more in (("at rest", ()), ("with Doppler", ("--set", "orbit.doppler=true"))):
            cost = command(*arguments, *more)
            yield Figure(f"chirpfield simulate --catalogue, {name}", cost.seconds, "s", at_most=120)
            yield Figure("  peak memory", cost.memory, "GB", at_most=2)


def write_galaxy(path: Path) -> float:
    """Model I's white dwarfs, of which one in ten is interacting and so slows down."""
    rng = np.random.default_rng(1)
    with h5py.File(path, "w") as file:
        table = file.create_dataset("sky/dgb/cat", (ROWS, 1), LDC_ROW)
        for first in range(0, ROWS, BLOCK):
            rows = np.zeros(BLOCK, LDC_ROW)
            nu = 1e-4 * (1 + rng.pareto(8 / 3, BLOCK))
            mass = SOLAR_MASS * rng.lognormal(-0.55, 0.2, BLOCK)
            rows["Frequency"], rows["Amplitude"] = nu, amplitude(nu, mass, 8e3 * PARSEC) / 2
            rows["FrequencyDerivative"] = chirp_rate(nu, mass) * rng.choice(
                [-1, 1], BLOCK, p=[0.1, 0.9]
            )
            for name in ANGLES:
                rows[name] = rng.uniform(0, np.pi, BLOCK)
            rows["EclipticLatitude"] = np.arcsin(rng.uniform(-1, 1, BLOCK))
            table[first : first + BLOCK, 0] = rows
    return 0.0
