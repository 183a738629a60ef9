"""The settings of a population that name a file, and the settings that each kind replaces."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...common.paths import user_path
from ..distributions.catalogue_fit import CatalogueFit, fit_catalogue
from ..distributions.plunges import read_plunges
from ..distributions.user_tables import VARIABLES, density_from_python, read_density
from .number_rows import NumberRows

KEYS = (*VARIABLES, "from_catalogue", "from_plunges")

_FREQUENCIES = ("nu_min", "nu_max", "slope", "frequency_distribution")
_MASSES = ("mass_mean", "mass_std", "mass_distribution")
_DISTANCES = ("d_min", "d_max", "distance_distribution", "z_max")
_EVERYTHING = (*_FREQUENCIES, *_MASSES, *_DISTANCES, "eccentricity_max", *KEYS[-2:], "count")
_REPLACES = {
    "frequency_distribution": _FREQUENCIES,
    "mass_distribution": _MASSES,
    "distance_distribution": _DISTANCES,
    "z_max": _DISTANCES,
    "from_catalogue": _EVERYTHING,
    "from_plunges": _EVERYTHING,
    "plunge_rate": ("count",),
    "count": ("plunge_rate",),
}

MAY_BE_SET = {
    ("from_catalogue", "count"),
    ("from_plunges", "count"),
    ("from_plunges", "nu_min"),
    ("sky", "d_min"),
}
"""Pairs of a setting and one that it replaces, which may yet be given beside it."""


def replaced(key: str, value: Any) -> list[str]:
    """The settings whose place is taken when `key` is set to `value`."""
    in_galaxy = key == "sky" and str(value).strip().lower() == "galaxy"
    return [
        other for other in (_DISTANCES if in_galaxy else _REPLACES.get(key, ())) if other != key
    ]


def read(key: Any, given: Any) -> NumberRows:
    """The numbers that a scenario keeps of the file or the Python object `given` for `key`."""
    if key == "from_catalogue":
        return _fitted(given)
    if isinstance(given, str | os.PathLike):
        path = user_path(given)
        if key == "from_plunges":
            return read_plunges(path, path.name)
        return read_density(path, path.name, VARIABLES[key])
    if key == "from_plunges":
        raise InputError("this must name a file. Give the path of a list of plunges.")
    return density_from_python(given, VARIABLES[key])


def anchored(given: Any, folder: Path) -> Any:
    """A setting from a scenario file in `folder`, with its path relative to that folder."""
    if isinstance(given, Mapping) and "file" in given:
        return {**given, "file": anchored(given["file"], folder)}
    return folder / Path(given).expanduser() if isinstance(given, str) else given


def _fitted(given: Any) -> CatalogueFit:
    if isinstance(given, str | os.PathLike | Mapping):
        return _fitted_file(dict(given) if isinstance(given, Mapping) else {"file": given})
    pieces = [given] if hasattr(given, "chirp_rate") else given
    if not isinstance(pieces, Iterable):
        raise InputError(
            "this is no catalogue. Give a file, Sources, or what read_catalogue gives."
        )
    return fit_catalogue(Path(getattr(given, "path", "the catalogue")).name, pieces)


def _fitted_file(options: dict[str, Any]) -> CatalogueFit:
    from ..catalogues.streaming import plan_catalogue, stream_rows  # h5py is slow to import

    file = options.pop("file", None)
    if file is None or options.keys() - {"convention", "units", "group"}:
        raise InputError(
            "this takes a file, and may take its convention, units and group. Write it as "
            '{ file = "binaries.csv", convention = "ldc", units = { distance = "kpc" } }.'
        )
    path = user_path(file)
    try:
        plans, _ = plan_catalogue(path, False, **options)
    except InputError as error:
        message = str(error)
        if error.for_shell() != message:  # it advises an option, which no flag sets here
            message += f' In a scenario, write from_catalogue = {{ file = "{path.name}", ... }}.'
    else:
        return fit_catalogue(path.name, stream_rows(plans, np.random.default_rng(0)))
    raise InputError(message)
