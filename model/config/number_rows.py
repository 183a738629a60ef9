"""A table of numbers inside a scenario, so that results never depend on the file it came from."""

from functools import lru_cache
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from ...common.errors import InputError
from ...common.types import Array
from .section import Section


class NumberRows(Section):
    """Each row is one line of text, which TOML writes, reads and hashes far faster than a list.

    Attributes:
        name: Where the numbers came from, for people to read.
        rows: COLUMNS numbers each, between blanks.
    """

    COLUMNS: ClassVar[int]

    name: str
    rows: tuple[str, ...]

    @property
    def array(self) -> Array:
        """The numbers, as (rows, COLUMNS)."""
        return _parsed(self.rows, self.COLUMNS)

    def __str__(self) -> str:
        return self.name

    @model_validator(mode="after")
    def _check_rows(self) -> Self:
        _ = self.array
        return self


def as_rows(array: Array, pattern: str) -> tuple[str, ...]:
    """The rows of `array` as text, by a `pattern` such as "%d %.6g"."""
    return tuple(pattern % tuple(row) for row in array.tolist())


@lru_cache(maxsize=16)
def _parsed(rows: tuple[str, ...], columns: int) -> Array:
    try:
        array = np.array([row.split() for row in rows], float)
    except ValueError:
        array = np.zeros(0)
    if array.shape[1:] != (columns,) or not np.isfinite(array).all():
        raise InputError(f"rows must hold {columns} finite numbers each. Read the file again.")
    array.flags.writeable = False
    return array
