"""Read a noise curve from a table, and refuse one that is not of the kind it is said to be."""

import re
from dataclasses import replace

import numpy as np

from ...common.errors import InputError
from ...common.paths import PathLike
from ...common.table_files.stored_table import StoredTable
from ...common.text.column_units import Column, find_column, listed
from ...common.types import Array
from ...common.units import parse_unit, unit_size

MAX_ROWS = 2_000_000

FREQUENCY_KEYS = ("f", "freq", "freqs", "frequency", "frequencies", "nu")
_VALUE_KEYS = {
    "psd": ("psd", "sn", "snf", "sh", "powerspectraldensity"),
    "asd": ("asd", "sqrtpsd", "sqrtsn", "sqrtsnf", "amplitudespectraldensity"),
    "characteristic_strain": ("characteristicstrain", "hc", "hn"),
}
KNOWN_KEYS = sum(_VALUE_KEYS.values(), FREQUENCY_KEYS)
_UNITS = {"psd": "1/Hz", "asd": "Hz^(-1/2)", "characteristic_strain": ""}

# At their best, detectors have a PSD of 1e-50 to 1e-36 / Hz, and so an ASD or a characteristic
# strain of 1e-25 to 1e-18. This lies well between the two.
LARGEST_PSD = 1e-29
_SMALLEST_FREQUENCY = 1e-12  # Hz; a column that stays below it holds the values instead

# An ASD and a characteristic strain differ only by sqrt(f), a factor of ten or so, and can be told
# apart only for a known class of detector. LISA, Taiji and TianQin are at their best within this
# band, and their ASD there lies in this range, with a factor of two to spare on either side.
_SPACE_BAND = (2e-3, 5e-2)  # Hz
_SPACE_ASD = (2.5e-21, 5e-20)  # 1 / sqrt(Hz)

# In this band the strain PSD of LISA, Taiji and TianQin stays above 1e-40 / Hz, while that of a TDI
# channel, in fractional frequency, falls to 1e-42 / Hz or less. The limit lies between the two.
TDI_BAND = (1e-4, 3e-3)  # Hz
_SMALLEST_STRAIN_PSD = 1e-41  # 1 / Hz


def read_noise_curve(path: PathLike, kind: str) -> tuple[Array, Array]:
    """Return increasing frequencies f [Hz] and the one-sided PSD S_n [1/Hz] at them.

    Args:
        path: A table of frequency and value, as text, .npy or HDF5. Columns that state no unit
            are in powers of Hz.
        kind: What the values are: "psd" is S_n, "asd" is sqrt(S_n), and "characteristic_strain"
            is sqrt(f S_n).
    """
    from ...common.table_files.any_format import open_table  # most scenarios never need h5py

    if kind not in _VALUE_KEYS:
        raise InputError(f"{kind!r} is no kind of noise curve. Use {listed(list(_VALUE_KEYS))}.")
    table = open_table(path, KNOWN_KEYS)
    wanted = _columns(table, kind)
    column = table.columns[wanted[1]]
    stated, factor = stated_kind(column, kind, table.where)
    frequencies, (values,) = read_points(table, wanted)
    values *= factor
    # What no other `kind` would mend comes first, so that no remedy leads to a second refusal.
    _refuse_other_quantities(path, values)
    is_power = values.min() <= LARGEST_PSD
    if is_power:
        _refuse_tdi(path, column, frequencies, values)
    if stated != kind:
        raise wrong_kind(path, kind, f"its header calls it {stated!r}", repr(stated))
    if is_power != (kind == "psd"):
        size, better = "a PSD", "'psd'"
        if not is_power:
            size, better = "an amplitude", "'asd' or 'characteristic_strain'"
        evidence = f"its lowest value, {values.min():.2g}, is the size of {size}"
        raise wrong_kind(path, kind, evidence, better)
    psd = _as_psd(kind, frequencies, values)
    if not is_power:
        _check_asd_or_strain(path, kind, frequencies, values)
        _refuse_tdi(path, column, frequencies, psd)
    return frequencies, psd


def unused_warnings(path: PathLike, kind: str) -> list[str]:
    """A sentence that names the columns which `read_noise_curve` passes over, if there are any."""
    from ...common.table_files.any_format import open_table

    table = open_table(path, KNOWN_KEYS)
    return table.unused_warnings(_columns(table, kind))


def _as_psd(kind: str, frequencies: Array, values: Array) -> Array:
    if kind == "psd":
        return values
    return values**2 if kind == "asd" else values**2 / frequencies


def read_points(
    table: StoredTable, wanted: tuple[int, ...], signed: bool = False
) -> tuple[Array, Array]:
    """Return the frequencies, in order and each once, and a row for each other column `wanted`.

    The values must be positive unless they are `signed`.
    """
    block = table.read(wanted, max_rows=MAX_ROWS)
    rows = np.flatnonzero(block.values[:, 0])  # a periodogram begins with a bin at zero frequency
    points = block.values[rows]
    if (bad := (points[:, : 1 if signed else None] <= 0).any(axis=1)).any():
        raise InputError(
            f"{table.locate(block, rows[bad][0])}: frequencies and noise values must be positive. "
            "If these are logarithms, give the values themselves."
        )
    points, first_seen = np.unique(points, axis=0, return_index=True)
    if len(points) < 2:
        raise InputError(f"{table.where}: a noise curve needs two frequencies or more. Add rows.")
    if (repeated := np.diff(points[:, 0]) == 0).any():
        raise InputError(
            f"{table.locate(block, rows[first_seen][1:][repeated][0])}: this frequency appears "
            "twice, with different values. Keep one."
        )
    frequencies = points[:, 0] * table.columns[wanted[0]].factor("Hz", table.where)
    if frequencies[-1] < _SMALLEST_FREQUENCY:
        raise InputError(
            f"{table.where}: its frequencies end at {frequencies[-1]:.3g} Hz. Put the frequency "
            "first and the noise second, or name the columns in a header."
        )
    return frequencies, points[:, 1:].T.copy()


def _columns(table: StoredTable, kind: str) -> tuple[int, int]:
    """Return the positions of the frequency and of the value, of this `kind` if there is one."""
    columns = table.columns
    frequency = find_column(columns, FREQUENCY_KEYS, table.where)
    for keys in (_VALUE_KEYS[kind], *_VALUE_KEYS.values()):
        value = find_column(columns, keys, table.where)
        if frequency is not None and value is not None:
            return frequency, value
    named = [index for index, column in enumerate(columns) if column.name]
    candidates = named if len(named) == 2 else list(range(len(columns)))
    if len(candidates) != 2:
        raise InputError(
            f"{table.where} has {len(columns)} column(s). A noise curve has two: frequency and "
            f"value. Keep those two, or name them 'frequency' and {kind!r} in a header. With a TDI "
            "response, name the spectra in a header or in noise.spectra."
        )
    first, second = candidates
    return (second, first) if frequency == second else (first, second)


def stated_kind(column: Column, kind: str, where: str) -> tuple[str, float]:
    """The kind that the column's unit or name shows, or else `kind`, and the factor to SI."""
    named = next((other for other, keys in _VALUE_KEYS.items() if column.key in keys), kind)
    unit = column.unit
    if unit and re.search(rf"(/|per[ _]){re.escape(unit)}$", column.label):  # "PSD/Hz"
        unit = f"1/({unit})"
    if not unit or (parse_unit(unit) is None and not re.search(r"[/\d(]|^dB$|^dex$", unit)):
        return named, 1.0  # nothing, or a remark such as "(one-sided)"
    for other in ("psd", "asd"):
        if column.key not in _VALUE_KEYS[named] and (size := unit_size(unit, _UNITS[other])):
            return other, size
    return named, replace(column, unit=unit).factor(_UNITS[named], where)


def _refuse_other_quantities(path: PathLike, values: Array) -> None:
    if values.min() ** 2 > LARGEST_PSD:
        raise InputError(
            f"{path}: its lowest value, {values.min():.2g}, is far too large for noise in strain, "
            "as a power or as an amplitude. It may be a response function, a displacement or a "
            "scaled curve. Give the detector's sensitivity in strain, without any scale factor."
        )


def _refuse_tdi(path: PathLike, column: Column, frequencies: Array, psd: Array) -> None:
    """A column that is named as strain is believed: a future detector may be this quiet."""
    in_band = np.clip(frequencies, *TDI_BAND) == frequencies
    if not in_band.any() or "strain" in column.key or psd[in_band].min() >= _SMALLEST_STRAIN_PSD:
        return
    lowest = np.flatnonzero(in_band)[psd[in_band].argmin()]
    raise InputError(
        f"{path} looks like the noise of a TDI channel, in fractional frequency: its PSD is "
        f"{psd[lowest]:.2g} /Hz at {1e3 * frequencies[lowest]:.2g} mHz, far below any planned "
        "detector's in strain. Set detector.response, and name the channel in the column's "
        'heading or in noise.spectra, as in ["AA"]. If it is strain after all, head its columns '
        "'frequency' and 'strain_noise'."
    )


def _check_asd_or_strain(path: PathLike, kind: str, frequencies: Array, values: Array) -> None:
    """Refuse a curve that is a space detector's as the other kind, but not as this."""
    best = int(np.argmin(values))
    if best in (0, len(values) - 1) or not _SPACE_BAND[0] <= frequencies[best] <= _SPACE_BAND[1]:
        return

    def fits(taken_as: str) -> bool:
        asd = np.sqrt(_as_psd(taken_as, frequencies, values)[best])
        return bool(_SPACE_ASD[0] <= asd <= _SPACE_ASD[1])

    other = "characteristic_strain" if kind == "asd" else "asd"
    if fits(other) and not fits(kind):
        evidence = (
            f"its lowest value, {values[best]:.2g} at {1e3 * frequencies[best]:.2g} mHz, "
            f"is the size of a space detector's {other!r}"
        )
        raise wrong_kind(path, kind, evidence, f"{other!r}, or give the curve as a PSD")


def wrong_kind(path: PathLike, kind: str, evidence: str, better: str) -> InputError:
    return InputError(f"{path} is said to hold {kind!r}, but {evidence}. Set the kind to {better}.")
