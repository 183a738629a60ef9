"""Whole commands beside those of version 0.1, which is taken from this clone's history."""

import io
import subprocess
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from measure import Cost, Figure, command, in_turns

COMMIT = "07c60f0"
FOLDERS = ("model", "sim", "analytic", "inference", "validation", "formats", "cli")

SMALL = "--set", "grid.f_min=0.7 mHz", "--set", "grid.f_max=0.74 mHz"
"""A band of `demo` that needs the same kernels as any other, and little else."""

Command = Callable[..., Cost]


def run() -> Iterator[Figure]:
    """The whole job on `demo`, as `make run` does it, with the kernels compiled."""
    with _both() as versions:
        yield from _compare(versions, ("run", "--seed", 1), 2, short=True)


def fine_fisher() -> Iterator[Figure]:
    """The Fisher matrix of Model I, with both steps at 2.5."""
    steps = "--set", "grid.f_step=2.5", "--set", "grid.t_step=2.5"
    with _both() as versions:
        yield from _compare(versions, ("fisher", "model-1", *steps), 2)


def posterior() -> Iterator[Figure]:
    """The default posterior for Model I, training included. Version 0.1 is slow at it."""
    with tempfile.TemporaryDirectory() as folder, _both() as versions:
        data = Path(folder, "strain.h5")
        versions[1]("simulate", "model-1", "--seed", 1, "-o", data)  # so that both can read it
        yield from _compare(versions, ("sample", data, "--seed", 2, "-o", "posterior.h5"), 4)


def compiling() -> Iterator[Figure]:
    """What a first run takes beyond a second. `fisher --sandwich` needs most of the kernels."""
    for name, more in (("simulate", ("-o", "strain.h5")), ("fisher", ("--sandwich",))):
        with _both() as versions:
            arguments = name, "demo", *SMALL, "--seed", 1, *more
            ours, first = (each(*arguments).seconds - each(*arguments).seconds for each in versions)
        yield Figure(f"compiling for chirpfield {name}", ours, "s")
        yield Figure("  over version 0.1's", ours / first, "x", at_most=0.5)


def _compare(
    versions: tuple[Command, Command],
    arguments: tuple[object, ...],
    speed_up: float,
    short: bool = False,
) -> Iterator[Figure]:
    for each in versions:  # compiles the kernels
        each("fisher", "demo", *SMALL, "--sandwich")
        each("validate", "demo", "--seed", 1)
    cases = [partial(each, *arguments) for each in versions]
    ours, first = in_turns(*cases) if short else (case() for case in cases)
    yield Figure(f"chirpfield {arguments[0]}", ours.seconds, "s")
    yield Figure("  peak memory", ours.memory, "GB")
    yield Figure("  version 0.1", first.seconds, "s")
    yield Figure("  our speed over its", first.seconds / ours.seconds, "x", at_least=speed_up)


@contextmanager
def _both() -> Iterator[tuple[Command, Command]]:
    """This version's commands and 0.1's, each with an empty cache of kernels."""
    git = ["git", "-C", str(Path(__file__).parents[1]), "archive", COMMIT, *FOLDERS]
    archive = subprocess.run(git, capture_output=True, check=False)
    if archive.returncode:
        raise SystemExit(f"Version 0.1 is commit {COMMIT}. Run this in a clone with its history.")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder / "chirpfield", filter="data")
        (folder / "chirpfield" / "__init__.py").touch()  # so that it hides the installed package
        yield (
            partial(command, cache=folder / "ours"),
            partial(command, cache=folder / "first", source=folder),
        )
