"""Simulation against theory: moments, calibration, challenges, and the whole pipeline."""

from .approximations import ApproximationMap, approximation_map
from .calibration import calibrate
from .calibration_result import Calibration
from .checks import Check
from .effects import Effects, effects
from .gaussian import Gaussianity, gaussianity
from .pipeline import Run, run
from .posterior import detect, sample, sandwich_forecast
from .user_theory import UserTheory
from .validator import validate
from .verdict import Validation

__all__ = [
    "ApproximationMap",
    "Calibration",
    "Check",
    "Effects",
    "Gaussianity",
    "Run",
    "UserTheory",
    "Validation",
    "approximation_map",
    "calibrate",
    "detect",
    "effects",
    "gaussianity",
    "run",
    "sample",
    "sandwich_forecast",
    "validate",
]
