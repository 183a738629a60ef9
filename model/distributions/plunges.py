"""A list of plunges, and the steady flow of circular inspirals that it stands for. This is ours.

By Eq. (6) of Ji & Dai a source takes the time 3 nu / (8 r) to inspiral from the frequency nu. If
the plunges of one row come at the rate R, then R times that many are above nu at any moment, and
their frequencies follow Eq. (9) up to the plunge's.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...common.paths import PathLike
from ...common.text.column_units import find_column, listed, name_key
from ...common.types import Array
from ..config.number_rows import NumberRows, as_rows, parsed
from ..constants import PARSEC, SOLAR_MASS, YEAR, C, G
from ..waveform import chirp_rate
from .mixture import Groups, Mixture
from .univariate import STEADY_SLOPE, LogNormal, PowerLaw, Shell

NU_MIN = 1e-5
"""Where the flow starts unless set (Hz): so far below the band that it never runs dry there."""

TRACED_BACK = 1e5 * YEAR
"""How long before its plunge (s) a source with many lines begins, at most. Half of the power of
Babak et al.'s model M1 is radiated in the last 400 years."""

MOST_PLUNGES, MOST_ORBITS = 30_000, 10_000

_COLUMNS = ("logmu", "logM", "nuPlunge", "Zeta")
_ORBIT_COLUMNS = {"peters": ("ePlunge",), "kludge": ("ePlunge", "SMBHspin", "cosLambda")}
_ORBIT_RANGES = ((0, 0.99), (0, 1), (-1, 1))
_SECOND = C**3 / G  # in kg
_MASSES = (0.01, 1e11)  # Msun: anything else was not the logarithm of a mass in seconds
_DISTANCES = (1.0, 1e12)  # pc: from the nearest star to a redshift of 85
_FASTEST = 1.0  # of 2 pi nu M, which no orbit of a Kerr black hole takes above 1 / 2
_LOG_UNITS = ("", "s", "sec", "seconds", "lns", "logs")  # as keys


class PlungeList(NumberRows):
    """Rows of redshifted chirp mass (Msun), luminosity distance (pc) and last frequency (Hz).

    Attributes:
        orbits: For an eccentric waveform, each row's two masses (s), its last radial frequency
            (Hz) and eccentricity, its spin and the cosine of its tilt.
        waveform: The one that those were read for.
    """

    COLUMNS = 3

    orbits: tuple[str, ...] = ()
    waveform: str = ""

    @property
    def orbit_array(self) -> Array:
        """The `orbits`, as (rows, 6)."""
        return parsed(self.orbits, 6)

    def for_waveform(self, waveform: str) -> "PlungeList":
        """The list with just what `waveform` reads."""
        if waveform not in _ORBIT_COLUMNS:
            return self._with({"orbits": (), "waveform": ""}) if self.orbits else self
        if self.waveform not in (waveform, "kludge") or len(self.orbits) != len(self.rows):
            raise InputError(
                f'{self.name} was read without the columns that waveform = "{waveform}" needs. Set '
                "from_plunges too, to read it again."
            )
        _ = self.orbit_array
        return self

    def mixture(self, nu_min: float) -> Mixture:
        """The flow above the frequency `nu_min` (Hz)."""
        frequency = PowerLaw(nu_min, math.inf, STEADY_SLOPE)
        return Mixture(frequency, LogNormal(0.0, 0.0), Shell(1.0, 1.0), _groups(self))

    def inspiral_time(self, nu: float) -> float:
        """The mean over the rows of the time (s) from the frequency `nu` (Hz) to merger."""
        return float(np.mean(3 * nu / (8 * chirp_rate(nu, self.array[:, 0] * SOLAR_MASS))))


def read_plunges(path: PathLike, name: str, waveform: str = "newtonian") -> PlungeList:
    """Read a list in the layout of Babak et al. (2017), Phys. Rev. D 95, 103012.

    `logmu` and `logM` are ln of the two redshifted masses in seconds, `nuPlunge` is the orbital
    frequency at plunge, and `Zeta` is the small mass over the luminosity distance. An eccentric
    `waveform` needs `ePlunge` too, and the kludge `SMBHspin` and `cosLambda`.
    """
    from ...common.table_files.any_format import open_table  # h5py is slow to import

    of_orbit = _ORBIT_COLUMNS.get(waveform, ())
    wanted = _COLUMNS + of_orbit
    table = open_table(path, [column.lower() for column in wanted])
    found = [find_column(table.columns, [column.lower()], path) for column in wanted]
    if None in found:
        names = listed([column.name for column in table.columns if column.name])
        raise InputError(
            f"{path} has the columns {names}. A list of plunges needs {listed(wanted)}, "
            "as in the catalogues of Babak et al. (2017)."
        )
    used = [index for index in found if index is not None]
    *logarithms, frequency, ratio = (table.columns[index] for index in used[:4])
    for column in logarithms:
        if name_key(column.unit) not in _LOG_UNITS:
            raise InputError(
                f"{path}: {column.name!r} is in {column.unit}, and the base of its logarithm is "
                f"not stated. Give ln of the mass in seconds, of which 1 Msun is "
                f"{SOLAR_MASS / _SECOND:.6g}."
            )
    block = table.read(used, max_rows=MOST_ORBITS if of_orbit else MOST_PLUNGES)
    if len(block.lines) == 0:
        raise InputError(f"{path} lists no plunges. Add a row for each.")

    def require(sound: Any, remedy: str) -> None:
        if not sound.all():
            raise InputError(f"{table.locate(block, sound.argmin())}: this is no plunge. {remedy}")

    log_small, log_large, orbital, zeta = block.values.T[:4]
    orbital, zeta = orbital * frequency.factor("Hz", path), zeta * ratio.factor("", path)
    low, high = np.log(np.array(_MASSES) * SOLAR_MASS / _SECOND)
    require(
        (low <= log_small) & (log_small <= log_large) & (log_large <= high),
        "Give logmu and logM as ln of the smaller and the larger mass, in seconds.",
    )
    small, large = np.exp(log_small), np.exp(log_large)
    require(
        (orbital > 0) & (math.tau * orbital * large <= _FASTEST),
        "No orbit of its black hole has this frequency. Give logM as ln of the mass in seconds, "
        "and nuPlunge in Hz or with its unit, as in nuPlunge[mHz].",
    )
    nearest, farthest = (C * small / (distance * PARSEC) for distance in _DISTANCES)
    require(
        (farthest <= zeta) & (zeta <= nearest),
        f"Its distance is not between {_DISTANCES[0]:g} and {_DISTANCES[1]:g} pc. Give Zeta as the "
        "small mass over the luminosity distance, with G = c = 1.",
    )
    mass = (small * large) ** (3 / 5) / (small + large) ** (1 / 5) * _SECOND
    columns = mass / SOLAR_MASS, C * small / zeta / PARSEC, 2 * orbital
    rows = as_rows(np.column_stack(columns), "%.9g %.9g %.9g")
    plunges = PlungeList(name=name, rows=rows, warnings=table.unused_warnings(used))
    if not of_orbit:
        return plunges
    shape = np.zeros((3, len(mass)))
    for k, key in enumerate(of_orbit):
        low, high = _ORBIT_RANGES[k]
        shape[k] = block.values[:, 4 + k] * table.columns[used[4 + k]].factor("", path)
        require((low <= shape[k]) & (shape[k] <= high), f"Give {key} from {low} to {high}.")
    orbits = as_rows(np.column_stack([small, large, orbital, *shape]), " ".join(["%.12g"] * 6))
    return plunges._with({"orbits": orbits, "waveform": waveform})


@lru_cache(maxsize=4)
def _groups(plunges: PlungeList) -> Groups:
    rows: Array = plunges.array
    if rows.min() <= 0:
        raise InputError(f"The stored plunges of {plunges.name} are damaged. Read the list again.")
    mass, distance, final = rows.T
    logs = np.log(mass * SOLAR_MASS), np.log(distance * PARSEC)
    return Groups.rising(mass ** (-5 / 3), *logs, final)
