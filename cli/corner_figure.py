"""A posterior as a corner plot, with the truth and the Fisher forecast if they are known."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import corner
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..common.types import Array
from ..inference import Forecast, Posterior
from ..model.parameters import heading
from . import style
from .forecast_figures import LEVEL, ellipse

_TAIL = 0.002  # of the draws, left off each end of an axis
_MARGIN = 0.15  # of an axis, added at each end
_TALLEST = 2.0  # times the histogram: how far its axis may stretch to hold the forecast


def corner_figure(
    posterior: Posterior, truth: Array | None = None, forecast: Forecast | None = None
) -> Figure:
    """The 50% and 90% regions. The forecast is drawn about the truth, normal in ln(parameters)."""
    headings, sizes = zip(*map(heading, posterior.names, posterior.median), strict=True)
    samples = posterior.samples / sizes
    centre = None if truth is None else truth / sizes
    labels = list(map(style.label, headings))
    side = min(style.WIDTH, 3.5 + 1.3 * len(labels))
    with style.figure(height=side, width=side, by_hand=True) as drawn:
        _draw_samples(drawn, samples, centre)
        drawn.subplots_adjust(left=0.9 / side, bottom=0.9 / side, right=0.98, top=1 - 0.4 / side)
        _label_axes(drawn, labels)
        handles = [Line2D([], [], color=style.MEASURED, label="posterior, 50% and 90%")]
        if centre is not None:
            _draw_truth(drawn, centre)
            handles.append(Line2D([], [], color=style.INK, linewidth=1, label="truth"))
            if forecast is not None:
                _draw_forecast(drawn, centre, forecast)
                handles.append(Line2D([], [], color=style.PREDICTED, ls="--", label="Fisher, 90%"))
        drawn.legend(handles=handles, loc="upper center", ncols=3, fontsize=9)
        return drawn


def _draw_samples(drawn: Figure, samples: Array, centre: Array | None) -> None:
    corner.corner(
        samples,
        fig=drawn,
        range=_ranges(samples, centre),
        bins=30,
        smooth=1.0,
        levels=(0.5, LEVEL),
        color=style.MEASURED,
        plot_datapoints=False,
        plot_density=False,
        fill_contours=True,
        max_n_ticks=4,
        hist_kwargs={"density": True, "histtype": "stepfilled", "alpha": 0.45},
        quiet=True,
    )


def _ranges(samples: Array, centre: Array | None) -> list[tuple[float, float]]:
    low, high = np.quantile(samples, [_TAIL, 1 - _TAIL], axis=0)
    if centre is not None:
        low, high = np.minimum(low, centre), np.maximum(high, centre)
    return list(zip(low - _MARGIN * (high - low), high + _MARGIN * (high - low), strict=True))


def _cells(drawn: Figure, size: int) -> Iterator[tuple[Axes, int, int]]:
    for column, row in combinations_with_replacement(range(size), 2):
        yield drawn.axes[size * row + column], row, column


def _label_axes(drawn: Figure, labels: list[str]) -> None:
    for axes, row, column in _cells(drawn, len(labels)):
        if row == len(labels) - 1:
            axes.set_xlabel(labels[column])
        if column == 0 and row > 0:
            axes.set_ylabel(labels[row])


def _draw_truth(drawn: Figure, centre: Array) -> None:
    """corner can do this itself, but not for a single parameter."""
    for axes, row, column in _cells(drawn, len(centre)):
        axes.axvline(centre[column], color=style.INK, linewidth=1)
        if row != column:
            axes.axhline(centre[row], color=style.INK, linewidth=1)


def _draw_forecast(drawn: Figure, centre: Array, forecast: Forecast) -> None:
    for axes, row, column in _cells(drawn, len(centre)):
        error = forecast.fractional_errors[row]
        if row != column:
            pair = [column, row]
            with np.errstate(over="ignore"):  # a barely constrained parameter runs off the page
                x, y = centre[pair, None] * np.exp(ellipse(forecast.covariance[np.ix_(pair, pair)]))
        else:
            x = np.linspace(max(axes.get_xlim()[0], 1e-3 * centre[row]), axes.get_xlim()[1], 200)
            y = np.exp(-((np.log(x / centre[row]) / error) ** 2) / 2)
            y /= np.sqrt(2 * np.pi) * error * x
            top = axes.get_ylim()[1]
            axes.set_ylim(0, np.clip(1.05 * y.max(), top, _TALLEST * top))
        axes.plot(x, y, "--", color=style.PREDICTED, scalex=False, scaley=False)
