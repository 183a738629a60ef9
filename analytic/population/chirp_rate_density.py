"""How much A^power passes through a point of the time-frequency plane, at each chirp rate.

G(f, tau, r) d ln |r| df is the mean of A^power, counting a source only if it is at frequency f at
time tau with chirp rate r. The mean spectrum, Eq. (15) of Ji & Dai, is its sum over r, and the
four-point term, Eq. (19), its sum against the shape of a track. The sum runs on a uniform lattice
in ln |r|, which converges exponentially once the step resolves both. This quadrature is ours.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ...common.jit import in_place, kernel
from ...common.types import Array
from .ladder import Ladder, seen_density
from .mass_table import initial_frequency
from .weighted_distribution import TAIL, Extent, WeightedDistribution

_STEP = 2**-0.25
"""The greatest step, in standard deviations. The sum over a Gaussian errs by
2 exp(-2 pi^2 / step^2), which is 1e-12 here."""

_FINEST_STEP = 2.0**-12
"""In ln r: a quarter of the narrowest spread of rates that a population is given."""

_WINDOWS = 3.0
"""A window sees this many T either way, where its power has fallen to 1e-4."""

_WIDTHS = 4.0
"""And this many 1 / (2 pi T) either way in frequency, where it has fallen to 1e-7."""

_PROFILE_WIDTH = 0.02
"""In ln nu: the narrowest feature that a cut or a table leaves in the distribution of frequency."""

_RUNG_REACH = 7.0
"""How far rungs reach past a table's ends, in spacings: 4 by the stencil, 3 by their width."""


@dataclass(frozen=True)
class RateDensity:
    """`weights[..., k]` is G d ln |r| at the chirp rate `rates[k]`. The rates have one sign."""

    rates: Array
    weights: Array


@dataclass(frozen=True)
class _Lattice:
    """Nodes in ln |r|, their `step`, and the `sharpness` that a ladder must resolve."""

    nodes: Array
    step: float
    sharpness: float


def rate_density(
    distribution: WeightedDistribution,
    harmonics: Array,
    frequency: Array,
    time: Array,
    lag: Array,
    blur: Array,
) -> RateDensity | None:
    """G for pairs of pixels, or None if no source comes near them.

    Args:
        distribution: The sources.
        harmonics: The rows of its `harmonics` that count.
        frequency: The mean frequency (Hz) of each pair, as (C, P).
        time: Their mean time (s), as (P,).
        lag: The time between them (s), as (P,).
        blur: A variance in frequency (Hz^2) beyond the window's own, as (C, P).
    """
    theory, grid = distribution.setting.theory, distribution.setting.grid
    time = time if theory.drift else np.zeros_like(time)
    if (lattice := _lattice(distribution, harmonics, frequency, time, lag)) is None:
        return None
    rates = distribution.sign * np.exp(lattice.nodes)
    # A pixel sees initial frequencies in a Gaussian of half a track's variance, and a product of
    # two pixels in a quarter of it.
    variance = grid.track_width(rates) ** 2 / distribution.power + blur[..., None]
    if distribution.population.waveform == "newtonian":
        weights = _newtonian(distribution, lattice.sharpness, frequency, time, lag, rates, variance)
    else:
        weights, ladder = np.zeros(variance.shape), distribution.ladder(lattice.sharpness)
        limits = grid.max_initial_frequency, theory.drift, theory.edge
        _add_linear(weights, ladder, harmonics, frequency, time, rates, variance, *limits)
    return RateDensity(rates, lattice.step * weights)


def _lattice(
    distribution: WeightedDistribution, harmonics: Array, frequency: Array, time: Array, lag: Array
) -> _Lattice | None:
    """Choose evenly spaced nodes in ln |r| for the sum over chirp rates at these pairs of pixels.

    The arguments are those of `rate_density`, and one lattice serves all the pairs. It runs from
    the slowest source that can reach them to the fastest, and is None if no source can.

    The integrand is a product of factors that are each roughly a Gaussian in ln |r|. We call the
    inverse of a factor's standard deviation its sharpness. Sharpnesses add in quadrature, and the
    step is `_STEP` standard deviations of the whole product.
    """
    low, high = frequency.min(), frequency.max()
    multiples = harmonics[:, 0]  # each harmonic's frequency, over that of the circular orbit
    # Sources drift to these pixels from well within a factor 1.5: see `supported`.
    extent = distribution.extent(low / 1.5 / multiples.max(), 1.5 * high / multiples.min())
    if extent is None:
        return None
    slowest, fast, fastest = _rates(distribution, extent, harmonics, low, high, time)
    longest_time, longest_lag = np.abs(time).max(), np.abs(lag).max()
    # These are fractions of the frequency. `drift` is how far a fast source has moved since t = 0.
    # `half_gap` is the largest e of `_newtonian`, whose two pixels lie at f (1 -+ e). It stops at
    # 1/2, where their frequencies are a factor 3 apart and few sources pass through both.
    drift = min(fast * longest_time / high, 1)
    half_gap = min(fastest * longest_lag / (2 * high), 0.5)

    # The centre of a track moves by r Dtau for each e-fold of r, which counts against its width.
    track = fastest * longest_lag / distribution.setting.grid.track_width(fastest)
    # The width itself turns from a constant to r T over about half an e-fold.
    broadening = 2.0
    ends = _sharpness_of_ends(distribution, multiples, low, high, fastest, longest_time)
    table: tuple[float, ...] = ()
    if distribution.tabulated:
        # A table is read at the initial frequency, so drift turns its features in frequency into
        # features in r. One of plunges is read at the later pixel's frequency instead.
        plunges = distribution.population.from_plunges
        moved = half_gap / (1 + half_gap) if plunges else drift
        # The second entry keeps the ladder's stencil accurate where all else is smooth.
        table = moved / _PROFILE_WIDTH, 3.0
    factors = track, broadening, ends, *table

    # The ladder must resolve those factors, and its own Gaussians in ln kappa are then one more.
    # They are narrower in ln r by the slope d ln kappa / d ln r. For a linear chirp, that comes
    # from ln kappa = ln r - (11/3) ln(f - r tau). For an inspiral, kappa is r times the `secant`
    # of `_newtonian`, whose logarithmic slope is under 8 e^2.
    without_ladder = math.hypot(*factors)
    ladder = distribution.ladder(without_ladder)
    newtonian = distribution.population.waveform == "newtonian"
    slope = 1 + (8 * half_gap**2 if newtonian else 11 / 3 * drift)
    sharpness = math.hypot(*factors, slope / ladder.width)

    # Steps come in factors of 2^(1/4), so that nearby parameters share one lattice.
    step = max(_STEP * 2 ** (math.floor(-4 * math.log2(sharpness)) / 4), _FINEST_STEP)
    margin = _RUNG_REACH * ladder.spacing if distribution.tabulated else 0.0
    first = math.floor((math.log(slowest) - margin) / step)
    last = math.ceil((math.log(fastest) + margin) / step)
    return _Lattice(step * np.arange(first, last + 1, dtype=float), step, without_ladder)


def _sharpness_of_ends(
    distribution: WeightedDistribution,
    multiples: Array,
    low: float,
    high: float,
    rate: float,
    time: float,
) -> float:
    """How sharply the population's lowest or highest frequency cuts off the integrand in ln |r|.

    In the time tau, drift carries such an end by r tau, and a pair of pixels sees it blurred by
    half a track's width. The result is 0 if no source with this chirp `rate` can get from an end
    to the pixels, which lie between `low` and `high` (Hz), within this `time` (s).
    """
    population, width = distribution.population, distribution.setting.grid.track_width(rate)
    ends, distance = population.mixture.frequency, rate * time + 6 * width
    if population.waveform == "newtonian":
        lowest_start = low * (1 + 8 / 3 * distance / low) ** (-3 / 8)
    else:
        lowest_start = low - distance
    if lowest_start < ends.low * multiples.max() or high + distance > ends.high * multiples.min():
        return 2 * rate * time / width
    return 0.0


def _rates(
    distribution: WeightedDistribution,
    extent: Extent,
    harmonics: Array,
    low: float,
    high: float,
    time: Array,
) -> tuple[float, float, float]:
    """|r| of the slowest source, a fast one and the fastest, at pixels from `low` to `high` (Hz).

    A source's rate is fixed by its initial frequency, as the power 11/3, for which 4 is a bound.
    """
    grid = distribution.setting.grid
    # Harmonic k of an orbit has k F(e) times its rate at k times its frequency.
    shifts = harmonics[:, 1] - 8 / 3 * np.log(harmonics[:, 0])

    def rate(f: float, log_kappa: float) -> float:
        """At most 3 f / T, far past where `seen_density` has faded sources out."""
        return math.exp(min(log_kappa + 11 / 3 * math.log(f), math.log(3 * f / grid.window)))

    # The longest that a source can have been rising, and falling, since t = 0.
    risen, fallen = np.abs(time).max(), max(_WINDOWS * grid.window - time.min(), 0)
    if distribution.sign < 0:
        fallen = risen + _WINDOWS * grid.window
    fastest = rate(high, extent.fastest + shifts.max())
    above = 1 + (fastest * fallen + _WIDTHS * grid.resolution) / high
    fastest *= min(above, 1.5) ** 4  # none starts above 1.5 f_max
    slowest = rate(low, extent.slowest + shifts.min())
    slowest /= (1 + (slowest * risen + _WIDTHS * grid.resolution) / low) ** 4
    return slowest, rate(high, extent.fast + shifts.max()), fastest


@in_place
def _add_linear(
    weights: Array,
    ladder: Ladder,
    harmonics: Array,
    frequency: Array,
    time: Array,
    rates: Array,
    variance: Array,
    highest: float,
    drift: bool,
    edge: bool,
) -> None:
    """Linear chirps, Eq. (4): the source at (f, tau) with rate r started at f - r tau."""
    lowest, (centres, pairs) = math.exp(ladder.log_lowest), frequency.shape
    for h in range(len(harmonics)):
        factor, log_enhancement, weight = harmonics[h, 0], harmonics[h, 1], harmonics[h, 2]
        for k in range(len(rates)):
            circular = math.log(abs(rates[k]) / factor) - log_enhancement
            for c in range(centres):
                for p in range(pairs):
                    nu = (frequency[c, p] - rates[k] * time[p]) / factor
                    seen = variance[c, p, k] / factor**2
                    if nu + TAIL * math.sqrt(seen) < lowest:
                        continue
                    found = seen_density(ladder, nu, seen, circular, highest / factor, drift, edge)
                    weights[c, p, k] += weight / factor * found


def _newtonian(
    distribution: WeightedDistribution,
    sharpness: float,
    frequency: Array,
    time: Array,
    lag: Array,
    rates: Array,
    variance: Array,
) -> Array:
    """G for true inspirals, which obey df/dt = kappa f^(11/3).

    Here r is the slope of the chord between the two pixels, at frequencies f1, f2 = f (1 -+ e).
    The time between those is 3 (f1^(-8/3) - f2^(-8/3)) / (8 kappa), which gives kappa. The flow
    through f1 is the flow that there was through the initial frequency nu, kappa nu^(11/3) times
    the density there. Each pixel then has A^2 ~ f^(4/3) for a time ~ f^(-11/3).
    """
    setting, ends = distribution.setting, distribution.population.mixture.frequency
    f, lag = frequency[..., None], np.abs(lag)[:, None]
    e = np.clip(rates * lag / (2 * f), 1e-9, 0.99)
    log_first, log_second = np.log1p(-e), np.log1p(e)
    secant = 3 / 16 * (np.expm1(-8 / 3 * log_first) - np.expm1(-8 / 3 * log_second)) / e
    kappa = rates * secant * f ** (-11 / 3)
    nu = initial_frequency(f * (1 - e), kappa, time[:, None] - lag / 2)

    # A source that ends must last until the second pixel, and its flow is the same at any nu.
    looked_up = f * (1 + e) if distribution.population.from_plunges else nu
    weights = np.empty(kappa.shape)
    for p, later in enumerate((time + lag[:, 0] / 2).round(3).tolist()):
        ladder = distribution.ladder(sharpness, later)
        ladder = ladder._replace(log_lowest=-math.inf, log_highest=math.inf)
        weights[:, p] = _densities(ladder, looked_up[:, p].copy(), np.log(kappa[:, p]))
    log_both = 2 * np.log(f) + log_first + log_second
    weights *= np.exp((distribution.power - 11) / 3 * log_both) * rates / kappa
    weights *= looked_up ** ((11 - 2 * distribution.power) / 3)

    width = np.sqrt(variance) * (nu / f) ** (11 / 3) if setting.theory.edge else 1e-15 * nu
    highest = min(setting.grid.max_initial_frequency, ends.high)
    return weights * ndtr((nu - ends.low) / width) * ndtr((highest - nu) / width)


@kernel
def _densities(ladder: Ladder, nu: Array, log_kappa: Array) -> Array:
    """The ladder's own values, seen through no window."""
    values = np.empty(nu.shape)
    for at in np.ndindex(*nu.shape):
        log_rate = log_kappa[at] + 11 / 3 * math.log(nu[at])
        values[at] = seen_density(ladder, nu[at], 0.0, log_rate, math.inf, False, False)
    return values
