"""What `screen` found, and the rates of false alarms that its searches are held to."""

import html
import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np

from ...common.tables import Displayed, Record, Table
from ...common.types import Array, Mask
from ...model import Grid
from ...model.config.quantities import FREQUENCY, TIME

FALSE_ALARM = 0.01
"""The most that the probability can be of any outlier in a sound data set."""

BUDGET = {"line": 0.004, "track": 0.002, "burst": 0.001, "timed burst": 0.002, "other": 0.001}
"""Its division among the searches. Lines move a posterior most, and get most."""

OTHER = BUDGET["other"] / 3
"""Constant runs, empty windows and channels share the last part."""

_IMAGE_SHAPE = 300, 100  # at most. Each cell then has a few dots of a figure to itself


@dataclass(frozen=True)
class Outlier(Record):
    """One thing in the data that the scenario's model does not allow.

    Attributes:
        kind: "line", "track", "burst", "zeros", "channel", "generation" or "crowd".
        f_min: The lowest frequency at which it shows in the band (Hz).
        f_max: The highest (Hz).
        t_min: When it begins (s).
        t_max: When it ends (s).
        significance: How far it stands out of Gaussian data of the same level, in standard
            deviations. It is infinite for what chance cannot produce.
        cause: What it is likely to be.
        remedy: What to do about it.
    """

    kind: str
    f_min: float
    f_max: float
    t_min: float
    t_max: float
    significance: float
    cause: str
    remedy: str

    @property
    def maskable(self) -> bool:
        """Whether gating or masking mends it."""
        return self.kind in ("line", "track", "burst", "zeros")

    def enclosing(self, other: Self) -> Self:
        """This outlier, widened to enclose another part of the same event."""
        return replace(
            self,
            f_min=min(self.f_min, other.f_min),
            f_max=max(self.f_max, other.f_max),
            t_min=min(self.t_min, other.t_min),
            t_max=max(self.t_max, other.t_max),
            significance=math.hypot(self.significance, other.significance),
        )

    def entries(self) -> dict[str, str]:
        """Its kind, place and significance, in everyday units."""
        certain = math.isinf(self.significance)
        return {
            "kind": self.kind,
            "frequencies": _span(self.f_min, self.f_max, FREQUENCY),
            "times": _span(self.t_min, self.t_max, TIME),
            "significance": "certain" if certain else f"{self.significance:,.1f} sigma",
        }


@dataclass(frozen=True)
class LoudTrack(Record):
    """A source that stands out, and that the scenario's own populations could have produced.

    Attributes:
        frequency: Its frequency at `time` (Hz).
        time: The middle of the windows that show it (s).
        chirp_rate: Its mean chirp rate in them (Hz / s), good to about a row over the record.
        significance: As for an `Outlier`.
    """

    frequency: float
    time: float
    chirp_rate: float
    significance: float

    def entries(self) -> dict[str, str]:
        """Its place, rate and significance, in everyday units."""
        return {
            "frequency": f"{self.frequency * 1e3:.5f} mHz",
            "at time": TIME.show(self.time),
            "chirp rate": f"{self.chirp_rate:.2g} Hz/s",
            "significance": f"{self.significance:,.1f} sigma",
        }


@dataclass(frozen=True, eq=False)
class Screening(Displayed):
    """What `screen` found.

    Attributes:
        outliers: What the model does not allow. There are none in sound data.
        tracks: The loudest of the sources that it does allow.
        grid: The pixels that were screened.
        gates: The (begin, end) of each stretch of strain to leave out as a gap (s).
        mask: True for each pixel to leave out once those are gated.
        image: The data over the fitted mean, before any gating, for `plot.screening`. Each cell
            holds the largest of its pixels, or NaN if all were masked.
        false_alarm: The most that the probability of any outlier is, if the data are sound.
    """

    outliers: tuple[Outlier, ...]
    tracks: tuple[LoudTrack, ...]
    grid: Grid
    gates: Array
    mask: Mask
    image: Array
    false_alarm: float = FALSE_ALARM

    @property
    def verdict(self) -> str:
        """It is "fail" if there is any outlier, and otherwise "pass"."""
        return "fail" if self.outliers else "pass"

    def headline(self) -> str:
        """How many outliers there are of each kind."""
        kinds = [outlier.kind for outlier in self.outliers]
        counts = ", ".join(
            f"{kinds.count(kind)} \N{MULTIPLICATION SIGN} {kind}" for kind in dict.fromkeys(kinds)
        )
        found = f"what the model does not allow: {counts}" if kinds else "no outliers"
        rate = f"{100 * self.false_alarm:g}%"
        return f"At a false-alarm rate of {rate}, the data hold {found}."

    def advice(self) -> list[str]:
        """The likely causes and the remedies, each after the numbers of its outliers."""
        numbers: dict[str, list[str]] = {}
        for number, outlier in enumerate(self.outliers, 1):
            numbers.setdefault(f"{outlier.cause} {outlier.remedy}", []).append(str(number))
        return [f"Outlier {', '.join(which)}: {text}" for text, which in numbers.items()]

    def tables(self) -> list[Table]:
        """The outliers, and the model's own loud sources."""
        titles = {"Outliers": self.outliers, "Loud sources that the model allows": self.tracks}
        return [_numbered(title, records) for title, records in titles.items() if records]

    def _repr_text(self) -> str:
        return "\n\n".join([super()._repr_text(), *self.advice()])

    def _repr_html_(self) -> str:
        advice = "".join(f"<p>{html.escape(text)}</p>" for text in self.advice())
        return super()._repr_html_() + advice

    def summary(self) -> dict[str, Any]:
        """Plain values in SI units, ready for JSON."""
        return {
            "verdict": self.verdict,
            "statement": self.headline(),
            "false_alarm": self.false_alarm,
            "outliers": [asdict(outlier) for outlier in self.outliers],
            "tracks": [asdict(track) for track in self.tracks],
            "gates": self.gates.tolist(),
            "masked_pixels": int(self.mask.sum()),
        }

    def to_arrays(self) -> dict[str, Any]:
        """Arrays of numbers under fixed names, for a file. "findings" is JSON, as its bytes."""
        findings = {
            "false_alarm": self.false_alarm,
            "grid": {key: getattr(self.grid, key) for key in Grid.model_fields},
            "outliers": [{key: getattr(each, key) for key in _OUTLIER} for each in self.outliers],
            "tracks": [{key: getattr(each, key) for key in _TRACK} for each in self.tracks],
        }
        return {
            "findings": np.frombuffer(json.dumps(findings).encode(), np.uint8),
            "gates": self.gates,
            "mask_edges": np.flatnonzero(np.diff(self.mask.T.ravel(), prepend=False)),
            "image": self.image,
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Self:
        """The inverse of `to_arrays`."""
        findings = json.loads(np.asarray(arrays["findings"], np.uint8).tobytes())
        grid = Grid.from_stored(findings["grid"])
        flips = np.bincount(np.asarray(arrays["mask_edges"], np.int64), minlength=grid.size)
        return cls(
            tuple(Outlier(*(each[key] for key in _OUTLIER)) for each in findings["outliers"]),
            tuple(LoudTrack(*(each[key] for key in _TRACK)) for each in findings["tracks"]),
            grid,
            np.asarray(arrays["gates"], float).reshape(-1, 2),
            (flips.cumsum() % 2 == 1).reshape(grid.n_tau, grid.n_f).T,
            np.asarray(arrays["image"], float),
            findings["false_alarm"],
        )


# Stored files hold these keys.
_OUTLIER = "kind", "f_min", "f_max", "t_min", "t_max", "significance", "cause", "remedy"
_TRACK = "frequency", "time", "chirp_rate", "significance"


def reduced(ratio: Array) -> Array:
    """The `image` of these pixels. The largest stands for a cell, so that one loud pixel shows."""
    for axis, most in enumerate(_IMAGE_SHAPE):
        size = ratio.shape[axis]
        ratio = np.fmax.reduceat(ratio, cell_edges(size, min(size, most))[:-1], axis)
    return ratio


def cell_edges(pixels: int, cells: int) -> Any:
    """The first pixel of each of nearly equal cells, and the end of the last."""
    return np.arange(cells + 1) * pixels // cells


def _numbered(title: str, records: tuple[Record, ...]) -> Table:
    rows = [[str(n), *each.entries().values()] for n, each in enumerate(records, 1)]
    return Table(title, ["", *records[0].entries()], rows)


def _span(low: float, high: float, dimension: Any) -> str:
    """A range in one unit, with enough digits to tell its ends apart."""
    unit = dimension.fitting_unit(max(abs(low), abs(high)))
    low, high = low / dimension.units[unit], high / dimension.units[unit]
    digits = max(0, 1 - math.floor(math.log10(high - low))) if high > low else 4
    return f"{low:.{digits}f} to {high:.{digits}f} {unit}"
