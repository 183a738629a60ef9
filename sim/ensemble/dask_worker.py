"""What runs on a Dask worker: one realisation, and only if the worker's code is the caller's."""

import math
import pickle
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from ...common.memory import keep_freed_memory_on_worker, sharing_memory
from ...common.version import BUILD


def guarded_call() -> Callable[[bytes, int], Any]:
    """A function of (pickled task, index) for a worker to run, which first checks its code.

    It is nested so that Dask sends it whole, and not by name. It then runs even where chirpfield
    is missing or is another version. Every realisation is checked, so late workers are too.
    """
    expected = BUILD

    def realise(task: bytes, index: int) -> Any:
        from distributed import get_worker

        worker = get_worker()
        try:
            from chirpfield.common.version import BUILD as found
        except ImportError as error:
            found = f"an older one, or none ({error})"
        if found != expected:
            raise ImportError(
                f"The worker at {worker.address} runs other code: this chirpfield is {expected}, "
                f"and it has {found}",
                name="chirpfield",
            )
        from chirpfield.sim.ensemble.dask_worker import run_task

        return run_task(task, index, worker)

    return realise


def run_task(task: bytes, index: int, worker: Any) -> Any:
    """Run one realisation in its share of the worker's memory."""
    if worker.nanny:  # the process is then the worker's own, and not the user's
        keep_freed_memory_on_worker()
    fewer = "Start the workers with fewer threads or more memory."
    limit = worker.memory_manager.memory_limit or math.inf
    with sharing_memory(worker.state.nthreads, fewer, limit):
        return _unpickled(task)(index)


@lru_cache(maxsize=1)  # a task serves a whole ensemble, and may be large
def _unpickled(task: bytes) -> Callable[[int], Any]:
    return pickle.loads(task)
