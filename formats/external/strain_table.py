"""Take one evenly sampled series from a table of times and values."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from ...common.errors import InputError
from ...common.memory import require_memory
from ...common.notices import log
from ...common.paths import PathLike
from ...common.table_files.stored_table import INDEX_KEYS, StoredTable
from ...common.text.column_units import MASK_SUFFIX, Column, find_column, listed, name_key
from ...common.types import Array
from ...model.detector import COMBINATIONS
from .even_rows import even_rows

TIME_KEYS = ("t", "time", "times", "gps", "gpstime", "timestamp")
_STRAIN_KEYS = ("strain", "h", "hoft")
COLUMN_KEYS = (*TIME_KEYS, *_STRAIN_KEYS, "x", "y", "z", "x2", "y2", "z2")
CHANNEL_FLAG = {"channel": "--channel"}
TDI_IS_NOT_STRAIN = (
    "TDI, which is not strain, in the channels {}. Name one with `channel`. To analyse X, Y and Z "
    "together, use a scenario that sets detector.response, and in Python read_tdi."
)
# What follows a channel's letter, and the response that it states. pytdi's X1 is generation 1.5,
# and older papers' is generation 2, so that states none.
_GENERATIONS = {"": None, "2": "tdi-2", "20": "tdi-2", "15": "tdi-1.5", "1": None}
_FREQUENCY_KEYS = ("f", "freq", "frequency")


@dataclass(frozen=True)
class StoredSeries:
    """What a file says of a series.

    Attributes:
        values: The samples, with NaN in the gaps.
        t0: The time of the first [s].
        dt: The step [s], or None if the file gives no times.
        tdi_channel: The name of the TDI channel, or None for strain.
        response: Its generation, if the column's name gives that.
        warnings: Of the table's unused columns.
    """

    values: Array
    t0: float
    dt: float | None
    tdi_channel: str | None
    response: str | None = None
    warnings: tuple[str, ...] = ()


def series_from_table(table: StoredTable, channel: str | None) -> StoredSeries:
    """Read the column named `channel`, or else the only column of values."""
    time = time_column(table)
    others = {i: column for i, column in enumerate(table.columns) if i != time}
    named = {i: column for i, column in others.items() if column.key not in INDEX_KEYS}
    channels, response = tdi_columns(table)
    weights, tdi_channel = _choose(table, named or others, channel, channels)
    for index in weights:
        refuse_unclear_mask(table, table.columns[index])
    require_memory(16 * (table.size or 0), f"reading {table.where}", "Use a smaller file.")
    parts, t0, dt = [], 0.0, None
    for rows in even_rows(table, list(weights), time):
        parts.append(rows.values @ np.array(list(weights.values())))
        t0, dt = rows.t0, rows.dt
        require_memory(16 * sum(map(len, parts)), f"reading {table.where}", "Use a smaller file.")
    unused = table.unused_warnings({time, *weights, *channels.values()})
    response = response if weights.keys() <= set(channels.values()) else None
    return StoredSeries(np.concatenate(parts), t0, dt, tdi_channel, response, tuple(unused))


def tdi_columns(table: StoredTable) -> tuple[dict[str, int], str | None]:
    """The position of each TDI channel by its letter, and the response that their names state.

    There are none, unless the table has X, Y and Z, or else A and E, all of one generation.
    """
    present = {column.key.removeprefix("tdi") for column in table.columns}
    for letters, (mark, response) in product(("xyz", "ae"), _GENERATIONS.items()):
        if present >= {letter + mark for letter in letters}:
            names = {n: (n.lower() + mark, f"tdi{n.lower()}{mark}") for n in COMBINATIONS}
            if not mark:
                del names["T"]  # t is the time
            found = {n: find_column(table.columns, keys, table.where) for n, keys in names.items()}
            return {name: index for name, index in found.items() if index is not None}, response
    return {}, None


def told(path: PathLike, warnings: Iterable[str]) -> tuple[str, ...]:
    """Log the warnings of a file, and return them with its name, to be kept with its data."""
    named = tuple(f"{Path(path).name}: {warning}" for warning in warnings)
    for warning in named:
        log.warning(warning)
    return named


def is_mask_of(column: Column, data: Column) -> bool:
    """Tell whether a column's name says that it masks the column `data`."""
    return column.key in ("mask", f"{data.key}mask")


def refuse_unclear_mask(table: StoredTable, data: Column) -> None:
    """Stop at a mask that is not astropy's: some mark the good samples, and some the bad."""
    for column in table.columns:
        if is_mask_of(column, data):
            raise InputError(
                f"{table.where}: {column.name!r} may mark the good samples or the missing ones. If "
                f"it is true where they are missing, name it {data.label + MASK_SUFFIX!r}. Or else "
                "remove it, and write NaN in the gaps."
            )


def time_column(table: StoredTable) -> int | None:
    """The position of the column of times, if there is one."""
    keys = [column.key for column in table.columns]
    for index, key in enumerate(keys):
        if key in TIME_KEYS:
            return index
    if any(key.endswith("jd1") for key in keys):
        raise InputError(
            f"{table.where} keeps its times as astropy's pairs of Julian dates. Store them as "
            "seconds instead: `time.gps` of a Time, or `time.sec` of a TimeDelta."
        )
    if set(keys) & set(_FREQUENCY_KEYS):
        raise InputError(f"{table.where} is a table by frequency. Give a series in time.")
    counts_rows = keys[0] in INDEX_KEYS and any(keys)
    return 0 if len(keys) == 2 and not counts_rows else None


def _choose(
    table: StoredTable, columns: dict[int, Column], channel: str | None, channels: dict[str, int]
) -> tuple[dict[int, float], str | None]:
    """Return the weight of each column in the series, and its name if it is a TDI channel."""
    by_key = {column.key.removeprefix("tdi"): index for index, column in columns.items()}
    by_key |= {name.lower(): index for name, index in channels.items()}
    michelson = {"X", "Y", "Z"} <= channels.keys()
    tdi = bool(channels) or "tdi" in "".join(c.key for c in table.columns)
    key = name_key(channel or "").removeprefix("tdi")
    if channel and key in by_key:
        index = by_key[key]
    elif michelson and key.upper() in COMBINATIONS:
        weights = zip(map(by_key.__getitem__, "xyz"), COMBINATIONS[key.upper()], strict=True)
        return dict(weights), key.upper()
    elif not channel and len(columns) == 1:
        (index,) = columns
    elif not channel and len(strains := by_key.keys() & set(_STRAIN_KEYS)) == 1:
        index = by_key[strains.pop()]
    else:
        raise InputError(_no_choice(table, columns, channel, tdi), flags=CHANNEL_FLAG)
    column = columns[index]
    if tdi and column.key not in _STRAIN_KEYS:
        return {index: 1.0}, next((n for n, i in channels.items() if i == index), column.name)
    return {index: column.factor("", table.where)}, None


def _no_choice(
    table: StoredTable, columns: dict[int, Column], channel: str | None, tdi: bool
) -> str:
    names = [column.name for column in columns.values() if column.name]
    if not columns:
        return f"{table.where} has times, but no values. Add a column of strain."
    if not names:
        return (
            f"{table.where} has no column named {channel or 'strain'!r}, among "
            f"{len(table.columns)}. Give time and strain, or name the columns in a header."
        )
    if channel:
        return f"{table.where} has no channel {channel!r}. Choose from {listed(names)}."
    if tdi:
        return f"{table.where} holds {TDI_IS_NOT_STRAIN.format(listed(names))}"
    return f"{table.where} holds the columns {listed(names)}. Name one with `channel`."
