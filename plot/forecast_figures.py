"""Forecasts as pictures: contours (the paper's Fig. 2), and their build-up with frequency."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..analytic.views import power_budget
from ..common.errors import InputError
from ..common.types import Array
from ..inference import Forecast
from ..inference.forecast.fisher_matrix import marginal_errors
from ..model import Scenario
from ..model.arguments import public
from ..model.parameters import logarithmic, show_errors
from . import style
from .labels import Labels, symbols
from .spectrum_figure import draw_strains, frequency_unit

LEVEL = 0.9
_HALF_WIDTH = NormalDist().inv_cdf((1 + LEVEL) / 2)  # deviations that hold LEVEL in one dimension
_RADIUS = math.sqrt(-2 * math.log(1 - LEVEL))  # and in two
_VIEW = 2.8  # deviations of the widest forecast, to either side
_LARGEST_ERROR = 10.0  # at which the build-up's axis ends

# The strains' panel, in the empty corner: left, bottom, width and height, as shares of the figure.
_STRAINS_PLACE = (0.66, 0.64, 0.32, 0.28)
_STRAINS_PLACE_BESIDE_THREE = (0.73, 0.71, 0.25, 0.21)  # whose middle cell reaches further in


def ellipse(covariance: Array) -> Array:
    """The (2, points) outline that holds LEVEL of a centred Gaussian. NaN if it is unbounded."""
    angles = np.linspace(0, 2 * math.pi, 200)
    if not np.isfinite(covariance).all():
        return np.full((2, len(angles)), np.nan)
    variances, axes = np.linalg.eigh(covariance)
    return _RADIUS * (axes * np.sqrt(variances.clip(min=0))) @ [np.cos(angles), np.sin(angles)]


def shared_names(free: Sequence[Sequence[str]]) -> list[str]:
    """The parameters that are free in every scenario, and so can be drawn together."""
    names = [name for name in free[0] if all(name in other for other in free)]
    if not names:
        raise InputError("The scenarios share no free parameter to draw. Take them one at a time.")
    return names


@public
def forecast(
    forecast: Forecast | Mapping[str, Forecast],
    scenario: Scenario | Mapping[str, Scenario] | None = None,
    *,
    labels: Labels = None,
) -> Figure:
    """The 90% contours of each parameter over its true value, as in Fig. 2 of Ji & Dai.

    The diagonal gives the half-width of each 90% interval.

    Args:
        forecast: What `fisher` returned, or several of those by name, to overlay the parameters
            that they share.
        scenario: Adds the characteristic strain of each population and of the noise. Several
            forecasts take as many scenarios, under the same names.
        labels: Your own labels, by parameter.
    """
    forecasts = _by_name(forecast, Forecast, "forecast")
    scenarios = {} if scenario is None else _by_name(scenario, Scenario, "scenario")
    if scenarios and scenarios.keys() != forecasts.keys():
        raise InputError("Give one scenario for one forecast, or several under the same names.")
    budgets = {name: power_budget(scenarios[name]) for name in forecasts if scenarios}
    names = shared_names([each.names for each in forecasts.values()])
    shown = symbols(names, labels)
    covariances = [covariance_of(names, each) for each in forecasts.values()]
    errors = np.sqrt([np.diag(covariance) for covariance in covariances])
    views = _VIEW * np.where(np.isfinite(errors), errors, 0).max(axis=0)
    views[views == 0] = 1
    centres = 1.0 * logarithmic(tuple(names))  # a slope is shown less its truth, not over it
    cells = max(len(names), 2 if budgets else 1)
    side = style.WIDTH if budgets else min(style.WIDTH, 2.5 + 1.7 * cells)
    with style.figure(height=0.92 * side, width=side, by_hand=True) as drawn:
        margins = {"left": 0.8 / side, "bottom": 0.65 / side, "top": 1 - 0.7 / side, "right": 0.98}
        layout = drawn.add_gridspec(cells, cells, wspace=0.08, hspace=0.08, **margins)
        for column, row in combinations_with_replacement(range(len(names)), 2):
            axes = drawn.add_subplot(layout[row, column])
            axes.set_xlim(centres[column] - views[column], centres[column] + views[column])
            if row == column:
                _draw_marginals(axes, names[row], centres[row], errors[:, row], views[row])
            else:
                pair = [column, row]
                axes.set_ylim(centres[row] - views[row], centres[row] + views[row])
                _draw_ellipses(axes, centres[pair], [c[np.ix_(pair, pair)] for c in covariances])
            _label_cell(axes, names, shown, row, column)
        if budgets:
            place = _STRAINS_PLACE_BESIDE_THREE if cells == 3 else _STRAINS_PLACE
            draw_strains(drawn.add_axes(place), budgets)
        handles = [
            Line2D([], [], color=style.colour(index), label=style.label(name))
            for index, name in enumerate(forecasts)
            if name
        ]
        informed = any(any(each.prior_information) for each in forecasts.values())
        title = "Fisher forecast, 90% regions" + ", without the priors" * informed
        drawn.legend(handles=handles, loc="upper center", ncols=4, title=title)
        return drawn


@public
def build_up(forecast: Forecast, *, labels: Labels = None, ax: Axes | None = None) -> Figure:
    """Each parameter's marginal error, as the band is widened upward.

    Args:
        forecast: What `fisher` returned.
        labels: Your own labels, by parameter.
        ax: Your own axes to draw into.
    """
    unit, size = frequency_unit(forecast.frequencies[-1])
    errors = np.array([marginal_errors(matrix) for matrix in forecast.cumulative])
    each = zip(symbols(forecast.names, labels), logarithmic(forecast.names), errors.T, strict=True)
    with style.panel(ax, height=3.3) as (drawn, axes):
        for symbol, log, column in each:
            name = symbol if log else f"{symbol} (100% is 1)"
            shown = np.where(column < _LARGEST_ERROR, 100 * column, np.nan)
            axes.plot(forecast.frequencies / size, shown, ".-", ms=4, label=name)
        axes.set(xlabel=f"Highest frequency used [{unit}]", ylabel="Forecast error")
        if (errors < _LARGEST_ERROR).any():
            axes.set_yscale("log")
            style.plain_log_ticks(axes.yaxis, "{x:g}%")
        axes.grid(axis="y", which="both", alpha=0.2)
        axes.legend(**({} if ax else {"loc": "upper left", "bbox_to_anchor": (1, 1)}))
        return drawn


def _by_name(given: Any, kind: type, argument: str) -> dict[str, Any]:
    """One value, under an empty name, or a mapping of them. A scenario may be named."""
    named = dict(given) if isinstance(given, Mapping) else {"": given}
    if kind is Scenario:
        named = {k: Scenario.load(v) if isinstance(v, str | Path) else v for k, v in named.items()}
    if not named or not all(isinstance(value, kind) for value in named.values()):
        raise InputError(
            f"{argument} cannot be this {type(given).__name__}. Give a {kind.__name__}, or a "
            "dictionary of them by name."
        )
    return {str(name): value for name, value in named.items()}


def covariance_of(names: Sequence[str], forecast: Forecast, priors: bool = False) -> Array:
    """The covariance of these parameters' logarithms, marginalised over the others."""
    indices = [forecast.names.index(name) for name in names]
    whole = forecast.covariance_with_priors if priors else forecast.covariance
    return whole[np.ix_(indices, indices)]


def _draw_ellipses(axes: Axes, centre: Array, covariances: Sequence[Array]) -> None:
    for index, covariance in enumerate(covariances):
        outline = centre[:, None] + ellipse(covariance)
        axes.plot(*outline, color=style.colour(index))
        axes.fill(*outline, color=style.colour(index), alpha=0.08)


def _draw_marginals(axes: Axes, name: str, centre: float, errors: Array, view: float) -> None:
    """Each forecast's density with its central 90% shaded, and that interval's half-width."""
    for index, error in enumerate(errors):
        colour = style.colour(index)
        if np.isfinite(error):
            x = np.linspace(-view, view, 400)
            density = np.exp(-((x / error) ** 2) / 2)
            axes.plot(centre + x, density, color=colour)
            inside = (abs(x) < _HALF_WIDTH * error).tolist()
            axes.fill_between(centre + x, density, where=inside, color=colour, alpha=0.08)
        text = ("±" if np.isfinite(error) else "") + show_errors([name], [_HALF_WIDTH * error])[0]
        place = (0.99, 0.97 - 0.1 * index)
        axes.text(*place, text, color=colour, ha="right", va="top", transform=axes.transAxes)
    axes.set(ylim=(0, 1.3), yticks=[])
    axes.spines["left"].set_visible(False)


def _label_cell(
    axes: Axes, names: Sequence[str], shown: Sequence[str], row: int, column: int
) -> None:
    bottom, left = row == len(names) - 1, column == 0 and row > 0
    axes.locator_params(axis="x", nbins=4)
    axes.tick_params(labelbottom=bottom, labelleft=left, labelsize=9)
    signs = np.where(logarithmic(tuple(names)), "/", "\N{MINUS SIGN}")
    axes.set_xlabel(f"{shown[column]} {signs[column]} truth" if bottom else "")
    axes.set_ylabel(f"{shown[row]} {signs[row]} truth" if left else "")
