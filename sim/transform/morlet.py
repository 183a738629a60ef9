"""The Morlet transform (Eqs. 1 and 2 of Ji & Dai), at exactly the grid's frequencies::

    x(f, tau) = int x(t) W(t - tau) exp(-2 pi i f t) dt,
    W(t) = exp(-t^2 / 2 T^2) / sqrt(2 pi T^2).

The window is as narrow in frequency as it is wide in time. So one FFT X_k of a stretch of length L,
which starts at time s, serves every window inside it, and each pixel is a short sum over bins::

    x(f, tau) = exp(-2 pi i f s) sum_k (X_k / L) exp(2 pi i d (tau - s) - 2 pi^2 T^2 d^2),

with d = k / L - f. That is their Eq. 3, for a signal of period L.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...common.errors import InputError
from ...common.jit import greater, lesser
from ...common.memory import require_memory
from ...common.types import Array
from ...model import TDI, Detector, Grid, Spectrum, Strain
from ...model.arguments import public
from ...model.grid import MARGIN
from ..kernels.decorators import loop
from ..kernels.fftw_plans import borrow_plan, fast_length
from ..kernels.simd_math import exp, fine_sincos
from .gap_taper import TaperedStrain, taper_gaps

Complex = NDArray[np.complex128]

STRETCH = 36
"""The longest span of window centres, in T, that shares one FFT. Longer ones need longer sums."""

REACH = 6.5
"""Bins are summed to this many 1 / (2 pi T) from a pixel, where their weight is 7e-10."""


@public
def morlet_transform(strain: Strain, grid: Grid) -> Complex:
    """x(f_l, tau_m) of Eq. 2 of Ji & Dai, which is dimensionless, with shape (n_f, n_tau).

    NaN marks gaps. They are tapered, and each column is scaled up for the power that it lost.

    Args:
        strain: The series. It must reach six window widths past the first and the last pixel.
        grid: The frequencies f_l, the times tau_m and the window's width T.
    """
    return _transform(taper_gaps(strain, grid), strain.dt, grid)


@public
def morlet_spectrum(strain: Strain | TDI, grid: Grid, *, channel: str | None = None) -> Spectrum:
    """The squared modulus of `morlet_transform`, with the gaps that were found in the data.

    Args:
        strain: The series. It must reach six window widths past the first and the last pixel.
        grid: The frequencies f_l, the times tau_m and the window's width T.
        channel: Of TDI data, "A+E" for the summed power of A and E, or one of X, Y, Z, A and E.
            By default it is that of the scenario that they were simulated from, or else "A+E".
    """
    if isinstance(strain, TDI):
        channel = strain.detector.get("channel", "A+E") if channel is None else channel
        analysed = Detector(response="tdi-2", channel=channel)
        channel, parts = analysed.channel, (strain[name] for name in analysed.channels)
    elif channel in (None, strain.tdi_channel):
        channel, parts = strain.tdi_channel, (each for each in [strain])
    else:
        raise InputError("channel has no effect on a single series. Give TDI data, or drop it.")
    power = np.zeros(())
    for part in parts:
        samples = taper_gaps(part, grid)
        pixels = _transform(samples, strain.dt, grid)
        with np.errstate(over="ignore"):
            power = power + (pixels.real**2 + pixels.imag**2)
        if not np.isfinite(power).all():
            raise InputError(
                f"The strain reaches {np.abs(samples.values).max():.1e}, too large to square. "
                "Check its units, or the sources' masses and distances."
            )
    detector = strain.detector if channel else {"response": "scalar"}
    return Spectrum(power, grid, samples.gaps, channel, detector, warnings=strain.warnings)


def _transform(samples: TaperedStrain, dt: float, grid: Grid) -> Complex:
    size = 4 * 16 * grid.size  # the complex pixels, and up to three temporaries as large
    require_memory(size, f"a spectrum of {grid.size:,} pixels", "Use a coarser grid.")
    pixels = np.empty(grid.shape, complex)
    frequencies, times = grid.frequencies, grid.times
    together = min(grid.n_tau, 1 + int(STRETCH / grid.t_step))
    margin = MARGIN * grid.window
    # Three more samples: one for rounding each end outwards, and one to count both ends.
    length = fast_length(((together - 1) * grid.dtau + 2 * margin) / dt + 3)
    with borrow_plan("from_real", 1, length) as plan:
        for m in range(0, grid.n_tau, together):
            first = max(0, math.floor((times[m] - margin - samples.t0) / dt))
            stretch = samples.values[first : first + length]
            plan.input_array[0, : len(stretch)] = stretch
            plan.input_array[0, len(stretch) :] = 0
            plan.execute()
            columns = slice(m, m + together)
            start = samples.t0 + np.longdouble(first) * dt
            places = ((times[columns] - start) / (length * dt)).astype(float)
            width = grid.resolution * length * dt
            sums = _sum_bins(plan.output_array[0], frequencies * (length * dt), width, places)
            turns = frequencies * start  # in extended precision, for GPS times
            sums *= np.exp(-2j * math.pi * (turns - np.rint(turns)).astype(float))[:, None]
            pixels[:, columns] = sums * (1 / (length * np.sqrt(samples.retained[columns])))
    return pixels


def _sum_bins(spectrum: Complex, centres: Array, width: float, places: Array) -> Complex:
    """sum_k X_k exp(-(k - c)^2 / 2 w^2) exp(2 pi i (k - c) p), for each centre c and place p."""
    half = 8 * math.ceil((REACH * width + 1) / 8)  # whole vectors
    offsets = np.arange(-half, half)
    taps = np.exp(-0.5 * (offsets / width) ** 2 + 2j * math.pi * np.outer(places, offsets))
    sums = np.empty((len(centres), len(places)), complex)
    _convolve(spectrum, centres, width, places, taps.real.copy(), taps.imag.copy(), sums)
    return sums


@loop(fastmath={"contract", "reassoc"})  # so that sums vectorise
def _convolve(
    spectrum: Complex,
    centres: Array,
    width: float,
    places: Array,
    cos: Array,
    sin: Array,
    sums: Complex,
) -> None:
    """`cos` and `sin` are the taps for a centre that falls on a bin."""
    taps = cos.shape[1]
    real, imag = np.empty(taps), np.empty(taps)
    for l in range(len(centres)):
        nearest = np.rint(centres[l])
        miss, first = centres[l] - nearest, int(nearest) - taps // 2
        for j in range(taps):
            value = spectrum[lesser(greater(first + j, 0), len(spectrum) - 1)]
            real[j], imag[j] = value.real, value.imag
        for j in range(taps):  # this moves the Gaussian by `miss`
            weight = exp(miss * (j - taps // 2 - miss / 2) * (1 / (width * width)))
            real[j] *= weight
            imag[j] *= weight
        for m in range(len(places)):
            x = y = 0.0
            for j in range(taps):
                x += real[j] * cos[m, j] - imag[j] * sin[m, j]
                y += real[j] * sin[m, j] + imag[j] * cos[m, j]
            back_sin, back_cos = fine_sincos(-miss * places[m])
            sums[l, m] = complex(x, y) * complex(back_cos, back_sin)
