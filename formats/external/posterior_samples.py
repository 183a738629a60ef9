"""Read posterior samples: our own results, text tables, ArviZ files and bilby results."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from ...common.errors import InputError
from ...common.paths import PathLike
from ...common.table_files.any_format import open_table
from ...common.table_files.hdf5_access import hdf5_datasets, is_hdf5, read_array
from ...common.table_files.hdf5_layouts import dataset_column, hdf5_tables
from ...common.table_files.stored_table import StoredTable
from ...common.text.column_units import Column, find_column, listed, name_key
from ...common.text.encoding import first_bytes, open_text, read_text
from ...common.text.reader import TableRows
from ...common.types import Array
from ...model import Prior
from ...model.parameters import dimension_of
from ...storage.hdf5 import open_hdf5, read_header

MAX_JSON_BYTES = 500_000_000

_DATASET_KEYS = ("dataset",)
_WEIGHT_KEYS = ("weight", "weights")
_LOG_WEIGHT_KEYS = ("logweight", "logweights", "lnweight", "logwt")
# A column without a unit is in the one that brings it within this factor of the prior's range.
# The candidates are a factor of 1000 or more apart.
_NEAR_PRIOR = 30.0


@dataclass(frozen=True)
class SubmittedSamples:
    """The posterior samples in one file.

    Attributes:
        draws: Equally weighted draws of shape (draws, parameters) in SI units, keyed by the file's
            `dataset` column, or by None if it has no such column.
        notes: What was assumed in reading them.
    """

    draws: dict[int | None, Array]
    notes: tuple[str, ...]


def read_samples(path: PathLike, names: Sequence[str], priors: Sequence[Prior]) -> SubmittedSamples:
    """Read the samples of some parameters.

    Args:
        path: Our own result, an ArviZ or bilby result, or any table.
        names: The parameters, such as "emri.count".
        priors: Their priors, which tell the unit of a column that states none.
    """
    table = _open(path, names)
    wanted = [_parameter_column(table, name) for name in names]
    extras = {
        keys: index
        for keys in (_DATASET_KEYS, _WEIGHT_KEYS, _LOG_WEIGHT_KEYS)
        if (index := find_column(table.columns, keys, path)) is not None
    }
    if len(set(wanted)) < len(wanted):
        raise InputError(f"{path}: one column fits two parameters. Spell each name exactly.")
    values = table.read(wanted + list(extras.values())).values
    draws, extra = values[:, : len(names)], dict(zip(extras, values.T[len(names) :], strict=True))
    notes = table.unused_warnings([*wanted, *extras.values()])
    for position, (name, prior) in enumerate(zip(names, priors, strict=True)):
        factor, note = _to_si(
            path, table.columns[wanted[position]], name, prior, draws[:, position]
        )
        draws[:, position] *= factor
        notes += note
    if extra.keys() - {_DATASET_KEYS}:
        notes.append("The samples were resampled by their weights.")
    by_dataset = {
        number: _resampled(path, draws[rows], {keys: x[rows] for keys, x in extra.items()})
        for number, rows in rows_by_dataset(path, extra.get(_DATASET_KEYS))
    }
    return SubmittedSamples(by_dataset, tuple(notes))


def _open(path: PathLike, names: Sequence[str]) -> StoredTable:
    if is_hdf5(path):
        with open_hdf5(path) as file:
            group, header = file.get("posterior"), read_header(file)
            if isinstance(group, h5py.Group) and "pandas_type" not in group.attrs:
                return _posterior_group(path, group)
            if "posterior" in (tables := hdf5_tables(file)):
                return tables["posterior"]
        if header is not None:
            return _own_table(path)
    elif not first_bytes(path).startswith(np.lib.format.MAGIC_PREFIX):
        with open_text(path) as stream:
            if stream.read(1000).lstrip().startswith(("{", "[{")):
                return _json_table(path)
    return open_table(path, [name_key(name) for name in names])


def _own_table(path: PathLike) -> StoredTable:
    from ..native.result_files import read_posterior  # it loads the samplers, which takes a while

    posterior = read_posterior(path)
    units = [dimension.si_unit if (dimension := dimension_of(n)) else "" for n in posterior.names]
    return _held_table(path, list(map(Column, posterior.names, units)), list(posterior.samples.T))


def _posterior_group(path: PathLike, group: h5py.Group) -> StoredTable:
    """ArviZ (netCDF) and bilby both keep one dataset a parameter in the group `posterior`."""
    datasets = [d for n, d in hdf5_datasets(group.file).items() if n.startswith("posterior/")]
    series = [read_array(group, dataset.name) for dataset in datasets]
    return _held_table(path, list(map(dataset_column, datasets)), series)


def _json_table(path: PathLike) -> StoredTable:
    """bilby keeps the columns under posterior/content, and ArviZ under posterior."""
    text = read_text(path, MAX_JSON_BYTES)
    try:
        content = json.loads(text)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a result. Check the file.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}. Write it again.") from None
    for key in ("posterior", "content"):
        if isinstance(content, dict):
            content = content.get(key, content)
    if not isinstance(content, dict):
        raise InputError(f"{path} holds no samples. Give one list for each parameter, by name.")
    return _held_table(path, list(map(Column.from_label, content)), list(content.values()))


def _held_table(path: PathLike, columns: list[Column], series: list[Any]) -> StoredTable:
    """A table over values in memory. Only the columns that are asked for need hold numbers."""

    def blocks(wanted: Sequence[int], gaps: bool) -> Iterator[TableRows]:
        try:
            values = np.stack([np.asarray(series[i], dtype=float).ravel() for i in wanted], axis=1)
        except (ValueError, TypeError, OverflowError):
            raise InputError(
                f"{path}: the parameters are not lists of numbers of one length. Write it again."
            ) from None
        yield TableRows(values, np.arange(len(values)))

    return StoredTable(str(path), tuple(columns), None, blocks, row_name="sample")


def _parameter_column(table: StoredTable, name: str) -> int:
    """Find a parameter by its exact name, or else whatever its letter case and punctuation."""
    for index, column in enumerate(table.columns):
        if column.name.removeprefix("'") == name:
            return index
    # In a heading, the "min" of "emri.d_min" looks like a unit.
    keys = (name_key(name), Column.from_label(name).key)
    found = find_column(table.columns, keys, table.where)
    if found is None:
        names = [column.name for column in table.columns if column.name]
        raise InputError(
            f"{table.where} has no samples of {name!r}. Its columns are: {listed(names)}. "
            "Give one column for each free parameter, under that name."
        )
    return found


def _to_si(
    path: PathLike, column: Column, name: str, prior: Prior, values: Array
) -> tuple[float, list[str]]:
    """Return the factor that takes a column to SI, and a note if another unit was inferred."""
    dimension = dimension_of(name)
    if column.unit.strip("-") and name_key(column.name) == name_key(name):
        return column.factor(dimension.si_unit if dimension else "", path), []
    if dimension is None or not len(values):
        return 1.0, []
    middle = np.median(values)
    fitting = [
        (unit, size)
        for unit, size in ({dimension.si_unit: 1.0} | dimension.units).items()
        if prior.low / _NEAR_PRIOR < middle * size < prior.high * _NEAR_PRIOR
    ]
    if len(fitting) != 1:
        raise InputError(
            f"{path}: {name} is about {middle:.3g} and has no unit, and its prior does not tell "
            f"which is meant. Name the column '{name} [{list(dimension.units)[-1]}]', for example."
        )
    unit, size = fitting[0]
    return size, [] if size == 1 else [f"{name} has no unit, and was taken to be in {unit}."]


def rows_by_dataset(path: PathLike, numbers: Array | None) -> list[tuple[int | None, Any]]:
    """Return each data set's number and its rows."""
    if numbers is None:
        return [(None, slice(None))]
    if not np.all(np.isfinite(numbers) & (numbers == np.rint(numbers))):
        raise InputError(f"{path}: the column 'dataset' must hold whole numbers. Correct it.")
    order = np.argsort(numbers, kind="stable")
    distinct, starts = np.unique(numbers[order], return_index=True)
    return list(zip(map(int, distinct), np.split(order, starts[1:]), strict=False))


def _resampled(path: PathLike, draws: Array, extra: dict[Any, Array]) -> Array:
    """Turn weighted draws into equally weighted ones, by systematic resampling."""
    if _WEIGHT_KEYS in extra:
        weights = extra[_WEIGHT_KEYS]
    elif _LOG_WEIGHT_KEYS in extra:
        weights = np.exp(extra[_LOG_WEIGHT_KEYS] - extra[_LOG_WEIGHT_KEYS].max(initial=-np.inf))
    else:
        return draws
    if not (np.all(weights >= 0) and 0 < weights.sum() < np.inf):
        raise InputError(f"{path}: the weights must be zero or more, and not all zero. Check them.")
    targets = (np.arange(len(draws)) + 0.5) / len(draws)
    return draws[np.searchsorted(weights.cumsum() / weights.sum(), targets)]
