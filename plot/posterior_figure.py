"""A posterior as a corner plot, with the truth and the Fisher forecast if they are known."""

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.signal import fftconvolve

from ..common.errors import InputError
from ..common.types import Array
from ..inference import DerivedPosterior, Forecast, Posterior
from ..model import Scenario
from ..model.arguments import public
from ..model.config.si_values import si_float
from ..model.parameters import (
    fitting_unit,
    from_coordinates,
    logarithmic,
    si_parameters,
    to_coordinates,
)
from . import style
from .forecast_figures import LEVEL, covariance_of, ellipse
from .labels import Labels, symbols, with_unit

Drawn = Posterior | DerivedPosterior
Cells = dict[tuple[int, int], Axes]  # by row and column

_LIKELIHOODS = {"gaussian": "Gaussian"}
_TAIL = 0.002  # of the draws, left off each end of an axis
_MARGIN = 0.1  # of an axis, added at each end
_BINS, _PLANE_BINS = 30, 80  # the second is fine enough for the thin sheets of constant power
_SMOOTHING = 0.28  # of the draws' own spread in each direction, which widens a contour by 4 %
_REACH = 2.5  # deviations of a forecast that an axis holds: its 90 % ellipse, with a little room
_FARTHEST = 1.0  # ranges of the draws by which an axis may grow at each end to hold the forecast
_OPAQUE: dict[str, Any] = {"frameon": True, "framealpha": 1, "edgecolor": "none"}
_BEYOND: dict[str, Any] = {"facecolor": "#e4e7eb", "edgecolor": style.GREY, "linewidth": 0.8}


@public
def posterior(
    posterior: Posterior | DerivedPosterior,
    truth: Scenario | Mapping[str, float] | Sequence[float] | Array | None = None,
    forecast: Forecast | None = None,
    other: Posterior | DerivedPosterior | None = None,
    *,
    labels: Labels = None,
    ax: Axes | None = None,
) -> Figure:
    """A corner plot of the 50% and 90% credible regions. What the prior excludes is shaded.

    Args:
        posterior: What `sample` or `Posterior.derive` returned.
        truth: The true parameters, to mark: a scenario, or values by name or in the
            posterior's order, in SI units or as quantities.
        forecast: A Fisher forecast, whose 90% regions are drawn about the truth, or without one
            about the posterior's median. It is Gaussian in the parameters' logarithms, and
            includes any normal priors.
        other: A second posterior, to overlay. The legend names each one's likelihood.
        labels: Your own labels, by parameter.
        ax: Your own axes to draw into, if the posterior has one parameter.
    """
    names, size = posterior.names, len(posterior.names)
    if ax is not None and size > 1:
        raise InputError(
            f"A corner plot of {size} parameters does not fit in one `ax`. Leave it out, or "
            "choose one quantity with the posterior's `derive`."
        )
    if isinstance(posterior, Posterior):
        units, sizes = zip(*map(fitting_unit, names, posterior.median), strict=True)
    else:
        units, sizes = posterior.units, (1.0,) * size
    titles = list(map(with_unit, symbols(names, labels, isinstance(posterior, Posterior)), units))
    shown = [(posterior, posterior.samples / sizes, style.MEASURED)]
    if other is not None:
        columns = _indices(names, other.names, "other")
        if isinstance(other, DerivedPosterior) and tuple(other.units[i] for i in columns) != units:
            raise InputError("`other` is in other units. Derive both with the same functions.")
        shown.append((other, other.samples[:, columns] / sizes, style.ORANGE))
    marked = None if truth is None else _true_values(truth, posterior) / sizes
    centre = posterior.median / sizes if marked is None else marked
    held = np.vstack([centre, *(_central(samples) for _, samples, _ in shown)])
    if forecast is not None:
        _indices(names, forecast.names, "forecast")
        covariance = covariance_of(names, forecast, priors=True)
        held = _with_forecast(held, names, centre, covariance)
    limits = _padded(held)
    side = min(style.WIDTH, 2.6 + 1.4 * size)
    with style.panel(ax, side if size > 1 else 3.4, max(side, 5.0)) as (drawn, first):
        cells = _corner(first, titles, limits)
        handles: list[Artist] = []
        for each, samples, colour in shown:
            _draw_samples(cells, samples, colour, filled=not handles)
            handles.append(Line2D([], [], color=colour, label=_likelihood_label(each)))
        if marked is not None:
            _draw_truth(cells, marked)
            handles.append(Line2D([], [], color=style.INK, linewidth=1, label="truth"))
        if forecast is not None:
            _draw_forecast(cells, names, centre, covariance)
            handles.append(Line2D([], [], color=style.INK, ls="--", label="Fisher forecast"))
        bounds = getattr(posterior, "bounds", None)
        if bounds is not None and _draw_bounds(cells, bounds / sizes, limits):
            handles.append(Patch(label="outside the prior", **_BEYOND))
        for row in range(size):  # one panel holds its legend too, above the curves
            cells[row, row].set_ylim(0, (1.08 if size > 1 else 1.4) * cells[row, row].dataLim.ymax)
        if size == 1:
            first.legend(handles=handles, loc="upper center", ncols=2, fontsize="small", **_OPAQUE)
        else:
            title = "Posterior: 50% and 90% regions" + "\nForecast: 90%" * (forecast is not None)
            look: dict[str, Any] = {"fontsize": 9, "title_fontsize": 9, "alignment": "left"}
            drawn.legend(handles=handles, loc="upper right", title=title, **look)
        return drawn


def _likelihood_label(posterior: Drawn) -> str:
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


def _true_values(truth: Any, posterior: Drawn) -> Array:
    names = posterior.names
    if isinstance(truth, str | Path):
        truth = Scenario.load(truth)
    if isinstance(truth, Scenario):
        if isinstance(posterior, DerivedPosterior):
            return posterior.at(truth)
        truth = dict(zip(truth.free, truth.fiducial, strict=True))
    if isinstance(truth, Mapping):
        _indices(names, list(truth), "truth")
        truth = [truth[name] for name in names]
    if isinstance(posterior, Posterior):
        values = si_parameters(names, truth)
    elif np.iterable(truth) and len(truth := list(truth)) == len(names):
        values = np.array(list(map(si_float, truth, posterior.units, names)))
    else:
        values = np.array([np.nan])
    if not np.isfinite(values).all():
        raise InputError(f"`truth` needs one finite value for each of: {', '.join(names)}.")
    return values


def _central(samples: Array) -> Array:
    return np.quantile(samples, [_TAIL, 1 - _TAIL], axis=0)


def _padded(held: Array) -> Array:
    """Limits, as (2, parameters), that hold these points with a margin."""
    low, high = held.min(axis=0), held.max(axis=0)
    margin = _MARGIN * np.where(high > low, high - low, abs(high) + (high == 0))  # if it is stuck
    return np.array([low - margin, high + margin])


def _with_forecast(held: Array, names: Sequence[str], centre: Array, covariance: Array) -> Array:
    """Add the forecast's ends to the points that the axes hold, unless they are very far."""
    steps = _REACH * np.sqrt(covariance.diagonal()) * np.array([[-1], [1]])
    with np.errstate(over="ignore"):
        ends = from_coordinates(names, to_coordinates(names, centre) + steps)
    room = _FARTHEST * np.ptp(held, axis=0)
    ends = ends.clip(held.min(axis=0) - room, held.max(axis=0) + room)
    return np.vstack([held, np.where(np.isfinite(steps), ends, centre)])


def _corner(first: Axes, titles: Sequence[str], limits: Array) -> Cells:
    """The lower triangle of panels, of which `first` becomes the top one.

    The upper triangle is there but hidden, so that a figure's `axes` form a square, row by row.
    """
    size, figure, axes = len(titles), first.figure, [first]
    if size > 1:
        layout = figure.add_gridspec(size, size)
        first.remove()
        axes = [figure.add_subplot(layout[index]) for index in range(size**2)]
    font = {"fontsize": "large"} if size > 1 else {}  # so that subscripts can be read
    cells = {divmod(index, size): each for index, each in enumerate(axes)}
    for (row, column), each in cells.items():
        each.set_visible(column <= row)
        each.set_xlim(*limits[:, column])
        each.locator_params(nbins=4 if size < 6 else 3, min_n_ticks=3 if size < 6 else 2)
        each.tick_params(labelbottom=row == size - 1, labelleft=column == 0)
        if row == size - 1:
            each.set_xlabel(titles[column], font)
        if row == column:
            each.set_yticks([])
            each.spines["left"].set_visible(size == 1)
        else:
            each.set_ylim(*limits[:, row])
            each.set_ylabel(titles[row] if column == 0 else "", font)
    if size == 1:
        first.set_ylabel("Posterior density")
    else:
        figure.align_labels()
    return {(r, c): cells[r, c] for c, r in combinations_with_replacement(range(size), 2)}


def _draw_samples(cells: Cells, samples: Array, colour: str, filled: bool) -> None:
    """The bins end at the outermost draws, so that nothing is drawn past a bound."""
    ends = _padded(_central(samples))
    ends = np.where(np.ptp(samples, axis=0), ends.clip(samples.min(0), samples.max(0)), ends)
    for (row, column), axes in cells.items():
        if row == column:
            counts, edges = np.histogram(samples[:, row], _BINS, tuple(ends[:, row]))
            density = counts / len(samples) / np.diff(edges)
            look: dict[str, Any] = {"fill": True, "alpha": 0.45} if filled else {"linewidth": 1.5}
            axes.stairs(density, edges, color=colour, **look)
        elif np.ptp(samples[:, [column, row]], axis=0).all():
            x, y, enclosed = _enclosed(samples[:, [column, row]], ends[:, [column, row]])
            if filled:
                shades = [to_rgba(colour, alpha) for alpha in (0.8, 0.3)]
                axes.contourf(x, y, enclosed, [0, 0.5, LEVEL], colors=shades)
            axes.contour(x, y, enclosed, [0.5, LEVEL], colors=colour, linewidths=1.2)


def _enclosed(pairs: Array, ends: Array) -> tuple[Array, Array, Array]:
    """Nodes in x and y from end to end, and at each the share of the draws in denser places.

    The smoothing kernel has the shape of the draws' covariance, so that a thin sheet stays thin.
    The density is divided by the part of the kernel within the `ends`, so that it does not fall
    toward a bound.
    """
    bins = (pairs - ends[0]) / np.ptp(ends, axis=0) * _PLANE_BINS
    counts = np.histogram2d(bins[:, 1], bins[:, 0], _PLANE_BINS, [(0, _PLANE_BINS)] * 2)[0]
    inside = bins[((bins >= 0) & (bins <= _PLANE_BINS)).all(axis=1)]
    spread = _SMOOTHING**2 * np.cov(inside.T) + np.eye(2) / 4  # at least half a bin
    steps = np.stack(np.meshgrid(*[np.arange(1 - _PLANE_BINS, _PLANE_BINS)] * 2), axis=-1)
    kernel = np.exp(-((steps @ np.linalg.inv(spread)) * steps).sum(axis=-1) / 2)
    density = fftconvolve(counts, kernel, "same") / fftconvolve(1 + 0 * counts, kernel, "same")
    order = np.argsort(-density, axis=None)
    enclosed = np.empty(counts.size)
    enclosed[order] = counts.ravel()[order].cumsum() / len(pairs)
    nodes = np.r_[0, np.arange(_PLANE_BINS) + 0.5, _PLANE_BINS] / _PLANE_BINS
    x, y = (ends[0] + nodes[:, None] * np.ptp(ends, axis=0)).T
    return x, y, np.pad(enclosed.reshape(counts.shape), 1, "edge")


def _draw_bounds(cells: Cells, bounds: Array, limits: Array) -> bool:
    """Shade what lies beyond each bound that is in view, and say whether any is."""
    in_view = (limits[0] < bounds) & (bounds < limits[1])
    for (row, column), axes in cells.items():
        spans: dict[int, Any] = {row: axes.axhspan, column: axes.axvspan}  # one on the diagonal
        for index, span in spans.items():
            for end in np.flatnonzero(in_view[:, index]):
                span(bounds[end, index], limits[end, index], zorder=0, **_BEYOND)
    return bool(in_view.any())


def _draw_truth(cells: Cells, centre: Array) -> None:
    for (row, column), axes in cells.items():
        axes.axvline(centre[column], color=style.INK, linewidth=1)
        if row != column:
            axes.axhline(centre[row], color=style.INK, linewidth=1)


def _draw_forecast(cells: Cells, names: Sequence[str], centre: Array, covariance: Array) -> None:
    """A Gaussian in the parameters' logarithms, or in a slope itself."""
    logs, middle = logarithmic(tuple(names)), to_coordinates(names, centre)
    for (row, column), axes in cells.items():
        error = np.sqrt(covariance[row, row])
        if row != column:
            pair = [column, row]
            outline = middle[pair] + ellipse(covariance[np.ix_(pair, pair)]).T
            with np.errstate(over="ignore"):  # a barely constrained parameter runs off the page
                x, y = from_coordinates([names[column], names[row]], outline).T
        else:
            low, high = axes.get_xlim()
            x = np.linspace(max(low, 1e-3 * centre[row]) if logs[row] else low, high, 400)
            y = np.exp(-((((np.log(x) if logs[row] else x) - middle[row]) / error) ** 2) / 2)
            y /= np.sqrt(2 * np.pi) * error * (x if logs[row] else 1)
        axes.plot(x, y, "--", color=style.INK, linewidth=1.2, scalex=False, scaley=False)
