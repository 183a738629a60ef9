"""Simulation against theory: moments, calibration, challenges, and the whole pipeline."""

from ..inference import detect, sample, sandwich_forecast
from .calibration.coverage_verdict import Calibration
from .calibration.injection_campaign import calibrate
from .moment_test.significance import Check
from .moment_test.user_theory import UserTheory
from .moment_test.validator import validate
from .moment_test.verdict import Validation
from .pipeline import Run, run
from .systematics.gaussianity_test import Gaussianity, gaussianity
from .systematics.omitted_physics import Effects, effects
from .systematics.paper_approximations import ApproximationMap, approximation_map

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
