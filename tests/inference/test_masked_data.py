"""Every likelihood, and the detection, on spectra whose masks hide huge values."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import chirpfield as cf
from chirpfield.inference.detection import TrackSearch
from chirpfield.inference.simulations import masked_simulator
from chirpfield.inference.statistics.pair_products import RowBlock, pair_products
from chirpfield.inference.training import Request, Trainer
from chirpfield.model.seeds import stream
from chirpfield.model.waveform import chirp_rate
from chirpfield.sim.ensemble.runner import Runner, Stage

# So many sources that the pixels are exponential and independent, and the posterior is known.
CROWD = cf.Scenario.load(
    "demo",
    {
        "grid.f_min": "0.7 mHz",
        "grid.f_max": "0.73 mHz",
        "noise.curve": "none",
        "populations.emri": None,
        "populations.gwdb.count": 1e11,
        "inference.free": ["gwdb.count"],
    },
)
GRID, MEAN = CROWD.grid, cf.moments(CROWD).mean
PIXELS = np.random.default_rng(1).exponential(size=GRID.shape)
ROW, COLUMN = np.indices(GRID.shape)
SMALL = (ROW % 100 < 2) | (COLUMN == 3) | (ROW == 50 + 9 * COLUMN)
LARGE = (ROW < 150) | (COLUMN < 3)


def spoilt(mask, hidden=1e-20):
    return cf.Spectrum(np.ma.array(np.where(mask, hidden, MEAN * PIXELS), mask=mask), GRID)


def toy_simulator(stage, scenarios, compress):
    rng, means = (
        np.random.default_rng(stream(0, stage)),
        (s.fiducial / 1e11 * MEAN for s in scenarios),
    )
    return np.array([compress(rng.exponential(mean)) for mean in means])


@pytest.fixture(scope="module")
def trained():
    return Trainer.of(CROWD, Request("learned", simulator=toy_simulator), Runner(0)).train()


def test_the_gaussian_posterior_is_that_of_the_remaining_pixels():
    """With the variance m^2, the peak solves <d^2> - m <d> = m^2, and the information is 3 n."""
    posterior = cf.sample(CROWD, spoilt(LARGE), likelihood="gaussian", seed=2)
    kept, draws = PIXELS[~LARGE], np.log(posterior.samples[:, 0] / 1e11)
    peak = np.roots([1, kept.mean(), -np.mean(kept**2)]).max()
    width = 1 / np.sqrt(3 * len(kept))
    assert abs(draws.mean() - np.log(peak)) < 0.2 * width
    assert draws.std() == pytest.approx(width, rel=0.1) and posterior.verdict == "pass"


# The Gaussian score of an exponential pixel has the variance 13, against the curvature 3.
@pytest.mark.parametrize(("likelihood", "variance"), [("sandwich", 13 / 9), ("learned", 1)])
def test_sample_simulates_with_a_large_mask(likelihood, variance):
    options = {"likelihood": likelihood, "simulator": toy_simulator, "simulations": 400, "seed": 2}
    posterior = cf.sample(CROWD, spoilt(LARGE), **options)
    width = np.sqrt(variance / np.sum(~LARGE))  # nearly twice the unmasked one
    assert posterior.fractional_errors[0] == pytest.approx(width, rel=4 / np.sqrt(2 * 400))
    assert abs(np.log(posterior.median[0] / 1e11)) < 3 * width and posterior.verdict == "pass"


def test_a_trained_likelihood_takes_a_small_mask_and_widens_for_it(trained):
    logs = np.linspace(-0.15, 0.15, 301)

    def mean_and_variance(spectrum):
        values = trained.given(spectrum)(1e11 * np.exp(logs)[:, None])
        weights = np.exp(values - values.max())
        return np.average(logs, weights=weights), float(np.cov(logs, aweights=weights, bias=True))

    whole, masked = (mean_and_variance(spoilt(mask)) for mask in (False & SMALL, SMALL))
    assert masked == mean_and_variance(spoilt(SMALL, hidden=np.nan))
    assert masked[1] / whole[1] == pytest.approx(1 / np.mean(~SMALL), rel=0.05)
    move = np.log(PIXELS[~SMALL].mean() / PIXELS.mean())
    assert abs(masked[0] - whole[0] - move) < 0.2 * np.sqrt(whole[1])


@pytest.mark.parametrize(
    ("mask", "message"), [(LARGE, "limit is 20%"), ((ROW < 28) | (ROW >= 270), "60% must remain")]
)
def test_a_trained_likelihood_refuses_a_large_mask(trained, mask, message):
    with pytest.raises(cf.InputError, match=f"{message}.*sample without the trained"):
        cf.sample(CROWD, spoilt(mask), likelihood=trained)


def test_a_trained_likelihood_takes_a_few_short_gaps(trained):
    def gated(length):
        return replace(spoilt(SMALL), gaps=[(t, t + length * GRID.window) for t in GRID.times[:3]])

    adapted = trained.adapted(CROWD.matching(gated(0.05)), SMALL)
    assert len(adapted.coordinates.power.scenario.gap_intervals) == 3
    assert np.isfinite(trained.given(gated(0.05))(CROWD.fiducial))
    with pytest.raises(cf.InputError, match=r"other gaps.*limit is 2%"):
        trained.given(gated(0.1))


def test_masked_sums_over_pairs_keep_their_expectation():
    blocks, level = [RowBlock(0, 140, range(-3, 9)), RowBlock(140, 298, range(-3, 9))], 1 + 0 * MEAN
    masked = pair_products(blocks, np.ma.array(np.where(SMALL, 1e30, level), mask=SMALL))
    np.testing.assert_allclose(masked, pair_products(blocks, level), rtol=1e-9)


def test_a_checkpoint_keeps_the_simulations_of_each_mask_apart():
    def stage_of(mask):
        return masked_simulator(lambda stage, *_: stage, mask)(Stage("key", ""), [CROWD], np.sum)

    stages = [stage_of(mask) for mask in (False & SMALL, SMALL, LARGE)]
    assert len({stage.key for stage in stages}) == 3
    assert {stage.stream or stage.key for stage in stages} == {"key"}


def test_a_masked_track_is_no_detection_and_the_nulls_are_masked_too():
    path = Path(__file__).parents[2] / "examples" / "small.toml"
    light = {"count": 3e5, "nu_min": "0.8 mHz", "mass_mean": "1 Msun", "mass_std": "0.1 Msun"}
    light |= {"d_min": "5 kpc", "d_max": "6 kpc"}
    scenario = cf.Scenario.load(path, {"populations.gwdb": light, "inference.free": ["emri.count"]})
    mean, rng = cf.moments(scenario).mean, np.random.default_rng(3)
    row, column = np.indices(mean.shape)
    grid, starts = scenario.grid, np.arange(300, 440, 20)
    slopes = chirp_rate(grid.frequencies[starts], scenario.populations["emri"].mass_mean)
    paths = starts + np.rint(column[..., None] * slopes * grid.dtau / grid.df)
    track = (row[..., None] == paths).any(axis=-1)
    power, search = np.where(track, 1e3 * mean, rng.exponential(mean)), TrackSearch.build(scenario)

    def nulls(stage, scenarios, compress):
        """They hold the same tracks, which only the mask can hide."""
        each = (np.where(track, power, rng.exponential(mean)) for _ in scenarios)
        return np.array([compress(null) for null in each])

    loud = cf.Spectrum(power, scenario.grid)
    found = search.test(loud.masked(track), nulls, 19, seed=0)
    limit = stats.norm.isf(1e-3 / 20 / len(search.evidence.own))  # if every template were its own
    assert max(found.statistic, *found.null_statistics) < limit < search(loud.power)
