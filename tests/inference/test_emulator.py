"""The emulator against the exact likelihood, at posterior draws that it has not seen."""

from pathlib import Path

import numpy as np
import pytest

from chirpfield.inference import Likelihood
from chirpfield.inference.emulation.data_sets import DataSets
from chirpfield.inference.emulation.emulator import _first_kernel, _fit_process
from chirpfield.inference.emulation.refinement import emulate
from chirpfield.inference.mcmc.walkers import anneal
from chirpfield.inference.parametrisation.coordinates import Coordinates
from chirpfield.inference.parametrisation.total_power import PowerModel
from chirpfield.inference.posterior import EMULATOR_TOLERANCE
from chirpfield.inference.simulations import observe
from chirpfield.model import Scenario
from chirpfield.model.seeds import stream

SMALL = Path(__file__).parents[2] / "examples" / "small.toml"
NEAR = {"populations.emri.d_min": "5 Mpc", "populations.emri.d_max": "6 Mpc"}


def setting(free, places):
    """Coordinates, and a realisation at each of these places in the prior."""
    scenario = Scenario.load(SMALL, NEAR | {"grid.f_max": "2 mHz", "inference.free": free})
    coordinates = Coordinates(PowerModel.of(scenario))
    truths = coordinates.quantiles(np.array(places))
    return coordinates, [observe(scenario.at(t), stream(1, i)) for i, t in enumerate(truths)]


def collect(stage, task, count):
    return np.array([task(index) for index in range(count)])


@pytest.mark.parametrize("masked", [False, True])
def test_the_quadratic_is_the_exact_likelihood_where_the_covariance_was_factored(masked):
    free = ["emri.count", "emri.slope", "noise.oms_scale", "noise.acc_scale"]
    coordinates, (spectrum,) = setting(free, [[0.9, 0.1, 0.3, 0.8]])
    if masked:
        spectrum = spectrum.masked(f_max="1.3 mHz").masked(t_max=0)
    data = DataSets.of(coordinates, spectrum.power[None])
    parameters = data.references[0] * [1.04, 1.01, 0.9, 1.1]
    (row,) = data.evaluate(parameters, owner=0)
    terms, known = data.terms(data.amplitudes(0, parameters[None]))
    exact = Likelihood(coordinates.power.scenario, spectrum)(parameters)
    assert row[-1] == pytest.approx(
        exact + (~spectrum.mask).sum() * np.log(2 * np.pi) / 2, abs=1e-6
    )
    assert terms[0] @ row[:-1] + known[0] == pytest.approx(row[-1], abs=0.05)
    assert abs(row[0] - row[-1]) > 0.5  # the constant term alone is not enough


@pytest.mark.parametrize(
    ("free", "places"),
    [
        (["emri.count", "emri.mass_mean", "emri.slope"], [[0.85, 0.9, 0.15]]),
        (["emri.count", "noise.scale"], [[0.1, 0.8], [0.5, 0.5], [0.9, 0.1]]),
    ],
    ids=["one data set far from the scenario", "three at once"],
)
def test_the_emulator_matches_the_exact_likelihood(free, places):
    coordinates, spectra = setting(free, places)
    if len(spectra) > 1:  # one mask is a low-rank correction, and the other takes its own factor
        spectra[1:] = spectra[1].masked(f_min="1.98 mHz"), spectra[2].masked(t_max=0)
    powers, rng = np.array([each.power for each in spectra]), np.random.default_rng(2)
    emulator, _ = emulate(DataSets.of(coordinates, powers), collect, rng)
    for index, spectrum in enumerate(spectra):
        draws = anneal(coordinates, lambda at, i=index: emulator(at, i), 96, rng)[::12]
        likelihood = Likelihood(coordinates.power.scenario, spectrum)
        exact = np.array([likelihood(each) for each in coordinates.to_parameters(draws)])
        assert np.std(emulator(draws, index) - exact) < EMULATOR_TOLERANCE
        assert np.std(emulator(draws + 0.03, index) - exact) > EMULATOR_TOLERANCE


def test_crowded_nodes_with_huge_values_can_be_fitted():
    """As data far outside the prior give them: in its corner, and 1e6 apart in ln L."""
    inputs = 1e-3 * np.random.default_rng(0).normal(size=(40, 3))
    targets, slack = 1e9 * inputs[:, 0], np.full(40, 0.005)
    process = _fit_process(inputs, targets, slack, _first_kernel(targets, 3))
    assert np.std(process.predict(inputs) - targets) < 1e-2 * targets.std()
