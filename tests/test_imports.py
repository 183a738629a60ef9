"""Imports between folders run one way. Above all, sim and analytic never meet."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "model": set(),
    "sim": {"model"},
    "analytic": {"model"},
    "inference": {"model", "analytic"},
    "validation": {"model", "sim", "analytic", "inference"},
    "formats": {"model", "sim", "analytic", "inference", "validation"},
    "cli": {"model", "sim", "analytic", "inference", "validation", "formats"},
}


def folders_imported(source):
    """The folders that a module imports, at any depth and in any spelling."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.level != 1:
            parent = ["chirpfield"] if node.level else []
            parent += [node.module] if node.module else []
            names += [".".join([*parent, alias.name]) for alias in node.names]
    return {name.removeprefix("chirpfield.").split(".")[0] for name in names} & set(MAY_IMPORT)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_what_it_may(folder):
    modules = sorted((ROOT / folder).rglob("*.py"))
    assert modules
    for module in modules:
        imported = folders_imported(module.read_text(encoding="utf-8"))
        assert imported <= MAY_IMPORT[folder] | {folder}, module


@pytest.mark.parametrize(
    "source",
    [
        "from ..sim import simulate",
        "from ..sim.noise import x",
        "from .. import sim",
        "import chirpfield.sim.noise",
        "from chirpfield import sim",
        "def f():\n    from chirpfield.sim import simulate",
    ],
)
def test_every_spelling_of_an_import_is_seen(source):
    assert folders_imported(source) == {"sim"}


def test_help_loads_no_numerical_library():
    """This is what keeps `chirpfield --help` quick."""
    script = (
        "import sys; from chirpfield.cli import main; main(['--help']);"
        "print([m for m in ('numpy', 'pydantic', 'matplotlib') if m in sys.modules])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "[]"
