"""How much A^power passes through a point of the time-frequency plane, at each chirp rate.

G(f, tau, r) d ln r df is the mean of A^power, counting a source only if it is at frequency f at
time tau with chirp rate r. The mean spectrum is its sum over r, and the four-point term its sum
against the shape of a track. The sum runs on a uniform lattice in ln r, which converges
exponentially once the step resolves both.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ...common.jit import kernel
from ...common.types import Array
from ...model import Scenario
from .weighted_distribution import AMPLITUDE, CUT_WIDTH, SourceLaw

TAIL = 6.5
"""The mass law is followed to this many standard deviations, where it is 7e-10 of its peak."""

_FINEST_STEP = 2.0**-12


@dataclass(frozen=True)
class RateDensity:
    """`weights[..., k]` is G d ln r at the chirp rate `rates[k]`."""

    rates: Array
    weights: Array


class Births(NamedTuple):
    """A SourceLaw as plain numbers, for the compiled kernels."""

    power: float
    log_norm: float
    rate_mean: float
    rate_std: float
    log_lowest: float


def births(law: SourceLaw) -> Births:
    lowest = math.log(law.population.nu_min)
    return Births(float(law.power), law.log_norm, law.rate_mean, law.rate_std, lowest)


def rate_density(
    scenario: Scenario,
    law: SourceLaw,
    frequency: Array,
    time: Array,
    lag: Array,
    blur: Array,
) -> RateDensity:
    """G for pairs of pixels with mean `frequency` (C, P), mean `time` (P,) and time `lag` (P,).

    `blur` (C, P) is a variance in frequency beyond the window's own.
    """
    theory, grid = scenario.theory, scenario.grid
    time = time if theory.drift else np.zeros_like(time)
    harmonics = law.harmonics
    step, log_rates = _lattice(scenario, law, harmonics, frequency, time, lag)
    rates = np.exp(log_rates)
    # A pixel sees births in a Gaussian of this variance, and a product of pixels in half of it.
    seen = (grid.resolution**2 + (rates * grid.window) ** 2) / law.power
    variance = seen + blur[..., None]
    if law.population.waveform == "newtonian":
        weights, nu, strength = _newtonian(scenario, law, frequency, time, lag, rates, variance)
    else:
        weights = np.zeros(variance.shape)
        limits = grid.birth_limit, theory.drift, theory.edge
        _add_linear(weights, births(law), harmonics, frequency, time, log_rates, variance, *limits)
        nu = np.maximum(frequency[..., None] - rates * time[:, None], law.population.nu_min)
        strength = AMPLITUDE * rates / nu**3 if law.population.snr_max else nu
    log_limit = None
    if law.population.snr_max is not None:
        log_limit = np.log(scenario.resolved_amplitude(law.population, nu) / strength)
    weights *= step * law.distance_moment(log_limit)
    return RateDensity(rates, weights)


def _lattice(
    scenario: Scenario, law: SourceLaw, harmonics: Array, frequency: Array, time: Array, lag: Array
) -> tuple[float, Array]:
    """The step and the nodes in ln r that cover and resolve the integrand at these pixels."""
    grid, population = scenario.grid, law.population
    low, high, latest = frequency.min(), frequency.max(), np.abs(time).max()
    shifts = law.weighted_rate_mean + harmonics[:, 1] - 8 / 3 * np.log(harmonics[:, 0])

    def rate(f: float, shift: float) -> float:
        return math.exp(min(shift + 11 / 3 * math.log(f), math.log(3 * f / grid.window)))

    earliest = max(3 * grid.window - time.min(), 0)  # windows see births above their frequency
    fastest = rate(high, shifts.max() + TAIL * law.rate_std)
    fastest *= min(1 + (fastest * earliest + 4 * grid.resolution) / high, 1.5) ** 4
    slowest = rate(low, shifts.min() - TAIL * law.rate_std)
    slowest /= (1 + (slowest * latest + 4 * grid.resolution) / low) ** 4

    jacobian = 1 + 11 / 3 * min(rate(high, shifts.max() + 3 * law.rate_std) * latest / high, 1)
    seen = math.hypot(grid.resolution, fastest * grid.window)
    sharpness = [jacobian / law.rate_std, 2.0, fastest * np.abs(lag).max() / seen]
    if low - fastest * latest - 6 * seen < population.nu_min * harmonics[:, 0].max():
        sharpness.append(2 * fastest * latest / seen)  # the edge at nu_min, carried along by drift
    if population.snr_max is not None:
        sharpness.append(jacobian / CUT_WIDTH)
    # A step of 0.84 standard deviations integrates a Gaussian to 1e-12. Steps come from a fixed
    # ladder, so that nearby parameters share one lattice.
    step = max(2 ** (math.floor(-4 * math.log2(math.hypot(*sharpness)) - 1) / 4), _FINEST_STEP)
    first, last = math.floor(math.log(slowest) / step), math.ceil(math.log(fastest) / step)
    return step, step * np.arange(first, last + 1, dtype=float)


@kernel
def birth_density(
    law: Births,
    nu: float,
    variance: float,
    log_rate: float,
    highest: float,
    drift: bool,
    edge: bool,
) -> float:
    """P(nu) P(ln r) (A D)^power, averaged over births that are normal about `nu`.

    The density is Gaussian in ln nu, so taking the births as log-normal, with the same mean and
    variance, makes the average a closed form. Without `drift` it is the density at `nu` itself.
    Births within about two widths of zero are faded out: no real source is there, and the
    log-normal's long tail would invent some.
    """
    if nu <= math.sqrt(variance):
        return 0.0
    spread = variance / nu**2
    smoothing = spread if drift else 0.0
    y = math.log(nu) - smoothing / 2
    z = (log_rate - law.rate_mean - 11 / 3 * y) / law.rate_std
    if abs(z - law.power * law.rate_std) > 8 + 30 * math.sqrt(smoothing) / law.rate_std:
        return 0.0
    decline = 11 / 3 + 3 * law.power
    slope = 11 / 3 * z / law.rate_std - decline
    narrowing = 1 + smoothing * (11 / 3 / law.rate_std) ** 2
    exponent = law.log_norm + law.power * log_rate - decline * y - z**2 / 2
    exponent -= (4 * smoothing) ** 4
    density = math.exp(exponent + smoothing * slope**2 / (2 * narrowing)) / math.sqrt(narrowing)
    if not edge:
        return density if math.log(nu) >= law.log_lowest - 1e-12 else 0.0
    y += smoothing * slope / narrowing
    width = math.sqrt(2 * spread / narrowing)
    for margin in (y - law.log_lowest, math.log(highest) - y):
        if margin < 6 * width:
            density *= math.erfc(-margin / width) / 2
    return density


@kernel
def _add_linear(
    weights: Array,
    law: Births,
    harmonics: Array,
    frequency: Array,
    time: Array,
    log_rates: Array,
    variance: Array,
    birth_limit: float,
    drift: bool,
    edge: bool,
) -> None:
    """Linear chirps: the source at (f, tau) with rate r was born at f - r tau."""
    rates, widths, lowest = np.exp(log_rates), np.sqrt(variance), math.exp(law.log_lowest)
    for h in range(len(harmonics)):
        factor, log_enhancement, weight = harmonics[h]
        circular = log_rates - math.log(factor) - log_enhancement
        for c, p in np.ndindex(*frequency.shape):
            for k in range(len(rates)):
                nu = (frequency[c, p] - rates[k] * time[p]) / factor
                if nu + TAIL * widths[c, p, k] / factor < lowest:
                    continue
                seen = variance[c, p, k] / factor**2
                density = birth_density(
                    law, nu, seen, circular[k], birth_limit / factor, drift, edge
                )
                weights[c, p, k] += weight / factor * density


def _newtonian(
    scenario: Scenario,
    law: SourceLaw,
    frequency: Array,
    time: Array,
    lag: Array,
    rates: Array,
    variance: Array,
) -> tuple[Array, Array, Array]:
    """G, birth frequency and A D at birth for true inspirals, which obey df/dt = kappa f^(11/3).

    Here r is the slope of the chord between the two pixels, at frequencies f (1 -+ e). P(nu) is
    the steady state of this motion, so the density changes with time only at its edge.
    """
    f, lag = frequency[..., None], np.abs(lag)[:, None]
    e = np.clip(rates * lag / (2 * f), 1e-9, 0.99)
    log_first, log_second = np.log1p(-e), np.log1p(e)
    secant = 3 / 16 * (np.expm1(-8 / 3 * log_first) - np.expm1(-8 / 3 * log_second)) / e
    kappa = rates * secant * f ** (-11 / 3)
    z = (np.log(kappa) - law.rate_mean) / law.rate_std
    log_both = 2 * np.log(f) + log_first + log_second
    log_weights = law.log_norm + law.power * np.log(kappa) + (law.power - 11) / 3 * log_both
    weights = np.exp(log_weights - z**2 / 2) * rates / kappa

    first = f * (1 - e)
    since_birth = 1 + 8 / 3 * kappa * first ** (8 / 3) * (time[:, None] - lag / 2)
    nu = first * np.maximum(since_birth, 1e-3) ** (-3 / 8)
    width = np.sqrt(variance) * (nu / f) ** (11 / 3) if scenario.theory.edge else 1e-15 * nu
    weights *= ndtr((nu - law.population.nu_min) / width)
    weights *= ndtr((scenario.grid.birth_limit - nu) / width)
    return weights, nu, AMPLITUDE * kappa * nu ** (2 / 3)
