"""A challenge's entries about the truth."""

import numpy as np
from matplotlib.figure import Figure

from ..common.errors import InputError
from ..model.arguments import public
from ..model.parameters import logarithmic, to_coordinates
from ..validation.challenge.scoring import Leaderboard
from . import style
from .labels import Labels, symbols

_PLOTTED_ENTRIES = 30
_PLOTTED_DATASETS = 20
_LONGEST_LABEL = 28  # characters of a name that fit beside the figure
_PANELS_PER_ROW = 4


@public
def leaderboard(board: Leaderboard, *, labels: Labels = None) -> Figure:
    """Each leading entry's mean and standard deviation about the truth, a panel a parameter.

    A bar that reaches further from the truth than the prior is wide would flatten the others. If
    its entry has a warning, it is drawn as a triangle at the panel's edge.

    Args:
        board: What `formats.score_challenge` returned.
        labels: Your own labels, by parameter.
    """
    if not (board.entries and board.answers.priors):
        raise InputError("No posterior was scored, so there is nothing to draw. Print the board.")
    names, entries = board.answers.names, board.entries[:_PLOTTED_ENTRIES]
    shown = min(len(board.answers.truths), _PLOTTED_DATASETS)
    spread = (np.arange(shown) - (shown - 1) / 2) * 0.7 / shown  # within an entrant's row
    bounds = [(prior.low, prior.high) for prior in board.answers.priors]
    prior_widths = np.ptp(to_coordinates(names, np.transpose(bounds)), axis=0)
    titles, logs = symbols(names, labels), logarithmic(names)
    columns = min(len(names), _PANELS_PER_ROW)
    rows = -(-len(names) // columns)
    with style.figure(rows * (1.1 + len(entries) * (0.3 + 0.04 * shown))) as drawn:
        panels = drawn.subplots(rows, columns, sharey=True, squeeze=False).ravel()
        for index, (title, axes) in enumerate(zip(titles, panels, strict=False)):
            axes.axvline(0, color=style.GREY, linewidth=1)
            for place, entry in enumerate(entries):
                offsets, widths = entry.offsets[:shown, index], entry.widths[:shown, index]
                lost = (abs(offsets) + widths > prior_widths[index]) & bool(entry.warnings)
                for edge, marker, side in ((0.03, "<", offsets < 0), (0.97, ">", offsets >= 0)):
                    y, at_edge = place + spread[lost & side], axes.get_yaxis_transform()
                    x = np.full(len(y), edge)
                    axes.plot(x, y, marker, color=style.colour(place), transform=at_edge)
                axes.errorbar(
                    offsets[~lost],
                    place + spread[~lost],
                    xerr=widths[~lost],
                    fmt="o",
                    markersize=4 if shown == 1 else 2.5,
                    color=style.colour(place),
                )
            offset = "ln(estimate / truth)" if logs[index] else "estimate \N{MINUS SIGN} truth"
            axes.set(title=title, xlabel=offset)
            axes.locator_params(axis="x", nbins=4)
        for spare in panels[len(names) :]:
            spare.remove()
        panels[0].set_yticks(range(len(entries)), [_label(entry.name) for entry in entries])
        panels[0].set_ylim(len(entries) - 0.5, -0.5)
    return drawn


def _label(name: str) -> str:
    return style.label(name if len(name) <= _LONGEST_LABEL else f"…{name[1 - _LONGEST_LABEL :]}")
