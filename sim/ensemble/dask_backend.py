"""Realisations on a dask.distributed cluster, which the `cluster` extra provides."""

import asyncio
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from ...common.errors import InputError
from ...common.types import Progress
from .dask_worker import guarded_call

T = TypeVar("T")

Scheduler = Any
"""A scheduler's address, a `distributed.Client`, or None to run locally."""

CONNECT_TIMEOUT = 4.0  # seconds

_AHEAD = 3  # realisations queued for each worker thread, so that none idles behind a slow one
_POLL = 2.0  # seconds between looks at the cluster while a result is awaited


@contextmanager
def connect(scheduler: Scheduler) -> Iterator[Any]:
    """Yield a client, or None for a local run. Only a client that is made here is closed here."""
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "Running on a scheduler needs Dask. In the clone, run: pip install '.[cluster]'."
        ) from None
    if isinstance(scheduler, Client):
        yield scheduler
        return
    if not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(
            f"The scheduler {scheduler!r} is neither an address nor a distributed.Client. "
            "Give the address that `dask scheduler` prints, like tcp://host:8786."
        )
    address = scheduler.strip()
    try:
        with ThreadPoolExecutor(1) as thread:  # the caller's thread may run an event loop already
            thread.submit(asyncio.run, _greet(address)).result()
        client = Client(address, set_as_default=False)
    except Exception as error:  # whatever else listens there may answer anything
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({str(error) or 'timed out'}). Start one "
            "with `dask scheduler` and give the address that it prints, like tcp://host:8786."
        ) from error
    with client:
        yield client


async def _greet(address: str) -> None:
    """Ask who listens at `address`. A Client would wait for ever on a port that never replies."""
    from distributed import Security, rpc

    arguments = Security().get_connection_args("client")
    async with asyncio.timeout(CONNECT_TIMEOUT), rpc(address, connection_args=arguments) as peer:
        kind = (await peer.identity())["type"]
    if kind != "Scheduler":
        raise OSError(f"that is a {kind}")


def cluster_results(
    client: Any, task: Callable[[int], T], indices: range, progress: Progress | None
) -> Generator[T, None, None]:
    """`task(index)` for each index in turn. The scheduler redoes the work of a worker that dies."""
    import cloudpickle

    pending: deque[Any] = deque()
    realise, pickled = guarded_call(), cloudpickle.dumps(task)
    try:
        # Submitted, not scattered: the scheduler can then rebuild it if its holders all die.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            shipped = client.submit(bytes, pickled, pure=False)
        for index in indices:
            pending.append(client.submit(realise, shipped, index, pure=False))
            while len(pending) > _AHEAD * max(1, sum(client.nthreads().values())):
                yield _await(client, pending.popleft(), progress)
        while pending:
            yield _await(client, pending.popleft(), progress)
    except (CancelledError, OSError) as error:  # `_await` has dealt with a task's own
        raise InputError(
            f"The Dask scheduler was lost ({error}). Start it again and repeat the command: "
            "with a checkpoint, the run resumes."
        ) from error
    finally:
        for future in pending:  # or a traceback that a notebook keeps would keep them running
            future.release()


def _await(client: Any, future: Any, progress: Progress | None) -> Any:
    """Wait for as long as it takes, since a batch queue may be slow to start workers."""
    while True:
        try:
            return future.result(timeout=_POLL)
        except Exception as error:
            if future.status == "error":  # the task failed, and not the connection
                failure = future.exception()
                if message := _diagnosis(failure):
                    raise InputError(message) from failure
                future.result()  # raises it, with the worker's traceback
            if not isinstance(error, TimeoutError):
                raise
        if not client.nthreads() and progress is not None:
            progress("Waiting for Dask workers", 0, 0)


def _diagnosis(error: BaseException) -> str | None:
    """What to say of a realisation's error, if its cause lies in the cluster."""
    from distributed import KilledWorker

    if isinstance(error, KilledWorker):
        return (
            "One realisation killed several workers in turn, most likely for lack of memory. "
            "Give each worker more memory or fewer threads."
        )
    if isinstance(error, ImportError):
        cause = error if error.name == "chirpfield" else f"A worker lacks a module: {error}"
        return f"{cause}. Install the same code on every worker, and start the workers again."
    if isinstance(error, OSError):
        return (
            f"A realisation failed on a worker: {error}. Check that machine's disk and files, and "
            "repeat the command: with a checkpoint, the run resumes."
        )
    return None
