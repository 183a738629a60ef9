"""Read a noise curve from a table, and refuse one that is not of the kind it is said to be."""

import numpy as np

from ...common.errors import InputError
from ...common.text.column_units import find_column, listed
from ...common.text.encoding import PathLike
from ...common.text.reader import Table
from ...common.types import Array

MAX_ROWS = 2_000_000

_FREQUENCY_KEYS = ("f", "freq", "freqs", "frequency", "frequencies", "nu")
_VALUE_KEYS = {
    "psd": ("psd", "sn", "snf", "sh", "powerspectraldensity"),
    "asd": ("asd", "sqrtpsd", "sqrtsn", "amplitudespectraldensity"),
    "characteristic_strain": ("characteristicstrain", "hc", "hn"),
}

# At their best, detectors have a PSD of 1e-50 to 1e-36 / Hz, and so an ASD or a characteristic
# strain of 1e-25 to 1e-18. This lies well between the two.
_LARGEST_PSD = 1e-29
_SMALLEST_FREQUENCY = 1e-12  # Hz; a column that stays below it holds the values instead

# An ASD and a characteristic strain differ only by sqrt(f), a factor of ten or so, and can be told
# apart only for a known class of detector. LISA, Taiji and TianQin are at their best within this
# band, and their ASD there lies in this range, with a factor of two to spare on either side.
_SPACE_BAND = (2e-3, 5e-2)  # Hz
_SPACE_ASD = (2.5e-21, 5e-20)  # 1 / sqrt(Hz)


def read_noise_curve(path: PathLike, kind: str) -> tuple[Array, Array]:
    """Return increasing frequencies f [Hz] and the one-sided PSD S_n [1/Hz] at them.

    `kind` says what the file holds: "psd" is S_n, "asd" is sqrt(S_n), and
    "characteristic_strain" is sqrt(f S_n).
    """
    if kind not in _VALUE_KEYS:
        raise InputError(f"{kind!r} is no kind of noise curve. Use {listed(list(_VALUE_KEYS))}.")
    frequencies, values = _points(
        Table.open(path, sum(_VALUE_KEYS.values(), _FREQUENCY_KEYS)), kind
    )
    _check_power_or_amplitude(path, kind, values)
    if kind != "psd":
        _check_asd_or_strain(path, kind, frequencies, values)
    return frequencies, _as_psd(kind, frequencies, values)


def _as_psd(kind: str, frequencies: Array, values: Array) -> Array:
    if kind == "psd":
        return values
    return values**2 if kind == "asd" else values**2 / frequencies


def _points(table: Table, kind: str) -> tuple[Array, Array]:
    """Return the curve's points, in order of frequency and each once."""
    wanted = _columns(table, kind)
    block = table.read(wanted, MAX_ROWS)
    kept = block.values[:, 0] != 0  # a periodogram begins with a bin at zero frequency
    points, lines = block.values[kept], block.lines[kept]
    if (bad := (points <= 0).any(axis=1)).any():
        raise InputError(
            f"{table.path}, line {lines[bad][0]}: frequencies and noise levels must be positive. "
            "If these are logarithms, give the values themselves."
        )
    points, first_seen = np.unique(points, axis=0, return_index=True)
    if len(points) < 2:
        raise InputError(f"{table.path}: a noise curve needs two frequencies or more. Add rows.")
    if (repeated := np.diff(points[:, 0]) == 0).any():
        raise InputError(
            f"{table.path}, line {lines[first_seen][1:][repeated][0]}: this frequency appears "
            "twice, with different values. Keep one."
        )
    frequencies = points[:, 0] * table.columns[wanted[0]].factor("Hz", table.path)
    if frequencies[-1] < _SMALLEST_FREQUENCY:
        raise InputError(
            f"{table.path}: its frequencies end at {frequencies[-1]:.3g} Hz. Put the frequency "
            "first and the noise second, or name the columns in a header."
        )
    return frequencies, points[:, 1].copy()


def _columns(table: Table, kind: str) -> tuple[int, int]:
    """Return the positions of the frequency and of the value."""
    columns = table.columns
    frequency = find_column(columns, _FREQUENCY_KEYS, table.path)
    value = find_column(columns, _VALUE_KEYS[kind], table.path)
    if frequency is not None and value is not None:
        return frequency, value
    for other, keys in _VALUE_KEYS.items():
        if value is None and find_column(columns, keys, table.path) is not None:
            raise _wrong_kind(table.path, kind, f"its header calls it {other!r}", repr(other))
    named = [index for index, column in enumerate(columns) if column.name]
    candidates = named if len(named) == 2 else list(range(len(columns)))
    if len(candidates) != 2:
        raise InputError(
            f"{table.path} has {len(columns)} column(s). A noise curve has two: frequency and "
            f"value. Keep those two, or name them 'frequency' and {kind!r} in a header."
        )
    first, second = candidates
    return (second, first) if frequency == second else (first, second)


def _check_power_or_amplitude(path: PathLike, kind: str, values: Array) -> None:
    lowest = values.min()
    evidence = f"its lowest value, {lowest:.2g}, is the size of"
    if kind == "psd" and lowest > _LARGEST_PSD:
        raise _wrong_kind(
            path, kind, f"{evidence} an amplitude", "'asd' or 'characteristic_strain'"
        )
    if kind != "psd" and lowest <= _LARGEST_PSD:
        raise _wrong_kind(path, kind, f"{evidence} a PSD", "'psd'")
    if lowest**2 > _LARGEST_PSD:
        raise InputError(
            f"{path}: its lowest value, {lowest:.2g}, is far too large for noise in strain. "
            "Convert the curve to strain, without any scale factor."
        )


def _check_asd_or_strain(path: PathLike, kind: str, frequencies: Array, values: Array) -> None:
    """Refuse a curve that is a space detector's under the other reading, but not under this."""
    best = int(np.argmin(values))
    if best in (0, len(values) - 1) or not _SPACE_BAND[0] <= frequencies[best] <= _SPACE_BAND[1]:
        return

    def fits(reading: str) -> bool:
        asd = np.sqrt(_as_psd(reading, frequencies, values)[best])
        return bool(_SPACE_ASD[0] <= asd <= _SPACE_ASD[1])

    other = "characteristic_strain" if kind == "asd" else "asd"
    if fits(other) and not fits(kind):
        evidence = (
            f"its lowest value, {values[best]:.2g} at {1e3 * frequencies[best]:.2g} mHz, "
            f"is the size of a space detector's {other!r}"
        )
        raise _wrong_kind(path, kind, evidence, f"{other!r}, or give the curve as a PSD")


def _wrong_kind(path: PathLike, kind: str, evidence: str, better: str) -> InputError:
    return InputError(f"{path} is said to hold {kind!r}, but {evidence}. Set the kind to {better}.")
