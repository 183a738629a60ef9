"""Take one evenly sampled series from a table of times and values."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...common.errors import InputError
from ...common.table_files.stored_table import StoredTable
from ...common.text.column_units import MASK_SUFFIX, Column, listed, name_key
from ...common.text.reader import TableRows
from ...common.types import Array

TIME_KEYS = ("t", "time", "times", "gps", "gpstime", "timestamp")
_STRAIN_KEYS = ("strain", "h", "hoft")
COLUMN_KEYS = (*TIME_KEYS, *_STRAIN_KEYS, "x", "y", "z")
CHANNEL_FLAG = {"channel": "--channel"}
_INDEX_KEYS = ("", "index", "sample", "unnamed0")
_FREQUENCY_KEYS = ("f", "freq", "frequency")

# The noise-orthogonal TDI channels, as weights on the Michelson channels X, Y and Z.
_ORTHOGONAL = {
    "a": np.array([-1, 0, 1]) / math.sqrt(2),
    "e": np.array([1, -2, 1]) / math.sqrt(6),
    "t": np.array([1, 1, 1]) / math.sqrt(3),
}

# Times may be this many steps off even spacing, as rounding in print leaves them. If the
# offsets are real, they cost at most 0.03 rad of phase, at the Nyquist frequency.
_MAX_JITTER = 0.01
_MAX_MISSING_SHARE = 0.9  # beyond this, a mistyped time is likelier than gaps


@dataclass(frozen=True)
class StoredSeries:
    """What a file says of a series.

    Attributes:
        values: The samples, with NaN in the gaps.
        t0: The time of the first [s].
        dt: The step [s], or None if the file gives no times.
        tdi_channel: The name of the TDI channel, or None for strain.
    """

    values: Array
    t0: float
    dt: float | None
    tdi_channel: str | None


def series_from_table(table: StoredTable, channel: str | None) -> StoredSeries:
    """Read the column named `channel`, or else the only column of values."""
    time = _time_column(table)
    others = {i: column for i, column in enumerate(table.columns) if i != time}
    named = {i: column for i, column in others.items() if column.key not in _INDEX_KEYS}
    weights, tdi_channel = _choose(table, named or others, channel)
    for index in weights:
        refuse_unclear_mask(table, table.columns[index])
    block = table.read([*weights] if time is None else [*weights, time], gaps=True)
    values = block.values[:, : len(weights)] @ np.array(list(weights.values()))
    if time is None:
        return StoredSeries(values, 0.0, None, tdi_channel)
    times = block.values[:, -1] * table.columns[time].factor("s", table.where)
    positions, dt = _even_steps(table, block, times)
    even = np.full(positions[-1] + 1, np.nan)
    even[positions] = values
    return StoredSeries(even, float(times[0]), dt, tdi_channel)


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


def _time_column(table: StoredTable) -> int | None:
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
    counts_rows = keys[0] in _INDEX_KEYS and any(keys)
    return 0 if len(keys) == 2 and not counts_rows else None


def _choose(
    table: StoredTable, columns: dict[int, Column], channel: str | None
) -> tuple[dict[int, float], str | None]:
    """Return the weight of each column in the series, and its name if it is a TDI channel."""
    by_key = {column.key.removeprefix("tdi"): index for index, column in columns.items()}
    michelson = {"x", "y", "z"} <= by_key.keys()
    tdi = michelson or {"a", "e"} <= by_key.keys() or "tdi" in "".join(c.key for c in table.columns)
    key = name_key(channel or "").removeprefix("tdi")
    if channel and key in by_key:
        index = by_key[key]
    elif michelson and key in _ORTHOGONAL:
        return dict(zip(map(by_key.__getitem__, "xyz"), _ORTHOGONAL[key], strict=True)), key.upper()
    elif not channel and len(columns) == 1:
        (index,) = columns
    elif not channel and len(strains := by_key.keys() & set(_STRAIN_KEYS)) == 1:
        index = by_key[strains.pop()]
    else:
        raise InputError(_no_choice(table, columns, channel, tdi), flags=CHANNEL_FLAG)
    column = columns[index]
    if tdi and column.key not in _STRAIN_KEYS:
        return {index: 1.0}, column.name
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
    kind = "TDI, which is not strain, in the channels" if tdi else "the columns"
    return f"{table.where} holds {kind} {listed(names)}. Name one with `channel`."


def _even_steps(
    table: StoredTable, block: TableRows, times: Array
) -> tuple[NDArray[np.int64], float]:
    """Return the whole numbers k and the step dt for which `times` are times[0] + k dt."""
    if len(times) < 2:
        raise InputError(f"{table.where} has only one sample. Give a whole series.")
    steps = np.diff(times)
    if not (rising := steps > 0).all():
        row = int(rising.argmin()) + int(not np.isnan(times[0]))
        raise InputError(
            f"{table.locate(block, row)}: the time is missing, or not later than the one before. "
            "Give each sample once and in order, with the times first or named in a header."
        )
    usual = np.quantile(steps, 0.5, method="lower")
    if len(times) < (1 - _MAX_MISSING_SHARE) * (times[-1] - times[0]) / usual:
        raise InputError(
            f"{table.locate(block, int(steps.argmax()) + 1)}: the time jumps by "
            f"{steps.max():.6g} s, which leaves nearly all of the record empty. Correct it."
        )
    # The mean of the single steps is much less affected by rounding than any one of them.
    counts = np.rint(steps / steps[np.rint(steps / usual) == 1].mean()).clip(min=1)
    positions = np.concatenate([[0], counts.cumsum()]).astype(np.int64)
    dt = float((times[-1] - times[0]) / positions[-1])
    if np.abs(times - times[0] - positions * dt).max() > _MAX_JITTER * dt:
        row = int(np.abs(steps - counts * usual).argmax()) + 1
        raise InputError(
            f"{table.locate(block, row)}: the samples are not evenly spaced; this step is "
            f"{steps[row - 1]:.9g} s and most are {usual:.9g} s. Resample the series, or write "
            "the times with more digits."
        )
    return positions, dt
