"""Decide which columns of a catalogue mean what, and in which units."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...common.errors import InputError
from ...common.table_files.stored_table import StoredTable
from ...common.text.column_units import Column, find_column, listed, name_key
from ..config.si_values import si_float

# For each quantity, its SI unit and the names that it goes by, as keys.
_QUANTITIES = {
    "frequency": ("Hz", "frequency f f0 nu freq fgw gwfrequency gw22frequencyssbframe"),
    "orbital_frequency": ("Hz", "orbitalfrequency forb forbit forbital freqorb nuorb orbfreq"),
    "orbital_period": ("s", "orbitalperiod porb porbit periodorb orbperiod period"),
    "chirp_rate": (
        "Hz2",
        "chirprate frequencyderivative fdot fdot0 dfdt nudot gw22frequencyderivativesourceframe",
    ),
    "amplitude": ("", "amplitude amp"),
    "phase": ("rad", "phase initialphase trueanomaly phi0"),
    "epoch": ("s", "timereferencessbframe referencetime tref"),
    "chirp_mass": ("kg", "chirpmass mchirp mc"),
    "mass_1": ("kg", "mass1 m1 primarymass"),
    "mass_2": ("kg", "mass2 m2 secondarymass"),
    "distance": ("m", "distance dist luminositydistance dl d"),
    "eccentricity": ("", "eccentricity ecc"),
    "newtonian": ("", "newtonian"),
    "final_frequency": ("Hz", "finalfrequency"),
    "weight": ("", "weight weights multiplicity count counts nsources nsystems nbinaries"),
    "latitude": ("rad", "latitude eclipticlatitude beta"),
    "longitude": ("rad", "longitude eclipticlongitude lambda"),
    "declination": ("rad", "declination dec"),
    "right_ascension": ("rad", "rightascension ra"),
    "galactic_latitude": ("rad", "galacticlatitude"),
    "galactic_longitude": ("rad", "galacticlongitude"),
    "cos_colatitude": ("", "costheta"),  # ecliptic, as ldasoft lists them
    "azimuth": ("rad", "phi"),
    "inclination": ("rad", "inclination inclinationangle iota inc incl"),
    "cos_inclination": ("", "cosinclination cosiota cosinc cosi"),
    "polarisation": ("rad", "polarisation polarization polarisationangle polarizationangle psi"),
}
# Names that may also mean something else, and so yield to any other name of the same quantity.
_WEAK_KEYS = ("d", "trueanomaly", "period", "count", "counts")
COLUMN_KEYS = frozenset(key for _, keys in _QUANTITIES.values() for key in keys.split())
# Latitude and longitude in each frame, in order of preference.
SKY_FRAMES = (
    ("latitude", "longitude"),
    ("declination", "right_ascension"),
    ("galactic_latitude", "galactic_longitude"),
    ("cos_colatitude", "azimuth"),
)
_FREQUENCIES = ("frequency", "orbital_frequency", "orbital_period")  # in order of preference
_ORIENTATIONS = (("inclination", "polarisation"), ("cos_inclination", "polarisation"))

# Columns that show a file to follow the LISA Data Challenges (LDC).
_LDC_KEYS = ("frequencyderivative", "initialphase", "eclipticlatitude", "gw22frequencyssbframe")
# What each convention's amplitude is multiplied by, and how to say so.
CONVENTIONS = {
    "paper": (1.0, "the paper's A, taken as it is"),
    "ldc": (2.0, "the LDC's, doubled to give the paper's A"),
}
# The LDC's phase is 2 pi f t + pi fdot t^2 - InitialPhase, and ours has a plus there. Mojito's
# TrueAnomaly is subtracted likewise.
_NEGATED_KEYS = ("initialphase", "trueanomaly")

# What to say of a column with this key, if it is read.
_ASSUMED = {
    "phi0": "was added to the phase. The LDC subtracts its phi0: for that, name it InitialPhase",
    **dict.fromkeys(("count", "counts"), "was taken as the number of sources in each row"),
    "period": "was taken to be the orbital period, which is twice the wave's",
}
# And if it is not.
_IF_UNUSED = {
    "e": "If 'e' is the eccentricity, name it so.",
    "redshift": "Masses and frequencies were taken to be redshifted already.",
}

# Without a unit, a mass or distance above this is in SI: it is 1e-17 Msun or 3e-4 pc.
_SURELY_SI = 1e13
_USUAL_UNITS = {
    "distance": ("kpc", "pc, kpc or Mpc"),
    "orbital_period": ("d", "seconds, hours, days or years"),
}


@dataclass(frozen=True)
class CatalogueField:
    """Where a quantity is stored.

    Attributes:
        index: Its position among the table's columns.
        column: That column, with the unit that was taken.
        factor: What takes its values to SI units, and to our sign.
        assumed: Whether that unit is a guess from the size of the values.
    """

    index: int
    column: Column
    factor: float
    assumed: bool = False


@dataclass(frozen=True)
class ColumnPlan:
    """How one table is turned into sources.

    Attributes:
        table: The table.
        fields: The columns that are read, by quantity.
        convention: "paper" or "ldc", or None if amplitudes are computed from masses and distances.
        epoch: The time [s] at which all rows hold, unless a column gives it for each.
    """

    table: StoredTable
    fields: Mapping[str, CatalogueField]
    convention: str | None
    epoch: float

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences that tell the user what was taken."""
        taken = ", ".join(
            f"{quantity} = {field.column.name}"
            + (f" [{field.column.unit}]" if field.column.unit else "")
            for quantity, field in self.fields.items()
        )
        notes = [f"Columns: {taken}."]
        if self.convention is None:
            notes.append("Amplitudes: the paper's A, computed from masses and distances.")
        else:
            notes.append(f"Amplitudes: {CONVENTIONS[self.convention][1]}.")
        if "chirp_rate" not in self.fields:
            notes.append("Chirp rates: computed from the masses.")
        if "phase" not in self.fields:
            notes.append("Phases: not in the file, so drawn from the seed.")
        elif self.fields["phase"].factor < 0:
            notes.append("Phases: minus the file's, as the LDC defines them.")
        if self.epoch or "epoch" in self.fields:
            notes.append("Frequencies and phases: moved from the file's reference time to t = 0.")
        if "eccentricity" in self.fields or "frequency" not in self.fields:
            notes.append("Frequencies: taken as twice the orbital frequency.")
        if "polarisation" in self.fields and not {"latitude", "azimuth"} & self.fields.keys():
            notes.append("Polarisation angles: turned from the positions' axes to ecliptic ones.")
        return (*notes, *self.warnings)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the notes that say what was assumed, or left out."""
        said = []
        for field in self.fields.values():
            column = field.column
            if column.key in _ASSUMED:
                said.append(f"{column.name!r} {_ASSUMED[column.key]}.")
            if field.assumed:
                said.append(f"{column.name!r} has no unit, and was taken to be in {column.unit}.")
        used = {field.index for field in self.fields.values()}
        unused = {self.table.columns[index].key for index in self.table.unused(used)}
        hints = (hint for key, hint in _IF_UNUSED.items() if key in unused)
        return (*said, *(" ".join([each, *hints]) for each in self.table.unused_warnings(used)))

    def for_fit(self) -> "ColumnPlan":
        """The plan without the angles and waveforms, which a fitted population does not read."""
        unread = [q for q in self.fields if _QUANTITIES[q][0] == "rad" or q.startswith("cos_")]
        unread += ["newtonian", "final_frequency"]
        return replace(self, fields={q: f for q, f in self.fields.items() if q not in unread})


def has_frequencies(table: StoredTable) -> bool:
    """Tell a table of binaries from the other things that an HDF5 file holds."""
    keys = {column.key for column in table.columns}
    found = {quantity for quantity, (_, names) in _QUANTITIES.items() if keys & {*names.split()}}
    # A period by itself may be anything's.
    orbital = found & {*_FREQUENCIES} and found & {"amplitude", "distance"}
    return "frequency" in found or bool(orbital)


def plan_columns(
    table: StoredTable,
    sky: bool,
    orientation: bool,
    convention: str | None,
    units: Mapping[str, str],
) -> ColumnPlan:
    """Choose a table's columns. The other arguments are those of `read_catalogue`."""
    given = {name_key(name): unit for name, unit in units.items()}
    fields = {}
    for quantity, index in _choose_columns(table, sky, orientation).items():
        column, si_unit = table.columns[index], _QUANTITIES[quantity][0]
        stated = given.get(column.key) or column.unit.strip("-")
        column = replace(column, unit=stated or _implied(table, index, quantity))
        factor = (-1 if column.key in _NEGATED_KEYS else 1) * column.factor(si_unit, table.where)
        fields[quantity] = CatalogueField(index, column, factor, not stated and si_unit == "kg")
    convention = (convention or _convention(table)) if "amplitude" in fields else None
    return ColumnPlan(table, fields, convention, _epoch_attribute(table))


def _epoch_attribute(table: StoredTable) -> float:
    for name, value in table.attributes.items():
        column = Column.from_label(name)
        if column.key in _QUANTITIES["epoch"][1].split():
            return si_float(value, "s", f"{table.where}: {name}") * column.factor("s", table.where)
    return 0.0


def _choose_columns(table: StoredTable, sky: bool, orientation: bool) -> dict[str, int]:
    def first_complete(*choices: tuple[str, ...]) -> dict[str, int]:
        """The columns of the first choice of quantities that the table has in full."""
        for quantities in choices:
            found = {q: _find(table, q) for q in quantities}
            if None not in found.values():
                return {q: index for q, index in found.items() if index is not None}
        return {}

    masses = (("chirp_mass",), ("mass_1", "mass_2"))
    frequency = first_complete(*zip(_FREQUENCIES))
    chosen = frequency and first_complete(
        ("chirp_rate", "amplitude"),
        *(("chirp_rate", *mass, "distance") for mass in masses),
        *((*mass, "distance") for mass in masses),
        *((*mass, "amplitude") for mass in masses),
    )
    if not chosen:
        names = [column.name for column in table.columns if column.name]
        found = f"has the columns {listed(names)}" if names else "has no header that fits its rows"
        raise InputError(
            f"{table.where} {found}. A catalogue needs columns named frequency, chirp_rate and "
            "amplitude; or frequency, chirp_mass (or mass_1 and mass_2) and distance. "
            "orbital_frequency or orbital_period may replace the frequency."
        )
    chosen = frequency | chosen
    for optional in ("phase", "epoch", "eccentricity", "weight", "newtonian", "final_frequency"):
        chosen |= first_complete((optional,))
    unclear = [column.name for column in table.columns if "weight" in column.key]
    if unclear and "weight" not in chosen:
        raise InputError(
            f"{table.where}: {unclear[0]!r} looks like a weight. If it is the number of sources "
            "that a row stands for, name it 'weight'. Otherwise, remove or rename it."
        )
    position = first_complete(*SKY_FRAMES) if sky else {}
    return chosen | position | (first_complete(*_ORIENTATIONS) if position and orientation else {})


def _find(table: StoredTable, quantity: str) -> int | None:
    keys = _QUANTITIES[quantity][1].split()
    found = find_column(table.columns, set(keys).difference(_WEAK_KEYS), table.where)
    return find_column(table.columns, keys, table.where) if found is None else found


def _implied(table: StoredTable, index: int, quantity: str) -> str:
    """Return the unit of a column that states none, or stop if it could be one of several."""
    si_unit = _QUANTITIES[quantity][0]
    if si_unit in ("kg", "m") and np.all(next(table.blocks([index])).values > _SURELY_SI):
        return si_unit
    if quantity not in _USUAL_UNITS:
        return "Msun" if si_unit == "kg" else si_unit
    name, (example, usual) = table.columns[index].name, _USUAL_UNITS[quantity]
    argument = f"units={{{name!r}: {example!r}}}"
    raise InputError(
        f"{table.where}: {name!r} has no unit, and could be in {usual}. Name the column "
        f"{name}[{example}], for example, or give `{argument}`.",
        flags={argument: f"--unit {name}={example}"},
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
        "Give `convention='ldc'` or `convention='paper'`.",
        flags={f"convention={name!r}": f"--amplitude-convention {name}" for name in CONVENTIONS},
    )
