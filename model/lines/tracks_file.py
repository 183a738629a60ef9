"""Reading a file of the user's own waveforms: an HDF5 group for each template."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...common.errors import InputError
from .user_tracks import MOST_VALUES, Tracks

FORMAT_VERSION = 1


def read_tracks_file(path: Path) -> Tracks:
    """The tracks in the file at `path`. Templates are taken in the order of their names."""
    try:
        with h5py.File(path, "r") as file:
            version, groups = file.attrs.get("format_version"), file.get("templates")
            if not isinstance(groups, h5py.Group) or version is None:
                raise InputError(
                    f"{path} is no file of tracks: it needs the attribute format_version and the "
                    "group templates. Write it with write_tracks."
                )
            if not np.array_equal(version, FORMAT_VERSION):
                raise InputError(
                    f"{path} has the format version {version}, and this chirpfield reads "
                    f"{FORMAT_VERSION}. Upgrade it."
                )
            names = sorted(groups, key=lambda name: (len(name), name))
            return Tracks.from_function(lambda name: _fields(groups[name], path), names, path.name)
    except (OSError, KeyError) as error:
        reason = "there is no such file" if not path.exists() else "it is damaged, or is not HDF5"
        raise InputError(f"Cannot read {path}: {reason}. Write it with write_tracks.") from error


def _fields(group: Any, path: Path) -> dict[str, Any]:
    fields = dict(group.attrs)
    for key, dataset in group.items() if isinstance(group, h5py.Group) else ():
        if not isinstance(dataset, h5py.Dataset) or dataset.dtype.kind not in "iufc":
            raise InputError(f"{path}: {dataset.name} holds no numbers. Remove or replace it.")
        if dataset.size > MOST_VALUES:
            raise InputError(f"{path}: {dataset.name} has over {MOST_VALUES:,} values. Give fewer.")
        fields[key], unit = dataset[()], dataset.attrs.get("unit")
        if unit is not None:
            from astropy import units  # slow to import

            try:
                fields[key] = units.Quantity(fields[key], unit)
            except (ValueError, TypeError):
                raise InputError(
                    f"{path}: {dataset.name} has the unknown unit {unit!r}. Use one such as 's'."
                ) from None
    return fields
