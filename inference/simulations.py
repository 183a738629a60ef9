"""The simulations that inference asks for, each compressed to a few numbers as it is made."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..common.errors import InputError
from ..common.types import Array, Mask
from ..model import TDI, Grid, Scenario, Spectrum, Strain
from ..model.seeds import stream
from ..sim import morlet_spectrum
from ..sim.ensemble.runner import Runner, Stage
from ..sim.simulation import analysed_channels
from ..storage.checkpoint import State, peek
from .checkpoint_keys import tolerant_key

Compress = Callable[[Array], Array]
"""Turns a spectrum's power, (n_f, n_tau), into a few numbers. It can be pickled."""

Simulator = Callable[[Stage, Sequence[Scenario], Compress], Array]
"""`simulator(stage, scenarios, compress)` returns a row `compress(power)` for each scenario.

Every row is an independent realisation, and so are the rows of stages with different keys.
"""

UserSimulator = Callable[[str, Sequence[Scenario], Compress], Array]
"""The same from a user. It is given the stage's key, from which it may derive its seeds."""

MAX_SIMULATIONS = 100_000

_SAME_ROW = 1e-4  # above the synthesis's rounding, and far below the scatter between realisations


def simulator_on(runner: Runner, thinned: bool = False) -> Simulator:
    """Simulations on `runner`: seeded by it, resumable, and on its cluster if it has one.

    If `thinned`, fewer sources stand in for the faint ones, with the same mean and covariance.
    """

    def run(stage: Stage, scenarios: Sequence[Scenario], compress: Compress) -> Array:
        seed = stream(runner.seed, stage.stream or stage.key)
        task = _Compressed(scenarios, compress, seed, thinned)
        first = scenarios[0]
        settings = first.model_dump_json(include={"theory", "inference"}, exclude_defaults=True)
        earlier, saved = scenario_key(first), peek(runner.checkpoint, stage.key)
        # Version 0.1 hashed fitted values, whose last bits vary. One row tells if they were these.
        if saved and saved.key != earlier and " " not in saved.key and _repeats(task, saved.state):
            earlier = saved.key
        key = tolerant_key(runner.checkpoint, stage.key, settings, first.fiducial, earlier)
        return runner.collect(stage, task, len(scenarios), key)

    return run


def simulator_from(own: UserSimulator) -> Simulator:
    """A user's simulator in the form of ours, with a check of what it returns."""

    def run(stage: Stage, scenarios: Sequence[Scenario], compress: Compress) -> Array:
        rows = np.asarray(own(stage.key, scenarios, compress))
        if rows.shape[:1] != (len(scenarios),) or rows.dtype.kind != "f":
            raise InputError(
                f"Your simulator was given {len(scenarios)} scenarios, and returned an array of "
                f"shape {rows.shape}. Return one row `compress(power)` for each."
            )
        return rows

    return run


def chosen_simulator(runner: Runner, own: UserSimulator | None, thinned: bool = False) -> Simulator:
    """The user's `own` simulator if there is one, and otherwise ours."""
    if own is None:
        return simulator_on(runner, thinned)
    if runner.client is not None:
        raise InputError("Your own simulator does not use the scheduler. Leave one of the two out.")
    return simulator_from(own)


def masked_simulator(simulator: Simulator, mask: Mask) -> Simulator:
    """The same realisations, with the data's `mask` laid on each before it is compressed."""
    if not mask.any():
        return simulator
    digest = hashlib.sha256(mask.tobytes()).hexdigest()[:12]

    def run(stage: Stage, scenarios: Sequence[Scenario], compress: Compress) -> Array:
        own = mask[-scenarios[0].grid.n_f :]  # the lowest rows may not be simulated
        if own.all():
            raise InputError(
                "The mask leaves only the lowest sixth of the band, which is not simulated. Mask "
                "less, or lower grid.f_max instead."
            )
        # A checkpoint's rows are of no use under another mask.
        named = Stage(f"{stage.key}, with mask {digest}", stage.label, stage.stream or stage.key)
        return simulator(named, scenarios, partial(_compress_masked, compress, own))

    return run


def observe(
    scenario: Scenario,
    seed: np.random.SeedSequence,
    thinned: bool = False,
    band: Grid | None = None,
    contaminated: bool = False,
) -> Spectrum:
    """The spectrum of one realisation, through real strain, on one thread: `analysed_channels`."""
    channels = analysed_channels(scenario, seed, 1, thinned, band, contaminated)
    each = [morlet_spectrum(strain, scenario.grid) for strain in channels]
    if len(each) == 1:
        return each[0]
    power, channel = sum(spectrum.power for spectrum in each), scenario.detector.channel
    return Spectrum(power, scenario.grid, each[0].gaps, channel, each[0].detector)


def as_spectrum(scenario: Scenario, data: Spectrum | Strain | TDI) -> Spectrum:
    """The data as a spectrum: a series is transformed on the scenario's grid, in its channel."""
    if isinstance(data, TDI):
        return morlet_spectrum(data, scenario.grid, channel=scenario.detector.channel)
    return morlet_spectrum(data, scenario.grid) if isinstance(data, Strain) else data


def scenario_key(scenario: Scenario) -> str:
    """A hash of the whole scenario, its theory and priors included."""
    return hashlib.sha256(scenario.to_toml(warnings=False).encode()).hexdigest()


def require_simulations(count: int, least: int, purpose: str) -> None:
    """Refuse a number of simulations that is too small for its `purpose`, or past the limit."""
    if not least <= count <= MAX_SIMULATIONS:
        raise InputError(
            f"Cannot {purpose} with {count} simulations. Ask for {least} to {MAX_SIMULATIONS:,}."
        )


@dataclass(frozen=True)
class _Compressed:
    scenarios: Sequence[Scenario]
    compress: Compress
    seed: np.random.SeedSequence
    thinned: bool

    def __call__(self, index: int) -> Array:
        spectrum = observe(self.scenarios[index], stream(self.seed, index), self.thinned)
        return self.compress(spectrum.power)


def _compress_masked(compress: Compress, mask: Mask, power: Array) -> Array:
    return compress(np.where(mask, np.nan, power))


def _repeats(task: _Compressed, state: State) -> bool:
    found, stored = np.asarray(replace(task, thinned=False)(0)), state["rows"][0]
    same_shape = found.shape == stored.shape
    return same_shape and bool(np.abs(found - stored).max() <= _SAME_ROW * np.abs(stored).max())
