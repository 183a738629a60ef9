"""The `chirpfield` command: its subcommands, and how each way of ending becomes an exit status.

Each subcommand is a module `<name>_command.py` that imports the science inside its functions, so
that `--help` answers at once.
"""

import atexit
import gc
import sys
import traceback
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated, Any

import typer

from ..common.notices import show_notices
from . import status
from .commands.calibrate_command import calibrate
from .commands.challenge_command import challenge
from .commands.compare_command import compare
from .commands.detect_command import detect
from .commands.effects_command import effects
from .commands.figures_command import figures
from .commands.fisher_command import fisher
from .commands.init_command import init
from .commands.run_command import run
from .commands.sample_command import sample
from .commands.screen_command import screen
from .commands.simulate_command import simulate
from .commands.spectrum_command import spectrum
from .commands.train_command import train
from .commands.validate_command import validate
from .signals import Stopped, stop_on_signals
from .terminal import Terminal, print_json

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit status: 0 done or passed, 1 a check failed, 2 bad input, 3 inconclusive.",
)

# Subcommands, in the order of the help page.
app.command()(run)
app.command()(init)
app.command()(simulate)
app.command()(spectrum)
app.command()(screen)
app.command()(validate)
app.command()(fisher)
app.command()(train)
app.command()(sample)
app.command()(detect)
app.command()(compare)
app.command()(calibrate)
app.command()(effects)
app.command()(figures)
app.add_typer(challenge, name="challenge")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"chirpfield {version('chirpfield')}")
        raise typer.Exit


@app.callback()
def _top_level(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Simulate, validate, forecast and sample the time-frequency covariance of LISA's confusion
    foreground. Start with `chirpfield run`."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, by default on `sys.argv`, and return the exit status."""
    if arguments is None:
        _collect_garbage_less()
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        with stop_on_signals(), show_notices(), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            command = typer.main.get_command(app)
            return command.main(arguments, "chirpfield", standalone_mode=False) or status.DONE
    except Stopped as stop:
        message = "Stopped. No file was left half-written."
        code = status.SIGNAL_BASE + stop.signal_number
    except typer.TyperException as error:
        message, code = _usage_message(error), status.BAD_INPUT
    except Exception as error:
        message, code = _explain(error)
    Terminal().error(message)
    if "--json" in arguments:
        print_json({"error": message, "status": code})
    return code


def _collect_garbage_less() -> None:
    """The collector would spend a second on libraries' objects: as they load, and again at exit."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def _show_warning(message: Warning | str, *_where: Any, **_stream: Any) -> None:
    """A Python warning as one of ours, without the file and line that mean nothing in a shell."""
    Terminal().warn(str(message))


def _usage_message(error: typer.TyperException) -> str:
    context = getattr(error, "ctx", None)
    command = context.command_path if context else "chirpfield"
    return f"{error.format_message()} See `{command} --help`."


def _explain(error: Exception) -> tuple[str, int]:
    """The message and the exit status. Only a fault of our own shows a traceback."""
    from ..common.errors import InputError

    if isinstance(error, InputError):
        return error.for_shell(), status.BAD_INPUT
    if isinstance(error, MemoryError):
        return "Out of memory. Narrow the band or shorten the record.", status.BAD_INPUT
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}. Check the path.", status.BAD_INPUT
    traceback.print_exception(error)
    return f"This is a bug in chirpfield ({error!r}). Please report it.", status.BUG
