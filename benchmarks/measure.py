"""Timing a function or a command in a process of its own, and stating the result."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

RSS_UNIT = 1 if sys.platform == "darwin" else 1024  # bytes in one unit of ru_maxrss


@dataclass(frozen=True)
class Cost:
    """Wall-clock seconds, and the peak memory in GB of the largest process, Python included."""

    seconds: float
    memory: float


@dataclass(frozen=True)
class Figure:
    """One line of the results, with the bound that it is required to meet, if any."""

    what: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self) -> bool:
        too_high = self.at_most is not None and self.value > self.at_most
        too_low = self.at_least is not None and self.value < self.at_least
        return not (too_high or too_low)

    def __str__(self) -> str:
        bound = ""
        if self.at_most is not None:
            bound = f"at most {self.at_most:g}"
        if self.at_least is not None:
            bound = f"at least {self.at_least:g}"
        line = f"  {self.what:<58}{self.value:>9.3g} {self.unit:<6}{bound}"
        return line.rstrip() if self.met else f"{line}: MISSED"


def fastest(work: Callable[[], object], repeats: int) -> float:
    """The shortest of several timings. The first also warms caches, so it is seldom that one."""
    timings = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        timings.append(time.perf_counter() - start)
    return min(timings)


def in_turns(*cases: Callable[[], Cost]) -> list[Cost]:
    """The better of two costs for each. They take turns, as a shared host's pace drifts."""
    rounds = [[case() for case in cases] for _ in range(2)]
    return [min(costs, key=lambda cost: cost.seconds) for costs in zip(*rounds, strict=True)]


def isolated(case: Callable[..., float], *arguments: object) -> Cost:
    """The cost of `case`, which sets itself up and returns the seconds that its work took."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_with_memory, case, *arguments).result()


def command(*arguments: object, source: Path | None = None, allowed: Sequence[int] = (0,)) -> Cost:
    """The cost of a `chirpfield` command, run in an empty folder, from start to exit.

    `source` holds another version of the package, to run in place of this one. Any exit status but
    those `allowed` is an error.
    """
    program = [sys.executable, "-m", "chirpfield.cli", *map(str, arguments)]
    environment = os.environ | ({"PYTHONPATH": str(source)} if source else {})
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        child = subprocess.Popen(program, cwd=folder, env=environment, stdout=log, stderr=log)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode not in allowed:
            log.seek(0)
            raise RuntimeError(f"{program} ended with status {child.returncode}:\n{log.read()}")
    return Cost(seconds, usage.ru_maxrss * RSS_UNIT / 1e9)


def _with_memory(case: Callable[..., float], *arguments: object) -> Cost:
    seconds = case(*arguments)
    peaks = (resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return Cost(seconds, max(usage.ru_maxrss for usage in peaks) * RSS_UNIT / 1e9)
