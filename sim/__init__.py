"""Draw sources, synthesize their strain and the noise, and take its Morlet spectrum."""

from .reference import direct_sum, direct_transform
from .simulation import draw_sources, simulate
from .sources import Sources
from .synthesis.summation import synthesize
from .time_sampling import sampling
from .transform.morlet import morlet_spectrum, morlet_transform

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
