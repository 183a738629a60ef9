"""Strain and TDI in every layout."""

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chirpfield.formats import read_catalogue, read_strain, write_strain
from chirpfield.model import InputError, Strain

T0, DT = -30.0, 2.5
TIMES = T0 + DT * np.arange(8)
VALUES = 1e-21 * np.array([1, -2, np.nan, 4, 5, -6, 7, 8])
TDI = np.rec.fromarrays([TIMES, VALUES, 2 * VALUES, 5 * VALUES], names="t,X,Y,Z")


def _hdf5(path, name, values, **attributes):
    with h5py.File(path, "a") as file:
        file.create_dataset(name, data=values).attrs.update(attributes)


def _npy(path, array):
    with path.open("wb") as file:
        np.save(file, array)


def _check(strain, values=VALUES, channel=None):
    np.testing.assert_allclose(strain.values, values, rtol=1e-14, atol=0)
    assert (strain.t0, strain.dt) == pytest.approx((T0, DT), rel=1e-14)
    assert strain.tdi_channel == channel


def _gwosc(path):
    _hdf5(path, "strain/Strain", VALUES, Xstart=int(T0), Xspacing=DT, Xunits=np.bytes_("second"))
    _hdf5(path, "quality/simple/DQmask", [1, 1], Xstart=T0, Xspacing=1.0)


STRAIN = {
    "ours": lambda p: write_strain(p, Strain(VALUES, T0, DT)),
    "gwpy": lambda p: _hdf5(p, "H1:X", VALUES, x0=T0 / 60, dx=DT / 60, xunit="min", unit="strain"),
    "gwosc": _gwosc,
    "text": lambda p: np.savetxt(p, np.column_stack([TIMES, VALUES])),
    "npy columns": lambda p: _npy(p, np.column_stack([TIMES, VALUES])),
    "npy rows": lambda p: _npy(p, np.stack([TIMES, VALUES])),
    "npy records": lambda p: _npy(p, np.rec.fromarrays([VALUES, TIMES], names="h,time")),
    "hdf5 columns": lambda p: (_hdf5(p, "time", TIMES), _hdf5(p, "strain", VALUES)),
    "a row left out": lambda p: np.savetxt(p, np.delete(np.column_stack([TIMES, VALUES]), 2, 0)),
}
CHANNELS = {
    "sangria": lambda p: _hdf5(p, "obs/tdi", TDI[:, None], dt=DT, t0=T0),
    "radler": lambda p: _hdf5(p, "H5LISA/PreProcess/TDIdata", TDI.tolist()),
    "text": lambda p: np.savetxt(p, TDI.tolist(), header="t X Y Z"),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "series"


@pytest.mark.parametrize("layout", STRAIN)
def test_strain_layouts(path, layout):
    STRAIN[layout](path)
    _check(read_strain(path))


@pytest.mark.parametrize("layout", CHANNELS)
def test_tdi_is_named_as_such(path, layout):
    CHANNELS[layout](path)
    with pytest.raises(InputError, match=r"TDI, which is not strain.*'X', 'Y', 'Z'.*`channel`"):
        read_strain(path)
    with pytest.raises(InputError, match="no channel 'W'"):
        read_strain(path, channel="W")
    _check(read_strain(path, channel="y"), 2 * VALUES, "Y")
    _check(read_strain(path, channel="A"), 4 / np.sqrt(2) * VALUES, "A")


def test_our_files_remember_a_tdi_channel(path):
    write_strain(path, Strain(VALUES, T0, DT, "X"))
    _check(read_strain(path), channel="X")


@pytest.mark.parametrize(
    "write",
    [
        lambda p: np.savetxt(p, VALUES),
        lambda p: _npy(p, VALUES),
        lambda p: _hdf5(p, "h", VALUES),
        lambda p: p.write_text(",strain\n" + "\n".join(f"{i},{v}" for i, v in enumerate(VALUES))),
    ],
)
def test_strain_alone_needs_its_step(path, write):
    write(path)
    with pytest.raises(InputError, match="`dt`"):
        read_strain(path)
    _check(read_strain(path, dt=DT, t0=T0))


def test_options_against_what_the_file_says(path):
    _gwosc(path)
    assert read_strain(path, dt=DT, t0=0.0).t0 == 0
    with pytest.raises(InputError, match=r"every 2\.5 s, not 5 s"):
        read_strain(path, dt=5.0)


def test_one_of_several_datasets_must_be_named(path):
    _hdf5(path, "H1", VALUES, x0=T0, dx=DT)
    _hdf5(path, "L1", -VALUES, x0=T0, dx=DT)
    with pytest.raises(InputError, match="'H1', 'L1'"):
        read_strain(path)
    _check(read_strain(path, channel="L1"), -VALUES)


def test_rounded_gps_times_give_the_exact_step_across_a_long_gap(path):
    kept = np.r_[0:3000, 7000:8193]
    np.savetxt(path, np.column_stack([1126259462 + kept / 4096, 1e-21 + 0 * kept]), ["%.6f", "%g"])
    strain = read_strain(path)
    assert strain.dt == 1 / 4096
    np.testing.assert_array_equal(np.flatnonzero(~np.isnan(strain.values)), kept)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1\n1 1\n1 1\n2 1", "line 3: .* not later"),
        ("0 1\n1 1\n2.4 1\n3.4 1", "line 3: .* not evenly spaced"),
        ("0 1\n1 1\n2 1\n3e12 1", "line 4: .* jumps"),
        ("0 nan\n1 nan", "no samples but NaN"),
        ("0 1 2\n1 1 2", "among 3"),
        ("time\n0\n1", "no values"),
        ("frequency strain\n0 1\n1 1", "by frequency"),
    ],
)
def test_bad_tables(path, text, message):
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        read_strain(path)


@pytest.mark.parametrize(
    ("values", "attributes", "message"),
    [
        (VALUES, {"xunit": "Hz"}, "'Hz' of 'the time axis'"),
        (VALUES, {"unit": "m"}, "a pure number"),
        (VALUES * 1j, {}, "real numbers"),
        ([0, np.inf], {}, "row 1, column 'h': inf"),
    ],
)
def test_bad_datasets(path, values, attributes, message):
    _hdf5(path, "h", values, x0=T0, dx=DT, **attributes)
    with pytest.raises(InputError, match=message):
        read_strain(path)


@pytest.mark.parametrize("layout", ["ours", "npy records"])
@given(share=st.floats(0, 0.99))
def test_a_truncated_file_is_refused(tmp_path_factory, layout, share):
    path = tmp_path_factory.mktemp("cut") / "series"
    STRAIN[layout](path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    for read in (read_strain, read_catalogue):
        with pytest.raises(InputError, match="series"):
            read(path)


@pytest.mark.parametrize("kept_on", ["dataset", "file"])
@pytest.mark.parametrize(
    "attributes",
    [
        {"start_time": T0, "delta_t": DT},
        {"epoch": T0, "sample_rate": 1 / DT},
        {"T0": "-0.5 min", "deltaT": [DT], "fs": 1 / DT},
        {"t_start": 1e3 * T0, "dt": 1e3 * DT, "time_unit": "ms"},
        {"t0_min": T0 / 60, "dt": DT / 60, "dt_unit": "min"},
    ],
)
def test_the_times_are_found_under_their_other_names(path, attributes, kept_on):
    with h5py.File(path, "w") as file:
        file["data"] = VALUES
        (file["data"] if kept_on == "dataset" else file).attrs.update(attributes)
    _check(read_strain(path))


def test_the_times_may_be_scalar_datasets(path):
    for name, values in (("data", VALUES), ("t0", T0), ("dt", DT)):
        _hdf5(path, name, values)
    _check(read_strain(path))


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"dt": DT, "sample_rate": 1.0}, r"'dt' gives a step of 2\.5 s, and 'sample_rate'"),
        ({"delta_f": 1e-3, "epoch": 0}, "series in frequency"),
        ({"dt": DT, "start_time": "2035-01-01"}, "start as a number"),
        ({"dt": "quick"}, "not a positive number"),
    ],
)
def test_unclear_times_are_refused(path, attributes, message):
    _hdf5(path, "data", VALUES, **attributes)
    with pytest.raises(InputError, match=message):
        read_strain(path)
