"""Several DATA for one command: their names, their common scenario, and reading each in turn."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..common.errors import InputError


def result_names(data: Sequence[Path]) -> list[str]:
    """Each one's name without its suffix, and after its folder's if two would be the same."""
    names = [path.stem for path in data]
    if len({name.casefold() for name in names}) < len(names):
        names = [f"{path.resolve().parent.name}-{path.stem}" for path in data]
    name, count = Counter(name.casefold() for name in names).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"{count} of the DATA would have their results named {name!r}. Give each file once, "
            "under a name of its own."
        )
    return names


@dataclass(frozen=True)
class Files(Sequence[Any]):
    """What `read` gives for each of the `paths`. Strain is large, so none of it is kept."""

    paths: Sequence[Path]
    read: Callable[[Path], Any]

    def __len__(self) -> int:
        return len(self.paths)

    def __getitem__(self, index: Any) -> Any:
        return self.read(self.paths[index])


@contextmanager
def naming(data: Sequence[Path]) -> Iterator[None]:
    """Where an error gives a data set's number, give its file instead."""
    try:
        yield
    except InputError as error:
        if not (found := re.match(r"Data set (\d+)", str(error))):
            raise
        text = f"{data[int(found[1]) - 1]}{str(error)[found.end() :]}"
        raise InputError(text, flags=error.flags) from None
