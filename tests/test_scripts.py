"""The studies and benchmarks are too long to run here, but the names that they use must exist."""

import ast
import runpy
from pathlib import Path
from types import ModuleType

import pytest

ROOT = Path(__file__).parent.parent
SCRIPTS = sorted([*ROOT.glob("studies/*.py"), *ROOT.glob("benchmarks/*.py")])
OPTIONAL = {"few", "finufft", "gbgpu", "resource"}  # the peers, and a module that Windows lacks


def missing_names(path):
    """Import a script, and list each `module.name` in it that our module does not have."""
    names = runpy.run_path(str(path))
    ours = {
        name: value
        for name, value in names.items()
        if isinstance(value, ModuleType) and value.__name__.startswith("chirpfield")
    }
    return [
        ast.unparse(node)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute)
        and (module := ours.get(getattr(node.value, "id", None)))
        and not hasattr(module, node.attr)
    ]


@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_script_imports_and_finds_its_names(path, monkeypatch):
    monkeypatch.syspath_prepend(path.parent)
    try:
        assert not missing_names(path)
    except ModuleNotFoundError as error:
        if error.name not in OPTIONAL:
            raise
        pytest.skip(f"{error.name} is not installed")


def test_a_name_that_has_gone_is_noticed(tmp_path):
    script = tmp_path / "study.py"
    script.write_text("import chirpfield as cf\ndef main():\n    cf.simulate(cf.gone)")
    assert missing_names(script) == ["cf.gone"]
