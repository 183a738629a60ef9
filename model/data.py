"""The kinds of data: a strain series, the three TDI channels, and a Morlet spectrum."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..common.errors import InputError, suggestion
from ..common.tables import Record
from ..common.types import Array
from .config.quantities import FREQUENCY, TIME
from .config.si_values import si_array, si_float, si_rows
from .detector import COMBINATIONS, Detector, stated_settings
from .grid import Grid


@dataclass(frozen=True, eq=False)
class Strain(Record):
    """Evenly sampled strain. Each number may be given as an astropy quantity.

    Attributes:
        values: The dimensionless samples, at times t0 + k dt. NaN marks a gap, and masked samples
            become NaN.
        t0: The time of the first sample (s), on the grid's clock.
        dt: The step between samples (s).
        tdi_channel: Its name if the series is a TDI channel, and so not strain at all.
        detector: What is known of that channel's detector, as in `TDI`.
    """

    values: Array
    t0: float
    dt: float
    tdi_channel: str | None = None
    detector: Any = field(default_factory=dict)

    def __post_init__(self) -> None:
        values = si_array(self.values, "", "Strain", masked_as_nan=True)
        object.__setattr__(self, "t0", si_float(self.t0, "s", "t0"))
        object.__setattr__(self, "dt", si_float(self.dt, "s", "dt"))
        if values.ndim != 1 or values.size == 0:
            raise InputError(f"Strain has shape {values.shape}. Give one series of samples.")
        if not (math.isfinite(self.t0) and 0 < self.dt < math.inf):
            raise InputError(
                f"Strain has t0 = {self.t0} and dt = {self.dt}. Give a finite start and a "
                "positive step, in seconds."
            )
        if hasattr(own := getattr(self.values, "dt", None), "unit"):  # as in a gwpy TimeSeries
            step = si_float(own, "s", "The series' dt")
            if not math.isclose(step, self.dt, rel_tol=1e-6):
                raise InputError(
                    f"dt is {self.dt:.9g} s, but the series has its own step of {step:.9g} s. "
                    "Give series.dt, or series.value if that step is wrong."
                )
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "detector", stated_settings(self.detector))

    def entries(self) -> dict[str, str]:
        """The length, the sampling and the share of the samples that is missing."""
        shown = {
            "samples": f"{len(self.values):,}",
            "t0": TIME.show(self.t0),
            "dt": f"{self.dt:.6g} s",
            "duration": TIME.show(self.dt * len(self.values)),
        }
        if missing := np.isnan(self.values).mean():
            shown["missing"] = f"{100 * missing:.3g}%"
        return shown | _channel(self.tdi_channel, self.detector)

    @property
    def times(self) -> Array:
        """The time of each sample (s)."""
        return self.t0 + self.dt * np.arange(len(self.values), dtype=float)


@dataclass(frozen=True, eq=False)
class TDI(Record):
    """The Michelson channels X, Y and Z, evenly sampled. `data["A"]` is any one channel.

    Attributes:
        values: The samples in fractional frequency, as (3, n), at times t0 + k dt. NaN marks a
            gap, and masked samples become NaN.
        t0: The time of the first sample (s), on the clock of the grid and of the orbit.
        dt: The step between samples (s).
        detector: What is known of the detector: `scenario.detector`, or some of its keys, as in
            `{"response": "tdi-2"}`. It is kept as a dictionary in SI units. A scenario must agree
            with it, except in `channel`, which is only what `morlet_spectrum` takes by default.
    """

    values: Array
    t0: float
    dt: float
    detector: Any = field(default_factory=dict)

    def __post_init__(self) -> None:
        rows = self.values
        if isinstance(rows, list | tuple) and len(rows) == 3:  # each may have its own mask or step
            rows = [Strain(row, self.t0, self.dt).values for row in rows]
        values = si_array(rows, "", "TDI", masked_as_nan=True)
        if values.ndim != 2 or len(values) != 3:
            raise InputError(f"TDI has shape {values.shape}. Give the three rows X, Y and Z.")
        x = Strain(values[0], self.t0, self.dt, "X", self.detector)
        if x.detector.get("response") == "scalar":
            raise InputError('TDI cannot have the scalar response. Give "tdi-1.5" or "tdi-2".')
        vars(self).update(values=values, t0=x.t0, dt=x.dt, detector=x.detector)

    def __getitem__(self, channel: str) -> Strain:
        """One of X, Y, Z, A, E and T. A gap in any of X, Y and Z is one in A, E and T."""
        name = str(channel).upper()
        if name not in COMBINATIONS:
            raise InputError(f"There is no channel {channel!r}. {suggestion(name, COMBINATIONS)}")
        if name in ("X", "Y", "Z"):
            values = self.values["XYZ".index(name)]
        else:
            values = np.einsum("c,cn->n", COMBINATIONS[name], self.values)
        return Strain(values, self.t0, self.dt, name, self.detector)

    def entries(self) -> dict[str, str]:
        """The length, the sampling, the share that is missing, and the response."""
        return self["X"].entries() | {"tdi_channel": "X, Y, Z"}

    @property
    def times(self) -> Array:
        """The time of each sample (s)."""
        return self["X"].times


class _UnstatedGaps(np.ndarray):
    """An empty array of gaps that means "not stated", also once copied, pickled or passed on."""


@dataclass(frozen=True, eq=False, init=False)
class Spectrum(Record):
    """The Morlet spectrum S(f, tau) = |x(f, tau)|^2, of the transform in Ji & Dai, Eq. (2).

    Attributes:
        power: The dimensionless S(f_l, tau_m), of shape `grid.shape`.
        grid: Its pixels.
        gaps: The (begin, end) of each gap that was tapered (s). If they are left out, the array
            is empty and the spectrum is analysed with the scenario's gaps. Give `()` for none.
        tdi_channel: The name of the TDI channel, or "A+E" for the summed power of those two.
        detector: What is known of the detector, as in `TDI`. The rest is the scenario's.
    """

    power: Array
    grid: Grid
    gaps: Array
    tdi_channel: str | None
    detector: dict[str, Any]

    def __init__(
        self,
        power: Any,
        grid: Grid,
        gaps: Any = None,
        tdi_channel: str | None = None,
        detector: Detector | Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(grid, Grid):
            raise InputError(f"grid cannot be of type {type(grid).__name__}. Give scenario.grid.")
        power = si_array(power, "", "The spectrum")
        if power.shape != grid.shape:
            raise InputError(
                f"The spectrum has shape {power.shape}, but its grid has {grid.shape} "
                "(frequencies, times). Use the grid that it was computed on."
            )
        if not np.isfinite(power).all():
            raise InputError(
                "The spectrum holds NaN or infinity. Compute it again from the strain, with "
                "missing samples as NaN so that they are tapered as gaps."
            )
        stated = stated_settings(detector)
        usual = stated.pop("channel", None)
        vars(self).update(power=power, grid=grid, gaps=_intervals(gaps))
        vars(self).update(tdi_channel=tdi_channel or usual, detector=stated)

    def entries(self) -> dict[str, str]:
        """The extent of the grid, and the gaps."""
        f, tau = self.frequencies, self.times
        return {
            "pixels": self.grid.entries()["pixels"],
            "frequencies": f"{FREQUENCY.show(f[0])} to {FREQUENCY.show(f[-1])}",
            "times": f"{TIME.show(tau[0])} to {TIME.show(tau[-1])}",
            "window": TIME.show(self.grid.window),
            "gaps": f"{len(self.gaps):,}" if self.gaps_stated else "the scenario's",
        } | _channel(self.tdi_channel, self.detector)

    @property
    def gaps_stated(self) -> bool:
        """Whether `gaps` was given. If not, `Scenario.matching` keeps the scenario's gaps."""
        return not isinstance(self.gaps, _UnstatedGaps)

    @property
    def frequencies(self) -> Array:
        """The frequency of each row (Hz)."""
        return self.grid.frequencies

    @property
    def times(self) -> Array:
        """The time of each column (s)."""
        return self.grid.times


def _intervals(gaps: Any) -> Array:
    if gaps is None or (isinstance(gaps, _UnstatedGaps) and gaps.size == 0):
        return _UnstatedGaps((0, 2))
    is_table = hasattr(gaps, "colnames")
    ends = si_rows(gaps, ("s", "s"), "gaps") if is_table else si_array(gaps, "s", "gaps")
    paired = ends.size % 2 == 0 and (ends.ndim == 1 or ends.size == 0 or ends.shape[-1] == 2)
    if not paired or not np.all(np.diff(ends.reshape(-1, 2)) > 0):
        raise InputError("gaps must be rows of (begin, end), in seconds, with each end later.")
    return ends.reshape(-1, 2)


def _channel(name: str | None, detector: Mapping[str, Any]) -> dict[str, str]:
    if name is None:
        return {}
    return {"tdi_channel": name, "response": detector.get("response", "the scenario's")}
