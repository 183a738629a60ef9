"""A density over initial frequency and chirp rate, as a sum of Gaussians. This form is ours.

With kappa = |r| / nu^(11/3), which Eq. (6) of Ji & Dai fixes by the chirp mass alone, the density
of A^p per unit nu and per unit ln |r| is written::

    nu^exponent sum over rungs j of W_j(nu) exp(-(ln kappa - centre_j)^2 / (2 width^2))

The paper's population is one rung with a constant W. Any other distribution of mass becomes
evenly spaced rungs, whose weights give it the right moments against every smooth function.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ...common.jit import greater, lesser, part
from ...common.types import Array, Indices

_REACH = 7.0  # in standard deviations, where a rung is 2e-11 of its peak
_EDGE_REACH = 6.0  # erfc(-6) / 2 is 1 to double precision


class Ladder(NamedTuple):
    """Plain numbers, for the compiled kernels.

    Attributes:
        exponent: The power of nu.
        first: The first rung's centre, in ln kappa.
        spacing: Between rungs.
        width: Of each.
        log_nu: Where the first interval of `weights` starts, in ln(nu / Hz).
        log_nu_step: The length of each interval.
        weights: W as a cubic in ln nu: (interval, rung, coefficient), the highest power first.
        log_lowest: ln of the population's lowest initial frequency.
        log_highest: ln of its highest, which may be infinite.
    """

    exponent: float
    first: float
    spacing: float
    width: float
    log_nu: float
    log_nu_step: float
    weights: Array
    log_lowest: float
    log_highest: float


@part
def seen_density(
    ladder: Ladder,
    nu: float,
    variance: float,
    log_rate: float,
    highest: float,
    drift: bool,
    edge: bool,
) -> float:
    """The density at one chirp rate, averaged over the initial frequencies that a pixel sees.

    Those are normal about `nu`, with this `variance`. They are taken as log-normal with the same
    mean and variance: y = ln(frequency) has the variance s = variance / nu^2 and the mean
    ln nu - s / 2. At a fixed rate, ln of a rung is quadratic in y, with slope b at that mean and
    curvature -c, where c = (11 / (3 width))^2. Its average is then its value there, times::

        exp(s b^2 / (2 n)) / sqrt(n),    n = 1 + s c

    The sources behind that average are normal in y, with variance s / n, about the mean moved by
    s b / n. W is expanded to second order about that point, and the share of them between the
    population's ends, and below `highest`, is an error function.

    Without `drift` it is the density at `nu` itself, and without `edge` the ends are sharp.
    """
    if nu <= math.sqrt(variance):  # the fade below has reached exp(-256)
        return 0.0
    log_nu, spread = math.log(nu), variance / nu**2
    if not (edge or ladder.log_lowest - 1e-12 <= log_nu <= ladder.log_highest):
        return 0.0  # the margin keeps a row that lies on nu_min itself
    smoothing = spread if drift else 0.0
    y = log_nu - smoothing / 2
    steepness = 11 / 3 / ladder.width
    narrowing = 1 + smoothing * steepness**2
    offset = log_rate - 11 / 3 * y - ladder.first
    reach = _REACH * ladder.width * math.sqrt(narrowing)
    first = greater(math.ceil((offset - reach) / ladder.spacing), 0)
    stop = lesser(math.floor((offset + reach) / ladder.spacing) + 1, ladder.weights.shape[1])
    if first >= stop:
        return 0.0
    # Within two deviations of zero frequency, where s = 1/4, the log-normal's long tail would
    # invent sources. This fades them out, and is under 3e-6 beyond ten deviations.
    common = ladder.exponent * y - (4 * smoothing) ** 4
    log_highest, blur = (
        lesser(ladder.log_highest, math.log(highest)),
        math.sqrt(2 * spread / narrowing),
    )
    total = 0.0
    for rung in range(first, stop):
        z = (offset - rung * ladder.spacing) / ladder.width
        slope = steepness * z + ladder.exponent
        shift = smoothing * slope / narrowing
        term = math.exp(common - z**2 / 2 + shift * slope / 2)
        term *= _weight(ladder, rung, y + shift, smoothing / narrowing)
        for margin in (y + shift - ladder.log_lowest, log_highest - y - shift):
            if edge and margin < _EDGE_REACH * blur:
                term *= math.erfc(-margin / blur) / 2
        total += term
    return total / math.sqrt(narrowing)


@part
def _weight(ladder: Ladder, rung: int, y: float, variance: float) -> float:
    """W + variance W'' / 2 at ln nu = y. Past the ends of the table it is held level."""
    intervals = len(ladder.weights)
    place = lesser(greater((y - ladder.log_nu) / ladder.log_nu_step, 0.0), intervals)
    interval = lesser(int(place), intervals - 1)
    t = (place - interval) * ladder.log_nu_step
    a, b = ladder.weights[interval, rung, 0], ladder.weights[interval, rung, 1]
    c, d = ladder.weights[interval, rung, 2], ladder.weights[interval, rung, 3]
    return ((a * t + b) * t + c) * t + d + variance * (3 * a * t + b)


def stencil(places: Array, points: int, width: float = 0.0) -> tuple[Indices, Array]:
    """Share a unit mass at each of `places` among the nearest `points` integers.

    Gaussians of this `width` on those integers, so weighted, have the same first `points` moments
    as the mass. So they integrate alike against any function that is smooth on that scale. Return
    the first integer of each, and the weights as (places, points).
    """
    below, part = np.divmod(places, 1)
    powers = np.vander(part, points, increasing=True)
    return below.astype(np.int64) - (points // 2 - 1), powers @ _inverse_moments(points, width)


@cache
def _inverse_moments(points: int, width: float) -> Array:
    """Inverts the matrix of <x^m> for each Gaussian: <x^m> = c <x^(m-1)> + (m-1) w^2 <x^(m-2)>."""
    centres = np.arange(points) - (points // 2 - 1.0)
    moments = [np.ones(points), centres]
    for m in range(2, points):
        moments.append(centres * moments[-1] + (m - 1) * width**2 * moments[-2])
    return np.linalg.inv(np.array(moments).T).astype(float)
