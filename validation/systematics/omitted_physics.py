"""What the physics that the paper leaves out does to the tracks, the forecast and the estimates."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.errors import InputError, suggestion
from ...common.memory import require_memory
from ...common.types import Array, Progress
from ...inference import Forecast, fisher
from ...inference.simulations import simulator_on
from ...model import Scenario
from ...model.arguments import public
from ...sim.ensemble.dask_backend import Scheduler
from ...sim.ensemble.runner import open_runner
from ...storage.checkpoint import Checkpoint
from .parameter_bias import Bias, pooled_bias
from .track_distortion import TrackChange, track_change

EFFECTS = ("none", "newtonian", "doppler", "doppler-disc", "eccentricity", "inclination")
"""`none` is the control: the paper's model on its own data."""

ECCENTRICITY_MAX = 0.3
REALISATIONS = 100
_FEWEST_REALISATIONS = 8


@dataclass(frozen=True, eq=False)
class Effect:
    """One effect: its `tracks` by population, its `forecast`, and the bias on data that have it.

    `ignored` is the bias of the paper's model, and `modelled` that of the effect's own.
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
class Effects:
    names: tuple[str, ...]
    effects: tuple[Effect, ...]
    realisations: int
    seed: int

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(
            f"{effect.name}: the fit with the effect {how} did not settle, so its bias is rough."
            for effect in self.effects
            for how, bias in (("ignored", effect.ignored), ("modelled", effect.modelled))
            if not bias.converged
        )

    def summary(self) -> dict[str, Any]:
        return {
            "names": list(self.names),
            "effects": {effect.name: effect.summary() for effect in self.effects},
            "realisations": self.realisations,
            "seed": self.seed,
            "warnings": list(self.warnings),
        }


@public
def effects(
    scenario: Scenario,
    which: Iterable[str] = EFFECTS,
    *,
    realisations: int = REALISATIONS,
    seed: int | None = None,
    scheduler: Scheduler = None,
    checkpoint: Checkpoint | None = None,
    progress: Progress | None = None,
) -> Effects:
    """Turn on each effect in turn, simulate `realisations` universes, and analyse them."""
    _require_plain(scenario)
    variants = {name: with_effect(scenario, name) for name in which}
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
            spectra = simulator_on(runner)(
                f"Universes: {name}", [variant] * realisations, np.asarray
            )
            if progress:
                progress(f"Fitting: {name}", 0, 0)
            found.append(_measure(name, scenario, plain, variant, spectra))
    return Effects(scenario.free, tuple(found), realisations, runner.seed)


def with_effect(scenario: Scenario, effect: str) -> Scenario:
    """The heaviest population is the eccentric one, and the lightest lies in the disc."""
    by_mass = sorted(scenario.populations, key=lambda name: scenario.populations[name].mass_mean)
    settings: dict[str, dict[str, Any]] = {
        "none": {},
        "newtonian": {f"populations.{name}.waveform": "newtonian" for name in by_mass},
        "doppler": {"orbit.doppler": True},
        "doppler-disc": {"orbit.doppler": True, f"populations.{by_mass[0]}.sky": "disc"},
        "eccentricity": {f"populations.{by_mass[-1]}.eccentricity_max": ECCENTRICITY_MAX},
        "inclination": {f"populations.{name}.inclination": "isotropic" for name in by_mass},
    }
    if effect not in settings:
        raise InputError(f"There is no effect {effect!r}. {suggestion(effect, EFFECTS)}")
    return scenario.override(settings[effect])


def _measure(
    name: str, scenario: Scenario, plain: Forecast, variant: Scenario, spectra: Array
) -> Effect:
    ignored = pooled_bias(scenario, plain, spectra)
    forecast, modelled = plain, ignored
    if variant != scenario:
        forecast = fisher(variant)
        modelled = pooled_bias(variant, forecast, spectra)
    present = (key for key, population in scenario.populations.items() if population.count)
    tracks = {key: track_change(scenario, variant, key) for key in present}
    return Effect(name, tracks, forecast, ignored, modelled)


def _require_plain(scenario: Scenario) -> None:
    if not scenario.populations:
        raise InputError("The scenario has no population for an effect to act on. Add one.")
    if scenario.orbit.doppler or any(
        p.waveform != "linear" or p.eccentric or p.inclination != "fixed"
        for p in scenario.populations.values()
    ):
        raise InputError(
            "The scenario already has an effect on. Turn them all off: each is tried in turn."
        )
