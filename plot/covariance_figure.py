"""The covariance against the separation of two pixels: the paper's Fig. 1."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.patheffects import withStroke

from ..analytic.views import CovarianceMap, covariance_map
from ..common.errors import InputError
from ..model import Population, Scenario
from ..model.arguments import public
from ..model.config.quantities import FREQUENCY, TIME
from ..model.config.si_values import Hertz
from ..model.constants import SOLAR_MASS
from . import style

_PAPER_FREQUENCY = 0.5e-3  # Hz: where Fig. 1 shows the covariance
# |chi|^2 = exp(-(x^2 + y^2) / 2) on the map's axes, so it falls to 1e-3 on a circle.
_CIRCLE_RADIUS = math.sqrt(2 * math.log(1e3))
_DECADES = 6  # of the colour scale, down from the variance
_DISTINCT_SLOPES = 0.1  # tracks closer than this would be drawn over each other
_HALO = [withStroke(linewidth=2.5, foreground="black")]


@public
def covariance(
    scenario: Scenario, frequency: Hertz | None = None, *, ax: Axes | None = None
) -> Figure:
    """The covariance of two pixels against their separation, as in Fig. 1 of Ji & Dai.

    Lines mark each population's tracks, and a circle holds the two-point part.

    Args:
        scenario: Whose theory to draw.
        frequency: Midway between the two pixels, in Hz or as a quantity. By default the paper's
            0.5 mHz, or as near as the band comes.
        ax: Your own axes to draw into.
    """
    low, high = scenario.grid.f_min, scenario.grid.f_max
    if frequency is None:
        frequency = min(max(_PAPER_FREQUENCY, low), high)
    elif not low <= frequency <= high:
        raise InputError(
            f"The frequency {frequency:g} Hz is outside the scenario's band. Give one from "
            f"{low:g} to {high:g} Hz."
        )
    covariance = covariance_map(scenario, frequency)
    peak, lags = covariance.values.max(), covariance.lags
    floor = 10.0**-_DECADES
    with style.panel(ax, height=5.8, width=7.2) as (drawn, axes):
        image = axes.pcolormesh(
            lags,
            lags,
            np.maximum(covariance.values / peak, floor),
            norm=LogNorm(floor, 1),
            cmap="magma",
            rasterized=True,
        )
        axes.figure.colorbar(
            image, ax=axes, extend="min", label=f"Covariance over its peak, {peak:.2g}", shrink=0.9
        )
        axes.add_patch(Circle((0, 0), _CIRCLE_RADIUS, fill=False, color="white", linestyle="--"))
        for name, population in scenario.populations.items():
            for mass in _marked_masses(scenario, population, covariance):
                slope = math.copysign(covariance.slope(abs(mass)), mass)
                text = rf"{style.label(name)}, {abs(mass) / SOLAR_MASS:.3g} $M_\odot$"
                _draw_track(axes, slope, lags[-1], text)
        axes.set(
            aspect="equal",
            xlim=(lags[0], lags[-1]),
            ylim=(lags[0], lags[-1]),
            xlabel=r"$(\tau_1 - \tau_2)\,/\,T$",
            ylabel=r"$2\pi\,(f_1 - f_2)\,T$",
            title=f"At {FREQUENCY.show(covariance.frequency)}, T = {TIME.show(covariance.window)}",
        )
        return drawn


def _marked_masses(
    scenario: Scenario, population: Population, covariance: CovarianceMap
) -> list[float]:
    """The mean mass here, and two deviations to either side if their tracks can be told apart.

    A mass is negative if its frequency falls. Sources that are removed count for nothing.
    """
    population = scenario.outline(population)
    mixture, groups = population.mixture, population.mixture.groups
    nu = np.array([covariance.frequency])
    (shares,) = population.amplitude_sums(nu, 0).by_group(
        scenario.resolved_amplitude(population, nu)
    )
    marked = []
    for sign in np.unique(groups.sign[shares > 0]):
        mean, square = (
            mixture.mass.moment(n)
            * np.average(np.exp(n * groups.log_mass), weights=shares * (groups.sign == sign))
            for n in (1, 2)
        )
        spread = 2 * math.sqrt(max(square - mean**2, 0))
        distinct = covariance.slope(mean + spread) - covariance.slope(mean) >= _DISTINCT_SLOPES
        masses = (mean - spread, mean, mean + spread) if distinct else (mean,)
        marked += [sign * mass for mass in masses if mass > 0]
    return marked


def _draw_track(axes: Axes, slope: float, reach: float, text: str) -> None:
    axes.axline((0, 0), slope=slope, color="white", linewidth=0.7, alpha=0.8)
    x = 0.97 * reach / max(1, abs(slope))
    axes.text(
        x,
        slope * x,
        text,
        color="white",
        fontsize=9,
        path_effects=_HALO,
        rotation=math.degrees(math.atan(slope)),
        rotation_mode="anchor",
        ha="right",
        va="bottom",
    )
