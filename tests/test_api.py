"""The names at the top of the package, and the lazy loading behind them."""

import pkgutil
import subprocess
import sys
from importlib import import_module
from importlib.metadata import version

import pytest

import chirpfield

LAZY = ["chirpfield", "chirpfield.formats", "chirpfield.plot"]


def test_the_everyday_names_are_the_sub_packages_own():
    from chirpfield import Scenario, plot, validate

    assert Scenario is chirpfield.model.Scenario
    assert validate is chirpfield.validation.validate
    assert plot is sys.modules["chirpfield.plot"]
    assert chirpfield.__version__ == version("chirpfield")


@pytest.mark.parametrize("name", LAZY)
def test_all_that_is_listed_loads_and_all_that_loads_is_listed(name):
    package = import_module(name)
    assert {each for each in dir(package) if not each.startswith("__")} == set(package.__all__)
    assert all(getattr(package, each) is not None for each in package.__all__)
    with pytest.raises(AttributeError, match="has no attribute 'nothing'"):
        _ = package.nothing


@pytest.mark.parametrize("name", LAZY)
def test_no_function_shares_its_name_with_a_module(name):
    """Importing that module would put it in the function's place."""
    package = import_module(name)
    modules = {module.name for module in pkgutil.iter_modules(package.__path__)}
    assert not modules & {n for n in package.__all__ if callable(package.__getattr__(n))}


def test_importing_loads_no_numerical_library():
    script = (
        "import sys, chirpfield; dir(chirpfield), chirpfield.plot, chirpfield.formats;"
        "print([m for m in ('numpy', 'pydantic', 'matplotlib') if m in sys.modules])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr
