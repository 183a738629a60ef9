"""Stream the rows of a table as evenly spaced samples, with NaN where its times skip some."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...common.errors import InputError
from ...common.memory import require_memory
from ...common.table_files.stored_table import StoredTable
from ...common.text.reader import TableRows
from ...common.types import Array, Indices

# Times may be this many steps off even spacing, as rounding in print leaves them. If the
# offsets are real, they cost at most 0.03 rad of phase, at the Nyquist frequency.
_MAX_JITTER = 0.01
_MAX_MISSING_SHARE = 0.9  # beyond this, a mistyped time is likelier than gaps


class EvenRows(NamedTuple):
    """The next samples, as (samples, columns), with the record's start and its step so far (s).

    Without a column of times, the start is 0 and the step None.
    """

    values: Array
    t0: float
    dt: float | None


def even_rows(table: StoredTable, wanted: Sequence[int], time: int | None) -> Iterator[EvenRows]:
    """Yield the columns `wanted` a block at a time. The last block has the most exact step."""
    if time is None:
        yield from (EvenRows(b.values, 0.0, None) for b in table.blocks(wanted, gaps=True))
        return
    unit = table.columns[time].factor("s", table.where)
    ends: list[tuple[int, float]] = []  # the index and time of the first row, and each block's last
    rows, dt = 0, None
    for block in _timed_blocks(table, [*wanted, time]):
        times = block.values[:, -1] * unit
        if ends:
            times = np.concatenate([[ends[-1][1]], times])
        else:
            ends.append((0, float(times[0])))
        rows += len(block.lines)
        offsets = _offsets(table, block, times, dt, table.size or rows)
        ends.append((ends[-1][0] + int(offsets[-1]), float(times[-1])))
        indices, marks = np.array(ends).T
        dt = float((marks[-1] - marks[0]) / indices[-1])
        if np.abs(marks - marks[0] - indices * dt).max() > _MAX_JITTER * dt:
            raise InputError(
                f"{table.locate(block, 0)}: the samples are not evenly spaced; the step drifts "
                "near here. Resample the series."
            )
        places = offsets[-len(block.lines) :] - (len(times) - len(block.lines))
        values = block.values[:, :-1]
        if places[-1] >= len(values):
            require_memory(8 * len(wanted) * int(places[-1]), "filling a gap", "Check its times.")
            values = np.full((places[-1] + 1, len(wanted)), np.nan)
            values[places] = block.values[:, :-1]
        yield EvenRows(values, float(marks[0]), dt)


def _timed_blocks(table: StoredTable, columns: Sequence[int]) -> Iterator[TableRows]:
    """The blocks that are not empty, of which the first must show a step."""
    blocks = (block for block in table.blocks(columns, gaps=True) if len(block.lines))
    first = next(blocks, None)
    if first is None or len(first.lines) < 2:
        raise InputError(f"{table.where} has only one sample. Give a whole series.")
    yield first
    yield from blocks


def _offsets(
    table: StoredTable, block: TableRows, times: Array, dt: float | None, rows: int
) -> Indices:
    """The whole numbers k for which `times`, which end with the block's, are times[0] + k dt."""
    before = len(times) - len(block.lines)
    steps = np.diff(times)
    if not (rising := steps > 0).all():
        row = int(rising.argmin()) + int(not np.isnan(times[0])) - before
        raise InputError(
            f"{table.locate(block, row)}: the time is missing, or not later than the one before. "
            "Give each sample once and in order, with the times first or named in a header."
        )
    usual = dt or np.quantile(steps, 0.5, method="lower")
    if rows < (1 - _MAX_MISSING_SHARE) * (times[-1] - times[0]) / usual:
        raise InputError(
            f"{table.locate(block, int(steps.argmax()) + 1 - before)}: the time jumps by "
            f"{steps.max():.6g} s, which leaves nearly all of the record empty. Correct it."
        )
    # The mean of the single steps is much less affected by rounding than any one of them.
    counts = np.rint(steps / (dt or steps[np.rint(steps / usual) == 1].mean())).clip(min=1)
    offsets = np.concatenate([[0], counts.cumsum()]).astype(np.int64)
    step = (times[-1] - times[0]) / offsets[-1]
    if np.abs(times - times[0] - offsets * step).max() > _MAX_JITTER * step:
        row = int(np.abs(steps - counts * usual).argmax())
        raise InputError(
            f"{table.locate(block, row + 1 - before)}: the samples are not evenly spaced; this "
            f"step is {steps[row]:.9g} s and most are {usual:.9g} s. Resample the series, or "
            "write the times with more digits."
        )
    return offsets
