"""The scenario file: what it means, how people type it, and how it is refused."""

import copy
import json
import pickle

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from chirpfield.model import PRESETS, InputError, Scenario, Spectrum, preset_text, sky
from chirpfield.model.config.quantities import DISTANCE, FREQUENCY, MASS, TIME
from chirpfield.model.constants import DAY, SOLAR_MASS, YEAR
from chirpfield.model.eccentricity import chirp_enhancement, harmonic_amplitude, harmonic_count
from chirpfield.model.gaps import gate, retained

DEMO = Scenario.load()


def test_the_papers_grid():
    grid = Scenario.load("model-1").grid
    assert (grid.shape, grid.size) == ((18_837, 7), 131_859)
    assert grid.df == pytest.approx(4 / (2 * np.pi * 0.2 * YEAR), rel=1e-14, abs=0)
    assert grid.times[-1] == pytest.approx(4.8 * YEAR)
    assert Scenario.load("demo", {"grid.t_max": "4.8 yr"}).grid.n_tau == 7


@pytest.mark.parametrize("name", PRESETS)
def test_presets_survive_files_text_and_pickles(name, tmp_path):
    scenario = Scenario.load(name)
    (tmp_path / "s.toml").write_text(preset_text(name))
    assert Scenario.load(tmp_path / "s.toml") == scenario
    moved = scenario.at(scenario.fiducial * 1.0137)
    moved = moved if moved.detector.tdi else moved.as_published()
    assert Scenario.from_toml(moved.to_toml()) == pickle.loads(pickle.dumps(moved)) == moved
    assert hash(moved) != hash(scenario)


def test_every_option_in_the_template_is_valid():
    lines = preset_text("demo").splitlines()
    options = [i for i, line in enumerate(lines) if line.startswith("# ") and " = " in line]
    together = {"kind": None, "period": "duration", "duration": "period", "sky": "doppler"}
    together |= {"snr_against": "snr_max"}
    for index in options:
        key = lines[index].split()[1]
        if together.get(key, key) is None:
            continue
        chosen = tuple(f"# {name} =" for name in (key, together.get(key, key)))
        text = "\n".join(line[2:] if line.startswith(chosen) else line for line in lines)
        assert Scenario.from_toml(text) != DEMO
    assert len(options) > 10


@pytest.mark.parametrize(
    ("f", "psd"), [(1e-3, 1.63606e-38), (3e-3, 3.06028e-40), (1e-2, 1.44936e-40)]
)
def test_lisa_curve(f, psd):
    assert DEMO.noise.psd(f) == pytest.approx(psd, rel=1e-5, abs=0)
    assert DEMO.noise.two_sided(f) == DEMO.as_published().noise.two_sided(f) / 2


def test_the_other_curves_follow_their_arms():
    lisa, taiji, tianqin = (
        DEMO.override({"noise.curve": name}).noise.psd(1e-4)
        for name in ("LISA", "Taiji", "tianqin")
    )
    assert taiji / lisa == pytest.approx((2.5 / 3) ** 2, rel=1e-2)  # acceleration noise rules here
    assert tianqin / lisa == pytest.approx(2.5e9**2 / 3e16 * 2 / (9 * 17), rel=1e-2)


def test_a_noise_file_travels_with_the_scenario(tmp_path):
    f = np.geomspace(1e-5, 1e-1, 400)
    np.savetxt(tmp_path / "asd.txt", np.c_[f, np.sqrt(DEMO.noise.psd(f))])
    text = preset_text("demo").replace('curve = "lisa"', 'curve = "asd.txt"\nkind = "ASD"')
    (tmp_path / "s.toml").write_text(text)
    scenario = Scenario.load(tmp_path / "s.toml")
    (tmp_path / "asd.txt").unlink()
    noise = Scenario.from_toml(scenario.to_toml()).noise
    np.testing.assert_allclose(noise.psd([4.1e-4, 7e-4]), DEMO.noise.psd([4.1e-4, 7e-4]), rtol=1e-3)
    assert scenario.override({"noise.curve": "lisa"}) == DEMO
    with pytest.raises(InputError, match="Narrow the band"):
        scenario.override({"grid.f_min": "0.001 mHz"})


@settings(max_examples=40)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    edits=st.lists(
        st.sampled_from(
            [
                ('"0.2 yr"', '"0,2 years"'),
                ('"0.4 mHz"', '"400 µHz"'),
                ('"0.8 mHz"', '"8.0D-4 Hz"'),
                ("count = 1e6", 'Count = "1_000_000"'),
                ("[grid]", "[GRID]"),
                ('"lisa"', '" LISA "'),
                ('"250 Msun"', '"250 M_sun"'),
                ('"100 Mpc"', '"0.1 Gpc"'),
                ('"50 Mpc"', '"50 mpc"'),
            ]
        )
    ),
)
def test_a_scenario_reads_the_same_however_it_was_typed(tmp_path_factory, encoding, newline, edits):
    text = preset_text("demo")
    for clean, typed in edits:
        text = text.replace(clean, typed)
    path = tmp_path_factory.mktemp("typed") / "s.toml"
    path.write_bytes(text.replace("\n", newline).encode(encoding))
    scenario = Scenario.load(path)
    np.testing.assert_allclose(scenario.grid.frequencies, DEMO.grid.frequencies, rtol=1e-14)
    assert scenario.noise == DEMO.noise
    for key in ("count", "mass_mean", "mass_std", "d_min", "d_max"):
        typed, clean = (getattr(s.populations["emri"], key) for s in (scenario, DEMO))
        assert typed == pytest.approx(clean, rel=1e-14, abs=0)


@given(st.floats(1e-30, 1e40), st.sampled_from([TIME, FREQUENCY, MASS, DISTANCE]))
def test_quantities_survive_text(value, dimension):
    assert dimension.parse(dimension.format(value)) == value


def test_units_agree_with_astropy():
    assert MASS.parse(2 * units.Msun) == pytest.approx((2 * units.Msun).si.value, rel=1e-12)
    assert DISTANCE.parse("3 kpc") == pytest.approx((3 * units.kpc).si.value, rel=1e-12)
    assert TIME.parse("\N{MINUS SIGN}2 min") == -120
    assert FREQUENCY.parse("2 MHz") == 2e6


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"grid.fmax": "1 mHz"}, "Did you mean 'f_max'"),
        ({"emri.count": 1}, "Did you mean 'populations.emri.count'"),
        ({"populations.emr.count": 1}, "Did you mean 'emri'"),
        ({"grid.window": None}, "grid.window: this key is missing"),
        ({"grid.f_max": 0.002}, "has no unit"),
        ({"grid.f_max": "2 yr"}, "not a unit of frequency"),
        ({"populations.emri.d_max": "1,000 Mpc"}, "ambiguous"),
        ({"populations.emri.count": -1}, "zero or more"),
        ({"populations.emri.count": float("nan")}, "not a finite number"),
        ({"populations.emri.count": True}, "not a finite number"),
        ({"populations.emri.d_min": "1 Gpc"}, "beyond d_max"),
        ({"populations.emri.waveform": "newton"}, "Did you mean 'newtonian'"),
        ({"populations.gwdb.sky": "disc"}, "orbit.doppler"),
        ({"populations.emri.snr_max": 7, "noise.curve": "none"}, "needs noise"),
        (
            {"populations.emri.snr_max": 7, "populations.emri.eccentricity_max": 0.1},
            "not supported",
        ),
        ({"grid.f_min": "3 mHz"}, "above f_max"),
        ({"grid.f_step": 1e-9}, "too many"),
        ({"noise.curve": "lsia"}, "Did you mean 'lisa'"),
        ({"gaps.period": "14 d"}, "both period and duration"),
        ({"inference.free": ["emri.mass"]}, "Did you mean 'emri.mass_std'"),
        ({"inference.free": "emri.count,emri.count"}, "twice"),
        ({"inference.priors.emri.mass_mean.min": "900 Msun"}, "range is empty"),
        ({"theory.scale.fourpoint": 0}, "Did you mean 'four_point'"),
    ],
)
def test_bad_settings_name_the_cause(overrides, message):
    with pytest.raises(InputError, match=message):
        Scenario.load("demo", overrides)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[grid]\nf_max = 2 mHz", "line 2"),
        ("format_version = 2", "Upgrade"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("", "grid: this key is missing"),
    ],
    ids=["unquoted", "newer", "nested", "empty"],
)
def test_bad_files_name_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        Scenario.from_toml(text)


@pytest.mark.parametrize(
    ("law", "reference"),
    [("uniform", stats.uniform(100, 300)), ("log-uniform", stats.loguniform(100, 400))],
)
def test_priors(law, reference):
    setting = {"min": "100 Msun", "max": "400 Msun", "law": law}
    prior = DEMO.override({"inference.priors": {"emri.mass_mean": setting}}).priors[1]
    x = np.array([90.0, 130, 390, 410])
    np.testing.assert_allclose(prior.cdf(x * SOLAR_MASS), reference.cdf(x))
    np.testing.assert_allclose(prior.quantile([0.2, 0.7]) / SOLAR_MASS, reference.ppf([0.2, 0.7]))
    density = prior.log_density(x * SOLAR_MASS) + np.log(SOLAR_MASS)
    np.testing.assert_allclose(density, reference.logpdf(x))


def test_the_fingerprint_follows_only_what_is_simulated():
    assert DEMO.override({"theory.drift": False}).fingerprint == DEMO.fingerprint
    assert DEMO.as_published().fingerprint != DEMO.fingerprint  # the noise doubles


def test_data_bring_their_own_gaps_and_must_be_on_the_grid():
    power = np.ones(DEMO.grid.shape)
    gaps = np.array([[DAY, 2 * DAY]])
    np.testing.assert_array_equal(
        DEMO.matching(Spectrum(power, DEMO.grid, gaps)).gap_intervals, gaps
    )
    with pytest.raises(InputError, match="another grid"):
        DEMO.override({"grid.t_min": "1 d"}).matching(Spectrum(power, DEMO.grid))
    with pytest.raises(InputError, match="TDI"):
        DEMO.matching(Spectrum(power, DEMO.grid, tdi_channel="X"))


def test_regular_gaps_keep_their_duty_cycle():
    scenario = DEMO.override({"gaps.period": "14 d", "gaps.duration": "7 h"})
    intervals, taper = scenario.gap_intervals, scenario.grid.taper
    assert not gate(intervals, taper, intervals.ravel()).any()
    lost = (7 * 3600 + 2 * 5 / 8 * taper) / (14 * DAY)  # the mean of sin^4 is 3/8
    np.testing.assert_allclose(retained(intervals, scenario.grid), 1 - lost, rtol=1e-5)
    with pytest.raises(InputError, match="gaps leave only"):
        retained(np.array([[-YEAR, YEAR]]), scenario.grid)


@pytest.mark.parametrize("e", [0.0, 0.2, 0.7])
def test_harmonics_radiate_the_peters_mathews_total(e):
    n = np.arange(1.0, harmonic_count(e) + 1)
    total = np.sum((n / 2 * harmonic_amplitude(n, e)) ** 2)
    assert total == pytest.approx(chirp_enhancement(e), rel=1e-7)


def test_the_galactic_axes_agree_with_astropy():
    axes = SkyCoord(l=[0, 90, 0], b=[0, 0, 90], unit="deg", frame="galactic")
    expected = axes.barycentricmeanecliptic.cartesian.xyz.value
    np.testing.assert_allclose(sky.GALACTIC_TO_ECLIPTIC, expected, atol=1e-6)


@pytest.mark.parametrize(("name", "step"), [("demo", 2.0), ("model-1", 2.5)])
def test_a_fine_preset_differs_only_in_its_steps(name, step):
    finer = Scenario.load(name, {"grid.f_step": step, "grid.t_step": step})
    assert Scenario.load(f"{name}-fine") == finer != Scenario.load(name)


COPIES = {
    "itself": lambda s: s,
    "constructed": lambda s: Scenario(grid=s.grid),
    "pickled": lambda s: pickle.loads(pickle.dumps(s)),
    "deep": copy.deepcopy,
    "moved": lambda s: s.at(s.fiducial),
    "updated": lambda s: s.model_copy(update={"populations": dict(s.populations)}),
}


@pytest.mark.parametrize("make", COPIES.values(), ids=COPIES)
def test_no_dictionary_of_a_scenario_can_be_changed(make):
    scenario = make(DEMO)
    changes = [("__setitem__", "a", 0), ("__delitem__", "a"), ("__ior__", {"a": 0}), ("clear",)]
    changes += [("pop", "a", 0), ("popitem",), ("setdefault", "a"), ("update", {"a": 0})]
    for table in (scenario.populations, scenario.theory.scale, scenario.inference.priors):
        for method, *arguments in changes:
            with pytest.raises(TypeError, match="override"):
                getattr(table, method)(*arguments)


def test_read_only_dictionaries_are_copied_and_written_as_plain_ones():
    scenario = DEMO.override({"theory.scale.four_point": 0.5})
    scale = scenario.theory.scale
    for plain in (dict(scale), scale | {}, {} | scale, scale.copy(), copy.deepcopy(scale)):
        plain["four_point"] = 0
    assert json.loads(json.dumps(scale)) == {"four_point": 0.5}
    for other in (copy.deepcopy(scenario), pickle.loads(pickle.dumps(scenario))):
        assert other == scenario and hash(other) == hash(scenario)
        assert other.fingerprint == scenario.fingerprint
