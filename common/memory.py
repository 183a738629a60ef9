"""Refusing a job that cannot fit in memory, before it starts."""

from functools import cache
from pathlib import Path

import psutil

from .errors import InputError

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def require_memory(size: float, what: str, remedy: str) -> None:
    """Raise InputError if `what`, which takes `size` bytes, is more than this machine has."""
    if size > _memory():
        raise InputError(
            f"{what[0].upper()}{what[1:]} needs about {size / 1e9:,.1f} GB of memory, and this "
            f"machine has {_memory() / 1e9:.1f} GB. {remedy}"
        )


@cache
def _memory() -> int:
    installed = psutil.virtual_memory().total
    try:
        return min(installed, int(_CONTAINER_LIMIT.read_text()))
    except (OSError, ValueError):  # not in a container, or in one without a limit
        return installed
