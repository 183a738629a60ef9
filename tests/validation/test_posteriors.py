"""Inference on real strain, in a scenario small enough to be quick."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from chirpfield.analytic import moments
from chirpfield.formats import CheckpointFile, read_posterior, write_posterior
from chirpfield.inference import train
from chirpfield.inference.detection import TrackSearch
from chirpfield.inference.goodness_of_fit import fit_test
from chirpfield.inference.likelihoods.selection import Tails
from chirpfield.inference.parametrisation.coordinates import Coordinates
from chirpfield.inference.parametrisation.total_power import PowerModel
from chirpfield.inference.simulations import observe
from chirpfield.inference.statistics.low_frequency_cut import first_row, from_row
from chirpfield.model import TDI, InputError, Scenario, Spectrum
from chirpfield.sim import morlet_spectrum, simulate
from chirpfield.sim.population.thinning import thinnings
from chirpfield.validation import calibrate, detect, sample, sandwich_forecast

# The top of the demo's band, moved down in frequency so that its strain has few samples. The masses
# keep the chirp rates, and the distances keep the two populations' shares of the power.
SMALL = Scenario.load(
    "demo",
    {
        "grid.f_min": "0.1 mHz",
        "grid.f_max": "0.14 mHz",
        "noise.curve": "none",
        "populations.emri.nu_min": "0.09 mHz",
        "populations.emri.count": 1000,
        "populations.emri.mass_mean": "15000 Msun",
        "populations.emri.mass_std": "2000 Msun",
        "populations.gwdb.nu_min": "0.09 mHz",
        "populations.gwdb.count": 3000,
        "populations.gwdb.d_min": "9 pc",
        "populations.gwdb.d_max": "9 pc",
        "inference.free": ["emri.count", "gwdb.count"],
    },
)

CROWD = SMALL.override(
    {
        "populations.emri": None,
        "populations.gwdb.count": 1e5,
        "grid.f_max": "0.11 mHz",
        "inference.free": ["gwdb.count"],
    }
)


def spectrum_of(scenario, seed):
    return morlet_spectrum(simulate(scenario, seed), scenario.grid)


@pytest.fixture(scope="module")
def data():
    return spectrum_of(SMALL, 1)


class Killed(Exception):
    pass


@pytest.mark.parametrize("likelihood", ["sandwich", "learned"])
def test_a_chain_resumes_to_the_same_samples_and_only_on_its_own_data(tmp_path, likelihood):
    narrow = SMALL.override({"grid.f_max": "0.109 mHz"})
    data = spectrum_of(narrow, 1)

    def run(spectrum=data, **options):
        return sample(narrow, spectrum, likelihood=likelihood, simulations=64, **options)

    def kill(stage, done, total):
        if stage == "Sampling":
            raise Killed

    path, seen = tmp_path / "progress.h5", []
    with pytest.raises(Killed):
        run(seed=2, checkpoint=CheckpointFile(path), progress=kill)
    resumed = run(checkpoint=CheckpointFile(path), progress=lambda *report: seen.append(report))
    np.testing.assert_array_equal(resumed.chain, run(seed=2).chain)
    assert next(report for report in seen if "exact" not in report[0]) == ("Sampling", 100, 0)
    rounded = Spectrum(data.power * (1 + 1e-9), data.grid)  # as on another processor
    np.testing.assert_allclose(run(rounded, checkpoint=path).chain, resumed.chain, rtol=1e-6)
    with pytest.raises(InputError, match="other data"):
        run(Spectrum(1.01 * data.power, data.grid), checkpoint=CheckpointFile(path))


def test_the_learned_likelihood_ranks_truths_evenly_and_beats_the_prior():
    """Posteriors 1.5 times too narrow have a chi-square of 2.25 x 48 = 108, and 86 fails."""
    learned = calibrate(SMALL, 48, likelihood="learned", simulations=256, seed=3)
    assert learned.names == ("emri.count", "gwdb.count", "total power")
    assert learned.verdict != "fail"
    assert learned.distorted(widen=1 / 1.5).verdict == learned.distorted(shift=1).verdict == "fail"
    assert (learned.widths < learned.prior_widths * [0.8, 0.8, 0.1]).all()


def test_thinned_training_on_the_upper_rows_holds_for_injections_of_every_source():
    """This is the path of Model I. Posteriors moved by 1 sigma have a mean score of 5.7 sigma."""
    wide = CROWD.override(
        {
            "grid.window": "0.02 yr",
            "grid.t_max": "0.5 yr",
            "grid.f_min": "0.05 mHz",
            "grid.f_max": "0.45 mHz",
            "populations.gwdb.nu_min": "0.045 mHz",
            "populations.gwdb.count": 1.5e6,
            "inference.priors.gwdb.count": {"min": 1e6, "max": 2e6},
        }
    )
    assert first_row(wide) > 0 and thinnings(from_row(wide, first_row(wide)))
    found = calibrate(wide, 32, likelihood="learned", simulations=128, seed=3)
    assert found.verdict != "fail" and found.distorted(shift=1).verdict == "fail"


def test_the_gaussian_likelihood_fails_calibration_where_the_default_sandwich_holds():
    gaussian = calibrate(CROWD, 25, likelihood="gaussian", seed=3)
    assert gaussian.verdict == "fail" and gaussian.emulator_error < 0.1
    sandwich = calibrate(CROWD, 25, simulations=40, seed=3)
    assert sandwich.likelihood == "sandwich" and sandwich.verdict != "fail"
    # Exponential pixels widen it by sqrt(13 / 3), which 9 x 40 simulations measure to about 5 %.
    assert sandwich.widths / gaussian.widths == pytest.approx(np.sqrt(13 / 3), rel=0.2)


@pytest.mark.parametrize("likelihood", ["sandwich", "learned"])
def test_a_checkpoint_is_refused_under_another_training(tmp_path, likelihood):
    simulations = {"sandwich": 10, "learned": 64}[likelihood]
    tiny = CROWD.override({"grid.f_max": "0.103 mHz", "populations.gwdb.count": 1e4})
    one, other = (
        train(tiny, likelihood=likelihood, simulations=simulations, seed=n) for n in (1, 2)
    )
    options = {"max_steps": 10, "seed": 3, "checkpoint": tmp_path / "chain.h5"}
    data = spectrum_of(tiny, 4)
    first = sample(tiny, data, likelihood=one, **options)
    with pytest.raises(InputError, match="trained on other simulations"):
        sample(tiny, data, likelihood=other, **options)
    np.testing.assert_array_equal(sample(tiny, data, likelihood=one, **options).chain, first.chain)


def test_the_sandwich_forecast_finds_the_exponential_pixels():
    """Exponential pixels have H = 3 n and J = 13 n. A width is measured to 1 / sqrt(2 x 600)."""
    forecast = sandwich_forecast(CROWD, simulations=600, seed=4)
    assert forecast.largest_scatter == pytest.approx(np.sqrt(13 / 3), rel=3.3 / np.sqrt(1200))
    assert forecast.summary()["fractional_errors"].keys() == set(CROWD.free)


def test_the_sandwich_posterior_rests_on_the_analytic_covariance(data):
    """Twice the tracks a source: fewer white dwarfs explain them, and the EMRIs take the power."""
    wrong = SMALL.override({"theory.scale.four_point": 2})
    right, moved = (
        sample(each, data, likelihood="sandwich", simulations=40, seed=1) for each in (SMALL, wrong)
    )
    chain_error = 1.25 * right.fractional_errors[1] * np.sqrt(2 / right.effective_size[1])
    assert np.log(right.median[1] / moved.median[1]) > 10 * chain_error
    assert not right.fit.failed and right.doubts == Tails.of(SMALL).doubts  # it has few sources
    assert moved.fit.failed or len(moved.doubts) > len(right.doubts)


def test_tracks_are_detected_but_equal_power_in_white_dwarfs_is_not(data):
    found = detect(SMALL, data, nulls=99, seed=5)
    assert found.population == "emri" and found.detected and found.p_value == 0.01
    without = SMALL.at([1e-3, 9000])
    assert not detect(SMALL, spectrum_of(without, 6), nulls=99, seed=5).detected
    few = detect(SMALL, data, nulls=9, seed=5)
    assert few.p_value == 0.1 and not few.detected and "undecided" in few.statement


def test_a_population_of_free_mass_is_not_taken_for_a_heavier_one():
    """The control holds the lighter one's mass at the scenario's value, which the data's is not."""
    light = SMALL.populations["emri"].model_dump(exclude_defaults=True)
    light |= {"mass_mean": "8000 Msun", "mass_std": "800 Msun", "count": 4000}
    known = SMALL.override({"populations.light": light, "inference.free": ["emri.mass_mean"]})
    free = known.override({"inference.free": ["emri.count", "emri.mass_mean", "light.mass_mean"]})
    without = spectrum_of(free.at(free.fiducial * [1e-6, 1, 1.4]), 6)
    assert detect(known, without, nulls=99, seed=5).detected
    assert not detect(free, without, nulls=99, seed=5).detected
    assert detect(free, spectrum_of(free, 7), nulls=99, seed=5).detected


def test_the_statistic_is_the_likelihood_ratio_of_least_squares_fits():
    scenario = SMALL.override(
        {"populations.gwdb.mass_mean": "7000 Msun", "populations.gwdb.mass_std": "700 Msun"}
        | {"inference.free": ["emri.mass_mean", "gwdb.mass_mean"]}
    )
    evidence = TrackSearch.build(scenario).evidence
    few = replace(evidence, own=evidence.own[::16])
    few = replace(few, overlaps=evidence.overlaps[:, ::16], norms=evidence.norms[:, ::16])
    residual = np.random.default_rng(0).normal(size=scenario.grid.shape)
    sums, gram = evidence.correlator(residual), evidence.correlator.gram

    def explained(rows):
        strengths = np.linalg.solve(rows @ gram @ rows.T, rows @ sums)
        return strengths @ rows @ sums if strengths[-1] > 0 or len(rows) == 1 else -np.inf

    both = max(explained(np.vstack([rival, own])) for rival in few.rivals for own in few.own)
    assert few(residual) ** 2 == pytest.approx(both - max(map(explained, few.rivals)), rel=1e-6)


def test_an_unstated_generation_is_told_in_every_result(tmp_path):
    grid = {"grid.f_max": "1.02 mHz", "grid.window": "0.01 yr", "grid.t_max": "0.2 yr"}
    scenario = Scenario.load("tdi-demo", grid | {"inference.free": ["gwdb.count"]})
    stated = simulate(scenario, 1)
    bare = TDI(stated.values, stated.t0, stated.dt)
    posterior = sample(scenario, bare, likelihood="gaussian", max_steps=10, seed=1)
    write_posterior(tmp_path / "posterior.h5", posterior)
    for result in (read_posterior(tmp_path / "posterior.h5"), detect(scenario, bare, nulls=9)):
        assert "does not state its response" in " ".join(result.summary()["warnings"])
        assert "does not state its response" in " ".join(str(result).split())
    assert detect(scenario, stated, nulls=9).warnings == ()


def test_detection_refuses_data_far_louder_than_the_null_model(data):
    with pytest.raises(InputError, match="the limit is 100"):
        detect(SMALL, Spectrum(1e3 * data.power, data.grid))


def test_an_empty_null_realisation_shows_no_tracks():
    assert TrackSearch.build(SMALL)(np.zeros(SMALL.grid.shape)) == 0


def test_a_prior_may_reach_empty_realisations(data):
    wide = SMALL.override({f"inference.priors.{name}.min": 1 for name in SMALL.free})
    posterior = sample(wide, data, likelihood="learned", simulations=128, max_steps=100, seed=8)
    low, high = posterior.interval(0.999)
    assert (low < SMALL.fiducial).all() and (SMALL.fiducial < high).all()
    # The prior would hold the truth too, but its draws mostly have far too little power.
    prior = Coordinates(PowerModel.of(wide)).draw(np.random.default_rng(1), 25)
    ours, unknowing = (
        np.abs(np.log([moments(wide.at(d)).mean.mean() / data.power.mean() for d in draws]))
        for draws in (posterior.samples[::200], prior)
    )
    assert stats.mannwhitneyu(ours, unknowing, alternative="less").pvalue < 1e-3


def test_detection_needs_a_known_population_and_another_beside_it(data):
    with pytest.raises(InputError, match="Did you mean 'emri'"):
        detect(SMALL, data, population="emris")
    alone = SMALL.override({"populations.gwdb": None, "inference.free": ["emri.count"]})
    with pytest.raises(InputError, match="at least two"):
        detect(alone, data)


def test_the_command_reports_and_its_control_fails(chirpfield, tmp_path):
    (tmp_path / "small.toml").write_text(SMALL.to_toml().replace("emri", "_x"))
    common = ("calibrate", "small.toml", "--injections", 4, "--simulations", 64, "--seed", 7)
    common += ("--checkpoint", "progress.h5", "--json")
    short = chirpfield(*common, "--report", "page.html")
    assert (short.status, short.json["verdict"]) == (3, "inconclusive")
    assert (tmp_path / "page.html").read_text().count("data:image/png") == 2
    shifted = chirpfield(*common, "--shift", 6)
    assert (shifted.status, shifted.json["verdict"]) == (1, "fail")
    assert chirpfield(*common, "--widen", 0).status == 2
    assert chirpfield("calibrate", "--injections", 0).status == 2


@pytest.mark.parametrize(("likelihood", "simulations"), [("sandwich", 30), ("learned", 256)])
def test_a_free_slope_and_free_noise_are_recovered(likelihood, simulations):
    """A crowd of faint tracks over a wide band, so that the mean alone tells the three apart."""
    scenario = CROWD.override(
        {
            "grid.window": "0.02 yr",
            "grid.t_max": "0.5 yr",
            "grid.f_max": "0.5 mHz",
            "noise.curve": "lisa",
            "populations.gwdb.count": 5e5,
            "populations.gwdb.d_min": "150 pc",
            "populations.gwdb.d_max": "150 pc",
            "inference.free": ["gwdb.count", "gwdb.slope", "noise.acc_scale"],
            "inference.priors.noise.acc_scale": {"min": 0.2, "max": 5},
        }
    )
    truth = np.array([4e5, -3.3, 3.5])
    spectrum = spectrum_of(scenario.at(truth), 9)
    posterior = sample(scenario, spectrum, likelihood=likelihood, simulations=simulations, seed=1)
    low, high = posterior.interval(0.999)
    assert (low < truth).all() and (truth < high).all() and not posterior.fit.failed
    assert low[2] > scenario.fiducial[2]
    assert posterior.fractional_errors[1] < 0.5 / np.sqrt(12)  # half of the prior's width
    assert posterior.fractional_errors[1] == pytest.approx(posterior.samples[:, 1].std())


def test_unknown_noise_is_not_taken_for_tracks():
    """The control takes the noise as known, and its wrong mean then correlates all the pixels."""
    known = SMALL.override({"noise.curve": "lisa", "noise.scale": 5, "grid.f_max": "0.2 mHz"})
    unknown = known.override({"inference.free": ["emri.count", "noise.acc_scale"]})
    unknown = unknown.override({"inference.priors.noise.acc_scale.max": 4})
    spectrum = spectrum_of(unknown.at([1e-3, 3.5]), 10)
    assert not detect(unknown, spectrum, nulls=99, seed=5).detected
    assert detect(known, spectrum, nulls=99, seed=5).detected


def test_summed_tdi_pixels_fit_and_do_not_fit_a_galaxy_that_stands_still():
    scenario = Scenario.load("tdi-demo", {"inference.free": ["gwdb.count"]})
    seed = np.random.SeedSequence(11)
    spectrum = observe(scenario, seed)
    np.testing.assert_allclose(spectrum.power, spectrum_of(scenario, seed).power, rtol=1e-9)
    # Clipped as if exponential, a sum of two channels would be 0.25 % too bright.
    model = PowerModel.of(scenario)
    pixels = stats.gamma(2, scale=0.5).ppf((np.arange(10**5) + 0.5) / 10**5)
    assert abs(model.excess(pixels, np.ones(1)).mean()) < 1e-5
    coordinates, start = Coordinates(model), scenario.fiducial
    assert not fit_test(coordinates, spectrum.power, start).failed
    steady = spectrum.power * model.fiducial.mean(axis=1, keepdims=True) / model.fiducial
    assert "in time" in fit_test(coordinates, steady, start).headline().partition("misfits")[2]
