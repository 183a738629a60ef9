"""A likelihood that is trained once, stored, and used without simulating."""

import pickle
from pathlib import Path

import astropy.units as u
import emcee
import h5py
import numpy as np
import pytest

import chirpfield as cf

PATH = Path(__file__).parents[2] / "examples" / "small.toml"
SETTINGS = {"inference.free": ["emri.mass_mean"], "grid.f_min": "2 mHz", "grid.taper_width": 0.05}
SMALL = cf.Scenario.load(PATH, SETTINGS)
SIMULATIONS = {"sandwich": 16, "learned": 64}


@pytest.fixture(scope="module")
def strain():
    return cf.simulate(SMALL, seed=1)


@pytest.fixture(scope="module", params=SIMULATIONS)
def stored(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("trained") / "trained.h5"
    count = SIMULATIONS[request.param]
    cf.write_trained(path, cf.train(SMALL, likelihood=request.param, simulations=count, seed=2))
    return path


def test_a_stored_training_gives_the_same_posterior_and_simulates_nothing(
    stored, strain, monkeypatch
):
    trained = cf.read_trained(stored)
    name = trained.likelihood
    fresh = cf.sample(SMALL, strain, likelihood=name, simulations=SIMULATIONS[name], seed=2)
    monkeypatch.setattr("chirpfield.inference.simulations.analysed_channels", None)
    again = cf.sample(SMALL, strain, likelihood=trained, seed=2)
    np.testing.assert_array_equal(again.chain, fresh.chain)
    assert again.fit == fresh.fit and len(repr(trained)) < 400
    with h5py.File(stored) as file:
        kinds = set()
        file.visititems(lambda _, item: kinds.add(getattr(item, "dtype", np.dtype(int)).kind))
        assert kinds <= set("fi") and file.attrs["format_version"] == 1


def test_a_users_own_emcee_finds_our_posterior(stored, strain):
    trained = cf.read_trained(stored)
    ours = cf.sample(SMALL, strain, likelihood=trained, seed=2)
    log_l = pickle.loads(pickle.dumps(trained.given(strain)))  # as a sampler's pool would
    start = np.log(ours.samples[:: len(ours.samples) // 16][:16])
    sampler = emcee.EnsembleSampler(16, 1, lambda logs: log_l(np.exp(logs)), vectorize=True)
    state = emcee.State(start, random_state=np.random.RandomState(3).get_state())
    sampler.run_mcmc(state, 400)
    theirs, size = sampler.get_chain(flat=True), 6400 / sampler.get_autocorr_time(tol=0)[0]
    width = ours.fractional_errors[0]
    assert abs(theirs.mean() - np.log(ours.samples).mean()) < 4 * width / np.sqrt(size)
    assert theirs.std() == pytest.approx(width, rel=4 / np.sqrt(size))
    at_truth = log_l(SMALL.fiducial)
    assert log_l({"emri.mass_mean": 600 * u.Msun}) == pytest.approx(at_truth, abs=1e-6)
    assert log_l([2000 * u.Msun]) == log_l([-1.0]) == -np.inf


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"populations.emri.d_max": "30 Mpc"}, r"differ in \[populations\]"),
        ({"inference.priors.emri.mass_mean.max": "700 Msun"}, r"differ in \[inference\]"),
        ({"gaps.period": "5 d", "gaps.duration": "2 h"}, "other gaps"),
    ],
)
def test_another_scenario_is_refused(stored, change, message):
    other = SMALL.override(change)
    with pytest.raises(cf.InputError, match=message):
        cf.sample(other, cf.simulate(other, seed=1), likelihood=cf.read_trained(stored))


def test_the_commands_train_for_the_gaps_of_data(chirpfield, tmp_path):
    (tmp_path / "plain.toml").write_text(SMALL.to_toml())
    gaps = ("--set", "gaps.period=5 d", "--set", "gaps.duration=2 h")
    assert chirpfield("simulate", "plain.toml", *gaps, "--seed", 1, "-o", "s.h5").status == 0
    quick = ("--likelihood", "learned", "--simulations", 64, "--seed", 2)
    trained = chirpfield("train", "plain.toml", *quick, "--gaps-from", "s.h5", "-o", "t.h5")
    assert trained.status == 0 and "emri.mass_mean" in trained.out
    using = ("sample", "s.h5", "--trained", "t.h5", "--seed", 3, "-o", "p.h5")
    for wrong in (("--likelihood", "gaussian"), ("--simulations", 64), ("--paper",), ("--exact",)):
        assert chirpfield(*using, *wrong).status == 2
    done = chirpfield(*using, "--json")
    assert (done.status, done.json["likelihood"]) == (0, "learned")
    assert cf.read_posterior(tmp_path / "p.h5").fit.p_value == done.json["fit"]["p_value"]
    assert chirpfield("train", "--likelihood", "gaussian", "-o", "g.h5").status == 2
