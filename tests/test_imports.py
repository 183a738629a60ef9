"""Imports between folders run one way. Above all, sim and analytic never meet."""

import ast
import subprocess
import sys
import tomllib
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = [
    {"common"},
    {"model"},
    {"storage"},
    {"sim", "analytic"},
    {"inference"},
    {"validation"},
    {"formats"},
    {"plot"},
    {"cli"},
]
MAY_IMPORT = {
    folder: set().union(*LAYERS[:depth]) for depth, layer in enumerate(LAYERS) for folder in layer
}


def folders_imported(source, package):
    """The folders that a module of `package` imports, at any depth and in any spelling."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            parent = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{parent}.{alias.name}" for alias in node.names]
    return {name.split(".")[1] for name in names if name.startswith("chirpfield.")}


def package_of(module):
    return ".".join(["chirpfield", *module.parent.relative_to(ROOT).parts])


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_what_it_may(folder):
    modules = sorted((ROOT / folder).rglob("*.py"))
    assert modules
    for module in modules:
        imported = folders_imported(module.read_text(encoding="utf-8"), package_of(module))
        assert imported <= MAY_IMPORT[folder] | {folder}, module


def test_a_wheel_holds_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {package_of(module) for top in MAY_IMPORT for module in (ROOT / top).rglob("*.py")}
    assert set(listed) == found | {"chirpfield"}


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
    assert folders_imported(source, "chirpfield.analytic") == {"sim"}


def test_help_loads_no_numerical_library():
    """This is what keeps `chirpfield --help` quick."""
    script = (
        "import sys; from chirpfield.cli import main; main(['--help']);"
        "print([m for m in ('numpy', 'pydantic', 'matplotlib') if m in sys.modules])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "[]"
