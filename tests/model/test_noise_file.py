"""Noise curves in files: the three kinds, and the mistake of mixing them up."""

import itertools

import numpy as np
import pytest

from chirpfield.model import InputError, Scenario
from chirpfield.model.loading.noise_curve_file import read_noise_curve

KINDS = ("psd", "asd", "characteristic_strain")
FREQUENCIES = np.geomspace(1e-5, 1, 400)


def _write(path, kind, detector="lisa"):
    psd = Scenario.load("demo", {"noise.curve": detector}).noise.psd(FREQUENCIES)
    values = {"psd": psd, "asd": psd**0.5, "characteristic_strain": (FREQUENCIES * psd) ** 0.5}
    np.savetxt(path, np.column_stack([FREQUENCIES, values[kind]]))
    return psd


@pytest.mark.parametrize("detector", ["lisa", "taiji", "tianqin"])
@pytest.mark.parametrize(("held", "said"), list(itertools.product(KINDS, KINDS)))
def test_a_curve_reads_only_as_its_own_kind(tmp_path, detector, held, said):
    psd = _write(tmp_path / "curve.txt", held, detector)
    if held == said:
        read = read_noise_curve(tmp_path / "curve.txt", said)
        np.testing.assert_allclose(read, [FREQUENCIES, psd], rtol=1e-14, atol=0)
    else:
        with pytest.raises(InputError, match=f"Set the kind to .*'{held}'"):
            read_noise_curve(tmp_path / "curve.txt", said)


def test_a_scenario_follows_its_noise_file(tmp_path):
    _write(tmp_path / "curve.txt", "asd")
    scenario = Scenario.load(
        "demo", {"noise.curve": str(tmp_path / "curve.txt"), "noise.kind": "asd"}
    )
    band = scenario.grid.frequencies
    expected = Scenario.load("demo").noise.psd(band)
    np.testing.assert_allclose(scenario.noise.psd(band), expected, rtol=1e-3, atol=0)


def test_order_repeats_and_a_zero_bin_do_not_matter(tmp_path):
    (tmp_path / "c").write_text("2e-3 1e-40\n1e-3 4e-40\n1e-3 4e-40\n0 0\n")
    np.testing.assert_array_equal(
        read_noise_curve(tmp_path / "c", "psd"), [[1e-3, 2e-3], [4e-40, 1e-40]]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-3 -19\n-2 -20", "line 1: .* logarithms"),
        ("1e-3 1e-19\n1e-3 2e-19", "line 2: .* twice"),
        ("1e-19 1e-3\n2e-19 2e-3", "Put the frequency first"),
        ("1e-3 1e-19 1e-19\n2e-3 1e-19 1e-19", "3 column"),
        ("f,h_c\n1e-3,1e-19\n2e-3,1e-19", "header calls it 'characteristic_strain'"),
        ("1e-3 1.5e-11\n2e-3 1.5e-11", "far too large"),
        ("1e-3 1e-19", "two frequencies"),
    ],
)
def test_bad_curves(tmp_path, text, message):
    (tmp_path / "c").write_text(text)
    with pytest.raises(InputError, match=message):
        read_noise_curve(tmp_path / "c", "asd")


@pytest.mark.parametrize(
    ("heading", "kind", "per_hertz"),
    [
        ("psd[1/mHz]", "psd", 1e3),
        ("PSD (strain^2/Hz)", "psd", 1),
        ("S_n(f) [mHz\u207b\u00b9]", "psd", 1e3),
        ("psd_per_mHz", "psd", 1e3),
        ("PSD/Hz", "psd", 1),
        ("PSD (one-sided)", "psd", 1),
        ("S_n(f)", "psd", 1),
        ("asd [1/sqrt(mHz)]", "asd", 1e3),
        ("ASD (mHz^-1/2)", "asd", 1e3),
        ("ASD [$mHz^{-0.5}$]", "asd", 1e3),
        ("noise [strain/rtHz]", "asd", 1),
        ("ASD [/\u221amHz]", "asd", 1e3),
        ("ASD/sqrt(mHz)", "asd", 1e3),
        ("sqrt(Sn)", "asd", 1),
    ],
)
def test_the_values_unit_is_applied(tmp_path, heading, kind, per_hertz):
    value = 1e-38 if kind == "psd" else 1e-19
    (tmp_path / "c").write_text(f"f,{heading}\n1e-3,{value}\n2e-3,{value}", encoding="utf-8")
    psd = read_noise_curve(tmp_path / "c", kind)[1]
    np.testing.assert_allclose(psd, 1e-38 * per_hertz, rtol=1e-12, atol=0)


@pytest.mark.parametrize(
    ("heading", "message"),
    [
        ("psd [m^2/Hz]", "cannot be converted to 1/Hz"),
        ("psd [Hz]", "cannot be converted to 1/Hz"),
        ("psd [dB]", "cannot be converted to 1/Hz"),
        ("noise [1/sqrt(Hz)]", "header calls it 'asd'"),
    ],
)
def test_a_unit_of_another_kind_is_refused(tmp_path, heading, message):
    (tmp_path / "c").write_text(f"f,{heading}\n1e-3,1e-38\n2e-3,1e-38")
    with pytest.raises(InputError, match=message):
        read_noise_curve(tmp_path / "c", "psd")


@pytest.mark.parametrize("kind", KINDS)
def test_what_is_no_strain_noise_gets_one_message_whatever_its_kind(tmp_path, kind):
    response = 0.3 / (1 + (FREQUENCIES / 0.025) ** 2)
    tdi = 3e-43 * (1 + (FREQUENCIES / 2e-3) ** 2)
    for values, message in ((response, "response function"), (tdi, "TDI channel")):
        np.savetxt(tmp_path / "c", np.column_stack([FREQUENCIES, values]))
        with pytest.raises(InputError, match=message):
            read_noise_curve(tmp_path / "c", kind)


def test_a_very_quiet_curve_is_believed_once_it_is_called_strain(tmp_path):
    (tmp_path / "c").write_text("frequency strain_noise\n1e-3 1e-43\n2e-3 1e-43")
    assert read_noise_curve(tmp_path / "c", "psd")[1].tolist() == [1e-43, 1e-43]
