"""Two views of a scenario's theory: who holds the power, and where the covariance lies.

They are what Figs. 1 and 2 of Ji & Dai (2025) show.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..common.types import Array
from ..model import Grid, Scenario
from ..model.background import BACKGROUND
from ..model.waveform import chirp_rate
from .assemble import gaussian_means, moments
from .effects.envelope import mean_gain

MAP_REACH = 12.0
"""How far the covariance is mapped along each axis: three times the two-point part's radius."""

_MAP_STEP = 0.15  # between lags, in T and in 1 / (2 pi T): several to the narrowest feature


@dataclass(frozen=True, eq=False)
class PowerBudget:
    """The mean spectrum of the noise and of each population, as (n_f, n_tau) arrays on `grid`.

    A background counts among the `populations`, under the name "background".
    Divided by `gain`, the power in TDI channels is that of the strain that would give it.
    """

    grid: Grid
    noise: Array
    populations: dict[str, Array]
    gain: Array | float = 1.0

    @property
    def total(self) -> Array:
        return sum(self.populations.values(), self.noise)


@dataclass(frozen=True, eq=False)
class CovarianceMap:
    """C between two pixels that lie either side of `frequency`, against their separation.

    `values[i, j]` is at 2 pi (f1 - f2) T = `lags[i]` and (tau1 - tau2) / T = `lags[j]`.
    """

    frequency: float
    window: float
    lags: Array
    values: Array

    def slope(self, mass: float) -> float:
        """The slope on this map of a chirp mass's track: 2 pi r T^2."""
        return 2 * math.pi * chirp_rate(self.frequency, mass) * self.window**2


def power_budget(scenario: Scenario) -> PowerBudget:
    """Split the mean spectrum by its origin."""
    noise = moments(scenario, populations=()).mean
    alone = {name: moments(scenario, populations=(name,)).mean for name in scenario.populations}
    sources = {name: mean - noise for name, mean in alone.items()}
    if scenario.background.omega:
        noise, sources[BACKGROUND] = gaussian_means(scenario)
    gain = mean_gain(scenario.detector, scenario.grid.frequencies[:, None])
    return PowerBudget(scenario.grid, noise, sources, gain)


def characteristic_strain(power: Array, grid: Grid) -> Array:
    """h_c = sqrt(f S), where S = 4 sqrt(pi) T <power> is the one-sided PSD, averaged over time."""
    psd = 4 * math.sqrt(math.pi) * grid.window * power.mean(axis=1)
    return np.sqrt(grid.frequencies * psd.clip(min=0))


def covariance_map(scenario: Scenario, frequency: float) -> CovarianceMap:
    """The covariance around `frequency`, and around the middle of the scenario's time span."""
    steps = round(MAP_REACH / _MAP_STEP)
    lags = _MAP_STEP * np.arange(-steps, steps + 1, dtype=float)
    later = np.column_stack([_at_time_lag(scenario, frequency, lag) for lag in lags[steps:]])
    earlier = later[::-1, :0:-1]  # swapping the two pixels reverses both lags
    return CovarianceMap(frequency, scenario.grid.window, lags, np.hstack([earlier, later]))


def _at_time_lag(scenario: Scenario, frequency: float, lag: float) -> Array:
    """One column of the map, from a grid that has just its two times, `lag` windows apart."""
    grid = scenario.grid
    middle = (grid.times[0] + grid.times[-1]) / 2
    fine = Grid(
        window=grid.window,
        f_min=frequency - MAP_REACH / 2 * grid.resolution,
        f_max=frequency + (MAP_REACH / 2 + _MAP_STEP / 4) * grid.resolution,
        t_min=middle - lag / 2 * grid.window,
        t_max=middle + (lag / 2 + _MAP_STEP / 4) * grid.window,
        f_step=_MAP_STEP / 2,
        t_step=max(lag, _MAP_STEP),
        taper_width=grid.taper_width,
    )
    covariance = moments(Scenario(**{**dict(scenario), "grid": fine})).covariance
    pixels = np.arange(fine.size).reshape(fine.shape)
    return covariance.entry(pixels[:, -1], pixels[::-1, 0])
