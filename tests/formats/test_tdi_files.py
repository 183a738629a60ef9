"""X, Y and Z in the layouts of Sangria, Spritz and Mojito, streamed and decimated."""

import tracemalloc

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import chirpfield as cf
from chirpfield.common.table_files import stored_table
from chirpfield.formats.external.decimation import SPAN, decimated
from chirpfield.model.constants import AU

T0, DT, LASER, RATE = -6e4, 5.0, 2.816e14, 1.99098367e-7
XYZ = 1e-21 * np.random.default_rng(1).normal(size=(3, 44_001))
ORBIT = {"initial_position": 0.3, "initial_rotation": -2.0, "arm_length": 2.4e9}
SCENARIO = """
[grid]
window = "1e4 s"
f_min = "1 mHz"
f_max = "2 mHz"
t_min = "0 s"
t_max = "1e5 s"
taper_width = 0.2
[detector]
response = "tdi-1.5"
"""


def sangria(path, xyz=XYZ, generation=1.5, rows=slice(None)):
    table = np.rec.fromarrays([T0 + DT * np.arange(xyz.shape[1]), *xyz], names="t,X,Y,Z")[rows]
    with h5py.File(path, "w") as file:
        file.create_dataset("obs/tdi", data=table[:, None]).attrs.update(dt=DT, t_min=T0 / 86400)
        file["obs/config/dt"] = DT / 2
        for key, value in ORBIT.items():
            file[f"obs/config/{key.replace('arm', 'nominal_arm')}"] = value
        if generation:
            file["instru/config/TDI_GENERATION"] = generation
    return path


def mojito(path, xyz=XYZ, flags=None, positions=None):
    size = xyz.shape[1]
    with h5py.File(path, "w") as file:
        file.attrs["laser_frequency"] = LASER
        for name, values in zip("XYZAET", [*xyz, *0 * xyz], strict=True):
            file[f"tdis/{name}2"] = LASER * values
        file["tdis/tdi_flags"] = np.zeros(size, bool) if flags is None else flags
        file.create_group("tdis/sampling").attrs.update(t0=T0, dt=DT, size=size)
        if positions is not None:
            file.create_group("orbits/sampling").attrs.update(t0=-1e6, dt=5e4, size=99)
            for j, track in enumerate(positions, 1):
                file[f"orbits/sc_position_{j}"] = track
    return path


def spacecraft(obliquity=0.40909260):
    """The LISA Data Challenge's orbit, on equatorial axes, as (spacecraft, times, 3)."""
    alpha = RATE * (-1e6 + 5e4 * np.arange(99)) + ORBIT["initial_position"]
    beta = 2 * np.pi / 3 * np.arange(3)[:, None] + ORBIT["initial_rotation"]
    sin, cos, ae = np.sin(alpha), np.cos(alpha), ORBIT["arm_length"] / 12**0.5
    x = AU * cos + ae * (sin * cos * np.sin(beta) - (1 + sin**2) * np.cos(beta))
    y = AU * sin + ae * (sin * cos * np.cos(beta) - (1 + cos**2) * np.sin(beta))
    tilted = (y - 1j * 3**0.5 * ae * np.cos(alpha - beta)) * np.exp(1j * obliquity)
    return np.stack([x, tilted.real, tilted.imag], axis=-1)


def same(data, xyz=XYZ):
    np.testing.assert_allclose(data.values, xyz, rtol=1e-14, atol=0)
    assert (data.t0, data.dt) == (T0, DT)


def with_gap(samples):
    xyz = XYZ.copy()
    xyz[:, samples] = np.nan
    return xyz


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(stored_table, "_BLOCK_BYTES", 32 * 4000)  # Sangria's rows, 4,000 at a time
    (tmp_path / "s.toml").write_text(SCENARIO)
    return tmp_path / "data.h5"


@pytest.mark.parametrize(("generation", "response"), [(1.5, "tdi-1.5"), ("2", "tdi-2")])
def test_sangria_and_spritz_state_their_detector(path, generation, response):
    xyz = with_gap(slice(100, 300))
    data = cf.read_tdi(sangria(path, xyz, generation))
    same(data, xyz)
    assert data.detector == cf.read_strain(path, channel="X").detector
    assert data.detector == {"response": response} | ORBIT


@pytest.mark.parametrize("gap", [slice(4000, 9000), slice(7990, 8005), slice(40_001, 44_000)])
def test_rows_left_out_are_a_gap_wherever_the_blocks_end(path, gap):
    same(cf.read_tdi(sangria(path, rows=np.delete(np.arange(44_001), gap))), with_gap(gap))


def test_a_step_that_changes_between_blocks_is_refused(path):
    with h5py.File(sangria(path), "a") as file:
        table = file["obs/tdi"][:]
        table["t"][8000:, 0] += 1e-4 * np.arange(1, 36_002)
        file["obs/tdi"][:] = table
    with pytest.raises(cf.InputError, match="not evenly spaced"):
        cf.read_tdi(path)


@pytest.mark.parametrize("kind", [bool, np.uint8, float])
def test_mojito_is_in_hertz_and_flags_its_gaps(path, kind):
    xyz = with_gap(slice(5000, 5100))
    data = cf.read_tdi(mojito(path, flags=np.isnan(xyz[0]).astype(kind)))
    same(data, xyz)
    same(cf.read_strain(path, channel="y"), xyz[1])
    assert data.detector == {"response": "tdi-2"}


def test_mojitos_orbit_is_fitted_and_follows_a_new_clock(path, caplog):
    mojito(path, positions=spacecraft())
    stated = cf.read_tdi(path).detector
    assert {key: stated[key] for key in ORBIT} == pytest.approx(ORBIT, rel=1e-7)
    assert "nearest one with equal arms" in caplog.text
    position = cf.read_tdi(path, t0=0).detector["initial_position"]
    assert position == pytest.approx(ORBIT["initial_position"] + RATE * T0, rel=1e-7)


@pytest.mark.parametrize(
    "positions", [spacecraft(obliquity=0), spacecraft()[::-1], 0 * spacecraft()], ids=range(3)
)
def test_an_orbit_of_another_kind_is_refused(path, positions):
    with pytest.raises(cf.InputError, match="LISA-like"):
        cf.read_tdi(mojito(path, positions=positions))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda file: file.attrs.pop("laser_frequency"), "no laser_frequency"),
        (lambda file: file["tdis/sampling"].attrs.modify("size", 5), "the size"),
        (lambda file: file.pop("tdis/Z2"), "damaged or incomplete"),
        (lambda file: file["tdis/tdi_flags"].write_direct(np.ones(44_001, bool)), "but gaps"),
    ],
)
def test_a_damaged_mojito_file_is_refused(path, damage, message):
    with h5py.File(mojito(path), "a") as file:
        damage(file)
    with pytest.raises(cf.InputError, match=message):
        cf.read_tdi(path)


def test_decimation_keeps_the_band_and_stops_what_would_fold_into_it(path):
    def tones(t, *frequencies):
        return np.cos(2 * np.pi * np.outer(frequencies, t) + 1)

    t = T0 + DT * np.arange(44_001)
    loud = 1e4 * tones(t, 6e-3, 7.3e-3, 0.0811)  # these fold to 2, 0.7 and 1.1 mHz
    data = cf.read_tdi(sangria(path, tones(t, 1e-4, 1.1e-3, 2e-3) + loud), f_max=2e-3)
    assert (data.t0, data.dt, data.times[-1]) == (T0, 125, t[-1])
    error = (data.values - tones(data.times, 1e-4, 1.1e-3, 2e-3))[:, SPAN // 2 : -SPAN // 2]
    assert abs(error).max() < 1e4 * 10 ** (-160 / 20)


@given(factor=st.integers(2, 9), size=st.integers(1, 400), cuts=st.lists(st.integers(0, 400)))
def test_decimation_is_a_convolution_whatever_the_blocks(factor, size, cuts):
    samples, half = XYZ[:1, :size], SPAN * factor // 2
    taps = np.sinc(np.arange(-half, half + 1) / factor) * np.kaiser(2 * half + 1, 17.8)
    expected = np.convolve(samples[0], taps / taps.sum())[half : half + size + factor - 1 : factor]
    thinned = np.hstack(list(decimated(np.split(samples, sorted(cuts), axis=1), factor)))
    np.testing.assert_allclose(thinned[0], expected, rtol=0, atol=1e-13 * 1e-21)


def test_a_gap_grows_by_the_filters_reach_and_spoils_nothing_else(path):
    whole = cf.read_tdi(sangria(path), f_max=2e-3)
    gapped = cf.read_tdi(sangria(path, with_gap(20_010)), f_max=2e-3)
    missing = np.isnan(gapped.values[0])
    np.testing.assert_array_equal(missing, abs(whole.times - T0 - 20_010 * DT) < 3 / 2e-3)
    np.testing.assert_array_equal(gapped.values[:, ~missing], whole.values[:, ~missing])


def test_a_long_record_is_never_held(path):
    xyz = np.tile(XYZ, 10)
    mojito(path, xyz)
    cf.read_tdi(path, f_max=5e-4)  # so that no import is counted
    tracemalloc.start()
    cf.read_tdi(path, f_max=5e-4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < xyz.nbytes / 4


def test_our_files_have_sangrias_layout_and_keep_the_detector(path):
    detector = cf.Detector(response="tdi-2", channel="E", **ORBIT)
    data = cf.TDI(with_gap(slice(9000, 9100)), T0, DT, detector)
    cf.write_strain(path, data)
    with h5py.File(path) as file:
        tdi = file["obs/tdi"]
        assert (tdi.shape, tdi.dtype.names, tdi.attrs["dt"]) == ((44_001, 1), tuple("tXYZ"), DT)
        assert file["instru/config/TDI_GENERATION"][()] == 2
    same(cf.read_tdi(path), data.values)
    assert cf.read_tdi(path).detector == detector.settings()
    cf.write_strain(path, data["A"], force=True)
    assert cf.read_strain(path).detector == detector.settings()


def test_a_spectrum_file_states_what_its_spectrum_did(path):
    grid = cf.Scenario.load(path.with_name("s.toml")).grid
    series = cf.TDI(XYZ, T0, DT, {"response": "tdi-2"} | ORBIT), cf.TDI(XYZ, T0, DT)
    spectra = [cf.morlet_spectrum(each, grid) for each in (*series, cf.Strain(XYZ[0], T0, DT))]
    for spectrum in (*spectra, cf.Spectrum(spectra[0].power, grid)):
        cf.write_spectrum(path, spectrum, force=True)
        again = cf.read_spectrum(path)
        assert (again.tdi_channel, again.detector) == (spectrum.tdi_channel, spectrum.detector)


@pytest.mark.parametrize("channel", [None, "X", "obs/tdi/E"])
def test_the_spectrum_of_a_decimated_file_is_that_of_the_whole(chirpfield, path, channel):
    option = ("--channel", channel) if channel else ()
    outcome = chirpfield("spectrum", sangria(path), "--scenario", "s.toml", "-o", "s.h5", *option)
    assert "initial_rotation -2 rad" in outcome.out
    assert "50 s apart" in outcome.out
    read = cf.read_spectrum("s.h5")
    whole = cf.morlet_spectrum(cf.TDI(XYZ, T0, DT), read.grid, channel=channel and channel[-1])
    assert read.tdi_channel == whole.tdi_channel
    np.testing.assert_allclose(read.power, whole.power, rtol=0, atol=1e-6 * whole.power.mean())


@pytest.mark.parametrize("command", ["spectrum -o out.h5", "sample -o out.h5", "detect"])
@pytest.mark.parametrize(
    ("setting", "message"),
    [("response=tdi-2", "response tdi-1.5"), ("initial_position=0 deg", "initial_position 0.3")],
)
def test_commands_refuse_a_contradiction(chirpfield, path, command, setting, message):
    options = "--scenario", "s.toml", "--set", f"detector.{setting}"
    outcome = chirpfield(*command.split(), sangria(path), *options)
    assert outcome.status == 2
    assert message in " ".join(outcome.err.split())


def test_what_a_file_does_not_state_is_warned_of(chirpfield, path):
    outcome = chirpfield("spectrum", sangria(path, XYZ, None), "--scenario", "s.toml", "-o", "s.h5")
    assert outcome.status == 0
    assert "does not state its response." in " ".join(outcome.err.split())


@pytest.mark.parametrize(
    ("orbit", "stated", "warning"),
    [
        ("equal_armlength", True, None),
        ("equalarmlength-orbits", True, None),
        ("keplerian", True, "Keplerian orbit was replaced"),
        ("file", False, "its angles were not read"),
    ],
)
def test_the_ldcs_orbits_state_their_angles_and_follow_a_new_clock(
    chirpfield, path, orbit, stated, warning
):
    with h5py.File(sangria(path), "a") as file:
        file["obs/config/orbit_type"] = orbit
    for data in (cf.read_tdi(path, t0=0), cf.read_strain(path, t0=0, channel="X")):
        moved = pytest.approx(ORBIT["initial_position"] + RATE * T0) if stated else None
        assert data.detector.get("initial_position") == moved
        assert [warning in each for each in data.warnings] == [True] * bool(warning)
    other = ("--set", "detector.initial_position=2 rad", "--json")
    outcome = chirpfield("spectrum", path, "--scenario", "s.toml", "-o", "s.h5", *other)
    if stated:
        assert "state the initial_position 0.3 rad" in outcome.json["error"]
    else:
        *read, trusted = outcome.json["warnings"]
        assert read == [*cf.read_spectrum("s.h5").warnings] == [*data.warnings]
        assert "does not state its initial_position" in trusted


@pytest.mark.parametrize(("mark", "response"), [("2", "tdi-2"), ("1.5", "tdi-1.5"), ("1", None)])
def test_columns_may_name_their_generation(tmp_path, mark, response):
    rows = np.column_stack([T0 + DT * np.arange(50), XYZ.T[:50], np.zeros(50)])
    np.savetxt(tmp_path / "d.txt", rows, header=f"t X{mark} Y{mark} Z{mark} flag")
    same(data := cf.read_tdi(tmp_path / "d.txt"), XYZ[:, :50])
    assert data.detector.get("response") == response
    assert data.warnings == ("d.txt: Not used: 'flag'.",)
    for asked in ("Y", f"Y{mark}", "A"):
        one = cf.read_strain(tmp_path / "d.txt", channel=asked)
        same(one, data[asked[0]].values)
        assert (one.tdi_channel, one.detector) == (asked[0], data.detector)
        assert one.warnings == data.warnings


def test_columns_that_contradict_the_stated_generation_are_refused(path):
    with h5py.File(path, "w") as file:
        file["obs/tdi"] = np.rec.fromarrays([np.arange(9.0), *XYZ[:, :9]], names="t,X2,Y2,Z2")
        file["instru/config/TDI_GENERATION"] = 1.5
    with pytest.raises(cf.InputError, match=r"named as those of tdi-2.*states tdi-1\.5"):
        cf.read_tdi(path)


def test_our_file_has_what_the_ldcs_loader_reads_and_keeps_its_warnings(path):
    cf.write_strain(path, cf.TDI(XYZ, T0, DT, warnings=("One.", "Two.")))
    with h5py.File(path) as file:
        assert [file["obs/tdi"].attrs[key] for key in ("coord", "units")] == ["t", "dimensionless"]
    same(data := cf.read_tdi(path))
    assert data.warnings == cf.read_strain(path, channel="E").warnings == ("One.", "Two.")
