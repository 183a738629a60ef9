"""How numerical kernels are compiled."""

import gc
from collections.abc import Callable
from functools import partial
from typing import Any

import numba

from .kernel_cache import KernelCache
from .kernel_parts import register

# Division by zero gives inf, as in NumPy, since a test for it would stop loops from vectorising.
# Of the fast-math liberties, only fusing a multiplication with an addition is taken.
# Nothing is called from C, so no wrapper is compiled for that.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile `function` with numba at its first call, or load it from the `KernelCache`.

    Use as `@kernel` or `@kernel(inline=...)`; `options` are numba's. It releases the GIL.
    """
    if function is None:
        return lambda function: kernel(function, **options)
    compiled = numba.njit(**_note(function, {"nogil": True} | options))(function)
    compiled._cache = KernelCache(function)
    compiled.compile = partial(_uncollected, compiled.compile)
    return compiled


def kernel_part(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A decorator for a function that is compiled into the kernels that call it.

    Called from Python, it stays plain Python. `options` are numba's.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        # numba would take these two from whichever caller came first.
        register(function, _note(function, {"forceinline": False, "_nrt": True} | options))
        return function

    return decorate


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
