"""The one form of a waveform with many lines, into which every kind of waveform is compiled.

A *template* is one inspiral. Its *age* s is the time left before it ends. It has a few fundamental
frequencies, and each of its *lines* has a whole multiple of each, which keeps their phases related.
Frequencies and amplitudes are cubic splines in x = ln(1 + s / OFFSET), and a phase is the integral
of its frequency. With a_+ and a_- the two circular polarisations of a line, its strain is::

    h+ = Re A (a_+ + a_-) exp(i Psi)        hx = Im A (a_+ - a_-) exp(i Psi)

They are normalised so that (5/2) (|a_+|^2 + |a_-|^2) is 1 on average. A is then the amplitude of
Ji & Dai, Eq. (5), for the main line of a circular orbit.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import NDArray
from scipy.interpolate import BSpline, CubicSpline

from ...common.jit import greater, kernel_part, lesser, part
from ...common.types import Array, Complex, Indices
from .user_tracks import OFFSET

LOWEST, STEP, BINS = math.log(1e-7), 0.0125, 1290
"""Spectra are summed on a lattice in ln(f / Hz), from 0.1 microhertz to 1 Hz."""

POWER_SHARE = 2 / 5
"""The mean of |a_+|^2 + |a_-|^2."""

_VIEWS = 5  # Gauss-Legendre nodes in cos(view), which are exact for a product of two powers

_inlined = kernel_part(forceinline=True, _nrt=False)


class LineTable(NamedTuple):
    """Some templates. Splines are held as the coefficients of uniform B-splines, on the last axis.

    Attributes:
        spans: The x at which each template begins.
        fundamentals: Their frequencies (Hz), as (template, fundamental, coefficient).
        amplitudes: Curves of the complex A, as (curve, coefficient). Several lines may share one.
        first: Template j has the lines from `first[j]` up to `first[j + 1]`.
        multiples: Of the fundamentals, as (line, fundamental).
        curve: Each line's row of `amplitudes`.
        gain: Its factor on that curve.
        kind: Its row of `polarisations`. If there are none, it is m + 2 in `circular_parts`.
        polarisations: Rows of a_+ and a_-, for templates that are seen from one direction.
        omitted: The integrals of A^2 and of A^4 over the age, of lines that are too faint to
            list, as (template, 2, bin of the lattice).
    """

    spans: Array
    fundamentals: Array
    amplitudes: NDArray[np.complex64]
    first: Indices
    multiples: Array
    curve: Indices
    gain: Array
    kind: Indices
    polarisations: Complex
    omitted: Array

    @property
    def lifetimes(self) -> Array:
        """The age (s) at which each template begins."""
        return OFFSET * np.expm1(self.spans)

    @property
    def cells(self) -> int:
        """How many equal steps in x a sum over ages takes. Many templates average their errors."""
        return (self.fundamentals.shape[2] - 3) * int(np.clip(4000 // len(self.spans), 3, 16))

    def ages(self, template: int) -> Array:
        """The ages (s) at the edges of those `cells`."""
        return OFFSET * np.expm1(np.linspace(0, self.spans[template], self.cells + 1))

    def sampled(self, template: int) -> tuple[Array, Array]:
        """Each line's |frequency| (Hz) and |A|^2 in the middle of each cell, as (line, cell)."""
        lines, basis = self.lines(template), cell_basis(self.fundamentals.shape[2], self.cells)
        frequency = np.abs(self.multiples[lines] @ (self.fundamentals[template] @ basis))
        curves = self.curve[lines]
        own = self.amplitudes[curves.min() : curves.max() + 1]
        power = (own.real.astype(float) @ basis) ** 2 + (own.imag.astype(float) @ basis) ** 2
        return frequency, power[curves - curves.min()] * self.gain[lines, None] ** 2

    def lines(self, template: int) -> slice:
        """The rows of a template's lines."""
        return slice(*self.first[template : template + 2])

    def circular_parts(self, kind: Indices, cos_view: Array, view: Indices) -> Complex:
        """a_+ and a_-, on a last axis, of lines that are seen at `cos_view[view]` from the spin."""
        if len(self.polarisations):
            return self.polarisations[kind]
        m, s = np.arange(-2, 3)[:, None, None], np.array([2, -2])
        return wigner(m, s, cos_view[:, None]).astype(complex)[kind, view]

    def views(self) -> tuple[Complex, Array]:
        """`circular_parts` as (kind, view, 2), and weights that average over isotropic views."""
        if len(self.polarisations):
            return self.polarisations[:, None], np.ones(1)
        cosines, weights = leggauss(_VIEWS)
        return self.circular_parts(np.arange(5)[:, None], cosines, np.arange(_VIEWS)), weights / 2


def wigner(m: Any, s: Any, cosine: Any) -> Array:
    """Wigner's matrix of rank 2, d_ms, at the angle that has this `cosine`. All three broadcast."""
    cos, sin = np.sqrt((1 + cosine) / 2), np.sqrt((1 - cosine) / 2)
    factorial = np.array([1, 1, 2, 6, 24])
    total = 0.0
    for k in range(5):
        counts = np.array(np.broadcast_arrays(2 + s - k, k, m - s + k, 2 - m - k))
        allowed = (counts >= 0).all(axis=0)
        odd = (m - s + 2 * k) * allowed
        term = (-1.0) ** (m - s + k) / factorial[counts * allowed].prod(axis=0)
        total = total + allowed * term * cos ** (4 - odd) * sin**odd
    return total * np.sqrt(
        factorial[2 + m] * factorial[2 - m] * factorial[2 + s] * factorial[2 - s]
    )


def spline_through(values: Any) -> Any:
    """The coefficients of the spline through `values`, which are evenly spaced on the last axis."""
    return values @ _interpolation(values.shape[-1])


@cache
def _interpolation(nodes: int) -> Array:
    index, unit = np.arange(nodes), np.eye(nodes)
    inner = unit - CubicSpline(index, unit)(index, 2) / 6
    ends = [6 * unit[i] - 4 * inner[i] - inner[j] for i, j in ((0, 1), (-1, -2))]
    return np.vstack([ends[0], inner, ends[1]]).T


@cache
def cell_basis(coefficients: int, cells: int) -> Array:
    """The matrix that takes a spline's coefficients to its values in the middles of `cells`."""
    places = (np.arange(cells) + 0.5) * (coefficients - 3) / cells
    return BSpline.design_matrix(places, np.arange(-3.0, coefficients + 1), 3).toarray().T.copy()


@_inlined
def locate(table: LineTable, template: int, age: float) -> tuple[int, float]:
    """The piece of a template's splines that holds this `age`, and the place within it."""
    pieces = table.fundamentals.shape[2] - 3
    place = math.log1p(greater(age, 0.0) / OFFSET) * pieces / table.spans[template]
    piece = lesser(int(place), pieces - 1)
    return piece, place - piece


@_inlined
def cubic(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any, Any, Any]:
    """The polynomial, lowest power first, of the piece that has these four coefficients."""
    return (a + 4.0 * b + c) / 6, (c - a) / 2, (a + c) / 2 - b, (d - a) / 6 + (b - c) / 2


@_inlined
def frequency_piece(
    table: LineTable, template: int, line: int, piece: int
) -> tuple[float, float, float, float]:
    """The polynomial of a line's signed frequency (Hz) in one piece."""
    a = b = c = d = 0.0
    for k in range(table.multiples.shape[1]):
        multiple = table.multiples[line, k]
        a += multiple * table.fundamentals[template, k, piece]
        b += multiple * table.fundamentals[template, k, piece + 1]
        c += multiple * table.fundamentals[template, k, piece + 2]
        d += multiple * table.fundamentals[template, k, piece + 3]
    return cubic(a, b, c, d)


@_inlined
def amplitude_piece(table: LineTable, line: int, piece: int) -> tuple[Any, Any, Any, Any]:
    """The polynomial of a line's complex amplitude in one piece."""
    curves, row, gain = table.amplitudes, table.curve[line], table.gain[line]
    a, b = gain * curves[row, piece], gain * curves[row, piece + 1]
    return cubic(a, b, gain * curves[row, piece + 2], gain * curves[row, piece + 3])


@_inlined
def line_chirp(table: LineTable, template: int, line: int, age: float) -> tuple[float, float]:
    """A line's signed frequency (Hz) and its chirp rate (Hz / s) at this `age`."""
    piece, u = locate(table, template, age)
    f0, f1, f2, f3 = frequency_piece(table, template, line, piece)
    pace = (table.fundamentals.shape[2] - 3) / table.spans[template] / (OFFSET + greater(age, 0.0))
    return f0 + u * (f1 + u * (f2 + u * f3)), -pace * (f1 + u * (2 * f2 + 3 * u * f3))


@part
def line_state(
    table: LineTable, template: int, line: int, age: float
) -> tuple[float, float, float]:
    """The same, and |A|^2."""
    piece, u = locate(table, template, age)
    a0, a1, a2, a3 = amplitude_piece(table, line, piece)
    amplitude = a0 + u * (a1 + u * (a2 + u * a3))
    frequency, rate = line_chirp(table, template, line, age)
    return frequency, rate, amplitude.real**2 + amplitude.imag**2
