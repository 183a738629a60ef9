"""Write strain as gwpy does, and TDI in Sangria's layout. `formats.external` reads both back.

strain                          with gwpy's x0, dx and xunit
obs/tdi                         records of t, X, Y and Z, as (samples, 1), with t0 and dt
obs/config/...                  the orbit, and
instru/config/TDI_GENERATION    the generation, as far as the data state them
"""

from typing import Any

import h5py
import numpy as np

from ...common.paths import PathLike
from ...model import TDI, Scenario, Strain
from ...model.arguments import public
from ...storage.hdf5 import create_hdf5

LDC_TDI = "obs/tdi"
LDC_GENERATION = "instru/config/TDI_GENERATION"
LDC_ORBIT = {
    "initial_position": ("obs/config/initial_position", "rad"),
    "initial_rotation": ("obs/config/initial_rotation", "rad"),
    "arm_length": ("obs/config/nominal_arm_length", "m"),
}
"""Where the LISA Data Challenge keeps each key, and its SI unit."""

CHANNEL_ATTRIBUTE = "analysed_channel"
"""On the root of our own files: what their scenario analyses."""

_CHUNK = 2**16  # rows under one checksum: 2 MB
_LARGEST_IN_MEMORY = 2**28  # bytes of samples; a larger file goes straight to the disk


@public
def write_strain(
    path: PathLike,
    strain: Strain | TDI,
    *,
    scenario: Scenario | None = None,
    seed: int | None = None,
    force: bool = False,
) -> None:
    """Write the dataset `strain`, or X, Y and Z as `obs/tdi` in Sangria's layout.

    Args:
        path: The HDF5 file to write.
        strain: The series, or the three TDI channels.
        scenario: The scenario to record. Leave it out to keep the data blind.
        seed: The seed to record, likewise.
        force: Whether an existing file may be replaced.
    """
    kind = "tdi" if isinstance(strain, TDI) else "strain"
    large = strain.values.nbytes > _LARGEST_IN_MEMORY
    with create_hdf5(
        path,
        kind,
        scenario=scenario,
        seed=seed,
        force=force,
        streamed=large,
        warnings=strain.warnings,
    ) as file:
        _write_detector(file, strain.detector)
        if isinstance(strain, TDI):
            _write_tdi(file, strain)
            return
        dataset = file.create_dataset("strain", data=strain.values, fletcher32=True)
        # gwpy passes every attribute to its constructor, so true strain carries no others.
        dataset.attrs.update(x0=float(strain.t0), dx=float(strain.dt), xunit="s", unit="")
        dataset.attrs["name"] = "strain"
        if strain.tdi_channel is not None:
            dataset.attrs["tdi_channel"] = strain.tdi_channel


def _write_tdi(file: h5py.File, data: TDI) -> None:
    size = data.values.shape[1]
    record = np.dtype([(name, float) for name in "tXYZ"])
    chunk = min(size, _CHUNK)
    dataset = file.create_dataset(LDC_TDI, (size, 1), record, chunks=(chunk, 1), fletcher32=True)
    # The LDC's `TDI.load` needs the last two.
    dataset.attrs.update(t0=data.t0, dt=data.dt, coord="t", units="dimensionless")
    for first in range(0, size, chunk):
        rows = slice(first, min(first + chunk, size))
        times = data.t0 + data.dt * np.arange(rows.start, rows.stop)
        dataset[rows] = np.rec.fromarrays([times, *data.values[:, rows]], dtype=record)[:, None]


def _write_detector(file: h5py.File, stated: dict[str, Any]) -> None:
    if stated.get("response", "scalar") != "scalar":
        file[LDC_GENERATION] = float(stated["response"].removeprefix("tdi-"))
    if "channel" in stated:
        file.attrs[CHANNEL_ATTRIBUTE] = stated["channel"]
    for key, (name, _) in LDC_ORBIT.items():
        if key in stated:
            file[name] = stated[key]
    if LDC_ORBIT.keys() <= stated.keys():
        file["obs/config/orbit_type"] = "analytic"
