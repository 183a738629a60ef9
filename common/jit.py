"""How numerical kernels are compiled, and on how many threads they run."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile `function` with numba, releasing the GIL. Use as `@kernel` or `@kernel(inline=...)`.

    The machine code is cached beside the source or, on a read-only install, in the user's cache
    folder. If neither can be written, it is compiled afresh in each process.

    numba renews a cached kernel only when the kernel's own file changes. It files each under its
    qualified name, so a checksum there renews it when a helper in the same folder changes too.
    """
    if function is None:
        return lambda function: kernel(function, **options)
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, **options}
    function.__qualname__ += f"_{_checksum(Path(function.__code__.co_filename).parent):08x}"
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # numba's way of saying that it has nowhere to cache
        return numba.njit(**options)(function)


@cache
def _checksum(folder: Path) -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py"))))


def thread_count() -> int:
    """The cores this process may use, or NUMBA_NUM_THREADS if that is set."""
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
