"""Run many independent realisations, here or on a cluster, and resume where a run stopped.

A realisation is `task(index)`, which must depend on nothing but its index. Results are combined in
the order of their indices, so the outcome is the same on any number of workers, and the same after
an interruption as without one.
"""

import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...common.memory import sharing_memory, total_memory
from ...common.notices import log
from ...common.parallel import ordered_map, thread_count, threads_that_fit
from ...common.types import Progress
from ...model import Scenario
from ...model.seeds import resolve_seed
from ...storage.checkpoint import Checkpoint, CheckpointLike, State
from ...storage.checkpoint_file import open_checkpoint
from ..synthesis.summation import BYTES_PER_SAMPLE
from ..time_sampling import sampling
from .dask_backend import Scheduler, cluster_results, connect

T = TypeVar("T")

SAVE_INTERVAL = 2.0
"""Seconds between saves, unless saving would then take over a twentieth of the run."""

_WORK_PER_SAVE = 20  # that twentieth


class Stage(NamedTuple):
    """One ensemble of a job.

    Attributes:
        key: Its name in checkpoints, and that of its random stream. Users have stored the one and
            rely on the other, so a key is never reworded.
        label: What the progress bar says of it, which may change freely.
        stream: The name of its random stream, where a release gave that another name than `key`.
    """

    key: str
    label: str
    stream: str | None = None


@dataclass(frozen=True)
class Runner:
    """Runs the ensembles of one job. Make it with `open_runner`.

    Realisations run side by side on threads or workers, so a task should itself use one thread.

    Attributes:
        seed: The job's seed, which is the checkpoint's own when a run without a seed resumes.
        client: The Dask client, or None to run here.
        checkpoint: The job's checkpoint, already bound to it.
        progress: Called with (stage, done, total).
        threads: How many realisations run at once, without a client.
    """

    seed: int
    client: Any = None
    checkpoint: Checkpoint | None = None
    progress: Progress | None = None
    threads: int = 1

    def fold(
        self,
        stage: Stage,
        task: Callable[[int], T],
        count: int,
        update: Callable[[State, int, T], State],
        key: str = "",
        state: State | None = None,
    ) -> State:
        """Apply `state = update(state, index, task(index))` for each index below `count`.

        It carries on from `state` or the checkpoint, or starts from an empty state.
        `state["done"]` counts the results taken in, which may be more than `count` on resuming.
        """
        if state is None and self.checkpoint is not None:
            state = self.checkpoint.load(stage.key, key)
        state = state or {"done": np.array(0)}
        indices = range(int(state["done"]), count)
        if not indices:
            return state
        self._report(stage, indices.start, count)
        due = time.monotonic() + SAVE_INTERVAL
        with closing(self.results(task, indices)) as results:
            for index, result in zip(indices, results, strict=True):
                state = update(state, index, result) | {"done": np.array(index + 1)}
                now = time.monotonic()
                if self.checkpoint is not None and (now >= due or index + 1 == count):
                    self.checkpoint.save(stage.key, state, key)
                    spent = time.monotonic() - now
                    due = now + max(SAVE_INTERVAL, _WORK_PER_SAVE * spent)
                self._report(stage, index + 1, count)
        return state

    def collect(
        self, stage: Stage, task: Callable[[int], NDArray[Any]], count: int, key: str = ""
    ) -> NDArray[Any]:
        """`task(0)` to `task(count - 1)`, stacked. For small results: all of them are held."""

        def keep(state: State, index: int, result: NDArray[Any]) -> State:
            result = np.asarray(result)
            rows = state.get("rows", np.empty((0, *result.shape), result.dtype))
            if len(rows) < count:
                room = np.zeros((count - len(rows), *result.shape), result.dtype)
                rows = np.concatenate([rows, room])
            rows[index] = result
            return {"rows": rows}

        return self.fold(stage, task, count, keep, key).get("rows", np.empty(0))[:count]

    def results(self, task: Callable[[int], T], indices: range) -> Generator[T, None, None]:
        """`task(index)` for each index in turn, computed a few ahead and never checkpointed."""
        if self.client is None:
            return ordered_map(partial(self._run_here, task), indices, self.threads, ahead=1)
        return cluster_results(self.client, task, indices, self.progress)

    def _run_here(self, task: Callable[[int], T], index: int) -> T:
        with sharing_memory(self.threads, "Set NUMBA_NUM_THREADS to that number."):
            return task(index)

    def _report(self, stage: Stage, done: int, total: int) -> None:
        if self.progress is not None:
            self.progress(stage.label, done, total)


@contextmanager
def open_runner(
    job: str,
    scenario: Scenario,
    seed: int | None = None,
    *,
    scheduler: Scheduler = None,
    checkpoint: CheckpointLike = None,
    progress: Progress | None = None,
) -> Iterator[Runner]:
    """Yield a Runner for `job`: on local threads, or on a Dask `scheduler` (an address or client).

    Use `runner.seed` and `runner.checkpoint` from then on, and not the arguments.
    """
    store = open_checkpoint(checkpoint)
    seed = resolve_seed(seed) if store is None else store.bind(job, scenario, seed)
    with connect(scheduler) as client:
        yield Runner(seed, client, store, progress, 1 if client else _local_threads(scenario))


def realisation_bytes(scenario: Scenario) -> int:
    """The working memory of one realisation."""
    return BYTES_PER_SAMPLE * sampling(scenario)[2] * (3 if scenario.detector.tdi else 1)


def _local_threads(scenario: Scenario) -> int:
    size = realisation_bytes(scenario)
    threads = threads_that_fit(size)
    if threads < thread_count() and size <= total_memory():  # or else the first is refused
        log.info(f"Memory allows {threads} of the {thread_count()} cores to run realisations.")
    return threads
