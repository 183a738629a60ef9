"""Describe the public surface of whichever chirpfield is installed, in plain JSON values.

`python surface.py > VERSION/surface.json`, run with a released version, writes the record that
test_surface.py holds later versions to.
"""

import dis
import inspect
import json
from importlib import import_module

import typer

PACKAGES = ("model", "sim", "analytic", "inference", "validation", "formats", "plot", "cli")

# Outside every `__all__`, but named by the docs or the examples of that version.
DOCUMENTED = {
    "model.seeds": ("resolve_seed", "stream"),
    "model.waveform": ("amplitude", "chirp_rate"),
}


def names():
    """Each public name and class member, with its parameters, or None if it cannot be called."""
    listed = {name: import_module(f"chirpfield.{name}").__all__ for name in PACKAGES}
    top = import_module("chirpfield")
    found = {name: parameters(getattr(top, name)) for name in [*top.__all__, "__version__"]}
    for module, public in (listed | DOCUMENTED).items():
        for name in public:
            value = getattr(import_module(f"chirpfield.{module}"), name)
            found[f"{module}.{name}"] = parameters(value)
            if inspect.isclass(value):
                found |= {f"{module}.{name}.{key}": item for key, item in members(value).items()}
    return found


def members(cls):
    found = {}
    for base in reversed(cls.__mro__):
        if not base.__module__.startswith("chirpfield"):
            continue
        found |= dict.fromkeys(inspect.get_annotations(base))
        if inspect.isfunction(start := vars(base).get("__init__")):
            stores = [step for step in dis.get_instructions(start) if step.opname == "STORE_ATTR"]
            found |= dict.fromkeys(step.argval for step in stores)
        found |= {name: parameters(getattr(base, name, None)) for name in vars(base)}
    operators = ("__call__", "__getitem__", "__iter__", "__len__", "__matmul__")
    return {
        name: value
        for name, value in sorted(found.items())
        if name in operators or not name.startswith(("_", "model_"))  # the second are pydantic's
    }


def parameters(value):
    """Such as "grid seed= *threads=": "=" marks a default, and "*" one given only by keyword."""
    ours = getattr(value, "__module__", "").startswith("chirpfield")
    if not (ours and callable(value)) or (inspect.isclass(value) and issubclass(value, Exception)):
        return None
    return " ".join(
        "*" * (each.kind is each.KEYWORD_ONLY) + name + "=" * (each.default is not each.empty)
        for name, each in inspect.signature(value).parameters.items()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    )


def commands(command=None, path="chirpfield"):
    """Each command's arguments, by position, and its flags: how each is given."""
    command = command or typer.main.get_command(import_module("chirpfield.cli.app").app)
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    found = {path: {}}
    for each in command.params:
        many = each.multiple or each.nargs == -1
        form = "switch" if getattr(each, "is_flag", False) else "values" if many else "value"
        spellings = [*each.opts, *each.secondary_opts]
        for key in [f"argument {arguments.index(each) + 1}"] if each in arguments else spellings:
            found[path][key] = f"required {form}" if each.required else form
    for name, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{path} {name}")
    return found


if __name__ == "__main__":
    print(json.dumps({"names": names(), "commands": commands()}, indent=1))
