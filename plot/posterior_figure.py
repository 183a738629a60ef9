"""A posterior as a corner plot, with the truth and the Fisher forecast if they are known."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..common.errors import InputError
from ..common.types import Array
from ..inference import Forecast, Posterior
from ..model import Scenario
from ..model.arguments import public
from ..model.parameters import from_coordinates, heading, logarithmic, si_parameters, to_coordinates
from . import style
from .forecast_figures import LEVEL, covariance_of, ellipse

_LIKELIHOODS = {"gaussian": "Gaussian", "learned": "synthetic (learned)"}
_FILLED = {"histtype": "stepfilled", "alpha": 0.45}
_TAIL = 0.002  # of the draws, left off each end of an axis
_MARGIN = 0.15  # of an axis, added at each end
_TALLEST = 2.0  # times the histogram: how far its axis may stretch to hold the forecast


@public
def posterior(
    posterior: Posterior,
    truth: Scenario | Mapping[str, float] | Sequence[float] | Array | None = None,
    forecast: Forecast | None = None,
    other: Posterior | None = None,
) -> Figure:
    """A corner plot of the 50% and 90% credible regions.

    Args:
        posterior: What `sample` returned.
        truth: The true parameters, to mark: a scenario, or values by name or in the
            posterior's order, in SI units or as quantities.
        forecast: A Fisher forecast, whose 90% regions are drawn about the truth, or without one
            about the posterior's median. It is Gaussian in the parameters' logarithms.
        other: A second posterior, to overlay. The legend names each one's likelihood.
    """
    names = posterior.names
    headings, sizes = zip(*map(heading, names, posterior.median), strict=True)
    shown = [(posterior, posterior.samples / sizes, style.MEASURED)]
    if other is not None:
        columns = _indices(names, other.names, "other")
        shown.append((other, other.samples[:, columns] / sizes, style.ORANGE))
    if forecast is not None:
        _indices(names, forecast.names, "forecast")
    marked = None if truth is None else _true_values(truth, names) / sizes
    ranges = _ranges([samples for _, samples, _ in shown], marked)
    side = min(style.WIDTH, 3.5 + 1.3 * len(names))
    with style.figure(height=side, width=side, by_hand=True) as drawn:
        handles: list[Line2D] = []
        for each, samples, colour in shown:
            _draw_samples(drawn, samples, ranges, colour, filled=not handles)
            handles.append(Line2D([], [], color=colour, label=_likelihood_label(each)))
        drawn.subplots_adjust(left=0.9 / side, bottom=0.9 / side, right=0.98, top=1 - 0.75 / side)
        _label_axes(drawn, list(map(style.label, headings)))
        if marked is not None:
            _draw_truth(drawn, marked)
            handles.append(Line2D([], [], color=style.INK, linewidth=1, label="truth"))
        if forecast is not None:
            centre = posterior.median / sizes if marked is None else marked
            _draw_forecast(drawn, names, centre, covariance_of(names, forecast))
            handles.append(Line2D([], [], color=style.INK, ls="--", label="Fisher, 90%"))
        title = "Posterior, 50% and 90% regions"
        drawn.legend(handles=handles, loc="upper center", ncols=2, fontsize=9, title=title)
        return drawn


def _likelihood_label(posterior: Posterior) -> str:
    """A posterior that should not be trusted says so wherever its picture goes."""
    name = _LIKELIHOODS.get(posterior.likelihood, posterior.likelihood)
    doubt = "" if posterior.verdict == "pass" else f" ({posterior.verdict})"
    return style.label(f"{name} likelihood{doubt}")


def _indices(wanted: Sequence[str], held: Sequence[str], argument: str) -> list[int]:
    if missing := [name for name in wanted if name not in held]:
        raise InputError(
            f"`{argument}` lacks {', '.join(missing)}. Give one with the posterior's parameters."
        )
    return [held.index(name) for name in wanted]


def _true_values(truth: Any, names: Sequence[str]) -> Array:
    if isinstance(truth, str | Path):
        truth = Scenario.load(truth)
    if isinstance(truth, Scenario):
        truth = dict(zip(truth.free, truth.fiducial, strict=True))
    if isinstance(truth, Mapping):
        _indices(names, list(truth), "truth")
        truth = {name: truth[name] for name in names}
    values = si_parameters(names, truth)
    if not np.isfinite(values).all():
        raise InputError(f"`truth` needs one finite value for each of: {', '.join(names)}.")
    return values


def _draw_samples(
    drawn: Figure, samples: Array, ranges: list[tuple[float, float]], colour: str, filled: bool
) -> None:
    import corner  # slow to import, and it brings pyplot

    corner.corner(
        samples,
        fig=drawn,
        range=_ranges([samples], None),  # its own bins, however much wider the other posterior is
        bins=30,
        smooth=1.0,
        levels=(0.5, LEVEL),
        color=colour,
        plot_datapoints=False,
        plot_density=False,
        fill_contours=filled,
        no_fill_contours=True,
        max_n_ticks=4,
        hist_kwargs={"density": True} | (_FILLED if filled else {"linewidth": 1.5}),
        quiet=True,
    )
    for axes, row, column in _cells(drawn, len(ranges)):
        axes.set_xlim(ranges[column])
        axes.set_ylim(ranges[row] if row != column else (0, 1.1 * axes.dataLim.ymax))


def _ranges(samples: Sequence[Array], truth: Array | None) -> list[tuple[float, float]]:
    ends = [np.quantile(each, [_TAIL, 1 - _TAIL], axis=0) for each in samples]
    held = np.vstack(ends if truth is None else [*ends, truth])
    low, high = held.min(axis=0), held.max(axis=0)
    margin = _MARGIN * np.where(high > low, high - low, abs(high))  # a stuck chain has no width
    return list(zip(low - margin, high + margin, strict=True))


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


def _draw_forecast(drawn: Figure, names: Sequence[str], centre: Array, covariance: Array) -> None:
    """A Gaussian in the parameters' logarithms, or in a slope itself."""
    logs, middle = logarithmic(tuple(names)), to_coordinates(names, centre)
    for axes, row, column in _cells(drawn, len(centre)):
        error = np.sqrt(covariance[row, row])
        if row != column:
            pair = [column, row]
            outline = middle[pair] + ellipse(covariance[np.ix_(pair, pair)]).T
            with np.errstate(over="ignore"):  # a barely constrained parameter runs off the page
                x, y = from_coordinates([names[column], names[row]], outline).T
        else:
            low, high = axes.get_xlim()
            x = np.linspace(max(low, 1e-3 * centre[row]) if logs[row] else low, high, 200)
            y = np.exp(-((((np.log(x) if logs[row] else x) - middle[row]) / error) ** 2) / 2)
            y /= np.sqrt(2 * np.pi) * error * (x if logs[row] else 1)
            top = axes.get_ylim()[1]
            axes.set_ylim(0, np.clip(1.05 * y.max(), top, _TALLEST * top))
        axes.plot(x, y, "--", color=style.INK, scalex=False, scaley=False)
