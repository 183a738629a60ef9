"""Create and open our own HDF5 files, with the header that all of them carry.

The header is a set of attributes on the root group:

    format            "chirpfield"
    kind              what the file holds: "strain", "spectrum", ...
    format_version    raised whenever older readers would misread the file
    package_version   the chirpfield that wrote it
    scenario, seed    TOML text and decimal text; both are left out of public challenge data
    warnings          only if there are any: what was assumed or left out as the data were read
"""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version

import h5py

from ..common.errors import InputError
from ..common.paths import PathLike, user_path
from ..common.table_files.hdf5_access import as_text, is_hdf5, open_any_hdf5, text_attribute
from ..common.table_files.hdf5_access import (
    read_array as read_array,  # our files' readers take it here
)
from ..model import Scenario
from .atomic import atomic_path

FORMAT_NAME = "chirpfield"
FORMAT_VERSION = 2
"""The highest that can be read. Each file carries the lowest version that describes it."""


@dataclass(frozen=True)
class Header:
    """What one of our files holds, and how it was made.

    Attributes:
        kind: What the file holds: "strain", "spectrum", ...
        format_version: The version of its layout.
        package_version: The chirpfield that wrote it.
        scenario_text: The scenario as TOML, or None in blind data.
        seed: The seed, or None in blind data.
    """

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
    format_version: int = 1,
    warnings: Sequence[str] = (),
) -> Iterator[h5py.File]:
    """Yield a new file with its header, which appears at `path` only once it is complete.

    Args:
        path: The file to write.
        kind: What it holds, for the header.
        scenario: The scenario to record, if any.
        seed: The seed to record, if any.
        force: Whether an existing file may be replaced.
        streamed: Write straight to the disk, for a file that may not fit in memory. Otherwise it
            is built in memory, because the HDF5 library does not recover from a full disk.
        format_version: 2 if it holds something that readers of version 1 would overlook.
        warnings: Those of the data that it holds.
    """
    with atomic_path(path, force) as partial:
        image = io.BytesIO()
        with h5py.File(partial if streamed else image, "w") as file:
            file.attrs["format"] = FORMAT_NAME
            file.attrs["kind"] = kind
            file.attrs["format_version"] = format_version
            file.attrs["package_version"] = version("chirpfield")
            if scenario is not None:
                file.attrs["scenario"] = scenario.to_toml()
            if seed is not None:
                file.attrs["seed"] = str(seed)  # drawn seeds outgrow every HDF5 integer
            if warnings:
                file.attrs["warnings"] = list(warnings)
            yield file
        if not streamed:
            partial.write_bytes(image.getbuffer())


@contextmanager
def open_hdf5(path: PathLike, kind: str | None = None) -> Iterator[h5py.File]:
    """Yield any HDF5 file for reading, or only our own file of the given `kind`.

    Damage and missing items met inside the `with` block become an InputError too.
    """
    with open_any_hdf5(path) as file:
        if kind is not None:
            _require_kind(file, kind)
        yield file


def read_header(file: h5py.File) -> Header | None:
    """The header of an open file, or None if another program wrote the file."""
    if text_attribute(file, "format") != FORMAT_NAME:
        return None
    seed = text_attribute(file, "seed")
    header = Header(
        kind=text_attribute(file, "kind"),
        format_version=int(as_text(file.attrs["format_version"])),  # netCDF makes it an array
        package_version=text_attribute(file, "package_version"),
        scenario_text=text_attribute(file, "scenario") or None,
        seed=int(seed) if seed else None,
    )
    if header.format_version > FORMAT_VERSION:
        raise InputError(
            f"{file.filename} has format version {header.format_version}, and this chirpfield "
            f"reads up to {FORMAT_VERSION}. Upgrade chirpfield to {header.package_version}."
        )
    return header


def stored_warnings(file: h5py.File) -> tuple[str, ...]:
    """The warnings that `create_hdf5` kept, if the file is one of ours."""
    ours = text_attribute(file, "format") == FORMAT_NAME
    return tuple(map(as_text, file.attrs.get("warnings", ()))) if ours else ()


def header_of(path: PathLike) -> Header | None:
    """The header of the file at `path`, or None if that is not one of our HDF5 files."""
    if not (user_path(path).is_file() and is_hdf5(path)):
        return None
    with open_hdf5(path) as file:
        return read_header(file)


def _require_kind(file: h5py.File, kind: str) -> None:
    header = read_header(file)
    if header is None:
        raise InputError(f"{file.filename} was not written by chirpfield. Give a {kind} file.")
    if header.kind != kind:
        raise InputError(f"{file.filename} is a {header.kind} file. Give a {kind} file.")
