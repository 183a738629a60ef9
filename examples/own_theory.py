"""Test a theory of your own against chirpfield's simulations.

This one is the textbook's: it has the right mean, but takes the strain to be Gaussian, so that the
covariance is the squared mean times the overlap of the two windows. It lacks the tracks.

    python examples/own_theory.py
"""

from pathlib import Path

import numpy as np

from chirpfield.analytic import moments
from chirpfield.model import Scenario
from chirpfield.validation import UserTheory, validate

scenario = Scenario.load(Path(__file__).with_name("small.toml"))
grid = scenario.grid
mean = moments(scenario).mean  # an array (n_f, n_tau); a function mean(f, tau) would do too


def covariance(f1, tau1, f2, tau2):
    """In SI units, for arrays of pixel pairs."""
    power = np.interp((f1 + f2) / 2, grid.frequencies, mean.mean(axis=1))
    in_time, in_frequency = (tau1 - tau2) / grid.window, (f1 - f2) / grid.resolution
    return power**2 * np.exp(-(in_time**2 + in_frequency**2) / 2)


result = validate(scenario, UserTheory(mean, covariance), realisations=64, seed=1)
print(f"{result.verdict}: {result.reason}")
print(result.tracks["emri"])
