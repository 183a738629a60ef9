"""The settings of a population that name a file or a Python object, read into numbers."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...common.notices import log
from ...common.paths import user_path
from ..config.number_rows import NumberRows
from ..config.section import Section
from ..distributions.catalogue_fit import fit_catalogue
from ..distributions.plunges import PlungeList, read_plunges
from ..distributions.user_tables import VARIABLES, density_from_python, read_density
from ..lines.user_tracks import Tracks

KEYS = (*VARIABLES, "from_catalogue", "from_plunges", "from_tracks")


def read(key: Any, given: Any, waveform: str) -> NumberRows | Tracks:
    """The numbers that a scenario keeps of the file or the Python object `given` for `key`."""
    table = _read(key, given, waveform)
    for warning in table.warnings:
        log.warning(f"{table.name}: {warning}")
    return table


def _read(key: Any, given: Any, waveform: str) -> NumberRows | Tracks:
    if key == "from_catalogue":
        return fit_catalogue(*catalogue_pieces(given))
    if isinstance(given, str | os.PathLike):
        path = user_path(given)
        if key == "from_plunges":
            return _plunges(path, waveform)
        if key == "from_tracks":
            from ..lines.tracks_file import read_tracks_file  # h5py is slow to import

            return read_tracks_file(path)
        return read_density(path, path.name, VARIABLES[key])
    if key == "from_plunges":
        raise InputError("this must name a file. Give the path of a list of plunges.")
    if key == "from_tracks":
        raise InputError("this must name a file of tracks, or be what Tracks.from_function gives.")
    return density_from_python(given, VARIABLES[key])


def _plunges(path: Path, waveform: str) -> PlungeList:
    plunges = read_plunges(path, path.name, waveform)
    if waveform != "kludge":
        return plunges
    from ..lines.flow import kludge_warnings  # numba is slow to import

    return plunges._with({"warnings": plunges.warnings + kludge_warnings(plunges)})


def anchored(given: Any, folder: Path) -> Any:
    """A setting from a scenario file in `folder`, with its path relative to that folder."""
    if isinstance(given, Mapping) and "file" in given:
        return {**given, "file": anchored(given["file"], folder)}
    return folder / Path(given).expanduser() if isinstance(given, str) else given


def catalogue_pieces(given: Any) -> tuple[str, Iterable[Any]]:
    """The name and the rows, in pieces, of anything that `from_catalogue` takes."""
    if isinstance(given, str | os.PathLike | Mapping):
        return _file_pieces(dict(given) if isinstance(given, Mapping) else {"file": given})
    whole = any(hasattr(given, sign) for sign in ("chirp_rate", "dtype", "columns", "_readings"))
    pieces = [given] if whole else given
    if not isinstance(pieces, Iterable) or isinstance(pieces, Section):
        raise InputError(
            "this is no catalogue. Give a file, a table, Sources, or what read_catalogue gives."
        )
    return Path(getattr(given, "path", "the catalogue")).name, _as_rows(pieces)


def _as_rows(pieces: Iterable[Any]) -> Iterator[Any]:
    """The same pieces, with each table in memory read by its headings, as a file would be."""
    from ...common.table_files.npy_table import held_table
    from ..catalogues.columns import plan_columns

    for piece in pieces:
        if (table := held_table(piece, "the catalogue")) is not None:
            yield from _fitted_rows([plan_columns(table, False, False, None, {})])
        elif hasattr(piece, "_readings"):  # what read_catalogue gives
            yield from _fitted_rows(piece._readings, piece._skipped)
        else:
            yield piece


def _fitted_rows(plans: Iterable[Any], skipped: Sequence[str] = ()) -> Iterator[Any]:
    from ..catalogues.streaming import left_out, stream_rows  # h5py is slow to import

    for rows in stream_rows([plan.for_fit() for plan in plans], np.random.default_rng(0)):
        yield rows._replace(warnings=rows.warnings + left_out(skipped))


def _file_pieces(options: dict[str, Any]) -> tuple[str, Iterable[Any]]:
    from ..catalogues.streaming import plan_catalogue  # h5py is slow to import

    file = options.pop("file", None)
    if file is None or options.keys() - {"convention", "units", "group"}:
        raise InputError(
            "this takes a file, and may take its convention, units and group. Write it as "
            '{ file = "binaries.csv", convention = "ldc", units = { distance = "kpc" } }.'
        )
    path = user_path(file)
    try:
        plans, skipped = plan_catalogue(path, False, **options)
    except InputError as error:
        message = str(error)
        if error.for_shell() != message:  # it advises an option, which no flag sets here
            message += f' In a scenario, write from_catalogue = {{ file = "{path.name}", ... }}.'
    else:
        return path.name, _fitted_rows(plans, skipped)
    raise InputError(message)
