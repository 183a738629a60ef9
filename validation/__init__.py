"""Simulation against theory: moments, calibration, challenges, and the whole pipeline."""

from .calibration import calibrate
from .calibration_result import Calibration
from .posterior import detect, sample, sandwich_forecast

__all__ = ["Calibration", "calibrate", "detect", "sample", "sandwich_forecast"]
