"""Choosing a waveform, bringing your own, and what is refused."""

import logging
from dataclasses import replace

import astropy.units as u
import h5py
import numpy as np
import pytest

import chirpfield as cf
from chirpfield.inference.parametrisation.total_power import PowerModel
from chirpfield.model.constants import YEAR

EMRI = "populations.emri."


def test_tracks_go_through_a_file_and_a_result_needs_neither_it_nor_the_code(
    chirpfield, flowing, toy, tmp_path
):
    calls = []
    tracks = cf.Tracks.from_function(lambda row: calls.append(row) or toy(row), [3e6, 1e7])
    cf.write_tracks("mine.h5", tracks)
    assert cf.read_tracks("mine.h5").rows == tracks.rows and calls == [3e6, 1e7]
    scenario = flowing("own", {EMRI + "from_tracks": "mine.h5", EMRI + "plunge_rate": 10})
    (tmp_path / "my.toml").write_text(scenario.to_toml())
    (tmp_path / "mine.h5").unlink()
    assert chirpfield("simulate", "my.toml", "--seed", 1, "-o", "h.h5").status == 0
    np.testing.assert_array_equal(
        cf.read_strain("h.h5").values, cf.simulate(flowing("own"), 1).values
    )
    refused = chirpfield("simulate", "my.toml", "-o", "g.h5", "--export-sources", "s.csv")
    assert refused.status == 2 and "many lines" in refused.err and not (tmp_path / "g.h5").exists()


def test_a_circular_inspiral_of_your_own_is_the_built_in_one(flowing):
    listed = flowing(
        "circular", {EMRI + "snr_along": "track", EMRI + "snr_max": 1e9, "noise.curve": "lisa"}
    )

    def circular(row):
        mass, distance, final = row * [cf.model.constants.SOLAR_MASS, cf.model.constants.PARSEC, 1]
        time = np.geomspace(1e4, 1e12, 80) - 1e4
        f = final * (1 + 8 / 3 * cf.model.waveform.chirp_rate(final, mass) / final * time) ** (
            -3 / 8
        )
        # Face on, a binary has 5/2 of its mean power.
        plus = np.sqrt(2 / 5) * cf.model.waveform.amplitude(f, mass, distance)
        strains = {"plus": plus, "cross": -1j * plus, "multiples": [2]}
        return {"time": (time * u.s).to(u.yr), "frequency": f / 2 * u.Hz} | strains

    tracks = cf.Tracks.from_function(circular, listed.populations["emri"].from_plunges.array)
    own = listed.override({"populations.emri": {"from_tracks": tracks, "plunge_rate": 10}})
    plain = listed.override({EMRI + "snr_max": None, EMRI + "snr_along": None})
    ours, built_in, unfollowed = (
        cf.moments(each).mean - cf.moments(each, populations=()).mean
        for each in (own, listed, plain)
    )
    np.testing.assert_allclose(ours, built_in, rtol=1e-3)
    np.testing.assert_allclose(ours, unfollowed, rtol=3e-3)


def test_omitted_power_is_added_as_noise(flowing, toy):
    spectrum = {"omitted_frequency": [0.5, 4] * u.mHz, "omitted_power": [1e-33, 1e-33] * u.s / u.Hz}
    tracks = cf.Tracks.from_function(lambda row: toy(row) | spectrum, [3e6, 1e7])
    louder = flowing("own", {EMRI + "from_tracks": tracks, EMRI + "plunge_rate": 10})
    added = cf.moments(louder).mean - cf.moments(flowing("own")).mean
    psd = 10 / YEAR * 5 / 4 * 1e-33 * np.exp((7 / 3 * 0.05) ** 2 / 2)  # the last is from lambda
    np.testing.assert_allclose(added, psd / (4 * np.sqrt(np.pi) * louder.grid.window), rtol=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t | {"time": t["time"].value}, "time has no unit"),
        (lambda t: t | {"frequency": t["frequency"].value * u.kg}, "frequency"),
        (lambda t: t | {"plus": t["plus"] * np.nan}, "plus is not finite"),
        (lambda t: t | {"plus": t["plus"] * 1e22}, "over 1e-10"),
        (lambda t: t | {"plus": t["plus"][:2]}, "shapes disagree"),
        (lambda t: t | {"plus": t["plus"] * np.linspace(0, 3, 65)}, "cross / plus changes"),
        (lambda t: t | {"multiples": [[1, 0], [1, 0.5], [2, -1]]}, "not a whole number"),
        (lambda t: t | {"multiples": [[1, 0], [-1, 0], [2, -1]]}, "opposite multiples"),
        (
            lambda t: t | {"frequency": t["frequency"] * (1 + 0.1 * (np.arange(65) % 2))},
            "too far apart",
        ),
        (lambda t: t | {"time": t["time"] - 1e5 * u.s}, "change sign"),
        (lambda t: t | {"weight": -1}, "weight"),
        (lambda t: t | {"phase": 0}, "field 'phase'"),
        (lambda t: {key: t[key] for key in t if key != "cross"}, "cross is missing"),
    ],
)
def test_bad_tracks_are_counted_in_one_message(toy, change, message):
    with pytest.raises(cf.InputError, match=f"in 2 of 3 templates, first in number 1, .*{message}"):
        cf.Tracks.from_function(lambda k: change(toy(3e6)) if k else toy(3e6), range(3))


def test_a_file_that_is_no_file_of_tracks_is_refused(toy, tmp_path):
    cf.write_tracks(path := tmp_path / "mine.h5", cf.Tracks.from_function(toy, [3e6]))
    with pytest.raises(cf.InputError, match="exists"):
        cf.write_tracks(path, cf.read_tracks(path))
    with h5py.File(path, "a") as file:
        del file["templates/0/time"].attrs["unit"]
    with pytest.raises(cf.InputError, match="time has no unit"):
        cf.read_tracks(path)
    with h5py.File(path, "a") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(cf.InputError, match="format version 2"):
        cf.read_tracks(path)
    path.write_text("time frequency")
    with pytest.raises(cf.InputError, match="not HDF5"):
        cf.read_tracks(path)


@pytest.mark.parametrize(
    ("kind", "changes", "message"),
    [
        ("entering", {"waveform": "kludge"}, "needs spins"),
        ("entering", {"slope": -3}, "slope cannot be set"),
        ("entering", {"mass_std": "1 Msun"}, "spread by 2.5%"),
        ("entering", {"waveform": "linear", "eccentricity_max": 0.9}, "constant eccentricity"),
        ("entering", {"snr_max": 9, "snr_along": "start"}, "no one start"),
        ("circular", {"waveform": "kludge"}, "read it again"),
        ("circular", {"gaussian_share": 0.1}, "no effect"),
        ("circular", {"snr_along": "track"}, "without snr_max"),
        ("kludge", {"nu_min": "1 mHz"}, "nu_min cannot be set"),
        ("own", {"waveform": "peters"}, "cannot go with from_tracks"),
        ("own", {"inclination": "isotropic"}, "sets each line's polarisation"),
    ],
)
def test_a_setting_that_a_flow_cannot_follow_is_refused(flowing, kind, changes, message):
    with pytest.raises(cf.InputError, match=message):
        flowing(kind, {EMRI + key: value for key, value in changes.items()})


def test_a_chirp_too_fast_for_the_window_is_refused_with_its_share(flowing):
    with pytest.raises(cf.InputError, match=r"\d+% of the power .* Lower grid.f_max"):
        cf.moments(flowing("own", {EMRI + "chirp_scale": 100}))


def test_rows_on_which_the_kludge_fails_are_counted_in_every_result(flowing, tmp_path, caplog):
    rows = ["-9.5 0.7 0.1 0.004 0.5 0.5 5e-22", "-9.5 0.7 0.5 0.03 0.99 1 5e-22"]
    (path := tmp_path / "fast.txt").write_text(
        "\n".join(["logmu logM ePlunge nuPlunge SMBHspin cosLambda Zeta", *rows])
    )
    with caplog.at_level(logging.WARNING):
        scenario = flowing("kludge", {EMRI + "from_plunges": path, EMRI + "plunge_rate": 1})
    assert "1 of 2 rows" in scenario.warnings[0] and "1 of 2 rows" in caplog.text
    assert cf.Scenario.from_toml(scenario.to_toml()).warnings == scenario.warnings
    assert np.isfinite(cf.moments(scenario).mean).all()


@pytest.mark.parametrize("waveform", ["linear", "newtonian"])
def test_chirp_scale_is_a_heavier_source_at_the_same_amplitude(flowing, waveform):
    circular = {EMRI + "waveform": waveform} | {
        EMRI + f"eccentricity_{e}": 0 for e in ("min", "max")
    }
    scaled = flowing("entering", circular | {EMRI + "chirp_scale": 2})
    masses = {
        EMRI + key: f"{value * 2**0.6} Msun"
        for key, value in (("mass_mean", 600), ("mass_std", 60))
    }
    heavier = flowing(
        "entering", circular | masses | {EMRI + "d_min": "2 Gpc", EMRI + "d_max": "4 Gpc"}
    )
    one, other = (cf.simulate(each, 1).values for each in (scaled, heavier))
    assert np.std(one - other) < 1e-4 * np.std(one)
    one, other, plain = (
        cf.moments(each, terms="four_point").covariance.lags([100], np.arange(40))
        for each in (scaled, heavier, scaled.override({EMRI + "chirp_scale": 1}))
    )
    assert abs(one - other).max() < 1e-4 * one.max() < 1e-3 * abs(one - plain).max()


def test_the_chirp_scale_and_the_eccentricity_may_be_free(flowing):
    free = ["emri.count", "emri.chirp_scale", "emri.eccentricity_max"]
    small = {"grid.f_max": "1.5 mHz", "grid.t_max": "0.09 yr", "noise.curve": "lisa"}
    scenario = flowing("entering", small | {EMRI + "eccentricity_min": 0, "inference.free": free})
    assert scenario.priors[2].high == 0.8
    moved = scenario.fiducial * [1.2, 1.3, 1.25]
    closed, exact = PowerModel.of(scenario).predicted(moved), cf.moments(scenario.at(moved)).mean
    np.testing.assert_allclose(closed, exact.ravel(), rtol=1e-3)
    forecast = cf.fisher(scenario)
    assert forecast.derivative_error < 1e-2 and np.isfinite(forecast.fractional_errors).all()


@pytest.mark.parametrize("name", ["sources.h5", "sources.csv"])
def test_exported_inspirals_read_back_as_the_same_sources(flowing, tmp_path, name):
    chirps = {"count": 50, "nu_min": "1.2 mHz", "mass_mean": "900 Msun", "mass_std": "50 Msun"}
    chirps |= {"d_min": "1 Gpc", "d_max": "2 Gpc"}
    scenario = flowing("circular", {"populations.chirps": chirps, "grid.f_max": "3 mHz"})
    cf.formats.write_sources(tmp_path / name, cf.sim.draw_sources(scenario, 1), scenario)
    pieces = list(cf.read_catalogue(tmp_path / name))
    drawn, again = (cf.simulate(scenario, 1, catalogue=each).values for each in (None, pieces))
    assert np.std(again - drawn) < 1e-5 * np.std(drawn)
    linear = [replace(each, newtonian=None, final_frequency=None) for each in pieces]
    assert np.std(cf.simulate(scenario, 1, catalogue=linear).values - drawn) > 0.1 * np.std(drawn)
