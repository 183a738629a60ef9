"""Packages whose names are imported on first use, so that importing the package costs nothing."""

import ast
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any


def lazy_imports(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """The `__getattr__` and `__dir__` of a package that imports under `if TYPE_CHECKING:`.

    Each relative import in that block is carried out when its name is first asked for. Type
    checkers, editors and Python thus read one list, and cannot disagree.
    """
    module = sys.modules[package]

    @cache
    def origins() -> dict[str, str]:
        source = ast.parse(Path(str(module.__file__)).read_bytes())
        blocks = (node for node in source.body if isinstance(node, ast.If))
        return {
            alias.name: "." * node.level + (node.module or "")
            for block in blocks
            for node in block.body
            if isinstance(node, ast.ImportFrom)
            for alias in node.names
        }

    def load(name: str) -> Any:
        origin = origins().get(name)
        if origin is None:
            message = f"module {package!r} has no attribute {name!r}"
            raise AttributeError(message, name=name, obj=module)
        if origin == ".":
            return import_module(f".{name}", package)
        return getattr(import_module(origin, package), name)

    def names() -> list[str]:
        return sorted({*origins(), *(name for name in vars(module) if name.startswith("__"))})

    return load, names
