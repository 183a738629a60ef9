"""One look for every figure, which the figure carries with it, and how it is shown and saved."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogLocator, NullFormatter

from ..common.errors import InputError
from ..common.notebook import notebook_shell
from ..common.text.printable import plain
from ..storage.atomic import atomic_path

# Okabe and Ito's colours, which stay distinct under the common colour blindnesses.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = COLOURS = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
INK, GREY = "#1f2933", "#8a94a0"
MEASURED, PREDICTED = BLUE, RED

WIDTH = 9.0  # inches: the width of a report's column
_DOTS_PER_INCH = 160  # sharp on a high-density screen
_PIXELS_PER_INCH = 96  # CSS's own, at which a notebook lays the image out

_SETTINGS: Any = {
    "axes.edgecolor": GREY,
    "axes.facecolor": "white",
    "axes.labelcolor": INK,
    "axes.prop_cycle": cycler("color", COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "figure.facecolor": "white",
    "font.size": 10,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "mathtext.fontset": "dejavusans",
    "text.color": INK,
    "text.parse_math": True,
    "text.usetex": False,
    "xtick.color": INK,
    "ytick.color": INK,
}


class StyledFigure(Figure):
    """A figure that pyplot does not track, so that it needs no backend and no closing."""

    awaits_display = False

    def draw(self, renderer: RendererBase) -> None:
        """Ticks and their labels are made only now, and would take the style of the moment."""
        with matplotlib.rc_context(_SETTINGS):
            super().draw(renderer)

    def show(self, warn: bool = True) -> None:
        """Show the figure: under the cell in a notebook, and otherwise as `pyplot.show` does."""
        if notebook_shell() is not None:
            from IPython.display import display

            display(self)
            return
        from matplotlib import pyplot

        if self.canvas.manager is None:
            pyplot.figure(FigureClass=lambda **_: self)  # type: ignore[arg-type]
        pyplot.show()

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """What a notebook shows, whether or not matplotlib's inline backend has been loaded."""
        return {"image/png": to_bytes(self)}, {"image/png": {"width": shown_width(self)}}


@contextmanager
def figure(height: float = 3.6, width: float = WIDTH, by_hand: bool = False) -> Iterator[Figure]:
    """Yield an empty figure, sized in inches. What is drawn inside the block takes our style.

    Its axes are spaced automatically, unless they are to be placed `by_hand`.
    """
    with matplotlib.rc_context(_SETTINGS):
        drawn = StyledFigure(figsize=(width, height), layout=None if by_hand else "constrained")
        yield drawn
    if (shell := notebook_shell()) is not None:
        _show_after_cell(drawn, shell)


@contextmanager
def panel(ax: Axes | None, height: float, width: float = WIDTH) -> Iterator[tuple[Figure, Axes]]:
    """Yield a figure and its one panel: new ones, or the user's `ax` in the user's own style."""
    if ax is None:
        with figure(height, width) as drawn:
            yield drawn, drawn.subplots()
    else:
        yield ax.figure.figure, ax  # which is the whole figure, even from within a subfigure


def _show_after_cell(drawn: StyledFigure, shell: Any) -> None:
    """As pyplot's figures do, appear when the cell ends, unless the cell has shown it already."""

    def show() -> None:
        shell.events.unregister("post_execute", show)
        if drawn.awaits_display:
            drawn.show()

    drawn.awaits_display = True
    shell.events.register("post_execute", show)


def colour(index: int) -> str:
    """The colour of the series with this index, however many there are."""
    return COLOURS[index % len(COLOURS)]


def label(text: str) -> str:
    """A user's text, which matplotlib will neither typeset as maths nor drop from a legend."""
    escaped = plain(text).plain.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def plain_log_ticks(axis: Axis, form: str = "{x:g}", steps: Sequence[int] = ()) -> None:
    """Matplotlib's own labels overlap, or mix two notations, on an axis of about a decade."""
    low, high = axis.get_view_interval()
    fitting = range(1, 10) if high < 5 * low else (1, 2, 5) if high < 300 * low else (1,)
    axis.set_major_locator(LogLocator(subs=steps or fitting))
    axis.set_major_formatter(form)
    axis.set_minor_formatter(NullFormatter())


def shown_width(drawn: Figure) -> int:
    """The width in CSS pixels at which the figure's text has the size of the page's."""
    return round(_PIXELS_PER_INCH * drawn.get_figwidth())


def to_bytes(drawn: Figure, image_format: str = "png") -> bytes:
    """The figure as the contents of an image file."""
    if isinstance(drawn, StyledFigure):
        drawn.awaits_display = False  # this is for a cell, a report or a command's file
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # drawn as a box, which is plain
        drawn.savefig(buffer, format=image_format, dpi=_DOTS_PER_INCH)
    return buffer.getvalue()


def require_image_name(path: Path) -> None:
    """Refuse, before any work, a name that does not say which kind of image to save."""
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path} is not the name of an image. End it in .png, .pdf or .svg.")


def save(drawn: Figure, path: Path, force: bool = False) -> None:
    """Write the figure atomically, in the format of the path's suffix."""
    image = to_bytes(drawn, path.suffix.lstrip(".").lower() or "png")
    with atomic_path(path, force) as partial:
        partial.write_bytes(image)
