"""A population of independent binaries: the settings that describe one, of any kind.

The defaults are those of Ji & Dai (2025), Eqs. (9) to (11). Whatever the kind, the rest of
chirpfield sees only its `mixture`, or if its sources have many lines, the flow of `lines.flow`.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from ..common.errors import InputError
from ..common.tables import Record
from .config.quantities import DISTANCE, FREQUENCY, MASS, parse_rate
from .config.section import Distance, Frequency, Mass, Number, Section
from .constants import YEAR
from .distributions import cosmology, galaxy, plunges
from .distributions.amplitudes import AmplitudeSums
from .distributions.catalogue_fit import CatalogueFit
from .distributions.confusion import ReferenceNoise
from .distributions.mixture import Mixture
from .distributions.plunges import PlungeList
from .distributions.univariate import STEADY_SLOPE, LogNormal, PowerLaw, Shell
from .distributions.user_tables import DensityTable
from .eccentricity import MAX_ECCENTRICITY, MOST_ECCENTRIC
from .lines.user_tracks import Tracks
from .loading import population_files, population_keys

STEEPEST = 20.0
"""The largest |slope|. Steeper, a decade of frequency holds under 1e-19 of the one beside it."""

MAY_BE_FREE = (
    *("count", "slope", "mass_mean", "mass_std", "d_min", "d_max"),
    *("chirp_scale", "eccentricity_max"),
)

GAUSSIAN_SHARE = 0.01
"""By default. It is a tenth of the error that a validation rules out."""

_NARROWEST_MASSES = 0.025  # of the mean, in a flow: the least that its lattice of frequency follows

Eccentricity = Annotated[Number, Field(ge=0, le=MOST_ECCENTRIC)]
Slope = Annotated[Number, Field(ge=-STEEPEST, le=STEEPEST)]
Redshift = Annotated[Number, Field(ge=0, le=100)]

_SHOWN = {"nu": FREQUENCY, "mass": MASS, "d": DISTANCE}


class Population(Section, Record):
    """Binaries that are drawn independently, with uniform phases.

    Give `count`, `nu_min`, `mass_mean`, `mass_std`, `d_min` and `d_max` for the paper's
    population, and replace any part with the settings further down. A dimensional setting is a
    number in SI units, an astropy quantity, or text such as "250 Msun". Files and scipy
    distributions are read at once, and kept as numbers.

    Attributes:
        count: N, the number of sources between `nu_min` and `nu_max`.
        nu_min: The lowest initial frequency (Hz), the frequency at t = 0.
        mass_mean: The mean of the chirp mass (kg), which is log-normal: Eq. (10).
        mass_std: Its standard deviation (kg).
        d_min: The least distance (m). Sources are uniform in volume: Eq. (11).
        d_max: The greatest distance (m), which may equal `d_min`.
        waveform: "linear" for the chirp of Eq. (4); "newtonian" for the true circular inspiral;
            "peters" for an eccentric one that evolves; or, for plunges, "kludge" for Barack &
            Cutler's, which precesses too.
        sky: "isotropic"; "disc" for directions near the Galactic plane, which needs
            `orbit.doppler`; or "galaxy" for a disc and a bulge, which sets the distances too.
        inclination: "fixed", or "isotropic" for a spread at the same mean power.
        eccentricity_min: The least eccentricity, which is uniform. With "peters" it is that with
            which a source enters, when twice its orbital frequency is `nu_min`.
        eccentricity_max: The greatest eccentricity: up to 0.7, or with "peters" 0.999.
        snr_max: The signal-to-noise ratio above which sources are resolved and removed, if any.
        snr_against: The noise in that ratio: the "instrument" alone, or with the "confusion" of
            all that is left unresolved.
        snr_reference: That noise, once `Scenario.with_fixed_cuts` has fixed it.
        slope: P(nu) goes as nu to this power; -11/3 in Eq. (9).
        nu_max: The highest initial frequency (Hz), if there is one.
        frequency_distribution: In place of `nu_min`, `nu_max` and `slope`: a file of two columns,
            (a scipy.stats distribution, its unit), or (values with units, densities).
        mass_distribution: Likewise, in place of `mass_mean` and `mass_std`.
        distance_distribution: Likewise, in place of `d_min` and `d_max`.
        z_max: In place of those too: the greatest redshift. Masses are then in the source's frame.
        z_min: The least redshift.
        evolution: The number per comoving volume goes as (1 + z) to this power.
        cosmology: The name of one of astropy's.
        from_catalogue: In place of every distribution: a catalogue to fit. It is a file, a table,
            `Sources`, or the result of `read_catalogue`. `count` is the catalogue's unless set.
        from_plunges: In place of every distribution: a file of plunges, as Babak et al. list them.
        plunge_rate: Plunges a year, or a rate with its unit, in place of `count`.
        from_tracks: In place of every distribution and of the waveform: a file of your own
            waveforms, or `Tracks`.
        chirp_scale: A factor on every chirp rate at the same amplitude, as from gas or mass
            transfer.
        snr_along: "start" judges a circular source as a steady tone at its initial frequency, and
            "track" along its track over the record. A source with many lines is always judged so.
        gaussian_share: For sources with many lines, the share of the four-point term that is in
            the lines which a simulation adds as Gaussian noise.
    """

    # NaN stands for a value that is left out, until `_complete` finds what the rest implies.
    count: Annotated[Number, Field(ge=0)] = math.nan
    nu_min: Annotated[Frequency, Field(gt=0)] = math.nan
    mass_mean: Annotated[Mass, Field(gt=0)] | None = None
    mass_std: Annotated[Mass, Field(ge=0)] | None = None
    d_min: Annotated[Distance, Field(gt=0)] | None = None
    d_max: Annotated[Distance, Field(gt=0)] | None = None

    waveform: Literal["linear", "newtonian", "peters", "kludge"] = "linear"
    sky: Literal["isotropic", "disc", "galaxy"] = "isotropic"
    inclination: Literal["fixed", "isotropic"] = "fixed"
    eccentricity_min: Eccentricity = 0.0
    eccentricity_max: Eccentricity = 0.0
    snr_max: Annotated[Number, Field(gt=0)] | None = None
    snr_against: Literal["instrument", "confusion"] = "instrument"
    snr_reference: ReferenceNoise | None = None

    slope: Slope = STEADY_SLOPE
    nu_max: Annotated[Frequency, Field(gt=0)] | None = None
    frequency_distribution: DensityTable | None = None
    mass_distribution: DensityTable | None = None
    distance_distribution: DensityTable | None = None
    z_max: Redshift | None = None
    z_min: Redshift = 0.0
    evolution: Slope = 0.0
    cosmology: str = "Planck18"
    from_catalogue: CatalogueFit | None = None
    from_plunges: PlungeList | None = None
    plunge_rate: Annotated[float, BeforeValidator(parse_rate), Field(ge=0)] | None = None
    from_tracks: Tracks | None = None
    chirp_scale: Annotated[Number, Field(ge=1e-3, le=1e3)] = 1.0
    snr_along: Literal["start", "track"] = "start"
    gaussian_share: Annotated[Number, Field(ge=0, le=0.5)] = GAUSSIAN_SHARE

    @property
    def flows(self) -> bool:
        """Whether its sources are followed line by line, along their tracks."""
        evolving = self.waveform in ("peters", "kludge") or self.snr_along == "track"
        return evolving or self.from_tracks is not None

    @property
    def rough_count(self) -> float:
        """`count` to the nearest power of 16: a key for tables that only need its size."""
        return 16.0 ** round(math.log(self.count or 1, 16))

    @property
    def lifetime(self) -> float:
        """For plunges or tracks, the mean time (s) for which a source counts: count over rate."""
        if self.from_tracks:
            return self.from_tracks.lifetime / self.chirp_scale
        if self.from_plunges is None:
            raise InputError("Only a list of plunges or of tracks has a lifetime.")
        lowest = plunges.NU_MIN if math.isnan(self.nu_min) else self.nu_min
        life = plunges.TRACED_BACK if self.flows else self.from_plunges.inspiral_time(lowest)
        return life / self.chirp_scale

    @property
    def mixture(self) -> Mixture:
        """The distribution of one circular source's initial frequency, chirp mass and distance."""
        return _mixture(self)

    def amplitude_sums(self, nu: Any, power: float) -> AmplitudeSums:
        """The mean of A^`power` per source and per Hz, at the initial frequencies `nu` (Hz)."""
        return AmplitudeSums(self.mixture, self.inclination == "isotropic", nu, power)

    @property
    def eccentric(self) -> bool:
        """Whether any source has an eccentricity that stays constant."""
        return self.eccentricity_max > 0 and not self.flows

    @property
    def log_mass_std(self) -> float:
        """The standard deviation of ln M: sigma in Eq. (10)."""
        return self._log_normal().std

    @property
    def log_mass_mean(self) -> float:
        """The mean of ln(M / kg): mu in Eq. (10)."""
        return self._log_normal().mean

    @property
    def typical_mass(self) -> float:
        """The mean chirp mass (kg) that the detector sees, whatever the kind of population."""
        mixture, groups = self.mixture, self.mixture.groups
        shares = groups.share * (mixture.bands.counts[groups.band] if mixture.bands else 1)
        return mixture.mass.moment(1) * float(np.average(np.exp(groups.log_mass), weights=shares))

    @property
    def adjustable(self) -> tuple[str, ...]:
        """The keys that may be free in this kind of population."""
        tabulated = self.frequency_distribution or self.from_catalogue or self.from_plunges
        fixed = {"slope": tabulated or self.flows, "d_min": self.d_max is None}
        fixed["eccentricity_max"] = not (self.flows and self.eccentricity_max)
        return tuple(k for k in MAY_BE_FREE if getattr(self, k) is not None and not fixed.get(k))

    def entries(self) -> dict[str, str]:
        """The settings in everyday units, without options that are off."""
        shown = {}
        for key, value in self._changed().items():
            dimension = _SHOWN.get(key.partition("_")[0]) if isinstance(value, float) else None
            shown[key] = dimension.show(value) if dimension else str(value)
        held = {"snr_reference": "held fixed"} if self.snr_reference else {}
        return shown | held | {"count": f"{self.count:,.10g}"}

    def describe(self) -> tuple[str, str]:
        """The chirp masses and the distances, in a few words each."""
        if self.from_tracks:
            return f"{len(self.from_tracks.rows):,} templates", f"from {self.from_tracks}"
        if listed := self.from_catalogue or self.from_plunges:
            return f"{MASS.show(self.typical_mass)} on average", f"from {listed}"
        masses = f"from {self.mass_distribution}"
        if self.mass_mean is not None:
            masses = f"{MASS.show(self.mass_mean)} ± {MASS.show(self.mass_std or 0.0)}"
        if self.z_max is not None:
            return masses, f"z = {self.z_min:.4g} to {self.z_max:.4g}"
        if self.d_min is None or self.d_max is None:
            return masses, f"from {self.distance_distribution or 'the Galaxy'}"
        return masses, " to ".join(dict.fromkeys(map(DISTANCE.show, (self.d_min, self.d_max))))

    def require_normalisable(self, slope: float) -> None:
        """Refuse a `slope` with which this population's frequencies have no distribution."""
        if abs(slope) > STEEPEST:
            raise InputError(f"a slope of {slope:.4g} is too steep. Keep it within {STEEPEST:g}.")
        if slope >= -1 and self.nu_max is None:
            raise InputError(
                f"a slope of {slope:.4g} cannot be normalised, as there would be infinitely many "
                "sources at high frequencies. Keep the slope below -1, or set nu_max."
            )

    def _log_normal(self) -> LogNormal:
        if self.mass_mean is None or self.mass_std is None:
            raise InputError("This population's masses are not log-normal. Use its typical_mass.")
        std = math.sqrt(math.log1p((self.mass_std / self.mass_mean) ** 2))
        return LogNormal(math.log(self.mass_mean) - std**2 / 2, std)

    def _implied(self) -> dict[str, Any]:
        """The values that a table or a list gives to settings that are left out."""
        if fit := self.from_catalogue:
            return {"count": fit.count, "nu_min": fit.nu_min}
        if self.frequency_distribution:
            return {"nu_min": self.frequency_distribution.distribution.low}
        if not (self.from_plunges or self.from_tracks):
            return {}
        implied: dict[str, Any] = {"nu_min": plunges.NU_MIN}
        implied |= {"waveform": "newtonian"} if self.from_plunges else {}
        if self.plunge_rate is not None:
            implied["count"] = self.plunge_rate / YEAR * self.lifetime
        return implied

    @model_serializer(mode="wrap")
    def _without_implied(self, serialise: Any) -> Any:
        """So that a copy with another table or rate does not inherit this one's count."""
        settings = serialise(self)
        for key, value in self._implied().items():
            if getattr(self, key) == value:
                settings.pop(key, None)
            elif key == "count":
                settings.pop("plunge_rate", None)
        return settings

    @field_validator(*population_files.KEYS, mode="before")
    @classmethod
    def _read_numbers(cls, given: Any, info: ValidationInfo) -> Any:
        stored = isinstance(given, Section) or (isinstance(given, Mapping) and "rows" in given)
        waveform = info.data.get("waveform", "linear")
        if given is None or stored:
            return given
        return population_files.read(info.field_name, given, waveform)

    @field_validator("cosmology")
    @classmethod
    def _known_cosmology(cls, name: str) -> str:
        return cosmology.cosmology_name(name)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        implied, given = self._implied(), self._changed()
        for key in ("count", "nu_min"):
            if math.isnan(given[key]):
                del given[key]
        overruled = {key for key in given.keys() & implied.keys() if given[key] != implied[key]}
        chosen = {k: v for k, v in given.items() if k in overruled or k not in implied}
        population_keys.require_one_of_each(chosen)
        if self.from_plunges and "waveform" in self.model_fields_set - given.keys():
            raise InputError(
                'from_plunges is a flow of true inspirals. Remove waveform = "linear".'
            )
        self._imply(implied | given)
        if self.from_plunges:
            self._imply({"from_plunges": self.from_plunges.for_waveform(self.waveform)})
        population_keys.require_whole(implied | given)
        self._check_ranges()
        self._check_flow(chosen)
        return self

    def _check_flow(self, chosen: Mapping[str, Any]) -> None:
        if not self.flows:
            if self.eccentricity_max > MAX_ECCENTRICITY:
                raise InputError(
                    f"a constant eccentricity is at most {MAX_ECCENTRICITY}. Lower "
                    'eccentricity_max, or let it evolve with waveform = "peters".'
                )
            if "gaussian_share" in chosen:
                raise InputError("gaussian_share has no effect on circular sources. Remove it.")
            return
        if self.snr_along == "start" and "snr_along" in self.model_fields_set:
            raise InputError('a source with many lines has no one start. Set snr_along = "track".')
        if self.from_tracks and "inclination" in chosen:
            raise InputError("from_tracks sets each line's polarisation. Remove inclination.")
        if self.waveform == "linear" and not self.from_tracks:
            raise InputError(
                'snr_along = "track" needs true inspirals. Set waveform = "newtonian".'
            )
        if self.waveform == "kludge" and not self.from_plunges:
            raise InputError(
                'the kludge needs spins and both masses. Set from_plunges, or "peters".'
            )
        unsteady = ["slope", "nu_max", "frequency_distribution", "mass_distribution", "z_max"]
        unsteady += ["from_catalogue", *["nu_min"] * bool(self.from_plunges)]
        unsteady += ["eccentricity_max"] * (self.waveform != "peters" or bool(self.from_plunges))
        refused = [key for key in unsteady if key in chosen] + ["sky"] * (self.sky == "galaxy")
        if refused:
            raise InputError(
                f"{refused[0]} cannot be set like this for sources that are followed along their "
                "tracks. They are a steady flow: of a list, or of log-normal masses that enter at "
                "nu_min. Remove it."
            )
        if self.mass_mean and self.log_mass_std < _NARROWEST_MASSES:
            raise InputError(
                f"a steady flow needs masses that spread by {_NARROWEST_MASSES:.1%} or more. Raise "
                "mass_std."
            )

    def _check_ranges(self) -> None:
        ranges = (
            ("d_min", "beyond", "d_max", DISTANCE.show),
            ("nu_min", "not below", "nu_max", FREQUENCY.show),
            ("z_min", "not below", "z_max", "{:g}".format),
        )
        for first, relation, last, show in ranges:
            low, high = getattr(self, first), getattr(self, last)
            if high is not None and (low > high or (low == high and first != "d_min")):
                raise InputError(
                    f"{first} ({show(low)}) is {relation} {last} ({show(high)}). Lower {first} or "
                    f"raise {last}."
                )
        if self.z_max is not None and self.z_max < 2 * cosmology.NEAREST:
            raise InputError("z_max is within the Local Group. Give d_min and d_max instead.")
        if self.sky == "galaxy" and (self.d_min or 0) > galaxy.SUN_RADIUS:
            raise InputError("d_min is beyond the centre of the Galaxy. Lower it, or remove it.")
        if self.eccentricity_min > self.eccentricity_max:
            raise InputError("eccentricity_min is above eccentricity_max. Raise eccentricity_max.")
        self.require_normalisable(self.slope)
        table = self.distance_distribution
        listed = self.from_catalogue or self.from_plunges or self.from_tracks
        reaching_zero = {
            "Set d_min": self.sky == "galaxy" and self.d_min is None and not listed,
            "Set z_min": self.z_max is not None and self.z_min == 0,
            "Start distance_distribution above zero": table is not None and table.reaches_zero,
        }
        for remedy, reaches in reaching_zero.items():
            if reaches and self.snr_max is None:
                raise InputError(
                    "sources may be arbitrarily near, so the fourth moment of the amplitude, "
                    f"<D^-4>, diverges. {remedy}, or remove the loud sources with snr_max."
                )


@lru_cache(maxsize=32)
def _mixture(population: Population) -> Mixture:
    if population.from_tracks:
        raise InputError("Tracks of your own have no chirp masses. Use scenario.outline of them.")
    mixture, log_scale = _unscaled(population), math.log(population.chirp_scale)
    if not log_scale:
        return mixture
    # By Eqs. (5) and (6) of Ji & Dai, such a source is a heavier one that lies farther away.
    groups = mixture.groups
    heavier, farther = groups.log_mass + 3 / 5 * log_scale, groups.log_distance + log_scale
    return replace(mixture, groups=replace(groups, log_mass=heavier, log_distance=farther))


def _unscaled(population: Population) -> Mixture:
    p: Any = population  # its validator has seen to it that each kind has the settings it needs
    if p.from_catalogue:
        return p.from_catalogue.mixture
    if p.from_plunges:
        return p.from_plunges.mixture(p.nu_min)
    tables = p.frequency_distribution, p.mass_distribution, p.distance_distribution
    frequency, mass, distance = (table and table.distribution for table in tables)
    mixture = Mixture(
        frequency or PowerLaw(p.nu_min, p.nu_max or math.inf, p.slope),
        mass or p._log_normal(),
        galaxy.distances(p.d_min) if p.sky == "galaxy" else distance or Shell(p.d_min, p.d_max),
    )
    if p.z_max is None:
        return mixture
    z_min = p.z_min or cosmology.NEAREST
    groups, within = cosmology.redshift_slices(p.cosmology, z_min, p.z_max, p.evolution)
    return replace(mixture, distance=within, groups=groups)
