"""`fisher`, `sample`, `detect` and `figures`, on a narrow band."""

from pathlib import Path

import numpy as np
import pytest

from chirpfield import formats
from chirpfield.inference import fisher
from chirpfield.model import Scenario

EXAMPLE = Path(__file__).parents[2] / "examples" / "small.toml"
WHITE_DWARFS = {"count": 3000, "nu_min": "0.8 mHz", "mass_mean": "1 Msun", "mass_std": "0.1 Msun"}
BOTH = {"populations.gwdb": WHITE_DWARFS | {"d_min": "1 kpc", "d_max": "1 kpc"}}
SMALL = BOTH | {"grid.f_max": "1.2 mHz", "inference.free": ["emri.count"]}


@pytest.fixture
def small(chirpfield):
    scenario = Scenario.load(EXAMPLE, SMALL)
    Path("small.toml").write_text(scenario.to_toml())
    return scenario


def test_fisher_sets_scenarios_side_by_side_as_published(chirpfield, small):
    other = small.override({"inference.free": ["emri.count", "emri.d_max", "gwdb.count"]})
    Path("other.toml").write_text(other.to_toml())
    options = ("--paper", "--breakdown", "--report", "forecast.html", "--json")
    outcome = chirpfield("fisher", "small.toml", "other.toml", *options)
    for summary, scenario in zip(outcome.json["forecasts"], (small, other), strict=True):
        expected = fisher(scenario.as_published()).matrix
        np.testing.assert_allclose(summary["matrix"], expected, rtol=1e-9, atol=0)
    assert "fixed" in outcome.err and "build-up" in outcome.err
    page = Path("forecast.html").read_text(encoding="utf-8")
    assert page.count("<img") == 3 and "<code>demo-fine</code>" in page


def test_fisher_names_what_is_degenerate_and_still_draws(chirpfield, small):
    free = 'inference.free=["gwdb.d_min", "gwdb.d_max"]'
    outcome = chirpfield("fisher", "small.toml", "--set", free, "--report", "forecast.html")
    assert outcome.status == 0
    assert "unconstrained" in outcome.out and "Degenerate" in outcome.err


def test_fisher_adds_sandwich_errors(chirpfield, small):
    options = ("--sandwich", "--simulations", 20, "--seed", 1, "-o", "forecast.h5", "--json")
    outcome = chirpfield("fisher", "small.toml", *options)
    (summary,) = outcome.json["forecasts"]
    assert summary["sandwich"]["simulations"] == 20
    assert "small.toml (sandwich)" in outcome.err
    np.testing.assert_array_equal(formats.read_forecast("forecast.h5").matrix, summary["matrix"])


def test_sample_gives_one_chain_from_strain_or_spectrum(chirpfield, small):
    many = {f"populations.{name}.count": 15_000 for name in small.populations}  # for light tails
    Path("many.toml").write_text(small.override(many).to_toml())
    chirpfield("simulate", "many.toml", "--seed", 1, "-o", "strain.h5")
    chirpfield("spectrum", "strain.h5", "-o", "spectrum.h5")
    options = ("--likelihood", "gaussian", "--seed", 2)
    exports = ("--csv", "a.csv", "--arviz", "a.nc", "--json")
    outcome = chirpfield("sample", "strain.h5", "-o", "a.h5", *options, *exports)
    assert (outcome.status, outcome.json["likelihood"]) == (0, "gaussian")
    chirpfield("sample", "spectrum.h5", "-o", "b.h5", *options)
    a, b = map(formats.read_posterior, ("a.h5", "b.h5"))
    np.testing.assert_array_equal(a.chain, b.chain)
    np.testing.assert_array_equal(
        np.loadtxt("a.csv", delimiter=",", skiprows=1, usecols=0), a.samples[:, 0]
    )
    assert Path("a.nc").exists()


def test_a_chain_cut_short_is_kept_and_says_so(chirpfield, small):
    chirpfield("simulate", "small.toml", "--seed", 1, "-o", "strain.h5")
    options = ("--likelihood", "gaussian", "--max-steps", 12, "--seed", 2, "--report", "a.html")
    outcome = chirpfield("sample", "strain.h5", "-o", "a.h5", *options)
    assert outcome.status == 3
    assert "NOT converged" in outcome.out
    assert "NOT converged" in Path("a.html").read_text(encoding="utf-8")
    assert not formats.read_posterior("a.h5").converged


def test_detect_tells_data_with_tracks_from_data_without(chirpfield):
    """Without the population p is uniform, so the second data set is detected once in 100."""
    near = {f"populations.emri.{key}": "6 Mpc" for key in ("d_min", "d_max")}
    few_and_loud = near | {"populations.emri.count": 300, "noise.curve": "none"}
    scenario = Scenario.load(EXAMPLE, BOTH | few_and_loud)
    Path("both.toml").write_text(scenario.to_toml())
    chirpfield("simulate", "both.toml", "--seed", 1, "-o", "with.h5")
    chirpfield(
        "simulate",
        "both.toml",
        "--seed",
        1,
        "-o",
        "without.h5",
        "--set",
        "populations.emri.count=0",
    )

    def detect(data, nulls):
        options = ("--scenario", "both.toml", "--nulls", nulls, "--seed", 2, "--json")
        return chirpfield("detect", data, *options).json

    found, absent, few = detect("with.h5", 99), detect("without.h5", 99), detect("with.h5", 9)
    assert found["detected"] and found["p_value"] == 0.01
    assert not absent["detected"]
    # Beating every one of nine nulls still proves nothing.
    assert few["statistic"] > few["largest_null"] and not few["detected"]
    assert "undecided" in few["statement"]


def test_figures_draws_both(chirpfield, small):
    assert chirpfield("figures", "small.toml", "--format", "svg").status == 0
    first, second = (Path(f"figures/figure-{n}.svg").read_text(encoding="utf-8") for n in (1, 2))
    assert "Covariance over its peak" in first
    assert "$ / truth" in second and "Characteristic strain" in second
