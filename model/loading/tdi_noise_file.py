"""Read the noise of TDI channels from a table: which spectra it holds, and of which generation."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...common.errors import InputError
from ...common.paths import PathLike
from ...common.table_files.stored_table import StoredTable
from ...common.text.column_units import Column, find_column, listed, name_key
from ...common.types import Array
from ..channel_spectra import SPECTRA, spectrum_name
from . import noise_curve_file as curves

_HEADING = re.compile(
    r"(?P<before>(?:re|real|sqrt|[pac]sd|sn?|noise|tdi(?:15|1|2)?)*)"
    r"(?P<one>[xyzaet])(?:15|1|2)?(?P<other>[xyzaet]?)(?:15|1|2)?"
    r"(?P<after>(?:re|real|[pac]sd|noise|tdi(?:15|1|2)?)*)"
)
"""Such as "AA", "S_A", "PSD X2" and "Re XY", as `name_key` leaves them."""

_RESPONSES = {"1": "tdi-1.5", "15": "tdi-1.5", "2": "tdi-2"}  # pytdi's X1 is of generation 1.5

# Between 0.1 and 3 mHz, the TDI noise of any planned detector falls below this, and its strain
# sensitivity does not.
_LARGEST_TDI_PSD = 1e-40  # 1 / Hz


class _Heading(NamedTuple):
    """The spectrum that a column holds, the generations that it names, and the column itself."""

    spectrum: str
    responses: frozenset[str]
    column: Column


def read_tdi_noise(path: PathLike, kind: str, spectra: Sequence[str]) -> dict[str, Any] | None:
    """The settings of a `Noise` that the file gives, or None if it names no channel.

    Args:
        path: A table of frequencies and spectra in fractional frequency.
        kind: What the values are: "psd" (one-sided) or "asd".
        spectra: Which of the headed columns to take, or what those after the first hold in a
            table without headings. If it is empty, every headed spectrum is taken.
    """
    from ...common.table_files.any_format import open_table  # most scenarios never need h5py

    known = [name_key(name) for each in SPECTRA for name in (each, each[0])]
    table = open_table(path, [*curves.KNOWN_KEYS, *known])
    frequency, headings = _columns(table, spectra)
    if not headings:
        return None
    names = [heading.spectrum for heading in headings.values()]
    if kind != "psd" and (kind != "asd" or any(SPECTRA[name] == "XY" for name in names)):
        raise InputError(
            f'{path}: {listed(names)} cannot be of the kind {kind!r}. Give them as "psd". Without '
            'a cross spectrum, which has a sign, "asd" serves too.'
        )
    f, values = curves.read_points(table, (frequency, *headings), signed=kind == "psd")
    for row, heading in zip(values, headings.values(), strict=True):
        stated, factor = curves.stated_kind(heading.column, kind, table.where)
        if stated != kind:
            raise curves.wrong_kind(path, kind, f"its header calls it {stated!r}", repr(stated))
        row *= factor
    _check_size(path, kind, f, np.abs(values).max(axis=0))
    responses = {response for heading in headings.values() for response in heading.responses}
    if len(responses) > 1:
        raise InputError(f"{path} has columns of both generations of TDI. Keep those of one.")
    rows = np.column_stack([f, *(values if kind == "psd" else values**2)])
    warnings = table.unused_warnings({frequency, *headings})
    if len({SPECTRA[name] for name in names}) == 1:
        warnings.append(
            f"Only {names[0]} is given, so the other channels' spectra are taken to be those of "
            "the metrology noise that would give it."
        )
    settings = {"spectra": names, "table": rows.tolist(), "warnings": warnings}
    return {**settings, "response": responses.pop()} if responses else settings


def _columns(table: StoredTable, spectra: Sequence[str]) -> tuple[int, dict[int, _Heading]]:
    """The position of the frequency, and the heading of each column that is to be read."""
    columns, where = table.columns, table.where
    frequency = find_column(columns, curves.FREQUENCY_KEYS, where)
    headed = {i: heading for i, column in enumerate(columns) if (heading := _heading(column))}
    if not headed:
        if spectra and (len(columns) != len(spectra) + 1 or frequency):
            raise InputError(
                f"{where} has {len(columns)} columns, but noise.spectra calls for the frequency "
                f"and then {listed(spectra)}. Correct that list, or head the columns."
            )
        return 0, {i: _Heading(n, frozenset(), columns[i]) for i, n in enumerate(spectra, 1)}
    if frequency is None:
        raise InputError(f"{where} has no column headed 'frequency'. Head one so.")
    if missing := set(spectra) - {heading.spectrum for heading in headed.values()}:
        raise InputError(f"{where} has no column of {listed(sorted(missing))}. Correct spectra.")
    taken = {i: each for i, each in headed.items() if each.spectrum in (spectra or SPECTRA)}
    return frequency, taken


def _heading(column: Column) -> _Heading | None:
    """What a heading says, if it names a spectrum. Brackets may hold the name, as in "PSD(A)"."""
    for text, unit in ((column.name, column.unit), (column.label, "")):
        if match := _HEADING.fullmatch(key := name_key(text)):
            words = match["before"] + match["after"]
            kind = "asd" if re.search("sqrt|asd", words) else "psd" if "sd" in words else "noise"
            responses = frozenset(_RESPONSES[each] for each in re.findall("15|1|2", key))
            name = spectrum_name(match["one"] + match["other"])
            return _Heading(name, responses, replace(column, name=kind, unit=unit))
    return None


def _check_size(path: PathLike, kind: str, f: Array, values: Array) -> None:
    """Refuse `values` that are not of this `kind`, or not in fractional frequency."""
    least = values[values > 0].min(initial=np.inf)
    in_band = values[np.clip(f, *curves.TDI_BAND) == f]
    is_power = least <= curves.LARGEST_PSD
    if least**2 > curves.LARGEST_PSD or (
        len(in_band) and in_band.min() ** (1 if is_power else 2) > _LARGEST_TDI_PSD
    ):
        raise InputError(
            f"{path}: its values are too large for TDI noise in fractional frequency. Divide a PSD "
            "in Hz^2 / Hz by the laser's frequency squared. If this is a sensitivity in strain, "
            "give it alone, under the headings 'frequency' and 'strain_noise'."
        )
    if is_power != (kind == "psd"):
        size, better = ("a PSD", "'psd'") if is_power else ("an amplitude", "'asd'")
        evidence = f"its lowest value, {least:.2g}, is the size of {size}"
        raise curves.wrong_kind(path, kind, evidence, better)
