"""A table of the noise in TDI channels, reduced to the spectra that equal arms allow.

With equal arms XX = YY = ZZ, and the cross spectra XY = YZ = ZX are real. Then A, E and T are
independent, with AA = EE = XX - XY and TT = XX + 2 XY. These are the eigenvalues of the matrix of
X, Y and Z, so it is positive semi-definite if neither is negative.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..common.errors import InputError, suggestion
from ..common.types import Array, Mask

SPECTRA = {
    **dict.fromkeys(("XX", "YY", "ZZ"), "XX"),
    **dict.fromkeys(("XY", "YZ", "ZX", "XZ", "YX", "ZY"), "XY"),
    **dict.fromkeys(("AA", "EE"), "AA"),
    "TT": "TT",
}
"""Each spectrum that a table may hold, and the one that it equals."""

_ALIKE = 0.01  # spectra that should be equal may differ this much, and their mean is then taken
_ROUNDING = 3e-3  # of XX: what values of four digits can leave in a TT that is their difference
_OPPOSED_BELOW = 5e-3  # Hz: X and Y share an arm with opposite signs, so XY goes as -cos x
_QUIETEST_T = 1e-12  # of AA: stands for zero, since the table is interpolated in logarithms


def spectrum_name(name: str) -> str:
    """A spectrum's name in capitals. That of a channel, such as A, stands for AA."""
    name = name.strip().upper()
    return 2 * name if 2 * name in SPECTRA else name


def spectrum_names(given: Any) -> tuple[str, ...]:
    """The spectra that a list names, or a text with commas between them."""
    words = re.findall(r"\w+", given) if isinstance(given, str) else given
    if not isinstance(words, list | tuple):
        raise InputError(f'{given!r} is no list of spectra. Give one such as ["XX", "XY"].')
    names = tuple(spectrum_name(str(word)) for word in words)
    for name in names:
        if name not in SPECTRA:
            raise InputError(f"{name!r} is no spectrum of TDI noise. {suggestion(name, SPECTRA)}")
        if names.count(name) > 1:
            raise InputError(f"the spectrum {name} is given twice. Keep one.")
    return names


def reduced(names: Sequence[str], f: Array, columns: Array) -> dict[str, Array]:
    """AA and TT, or AA or XX alone, from the `columns` (spectra, frequencies) of these `names`."""

    def require(holds: Mask, message: str) -> None:
        if not holds.all():
            raise InputError(f"at {f[np.argmin(holds)]:.4g} Hz, {message}")

    def require_alike(first: str, one: Array, second: str, other: Array, size: Array) -> None:
        require(
            np.abs(one - other) <= _ALIKE * size,
            f"{first} and {second} differ by over {_ALIKE:.0%}, but equal arms make them the same. "
            "Give only the spectrum of the channel that you analyse; for A+E, the mean of the two.",
        )

    groups: dict[str, dict[str, Array]] = {}
    for name, column in zip(names, columns, strict=True):
        groups.setdefault(SPECTRA[name], {})[name] = column
        if SPECTRA[name] != "XY":
            require(column >= 0, f"{name} is negative, which no power is. Correct the table.")
    given = {kind: np.mean(list(group.values()), axis=0) for kind, group in groups.items()}
    if not given.keys() & {"AA", "XX"}:
        raise InputError(f"{' and '.join(names)} cannot give the noise. Add AA or XX.")
    size = given.get("XX", given.get("AA", f))
    require(size > 0, "the noise is zero. Remove that row.")
    for kind, group in groups.items():
        (first, one), *others = group.items()
        for second, other in others:
            require_alike(first, one, second, other, size if kind == "XY" else one)
    if len(given) == 1:
        return given
    if "XY" in given and f[0] < _OPPOSED_BELOW and (given["XY"][f < _OPPOSED_BELOW] >= 0).all():
        raise InputError(
            "XY is nowhere negative at low frequency, where it should be near -XX / 2. Give the "
            "real part of the cross spectrum, and not its modulus."
        )

    # Any two of the four give the others. AA and TT come first, since XX + 2 XY loses digits.
    in_a_and_t = {"AA": (1, 0), "TT": (0, 1), "XX": (2 / 3, 1 / 3), "XY": (-1 / 3, 1 / 3)}
    kinds = [kind for kind in in_a_and_t if kind in given]
    pair, spare, both = kinds[:2], kinds[2:], " and ".join(kinds[:2])
    aa, tt = np.linalg.solve(np.array([in_a_and_t[k] for k in pair]), [given[k] for k in pair])
    require(
        (aa > 0) & (tt > -_ROUNDING * size),
        f"{both} are not positive semi-definite, so no noise has them. XY must lie "
        "between -XX / 2 and XX. Check that the columns are of one generation and convention.",
    )
    for kind in spare:
        implied = np.dot(in_a_and_t[kind], [aa, tt])
        require_alike(kind, given[kind], f"what {both} imply for it", implied, size)
    return {"AA": aa, "TT": np.maximum(tt, _QUIETEST_T * aa)}
