"""Threads for the analytic model: one task a core, each with a single-threaded BLAS.

The matrices here are too small for BLAS to share out, and its idle threads spin.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from threading import Lock
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from .jit import thread_count

Item = TypeVar("Item")
Result = TypeVar("Result")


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


def parallel_map(task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    with serial_blas:
        pool = ThreadPoolExecutor(thread_count())
        try:
            return list(pool.map(task, items))
        finally:
            pool.shutdown(cancel_futures=True)


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
