"""Morlet spectra in HDF5.

power         (frequencies, times), with the grid's settings in SI units as attributes; of TDI,
              also `tdi_channel` and what the data state of their detector; `response` is
              "unstated" if even that is the scenario's to say
frequencies   Hz
times         s
gaps          (gaps, 2): the begin and end of each tapered gap, s; the scenario's apply if
              the attribute `stated` is false
mask          only if some pixel is masked: True where it is, and `power` is NaN there. Such a file
              has format version 2
"""

from ...common.paths import PathLike
from ...model import Grid, Scenario, Spectrum
from ...model.arguments import public
from ...model.detector import ORBIT_KEYS
from ...model.grid import USUAL_TAPER
from ...storage.hdf5 import create_hdf5, open_hdf5, read_array, stored_warnings

_UNSTATED = "unstated"


@public
def write_spectrum(
    path: PathLike,
    spectrum: Spectrum,
    *,
    scenario: Scenario | None = None,
    seed: int | None = None,
    force: bool = False,
) -> None:
    """Write a spectrum with its grid and its mask.

    Args:
        path: The HDF5 file to write.
        spectrum: The result of `morlet_spectrum`.
        scenario: The scenario to record. Leave it out to keep the data blind.
        seed: The seed to record, likewise.
        force: Whether an existing file may be replaced.
    """
    version = 2 if spectrum.mask.any() else 1
    with create_hdf5(
        path,
        "spectrum",
        scenario=scenario,
        seed=seed,
        force=force,
        format_version=version,
        warnings=spectrum.warnings,
    ) as file:
        power = file.create_dataset("power", data=spectrum.power, fletcher32=True)
        power.attrs.update(dict(spectrum.grid))
        power.attrs.update({"response": _UNSTATED} | spectrum.detector)
        if spectrum.tdi_channel is not None:
            power.attrs["tdi_channel"] = spectrum.tdi_channel
        file.create_dataset("frequencies", data=spectrum.frequencies).attrs["unit"] = "Hz"
        file.create_dataset("times", data=spectrum.times).attrs["unit"] = "s"
        file.create_dataset("gaps", data=spectrum.gaps).attrs["unit"] = "s"
        file["gaps"].attrs["stated"] = spectrum.gaps_stated
        if spectrum.mask.any():
            file.create_dataset("mask", data=spectrum.mask, fletcher32=True)


def read_spectrum(path: PathLike) -> Spectrum:
    """Read a spectrum with its grid and its mask.

    Args:
        path: A file that `write_spectrum` or `chirpfield spectrum` wrote.
    """
    with open_hdf5(path, "spectrum") as file:
        settings = file["power"].attrs
        stated = {key: settings[key] for key in ("response", *ORBIT_KEYS) if key in settings}
        if "tdi_channel" not in settings:  # files that are older than the attribute hold strain
            stated.setdefault("response", "scalar")
        gaps = read_array(file, "gaps") if file["gaps"].attrs.get("stated", True) else None
        grid = Grid.from_stored(settings)
        if gaps is not None and len(gaps) == 0 and grid.taper_width == USUAL_TAPER:
            # Nothing was tapered, and up to version 0.2 this width was the default of every grid.
            grid = grid._with({"taper_width": grid._default_taper()})
        return Spectrum(
            read_array(file, "power"),
            grid,
            gaps,
            settings.get("tdi_channel"),
            {key: value for key, value in stated.items() if value != _UNSTATED},
            read_array(file, "mask") if "mask" in file else None,
            stored_warnings(file),
        )
