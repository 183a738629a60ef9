"""A whole Galaxy's X, Y and Z from a catalogue, beside gbgpu."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import h5py
import numpy as np
from commands import ROWS, write_galaxy
from measure import Figure, command, fastest, isolated
from threadpoolctl import threadpool_limits

from chirpfield.common.parallel import thread_count
from chirpfield.model.constants import YEAR

DURATION, DT = 2 * YEAR - 5.0, 5.0
"""Seconds. gbgpu would double its points for a record of over two of its own years."""

SLICE = 100_000
"""The rows on which each of gbgpu's processes is timed."""

BATCH = 1000
"""Its sources in one call. It was slower with 250 and with 4,000."""


def galaxy() -> Iterator[Figure]:
    """Two years of TDI at 5 s from those 3e7 rows, read, with noise, and written; beside gbgpu."""
    cores = thread_count()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "galaxy.h5"
        isolated(write_galaxy, path)
        command("simulate", "tdi-demo", "-o", "tdi.h5")  # compiles the kernels
        record = "--duration", DURATION, "--dt", DT
        ours = command("simulate", "sangria", "--catalogue", path, *record, "-o", "tdi.h5")
        with ProcessPoolExecutor(cores, get_context("spawn")) as processes:
            seconds = processes.map(_gbgpu, [path] * cores, range(cores))
            peer = 1 / sum(SLICE / each for each in seconds)
    yield Figure("chirpfield simulate sangria --catalogue", ours.seconds, "s")
    yield Figure("  peak memory", ours.memory, "GB", at_most=3)
    yield Figure("  a source", 1e6 * ours.seconds / ROWS, "us")
    yield Figure(f"gbgpu on {cores} x {SLICE:,} of the rows, a source", 1e6 * peer, "us")
    yield Figure("our speed over gbgpu's", peer * ROWS / ours.seconds, "x", at_least=24)


def _gbgpu(path: Path, part: int) -> float:
    """Each source's own few Fourier bins, as few as gbgpu's rule allows. Nothing else is timed."""
    from gbgpu.gbgpu import GBGPU
    from gbgpu.utils.utility import get_N

    with h5py.File(path) as file:
        rows = file["sky/dgb/cat"][part * SLICE : (part + 1) * SLICE, 0]
    wave = rows["Amplitude"], rows["Frequency"], rows["FrequencyDerivative"], np.zeros(SLICE)
    angles = ("Inclination", "Polarization", "EclipticLongitude", "EclipticLatitude")
    table = np.array([*wave, -rows["InitialPhase"], *(rows[name] for name in angles)])
    gbgpu, points = GBGPU(force_backend="cpu"), get_N(*wave[:2], DURATION)
    alike = {int(n): table[:, points == n] for n in np.unique(points)}

    def work() -> None:
        for n, sources in alike.items():
            for first in range(0, sources.shape[1], BATCH):
                gbgpu.run_wave(*sources[:, first : first + BATCH], N=n, T=DURATION, dt=DT)

    with threadpool_limits(1):
        return fastest(work, 2)
