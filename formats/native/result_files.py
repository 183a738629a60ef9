"""Forecasts, posteriors, comparisons and validations in HDF5.

Each array of the result is a dataset under the field's own name, or within a part of the result
under a path such as `profiles/0/measured`. The other fields form one JSON object, in the attribute
`fields`, with numbers that are not finite as the text "inf", "-inf" or "nan". A posterior's
screening is the group of `Screening.to_arrays`.
"""

import dataclasses
import functools
import json
import math
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import h5py
import numpy as np

from ...inference import Forecast, ModelComparison, Posterior, Screening
from ...model import Scenario
from ...model.arguments import public
from ...storage.atomic import PathLike
from ...storage.hdf5 import create_hdf5, open_hdf5, read_array
from ...validation import Validation

_field_types = functools.cache(get_type_hints)


@public
def write_forecast(
    path: PathLike, forecast: Forecast, *, scenario: Scenario | None = None, force: bool = False
) -> None:
    """Write a Fisher forecast. Its matrices are in the logarithms of the parameters.

    Args:
        path: The HDF5 file to write.
        forecast: What `fisher` returned.
        scenario: Recorded in the file, if given.
        force: Whether to replace a file that exists.
    """
    with create_hdf5(path, "forecast", scenario=scenario, force=force) as file:
        _store(file, forecast)


def read_forecast(path: PathLike) -> Forecast:
    """The forecast that `write_forecast` stored in the HDF5 file at `path`."""
    with open_hdf5(path, "forecast") as file:
        return _load(file, Forecast)


@public
def write_posterior(
    path: PathLike, posterior: Posterior, *, scenario: Scenario | None = None, force: bool = False
) -> None:
    """Write a chain, in SI units, with its diagnostics.

    Args:
        path: The HDF5 file to write.
        posterior: What `sample` returned.
        scenario: Recorded in the file, if given.
        force: Whether to replace a file that exists.
    """
    with create_hdf5(
        path, "posterior", scenario=scenario, seed=posterior.seed, force=force
    ) as file:
        _store(file, posterior)


def read_posterior(path: PathLike) -> Posterior:
    """The posterior that `write_posterior` stored in the HDF5 file at `path`."""
    with open_hdf5(path, "posterior") as file:
        posterior = _load(file, Posterior)
        if np.shape(posterior.chain)[2:] != (len(posterior.names),):
            raise ValueError("the chain does not match the parameters' names")
    if posterior.fit is None:  # version 0.1 let a posterior pass that it said not to trust
        doubts = tuple(warning for warning in posterior.warnings if "Do not trust" in warning)
        return dataclasses.replace(posterior, doubts=posterior.doubts or doubts)
    return posterior


@public
def write_comparison(path: PathLike, comparison: ModelComparison, *, force: bool = False) -> None:
    """Write a comparison of models whole, with the scenario of each.

    Args:
        path: The HDF5 file to write.
        comparison: What `compare` returned.
        force: Whether to replace a file that exists.
    """
    with create_hdf5(path, "comparison", seed=comparison.seed, force=force) as file:
        _store(file, comparison)


def read_comparison(path: PathLike) -> ModelComparison:
    """The comparison that `write_comparison` stored in the HDF5 file at `path`."""
    with open_hdf5(path, "comparison") as file:
        found: ModelComparison = _load(file, ModelComparison)
        shapes = found.by_fold.shape[1:], found.prior_probabilities.shape, (len(found.fits),)
        if set(shapes) != {(len(found.names),)} or found.covariance.shape != 2 * shapes[0]:
            raise ValueError("the evidences do not match the models' names")
        return found


@public
def write_validation(
    path: PathLike, validation: Validation, *, scenario: Scenario | None = None, force: bool = False
) -> None:
    """Write a validation whole: every check, and all that its tables and figures need.

    Args:
        path: The HDF5 file to write.
        validation: What `validate` returned.
        scenario: Recorded in the file, if given.
        force: Whether to replace a file that exists.
    """
    # Readers of version 1 would take a shape's check for that of a single frequency or time.
    with create_hdf5(
        path, "validation", scenario=scenario, seed=validation.seed, force=force, format_version=2
    ) as file:
        _store(file, validation)


def read_validation(path: PathLike) -> Validation:
    """The validation that `write_validation` stored in the HDF5 file at `path`."""
    with open_hdf5(path, "validation") as file:
        validation: Validation = _load(file, Validation)
        if not validation.checks:  # which would read as a pass
            raise ValueError("it holds no check")
        return validation


def _store(file: h5py.File, result: Any) -> None:
    file.attrs["fields"] = json.dumps(_encode(file, "", result))


def _load(file: h5py.File, result_type: type) -> Any:
    return _decode(file, "", json.loads(file.attrs["fields"]), result_type)


def _encode(file: h5py.File, path: str, value: Any) -> Any:
    """`value` as JSON, less its arrays, which go into the file under `path`."""
    if isinstance(value, Screening):
        for name, array in value.to_arrays().items():
            file.create_dataset(f"{path}/{name}", data=array, fletcher32=array.size > 1)
        return {}
    if dataclasses.is_dataclass(value):
        fields = {}
        for field in dataclasses.fields(value):
            item, place = getattr(value, field.name), f"{path}/{field.name}"
            if isinstance(item, np.ndarray):
                file.create_dataset(place, data=item, fletcher32=item.size > 1)
            else:
                fields[field.name] = _encode(file, place, item)
        return fields
    if isinstance(value, tuple):
        return [_encode(file, f"{path}/{index}", item) for index, item in enumerate(value)]
    value = value.item() if isinstance(value, np.generic) else value
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _decode(file: h5py.File, path: str, value: Any, kind: Any) -> Any:
    """The inverse of `_encode`, for a value annotated as `kind`.

    A field that the file lacks takes its default, so that older files open as results grow.
    """
    if get_origin(kind) in (Union, UnionType):
        if value is None:
            return None
        kind = next(each for each in get_args(kind) if each is not NoneType)
    if kind is Screening:
        return Screening.from_arrays({name: read_array(file[path], name) for name in file[path]})
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        fields = {}
        for field in dataclasses.fields(kind):
            name, place = field.name, f"{path}/{field.name}"
            if name in value:
                fields[name] = _decode(file, place, value[name], _field_types(kind)[name])
            elif place in file:
                fields[name] = read_array(file, place)
        return kind(**fields)
    if get_origin(kind) is tuple:
        each = get_args(kind)[0]
        return tuple(_decode(file, f"{path}/{i}", item, each) for i, item in enumerate(value))
    return float(value) if kind is float else value
