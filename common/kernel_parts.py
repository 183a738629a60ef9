"""Letting kernels call a plain function, as numba's `register_jitable` does, in less time.

That one optimises the function and makes its machine code, once for each kind of caller, and then
does both again inside every caller. Here it is only translated, once for each signature.
"""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Flags, compile_extra
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin


class _ForLinking(JITCodeLibrary):
    """LLVM code that never runs by itself."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


_COMPILE_EXTRA = (
    "typingctx",
    "targetctx",
    "func",
    "args",
    "return_type",
    "flags",
    "locals",
    "library",
)


def require_known_internals(options: dict[str, Any]) -> None:
    """Raise an exception unless numba has what `register` calls, and knows these `options`."""
    signature = inspect.signature(compile_extra)
    if tuple(signature.bind(*_COMPILE_EXTRA).arguments) != _COMPILE_EXTRA:
        raise TypeError(f"compile_extra now takes {signature}")
    target = cpu_target.target_context
    inspect.signature(target.call_internal).bind("builder", "fndesc", "signature", "values")
    inspect.signature(target.add_linking_libs).bind("libraries")
    inspect.signature(_ForLinking).bind(target.codegen(), "name")
    _flags(options)


def _flags(options: dict[str, Any]) -> Any:
    flags: Any = Flags()
    cpu_target.options.parse_as_flags(flags, options | {"nopython": True})
    flags.no_compile = flags.no_cpython_wrapper = True
    return flags


def register(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Teach numba `function`, with these options of `njit`. Arguments must be positional."""

    @cache
    def translated(arguments: tuple[Any, ...]) -> Any:
        typing, target = cpu_target.typing_context, cpu_target.target_context
        flags = _flags(options)
        library = _ForLinking(target.codegen(), function.__qualname__)
        return compile_extra(typing, target, function, arguments, None, flags, {}, library)

    class Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[Any, ...], _keywords: Any) -> Any:
            return translated(tuple(map(types.unliteral, arguments))).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        part = translated(signature.args)
        context.add_linking_libs([part.library])
        return context.call_internal(builder, part.fndesc, signature, values)

    infer_global(function, types.Function(Typing))
