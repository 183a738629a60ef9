"""What is assumed: waveforms, populations, noise, the grid, and the scenario that holds them."""

from ..common.errors import InputError
from ..common.types import Progress
from .background import Background
from .data import TDI, Spectrum, Strain
from .detector import Detector
from .grid import Grid
from .lines.user_tracks import Tracks
from .loading.toml_file import PRESETS, preset_text
from .noise import Noise
from .population import Population
from .priors import Prior
from .scenario import Scenario
from .theory_options import TERMS

__all__ = [
    "PRESETS",
    "TDI",
    "TERMS",
    "Background",
    "Detector",
    "Grid",
    "InputError",
    "Noise",
    "Population",
    "Prior",
    "Progress",
    "Scenario",
    "Spectrum",
    "Strain",
    "Tracks",
    "preset_text",
]
