"""How the simulator's loops are compiled and spread over threads."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from ...common.errors import InputError
from ...common.jit import kernel, kernel_part, thread_count

Result = TypeVar("Result")

step = kernel_part()
"""Decorator for a part of a compiled loop."""

inline = kernel_part(forceinline=True)
"""Decorator for a helper of an innermost loop, which vectorises only if its helpers are inlined."""

loop = kernel
"""Decorator for a compiled loop that Python calls."""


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


def keep_freed_memory() -> None:
    """Have the C library keep freed blocks for reuse instead of returning them to the system.

    Fetching the same pages again for every batch costs more than computing on them. glibc keeps
    blocks up to the size of the largest yet freed, if that is under 32 MiB, so free one that large.
    Its pages are never touched, and other allocators ignore it.
    """
    np.empty(31 * 2**20, np.uint8)
