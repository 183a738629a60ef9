"""How the simulator's loops are compiled and spread over threads."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numba
import numpy as np

from ..model import InputError
from ..model.compiled import kernel, thread_count

Result = TypeVar("Result")

loop = kernel(fastmath={"contract"})
"""Decorator for a compiled loop that may fuse multiplications with additions."""

inline = numba.njit(forceinline=True, error_model="numpy", fastmath={"contract"})
"""Decorator for a helper of such a loop, which vectorises only if its helpers are inlined."""


def resolve_threads(threads: int | None) -> int:
    """`threads` itself, or every core if it is None."""
    if threads is None:
        return thread_count()
    if not isinstance(threads, int | np.integer) or threads < 1:
        raise InputError(f"threads is {threads!r}. Give a whole number, 1 or more, or None.")
    return int(threads)


def run_in_order(tasks: Iterable[Callable[[], Result]], threads: int) -> Iterator[Result]:
    """The result of each task, in the order given, with only a few in memory at once.

    Summing results in this order gives the same bits on any number of threads.
    """
    if threads == 1:
        yield from (task() for task in tasks)
        return
    pool = ThreadPoolExecutor(threads)
    running: deque[Future[Result]] = deque()
    try:
        for task in tasks:
            running.append(pool.submit(task))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
