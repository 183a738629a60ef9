"""A detection statistic beside its null distribution."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..inference import Detection
from ..model.arguments import public
from . import style


@public
def detection(detection: Detection, *, ax: Axes | None = None) -> Figure:
    """The data's statistic, against a histogram of realisations without the population.

    Args:
        detection: What `detect` returned.
        ax: Your own axes to draw into.
    """
    nulls = detection.null_statistics
    with style.panel(ax, 3.4, width=6.0) as (figure, axes):
        axes.hist(nulls, "sqrt", color=style.GREY, label=f"{len(nulls)} realisations without it")
        axes.axvline(detection.statistic, ymax=0.8, color=style.MEASURED, label="data")
        axes.set(xlabel="Signal-to-noise ratio of the tracks", ylabel="Realisations")
        axes.set_title(style.label(f"{detection.population}: p = {detection.p_value:.2g}"))
        axes.locator_params(axis="y", integer=True)
        axes.set_ylim(0, 1.3 * axes.get_ylim()[1])  # room for the legend
        axes.legend(loc="upper center", ncols=2)
        return figure
