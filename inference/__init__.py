"""Likelihoods, Fisher forecasts, and posteriors sampled with emcee."""

from .choice import LIKELIHOODS
from .fisher import Forecast, fisher
from .likelihood import Likelihood
from .posterior import Posterior

__all__ = ["LIKELIHOODS", "Forecast", "Likelihood", "Posterior", "fisher"]
