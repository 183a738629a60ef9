"""A spectrum's mask: how it is given, kept and stored."""

import copy
import pickle
from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from astropy.utils.masked import Masked

import chirpfield as cf
from chirpfield.inference.checkpoint_keys import data_numbers
from chirpfield.model import Grid, InputError
from chirpfield.storage.hdf5 import header_of

GRID = Grid(window="10 d", f_min="1 mHz", f_max="1.02 mHz", t_min="0 d", t_max="160 d")
POWER = 1e-45 * np.random.default_rng(0).exponential(size=GRID.shape)
MASK = POWER > 2e-45
PLAIN = cf.Spectrum(POWER, GRID)


@pytest.mark.parametrize("hidden", [np.nan, np.inf, 1e300])
@pytest.mark.parametrize(
    "kind", [np.ma.array, Masked, lambda x, mask: [*np.ma.array(x, mask=mask)]]
)
def test_a_masked_array_gives_its_mask_and_hides_its_values(kind, hidden):
    spectrum = cf.Spectrum(kind(np.where(MASK, hidden, POWER), mask=MASK), GRID)
    np.testing.assert_array_equal(spectrum.mask, MASK)
    np.testing.assert_array_equal(spectrum.power, np.where(MASK, np.nan, POWER))


def test_the_mask_is_read_only_and_follows_copies():
    given = MASK.copy()
    spectrum = PLAIN.masked(given)
    given[:] = False
    copies = [copy.deepcopy(spectrum), pickle.loads(pickle.dumps(spectrum))]
    for each in [spectrum, *copies, replace(spectrum, gaps=())]:
        assert np.array_equal(each.mask, MASK) and not each.mask.flags.writeable
    assert not PLAIN.mask.any() and np.isfinite(PLAIN.power).all()
    earlier = GRID._with({"t_max": GRID.t_min})
    assert replace(PLAIN, power=POWER[:, :1], grid=earlier).mask.shape == earlier.shape


def test_ranges_add_rectangles_of_pixels():
    f = GRID.frequencies
    spectrum = PLAIN.masked(f_min=f[3] * 1e3 * u.mHz, f_max=f[4]).masked(t_min="160 d")
    spectrum = spectrum.masked(f_max="1 mHz", t_min="30 d", t_max=50 * u.day)
    expected = np.zeros(GRID.shape, bool)
    expected[3:5] = expected[:, 4] = expected[0, 1] = True
    np.testing.assert_array_equal(spectrum.mask, expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Nothing to mask"),
        ({"f_min": 1.001, "f_max": 1.002}, "plain numbers are in Hz"),
        ({"t_min": "10 d", "t_max": "11 d"}, "No pixel has its time"),
        ({"t_min": "50 d", "t_max": "11 d"}, "t_min is the lower"),
        ({"f_min": np.nan}, "Give two numbers"),
        ({"f_min": "3 d"}, "not a unit of frequency"),
        ({"f_min": "1 mHz"}, "leaves only 0"),
        ({"mask": MASK.T}, "has shape"),
        ({"mask": [3, 4]}, "array of booleans"),
        ({"mask": "auto"}, "array of booleans"),
    ],
)
def test_a_mask_that_cannot_be_meant_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        PLAIN.masked(**arguments)


def test_nan_outside_the_mask_is_refused():
    with pytest.raises(InputError, match="NaN"):
        cf.Spectrum(np.ma.array(np.where(MASK, POWER, np.nan), mask=MASK), GRID)


def test_only_a_masked_file_needs_the_newer_format(tmp_path):
    for version, spectrum in enumerate([PLAIN, PLAIN.masked(MASK)], start=1):
        cf.write_spectrum(path := tmp_path / f"{version}.h5", spectrum)
        assert header_of(path).format_version == version
        np.testing.assert_array_equal(cf.read_spectrum(path).mask, spectrum.mask)
        np.testing.assert_array_equal(cf.read_spectrum(path).power, spectrum.power)


def test_a_checkpoint_tells_masks_of_faint_pixels_apart():
    faint = cf.Spectrum(np.where(MASK, 0, POWER), GRID)
    one, other = (data_numbers(faint.masked(MASK & (np.arange(5) == m)).power) for m in (0, 1))
    assert np.isfinite(one).all() and not np.allclose(one, other, rtol=1e-3, atol=0)
