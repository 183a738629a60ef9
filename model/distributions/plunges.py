"""A steady flow of circular inspirals, each like one plunge of a list. This is ours.

By Eq. (6) of Ji & Dai a source takes the time 3 nu / (8 r) to inspiral from the frequency nu. If
the plunges of one row come at the rate R, then R times that many are above nu at any moment, and
their frequencies follow Eq. (9) up to the plunge's.
"""

import math
from functools import lru_cache

import numpy as np

from ...common.errors import InputError
from ...common.paths import PathLike
from ...common.text.column_units import find_column, listed
from ...common.types import Array
from ..config.number_rows import NumberRows, as_rows
from ..constants import PARSEC, SOLAR_MASS, C, G
from ..waveform import chirp_rate
from .mixture import Groups, Mixture
from .univariate import STEADY_SLOPE, LogNormal, PowerLaw, Shell

NU_MIN = 1e-5
"""Where the flow starts unless set (Hz): so far below the band that it never runs dry there."""

MOST_PLUNGES = 30_000

_COLUMNS = ("logmu", "logM", "nuPlunge", "Zeta")
_SECOND = C**3 / G  # in kg
_MASSES = (0.01, 1e11)  # Msun: anything else was not the logarithm of a mass in seconds


class PlungeList(NumberRows):
    """Rows of redshifted chirp mass (Msun), luminosity distance (pc) and last frequency (Hz)."""

    COLUMNS = 3

    def mixture(self, nu_min: float) -> Mixture:
        """The flow above the frequency `nu_min` (Hz)."""
        frequency = PowerLaw(nu_min, math.inf, STEADY_SLOPE)
        return Mixture(frequency, LogNormal(0.0, 0.0), Shell(1.0, 1.0), _groups(self))

    def inspiral_time(self, nu: float) -> float:
        """The mean over the rows of the time (s) from the frequency `nu` (Hz) to merger."""
        return float(np.mean(3 * nu / (8 * chirp_rate(nu, self.array[:, 0] * SOLAR_MASS))))


def read_plunges(path: PathLike, name: str) -> PlungeList:
    """Read a list in the layout of Babak et al. (2017), Phys. Rev. D 95, 103012.

    `logmu` and `logM` are ln of the two redshifted masses in seconds, `nuPlunge` is the orbital
    frequency at plunge in Hz, and `Zeta` is the small mass over the luminosity distance.
    """
    from ...common.table_files.any_format import open_table  # h5py is slow to import

    table = open_table(path, [column.lower() for column in _COLUMNS])
    found = [find_column(table.columns, [column.lower()], path) for column in _COLUMNS]
    if None in found:
        names = listed([column.name for column in table.columns if column.name])
        raise InputError(
            f"{path} has the columns {names}. A list of plunges needs {listed(_COLUMNS)}, "
            "as in the catalogues of Babak et al. (2017)."
        )
    block = table.read([index for index in found if index is not None], max_rows=MOST_PLUNGES)
    if len(block.lines) == 0:
        raise InputError(f"{path} lists no plunges. Add a row for each.")
    log_masses, (orbital, zeta) = block.values.T[:2], block.values.T[2:]
    low, high = np.log(np.array(_MASSES) * SOLAR_MASS / _SECOND)
    bad = ((log_masses < low) | (log_masses > high)).any(axis=0) | (orbital <= 0) | (zeta <= 0)
    if bad.any():
        raise InputError(
            f"{path}, line {block.lines[bad][0]}: this is no plunge. Give logmu and logM as ln of "
            "masses in seconds, and a positive nuPlunge and Zeta."
        )
    small, large = np.exp(log_masses)
    mass = (small * large) ** (3 / 5) / (small + large) ** (1 / 5) * _SECOND
    columns = mass / SOLAR_MASS, C * small / zeta / PARSEC, 2 * orbital
    return PlungeList(name=name, rows=as_rows(np.column_stack(columns), "%.9g %.9g %.9g"))


@lru_cache(maxsize=4)
def _groups(plunges: PlungeList) -> Groups:
    rows: Array = plunges.array
    if rows.min() <= 0:
        raise InputError(f"The stored plunges of {plunges.name} are damaged. Read the list again.")
    mass, distance, final = rows.T
    logs = np.log(mass * SOLAR_MASS), np.log(distance * PARSEC)
    return Groups.rising(mass ** (-5 / 3), *logs, final)
