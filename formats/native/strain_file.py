"""Write strain so that `gwpy.timeseries.TimeSeries.read(path, "strain")` opens it.

`strain_reader` reads it back, as it does gwpy's own files.
"""

from ...common.paths import PathLike
from ...model import Scenario, Strain
from ...model.arguments import public
from ...storage.hdf5 import create_hdf5


@public
def write_strain(
    path: PathLike,
    strain: Strain,
    *,
    scenario: Scenario | None = None,
    seed: int | None = None,
    force: bool = False,
) -> None:
    """Write the dataset `strain`.

    Args:
        path: The HDF5 file to write.
        strain: The series.
        scenario: The scenario to record. Leave it out to keep the data blind.
        seed: The seed to record, likewise.
        force: Whether an existing file may be replaced.
    """
    with create_hdf5(path, "strain", scenario=scenario, seed=seed, force=force) as file:
        dataset = file.create_dataset("strain", data=strain.values, fletcher32=True)
        # gwpy passes every attribute to its constructor, so true strain carries no others.
        dataset.attrs.update(x0=float(strain.t0), dx=float(strain.dt), xunit="s", unit="")
        dataset.attrs["name"] = "strain"
        if strain.tdi_channel is not None:
            dataset.attrs["tdi_channel"] = strain.tdi_channel
