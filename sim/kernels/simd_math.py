"""Elementary functions as inline polynomials, which LLVM vectorises where it cannot with libm."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from ...common.jit import greater, lesser
from ...common.types import Array
from .decorators import inline

TURN = 2 * math.pi

Pair = tuple[float, float]
"""The real and imaginary parts of a number. LLVM vectorises these, and not complex numbers."""

SHORT = 0.7
"""The largest angle for `short_sinc` (rad), and twice that for `short_cos`."""


def _even_series(
    function: Callable[[Array], Array], terms: int, limit: float = 0.5
) -> tuple[float, ...]:
    """Near-minimax coefficients of an even function up to `limit`, in x^2, highest power first."""
    domain = 0.0, limit**2
    fit = Chebyshev.interpolate(lambda square: function(np.sqrt(square)), terms - 1, domain)
    return tuple(float(c) for c in fit.convert(kind=Polynomial).coef[::-1])


def singles(*values: float) -> tuple[float, ...]:
    """Constants in single precision, which do not promote it in compiled arithmetic."""
    return tuple(np.array(values, np.float32))


def _sine_over_x(x: Array) -> Array:
    return np.sin(TURN * x) / x


def _cosine(x: Array) -> Array:
    return np.cos(TURN * x)


# Each series is long enough for the accuracy that its function states, which the tests check.
_SINE, _COSINE = _even_series(_sine_over_x, 7), _even_series(_cosine, 7)
_FINE_SINE, _FINE_COSINE = _even_series(_sine_over_x, 10), _even_series(_cosine, 11)
_SINGLE_SINE, _SINGLE_COSINE = singles(*_SINE), singles(*_COSINE)
_SHORT_SINC = singles(*_even_series(lambda z: np.sin(z) / z, 3, SHORT))
_SHORT_COSINE = singles(*_even_series(np.cos, 3, SHORT / 2))
_EXP = tuple(1 / math.factorial(k) for k in range(12, -1, -1))
_ARTANH = tuple(1 / k for k in range(19, 0, -2))

_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LN2 = math.log(2)


@inline
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Even and odd powers are summed apart, which halves the chain of steps that must wait."""
    first, second, square = coefficients[0], coefficients[1], x * x
    for k in range(2, len(coefficients) - 1, 2):
        first, second = first * square + coefficients[k], second * square + coefficients[k + 1]
    if len(coefficients) % 2:
        return second * x + (first * square + coefficients[-1])
    return first * x + second


@inline
def times(a: Pair, b: Pair) -> Pair:
    """The product of two complex numbers."""
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inline
def fraction(turns: float) -> float:
    """An angle in turns, reduced to [-1/2, 1/2]."""
    return turns - np.rint(turns)


@inline
def sincos(turns: float) -> tuple[float, float]:
    """sin and cos of 2 pi `turns`, to 3e-8: for the strain itself."""
    x = fraction(turns)
    return x * _polynomial(_SINE, x * x), _polynomial(_COSINE, x * x)


@inline
def fine_sincos(turns: float) -> tuple[float, float]:
    """sin and cos of 2 pi `turns`, to 1e-13: for factors of a large phase."""
    x = fraction(turns)
    return x * _polynomial(_FINE_SINE, x * x), _polynomial(_FINE_COSINE, x * x)


@inline
def single_sincos(x: float) -> tuple[float, float]:
    """sin and cos of 2 pi x, in single precision, for x in [-1/2, 1/2]."""
    return x * _polynomial(_SINGLE_SINE, x * x), _polynomial(_SINGLE_COSINE, x * x)


@inline
def short_sinc(z: float) -> float:
    """sin(z) / z to 1e-6, in single precision, for |z| up to SHORT."""
    return _polynomial(_SHORT_SINC, z * z)


@inline
def short_cos(z: float) -> float:
    """cos(z) to 2e-7, in single precision, for |z| up to SHORT / 2."""
    return _polynomial(_SHORT_COSINE, z * z)


@inline
def any_sinc(z: float) -> float:
    """sin(z) / z to 3e-8, for any z."""
    turns = z * (1 / TURN)
    x = fraction(turns)
    return _polynomial(_SINE, x * x) * (1 / TURN) * (1.0 if x == turns else x / turns)


@inline
def exp(x: float) -> float:
    """e^x = 2^k e^(x - k ln 2), to a few roundings of x. It saturates at e^-700 and e^700."""
    x = lesser(greater(x, -700.0), 700.0)
    k = np.rint(x * (1 / _LN2))
    power_of_two = np.int64((np.int32(k) + _EXPONENT_BIAS) << _MANTISSA_BITS).view(np.float64)
    return power_of_two * _polynomial(_EXP, x - k * _LN2)


@inline
def log(x: float) -> float:
    """ln(2^k m) = k ln 2 + 2 artanh((m - 1) / (m + 1)), for positive x, with m near 1."""
    bits = np.float64(x).view(np.int64)
    k = (bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    m = np.int64(bits - (k << _MANTISSA_BITS)).view(np.float64)
    s = (m - 1) / (m + 1)
    return np.int32(k) * _LN2 + 2 * s * _polynomial(_ARTANH, s * s)
