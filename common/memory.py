"""Refusing a job that cannot fit in memory before it starts, and reusing the memory that it has."""

import ctypes
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

import numpy as np
import psutil

from . import cgroups
from .errors import InputError

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # the names of two settings in glibc's malloc.h
_LARGEST_KEPT = 31 * 2**20  # bytes; glibc accepts no threshold above 32 MiB

# How many tasks like this thread's run at once, a limit on their sum, and how to run fewer.
_sharing: ContextVar[tuple[int, float, str]] = ContextVar("sharing", default=(1, math.inf, ""))


@cache
def total_memory() -> float:
    """The bytes that this process may use: the machine's, or fewer in a container or batch job."""
    return min(psutil.virtual_memory().total, cgroups.memory_limit(), _address_space())


def _address_space() -> float:
    """What `ulimit -v` allows, less the addresses that libraries hold without using memory."""
    if sys.platform != "linux":  # the others do not enforce it
        return math.inf
    process = psutil.Process()
    limit, used = process.rlimit(psutil.RLIMIT_AS)[0], process.memory_info()
    return math.inf if limit == psutil.RLIM_INFINITY else max(limit - used.vms + used.rss, 0)


def require_memory(size: float, what: str, remedy: str) -> None:
    """Raise InputError if `what`, which takes `size` bytes, would not fit.

    Inside `sharing_memory` there must be room for every task that runs at once to do the same.
    """
    tasks, limit, fewer = _sharing.get()
    have = min(total_memory(), limit)
    if size * tasks <= have:
        return
    need = f"{what[0].upper()}{what[1:]} needs about {size / 1e9:,.1f} GB of memory"
    if size <= have:
        need += f" in each of {tasks} realisations that run at once"
        remedy = f"There is room for {int(have // size)}. {fewer}"
    elif limit < total_memory():
        remedy = f"{remedy} Or raise the worker's memory limit."
    raise InputError(f"{need}, and this process may use {have / 1e9:.1f} GB. {remedy}")


@contextmanager
def sharing_memory(tasks: int, fewer: str, limit: float = math.inf) -> Iterator[None]:
    """Tell `require_memory`, on this thread, that it works for one of several like tasks.

    Args:
        tasks: How many run at once in this process.
        fewer: A sentence that tells the user how to run fewer.
        limit: The bytes that a cluster's worker is allowed for them all.
    """
    token = _sharing.set((tasks, limit, fewer))
    try:
        yield
    finally:
        _sharing.reset(token)


@cache
def keep_freed_memory() -> None:
    """Free one large block, after which glibc keeps smaller ones for reuse.

    Fetching the same pages again for every batch of sources costs about as much as computing on
    them. Freeing any array of this size has the same effect, and the user's own settings of the
    allocator overrule it.
    """
    np.empty(_LARGEST_KEPT, np.uint8)


@cache
def keep_freed_memory_on_worker() -> None:
    """Set the same thresholds outright in a worker whose nanny has stopped glibc moving them."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_KEPT)
        mallopt(_M_TRIM_THRESHOLD, 2 * _LARGEST_KEPT)
