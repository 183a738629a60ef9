"""A scenario: everything that is assumed, in one frozen value."""

import hashlib
import math
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import tomli_w
from pydantic import Field, ValidationInfo, model_validator

from ..common.errors import InputError, NoEffectWarning, suggestion
from ..common.tables import Displayed, Table, warnings_table
from ..common.types import Array
from .background import BACKGROUND, Background
from .combinations import require_compatible
from .config.number_rows import NumberRows
from .config.quantities import FREQUENCY, TIME
from .config.section import CLASS_KEY, PLAUSIBLE, Origin, Section, origin, require_plausible
from .config.si_values import si_value
from .contaminants import Contaminants
from .data import Spectrum
from .detector import Detector
from .distributions import confusion
from .distributions.confusion import ReferenceNoise
from .eccentricity import MOST_ECCENTRIC
from .gaps import Gaps
from .grid import Grid
from .lines.user_tracks import Tracks
from .loading import toml_file
from .noise import Noise
from .parameters import (
    Parameter,
    from_coordinates,
    logarithmic,
    show,
    si_parameters,
    to_coordinates,
)
from .population import MAY_BE_FREE, STEEPEST, Population
from .priors import Inference, Prior, PriorSetting
from .sky import Orbit
from .theory_options import TERMS, Theory

if TYPE_CHECKING:
    from .lines.unresolved import Unresolved

_TYPED, _STORED = Origin(needs_units=True), Origin(needs_units=True, stored=True)

_NO_LINES = Population(
    count=0, nu_min=1e-5, mass_mean="1 Msun", mass_std=0, d_min="1000 Mpc", d_max="1000 Mpc"
)

_IN_TABLES = (
    "curve",
    "count",
    "nu_min",
    "mass_mean",
    "mass_std",
    "d_min",
    "d_max",
    "z_min",
    "z_max",
)

_SECTIONS = (
    Grid,
    Noise,
    Background,
    Detector,
    Population,
    Orbit,
    Gaps,
    Contaminants,
    Theory,
    Inference,
    PriorSetting,
)

_SHALLOWEST = -1.01  # without a nu_max, the number of sources diverges at a slope of -1

# A nu_min of 0.05 Hz or more, and ten times f_max or more, was meant in mHz.
_HIGH_NU_MIN, _FAR_ABOVE_BAND = 0.05, 10.0


class Scenario(Section, Displayed):
    """The grid, the noise and the populations, and how to analyse them. Start with `load`.

    Attributes:
        grid: The pixels of the spectrum.
        noise: The instrument's noise; LISA's unless set.
        populations: The populations, by name.
        detector: The response; the paper's scalar strain unless set.
        orbit: Whether a detector of scalar strain moves.
        gaps: Where data are missing.
        contaminants: What simulated data hold beyond the model, such as glitches.
        theory: Which analytic model to use, and how to solve with it.
        inference: The free parameters and their priors.
        background: A stochastic background; none unless set.
    """

    grid: Grid
    # No Noise equals this default, so the fingerprint and `to_toml` always hold the section.
    noise: Noise = Field(default={}, validate_default=True)
    populations: dict[str, Population] = Field(default_factory=dict)
    detector: Detector = Detector()
    orbit: Orbit = Orbit()
    gaps: Gaps = Gaps()
    contaminants: Contaminants = Contaminants()
    theory: Theory = Theory()
    inference: Inference = Inference()
    background: Background = Background()

    @classmethod
    def load(cls, source: str | Path = "demo", overrides: Mapping[str, Any] | None = None) -> Self:
        """A preset or a TOML file, with any changes.

        Args:
            source: The name of a preset, or the path of a scenario file.
            overrides: Dotted keys and their values, such as `{"grid.f_max": "1 mHz"}`. A
                dimensional value is text or an astropy quantity. None removes a key.
        """
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"source cannot be of type {type(source).__name__}. Give the name of a preset, or "
                "the path of a scenario file."
            )
        text, folder = toml_file.read_source(source)
        overrides = _dotted({} if overrides is None else overrides)
        try:
            tables = toml_file.parse(text)
            toml_file.anchor_population_files(tables, folder)
            if "noise.curve" in overrides:  # typed by the caller, so not relative to the file
                folder = Path()
            return cls._read(_edited(tables, overrides, folder), _TYPED)
        except InputError as error:
            raise InputError(f"Scenario {source}: {error}") from None

    @classmethod
    def from_toml(cls, text: str) -> Self:
        """The inverse of `to_toml`."""
        return cls._read(_edited(toml_file.parse(text), {}, Path()), _STORED)

    def to_toml(self, *, warnings: bool = True) -> str:
        """A scenario file that needs no other file, and reads back as exactly this scenario.

        A section of the user's own subclass is marked with its name, and refuses to be read back.

        Args:
            warnings: Whether the tables keep their `warnings`, on which no result depends.
        """
        tables = self._toml_tables()
        tables = tables if warnings else toml_file.without_warnings(tables)
        for (*parents, key), section in self._subclassed():
            _within(tables, parents)[key] = _marked(section)
        return tomli_w.dumps({"format_version": toml_file.FORMAT_VERSION} | tables)

    def override(self, overrides: Mapping[str, Any]) -> Self:
        """A copy with dotted keys changed, as in `load`. The value None removes a key."""
        tables = self._toml_tables()
        for (*parents, key), section in self._subclassed():
            _within(tables, parents)[key] = section.model_dump(exclude_defaults=True)
        tables = _edited(tables, _dotted(overrides), Path())
        for (*parents, key), section in self._subclassed():
            if isinstance(settings := _within(tables, parents).get(key), dict):
                try:
                    _within(tables, parents)[key] = type(section)._read(settings, _TYPED)
                except InputError as error:
                    raise InputError(f"{'.'.join([*parents, key])}: {error}") from None
        return self._read(tables, _TYPED)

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
    def warnings(self) -> tuple[str, ...]:
        """What was assumed or left out as its tables were read, in sentences."""
        settings = (value for each in self.populations.values() for _, value in each)
        read = [(self.noise.curve, self.noise.warnings)]
        tables = (each for each in settings if isinstance(each, NumberRows | Tracks))
        read += [(each.name, each.warnings) for each in tables]
        return tuple(dict.fromkeys(f"{name}: {each}" for name, said in read for each in said))

    @property
    def free(self) -> tuple[str, ...]:
        """The names of the free parameters. Every array of parameters is in this order."""
        if self.inference.free is not None:
            return self.inference.free
        counts = tuple(f"{name}.count" for name, p in self.populations.items() if p.count > 0)
        return (*counts, f"{BACKGROUND}.omega") if self.background.omega else counts

    @property
    def _owners(self) -> dict[Any, Any]:
        """Each section that has parameters, by the `owner` that they name."""
        background = {BACKGROUND: self.background} if self.background.adjustable else {}
        return self.populations | background | {None: self.noise}

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """What each free parameter is."""
        return tuple(map(Parameter.named, self.free))

    @property
    def fiducial(self) -> Array:
        """The scenario's own values of the free parameters, in SI units."""
        owners = self._owners
        return np.array([getattr(owners[each.owner], each.key) for each in self.parameters])

    @property
    def priors(self) -> tuple[Prior, ...]:
        """The prior of each free parameter."""
        return tuple(
            self.inference.priors.get(each.name, PriorSetting()).resolve(
                each, value, self._physical_range(each)
            )
            for each, value in zip(self.parameters, self.fiducial.tolist(), strict=True)
        )

    def _physical_range(self, parameter: Parameter) -> tuple[float, float]:
        """The values that `_require_possible` accepts."""
        owner = self._owners[parameter.owner]
        if parameter.key == "slope":
            endless = isinstance(owner, Population) and owner.nu_max is None
            return -STEEPEST, _SHALLOWEST if endless else STEEPEST
        if parameter.key == "eccentricity_max":
            return owner.eccentricity_min, MOST_ECCENTRIC
        return PLAUSIBLE[parameter.dimension.name] if parameter.dimension else (0.0, np.inf)

    def to_coordinates(self, values: Any) -> Array:
        """From SI values, as (..., parameters), to the coordinates of derivatives and forecasts.

        These are unbounded: the logarithm of a positive parameter, and a slope itself.
        """
        return to_coordinates(self.free, values)

    def from_coordinates(self, coordinates: Any) -> Array:
        """The inverse of `to_coordinates`."""
        return from_coordinates(self.free, coordinates)

    def at(self, parameters: Sequence[Any] | Mapping[str, Any] | Array) -> Self:
        """A copy with other values of the free parameters. Default priors move with them.

        The amplitude above which sources are removed stays where it is: an analyst knows the
        threshold that was used, so it is no source of information on the parameters.

        Args:
            parameters: One value for each of `free`, in that order or by name: a number in SI
                units, or an astropy quantity.
        """
        values = si_parameters(self.free, parameters)
        if not np.all(((values > 0) | ~logarithmic(self.free)) & np.isfinite(values)):
            raise InputError(
                f"Got the parameters {values}. Give one positive, finite SI value for each of: "
                f"{', '.join(self.free)}. Only a slope may be negative."
            )
        changes: dict[str | None, dict[str, Any]] = {name: {} for name in self._owners}
        for parameter, value in zip(self.parameters, values.tolist(), strict=True):
            self._require_possible(parameter, value)
            changes[parameter.owner][parameter.key] = value
        populations = {}
        for name, population in self.populations.items():
            if population.d_max is not None:  # sources lie between the two, whichever is larger
                ends = [changes[name].get(k, getattr(population, k)) for k in ("d_min", "d_max")]
                changes[name] |= {"d_min": min(ends), "d_max": max(ends)}
            if population.snr_max and (changes[None] or population.snr_against == "confusion"):
                changes[name]["snr_reference"] = self._reference_noise(population)
            populations[name] = population._with(changes[name])
        sections = {"populations": populations, "noise": self.noise._with(changes[None])}
        if self.background.adjustable:
            sections[BACKGROUND] = self.background._with(changes[BACKGROUND])
        return self._with(sections)

    def without_contaminants(self) -> Self:
        """A copy without `contaminants`: the model alone, which is what the theory describes."""
        return self._with({"contaminants": Contaminants()})

    def with_fixed_cuts(self) -> Self:
        """A copy whose cuts stay where they are when its noise or its populations are changed."""
        fixed = {
            name: population._with({"snr_reference": self._reference_noise(population)})
            for name, population in self.populations.items()
            if population.snr_max is not None
        }
        return self._with({"populations": self.populations | fixed})

    def _require_possible(self, parameter: Parameter, value: float, what: str = "") -> None:
        try:
            if parameter.dimension:
                require_plausible(value, parameter.dimension)
            if parameter.key == "slope":
                self._owners[parameter.owner].require_normalisable(value)
            if parameter.key == "eccentricity_max":
                least = self._owners[parameter.owner].eccentricity_min
                if not least <= value <= MOST_ECCENTRIC:
                    raise InputError(
                        f"keep it from {least:g} to {MOST_ECCENTRIC}, not {value:.4g}."
                    )
        except InputError as error:
            raise InputError(f"{what}{parameter.name}: {error}") from None

    @property
    def gap_intervals(self) -> Array:
        """The (begin, end) of every gap in the record, in seconds."""
        return self.gaps.within(*self.grid.record)

    @property
    def moving(self) -> bool:
        """Whether the detector circles the Sun, so that a source's direction matters."""
        return self.orbit.doppler or self.detector.tdi

    def channel_noise(self, frequency: Any) -> Array:
        """The two-sided N(f) of Eq. (13), in 1 / Hz, in each one of `detector.channels`.

        The noises of A and E are alike and independent, so their sum has twice this mean.

        Args:
            frequency: Where to evaluate it (Hz, or a quantity).
        """
        if not self.detector.tdi:
            return self.noise.two_sided(frequency)
        spectra = self.noise.tdi(frequency, self.detector)
        return (spectra.xx if self.detector.channel in ("X", "Y", "Z") else spectra.aa) / 2

    @property
    def fingerprint(self) -> str:
        """A hash of everything that the simulator reads."""
        unread: dict[str, Any] = {"theory": True, "inference": True}
        if self.grid.taper_width == self.grid._default_taper():
            unread["grid"] = {"taper_width"}
        text = self.model_dump_json(exclude=unread, exclude_defaults=True)
        for path, section in self._subclassed():
            if path[0] not in ("theory", "inference"):
                text += f"{path}{_marked(section)}"
        return hashlib.sha256(text.encode()).hexdigest()

    def resolved_amplitude(self, population: Population, nu: Any) -> Any:
        """The amplitude above which a source is resolved, and so removed. This cut is ours.

        A steady sinusoid has the signal-to-noise ratio A sqrt(T_obs / S(nu)). S is the noise
        that `snr_against` names, and T_obs = t_max - t_min, or one window if that is longer.

        With a TDI response, A is the face-on amplitude. The squared ratio is summed over the
        channels A and E, whichever is analysed, and averaged over direction and orientation.

        Args:
            population: The population whose `snr_max` sets the cut.
            nu: The source's initial frequency (Hz, or a quantity).
        """
        if not isinstance(population, Population):
            raise InputError("population must be a Population. Give scenario.populations[name].")
        nu = si_value(nu, "Hz", "nu")
        if population.snr_max is None:
            return np.full(np.shape(nu), math.inf)
        psd = self._reference_noise(population).psd(nu)
        return population.snr_max * np.sqrt(psd / self._observed)

    def unresolved(self, population: Population) -> "Unresolved":
        """What the cut leaves of a population that `flows`, for each source of its count.

        Args:
            population: One of `populations`.
        """
        noise = None if population.snr_max is None else self._reference_noise(population)
        return _unresolved(self.grid, self.detector.tdi, population, noise)

    def outline(self, population: Population) -> Population:
        """Circular binaries that are roughly like the lines which a population has in the band.

        Args:
            population: One of `populations`. Unless it `flows`, it is its own outline.
        """
        if not population.flows:
            return population
        from .lines.outline import outline  # numba is slow to import

        if (fit := outline(self.unresolved(population))) is None:
            return _NO_LINES
        count, seen = population.count * fit.count, {"sky", "inclination"}
        return Population(from_catalogue=fit)._with(
            {"count": count} | {key: getattr(population, key) for key in seen}
        )

    def outlined(self) -> Self:
        """A copy with each population's `outline` in its place, and every cut where it was."""
        if not any(population.flows for population in self.populations.values()):
            return self
        fixed = self.with_fixed_cuts().populations
        return self._with({"populations": {name: self.outline(p) for name, p in fixed.items()}})

    @property
    def _observed(self) -> float:
        """T_obs, counted once for each independent channel."""
        duration = max(self.grid.t_max - self.grid.t_min, self.grid.window)
        return duration * (2 if self.detector.tdi else 1)

    def _reference_noise(self, population: Population) -> ReferenceNoise:
        if population.snr_reference is not None:
            return population.snr_reference
        noise = self.noise.as_seen_by(self.detector)
        if population.snr_against == "instrument":
            return ReferenceNoise(instrument=noise)
        populations = tuple(self.populations.values())
        records = self.grid if any(p.flows for p in populations) else None, self.detector.tdi
        return _with_foreground(noise, self._observed, populations, self.background, *records)

    def matching(self, spectrum: Spectrum) -> Self:
        """This scenario with the gaps and orbit of `spectrum`, if its theory can describe it.

        What a spectrum does not state of these, it takes from the scenario.
        """
        if not isinstance(spectrum, Spectrum):
            raise InputError(
                f"spectrum cannot be of type {type(spectrum).__name__}. Make one with "
                "morlet_spectrum(strain, scenario.grid) or Spectrum(power, scenario.grid)."
            )
        detector = self.detector.matching(spectrum.detector, spectrum.tdi_channel)
        if not _same_pixels(self.grid, spectrum.grid):
            raise InputError(
                f"The data are on another grid ({_describe(spectrum.grid)}) than the scenario "
                f"({_describe(self.grid)}). Use the scenario that they were made with, or compute "
                "the spectrum again from the strain."
            )
        gaps = Gaps(intervals=spectrum.gaps.tolist()) if spectrum.gaps_stated else self.gaps
        grid = self.grid
        if len(gaps.within(*grid.record)):  # without a gap, the taper means nothing
            grid = grid._with({"taper_width": spectrum.grid.taper_width})
        settings = {key: getattr(self, key) for key in type(self).model_fields}
        settings |= {"gaps": gaps, "grid": grid, "detector": detector}
        return self._read(settings, Origin(stored=True))

    def headline(self) -> str:
        """The size of the grid, and the noise."""
        return f"Scenario: {_describe(self.grid)}; noise {self.noise.curve}"

    def tables(self) -> list[Table]:
        """The populations, the free parameters, and the settings that are not the defaults."""
        free = [
            [name, show(name, value), "{low} to {high}".format(**p.entries()), p.entries()["law"]]
            for name, value, p in zip(self.free, self.fiducial, self.priors, strict=True)
        ]
        tables = [
            self.table(),
            Table("Free parameters", ["parameter", "value", "prior", "distribution"], free),
            Table("Options", ["", ""], list(self._options())),
            *warnings_table(self.warnings),
        ]
        return [table for table in tables if table.rows]

    def table(self) -> Table:
        """The populations, one a row."""
        rows = [
            [name, f"{p.count:,.0f}", FREQUENCY.show(p.nu_min), *p.describe()]
            for name, p in self.populations.items()
        ]
        columns = ["population", "sources", "above", "chirp mass", "distance"]
        return Table("Populations", columns, rows)

    def _options(self) -> Iterator[tuple[str, str]]:
        """The settings that neither the headline nor the other tables show."""
        sections: dict[str, Mapping[str, Any]] = {
            "noise": self.noise.entries(),
            **{f"populations.{name}": p.entries() for name, p in self.populations.items()},
            BACKGROUND: self.background.model_dump(exclude_defaults=True),
            "detector": self.detector.model_dump(exclude_defaults=True),
            "orbit": self.orbit.model_dump(exclude_defaults=True),
            "theory": self.theory.model_dump(exclude_defaults=True),
        }
        for section, settings in sections.items():
            for key, value in settings.items():
                if key not in _IN_TABLES:
                    yield f"{section}.{key}", str(value)
        for name, each in self.contaminants.each():
            settings = each.model_dump(exclude_defaults=True)
            yield name, ", ".join(f"{key} {value}" for key, value in settings.items())
        if len(gaps := self.gap_intervals):
            yield "gaps", f"{len(gaps):,}, lasting {TIME.show(np.diff(gaps).sum())} in all"

    def _subclassed(self) -> Iterator[tuple[tuple[str, ...], Section]]:
        """Each section that is of a user's own class, after the keys that lead to it."""
        sections: list[tuple[tuple[str, ...], Any]]
        sections = [((key,), getattr(self, key)) for key in Scenario.model_fields]
        sections += [(("populations", name), p) for name, p in self.populations.items()]
        return ((k, s) for k, s in sections if isinstance(s, Section) and type(s) not in _SECTIONS)

    def _toml_tables(self) -> dict[str, Any]:
        tables = self.model_dump(exclude_defaults=True)
        tables["grid"] |= {"f_step": self.grid.f_step, "t_step": self.grid.t_step}
        tables["grid"].pop("taper_width", None)
        if self.grid.taper_width != self.grid._default_taper():  # the default follows the band
            tables["grid"]["taper_width"] = self.grid.taper_width
        tables["noise"] = {"curve": self.noise.curve} | tables["noise"]
        return tables

    @model_validator(mode="after")
    def _check_combinations(self, info: ValidationInfo) -> Self:
        if not origin(info).stored:
            require_compatible(self)
        return self

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        self.contaminants.require_effect(self.detector.tdi, self.moving, self.noise.silent)
        self.noise.require_band(self.grid.f_min, self.grid.f_max)
        if self.background.adjustable and BACKGROUND in self.populations:
            raise InputError(
                f"populations.{BACKGROUND} and the section [{BACKGROUND}] would give their "
                "parameters the same names. Rename the population."
            )
        for name, population in self.populations.items():
            if population.sky == "disc" and not self.moving:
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
        owners = [("noise" if name is None else name, each) for name, each in self._owners.items()]
        known = [f"{name}.{key}" for name, each in owners for key in each.adjustable]
        for key, names in (("free", self.free), ("priors", self.inference.priors)):
            for name in names:
                owner, _, setting = name.rpartition(".")
                if name not in known and owner in self.populations and setting in MAY_BE_FREE:
                    raise InputError(
                        f"inference.{key}: this kind of population has no {name}. Remove it. What "
                        f"{owner} has is: {', '.join(self.populations[owner].adjustable)}."
                    )
                if name not in known and owner == BACKGROUND and owner not in self._owners:
                    raise InputError(
                        f"inference.{key}: there is no background. Set background.omega, or remove "
                        f"{name}."
                    )
                if name not in known:
                    raise InputError(
                        f"inference.{key}: there is no parameter {name!r}. "
                        f"{suggestion(name, known)}"
                    )
        for parameter, value in zip(self.parameters, self.fiducial, strict=True):
            name = parameter.name
            if self.free.count(name) > 1:
                raise InputError(f"inference.free lists {name!r} twice. Keep one.")
            if value == 0 and parameter.logarithmic:
                raise InputError(
                    f"{name} is zero, so it cannot be free. Raise it, or take it out of "
                    "inference.free."
                )
        for parameter, prior in zip(self.parameters, self.priors, strict=True):
            if parameter.reshapes:
                for end in (prior.low, prior.high):
                    self._require_possible(parameter, end, "the prior on ")
        return self

    @model_validator(mode="after")
    def _check_for_slips(self, info: ValidationInfo) -> Self:
        if origin(info).stored:
            return self
        for name, population in self.populations.items():
            if population.nu_min >= max(_HIGH_NU_MIN, _FAR_ABOVE_BAND * self.grid.f_max):
                raise InputError(
                    f"populations.{name}.nu_min is {population.nu_min:.4g} Hz, far above the band, "
                    f"which ends at {FREQUENCY.show(self.grid.f_max)}. Plain numbers are in Hz: "
                    'give the unit, as in "0.1 mHz".'
                )
        for name in self.inference.priors:
            if name not in self.free:
                _warn(
                    f"inference.priors.{name} has no effect, as that parameter is not free. Add it "
                    "to inference.free, or remove the prior."
                )
        return self


def _unresolved(
    grid: Grid, tdi: bool, population: Population, noise: ReferenceNoise | None
) -> "Unresolved":
    from .lines.flow import flow_of  # numba is slow to import
    from .lines.unresolved import unresolved

    return unresolved(flow_of(population, tdi), grid, population.snr_max, noise, 2 if tdi else 1)


@lru_cache(maxsize=8)
def _with_foreground(
    noise: Noise,
    duration: float,
    populations: tuple[Population, ...],
    background: Background,
    grid: Grid | None,
    tdi: bool,
) -> ReferenceNoise:
    """A background counts too, as do sources that are judged against the instrument alone.

    A flow counts with what is left of it after a cut against everything else.
    """
    nu, solved, known = confusion.FREQUENCIES, [], 2 * background.psd(confusion.FREQUENCIES)
    for population in (each for each in populations if not each.flows):
        sums, snr = population.amplitude_sums(nu, 2), population.snr_max or math.inf
        if population.snr_against == "confusion" and population.snr_reference is None:
            solved.append((population.count, sums, snr))
        else:
            psd = (population.snr_reference or noise).psd(nu)
            known += population.count * sums.total(snr * np.sqrt(psd / duration))
    others = confusion.with_foreground(noise, duration, known, solved)
    if grid is None:
        return others
    for population in (each for each in populations if each.flows):
        against = others if population.snr_against == "confusion" else None
        against = population.snr_reference or against or ReferenceNoise(instrument=noise)
        known += population.count * _unresolved(grid, tdi, population, against).per_hertz(2, nu)
    return confusion.with_foreground(noise, duration, known, solved)


def _warn(message: str) -> None:
    # From one line, so that Python shows each message once however many copies are made.
    warnings.warn(message, NoEffectWarning, stacklevel=1)


def _dotted(overrides: Any) -> Mapping[str, Any]:
    if not isinstance(overrides, Mapping) or not all(isinstance(key, str) for key in overrides):
        raise InputError('overrides must map dotted keys to values, as in {"grid.f_max": "1 mHz"}.')
    return overrides


def _edited(tables: dict[str, Any], overrides: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """`tables` with the overrides, and with any noise file read from `folder`."""
    absent = toml_file.apply_overrides(tables, overrides)
    optional = {*TERMS, *(key for each in (Scenario, *_SECTIONS) for key in each.model_fields)}
    for key in absent:
        if key.rpartition(".")[2].strip(' "').lower() not in optional:
            _warn(f"Removing {key} has no effect, as there is no such key. Check its spelling.")
    toml_file.embed_noise_file(tables, folder)
    return tables


def _within(tables: dict[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    for key in keys:
        tables = tables.get(key, {})
    return tables


def _marked(section: Section) -> dict[str, Any]:
    """The name of a user's subclass, and all its settings."""
    name = f"{type(section).__module__}.{type(section).__qualname__}"
    return {CLASS_KEY: name} | section.model_dump(mode="json", exclude_none=True)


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
