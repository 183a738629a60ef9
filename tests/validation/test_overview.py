import math

import numpy as np

from chirpfield.analytic import moments
from chirpfield.analytic.views import characteristic_strain, covariance_map, power_budget
from chirpfield.model import Scenario

SCENARIO = Scenario.load("demo", {"grid.f_min": "0.49 mHz", "grid.f_max": "0.51 mHz"})


def test_the_parts_add_up_and_the_noise_has_its_textbook_strain():
    budget, f = power_budget(SCENARIO), SCENARIO.grid.frequencies
    np.testing.assert_allclose(budget.total, moments(SCENARIO).mean, rtol=1e-12, atol=0)
    strain = characteristic_strain(budget.noise, SCENARIO.grid)
    np.testing.assert_allclose(strain, np.sqrt(f * SCENARIO.noise.psd(f)), rtol=1e-4, atol=0)


def test_the_map_is_a_gaussian_core_and_a_rising_track():
    one_mass = {"populations.gwdb.count": 0, "populations.emri.mass_std": "5 Msun"}
    scenario = SCENARIO.override(one_mass | {"inference.free": ["emri.count"]})
    found = covariance_map(scenario, 0.5e-3)
    lags, centre = found.lags, len(found.lags) // 2
    core = found.values[centre + 10, centre - 10] / found.values[centre, centre]
    assert math.isclose(core, math.exp(-(lags[centre + 10] ** 2)), rel_tol=0.05)
    slope = found.slope(scenario.populations["emri"].mass_mean)
    for column in (centre - 55, centre + 55):
        ridge = lags[found.values[:, column].argmax()]
        assert abs(ridge - slope * lags[column]) < lags[1] - lags[0]
