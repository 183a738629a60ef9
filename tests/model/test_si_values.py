"""Quantities and masked arrays, through the one converter."""

import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Column, MaskedColumn
from astropy.utils.masked import Masked

from chirpfield.model import InputError
from chirpfield.model.arguments import public
from chirpfield.model.config.si_values import Seconds, si_array, si_float

MASK = [False, True]


@pytest.mark.parametrize(
    "value",
    [
        [1e-3, 2e-3],
        [1, 2] * u.mHz,
        [1 * u.mHz, 2000 * u.uHz],
        ("1 mHz", Fraction(1, 500)),
        np.array([1 * u.mHz, 2e-3], dtype=object),
        Column([1, 2], unit="mHz"),
        Column([1e-3, 2e-3]),
        MaskedColumn([1, 2], unit="mHz"),
        Masked([1, 2] * u.mHz),
        np.ma.array([1, 2] * u.mHz),
        u.Dex([0, np.log10(2)], u.dex(u.mHz)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_every_form_gives_the_same_plain_array(value):
    array = si_array(value, "Hz", "f")
    assert type(array) is np.ndarray
    np.testing.assert_allclose(array, [1e-3, 2e-3], rtol=1e-14)


@pytest.mark.parametrize(
    "value",
    [
        np.ma.array([1e-3, 7], mask=MASK),
        MaskedColumn([1, 7], unit="mHz", mask=MASK),
        Masked([1, 7] * u.mHz, mask=MASK),
        Masked(np.array([1e-3, 7]), mask=MASK),
        [1 * u.mHz, np.ma.masked],
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_mask_is_a_gap_or_is_refused(value):
    np.testing.assert_allclose(si_array(value, "Hz", "f", masked_as_nan=True), [1e-3, np.nan])
    with pytest.raises(InputError, match="f has 1 masked"):
        si_array(value, "Hz", "f")


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (1 * u.s, "f is in s. Give plain numbers in Hz"),
        (1 * u.rad / u.s, "is in rad / s"),
        (1 * u.one, "dimensionless"),
        ([[1.0, 2.0] * u.m], "is in m"),
        ([[1.0], [1.0, 2.0]], "different lengths"),
        (1j, "real numbers"),
        (None, "NoneType"),
        ("2", "has no unit"),
        ([1.0, 2.0], "one number"),
    ],
)
def test_what_is_not_a_frequency_is_refused(value, message):
    with pytest.raises(InputError, match=message):
        si_float(value, "Hz", "f")


def test_plain_arrays_are_not_copied_and_need_no_astropy():
    code = (
        "import sys, numpy; from chirpfield.model.config.si_values import si_array;"
        "x = numpy.ones(3); assert si_array(x, 'Hz', 'f') is x;"
        "si_array([numpy.ma.ones(2), (1, '2 mHz')], 'Hz', 'f'); assert 'astropy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_public_functions_convert_by_annotation():
    @public
    def function(dt: Seconds | None = None, share: float = 1.0):
        return dt, share

    assert function(2 * u.min, 50 * u.percent) == function("2 min", 0.5) == (120, 0.5)
    assert function(None) == (None, 1)
    with pytest.raises(InputError, match="dt is in Hz"):
        function(1 * u.Hz)
    with pytest.raises(InputError, match="share is in s"):
        function(share=1 * u.s)
