"""One look for every figure. Importing this module loads matplotlib: do so inside a command."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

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
_DOTS_PER_INCH = 160

_SETTINGS = {
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.prop_cycle": cycler("color", COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "font.size": 10,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "text.color": INK,
    "text.parse_math": True,
    "text.usetex": False,
    "xtick.color": INK,
    "ytick.color": INK,
}


@contextmanager
def figure(height: float = 3.6, width: float = WIDTH, by_hand: bool = False) -> Iterator[Figure]:
    """Yield an empty figure, sized in inches. What is drawn inside the block takes our style.

    Its axes are spaced automatically, unless they are to be placed `by_hand`.
    """
    with matplotlib.rc_context(_SETTINGS):  # type: ignore[arg-type]
        yield Figure(figsize=(width, height), layout=None if by_hand else "constrained")


def colour(index: int) -> str:
    """The colour of the series with this index, however many there are."""
    return COLOURS[index % len(COLOURS)]


def label(text: str) -> str:
    """A user's text, which matplotlib will neither typeset as maths nor drop from a legend."""
    escaped = plain(text).plain.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def to_bytes(drawn: Figure, image_format: str = "png") -> bytes:
    """The figure as the contents of an image file."""
    buffer = io.BytesIO()
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # drawn as a box, which is plain
        drawn.savefig(buffer, format=image_format, dpi=_DOTS_PER_INCH)
    return buffer.getvalue()


def save(drawn: Figure, path: Path, force: bool = False) -> None:
    """Write the figure atomically, in the format of the path's suffix."""
    image = to_bytes(drawn, path.suffix.lstrip(".").lower() or "png")
    with atomic_path(path, force) as partial:
        partial.write_bytes(image)
