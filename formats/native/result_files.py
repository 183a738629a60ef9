"""Forecasts and posteriors in HDF5.

Each array of the result is a dataset under the field's own name. Its other fields form one JSON
object, in the attribute `fields`.
"""

import dataclasses
import json
from typing import Any

import h5py
import numpy as np

from ...inference import Forecast, Posterior
from ...model import Scenario
from ...storage.atomic import PathLike
from ...storage.hdf5 import create_hdf5, open_hdf5, read_array


def write_forecast(
    path: PathLike, forecast: Forecast, *, scenario: Scenario | None = None, force: bool = False
) -> None:
    """Write a Fisher forecast. Its matrices are in the logarithms of the parameters."""
    with create_hdf5(path, "forecast", scenario=scenario, force=force) as file:
        _store(file, forecast)


def read_forecast(path: PathLike) -> Forecast:
    """The inverse of `write_forecast`."""
    with open_hdf5(path, "forecast") as file:
        return Forecast(**_load(file, Forecast))


def write_posterior(
    path: PathLike, posterior: Posterior, *, scenario: Scenario | None = None, force: bool = False
) -> None:
    """Write a chain, in SI units, with its diagnostics."""
    with create_hdf5(
        path, "posterior", scenario=scenario, seed=posterior.seed, force=force
    ) as file:
        _store(file, posterior)


def read_posterior(path: PathLike) -> Posterior:
    """The inverse of `write_posterior`."""
    with open_hdf5(path, "posterior") as file:
        posterior = Posterior(**_load(file, Posterior))
        if np.shape(posterior.chain)[2:] != (len(posterior.names),):
            raise ValueError("the chain does not match the parameters' names")
        return posterior


def _store(file: h5py.File, result: Forecast | Posterior) -> None:
    fields = {}
    for field in dataclasses.fields(result):
        value = getattr(result, field.name)
        if isinstance(value, np.ndarray):
            file.create_dataset(field.name, data=value, fletcher32=value.size > 1)
        else:
            fields[field.name] = value.item() if isinstance(value, np.generic) else value
    file.attrs["fields"] = json.dumps(fields)


def _load(file: h5py.File, result_type: type) -> dict[str, Any]:
    fields = json.loads(file.attrs["fields"])
    names = [field.name for field in dataclasses.fields(result_type)]
    values = {name: read_array(file, name) if name in file else fields[name] for name in names}
    return {name: tuple(v) if isinstance(v, list) else v for name, v in values.items()}
