"""The compiled sums over pairs of one source's lines, for `between_lines`."""

import math

import numpy as np

from ...common.jit import kernel
from ...common.types import Array, Indices
from .pixel_states import FREQUENCY, POWER, RATE, VARIANCE, States, Views, pair_weights

BEAT_LAGS = 64
"""Rows over which a beat is followed. Beyond, those of different sources are out of step."""

WIDTH_STEP = math.log(2) / 2
"""In ln(width), between the Gaussians that stand for a pair's spread in ln(f2 / f1)."""

_REACH = 5.0  # deviations of a Gaussian
_OVERLAP = 4.5  # in T: windows further apart share 4e-5 of a beat
_NODE_SPREAD = 0.55  # of a node's width: Gaussians so wide add up to a level sum, to 0.5 %


@kernel
def sum_entries(
    states: States, views: Views, f: Array, times: Indices, spread: tuple[float, float], T: float
) -> Array:
    """The density of A_a^2 A_b^2 per Hz^2 at each pair of frequencies `f`, as (pair, class).

    In ln f1 and ln f2 a pair is a Gaussian. Lambda, whose mean and deviation are `spread`, moves it
    along the diagonal. A node that is wider than a window is also spread along its tracks.
    """
    sums, values, logs = np.zeros((len(f), views.classes)), states.values, np.log(f) - spread[0]
    places = np.log(values[:, :, FREQUENCY] + 1e-300)
    shared, floor = spread[1] ** 2, (1 / (2 * math.pi * T * f)) ** 2 / 2
    for pair in range(len(f)):
        m1, m2 = times[pair, 0], times[pair, 1]
        for node in range(len(states.weight)):
            smear = _NODE_SPREAD * states.width[node] * (states.width[node] > T)
            for one in range(states.first[node], states.first[node + 1]):
                x1, a = logs[pair, 0] - places[one, m1], values[one, m1]
                if abs(x1) > 0.6 or a[POWER] == 0:
                    continue
                moved1 = smear * a[RATE] / a[FREQUENCY]
                v1 = a[VARIANCE] / a[FREQUENCY] ** 2 + floor[pair, 0] + moved1**2
                for other in range(states.first[node], states.first[node + 1]):
                    x2, b = logs[pair, 1] - places[other, m2], values[other, m2]
                    if abs(x2 - x1) > 0.4 or b[POWER] == 0:
                        continue
                    moved2 = smear * b[RATE] / b[FREQUENCY]
                    v2 = b[VARIANCE] / b[FREQUENCY] ** 2 + floor[pair, 1] + moved2**2
                    both = moved1 * moved2
                    determinant = shared * (v1 + v2 - 2 * both) + v1 * v2 - both**2
                    miss = shared * (x1 - x2) ** 2 + v2 * x1**2 + v1 * x2**2 - 2 * both * x1 * x2
                    if miss > _REACH**2 * determinant or states.track[one] == states.track[other]:
                        continue
                    density = math.exp(-miss / (2 * determinant)) / math.sqrt(determinant)
                    density *= states.weight[node] * a[POWER] * b[POWER] / (2 * math.pi)
                    own = pair_weights(views, states.kind[one], states.kind[other])
                    for polarisation in range(views.classes):
                        sums[pair, polarisation] += own[polarisation] * density
        sums[pair] /= f[pair, 0] * f[pair, 1]
    return sums


@kernel
def add_pairs(
    filed: Array,
    states: States,
    views: Views,
    m1: int,
    m2: int,
    resolution: float,
    origins: tuple[float, float, float, float],
) -> None:
    """File A_a^2 A_b^2 of two windows by (mean ln f, class, width, ln(f2 / f1))."""
    (first, step, least, ratio_step), values = origins, states.values
    for node in range(len(states.weight)):
        for one in range(states.first[node], states.first[node + 1]):
            a = values[one, m1]
            for other in range(states.first[node], states.first[node + 1] if a[POWER] else 0):
                b = values[other, m2]
                if b[POWER] == 0 or states.track[one] == states.track[other]:
                    continue
                row = (math.log(a[FREQUENCY] * b[FREQUENCY]) / 2 - first) / step
                ratio = math.asinh(math.log(b[FREQUENCY] / a[FREQUENCY]) / least)
                column = ratio / ratio_step + (filed.shape[3] - 1) / 2
                if not (0 <= row < len(filed) - 1 and 0 <= column < filed.shape[3] - 1):
                    continue
                variance = (a[VARIANCE] + resolution**2 / 2) / a[FREQUENCY] ** 2
                variance += (b[VARIANCE] + resolution**2 / 2) / b[FREQUENCY] ** 2
                level = math.log(variance / least**2) / (2 * WIDTH_STEP)
                level = min(max(level, 0.0), filed.shape[2] - 1.001)
                i, j, k = int(row), int(column), int(level)
                own = pair_weights(views, states.kind[one], states.kind[other])
                for polarisation in range(views.classes):
                    weight = states.weight[node] * a[POWER] * b[POWER] * own[polarisation]
                    for di, by_row in ((0, i + 1 - row), (1, row - i)):
                        for dk, by_width in ((0, k + 1 - level), (1, level - k)):
                            part, out = (
                                weight * by_row * by_width,
                                filed[i + di, polarisation, k + dk],
                            )
                            out[j] += part * (j + 1 - column)
                            out[j + 1] += part * (column - j)


@kernel
def add_beats(
    sums: Array,
    states: States,
    views: Views,
    steps: tuple[float, float, float],
    origins: tuple[float, float],
) -> None:
    """Add the beats of lines that share a pixel to (m1, m2, mean ln f, class, lag).

    Take time in T and frequency in 1 / (2 pi T). Two parallel tracks that are d apart there beat as
    exp(-d^2 / 4 + i d y), where y runs along them. `steps` are T, and the grid's in those units.
    """
    (window, f_step, t_step), values, n = steps, states.values, len(sums)
    resolution, near = 1 / (2 * math.pi * window), int(_OVERLAP / t_step)
    for node in range(len(states.weight)):
        for one in range(states.first[node], states.first[node + 1]):
            for other in range(states.first[node], one):
                own = pair_weights(views, states.kind[one], states.kind[other])
                for m1 in range(n if states.track[one] != states.track[other] else 0):
                    a, b = values[one, m1], values[other, m1]
                    variance = resolution**2 + a[VARIANCE] + b[VARIANCE]
                    apart, mean = a[FREQUENCY] - b[FREQUENCY], (a[FREQUENCY] + b[FREQUENCY]) / 2
                    if a[POWER] * b[POWER] == 0 or apart**2 > _REACH**2 * variance:
                        continue
                    row = (math.log(mean) - origins[0]) / origins[1]
                    if not 0 <= row < sums.shape[2] - 1:
                        continue
                    slope = (a[RATE] + b[RATE]) / 2 * window / resolution
                    beat = apart / resolution / (1 + slope**2)
                    # Tracks that are not parallel beat at a range of rates within one window.
                    skew = (a[RATE] - b[RATE]) * window / resolution / (1 + slope**2)
                    weight = 2 * states.weight[node] * math.exp(-(apart**2) / (2 * variance))
                    weight *= math.sqrt(a[POWER] * b[POWER] / (2 * math.pi * variance))
                    for m2 in range(max(m1 - near, 0), min(m1 + near + 1, n)):
                        later = math.sqrt(values[one, m2, POWER] * values[other, m2, POWER])
                        for lag in range(BEAT_LAGS):
                            dt, df = (m2 - m1) * t_step, lag * f_step
                            along = dt + slope * df
                            miss = ((df - slope * dt) * resolution) ** 2 / variance
                            miss += (skew * along) ** 2 / 2 + (0.01 * beat * along) ** 2
                            if miss > _REACH**2:
                                continue
                            term = weight * later * math.exp(-miss / 2) * math.cos(beat * along)
                            for c in range(views.classes):
                                upper = term * own[2 + c] * (row - int(row))
                                sums[m1, m2, int(row), c, lag] += term * own[2 + c] - upper
                                sums[m1, m2, int(row) + 1, c, lag] += upper
