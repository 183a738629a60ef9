"""Write files whole or not at all, and never over an earlier result unasked.

Everything is written under a hidden name beside its destination, flushed to the disk, and only then
renamed. An error or an interrupt removes the hidden file and leaves the destination as it was.
"""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..common.errors import InputError
from ..common.paths import PathLike as PathLike
from ..common.paths import user_path

_FORCE = {"force=True": "--force"}


def check_writable(path: PathLike, force: bool = False, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse a file that could not be written. Call this before long work starts.

    Args:
        path: The file to be written. Missing folders above it will be made.
        force: Whether an existing file may be replaced.
        inputs: The files that the job reads, which are never replaced.
    """
    path = user_path(path)
    with _explained(path):
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file inside it.")
        if path.exists():
            if not path.is_file():
                raise InputError(f"{path} is not an ordinary file. Choose another name.")
            if any(source.exists() and path.samefile(source) for source in map(user_path, inputs)):
                raise InputError(f"{path} is also an input. Choose another name for the output.")
            if not force:
                raise InputError(
                    f"{path} exists. Choose another name, or replace it with `force=True`.",
                    flags=_FORCE,
                )
        _probe(path.resolve().parent)


def check_outputs(
    outputs: Iterable[PathLike | None], force: bool = False, inputs: Iterable[PathLike | None] = ()
) -> None:
    """`check_writable` for each output that is wanted. No two may share a name."""
    taken = [user_path(source) for source in inputs if source is not None]
    for output in (user_path(output) for output in outputs if output is not None):
        if output.resolve() in map(Path.resolve, taken):
            raise InputError(f"{output} is named for two purposes. Give each file its own name.")
        check_writable(output, force, taken)
        taken.append(output)


def check_directory(path: PathLike, force: bool = False) -> None:
    """Refuse a folder that could not be filled, or that holds something already unless `force`."""
    path = user_path(path)
    with _explained(path):
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file, and a folder is needed. Choose another name.")
        if path.exists() and not force and any(path.iterdir()):
            raise InputError(
                f"The folder {path} is not empty. Choose another, or write into it with "
                "`force=True`.",
                flags=_FORCE,
            )
        _probe(path.resolve())


@contextmanager
def atomic_path(path: PathLike, force: bool = False) -> Iterator[Path]:
    """Yield a temporary name, and give what is written there the name `path` on success."""
    check_writable(path, force)
    target = user_path(path).resolve()
    partial = target.with_name(_hidden_name(target.suffix))
    with _explained(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            _flush(partial)
            check_writable(path, force)  # another job may have taken the name meanwhile
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)


@contextmanager
def atomic_directory(path: PathLike, force: bool = False) -> Iterator[Path]:
    """Yield a temporary folder, and move what is written there into `path` on success.

    With `force`, files of the same names are replaced. Nothing else in `path` is ever deleted.
    """
    check_directory(path, force)
    target = user_path(path).resolve()
    partial = (target if target.exists() else target.parent) / _hidden_name()
    with _explained(path):
        partial.mkdir(parents=True)
        try:
            yield partial
            _merge(partial, target)
        finally:
            shutil.rmtree(partial, ignore_errors=True)


def write_text(path: PathLike, text: str, force: bool = False) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path, force) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace", newline="")


def _hidden_name(suffix: str = "") -> str:
    """The suffix is kept because some writers choose their format by it."""
    return f".partial-{secrets.token_hex(6)}{suffix}"


def _flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def _merge(source: Path, target: Path) -> None:
    if source.is_dir() and target.is_dir():
        for child in sorted(source.iterdir()):
            _merge(child, target / child.name)
    else:
        source.replace(target)


def _probe(folder: Path) -> None:
    """Try a nameless file in `folder`, or in its nearest ancestor if it is yet to be made."""
    existing = next(place for place in (folder, *folder.parents) if place.exists())
    with tempfile.TemporaryFile(dir=existing):
        pass


@contextmanager
def _explained(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(f"Cannot write {path}: {cause}. Choose another place.") from error
