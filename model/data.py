"""The kinds of data: a strain series, the three TDI channels, and a Morlet spectrum."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..common.errors import InputError, suggestion
from ..common.tables import Record
from ..common.types import Array, Mask
from .config.quantities import FREQUENCY, TIME
from .config.si_values import si_array, si_float, si_rows
from .detector import COMBINATIONS, Detector, stated_settings
from .grid import Grid
from .masks import as_mask, within_ranges

_LEAST_UNMASKED = 0.05  # of the pixels. A mask that leaves fewer has most likely been inverted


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
        warnings: What was assumed or left out as the series, or its catalogue, was read.
    """

    values: Array
    t0: float
    dt: float
    tdi_channel: str | None = None
    detector: Any = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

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
        warnings: What was assumed or left out as the data, or their catalogue, were read.
    """

    values: Array
    t0: float
    dt: float
    detector: Any = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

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
        return Strain(values, self.t0, self.dt, name, self.detector, self.warnings)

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
        power: The dimensionless S(f_l, tau_m), of shape `grid.shape`. It is NaN under the mask.
        grid: Its pixels.
        gaps: The (begin, end) of each gap that was tapered (s). If they are left out, the array
            is empty and the spectrum is analysed with the scenario's gaps. Give `()` for none.
        tdi_channel: The name of the TDI channel, or "A+E" for the summed power of those two.
        detector: What is known of the detector, as in `TDI`. The rest is the scenario's.
        mask: A read-only array of the same shape, True for each pixel that every analysis leaves
            out. It joins the `mask` that was given and that of `power`, if that is a masked array.
        warnings: Those of the strain or TDI that it was made from.
    """

    power: Array
    grid: Grid
    gaps: Array
    tdi_channel: str | None
    detector: dict[str, Any]
    mask: Mask
    warnings: tuple[str, ...] = ()

    def __init__(
        self,
        power: Any,
        grid: Grid,
        gaps: Any = None,
        tdi_channel: str | None = None,
        detector: Detector | Mapping[str, Any] | None = None,
        mask: Any = None,
        warnings: tuple[str, ...] = (),
    ) -> None:
        if not isinstance(grid, Grid):
            raise InputError(f"grid cannot be of type {type(grid).__name__}. Give scenario.grid.")
        given, power = power, si_array(power, "", "The spectrum", masked_as_nan=True)
        if power.shape != grid.shape:
            raise InputError(
                f"The spectrum has shape {power.shape}, but its grid has {grid.shape} "
                "(frequencies, times). Use the grid that it was computed on."
            )
        if isinstance(mask, np.ndarray) and not (mask.flags.writeable or mask.any()):
            mask = None  # `dataclasses.replace` passes on an empty mask, also to another grid
        mask = as_mask(mask, grid) | _own_mask(given)
        if not (np.isfinite(power) | mask).all():
            raise InputError(
                "The spectrum holds NaN or infinity. Compute it again from the strain, with "
                "missing samples as NaN so that they are tapered as gaps, or leave those pixels "
                "out with np.ma.masked_invalid(power)."
            )
        if mask.mean() > 1 - _LEAST_UNMASKED:
            raise InputError(
                f"The mask leaves only {np.count_nonzero(~mask):,} of {grid.size:,} pixels, and "
                f"{_LEAST_UNMASKED:.0%} must remain. Check that it is True for the pixels to leave "
                "out, or narrow the grid to the part that you want."
            )
        if mask.any():
            power = np.where(mask, np.nan, power)
        mask.flags.writeable = False
        stated = stated_settings(detector)
        usual = stated.pop("channel", None)
        vars(self).update(
            power=power, grid=grid, gaps=_intervals(gaps), mask=mask, warnings=warnings
        )
        vars(self).update(tdi_channel=tdi_channel or usual, detector=stated)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Keep the mask read-only in a copy, and give one to a spectrum pickled without."""
        vars(self).update(state, mask=as_mask(state.get("mask"), state["grid"]))
        self.mask.flags.writeable = False

    def masked(
        self,
        mask: Any = None,
        *,
        f_min: Any = None,
        f_max: Any = None,
        t_min: Any = None,
        t_max: Any = None,
    ) -> Self:
        """A copy in which more pixels are left out: those of `mask`, and those within the limits.

        The limits enclose one rectangle of pixels' centres, which is open on any side not given.
        Each is a quantity, text such as "2 mHz", or a number in SI units. An event also reaches
        pixels a few times `grid.window` and `grid.resolution` away, so allow for that.

        Args:
            mask: Booleans of the grid's shape, True for each pixel to leave out.
            f_min: The lowest frequency to leave out.
            f_max: The highest.
            t_min: The earliest time to leave out.
            t_max: The latest.
        """
        limits, more = (f_min, f_max, t_min, t_max), as_mask(mask, self.grid)
        if any(limit is not None for limit in limits):
            more |= within_ranges(self.grid, *limits)
        elif mask is None:
            raise InputError("Nothing to mask. Give an array, or f_min, f_max, t_min or t_max.")
        return replace(self, mask=self.mask | more)

    def entries(self) -> dict[str, str]:
        """The extent of the grid, the gaps and the mask."""
        f, tau = self.frequencies, self.times
        shown = {
            "pixels": self.grid.entries()["pixels"],
            "frequencies": f"{FREQUENCY.show(f[0])} to {FREQUENCY.show(f[-1])}",
            "times": f"{TIME.show(tau[0])} to {TIME.show(tau[-1])}",
            "window": TIME.show(self.grid.window),
            "gaps": f"{len(self.gaps):,}" if self.gaps_stated else "the scenario's",
        }
        if self.mask.any():
            shown["masked"] = f"{self.mask.sum():,} pixels ({100 * self.mask.mean():.3g}%)"
        return shown | _channel(self.tdi_channel, self.detector)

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


def _own_mask(values: Any) -> Any:
    """The mask of one of NumPy's or astropy's masked arrays, or of a list of such rows."""
    if isinstance(values, list | tuple):
        return np.array([np.broadcast_to(_own_mask(row), np.shape(row)) for row in values])
    return values.mask if isinstance(values, np.ndarray) and hasattr(values, "mask") else False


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
