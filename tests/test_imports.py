"""Imports between folders run one way. Above all, sim and analytic never meet."""

import ast
import subprocess
import sys
import tomllib
from functools import cache
from graphlib import CycleError, TopologicalSorter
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


def names_imported(tree, package):
    """All that a module of `package` imports, at any depth and in any spelling."""
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            parent = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{parent}.{alias.name}" for alias in node.names]
    return names


def folders_imported(source, package):
    names = names_imported(ast.parse(source), package)
    return {name.split(".")[1] for name in names if name.startswith("chirpfield.")}


def package_of(module):
    return ".".join(["chirpfield", *module.parent.relative_to(ROOT).parts])


@pytest.mark.parametrize("folder", sorted(MAY_IMPORT))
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


@cache
def our_modules():
    """The syntax tree of each module by name. A package is named with its `__init__`."""
    paths = (path for top in MAY_IMPORT for path in sorted((ROOT / top).rglob("*.py")))
    return {f"{package_of(p)}.{p.stem}": ast.parse(p.read_text(encoding="utf-8")) for p in paths}


def imports_between(modules):
    """Each pair of a module and one of the `modules` that it imports, lazily or not."""

    def module_of(name):
        found = [each for each in (name, f"{name}.__init__") if each in modules]
        return found[0] if found else name and module_of(name.rpartition(".")[0])

    for name, tree in modules.items():
        for imported in map(module_of, names_imported(tree, name.rpartition(".")[0])):
            if imported and imported != name:
                yield name, imported


def import_circle(modules):
    """Members of one package that import each other in a ring, if there are any.

    A member is a module, or a whole sub-package with all the imports of its modules.
    """
    graph = TopologicalSorter()
    for pair in imports_between(modules):
        paths = [name.split(".") for name in pair]
        shared = next(i for i, (a, b) in enumerate(zip(*paths, strict=False)) if a != b)
        graph.add(*(".".join(path[: shared + 1]) for path in paths))
    try:
        graph.prepare()
    except CycleError as error:
        return error.args[1]
    return []


def hidden_modules(modules):
    """Modules that `package.module` does not reach, since the package binds that name as well."""
    hidden = []
    for name, tree in modules.items():
        package, _, stem = name.rpartition(".")
        for node in ast.walk(tree) if stem == "__init__" else ():
            bound = [node.name] if isinstance(node, ast.FunctionDef) else []
            if isinstance(node, ast.ImportFrom) and node.module:
                bound = [alias.asname or alias.name for alias in node.names]
            paths = (f"{package}.{each}" for each in bound)
            hidden += [path for path in paths if {path, f"{path}.__init__"} & set(modules)]
    return hidden


FAULTS = {
    "modules in a circle": (
        import_circle,
        {"p.a": "from .b import x", "p.b": "def x():\n    from . import a"},
    ),
    "sub-packages in a circle": (
        import_circle,
        {"p.a.x": "from ..b import y", "p.b.y": "", "p.b.z": "from ..a.x import f"},
    ),
    "a module both above and below a sub-package": (
        import_circle,
        {"p.top": "from .a import x", "p.a.x": "", "p.a.y": "from ..top import f"},
    ),
    "a hidden module": (
        hidden_modules,
        {"p.__init__": "from .fisher import fisher", "p.fisher": "def fisher(): ..."},
    ),
}


@pytest.mark.parametrize(("find", "sources"), FAULTS.values(), ids=FAULTS)
def test_a_fault_is_found(find, sources):
    assert find({name: ast.parse(source) for name, source in sources.items()})


@pytest.mark.parametrize("find", [import_circle, hidden_modules])
def test_the_source_is_free_of(find):
    assert not find(our_modules())


def test_help_loads_no_numerical_library():
    """This is what keeps `chirpfield --help` quick."""
    script = (
        "import sys; from chirpfield.cli import main; main(['--help']);"
        "print([m for m in ('numpy', 'pydantic', 'matplotlib') if m in sys.modules])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "[]"
