"""Stream the sources of a catalogue, from a text table, a .npy file or HDF5."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...common.text.column_units import listed, name_key
from ...common.text.reader import Block
from ...common.types import Array
from ...model import waveform
from ...model.eccentricity import MAX_ECCENTRICITY
from ...model.seeds import resolve_seed, stream
from ...model.sky import GALACTIC_TO_ECLIPTIC
from ...sim import Sources
from ...storage.atomic import PathLike
from ...storage.hdf5 import open_hdf5
from .catalogue_columns import (
    COLUMN_KEYS,
    CONVENTIONS,
    SKY_FRAMES,
    Reading,
    has_frequencies,
    plan_reading,
)
from .containers import StoredTable, hdf5_tables, is_hdf5, plain_table

# Where Sangria and Spritz, Radler, Mojito and our own files keep their sources.
_USUAL_GROUPS = ("sky", "H5LISA/GWSources", "Binaries", "sources")

_OBLIQUITY = math.radians(84381.406 / 3600)  # of the ecliptic at J2000 (IAU 2006)
_TO_ECLIPTIC = {
    "declination": np.array(
        [
            [1, 0, 0],
            [0, math.cos(_OBLIQUITY), math.sin(_OBLIQUITY)],
            [0, -math.sin(_OBLIQUITY), math.cos(_OBLIQUITY)],
        ]
    ),
    "galactic_latitude": GALACTIC_TO_ECLIPTIC,
}

_POSITIVE = (math.ulp(0), math.inf, "It must be positive")
_LATITUDE = (-1.5708, 1.5708, "A latitude lies within pi/2 of zero; if it is in degrees, say so")
# The range of each quantity in SI units, and what to say of a value outside it.
_RANGES = dict.fromkeys(("frequency", "chirp_mass", "mass_1", "mass_2", "distance"), _POSITIVE) | {
    "amplitude": (0, math.inf, "It must not be negative, or a logarithm"),
    "eccentricity": (0, MAX_ECCENTRICITY, f"It must lie between 0 and {MAX_ECCENTRICITY}"),
    **{latitude: _LATITUDE for latitude, _ in SKY_FRAMES},
}


@dataclass(frozen=True)
class Catalogue:
    """A catalogue file. Iterating over it reads its sources, some tens of megabytes at a time."""

    path: str
    seed: int  # of any phases that the file leaves out
    _readings: tuple[Reading, ...]
    _skipped: tuple[str, ...]

    def __iter__(self) -> Iterator[Sources]:
        generator = np.random.default_rng(stream(self.seed, "catalogue phases"))
        for reading in self._readings:
            for block in reading.table.blocks([field.index for field in reading.fields.values()]):
                yield _sources(_in_si(reading, block), reading.convention, generator)

    @property
    def size(self) -> int | None:
        """The number of sources, or None for text, where only reading tells."""
        return sum(reading.table.size or 0 for reading in self._readings) or None

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences that say which tables, columns, units and amplitude convention were taken."""
        alike = defaultdict(list)
        for reading in self._readings:
            alike[reading.notes].append(reading.table.where)
        lines: list[str] = []
        for notes, places in alike.items():
            lines += [f"Sources from {', '.join(places)}.", *notes]
        if self._skipped:
            lines.append(f"Left out, for want of a frequency column: {listed(self._skipped)}.")
        return tuple(lines)

    def summary(self) -> dict[str, Any]:
        """What was taken from the file, as plain JSON values."""
        tables = [
            {
                "table": reading.table.where,
                "rows": reading.table.size,
                "columns": {
                    quantity: {"name": field.column.name, "unit": field.column.unit}
                    for quantity, field in reading.fields.items()
                },
                "amplitude_convention": reading.convention or "computed",
                "phases_drawn": "phase" not in reading.fields,
            }
            for reading in self._readings
        ]
        return {"path": self.path, "tables": tables, "notes": list(self.notes)}


def read_catalogue(
    path: PathLike,
    *,
    seed: int | None = None,
    sky: bool = True,
    convention: str | None = None,
    units: Mapping[str, str] | None = None,
    group: str | None = None,
) -> Catalogue:
    """Open a catalogue, to pass to `simulate(scenario, catalogue=...)`.

    Missing phases are drawn from `seed`. Positions are read if the file has them, unless `sky` is
    false. `convention` is "paper" or "ldc", for amplitudes whose convention the file does not show.
    `units` gives units by column name, and `group` keeps only one part of an HDF5 file.
    """
    if convention is not None and convention not in CONVENTIONS:
        raise InputError(f"{convention!r} is no amplitude convention. Use 'paper' or 'ldc'.")
    if is_hdf5(path):
        tables, skipped = _hdf5_catalogues(path, group)
    elif group is not None:
        raise InputError(f"{path} is not HDF5, and has no groups. Leave out --group.")
    else:
        tables, skipped = [plain_table(path, COLUMN_KEYS)], []
    readings = tuple(plan_reading(table, sky, convention, units or {}) for table in tables)
    used = {field.column.name for reading in readings for field in reading.fields.values()}
    for name in units or {}:
        if name_key(name) not in map(name_key, used):
            raise InputError(
                f"A unit is given for {name!r}, but the columns read from {path} are "
                f"{listed(sorted(used))}. Name one of these, or leave the unit out."
            )
    if convention is not None and not any(reading.convention for reading in readings):
        raise InputError(f"No amplitudes are read from {path}. Leave out --amplitude-convention.")
    return Catalogue(str(path), resolve_seed(seed), readings, tuple(skipped))


def _hdf5_catalogues(path: PathLike, group: str | None) -> tuple[list[StoredTable], list[str]]:
    """Return the tables of binaries in a file, and the names of any catalogues of other things."""
    with open_hdf5(path) as file:
        everything = hdf5_tables(file)
    roots = _USUAL_GROUPS if group is None else (group.strip("/"),)
    inside = tuple(f"{root}/" for root in roots)
    tables = {name: t for name, t in everything.items() if f"{name}/".startswith(inside)}
    if not tables and group is None:
        tables = everything
    binaries = [table for table in tables.values() if has_frequencies(table)]
    if not binaries:
        place = path if group is None else f"{group!r} in {path}"
        raise InputError(
            f"There is no table with a frequency column in {place}. The file's tables are: "
            f"{listed([f'/{name}' for name in everything])}. Check that it is a catalogue."
        )
    others = (name for name, table in tables.items() if not has_frequencies(table))
    return binaries, [name for name in others if name.endswith("cat") or "GWSources/" in name]


def _in_si(reading: Reading, block: Block) -> dict[str, Array]:
    """Convert a block's columns to SI, and check their ranges."""
    quantities = {}
    for (quantity, field), stored in zip(reading.fields.items(), block.values.T, strict=True):
        quantities[quantity] = values = stored * field.factor
        low, high, rule = _RANGES.get(quantity, (-math.inf, math.inf, ""))
        if (bad := (values < low) | (values > high)).any():
            row = int(bad.argmax())
            raise InputError(
                f"{reading.table.locate(block, row)}: {field.column.name!r} is {stored[row]:.6g}. "
                f"{rule}. Correct the row, or the column's unit."
            )
    return quantities


def _sources(
    given: dict[str, Array], convention: str | None, generator: np.random.Generator
) -> Sources:
    """Complete the quantities that a file gives."""
    frequency = given["frequency"]
    mass = given.get("chirp_mass")
    if "mass_1" in given:
        first, second = given["mass_1"], given["mass_2"]
        mass = (first * second) ** (3 / 5) / (first + second) ** (1 / 5)
    if convention is None:
        amplitude = waveform.amplitude(frequency, mass, given["distance"])
    else:
        amplitude = CONVENTIONS[convention][0] * given["amplitude"]
    rate = given["chirp_rate"] if "chirp_rate" in given else waveform.chirp_rate(frequency, mass)
    phase = given["phase"] if "phase" in given else generator.uniform(0, math.tau, len(frequency))
    latitude, longitude = _ecliptic_position(given)
    return Sources(
        frequency=frequency,
        chirp_rate=rate,
        amplitude=amplitude,
        phase=phase,
        latitude=latitude,
        longitude=longitude,
        eccentricity=given.get("eccentricity"),
    )


def _ecliptic_position(given: dict[str, Array]) -> tuple[Array | None, Array | None]:
    for latitude, longitude in SKY_FRAMES[1:]:
        if latitude in given:
            b, l = given[latitude], given[longitude]
            direction = np.stack([np.cos(b) * np.cos(l), np.cos(b) * np.sin(l), np.sin(b)])
            x, y, z = _TO_ECLIPTIC[latitude] @ direction
            return np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x) % math.tau
    return given.get("latitude"), given.get("longitude")
