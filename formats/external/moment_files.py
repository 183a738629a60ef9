"""Other people's theories and ensembles of spectra, in .npy and HDF5 files, read piece by piece."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...common.errors import InputError
from ...common.paths import PathLike, user_path
from ...common.table_files.hdf5_access import decodable, is_hdf5, open_any_hdf5
from ...common.types import Array
from ...model import Spectrum
from ...storage.hdf5 import header_of
from ...validation.moment_test.user_theory import UserTheory
from ..native.spectrum_file import read_spectrum

SUFFIXES = (".npy", ".h5", ".hdf5", ".hdf")
"""The files that are taken from a folder."""


@contextmanager
def open_theory(mean: PathLike, covariance: PathLike | None = None) -> Iterator[UserTheory]:
    """Yield the theory in two files, or in the datasets `mean` and `covariance` of one HDF5 file.

    The arrays have the shapes that `UserTheory` describes, and stay on the disk.

    Args:
        mean: A .npy or HDF5 file with the mean of each pixel, in SI units.
        covariance: The same for the covariance, unless it is in the file `mean`.
    """
    if covariance is None and not is_hdf5(mean):
        raise InputError(f"{mean} can hold only one array. Give a mean and a covariance.")
    with ExitStack() as files:
        yield UserTheory(
            files.enter_context(_open_array(user_path(mean), "mean", alone=covariance is not None)),
            files.enter_context(
                _open_array(
                    user_path(covariance or mean), "covariance", alone=covariance is not None
                )
            ),
        )


def read_ensemble(paths: PathLike | Iterable[PathLike]) -> Iterator[Spectrum | Array]:
    """The spectra in these files and folders, one at a time.

    A file is one of our spectrum files, or holds an array (realisations, n_f, n_tau) or (n_f,
    n_tau). In HDF5 that is the dataset `power`, or the only dataset with two dimensions or more.

    Args:
        paths: A file or a folder, or several. Each spectrum is an independent realisation.
    """
    given = [paths] if isinstance(paths, str) or not isinstance(paths, Iterable) else paths
    files = [file for path in given for file in _files(user_path(path))]
    if len({file.resolve() for file in files}) < len(files):
        raise InputError("The ensemble names a file twice. Give independent realisations.")
    for file in files:
        header = header_of(file)
        if header is not None:
            yield read_spectrum(file)
            continue
        with _open_array(file, "power", alone=True) as array:
            if array.ndim not in (2, 3):
                raise InputError(
                    f"{file} holds an array of shape {array.shape}. Give (realisations, "
                    "frequencies, times), or (frequencies, times) for one spectrum."
                )
            yield from (np.array(each) for each in (array if array.ndim == 3 else [array]))


def _files(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the name.")
    if not path.is_dir():
        return [path]
    visible = (file for file in path.iterdir() if not file.name.startswith("."))
    files = sorted(file for file in visible if file.suffix.lower() in SUFFIXES)
    if not files:
        raise InputError(f"The folder {path} holds no {', '.join(SUFFIXES)} file. Check the name.")
    return files


@contextmanager
def _open_array(path: Path, name: str, alone: bool) -> Iterator[Any]:
    """A memory map, or the dataset `name`. If `alone`, a file's only table may have any name."""
    if not is_hdf5(path):
        yield _memory_map(path)
        return
    # The caller works inside this block, and its other errors are no fault of the file.
    with open_any_hdf5(path, damage=(OSError,)) as file:
        found: list[str] = []
        file.visit(found.append)
        datasets = [key for key in found if isinstance(file[key], h5py.Dataset)]
        named = [key for key in datasets if key.rpartition("/")[2].lower() == name]
        tables = [key for key in datasets if file[key].ndim >= 2]
        choices = named or (tables if alone else [])
        if len(choices) != 1:
            raise InputError(
                f"{path} needs one dataset called {name!r}. It has: "
                f"{', '.join(datasets[:8]) or 'none'}."
            )
        yield decodable(file[choices[0]])


def _memory_map(path: Path) -> Any:
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except (ValueError, EOFError, OverflowError) as error:
        raise InputError(
            f"{path} is neither HDF5 nor a whole .npy file of numbers ({error}). Save the array "
            "again with numpy.save."
        ) from error
