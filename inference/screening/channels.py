"""TDI channels that are dead, negated or mislabelled, and data of the other generation.

Below 10 mHz, signal and noise both nearly cancel in T = (X + Y + Z) / sqrt(3). A dead channel
leaves T with 0.4 of the power of A or E, A, E and T taken for X, Y and Z with 1, and a negated
channel with 1.6. Pixels are counted and not summed, so that no burst or line decides.
"""

import math

import numpy as np
from scipy.special import bdtrc, ndtri_exp

from ...analytic.effects.envelope import transfer
from ...common.types import Array, Complex
from ...model import TDI, Grid, Scenario
from ...model.detector import COMBINATIONS
from ...sim import morlet_transform
from .findings import OTHER, Outlier
from .level import Expected, Level, correlated

_UNEQUAL_ARMS = 0.02  # of the power of A or E: room for what arms 1 % apart leak into T
_NOISE_ERROR = 2.5  # the factor by which the noise in T may exceed the scenario's
_DEAD = 0.03  # of the other channels' power
_ROTATION = np.array([COMBINATIONS[name] for name in "AET"])


def whole(grid: Grid, kind: str, significance: float, cause: str, remedy: str) -> Outlier:
    """An outlier that fills the band and the record."""
    return Outlier(kind, grid.f_min, grid.f_max, *grid.record, significance, cause, remedy)


def dead_channel(grid: Grid, name: str | None) -> Outlier:
    """The finding for a channel that holds nothing."""
    cause = f"The channel {name} is dead." if name else "The data are constant throughout."
    remedy = "Check that the right column or dataset was read."
    if name in ("X", "Y", "Z"):
        remedy += " If it is lost, give one sound channel alone, and set detector.channel to it."
    return whole(grid, "channel", math.inf, cause, remedy)


def broken_channels(scenario: Scenario, data: TDI) -> list[Outlier]:
    """One outlier if X, Y and Z do not cancel in T, with what would make them."""
    grid, detector = scenario.grid, scenario.detector
    pixels = np.array([morlet_transform(data[name], grid) for name in "XYZ"])
    noises = [detector.tdi_noise(grid.frequencies, 1.0, 0.0)]
    noises += [] if scenario.noise.silent else [scenario.noise.tdi(grid.frequencies, detector)]
    limit = _UNEQUAL_ARMS + _NOISE_ERROR * np.max([n.tt / n.aa for n in noises], axis=0)[:, None]
    count = round(
        grid.size / correlated(grid.f_step, grid.n_f) / correlated(grid.t_step, grid.n_tau)
    )

    def chance(pixels: Complex) -> float:
        """Even at the limit, under half of the pixels of sound data would be above it."""
        a, e, t = np.abs(np.tensordot(_ROTATION, pixels, 1)) ** 2
        return float(bdtrc(round(count * np.mean(t > limit * (a + e) / 2)) - 1, count, 0.5))

    if (p := chance(pixels)) > OTHER:
        return []
    powers = np.median(np.abs(pixels) ** 2, axis=(1, 2))
    faintest = int(powers.argmin())
    cause = "X, Y and Z do not cancel in the null channel T, as Michelson channels do."
    remedy = "Check that they are three different channels, in one unit and on one clock."
    # If the third is really T, it is as faint as the limit allows.
    if powers[faintest] < (_DEAD + (faintest == 2) * limit.mean()) * np.median(powers):
        one, other = np.delete(pixels / np.linalg.norm(pixels, axis=0).clip(1e-300), faintest, 0)
        # Two Michelson channels share an arm, and have the correlation -1/2. A and E have none.
        if np.vdot(one, other).real < -0.2 * np.linalg.norm(one) * np.linalg.norm(other):
            return [dead_channel(grid, "XYZ"[faintest])]
        cause = "The three channels look like A, E and T, given as X, Y and Z."
        remedy = "Give X, Y and Z, or one series with its tdi_channel set to A or E."
    for name, signs in zip("XYZ", 1 - 2 * np.eye(3), strict=True):
        if chance(pixels * signs.astype(complex)[:, None, None]) > 0.5:
            cause, remedy = f"The channel {name} is negated.", f"Multiply {name} by -1."
    return [
        whole(grid, "channel", -float(ndtri_exp(math.log(p))) if p else math.inf, cause, remedy)
    ]


def other_generation(
    scenario: Scenario, grid: Grid, expected: Expected, level: Level
) -> list[Outlier]:
    """One outlier if the data's level is within the priors only for the other generation."""
    detector = scenario.detector
    name = "tdi-2" if detector.response == "tdi-1.5" else "tdi-1.5"
    f = grid.frequencies[:, None]
    gain = transfer(detector.model_copy(update={"response": name}), f) / transfer(detector, f)
    low, high = expected.extreme(0), expected.extreme(1)

    def outside(mean: Array) -> float:
        """By how many of the level's errors, at the worst frequency."""
        misses = np.log(np.maximum(low / mean, mean / high)).mean(axis=1)
        return float(misses.max()) * math.sqrt(level.dof)

    limit, miss = 5.0, outside(level.fitted)
    if miss < 2 * limit or outside(level.fitted / gain) > limit:
        return []
    cause = f"The spectrum has the level and shape of {name}, and not of {detector.response}."
    return [whole(grid, "generation", miss, cause, f'Set detector.response = "{name}".')]
