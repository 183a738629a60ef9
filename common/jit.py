"""How numerical kernels are compiled.

`kernel_cache` and `kernel_parts` save time by using numba's internals. If those have changed, the
kernels are compiled through its public interface alone, and in every process.
"""

import gc
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NoReturn

import numba
from numba.extending import register_jitable

from .errors import InputError
from .notices import log

try:
    from .kernel_cache import KernelCache
    from .kernel_parts import register, require_known_internals
except (ImportError, AttributeError, TypeError):
    require_known_internals = None  # type: ignore[assignment]

# Division by zero gives inf, as in NumPy, since a test for it would stop loops from vectorising.
# Of the fast-math liberties, only fusing a multiplication with an addition is taken.
# Nothing is called from C, so no wrapper is compiled for that.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_PRIVATE_OPTIONS = ("no_cfunc_wrapper", "_nrt")

NEWEST_TESTED = (0, 68)
"""A later numba must first compile a small kernel through its internals, which takes a second."""


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile `function` with numba at its first call, or load it from the `KernelCache`.

    Use as `@kernel` or `@kernel(inline=...)`; `options` are numba's. It releases the GIL.
    """
    if function is None:
        return lambda function: kernel(function, **options)
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _refuse_to_run
    options = _note(function, {"nogil": True} | options)
    if not _internals_work():
        return numba.njit(**_public(options))(function)
    return _with_cache(function, options)


def kernel_part(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A decorator for a function that is compiled into the kernels that call it.

    Called from Python, it stays plain Python. `options` are numba's.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        # numba would take these two from whichever caller came first.
        noted = _note(function, {"forceinline": False, "_nrt": True} | options)
        if _internals_work():
            register(function, noted)
        else:
            register_jitable(**_public(noted))(function)
        return function

    return decorate


def _with_cache(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    compiled = numba.njit(**options)(function)
    compiled._cache = KernelCache(function)
    compiled.compile = partial(_uncollected, compiled.compile)
    return compiled


@cache
def _internals_work() -> bool:
    """Whether this numba can be used through its internals. If not, the user is told once."""

    def twice(x: float) -> float:
        return 2 * x

    options = _OPTIONS | {"_nrt": False}
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return False
    try:
        require_known_internals(options)
        if numba.version_info.short > NEWEST_TESTED:
            register(twice, options)
            if _with_cache(lambda x: twice(x) + 1, options)(1.5) != 4:
                raise ArithmeticError("a trial kernel gave a wrong result")
    except Exception:
        major, minor = NEWEST_TESTED
        log.info(
            f"numba {numba.__version__} has changed, so the kernels are compiled anew in every "
            f'run. For a quicker start, install "numba<{major}.{minor + 1}".'
        )
        return False
    return True


def _public(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in _PRIVATE_OPTIONS}


def _refuse_to_run(*_: Any, **__: Any) -> NoReturn:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but chirpfield's kernels hold machine instructions and cannot "
        "run as plain Python. Unset it."
    )


def _uncollected(compile: Callable[[Any], Any], signature: Any) -> Any:
    """Compile with the garbage collector paused. It would add up to a tenth."""
    if not gc.isenabled():
        return compile(signature)
    gc.disable()
    try:
        return compile(signature)
    finally:
        gc.enable()


def _note(function: Any, options: dict[str, Any]) -> dict[str, Any]:
    """All of a function's options, left on it too, where the cache's fingerprint finds them."""
    function.jit_options = _OPTIONS | options
    return dict(function.jit_options)


in_place = kernel(_nrt=False)
"""Decorator for a kernel that makes no array, and so need count no references to them."""

part = kernel_part(_nrt=False)
"""Decorator for a part of such a kernel."""


@kernel_part(forceinline=True)
def lesser(a: Any, b: Any) -> Any:
    """`min`, which numba would compile afresh for each kind of caller."""
    return b if b < a else a


@kernel_part(forceinline=True)
def greater(a: Any, b: Any) -> Any:
    """`max`, likewise."""
    return b if b > a else a
