"""The compiled sums over pairs of one source's lines, for `between_lines`."""

import math
from typing import NamedTuple

import numpy as np

from ...common.jit import kernel
from ...common.types import Array, Indices
from .pixel_states import FREQUENCY, POWER, RATE, VARIANCE

BEAT_LAGS = 64
"""Rows over which a beat is followed. Beyond, those of different sources are out of step."""

WIDTH_STEP = math.log(2) / 2
"""In ln(width), between the Gaussians that stand for a pair's spread in ln(f2 / f1)."""

_REACH = 5.0  # deviations of a Gaussian
_FARTHEST = 0.3  # in ln(f2 / f1): beyond the spread of the fastest chirp
_OVERLAP = 4.5  # in T: windows further apart share 4e-5 of a beat


class Pairs(NamedTuple):
    """Ordered pairs of different lines of one source.

    Attributes:
        one: The first's entry.
        other: The second's.
        weights: As `pixel_states.line_pairs` gives them.
        values: Each entry's state, as (window, entry, 4).
        places: ln of its frequency, as (window, entry).
        smear: The deviation in end time (s) with which a sum over its nodes is level.
    """

    one: Indices
    other: Indices
    weights: Array
    values: Array
    places: Array
    smear: Array


@kernel
def sum_entries(
    pairs: Pairs, logs: Array, times: tuple[int, int], floors: Array, scatter: float, sums: Array
) -> None:
    """Add the density of A_a^2 A_b^2 in ln f1 and ln f2, at each row of `logs`, to (row, class).

    There a pair is a Gaussian, to whose variances the window adds `floors`. Lambda, whose deviation
    is `scatter`, moves it along the diagonal. All rows are in the two windows `times`, and in the
    order of f2 / f1, so that each pair visits only the rows on its own ridge.
    """
    (m1, m2), widest = times, 0.0
    for row in range(len(logs)):
        widest = max(widest, floors[row, 0] + floors[row, 1])
    for k in range(len(pairs.one)):
        one, other = pairs.one[k], pairs.other[k]
        a, b = pairs.values[m1, one], pairs.values[m2, other]
        if a[POWER] == 0 or b[POWER] == 0:
            continue
        moved1 = pairs.smear[one] * a[RATE] / a[FREQUENCY]
        moved2 = pairs.smear[one] * b[RATE] / b[FREQUENCY]
        own1 = a[VARIANCE] / a[FREQUENCY] ** 2 + moved1**2
        own2 = b[VARIANCE] / b[FREQUENCY] ** 2 + moved2**2
        both, ridge = moved1 * moved2, pairs.places[m2, other] - pairs.places[m1, one]
        reach = min(_REACH * math.sqrt(own1 + own2 - 2 * both + widest), _FARTHEST)
        low, high = 0, len(logs)
        while low < high:
            middle = (low + high) // 2
            if logs[middle, 1] - logs[middle, 0] < ridge - reach:
                low = middle + 1
            else:
                high = middle
        for row in range(low, len(logs)):
            x1, x2 = logs[row, 0] - pairs.places[m1, one], logs[row, 1] - pairs.places[m2, other]
            if x2 - x1 > reach:
                break
            v1, v2 = own1 + floors[row, 0], own2 + floors[row, 1]
            determinant = scatter**2 * (v1 + v2 - 2 * both) + v1 * v2 - both**2
            miss = (scatter * (x1 - x2)) ** 2 + v2 * x1**2 + v1 * x2**2 - 2 * both * x1 * x2
            if miss < _REACH**2 * determinant:
                density = math.exp(-miss / (2 * determinant)) / math.sqrt(determinant) / math.tau
                for c in range(sums.shape[1]):
                    sums[row, c] += pairs.weights[k, c] * a[POWER] * b[POWER] * density


@kernel
def add_pairs(
    filed: Array,
    pairs: Pairs,
    m1: int,
    m2: int,
    resolution: float,
    origins: tuple[float, float, float, float],
) -> None:
    """File A_a^2 A_b^2 of two windows by (mean ln f, class, width, ln(f2 / f1))."""
    first, step, least, ratio_step = origins
    for index in range(len(pairs.one)):
        one, other = pairs.one[index], pairs.other[index]
        a, b = pairs.values[m1, one], pairs.values[m2, other]
        row = ((pairs.places[m1, one] + pairs.places[m2, other]) / 2 - first) / step
        if a[POWER] == 0 or b[POWER] == 0 or not 0 <= row < len(filed) - 1:
            continue
        ratio = (pairs.places[m2, other] - pairs.places[m1, one]) / least
        ratio = math.copysign(math.log(abs(ratio) + math.sqrt(ratio**2 + 1)), ratio)  # asinh
        column = ratio / ratio_step + (filed.shape[3] - 1) / 2
        if not 0 <= column < filed.shape[3] - 1:
            continue
        variance = (a[VARIANCE] + resolution**2 / 2) / a[FREQUENCY] ** 2
        variance += (b[VARIANCE] + resolution**2 / 2) / b[FREQUENCY] ** 2
        level = math.log(variance / least**2) / (2 * WIDTH_STEP)
        level = min(max(level, 0.0), filed.shape[2] - 1.001)
        i, j, k = int(row), int(column), int(level)
        for c in range(filed.shape[1]):
            weight = pairs.weights[index, c] * a[POWER] * b[POWER]
            for di, by_row in ((0, i + 1 - row), (1, row - i)):
                for dk, by_width in ((0, k + 1 - level), (1, level - k)):
                    filed[i + di, c, k + dk, j] += weight * by_row * by_width * (j + 1 - column)
                    filed[i + di, c, k + dk, j + 1] += weight * by_row * by_width * (column - j)


@kernel
def add_beats(
    sums: Array, pairs: Pairs, steps: tuple[float, float, float], origins: tuple[float, float]
) -> None:
    """Add the beats of lines that share a pixel to (m1, m2, mean ln f, class, lag).

    Take time in T and frequency in 1 / (2 pi T). Two parallel tracks that are d apart there beat as
    exp(-d^2 / 4 + i d y), where y runs along them. `steps` are T, and the grid's in those units.
    """
    (window, f_step, t_step), values, n = steps, pairs.values, len(sums)
    resolution, near = 1 / (2 * math.pi * window), int(_OVERLAP / t_step)
    for m1, index in np.ndindex(n, len(pairs.one)):
        one, other = pairs.one[index], pairs.other[index]
        a, b = values[m1, one], values[m1, other]
        variance = resolution**2 + a[VARIANCE] + b[VARIANCE]
        apart, mean = a[FREQUENCY] - b[FREQUENCY], (a[FREQUENCY] + b[FREQUENCY]) / 2
        if one < other or a[POWER] * b[POWER] == 0 or apart**2 > _REACH**2 * variance:
            continue
        row = (math.log(mean) - origins[0]) / origins[1]
        if not 0 <= row < sums.shape[2] - 1:
            continue
        slope = (a[RATE] + b[RATE]) / 2 * window / resolution
        beat = apart / resolution / (1 + slope**2)
        # Tracks that are not parallel beat at a range of rates within one window.
        skew = (a[RATE] - b[RATE]) * window / resolution / (1 + slope**2)
        weight = 2 * math.exp(-(apart**2) / (2 * variance))  # for both orders of the two
        weight *= math.sqrt(a[POWER] * b[POWER] / (2 * math.pi * variance))
        for m2 in range(max(m1 - near, 0), min(m1 + near + 1, n)):
            later = math.sqrt(values[m2, one, POWER] * values[m2, other, POWER])
            for lag in range(BEAT_LAGS):
                dt, df = (m2 - m1) * t_step, lag * f_step
                along = dt + slope * df
                miss = ((df - slope * dt) * resolution) ** 2 / variance
                # From one node to the next, the beat's rate changes by a per cent.
                miss += (skew * along) ** 2 / 2 + (0.01 * beat * along) ** 2
                if miss > _REACH**2:
                    continue
                term = weight * later * math.exp(-miss / 2) * math.cos(beat * along)
                for c in range(sums.shape[3]):
                    whole = term * pairs.weights[index, 2 + c]
                    sums[m1, m2, int(row), c, lag] += whole * (int(row) + 1 - row)
                    sums[m1, m2, int(row) + 1, c, lag] += whole * (row - int(row))
