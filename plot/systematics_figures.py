"""Figures of what the paper assumes: its approximations, Gaussian pixels, and its physics."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from scipy.stats import norm

from ..model.arguments import public
from ..model.config.quantities import FREQUENCY, TIME
from ..validation import ApproximationMap, Effects, Gaussianity
from ..validation.systematics.gaussianity_test import EDGES
from ..validation.systematics.paper_approximations import NEGLIGIBLE_ERROR
from . import style
from .labels import symbols

_DASHES = ("-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)))


@public
def approximations(errors: ApproximationMap) -> Figure:
    """The error of each approximation in the mean and in the tracks, by frequency and time.

    Args:
        errors: What `validation.approximation_map` returned.
    """
    f_unit = FREQUENCY.fitting_unit(errors.frequencies[-1])
    t_unit = TIME.fitting_unit(abs(errors.times).max())
    times = errors.times / TIME.units[t_unit]
    # The first columns are single rows at the edge, so columns are drawn equally wide.
    ticks = np.unique(np.linspace(0, len(errors.frequencies) - 1, 5).astype(int))
    labels = [f"{f / FREQUENCY.units[f_unit]:.2g}" for f in errors.frequencies[ticks]]
    parts = (
        ("mean", errors.mean, times, "time"),
        ("tracks", errors.tracks, times - times[0], "time lag"),
    )
    with style.figure(5.0) as figure:
        panels = figure.subplots(2, len(errors.mean), sharex=True, sharey="row")
        for row, (part, maps, y, axis) in zip(panels, parts, strict=True):
            for axes, (name, values) in zip(row, maps.items(), strict=True):
                shown, scale = values.T.clip(NEGLIGIBLE_ERROR), LogNorm(NEGLIGIBLE_ERROR, 1)
                mesh = axes.pcolormesh(np.arange(len(values)), y, shown, norm=scale, cmap="magma_r")
                axes.set_title(
                    f"{name}: {part}\nup to {100 * values.max():.3g} %"
                    if values.max() > NEGLIGIBLE_ERROR
                    else f"{name}: {part}\nnegligible",
                    fontsize=10,
                )
            row[0].set_ylabel(f"{axis.capitalize()} [{t_unit}]")
        for axes in panels[-1]:
            axes.set_xticks(ticks, labels)
            axes.set_xlabel(f"Frequency [{f_unit}]")
        figure.colorbar(mesh, ax=panels, label="Relative error", extend="both")
        return figure


@public
def gaussianity(test: Gaussianity) -> Figure:
    """Whitened residuals, chi-square and the score's scatter, each beside the Gaussian's.

    Args:
        test: What `validation.gaussianity` returned.
    """
    with style.figure(3.2) as figure:
        residuals, chi_square, scatter = figure.subplots(1, 3)
        residuals.stairs(test.density, EDGES, color=style.MEASURED, lw=1.5, label="simulated")
        _bell(residuals)
        residuals.set(yscale="log", ylim=(1e-6, 10), xlabel="z", title="Whitened residuals")
        residuals.legend(fontsize=8, ncols=2)

        chi_square.hist(test.chi_square, "sqrt", density=True, histtype="step", lw=1.5)
        _bell(chi_square)
        chi_square.set(xlabel=r"$(\chi^2 - n) / \sqrt{2 n}$", title="Chi-square")

        values = [*test.scatter, test.largest_scatter]
        names = [*symbols(test.names), "worst\ncombination"]
        scatter.barh(range(len(values)), values, color=style.MEASURED)
        scatter.set_yticks(range(len(values)), names)
        scatter.invert_yaxis()
        scatter.axvline(1, color=style.PREDICTED)
        scatter.set(xlabel="Measured / Fisher", title="Scatter of the score")
        return figure


@public
def effects(result: Effects) -> Figure:
    """Each population's track between the first and the last time, under each effect.

    Args:
        result: What `validation.effects` returned.
    """
    first = result.effects[0].tracks
    changing = [effect for effect in result.effects if effect.name != "none"]
    with style.figure() as figure:
        panels = figure.subplots(1, len(first), squeeze=False)[0]
        for axes, (name, plain) in zip(panels, first.items(), strict=True):
            axes.plot(plain.lags, plain.plain, color=style.GREY, lw=4, alpha=0.5, label="plain")
            last = 3
            for index, effect in enumerate(changing):
                track = effect.tracks[name]
                look = {"color": style.colour(index), "ls": _DASHES[index % len(_DASHES)]}
                axes.plot(track.lags, track.changed, label=effect.name, **look)
                last = max(last, np.flatnonzero(track.changed >= 0.01 * track.changed.max())[-1])
            axes.set_title(f"{style.label(name)}, from {FREQUENCY.show(plain.frequency)}")
            axes.set(xlim=(0, last + 1), xlabel="Rows between the two pixels")
        panels[0].set_ylabel("Four-point term / mean$^2$,\nfirst time to last")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def _bell(axes: Axes) -> None:
    z = np.linspace(-5, 5, 200)
    axes.plot(z, norm.pdf(z), color=style.PREDICTED, label="Gaussian")
