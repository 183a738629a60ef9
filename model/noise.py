"""Instrumental noise: the built-in detectors, or a user's own curve."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from ..common.errors import InputError
from ..common.tables import Record
from ..common.types import Array
from .channel_spectra import reduced, spectrum_names
from .config.number_rows import FromTable
from .config.quantities import FREQUENCY
from .config.section import Number, origin
from .config.si_values import si_array, si_float, si_rows
from .constants import C
from .detector import LISA_ARM, SHARE_OF_SCALAR, Detector, TdiNoise

SCALES = ("scale", "oms_scale", "acc_scale")
"""The settings that may be free."""

Scale = Annotated[Number, Field(gt=0)]
Rows = tuple[tuple[float, ...], ...]
Instrument = tuple[float, Any, Any]
"""The arm's length, and the PSDs of optical metrology and of acceleration, in SI units."""


def _sensitivity(f: Array, arm: float, metrology: Any, acceleration: Any) -> Array:
    """Robson, Cornish & Liu (2019), Eq. 1, without its confusion term: we simulate that."""
    omega = 2 * math.pi * f
    displacement = metrology + 4 * acceleration / omega**4
    return 10 / (3 * arm**2) * displacement * (1 + 0.6 * (omega * arm / C) ** 2)


def _unit_sensitivity(f: Array, detector: Detector) -> Array:
    """The same for the detector's arms, from a metrology noise of 1 m^2 / Hz."""
    return _sensitivity(f, C * detector.light_time, 1.0, 0.0)


def _lisa_like(
    f: Array, arm: float, metrology_asd: float, acceleration_asd: float = 3e-15, knee: float = 2e-3
) -> Instrument:
    """With LISA's metrology and acceleration noises: Robson, Cornish & Liu, Eqs. 10 and 11.

    The metrology noise rises below the frequency `knee`.
    """
    metrology = metrology_asd**2 * (1 + (knee / f) ** 4)
    acceleration = acceleration_asd**2 * (1 + (0.4e-3 / f) ** 2) * (1 + (f / 8e-3) ** 4)
    return arm, metrology, acceleration


INSTRUMENTS: dict[str, Callable[[Array], Instrument]] = {
    "lisa": lambda f: _lisa_like(f, 2.5e9, 1.5e-11),
    "sangria": lambda f: _lisa_like(f, 2.5e9, 7.9e-12, 2.4e-15),  # the LISA Data Challenge 2a
    # Challenge 2b, as the LDC's software has it for equal arms, which is without the backlinks.
    "spritz": lambda f: _lisa_like(f, 2.5e9, 7.9e-12, 2.4e-15, knee=0.0),
    "taiji": lambda f: _lisa_like(f, 3e9, 8e-12),
    "tianqin": lambda f: (math.sqrt(3) * 1e8, 1e-24, 1e-30 * (1 + 1e-4 / f)),
}
CURVES = (*INSTRUMENTS, "none")


_AMPLITUDES = (1e-29, 1e-15)
"""A detector's least PSD is below this range, and its least ASD or characteristic strain in it."""


def _folded(choice: Any) -> Any:
    return choice.strip().lower() if isinstance(choice, str) else choice


class Noise(FromTable, Record):
    """Stationary Gaussian noise: Ji & Dai, Eq. (13).

    Attributes:
        curve: "lisa", "sangria", "spritz", "taiji", "tianqin", "none", or the name of a table.
            Loading a scenario copies the file of that name into `table`, so that the scenario is
            whole wherever it goes.
        kind: What that file held: "psd" (one-sided), "asd" or "characteristic_strain".
        convention: "physical" takes the paper's N(f) as S_n / 2, and "published" as S_n.
        spectra: If the table is of TDI noise in fractional frequency, and not a sensitivity in
            strain, what its columns after the first hold, such as ("XX", "XY") or ("AA",).
        response: The generation of those spectra, "tdi-1.5" or "tdi-2"; the detector's unless set.
        table: Rows of frequency (Hz) and one-sided PSD (1 / Hz), whatever `kind` is. They may be
            given as quantities, an astropy table or a gwpy FrequencySeries.
        scale: A factor on the PSD of any curve.
        oms_scale: A further factor on the optical metrology's part of a built-in curve.
        acc_scale: And one on the test masses' acceleration.
    """

    curve: str = "lisa"
    kind: Literal["psd", "asd", "characteristic_strain"] | None = None
    convention: Literal["physical", "published"] = "physical"
    spectra: Annotated[tuple[str, ...], BeforeValidator(spectrum_names)] = ()
    response: Annotated[Literal["tdi-1.5", "tdi-2"], BeforeValidator(_folded)] | None = None
    table: Rows | None = None
    scale: Scale = 1.0
    oms_scale: Scale = 1.0
    acc_scale: Scale = 1.0

    @field_validator("curve")
    @classmethod
    def _fold_case(cls, curve: str) -> str:
        return curve.strip().lower() if curve.strip().lower() in CURVES else curve

    @model_validator(mode="before")
    @classmethod
    def _name_the_table(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and given.get("table") is not None:
            named = any(str(key).strip().lower() == "curve" for key in given)
            return given if named else {"curve": "table", **given}
        return given

    @field_validator("table", mode="before")
    @classmethod
    def _in_si(cls, table: Any, info: ValidationInfo) -> Any:
        if table is None or origin(info).stored:
            return table
        if hasattr(table, "frequencies"):  # a FrequencySeries
            columns = si_array(table.frequencies, "Hz", "it"), si_array(table, "1/Hz", "it")
            table = np.column_stack(columns)
        rows = si_rows(table, ("Hz", *["1/Hz"] * (len(info.data.get("spectra", ())) or 1)), "it")
        if len(rows) and _AMPLITUDES[0] < rows[:, 1].min() < _AMPLITUDES[1]:
            raise InputError(
                f"its least value, {rows[:, 1].min():.2g}, is an amplitude's. Give the one-sided "
                "PSD in 1/Hz, whatever kind is: ASD^2, or (characteristic strain)^2 / f."
            )
        return rows.tolist()

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in SCALES:
            if getattr(self, key) != 1 and key not in self.adjustable:
                remedy = "Choose a curve" if self.silent else "Use scale for a table"
                raise InputError(f"{key} has no effect on {self.curve!r}. {remedy}, or remove it.")
        if self.response and not self.spectra:
            raise InputError(
                "response is the generation of a table's TDI spectra, and there are none. Set "
                "detector.response instead."
            )
        if self.curve in CURVES:
            if self.kind is not None or self.table is not None or self.spectra:
                raise InputError(
                    f"kind, spectra and table describe a noise file, but curve is the built-in "
                    f"{self.curve!r}. Remove them, or set curve to the file's path."
                )
        elif self.table is None:
            raise InputError(f"{self.curve!r} has not been read. Use Scenario.load for files.")
        else:
            _log_columns(self.table, self.spectra)
        return self

    def entries(self) -> dict[str, str]:
        """The curve's name, the extent of its table, and any setting that is not the default."""
        settings = self._changed("curve")
        if table := settings.get("table"):
            low, high = (FREQUENCY.show(table[end][0]) for end in (0, -1))
            settings["table"] = f"{len(table):,} points from {low} to {high}"
        if self.spectra:
            settings["spectra"] = ", ".join(self.spectra)
        return {key: str(value) for key, value in settings.items() if key != "warnings"}

    @property
    def silent(self) -> bool:
        """Whether there is no noise at all."""
        return self.curve == "none"

    @property
    def adjustable(self) -> tuple[str, ...]:
        """The scales that this curve has, which may be free."""
        return SCALES if self.curve in INSTRUMENTS else () if self.silent else SCALES[:1]

    def psd(self, frequency: Any) -> Array:
        """The one-sided S_n, in 1 / Hz, at `frequency` (Hz, or a quantity).

        A table is interpolated in log-log, and held flat past its ends.
        """
        f = si_array(frequency, "Hz", "frequency")
        self.require_strain()
        if self.table is not None:
            return self._tabulated(f)["strain"]
        return np.zeros_like(f) if self.silent else self._built_in(f, 1.0, 1.0)

    def parts(self, frequency: Any) -> dict[str, Array]:
        """A built-in curve's `psd` as the sum of two, by the scale that multiplies each."""
        if self.curve not in INSTRUMENTS:
            raise InputError(f"The noise {self.curve!r} has no parts. Use its psd.")
        f = si_array(frequency, "Hz", "frequency")
        return {"oms_scale": self._built_in(f, 1.0, 0.0), "acc_scale": self._built_in(f, 0.0, 1.0)}

    def _tabulated(self, f: Array) -> dict[str, Array]:
        log_f, columns = _log_columns(self.table, self.spectra)
        return {k: self.scale * np.exp(np.interp(np.log(f), log_f, v)) for k, v in columns.items()}

    def _built_in(self, f: Array, oms: float, acc: float) -> Array:
        arm, metrology, acceleration = INSTRUMENTS[self.curve](f)
        parts = oms * self.oms_scale * metrology, acc * self.acc_scale * acceleration
        return self.scale * _sensitivity(f, arm, *parts)

    def two_sided(self, frequency: Any) -> Array:
        """N(f) of Eq. (13), in 1 / Hz, at `frequency` (Hz, or a quantity).

        It is S_n / 2, but the paper puts S_n itself in its place: see `convention`.
        """
        return self.psd(frequency) * (0.5 if self.convention == "physical" else 1.0)

    def tdi(self, frequency: Any, detector: Detector) -> TdiNoise:
        """The one-sided XX, XY, AA and TT (1 / Hz) at `frequency` (Hz, or a quantity).

        Where a table holds one spectrum alone, the others are those of the metrology noise that
        would give it. They differ from the test masses' only where metrology noise is the larger.
        """
        self.require_tdi(detector)
        f = si_array(frequency, "Hz", "frequency")
        if self.table is not None:
            given, unit = self._tabulated(f), detector.tdi_noise(f, 1.0, 0.0)
            if "TT" in given:
                aa, tt = given["AA"], given["TT"]
                return TdiNoise((2 * aa + tt) / 3, (tt - aa) / 3, aa, tt)
            ((name, psd),) = given.items()
            per_unit = {"AA": unit.aa, "XX": unit.xx, "strain": _unit_sensitivity(f, detector)}
            return detector.tdi_noise(f, psd / per_unit[name], 0.0)
        _, oms, acc = (0, 0, 0) if self.silent else INSTRUMENTS[self.curve](f)
        return detector.tdi_noise(
            f, self.scale * self.oms_scale * oms, self.scale * self.acc_scale * acc
        )

    @property
    def unscaled(self) -> Self:
        """The same curve, with every scale that may be free at 1."""
        return self._with(dict.fromkeys(SCALES, 1.0))

    def as_seen_by(self, detector: Detector) -> Self:
        """The noise that scalar strain would need to stand as high as it does in A or in E."""
        if not detector.tdi or self.silent:
            return self
        if self.table is not None:
            f = np.array([row[0] for row in self.table])
            metrology = self.tdi(f, detector).aa / detector.tdi_noise(f, 1.0, 0.0).aa
            psd = metrology * _unit_sensitivity(f, detector) / SHARE_OF_SCALAR
            table = tuple(zip(f.tolist(), psd.tolist(), strict=True))
            return self._with({"table": table, "spectra": (), "response": None, "scale": 1.0})
        shorter = INSTRUMENTS[self.curve](np.ones(1))[0] / (C * detector.light_time)
        return self._with({"scale": self.scale * shorter**2 / SHARE_OF_SCALAR})

    def require_strain(self) -> None:
        """Refuse a table of TDI spectra where a sensitivity in strain is needed."""
        if self.spectra:
            raise InputError(
                f"The noise {self.curve!r} is that of TDI channels, and no sensitivity in strain. "
                "Set detector.response. Its spectra are then those of noise.tdi."
            )

    def require_tdi(self, detector: Detector) -> None:
        """Refuse a noise from which the spectra of the detector's TDI channels do not follow."""
        if not detector.tdi:
            raise InputError("The scalar response has no TDI noise. Set detector.response.")
        if self.curve == "tianqin":
            raise InputError(
                "noise.curve 'tianqin' circles the Earth, so it cannot go with a TDI response. "
                "Choose lisa, sangria, spritz, taiji or a table."
            )
        if self.response not in (None, detector.response):
            raise InputError(
                f"The noise {self.curve!r} is that of {self.response}, but detector.response is "
                f"{detector.response}. Give a table of that generation, or correct the response."
            )
        if self.convention != "physical":
            raise InputError(
                'noise.convention "published" belongs to the scalar response. Remove one of them.'
            )
        arm = INSTRUMENTS[self.curve](np.ones(1))[0] if self.curve in INSTRUMENTS else LISA_ARM
        if arm != LISA_ARM and detector.arm_length is None:
            raise InputError(
                f"noise.curve {self.curve!r} does not have LISA's arms. Set detector.arm_length = "
                f'"{arm:g} m".'
            )

    def require_band(self, low: float, high: float) -> None:
        """Refuse a table that would have to be extrapolated between `low` and `high` (Hz)."""
        low, high = si_float(low, "Hz", "low"), si_float(high, "Hz", "high")
        if self.table is None:
            return
        first, last = self.table[0][0], self.table[-1][0]
        if first > low * (1 + 1e-9) or last < high * (1 - 1e-9):
            show = FREQUENCY.show
            raise InputError(
                f"the noise curve {self.curve!r} covers {show(first)} to {show(last)}, but the "
                f"grid needs {show(low)} to {show(high)}. Narrow the band or extend the file."
            )


@lru_cache(maxsize=4)
def _log_columns(table: Rows, spectra: tuple[str, ...]) -> tuple[Array, dict[str, Array]]:
    """ln f, and ln of each independent spectrum by its name, once the table has been checked."""
    if len(table) > 1 and {len(row) for row in table} == {1 + (len(spectra) or 1)}:
        rows = np.array(table).T
        f = rows[0]
        rising = (np.diff(f, prepend=0) > 0).all()
        if np.isfinite(rows).all() and rising and (spectra or (rows > 0).all()):
            given = reduced(spectra, f, rows[1:]) if spectra else {"strain": rows[1]}
            return np.log(f), {name: np.log(psd) for name, psd in given.items()}
    raise InputError("table needs rows of rising frequency and positive PSD.")
