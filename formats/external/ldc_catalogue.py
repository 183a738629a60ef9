"""An LDC catalogue, or any table of binaries, as sources. `model.catalogues` does the reading."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...common.paths import PathLike
from ...model.arguments import public
from ...model.catalogues.columns import ColumnPlan
from ...model.catalogues.streaming import left_out, plan_catalogue, stream_rows
from ...model.seeds import resolve_seed, stream
from ...sim import Sources


@dataclass(frozen=True)
class Catalogue:
    """A catalogue file. Iterating over it reads its sources, some tens of megabytes at a time.

    It holds no open file, so it can be pickled and sent to other processes.

    Attributes:
        path: The file.
        seed: The seed of any phases that the file leaves out.
    """

    path: str
    seed: int
    _readings: tuple[ColumnPlan, ...]
    _skipped: tuple[str, ...]

    def __iter__(self) -> Iterator[Sources]:
        generator = np.random.default_rng(stream(self.seed, "catalogue phases"))
        for rows in stream_rows(self._readings, generator):
            columns = rows._asdict()
            weight, _ = columns.pop("weight"), columns.pop("warnings")
            if weight is not None and (weight != 1).any():
                raise InputError(
                    f"{self.path} has weights, so its rows are not single sources and cannot be "
                    "injected: copies of a row would all lie on one track. Fit a population to it "
                    "with from_catalogue, and simulate that. To inject each row once, remove the "
                    "column of weights."
                )
            yield Sources(**columns)

    @property
    def size(self) -> int | None:
        """The number of sources, or None for text, where only reading tells."""
        return sum(plan.table.size or 0 for plan in self._readings) or None

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences that say which tables, columns, units and amplitude convention were taken."""
        alike = defaultdict(list)
        for plan in self._readings:
            alike[plan.notes].append(plan.table.where)
        lines: list[str] = []
        for notes, places in alike.items():
            lines += [f"Sources from {', '.join(places)}.", *notes]
        return (*lines, *left_out(self._skipped))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the notes that name an unused column or table, or an assumed sign or unit."""
        said = dict.fromkeys(warning for plan in self._readings for warning in plan.warnings)
        return tuple(f"{Path(self.path).name}: {w}" for w in (*said, *left_out(self._skipped)))

    def summary(self) -> dict[str, Any]:
        """What was taken from the file, as plain JSON values."""
        tables = [
            {
                "table": plan.table.where,
                "rows": plan.table.size,
                "columns": {
                    quantity: {"name": field.column.name, "unit": field.column.unit}
                    for quantity, field in plan.fields.items()
                },
                "amplitude_convention": plan.convention or "computed",
                "phases_drawn": "phase" not in plan.fields,
            }
            for plan in self._readings
        ]
        said = {"notes": list(self.notes), "warnings": list(self.warnings)}
        return {"path": self.path, "tables": tables, **said}


@public
def read_catalogue(
    path: PathLike,
    *,
    seed: int | None = None,
    sky: bool = True,
    orientation: bool = True,
    convention: str | None = None,
    units: Mapping[str, str] | None = None,
    group: str | None = None,
) -> Catalogue:
    """Open a catalogue, to pass to `simulate(scenario, catalogue=...)`.

    Args:
        path: A text table, a structured .npy file or an HDF5 file.
        seed: The seed from which missing phases are drawn. Without it, one is drawn.
        sky: Whether positions are read, if the file has them.
        orientation: Whether inclinations and polarisation angles are read with them, likewise.
        convention: "paper" or "ldc", for amplitudes whose convention the file does not show.
        units: Units by column name, as text or astropy units. They replace any in the file.
        group: The one part of an HDF5 file to keep, such as "sky/vgb".
    """
    plans, skipped = plan_catalogue(path, sky, convention, units, group, orientation)
    return Catalogue(str(path), resolve_seed(seed), plans, skipped)
