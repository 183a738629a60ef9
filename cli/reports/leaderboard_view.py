"""A leaderboard's tables, figure and page."""

import numpy as np
from matplotlib.figure import Figure

from ...validation.challenge.scoring import LEVELS, Entry, Leaderboard
from .. import style
from . import page

Table = tuple[str, list[str], list[list[str]]]  # title, columns, rows

_PLOTTED_ENTRIES = 30
_PLOTTED_DATASETS = 20
_LONGEST_LABEL = 28  # characters of a name that fit beside the figure
_PANELS_PER_ROW = 4


def tables(board: Leaderboard) -> list[Table]:
    """The ranking, and each parameter's bias and width."""
    ranking = [
        [
            f"{rank}. {entry.name}",
            _score(entry),
            f"{entry.crps.mean():.3g}",
            f"{np.sqrt(np.mean((entry.offsets / entry.widths) ** 2)):.2f}",
            *(f"{entry.coverage(level).mean():.0%}" for level in LEVELS),
        ]
        for rank, entry in enumerate(board.entries, start=1)
    ]
    biases = [
        [entry.name]
        + [f"{b:+.2f} ({w:.1%})" for b, w in zip(entry.bias, entry.widths.mean(0), strict=True)]
        for entry in board.entries
    ]
    intervals = [f"in {level:.0%} interval" for level in LEVELS]
    return [
        (
            "Ranking: lower scores are better, and the prior scores 0",
            ["entrant", "score", "CRPS", "rms bias / sigma", *intervals],
            ranking,
        ),
        (
            "Bias in the entry's own sigma (and that sigma)",
            ["entrant", *board.answers.names],
            biases,
        ),
    ]


def html(board: Leaderboard) -> str:
    """The self-contained page."""
    return page.render("leaderboard.html", board=board, tables=tables(board), figure=figure(board))


def figure(board: Leaderboard) -> Figure:
    """Each leading entry's mean and standard deviation about the truth, a panel a parameter."""
    names, entries = board.answers.names, board.entries[:_PLOTTED_ENTRIES]
    shown = min(len(board.answers.truths), _PLOTTED_DATASETS)
    spread = (np.arange(shown) - (shown - 1) / 2) * 0.7 / shown  # within an entrant's row
    columns = min(len(names), _PANELS_PER_ROW)
    rows = -(-len(names) // columns)
    with style.figure(rows * (1.1 + len(entries) * (0.3 + 0.04 * shown))) as drawn:
        panels = drawn.subplots(rows, columns, sharey=True, squeeze=False).ravel()
        for index, (name, axes) in enumerate(zip(names, panels, strict=False)):
            axes.axvline(0, color=style.GREY, linewidth=1)
            for place, entry in enumerate(entries):
                axes.errorbar(
                    entry.offsets[:shown, index],
                    place + spread,
                    xerr=entry.widths[:shown, index],
                    fmt="o",
                    markersize=4 if shown == 1 else 2.5,
                    color=style.COLOURS[place % len(style.COLOURS)],
                )
            axes.set(title=_label(name), xlabel="ln(estimate / truth)")
            axes.locator_params(axis="x", nbins=4)
        for spare in panels[len(names) :]:
            spare.remove()
        panels[0].set_yticks(range(len(entries)), [_label(entry.name) for entry in entries])
        panels[0].set_ylim(len(entries) - 0.5, -0.5)
    return drawn


def _score(entry: Entry) -> str:
    error = "" if entry.score_error is None else f" ± {entry.score_error:.2f}"
    return f"{entry.score:.2f}{error}"


def _label(name: str) -> str:
    return style.label(name if len(name) <= _LONGEST_LABEL else f"…{name[1 - _LONGEST_LABEL :]}")
