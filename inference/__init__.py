"""Likelihoods, Fisher forecasts, and posteriors sampled with emcee."""

from .choice import LIKELIHOODS
from .posterior import Posterior

__all__ = ["LIKELIHOODS", "Posterior"]
