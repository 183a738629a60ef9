"""Sphinx's settings. The API reference is written here, from each package's `__all__`."""

import inspect
import re
import tomllib
import typing
from importlib import import_module
from pathlib import Path

from sphinx.util.logging import getLogger

import chirpfield

project, release = "chirpfield", chirpfield.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",  # the site carries its own MathJax, so it reads without a network
]
html_theme, html_title = "furo", f"chirpfield {release}"
html_show_copyright = False
html_static_path, html_css_files = ["site.css"], ["site.css"]
toc_object_entries_show_parents = "hide"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # the site shows the stored outputs, and the tests run the notebook

default_role = "literal"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings say what each argument is, with its unit
autosummary_generate = False
napoleon_use_ivar, napoleon_attr_annotations = True, False

PACKAGES = ["model", "sim", "analytic", "inference", "validation", "formats", "plot", "cli"]
"""A name is described under the first of these that offers it."""


def home_of(value, name):
    """The full name under which `value` is described, or None if it is nowhere."""
    for package in PACKAGES:
        module = import_module(f"chirpfield.{package}")
        if value is module:
            return module.__name__
        if name in module.__all__ and getattr(module, name) is value:
            return f"{module.__name__}.{name}"
    return None


def reference_page(module):
    """A table of the module's public names, then those that are described here."""
    title, prefix = module.__name__, f"{module.__name__}."
    values = {name: getattr(module, name) for name in module.__all__}
    homes = {name: home_of(value, name) for name, value in values.items()}
    lines = [title, "=" * len(title), "", f".. automodule:: {title}", "", ".. autosummary::", ""]
    lines += [f"   ~{home.removeprefix(prefix)}" for home in homes.values() if home]
    for name, value in values.items():
        if homes[name] != prefix + name or inspect.ismodule(value):
            continue
        if inspect.isclass(value):
            lines += ["", f".. autoclass:: {name}", "   :members:", "   :undoc-members:"]
            fields = [*getattr(value, "__dataclass_fields__", ()), "model_config"]
            lines += [f"   :exclude-members: {', '.join(fields)}", "   :special-members: __call__"]
        else:
            lines += ["", f".. auto{'function' if inspect.isfunction(value) else 'data'}:: {name}"]
    return "\n".join([*lines, ""])


def write_reference(app):
    folder = Path(app.srcdir, "api")
    folder.mkdir(exist_ok=True)
    for name in ["chirpfield", *(f"chirpfield.{package}" for package in PACKAGES)]:
        (folder / f"{name}.rst").write_text(reference_page(import_module(name)), encoding="utf-8")


def escape_formulas(app, what, name, value, options, lines):
    """Docstrings are plain text, in which |x| and a * b are mathematics and not markup."""
    if what == "data":  # whose docstring is that of its type
        lines.clear()
    for index, line in enumerate(lines):
        line = re.sub(r"\b(Eqs?\.) ", "\\1\N{WORD JOINER} ", line)  # a summary must not end there
        lines[index] = re.sub(r"(`[^`]*`)|(?<!\\)([|*])", lambda m: m[1] or f"\\{m[2]}", line)
    if lines and lines[0].endswith("::"):
        lines[:1] = [f"{lines[0][:-2]}.", "", "::"]
    if lines and what == "property":  # or napoleon takes all before a colon as the type
        lines[0] = f": {lines[0]}"


def name_the_result(app, what, name, value, options, signature, returned):
    """Keep a function's return type in its signature, where that is a public class."""
    result = typing.get_type_hints(value).get("return") if what == "function" else None
    home = inspect.isclass(result) and home_of(result, result.__name__)
    return (signature, f"~{home}") if home else None


def require_every_public_name(app, env):
    described = env.domains["py"].objects
    settings = tomllib.loads(Path(app.srcdir, "../pyproject.toml").read_text(encoding="utf-8"))
    for module in map(import_module, settings["tool"]["setuptools"]["packages"]):
        for name in getattr(module, "__all__", ()):
            if home_of(getattr(module, name), name) not in described:
                getLogger(__name__).warning(f"{module.__name__}.{name} is not in the reference")


def setup(app):
    app.connect("builder-inited", write_reference)
    app.connect("autodoc-process-docstring", escape_formulas, priority=400)  # before napoleon
    app.connect("autodoc-process-signature", name_the_result)
    app.connect("env-check-consistency", require_every_public_name)
