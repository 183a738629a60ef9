"""A file of tracks from FastEMRIWaveforms' trajectories, for a population's `from_tracks`.

The orbit decays by its 5PN fluxes, and has the exact frequencies of a Kerr geodesic. The lines have
the quadrupole amplitudes of the kludge, since that package's own amplitudes need a download.

    python interop/few_tracks.py tracks.h5
"""

import math
import os
import sys

import astropy.units as u
import numpy as np

import chirpfield as cf
from chirpfield.model.constants import PARSEC, SOLAR_MASS, YEAR, C, G
from chirpfield.model.lines.line_table import wigner
from chirpfield.model.lines.orbits import line_amplitude

os.environ.setdefault("FEW_FILE_ALLOW_DOWNLOAD", "no")

ROWS = [(1e6, 10.0, 0.9, 8.0, 0.15, 0.8, 0.3), (5e5, 20.0, 0.7, 9.0, 0.1, 0.5, -0.6)]
"""Both masses (Msun), the spin, the last p and e, the cosine of the tilt, and that of the view."""

YEARS, DISTANCE = 100.0, 1e9 * PARSEC / C


def template(row: tuple[float, ...]) -> dict:
    """One inspiral, traced back from its last orbit."""
    from few.trajectory.inspiral import EMRIInspiral
    from few.trajectory.ode import PN5
    from few.utils.geodesic import get_fundamental_frequencies
    from few.utils.mappings.pn import Y_to_xI

    large, small, spin, *last, cos_view = row
    time = np.geomspace(1e4, YEARS * YEAR, 65) - 1e4
    options = {"T": YEARS, "integrate_backwards": True, "new_t": time, "upsample": True}
    _, p, e, tilt, *_ = EMRIInspiral(func=PN5)(large, small, spin, *last, **options)
    large, small = G * SOLAR_MASS / C**3 * np.array([large, small])
    rates = get_fundamental_frequencies(spin, p, e, Y_to_xI(spin, p, e, tilt))
    azimuthal, polar, radial = np.array(rates) / (math.tau * large)
    n, m = (each.reshape(-1, 1) for each in np.mgrid[1:7, -2:3])
    size = 4 * small / DISTANCE * (math.tau * large * azimuthal) ** (2 / 3)
    size = size * line_amplitude(n, 2, e) * wigner(m, 2, tilt)
    right, left = (size * wigner(m, s, cos_view) for s in (2, -2))
    return {
        "time": time * u.s,
        "frequency": [radial, polar - radial, azimuthal - polar] * u.Hz,
        "multiples": np.hstack([n, np.full_like(n, 2), m]),
        "plus": right + left,
        "cross": -1j * (right - left),
    }


def write(path: os.PathLike | str) -> None:
    cf.write_tracks(path, cf.Tracks.from_function(template, ROWS, "FastEMRIWaveforms' orbits"))


if __name__ == "__main__":
    write(sys.argv[1])
