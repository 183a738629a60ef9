"""Catalogues in every layout give the same sources."""

import pickle

import h5py
import numpy as np
import pytest
from astropy import constants, units
from astropy.coordinates import BarycentricMeanEcliptic, SkyCoord
from scipy import stats

from chirpfield.common.table_files import stored_table
from chirpfield.formats import read_catalogue, write_sources
from chirpfield.model import InputError, Scenario
from chirpfield.sim import draw_sources, simulate
from chirpfield.sim.sources import concatenate

LDC = {
    "Frequency": np.array([5e-4, 6e-4, 7e-4]),
    "FrequencyDerivative": np.array([1e-19, 0, -3e-19]),
    "Amplitude": np.array([1e-22, 2e-22, 3e-23]),
    "InitialPhase": np.array([0.5, 3, 6]),
    "EclipticLatitude": np.array([-1, 0.1, 1.2]),
    "EclipticLongitude": np.array([4, 0.3, 2]),
    "Inclination": np.array([0.1, 1, 2]),
    "Polarization": np.array([2, 0.4, 5]),
}
EXPECTED = {
    "frequency": LDC["Frequency"],
    "chirp_rate": LDC["FrequencyDerivative"],
    "amplitude": 2 * LDC["Amplitude"],
    "phase": -LDC["InitialPhase"],
    "latitude": LDC["EclipticLatitude"],
    "longitude": LDC["EclipticLongitude"],
    "inclination": LDC["Inclination"],
    "polarisation": LDC["Polarization"],
}


def _records(columns, name_type="S8"):
    records = np.zeros(3, [("Name", name_type), *((name, "f8") for name in columns)])
    records["Name"] = b"binary"
    for name, values in columns.items():
        records[name] = values
    return records


def _sangria(file):
    file["sky/dgb/cat"] = _records(LDC)[:2, None]
    file["sky/dgb/cat"].attrs.update(Frequency="Hz", FrequencyDerivative="Hz2", Amplitude="1")
    file["sky/vgb/cat"] = _records(LDC, h5py.string_dtype())[2:, None]
    file["sky/vgb/cat"].attrs.update(FrequencyDerivative=np.bytes_("Hz^2"), InitialPhase="Radian")
    file["sky/mbhb/cat"] = _records({"Mass1": 1e6, "CoalescenceTime": 1e7})[:, None]
    file["obs/tdi"] = _records({"t": 0, "X": 0})[:, None]


def _bare(file):
    file["data"] = _records(LDC)[:, None]


def _group_of_columns(file):
    file.create_group("sky/igb/cat").update(LDC)


def _radler(file):
    for source, rows in (("GalBinaries", slice(2)), ("Single", 2)):
        for name, values in (LDC | {"Frequency": 1e3 * LDC["Frequency"]}).items():
            column = file.create_dataset(f"H5LISA/GWSources/{source}/{name}", data=values[rows])
            column.attrs["Units"] = {"Frequency": "mHz", "Amplitude": "strain"}.get(name, "")


def _all(catalogue):
    return concatenate(list(catalogue)).columns()


def _assert_same(columns, expected, rtol=1e-14):
    for name, values in expected.items():
        np.testing.assert_allclose(columns[name], values, rtol=rtol, atol=0, err_msg=name)


@pytest.fixture
def text(tmp_path):
    def write(content):
        (tmp_path / "c.csv").write_text(content)
        return tmp_path / "c.csv"

    return write


@pytest.mark.parametrize("fill", [_sangria, _bare, _group_of_columns, _radler])
def test_ldc_layouts(tmp_path, fill):
    with h5py.File(tmp_path / "c.h5", "w") as file:
        fill(file)
    catalogue = read_catalogue(tmp_path / "c.h5")
    _assert_same(_all(catalogue), EXPECTED)
    assert catalogue.size == 3
    assert "doubled" in " ".join(catalogue.notes)
    assert "Inclination" in "".join(
        note
        for note in read_catalogue(catalogue.path, orientation=False).notes
        if "Not used" in note
    )


def test_one_group_can_be_chosen_and_what_is_left_out_is_named(tmp_path):
    with h5py.File(tmp_path / "c.h5", "w") as file:
        _sangria(file)
    assert "sky/mbhb/cat" in read_catalogue(tmp_path / "c.h5").notes[-1]
    assert _all(read_catalogue(tmp_path / "c.h5", group="/sky/vgb"))["frequency"].tolist() == [7e-4]
    with pytest.raises(InputError, match=r"no table .* 'sky/vg'.*/sky/vgb/cat"):
        read_catalogue(tmp_path / "c.h5", group="sky/vg")


def test_mojito_with_equatorial_positions(tmp_path):
    ecliptic = BarycentricMeanEcliptic(
        lon=EXPECTED["longitude"] * units.rad, lat=EXPECTED["latitude"] * units.rad
    )
    position = SkyCoord(ecliptic).icrs
    # psi runs from west to north, and a position angle from north to east.
    axis = SkyCoord(ecliptic).directional_offset_by(
        (LDC["Polarization"] - np.pi / 2) * units.rad, 1 * units.deg
    )
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file.create_group("Binaries").update(
            Amplitude=LDC["Amplitude"],
            GW22FrequencySSBFrame=LDC["Frequency"],
            GW22FrequencyDerivativeSourceFrame=LDC["FrequencyDerivative"],
            RightAscension=position.ra.rad,
            Declination=position.dec.rad,
            InclinationAngle=LDC["Inclination"],
            PolarisationAngle=position.position_angle(axis.icrs).rad + np.pi / 2,
        )
    catalogue = read_catalogue(tmp_path / "c.h5")
    columns = _all(catalogue)
    columns["polarisation"] %= 2 * np.pi
    _assert_same(columns, {k: v for k, v in EXPECTED.items() if k != "phase"}, rtol=1e-5)
    assert catalogue.summary()["tables"][0]["phases_drawn"]
    assert "latitude" not in _all(read_catalogue(tmp_path / "c.h5", sky=False))


def test_npy_with_units_in_the_field_names(tmp_path):
    columns = {name: values for name, values in LDC.items() if name != "Frequency"}
    np.save(tmp_path / "c.npy", _records(columns | {"Frequency[mHz]": 1e3 * LDC["Frequency"]}))
    _assert_same(_all(read_catalogue(tmp_path / "c.npy")), EXPECTED)


def test_npy_with_objects_is_never_loaded(tmp_path):
    np.save(tmp_path / "c.npy", _records(LDC, object))
    with pytest.raises(InputError, match="Python objects"):
        read_catalogue(tmp_path / "c.npy")


def test_masses_and_distances_give_the_textbook_values(text):
    mass = constants.G * (0.6 * 0.2) ** 0.6 / 0.8**0.2 * constants.M_sun / constants.c**3
    f = 2 * units.mHz
    ldc = (2 * mass ** (5 / 3) * (np.pi * f) ** (2 / 3) * constants.c / (1.5 * units.kpc)).si
    rate = (96 / 5 * np.pi ** (8 / 3) * mass ** (5 / 3) * f ** (11 / 3)).si
    path = text(",Frequency,Mass1,Mass2,Distance\n0,0.002,0.6,0.2,1500")
    with pytest.raises(InputError, match="pc, kpc or Mpc"):
        read_catalogue(path)
    columns = _all(read_catalogue(path, units={"distance": "pc"}))
    _assert_same(columns, {"amplitude": 2 * ldc.value, "chirp_rate": rate.value}, rtol=1e-9)


def test_an_unclear_convention_must_be_given(text):
    path = text("f0,fdot,amp\n1e-3,0,1e-22")
    with pytest.raises(InputError, match="`convention='ldc'`"):
        read_catalogue(path)
    assert _all(read_catalogue(path, convention="ldc"))["amplitude"].tolist() == [2e-22]
    assert _all(read_catalogue(path, convention="paper"))["amplitude"].tolist() == [1e-22]


def test_drawn_phases_are_uniform_and_depend_on_the_seed_alone(tmp_path, monkeypatch):
    path = tmp_path / "c.npy"
    np.save(
        path, np.ones(2000, [(name, "f8") for name in ("frequency", "chirp_rate", "amplitude")])
    )
    phases = _all(read_catalogue(path, seed=1))["phase"]
    monkeypatch.setattr(stored_table, "_BLOCK_BYTES", 5000)
    assert len(list(read_catalogue(path))) == 10
    np.testing.assert_array_equal(_all(read_catalogue(path, seed=1))["phase"], phases)
    assert not np.any(_all(read_catalogue(path, seed=2))["phase"] == phases)
    assert stats.kstest(phases, "uniform", (0, 2 * np.pi)).pvalue > 1e-4
    assert stats.kstest(phases, "uniform", (0, 1.8 * np.pi)).pvalue < 1e-4


@pytest.mark.parametrize("name", ["sources.h5", "sources.csv"])
def test_exported_sources_give_the_same_strain(tmp_path, name):
    scenario = Scenario.load("demo", {"populations.emri.count": 1e4, "populations.gwdb.count": 1e4})
    write_sources(tmp_path / name, draw_sources(scenario, 3), scenario)
    quiet = scenario.override({"noise.curve": "none"})
    again = simulate(quiet, 3, catalogue=read_catalogue(tmp_path / name)).values
    first = simulate(quiet, 3).values
    assert np.abs(again - first).max() < 2e-5 * first.std()  # twice the synthesis accuracy


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("1e-3,0,1e-22", {}, "no header"),
        ("frequency,amplitude\n1e-3,1e-22", {}, "needs columns named"),
        ("f,frequency,chirp_rate,amplitude\n1,1,0,1e-22", {}, "mean the same"),
        ("frequency,chirp_rate,amplitude\n1,0,1e-22\n-1,0,1e-22", {}, "line 3: 'frequency' is -1"),
        ("frequency,chirp_rate,amplitude\n1,0,-22", {}, "logarithm"),
        ("frequency,chirp_rate,amplitude,latitude,longitude\n1,0,1e-22,45,9", {}, "degrees"),
        ("frequency,chirp_rate,amplitude\n1,0,1e-22", {"units": {"mass": "kg"}}, "'mass'"),
        ("frequency,chirp_rate,amplitude\n1,0,1e-22", {"group": "sky"}, "not HDF5"),
        ("f,mc,distance[pc]\n1,1,1", {"convention": "ldc"}, "No amplitudes"),
    ],
)
def test_bad_catalogues(text, content, options, message):
    with pytest.raises(InputError, match=message):
        list(read_catalogue(text(content), **options))


@pytest.mark.parametrize(
    ("amplitude", "message"),
    [([1e-22, np.nan, 1e-22], "row 1, column 'Amplitude': nan"), ([1e-22] * 2, "differ in length")],
)
def test_bad_hdf5_columns(tmp_path, amplitude, message):
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file.update(LDC | {"Amplitude": amplitude})
    with pytest.raises(InputError, match=message):
        list(read_catalogue(tmp_path / "c.h5"))


@pytest.mark.parametrize("kept_as", ["column", "scalar", "attribute"])
def test_mojitos_sources_have_their_phases_at_its_reference_time(tmp_path, kept_as):
    epoch, anomaly, rate = 97729089.33, np.array([0.5, 3, 6]), np.array([7e-16, 0, -3e-16])
    with h5py.File(tmp_path / "c.h5", "w") as file:
        group = file.create_group("Binaries")
        group.update(
            Amplitude=LDC["Amplitude"],
            GW22FrequencySSBFrame=LDC["Frequency"],
            GW22FrequencyDerivativeSourceFrame=rate,
            TrueAnomaly=anomaly,
        )
        place = group.attrs if kept_as == "attribute" else group
        place["TimeReferenceSSBFrame"] = np.full(3, epoch) if kept_as == "column" else epoch
    (sources,) = read_catalogue(tmp_path / "c.h5")
    frequency = sources.frequency + sources.chirp_rate * epoch
    phase = sources.phase + 2 * np.pi * sources.frequency * epoch + np.pi * rate * epoch**2
    np.testing.assert_allclose(frequency, LDC["Frequency"], rtol=1e-14, atol=0)
    np.testing.assert_allclose(phase % (2 * np.pi), 2 * np.pi - anomaly, rtol=0, atol=1e-8)


def test_ldasofts_list_with_bars_in_its_header_alone(text):
    header = "#f(Hz) | fdot(Hz/s) | costheta | phi(rad) | m1 (msun) | m2 (msun) | d (kpc)"
    columns = _all(read_catalogue(text(f"{header}\n0.002 0 0.5 3 0.6 0.2 1.5")))
    plain = _all(read_catalogue(text("f,fdot,m1,m2,distance[pc]\n0.002,0,0.6,0.2,1500")))
    _assert_same(columns, {"latitude": np.pi / 6, "longitude": 3, "amplitude": plain["amplitude"]})


def test_galactic_positions_are_turned_to_the_ecliptic(text):
    path = text("f,chirp_rate,amp,GalacticLatitude,GalacticLongitude\n1,0,1e-22,0,0")
    centre = {"latitude": np.radians(-5.536), "longitude": np.radians(266.840)}
    _assert_same(_all(read_catalogue(path)), centre, rtol=1e-4)


@pytest.mark.parametrize("layout", ["text", "npy", _sangria, _group_of_columns])
def test_a_catalogue_can_be_pickled(tmp_path, layout):
    path = tmp_path / "c.npy"
    if layout == "text":
        np.savetxt(path, np.transpose(list(LDC.values())), header=" ".join(LDC))
    elif layout == "npy":
        np.save(path, _records(LDC))
    else:
        with h5py.File(path, "w") as file:
            layout(file)
    _assert_same(_all(pickle.loads(pickle.dumps(read_catalogue(path)))), EXPECTED)


def test_our_csv_is_read_in_both_versions_and_a_later_one_is_refused(text):
    header, row = "frequency,chirp_rate,amplitude,phase,population", "0.002,1e-17,1e-22,0.5,emri"
    expected = {"frequency": 0.002, "chirp_rate": 1e-17, "amplitude": 1e-22, "phase": 0.5}
    current = f"{header},chirpfield_format\n{row},"
    for content in (f"# chirpfield sources format 1\n{header}\n{row}", f"{current}2"):
        _assert_same(_all(read_catalogue(text(content))), expected, rtol=0)
    with pytest.raises(InputError, match=r"version 3.*Upgrade"):
        read_catalogue(text(f"{current}3"))
