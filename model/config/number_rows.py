"""A table of numbers inside a scenario, so that results never depend on the file it came from."""

from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_serializer, model_validator

from ...common.errors import InputError
from ...common.types import Array
from .section import Section


class FromTable(Section):
    """Settings that may have been read from a user's table.

    Attributes:
        warnings: What the reader left out or assumed. They are stored, but no result depends on
            them, so equality, hashes and the fingerprint ignore them.
    """

    warnings: tuple[str, ...] = ()

    def __eq__(self, other: object) -> bool:
        if isinstance(other, FromTable) and other.warnings != self.warnings:
            other = other._with({"warnings": self.warnings})
        return super().__eq__(other)

    def __hash__(self) -> int:
        return Section.__hash__(self._with({"warnings": ()}) if self.warnings else self)

    @model_serializer(mode="wrap", when_used="json")
    def _without_warnings(self, serialise: Any) -> Any:
        """JSON is what the fingerprint hashes."""
        return {key: value for key, value in serialise(self).items() if key != "warnings"}


class NumberRows(FromTable):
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
        return parsed(self.rows, self.COLUMNS)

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
def parsed(rows: tuple[str, ...], columns: int) -> Array:
    """The inverse of `as_rows`."""
    try:
        array = np.array([row.split() for row in rows], float)
    except ValueError:
        array = np.zeros(0)
    if array.shape[1:] != (columns,) or not np.isfinite(array).all():
        raise InputError(f"rows must hold {columns} finite numbers each. Read the file again.")
    array.flags.writeable = False
    return array
