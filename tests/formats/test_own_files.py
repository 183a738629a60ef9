import dataclasses
from pathlib import Path

import h5py
import numpy as np
import pytest

from chirpfield import formats
from chirpfield.inference import Posterior, fisher
from chirpfield.model import InputError, Scenario, Spectrum, Strain
from chirpfield.storage.hdf5 import header_of

SCENARIO = Scenario.load("demo", {"grid.f_min": "0.79 mHz"})


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def posterior():
    rng = np.random.default_rng(0)
    return Posterior(
        names=("=1+1.count", "<b>x</b>.mass_mean"),
        chain=rng.uniform(1, 2, (5, 4, 2)) * [1e6, 5e32],
        log_prob=rng.normal(size=(5, 4)),
        autocorrelation_time=np.array([1.5, 2.5]),
        acceptance=0.4,
        converged=True,
        likelihood="gaussian",
        reason="Asked for.",
        emulator_error=None,
        evaluations=20,
        simulations=0,
        seed=2**127 + 1,
        warnings=("One.", "Two."),
    )


def assert_same(read, written):
    np.testing.assert_equal(dataclasses.asdict(read), dataclasses.asdict(written))


def test_strain_has_gwpys_attributes_and_may_be_blind():
    strain = Strain(np.array([1e-22, np.nan, -3e-22]), -5.0, 0.25)
    formats.write_strain("blind.h5", strain)
    assert_same(formats.read_strain("blind.h5"), strain)
    with h5py.File("blind.h5") as file:
        assert set(file.attrs) == {"format", "kind", "format_version", "package_version"}
        attributes = dict(file["strain"].attrs)
    assert attributes == {"x0": -5.0, "dx": 0.25, "xunit": "s", "unit": "", "name": "strain"}


def test_a_spectrum_keeps_its_grid_gaps_and_channel():
    power = np.random.default_rng(0).exponential(1e-42, SCENARIO.grid.shape)
    spectrum = Spectrum(power, SCENARIO.grid, np.array([[1.0, 2.0]]), "X")
    formats.write_spectrum("a.h5", spectrum, scenario=SCENARIO, seed=2**100)
    assert_same(formats.read_spectrum("a.h5"), spectrum)
    assert (header_of("a.h5").scenario, header_of("a.h5").seed) == (SCENARIO, 2**100)


def test_a_forecast_reads_back():
    forecast = fisher(SCENARIO)
    formats.write_forecast("a.h5", forecast)
    assert_same(formats.read_forecast("a.h5"), forecast)
    with pytest.raises(InputError, match="is a forecast file"):
        formats.read_posterior("a.h5")


def test_a_posterior_reads_back(posterior):
    formats.write_posterior("a.h5", posterior)
    assert_same(formats.read_posterior("a.h5"), posterior)
    with h5py.File("a.h5", "r+") as file:
        del file["chain"]
    with pytest.raises(InputError, match="incomplete"):
        formats.read_posterior("a.h5")


def test_csv_keeps_every_digit_and_starts_no_formula(posterior):
    formats.export_csv("a.csv", posterior)
    header = Path("a.csv").read_text().splitlines()[0]
    assert header == "'=1+1.count,<b>x</b>.mass_mean [kg],chirpfield_format"
    rows = np.loadtxt("a.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(rows[:, :2], posterior.samples)
    assert set(rows[:, 2]) == {2}


def test_arviz_variables_are_chain_by_draw(posterior):
    formats.export_arviz("a.nc", posterior)
    with h5py.File("a.nc") as file:
        variable = file["posterior/<b>x<_b>.mass_mean"]
        assert variable.attrs["long_name"] == posterior.names[1]
        assert [list(dimension.keys()) for dimension in variable.dims] == [["chain"], ["draw"]]
        np.testing.assert_array_equal(variable, posterior.chain[:, :, 1].T)


def test_a_header_survives_netcdf_which_stores_numbers_as_arrays():
    formats.write_strain("strain.h5", Strain(np.ones(3), 0.0, 1.0))
    with h5py.File("strain.h5", "r+") as file:
        file.attrs["format_version"] = np.array([1])
    assert header_of("strain.h5").format_version == 1
