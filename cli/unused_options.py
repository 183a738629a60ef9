"""No option is silently ignored: one that has no effect is refused, or reported.

An option that asks for work which will not be done is refused. One that is merely idle gets a note,
on standard error and under "unused_options" in the JSON, so that a script may pass one set of
options to several commands.
"""

from collections.abc import Iterator, Sequence

from .terminal import Terminal

COVARIANCE_KEYS = ("theory.scale", "theory.solver")
"""Keys of a scenario that change the analytic covariance, and not the mean."""

ONLY_RECORDED = "It is only recorded in the output, where later commands find it."
NO_PRIORS = "Priors play no part in this."
GAPS_FROM_DATA = "The gaps are the data's own."


def refuse_without(needed: str, given: object, **options: object) -> None:
    """Refuse any of `options` that is set while the option that it needs is not `given`."""
    from ..common.errors import InputError

    for flag in () if given else _flags(options):
        raise InputError(f"{flag} has no effect without {needed}. Add it, or drop {flag}.")


def note_without(terminal: Terminal, used: object, reason: str, **options: object) -> None:
    """Report any of `options` that is set, unless it is `used`."""
    for flag in () if used else _flags(options):
        terminal.note_unused(flag, reason)


def note_force(terminal: Terminal, force: bool, *outputs: object) -> None:
    """Report --force if none of the command's optional `outputs` was asked for."""
    note_without(terminal, any(outputs), "No file is being written.", force=force)


def note_unread(
    terminal: Terminal,
    settings: Sequence[str] | None,
    unread: Sequence[str],
    reason: str,
    flag: str = "--set",
) -> None:
    """Report the `settings` that fall in `unread`: keys or tables that the command ignores."""
    keys = [setting.partition("=")[0].strip() for setting in settings or ()]
    for key in keys:
        if any(f"{key}.".startswith(f"{table}.") for table in unread):
            terminal.note_unused(f"{flag} {key}", reason)


def note_contaminants(terminal: Terminal, settings: Sequence[str] | None) -> None:
    """Report any of `settings` that is a contaminant's, in a command that makes no data."""
    note_unread(terminal, settings, ["contaminants"], "The model leaves contaminants out.")


def note_own_gaps(terminal: Terminal, settings: Sequence[str] | None, data: object) -> None:
    """Report any of `settings` on the gaps, unless `data` are a spectrum that states none."""
    if getattr(data, "gaps_stated", True):
        note_unread(terminal, settings, ["gaps"], GAPS_FROM_DATA)


def _flags(options: dict[str, object]) -> Iterator[str]:
    """The flags of the options that are set. A seed of 0 is set."""
    for name, value in options.items():
        if value is not None and value is not False:
            yield "--" + name.replace("_", "-")
