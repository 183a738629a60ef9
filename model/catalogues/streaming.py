"""Stream the rows of a catalogue, from a text table, a .npy file or HDF5."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ...common.errors import InputError
from ...common.paths import PathLike
from ...common.table_files.any_format import open_table
from ...common.table_files.hdf5_access import is_hdf5, open_any_hdf5
from ...common.table_files.hdf5_layouts import hdf5_tables
from ...common.table_files.stored_table import StoredTable
from ...common.text.column_units import listed, name_key
from ...common.text.reader import TableRows
from ...common.types import Array
from .. import waveform
from ..config.section import PLAUSIBLE
from ..constants import C, G
from ..eccentricity import MAX_ECCENTRICITY
from .columns import COLUMN_KEYS, CONVENTIONS, SKY_FRAMES, ColumnPlan, has_frequencies, plan_columns

# Where Sangria and Spritz, Radler, Mojito and our own files keep their sources.
_USUAL_GROUPS = ("sky", "H5LISA/GWSources", "Binaries", "sources")

_POSITIVE = (math.ulp(0), math.inf, "It must be positive")
_LATITUDE = (-1.5708, 1.5708, "A latitude lies within pi/2 of zero; if it is in degrees, say so")
_IMPLAUSIBLE = "It must be positive, and of a size that a binary can have"
_ANGLE = (-2 * math.tau, 2 * math.tau, "This is over two turns; if it is in degrees, say so")
# The range of each quantity in SI units, and what to say of a value outside it.
_RANGES = {
    **dict.fromkeys(("frequency", "orbital_frequency", "orbital_period"), _POSITIVE),
    **dict.fromkeys(
        ("chirp_mass", "mass_1", "mass_2"),
        (*PLAUSIBLE["mass"], _IMPLAUSIBLE),
    ),
    "distance": (*PLAUSIBLE["distance"], _IMPLAUSIBLE),
    **dict.fromkeys(("inclination", "polarisation", *dict(SKY_FRAMES).values()), _ANGLE),
    "weight": (0, math.inf, "It must not be negative, or a logarithm"),
    "amplitude": (0, math.inf, "It must not be negative, or a logarithm"),
    "eccentricity": (0, MAX_ECCENTRICITY, f"It must lie between 0 and {MAX_ECCENTRICITY}"),
    **{latitude: _LATITUDE for latitude, _ in SKY_FRAMES},
    **dict.fromkeys(
        ("cos_colatitude", "cos_inclination"), (-1, 1, "A cosine lies between -1 and 1")
    ),
}

# pi f G M / c^3, with M the chirp mass, is 0.03 at the last stable orbit of equal masses, and 0.12
# in their ringdown.
_MERGED = 0.2


class CatalogueRows(NamedTuple):
    """Some rows, in SI units and the paper's convention.

    They have the fields of `sim.Sources`; the number of sources that each row stands for, if the
    table gives it; and the table's warnings.
    """

    frequency: Array
    chirp_rate: Array
    amplitude: Array
    phase: Array
    latitude: Array | None
    longitude: Array | None
    eccentricity: Array | None
    inclination: Array | None = None
    polarisation: Array | None = None
    weight: Array | None = None
    warnings: tuple[str, ...] = ()
    newtonian: Array | None = None
    final_frequency: Array | None = None


def plan_catalogue(
    path: PathLike,
    sky: bool,
    convention: str | None = None,
    units: Mapping[str, str] | None = None,
    group: str | None = None,
    orientation: bool = False,
) -> tuple[tuple[ColumnPlan, ...], tuple[str, ...]]:
    """How to read each table of binaries, and the names of the tables that are left out.

    The arguments are those of `formats.read_catalogue`.
    """
    if not isinstance(units, Mapping | None):
        raise InputError(
            f"units cannot be of type {type(units).__name__}. Give them by column name, as in "
            "{'distance': 'kpc'}."
        )
    units = {str(name): str(unit) for name, unit in (units or {}).items()}
    if convention is not None and convention not in CONVENTIONS:
        raise InputError(f"{convention!r} is no amplitude convention. Use 'paper' or 'ldc'.")
    if is_hdf5(path):
        tables, skipped = _hdf5_catalogues(path, group)
    elif group is not None:
        raise InputError(
            f"{path} is not HDF5, and has no groups. Leave out `group`.", flags={"group": "--group"}
        )
    else:
        tables, skipped = [open_table(path, COLUMN_KEYS)], []
    plans = tuple(plan_columns(table, sky, orientation, convention, units) for table in tables)
    used = {field.column.name for plan in plans for field in plan.fields.values()}
    for name in units:
        if name_key(name) not in map(name_key, used):
            raise InputError(
                f"A unit is given for {name!r}, but the columns read from {path} are "
                f"{listed(sorted(used))}. Name one of these, or leave the unit out."
            )
    if convention is not None and not any(plan.convention for plan in plans):
        raise InputError(
            f"No amplitudes are read from {path}. Leave out `convention`.",
            flags={"convention": "--amplitude-convention"},
        )
    return plans, tuple(skipped)


def stream_rows(
    plans: Iterable[ColumnPlan], generator: np.random.Generator
) -> Iterator[CatalogueRows]:
    """The rows, some tens of megabytes at a time. `generator` draws any phases that are missing."""
    for plan in plans:
        for block in plan.table.blocks([field.index for field in plan.fields.values()]):
            yield _completed(plan, block, generator)


def left_out(skipped: Sequence[str]) -> tuple[str, ...]:
    """A warning that names the tables which `plan_catalogue` passed over, if there are any."""
    return (f"Left out, for want of a frequency column: {listed(skipped)}.",) if skipped else ()


def _hdf5_catalogues(path: PathLike, group: str | None) -> tuple[list[StoredTable], list[str]]:
    """Return the tables of binaries in a file, and the names of any catalogues of other things."""
    with open_any_hdf5(path) as file:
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


def _in_si(plan: ColumnPlan, block: TableRows) -> dict[str, Array]:
    """Convert a block's columns to SI, and check their ranges."""
    quantities = {}
    for (quantity, field), stored in zip(plan.fields.items(), block.values.T, strict=True):
        quantities[quantity] = values = stored * field.factor
        low, high, rule = _RANGES.get(quantity, (-math.inf, math.inf, ""))
        if (bad := (values < low) | (values > high)).any():
            row = int(bad.argmax())
            raise InputError(
                f"{plan.table.locate(block, row)}: {field.column.name!r} is {stored[row]:.6g}. "
                f"{rule}. Correct the row, or the column's unit."
            )
    return quantities


def _completed(plan: ColumnPlan, block: TableRows, generator: np.random.Generator) -> CatalogueRows:
    """Complete the quantities that a block of rows gives."""
    given, convention = _in_si(plan, block), plan.convention
    if "orbital_period" in given:
        given["orbital_frequency"] = 1 / given["orbital_period"]
    frequency = given["frequency"] if "frequency" in given else 2 * given["orbital_frequency"]
    mass = given.get("chirp_mass")
    if "mass_1" in given:
        first, second = given["mass_1"], given["mass_2"]
        mass = (first * second) ** (3 / 5) / (first + second) ** (1 / 5)
    if mass is not None and (bad := math.pi * frequency * G * mass / C**3 > _MERGED).any():
        raise InputError(
            f"{plan.table.locate(block, int(bad.argmax()))}: a binary of this mass merges below "
            "this frequency. Correct the row, or the units of its mass and its frequency."
        )
    if convention is None:
        amplitude = waveform.amplitude(frequency, mass, given["distance"])
    else:
        amplitude = CONVENTIONS[convention][0] * given["amplitude"]
    rate = given["chirp_rate"] if "chirp_rate" in given else waveform.chirp_rate(frequency, mass)
    phase = given["phase"] if "phase" in given else generator.uniform(0, math.tau, len(frequency))
    epoch = given.get("epoch", plan.epoch)
    if np.any(epoch * given.get("newtonian", 0)):
        raise InputError(
            f"{plan.table.where} has inspirals with a reference time. Give their values at t = 0."
        )
    if np.any(epoch):
        # Ours: the linear chirp 2 pi (nu (t - T) + r (t - T)^2 / 2) + Phi, taken at t = 0.
        phase = (phase - math.tau * epoch * (frequency - rate * epoch / 2)) % math.tau
        frequency = frequency - rate * epoch
        if (bad := frequency <= 0).any():
            raise InputError(
                f"{plan.table.locate(block, int(bad.argmax()))}: traced back from its reference "
                "time, this source has no positive frequency at t = 0. Remove the row, or count "
                "the reference time from the start of the observation."
            )
    latitude, longitude, polarisation = _on_ecliptic_axes(given)
    cosine = given.get("cos_inclination")
    return CatalogueRows(
        frequency=frequency,
        chirp_rate=rate,
        amplitude=amplitude,
        phase=phase,
        latitude=latitude,
        longitude=longitude,
        eccentricity=given.get("eccentricity"),
        inclination=given.get("inclination") if cosine is None else np.arccos(cosine),
        polarisation=polarisation,
        weight=given.get("weight"),
        warnings=plan.warnings,
        newtonian=given.get("newtonian"),
        final_frequency=given.get("final_frequency"),
    )


def _on_ecliptic_axes(given: dict[str, Array]) -> tuple[Array | None, Array | None, Array | None]:
    """Latitude, longitude and the polarisation angle psi.

    psi runs from the local west towards the local north of the position's own axes. It therefore
    gains the angle from their north to the ecliptic pole, measured towards their west.
    """
    psi = given.get("polarisation")
    if "cos_colatitude" in given:
        return np.arcsin(given["cos_colatitude"]), given["azimuth"], psi
    for (latitude, longitude), frame in zip(SKY_FRAMES[1:3], ("icrs", "galactic"), strict=True):
        if latitude in given:
            b, l = given[latitude], given[longitude]
            direction = np.stack([np.cos(b) * np.cos(l), np.cos(b) * np.sin(l), np.sin(b)])
            rotation = _rotation_to_ecliptic(frame)
            (x, y, z), pole = rotation @ direction, rotation[2]
            if psi is not None:
                west = pole[0] * np.sin(l) - pole[1] * np.cos(l)
                north = pole[2] * np.cos(b) - np.sin(b) * (pole[:2] @ [np.cos(l), np.sin(l)])
                psi = psi + np.arctan2(west, north)
            return np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x) % math.tau, psi
    return given.get("latitude"), given.get("longitude"), psi


@cache
def _rotation_to_ecliptic(frame: str) -> Array:
    """The matrix from one of astropy's frames to the mean ecliptic of J2000."""
    from astropy.coordinates import CartesianRepresentation, SkyCoord  # slow to import

    axes = SkyCoord(CartesianRepresentation(np.eye(3)), frame=frame)
    return np.array(axes.barycentricmeanecliptic.cartesian.xyz)
