"""A detection statistic beside its null distribution."""

from matplotlib.figure import Figure

from ..inference import Detection
from ..model.arguments import public
from . import style


@public
def detection(detection: Detection) -> Figure:
    """The data's statistic, against a histogram of realisations without the population.

    Args:
        detection: What `detect` returned.
    """
    nulls = detection.null_statistics
    with style.figure(3.4, width=6.0) as figure:
        axes = figure.subplots()
        axes.hist(nulls, "sqrt", color=style.GREY, label=f"{len(nulls)} realisations without it")
        axes.axvline(detection.statistic, color=style.MEASURED, label="data")
        axes.set(xlabel="Signal-to-noise ratio of the tracks", ylabel="Realisations")
        axes.set_title(style.label(f"{detection.population}: p = {detection.p_value:.2g}"))
        axes.locator_params(axis="y", integer=True)
        figure.legend(loc="outside lower center", ncols=2)
        return figure
