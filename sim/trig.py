"""Sine and cosine as inline polynomials, which LLVM vectorises where it cannot vectorise libm."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from ..model.types import Array
from .compiled import inline


def _even_series(function: Callable[[Array], Array], terms: int) -> tuple[float, ...]:
    """Near-minimax coefficients of an even function on [-1/2, 1/2], in x^2, highest power first."""
    fit = Chebyshev.interpolate(lambda square: function(np.sqrt(square)), terms - 1, (0.0, 0.25))
    return tuple(float(c) for c in fit.convert(kind=Polynomial).coef[::-1])


def _sine_over_x(x: Array) -> Array:
    return np.sin(2 * np.pi * x) / x


def _cosine(x: Array) -> Array:
    return np.cos(2 * np.pi * x)


_SINE, _COSINE = _even_series(_sine_over_x, 7), _even_series(_cosine, 7)
_FINE_SINE, _FINE_COSINE = _even_series(_sine_over_x, 10), _even_series(_cosine, 11)


@inline
def _horner(coefficients: tuple[float, ...], x: float) -> float:
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = total * x + coefficient
    return total


@inline
def fraction(turns: float) -> float:
    """An angle in turns, reduced to [-1/2, 1/2]."""
    return turns - np.rint(turns)


@inline
def sincos(turns: float) -> tuple[float, float]:
    """sin and cos of 2 pi `turns`, to about 1e-8: for the strain itself."""
    x = fraction(turns)
    return x * _horner(_SINE, x * x), _horner(_COSINE, x * x)


@inline
def fine_sincos(turns: float) -> tuple[float, float]:
    """sin and cos of 2 pi `turns`, to about 1e-13: for factors of a large phase."""
    x = fraction(turns)
    return x * _horner(_FINE_SINE, x * x), _horner(_FINE_COSINE, x * x)
