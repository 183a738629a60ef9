"""Weighted draws must reproduce the population's sums of A^p, found here by plain sampling."""

import numpy as np
import pytest

from chirpfield.model import Scenario
from chirpfield.sim import draw_sources
from chirpfield.sim.population.importance_sampling import folded_sources

SIGMAS = 4.5  # two-sided 7e-6 for each of a dozen comparisons
DENSITY = 1e8  # sources per hertz: 4e4 in the band


def in_band(scenario, sources, order):
    grid = scenario.grid
    inside = (sources.frequency > grid.f_min) & (sources.frequency < grid.f_max)
    return (sources.amplitude[inside] * 1e22) ** order


def difference(scenario, order, drawn_from=None):
    """Weighted less plain sum of A^order, in standard deviations of two compound Poisson sums."""
    weighted = in_band(
        scenario, folded_sources(drawn_from or scenario, "emri", order, DENSITY, 1), order
    )
    drawn = (sources for name, sources in draw_sources(scenario, 2) if name == "emri")
    plain = np.concatenate([in_band(scenario, sources, order) for sources in drawn])
    return (weighted.sum() - plain.sum()) / np.sqrt(weighted @ weighted + plain @ plain)


def demo(**emri):
    settings = {f"populations.emri.{key}": value for key, value in emri.items()}
    return Scenario.load("demo", settings | {"populations.gwdb.count": 1})


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize(
    "emri",
    [
        {},
        {"d_min": "100 Mpc"},
        {"snr_max": 4},
        {"snr_max": 3, "inclination": "isotropic", "d_min": "100 Mpc"},
        {"eccentricity_max": 0.4, "count": 2e5},
    ],
    ids=str,
)
def test_weighted_sums_are_the_populations(emri, order):
    assert abs(difference(demo(**emri), order)) < SIGMAS


def test_a_forgotten_cut_would_show():
    assert difference(demo(snr_max=4), 4, drawn_from=demo()) > SIGMAS


def test_heavy_tails_are_tamed():
    """Plain sampling of Model I has under one effective source. Weighted, nearly all count."""
    scenario = Scenario.load("model-1", {"grid.f_min": "1 mHz"})
    values = in_band(scenario, folded_sources(scenario, "emri", 4, DENSITY, 1), 4)
    assert values.sum() ** 2 / (values @ values) > 0.9 * len(values)
