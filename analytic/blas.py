"""Matrix products on parts of arrays, in place, for compiled kernels.

numba's own product copies any operand that is not contiguous, and cannot add to its result. The
theory's kernels need both, so they call the BLAS that SciPy ships.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from ..common.jit import kernel
from ..common.types import Array

_PLAIN, _TRANSPOSED = ord("N"), ord("T")


def _routine(name: str) -> Any:
    """BLAS's `name`, taking a tuple of arguments. It is linked by name, so callers are cached."""
    symbol = f"chirpfield_{name}"
    binding.add_symbol(symbol, get_cython_function_address("scipy.linalg.cython_blas", name))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointers = []  # Fortran takes every argument by reference
        arguments = cgutils.unpack_tuple(builder, values[0])
        for kind, value in zip(signature.args[0], arguments, strict=True):
            if isinstance(kind, types.Array):
                pointer = context.make_array(kind)(context, builder, value).data
            else:
                wanted = types.float64 if isinstance(kind, types.Float) else types.int32
                cast = context.cast(builder, value, kind, wanted)
                pointer = cgutils.alloca_once_value(builder, cast)
            pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol), pointers)

    return intrinsic(lambda _, arguments: (types.void(arguments), generate))


_dgemm, _dgemv = _routine("dgemm"), _routine("dgemv")


@kernel
def product(out: Array, keep: float, factor: float, a: Array, transpose: bool, b: Array) -> None:
    """Set `out` to keep out + factor a b, with a^T for a if `transpose`. Rows are contiguous.

    BLAS reads a matrix by columns, so it is asked for the transpose, b^T a^T.
    """
    rows, columns = out.shape
    lda, ldb = max(a.strides[0] // 8, a.shape[1], 1), max(b.strides[0] // 8, columns, 1)
    ldo = max(out.strides[0] // 8, columns, 1)
    if columns == 1:
        form = _PLAIN if transpose else _TRANSPOSED
        _dgemv((form, a.shape[1], a.shape[0], factor, a, lda, b, ldb, keep, out, ldo))
    else:
        form = _TRANSPOSED if transpose else _PLAIN
        _dgemm((_PLAIN, form, columns, rows, len(b), factor, b, ldb, a, lda, keep, out, ldo))
