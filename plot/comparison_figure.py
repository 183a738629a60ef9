"""The data's Bayes factors, beside those of simulations whose true model is known."""

import numpy as np
from matplotlib.figure import Figure

from ..inference import ModelComparison
from ..model.arguments import public
from . import style

_MOST_PANELS = 4  # the best model's nearest rivals. The table has the rest
_BINS = 40
_LINEAR = 2.0  # ln B is drawn on a scale that turns logarithmic beyond this
_TICKS = np.array([1, 3, 10, 30, 100, 1e3, 1e4])
_LONGEST_LABEL = 28  # characters of a name that fit in a panel's legend


@public
def comparison(comparison: ModelComparison) -> Figure:
    """ln B of the most probable model against each rival, in the data and in held-out simulations.

    Where the two histograms overlap, these data could have come from either model.

    Args:
        comparison: What `compare` returned.
    """
    best, *rivals = comparison.ranking[: _MOST_PANELS + 1]
    with style.figure(0.3 + 2.9 * len(rivals), width=8.0) as figure:
        for axes, rival in zip(
            figure.subplots(len(rivals), squeeze=False).flat, rivals, strict=True
        ):
            pair = [comparison.names.index(name) for name in (best, rival)]
            labels = [style.label(name[:_LONGEST_LABEL]) for name in (best, rival)]
            held = comparison.held_out[pair][..., pair] @ [1, -1]
            value, error = comparison.log_bayes_factor(best, rival), comparison.error(best, rival)
            edges = np.histogram_bin_edges(_scaled(np.append(held, [value, -1, 1])), _BINS)
            for index, (values, label) in enumerate(zip(held, labels, strict=True)):
                colour, label = style.colour(index), f"simulations of {label}"
                axes.hist(_scaled(values), edges.tolist(), color=colour, alpha=0.6, label=label)
            if comparison.verdict != "fail":
                ends = _scaled(np.array([value - error, value + error]))
                axes.axvspan(*ends, color=style.INK, alpha=0.15, linewidth=0)
                axes.axvline(np.arcsinh(value / _LINEAR), color=style.INK, label="data")
            ticks = np.concatenate([-_TICKS[::-1], [0], _TICKS])
            ticks = ticks[(edges[0] <= _scaled(ticks)) & (_scaled(ticks) <= edges[-1])]
            axes.set_xticks(_scaled(ticks), [f"{tick:g}" for tick in ticks])
            axes.set(xlabel=f"ln B for {labels[0]} against {labels[1]}", ylabel="Realisations")
            axes.locator_params(axis="y", integer=True)
            axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
        return figure


def _scaled(values: np.ndarray) -> np.ndarray:
    return np.arcsinh(values / _LINEAR)
