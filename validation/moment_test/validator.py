"""`validate`: simulated moments against a theory's, with one verdict."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, islice
from numbers import Integral, Real
from typing import Any

import numpy as np

from ...common.errors import InputError, NoEffectWarning
from ...common.types import Array, Progress
from ...model import Scenario, Spectrum
from ...model.arguments import public
from ...sim.ensemble.dask_backend import Scheduler
from ...sim.ensemble.runner import open_runner
from ...storage.checkpoint import CheckpointLike, State
from .batch_means import accumulate
from .binning import Binning
from .comparisons import FULL, Experiment, measure_simulations, measure_spectra
from .conclusion import conclude
from .estimators import plain_moments
from .expectations import expect
from .population_weights import weigh_populations
from .shapes import filters, measure_shapes
from .stopping_rule import FINEST_PRECISION, MOST_REALISATIONS, Goal, keeps_maps, run_ensembles
from .user_theory import require_double
from .verdict import Validation

FEWEST_REALISATIONS = 4
"""Estimates come from pairs of realisations, and an error bar needs two pairs."""


@public
def validate(
    scenario: Scenario,
    against: Any = None,
    *,
    ensemble: Iterable[Spectrum | Array] | None = None,
    realisations: int | None = None,
    precision: float | None = None,
    tolerance: float = 0.1,
    false_alarm: float = 1e-3,
    seed: int | None = None,
    scheduler: Scheduler = None,
    checkpoint: CheckpointLike = None,
    progress: Progress | None = None,
) -> Validation:
    """Test a theory of the spectrum's mean and covariance on simulations of `scenario`.

    The moments are those of Ji & Dai, Eqs. 14 and 16. By default the simulations go on until an
    error of `tolerance` would show, within a budget.

    Args:
        scenario: What to simulate.
        against: The theory: by default the scenario's own, or else another `Scenario`, the result
            of `moments`, or a `UserTheory`. A `Scenario` is also tested term by term.
        ensemble: Independent spectra of your own, in place of simulations: `Spectrum` objects or
            arrays (n_f, n_tau) of dimensionless power. They are read one at a time, in pairs.
        realisations: Stop at this many in each ensemble.
        precision: Go on until the mean, the variance and the tracks have this relative error.
        tolerance: The relative error of the theory that a pass rules out.
        false_alarm: The greatest chance that a right theory fails.
        seed: Seeds the simulations. By default one is drawn, and recorded in the result.
        scheduler: A Dask client or scheduler address, on which to simulate.
        checkpoint: A file in which to keep the work done, and from which to resume it.
        progress: True for a bar, or a function of (stage, done, total).

    Returns:
        Every check, and one verdict: "pass", "fail" or "inconclusive".
    """
    _require_settings(realisations, precision, tolerance, false_alarm)
    if scenario != scenario.without_contaminants():
        warnings.warn(
            "validate leaves out the scenario's contaminants, as the theory does. It tests the "
            "model alone.",
            NoEffectWarning,
            stacklevel=1,
        )
    goal = Goal(realisations, precision, tolerance, false_alarm)
    if ensemble is not None:
        unused = {"realisations": realisations, "precision": precision, "seed": seed}
        _refuse(unused | {"scheduler": scheduler, "checkpoint": checkpoint})
        return _validate_spectra(scenario, against, _iterate(ensemble), goal, progress)
    with open_runner(
        "validate", scenario, seed, scheduler=scheduler, checkpoint=checkpoint, progress=progress
    ) as runner:
        maps = keeps_maps(runner.checkpoint)
        experiment = run_ensembles(runner, prepare(scenario, against, progress, maps=maps), goal)
    measurements = measure_simulations(experiment) + measure_shapes(experiment, "universes")
    return conclude(experiment, measurements, goal, runner.seed)


def prepare(
    scenario: Scenario,
    against: Any,
    progress: Progress | None,
    terms: bool = True,
    maps: bool = True,
) -> Experiment:
    """An experiment with no realisations yet, so that a bad theory is refused before long work.

    The theory is split into `terms` if asked. Without `maps`, the sums are those of version 0.2.
    """
    if progress is not None:
        progress("Binning the theory", 0, 0)
    binning = Binning.of(scenario)
    populations = weigh_populations(scenario, binning)
    if maps:
        binning = replace(binning, filters=filters(binning, populations))
    else:
        binning = replace(binning, slices=binning.bands)
    theory = scenario if against is None else against
    expected = expect(scenario, binning, theory, populations if terms else None)
    return Experiment(scenario, binning, populations, expected, {})


def _validate_spectra(
    scenario: Scenario, against: Any, spectra: Iterator[Any], goal: Goal, progress: Progress | None
) -> Validation:
    first = list(islice(spectra, 1))
    if first and isinstance(first[0], Spectrum):
        scenario = scenario.matching(first[0])
    experiment = prepare(scenario, against, progress, terms=False)
    scale, pairs = experiment.binning.scale[:, None], 0
    state: State = {}
    scaled = (_power(scenario, each) / scale for each in chain(first, spectra))
    for pairs, (a, b) in enumerate(zip(scaled, scaled, strict=False), start=1):
        if a.any() and np.array_equal(a, b):
            raise InputError(
                f"Spectra {2 * pairs - 1} and {2 * pairs} of the ensemble are the same. "
                "Give independent realisations."
            )
        state = accumulate(state, pairs - 1, plain_moments(experiment.binning, a, b))
        if progress is not None:
            progress("Reading spectra", 2 * pairs, 0)
    if 2 * pairs < FEWEST_REALISATIONS:
        raise InputError(
            f"The ensemble has fewer than {FEWEST_REALISATIONS} spectra, which give no error bars. "
            "Give more."
        )
    experiment = replace(experiment, states={FULL: state | {"done": np.array(pairs)}})
    measurements = measure_spectra(experiment) + measure_shapes(experiment, "yours")
    return conclude(experiment, measurements, goal, None)


def _iterate(ensemble: Any) -> Iterator[Any]:
    if isinstance(ensemble, str | bytes | Mapping) or not np.iterable(ensemble):
        raise InputError(
            f"ensemble cannot be of type {type(ensemble).__name__}. Give many spectra: a list, a "
            "generator, or an array (realisations, n_f, n_tau)."
        )
    return iter(ensemble)


def _power(scenario: Scenario, spectrum: Any) -> Array:
    if not isinstance(spectrum, Spectrum):
        if not (hasattr(spectrum, "shape") or isinstance(spectrum, list | tuple)):
            raise InputError(
                f"The ensemble holds a {type(spectrum).__name__}. Give a Spectrum or an array for "
                "each realisation, such as morlet_spectrum(strain, scenario.grid)."
            )
        require_double(spectrum, "A spectrum of the ensemble")
        spectrum = Spectrum(spectrum, scenario.grid, scenario.gap_intervals)
    if spectrum.mask.any():
        raise InputError(
            "A spectrum of the ensemble has masked pixels, but the moments are compared at every "
            "pixel. Give spectra without a mask."
        )
    if not np.array_equal(scenario.matching(spectrum).gap_intervals, scenario.gap_intervals):
        raise InputError("The spectra have different gaps. Give an ensemble that shares them.")
    return spectrum.power


def _require_settings(realisations: Any, precision: Any, tolerance: Any, false_alarm: Any) -> None:
    fractions = {"precision": precision, "tolerance": tolerance, "false-alarm rate": false_alarm}
    for name, value in fractions.items():
        if value is not None and not (isinstance(value, Real) and 0 < float(value) < 1):
            raise InputError(f"The {name} is {value}. Give a fraction between 0 and 1, like 0.05.")
    if precision is not None and precision < FINEST_PRECISION:
        raise InputError(
            f"A precision of {precision:g} is finer than the theory's numerical accuracy allows. "
            f"Ask for {FINEST_PRECISION:g} or more."
        )
    if realisations is None:
        return
    if precision is not None:
        raise InputError("Both realisations and precision say when to stop. Give only one.")
    whole = isinstance(realisations, Integral)
    if not (whole and FEWEST_REALISATIONS <= int(realisations) <= MOST_REALISATIONS):
        raise InputError(
            f"Got {realisations} realisations. Give a whole number from {FEWEST_REALISATIONS} to "
            f"{MOST_REALISATIONS:,}."
        )


def _refuse(settings: dict[str, Any]) -> None:
    for name, value in settings.items():
        if value is not None:
            raise InputError(f"With your own ensemble nothing is simulated, so drop `{name}`.")
