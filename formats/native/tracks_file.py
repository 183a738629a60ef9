"""Files of the user's own waveforms, which a population's `from_tracks` names."""

import numpy as np

from ...common.paths import PathLike, user_path
from ...model import Tracks
from ...model.arguments import public
from ...model.lines.tracks_file import read_tracks_file
from ...model.lines.user_tracks import UNITS
from ...storage.hdf5 import create_hdf5


@public
def write_tracks(path: PathLike, tracks: Tracks, *, force: bool = False) -> None:
    """Store waveforms of your own, so that a scenario can name them without your code.

    Args:
        path: The HDF5 file to write.
        tracks: What `Tracks.from_function` gave.
        force: Whether an existing file may be replaced.
    """
    with create_hdf5(path, "tracks", force=force) as file:
        for index, template in enumerate(tracks.templates):
            group = file.create_group(f"templates/{index}")
            for key, values in template._asdict().items():
                if np.size(values):
                    group[key] = values
                    group[key].attrs.update({"unit": UNITS[key]} if key in UNITS else {})


@public
def read_tracks(path: PathLike) -> Tracks:
    """The waveforms in a file of tracks, checked as `Tracks.from_function` checks them.

    Args:
        path: What `write_tracks` wrote, or a file of the same layout.
    """
    return read_tracks_file(user_path(path))
