"""File names as people give them."""

import os
from pathlib import Path

from .errors import InputError

PathLike = str | os.PathLike[str]


def user_path(path: PathLike) -> Path:
    """The path with a leading `~` expanded, which a shell would do but Python does not."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"A path cannot be of type {type(path).__name__}. Give a file's name, as text or as "
            "a Path."
        )
    # Path.expanduser would raise on a file called "~draft.csv".
    name = os.path.expanduser(os.fsdecode(path))  # noqa: PTH111
    if "\0" in name:
        raise InputError(f"{name[:60]!r} holds a null character. Give a file's name.")
    return Path(name)
