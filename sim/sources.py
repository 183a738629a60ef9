"""A list of binaries, given by what the detector sees of each."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from ..common.errors import InputError
from ..common.types import Array
from ..model.config.si_values import si_array
from ..model.eccentricity import MAX_ECCENTRICITY


@dataclass(frozen=True, eq=False)
class Sources:
    """Binaries, with one array a parameter and one entry a source. The values hold at t = 0.

    As a linear chirp, a source is Eq. 4 of Ji & Dai, where our r is their mu::

        h(t) = A cos(2 pi (nu t + r t^2 / 2) + Phi)

    Each parameter may be plain numbers in the unit below, or an astropy quantity. A single number
    stands for every source. Masked entries are refused.

    Attributes:
        frequency: The initial frequency nu of the wave (Hz).
        chirp_rate: Its rate of change r, of either sign (Hz/s); Eq. 6 for an inspiral.
        amplitude: The dimensionless strain amplitude A; Eq. 5 for an inspiral.
        phase: The initial phase Phi (rad).
        latitude: The ecliptic latitude (rad), which Doppler shifts need.
        longitude: The ecliptic longitude (rad), which they need too.
        eccentricity: If it is given, the other values are those of the circular orbit of the same
            period, and the source is a sum of harmonics.
        final_frequency: If it is given, a Newtonian inspiral ends when it reaches this (Hz).
        inclination: The angle i between the orbit's axis and the line of sight (rad). Only a TDI
            response reads it, and then A is the amplitude that the source would have face on.
        polarisation: The polarisation angle psi (rad) on ecliptic axes, as the LISA Data
            Challenges define it. A TDI response needs it too.
        newtonian: 1 for each source that is a Newtonian inspiral, and 0 for a linear chirp. If it
            is not given, they are all what `synthesize` is told, or in `simulate` linear chirps.
    """

    frequency: Array
    chirp_rate: Array
    amplitude: Array
    phase: Array
    latitude: Array | None = None
    longitude: Array | None = None
    eccentricity: Array | None = None
    final_frequency: Array | None = None
    inclination: Array | None = None
    polarisation: Array | None = None
    newtonian: Array | None = None

    def __post_init__(self) -> None:
        for name in ("frequency", "chirp_rate", "amplitude", "phase"):
            if getattr(self, name) is None:
                raise InputError(f"Sources: {name} is missing. Give a number for each source.")
        columns = {name: _column(name, values) for name, values in self.columns().items()}
        lengths = {name: len(column) for name, column in columns.items() if column.ndim}
        if len(set(lengths.values())) > 1:
            listing = ", ".join(f"{name} has {length}" for name, length in lengths.items())
            raise InputError(f"Sources: the lengths differ ({listing}). Give one entry a source.")
        count = max(lengths.values(), default=1)
        for name, column in columns.items():
            object.__setattr__(self, name, column if column.ndim else np.full(count, column))
        for one, other in (("latitude", "longitude"), ("inclination", "polarisation")):
            if (one in columns) != (other in columns):
                raise InputError(f"Sources: give both {one} and {other}, or neither.")
        if self.latitude is not None:
            _require_within("latitude", self.latitude, -_POLE, _POLE, "Give it in radians.")
        if self.newtonian is not None and not np.isin(self.newtonian, (0, 1)).all():
            raise InputError("Sources: newtonian is neither 0 nor 1. Give 1 for each inspiral.")
        if self.eccentricity is not None:
            remedy = "Higher ones need too many harmonics: leave such sources out."
            _require_within("eccentricity", self.eccentricity, 0, MAX_ECCENTRICITY, remedy)

    @classmethod
    def _drawn(cls, *columns: Array | None) -> Self:
        """Every column in order, unchecked: ours are sound, and checks would slow a simulation."""
        sources = object.__new__(cls)
        vars(sources).update(zip((field.name for field in fields(cls)), columns, strict=True))
        return sources

    @classmethod
    def _of_checked(cls, columns: dict[str, Array]) -> Self:
        """From named columns that were cut or joined from those of other sources."""
        given = (columns.get(field.name) for field in fields(cls))
        return cls._drawn(*(c if c is None else np.ascontiguousarray(c) for c in given))

    def __len__(self) -> int:
        return len(self.frequency)

    def __getitem__(self, index: Any) -> Self:
        """The sources that a slice, a mask or an array of indices selects."""
        if np.any(getattr(index, "mask", False)):
            raise InputError("The selection of sources has masked entries. Fill them in first.")
        chosen = {name: column[index] for name, column in self.columns().items()}
        if chosen["frequency"].ndim != 1:
            return type(self)(**chosen)
        return self._of_checked(chosen)

    def by_waveform(self, newtonian: bool) -> Iterator[tuple[bool, Self]]:
        """Whether they are inspirals, and the sources, of each kind. The argument is a default."""
        if self.newtonian is None:
            yield newtonian, self
            return
        for kind in (False, True):
            if (chosen := self.newtonian == kind).any():
                changes = {"newtonian": None} | ({} if kind else {"final_frequency": None})
                own = vars(self if chosen.all() else self[chosen]) | changes
                yield kind, self._drawn(*(own[field.name] for field in fields(self)))

    def columns(self) -> dict[str, Array]:
        """The arrays that are present, by name."""
        every = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: column for name, column in every.items() if column is not None}


_UNITS = {
    "frequency": "Hz",
    "chirp_rate": "Hz/s",
    "amplitude": "",
    "phase": "rad",
    "latitude": "rad",
    "longitude": "rad",
    "eccentricity": "",
    "final_frequency": "Hz",
    "inclination": "rad",
    "polarisation": "rad",
    "newtonian": "",
}
_POLE = np.pi / 2 + 1e-4  # leaves room for a catalogue's rounding


def concatenate(parts: Sequence[Sources]) -> Sources:
    """One list from several that have the same columns."""
    if len(parts) == 1:
        return parts[0]
    names = parts[0].columns()
    return Sources._of_checked({n: np.concatenate([getattr(p, n) for p in parts]) for n in names})


def in_chunks(sources: Sources | Iterable[Sources], size: int) -> Iterator[Sources]:
    """The same sources, at most `size` at a time."""
    for part in sources if isinstance(sources, Iterable) else [sources]:
        if not isinstance(part, Sources):
            raise InputError(
                f"Expected Sources, but got {type(part).__name__}. Wrap the arrays as "
                "Sources(frequency=..., chirp_rate=..., amplitude=..., phase=...)."
            )
        yield from (part[first : first + size] for first in range(0, len(part), size))


def _column(name: str, values: Any) -> Array:
    column = si_array(values, _UNITS[name], f"Sources: {name}")
    if column.ndim > 1:
        raise InputError(f"Sources: {name} has shape {column.shape}. Give a one-dimensional array.")
    column = np.require(column, float, ["C", "A", "W"])  # the one layout that kernels are built for
    if not np.isfinite(column).all():
        first = np.flatnonzero(~np.isfinite(column))[0]
        raise InputError(
            f"Sources: {name} is {column.flat[first]} for source {first}. Correct or remove it."
        )
    return column


def _require_within(name: str, column: Array, low: float, high: float, remedy: str) -> None:
    if len(column) and (column.min() < low or column.max() > high):
        first = np.flatnonzero((column < low) | (column > high))[0]
        raise InputError(
            f"Sources: {name} is {column[first]:g} for source {first}, outside {low:.3g} to "
            f"{high:.3g}. {remedy}"
        )
