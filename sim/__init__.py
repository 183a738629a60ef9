"""Draw sources, synthesize their strain and the noise, and take its Morlet spectrum."""

from .band import sampling
from .morlet import morlet_spectrum, morlet_transform
from .reference import direct_sum, direct_transform
from .simulation import draw_sources, simulate
from .sources import Sources
from .synthesis import synthesize

__all__ = [
    "Sources",
    "direct_sum",
    "direct_transform",
    "draw_sources",
    "morlet_spectrum",
    "morlet_transform",
    "sampling",
    "simulate",
    "synthesize",
]
