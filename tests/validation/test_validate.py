"""`validate` from end to end on a small scenario: right theories pass, and wrong ones fail."""

import gc
import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from chirpfield.analytic import moments
from chirpfield.formats import CheckpointFile
from chirpfield.model import TERMS, InputError, Scenario
from chirpfield.validation import UserTheory, validate

SMALL = Scenario.load(Path(__file__).parents[2] / "examples" / "small.toml")
LOOSE = 0.25  # a tolerance that takes few realisations


@pytest.fixture(scope="module")
def against(tmp_path_factory):
    """Tests any theory on one set of simulations."""
    path = tmp_path_factory.mktemp("validate") / "small.h5"

    def run(theory=None):
        return validate(SMALL, theory, tolerance=LOOSE, seed=1, checkpoint=CheckpointFile(path))

    return run


def test_the_right_theory_passes_with_every_term_measured(against):
    result = against()
    assert result.verdict == "pass"
    assert result.tracks["emri"].significance > 10
    measured = {check.subject.term for check in result.checks if check.significance > 10}
    assert measured >= set(TERMS)
    json.dumps(result.summary(), allow_nan=False)


def test_a_failure_names_each_wrong_term_and_its_size(against):
    factors = dict(zip(TERMS, (0.7, 1.5, 0.6, 0.5, 1.3, 0.8, 1.2, 2.0), strict=True))
    result = against(SMALL.override({f"theory.scale.{term}": x for term, x in factors.items()}))
    assert result.verdict == "fail"
    for term, factor in factors.items():
        check = next(c for c in result.failures if c.subject.term == term and c.place.axis == "all")
        assert abs(check.ratio - 1 / factor) < 5 * check.ratio_error


def test_one_missing_term_is_the_only_one_blamed(against):
    result = against(SMALL.override({"theory.scale.four_point": 0}))
    assert {check.subject.term for check in result.failures} == {"four_point", None}
    assert "four_point term of emri" in result.reason


def test_wrong_masses_fail_at_the_same_mean(against):
    masses = {"mass_mean": "780 Msun", "mass_std": "117 Msun", "count": 3000 / 1.3 ** (10 / 3)}
    result = against(SMALL.override({f"populations.emri.{k}": v for k, v in masses.items()}))
    wrong = {check.subject.quantity for check in result.failures}
    assert "tracks" in wrong
    assert "mean" not in wrong


def test_twice_the_noise_fails(against):
    result = against(SMALL.override({"noise.convention": "published"}))
    assert {"noise_fourth", "noise_source"} <= {check.subject.term for check in result.failures}


def test_a_theory_without_terms_is_tested_as_a_whole(against):
    assert against(moments(SMALL)).verdict == "pass"
    assert against(moments(SMALL, without="four_point")).tracks["emri"].failed


def test_a_mean_tilted_by_the_error_that_the_verdict_claims_fails(against):
    right = moments(SMALL)
    passed = against(UserTheory(right.mean, right.covariance))
    claimed = passed.sensitivity[0].frequency
    assert passed.verdict == "pass" and claimed < 2**0.5 * LOOSE
    assert f"±{np.ceil(100 * claimed):.0f} % in the mean" in passed.reason
    x = np.linspace(-1, 1, SMALL.grid.n_f)[:, None]
    tilted = against(UserTheory(right.mean * (1 + claimed * x), right.covariance))
    assert ("frequency", "tilt") in {(c.place.axis, c.place.shape) for c in tilted.failures}


def test_tracks_of_the_wrong_shape_fail_in_frequency_and_in_time(against):
    right, (n_f, n_tau) = moments(SMALL), SMALL.grid.shape
    x, t = np.linspace(-1, 1, n_f)[:, None, None, None], np.linspace(-1, 1, n_tau)
    wrong = (0.9 * np.sin(np.pi * x) + 0.9 * (t[:, None] + t) / 2) * (1 - np.eye(n_tau))
    band = right.covariance.lags(np.arange(n_f), np.arange(128)) * (1 + wrong)
    failed = [c for c in against(UserTheory(right.mean, band)).failures if c.place.shape]
    assert {c.subject.quantity for c in failed} == {"tracks"}
    assert {("frequency", "ripple"), ("time", "tilt")} <= {
        (c.place.axis, c.place.shape) for c in failed
    }


def test_a_short_run_is_inconclusive_and_says_how_long_it_takes():
    short = validate(SMALL, realisations=12, tolerance=LOOSE, seed=2)
    assert short.verdict == "inconclusive"
    assert f"{short.needed} realisations" in short.reason
    assert 12 < short.needed < 1000


def test_a_precision_is_reached():
    result = validate(SMALL, precision=0.03, tolerance=0.5, seed=3)
    errors = [check.error / abs(check.measured) for check in result.checks if check.required]
    assert 0.02 < max(errors) <= 0.03


def test_heavy_tails_pass_though_whole_realisations_fall_short():
    heavy = SMALL.override({"populations.emri.d_min": "0.026 Mpc"})
    result = validate(heavy, tolerance=LOOSE, seed=4)
    assert result.verdict == "pass"
    assert not any(tail.converged for tail in result.tails)
    assert max(tail.median for tail in result.tails) < 0.1
    plain = [
        c
        for c in result.checks
        if (c.subject.origin, c.subject.quantity) == ("universes", "tracks")
    ]
    assert plain[0].p_value is None
    assert plain[0].ratio < 0.5


@pytest.mark.parametrize(
    ("settings", "quantity"),
    [
        ({"populations.emri.snr_max": 100}, "tracks"),
        ({"gaps.period": "12 h", "gaps.duration": "1.5 h", "grid.taper_width": 0.04}, "tracks"),
        ({"populations.emri.inclination": "isotropic"}, "tracks"),
        ({"populations.emri.eccentricity_max": 0.4}, "harmonics"),
    ],
    ids=["cut", "gaps", "inclination", "eccentricity"],
)
def test_an_effect_passes_and_fails_the_plain_theory(settings, quantity, tmp_path):
    scenario = SMALL.override(settings)
    options = {"tolerance": LOOSE, "seed": 5, "checkpoint": CheckpointFile(tmp_path / "c.h5")}
    assert validate(scenario, **options).verdict == "pass"
    assert quantity in {c.subject.quantity for c in validate(scenario, SMALL, **options).failures}


def test_memory_is_flat_in_the_realisations():
    """Measured while simulating. Keeping the spectra would take 4 MB more."""
    scenario = SMALL.override({"noise.curve": "none", "populations.emri.count": 100})

    def held(realisations):
        sizes = []

        def note(stage, done, total):
            if done and not tracemalloc.is_tracing():
                tracemalloc.start()
            if done == total:
                gc.collect()  # garbage that awaits the collector is not held
                sizes.append(tracemalloc.get_traced_memory()[0])

        try:
            validate(scenario, realisations=realisations, seed=6, progress=note)
        finally:
            tracemalloc.stop()
        return max(sizes)

    held(80)  # fills the caches of kernels and FFTW plans, which only a first run pays for
    assert held(80) - held(8) < 200_000


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"realisations": 2}, "from 4"),
        ({"precision": 5}, "fraction"),
        ({"precision": 1e-6}, "numerical accuracy"),
        ({"tolerance": float("nan")}, "fraction"),
        ({"precision": 0.1, "realisations": 10}, "only one"),
        ({"against": "demo"}, "Give a Scenario"),
        ({"against": Scenario.load("demo")}, "another grid"),
        ({"ensemble": [], "seed": 1}, "drop `seed`"),
        ({"ensemble": []}, "fewer than 4"),
    ],
)
def test_bad_settings_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        validate(SMALL, **options)
