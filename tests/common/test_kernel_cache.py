"""A cached kernel goes stale exactly when something that it uses changes."""

import errno
import importlib
import sys
from pathlib import Path

import numba
import pytest

from chirpfield.common import kernel_cache
from chirpfield.common.notices import show_notices

FILES = {
    "toy_constants": "import numpy as np\nSCALE = 2.0\nTABLE = np.array([0.0, 10.0])\nUNUSED = 5\n",
    "toy_helpers": (
        "from typing import NamedTuple\n"
        "from chirpfield.common.jit import kernel_part\n"
        "import toy_constants\n"
        "from toy_constants import TABLE\n"
        "Pair = NamedTuple('Pair', [('a', float), ('b', float)])\n"
        "@kernel_part()\n"
        "def scaled(x, shift):\n"
        "    return toy_constants.SCALE * x + TABLE[1] + shift\n"
    ),
    "toy_kernel": (
        "from chirpfield.common.jit import kernel\n"
        "from toy_helpers import scaled\n"
        "@kernel\n"
        "def total(pair, shift=0.0):\n"
        "    return scaled(pair.a, shift)\n"
    ),
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Import the toy modules afresh, with `old` replaced by `new`: (result, whether compiled)."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(kernel_cache, "user_cache_dir", lambda *_: tmp_path / "user")

    def run(old="", new=""):
        for name, text in FILES.items():
            (tmp_path / f"{name}.py").write_text(text.replace(old, new))
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        total = importlib.import_module("toy_kernel").total
        return total(sys.modules["toy_helpers"].Pair(1.0, 3.0)), bool(total.stats.cache_misses)

    yield run
    for name in FILES:
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("SCALE = 2.0", "SCALE = 3.0", 13),
        ("0.0, 10.0", "0.0, 20.0", 22),
        ("* x +", "* x -", -8),
        ("shift=0.0", "shift=1.0", 13),
        ("('a', float), ('b', float)", "('b', float), ('a', float)", 16),
        ("kernel_part()", "kernel_part(fastmath=False)", 12),
    ],
)
def test_a_change_to_anything_that_a_kernel_uses_renews_it(run, old, new, expected):
    assert run() == (12, True)
    assert run(old, new) == (expected, True)


def test_other_changes_do_not(run):
    assert run() == (12, True)
    assert run("UNUSED = 5", "UNUSED = 6") == (12, False)
    assert run("@kernel", "# a comment\n\n@kernel") == (12, False)
    assert run("    return", '    "A docstring."\n    return') == (12, False)


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:999] + b[998:-1]])
def test_a_damaged_cache_is_compiled_afresh_and_mended(run, tmp_path, damage):
    run()
    (path,) = tmp_path.rglob("*.kernel")
    path.write_bytes(damage(path.read_bytes()))
    assert [run(), run()] == [(12, True), (12, False)]


def test_a_full_disk_leaves_nothing_behind(run, tmp_path, monkeypatch):
    def fill(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert [run(), run()] == [(12, True), (12, True)]
    assert not list(tmp_path.rglob("*total*"))


def test_an_install_that_cannot_be_written_uses_the_users_folder(run, tmp_path):
    (tmp_path / "__pycache__").touch()  # which stops root too
    assert [run(), run()] == [(12, True), (12, False)]
    assert list((tmp_path / "user").glob("*.kernel"))


def test_compiling_is_announced_once_and_only_where_notices_are_shown(run, capsys):
    def said(*edit):
        run(*edit)
        return capsys.readouterr().err.count("Compiling")

    kernel_cache._announce_compiling.cache_clear()
    assert said() == 0
    kernel_cache._announce_compiling.cache_clear()
    with show_notices(), show_notices():
        assert [said(), said("2.0", "3.0"), said("2.0", "4.0")] == [0, 1, 0]


def test_no_kernel_of_ours_depends_on_something_that_differs_in_each_process():
    """Such a kernel would be right, but compiled every time."""
    importlib.import_module("chirpfield.validation.pipeline")
    modules = [module for name, module in sys.modules.items() if name.startswith("chirpfield.")]
    values = [value for module in modules for value in vars(module).values()]
    kernels = [value for value in values if isinstance(value, numba.core.dispatcher.Dispatcher)]
    assert len(kernels) > 20
    for kernel in kernels:
        assert " at 0x" not in "".join(kernel_cache._describe(kernel, set())), kernel
