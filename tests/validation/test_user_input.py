"""Users' theories and spectra as they come from a notebook, and how results show themselves."""

from pathlib import Path

import astropy.units as u
import numpy as np
import pytest

from chirpfield.analytic import moments, removed
from chirpfield.inference import fisher
from chirpfield.model import InputError, Scenario, Strain
from chirpfield.validation import UserTheory, approximation_map, effects, validate

SMALL = Scenario.load(Path(__file__).parents[2] / "examples" / "small.toml")
TINY = SMALL.override({"grid.f_max": f"{SMALL.grid.frequencies[20]:.17g} Hz"})
GRID = TINY.grid


@pytest.fixture(scope="module")
def theory():
    return moments(TINY)


def masked(values):
    return np.ma.masked_equal(values, values.flat[0])


def test_a_users_theory_may_be_quantities(theory):
    dense = theory.covariance.dense()
    given = UserTheory(100 * theory.mean * u.percent, 100 * dense * u.percent)
    np.testing.assert_allclose(given.mean_on(GRID), theory.mean, rtol=1e-14, atol=0)
    blocks = given.covariance_on(GRID).lags(np.array([0]), np.array([0]))
    np.testing.assert_allclose(blocks[0, 0], dense[: GRID.n_tau, : GRID.n_tau], rtol=1e-14, atol=0)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [(masked, "masked"), (lambda x: x / u.Hz, "pure numbers"), (lambda x: "c.npy", "is the text")],
)
def test_what_a_users_theory_cannot_be(theory, spoil, cause):
    dense = theory.covariance.dense()
    for parts in [(spoil(theory.mean), dense), (theory.mean, spoil(dense))]:
        with pytest.raises(InputError, match=cause):
            validate(TINY, UserTheory(*parts), realisations=4)
    with pytest.raises(InputError, match=r"masked|pure numbers"):
        UserTheory(lambda f, tau: spoil(theory.mean), dense).mean_on(GRID)


def test_a_users_theory_may_hold_our_covariance(theory):
    spectra = np.random.default_rng(1).exponential(theory.mean, (4, *GRID.shape))
    ours, dense = (
        [check.predicted for check in validate(TINY, given, ensemble=spectra).checks]
        for given in (
            UserTheory(theory.mean, 2 * theory.covariance),
            UserTheory(theory.mean, 2 * theory.covariance.dense()),
        )
    )
    # The table behind `Covariance.lags` is good to 1e-3, and the sums are in units of the mean.
    np.testing.assert_allclose(ours, dense, rtol=1e-3, atol=1e-3)
    with pytest.raises(InputError, match="another grid"):
        validate(SMALL, UserTheory(moments(SMALL).mean, theory.covariance))


def test_an_ensemble_may_be_quantities_and_nothing_is_dropped_from_it(theory):
    spectra = np.random.default_rng(1).exponential(theory.mean, (4, *GRID.shape))
    plain, percent = (validate(TINY, ensemble=e) for e in (spectra, 100 * spectra * u.percent))
    assert percent.checks[0].measured == pytest.approx(plain.checks[0].measured, rel=1e-12)
    for ensemble, cause in [
        (masked(spectra), "masked"),
        (spectra / u.Hz, "1 / Hz"),
        ([None, *spectra], "NoneType"),
        ([Strain(np.zeros(8), 0.0, 1.0)] * 4, "morlet_spectrum"),
        ("spectra.npy", "type str"),
        (4, "type int"),
    ]:
        with pytest.raises(InputError, match=cause):
            validate(TINY, ensemble=ensemble)


def test_slips_with_a_covariance_are_named(theory):
    covariance = theory.covariance
    for slip, cause in [
        (lambda: covariance.entry(1 * u.mHz, 0), "is in mHz"),
        (lambda: covariance.lags(masked(np.arange(3)), [0]), "masked"),
        (lambda: covariance.entry([0, 1], [0, 1, 2]), "do not pair up"),
        (lambda: covariance + 1, "added to a int"),
        (lambda: covariance * (2 * u.s), "pure numbers"),
        (lambda: covariance.factor(3), "no solver"),
        (lambda: covariance.factor(bases=[covariance]), "SharedBases"),
        (lambda: effects(TINY, "dopler"), "Did you mean 'doppler'"),
    ]:
        with pytest.raises(InputError, match=cause):
            slip()
    half = covariance * (50 * u.percent)
    assert half.entry(0, 0) == pytest.approx(covariance.entry(0, 0) / 2, rel=1e-12, abs=0)


def test_values_show_themselves_briefly(theory):
    cut = removed(TINY.override({"populations.emri.snr_max": 0.1}))["emri"]
    for value, word in [
        (theory, f"{theory.mean[0, 0]:.4g}"),
        (theory.covariance, "four-point"),
        (cut, "tracks"),
        (approximation_map(TINY), "drift"),
        (UserTheory(theory.mean, np.hypot), "function hypot"),
    ]:
        assert word in repr(value) and word in value._repr_html_()
        assert len(repr(value)) < 800


def test_effects_show_their_tables():
    one_free = TINY.override({"inference.free": ["emri.count"], "inference.priors": None})
    result = effects(one_free, "none", realisations=8, seed=1)
    (effect,) = result.effects
    tracks, errors, ignored, modelled = (table.rows for table in result.tables())
    assert tracks == [["none", "emri", "1.000", f"{effect.tracks['emri'].strength:.3f}", "0.0%"]]
    error = float(errors[0][1].rstrip(" %")) / 100
    assert error == pytest.approx(fisher(one_free).fractional_errors[0], rel=0.05)
    for rows, bias in ((ignored, effect.ignored), (modelled, effect.modelled)):
        assert rows == [["none", f"{bias.sigmas[0]:+.2f} ± {bias.errors[0]:.2f}"]]
        assert rows[0][1] in repr(result)
