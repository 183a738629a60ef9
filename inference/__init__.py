"""Likelihoods, Fisher forecasts, and posteriors sampled with emcee."""

from .data_likelihood import LogLikelihood
from .detection import Detection, detect
from .forecast.fisher_matrix import Forecast, fisher
from .forecast.sandwich_errors import SandwichForecast, sandwich_forecast
from .goodness_of_fit import FitCheck, FitTest
from .likelihoods.gaussian import Likelihood
from .likelihoods.selection import LIKELIHOODS
from .posterior import Posterior
from .posterior_sampling import sample
from .training import TrainedLikelihood, train

__all__ = [
    "LIKELIHOODS",
    "Detection",
    "FitCheck",
    "FitTest",
    "Forecast",
    "Likelihood",
    "LogLikelihood",
    "Posterior",
    "SandwichForecast",
    "TrainedLikelihood",
    "detect",
    "fisher",
    "sample",
    "sandwich_forecast",
    "train",
]
