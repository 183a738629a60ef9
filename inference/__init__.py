"""Likelihoods, Fisher forecasts, and posteriors sampled with emcee."""

from .analysis import sample
from .detection import Detection
from .forecast.fisher_matrix import Forecast, fisher
from .likelihoods.gaussian import Likelihood
from .likelihoods.sandwich import SandwichForecast
from .likelihoods.selection import LIKELIHOODS
from .posterior import Posterior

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
