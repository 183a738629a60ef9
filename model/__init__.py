"""What is assumed: waveforms, populations, noise, the grid, and the scenario that holds them."""

from .data import Spectrum, Strain
from .errors import InputError
from .grid import Grid
from .noise import Noise
from .population import Population
from .priors import Prior
from .scenario import Scenario
from .scenario_file import PRESETS, preset_text
from .theory import TERMS
from .types import Progress

__all__ = [
    "PRESETS",
    "TERMS",
    "Grid",
    "InputError",
    "Noise",
    "Population",
    "Prior",
    "Progress",
    "Scenario",
    "Spectrum",
    "Strain",
    "preset_text",
]
