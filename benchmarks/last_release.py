"""Whole commands beside those of version 0.2, which is taken from this clone's history."""

import io
import subprocess
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from measure import Cost, Figure, command, in_turns

COMMIT = "da26667"

SMALL = "--set", "grid.f_min=0.7 mHz", "--set", "grid.f_max=0.74 mHz"
"""A band that needs the same kernels as any other, and little else."""

Command = Callable[..., Cost]


def paper_models() -> Iterator[Figure]:
    """Simulating Model I and forecasting from it, which newer kinds of source must not slow."""
    with _both() as versions:
        for arguments in (("simulate", "--seed", 1, "-o", "strain.h5"), ("fisher",)):
            cases = [partial(each, arguments[0], "model-1", *arguments[1:]) for each in versions]
            for case in cases:
                case(*SMALL)  # compiles the kernels
            yield from _figures(f"{arguments[0]} model-1", *in_turns(*cases), at_most=1.4)


def posterior() -> Iterator[Figure]:
    """The default posterior for Model I, training included."""
    with tempfile.TemporaryDirectory() as folder, _both() as versions:
        data = Path(folder, "strain.h5")
        for each in versions:  # compiles most of the kernels
            each("simulate", "model-1", "--seed", 1, "-o", data, "--force")
            each("fisher", "model-1", *SMALL)
        arguments = "sample", data, "--seed", 2, "-o", "posterior.h5"
        yield from _figures(
            "sample, model-1", *(each(*arguments) for each in versions), at_most=1.7
        )


def tdi_posterior() -> Iterator[Figure]:
    """The learned likelihood's posterior for the preset sangria, training included."""
    with tempfile.TemporaryDirectory() as folder, _both() as versions:
        data = Path(folder, "tdi.h5")
        for each in versions:  # compiles most of the kernels
            each("simulate", "sangria", "--seed", 1, "-o", data, "--force")
            each("fisher", "sangria", *SMALL)
        arguments = "sample", data, "--likelihood", "learned", "--seed", 2, "-o", "posterior.h5"
        costs = (each(*arguments, allowed=(0, 3)) for each in versions)
        yield from _figures("sample --likelihood learned, sangria", *costs, at_most=0.35)


def calibration() -> Iterator[Figure]:
    """Testing the default likelihood of demo on 200 injections."""
    with _both() as versions:
        for each in versions:  # compiles most of the kernels
            each("fisher", "demo", "--sandwich", "--simulations", 40)
        costs = (each("calibrate", "demo", "--injections", 200, "--seed", 1) for each in versions)
        yield from _figures("calibrate demo, 200 injections", *costs, at_most=0.9)


def _figures(name: str, ours: Cost, theirs: Cost, at_most: float) -> Iterator[Figure]:
    yield Figure(f"chirpfield {name}", ours.seconds, "s")
    yield Figure("  peak memory", ours.memory, "GB")
    yield Figure("  over version 0.2's time", ours.seconds / theirs.seconds, "x", at_most=at_most)


@contextmanager
def _both() -> Iterator[tuple[Command, Command]]:
    """This version's commands and 0.2's."""
    git = ["git", "-C", str(Path(__file__).parents[1]), "archive", COMMIT]
    archive = subprocess.run(git, capture_output=True, check=False)
    if archive.returncode:
        raise SystemExit(f"Version 0.2 is commit {COMMIT}. Run this in a clone with its history.")
    with tempfile.TemporaryDirectory() as name:
        package = Path(name, "chirpfield")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(package, filter="data")
        (package / "api" / "__init__.py").rename(package / "__init__.py")
        yield command, partial(command, source=package.parent)
