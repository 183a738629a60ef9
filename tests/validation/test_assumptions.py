"""The map of the paper's approximations, and the test of the Gaussian likelihood."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

from chirpfield.analytic import moments
from chirpfield.model import Scenario
from chirpfield.model.waveform import chirp_rate
from chirpfield.validation import approximation_map, gaussianity
from chirpfield.validation.systematics.gaussianity_test import from_rows, residuals

SMALL = Scenario.load(Path(__file__).parents[2] / "examples" / "small.toml")
CROWDED = SMALL.override({"grid.f_max": "1.3 mHz", "populations.emri.count": 2e4})


def test_the_map_has_the_errors_of_edge_and_drift():
    settings = {"nu_min": "1 mHz", "mass_std": "0 Msun"}
    scenario = SMALL.override({f"populations.emri.{k}": v for k, v in settings.items()})
    errors = approximation_map(scenario)
    # Half the sources are missing at the edge, so ignoring it doubles the mean.
    assert errors.mean["edge"][0, 0] == pytest.approx(1, rel=0.01)
    assert errors.mean["edge"][3:].max() < 1e-4
    # A source seen at f began at nu, where P A^2 ~ nu^(-7/3), and drift thins sources out.
    f, tau, mass = errors.frequencies[-1], errors.times[-1], scenario.populations["emri"].mass_mean
    nu = brentq(lambda nu: nu + chirp_rate(nu, mass) * tau - f, f / 2, f)
    true = (nu / f) ** (-7 / 3) / (1 + 11 / 3 * chirp_rate(nu, mass) * tau / nu)
    assert errors.mean["drift"][-1, -1] == pytest.approx(1 / true - 1, rel=0.01)


def test_real_spectra_are_exponential_and_not_gaussian():
    test = gaussianity(CROWDED, 200, seed=1)
    found = test.summary()
    assert not test.gaussian
    assert "is ruled out by 200" in repr(test) and "their skewness" in test._repr_html_()
    # Exponential pixels: skewness 2, a variance of z^2 of 8 in place of 2, and sqrt(13/3) in power.
    assert found["residual_variance"] == pytest.approx(1, abs=0.05)
    assert found["residual_skewness"] == pytest.approx(2, abs=0.3)
    error = 4 / np.sqrt(2 * 200)  # four standard errors of a standard deviation
    assert found["chi_square_scatter"] == pytest.approx(2, rel=error)
    assert found["largest_score_scatter"] == pytest.approx(np.sqrt(13 / 3), rel=error)


def test_gaussian_spectra_are_not_ruled_out():
    theory, reduce = moments(CROWDED), residuals(CROWDED)
    root = np.linalg.cholesky(theory.covariance.dense())
    draws = np.random.default_rng(0).normal(size=(200, len(root))) @ root.T
    rows = [reduce(theory.mean + draw.reshape(theory.mean.shape)) for draw in draws]
    assert from_rows(CROWDED, np.array(rows), None).gaussian
