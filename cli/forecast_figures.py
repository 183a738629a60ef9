"""Forecasts as pictures: contours (the paper's Fig. 2), and their build-up with frequency."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from ..analytic.views import PowerBudget
from ..common.errors import InputError
from ..common.types import Array
from ..inference import Forecast
from ..inference.forecast.fisher_matrix import marginal_errors
from ..model.parameters import percent
from . import style
from .spectrum_figures import draw_strains, frequency_unit

LEVEL = 0.9
_HALF_WIDTH = 1.6449  # deviations that hold LEVEL of a normal law in one dimension
_RADIUS = math.sqrt(-2 * math.log(1 - LEVEL))  # and in two
_VIEW = 2.8  # deviations of the widest forecast, to either side
_LARGEST_ERROR = 10.0  # at which the build-up's axis ends

_STRAINS_PLACE = (0.66, 0.64, 0.32, 0.28)  # left, bottom, width and height, as shares of the figure


def ellipse(covariance: Array) -> Array:
    """The (2, points) outline that holds LEVEL of a centred normal law. NaN if it is unbounded."""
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


def contours_figure(
    forecasts: Mapping[str, Forecast], budgets: Mapping[str, PowerBudget]
) -> Figure:
    """The 90% contours of each parameter over its true value, and the characteristic strains."""
    names = shared_names([forecast.names for forecast in forecasts.values()])
    covariances = [_covariance_of(names, forecast) for forecast in forecasts.values()]
    errors = np.sqrt([np.diag(covariance) for covariance in covariances])
    views = _VIEW * np.where(np.isfinite(errors), errors, 0).max(axis=0)
    views[views == 0] = 1
    cells = max(len(names), 2)
    with style.figure(height=style.WIDTH * 0.92, by_hand=True) as drawn:
        layout = drawn.add_gridspec(
            cells, cells, left=0.09, right=0.98, bottom=0.07, top=0.92, wspace=0.08, hspace=0.08
        )
        for column, row in combinations_with_replacement(range(len(names)), 2):
            axes = drawn.add_subplot(layout[row, column])
            axes.set_xlim(1 - views[column], 1 + views[column])
            if row == column:
                _draw_marginals(axes, errors[:, row], views[row])
            else:
                axes.set_ylim(1 - views[row], 1 + views[row])
                _draw_ellipses(axes, [c[np.ix_([column, row], [column, row])] for c in covariances])
            _label_cell(axes, names, row, column)
        draw_strains(drawn.add_axes(_STRAINS_PLACE), budgets)
        handles = [
            Line2D([], [], color=style.colour(index), label=style.label(name))
            for index, name in enumerate(forecasts)
        ]
        drawn.legend(handles=handles, loc="upper center", ncols=4, title="90% regions")
        return drawn


def build_up_figure(forecast: Forecast) -> Figure:
    """Each parameter's error from the band up to a frequency."""
    unit, size = frequency_unit(forecast.frequencies[-1])
    errors = np.array([marginal_errors(matrix) for matrix in forecast.cumulative])
    with style.figure(height=3.3) as drawn:
        axes = drawn.subplots()
        for name, column in zip(forecast.names, errors.T, strict=True):
            shown = np.where(column < _LARGEST_ERROR, 100 * column, np.nan)
            axes.plot(forecast.frequencies / size, shown, ".-", ms=4, label=style.label(name))
        axes.set(xlabel=f"Highest frequency used [{unit}]", ylabel="Forecast error")
        if (errors < _LARGEST_ERROR).any():
            axes.set_yscale("log")
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}%"))
        axes.grid(axis="y", which="both", alpha=0.2)
        drawn.legend(loc="outside right upper")
        return drawn


def _covariance_of(names: Sequence[str], forecast: Forecast) -> Array:
    indices = [forecast.names.index(name) for name in names]
    return forecast.covariance[np.ix_(indices, indices)]


def _draw_ellipses(axes: Axes, covariances: Sequence[Array]) -> None:
    for index, covariance in enumerate(covariances):
        outline = 1 + ellipse(covariance)
        axes.plot(*outline, color=style.colour(index))
        axes.fill(*outline, color=style.colour(index), alpha=0.08)


def _draw_marginals(axes: Axes, errors: Array, view: float) -> None:
    """Each forecast's density with its central 90% shaded, and that interval's half-width."""
    for index, error in enumerate(errors):
        colour = style.colour(index)
        if np.isfinite(error):
            x = np.linspace(-view, view, 400)
            density = np.exp(-((x / error) ** 2) / 2)
            axes.plot(1 + x, density, color=colour)
            inside = (abs(x) < _HALF_WIDTH * error).tolist()
            axes.fill_between(1 + x, density, where=inside, color=colour, alpha=0.08)
        text = ("±" if np.isfinite(error) else "") + percent(_HALF_WIDTH * error)
        place = (0.99, 0.97 - 0.1 * index)
        axes.text(*place, text, color=colour, ha="right", va="top", transform=axes.transAxes)
    axes.set(ylim=(0, 1.3), yticks=[])
    axes.spines["left"].set_visible(False)


def _label_cell(axes: Axes, names: Sequence[str], row: int, column: int) -> None:
    bottom, left = row == len(names) - 1, column == 0 and row > 0
    axes.locator_params(axis="x", nbins=4)
    axes.tick_params(labelbottom=bottom, labelleft=left, labelsize=9)
    axes.set_xlabel(style.label(f"{names[column]} / truth") if bottom else "")
    axes.set_ylabel(style.label(f"{names[row]} / truth") if left else "")
