"""EMRIs with many lines: a list like Babak et al.'s model M1, and the preset emri-demo.

Set PLUNGES to the path of that model's own list. Without it, a made-up list stands in.
"""

import itertools
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measure import Figure, command, fastest, in_turns, isolated

import chirpfield as cf
from chirpfield.model.constants import SOLAR_MASS, YEAR, C, G
from chirpfield.sim.lines.drawing import draw_inspirals, split

ROWS, SLICE = 1617, 3
"""The rows of the list, and the sources on which FastEMRIWaveforms is timed."""


def emris() -> Iterator[Figure]:
    """Five years of M1's TDI up to 3 mHz, beside Model I and FastEMRIWaveforms' AAK."""
    with tempfile.TemporaryDirectory() as folder:
        scenario = _m1(Path(folder))
        (path := Path(folder, "m1.toml")).write_text(scenario.to_toml())
        for name in ("demo", path):
            command("simulate", name, "-o", "h.h5")  # compiles the kernels
        ours, plain = in_turns(
            *(
                lambda n=n: command("simulate", n, "--seed", 1, "-o", "h.h5")
                for n in (path, "model-1")
            )
        )
    population = scenario.populations["emri"]
    drawn = draw_inspirals("emri", population.count, split(scenario, population), 1)
    each = ours.seconds / sum(len(batch.end) for batch in drawn)
    peer = isolated(_aak, *cf.sim.sampling(scenario)[1:]).seconds / os.cpu_count()
    yield Figure(f"chirpfield simulate, with {population.from_plunges}", ours.seconds, "s")
    yield Figure("  over simulate model-1", ours.seconds / plain.seconds, "x", at_most=16)
    yield Figure("  peak memory", ours.memory, "GB", at_most=3.5)
    yield Figure("  a source that has a loud line, all else included", 1e3 * each, "ms")
    yield Figure(f"FastEMRIWaveforms' AAK, a source of {SLICE}, over the cores", 1e3 * peer, "ms")
    yield Figure("our speed over its", peer / each, "x", at_least=450)


def emri_likelihood() -> Iterator[Figure]:
    """A likelihood of that scenario after the first, with its count and the noise free."""
    with tempfile.TemporaryDirectory() as folder:
        ours = isolated(_likelihood, _m1(Path(folder)))
    plain = isolated(_likelihood, cf.Scenario.load("model-1"))
    yield Figure("likelihood of M1", ours.seconds, "s")
    yield Figure("  over Model I's", ours.seconds / plain.seconds, "x", at_most=45)


def emri_run() -> Iterator[Figure]:
    """The whole job on emri-demo, beside that on demo."""
    command("fisher", "emri-demo", "--sandwich", "--simulations", 20)  # compiles the kernels
    ours, plain = (command("run", name, "--seed", 1) for name in ("emri-demo", "demo"))
    yield Figure("chirpfield run emri-demo", ours.seconds, "s")
    yield Figure("  over run demo", ours.seconds / plain.seconds, "x", at_most=3)


def _m1(folder: Path) -> cf.Scenario:
    emri = {"from_plunges": os.environ.get("PLUNGES") or _stand_in(folder / "a stand-in.txt")}
    emri |= {"plunge_rate": 1600, "waveform": "kludge", "snr_max": 20}
    settings = {"populations": {"emri": emri}, "detector.response": "tdi-1.5"}
    settings |= {"grid.f_max": "3 mHz", "grid.window": "0.1 yr"}
    settings["inference.free"] = ["emri.count", "noise.oms_scale", "noise.acc_scale"]
    return cf.Scenario.load("model-1", settings)


def _stand_in(path: Path) -> Path:
    """Bodies of 10 Msun that plunge into black holes of 1e4 to 1e7, out to a redshift of 4.5."""
    rng, second = np.random.default_rng(1), G * SOLAR_MASS / C**3
    z = 4.5 * rng.beta(2.5, 2.5, ROWS)
    small, large = second * (1 + z) * [np.full(ROWS, 10), 10 ** rng.triangular(4, 5, 7, ROWS)]
    e, tilt = rng.uniform(0, 0.2, ROWS), rng.uniform(-1, 1, ROWS)
    nu = ((1 - e**2) / (6 + 2 * e - 2.5 * tilt)) ** 1.5 / (2 * np.pi * large)
    zeta = small / (1.4e10 * YEAR * z * (1 + z) ** 0.55)
    columns = np.log(small), np.log(large), e, nu, np.full(ROWS, 0.98), tilt, zeta
    header = "logmu logM ePlunge nuPlunge SMBHspin cosLambda Zeta"
    np.savetxt(path, np.column_stack(columns), header=header, comments="")
    return path


def _likelihood(scenario: cf.Scenario) -> float:
    power = np.random.default_rng(1).exponential(cf.moments(scenario).mean)
    log_l, steps = (
        cf.inference.Likelihood(scenario, cf.Spectrum(power, scenario.grid)),
        itertools.count(),
    )
    return fastest(lambda: log_l(scenario.fiducial * (1 + 0.01 * next(steps))), 3)


def _aak(dt: float, size: int) -> float:
    """Two channels of a source that lasts the record, with its own long-wavelength response."""
    os.environ["FEW_FILE_ALLOW_DOWNLOAD"] = "no"
    from few.waveform import Pn5AAKWaveform

    waveform = Pn5AAKWaveform()

    def sources() -> None:
        for p in np.linspace(13, 15, SLICE):
            angles = 0.5, 0.5, 0.8, 0.8
            waveform(1e6, 10, 0.9, p, 0.3, 0.8, 1.0, *angles, dt=dt, T=size * dt / YEAR, mich=True)

    return fastest(sources, 2) / SLICE
