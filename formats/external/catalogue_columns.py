"""Decide which columns of a catalogue mean what, and in which units."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...common.errors import InputError
from ...common.text.column_units import Column, find_column, listed, name_key
from .containers import StoredTable

# For each quantity, its SI unit and the names that it goes by, as keys.
_QUANTITIES = {
    "frequency": ("Hz", "frequency f f0 nu freq fgw gwfrequency gw22frequencyssbframe"),
    "chirp_rate": (
        "Hz2",
        "chirprate frequencyderivative fdot fdot0 dfdt nudot gw22frequencyderivativesourceframe",
    ),
    "amplitude": ("", "amplitude amp"),
    "phase": ("rad", "phase initialphase phi0"),
    "chirp_mass": ("kg", "chirpmass mchirp mc"),
    "mass_1": ("kg", "mass1 m1 primarymass"),
    "mass_2": ("kg", "mass2 m2 secondarymass"),
    "distance": ("m", "distance dist luminositydistance dl"),
    "eccentricity": ("", "eccentricity ecc"),
    "latitude": ("rad", "latitude eclipticlatitude beta"),
    "longitude": ("rad", "longitude eclipticlongitude lambda"),
    "declination": ("rad", "declination dec"),
    "right_ascension": ("rad", "rightascension ra"),
    "galactic_latitude": ("rad", "galacticlatitude"),
    "galactic_longitude": ("rad", "galacticlongitude"),
}
COLUMN_KEYS = frozenset(key for _, keys in _QUANTITIES.values() for key in keys.split())
# Latitude and longitude in each frame, in order of preference.
SKY_FRAMES = (
    ("latitude", "longitude"),
    ("declination", "right_ascension"),
    ("galactic_latitude", "galactic_longitude"),
)

# Columns that show a file to follow the LISA Data Challenges (LDC).
_LDC_KEYS = ("frequencyderivative", "initialphase", "eclipticlatitude", "gw22frequencyssbframe")
# What each convention's amplitude is multiplied by, and how to say so.
CONVENTIONS = {
    "paper": (1.0, "the paper's A, taken as it is"),
    "ldc": (2.0, "the LDC's, doubled to give the paper's A"),
}

# Without a unit, a mass or distance above this is in SI: it is 1e-17 Msun or 3e-4 pc.
_SURELY_SI = 1e13


@dataclass(frozen=True)
class Field:
    """Where a quantity is stored, and the factor that takes it to SI."""

    index: int
    column: Column
    factor: float


@dataclass(frozen=True)
class Reading:
    """How one table is turned into sources."""

    table: StoredTable
    fields: Mapping[str, Field]  # by quantity
    convention: str | None  # None if amplitudes are computed from masses and distances

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences that tell the user what was taken."""
        taken = ", ".join(
            f"{quantity} = {field.column.name}"
            + (f" [{field.column.unit}]" if field.column.unit else "")
            for quantity, field in self.fields.items()
        )
        used = {field.index for field in self.fields.values()}
        unused = [c.name for i, c in enumerate(self.table.columns) if c.name and i not in used]
        notes = [f"Columns: {taken}."]
        if self.convention is None:
            notes.append("Amplitudes: the paper's A, computed from masses and distances.")
        else:
            notes.append(f"Amplitudes: {CONVENTIONS[self.convention][1]}.")
        if "chirp_rate" not in self.fields:
            notes.append("Chirp rates: computed from the masses.")
        if "phase" not in self.fields:
            notes.append("Phases: not in the file, so drawn from the seed.")
        if "eccentricity" in self.fields:
            notes.append("Frequencies: taken as twice the orbital frequency.")
        if unused:
            notes.append(f"Not used: {listed(unused)}.")
        return tuple(notes)


def has_frequencies(table: StoredTable) -> bool:
    """Tell a table of binaries from the other things that an HDF5 file holds."""
    return any(column.key in _QUANTITIES["frequency"][1].split() for column in table.columns)


def plan_reading(
    table: StoredTable, sky: bool, convention: str | None, units: Mapping[str, str]
) -> Reading:
    """Choose a table's columns. `units` gives, by column name, those that the file leaves out."""
    given = {name_key(name): unit for name, unit in units.items()}
    fields = {}
    for quantity, index in _choose_columns(table, sky).items():
        column, si_unit = table.columns[index], _QUANTITIES[quantity][0]
        unit = given.get(column.key) or column.unit.strip("-") or _implied(table, index, si_unit)
        column = replace(column, unit=unit)
        fields[quantity] = Field(index, column, column.factor(si_unit, table.where))
    if "amplitude" not in fields:
        return Reading(table, fields, None)
    return Reading(table, fields, convention or _convention(table))


def _choose_columns(table: StoredTable, sky: bool) -> dict[str, int]:
    def first_complete(*choices: tuple[str, ...]) -> dict[str, int]:
        """The columns of the first choice of quantities that the table has in full."""
        for quantities in choices:
            found = {q: _find(table, q) for q in quantities}
            if None not in found.values():
                return {q: index for q, index in found.items() if index is not None}
        return {}

    masses = (("chirp_mass",), ("mass_1", "mass_2"))
    chosen = first_complete(
        ("frequency", "chirp_rate", "amplitude"),
        *(("frequency", "chirp_rate", *mass, "distance") for mass in masses),
        *(("frequency", *mass, "distance") for mass in masses),
        *(("frequency", *mass, "amplitude") for mass in masses),
    )
    if not chosen:
        names = [column.name for column in table.columns if column.name]
        found = f"has the columns {listed(names)}" if names else "has no header that fits its rows"
        raise InputError(
            f"{table.where} {found}. A catalogue needs columns named frequency, chirp_rate and "
            "amplitude; or frequency, chirp_mass (or mass_1 and mass_2) and distance."
        )
    chosen |= first_complete(("phase",)) | first_complete(("eccentricity",))
    return chosen | (first_complete(*SKY_FRAMES) if sky else {})


def _find(table: StoredTable, quantity: str) -> int | None:
    return find_column(table.columns, _QUANTITIES[quantity][1].split(), table.where)


def _implied(table: StoredTable, index: int, si_unit: str) -> str:
    """Return the unit of a column that states none, or stop if it could be one of several."""
    if si_unit not in ("kg", "m"):
        return si_unit
    if np.all(next(table.blocks([index])).values > _SURELY_SI):
        return si_unit
    if si_unit == "kg":
        return "Msun"
    name = table.columns[index].name
    raise InputError(
        f"{table.where}: {name!r} has no unit, and could be in pc, kpc or Mpc. Name the column "
        f"{name}[kpc], for example, or give --unit {name}=kpc."
    )


def _convention(table: StoredTable) -> str:
    """Both conventions call the column "amplitude", so the other columns' names decide."""
    keys = {column.key for column in table.columns}
    if "chirprate" in keys:
        return "paper"
    if keys.intersection(_LDC_KEYS):
        return "ldc"
    raise InputError(
        f"{table.where}: its columns do not show whether the amplitude is the LDC's, "
        "2 (G M)^(5/3) (pi f)^(2/3) / (c^4 D), or the paper's A, which is twice that. "
        "Give --amplitude-convention ldc or --amplitude-convention paper."
    )
