"""A table of numbers inside a scenario, so that results never depend on the file it came from."""

from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_serializer, model_validator

from ...common.errors import InputError
from ...common.types import Array
from .section import Section


class NumberRows(Section):
    """Each row is one line of text, which TOML writes, reads and hashes far faster than a list.

    Attributes:
        name: Where the numbers came from, for people to read.
        rows: COLUMNS numbers each, between blanks.
        warnings: What the reader left out or assumed. They are stored, but are no part of the
            table's identity: equality, hashes and the fingerprint ignore them.
    """

    COLUMNS: ClassVar[int]

    name: str
    rows: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    @property
    def array(self) -> Array:
        """The numbers, as (rows, COLUMNS)."""
        return _parsed(self.rows, self.COLUMNS)

    def __str__(self) -> str:
        return self.name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def _identity(self) -> tuple[Any, ...]:
        return tuple(getattr(self, key) for key in type(self).model_fields if key != "warnings")

    @model_serializer(mode="wrap", when_used="json")
    def _without_warnings(self, serialise: Any) -> Any:
        """JSON is what the fingerprint hashes."""
        return {key: value for key, value in serialise(self).items() if key != "warnings"}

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
