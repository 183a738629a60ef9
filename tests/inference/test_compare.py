"""`compare`: Bayes factors that are known exactly, calibration, and data that no model fits."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import chirpfield as cf
from chirpfield.inference.comparison import comparator, family_fit
from chirpfield.inference.comparison.families import families_of
from chirpfield.inference.comparison.importance import adapted_draws
from chirpfield.inference.comparison.recalibration import Recalibration, overconfidence
from chirpfield.inference.simulations import observe

SMALL = cf.Scenario.load(Path(__file__).parents[2] / "examples/small.toml", {"grid.f_max": "2 mHz"})
NARROW = SMALL.override({"inference.priors": {"emri.count": {"min": 2000, "max": 4500}}})
FIXED = SMALL.override({"inference.free": []})
NOISE = SMALL.override({"populations.emri": None})
QUICK = {"simulations": 64, "seed": 1}


@pytest.fixture(autouse=True, scope="module")
def few_folds():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(comparator, "_HELD_OUT", 6)
        for module in (comparator, family_fit):
            patch.setattr(module, "FOLDS", 3)
        yield


@pytest.fixture(scope="module")
def spectrum():
    return observe(SMALL, np.random.SeedSequence(1))


def test_two_priors_give_the_ratio_of_their_densities(spectrum, tmp_path):
    """Total power confines the count to well within the narrow prior."""
    models = {"wide": SMALL, "narrow": NARROW, "fixed": FIXED}
    found = cf.compare(models, spectrum, prior_odds={"fixed": 1e-6, "wide": 2}, **QUICK)
    ratio = np.log(9) / np.log(2.25)
    assert found.log_bayes_factor("narrow", "wide") == pytest.approx(np.log(ratio), abs=0.05)
    assert 0 < found.error("narrow", "wide") < 0.05
    assert found.probabilities["narrow"] == pytest.approx(ratio / (ratio + 2), abs=0.02)
    assert found.log_bayes_factor("fixed", "narrow") > 0
    assert (found.verdict, found.winner) == ("pass", None) and "do not decide" in found.grounds
    tipped = replace(found, prior_probabilities=np.array([0.1, 0.9, 1e-6]))
    assert tipped.winner == "narrow" and "prior odds" in tipped.grounds
    assert replace(tipped, doubts=("The data hold a line.",)).winner is None

    cf.write_comparison(tmp_path / "c.h5", found)
    assert cf.read_comparison(tmp_path / "c.h5").summary() == found.summary()
    with pytest.raises(cf.InputError, match="Did you mean 'narrow'"):
        found.log_bayes_factor("narow", "wide")


def test_own_summaries_and_simulator_tell_apart_what_ours_cannot(spectrum):
    """The simulator marks one model's spectra in a pixel, which only the user's summary reads."""
    marked = SMALL.override({"populations.emri.mass_std": "91 Msun"})
    rng, scale, masks = np.random.default_rng(1), spectrum.power[0].mean(), []
    mean = cf.moments(SMALL).mean

    def power_of(scenario):
        emri = scenario.populations["emri"]
        power = mean * emri.count / 3000 * rng.exponential(size=mean.shape)
        power[0, 0] = scale * rng.normal(
            1 + (emri.mass_std > SMALL.populations["emri"].mass_std), 0.1
        )
        return power

    def simulator(stage, scenarios, compress):
        return [compress(power_of(scenario)) for scenario in scenarios]

    def summaries(power):
        masks.append(np.isnan(power).sum())
        return [power[0, 0], 7]

    models, data = {"plain": SMALL, "marked": marked}, cf.Spectrum(power_of(marked), SMALL.grid)
    options = {"simulator": simulator, "mask": "1.5 to 1.52 mHz", **QUICK}
    found = cf.compare(models, data, summaries=summaries, **options)
    assert found.log_bayes_factor("marked", "plain") > 2
    assert sum(count > 0 for count in masks) > 2 * 64  # the simulations have the data's mask


def test_the_command_names_a_winner_only_if_it_fits(chirpfield, spectrum):
    Path("emri.toml").write_text(SMALL.to_toml())
    Path("noise.toml").write_text(NOISE.to_toml())
    tilt = np.linspace(0.6, 1.4, SMALL.grid.n_tau)
    cf.write_spectrum("sound.h5", spectrum)
    cf.write_spectrum("wrong.h5", replace(spectrum, power=spectrum.power * tilt))
    common = (
        "emri.toml",
        "<b>$x=noise.toml",
        "--simulations",
        64,
        "--checkpoint",
        "c.h5",
        "--json",
    )

    sound = chirpfield(
        "compare", "sound.h5", *common, "--seed", 1, "--report", "r.html", "-o", "o.h5"
    )
    assert (sound.status, sound.json["winner"]) == (0, "emri"), sound.err
    assert sound.json["models"]["<b>$x"]["fit"]["failed"]
    assert "&lt;b&gt;$x" in Path("r.html").read_text() and "<b>$x" not in Path("r.html").read_text()
    assert cf.read_comparison("o.h5").winner == "emri"
    assert "--force" in chirpfield("compare", "sound.h5", *common, "-o", "o.h5").json["error"]

    wrong = chirpfield("compare", "wrong.h5", *common)
    assert "Resuming" in wrong.err  # the simulations serve other data
    assert (wrong.status, wrong.json["winner"]) == (1, None)
    assert "No model fits" in wrong.json["grounds"]
    assert wrong.json["models"]["emri"]["probability"] is None
    other = chirpfield("compare", "sound.h5", "emri.toml", "b=emri.toml", *common[2:])
    assert other.status == 2 and "checkpoint" in other.json["error"]


def test_only_models_of_one_simulator_share_a_fit():
    models = {
        "wide": SMALL,
        "fixed elsewhere": FIXED.override({"populations.emri.count": 5000}),
        "free mass": SMALL.override({"inference.free": ["emri.mass_mean"]}),
        "nearer": SMALL.override({"populations.emri.d_max": "20 Mpc"}),
        "empty": FIXED.override({"populations.emri.count": 0}),
    }
    found = {frozenset(family.members) for family in families_of(models)}
    assert found == {frozenset(list(models)[:3]), frozenset(["nearer"]), frozenset(["empty"])}


def test_the_importance_sampler_integrates_a_thin_sheet():
    free = {"inference.free": ["emri.count", "emri.mass_mean", "emri.mass_std"]}
    (coordinates,) = families_of({"a": SMALL.override(free)})[0].members.values()
    rng = np.random.default_rng(1)

    def log_likelihood(parameters):
        return stats.norm.logpdf(coordinates.power.log_total(parameters), 0.5, 0.01)

    draws = adapted_draws(coordinates, log_likelihood, (500, 8000), rng)
    found = special.logsumexp(draws.log_shares + log_likelihood(draws.parameters))
    direct = special.logsumexp(log_likelihood(coordinates.draw(rng, 10**6))) - np.log(10**6)
    assert found == pytest.approx(direct, abs=0.06)  # each is good to about 0.012


def test_recalibration_mends_overconfident_evidences():
    """A unit normal about +1 or -1 has ln B = 2 x. The fits are made to say 6 x + 1."""
    rng, truths = np.random.default_rng(1), np.repeat([0, 1], 2000)
    x = rng.normal([[1], [-1]], size=(2, 2000))
    logs = np.zeros((2, 2000, 2, 3))
    logs[..., 0, 1:] = (6 * x + 1)[..., None]
    raw = special.log_softmax(logs[..., 1], axis=-1)
    assert overconfidence(np.concatenate(raw), truths, rng) < 1e-3
    mended = Recalibration.fit(np.arange(2), logs)(logs)
    assert overconfidence(np.concatenate(mended), truths, rng) > 0.01
    assert np.sqrt(np.mean((mended @ [1, -1] - 2 * x) ** 2)) < 0.25  # its error is 0.09


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        ({"a": SMALL}, {}, "two models or more"),
        ([SMALL, NARROW], {}, "two models or more"),
        ({"a": SMALL, 2: NARROW}, {}, "name as text"),
        ({"a": SMALL, "b": "demo"}, {}, "differ in their grid"),
        (None, {"prior_odds": {"c": 1}}, "name no model"),
        (None, {"prior_odds": {"a": 0}}, "positive number"),
        (None, {"simulations": 10}, "Cannot compare models with 10"),
        (None, {"summaries": lambda power: power}, "Return 1 to"),
        (None, {"summaries": np.mean, "mask": "1.5 to 1.6 mHz"}, "NaN"),
        (None, {"simulator": lambda *_: np.zeros((3, 1))}, "simulator"),
    ],
)
def test_bad_input_is_refused(spectrum, models, options, message):
    with pytest.raises(cf.InputError, match=message):
        cf.compare(models or {"a": SMALL, "b": NARROW}, spectrum, **options)
