"""What `to_hdf` writes for a pandas DataFrame or Series, read with h5py alone.

The fixed format keeps a matrix `block<k>_values` for each type of value, and its columns' names in
`block<k>_items`. The table format keeps one dataset of records, each field a column or such a
matrix, and the names in pickled attributes. Those are never unpickled: `pickletools` only splits
them into tokens, of which the strings are taken.
"""

import pickletools
import re

import h5py

from ..text.column_units import Column
from .hdf5_access import as_text, read_array, text_attribute
from .hdf5_columns import ColumnAddress, hdf5_table
from .stored_table import StoredTable

_Columns = list[tuple[Column, ColumnAddress]]

_TIME_TYPE = re.compile(r"(?:datetime|timedelta)64(?:\[(\w+))?")


def pandas_table(group: h5py.Group) -> StoredTable:
    """The frame or series in a group. Its index is a column, unless it only counts the rows."""
    if "table" in group:
        columns, size = _table_format(group), len(group["table"])
    else:
        columns = _fixed_format(group)
        size = max((len(group[address.dataset]) for _, address in columns), default=0)
    return hdf5_table(group, columns or [(Column(""), ColumnAddress(group.name))], size)


def _fixed_format(group: h5py.Group) -> _Columns:
    columns: _Columns = []
    index = group.get("index", group.get("axis1"))
    if index is not None:
        columns += _index(_name(index), text_attribute(index, "kind"), ColumnAddress(index.name))
    if "values" in group:  # a Series
        kind = text_attribute(group["values"], "value_type")
        columns.append((_column(_name(group), kind), ColumnAddress(group["values"].name)))
    for block in range(int(group.attrs.get("nblocks", 0))):
        values, items = group[f"block{block}_values"], f"block{block}_items"
        if values.ndim == 2 and items in group:  # strings are one pickle, which is left alone
            kind = text_attribute(values, "value_type")
            columns += [
                (_column(as_text(label), kind), ColumnAddress(values.name, position=position))
                for position, label in enumerate(read_array(group, items))
            ]
    return columns


def _table_format(group: h5py.Group) -> _Columns:
    table, settings = group["table"], _strings(group, "info")
    name = settings[settings.index("index_name") + 1] if "index_name" in settings[:-1] else ""
    columns = _index(name, text_attribute(table, "index_kind"), ColumnAddress(table.name, "index"))
    for field in table.dtype.names[1:]:
        labels, shape = _strings(table, f"{field}_kind"), table.dtype[field].shape
        kind = text_attribute(table, f"{field}_dtype")
        if text_attribute(table, f"{field}_meta") == "category":
            continue  # its numbers are codes, and not values
        if not shape:
            label = labels[0] if labels else field
            columns.append((_column(label, kind), ColumnAddress(table.name, field)))
            continue
        if len(labels) != shape[0]:  # some labels are not text, so the rest cannot be placed
            labels = [""] * shape[0]
        columns += [
            (_column(label, kind), ColumnAddress(table.name, field, position))
            for position, label in enumerate(labels)
        ]
    return columns


def _index(name: str, kind: str, address: ColumnAddress) -> _Columns:
    if not name and _TIME_TYPE.match(kind):
        name = "time"
    return [(_column(name or "index", kind), address)] if name or kind == "float" else []


def _column(label: str, kind: str) -> Column:
    """Dates and durations are stored as whole numbers of nanoseconds, or of the unit in `kind`."""
    time = _TIME_TYPE.match(kind)
    return Column(label, time[1] or "ns", label) if time else Column.from_label(label)


def _name(item: h5py.HLObject) -> str:
    name = text_attribute(item, "name")
    return "" if name == "N." else name  # the pickle of None


def _strings(item: h5py.HLObject, attribute: str) -> list[str]:
    """The strings in a pickled attribute, in order."""
    try:
        tokens = pickletools.genops(bytes(item.attrs[attribute]))
        return [text for code, text, _ in tokens if re.search("UNICODE|STRING", code.name) and text]
    except (KeyError, ValueError, TypeError):
        return []
