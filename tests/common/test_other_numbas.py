"""A numba whose internals have changed still gives results, and one that is off says so."""

import os
import subprocess
import sys

import pytest

KERNEL = """
import logging
logging.basicConfig(level="INFO")
import numba, numba.core.compiler as compiler, sys
{change}
from chirpfield.common.jit import in_place, lesser

@in_place
def clipped(x):
    return lesser(x, 2.0) + 1

print(clipped(5.0), clipped(0.5))
"""

CHANGES = {
    "import": "sys.modules['numba.misc.appdirs'] = None",
    "attribute": "del compiler.CompileResult._reduce",
    "signature": (
        "real = compiler.compile_extra\n"
        "compiler.compile_extra = lambda *args, pipeline_class, **k: real(*args, **k)"
    ),
    "behaviour, in a later version": (
        "numba.version_info = numba.version_info._replace(short=(9, 0))\n"
        "import chirpfield.common.kernel_parts as parts\n"
        "parts._ForLinking._finalize_final_module = lambda self: 1 / 0"
    ),
}


def run(tmp_path, change="", **environment):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)} | environment
    command = [sys.executable, "-c", KERNEL.format(change=change)]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)


@pytest.mark.parametrize("change", CHANGES)
def test_kernels_fall_back_to_the_public_interface(change, tmp_path):
    done = run(tmp_path, CHANGES[change])
    assert done.stdout.split() == ["3.0", "1.5"], done.stderr
    assert "compiled anew" in done.stderr or "cannot be kept" in done.stderr


def test_a_later_numba_whose_internals_work_keeps_its_kernels(tmp_path):
    done = run(tmp_path, CHANGES["behaviour, in a later version"].splitlines()[0])
    assert done.stdout.split() == ["3.0", "1.5"], done.stderr
    assert list(tmp_path.glob("chirpfield/*clipped*.kernel"))


def test_disabling_the_compiler_gets_one_message(tmp_path):
    last = run(tmp_path, NUMBA_DISABLE_JIT="1").stderr.splitlines()[-1]
    assert "InputError: NUMBA_DISABLE_JIT is set" in last
