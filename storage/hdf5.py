"""Open HDF5 files with clear errors, and keep the header that all of our own files carry.

The header is a set of attributes on the root group:

    format            "chirpfield"
    kind              what the file holds: "strain", "spectrum", ...
    format_version    raised whenever older readers would misread the file
    package_version   the chirpfield that wrote it
    scenario, seed    TOML text and decimal text; both are left out of public challenge data
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5py

from ..common.errors import InputError
from ..common.memory import require_memory
from ..model import Scenario
from .atomic import PathLike, atomic_path

FORMAT_NAME = "chirpfield"
FORMAT_VERSION = 1

# What h5py raises, by the layer at which it meets damage or a missing item.
_DAMAGE = (OSError, KeyError, RuntimeError, ValueError, TypeError)


@dataclass(frozen=True)
class Header:
    """What one of our files holds, and how it was made."""

    kind: str
    format_version: int
    package_version: str
    scenario_text: str | None
    seed: int | None

    @property
    def scenario(self) -> Scenario | None:
        """The recorded scenario, if there is one."""
        return None if self.scenario_text is None else Scenario.from_toml(self.scenario_text)


@contextmanager
def create_hdf5(
    path: PathLike,
    kind: str,
    *,
    scenario: Scenario | None = None,
    seed: int | None = None,
    force: bool = False,
    streamed: bool = False,
) -> Iterator[h5py.File]:
    """Yield a new file with its header, which appears at `path` only once it is complete.

    The file is built in memory, because the HDF5 library does not recover from a full disk.
    `streamed` writes straight to the disk instead, for files that may not fit in memory.
    """
    with atomic_path(path, force) as partial:
        image = io.BytesIO()
        with h5py.File(partial if streamed else image, "w") as file:
            file.attrs["format"] = FORMAT_NAME
            file.attrs["kind"] = kind
            file.attrs["format_version"] = FORMAT_VERSION
            file.attrs["package_version"] = version("chirpfield")
            if scenario is not None:
                file.attrs["scenario"] = scenario.to_toml()
            if seed is not None:
                file.attrs["seed"] = str(seed)  # drawn seeds outgrow every HDF5 integer
            yield file
        if not streamed:
            partial.write_bytes(image.getbuffer())


@contextmanager
def open_hdf5(path: PathLike, kind: str | None = None) -> Iterator[h5py.File]:
    """Yield any HDF5 file for reading, or only our own file of the given `kind`.

    Damage and missing items met inside the `with` block become an InputError too.
    """
    path = Path(path)
    if not path.is_file():
        found = "is not a file" if path.exists() else "does not exist"
        raise InputError(f"{path} {found}. Check the name.")
    try:
        if not h5py.is_hdf5(path):
            raise InputError(f"{path} is not an HDF5 file, or is damaged. Check the name.")
        with h5py.File(path, "r") as file:
            if kind is not None:
                _require_kind(file, kind)
            yield file
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{path} may not be read. Check its permissions.") from error
    except _DAMAGE as error:
        raise InputError(
            f"{path} is damaged or incomplete: {error}. Copy it or make it again."
        ) from error


def read_header(file: h5py.File) -> Header | None:
    """The header of an open file, or None if another program wrote the file."""
    if _text(file, "format") != FORMAT_NAME:
        return None
    seed = _text(file, "seed")
    header = Header(
        kind=str(_text(file, "kind")),
        format_version=int(file.attrs["format_version"]),
        package_version=str(_text(file, "package_version")),
        scenario_text=_text(file, "scenario"),
        seed=None if seed is None else int(seed),
    )
    if header.format_version > FORMAT_VERSION:
        raise InputError(
            f"{file.filename} has format version {header.format_version}, and this chirpfield "
            f"reads up to {FORMAT_VERSION}. Upgrade chirpfield to {header.package_version}."
        )
    return header


def header_of(path: PathLike) -> Header | None:
    """The header of the file at `path`, or None if that is not one of our HDF5 files."""
    if not (Path(path).is_file() and h5py.is_hdf5(path)):
        return None
    with open_hdf5(path) as file:
        return read_header(file)


def read_array(group: h5py.Group, name: str) -> Any:
    """A whole dataset, refused before it is read if it would not fit in memory."""
    dataset = group[name]
    if not isinstance(dataset, h5py.Dataset):
        raise TypeError(f"{name!r} is not a dataset")
    require_memory(dataset.nbytes, f"Reading {name!r}", "Use a smaller file.")
    return dataset[()]


def _require_kind(file: h5py.File, kind: str) -> None:
    header = read_header(file)
    if header is None:
        raise InputError(f"{file.filename} was not written by chirpfield. Give a {kind} file.")
    if header.kind != kind:
        raise InputError(f"{file.filename} is a {header.kind} file. Give a {kind} file.")


def _text(file: h5py.File, name: str) -> str | None:
    value = file.attrs.get(name)
    if value is None:
        return None
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
