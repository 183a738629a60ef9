"""The compiled building blocks: that they are accurate, and that their loops are vectorised."""

import math
import platform
import re

import numba
import numpy as np
import pytest

from chirpfield.sim import instrument_noise
from chirpfield.sim.kernels import simd_math
from chirpfield.sim.population import intrinsic, observables
from chirpfield.sim.synthesis import inner_loops, linear_chirps
from chirpfield.sim.synthesis.record import Recording

ROW, TABLE = np.zeros(1), np.zeros((1, 1))
ROWS, TAGS = np.zeros(1, np.uint32), np.zeros(1, np.uint64)
RECORD = Recording(0.0, 1.0, 1, True, True)


def is_vectorised(function, *arguments, operation="rint"):
    """Whether LLVM applies `operation`, which only the inner loop uses, to vectors of doubles."""
    source = getattr(function, "py_func", function)  # afresh: cached code cannot be inspected
    liberties = getattr(source, "jit_options", {}).get("fastmath", {"contract"})
    compiled = numba.njit(source, error_model="numpy", fastmath=liberties)
    signature = tuple(numba.typeof(argument) for argument in arguments)
    compiled.compile(signature)
    code = compiled.inspect_llvm(signature)
    return re.search(rf"<\d+ x double> @llvm\.{operation}|{operation} (\w+ )*<\d+ x double>", code)


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 code")
@pytest.mark.parametrize(
    ("function", "arguments", "operation"),
    [
        (linear_chirps._seed, (TABLE, ROW), "rint"),
        (linear_chirps._add_run, (ROW, 1, TABLE), "fmul"),
        (inner_loops.add_curved, (ROW, ROWS, TABLE, TABLE), "rint"),
        (inner_loops.add_exact, (ROW, ROW, ROWS, TABLE, 0.0, True, RECORD, TABLE), "sqrt"),
        (inner_loops.centre, (ROW, 1, 0.0, 1.0, False, RECORD, ROW), "sqrt"),
        (intrinsic._draw_frequencies, (TAGS, 0.0, 0.1, 0.4), "fdiv"),
        (intrinsic.draw_normal, (TAGS, 1, 0.0, 1.0), "sqrt"),
        (instrument_noise._add_bins, (TAGS[0], 1.0, ROW, ROW), "sqrt"),
        (observables._observables, (ROW, ROW, ROW, 0.0, 0.0), "rint"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_inner_loops_are_vectorised(function, arguments, operation):
    assert is_vectorised(function, *arguments, operation=operation)


def test_a_loop_that_cannot_vectorise_is_noticed():
    def recurrence(x):
        for i in range(1, len(x)):
            x[i] = np.rint(0.3 * x[i - 1])

    assert not is_vectorised(recurrence, ROW)


@pytest.mark.parametrize(
    ("function", "limit"), [(simd_math.sincos, 3e-8), (simd_math.fine_sincos, 1e-13)]
)
def test_sine_and_cosine_are_as_accurate_as_stated(function, limit):
    turns = np.linspace(-3, 3, 10_001)
    sin, cos = function(turns)
    assert np.abs(cos + 1j * sin - np.exp(2j * np.pi * turns)).max() < limit


def test_exp_and_log_are_good_to_rounding():
    both = numba.njit(lambda x: (simd_math.exp(x), simd_math.log(math.exp(x))))
    x = np.linspace(-200, 200, 4001) + 0.0123
    exp, log = np.array([both(value) for value in x]).T
    np.testing.assert_allclose(exp, np.exp(x), rtol=5e-14)
    np.testing.assert_allclose(log, x, rtol=2e-14)
