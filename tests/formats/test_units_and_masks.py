"""Tables as astropy and pandas write them: no unit and no mask is lost, in any reader."""

import pickle

import h5py
import numpy as np
import pytest
from astropy import units
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time, TimeDelta
from astropy.utils.masked import Masked

from chirpfield.formats import read_catalogue, read_strain
from chirpfield.formats.external.posterior_samples import read_samples
from chirpfield.model import InputError, Prior
from chirpfield.model.constants import SOLAR_MASS, YEAR
from chirpfield.model.loading.noise_curve_file import read_noise_curve

STEP = np.array([1.0, 2, 3, 4])
MASK = STEP == 2
WRITERS = {
    "t.h5": {"path": "data", "serialize_meta": True},
    "t.ecsv": {},
    "with-mask.ecsv": {"serialize_method": "data_mask"},
    "t.ipac": {"format": "ascii.ipac"},
}
CATALOGUE = {"frequency [mHz]": STEP, "chirp_rate": 1e-17 * STEP, "amplitude": 1e-22 * STEP}


def _close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-12, atol=0)


def _masses(path):
    return read_samples(path, ["emri.mass_mean"], [Prior(1e29, 1e35)]).draws[None][:, 0]


@pytest.fixture(params=WRITERS)
def saved(request, tmp_path):
    def write(table):
        table.write(tmp_path / request.param, overwrite=True, **WRITERS[request.param])
        return tmp_path / request.param

    return write


@pytest.mark.parametrize("kind", [Table, QTable])
def test_astropys_units_reach_every_reader(saved, kind):
    columns = {
        "frequency": STEP * units.mHz,
        "chirp_rate": 1e-9 * STEP * units.Hz / units.yr,
        "amplitude": 1e-22 * STEP,
        "phase": 30 * STEP * units.deg,
    }
    (sources,) = read_catalogue(saved(kind(columns)))
    _close(
        [sources.frequency, sources.chirp_rate, sources.phase],
        [1e-3 * STEP, 1e-9 * STEP / YEAR, np.pi / 6 * STEP],
    )
    _close(read_strain(saved(kind({"time": STEP * units.h, "h": STEP}))).times, 3600 * STEP)
    curve = saved(kind({"f": STEP * units.mHz, "psd": 1e-41 * STEP / units.mHz}))
    _close(read_noise_curve(curve, "psd"), [1e-3 * STEP, 1e-38 * STEP])
    _close(_masses(saved(kind({"emri_mass_mean": STEP * units.Msun}))), SOLAR_MASS * STEP)


@pytest.mark.parametrize("masked", [MaskedColumn, Masked])
def test_a_masked_value_is_a_gap_in_strain_and_refused_elsewhere(saved, masked):
    hidden = masked(1e-21 * STEP, mask=MASK)
    strain = read_strain(saved(Table({"time": STEP, "strain": hidden})))
    _close(strain.values, np.where(MASK, np.nan, 1e-21 * STEP))
    readers = {
        "amplitude": lambda path: list(read_catalogue(path)),
        "asd": lambda path: read_noise_curve(path, "asd"),
        "emri_mass_mean": _masses,
    }
    for name, read in readers.items():
        path = saved(Table({"frequency": STEP, "chirp_rate": STEP, name: hidden}))
        with pytest.raises(InputError, match=rf"column '{name}'.*(masked|empty|'null')"):
            read(path)


def test_a_mask_beside_a_dataset(tmp_path):
    path = tmp_path / "s.h5"
    with h5py.File(path, "w") as file:
        file.update({"h": STEP, "h.mask": MASK})
    _close(read_strain(path, dt=1).values, np.where(MASK, np.nan, STEP))
    with h5py.File(path, "a") as file:
        file.move("h.mask", "mask")
    with pytest.raises(InputError, match="good samples or the missing ones"):
        read_strain(path, dt=1, channel="h")
    with h5py.File(path, "a") as file:
        del file["mask"]
        file["h"].attrs["_FillValue"] = 2.0
    _close(read_strain(path, dt=1).values, np.where(MASK, np.nan, STEP))


def test_astropys_times_and_logarithms_are_not_taken_for_plain_numbers(tmp_path):
    QTable({"time": TimeDelta(STEP, format="jd"), "h": STEP}).write(tmp_path / "t.ecsv")
    assert read_strain(tmp_path / "t.ecsv").dt == 86400
    table = QTable({"time": Time(1e9 + STEP, format="gps"), "h": STEP})
    table.write(tmp_path / "t.h5", **WRITERS["t.h5"])
    with pytest.raises(InputError, match="Julian dates"):
        read_strain(tmp_path / "t.h5")
    QTable({"f": STEP * units.dex(units.mHz), "psd": 1e-38 * STEP}).write(tmp_path / "c.ecsv")
    with pytest.raises(InputError, match=r"unit 'dex\(mHz\)'"):
        read_noise_curve(tmp_path / "c.ecsv", "psd")
    Table({"f": STEP * units.mHz, "psd": STEP}).write(tmp_path / "c.mrt", format="ascii.mrt")
    with pytest.raises(InputError, match="units would be lost"):
        read_noise_curve(tmp_path / "c.mrt", "psd")


def _pickled(value):
    return np.bytes_(pickle.dumps(value, protocol=0))


def _fixed_format(group, columns, index, name, kind):
    """As pandas writes it. interop/ tries the real thing."""
    group.attrs.update(pandas_type="frame", nblocks=2)
    group.create_dataset("axis1", data=index).attrs.update(name=name or "N.", kind=kind)
    group["block0_items"] = [b"name"]
    group.create_dataset("block0_values", (1,), h5py.vlen_dtype("u1"))[0] = list(b"a pickle")
    group["block1_items"] = np.array(list(columns), "S")
    group["block1_values"] = np.column_stack(list(columns.values()))


def _table_format(group, columns, index, name, kind):
    group.attrs.update(pandas_type="frame_table", info=_pickled({"index": {"index_name": name}}))
    records = np.zeros(4, [("index", index.dtype), ("values_block_0", "f8", (len(columns),))])
    records["index"], records["values_block_0"] = index, np.column_stack(list(columns.values()))
    group["table"] = records
    group["table"].attrs.update(index_kind=kind, values_block_0_kind=_pickled(list(columns)))
    group["_i_table/index/sorted"] = index


@pytest.mark.parametrize("layout", [_fixed_format, _table_format])
def test_pandas_frames_reach_every_reader(tmp_path, layout):
    def saved(columns, index=None, name=None, kind="integer"):
        with h5py.File(tmp_path / "t.h5", "w") as file:
            index = np.arange(4) if index is None else index
            layout(file.create_group("key"), columns, index, name, kind)
        return tmp_path / "t.h5"

    (sources,) = read_catalogue(saved(CATALOGUE))
    _close([sources.frequency, sources.amplitude], [1e-3 * STEP, 1e-22 * STEP])
    _close(_masses(saved({"emri.mass_mean [Msun]": STEP})), SOLAR_MASS * STEP)
    curve = saved({"psd": 1e-38 * STEP}, STEP, "f [mHz]", "float")
    _close(read_noise_curve(curve, "psd"), [1e-3 * STEP, 1e-38 * STEP])
    strain = read_strain(saved({"strain": STEP}, 5000 * np.arange(4), kind="timedelta64[ms]"))
    _close([strain.times, strain.values], [5 * (STEP - 1), STEP])


def test_pandas_pickles_are_never_run(tmp_path):
    class Touch:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    with h5py.File(tmp_path / "t.h5", "w") as file:
        _table_format(file.create_group("key"), CATALOGUE, np.arange(4), Touch(), "integer")
    assert read_catalogue(tmp_path / "t.h5").size == 4
    assert not (tmp_path / "ran").exists()


def test_an_unknown_compression_is_not_called_damage(tmp_path):
    with h5py.File(tmp_path / "t.h5", "w") as file:
        private_filter = 33_333
        dataset = file.create_dataset(
            "h", (4,), "f8", chunks=(4,), compression=private_filter, allow_unknown_filter=True
        )
        dataset.id.write_direct_chunk((0,), b"compressed")
    with pytest.raises(InputError, match="is compressed with 33333"):
        read_strain(tmp_path / "t.h5", dt=1)
