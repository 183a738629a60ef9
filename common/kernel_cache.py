"""Keeping compiled kernels on disk for exactly as long as they are right.

numba's own cache goes stale when a kernel's file changes. But machine code also holds the helpers
that the kernel calls and the constants that they read, wherever those are defined. So each kernel
is filed here under a digest of all of these, and of nothing else: not comments, nor line numbers.
"""

import dis
import hashlib
import pickle
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import config, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.misc.appdirs import user_cache_dir

from .notices import log

_CHECKSUM_BYTES = hashlib.sha256().digest_size

# numba has its own versions of these packages' functions, so their names say all.
_BUILT_IN = ("builtins", "cmath", "llvmlite", "math", "numba", "numpy", "scipy")


class KernelCache(NullCache):
    """One file for each signature, processor and version of a kernel: a checksum, then its code.

    Files go in NUMBA_CACHE_DIR if that is set, or else beside the source, or else in the user's
    cache folder. One that is damaged or cannot be written only means compiling again, and so does
    any change in the internals of numba that read and write the code.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The kernel as it was compiled before, or None to have numba compile it."""
        with suppress(Exception):
            target_context.refresh()
            for path in self._paths(sig, target_context.codegen()):
                with suppress(OSError):
                    stored = path.read_bytes()
                    checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                    if hashlib.sha256(code).digest() == checksum:
                        return CompileResult._rebuild(target_context, *pickle.loads(code))
        _announce_compiling()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Keep a kernel that numba has just compiled, in the first folder that takes it."""
        try:
            if cres.library.has_dynamic_globals:  # addresses, which hold in this process alone
                return
            code, paths = serialize.dumps(cres._reduce()), self._paths(sig, cres.codegen)
        except Exception as error:
            _announce_not_kept(type(error).__name__)
            return
        for path in paths:
            partial = path.with_suffix(f".{secrets.token_hex(6)}")
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(hashlib.sha256(code).digest() + code)
                partial.replace(path)
                return
            except OSError:
                with suppress(OSError):
                    partial.unlink()

    def _paths(self, signature: Any, codegen: Any) -> list[Path]:
        function = self._function
        tools = sys.implementation.cache_tag, numba.__version__, np.__version__
        settings = codegen.magic_tuple(), getattr(config, "BOUNDSCHECK", None)
        key = fingerprint((function, signature, tools, settings))
        name = f"{function.__module__}.{function.__name__}-{key}.kernel"
        if chosen := getattr(config, "CACHE_DIR", ""):
            return [Path(chosen, "chirpfield", name)]
        beside = Path(function.__code__.co_filename).with_name("__pycache__")
        return [beside / name, Path(user_cache_dir("chirpfield", False), name)]


def fingerprint(value: Any) -> str:
    """A digest of `value` and, through any functions in it, of all that they refer to."""
    return hashlib.sha256("\n".join(_describe(value, set())).encode()).hexdigest()[:32]


@cache
def _announce_compiling() -> None:
    log.info("Compiling for this processor. It can take half a minute, and is kept for next time.")


@cache
def _announce_not_kept(cause: str) -> None:
    log.info(f"With numba {numba.__version__}, compiled code cannot be kept after all ({cause}).")


def _describe(value: Any, seen: set[FunctionType]) -> Iterator[str]:
    # A compiled kernel and an intrinsic each wrap the function that defines them.
    value = getattr(value, "py_func", None) or getattr(value, "_defn", value)
    parts: Any = ()
    if isinstance(value, numba.types.Type):  # its name omits the fields of a named tuple
        yield str(value)
        if isinstance(value, numba.types.BaseTuple):
            parts = getattr(value, "instance_class", None), *getattr(value, "types", ())
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {value.strides} {value.tobytes().hex()}"
    elif isinstance(value, tuple | list):
        yield f"{len(value)} items"
        parts = type(value), *value
    elif isinstance(value, dict):
        parts = sorted(value.items())
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, np.generic):  # its repr follows the user's print options
        yield f"{value.dtype} {value.tobytes().hex()}"
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif callable(value) and hasattr(value, "__name__"):
        module = getattr(value, "__module__", None) or "numpy"  # a ufunc may have none
        yield f"{module}.{value.__name__}"
        if isinstance(value, type):  # a named tuple's fields, or an enumeration's members
            names = "_fields", "_field_defaults", "__members__"
            yield repr([getattr(value, name, None) for name in names])
        elif isinstance(value, FunctionType) and module.partition(".")[0] not in _BUILT_IN:
            parts = () if value in seen else _ingredients(value)
            seen.add(value)
    else:
        yield repr(value)
    for part in parts:
        yield from _describe(part, seen)


def _ingredients(function: FunctionType) -> Iterator[Any]:
    yield getattr(function, "jit_options", None), function.__defaults__, function.__kwdefaults__
    yield [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _instructions(function.__code__, function.__globals__)


@cache  # kernels share most of their helpers
def _disassembled(code: CodeType) -> list[dis.Instruction]:
    return list(dis.get_instructions(code))


def _instructions(code: CodeType, names: dict[str, Any]) -> Iterator[Any]:
    """Each instruction with its argument, and the value of each global that it reads."""
    yield code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    value = None
    for instruction in _disassembled(code):
        operation, argument = instruction.opname, instruction.argval
        if operation == "EXTENDED_ARG":
            continue
        if isinstance(argument, CodeType):
            yield from _instructions(argument, names)
            continue
        if operation == "LOAD_GLOBAL":
            value = names.get(argument)
        elif operation in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(value, ModuleType):
            value = getattr(value, argument, None)
        else:
            value = None
        yield operation
        yield argument
        yield value
