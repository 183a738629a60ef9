"""What the physics that the paper leaves out does to the tracks, the forecast and the estimates."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...analytic import moments
from ...common.errors import InputError, NoEffectWarning, suggestion
from ...common.memory import require_memory
from ...common.tables import Displayed, Table
from ...common.types import Array, Progress
from ...inference import Forecast, fisher
from ...inference.simulations import simulator_on
from ...model import Scenario
from ...model.arguments import public
from ...model.parameters import show_errors
from ...sim.ensemble.dask_backend import Scheduler
from ...sim.ensemble.runner import Stage, open_runner
from ...storage.checkpoint import CheckpointLike
from .ignored_response import as_strain, at_rest
from .parameter_bias import Bias, pooled_bias
from .track_distortion import TrackChange, track_change

_WITH_RESPONSE = ("tdi", "tdi-disc")

EFFECTS = (
    "none",
    "newtonian",
    "doppler",
    "doppler-disc",
    "eccentricity",
    "inclination",
    *_WITH_RESPONSE,
)
"""`none` is the control: the paper's model on its own data."""

ECCENTRICITY_MAX = 0.3
"""Up to here a few harmonics hold nearly all the power, so the theory stays quick."""

REALISATIONS = 100
"""This many measure a bias to about a tenth of the forecast error."""

_FEWEST_REALISATIONS = 8  # below which the Monte Carlo error is itself uncertain by over a quarter


@dataclass(frozen=True, eq=False)
class Effect:
    """One effect: its `tracks` by population, its `forecast`, and the bias on data that have it.

    `ignored` is the bias of the paper's model, and `modelled` that of the effect's own. For a TDI
    response the first is that of `ignored_response`.
    """

    name: str
    tracks: dict[str, TrackChange]
    forecast: Forecast
    ignored: Bias
    modelled: Bias

    def summary(self) -> dict[str, Any]:
        return {
            "tracks": {name: change.summary() for name, change in self.tracks.items()},
            "fractional_errors": self.forecast.summary()["fractional_errors"],
            "ignored": self.ignored.summary(),
            "modelled": self.modelled.summary(),
        }


@dataclass(frozen=True, eq=False)
class Effects(Displayed):
    """What `effects` found.

    Attributes:
        names: The free parameters.
        effects: For each effect, its tracks, its forecast and its biases.
        realisations: How many were simulated for each.
        seed: The seed of the simulations.
    """

    names: tuple[str, ...]
    effects: tuple[Effect, ...]
    realisations: int
    seed: int

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why not to take a bias or a forecast at face value."""
        return tuple(
            f"{effect.name}: the fit with the effect {how} did not settle, so its bias is rough."
            for effect in self.effects
            for how, bias in (("ignored", effect.ignored), ("modelled", effect.modelled))
            if not bias.converged
        )

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return {
            "names": list(self.names),
            "effects": {effect.name: effect.summary() for effect in self.effects},
            "realisations": self.realisations,
            "seed": self.seed,
            "warnings": list(self.warnings),
        }

    def headline(self) -> str:
        """What was tried, and any warning."""
        tried = f"Effects that the paper leaves out, on {self.realisations} realisations each."
        return " ".join([tried, *self.warnings])

    def tables(self) -> list[Table]:
        """The tracks, the forecast, and the bias with each effect ignored and modelled."""

        def by_parameter(title: str, cells: Callable[[Effect], Iterable[str]]) -> Table:
            rows = [[effect.name, *cells(effect)] for effect in self.effects]
            return Table(title, ["effect", *self.names], rows)

        columns = [
            "effect",
            "population",
            "fitted amplitude",
            "signal-to-noise",
            "between harmonics",
        ]
        tracks = [
            [effect.name, name, f"{t.amplitude:.3f}", f"{t.strength:.3f}", f"{t.dropped:.1%}"]
            for effect in self.effects
            for name, t in effect.tracks.items()
        ]
        return [
            Table("Tracks, over the plain ones", columns, tracks),
            by_parameter(
                "Forecast errors, with the effect modelled",
                lambda effect: show_errors(
                    effect.forecast.names, effect.forecast.fractional_errors
                ),
            ),
            by_parameter("Bias in sigma, with the paper's model", lambda e: e.ignored.cells()),
            by_parameter("Bias in sigma, with the effect modelled", lambda e: e.modelled.cells()),
        ]


@public
def effects(
    scenario: Scenario,
    which: Iterable[str] | None = None,
    *,
    realisations: int = REALISATIONS,
    seed: int | None = None,
    scheduler: Scheduler = None,
    checkpoint: CheckpointLike = None,
    progress: Progress | None = None,
) -> Effects:
    """Turn on each effect in turn, simulate it, and analyse the spectra with it and without.

    Args:
        scenario: A scenario with none of the effects on.
        which: One name, or several, out of "none", "newtonian", "doppler", "doppler-disc",
            "eccentricity", "inclination", "tdi" and "tdi-disc". By default all, but without the
            last two if the noise or the band cannot go with a TDI response.
        realisations: How many to simulate for each effect.
        seed: Seeds the simulations. By default one is drawn, and recorded in the result.
        scheduler: A Dask client or scheduler address, on which to simulate.
        checkpoint: A file in which to keep the work done, and from which to resume it.
        progress: True for a bar, or a function of (stage, done, total).
    """
    _require_plain(scenario)
    which = _possible(scenario) if which is None else which
    names = which if np.iterable(which) and not isinstance(which, str) else [which]
    variants = {str(name): with_effect(scenario, str(name)) for name in names}
    if realisations < _FEWEST_REALISATIONS:
        raise InputError(f"A bias needs {_FEWEST_REALISATIONS} realisations or more. Ask for more.")
    size = 64 * realisations * scenario.grid.size
    require_memory(size, "fitting all the spectra at once", "Ask for fewer realisations.")
    found = []
    with open_runner(
        "effects", scenario, seed, scheduler=scheduler, checkpoint=checkpoint, progress=progress
    ) as runner:
        plain = fisher(scenario, progress)
        if plain.degenerate:
            raise InputError(plain.warnings[0])
        for name, variant in variants.items():
            stage = Stage(
                f"Universes: {name}", f"Simulating: {name}", stream=f"Realisations with {name}"
            )
            spectra = simulator_on(runner)(stage, [variant] * realisations, np.asarray)
            if progress:
                progress(f"Fitting: {name}", 0, 0)
            found.append(_measure(name, scenario, plain, variant, spectra))
    return Effects(scenario.free, tuple(found), realisations, runner.seed)


def with_effect(scenario: Scenario, effect: str) -> Scenario:
    """The heaviest population is the eccentric one, and the lightest lies in the disc."""
    by_mass = sorted(scenario.populations, key=lambda name: scenario.populations[name].typical_mass)
    settings: dict[str, dict[str, Any]] = {
        "none": {},
        "newtonian": {f"populations.{name}.waveform": "newtonian" for name in by_mass},
        "doppler": {"orbit.doppler": True},
        "doppler-disc": {"orbit.doppler": True, f"populations.{by_mass[0]}.sky": "disc"},
        "eccentricity": {f"populations.{by_mass[-1]}.eccentricity_max": ECCENTRICITY_MAX},
        "inclination": {f"populations.{name}.inclination": "isotropic" for name in by_mass},
        "tdi": {"detector.response": "tdi-1.5"},
        "tdi-disc": {"detector.response": "tdi-1.5", f"populations.{by_mass[0]}.sky": "disc"},
    }
    if effect not in settings:
        raise InputError(f"There is no effect {effect!r}. {suggestion(effect, EFFECTS)}")
    return scenario.override(settings[effect])


def _measure(
    name: str, scenario: Scenario, plain: Forecast, variant: Scenario, spectra: Array
) -> Effect:
    if variant.detector.tdi:
        model = at_rest(scenario, variant)
        ignored = pooled_bias(model, fisher(model), as_strain(spectra, variant, model))
    else:
        ignored = pooled_bias(scenario, plain, spectra)
    forecast, modelled = plain, ignored
    if variant != scenario:
        forecast = fisher(variant)
        modelled = pooled_bias(variant, forecast, spectra)
    present = (key for key, population in scenario.populations.items() if population.count)
    tracks = {key: track_change(scenario, variant, key) for key in present}
    return Effect(name, tracks, forecast, ignored, modelled)


def _possible(scenario: Scenario) -> tuple[str, ...]:
    try:
        moments(with_effect(scenario, "tdi"), populations=())
    except InputError as error:
        warnings.warn(f"The TDI response is left out. {error}", NoEffectWarning, stacklevel=1)
        return tuple(name for name in EFFECTS if name not in _WITH_RESPONSE)
    return EFFECTS


def _require_plain(scenario: Scenario) -> None:
    if not scenario.populations:
        raise InputError("The scenario has no population for an effect to act on. Add one.")
    if scenario.moving or any(
        p.waveform != "linear" or p.flows or p.eccentric or p.inclination != "fixed"
        for p in scenario.populations.values()
    ):
        raise InputError(
            "The scenario already has an effect on. Turn them all off: each is tried in turn."
        )
