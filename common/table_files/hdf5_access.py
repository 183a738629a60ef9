"""Open anybody's HDF5 file for reading, and say truly what is wrong if that fails."""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..errors import InputError
from ..memory import require_memory
from ..paths import PathLike, user_path
from ..text.encoding import first_bytes

MAX_HDF5_ITEMS = 100_000  # groups and datasets in one file
ASTROPY_SUFFIX = "__table_column_meta__"  # of the dataset in which astropy describes a table

# What h5py raises, by the layer at which it meets damage or a missing item.
_DAMAGE = (OSError, KeyError, RuntimeError, ValueError, TypeError)
# How the HDF5 library says that a file is in use, where it gives no error number.
_IN_USE = re.compile(r"already open|unable to lock|locking.* match|SWMR.* flag", re.IGNORECASE)
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, 524)  # 524 is Linux's own ENOTSUPP


def is_hdf5(path: PathLike) -> bool:
    """Tell whether a file is HDF5, or say why it cannot be read at all."""
    path = user_path(path)
    if first_bytes(path).startswith(b"\x89HDF"):
        return True
    with _diagnosed(path, _DAMAGE):
        return bool(h5py.is_hdf5(path))  # the signature may follow a user block, as MATLAB's does


@contextmanager
def open_any_hdf5(
    path: PathLike, damage: tuple[type[Exception], ...] = _DAMAGE
) -> Iterator[h5py.File]:
    """Yield a file for reading.

    Args:
        path: The file.
        damage: The errors that are blamed on the file, if the `with` block raises them.
    """
    path = user_path(path)
    if not is_hdf5(path):
        raise InputError(f"{path} is not an HDF5 file, or is damaged. Check the name.")
    with _diagnosed(path, damage), h5py.File(path, "r") as file:
        yield file


def hdf5_datasets(file: h5py.File) -> dict[str, h5py.Dataset]:
    """Return every dataset of data by its full name. Links to other files are not followed."""
    names: list[str] = []

    def note(name: str) -> bool | None:
        names.append(name)
        return True if len(names) > MAX_HDF5_ITEMS else None  # anything but None ends the visit

    if file.visit(note):
        raise InputError(
            f"{file.filename} has more than {MAX_HDF5_ITEMS:,} groups and datasets. "
            "Store each column as one array."
        )
    items = ((name, file[name]) for name in names if not name.endswith(ASTROPY_SUFFIX))
    return {name: item for name, item in items if isinstance(item, h5py.Dataset) and item.size}


def read_array(group: h5py.Group, name: str) -> Any:
    """The whole dataset `name`, refused before it is read if it would not fit in memory."""
    dataset = group[name]
    if not isinstance(dataset, h5py.Dataset):
        raise TypeError(f"{name!r} is not a dataset")
    require_memory(dataset.nbytes, f"Reading {name!r}", "Use a smaller file.")
    return decodable(dataset)[()]


def decodable(dataset: h5py.Dataset) -> h5py.Dataset:
    """Return the dataset, or refuse it if h5py lacks the filter that compressed it."""
    settings = dataset.id.get_create_plist()
    for code, _, _, name in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{dataset.file.filename}:{dataset.name} is compressed with "
                f"{as_text(name) or code!r}, which h5py cannot undo. Write it again with zlib "
                "(gzip) or without compression."
            )
    return dataset


def text_attribute(item: h5py.HLObject, *names: str) -> str:
    """Return the first of the named attributes that exists, as text, or else ""."""
    return as_text(next((item.attrs[name] for name in names if name in item.attrs), ""))


def as_text(value: Any) -> str:
    """The text in a value from an HDF5 file, however it was stored."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, h5py.Empty):
        return ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


@contextmanager
def _diagnosed(path: Path, damage: tuple[type[Exception], ...]) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except damage as error:
        raise InputError(f"{path} {_diagnosis(error)}") from error


def _diagnosis(error: Exception) -> str:
    number = getattr(error, "errno", None)
    if number in _NO_LOCKS:
        return (
            "is on a file system that has no locks. Set the environment variable "
            "HDF5_USE_FILE_LOCKING=FALSE, or copy it to another disk."
        )
    if number == errno.EAGAIN or _IN_USE.search(str(error)):
        return (
            "is open elsewhere, in this program or another, such as a notebook or a job that is "
            "still writing it. Close it there, and try again."
        )
    if isinstance(error, PermissionError):
        return "may not be read. Check its permissions."
    return f"is damaged or incomplete: {error}. Copy it or make it again."
