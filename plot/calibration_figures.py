"""A calibration as pictures: the ranks of the truths, and each injection's interval."""

import math

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from ..model.arguments import public
from ..validation import Calibration
from . import style
from .labels import Labels, symbols

_BANDS = (0.68, 0.95, 0.997)  # one, two and three standard deviations
_PANELS_ACROSS = 4


@public
def calibration(result: Calibration, *, labels: Labels = None) -> Figure:
    """A P-P plot: the share of truths below each posterior quantile, and what chance allows.

    Args:
        result: What `calibrate` returned.
        labels: Your own labels, by parameter.
    """
    count, names = len(result.truths), symbols(result.names, labels)
    levels = np.linspace(0, 1, 201)[1:-1]
    with style.figure(4.4) as figure:
        whole, difference = figure.subplots(1, 2)
        for axes, baseline in ((whole, 0 * levels), (difference, levels)):
            for band in _BANDS:
                low, high = np.divide(stats.binom.interval(band, count, levels), count) - baseline
                axes.fill_between(levels, low, high, color=style.GREY, alpha=0.16, linewidth=0)
            axes.plot(levels, levels - baseline, color=style.INK, linewidth=0.8)
            for index, name in enumerate(names):
                below = (result.ranks[:, index, None] <= levels).mean(axis=0)
                axes.plot(
                    levels,
                    below - baseline,
                    color=style.colour(index),
                    linestyle=("-", "--", ":")[index // len(style.COLOURS) % 3],
                    label=name if axes is whole else None,
                )
            axes.set(xlim=(0, 1), xlabel="Posterior quantile")
        whole.set(ylim=(0, 1), ylabel="Share of truths below it", title="P-P plot")
        difference.set(title="The same, less the diagonal")
        figure.legend(loc="outside lower center", ncols=_PANELS_ACROSS)
        return figure


@public
def recovery(result: Calibration, *, labels: Labels = None) -> Figure:
    """Each injection's 90 % interval against its truth. Those that miss it are red.

    Args:
        result: What `calibrate` returned.
        labels: Your own labels, by parameter.
    """
    names = symbols(result.names, labels)
    across = min(len(result.names), _PANELS_ACROSS)
    down = math.ceil(len(result.names) / across)
    low, high = np.quantile(result.draws, [0.05, 0.95], axis=1)
    with style.figure(2.3 * down + 0.4) as figure:
        for index, name in enumerate(names):
            axes, truths = figure.add_subplot(down, across, index + 1), result.truths[:, index]
            held = (low[:, index] <= truths) & (truths <= high[:, index])
            colours = np.where(held, style.BLUE, style.RED).tolist()
            axes.vlines(truths, low[:, index], high[:, index], colours, linewidth=0.8, alpha=0.7)
            axes.axline((0, 0), slope=1, color=style.INK, linewidth=0.6)
            axes.set_title(name)
        figure.supxlabel("Truth, as ln(value / the scenario's value)", fontsize="medium")
        figure.supylabel("90 % interval", fontsize="medium")
        return figure
