"""A calibration as a table, as figures and as a page."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from ...inference.posterior import EMULATOR_TOLERANCE
from ...validation import Calibration
from ...validation.calibration.rank_tests import p_values
from .. import style
from .page import render

COLUMNS = (
    "Quantity",
    "In 50 %",
    "In 90 %",
    "Mean bias",
    "Median bias",
    "Width",
    "Over prior",
    "Over Fisher",
    "Least p",
)

_BANDS = (0.68, 0.95, 0.997)
_PANELS_ACROSS = 4


def rows(result: Calibration) -> list[list[str]]:
    """One row of COLUMNS for each quantity."""
    columns = [
        result.names,
        [f"{100 * share:.0f} %" for share in result.coverage(0.5)],
        [f"{100 * share:.0f} %" for share in result.coverage(0.9)],
        [f"{bias:+.2f}" for bias in result.bias],
        [f"{bias:+.2f}" for bias in result.median_bias],
        [f"{100 * width:.3g} %" for width in result.widths],
        [f"{ratio:.2g}" for ratio in result.widths / result.prior_widths],
        [f"{ratio:.3g}" if ratio > 0 else "-" for ratio in result.widths / result.fisher_errors],
        [f"{least:.2g}" for least in p_values(result.ranks).min(axis=1)],
    ]
    return [list(row) for row in zip(*columns, strict=True)]


def remarks(result: Calibration) -> list[str]:
    """What a reader should know besides the verdict."""
    faults = {
        "did not converge": result.unconverged,
        "had data unlike the training simulations": result.outside,
    }
    total = len(result.truths)
    found = [
        f"{count} of {total} posteriors {fault}. They are ranked with the rest."
        for fault, count in faults.items()
        if count
    ]
    if result.emulator_error is not None and result.emulator_error > EMULATOR_TOLERANCE:
        found.append(
            f"The emulator that the injections share is off by {result.emulator_error:.2g} rms in "
            f"ln L at fresh posterior draws, and should be within {EMULATOR_TOLERANCE}."
        )
    return found


def page(result: Calibration, source: str, warnings: Sequence[str]) -> str:
    """A self-contained HTML report."""
    return render(
        "calibration.html",
        result=result,
        source=source,
        warnings=warnings,
        columns=COLUMNS,
        rows=rows(result),
        pp_plot=pp_figure(result),
        recovery=recovery_figure(result),
    )


def pp_figure(result: Calibration) -> Figure:
    """The share of truths below each posterior quantile, and the band that chance allows."""
    count = len(result.truths)
    levels = np.linspace(0, 1, 201)[1:-1]
    with style.figure(4.4) as figure:
        whole, difference = figure.subplots(1, 2)
        for axes, baseline in ((whole, 0 * levels), (difference, levels)):
            for band in _BANDS:
                low, high = np.divide(stats.binom.interval(band, count, levels), count) - baseline
                axes.fill_between(levels, low, high, color=style.GREY, alpha=0.16, linewidth=0)
            axes.plot(levels, levels - baseline, color=style.INK, linewidth=0.8)
            for index, name in enumerate(result.names):
                below = (result.ranks[:, index, None] <= levels).mean(axis=0)
                axes.plot(
                    levels,
                    below - baseline,
                    color=style.COLOURS[index % len(style.COLOURS)],
                    linestyle=("-", "--", ":")[index // len(style.COLOURS) % 3],
                    label=style.label(name) if axes is whole else None,
                )
            axes.set(xlim=(0, 1), xlabel="Posterior quantile")
        whole.set(ylim=(0, 1), ylabel="Share of truths below it", title="P-P plot")
        difference.set(title="The same, less the diagonal")
        figure.legend(loc="outside lower center", ncols=_PANELS_ACROSS)
        return figure


def recovery_figure(result: Calibration) -> Figure:
    """Each injection's 90 % interval against its truth."""
    across = min(len(result.names), _PANELS_ACROSS)
    down = math.ceil(len(result.names) / across)
    low, high = np.quantile(result.draws, [0.05, 0.95], axis=1)
    with style.figure(2.3 * down + 0.4) as figure:
        for index, name in enumerate(result.names):
            axes, truths = figure.add_subplot(down, across, index + 1), result.truths[:, index]
            held = (low[:, index] <= truths) & (truths <= high[:, index])
            colours = np.where(held, style.BLUE, style.RED).tolist()
            axes.vlines(truths, low[:, index], high[:, index], colours, linewidth=0.8, alpha=0.7)
            axes.axline((0, 0), slope=1, color=style.INK, linewidth=0.6)
            axes.set_title(style.label(name))
        figure.supxlabel("Truth, as ln(value / the scenario's value)", fontsize="medium")
        figure.supylabel("90 % interval", fontsize="medium")
        return figure
