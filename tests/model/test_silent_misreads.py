"""No unit, mask, gap, class or setting that a user gives the model is dropped without a word."""

import pickle
from dataclasses import asdict, replace
from functools import cached_property

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable, Table
from astropy.utils.masked import Masked

from chirpfield.common.errors import NoEffectWarning
from chirpfield.formats.native.spectrum_file import read_spectrum, write_spectrum
from chirpfield.model import Grid, InputError, Noise, Population, Prior, Scenario, Spectrum, Strain
from chirpfield.model.constants import DAY, PARSEC, SOLAR_MASS
from chirpfield.model.gaps import Gaps
from chirpfield.model.waveform import amplitude, chirp_rate, inclination_power

DEMO = Scenario.load("demo", {"grid.f_max": "0.401 mHz"})
GAPPED = DEMO.override({"gaps.period": "14 d", "gaps.duration": "7 h"})
GRID, EMRI = DEMO.grid, DEMO.populations["emri"]
POWER = np.ones(GRID.shape)
CURVE = ((1e-4, 1e-36), (1e-2, 1e-40))


def close(actual, expected):
    assert not hasattr(actual, "unit")
    np.testing.assert_allclose(actual, expected, rtol=1e-12, atol=0)


def changed(section, **settings):
    return type(section)(**dict(section) | settings)


def test_functions_convert_quantities():
    mass, distance = 250 * SOLAR_MASS, 1e6 * PARSEC
    cut = changed(EMRI, snr_max=7)
    close(DEMO.noise.psd(1 * u.mHz), DEMO.noise.psd(1e-3))
    close(DEMO.noise.two_sided([1, 2] * u.mHz), DEMO.noise.two_sided([1e-3, 2e-3]))
    close(DEMO.resolved_amplitude(cut, 1 * u.mHz), DEMO.resolved_amplitude(cut, 1e-3))
    close(amplitude(1 * u.mHz, 250 * u.Msun, 1 * u.Mpc), amplitude(1e-3, mass, distance))
    close(chirp_rate([1] * u.mHz, 250 * u.Msun), [chirp_rate(1e-3, mass)])
    close(inclination_power(100 * u.percent), 2.5)
    rate = GRID.resolution / GRID.window
    close(GRID.track_width([0, -1e3 * rate] * u.mHz / u.s) / GRID.resolution, [1, 2**0.5])


def test_parameters_may_mix_units_and_be_named():
    values = [2e6, 300 * u.Msun, (60 * u.Msun).to("g"), 1e6]
    for given in (values, dict(reversed(list(zip(DEMO.free, values, strict=True))))):
        close(DEMO.at(given).fiducial, [2e6, 300 * SOLAR_MASS, 60 * SOLAR_MASS, 1e6])
    one = DEMO.override({"inference.free": ["emri.mass_mean"]})
    close(one.at(Table({"m": [300] * u.Msun})["m"]).fiducial, [300 * SOLAR_MASS])


def test_sections_convert_quantities():
    assert changed(EMRI, mass_mean=250 * u.Msun, d_max=100 * u.Mpc) == EMRI
    close(changed(GRID, f_min=4e-4 / u.s).f_min, 4e-4)
    table = Table({"begin": [1] * u.day, "end": [48] * u.h})
    for intervals in (table, [[1, 2]] * u.day):
        close(Gaps(intervals=intervals).intervals, [[DAY, 2 * DAY]])
        close(Spectrum(POWER, GRID, intervals).gaps, [[DAY, 2 * DAY]])


def test_a_noise_table_converts_its_columns():
    columns = {"f": [0.1, 10] * u.mHz, "psd": [1e-39, 1e-43] / u.mHz}
    rows = list(zip(*columns.values(), strict=True))
    for table in (Table(columns), QTable(columns), rows, np.array(CURVE)):
        close(Noise(table=table).table, CURVE)


def test_series_bring_their_own_axis():
    class Series(u.Quantity):  # the part of gwpy's series that we read
        dt, frequencies = 2 * u.min, [0.1, 10] * u.mHz

    close(Noise(table=Series([1e-36, 1e-40], "1/Hz")).table, CURVE)
    close(Strain(Series([1.0, 2.0]), 0, 120).values, [1, 2])
    with pytest.raises(InputError, match="its own step of 120 s"):
        Strain(Series([1.0, 2.0]), 0, 2)


def test_priors_convert_quantities():
    prior = Prior(100 * u.Msun, 400 * u.Msun, " Log-Uniform")
    assert list(asdict(prior)) == ["low", "high", "law"]  # what challenges have committed to
    for each in (prior, pickle.loads(pickle.dumps(prior)), Prior(prior.low, prior.high)):
        close(each.cdf([200 * u.Msun]), [0.5])
        close(each.log_density(200 * u.Msun), -np.log(200 * SOLAR_MASS * np.log(4)))
        close(each.quantile(50 * u.percent), 200 * SOLAR_MASS)
    scenario = DEMO.override({"inference.priors.emri.mass_mean.min": 100 * u.Msun})
    close(Scenario.from_toml(scenario.to_toml()).priors[1].low, 100 * SOLAR_MASS)


@pytest.mark.parametrize("masked", [np.ma.array, Masked])
def test_masked_strain_is_a_gap(masked):
    values = masked(np.array([1.0, 2, 3]), mask=[False, True, False])
    strain = Strain(values, 1 * u.day, 2 * u.min)
    close(strain.values, [1, np.nan, 3])
    close(strain.times, DAY + 120 * np.arange(3))


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: changed(EMRI, mass_mean=600), "mass_mean: 600 kg is no mass"),
        (lambda: changed(EMRI, mass_std=50), "Plain numbers are in kg"),
        (lambda: changed(EMRI, mass_mean=EMRI.mass_mean * u.Msun), "no mass"),
        (lambda: changed(EMRI, d_min=8), "d_min: 8 m is no distance"),
        (lambda: changed(EMRI, d_min=8 * u.kg), "is in kg"),
        (lambda: changed(EMRI, d_min=Masked(8 * u.kpc, mask=True)), "masked"),
        (lambda: Scenario(grid=GRID, populations={"a": changed(EMRI, nu_min=0.1)}), "are in Hz"),
        (lambda: Grid(window=0.2, f_min=0.1, f_max=2, t_min=0, t_max=5), "are in s and Hz"),
        (lambda: changed(GRID, f_min=0.1, f_max=2), "are in s and Hz"),
        (lambda: changed(GRID, t_max=5), "only 5 s after t_min"),
        (lambda: DEMO.at([1e6, 250, 50, 3e6]), "emri.mass_mean: 250 kg"),
        (lambda: DEMO.at([1e6, 250 * u.Mpc, 50 * u.Msun, 3e6]), "emri.mass_mean is in Mpc"),
        (lambda: DEMO.at(np.ma.array(DEMO.fiducial, mask=[0, 1, 0, 0])), "masked"),
        (lambda: DEMO.at([1e6]), "one value for each"),
        (lambda: DEMO.noise.psd(1 * u.s), "frequency is in s"),
        (lambda: DEMO.noise.psd(np.ma.array([1e-3], mask=True)), "masked"),
        (lambda: DEMO.priors[1].cdf(1 * u.Mpc), "is in Mpc"),
        (lambda: DEMO.priors[1].quantile(90), "from 0 to 1"),
        (lambda: Noise(table=[(1e-4, 1e-18), (1e-2, 1e-20)], kind="asd"), "an amplitude's"),
        (lambda: Noise(table=np.ma.array(CURVE, mask=np.eye(2))), "masked"),
        (lambda: Prior(1, 100, "loguniform"), "Did you mean 'log-uniform'"),
        (lambda: Prior(100, 1), "low below high"),
        (lambda: Prior(0, 1), "above zero"),
        (lambda: Prior(1, np.inf, "uniform"), "finite"),
        (lambda: Prior(100, 400 * u.Msun), "differ in dimension"),
        (lambda: Spectrum(np.ma.masked_equal(POWER, 1), GRID), "leaves only 0"),
        (lambda: Spectrum(POWER / u.Hz, GRID), "is in 1 / Hz"),
        (lambda: Spectrum(POWER, GRID, [[2, 1]]), "each end later"),
        (lambda: Spectrum(POWER, DEMO), "Give scenario.grid"),
        (lambda: Strain([1, 2] * u.m, 0, 1), "is in m"),
        (lambda: Strain([1, 2], 0, 1 * u.Hz), "dt is in Hz"),
    ],
)
def test_slips_are_refused_by_name(slip, message):
    with pytest.raises(InputError, match=message):
        slip()


def test_the_record_of_a_past_slip_still_opens():
    text = DEMO.to_toml().replace('"250 Msun"', '"600 kg"')
    assert Scenario.from_toml(text).populations["emri"].mass_mean == 600
    assert Grid.from_stored(dict(GRID) | {"t_max": 5}).n_tau == 1


@pytest.mark.parametrize(
    ("gaps", "expected"), [(None, GAPPED.gap_intervals), ((), np.empty((0, 2)))]
)
def test_only_a_spectrum_that_states_no_gaps_takes_the_scenarios(gaps, expected, tmp_path):
    spectrum = Spectrum(POWER, GRID, gaps)
    write_spectrum(tmp_path / "s.h5", spectrum)
    copies = read_spectrum(tmp_path / "s.h5"), replace(pickle.loads(pickle.dumps(spectrum)))
    for each in (spectrum, *copies):
        assert each.gaps.shape == (0, 2)
        np.testing.assert_array_equal(GAPPED.matching(each).gap_intervals, expected)


class Tagged(Population):
    tag: float = 1.0

    @cached_property
    def total_mass(self):
        return self.count * self.mass_mean


def test_a_subclass_is_kept_or_named():
    tagged = Tagged(**dict(EMRI), tag=2)
    scenario = changed(DEMO, populations=DEMO.populations | {"emri": tagged})
    before = tagged.total_mass
    moved = scenario.at(2 * scenario.fiducial)
    assert moved.populations["emri"].total_mass == 4 * before
    for copy in (moved, scenario.as_published(), scenario.matching(Spectrum(POWER, GRID))):
        assert (type(copy.populations["emri"]), copy.populations["emri"].tag) == (Tagged, 2)
    other = scenario.override({"populations.emri.tag": 3})
    assert len({each.fingerprint for each in (DEMO, scenario, other)}) == 3
    with pytest.raises(InputError, match=r"Python class .*Tagged"):
        Scenario.from_toml(scenario.to_toml())


def test_noise_is_optional():
    text = DEMO.to_toml().replace('[noise]\ncurve = "lisa"\n', "")
    assert "noise" not in text
    built = Scenario(grid=GRID, populations=DEMO.populations, inference=DEMO.inference)
    for scenario in (Scenario.from_toml(text), built):
        assert (scenario, scenario.fingerprint) == (DEMO, DEMO.fingerprint)


def test_settings_without_effect_are_reported():
    with pytest.warns(NoEffectWarning, match="emri.d_max has no effect"):
        DEMO.override({"inference.priors.emri.d_max.max": "1 Gpc"})
    with pytest.warns(NoEffectWarning, match="Removing populations.gwbd"):
        DEMO.override({"populations.gwbd": None})
    tabulated = changed(DEMO, noise=Noise(table=CURVE, kind="psd"))
    with pytest.raises(InputError, match="cannot change alone"):
        tabulated.override({"noise.kind": "asd"})
