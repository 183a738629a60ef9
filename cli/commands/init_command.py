"""`chirpfield init`: a commented scenario file to edit."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from ..options import DEFAULT_SCENARIO, PRESET_NAMES, Force, Json
from ..terminal import Terminal


def init(
    preset: Annotated[
        str, typer.Argument(metavar="PRESET", help=f"{PRESET_NAMES}.")
    ] = DEFAULT_SCENARIO,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")
    ] = Path("scenario.toml"),
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a commented scenario file to edit."""
    from ...model import preset_text
    from ...storage.atomic import write_text

    write_text(output, preset_text(preset), force)
    terminal = Terminal(as_json)
    terminal.say(f"Wrote {output}. Edit it, then: chirpfield run {shlex.quote(str(output))}")
    terminal.finish({"preset": preset, "output": output})
