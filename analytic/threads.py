"""Threads for the analytic model: one task a core, each with a single-threaded BLAS.

The matrices here are too small for BLAS to share out, and its idle threads spin.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from ..model.compiled import thread_count

Item = TypeVar("Item")
Result = TypeVar("Result")


def serial_blas() -> AbstractContextManager[Any]:
    return _controller().limit(limits=1, user_api="blas")


def parallel_map(task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    with serial_blas():
        pool = ThreadPoolExecutor(thread_count())
        try:
            return list(pool.map(task, items))
        finally:
            pool.shutdown(cancel_futures=True)


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
