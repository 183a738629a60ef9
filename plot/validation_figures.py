"""Figures of a validation: measured over predicted, and the scatter between realisations."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from ..common.errors import InputError
from ..model.arguments import public
from ..model.config.quantities import FREQUENCY, TIME
from ..validation import Check, Validation
from ..validation.moment_test.significance import ORIGINS
from ..validation.moment_test.verdict import Profile
from . import style

_VAGUEST = 0.5
"""A ratio with a larger error is left out of the plots, where it would set the scale."""

_CLEAR = 6.0
"""A cut across the tracks ends after the last bin that is predicted, or measured at this sigma."""

_OFFSET = 0.016  # of the axis, between series, so that their error bars do not hide each other
_NEUTRAL = (style.INK, style.GREY)  # for series that are not populations
_LAG_COLOURS = ("#b39ddb", "#7e57c2", "#311b92")  # darker for longer lags, and no population's
_ROW_HEIGHT = 2.5  # inches
_MOST_CUTS = 3  # populations whose cuts fit side by side


@public
def validation(validation: Validation) -> Figure:
    """Simulation over theory: the mean and the variance, and then the chirp tracks.

    The third row cuts across each population's tracks at a few time lags, with the measurement as
    points and the prediction as steps. The last row has their amplitude. Bars are one standard
    deviation. Failed checks are ringed, and those that were not judged are open.

    Args:
        validation: What `validate` returned.
    """
    rows = [_mean_row, _variance_row]
    if validation.tracks:
        rows += [_cuts_row, _tracks_row] if validation.profiles else [_tracks_row]
    with style.figure(_ROW_HEIGHT * len(rows)) as figure:
        for draw, row in zip(rows, figure.subfigures(len(rows), squeeze=False).flat, strict=True):
            draw(row, validation)
        return figure


@public
def four_point_scatter(validation: Validation, *, ax: Axes | None = None) -> Figure:
    """One realisation's four-point term over the ensemble's: the median, and the central 90%.

    Far below 1, the ensemble's tracks belong to rare, near sources that most realisations lack.

    Args:
        validation: What `validate` returned.
        ax: Your own axes to draw into.
    """
    if not validation.tails:
        raise InputError("This validation has no source in the band, and so no four-point term.")
    names = list(dict.fromkeys(tail.population for tail in validation.tails))
    unit = FREQUENCY.fitting_unit(max(tail.place.high for tail in validation.tails))
    with style.panel(ax, 3.2) as (figure, axes):
        for name in names:
            tails = [tail for tail in validation.tails if tail.population == name]
            edges = np.array([tails[0].place.low, *(tail.place.high for tail in tails)])
            edges /= FREQUENCY.units[unit]
            low, median, high = np.array([(t.low, t.median, t.high) for t in tails]).T
            colour = _colours(validation)[name]
            axes.stairs(median, edges, baseline=None, color=colour, lw=1.5, label=style.label(name))
            axes.stairs(high, edges, baseline=low, fill=True, color=colour, alpha=0.2)
        axes.axhline(1, color=style.GREY, lw=1, zorder=0)
        axes.set(xlabel=f"Frequency [{unit}]", ylabel="One realisation / ensemble", ylim=(0, None))
        axes.set_title("The four-point term of a typical realisation")
        axes.legend(ncols=min(len(names), 4))
        return figure


@public
def modulation(validation: Validation, *, ax: Axes | None = None) -> Figure:
    """The mean power against time: measured as points, and predicted as lines.

    With a TDI response it shows the Galaxy's foreground wax and wane. Each series is summed over
    the band, and divided by its predicted average. Bars are one standard deviation, and failed
    checks are ringed.

    Args:
        validation: What `validate` returned.
        ax: Your own axes to draw into.
    """
    series = validation.means_by_time
    label, size = _axis_unit("time", next(iter(series.values())))
    with style.panel(ax, 3.4) as (figure, axes):
        for name, checks in series.items():
            x = np.array([_position(check, size) for check in checks])
            values = np.array([(c.predicted, c.measured, c.error) for c in checks]).T
            predicted, measured, errors = values / (values[0].mean() or values[1].mean() or 1.0)
            colour = style.INK if name is None else _colours(validation)[name]
            shown = style.label("all" if name is None else name)
            axes.plot(x, predicted, color=colour, lw=1.2)
            axes.errorbar(x, measured, errors, fmt="o", ms=4, lw=1, color=colour, label=shown)
            failed = np.array([check.failed for check in checks])
            axes.plot(x[failed], measured[failed], "o", ms=9, mfc="none", mec=style.PREDICTED)
        axes.set(xlabel=label, ylabel="Power / predicted average", ylim=(0, None))
        axes.set_title("Simulation (points) and theory (lines)")
        _legend(axes)
        return figure


def _mean_row(row: SubFigure, result: Validation) -> None:
    means = _select(result, "mean")
    series = {
        "all" if name is None else name: [c for c in means if c.subject.population == name]
        for name in dict.fromkeys(check.subject.population for check in means)
    }
    _ratio_row(row, "Mean", ("frequency", "time"), series, _colours(result))


def _variance_row(row: SubFigure, result: Validation) -> None:
    variances = [c for c in _select(result, "variance") if c.subject.term is None]
    origins = {
        ORIGINS[origin]: [c for c in variances if c.subject.origin == origin]
        for origin in dict.fromkeys(c.subject.origin for c in variances)
    }
    _ratio_row(
        row, "Variance", ("frequency", "time"), origins, dict(zip(origins, _NEUTRAL, strict=False))
    )


def _cuts_row(row: SubFigure, result: Validation) -> None:
    names = list(dict.fromkeys(profile.population for profile in result.profiles))[:_MOST_CUTS]
    for name, axes in zip(names, row.subplots(1, len(names), squeeze=False).flat, strict=True):
        _profiles(axes, [profile for profile in result.profiles if profile.population == name])


def _tracks_row(row: SubFigure, result: Validation) -> None:
    series = {
        name: [check for check in result.checks if check.subject == whole.subject]
        for name, whole in result.tracks.items()
    }
    _ratio_row(
        row, "Tracks", ("frequency", "time", "time lag", "frequency lag"), series, _colours(result)
    )


def _ratio_row(
    row: SubFigure,
    title: str,
    along: Sequence[str],
    series: dict[str, list[Check]],
    colours: dict[str, str],
) -> None:
    """A panel for each axis. A single bin only repeats the total, so it is shown if it fails."""

    def tells(axis: str) -> bool:
        checks = [check for each in series.values() for check in _shown(each, axis)]
        return len({check.place.low for check in checks}) > 1 or any(c.failed for c in checks)

    along = list(filter(tells, along)) or along[:1]
    panels = row.subplots(1, len(along), squeeze=False)[0]
    for axes, axis in zip(panels, along, strict=True):
        first = axes is panels[0]
        _ratios(axes, axis, series, colours, legend=first)
        axes.set_title(f"{title} by {axis}" if first else f"by {axis}")
    panels[0].set_ylabel("Measured / predicted")


def _colours(result: Validation) -> dict[str, str]:
    """Each population has one colour in every panel. What belongs to none is drawn in ink."""
    names = dict.fromkeys(c.subject.population for c in result.checks if c.subject.population)
    return {name: style.colour(index) for index, name in enumerate(names)}


def _select(result: Validation, quantity: str) -> list[Check]:
    return [check for check in result.checks if check.subject.quantity == quantity]


def _ratios(
    axes: Axes, axis: str, series: dict[str, list[Check]], colours: dict[str, str], legend: bool
) -> None:
    """Error bars for each series along one axis. Failures are ringed, and unjudged points open."""
    shown = {name: _shown(checks, axis) for name, checks in series.items()}
    every = [check for checks in shown.values() for check in checks]
    label, size = _axis_unit(axis, every)
    span = np.ptp([_position(check, size) for check in every]) if every else 0
    for index, (name, checks) in enumerate(shown.items()):
        if not checks:
            continue
        x = np.array([_position(check, size) for check in checks])
        x += _OFFSET * span * (index - (len(shown) - 1) / 2)
        y, errors = np.array([(check.ratio, check.ratio_error) for check in checks]).T
        colour = colours.get(name, style.INK)
        axes.errorbar(x, y, errors, fmt="o", ms=3.5, lw=1, color=colour, label=style.label(name))
        failed = np.array([check.failed for check in checks])
        unjudged = np.array([check.p_value is None for check in checks])
        axes.plot(x[failed], y[failed], "o", ms=9, mfc="none", mec=style.PREDICTED)
        axes.plot(x[unjudged], y[unjudged], "o", ms=4, mfc="white", mec=colour, zorder=3)
    axes.axhline(1, color=style.GREY, lw=1, zorder=0)
    axes.set_xlabel(label)
    axes.ticklabel_format(axis="y", useOffset=False)
    if not every:
        axes.text(0.5, 0.6, "no ratio is measured", ha="center", transform=axes.transAxes)
    elif legend:
        _legend(axes)
    if axis == "frequency lag":
        _label_lag_bins(axes)


def _shown(checks: Sequence[Check], axis: str) -> list[Check]:
    """The checks along `axis`, less vague ones, shapes, and bands that are split in slices too."""
    along = [check for check in checks if check.place.axis == axis and not check.place.shape]
    widest_first = sorted(along, key=lambda check: check.place.low - check.place.high)
    finest = {check.place.low: check for check in widest_first}
    return [check for check in finest.values() if check.ratio_error < _VAGUEST]


def _legend(axes: Axes) -> None:
    """One row along the top, in room made for it above the points."""
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.15 * (high - low))
    axes.legend(
        loc="upper center", ncols=3, fontsize=8, columnspacing=0.6, handletextpad=0, borderaxespad=0
    )


def _axis_unit(axis: str, checks: Iterable[Check]) -> tuple[str, float]:
    if axis == "frequency lag":
        return "Frequency lag [rows]", 1.0
    dimension = FREQUENCY if axis == "frequency" else TIME
    unit = dimension.fitting_unit(max((abs(check.place.high) for check in checks), default=1.0))
    return f"{axis.capitalize()} [{unit}]", dimension.units[unit]


def _position(check: Check, unit: float) -> float:
    """The middle of a check's place, or for frequency lags the number of its bin."""
    if check.place.axis == "frequency lag":
        return float(int(check.place.low).bit_length())
    return (check.place.low + check.place.high) / 2 / unit


def _label_lag_bins(axes: Axes) -> None:
    """Bin 0 holds the lag 0, and bin n the lags from 2^(n - 1)."""
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1))
    axes.xaxis.set_major_formatter(_first_lag)


def _first_lag(number: float, _position: float) -> str:
    return str(int(2 ** (number - 1)))


def _profiles(axes: Axes, profiles: Sequence[Profile]) -> None:
    """Each bin is multiplied by its width, so that equal areas hold equal shares of the tracks."""
    widths = np.diff(profiles[0].edges)
    clear = [p.measured * (abs(p.measured) > _CLEAR * p.error) for p in profiles]
    heights = np.abs([*clear, *(p.predicted for p in profiles)]).max(axis=0) * widths
    count = min(np.flatnonzero(heights >= 0.01 * heights.max()).max() + 3, len(widths))
    bins, unit = np.arange(count), TIME.fitting_unit(profiles[-1].time_lag)
    for index, profile in enumerate(profiles):
        values = np.array([profile.predicted, profile.measured, profile.error]) * widths
        predicted, measured, errors = values[:, :count] / (heights.max() or 1.0)
        colour, label = _LAG_COLOURS[index], f"{profile.time_lag / TIME.units[unit]:.3g} {unit}"
        axes.stairs(predicted, np.arange(count + 1) - 0.5, baseline=None, color=colour, lw=1.2)
        x = bins + 0.15 * (index - 1)
        axes.errorbar(x, measured, errors, fmt="o", ms=3.5, lw=1, color=colour, label=label)
    axes.axhline(0, color=style.GREY, lw=1, zorder=0)
    axes.set_title(
        style.label(f"Tracks of {profiles[0].population}, at each time lag,\n{profiles[0].place}"),
        fontsize=10,
    )
    axes.set(xlabel="Frequency lag [rows]", ylabel="Covariance / peak")
    _legend(axes)
    _label_lag_bins(axes)
