"""Likelihoods, Fisher forecasts, and posteriors sampled with emcee."""

from .analysis import sample
from .choice import LIKELIHOODS
from .detection import Detection
from .fisher import Forecast, fisher
from .likelihood import Likelihood
from .posterior import Posterior
from .sandwich import SandwichForecast

__all__ = [
    "LIKELIHOODS",
    "Detection",
    "Forecast",
    "Likelihood",
    "Posterior",
    "SandwichForecast",
    "fisher",
    "sample",
]
