"""Write strain so that `gwpy.timeseries.TimeSeries.read(path, "strain")` opens it.

`strain_reader` reads it back, as it does gwpy's own files.
"""

from ...model import Scenario, Strain
from ...storage.atomic import PathLike
from ...storage.hdf5 import create_hdf5


def write_strain(
    path: PathLike,
    strain: Strain,
    *,
    scenario: Scenario | None = None,
    seed: int | None = None,
    force: bool = False,
) -> None:
    """Write the dataset `strain`. Leave out `scenario` and `seed` to keep the data blind."""
    with create_hdf5(path, "strain", scenario=scenario, seed=seed, force=force) as file:
        dataset = file.create_dataset("strain", data=strain.values, fletcher32=True)
        # gwpy passes every attribute to its constructor, so true strain carries no others.
        dataset.attrs.update(x0=float(strain.t0), dx=float(strain.dt), xunit="s", unit="")
        dataset.attrs["name"] = "strain"
        if strain.tdi_channel is not None:
            dataset.attrs["tdi_channel"] = strain.tdi_channel
