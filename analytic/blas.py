"""Linear algebra on parts of arrays, in place, for compiled kernels.

numba's own product copies any operand that is not contiguous, and cannot add to its result. The
theory's kernels need both, so they call the BLAS and LAPACK that SciPy ships. Operands are `Tile`s,
since numba is slow to compile slices of two axes.

Fortran reads a matrix by columns, so each routine is asked for the transpose of what is wanted.
"""

from typing import Any, NamedTuple

from llvmlite import binding, ir
from numba import types
from numba.extending import get_cython_function_address, intrinsic

from ..common.jit import greater, lesser, part
from ..common.types import Array

Span = tuple[int, int]
"""A start and a stop. As in a slice, the stop may lie past the end."""

ALL = 0, 2**62

_NO, _TRANSPOSED, _LOWER, _RIGHT = b"NTLR"
_POINTER = ir.IntType(8).as_pointer()


class Tile(NamedTuple):
    """Part of a matrix. It does not keep the array alive, so that must be a kernel's argument."""

    address: Any
    rows: int
    columns: int
    stride: int


def _routine(name: str, library: str = "blas") -> Any:
    """A routine that takes a tuple of arguments. It is linked by name, so callers are cached."""
    symbol = f"chirpfield_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointers = []  # Fortran takes every argument by reference
        for index, kind in enumerate(signature.args[0]):
            value = builder.extract_value(values[0], index)
            if isinstance(kind, types.BaseTuple):
                pointer = builder.inttoptr(builder.extract_value(value, 0), _POINTER)
            else:
                wanted = types.float64 if isinstance(kind, types.Float) else types.int32
                cast = context.cast(builder, value, kind, wanted)
                with builder.goto_entry_block():  # so that a call in a loop does not grow the stack
                    pointer = builder.alloca(cast.type)
                builder.store(cast, pointer)
            pointers.append(builder.bitcast(pointer, _POINTER))
        if symbol not in builder.module.globals:
            ir.Function(
                builder.module, ir.FunctionType(ir.VoidType(), [_POINTER] * len(pointers)), symbol
            )
        builder.call(builder.module.globals[symbol], pointers)

    return intrinsic(lambda _, arguments: (types.void(arguments), generate))


_dgemm, _dgemv, _dtrsm, _dtrsv = map(_routine, ("dgemm", "dgemv", "dtrsm", "dtrsv"))
_dpotrf = _routine("dpotrf", "lapack")


@part
def tile(matrix: Array, rows: Span, columns: Span) -> Tile:
    """Those rows and columns of a matrix whose rows are contiguous."""
    (height, width), (top, bottom), (left, right) = matrix.shape, rows, columns
    stride = greater(greater(matrix.strides[0] // 8, width), 1)
    address = matrix.ctypes.data + 8 * (top * stride + left)
    return Tile(address, lesser(bottom, height) - top, lesser(right, width) - left, stride)


@part
def flattened(matrices: Array, count: int) -> Tile:
    """The first `count` of a contiguous stack of matrices, each as one row."""
    length = matrices.shape[1] * matrices.shape[2]
    return Tile(matrices.ctypes.data + 0, count, length, length)  # signed, as in `tile`


@part
def product(out: Tile, keep: float, factor: float, a: Tile, transpose: bool, b: Tile) -> None:
    """Set `out` to keep out + factor a b, with a^T for a if `transpose`."""
    if out.columns == 1:
        form = _NO if transpose else _TRANSPOSED
        _dgemv((form, a.columns, a.rows, factor, a, a.stride, b, b.stride, keep, out, out.stride))
    elif out.rows == 1 and not transpose:
        _dgemv((_NO, b.columns, b.rows, factor, b, b.stride, a, 1, keep, out, 1))
    else:
        form, m, n, k = _TRANSPOSED if transpose else _NO, out.columns, out.rows, b.rows
        _dgemm((_NO, form, m, n, k, factor, b, b.stride, a, a.stride, keep, out, out.stride))


@part
def divide(x: Tile, upper: Tile, transpose: bool) -> None:
    """Set `x` to R^-1 x, or to R^-T x if `transpose`. R is the first triangle of `upper`."""
    if x.columns == 1:
        form = _NO if transpose else _TRANSPOSED
        _dtrsv((_LOWER, form, _NO, x.rows, upper, upper.stride, x, x.stride))
    else:
        form = _TRANSPOSED if transpose else _NO
        _dtrsm(
            (_RIGHT, _LOWER, form, _NO, x.columns, x.rows, 1.0, upper, upper.stride, x, x.stride)
        )


@part
def cholesky(a: Tile) -> None:
    """Set the first upper triangle of `a` = R^T R to R, or stop at a pivot that is not positive."""
    _dpotrf((_LOWER, a.rows, a, a.stride, 0))
