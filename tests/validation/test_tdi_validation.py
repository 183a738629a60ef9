"""The moment test on the summed power of A and E, and the figure of its yearly modulation."""

from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest

import chirpfield as cf
from chirpfield import plot
from chirpfield.cli.reports.validation_view import view
from chirpfield.formats import CheckpointFile

SETTINGS = {
    "grid.f_max": "1.15 mHz",
    "grid.t_max": "0.4 yr",
    "populations.emri": None,
    "populations.gwdb.count": 5e3,
    "inference.free": None,
}
GALAXY = cf.Scenario.load("tdi-demo", SETTINGS | {"gaps.period": "14 d", "gaps.duration": "7 h"})
GALAXY = GALAXY.override({"grid.taper_width": 0.05})


@pytest.fixture(scope="module")
def against(tmp_path_factory):
    """Tests a theory, always on the same simulations."""
    path = tmp_path_factory.mktemp("tdi") / "simulations.h5"
    return lambda theory: cf.validate(
        GALAXY, theory, realisations=48, seed=1, checkpoint=CheckpointFile(path)
    )


def test_the_theory_agrees_and_the_report_shows_the_modulation(against):
    result = against(GALAXY)
    assert not result.failures
    assert result.tracks["gwdb"].ratio_error < 0.1
    checks = result.means_by_time["gwdb"]
    assert checks[1].measured > 3 * checks[0].measured
    theory = plot.modulation(result).axes[0].lines[0].get_ydata()
    mean = cf.moments(GALAXY).mean.sum(axis=0)
    np.testing.assert_allclose(theory, mean / mean.mean(), rtol=0.02)

    def shown(result):
        return any("constellation" in caption for _, caption in view(result).figures)

    level = tuple(replace(check, measured=1.0, predicted=1.0) for check in result.checks)
    assert shown(result) and not shown(replace(result, checks=level))


def test_a_theory_that_averages_over_the_sky_fails(against):
    table = GALAXY.populations["gwdb"].mixture.distance
    distances = table.values * u.m, table.densities
    settings = {"sky": None, "d_min": None, "distance_distribution": distances}
    averaged = GALAXY.override({f"populations.gwdb.{key}": v for key, v in settings.items()})
    result = against(cf.moments(averaged))
    assert result.verdict == "fail" and result.means_by_time[None][0].failed
