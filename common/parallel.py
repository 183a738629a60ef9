"""Spreading work over threads: one task a core, each with a single-threaded BLAS.

Threads are enough, since the kernels, FFTW and NumPy all release the GIL. The matrices here are too
small for BLAS to share out, and its idle threads spin.
"""

import math
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import nullcontext
from functools import cache, cached_property
from importlib import import_module
from numbers import Integral
from threading import Lock, local
from typing import Any, TypeVar

import numba
from threadpoolctl import ThreadpoolController

from . import cgroups
from .errors import InputError
from .memory import total_memory

Item = TypeVar("Item")
Result = TypeVar("Result")

_worker = local()  # on a pool's thread, `among` is the size of that pool


@cache
def thread_count() -> int:
    """NUMBA_NUM_THREADS if that is set, or else the cores that this process may keep busy."""
    cores = int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    if "NUMBA_NUM_THREADS" in os.environ:
        return cores
    return math.ceil(min(cores, cgroups.cpu_limit()))  # numba heeds affinity, but not quotas


def threads_that_fit(size: float) -> int:
    """One for each core, or fewer if so many tasks of `size` bytes would not fit in memory."""
    return max(1, min(int(total_memory() // size), thread_count()))


def ordered_map(
    task: Callable[[Item], Result],
    items: Iterable[Item],
    threads: int | None = None,
    ahead: float = 2,
) -> Generator[Result, None, None]:
    """Yield `task(item)` for each item in turn, so that a sum has the same bits on any threads.

    Args:
        task: What to do with one item.
        items: They are taken only as they are needed.
        threads: How many tasks run at once. By default it is `thread_count()`, or within a task
            of another map, that task's share of it.
        ahead: How many results for each thread may be under way or held, beyond the one awaited.
            More keep the threads busy behind a slow task, and take more memory.
    """
    if threads is None:
        threads = max(thread_count() // getattr(_worker, "among", 1), 1)
    if not isinstance(threads, Integral) or threads < 1:
        raise InputError(f"threads is {threads!r}. Give a whole number, 1 or more, or None.")
    with serial_blas:
        if threads == 1:
            yield from map(task, items)
            return
        pool = ThreadPoolExecutor(
            threads, initializer=setattr, initargs=(_worker, "among", threads)
        )
        pending: deque[Future[Result]] = deque()
        try:
            for item in items:
                pending.append(pool.submit(task, item))
                if len(pending) > ahead * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)  # an interrupt is answered at once


def parallel_map(task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """The whole of `ordered_map`, for results that are all kept anyway."""
    return list(ordered_map(task, items, ahead=math.inf))


class unlocked_property(cached_property[Result]):
    """`cached_property`, as it is from Python 3.12 on.

    Before that, all instances share one lock, so threads would take turns to fill their own.
    """

    def __init__(self, function: Callable[[Any], Result]) -> None:
        super().__init__(function)
        self.lock = nullcontext()


class _SerialBlas:
    """BLAS has one setting for the process: the first user lowers it, the last restores it."""

    def __init__(self) -> None:
        self._lock, self._users = Lock(), 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._limit = _controller().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limit.restore_original_limits()


serial_blas = _SerialBlas()


@cache
def _controller() -> ThreadpoolController:
    import_module("scipy.linalg")  # it brings a BLAS of its own, and only loaded ones are found
    return ThreadpoolController()
