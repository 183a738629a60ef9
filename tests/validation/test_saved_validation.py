"""A validation at the prompt, in a notebook and in a file."""

import json
import math
from dataclasses import asdict, replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import chirpfield as cf

SMALL = cf.Scenario.load(
    Path(__file__).parents[2] / "examples" / "small.toml", {"grid.f_max": "1.3 mHz"}
)


@pytest.fixture(scope="module")
def failed():
    wrong = SMALL.override({"theory.scale.four_point": 0})
    return cf.validate(SMALL, wrong, realisations=16, seed=2**100)


def test_it_shows_its_verdict_and_tables_in_about_a_screenful(failed):
    text = repr(failed)
    assert text.startswith(f"Validation: FAIL. {failed.reason}")
    assert "failed checks" in text and len(text.splitlines()) < 60
    assert failed._repr_html_().count("<table>") == len(failed.tables())
    worst = failed.failures[0]
    assert "\n" not in repr(worst) and "outcome=fail" in repr(worst)
    assert "sigma off" in str(worst)


def test_it_reads_back_whole_from_strict_json_and_arrays(failed, tmp_path):
    assert failed.profiles and any(math.isinf(check.needed) for check in failed.checks)
    cf.write_validation(tmp_path / "v.h5", failed, scenario=SMALL)
    again = cf.read_validation(tmp_path / "v.h5")
    np.testing.assert_equal(asdict(again), asdict(failed))
    assert repr(again) == repr(failed)
    with h5py.File(tmp_path / "v.h5") as file:
        json.loads(file.attrs["fields"], parse_constant=pytest.fail)


def test_an_incomplete_file_is_refused(failed, tmp_path):
    cf.write_validation(tmp_path / "empty.h5", replace(failed, checks=()))
    cf.write_validation(tmp_path / "cut.h5", failed)
    with h5py.File(tmp_path / "cut.h5", "r+") as file:
        del file["profiles/0/error"]
    for name in ("empty.h5", "cut.h5"):
        with pytest.raises(cf.InputError, match="incomplete"):
            cf.read_validation(tmp_path / name)
