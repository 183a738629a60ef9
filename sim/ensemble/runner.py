"""Run many independent realisations, here or on a cluster, and resume where a run stopped.

A realisation is `task(index)`, which must depend on nothing but its index. Results are combined in
the order of their indices, so the outcome is the same on any number of workers, and the same after
an interruption as without one.
"""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from ...common.jit import thread_count
from ...common.types import Progress
from ...model import Scenario
from ...model.seeds import resolve_seed
from ...storage.checkpoint import Checkpoint, State
from .dask_backend import Scheduler, cluster_results, connect

T = TypeVar("T")

SAVE_INTERVAL = 2.0
"""Seconds between saves, unless saving would then take over a twentieth of the run."""

_WORK_PER_SAVE = 20


@dataclass(frozen=True)
class Runner:
    """Runs the ensembles of one job. Make it with `open_runner`.

    Realisations run side by side on threads or workers, so a task should itself use one thread.
    Each ensemble is a `stage`: its name in progress reports and in the checkpoint.
    """

    seed: int
    client: Any = None
    checkpoint: Checkpoint | None = None
    progress: Progress | None = None

    def fold(
        self,
        stage: str,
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
            state = self.checkpoint.load(stage, key)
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
                    self.checkpoint.save(stage, state, key)
                    spent = time.monotonic() - now
                    due = now + max(SAVE_INTERVAL, _WORK_PER_SAVE * spent)
                self._report(stage, index + 1, count)
        return state

    def collect(
        self, stage: str, task: Callable[[int], NDArray[Any]], count: int, key: str = ""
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
            return _local_results(task, indices)
        return cluster_results(self.client, task, indices, self.progress)

    def _report(self, stage: str, done: int, total: int) -> None:
        if self.progress is not None:
            self.progress(stage, done, total)


@contextmanager
def open_runner(
    job: str,
    scenario: Scenario,
    seed: int | None = None,
    *,
    scheduler: Scheduler = None,
    checkpoint: Checkpoint | None = None,
    progress: Progress | None = None,
) -> Iterator[Runner]:
    """Yield a Runner for `job`: on local threads, or on a Dask `scheduler` (an address or client).

    Draw from `runner.seed`, which is the checkpoint's own when a run without a seed resumes.
    """
    seed = resolve_seed(seed) if checkpoint is None else checkpoint.bind(job, scenario, seed)
    with connect(scheduler) as client:
        yield Runner(seed, client, checkpoint, progress)


def _local_results(task: Callable[[int], T], indices: range) -> Generator[T, None, None]:
    """Threads are enough: the kernels, FFTW and NumPy all release the GIL."""
    threads = thread_count()
    pending: deque[Future[T]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        with threadpool_limits(1):
            for index in indices:
                pending.append(pool.submit(task, index))
                if len(pending) > threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
