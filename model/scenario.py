"""A scenario: everything that is assumed, in one frozen value."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
import tomli_w
from pydantic import Field, ValidationError, model_validator

from ..common.errors import InputError, suggestion
from ..common.types import Array
from .config import toml_file
from .config.quantities import FREQUENCY, TIME
from .config.section import FROM_TEXT, Section, explain
from .data import Spectrum
from .gaps import Gaps
from .grid import Grid
from .noise import Noise
from .population import PARAMETERS, Population
from .priors import Inference, Prior, PriorSetting
from .sky import Orbit
from .theory_options import Theory


class Scenario(Section):
    """The grid, the noise and the populations, and how to analyse them. Start with `load`."""

    grid: Grid
    noise: Noise
    populations: dict[str, Population] = Field(default_factory=dict)
    orbit: Orbit = Orbit()
    gaps: Gaps = Gaps()
    theory: Theory = Theory()
    inference: Inference = Inference()

    @classmethod
    def load(cls, source: str | Path = "demo", overrides: Mapping[str, Any] | None = None) -> Self:
        """A preset or a TOML file, with `overrides` such as {"grid.f_max": "1 mHz"}."""
        text, folder = toml_file.read_source(source)
        overrides = overrides or {}
        if "noise.curve" in overrides:  # typed by the caller, so not relative to the file
            folder = Path()
        try:
            return cls._build(toml_file.parse(text), overrides, folder)
        except InputError as error:
            raise InputError(f"Scenario {source}: {error}") from None

    @classmethod
    def from_toml(cls, text: str) -> Self:
        """The inverse of `to_toml`."""
        return cls._build(toml_file.parse(text), {}, Path())

    def to_toml(self) -> str:
        """A scenario file that needs no other file, and reads back as exactly this scenario."""
        return tomli_w.dumps({"format_version": toml_file.FORMAT_VERSION} | self._tables())

    def override(self, overrides: Mapping[str, Any]) -> Self:
        """A copy with dotted keys changed, as in `load`. The value None removes a key."""
        return self._build(self._tables(), overrides, Path())

    def as_published(self) -> Self:
        """A copy with the paper's own approximations, and its noise convention."""
        return self.override(
            {
                "theory.quadrature": "gauss-hermite",
                "theory.drift": False,
                "theory.edge": False,
                "noise.convention": "published",
            }
        )

    @property
    def free(self) -> tuple[str, ...]:
        """The names of the free parameters. Every array of parameters is in this order."""
        if self.inference.free is not None:
            return self.inference.free
        return tuple(f"{name}.count" for name, p in self.populations.items() if p.count > 0)

    @property
    def fiducial(self) -> Array:
        """The scenario's own values of the free parameters, in SI units."""
        parts = (name.rpartition(".") for name in self.free)
        return np.array([getattr(self.populations[name], key) for name, _, key in parts])

    @property
    def priors(self) -> tuple[Prior, ...]:
        return tuple(
            self.inference.priors.get(name, PriorSetting()).resolve(name, float(value))
            for name, value in zip(self.free, self.fiducial, strict=True)
        )

    def at(self, parameters: Sequence[float] | Array) -> Self:
        """A copy with other values of the free parameters. Default priors move with them."""
        values = np.asarray(parameters, dtype=float)
        if values.shape != (len(self.free),) or not np.all((values > 0) & np.isfinite(values)):
            raise InputError(
                f"Got the parameters {values}. Give one positive, finite SI value for each of: "
                f"{', '.join(self.free)}."
            )
        settings = {name: dict(population) for name, population in self.populations.items()}
        for free, value in zip(self.free, values.tolist(), strict=True):
            name, _, key = free.rpartition(".")
            settings[name][key] = value
        for shell in settings.values():  # sources lie between the two, whichever is larger
            shell["d_min"], shell["d_max"] = sorted((shell["d_min"], shell["d_max"]))
        populations = {name: Population.model_construct(**s) for name, s in settings.items()}
        return self.model_copy(update={"populations": populations})

    @property
    def gap_intervals(self) -> Array:
        """The (begin, end) of every gap in the record, in seconds."""
        return self.gaps.within(*self.grid.record)

    @property
    def fingerprint(self) -> str:
        """A hash of everything that the simulator reads."""
        text = self.model_dump_json(exclude={"theory", "inference"}, exclude_defaults=True)
        return hashlib.sha256(text.encode()).hexdigest()

    def resolved_amplitude(self, population: Population, nu: Any) -> Any:
        """The amplitude above which a source born at `nu` is resolved, and so removed.

        Its signal-to-noise ratio is A sqrt(T_obs / S_n(nu)), against the instrument's noise
        alone, with T_obs = t_max - t_min or one window if that is longer.
        """
        if population.snr_max is None:
            return np.full(np.shape(nu), math.inf)
        observed = max(self.grid.t_max - self.grid.t_min, self.grid.window)
        return population.snr_max * np.sqrt(self.noise.psd(nu) / observed)

    def matching(self, spectrum: Spectrum) -> Self:
        """This scenario with the gaps of `spectrum`, if its theory can describe that spectrum."""
        if spectrum.tdi_channel is not None:
            raise InputError(
                f"The data are the TDI channel {spectrum.tdi_channel}, not strain, and the theory "
                "does not model the detector's response. Give strain."
            )
        if not _same_pixels(self.grid, spectrum.grid):
            raise InputError(
                f"The data are on another grid ({_describe(spectrum.grid)}) than the scenario "
                f"({_describe(self.grid)}). Use the scenario that they were made with, or compute "
                "the spectrum again from the strain."
            )
        gaps = Gaps(intervals=tuple((begin, end) for begin, end in spectrum.gaps.tolist()))
        grid = self.grid.model_copy(update={"taper_width": spectrum.grid.taper_width})
        return type(self)(**{**dict(self), "gaps": gaps, "grid": grid})

    @classmethod
    def _build(cls, tables: dict[str, Any], overrides: Mapping[str, Any], folder: Path) -> Self:
        toml_file.apply_overrides(tables, overrides)
        toml_file.embed_noise_file(tables, folder)
        try:
            return cls.model_validate(tables, context=FROM_TEXT)
        except ValidationError as error:
            raise InputError(explain(error)) from None

    def _tables(self) -> dict[str, Any]:
        tables = self.model_dump(exclude_defaults=True)
        tables["grid"] |= {"f_step": self.grid.f_step, "t_step": self.grid.t_step}
        tables["noise"] = {"curve": self.noise.curve} | tables["noise"]
        return tables

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        self.noise.require_band(self.grid.f_min, self.grid.f_max)
        if len(self.gap_intervals) and self.orbit.doppler:
            raise InputError("gaps with orbit.doppler are not supported. Turn one of the two off.")
        for name, population in self.populations.items():
            if population.sky != "isotropic" and not self.orbit.doppler:
                raise InputError(
                    f"populations.{name}.sky has no effect on a detector at rest. "
                    "Set orbit.doppler = true, or remove it."
                )
            if population.snr_max is not None and self.noise.silent:
                raise InputError(
                    f"populations.{name}.snr_max needs noise to measure against. "
                    "Choose a noise.curve, or remove it."
                )
        return self

    @model_validator(mode="after")
    def _check_free(self) -> Self:
        known = [f"{name}.{key}" for name in self.populations for key in PARAMETERS]
        for key, names in (("free", self.free), ("priors", self.inference.priors)):
            for name in names:
                if name not in known:
                    raise InputError(
                        f"inference.{key}: there is no parameter {name!r}. "
                        f"{suggestion(name, known)}"
                    )
        for name, value in zip(self.free, self.fiducial, strict=True):
            if self.free.count(name) > 1:
                raise InputError(f"inference.free lists {name!r} twice. Keep one.")
            if value == 0:
                raise InputError(
                    f"{name} is zero, so it cannot be free. Raise it, or take it out of "
                    "inference.free."
                )
        _ = self.priors
        return self


def _same_pixels(a: Grid, b: Grid) -> bool:
    """Whether two grids agree to a millionth of a pixel's width."""
    return (
        a.shape == b.shape
        and math.isclose(a.window, b.window, rel_tol=1e-6)
        and np.allclose(a.frequencies, b.frequencies, rtol=0, atol=1e-6 * a.resolution)
        and np.allclose(a.times, b.times, rtol=0, atol=1e-6 * a.window)
    )


def _describe(grid: Grid) -> str:
    return (
        f"{grid.n_f} frequencies from {FREQUENCY.show(grid.f_min)} to "
        f"{FREQUENCY.show(grid.frequencies[-1])}, {grid.n_tau} times from {TIME.show(grid.t_min)} "
        f"to {TIME.show(grid.times[-1])}, window {TIME.show(grid.window)}"
    )
