"""The one error type for bad input."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches


class InputError(ValueError):
    """Something a user gave us is wrong. The message names the cause and the remedy.

    The library words its messages for Python, and puts an argument between backticks.

    Attributes:
        flags: What the command line says in place of each such argument, as in
            `{"force=True": "--force"}`.
    """

    def __init__(self, *args: object, flags: Mapping[str, str] | None = None) -> None:
        super().__init__(*args)
        self.flags = dict(flags or {})

    def for_shell(self) -> str:
        """The message with flags for arguments, also those of any error that it quotes."""
        message = str(self)
        error: BaseException | None = self
        while isinstance(error, InputError):
            for argument, flag in error.flags.items():
                message = message.replace(f"`{argument}`", flag)
            error = error.__context__
        return message


class NoEffectWarning(UserWarning):
    """A setting is valid, but changes nothing. The message names it."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to `word`, or else lists them all."""
    choices = list(choices)
    nearest = get_close_matches(word, choices, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    return f"Choose from: {', '.join(choices)}." if choices else "There are none to choose from."
