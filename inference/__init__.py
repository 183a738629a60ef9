"""Likelihoods, Fisher forecasts, and posteriors sampled with emcee."""

from .comparison.bayes_factors import compare
from .comparison.model_comparison import ModelComparison
from .data_likelihood import LogLikelihood
from .derived import DerivedPosterior
from .detection import Detection, detect
from .forecast.fisher_matrix import Forecast, fisher
from .forecast.sandwich_errors import SandwichForecast, sandwich_forecast
from .goodness_of_fit import FitCheck, FitTest
from .likelihoods.gaussian import Likelihood
from .likelihoods.selection import LIKELIHOODS
from .many_posteriors import sample_many
from .posterior import Posterior
from .posterior_sampling import sample
from .screening.findings import LoudTrack, Outlier, Screening
from .screening.screen_data import clean, screen
from .training import TrainedLikelihood, train

__all__ = [
    "LIKELIHOODS",
    "DerivedPosterior",
    "Detection",
    "FitCheck",
    "FitTest",
    "Forecast",
    "Likelihood",
    "LogLikelihood",
    "LoudTrack",
    "ModelComparison",
    "Outlier",
    "Posterior",
    "SandwichForecast",
    "Screening",
    "TrainedLikelihood",
    "clean",
    "compare",
    "detect",
    "fisher",
    "sample",
    "sample_many",
    "sandwich_forecast",
    "screen",
    "train",
]
