"""Decoding, and the layouts and limits of text tables."""

import gzip
import pickle

import numpy as np
import pytest
from astropy import units
from astropy.table import QTable

from chirpfield.common.table_files.any_format import open_table
from chirpfield.common.text import reader
from chirpfield.common.text.column_units import Column
from chirpfield.common.text.encoding import read_text
from chirpfield.model import InputError
from chirpfield.model.config.quantities import FREQUENCY


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, wanted=None, gaps=False):
        (tmp_path / "t.txt").write_text(text, encoding="utf-8")
        opened = open_table(tmp_path / "t.txt", ())
        block = opened.read(wanted or range(len(opened.columns)), max_rows=1000, gaps=gaps)
        return [(column.name, column.unit) for column in opened.columns], block.values.tolist()

    return write_and_read


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_decoded_with_unix_line_ends(tmp_path, encoding):
    (tmp_path / "a").write_bytes("# Zoë\r\nf = '5 µHz'\rend\n".encode(encoding))
    assert read_text(tmp_path / "a", 1000) == "# Zoë\nf = '5 µHz'\nend\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"x" * 1001, "larger than"),
        (gzip.compress(b"x" * 100_000), "larger than"),
        (gzip.compress(b"some text")[:-6], "damaged"),
        ("abc".encode("utf-16")[:-1], "damaged"),
        (pickle.dumps([1.0]), "pickle"),
        (b"PK\x03\x04", "workbook"),
        (bytes(range(256)), "not a text file"),
    ],
    ids=range(7),
)
def test_what_is_not_small_text_is_refused(tmp_path, content, message):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a", 1000)


def test_missing_files_and_folders_are_named(tmp_path):
    with pytest.raises(InputError, match="absent does not exist"):
        read_text(tmp_path / "absent", 10)
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path, 10)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("1.5 2\n3 4", [("", ""), ("", "")]),
        ("A curve from run 7\n\n1.5\t 2\n3   4", [("", ""), ("", "")]),
        ("sep=;\na;b\n1,5;2\n3;4", [("a", ""), ("b", "")]),
        ("# time_s, f in mHz\n1.5 2\n3 4", [("time", "s"), ("f", "mHz")]),
        (
            "Wave period (d)  Power density\n1.5 2\n3 4",
            [("Wave period", "d"), ("Power density", "")],
        ),
        ("a    b\n---- ---\n0.15D+01 2\n3 4.", [("a", ""), ("b", "")]),
        ("a,b\n# a remark\n1.5,2\n# 7,8\n3,4", [("a", ""), ("b", "")]),
    ],
)
def test_layouts(read, text, columns):
    assert read(text) == (columns, [[1.5, 2], [3, 4]])


def test_names_with_blanks_and_an_unlabelled_index(read):
    assert read("name\tf\nHM Cnc 2\t1.5\nV 407\t2.5", [1])[1] == [[1.5], [2.5]]
    assert read('name f\n"AM CVn" 1.5\nx 2.5', [1])[1] == [[1.5], [2.5]]
    assert read("a b\n0 1.5 2\n1 3.5 4", [1])[0] == [("", ""), ("a", ""), ("b", "")]
    assert read("a,b,\n1.5,2,0\n3.5,4,1", [1])[0] == [("a", ""), ("b", ""), ("", "")]


def test_a_commented_row_is_skipped_even_if_its_first_column_is_not_wanted(read):
    assert read("name,f\na,1.5\n#b,2.5\nc,3.5", [1])[1] == [[1.5], [3.5]]


def test_a_null_that_pads_a_name_is_harmless(read):
    assert read("name of the binary,frequency of its waves\nAM CVn\0,1.5", [1])[1] == [[1.5]]


def test_fortran_drops_the_letter_from_long_exponents(read):
    assert read("1.0 0.1234-100")[1] == [[1.0, 0.1234e-100]]


def test_a_header_tells_one_column_from_two(read):
    assert read("h\n1,5e-22\n2,5e-22")[1] == [[1.5e-22], [2.5e-22]]
    assert read("t,h\n1,5e-22\n2,5e-22")[1] == [[1, 5e-22], [2, 5e-22]]


def test_gaps_keep_their_places(read):
    values = read('h\n""\n1.5\nNaN\n""\n2.5', gaps=True)[1]
    np.testing.assert_array_equal(np.ravel(values), [np.nan, 1.5, np.nan, np.nan, 2.5])


def test_ecsv_units(tmp_path):
    QTable({"f": [1.5] * units.mHz, "d": [2.0] * units.kpc}).write(tmp_path / "t.ecsv")
    assert open_table(tmp_path / "t.ecsv", ()).columns == (Column("f", "mHz"), Column("d", "kpc"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows of numbers"),
        ("1,5e-22\n2,5e-22", "line 1: .* two numbers, or one"),
        ("a;b\n0.5;1,234\n0.5;2", "line 2, column 'b': .* decimals or thousands"),
        ("a;b\n0,5;2\n0,5;1.234", "line 3, column 'b': .* decimals or thousands"),
        ("a,b\n1.5,2\n1,5,2\n3.5,4", "line 3: 3 cells"),
        ("1.5 n/a\n2.5 3\n3.5 4", "line 1, column 2"),
        ("a,b\n1.5,2\nTotal,2", "line 3: this row sums up"),
        ("the frequency (mHz) and the noise at it (Hz) of LISA\n1.5 2", "line 1: .* states units"),
        ("a;b\n0.5;2\n0.5;1,000.5", "line 3, .* without thousands separators"),
        ("a,b\n0.5,2\n0.5,3 mHz", r"line 3, .* as in name\[mHz\]"),
        ("1 " * 60_000, "longer than 100,000"),
        ("1 2\n" * 1001, "more than 1,000 rows"),
    ],
    ids=range(13),
)
def test_what_is_ambiguous_or_too_large_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_blocks_join_up_and_know_their_lines(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "_BLOCK_LENGTH", 100)
    lines = ["" if line % 37 == 0 else f"{line} 0.5" for line in range(1, 300)]
    (tmp_path / "t").write_text("\n".join(lines))
    block = open_table(tmp_path / "t", ()).read([0])
    assert block.values[:, 0].tolist() == block.lines.tolist() == [n for n in range(300) if n % 37]


@pytest.mark.parametrize(
    ("label", "target", "factor"),
    [
        ("F (MHZ)", "Hz", 1e-3),
        ("f [MHz]", "Hz", 1e6),
        ("rate [Hz²]", "Hz2", 1),
        ("rate (mHz/yr)", "Hz2", 1e-3 / 31557600),
        ("d [mpc]", "pc", 1e6),
        ("h [1e-21]", "", 1e-21),
    ],
)
def test_units_in_labels(label, target, factor):
    assert Column.from_label(label).factor(target, "file") == pytest.approx(factor, abs=0)


def test_a_wrong_unit_is_refused():
    with pytest.raises(InputError, match=r"file: the unit 'kg' of 'f' .* Hz"):
        Column.from_label("f [kg]").factor("Hz", "file")


@pytest.mark.parametrize("unit", ["mhz", "MHZ", "Mhz", "mHz", "millihertz", "MHz", "\u00b5Hz"])
def test_scenarios_and_tables_agree_on_a_unit(unit):
    size = {"MHz": 1e6, "\u00b5Hz": 1e-6}.get(unit, 1e-3)
    both = [FREQUENCY.parse(f"1 {unit}"), Column("f", unit).factor("Hz", "file")]
    np.testing.assert_allclose(both, size, rtol=1e-15, atol=0)
