"""How numerical kernels are compiled, and on how many threads they run."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile `function` with numba, releasing the GIL. Use as `@kernel` or `@kernel(inline=...)`.

    The machine code is cached beside the source or, on a read-only install, in the user's cache
    folder. If neither can be written, it is compiled afresh in each process.
    """
    if function is None:
        return lambda function: kernel(function, **options)
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, **options}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # numba's way of saying that it has nowhere to cache
        return numba.njit(**options)(function)


def thread_count() -> int:
    """The cores this process may use, or NUMBA_NUM_THREADS if that is set."""
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
