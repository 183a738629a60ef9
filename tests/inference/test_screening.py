"""`screen` finds each kind of thing that does not belong, and leaves sound data alone."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import chirpfield as cf
from chirpfield.inference.screening.findings import FALSE_ALARM, Screening
from chirpfield.inference.screening.strain_search import _threshold
from chirpfield.model.constants import SOLAR_MASS
from chirpfield.model.detector import COMBINATIONS
from chirpfield.model.waveform import chirp_rate

DAY = 86400.0
SCALAR = cf.Scenario.load(
    "demo",
    {
        "grid.window": "2 d",
        "grid.f_min": "1 mHz",
        "grid.f_max": "2 mHz",
        "grid.t_max": "80 d",
        "populations.gwdb": None,
        "populations.emri.count": 3e4,
        "populations.emri.nu_min": "0.9 mHz",
        "inference.free": ["emri.count"],
    },
)
TDI = cf.Scenario.load(
    "sangria",
    {
        "grid.window": "2 d",
        "grid.f_min": "0.6 mHz",
        "grid.f_max": "1.2 mHz",
        "grid.t_min": "13 d",
        "grid.t_max": "80 d",
        "populations.galaxy.count": 2e5,
        "populations.galaxy.nu_min": "0.59 mHz",
    },
)
SMALLEST = SCALAR.override({"grid.f_max": "1.02 mHz", "grid.t_max": "9 d"})


def spoilt(scenario, **contaminants):
    return cf.simulate(scenario.override({"contaminants": contaminants}), 1)


def enclosing(found, kind, f=None, t=None):
    return [
        each
        for each in found.outliers
        if each.kind == kind
        and (f is None or each.f_min <= f <= each.f_max)
        and (t is None or each.t_min <= t <= each.t_max)
    ]


@pytest.fixture(scope="module")
def tdi():
    return cf.simulate(TDI, 1)


@pytest.mark.parametrize("scenario", [SCALAR, SMALLEST], ids=["small", "smallest"])
def test_sound_data_are_flagged_no_more_often_than_stated(scenario):
    count, flagged = 20, 0
    for seed in range(count):
        flagged += bool(cf.screen(scenario, cf.simulate(scenario, seed)).outliers)
    assert flagged <= stats.binom.ppf(0.999, count, FALSE_ALARM)
    tone = {"frequency": "1.01 mHz", "snr": 3000}
    assert cf.screen(scenario, spoilt(scenario, binaries={"loud": tone})).outliers


def test_a_merger_three_glitches_and_two_binaries_are_enclosed_and_cleaned():
    times, frequencies = (20.0, 33.3, 70.7), (0.75e-3, 1.0333e-3)
    data = spoilt(
        TDI,
        binaries={
            f"at{n}": {"frequency": f"{f} Hz", "snr": 100}
            for f, n in zip(frequencies, "ab", strict=True)
        },
        mergers={"big": {"time": "50 d", "chirp_mass": "1e6 Msun", "snr": 500}},
        glitches={
            f"at{n}": {"time": f"{t} d", "width": "100 s", "snr": 100, "test_mass": "12"}
            for n, t in enumerate(times)
        },
    )
    found = cf.screen(TDI, data)
    assert len(found.outliers) == 6 and found.verdict == "fail"
    assert all(enclosing(found, "line", f=f) for f in frequencies)
    assert "inspiral" in enclosing(found, "burst", t=50 * DAY)[0].cause
    for t in times:
        (glitch,) = enclosing(found, "burst", t=t * DAY)
        assert glitch.t_max - glitch.t_min < TDI.grid.dtau / 10  # timed from the strain
    cleaned = cf.inference.clean(TDI, data, found)
    assert len(cleaned.gaps) == 4 and 0 < cleaned.mask.mean() < 0.05
    assert not cf.screen(TDI, cleaned).outliers
    assert Screening.from_arrays(found.to_arrays()).summary() == found.summary()


def test_a_line_between_two_rows_is_found_in_strain():
    f = SCALAR.grid.frequencies[100] + SCALAR.grid.df / 2
    strain = cf.simulate(SCALAR, 1)
    amplitude = 2 * np.sqrt(10 * cf.moments(SCALAR).mean[100].mean())
    tone = replace(strain, values=strain.values + amplitude * np.sin(2 * np.pi * f * strain.times))
    assert enclosing(cf.screen(SCALAR, tone), "line", f=f)


def test_a_loud_chirp_is_an_outlier_unless_the_model_has_such_sources():
    source = {"frequency": "1.4 mHz", "chirp_mass": "900 Msun", "distance": "3 Mpc"}
    data = spoilt(SCALAR, binaries={"near": source})
    assert enclosing(cf.screen(SCALAR, data), "track", f=1.405e-3)
    near = {"populations.emri.d_min": "2 Mpc", "populations.emri.mass_mean": "900 Msun"}
    heavy = SCALAR.override(near | {"populations.emri.count": 1e3})
    found = cf.screen(heavy, data)
    rate = chirp_rate(1.405e-3, 900 * SOLAR_MASS)
    row_over_record = SCALAR.grid.df / np.ptp(SCALAR.grid.times)
    assert not found.outliers
    assert found.tracks[0].chirp_rate == pytest.approx(rate, abs=row_over_record)
    assert found.tracks[0].frequency == pytest.approx(1.4e-3 + rate * 40 * DAY, abs=SCALAR.grid.df)


def test_zeros_are_found_in_strain_and_in_a_spectrum():
    strain = cf.simulate(SCALAR, 1)
    zeroed = np.where(abs(strain.times - 40 * DAY) < 3 * DAY, 0, strain.values)
    data = replace(strain, values=zeroed)
    (run,) = cf.screen(SCALAR, data).outliers
    assert run.kind == "zeros"
    assert (run.t_min, run.t_max) == pytest.approx((37 * DAY, 43 * DAY), abs=strain.dt)
    assert enclosing(cf.screen(SCALAR, cf.morlet_spectrum(data, SCALAR.grid)), "zeros", t=40 * DAY)


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (np.diag([1, 1, 0]), "Z is dead"),
        (np.diag([1, -1, 1]), "Y is negated"),
        ([COMBINATIONS[name] for name in "AET"], "look like A, E and T"),
    ],
)
def test_a_broken_channel_is_named_and_cannot_be_cleaned(tdi, matrix, cause):
    assert not cf.screen(TDI, tdi).outliers
    broken = replace(tdi, values=np.array(matrix) @ tdi.values)
    found = cf.screen(TDI, broken)
    assert [each.kind for each in found.outliers] == ["channel"]
    assert cause in found.outliers[0].cause
    with pytest.raises(cf.InputError, match="No mask can mend"):
        cf.inference.clean(TDI, broken, found)


def test_the_threshold_over_a_median_has_its_stated_chance():
    tiles = np.random.default_rng(1).exponential(size=(100_000, 32))
    over = tiles[:, 0] / np.median(tiles[:, 1:], axis=1)
    low, high = stats.binom.interval(0.999, len(over), 0.01)
    assert low <= np.sum(over > _threshold(0.01, 31)) <= high
    assert np.sum(over > np.log(100) / np.log(2)) > high  # as if the median had no error


def test_the_command_lists_the_outliers_and_exits_with_1(chirpfield, tmp_path):
    data = spoilt(SCALAR, glitches={"one": {"time": "30 d", "width": "100 s", "snr": 3000}})
    cf.write_strain("data.h5", data, scenario=SCALAR)
    cf.write_strain("sound.h5", cf.simulate(SCALAR, 1), scenario=SCALAR)
    found = chirpfield("screen", "data.h5", "--json", "--report", "page.html")
    assert found.status == 1 and [each["kind"] for each in found.json["outliers"]] == ["burst"]
    assert "data:image/png" in (tmp_path / "page.html").read_text()
    assert chirpfield("screen", "sound.h5").status == 0
