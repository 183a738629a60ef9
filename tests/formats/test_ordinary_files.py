"""Every reader of text tables gives the clean file's numbers, however the file was saved."""

import codecs
import gzip
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chirpfield.formats import read_catalogue, read_strain
from chirpfield.formats.external.posterior_samples import read_samples
from chirpfield.model import InputError, Prior
from chirpfield.model.constants import SOLAR_MASS
from chirpfield.model.loading.noise_curve_file import read_noise_curve

ROWS = 6
STEP = np.arange(1, ROWS + 1)


@dataclass(frozen=True)
class Case:
    """A clean table as {name: (unit, values)}, a reader, and the columns that it must return."""

    columns: dict
    read: object
    expected: list


def _catalogue(path):
    parts = list(read_catalogue(path))
    return [np.concatenate([part.columns()[name] for part in parts]) for name in parts[0].columns()]


def _strain(path):
    strain = read_strain(path)
    return [strain.times, strain.values]


def _samples(path):
    priors = [Prior(1e5, 1e7), Prior(100 * SOLAR_MASS, 400 * SOLAR_MASS)]
    return read_samples(path, ["emri.count", "emri.mass_mean"], priors).draws[None].T


CASES = {
    "catalogue": Case(
        {
            "frequency": ("mHz", 0.3125 * STEP),
            "chirp_rate": ("Hz/s", 1.25e-18 * (STEP - 3)),
            "amplitude": ("", 1.5e-22 * STEP),
            "phase": ("deg", 22.5 * STEP - 50),
        },
        _catalogue,
        [3.125e-4 * STEP, 1.25e-18 * (STEP - 3), 1.5e-22 * STEP, np.radians(22.5 * STEP - 50)],
    ),
    "strain": Case(
        {"time": ("d", 0.25 * STEP - 1), "strain": ("", 1.5e-21 * (2 - STEP))},
        _strain,
        [21600.0 * (STEP - 4), 1.5e-21 * (2 - STEP)],
    ),
    "noise": Case(
        {"frequency": ("\u00b5Hz", 62.5 * STEP), "asd": ("1/sqrt(Hz)", 1.5e-18 * STEP)},
        lambda path: read_noise_curve(path, "asd"),
        [6.25e-5 * STEP, (1.5e-18 * STEP) ** 2],
    ),
    "samples": Case(
        {"emri.count": ("", 250000.5 * STEP), "emri.mass_mean": ("Msun", 200 + 12.5 * STEP)},
        _samples,
        [250000.5 * STEP, (200 + 12.5 * STEP) * SOLAR_MASS],
    ),
}

ENCODINGS = [
    *((name, b"") for name in ("utf-8", "cp1252", "utf-16-le", "utf-16-be", "utf-32-le")),
    ("utf-8", codecs.BOM_UTF8),
    ("utf-16-le", codecs.BOM_UTF16_LE),
    ("utf-16-be", codecs.BOM_UTF16_BE),
    ("utf-32-le", codecs.BOM_UTF32_LE),
]
TITLES = [
    "Données de LISA",
    "# exported 2024-05-01",
    "Run 7 of the pipeline, second try",
    "",
    "% x",
]


@st.composite
def saved(draw, columns):
    """The bytes of a table, with every ordinary variation drawn independently."""

    def pick(*choices):
        return draw(st.sampled_from(choices))

    encoding, mark = pick(*ENCODINGS)
    separator = pick(",", ", ", ";", "\t", " ", "   ")
    quote = pick("{}", '"{}"')
    decimal = pick(".", ",") if "," not in separator or quote != "{}" else "."
    minus = "-" if encoding == "cp1252" else pick("-", "\u2212")
    spelling, exponent = pick("{:.12g}", "{:.12e}", "{:+.12e}"), pick("e", "E", "D", "d")
    case = pick(str, str.upper, str.title)
    names = draw(st.permutations(list(columns)))
    with_unit = pick("{}[{}]", "{} ({})", "{} [{}]", None)

    def number(value):
        text = spelling.format(value)
        return text.replace("e", exponent).replace(".", decimal).replace("-", minus)

    labels = [case(name) for name in names]
    stated = [columns[name][0] for name in names]
    rows = [[number(columns[name][1][row]) for name in names] for row in range(ROWS)]
    if with_unit is None:
        heading = [labels, [unit or "-" for unit in stated]]
    else:
        heading = [
            [with_unit.format(n, u) if u else n for n, u in zip(labels, stated, strict=True)]
        ]
    if pick(False, True):
        heading = [[*row, cell] for row, cell in zip(heading, ("Remarks", "-"), strict=False)]
        rows = [[*row, "checked"] for row in rows]
    end = pick("", separator)
    lines = [separator.join(map(quote.format, row)) + end for row in heading + rows]
    if pick(False, True):
        lines[: len(heading)] = [f"# {line}" for line in lines[: len(heading)]]
    for place in draw(st.lists(st.integers(1, len(lines)), max_size=3)):
        lines.insert(place, pick("", "  ", separator * (len(names) - 1)))
    lines = draw(st.lists(st.sampled_from(TITLES), max_size=2)) + lines
    newline = pick("\n", "\r\n", "\r")
    return pick(bytes, gzip.compress)(
        mark + (newline.join(lines) + pick("", newline)).encode(encoding)
    )


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.txt"


def _clean_rows(case):
    header = [f"{name}[{unit}]" if unit else name for name, (unit, _) in case.columns.items()]
    return [header] + [[f"{v[row]:.12g}" for _, v in case.columns.values()] for row in range(ROWS)]


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=100)
@given(data=st.data())
def test_a_varied_file_reads_as_the_clean_one(name, path, data):
    case = CASES[name]
    path.write_bytes(data.draw(saved(case.columns)))
    np.testing.assert_allclose(case.read(path), case.expected, rtol=1e-11, atol=0)


@pytest.mark.parametrize("name", CASES)
@given(
    row=st.integers(1, ROWS),
    column=st.integers(0, 1),
    cell=st.sampled_from(["about 3", "#DIV/0!", "inf", "1.2.3", "(5)", "5-", "2 mHz", "10\u00b2"]),
    separator=st.sampled_from(",;\t "),
)
def test_a_bad_cell_is_reported_with_its_line(name, path, row, column, cell, separator):
    rows = _clean_rows(CASES[name])
    rows[row][column] = cell
    path.write_text("\n".join(map(separator.join, rows)), encoding="utf-8")
    with pytest.raises(InputError, match=rf"table.txt, line {row + 1}\b"):
        CASES[name].read(path)


@pytest.mark.parametrize("name", CASES)
@given(place=st.integers(0, 300), cut=st.integers(0, 300), junk=st.binary(max_size=4))
def test_a_damaged_file_gives_finite_numbers_or_a_message(name, path, place, cut, junk):
    clean = "\n".join(map(",".join, _clean_rows(CASES[name]))).encode()
    path.write_bytes(clean[:place] + junk + clean[place + cut :])
    try:
        columns = CASES[name].read(path)
    except InputError as error:
        assert "table.txt" in str(error)
    else:
        assert not np.isinf(columns).any()
