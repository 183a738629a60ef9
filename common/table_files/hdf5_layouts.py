"""Find the tables in an HDF5 file, as the LDC, astropy, pandas and plain h5py lay them out."""

from collections import defaultdict
from collections.abc import Sequence

import h5py
import numpy as np

from ..text.column_units import Column, astropy_units
from ..units import names_a_unit
from .hdf5_access import ASTROPY_SUFFIX, as_text, hdf5_datasets, read_array, text_attribute
from .hdf5_columns import ColumnAddress, hdf5_table
from .pandas_layouts import pandas_table
from .stored_table import StoredTable, is_column

UNIT_ATTRIBUTES = ("unit", "units", "Units", "Unit")


def hdf5_tables(file: h5py.File) -> dict[str, StoredTable]:
    """Return every dataset of records, pandas object and group of columns, by its full name."""
    tables = {}
    groups: dict[str, list[h5py.Dataset]] = defaultdict(list)
    for name, dataset in hdf5_datasets(file).items():
        if (owner := _pandas_owner(dataset)) is not None:
            if owner.name[1:] not in tables:
                tables[owner.name[1:]] = pandas_table(owner)
        elif dataset.dtype.names:
            tables[name] = _record_table(dataset)
        elif dataset.dtype.kind in "fiub" and is_column(dataset.shape):
            groups[name.rpartition("/")[0]].append(dataset)
    return tables | {name: group_table(d[0].parent, d) for name, d in groups.items()}


def group_table(item: h5py.HLObject, datasets: Sequence[h5py.Dataset]) -> StoredTable:
    """A table with a dataset for each column, and with the place and the attributes of `item`."""
    columns = [(dataset_column(dataset), ColumnAddress(dataset.name)) for dataset in datasets]
    return hdf5_table(item, columns, max(dataset.size for dataset in datasets))


def dataset_column(dataset: h5py.Dataset) -> Column:
    """Return the name and unit of a dataset that is one column."""
    name = dataset.name.rpartition("/")[2]
    unit = text_attribute(dataset, *UNIT_ATTRIBUTES) or _named_unit(dataset.parent, name)
    if not unit and names_a_unit(keyed := text_attribute(dataset.parent, name)):
        unit = keyed
    return Column.from_label(name, unit)


def _pandas_owner(item: h5py.HLObject) -> h5py.Group | None:
    """The nearest group above `item` that pandas wrote. It keeps search indexes in subgroups."""
    while item.name != "/":
        item = item.parent
        if "pandas_type" in item.attrs:
            return item
    return None


def _named_unit(item: h5py.HLObject, column: str) -> str:
    return text_attribute(item, f"{column}_unit", f"{column}_units")


def _record_table(dataset: h5py.Dataset) -> StoredTable:
    """A record a row. The LDC gives the units in attributes that are named as the fields are."""
    declared = _declared_units(dataset)
    columns = []
    for name in dataset.dtype.names:
        unit = declared.get(name) or text_attribute(dataset, name) or _named_unit(dataset, name)
        columns.append((Column.from_label(name, unit), ColumnAddress(dataset.name, name)))
    return hdf5_table(dataset, columns, dataset.size)


def _declared_units(dataset: h5py.Dataset) -> dict[str, str]:
    """The units in astropy's description of a table, or in an attribute that lists them all."""
    beside = f"{dataset.name}.{ASTROPY_SUFFIX}"
    if beside in dataset.file or ASTROPY_SUFFIX in dataset.attrs:
        in_attribute = dataset.attrs.get(ASTROPY_SUFFIX)
        lines = read_array(dataset.file, beside) if in_attribute is None else in_attribute
        return astropy_units(list(map(as_text, lines)), f"{dataset.file.filename}:{dataset.name}")
    for name in UNIT_ATTRIBUTES:
        units = list(map(as_text, np.ravel(dataset.attrs.get(name, []))))
        units = units[0].split(",") if len(units) == 1 else units
        if len(units) == len(dataset.dtype.names):
            return dict(zip(dataset.dtype.names, map(str.strip, units), strict=True))
    return {}
