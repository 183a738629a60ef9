"""The whole band and record, as data over model, with what `screen` found in them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from ..common.types import Array
from ..inference import Outlier, Screening
from ..inference.screening.findings import cell_edges
from ..model.arguments import public
from ..model.config.quantities import TIME
from . import style
from .spectrum_figure import frequency_unit

_DARKEST = 20.0, 300.0  # times the mean: the colours end at the loudest pixel, within these limits
_CLEARANCE = np.array([0.006, 0.012])  # of the axes, between an outline and what it encloses
_NUMBERED = 20


@public
def screening(screening: Screening) -> Figure:
    """Below: every pixel over the fitted mean. Above: the loudest pixel at each frequency.

    Where a cell of the picture covers many pixels it shows the loudest. Outliers are outlined, and
    numbered as in the result's tables.

    Args:
        screening: What `screen` returned.
    """
    grid, image = screening.grid, screening.image
    f_unit, hertz = frequency_unit(grid.f_max)
    t_unit = TIME.fitting_unit(np.abs(grid.record).max())  # as in the table of findings
    units = np.array([hertz, TIME.units[t_unit]])
    f = (grid.f_min + grid.df * (cell_edges(grid.n_f, len(image)) - 0.5)) / units[0]
    t = (grid.t_min + grid.dtau * (cell_edges(grid.n_tau, image.shape[1]) - 0.5)) / units[1]
    begin, end = np.array(grid.record) / units[1]
    limits = np.array([[f[0], min(t[0], begin)], [f[-1], max(t[-1], end)]])
    with style.figure(height=5.2) as drawn:
        top, plane = drawn.subplots(2, 1, sharex=True, height_ratios=(1, 3.5))
        loudest = np.fmax.reduce(image, axis=1).clip(1e-3)
        top.stairs(loudest, f, baseline=None, color=style.INK, linewidth=0.8)
        top.set(yscale="log", ylabel="Loudest\npixel")
        top.set_ylim(min(np.nanmin(loudest), 1) / 1.5, max(np.nanmax(loudest), 10) * 1.5)
        style.plain_log_ticks(top.yaxis, steps=(1,))
        top.set_title(screening.headline(), wrap=True, fontsize=10)
        norm = LogNorm(0.5, float(np.clip(np.nanmax(image), *_DARKEST)))
        plane.pcolormesh(f, t, np.isnan(image.T), cmap="Oranges", vmin=0, vmax=4, rasterized=True)
        mesh = plane.pcolormesh(f, t, image.T.clip(0.5), norm=norm, cmap="Greys", rasterized=True)
        pixels = -(-grid.n_f // len(image)) * -(-grid.n_tau // image.shape[1])
        label = "Data / model" + (f",\nthe loudest of up to {pixels:,} pixels" * (pixels > 1))
        bar = drawn.colorbar(mesh, ax=plane, extend="both", label=label, pad=0.02)
        style.plain_log_ticks(bar.ax.yaxis)
        margin = _CLEARANCE * np.ptp(limits, axis=0)
        for number, outlier in enumerate(screening.outliers, 1):
            _outline(plane, outlier, number, units, limits, margin)
        places = np.array([(each.frequency, each.time) for each in screening.tracks])
        plane.plot(*(places.reshape(-1, 2) / units).T, "o", color=style.SKY, mfc="none")
        plane.set(xlabel=f"Frequency [{f_unit}]", ylabel=f"Time [{t_unit}]")
        (left, bottom), (right, upper) = limits + 2 * np.array([-margin, margin])
        plane.set(xlim=(left, right), ylim=(bottom, upper))
        plane.ticklabel_format(useOffset=False)
        if handles := _legend(screening):
            drawn.legend(handles=handles, loc="outside lower center", ncols=3)
        return drawn


def _outline(
    axes: Axes, outlier: Outlier, number: int, units: Array, limits: Array, margin: Array
) -> None:
    ends = np.array([[outlier.f_min, outlier.t_min], [outlier.f_max, outlier.t_max]]) / units
    low, high = ends.clip(*limits) + np.array([-margin, margin])
    axes.add_patch(Rectangle(tuple(low), *(high - low), fill=False, color=style.RED, linewidth=1))
    if number <= _NUMBERED:
        box = {"boxstyle": "round,pad=0.15", "facecolor": style.RED, "linewidth": 0}
        place = low[0], high[1]
        axes.text(*place, str(number), c="white", size=8, ha="center", va="center", bbox=box)


def _legend(screening: Screening) -> list[Line2D]:
    entries = [
        (screening.outliers, "s", style.RED, "none", "outlier"),
        (screening.tracks, "o", style.SKY, "none", "middle of a loud track that the model allows"),
        (np.isnan(screening.image).any(), "s", "#fdd0a2", "#fdd0a2", "masked before"),
    ]
    return [
        Line2D([], [], linestyle="", marker=marker, color=colour, mfc=face, label=label)
        for shown, marker, colour, face, label in entries
        if shown
    ]
