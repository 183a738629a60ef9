"""A posterior's draws in the forms that other programs read: CSV, and ArviZ's netCDF."""

import h5py
import numpy as np

from ...common.paths import PathLike
from ...common.types import Array
from ...inference import Posterior
from ...model.arguments import public
from ...model.parameters import dimension_of
from ...storage.hdf5 import create_hdf5
from ..spreadsheet import write_csv


@public
def export_csv(path: PathLike, posterior: Posterior, *, force: bool = False) -> None:
    """Write a row for each draw, and a column for each parameter, headed with its SI unit.

    Args:
        path: The file to write. Its last column is the format version.
        posterior: The result of `sample`.
        force: Whether an existing file may be replaced.
    """
    headings = [f"{name} [{_unit(name)}]" if _unit(name) else name for name in posterior.names]
    write_csv(path, headings, posterior.samples.tolist(), force)


@public
def export_arviz(path: PathLike, posterior: Posterior, *, force: bool = False) -> None:
    """A file for `arviz.from_netcdf`, in SI units. As in `arviz.from_emcee`, a walker is a chain.

    netCDF-4 is HDF5 with named dimensions, so ArviZ is not needed to write it. A variable's name
    cannot hold a slash: there it becomes an underscore, and `long_name` keeps the true name.

    Args:
        path: The file to write.
        posterior: The result of `sample`.
        force: Whether an existing file may be replaced.
    """
    with create_hdf5(path, "chain", seed=posterior.seed, force=force) as file:
        draws = _group(file, "posterior", posterior)
        for name, values in zip(posterior.names, posterior.chain.T, strict=True):
            variable = _variable(draws, name.replace("/", "_"), values)
            variable.attrs.update(long_name=name, units=_unit(name) or "1")
        _variable(_group(file, "sample_stats", posterior), "lp", posterior.log_prob.T)


def _unit(name: str) -> str:
    dimension = dimension_of(name)
    return dimension.si_unit if dimension else ""


def _group(file: h5py.File, name: str, posterior: Posterior) -> h5py.Group:
    steps, walkers = posterior.log_prob.shape
    group = file.create_group(name, track_order=True)
    group.attrs["inference_library"] = "chirpfield"
    for dimension, size in (("chain", walkers), ("draw", steps)):
        group.create_dataset(dimension, data=np.arange(size)).make_scale(dimension)
    return group


def _variable(group: h5py.Group, name: str, values: Array) -> h5py.Dataset:
    variable = group.create_dataset(name, data=values)
    for axis, dimension in enumerate(("chain", "draw")):
        variable.dims[axis].attach_scale(group[dimension])
    return variable
